"""`spectrum`: the power in adjacent bins, divided by their widths."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xband._api.power import BandValues
from xband._api.shared_text import documented
from xband._base import checks
from xband._base.units import Amount, frequency_symbol, grouped
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled import labels
from xband._labelled.call import Labelled, call
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, ResolvedBand, is_one_band
from xband._request.options import Options
from xband._request.relative import Relative, as_spans, with_ratios
from xband._request.request import Request

# By default a bin is at least this many 1/T wide, which keeps out much stronger neighbours.
_NARROWEST_BIN = 6


@documented
def spectrum(
    da: Labelled,
    span: BandLike | None = None,
    resolution: float | str | None = None,
    per_octave: float = 12,
    *,
    dim: Hashable | None = None,
    method: Method = "adaptive",
    detrend: Detrend = "constant",
    onesided: bool = True,
    time_unit: str = "s",
    sample_rate: float | None = None,
    window: Amount | None = None,
    hop: Amount | None = None,
    max_missing: float = 0.0,
    skip_gaps: bool = False,
    n_tapers: int | None = None,
    basis: Prolate | None = None,
    relative: bool | BandLike = False,
    irregular: bool = False,
) -> Labelled:
    """Estimate the power density along frequency, in units² per unit of frequency.

    Each bin is a band: its density times its width is the `power` of that band. So the spectrum
    sums to the variance. With `window`, the result is a spectrogram.

    {any_data}

    Parameters
    ----------
    span : pair of edges, str or Band, optional
        The band to cover, such as ``(1, 45)``. By default it is the whole spectrum.
        {edges}
    resolution : float or str, optional
        Give bins of this width, such as ``0.5`` or ``"0.1 cpd"``, from the span's lower edge. The
        last one ends at its upper edge, and so is from half to one and a half times as wide. There
        may be up to 10,000 bins.
    per_octave : float
        Without `resolution`, the number of bins to an octave. None is made narrower than 6/T, for
        a record or window of duration T.
    {power_keywords}
    {relative}
    {irregular}

    Returns
    -------
    DataArray, Dataset or DataTree
        The density, along the input's other dimensions and then along ``frequency``, which holds
        the bins' centres in cycles per `time_unit`. ``frequency_low`` and ``frequency_high`` are
        their edges, and ``period`` is the inverse of the centre. With `window`, the time dimension
        stays, and holds the windows' centres.

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The power in bands of your choice, and how it is computed.
    peak : The frequency of a band's highest peak.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 60, 1 / 128)
    >>> eeg = xr.DataArray(2 * np.sin(2 * np.pi * 10.25 * t), {"time": t}, attrs={"units": "uV"})
    >>> density = eeg.bandenergy.spectrum((1, 45), resolution=0.5)
    >>> density.idxmax().item(), round(density.max().item(), 1), density.units
    (10.25, 4.0, 'uV^2 Hz-1')
    """
    checks.positive("per_octave", per_octave)
    if not (span is None or is_one_band(span)):
        raise TypeError(
            f"span must be one band, such as (1, 45), not {span!r}; for several bands call power()"
        )
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True, irregular=irregular,
    )  # fmt: skip
    plan = functools.partial(_plan, resolution=resolution, per_octave=per_octave, relative=relative)
    return call(
        plan, da, (None, None) if span is None else span, options, spans=as_spans(relative),
        widths=[resolution], takes_datasets=True, takes_own_bands=False,
    )  # fmt: skip


def _plan(
    request: Request,
    signal: Signal,
    resolution: Amount | None,
    per_octave: float,
    relative: Relative,
) -> Density:
    request.tapered(request.bands[0])  # This refuses a span beyond the Nyquist frequency.
    low, high = request.bands[0].low, request.bands[0].high
    if resolution is not None:
        count = (high - low) / (width := request.frequency("resolution", resolution))
        checks.band_count(count, "pass a larger resolution=, or a narrower span")
        edges = [*(low + width * np.arange(max(round(count + 1e-6), 1))).tolist(), high]
    else:
        least = _NARROWEST_BIN / request.duration
        below = _outwards(max(-high, 0), -low, least, per_octave) if low < 0 else []
        above = _outwards(max(low, 0), high, least, per_octave) if high > 0 else []
        edges = sorted({*above, *(0.0 - edge for edge in below)})
    bins = tuple(ResolvedBand(f"{a:.6g} to {b:.6g}", a, b) for a, b in pairwise(edges))
    if len(bins) > 1 and resolution is not None:
        replace(request, bands=bins[:1]).warn_if_unresolved()
    bands, ratios = with_ratios(replace(request, bands=bins), relative)
    kind = "relative power" if ratios else "power"
    return request.estimator(Density, bands, quantity=kind, ratios=ratios, edges=tuple(edges))


def _outwards(low: float, high: float, least: float, per_octave: float) -> list[float]:
    """Edges from `low` to `high`. What is left at the end joins the last bin if it is small."""
    edges, growth = [low], math.expm1(min(math.log(2) / per_octave, 100))
    while (edge := edges[-1] + max(growth * edges[-1], least)) < high:
        if high - edge < max(growth * edge / 2, least):
            break
        edges.append(edge)
        checks.band_count(len(edges), "lower per_octave, or pass a narrower span")
    return [*edges, high]


@dataclass(frozen=True, kw_only=True)
class Density(BandValues):
    """The power in the bins between these edges, which is labelled as a density."""

    edges: tuple[float, ...]

    def label(self, values: Any, request: Request, signal: Signal) -> xr.DataArray:
        low, high = np.array(self.edges[:-1]), np.array(self.edges[1:])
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
        attrs = labels.describe(self.quantity, signal, request)
        attrs["long_name"] = labels.titled(f"{self.quantity} density", signal)
        if "units" in attrs:
            per_frequency = "Hz-1" if symbol == "s" else grouped(symbol)
            attrs["units"] = f"{attrs['units']} {per_frequency}".removeprefix("1 ")
        attrs |= labels.provenance(request) | {"plan": repr(self.plan)}
        attrs |= self.ratios.attrs(request) if self.ratios else {}
        coords = labels.joined(bins, request, signal.coords, signal.dims)
        shaped = labels.variable(values / (high - low), "frequency", request, signal)
        return xr.DataArray(shaped, coords, shaped.dims, signal.name, attrs)
