"""`coherence`: the cross-power as a fraction of what it could be, with its phase and a test."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xband._api.shared_text import public_method
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._call import attributes, labels
from xband._call.on_pairs import call_on_pairs
from xband._core.routes.route import Method
from xband._core.series.trends import Detrend
from xband._core.statistics.gram import Gram
from xband._estimators.columns import Named
from xband._estimators.pairs import PairEstimator
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.planning import planned
from xband._request.request import Request
from xband._request.source import Source

# The weights let a little of a shared drift through, and that must not pass for evidence of a link.
# So its cross-power counts as variance, this many times over. examples/benchmarks/intervals.py
# shows the false positives under a shared drift.
_LEAK_VARIANCE = 1.5
# A coherence this close to 1 differs from it only by rounding, so a threshold stays further off.
_NEARLY_ONE = 1e-12

_DESCRIBED = {
    "coherence": attributes.number("magnitude-squared coherence"),
    "phase": {"long_name": "phase by which the first leads", "units": "rad"},
    "imaginary": attributes.number("imaginary part of the coherency"),
    "dof": attributes.number("degrees of freedom"),
    "p_value": attributes.number("p-value against independence"),
}


@public_method
def coherence(
    da: xr.DataArray,
    bands: Bands | Bins,
    other: xr.DataArray | None = None,
    between: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = None,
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
    """Estimate how closely two series follow each other in each band, and which of them leads.

    {one_array}

    Parameters
    ----------
    {bands}
        {bins}
    {pairs}
    {level}
    {power_keywords}

    Returns
    -------
    Dataset
        ``coherence`` is the magnitude-squared coherence, from 0 to 1. ``phase`` is in radians, and
        positive if the first series leads. ``imaginary`` is the imaginary part of the coherency.
        ``p_value`` is the chance of this much coherence between independent series, given the
        degrees of freedom ``dof``. All are NaN for a pair with a flat series.
        {layout}

    Warns
    -----
    {warnings}
    {leak_warning}

    See Also
    --------
    covariance : The real part of the cross-power, in the series' own units.

    Notes
    -----
    The cross-power is the inner product of the two series' weighted taper coefficients [SD]_ [T]_.
    It and both powers are pooled over `over` before the one is divided by the others. Gaps are
    treated as in `covariance`, and `max_missing` applies to the samples that either series lacks.

    This is the coherence of the band as a whole, so a delay τ lowers it by sinc²(Bτ) in a band of
    width B. For the mean of the coherence at each frequency, pass narrow `Bins` and average them.

    References
    ----------
    {shih_and_ding}
    {thomson}

    Examples
    --------
    A 10 Hz sine that leads by 10 ms:

    >>> import numpy as np, xarray as xr, xband
    >>> t = xr.DataArray(np.arange(1280) / 128, {"time": np.arange(1280) / 128})
    >>> early, late = np.sin(20 * np.pi * (t + 0.01)), np.sin(20 * np.pi * t)
    >>> round(np.degrees(early.bandenergy.coherence("alpha", late).phase).item())
    36
    """
    options = Options(
        name="coherence", dim=dim, method=method, detrend=detrend, onesided=onesided,
        time_unit=time_unit, sample_rate=sample_rate, window=window, hop=hop,
        max_missing=max_missing, skip_gaps=skip_gaps, n_tapers=n_tapers, basis=basis, over=over,
    )  # fmt: skip
    plan = functools.partial(_plan, level=None if level is None else checks.level(level))
    return call_on_pairs(plan, da, bands, other, between, options)


def _plan(request: Request, source: Source, level: float | None) -> Coherence:
    request.axis.warn_if_ages("the phase")
    return planned(
        Coherence,
        request,
        request.bands,
        onesided=request.onesided,
        is_complex=request.is_complex,
        level=level,
    )


@dataclass(frozen=True)
class Coherence(PairEstimator):
    """Each band's coherence, phase, imaginary part, dof, p-value and any threshold."""

    is_complex: bool
    level: float | None  # Without one, there are no thresholds.

    @property
    def terms(self) -> tuple[str, ...]:
        """The `variance` is the cross-power's if the two were independent, as is Bartlett's."""
        of_pools = ("bartlett_variance", "mean_of_envelope_product", "product_of_mean_envelopes")
        own = ("real", "imaginary", "first_power", "second_power", "variance", "leaked_cross_power")
        return own + (of_pools if self.pool.axes else ())

    @property
    def values(self) -> dict[str, int]:
        names = (*_DESCRIBED, *(["threshold"] if self.level else []))
        return dict.fromkeys(names, len(self.plan.bands))

    def terms_of(self, gram: Gram) -> Named:
        terms = {"real": gram.real(), "imaginary": gram.imaginary(self.onesided)}
        terms["first_power"], terms["second_power"] = gram.powers()
        terms |= {"variance": gram.variance(), "leaked_cross_power": gram.leak()}
        if self.pool.axes:
            terms["bartlett_variance"] = gram.bartlett_variance()
            products = gram.envelope_products()
            terms["mean_of_envelope_product"], terms["product_of_mean_envelopes"] = products
        return terms

    def values_of(self, sums: Named, members: Floats) -> Named:
        variance = sums["variance"]
        scale = np.sqrt(sums["first_power"]) * np.sqrt(sums["second_power"])
        scale[(scale == 0) | (members == 0)] = np.nan
        real, imaginary = sums["real"] / scale, sums["imaginary"] / scale
        # By the Cauchy–Schwarz inequality, only rounding can take the coherence above 1.
        coherence = real**2 + imaginary**2
        coherence[np.abs(coherence - 1) < _NEARLY_ONE] = 1
        if self.pool.axes:
            # Many members can show that a rhythm is narrower than the smoothing, or that both
            # series come in the same bursts. One cannot.
            bartlett = np.maximum(variance, sums["bartlett_variance"])
            # The envelopes of steady series agree by this much through their coherence alone.
            if_steady = sums["product_of_mean_envelopes"] * (1 + coherence)
            bursts = np.fmax(sums["mean_of_envelope_product"] / (if_steady + 1e-300), 1)
            variance = np.where(members > 1, bartlett * bursts, variance)
        repeats = self.redundancy(self.is_complex) * self.pool.overlap
        variance = variance * repeats + _LEAK_VARIANCE * sums["leaked_cross_power"] ** 2
        half = np.maximum(scale**2 / np.maximum(variance, 1e-300), 1)
        p_value = np.where(np.isnan(scale), np.nan, (1 - coherence) ** (half - 1))
        values = {
            "coherence": coherence,
            "phase": np.arctan2(imaginary, real),
            "imaginary": imaginary,
        }
        values |= {"dof": 2 * half, "p_value": p_value}
        if self.level:
            rest = (1 - self.level) ** (1 / np.maximum(half - 1, 1e-300))
            values["threshold"] = 1 - np.maximum(rest, _NEARLY_ONE * (half > 1))
        return values

    def label(self, values: Named, request: Request, signal: Signal) -> xr.Dataset:
        described, attrs = dict(_DESCRIBED), {"level": self.level} if self.level else {}
        if self.level:
            title = f"{100 * self.level:.6g}% level of coherence under independence"
            described["threshold"] = attributes.number(title)
        return labels.dataset(values, described, self.plan, request, signal).assign_attrs(attrs)
