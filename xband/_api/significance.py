"""`significance`: how unlikely each band's power is under a background fitted to the series."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
import scipy.special
import xarray as xr

from xband._api.shared_text import documented
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._base.warnings import InputWarning
from xband._core.estimates import backgrounds
from xband._core.estimates.base import SeriesEstimator
from xband._core.estimates.diagnostics import Diagnostics, of_gaps
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._core.series.segments import Segments, Series
from xband._labelled import labels
from xband._labelled.call import call
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import BandLike, Bands, ResolvedBand
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.request import Request

Null = Literal["ar1", "power_law"]

# How far a spectrum may lie below its power law, in log power. A few channels of any real EEG pass
# the first limit, so it warns only if most series do. One that passes the second is enough.
_SLIGHT_MISFIT = 0.1
_GROSS_MISFIT = 3.0


@documented
def significance(
    da: xr.DataArray,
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
) -> xr.Dataset:
    """Test whether the power in each band stands above red noise or a power law.

    The background is fitted to each series and window by itself. The data must be real.

    {one_array}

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

    Returns
    -------
    Dataset
        ``power`` is what `power` gives, and ``background`` is the fitted spectrum's power in the
        band. ``p_value`` is the chance of this much power or more under that spectrum, and is 1 for
        a flat series. ``lag1`` or ``exponent`` is the fitted parameter.
        {layout}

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
    An `InputWarning` says when a power law plainly does not fit the span.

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
        dim=dim, method=method, detrend=detrend, onesided=onesided, time_unit=time_unit,
        sample_rate=sample_rate, window=window, hop=hop, max_missing=max_missing,
        skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, ongoing=True, takes_bins=True,
    )  # fmt: skip
    spans = {"fit": fit} if background == "power_law" else {}
    level = None if level is None else checks.level(level)
    plan = functools.partial(_plan, null=background, level=level)
    return call(plan, da, bands, options, spans=spans)


def _plan(request: Request, signal: Signal, null: Null, level: float | None) -> Significance:
    if signal.is_complex:
        raise TypeError("these backgrounds describe real series; pass .real or .imag")
    if null == "power_law" and not request.onesided:
        raise ValueError("a power law is fitted to one-sided bands; leave onesided= out")
    cells = _cells(request) if null == "power_law" else []
    return request.estimator(
        Significance,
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
    request.tapered(span)  # This refuses a span that goes beyond the Nyquist frequency.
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


@dataclass(frozen=True)
class Significance(SeriesEstimator):
    """Every band's power, then their backgrounds, p-values, any thresholds, and the parameter."""

    null: Null
    level: float | None
    count: int  # The first `count` bands are tested. A power law is fitted to the others.
    fit: dict[str, float]  # the ends of the span that those others cover
    has_own_fit: bool  # That span differs between series.

    @property
    def width(self) -> int:
        return (4 if self.level else 3) * self.count + 1

    @property
    def diagnosed(self) -> tuple[str, ...]:
        return (*super().diagnosed, "fits", "slight_misfits", "gross_misfits")

    @property
    def n_needed(self) -> int:
        return self.count

    @property
    def needs_lag_one(self) -> bool:
        return self.null == "ar1"

    @property
    def own_edges(self) -> dict[str, float]:
        return self.fit if self.has_own_fit else {}

    def estimate(self, series: Series) -> tuple[Floats, Diagnostics]:
        count = self.count
        (power, inverse), found = self.band_sums(series, _terms, 1)
        dof = 1 / inverse / self.redundancy(is_complex=False)
        edges = np.array([(band.low, band.high) for band in self.plan.bands]).T
        scales = np.array(self.scales)
        if self.null == "ar1":
            own_edges = np.clip(edges[:, None] * series.steps[:, None], -0.5, 0.5)
            null = backgrounds.red_noise(series.variances(), series.autocorrelations(), own_edges)
            background = null.power * scales
        else:
            # A band centred on 0 holds its own mirror image. A power law has no finite integral
            # down to 0, so it stops at 1/(2T), the lowest frequency that the record shows.
            sides, tested = np.where(edges[0] <= 0, 2, 1)[:count], edges[:, :count]
            lowest = 0.5 / self.preprocessing.timeline.size
            tested[0] = np.maximum(tested[0], np.minimum(lowest, tested[1] / 2))
            null = backgrounds.power_law(power[:, count:], dof[:, count:], edges[:, count:], tested)
            background = null.power * sides * scales[:count]
        power = (power * scales)[:, :count]
        dof = np.maximum(dof[:, :count] * null.flatness, 1)
        ratio = power / np.where(background == 0, np.inf, background)
        dofs = dof, 2 / np.maximum(null.log_variance, 1e-9)
        p_value = scipy.special.fdtrc(*dofs, ratio)
        columns = [power, background, p_value]
        if self.level:
            columns.append(background * scipy.special.fdtri(*dofs, self.level))
        # A band also has no value if too many of the power law's cells are lost.
        report = series.report.of_bands(slice(count))._replace(has_band=~np.isnan(p_value))
        found |= of_gaps(report) | {
            "fits": ~np.isnan(null.shortfall),
            "slight_misfits": null.shortfall > _SLIGHT_MISFIT,
            "gross_misfits": null.shortfall > _GROSS_MISFIT,
        }
        return np.hstack([*columns, null.parameter[:, None]]), found

    def warnings(self, found: Diagnostics) -> Iterator[Warning]:
        yield from super().warnings(found)
        fitted, slight = found["fits"].sum(), found["slight_misfits"].sum()
        if found["gross_misfits"].any() or 2 * slight > fitted:
            span = "{fit_low:.4g}–{fit_high:.4g} ".format(**self.fit) + self.unit.frequency_name
            yield InputWarning(
                f"a power law does not fit {'their own spans' if self.has_own_fit else span} in "
                f"{slight:,.0f} of {fitted:,.0f} series or windows, as happens across a filter's "
                "edge, a notch or a knee. Their exponents and p-values cannot be trusted; pass as "
                "fit= a span that holds none of those"
            )

    def label(self, values: Any, request: Request, signal: Signal) -> xr.Dataset:
        power = labels.describe("power", signal, request)
        law = "red noise" if self.null == "ar1" else "power law"
        described = {
            "power": power,
            "background": power | {"long_name": f"band power of the fitted {law}"},
            "p_value": labels.number(f"one-sided p-value against the {law}"),
        }
        if self.level:
            title = f"{100 * self.level:.6g}% level of band power under the {law}"
            described["threshold"] = power | {"long_name": title}
        powers = described.keys() - {"p_value"}
        result = labels.dataset(values, described, self.plan, request, signal, powers)
        result.attrs |= {"level": self.level} if self.level else {}
        parameter = labels.variable(values[..., -1:], "parameter", request, signal)[..., 0]
        result.attrs["background"] = self.null
        if self.null == "ar1":
            parameter.attrs = labels.number("lag-1 autocorrelation")
            return result.assign(lag1=parameter)
        parameter.attrs = labels.number("exponent of the power law")
        return result.assign(exponent=parameter).assign_attrs({} if self.has_own_fit else self.fit)


def _terms(segments: Segments) -> tuple[Floats, ...]:
    """What adds up over segments: the power, and 1/ν for a flat band."""
    (energy, dof), imputed = segments.expected(
        lambda each: np.stack([(one.total(), 2 * one.tapers) for one in each.spectra()], axis=2)
    )
    inverse = segments.weights**2 / np.maximum(dof * segments.evidence(imputed), 1)
    return imputed, energy, inverse
