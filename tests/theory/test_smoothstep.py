import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from xband import theory

ORDERS = [(n, k) for n in (1, 2, 3, 5) for k in range(n + 1)]


def power_series(n):
    terms = [(-1) ** k * math.comb(n + k, k) * math.comb(2 * n + 1, n - k) for k in range(n + 1)]
    return Polynomial([0] * (n + 1) + terms)


@pytest.mark.parametrize(("n", "k"), ORDERS)
def test_values_and_derivatives_match_the_power_series(n, k):
    x = np.linspace(0, 1, 41)
    expected = power_series(n).deriv(k)(x)
    assert theory.smoothstep(x, n, k) == pytest.approx(expected, abs=1e-11 * abs(expected).max())


def test_it_is_flat_outside_the_unit_interval():
    assert theory.smoothstep([-3, 7], 4).tolist() == [0, 1]
    assert theory.smoothstep([-3, 7], 4, derivative=4).tolist() == [0, 0]


@pytest.mark.parametrize(("n", "k"), ORDERS)
def test_exact_norms_match_a_fine_grid(n, k):
    x = np.linspace(0, 1, 100_001)
    modulus = np.abs(power_series(n).deriv(k)(x))
    assert theory.smoothstep_norm(n, k) == pytest.approx(np.trapezoid(modulus, x), rel=1e-7)
    assert theory.smoothstep_norm(n, k, math.inf) == pytest.approx(modulus.max(), rel=1e-7)


@pytest.mark.parametrize("p", [1, math.inf])
@pytest.mark.parametrize(("n", "k"), [*ORDERS, (64, 1), (64, 64)])
def test_the_papers_norms_are_exact_only_up_to_the_first_derivative(n, k, p):
    ratio = theory.smoothstep_norm_bound(n, k, p) / theory.smoothstep_norm(n, k, p)
    assert ratio == pytest.approx(1) if k < 2 else ratio > 2


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, 0), ValueError, "order must be from 1"),
        ((2, 3), ValueError, "raise the order"),
        ((2.5, 1), TypeError, "order must be an integer"),
        ((2, 1, 2), ValueError, "p must be 1 or math.inf"),
        ((2, 0, "inf"), TypeError, "p must be the number"),
    ],
)
@pytest.mark.parametrize("norm", [theory.smoothstep_norm, theory.smoothstep_norm_bound])
def test_bad_orders_and_norms_are_refused(norm, arguments, error, message):
    with pytest.raises(error, match=message):
        norm(*arguments)
