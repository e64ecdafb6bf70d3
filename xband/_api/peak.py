"""`peak`: the frequency of each band's highest peak, and its spectrum's centroid and spread."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.shared_text import documented
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount, frequency_symbol
from xband._core.estimates.base import AnySamplingEstimator
from xband._core.estimates.diagnostics import Diagnostics
from xband._core.estimates.peaks import Smoothing
from xband._core.estimates.pool import half_variance
from xband._core.routes.plan import MAX_TIME_BANDWIDTH
from xband._core.routes.route import Method
from xband._core.routes.spectrum import Spectrum
from xband._core.series.prepare import Detrend
from xband._core.series.segments import Segments, Series
from xband._labelled import labels
from xband._labelled.call import call
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands, ResolvedBand
from xband._request.options import Options
from xband._request.request import Request

# The spectrum is taken this factor beyond each edge, so that a peak near an edge has two sides.
_MARGIN = 1.5


@documented
def peak(
    da: xr.DataArray | xr.Dataset | xr.DataTree,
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
    over: Hashable | Iterable[Hashable] | None = None,
) -> xr.Dataset | xr.DataTree:
    """Find the frequency of each band's highest peak, and the centroid and spread of its spectrum.

    {any_data}

    Parameters
    ----------
    {own_bands}
    resolution : float or str, optional
        The width over which the spectrum is smoothed, such as ``0.5`` or ``"0.1 cpd"``. By default
        it is a tenth of the band or of the frequency, whichever is less. It is never less than
        about 1/T, for a record or window of duration T.
    {power_keywords}
    {irregular}
    {over}

    Returns
    -------
    Dataset or DataTree
        ``frequency`` is that of the highest peak, or NaN if none stands out of the noise.
        ``centroid`` and ``spread`` are the mean and the standard deviation of frequency, weighted
        by power. All are in cycles per `time_unit`.
        {layout}
        {tree_of_results}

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
    `resolution`. A maximum within the band counts as a peak if it rises above the spectrum on both
    of its sides by more than chance would make it. Those sides may reach a factor of 1.5 beyond the
    band's edges. The faster of two peaks is chosen only if it is the higher at both their
    resolutions. To weigh a sharp line against a broad hump, or to find one near the Nyquist
    frequency, pass a fine `resolution`. About a tenth of the series that have no peak still report
    one. With `over`, the peak is sought in the members' mean spectrum, where a much weaker one
    stands out.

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
        name="peak", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
        irregular=irregular, over=over,
    )  # fmt: skip
    plan = functools.partial(_plan, resolution=resolution)
    return call(plan, da, bands, options, widths=[resolution])


def _plan(request: Request, signal: Signal, resolution: Amount | None) -> Peaks:
    in_samples = None
    if resolution is not None:
        width = request.frequency("resolution", resolution)
        widest = max(band.high - band.low for band in request.bands)
        checks.band_count(widest / width, "pass a larger resolution=, or a narrower band")
        in_samples = width * request.step
    bands = [*request.bands, *(_with_margins(band, request) for band in request.bands)]
    return request.estimator(Peaks, bands, resolution=in_samples, onesided=request.onesided)


def _with_margins(band: ResolvedBand, request: Request) -> ResolvedBand:
    """The band widened, unless its tapers were chosen by hand or would then be too many."""
    low = min(band.low * _MARGIN, band.low / _MARGIN)
    high = max(band.high * _MARGIN, band.high / _MARGIN)
    low, high = np.clip([low, high], *request.spectrum).tolist()
    is_too_wide = 2 * (high - low) * request.duration > MAX_TIME_BANDWIDTH
    is_fixed = request.options.n_tapers or request.options.basis or is_too_wide
    return band if is_fixed else ResolvedBand(band.name, low, high)


@dataclass(frozen=True)
class Peaks(AnySamplingEstimator):
    """Every band's peak frequency, then their centroids, and then their spreads.

    The plan holds the bands, and then the same bands with their margins. The terms are the power,
    its degrees of freedom, half its variance, two moments, and the density at each point of a grid.
    """

    resolution: float | None  # in cycles per sample
    onesided: bool

    @property
    def n_needed(self) -> int:
        return len(self.plan.bands) // 2

    @property
    def width(self) -> int:
        return 3 * self.n_needed

    @property
    def n_terms(self) -> int:
        return 5 + self._n_points

    @property
    def _n_points(self) -> int:
        return max(smoothing.grid.size for smoothing in self._smoothings)

    @property
    def _smoothings(self) -> list[Smoothing]:
        count, size = self.n_needed, self.preprocessing.timeline.size
        spans = [(max(b.low, 0) if self.onesided else b.low, b.high) for b in self.plan.bands]
        return [
            Smoothing.over(span, spans[place % count], self.resolution, size, span[0] != band.low)
            for place, (span, band) in enumerate(zip(spans, self.plan.bands, strict=True))
        ]

    def estimate(self, series: Series) -> tuple[Floats, Diagnostics]:
        smoothings, n_points = self._smoothings, self._n_points

        def statistic(segments: Segments) -> Floats:
            found = np.zeros((4 + n_points, segments.rows.size, len(segments.bands)))
            for column, spectrum in enumerate(segments.spectra()):
                own = _terms(spectrum, smoothings[segments.bands[column]])
                found[: len(own), :, column] = own
            return np.concatenate([found[:1], found])

        def terms(segments: Segments) -> list[Floats]:
            (energy, of_spectrum, tapers, *sums), imputed = segments.expected(statistic)
            dof = 2 * tapers * segments.evidence(imputed)
            # The moments are divided by the energy, so they must add up to exactly the same one.
            to_energy = np.divide(energy, of_spectrum, np.ones_like(energy), where=of_spectrum > 0)
            weights = to_energy * segments.weights / segments.plan.size
            return [imputed, energy, dof, *(sums * weights[None])]

        (leaked, power, dof, *others), found = self.band_sums(series, terms, 3 + n_points)
        return self.as_sums(leaked, power, dof, half_variance(power, dof), *others), found

    def finish(self, sums: Floats) -> tuple[Floats, Diagnostics]:
        count, terms, found = self.band_means(sums)
        (power, dof, spread), moments, densities = np.split(terms, [3, 5])
        independent = self.pool.dof(count, power, dof, spread) / 2
        n_bands, smoothings = self.n_needed, self._smoothings

        with np.errstate(invalid="ignore", divide="ignore"):  # A flat series gives NaN.
            offsets, squares = moments[..., :n_bands] / power[:, :n_bands]
        centroids = offsets + [smoothing.band[0] for smoothing in smoothings[:n_bands]]
        spreads = np.sqrt(np.maximum(squares - offsets**2, 0))

        # Where most members cannot give a band's margins, it is searched without them.
        with_band, with_margins = np.hsplit(count, 2)
        has_band, has_margins = with_band > 0, 2 * with_margins > with_band
        is_searched = np.hstack([has_band & ~has_margins, has_band & has_margins])
        peaks = np.full(offsets.shape, np.nan)
        for place, (rows, smoothing) in enumerate(zip(is_searched.T, smoothings, strict=True)):
            density = densities[: smoothing.grid.size, rows, place].T
            peaks[rows, place % n_bands] = smoothing.highest_peak(density, independent[rows, place])
        return np.hstack([peaks, centroids, spreads]) / self.step, found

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


def _terms(spectrum: Spectrum, smoothing: Smoothing) -> Floats:
    """As (term, series): the energy, its number of tapers, two moments, and the smooth density."""
    offsets, energies = smoothing.frequencies(spectrum) - smoothing.band[0], spectrum.energies()
    energy, *moments = (np.einsum("sn,n->s", energies, offsets**power) for power in range(3))
    return np.vstack([energy, spectrum.tapers, *moments, smoothing.density(spectrum)])
