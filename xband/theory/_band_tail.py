"""The paper's two corollaries that bound a band's tail by the smoothness of the spectrum.

The band's tail is the norm, outside the record, of the part of the signal that lies in the band.
Both proofs multiply the spectrum by a window that is 1 on the band and falls smoothly to 0 over a
margin κ on either side. The windowed spectrum has s derivatives, so its signal decays as |t|⁻ˢ.
A wider margin makes that signal smaller at long times, but lets in more from outside the band.

As in the paper, κ and the derivatives here are in angular frequency.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from xband._base import checks
from xband._base.arrays import Floats
from xband._base.docstrings import fill
from xband._request.bands import BandLike
from xband.theory._docs import TEXTS
from xband.theory._mixtures import MAX_DERIVATIVE, Interval, Mixture, interval_of
from xband.theory._panels import MAX_PANELS, even_edges
from xband.theory._smoothstep import smoothstep_norm

# The norms are measured on a grid with this many points per spectral scale of the signal. A finer
# grid finds the maxima more closely, and takes proportionally longer.
_POINTS_PER_SCALE = 16

# A band gets at least this many grid steps, since a narrow one may lie on a steep flank.
_MIN_BAND_STEPS = 256

# The best margin may be far below the grid step, so geometrically spaced margins are tried too.
# These are their number, and the ratio of the widest to the narrowest.
_N_GEOMETRIC_MARGINS = 256
_MARGIN_RANGE = 1e4

# Each round of the search widens the range of margins by this factor. A larger factor needs fewer
# rounds, but measures further past the best margin.
_MARGIN_GROWTH = 4


@fill(TEXTS)
def band_tail_bound(
    signal: Mixture,
    band: BandLike,
    duration: float,
    *,
    smoothness: int = 2,
    margin: float | None = None,
    onesided: bool = True,
    printed: bool = False,
) -> float:
    """Bound a band's norm outside the record, using the derivatives of the spectrum.

    This is the first tail corollary of [1]_. It holds for a record of any duration. The spectrum
    is windowed to fall to 0 over a margin κ beside each edge of the band, and the norms of its
    derivatives, measured on a fine grid, limit how much of the signal can lie outside the record.

    Parameters
    ----------
    {signal}
    {band}
    {duration}
    {smoothness}
    margin : float, optional
        The margin κ/2π, in cycles per the signal's time unit. By default, the margin that gives
        the smallest bound is searched for.
    {onesided}
    printed : bool, default False
        Give the bound in the form that the paper prints. See Notes.

    Returns
    -------
    float
        An upper bound on `band_tail_norm`, which can be the ``band_tail`` of `error_terms`.

    See Also
    --------
    band_tail_norm : The true value that this bounds.
    long_record_tail_bound : A looser bound that shows the dependence on the duration.

    Notes
    -----
    The paper prints the bound as γ⁺(κ)Q(κ), where γ⁺ sums norms of the spectrum's derivatives and
    Q depends only on κ, s and T. That form adds quantities of different dimensions. It holds in any
    unit of time, but its value depends on the unit. By default the terms of the proof are kept
    apart, which gives a bound that is never larger and is the same in every unit.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> signal = theory.GaussianMixture(1, 10, 0.2)
    >>> round(theory.band_tail_bound(signal, (9, 11), 2), 2)
    0.48
    >>> round(theory.band_tail_bound(signal, (9, 11), 2, printed=True), 2)
    2.53
    """
    interval, s = interval_of(signal, band, onesided), _smoothness(smoothness)
    duration = checks.positive("duration", duration)
    checks.flag("printed", printed)
    form = _Norms.printed_bound if printed else _Norms.bound
    if margin is not None:
        norms = _Norms.measure(signal, interval, s, checks.positive("margin", margin))
        return float(form(norms, duration)[-1])
    # Start from the record's resolution, 1/T, and stop before the grid exceeds MAX_PANELS.
    widest = MAX_PANELS * signal._spectral_scale / _POINTS_PER_SCALE / 2
    reach, best = 1 / duration, math.inf
    while True:
        norms = _Norms.measure(signal, interval, s, min(reach, widest))
        best = min(best, float(form(norms, duration).min()))
        # Both forms of the bound are at least the spill, which grows with the margin. Once the
        # spill reaches the best bound so far, no wider margin can improve on it.
        if norms.spill[-1] >= best or reach >= widest:
            return best
        reach *= _MARGIN_GROWTH


@fill(TEXTS)
def critical_duration(smoothness: int = 2) -> float:
    """Compute the duration T_c that a record must exceed for `long_record_tail_bound`.

    For smoothness s, T_c = (2^(2s−1) (2s + 1)! / (3π s! √(2s − 1)))^(2/(2s−1)) [1]_.

    Parameters
    ----------
    {smoothness}

    Returns
    -------
    float
        T_c. It has no unit, and is compared with the duration in whichever time unit the signal
        uses. The condition says only that the corollary's margin is under one radian per unit.

    See Also
    --------
    long_record_tail_bound : The bound that needs this condition.
    band_tail_bound : A bound that holds for any duration.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> round(theory.critical_duration(2), 2)
    9.53
    """
    s = _smoothness(smoothness)
    return (2 ** (2 * s - 1) * _constant(s)) ** (2 / (2 * s - 1))


@fill(TEXTS)
def long_record_tail_bound(
    signal: Mixture, band: BandLike, duration: float, *, smoothness: int = 2, onesided: bool = True
) -> float:
    """Bound a band's norm outside a long record, in a form that falls as T^(1/4s − 1/2).

    This is the second tail corollary of [1]_. It takes the first corollary as the paper prints it,
    γ⁺(κ)Q(κ), fixes the margin at κ_T = (T_c/T)^(1 − 1/2s), and replaces Q by its upper bound
    √(2κ_T). The result is larger than `band_tail_bound`, and depends on the unit of time.

    Parameters
    ----------
    {signal}
    {band}
    {duration}
    {smoothness}
    {onesided}

    Returns
    -------
    float
        An upper bound on `band_tail_norm`, which can be the ``band_tail`` of `error_terms`.

    Raises
    ------
    ValueError
        If `duration` is not above T_c, which is ``critical_duration(smoothness)``.

    See Also
    --------
    band_tail_bound : A tighter bound that holds for any duration.
    band_tail_norm : The true value that this bounds.
    critical_duration : The duration that the record must exceed.

    {references}

    Examples
    --------
    >>> from xband import theory
    >>> round(theory.long_record_tail_bound(theory.GaussianMixture(1, 10, 0.2), (9, 11), 20), 2)
    0.55
    """
    interval, s = interval_of(signal, band, onesided), _smoothness(smoothness)
    if checks.positive("duration", duration) <= (critical := critical_duration(s)):
        raise ValueError(
            f"duration must be above T_c = {critical:.6g} for smoothness {s}, not {duration!r}; "
            "use band_tail_bound, which holds for any duration"
        )
    kappa = (critical / duration) ** (1 - 1 / (2 * s))
    gamma = _Norms.measure(signal, interval, s, kappa / (2 * math.pi)).gamma[-1]
    # The paper bounds Q by (2^(3s−1) C)^(1/2s) T^(1/4s − 1/2), for C = _constant(s). That equals
    # √(2κ_T).
    return float(gamma) * math.sqrt(2 * kappa)


@dataclass(frozen=True)
class _Norms:
    """Norms of the spectrum's derivatives, for each of an increasing series of margins.

    Attributes
    ----------
    kappa
        The margins κ, in angular frequency.
    sups
        The largest modulus of derivatives 0 to s − 1 within the margins, with shape (s, margin).
    integral
        The integral of the modulus of derivative s over the band and its margins.
    """

    kappa: Floats
    sups: Floats
    integral: Floats

    @classmethod
    def measure(cls, signal: Mixture, interval: Interval, s: int, reach: float) -> Self:
        """Measure the norms on a grid, for margins up to `reach` cycles per unit of time."""

        def modulus(frequencies: Floats, k: int) -> Floats:
            values = signal.spectrum(frequencies, k) / (2 * math.pi) ** k
            return math.sqrt(interval.sides) * np.abs(values)

        spacing = signal._spectral_scale / _POINTS_PER_SCALE
        within = even_edges(
            interval.low,
            interval.high,
            min(spacing, (interval.high - interval.low) / _MIN_BAND_STEPS),
        )
        geometric = np.geomspace(reach / _MARGIN_RANGE, reach, _N_GEOMETRIC_MARGINS)
        offsets = np.union1d(even_edges(0, reach, spacing), geometric)
        flanks = np.array([interval.low - offsets, interval.high + offsets])
        sups = np.maximum.accumulate([modulus(flanks, k).max(axis=0) for k in range(s)], axis=1)
        beside = modulus(flanks, s).sum(axis=0)
        added = np.cumsum(np.diff(offsets) * (beside[1:] + beside[:-1]) / 2)
        integral = np.trapezoid(modulus(within, s), within) + added
        return cls(2 * math.pi * offsets[1:], sups[:, 1:], 2 * math.pi * integral)

    @property
    def gamma(self) -> Floats:
        """The paper's γ⁺: the L¹ norm of derivative s plus the largest lower derivative."""
        return self.integral + self.sups.max(axis=0)

    @property
    def spill(self) -> Floats:
        """An upper bound on the norm of what the window lets through in the two margins."""
        return np.sqrt(self.kappa / math.pi) * self.sups[0]

    def printed_bound(self, duration: float) -> Floats:
        """Return the paper's bound γ⁺(κ)Q(κ) for each margin."""
        s = len(self.sups)
        windowed = _constant(s) * ((2 + 2 / self.kappa) / duration) ** (s - 1) / duration**0.5
        return self.gamma * (windowed + np.sqrt(self.kappa / math.pi))

    def bound(self, duration: float) -> Floats:
        """Return the bound for each margin, with the terms of the proof kept apart."""
        s = len(self.sups)
        # Leibniz's rule bounds the L¹ norm of derivative s of the windowed spectrum.
        total = self.integral + sum(
            2 * math.comb(s, k) * sup * smoothstep_norm(s, s - k) * self.kappa ** (k + 1 - s)
            for k, sup in enumerate(self.sups)
        )
        # The windowed signal is at most total/(2π|t|ˢ). This is the L² norm of 1/(2π|t|ˢ) over
        # |t| > T/2.
        factor = (2 / duration) ** (s - 1) / (math.pi * math.sqrt((2 * s - 1) * duration))
        return factor * total + self.spill


def _constant(s: int) -> float:
    """Return the coefficient of the first term of the paper's Q, for smoothness s."""
    return math.factorial(2 * s + 1) / (3 * math.pi * math.factorial(s) * math.sqrt(2 * s - 1))


def _smoothness(value: int) -> int:
    why = "the corollaries need two derivatives of the spectrum, and rounding spoils higher ones"
    return checks.integer_between("smoothness", value, 2, MAX_DERIVATIVE, why)
