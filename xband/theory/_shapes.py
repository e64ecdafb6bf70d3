"""The envelopes of the test pulses, and their Fourier transforms.

Each envelope g(u) is even and has unit area, and u is time in units of the pulse's width. Its
transform is G(v) = ∫ g(u) exp(−ivu) du.
"""

import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.interpolate
import scipy.special
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import poly2leg

from xband._base.arrays import Floats

# exp(−v²/2) has underflowed to 0 by this v. Clipping there keeps the polynomial that multiplies it
# from overflowing.
_GAUSSIAN_CUTOFF = 40

# Tails are integrated over this many widths. The squared envelope falls over that distance by
# exp(−64) for a Gaussian and about exp(−16π) for a sech, both far below rounding error.
_TAIL_WIDTHS = 8

# With this many panels, none is longer than one width for a Gaussian or half a width for a sech.
# The sech needs shorter panels because its poles at u = ±i/2 slow the Gauss rule's convergence.
_GAUSSIAN_PANELS = 16
_SECH_PANELS = 32


class Shape(Protocol):
    """What a pulse needs to know about its envelope."""

    def envelope(self, u: Floats, derivative: int) -> Floats:
        """Return the envelope g(u), or a derivative of it."""

    def transform(self, v: Floats, derivative: int) -> Floats:
        """Return the transform G(v), or a derivative of it."""

    def panels_from(self, start: float) -> Floats:
        """Return panel edges for integrating the squares of g, g′ and g″ over u > `start`."""

    def log_peak(self, centre: float, start: float, r: float) -> float:
        """Bound log(vʳ|G(v − centre)|) from above for all v ≥ start > 0, given centre ≥ 0."""


class Gaussian:
    """The envelope g(u) = exp(−u²/2)/√(2π), whose transform is G(v) = exp(−v²/2)."""

    def envelope(self, u: Floats, derivative: int) -> Floats:
        return self.transform(u, derivative) / math.sqrt(2 * math.pi)

    def transform(self, v: Floats, derivative: int) -> Floats:
        v = np.clip(v, -_GAUSSIAN_CUTOFF, _GAUSSIAN_CUTOFF)
        return scipy.special.eval_hermitenorm(derivative, -v) * np.exp(-(v**2) / 2)

    def panels_from(self, start: float) -> Floats:
        stop = math.hypot(max(start, 0), _TAIL_WIDTHS)
        return np.linspace(max(start, -_TAIL_WIDTHS), stop, _GAUSSIAN_PANELS + 1)

    def log_peak(self, centre: float, start: float, r: float) -> float:
        # The maximum is where the logarithm's derivative, r/v − (v − centre), is 0.
        v = max(start, (centre + math.sqrt(centre**2 + 4 * r)) / 2)
        return r * math.log(v) - (v - centre) ** 2 / 2


class Sech:
    """The envelope g(u) = sech(πu), whose transform is G(v) = sech(v/2)."""

    def envelope(self, u: Floats, derivative: int) -> Floats:
        return math.pi**derivative * _sech(math.pi * u, derivative)

    def transform(self, v: Floats, derivative: int) -> Floats:
        return _sech(v / 2, derivative) / 2**derivative

    def panels_from(self, start: float) -> Floats:
        return np.linspace(
            max(start, -_TAIL_WIDTHS), max(start, 0) + _TAIL_WIDTHS, _SECH_PANELS + 1
        )

    def log_peak(self, centre: float, start: float, r: float) -> float:
        # Use sech(y) ≤ 2 exp(−|y|). The resulting bound peaks at the larger of centre and 2r.
        v = max(start, centre, 2 * r)
        return r * math.log(v) + math.log(2) - (v - centre) / 2


@dataclass(frozen=True)
class Spline:
    """The centred B-spline with unit knot spacing. Its transform is (sin(v/2)/(v/2))^(degree+1)."""

    degree: int

    @property
    def _knots(self) -> Floats:
        return np.arange(self.degree + 2) - (self.degree + 1) / 2

    def envelope(self, u: Floats, derivative: int) -> Floats:
        spline = scipy.interpolate.BSpline.basis_element(self._knots, extrapolate=False)
        return np.nan_to_num(spline(u, derivative))

    def transform(self, v: Floats, derivative: int) -> Floats:
        # G is a power of sin(v/2)/(v/2). Raise that function's Taylor series about v to the same
        # power, and read the derivative from the last coefficient.
        orders = range(derivative + 1)
        series = [_sinc(v / 2, k) / (2**k * math.factorial(k)) for k in orders]
        power = series
        for _ in range(self.degree):
            power = [np.sum([power[j] * series[k - j] for j in range(k + 1)], 0) for k in orders]
        return power[-1] * float(math.factorial(derivative))

    def panels_from(self, start: float) -> Floats:
        return np.maximum(self._knots, start)

    def log_peak(self, centre: float, start: float, r: float) -> float:
        if r > self.degree + 1:
            raise ValueError(
                f"the spectrum of a B-spline of degree {self.degree} falls only as "
                f"|ω|^-{self.degree + 1}, so r = {r:g} cannot hold; pass a smaller decay_order"
            )
        # Use |sin(y)/y| ≤ min(1, 1/|y|). The resulting bound peaks at v = centre + 2.
        v = max(start, centre + 2)
        return r * math.log(v) - (self.degree + 1) * math.log((v - centre) / 2)


def _sech(x: Floats, derivative: int) -> Floats:
    """Return a derivative of sech(x), in a form that does not overflow for large |x|."""
    decay = np.exp(-np.abs(x))
    return _tanh_factor(derivative)(np.tanh(x)) * 2 * decay / (1 + decay**2)


@functools.cache
def _tanh_factor(derivative: int) -> Polynomial:
    """Return the polynomial P for which this derivative of sech(x) is P(tanh x) sech(x)."""
    tanh, factor = Polynomial([0, 1]), Polynomial([1])
    for _ in range(derivative):
        factor = (1 - tanh**2) * factor.deriv() - tanh * factor
    return factor


def _sinc(x: Floats, derivative: int) -> Floats:
    """Return a derivative of sin(x)/x, without the cancellation that the direct form has near 0.

    Since sin(x)/x = ½∫ exp(ixu) du over [−1, 1], derivative k brings down a factor (iu)ᵏ. Writing
    uᵏ in Legendre polynomials turns the integral into a sum of spherical Bessel functions.
    """
    weights = poly2leg([0] * derivative + [1])
    terms = [
        (-1) ** ((derivative + n) // 2) * weights[n] * scipy.special.spherical_jn(n, np.abs(x))
        for n in range(derivative % 2, derivative + 1, 2)
    ]
    return np.sum(terms, axis=0) * np.where(x < 0, (-1) ** derivative, 1)
