import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import factorial, roots_legendre

import xband
from xband._prolate.legendre import _inverse_iteration

C_VALUES = [0.01, 1, 10, 107, 2000]


def interval_rule(c):
    return roots_legendre(int(1.1 * c) + 60)


# From SpheroidalWaves.jl's tests.
@pytest.mark.parametrize(
    ("c", "n", "published"),
    [
        (1, 0, 0.5725817806378951),
        (1, 1, 0.06279127414980333),
        (1, 5, 9.491436733967157e-11),
        (10, 0, 0.9999999559119194),
        (10, 6, 0.4401501089708298),
        (10, 10, 8.821342985827328e-5),
    ],
)
def test_eigenvalues_match_published_ones(c, n, published):
    assert_allclose(xband.Prolate(c, 12).eigenvalues[n], published, rtol=1e-12)


# Abramowitz and Stegun, table 21.1.
@pytest.mark.parametrize(("n", "chi"), [(0, 0.319000), (1, 2.593084), (2, 6.533471)])
def test_functions_solve_the_differential_equation_with_published_chi(n, chi):
    x = np.linspace(-1, 1, 200)
    psi = np.polynomial.Chebyshev.fit(x, xband.Prolate(1, 3)(x)[n], 20)
    operator = 2 * x * psi.deriv()(x) - (1 - x**2) * psi.deriv(2)(x) + x**2 * psi(x)
    assert_allclose(operator @ psi(x) / (psi(x) @ psi(x)), chi, atol=1e-6)


def test_tiny_eigenvalues_keep_their_digits():
    c, n = 1e-4, np.arange(12)  # Slepian's limit for small c
    ratio = 4.0**n * factorial(n) ** 3 / (factorial(2 * n) * factorial(2 * n + 1))
    expected = 2 / np.pi * ratio**2 * c ** (2 * n + 1)
    assert_allclose(xband.Prolate(c, 12).eigenvalues, expected, rtol=1e-7)


@pytest.mark.parametrize("c", C_VALUES)
def test_eigenvalues_fall_and_sum_to_the_time_bandwidth_product(c):
    eigenvalues = xband.Prolate(c, int(2 * c / np.pi) + 40).eigenvalues
    assert_allclose(eigenvalues.sum(), 2 * c / np.pi, rtol=1e-12)
    assert np.all(np.diff(eigenvalues) <= 0)
    assert 0 < eigenvalues[-1] < eigenvalues[0] <= 1


@pytest.mark.parametrize("c", C_VALUES)
def test_orthogonal_on_the_interval(c):
    prolate = xband.Prolate(c, int(2 * c / np.pi) + 40)
    x, weights = interval_rule(c)
    psi = prolate(x)
    assert_allclose(psi * weights @ psi.T, np.diag(prolate.eigenvalues), atol=1e-10)


@pytest.mark.parametrize("c", [0.01, 1, 10, 107])
def test_orthonormal_on_the_real_line(c):
    # Sums over a grid finer than Nyquist are exact, and their tails fall off as 1/length.
    prolate, step = xband.Prolate(c, int(2 * c / np.pi) + 4), np.pi / (2 * c)

    def gram(count):
        psi = prolate((np.arange(-count, count) + 0.5) * step)
        return step * psi @ psi.T

    assert_allclose(2 * gram(20_000) - gram(10_000), np.eye(len(prolate.eigenvalues)), atol=1e-6)


@pytest.mark.parametrize("c", C_VALUES)
def test_integral_equation_holds_on_and_outside_the_interval(c):
    prolate = xband.Prolate(c, int(2 * c / np.pi) + 40)
    s, weights = interval_rule(c)
    x = np.array([-40, -1.5, -1.001, -1, -0.3, 0, 0.77, 1, 1 + 1e-9, 1.02, 3, 1000])
    kernel = c / np.pi * np.sinc(c / np.pi * (x - s[:, None]))
    assert_allclose(
        prolate(s) * weights @ kernel,
        prolate.eigenvalues[:, None] * prolate(x),
        atol=1e-10 * np.sqrt(c),
    )


def test_sign_is_positive_at_the_end():
    assert np.all(xband.Prolate(10, 20)([1.0]) > 0)


def test_holds_k_functions_by_default_and_cannot_be_corrupted():
    prolate = xband.Prolate(5 * np.pi)
    prolate.eigenvalues[:] = 0
    assert prolate.c == 5 * np.pi
    assert prolate([0, 1, 2]).shape == (11, 3)
    assert xband.Prolate(5 * np.pi).eigenvalues[0] > 0.99


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0,), ValueError, "c must be above 0"),
        ((np.nan,), ValueError, "finite"),
        (("3",), TypeError, "real number"),
        ((3, 0), ValueError, "at least 1"),
        ((3, 2.5), TypeError, "integer"),
        ((1e6,), ValueError, "GB of memory.*smaller n"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        xband.Prolate(*arguments)


@pytest.mark.parametrize("c", [1e-30, 1e-9])
def test_functions_become_legendre_polynomials_as_c_vanishes(c):
    x, prolate = np.linspace(-1, 1, 9), xband.Prolate(c, 4)
    expected = np.polynomial.legendre.legvander(x, 3) * np.sqrt(np.arange(4) + 0.5)
    assert_allclose(prolate(x).T / np.sqrt(prolate.eigenvalues), expected, atol=1e-12)


def test_an_exact_eigenvalue_gives_its_eigenvector():
    (vector,) = _inverse_iteration(np.array([1.0, 3, 1]), np.ones(2), np.array([1.0]))
    assert_allclose(np.abs(vector), [0.5**0.5, 0, 0.5**0.5], atol=1e-12)
