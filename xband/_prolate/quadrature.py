"""Gauss rules, and a smooth step that separates the middle of a sum or integral from its ends.

A sum over an even grid equals the corresponding integral if the summand is smooth and contains no
frequency as high as the sampling rate. A summand that stops abruptly breaks that condition.
Multiplying it by the smooth step removes the abrupt end, and widens its spectrum by only a known
amount. The part that the step removes is short, so a Gauss rule integrates it cheaply.
"""

import functools
import math

import numpy as np
import scipy.special
from numpy.polynomial import Chebyshev

from xband._base.arrays import Floats

# The shape parameter β of both windows. Beyond the angular frequency β, a window's Fourier
# transform is at rounding level. A smaller β would allow a shorter step, but would leak more.
BETA = 38.0

# The degree of the Chebyshev series for the window. It must be well above β, the window's
# bandwidth, for the series to converge to rounding level.
_BUMP_DEGREE = 72

# A Gauss rule starts to converge for exp(iθx) on [−1, 1] at θ/2 nodes, and needs a multiple of
# θ^(1/3) more to reach rounding level. The other two numbers are a margin for small θ.
_EXTRA_NODES_PER_CUBE_ROOT = 5.5
_EXTRA_NODES = 3
_MIN_NODES = 24

# The number of Gauss rules that are kept, which trades memory against computing them again.
_CACHED_RULES = 256


def bump(x: Floats) -> Floats:
    """Evaluate the window exp(β(√(1 − x²) − 1)), which is at rounding level outside [−1, 1].

    It is nearly a Kaiser window, and much cheaper (Barnett, Magland and af Klinteberg, 2019).
    """
    return np.exp(BETA * (np.sqrt(np.maximum(1 - x * x, 0)) - 1))


@functools.cache
def _integrated_kaiser() -> Chebyshev:
    kaiser = Chebyshev.interpolate(lambda x: np.i0(BETA * np.sqrt(1 - x**2)), _BUMP_DEGREE)
    integral = kaiser.integ(lbnd=-1)
    return integral / integral(1.0)


def step(x: Floats) -> Floats:
    """Evaluate the smooth step: a Kaiser window's integral, from 0 at x = 0 to 1 at x = 1."""
    rising = np.abs(x - 0.5) < 0.5
    values = np.where(x >= 1, 1.0, 0.0)
    odd = _integrated_kaiser().coef[1::2]  # Apart from a constant, the step is an odd function.
    angles = np.multiply.outer(np.arccos(2 * x[rising] - 1), 2 * np.arange(odd.size) + 1)
    values[rising] = np.clip(0.5 + np.vecdot(np.cos(angles), odd), 0, 1)
    return values


def step_width(spare_frequency: float) -> float:
    """Return the width of a step that widens a spectrum by `spare_frequency` cycles per unit."""
    return BETA / (math.pi * spare_frequency)


@functools.lru_cache(maxsize=_CACHED_RULES)
def _legendre_rule(count: int) -> tuple[Floats, Floats]:
    return scipy.special.roots_legendre(count)


def gauss(start: float, stop: float, cycles: float) -> tuple[Floats, Floats]:
    """Return a Gauss rule that is exact to rounding for up to `cycles` oscillations in all."""
    phase = math.pi * cycles
    count = math.ceil(phase / 2 + _EXTRA_NODES_PER_CUBE_ROOT * phase ** (1 / 3) + _EXTRA_NODES)
    nodes, weights = _legendre_rule(max(_MIN_NODES, count))
    half = (stop - start) / 2
    return start + half * (nodes + 1), half * weights
