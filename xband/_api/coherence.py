"""`coherence`: the cross-power as a fraction of what it could be, with its phase and a test."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xband._api.covariance import Covariance
from xband._api.shared_text import documented
from xband._base import checks
from xband._base.arrays import Floats
from xband._base.units import Amount
from xband._core.estimates.gram import Gram
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._labelled import labels
from xband._labelled.pairs import call_on_pairs
from xband._prolate.prolate import Prolate
from xband._record.record import Signal
from xband._request.bands import Bands
from xband._request.bins import Bins
from xband._request.options import Options
from xband._request.request import Request

# The weights let a little of a shared drift through, and that must not pass for evidence of a link.
# So its cross-power counts as variance, this many times over. examples/benchmarks/intervals.py
# shows the false positives under a shared drift.
_LEAK_VARIANCE = 1.5
# A coherence this close to 1 differs from it only by rounding, so a threshold stays further off.
_NEARLY_ONE = 1e-12

_DESCRIBED = {
    "coherence": labels.number("magnitude-squared coherence"),
    "phase": {"long_name": "phase by which the first leads", "units": "rad"},
    "imaginary": labels.number("imaginary part of the coherency"),
    "dof": labels.number("degrees of freedom"),
    "p_value": labels.number("p-value against independence"),
}


@documented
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
    return call_on_pairs("coherence", plan, da, bands, other, between, options)


def _plan(request: Request, level: float | None) -> Coherence:
    request.axis.warn_if_ages("the phase")
    return request.estimator(
        Coherence,
        request.bands,
        onesided=request.onesided,
        is_complex=request.is_complex,
        level=level,
    )


@dataclass(frozen=True)
class Coherence(Covariance):
    """Every band's coherence, then their phases, imaginary parts, dof, p-values and thresholds.

    The sums go on with the imaginary part, both powers, the cross-power's variance if the two were
    independent, and the cross-power of what leaks in. Pooled members add Bartlett's variance, and
    the two products of their envelopes.
    """

    is_complex: bool
    level: float | None  # Without one, there are no thresholds.

    @property
    def n_terms(self) -> int:
        return 9 if self.pool.axes else 6

    @property
    def width(self) -> int:
        return (6 if self.level else 5) * len(self.plan.bands)

    def terms(self, gram: Gram) -> list[Floats]:
        return [
            gram.real(),
            gram.imaginary(self.onesided),
            *gram.powers(),
            gram.variance(),
            gram.leak(),
            *([gram.bartlett_variance(), *gram.envelope_products()] if self.pool.axes else []),
        ]

    def _mirrored(self, found: Floats) -> Floats:
        found = super()._mirrored(found)
        planes = self._planes(found[: self.n_sums])
        planes[2], planes[3:5] = -planes[2], planes[[4, 3]]
        return found

    def values(self, planes: Floats) -> Floats:
        count, real, imaginary, first, second, variance, leak = planes[:7]
        scale = np.sqrt(first) * np.sqrt(second)
        scale[scale == 0] = np.nan
        real, imaginary = real / scale, imaginary / scale
        # By the Cauchy–Schwarz inequality, only rounding can take the coherence above 1.
        coherence = real**2 + imaginary**2
        coherence[np.abs(coherence - 1) < _NEARLY_ONE] = 1
        if self.pool.axes:
            # Many members can show that a rhythm is narrower than the smoothing, or that both
            # series come in the same bursts. One cannot.
            bartlett, mean_product, product_of_means = planes[7:]
            # The envelopes of steady series agree by this much through their coherence alone.
            if_steady = product_of_means * (1 + coherence)
            bursts = np.fmax(mean_product / (if_steady + 1e-300), 1)
            variance = np.where(count > 1, np.maximum(variance, bartlett) * bursts, variance)
        repeats = self.redundancy(self.is_complex)[:, None] * self.pool.overlap
        variance = variance * repeats + _LEAK_VARIANCE * leak**2
        half = np.maximum(scale**2 / np.maximum(variance, 1e-300), 1)
        p_value = np.where(np.isnan(scale), np.nan, (1 - coherence) ** (half - 1))
        phase = np.arctan2(imaginary, real)
        columns = [coherence, phase, imaginary, 2 * half, p_value]
        if self.level:
            rest = (1 - self.level) ** (1 / np.maximum(half - 1, 1e-300))
            columns.append(1 - np.maximum(rest, _NEARLY_ONE * (half > 1)))
        return np.concatenate(columns)

    def label(self, values: Any, request: Request, signal: tuple[Signal, Signal]) -> xr.Dataset:
        described, attrs = dict(_DESCRIBED), {"level": self.level} if self.level else {}
        if self.level:
            title = f"{100 * self.level:.6g}% level of coherence under independence"
            described["threshold"] = labels.number(title)
        return labels.dataset(values, described, self.plan, request, signal[0]).assign_attrs(attrs)
