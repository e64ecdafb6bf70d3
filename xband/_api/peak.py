"""`peak`: the frequency of each band's highest peak, and its spectrum's centroid and spread."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount, frequency_symbol
from xband._call import attributes, labels
from xband._call.call import call
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.route import Method
from xband._core.series.segments import RegularSeries, Segments
from xband._core.series.trends import Detrend
from xband._core.statistics.peaks import Smoothing
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._estimators.pool import half_variance
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands, ResolvedBand
from xband._request.options import Options
from xband._request.planning import MAX_TIME_BANDWIDTH, planned
from xband._request.request import Request
from xband._request.source import Source

# The spectrum is taken this factor beyond each edge, so that a peak near an edge has two sides.
_MARGIN = 1.5


@public_method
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


def _plan(request: Request, source: Source, resolution: Amount | None) -> Peaks:
    in_samples = None
    if resolution is not None:
        width = request.frequency("resolution", resolution)
        widest = max(band.high - band.low for band in request.bands)
        checks.band_count(widest / width, "pass a larger resolution=, or a narrower band")
        in_samples = width * request.step
    bands = [*request.bands, *(_with_margins(band, request) for band in request.bands)]
    return planned(Peaks, request, bands, resolution=in_samples, onesided=request.onesided)


def _with_margins(band: ResolvedBand, request: Request) -> ResolvedBand:
    """The band widened, unless its tapers were chosen by hand or would then be too many."""
    low = min(band.low * _MARGIN, band.low / _MARGIN)
    high = max(band.high * _MARGIN, band.high / _MARGIN)
    low, high = np.clip([low, high], *request.spectrum).tolist()
    is_too_wide = 2 * (high - low) * request.duration > MAX_TIME_BANDWIDTH
    is_fixed = request.options.n_tapers or request.options.basis or is_too_wide
    return band if is_fixed else ResolvedBand(band.name, low, high)


@dataclass(frozen=True)
class Peaks(BandEstimator):
    """Each band's peak frequency, centroid and spread.

    The plan holds the bands, and then the same bands with their margins.
    """

    resolution: float | None  # in cycles per sample
    onesided: bool

    @property
    def n_needed(self) -> int:
        return len(self.plan.bands) // 2

    @property
    def values(self) -> dict[str, int]:
        return dict.fromkeys(("frequency", "centroid", "spread"), self.n_needed)

    @property
    def terms(self) -> tuple[str, ...]:
        return "power", "dof", "half_variance", "first_moment", "second_moment"

    @property
    def sums(self) -> dict[str, int]:
        """The smooth density is given at the points of one band's grid, and then of the next."""
        return super().sums | {"density": len(self.plan.bands) * self._n_points}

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

    def estimate(self, series: RegularSeries) -> Named:
        smoothings, n_points = self._smoothings, self._n_points

        def statistic(segments: Segments) -> Floats:
            found = np.zeros((4 + n_points, segments.rows.size, len(segments.bands)))
            for column, spectrum in enumerate(segments.spectra()):
                own = _terms(spectrum, smoothings[segments.bands[column]])
                found[: len(own), :, column] = own
            return np.concatenate([found[:1], found])

        def terms_of(segments: Segments) -> Named:
            (energy, of_spectrum, tapers, first, second, *density), imputed = segments.expected(
                statistic
            )
            # The moments are divided by the energy, so they must add up to exactly the same one.
            to_energy = np.divide(energy, of_spectrum, np.ones_like(energy), where=of_spectrum > 0)
            weights = to_energy * segments.weights / segments.plan.size
            return {
                "energy": energy,
                "imputed": imputed,
                "dof": 2 * tapers * segments.evidence(imputed),
                "first_moment": first * weights,
                "second_moment": second * weights,
                "density": np.moveaxis(density * weights[None], 0, -1),
            }

        terms, findings = self.band_sums(series, terms_of)
        terms["half_variance"] = half_variance(terms["power"], terms["dof"])
        is_lost = np.isnan(terms["power"])[..., None]
        density = np.where(is_lost, np.zeros(n_points), terms.get("density", 0))
        return self.as_sums(terms, findings) | {"density": density.reshape(series.count, -1)}

    def values_of(self, sums: Named, members: Floats) -> Named:
        means, n_bands, smoothings = self.means(sums, members), self.n_needed, self._smoothings
        power, densities = means["power"], sums["density"].reshape(*members.shape, -1)
        independent = self.pool.dof(members, power, means["dof"], means["half_variance"]) / 2

        with np.errstate(invalid="ignore", divide="ignore"):  # A flat series gives NaN.
            offsets = (means["first_moment"] / power)[:, :n_bands]
            squares = (means["second_moment"] / power)[:, :n_bands]
        centroids = offsets + [smoothing.band[0] for smoothing in smoothings[:n_bands]]
        spreads = np.sqrt(np.maximum(squares - offsets**2, 0))

        # Where most members cannot give a band's margins, it is searched without them.
        with_band, with_margins = np.hsplit(members, 2)
        has_band, has_margins = with_band > 0, 2 * with_margins > with_band
        is_searched = np.hstack([has_band & ~has_margins, has_band & has_margins])
        peaks = np.full(offsets.shape, np.nan)
        for place, (rows, smoothing) in enumerate(zip(is_searched.T, smoothings, strict=True)):
            density = densities[rows, place, : smoothing.grid.size] / members[rows, place, None]
            peaks[rows, place % n_bands] = smoothing.highest_peak(density, independent[rows, place])
        in_samples = {"frequency": peaks, "centroid": centroids, "spread": spreads}
        return {name: each / self.wording.step for name, each in in_samples.items()}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.Dataset:
        titles = {
            "frequency": "peak frequency",
            "centroid": "spectral centroid",
            "spread": "spectral spread",
        }
        units = frequency_symbol(request.axis.scale.symbol)
        described = {
            name: {"long_name": attributes.titled(title, signal), "units": units}
            for name, title in titles.items()
        }
        return labels.dataset(values, described, self.plan, request, signal)


def _terms(spectrum: Spectrum, smoothing: Smoothing) -> Floats:
    """As (term, series): the energy, its number of tapers, two moments, and the smooth density."""
    offsets, energies = smoothing.frequencies(spectrum) - smoothing.band[0], spectrum.energies()
    energy, *moments = (np.einsum("sn,n->s", energies, offsets**power) for power in range(3))
    return np.vstack([energy, spectrum.tapers, *moments, smoothing.density(spectrum)])
