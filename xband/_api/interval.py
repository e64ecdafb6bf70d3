"""`interval`: band power with a chi-square confidence interval, or a ratio with one from F."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.interpolate
import scipy.special
import xarray as xr

from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._call import attributes, labels
from xband._call.call import call
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.route import Method
from xband._core.series.segments import RegularSeries, Segments
from xband._core.series.trends import Detrend
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._estimators.pool import half_variance, satterthwaite
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, Bands, ResolvedBand, tiling
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.relative import Ratios, Relative, as_spans, with_ratios
from xband._request.request import Request
from xband._request.source import Source

# Edges that differ by less than this fraction are the same edge.
_SAME_EDGE = 1e-9
# examples/benchmarks/intervals.py shows the effect of these constants on the coverage.
# ν/2 is lowered by this many times its square root. In a short record a weak peak is easily
# mistaken for a flat spectrum, which would make the interval too narrow. A larger value widens the
# intervals of flat spectra needlessly.
_CAUTION = 0.6
# A Gaussian record's energy varies from one span of time to the next by chance. Over this range of
# tail probabilities, more variation than that comes to count in full.
_BY_CHANCE = (0.01, 0.001)
# With this many knots, the spline of the chi-square quantiles is good to nine digits.
_KNOTS = 2001


@public_method
def interval(
    da: xr.DataArray | xr.Dataset | xr.DataTree,
    bands: Bands | Bins,
    level: float = 0.95,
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
    over: Hashable | Iterable[Hashable] | None = None,
) -> xr.Dataset | xr.DataTree:
    """Estimate the power in each frequency band, with a confidence interval.

    {any_data}

    Parameters
    ----------
    {own_bands}
        {bins}
    level : float
        The fraction of such intervals that hold the true power, between 0 and 1.
    {power_keywords}
    {relative}
    {irregular}
    {over}

    Returns
    -------
    Dataset or DataTree
        ``power`` is what `power` gives. ``lower`` and ``upper`` are the ends of its interval, and
        ``dof`` its degrees of freedom.
        {layout}
        {tree_of_results}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The estimate alone, and how it is computed.
    significance : Test the power against red noise or a power law.
    bounds : A guaranteed interval for the energy of an event.

    Notes
    -----
    The interval is that of a chi-square distribution, which holds for a stationary Gaussian record
    [T]_. Its degrees of freedom are measured from how evenly the power is spread across the band,
    so a peak widens it. So does power that comes in bursts, as that of rain does. Slower changes,
    as in EEG, can only be seen in the scatter over trials or sessions. With `over`, the interval is
    that of the members' mean power, and is widened if they scatter more than their own intervals
    allow. With `relative`, it is that of the ratio, from Fisher's F.

    References
    ----------
    {thomson}

    Examples
    --------
    White noise of unit variance at 100 Hz has a power of 0.1 in any 5 Hz:

    >>> import numpy as np, xarray as xr, xband
    >>> noise = xr.DataArray(np.random.default_rng(0).standard_normal(6000), dims="time")
    >>> result = noise.bandenergy.interval("alpha", sample_rate=100)
    >>> bool(result.lower < 0.1 < result.upper < 1.3 * result.lower)
    True
    """
    options = Options(
        name="interval", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis,
        irregular=irregular, over=over,
    )  # fmt: skip
    plan = functools.partial(_plan, level=checks.level(level), relative=relative)
    return call(plan, da, bands, options, spans=as_spans(relative))


def _plan(request: Request, source: Source, level: float, relative: Relative) -> Interval:
    found, ratios = with_ratios(request, relative)
    if not ratios:
        return planned(Interval, request, found, level=level)
    whole, tiles = ratios.whole, [found[index] for index in ratios.tiles]
    bands = {band: place for place, band in enumerate(found)}

    def columns(*spans: tuple[float, float]) -> tuple[int, ...]:
        """Those of the bands that make up these spans, which are added if they are new."""
        chosen = []
        for part in (ResolvedBand("part", *span) for span in spans):
            if part.high - part.low > _SAME_EDGE * max(abs(part.low), abs(part.high)):
                same = [band for band in bands if band.holds(part) and part.holds(band)]
                chosen += same[:1] or tiling(tiles, part)
        return tuple(bands.setdefault(band, len(bands)) for band in chosen)

    def less(one: ResolvedBand, other: ResolvedBand) -> tuple[int, ...]:
        return columns((one.low, min(one.high, other.low)), (max(one.low, other.high), one.high))

    overlaps = tuple(
        Overlap(
            columns((max(b.low, whole.low), min(b.high, whole.high))),
            less(b, whole),
            less(whole, b),
        )
        for b in request.bands
    )
    return planned(
        Interval,
        request,
        found,
        shares=[*bands][len(found) :],
        level=level,
        ratios=ratios,
        overlaps=overlaps,
    )


class Overlap(NamedTuple):
    """The columns into which a band and the whole that it is divided by fall."""

    both: tuple[int, ...]
    band_only: tuple[int, ...]
    whole_only: tuple[int, ...]


@dataclass(frozen=True)
class Interval(BandEstimator):
    """Each band's power or ratio, the ends of its interval, and its degrees of freedom."""

    level: float
    ratios: Ratios | None = None
    overlaps: tuple[Overlap, ...] = ()  # for each band, if ratios are asked for

    @property
    def values(self) -> dict[str, int]:
        count = self.ratios.count if self.ratios else len(self.plan.bands)
        return dict.fromkeys(("power", "lower", "upper", "dof"), count)

    @property
    def terms(self) -> tuple[str, ...]:
        of_whole = ("whole", "whole_squared", "power_times_whole") if self.ratios else ()
        return "power", "dof", "half_variance", "power_squared", *of_whole

    def estimate(self, series: RegularSeries) -> Named:
        redundancy = self.redundancy(series.is_complex)
        terms, findings = self.band_sums(series, functools.partial(_terms, redundancy=redundancy))
        dof = satterthwaite(terms["power"], terms["half_variance"], terms["dof"])
        dof, power = np.maximum(dof / redundancy, 1), terms["power"] * self.scales
        if self.ratios:
            power, whole = self.ratios.with_wholes(power, series.variances)
            terms |= {"whole": whole, "whole_squared": whole**2, "power_times_whole": power * whole}
        terms |= {"power": power, "power_squared": power**2}
        terms |= {"dof": dof, "half_variance": half_variance(power, dof)}
        return self.as_sums(terms, findings)

    def values_of(self, sums: Named, members: Floats) -> Named:
        means = self.means(sums, members)
        power, square = means["power"], means["power_squared"]
        # The degrees of freedom are the fewer of the members' own and those of their scatter.
        own_dof = self.pool.dof(members, power, means["dof"], means["half_variance"])
        scatter = self.pool.scatter(members, square - power**2, self.level)
        scatter_dof = 2 * power**2 / np.where(scatter > 0, scatter, np.nan)
        dof = np.maximum(np.fmin(own_dof, scatter_dof), 1)
        if not self.ratios:
            lower, upper = power * np.exp(_log_factors(self.level)(dof**-0.5))
            return {"power": power, "lower": lower, "upper": upper, "dof": dof}

        # A gain that differs between members cancels in a ratio. What scatters is then the band's
        # power less the ratio times the whole.
        ratios = self.ratios(power, means["whole"])
        slope = power / np.where(means["whole"] == 0, np.inf, means["whole"])
        residual = (
            square - 2 * slope * means["power_times_whole"] + slope**2 * means["whole_squared"]
        )
        scatters = self.pool.scatter(members, residual, self.level)
        ends = [
            self._ratio_ends(ratios[:, band], scatters[:, band], overlap, power, own_dof)
            for band, overlap in enumerate(self.overlaps)
        ]
        lower, upper = np.stack(ends, axis=2)
        return {"power": ratios, "lower": lower, "upper": upper, "dof": dof[:, : self.ratios.count]}

    def label(self, values: Named, request: Request, signal: Signal) -> xr.Dataset:
        power = attributes.describe("relative power" if self.ratios else "power", signal, request)
        end = f"end of the {100 * self.level:.6g}% interval of {power['long_name']}"
        described = {
            "power": power,
            "lower": power | {"long_name": f"lower {end}"},
            "upper": power | {"long_name": f"upper {end}"},
            "dof": attributes.number("degrees of freedom"),
        }
        powers = ("power", "lower", "upper")
        result = labels.dataset(values, described, self.plan, request, signal, powers)
        return result.assign_attrs(
            self.ratios.attrs(request) if self.ratios else {}, level=self.level
        )

    def _ratio_ends(
        self, ratio: Floats, scatter: Floats, overlap: Overlap, power: Floats, dof: Floats
    ) -> Floats:
        """The lower and upper ends for one band.

        The ratio is (C + A)/(C + W), for the independent powers C that the band and the whole have
        in common, A of the band alone and W of the whole alone. Those that raise the ratio are
        scaled against those that lower it, by Fisher's F. So a share stays between 0 and 1.
        `scatter` is the variance of the one less the other that pooled members show.
        """
        common, own, rest = (power[:, part].sum(axis=1) for part in overlap)
        variances = (np.sum(power[:, part] ** 2 / dof[:, part], axis=1) for part in overlap)
        of_common, of_own, of_rest = variances
        # Each power counts by how far it moves the numerator less the ratio times the denominator.
        raises, lowers = np.maximum(1 - ratio, 0), np.maximum(ratio - 1, 0)
        up = (raises * common + own) ** 2, raises**2 * of_common + of_own
        down = (lowers * common + ratio * rest) ** 2, lowers**2 * of_common + ratio**2 * of_rest
        excess = np.maximum(scatter / np.maximum(2 * (up[1] + down[1]), 1e-300), 1)
        dofs = [
            np.maximum(square / np.maximum(spread * excess, 1e-300), 1)
            for square, spread in (up, down)
        ]
        tail = (1 - self.level) / 2
        factors = 1 / scipy.special.fdtri(*dofs, [[1 - tail], [tail]])
        # With the denominator as 1, the parts are made to agree with the ratio as it is reported.
        common = np.minimum(ratio, 1) * common / np.maximum(common + np.minimum(own, rest), 1e-300)
        scaled = common * np.where(ratio < 1, factors, 1)
        return (scaled + (ratio - common) * factors) / (scaled + 1 - common)


def _terms(segments: Segments, redundancy: Floats) -> Named:
    """What adds up over segments: the power, half its variance, and the degrees of freedom."""

    def statistic(each: Segments) -> Floats:
        pairs = zip(each.spectra(), redundancy[list(each.bands)], strict=True)
        return np.stack([_energy_and_dof(*pair) for pair in pairs], axis=2)

    (energy, dof), imputed = segments.expected(statistic)
    dof = dof * segments.evidence(imputed)
    power = energy * segments.weights / segments.plan.size
    spread = half_variance(power, dof)
    return {"energy": energy, "imputed": imputed, "half_variance": spread, "dof": dof}


def _energy_and_dof(spectrum: Spectrum, redundancy: float) -> tuple[Floats, Floats]:
    """Each series' energy in a band, and its degrees of freedom.

    A flat band has 2BT degrees of freedom, and one of density S has 2T(∫S)²/∫S². The periodogram
    stands in for S here, and its square is twice too large on average.
    """
    energies, nodes = spectrum.energies(), spectrum.nodes
    total = energies.sum(axis=1)
    energies /= np.maximum(total, 1e-300)[:, None]
    roughness = np.einsum("sn,sn,n->s", energies, energies, 1 / np.maximum(nodes.widths, 1e-300))
    half = 2 * nodes.size / np.maximum(roughness, 1e-100) - 1
    half -= _CAUTION * np.sqrt(np.maximum(half, 0))
    dof = 2 * np.minimum(np.maximum(half, 1), spectrum.tapers)
    return total, dof / _burstiness(spectrum, dof / redundancy)


def _burstiness(spectrum: Spectrum, dof: Floats) -> Floats | float:
    """How many times more the band's energy varies through time than a Gaussian record's would."""
    if (count := spectrum.nodes.n_spans) < 2:
        return 1.0
    spans = spectrum.span_energies()
    spans /= np.maximum(spans.mean(axis=1, keepdims=True), 1e-300)
    ratio = spans.var(axis=1, ddof=1) * dof / (2 * count)
    chance = scipy.special.chdtri(count - 1, _BY_CHANCE) / (count - 1)
    return 1 + (ratio - 1) * np.interp(ratio, chance, (0, 1))


@functools.lru_cache(maxsize=16)
def _log_factors(level: float) -> Any:
    """A spline of log(ν/χ²) at both ends of the interval, as a function of 1/√ν.

    Computing the quantiles for every value would take longer than estimating the power does.
    """
    knots = np.linspace(0, 1, _KNOTS)
    dof, tail = knots[1:] ** -2, (1 - level) / 2
    values = np.log(dof / scipy.special.chdtri(dof, [[tail], [1 - tail]]))
    return scipy.interpolate.CubicSpline(knots, np.hstack([np.zeros((2, 1)), values]), axis=1)
