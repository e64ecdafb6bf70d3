"""Prolate functions of order near 2c/π, at a cost that does not grow with c.

Write ρ = c(1 − |x|) for the scaled distance from the end of the interval, and p = c(1 − x²). Write
the eigenvalue of the prolate differential equation as χ = c² + 2cδ. With derivatives taken in ρ,
that equation becomes (pφ′)′ + (2δ + p)φ = 0. It is solved in two regions:

- Away from the end, φ_n is proportional to √(w/p) cos(α − nπ/2), where the phase α obeys
  dα/dx = c/w. The squared amplitude w obeys a linear equation (Appell's), whose solution is a
  series in 1/p with a three-term recurrence. The phase then integrates in closed form to
  cx + A artanh x + x·(another series in 1/p), which defines the coefficient A.
- Near the end, the solution that is finite at ρ = 0 is found as a Chebyshev series.

For each order n, δ is the value at which the two solutions agree in phase. Continuing the solution
around x = 1 gives the eigenvalue λ_n = 1/(1 + exp(πA)), so 1 − λ_n is as accurate as λ_n itself.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg
import scipy.special

from xband._base.arrays import Floats
from xband._prolate.quadrature import gauss, step

# Together, these four keep the error at rounding level for |δ| ≤ 14, which covers λ_n from 1e-19
# to 1 − 1e-19.
MIN_C = 512.0  # The smallest c for which this method is used.
_END = 64.0  # The Chebyshev series is used for ρ up to this, and the series in 1/p beyond it.
_DEGREE = 87  # The degree of the Chebyshev series.
_TERMS = 30  # The number of terms in each series in 1/p.

# The system for the Chebyshev coefficients has this many diagonals below and above the main one.
_BELOW, _ABOVE = 3, 5

# The first guess at δ is interpolated from a table that extends safely past |δ| = 14. The secant
# iteration refines the guess, so a spacing of 0.05 is enough.
_GUESS_LIMIT = 20
_GUESS_POINTS = 801

# The first slope is a finite difference over this step in δ, which is small against the scale of δ
# but large against rounding error.
_SLOPE_STEP = 1e-4

# The iteration stops once the phases agree to the target, in radians, which is a few times their
# rounding error. The number of steps is limited too, and a looser tolerance decides on failure.
_MAX_ITERATIONS = 12
_TARGET_MISMATCH = 2e-12
_MAX_MISMATCH = 1e-10

# Over a smaller change in δ than this, the secant would be mostly rounding error, so the previous
# slope is kept.
_MIN_SECANT_STEP = 1e-9

# The two solutions are compared at points spread over about one period, 2π in ρ, so that the fit
# can tell the cosine from the sine.
_MATCH_SPAN = 6
_MATCH_POINTS = 12

# φ_n² oscillates about _END/π times over a span of _END in ρ. The Gauss rule allows for more.
_END_CYCLES = _END / 2

# The squared amplitude does not oscillate and is smooth in log ρ, so one fixed size of Gauss rule
# serves for every c. This sets that size.
_MIDDLE_CYCLES = 24


@dataclass(frozen=True)
class AsymptoticSeries:
    """Prolate functions φ_n of consecutive orders. Each array has one row for each order.

    Attributes
    ----------
    c
        The time–bandwidth parameter.
    first
        The order of the first row.
    amplitude
        The coefficients of the squared amplitude w in powers of 1/p, scaled for unit energy.
    phase
        The coefficient A of artanh x in the phase, followed by those of 1/p, 1/p² and so on.
    end
        The Chebyshev coefficients of φ_n near the end of the interval, for 0 ≤ ρ ≤ _END.
    """

    c: float
    first: int
    amplitude: Floats
    phase: Floats
    end: Floats

    @classmethod
    def solve(cls, c: float, orders: range) -> Self:
        """Find δ for each order by the secant method, then scale each function to unit energy."""
        delta = _leading_order_delta(c, orders)
        rise = _leading_order_phase(c, delta + _SLOPE_STEP) - _leading_order_phase(c, delta)
        slope = rise / _SLOPE_STEP
        series, mismatch = cls._trial(c, orders, delta)
        for _ in range(_MAX_ITERATIONS):
            if np.abs(mismatch).max() < _TARGET_MISMATCH:
                break
            change = -mismatch / slope
            delta, previous = delta + change, mismatch
            series, mismatch = cls._trial(c, orders, delta)
            np.divide(
                mismatch - previous, change, out=slope, where=np.abs(change) > _MIN_SECANT_STEP
            )
        if not np.abs(mismatch).max() < _MAX_MISMATCH:
            raise ArithmeticError(f"the prolate functions for c = {c!r} did not converge")
        scale = 1 / series._energies()[:, None]
        return replace(series, amplitude=series.amplitude * scale, end=series.end * np.sqrt(scale))

    @classmethod
    def _trial(cls, c: float, orders: range, delta: Floats) -> tuple[Self, Floats]:
        """Join the two solutions for these δ. Also return their difference in phase, in radians."""
        amplitude = _amplitude_series(c, delta)
        series = cls(
            c, orders.start, amplitude, _phase_series(c, amplitude), _regular_solution(c, delta)
        )
        rho = np.linspace(_END - _MATCH_SPAN, _END, _MATCH_POINTS)
        size, angle = series._polar(rho)
        # Fit the solution near the end, by least squares, as a sum of the outer solution and its
        # quadrature. At the correct δ the quadrature part is 0.
        waves = np.stack([size * np.cos(angle), size * np.sin(angle)], axis=1)
        fitted = np.linalg.solve(waves @ waves.mT, waves @ series._near_end(rho)[..., None])
        in_phase, across = fitted[..., 0].T
        return replace(series, end=series.end / in_phase[:, None]), np.arctan(across / in_phase)

    @property
    def eigenvalues(self) -> Floats:
        return scipy.special.expit(-math.pi * self.phase[:, 0])

    @property
    def complements(self) -> Floats:
        """The values of 1 − λ_n, computed without cancellation."""
        return scipy.special.expit(math.pi * self.phase[:, 0])

    @property
    def _orders(self) -> Floats:
        return np.arange(self.first, self.first + len(self.end), dtype=float)

    def select(self, orders: range) -> Self:
        rows = slice(orders.start - self.first, orders.stop - self.first)
        arrays = (self.amplitude, self.phase, self.end)
        return type(self)(self.c, orders.start, *(array[rows] for array in arrays))

    def __call__(self, x: Floats) -> Floats:
        """Evaluate φ_n(x) for |x| ≤ 1, as an array of shape (order, x)."""
        rho = self.c * (1 - np.abs(x))
        size, angle = self._polar(np.maximum(rho, _END))
        values = size * np.cos(angle)
        near = rho < _END
        values[:, near] = self._near_end(rho[near])
        # The values so far are for |x|, and the functions of odd order are odd.
        values[(self.first + 1) % 2 :: 2] *= np.where(x < 0, -1.0, 1.0)
        return values

    def _near_end(self, rho: Floats) -> Floats:
        angles = np.arccos(2 * rho / _END - 1)
        return self.end @ np.cos(np.multiply.outer(np.arange(_DEGREE + 1), angles))

    def _polar(self, rho: Floats) -> tuple[Floats, Floats]:
        """Return the amplitude and the phase of φ_n away from the end of the interval."""
        p = rho * (2 - rho / self.c)
        powers = np.vander(1 / p, _TERMS, increasing=True).T
        slow = powers * (1 - rho / self.c)
        slow[0] = np.log(2 * self.c / rho - 1) / 2  # This is artanh x.
        offset = self.c - self._orders * (math.pi / 2)
        return np.sqrt(self.amplitude @ powers / p), offset[:, None] + self.phase @ slow - rho

    def _energies(self) -> Floats:
        """Integrate φ_n² over [−1, 1], without following every oscillation.

        Near the end, φ_n² is integrated as it is. Between ρ = _END and 2·_END, a smooth step fades
        out the oscillating part of cos² = (1 + cos 2α)/2. The part removed integrates to a
        negligible amount, so beyond that only the mean of cos², ½, is needed.
        """
        far = 2 * _END
        rho, weights = gauss(0, _END, cycles=_END_CYCLES)
        total = self._near_end(rho) ** 2 @ weights
        rho, weights = gauss(_END, far, cycles=_END_CYCLES)
        size, angle = self._polar(rho)
        total += size**2 * (1 + np.cos(2 * angle) * step(2 - rho / _END)) @ weights / 2
        log_rho, weights = gauss(math.log(far), math.log(self.c), cycles=_MIDDLE_CYCLES)
        total += self._polar(np.exp(log_rho))[0] ** 2 @ (weights * np.exp(log_rho)) / 2
        return 2 * total / self.c


def _leading_order_phase(c: float, delta: Floats) -> Floats:
    """Return (n + ½)π/2 − c as a function of δ, to leading order in 1/c (Slepian, 1965)."""
    return delta * math.log(4 * c) / 2 - scipy.special.loggamma(0.5 + 0.5j * delta).imag


def _leading_order_delta(c: float, orders: range) -> Floats:
    """Estimate δ for each order, by inverting `_leading_order_phase`."""
    grid = np.linspace(-_GUESS_LIMIT, _GUESS_LIMIT, _GUESS_POINTS)
    phases = (np.array(orders) + 0.5) * math.pi / 2 - c
    return np.interp(phases, _leading_order_phase(c, grid), grid)


def _amplitude_series(c: float, delta: Floats) -> Floats:
    """Return the coefficients of the squared amplitude w in powers of 1/p, one row for each δ."""
    w = np.zeros((delta.size, _TERMS))
    w[:, 0], w[:, 1] = 1, -delta
    for k in range(1, _TERMS - 1):
        middle = (2 * k + 1) * (delta - k * (k + 1) / (2 * c))
        w[:, k + 1] = -(middle * w[:, k] + k**3 * w[:, k - 1]) / (k + 1)
    return w


def _phase_series(c: float, w: Floats) -> Floats:
    """Invert the series for w, and integrate dα/dx = c/w to get the phase's coefficients."""
    reciprocal = np.ones_like(w)
    for k in range(1, _TERMS):
        reciprocal[:, k] = -np.vecdot(w[:, k:0:-1], reciprocal[:, :k])
    # Integrating p⁻ᵏ by parts leaves a multiple of the integral of p¹⁻ᵏ, which is carried down to
    # the next term. The last one, 1/p, integrates to a multiple of artanh x.
    phase = np.zeros_like(w)
    carried = reciprocal[:, -1]
    for k in range(_TERMS - 2, 0, -1):
        phase[:, k] = carried / (2 * k)
        carried = reciprocal[:, k] + carried * (2 * k - 1) / (2 * k * c)
    phase[:, 0] = carried
    return phase


@functools.cache
def _operators() -> Floats:
    """Return the parts of the differential equation that go with 1, 1/c and δ, as banded matrices.

    Each maps Chebyshev coefficients to those in the ultraspherical polynomials C⁽²⁾, in which it
    has few diagonals (Olver and Townsend, 2013). They are stored as `solve_banded` takes them.
    """
    k = np.arange(_DEGREE + _BELOW + _ABOVE, dtype=float)
    from_first = np.eye(k.size) / (k + 1) - np.eye(k.size, k=2) / (k + 1)
    value = from_first @ (np.eye(k.size) * np.where(k, 0.5, 1) - np.eye(k.size, k=2) / 2)
    slope = from_first @ (np.eye(k.size, k=1) * k * 2 / _END)
    curvature = np.eye(k.size, k=2) * 2 * k * (2 / _END) ** 2
    times_x = (np.eye(k.size, k=-1) * (k + 1) + np.eye(k.size, k=1) * (k + 3)) / (2 * k + 4)
    rho = (times_x + np.eye(k.size)) * _END / 2
    parts = [
        2 * rho @ (curvature + value) + 2 * slope,
        -rho @ rho @ (curvature + value) - 2 * rho @ slope,
        2 * value,
    ]
    # The equations start at the second row. The first one sets the first coefficient to 1.
    matrices = np.pad(np.array(parts)[:, :_DEGREE, : _DEGREE + 1], [(0, 0), (1, 0), (0, 0)])
    matrices[0, 0, 0] = 1
    columns = np.arange(_DEGREE + 1)
    rows = columns + np.arange(_BELOW + _ABOVE + 1)[:, None]
    return np.pad(matrices, [(0, 0), (_ABOVE, _BELOW), (0, 0)])[:, rows, columns]


def _regular_solution(c: float, delta: Floats) -> Floats:
    """Return the Chebyshev coefficients of a solution that is finite at ρ = 0, for each δ.

    No boundary condition is needed, since no polynomial comes close to any other solution. The
    systems for all δ are joined into one banded system.
    """
    constant, per_c, per_delta = _operators()[:, :, None]
    systems = (constant + per_c / c + per_delta * delta[:, None]).reshape(len(constant), -1)
    firsts = np.tile(np.eye(1, _DEGREE + 1)[0], delta.size)
    solved = scipy.linalg.solve_banded((_BELOW, _ABOVE), systems, firsts, check_finite=False)
    return solved.reshape(delta.size, -1)
