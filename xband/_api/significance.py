"""`significance`: how unlikely each band's power is under a background fitted to the series."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
import scipy.special
import xarray as xr

from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Array, Floats
from xband._base.units import Amount
from xband._base.warnings import InputWarning, MissingDataWarning
from xband._call import attributes, labels
from xband._call.call import call
from xband._core.routes.route import Method
from xband._core.series.segments import RegularSeries, Segments
from xband._core.series.trends import Detrend
from xband._core.statistics import backgrounds
from xband._core.statistics.backgrounds import Background
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._estimators.pool import half_variance
from xband._estimators.value_checks import Check, of_series
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, Bands, ResolvedBand
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.planning import planned, tapered
from xband._request.request import Request
from xband._request.source import Source

Null = Literal["ar1", "power_law"]

# How far a spectrum may lie below its power law, in log power. A few channels of any real EEG pass
# the first limit, so it warns only if most series do. One that passes the second is enough.
_SLIGHT_MISFIT = 0.1
_GROSS_MISFIT = 3.0
# Filling gaps may move a band's mean power by this fraction of the share that is filled, as
# examples/benchmarks/gap_accuracy.py shows. Pooling does not average that away.
_FILL_BIAS = 0.25


@public_method
def significance(
    da: xr.DataArray | xr.Dataset | xr.DataTree,
    bands: Bands | Bins,
    background: Null = "ar1",
    fit: BandLike | None = None,
    *,
    level: float | None = None,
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
    over: Hashable | Iterable[Hashable] | None = None,
) -> xr.Dataset | xr.DataTree:
    """Test whether the power in each band stands above red noise or a power law.

    The background is fitted to each series and window by itself, or with `over` to the pooled
    members together. The data must be real.

    {any_data}

    Parameters
    ----------
    {own_bands}
        {bins}
    background : {"ar1", "power_law"}
        ``"ar1"`` is red noise with the series' own variance and lag-1 autocorrelation, as is usual
        for climate records. ``"power_law"`` is the aperiodic background of EEG: a straight line in
        log power against log frequency, fitted so that peaks do not pull it up.
    fit : band, optional
        The span over which to fit the power law, of an octave or more. By default it runs from the
        bands' lowest edge to their highest. If it differs between series, the result has
        ``fit_low`` and ``fit_high`` as coordinates, and otherwise as attributes.
    {level}
    {power_keywords}
    {over}

    Returns
    -------
    Dataset or DataTree
        ``power`` is what `power` gives, and ``background`` is the fitted spectrum's power in the
        band. ``p_value`` is the chance of this much power or more under that spectrum, and is 1 for
        a flat series. ``lag1`` or ``exponent`` is the fitted parameter.
        {layout}
        {tree_of_results}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    power : The estimate that is tested.
    interval : A confidence interval for it.

    Notes
    -----
    The test is one-sided. It compares the ratio of power to background with a chi-square
    distribution [TC]_, or with Fisher's F where the error of a power law's fit counts too. It errs
    on the safe side in a band that holds much of the variance, because the background is fitted to
    the series that it tests. Remove a seasonal cycle first, and choose the band before you look.
    An `InputWarning` says when a power law plainly does not fit the span. Pooled red noise allows
    for the variance that `detrend` takes from each member, which would otherwise lower ``lag1``.
    It is one process for all the members, so pool only those that have the same persistence.

    References
    ----------
    .. [TC] C. Torrence and G. P. Compo, "A practical guide to wavelet analysis", Bulletin of the
       American Meteorological Society 79, 61–78, 1998.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xband
    >>> t = np.arange(6000) / 100
    >>> values = np.random.default_rng(0).standard_normal(t.size) + np.sin(20 * np.pi * t) / 2
    >>> result = xr.DataArray(values, {"time": t}).bandenergy.significance("eeg", "power_law")
    >>> result.band[result.p_value < 0.001].values.tolist()
    ['alpha']
    """
    checks.choice("background", background, get_args(Null))
    if fit is not None and background == "ar1":
        raise ValueError(
            f"fit={fit!r} is the span of a power law, but red noise is fitted to the whole series; "
            "pass background='power_law', or leave fit out"
        )
    options = Options(
        name="significance", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, over=over,
    )  # fmt: skip
    spans = {"fit": fit} if background == "power_law" else {}
    level = None if level is None else checks.level(level)
    plan = functools.partial(_plan, null=background, level=level)
    return call(plan, da, bands, options, spans=spans)


def _plan(request: Request, source: Source, null: Null, level: float | None) -> Significance:
    if source.is_complex:
        raise TypeError("these backgrounds describe real series; pass .real or .imag")
    if null == "power_law" and not request.onesided:
        raise ValueError("a power law is fitted to one-sided bands; leave onesided= out")
    cells = _cells(request) if null == "power_law" else []
    return planned(
        Significance,
        request,
        [*request.bands, *cells],
        null=null,
        level=level,
        count=len(request.bands),
        fit={"fit_low": cells[0].low, "fit_high": cells[-1].high} if cells else {},
        has_own_fit="fit" in request.own_spans,
    )


def _cells(request: Request) -> list[ResolvedBand]:
    """The narrow bands that the power law is fitted to."""
    span = request.span("fit")
    tapered(request, span)  # This refuses a span that goes beyond the Nyquist frequency.
    low = max(span.low, 1 / request.duration)
    wide = span.high >= 2 * low * (1 - 1e-9)
    edges = backgrounds.cell_edges(low, span.high, request.duration) if wide else ()
    if len(edges) <= backgrounds.MIN_CELLS:
        least = backgrounds.MIN_SPAN / request.duration
        raise ValueError(
            f"the span of {span.describe(request.axis.scale)} is too narrow to fit a power law "
            f"to: it must cover an octave, and be {least:.3g} "
            f"{request.axis.scale.frequency_name} wide or more in a record or window of this "
            "length; pass a wider span as fit=, such as (1, 45) for EEG, or a longer window"
        )
    return [ResolvedBand("fit", float(low), float(high)) for low, high in pairwise(edges)]


def _misfits(own: Array, found: Named, estimator: Significance) -> str | None:
    fitted, slight = found["fits"].sum(), found["slight_misfits"].sum()
    if not (own.any() or 2 * slight > fitted):
        return None
    span = "{fit_low:.4g}–{fit_high:.4g} ".format(**estimator.fit)
    span += estimator.wording.scale.frequency_name
    return (
        f"a power law does not fit {'their own spans' if estimator.has_own_fit else span} in "
        f"{slight:,.0f} of {fitted:,.0f} series or windows, as happens across a filter's edge, a "
        "notch or a knee. Their exponents and p-values cannot be trusted; pass as fit= a span that "
        "holds none of those"
    )


_CHECKS = {
    "ar1": (
        of_series(
            "mixed_steps",
            MissingDataWarning,
            "{count} pooled series have no red noise, and so no p-values, because their members' "
            "valid samples are not all the same step apart; average them to one step first, or "
            "pool those of each step apart",
        ),
    ),
    "power_law": (
        Check("fits", np.add, "nothing"),
        Check("slight_misfits", np.add, "nothing"),
        Check("gross_misfits", np.add, "nothing", InputWarning, _misfits),
    ),
}
_PARAMETERS = {
    "ar1": ("lag1", "lag-1 autocorrelation"),
    "power_law": ("exponent", "exponent of the power law"),
}
# The sums that describe a whole series. They are 0 unless it has a value in some band.
_OF_SERIES = (
    "n_series",
    "series_variance",
    "lag_zero",  # the variance again, if the series has an autocorrelation
    "lag_one",  # the autocovariance
    "step",  # between the samples that it has
    "squared_step",
)


@dataclass(frozen=True)
class Significance(BandEstimator):
    """Each band's power, background, p-value and any threshold, and the fitted parameter."""

    null: Null
    level: float | None
    count: int  # The first `count` bands are tested. A power law is fitted to the others.
    fit: dict[str, float]  # the ends of the span that those others cover
    has_own_fit: bool  # That span differs between series.

    @property
    def values(self) -> dict[str, int]:
        names = ("power", "background", "p_value", *(["threshold"] if self.level else []))
        return dict.fromkeys(names, self.count) | {"parameter": 1}

    @property
    def terms(self) -> tuple[str, ...]:
        """The `dof` are those of a flat band, and the `variance` is that of the whole series."""
        return "power", "dof", "half_variance", "variance", "filled_fraction"

    @property
    def sums(self) -> dict[str, int]:
        return super().sums | dict.fromkeys(_OF_SERIES, 1)

    @property
    def checks_of_sums(self) -> tuple[Check, ...]:
        return super().checks_of_sums + _CHECKS[self.null]

    @property
    def n_needed(self) -> int:
        return self.count

    @property
    def needs_lag_one(self) -> bool:
        return self.null == "ar1"

    @property
    def own_edges(self) -> dict[str, float]:
        return self.fit if self.has_own_fit else {}

    def estimate(self, series: RegularSeries) -> Named:
        terms, findings = self.band_sums(series, _terms)
        power, dof = terms["power"], 1 / terms["inverse_dof"] / self.redundancy(is_complex=False)
        variance, steps = series.variances(), series.steps
        if self.null == "ar1":
            lag1 = series.autocorrelations()
            can_fit = (variance == 0) | ~np.isnan(lag1)
        else:
            lag1 = np.zeros(series.count)
            can_fit = backgrounds.has_power_law(power[:, self.count :])
        # A band also has no value if there is no background to test it against.
        findings["lost_band"] |= ~can_fit[:, None]

        terms |= {"dof": dof, "half_variance": half_variance(power, dof)}
        terms |= {"variance": variance[:, None], "filled_fraction": series.report.filled_fraction}
        whole: Named = {
            "n_series": 1.0,
            "series_variance": variance,
            "lag_zero": np.where(np.isnan(lag1), 0, variance),
            "lag_one": variance * np.nan_to_num(lag1),
            "step": steps,
            "squared_step": steps**2,
        }
        has_value = ~np.isnan(power).all(axis=1)
        sums = {name: np.where(has_value, each, 0.0)[:, None] for name, each in whole.items()}
        return self.as_sums(terms, findings) | sums

    def values_of(self, sums: Named, members: Floats) -> Named:
        means, totals = self.means(sums, members), {name: sums[name][:, 0] for name in _OF_SERIES}
        power, variances = means["power"], means["variance"]
        dof = self.pool.dof(members, power, means["dof"], means["half_variance"])
        n_series = totals["n_series"]
        variance = totals["series_variance"] / np.where(n_series, n_series, np.nan)
        # The background is fitted to all the members, but a band may have only some of them. Their
        # gain over the rest puts its power and its background on one footing.
        gains = np.divide(variances, variance[:, None], np.ones(power.shape), where=variances > 0)

        tested = slice(self.count)
        if self.null == "ar1":
            found = {"mixed_steps": n_series * totals["squared_step"] > totals["step"] ** 2}
            null = self._red_noise(variance, totals, found["mixed_steps"])
        else:
            null = self._power_law(power / gains, dof, members * means["dof"])
            found = {
                "fits": ~np.isnan(null.shortfall),
                "slight_misfits": null.shortfall > _SLIGHT_MISFIT,
                "gross_misfits": null.shortfall > _GROSS_MISFIT,
            }
        background = null.power * gains[:, tested] * self.scales[tested]
        power = power[:, tested] * self.scales[tested]

        ratio = power / np.where(background == 0, np.inf, background)
        band_dof = np.maximum(dof[:, tested] * null.flatness, 1)
        bias = _FILL_BIAS * means["filled_fraction"][:, tested] if self.pool.axes else 0
        fit_dof = 2 / np.maximum(null.log_variance + bias**2, 1e-9)
        found |= {"power": power, "background": background, "parameter": null.parameter[:, None]}
        if self.level:
            found["threshold"] = background * scipy.special.fdtri(band_dof, fit_dof, self.level)
        return found | {"p_value": scipy.special.fdtrc(band_dof, fit_dof, ratio)}

    @property
    def _edges(self) -> Floats:
        return np.array([(band.low, band.high) for band in self.plan.bands]).T

    def _red_noise(self, variance: Floats, totals: Named, is_mixed: Array) -> Background:
        steps = np.maximum(totals["step"], 1) / np.maximum(totals["n_series"], 1)
        is_known = (totals["lag_zero"] > 0) & ~is_mixed
        lag1 = totals["lag_one"] / np.where(is_known, totals["lag_zero"], np.nan)
        edges = np.clip(self._edges[:, None] * steps[:, None], -0.5, 0.5)
        if not self.pool.axes:
            return backgrounds.red_noise(variance, lag1, edges)
        sizes = np.ceil(self.preprocessing.timeline.size / steps)
        return backgrounds.pooled_red_noise(
            variance, lag1, edges, sizes, self.preprocessing.detrend
        )

    def _power_law(self, power: Floats, dof: Floats, most_dof: Floats) -> Background:
        # A band centred on 0 holds its own mirror image. A power law has no finite integral down
        # to 0, so it stops at 1/(2T), the lowest frequency that the record shows.
        tested, cell_edges = np.hsplit(self._edges, [self.count])
        sides = np.where(tested[0] <= 0, 2, 1)
        lowest = 0.5 / self.preprocessing.timeline.size
        tested[0] = np.maximum(tested[0], np.minimum(lowest, tested[1] / 2))
        # Unequal members lower the degrees of freedom of every cell alike. A cell's own would fall
        # where its power is high by chance, and the fit would then lean low.
        power, dof, most_dof = (each[:, self.count :] for each in (power, dof, most_dof))
        share = np.nansum(dof, axis=1) / np.maximum(np.nansum(most_dof, axis=1), 1e-300)
        null = backgrounds.power_law(power, most_dof * share[:, None], cell_edges, tested)
        return null._replace(power=null.power * sides)

    def label(self, values: Named, request: Request, signal: Signal) -> xr.Dataset:
        power = attributes.describe("power", signal, request)
        law = "red noise" if self.null == "ar1" else "power law"
        described = {
            "power": power,
            "background": power | {"long_name": f"band power of the fitted {law}"},
            "p_value": attributes.number(f"one-sided p-value against the {law}"),
        }
        if self.level:
            title = f"{100 * self.level:.6g}% level of band power under the {law}"
            described["threshold"] = power | {"long_name": title}
        powers = described.keys() - {"p_value"}
        result = labels.dataset(values, described, self.plan, request, signal, powers)
        result.attrs |= {"level": self.level} if self.level else {}
        result.attrs["background"] = self.null
        result.attrs |= {} if self.has_own_fit else self.fit
        name, long_name = _PARAMETERS[self.null]
        parameter = labels.variable(values["parameter"], "parameter", request, signal)[..., 0]
        parameter.attrs = attributes.number(long_name)
        return result.assign({name: parameter})


def _terms(segments: Segments) -> Named:
    """What adds up over segments: the power, and 1/ν for a flat band."""
    (energy, dof), imputed = segments.expected(
        lambda each: np.stack([(one.total(), 2 * one.tapers) for one in each.spectra()], axis=2)
    )
    inverse = segments.weights**2 / np.maximum(dof * segments.evidence(imputed), 1)
    return {"energy": energy, "imputed": imputed, "inverse_dof": inverse}
