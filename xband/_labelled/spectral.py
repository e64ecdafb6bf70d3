"""The spectrum and its peaks: how each is planned and labelled."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xband._base import checks
from xband._base.units import frequency_symbol, grouped
from xband._core.estimates.band_values import BandValues
from xband._core.estimates.peak import Peaks, Smoothing
from xband._labelled import labels
from xband._labelled.band_measures import PerBand
from xband._labelled.call import Measure
from xband._record.record import Signal
from xband._request.bands import ResolvedBand
from xband._request.request import Request

# By default a bin is at least this many 1/T wide, which keeps out much stronger neighbours.
_NARROWEST_BIN = 6
# By default a peak is smoothed over this fraction of its band.
_PEAK_RESOLUTION = 0.1


@dataclass(frozen=True)
class Density(Measure[BandValues]):
    """The power in the bins of one span, divided by their widths."""

    per_octave: float

    takes_datasets = True

    def refine(self, request: Request) -> Request:
        """The request for the span's bins, as bands."""
        request.tapered(request.bands[0])  # This refuses a span beyond the Nyquist frequency.
        low, high = request.bands[0].low, request.bands[0].high
        if resolution := request.resolution:
            count = (high - low) / resolution
            checks.band_count(count, "pass a larger resolution=, or a narrower span")
            edges = [*(low + resolution * np.arange(max(round(count + 1e-6), 1))).tolist(), high]
        else:
            least = _NARROWEST_BIN / request.duration
            below = self._outwards(max(-high, 0), -low, least) if low < 0 else []
            above = self._outwards(max(low, 0), high, least) if high > 0 else []
            edges = sorted({*above, *(0.0 - edge for edge in below)})
        bins = [ResolvedBand(f"{a:.6g} to {b:.6g}", a, b) for a, b in pairwise(edges)]
        if len(bins) > 1 and resolution:
            replace(request, bands=(bins[0],)).warn_if_unresolved()
        return replace(request, bands=tuple(bins))

    def plan(self, request: Request, signal: Signal) -> BandValues:
        return PerBand("power").plan(request, signal)

    def _outwards(self, low: float, high: float, least: float) -> list[float]:
        """Edges from `low` to `high`. What is left at the end joins the last bin if it is small."""
        edges, growth = [low], math.expm1(min(math.log(2) / self.per_octave, 100))
        while (edge := edges[-1] + max(growth * edges[-1], least)) < high:
            if high - edge < max(growth * edge / 2, least):
                break
            edges.append(edge)
            checks.band_count(len(edges), "lower per_octave, or pass a narrower span")
        return [*edges, high]

    def label(
        self, values: Any, estimator: BandValues, request: Request, signal: Signal
    ) -> xr.DataArray:
        low, high = np.array([(b.low, b.high) for b in request.bands]).T
        symbol, centres = request.axis.scale.symbol, (low + high) / 2
        periods = np.divide(1, centres, out=np.full(centres.size, np.inf), where=centres != 0)
        columns = {
            "frequency": (centres, "frequency", frequency_symbol(symbol)),
            "frequency_low": (low, "lower edge of the bin", frequency_symbol(symbol)),
            "frequency_high": (high, "upper edge of the bin", frequency_symbol(symbol)),
            "period": (periods, "period", symbol),
        }
        bins = xr.Coordinates(
            {
                name: ("frequency", column, {"long_name": long_name, "units": units})
                for name, (column, long_name, units) in columns.items()
            }
        )
        attrs = _describe_density(estimator, request, signal) | labels.provenance(request)
        attrs |= {"plan": repr(estimator.plan)} | labels.relative_span(estimator.ratios)
        coords = labels.joined(bins, request, signal.coords, signal.dims)
        shaped = labels.variable(values / (high - low), "frequency", request, signal)
        return xr.DataArray(shaped, coords, shaped.dims, signal.name, attrs)


def _describe_density(estimator: BandValues, request: Request, signal: Signal) -> dict[str, Any]:
    title = "relative power density" if estimator.ratios else "power density"
    attrs = labels.describe("relative power" if estimator.ratios else "power", signal, request)
    attrs["long_name"] = labels.titled(title, signal)
    if "units" in attrs:
        symbol = request.axis.scale.symbol
        per_frequency = "Hz-1" if symbol == "s" else grouped(symbol)
        attrs["units"] = f"{attrs['units']} {per_frequency}".removeprefix("1 ")
    return attrs


class PeakOfBand(Measure[Peaks]):
    """The peak frequency, centroid and spread of each band."""

    takes_own_bands = True

    def plan(self, request: Request, signal: Signal) -> Peaks:
        smoothings = []
        for band in request.bands:
            width = band.high - band.low
            resolution = request.resolution or _PEAK_RESOLUTION * width
            checks.band_count(width / resolution, "pass a larger resolution=, or a narrower band")
            is_folded = request.onesided and band.low == 0
            smoothings.append(Smoothing(band.low, band.high, resolution / width, is_folded))
        return request.estimator(Peaks, request.bands, smoothings=tuple(smoothings))

    def label(self, values: Any, estimator: Peaks, request: Request, signal: Signal) -> xr.Dataset:
        titles = {
            "frequency": "peak frequency",
            "centroid": "spectral centroid",
            "spread": "spectral spread",
        }
        units = frequency_symbol(request.axis.scale.symbol)
        described = {
            name: {"long_name": labels.titled(title, signal), "units": units}
            for name, title in titles.items()
        }
        coords = labels.coordinates("band", request, signal.coords, signal.dims)
        return labels.dataset(values, described, coords, estimator.plan, request, signal)
