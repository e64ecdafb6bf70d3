"""Prolate functions as Legendre series, after Xiao, Rokhlin and Yarvin (2001).

The function φ_n of order n has unit energy on [−1, 1], and φ_n(1) > 0. The paper's taper is
ψ_n = √λ_n φ_n, where the eigenvalue λ_n is the fraction of the energy that lies on [−1, 1].
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg
import scipy.special

from xband._base.arrays import Floats, batches

# Points are evaluated in batches, to keep the table of polynomial values to about 16 MiB. A batch
# has a minimum size, because each one costs a Python loop over the degrees.
_SCRATCH_VALUES = 2**21
_MIN_BATCH = 256

# The series continues past the degree at which its coefficients start to decay, so that they can
# fall to rounding level. It gets a multiple of √c more terms, and a fixed number for small c.
_EXTRA_TERMS_PER_ROOT_C = 9
_EXTRA_TERMS = 24

# If at least one eigenvalue in this many is wanted, finding them all is faster than bisection.
_ALL_EIGENVALUES_RATIO = 16
# One step of inverse iteration would do, unless the start is nearly orthogonal to the eigenvector.
_INVERSE_ITERATIONS = 2

# Where 1 − λ_n is below 1e-13 × max(c, 10), subtracting λ_n from 1 leaves too few correct digits. A
# higher floor would apply the asymptotic form where it is less accurate.
_COMPLEMENT_FLOOR_PER_C = 1e-13
_COMPLEMENT_FLOOR_MIN_C = 10

# The downward recurrence for j_k starts from an arbitrary value, whose error dies away over a
# number of orders proportional to k^(1/3). This is the multiple of k^(1/3) that it is given.
_BESSEL_LEAD = 12


@dataclass(frozen=True)
class LegendreSeries:
    """Prolate functions φ_n of consecutive orders. Each array has one row for each order.

    Attributes
    ----------
    c
        The time–bandwidth parameter.
    first
        The order of the first row.
    eigenvalues
        The values of λ_n.
    complements
        The values of 1 − λ_n, which are meaningful even where λ_n rounds to 1.
    coefficients
        The coefficients of φ_n in the Legendre polynomials P_k.
    """

    c: float
    first: int
    eigenvalues: Floats
    complements: Floats
    coefficients: Floats

    @classmethod
    def solve(cls, c: float, count: int, first: int = 0) -> Self:
        """Compute the functions of orders `first` to `count` − 1. `first` must be below 2c/π."""
        orders = np.arange(first, count)
        coefficients = np.zeros((orders.size, series_length(c, count)))
        for order in orders[:2].tolist():
            coefficients[order - first :: 2, order % 2 :: 2] = _eigenvectors(c, order, count)
        # The eigenvectors are coefficients of the normalised polynomials √(k + ½) P_k.
        coefficients *= np.sqrt(np.arange(coefficients.shape[1]) + 0.5)
        centre = _value_or_slope_at_zero(coefficients)
        # Make φ_n(1) positive. That value can be too small to have a reliable sign, so the sign is
        # found from the centre: φ_n changes sign ⌊n/2⌋ times between x = 0 and x = 1.
        coefficients *= (np.sign(centre) * (-1.0) ** (orders // 2))[:, None]
        eigenvalues = _eigenvalues(c, coefficients, centre, first)
        complements = _complements(c, eigenvalues, coefficients.sum(axis=1))
        eigenvalues = np.where(eigenvalues > 0.5, 1 - complements, eigenvalues)
        return cls(c, first, eigenvalues, complements, coefficients)

    def select(self, orders: range) -> Self:
        rows = slice(orders.start - self.first, orders.stop - self.first)
        arrays = (self.eigenvalues, self.complements, self.coefficients)
        return type(self)(self.c, orders.start, *(array[rows] for array in arrays))

    def __call__(self, x: Floats) -> Floats:
        """Evaluate φ_n(x) for |x| ≤ 1, as an array of shape (order, x)."""
        count, length = self.coefficients.shape
        values = np.empty((count, x.size))
        for part in _parts(x.size, length):
            polynomials = scipy.special.legendre_p_all(length - 1, x[part])[0]
            values[:, part] = self.coefficients @ polynomials
        return values

    def outside(self, x: Floats) -> Floats:
        """Evaluate ψ_n(x) for x ≥ 1, as an array of shape (order, x).

        A prolate function is proportional to its own Fourier transform over [−1, 1]. The transform
        of P_k is 2 iᵏ j_k(cx), so the series becomes one in the spherical Bessel functions j_k.
        """
        count, length = self.coefficients.shape
        orders = np.arange(self.first, self.first + count)
        signed = self.coefficients * (-1.0) ** (np.arange(length) // 2)
        values = np.empty((count, x.size))
        for part in _parts(x.size, length):
            values[:, part] = signed @ _spherical_bessel(length, self.c * x[part])
        return values * (math.sqrt(2 * self.c / math.pi) * (-1.0) ** (orders // 2))[:, None]


def series_length(c: float, count: int) -> int:
    """Return the number of Legendre terms that the first `count` functions need.

    The coefficients decay quickly beyond degree √χ_n, where χ_n is the eigenvalue of the prolate
    differential equation. An upper estimate of χ_n for the highest order is used.
    """
    chi = c * (2 * count + 1) if count < 2 * c / math.pi else count * (count + 1) + c**2
    return math.ceil(math.sqrt(chi) + _EXTRA_TERMS_PER_ROOT_C * math.sqrt(c)) + _EXTRA_TERMS


def _parts(size: int, length: int) -> list[slice]:
    """Split `size` points into batches, for evaluating a series of `length` terms."""
    return batches(size, max(_MIN_BATCH, _SCRATCH_VALUES // length))


def _eigenvectors(c: float, first: int, count: int) -> Floats:
    """Return the coefficients of every second order, from `first` to below `count`.

    They are eigenvectors of the prolate differential operator, which is a symmetric tridiagonal
    matrix in the basis of normalised Legendre polynomials of one parity.
    """
    k = np.arange(first % 2, series_length(c, count), 2, dtype=float)
    diagonal = k * (k + 1) + c**2 * (2 * k * (k + 1) - 1) / ((2 * k + 3) * (2 * k - 1))
    beside = c**2 * (k + 2) * (k + 1) / ((2 * k + 3) * np.sqrt((2 * k + 1) * (2 * k + 5)))
    wanted = (count + 1 - first) // 2
    places = (first // 2, first // 2 + wanted - 1)
    if _ALL_EIGENVALUES_RATIO * wanted > k.size:
        values = scipy.linalg.lapack.dsterf(diagonal, beside[:-1])[0][places[0] : places[1] + 1]
    else:
        values = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[:-1], "i", places)
    return _inverse_iteration(diagonal, beside[:-1], values)


def _inverse_iteration(diagonal: Floats, beside: Floats, eigenvalues: Floats) -> Floats:
    """Return the unit eigenvectors of a symmetric tridiagonal matrix, as rows.

    LAPACK's own routines take twice as long, because they guard against close eigenvalues, and
    these lie far apart. All the shifted matrices are joined into one, which is factored once.
    """
    shifted = (diagonal - eigenvalues[:, None]).ravel()
    joined = np.tile(np.append(beside, 0), eigenvalues.size)[:-1]
    lower, pivots, *upper, _ = scipy.linalg.lapack.dgttrf(joined, shifted, joined, overwrite_d=True)
    rounding = np.spacing(diagonal[-1])
    pivots[np.abs(pivots) < rounding] = rounding  # An exact eigenvalue can leave a pivot of 0.
    vectors = np.ones((eigenvalues.size, diagonal.size))
    for _ in range(_INVERSE_ITERATIONS):
        solved, _ = scipy.linalg.lapack.dgttrs(lower, pivots, *upper, vectors.ravel())
        vectors = solved.reshape(vectors.shape)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


def _value_or_slope_at_zero(coefficients: Floats) -> Floats:
    """Return φ_n(0) for even n, and φ_n′(0) for odd n."""
    k = np.arange(coefficients.shape[1])
    even = k[2::2]
    at_zero = np.concatenate([[1.0], np.cumprod((1 - even) / even)])
    # `at_zero` holds P_k(0) for even k. For odd k, the slope is P_k′(0) = k P_{k−1}(0).
    return coefficients @ (at_zero[k // 2] * np.where(k % 2, k, 1))


def _eigenvalues(c: float, coefficients: Floats, centre: Floats, first: int) -> Floats:
    """Return λ_n = c|μ_n|²/2π, where μ_n φ_n(x) = ∫ exp(icxt) φ_n(t) dt over [−1, 1]."""
    # At x = 0, that equation (or its derivative, for odd n) involves only the coefficient of P_0
    # (or P_1).
    mu = np.abs((2 * coefficients[:, 0] + 2 * c / 3 * coefficients[:, 1]) / centre)
    # Beyond order 2c/π, those two coefficients shrink until they are only rounding error. So each
    # later μ_n is found from the one before, by a ratio that has no cancellation:
    # |μ_n / μ_{n−1}| = c ∫ x φ_n φ_{n−1} / ∫ φ_n′ φ_{n−1}.
    k = np.arange(coefficients.shape[1])
    last = math.floor(2 * c / math.pi) - first
    this, previous = coefficients[last + 1 :], coefficients[last:-1]
    crossed = this[:, 1:] * previous[:, :-1] + this[:, :-1] * previous[:, 1:]
    moments = crossed @ (2 * k[1:] / (4 * k[1:] ** 2 - 1))
    slopes = 2 * np.vecdot(this, np.cumsum(previous, axis=1))
    mu[last + 1 :] = mu[last : last + 1] * np.cumprod(np.abs(c * moments / slopes))
    return c * mu**2 / (2 * math.pi)


def _complements(c: float, eigenvalues: Floats, at_end: Floats) -> Floats:
    """Return 1 − λ_n, given the values φ_n(1) in `at_end`.

    For low orders, λ_n is so close to 1 that the subtraction leaves only rounding error. There,
    1 − λ_n is asymptotically φ_n(1)²/c (Fuchs, 1964). That form is used instead, scaled to agree
    with the first order for which the subtraction is reliable.
    """
    complements = 1 - eigenvalues
    rough = at_end**2 / c
    floor = _COMPLEMENT_FLOOR_PER_C * max(c, _COMPLEMENT_FLOOR_MIN_C)
    first = int(np.sum(np.maximum.accumulate(rough) < floor))
    scale = complements[first] / rough[first] if first < len(rough) else 1.0
    complements[:first] = scale * rough[:first]
    return complements


def _spherical_bessel(count: int, z: Floats) -> Floats:
    """Return the spherical Bessel functions j_k(z) for k < `count`, with shape (k, z).

    One recurrence gives all the orders. SciPy's function would restart it for every k.
    """
    ratios = np.zeros((count, z.size))
    ratio = np.zeros(z.size)
    for k in range(count + math.ceil(_BESSEL_LEAD * count ** (1 / 3)), 0, -1):
        ratio = np.divide(z, 2 * k + 1 - z * ratio, out=np.zeros(z.size), where=k > z)
        if k < count:
            ratios[k] = ratio
    values = np.empty((count, z.size))
    before, values[0] = np.cos(z) / z, np.sin(z) / z
    for k in range(1, count):
        # The upward recurrence is stable only while k ≤ z. Beyond that, use the ratios
        # j_k / j_{k−1} from the downward recurrence.
        upward = (2 * k - 1) / z * values[k - 1] - before
        before = values[k - 1]
        values[k] = np.where(k > z, ratios[k] * before, upward)
    return values
