"""`peak`: the frequency of each band's highest peak, and its spectrum's centroid and spread."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import documented
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount, frequency_symbol
from xband._core.estimates.base import SeriesEstimator
from xband._core.estimates.diagnostics import Diagnostics
from xband._core.estimates.peaks import (
    N_MOMENTS,
    POINTS_PER_SIGMA,
    Smoothing,
    highest_peak,
    smoothed,
)
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._core.series.segments import Segments, Series
from xband._labelled import labels
from xband._labelled.call import call
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.options import Options
from xband._request.request import Request

# By default a peak is smoothed over this fraction of its band.
_PEAK_RESOLUTION = 0.1


@documented
def peak(
    da: xr.DataArray,
    bands: Bands,
    resolution: float | str | None = None,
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
    irregular: bool = False,
) -> xr.Dataset:
    """Find the frequency of each band's highest peak, and the centroid and spread of its spectrum.

    {one_array}

    Parameters
    ----------
    {own_bands}
    resolution : float or str, optional
        The width over which the spectrum is smoothed, such as ``0.5`` or ``"0.1 cpd"``. By default
        it is a tenth of the band. It is never less than about 1/T, for a record or window of
        duration T.
    {power_keywords}
    {irregular}

    Returns
    -------
    Dataset
        ``frequency`` is that of the highest peak, or NaN if none stands out of the noise.
        ``centroid`` and ``spread`` are the mean and the standard deviation of frequency, weighted
        by power. All are in cycles per `time_unit`.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    spectrum : The power density along frequency.
    power : The power in a band, whose edges may come from each series' peak.

    Notes
    -----
    The band's spectrum is smoothed with a Gaussian kernel whose full width at half its height is
    `resolution`. A maximum counts as a peak if it lies further above a power law fitted across the
    band than chance would put it. So leave some background on both sides of the peak. About a
    tenth of the series that have no peak still report one.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(0, 10, 1 / 128)
    >>> noise = np.random.default_rng(0).standard_normal(t.size)
    >>> eeg = xr.DataArray(2 * np.sin(2 * np.pi * 10.3 * t) + noise, {"time": t})
    >>> round(eeg.bandenergy.peak("alpha").frequency.item(), 1)
    10.3
    """
    options = Options(
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True, irregular=irregular,
    )  # fmt: skip
    plan = functools.partial(_plan, resolution=resolution)
    return call(plan, da, bands, options, widths=[resolution])


def _plan(request: Request, signal: Signal, resolution: Amount | None) -> Peaks:
    given = None if resolution is None else request.frequency("resolution", resolution)
    smoothings = []
    for band in request.bands:
        width = band.high - band.low
        fraction = (given or _PEAK_RESOLUTION * width) / width
        checks.band_count(1 / fraction, "pass a larger resolution=, or a narrower band")
        is_folded = request.onesided and band.low == 0
        smoothings.append(Smoothing(band.low, band.high, fraction, is_folded))
    return request.estimator(Peaks, request.bands, smoothings=tuple(smoothings))


@dataclass(frozen=True)
class Peaks(SeriesEstimator):
    """Every band's peak frequency, then their centroids, and then their spreads."""

    smoothings: tuple[Smoothing, ...]

    @property
    def width(self) -> int:
        return 3 * len(self.smoothings)

    def estimate(self, series: Series) -> tuple[Floats, Diagnostics]:
        pairs = zip(self.smoothings, self.plan.bands, strict=True)
        size = self.preprocessing.timeline.size
        sigmas = [smoothing.sigma(band, size) for smoothing, band in pairs]
        counts = [max(math.ceil(POINTS_PER_SIGMA / sigma), 2) + 1 for sigma in sigmas]
        n_terms = N_MOMENTS + max(counts)

        def statistic(segments: Segments) -> Floats:
            found = np.zeros((n_terms + 1, segments.rows.size, len(segments.bands)))
            for column, spectrum in enumerate(segments.spectra()):
                band, place = segments.plan.bands[column], segments.bands[column]
                own = smoothed(spectrum, band, self.smoothings[place], counts[place])
                found[: len(own), :, column] = own
            return found

        def terms(segments: Segments) -> list[Floats]:
            (energy, count, *sums), imputed = segments.expected(statistic)
            weights = segments.weights / segments.plan.size
            return [imputed, energy, count * segments.evidence(imputed), *(sums * weights[None])]

        sums, diagnostics = self.band_sums(series, terms, len(counts), n_terms)
        with np.errstate(invalid="ignore", divide="ignore"):  # A flat series gives NaN.
            centroids, squares = sums[2:4] / sums[0]
        spreads = np.sqrt(np.maximum(squares - centroids**2, 0))
        densities = sums[1 + N_MOMENTS :].T
        peaks = [
            highest_peak(densities[b, :, :count], sums[1, :, b], sigmas[b], self.smoothings[b])
            for b, count in enumerate(counts)
        ]
        low, high = np.array([smoothing[:2] for smoothing in self.smoothings]).T
        places = low + (high - low) * np.stack([np.transpose(peaks), centroids])
        return np.hstack([*places, (high - low) * spreads]), diagnostics

    def label(self, values: Any, request: Request, signal: Signal) -> xr.Dataset:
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
        return labels.dataset(values, described, self.plan, request, signal)
