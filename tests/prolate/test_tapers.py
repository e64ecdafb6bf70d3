import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import roots_legendre

from xband._prolate.asymptotic import AsymptoticSeries
from xband._prolate.tapered_band import (
    TaperedBand,
    centred_times,
    default_count,
    functions,
    leading,
    plunge,
    sample,
    sampled_energies,
)
from xband._request.planning import MAX_TIME_BANDWIDTH


@pytest.mark.parametrize("c", [512, 777.7, 2000])
def test_asymptotic_and_legendre_series_agree(c):
    orders = plunge(c)
    ours, legendre = AsymptoticSeries.solve(c, orders), leading(c, orders.stop).select(orders)
    x = np.concatenate([np.linspace(-1, 1, 501), 1 - np.linspace(0, 130, 200) / c])
    assert_allclose(ours(x), legendre(x), atol=1e-10)
    assert_allclose(ours.eigenvalues, legendre.eigenvalues, rtol=1e-10)


@pytest.mark.parametrize("c", [85_000, np.pi / 2 * MAX_TIME_BANDWIDTH])
def test_norm_and_integral_equation_hold_at_large_c(c):
    orders = plunge(c)
    family = functions(c, orders)
    assert_allclose(orders.start + family.eigenvalues.sum(), 2 * c / np.pi, atol=1e-8, rtol=0)

    family = family.select(range(default_count(c) - 1, default_count(c) + 1))
    nodes, weights = roots_legendre(100)
    panels = int(c / 50)
    norms, at_end = 0, 0
    for starts in np.array_split(np.arange(panels), panels // 1000):
        x = (2 * starts[:, None] + nodes + 1).ravel() / panels - 1
        phi, w = family(x), np.tile(weights / panels, starts.size)
        norms += phi**2 @ w
        at_end += phi @ (c / np.pi * np.sinc(c / np.pi * (1 - x)) * w)
    assert_allclose(norms, 1, rtol=1e-9)
    assert_allclose(at_end, family.eigenvalues * family(np.ones(1))[:, 0], rtol=1e-9)


@pytest.mark.parametrize("c", [1e-3, 0.5, 3, 20, 107, 500])
@pytest.mark.parametrize("floor", [1e-16, 1e-30])
def test_plunge_holds_every_order_that_matters(c, floor):
    orders = plunge(c, floor)
    assert leading(c, orders.stop + 1).eigenvalues[-1] < floor
    if floor == 1e-16 and orders.start:
        assert leading(c, orders.stop + 1).complements[orders.start - 1] < floor


@pytest.mark.parametrize("width", [0.002, 0.1, 0.9, 1.0])
def test_sampled_energies_equal_their_sums(width):
    size = 3001
    c = np.pi * width * (size - 1) / 2
    band = TaperedBand(0, width, c, default_count(c))
    family = functions(c, plunge(c))
    sums = np.sum(sample(family, band, centred_times(size)) ** 2, axis=1)
    assert_allclose(sampled_energies(family, band, size), sums, rtol=1e-10, atol=1e-16)
