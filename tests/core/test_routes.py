from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xband._base.cache import cache_clear, cache_info
from xband._core.routes import band_rule
from xband._core.routes.plan import Plan
from xband._prolate.tapered_band import TaperedBand, default_count

METHODS = ["truncated", "complete", "adaptive"]
EDGES = [(1 / 256, 4 / 256), (-0.02, 0.02), (0.1, 0.1001), (0.2, 0.5), (-0.5, -0.45)]


def plan_for(size, edges, method, every_order=False, n_tapers=None):
    cs = [np.pi * (high - low) * (size - 1) / 2 for low, high in edges]
    bands = [
        TaperedBand(*e, c, n_tapers or default_count(c)) for e, c in zip(edges, cs, strict=True)
    ]
    return Plan.choose(size, tuple(bands), method, every_order)


def both(plan):
    return [replace(plan, route=route).build() for route in ("matrix", "fft")]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [2, 3, 64, 513, 2000])
def test_routes_agree(method, size, rng):
    real = rng.standard_normal((3, size))
    matrix, fft = both(plan_for(size, [*EDGES, (-0.5, 0.5)] if size < 999 else EDGES, method))
    for block in (real, real + 1j * real[::-1], real.cumsum(axis=1)):
        assert_allclose(fft.energies(block), matrix.energies(block), rtol=1e-9)


@pytest.mark.parametrize("method", ["truncated", "adaptive"])
def test_routes_agree_at_thousands_of_tapers(method, rng):
    block = rng.standard_normal((2, 6001))
    plan = plan_for(6001, [(0.1, 0.45)], method)
    matrix, fft = both(plan)
    assert plan.bands[0].n_tapers > 2000
    assert_allclose(fft.energies(block), matrix.energies(block), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("line", [0.15, 0.1995])
def test_routes_agree_100_db_below_a_line(method, line, rng):
    size = 2000
    block = rng.standard_normal((2, size)) + 1e5 * np.sin(2 * np.pi * line * np.arange(size))
    matrix, fft = both(plan_for(size, EDGES, method))
    for faded in (block, block * np.kaiser(size, 30)):
        assert_allclose(fft.energies(faded), matrix.energies(faded), rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_empty_band_is_at_rounding_and_never_negative(method):
    t = np.linspace(-12, 12, 20_000)
    block = np.exp(-(t**2) / 2)[None]
    energies = plan_for(t.size, [(0.05, 0.1), (0.3, 0.5)], method).build().energies(block)
    assert np.all(energies >= 0)
    assert np.all(energies < 1e-26 * np.sum(block**2))


@pytest.mark.parametrize("n_tapers", [1, 40, 190, 201, 215, 300])
def test_routes_agree_for_any_number_of_tapers(n_tapers, rng):
    block = rng.standard_normal((2, 1001))
    matrix, fft = both(plan_for(1001, [(0.1, 0.3)], "truncated", n_tapers=n_tapers))
    assert_allclose(fft.energies(block), matrix.energies(block), rtol=1e-9)


def test_routes_give_the_same_coefficients(rng):
    block = rng.standard_normal((2, 1000)) + 1j * rng.standard_normal((2, 1000))
    matrix, fft = both(plan_for(1000, [(-0.1, 0.23)], "truncated", every_order=True))
    assert_allclose(fft.coefficients(block), matrix.coefficients(block), atol=1e-10)


@pytest.mark.parametrize("method", ["truncated", "adaptive"])
def test_compressed_tables_match_full_ones(method, rng, monkeypatch):
    block = rng.standard_normal((2, 100_000)).cumsum(axis=1)
    block[1] += 1e5 * np.sin(np.arange(100_000))
    plan = plan_for(100_000, [(0.2, 0.4)], method)
    cache_clear()
    compressed, nbytes = plan.build().energies(block), cache_info().nbytes
    cache_clear()
    monkeypatch.setattr(band_rule, "_MIN_BINS_TO_COMPRESS", np.inf)
    full = plan.build().energies(block)
    assert nbytes < cache_info().nbytes / 2
    cache_clear()
    assert_allclose(compressed, full, rtol=1e-8)


def test_plan_picks_by_cost_and_says_why():
    short, long = (plan_for(size, EDGES[:1], "truncated") for size in (512, 921_600))
    assert (short.route, long.route) == ("matrix", "fft")
    assert "by the matrix route" in repr(short)
    assert "by the fft route" in repr(long)
    assert "operations by matrix" in repr(long)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [3, 200, 2000])
def test_rebuilt_spectra_hold_the_energy_and_the_same_cross_power(method, size, rng):
    block = rng.standard_normal((2, size)).cumsum(axis=1) + 1j * rng.standard_normal((2, size))
    crossed = []
    for route in both(plan_for(size, EDGES, method)):
        components = [spectrum.components for spectrum in route.spectra(block)]
        x, y = zip(*(real + 1j * imaginary for real, imaginary in components), strict=True)
        assert_allclose([np.vdot(one, one).real for one in x], route.energies(block)[0], rtol=1e-9)
        crossed.append(list(map(np.vdot, x, y)))
    assert_allclose(*crossed, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1000, 2001, 4099])
def test_two_stages_give_the_values_of_one(method, size, rng):
    edges = [(low * 2 / size, high * 2 / size) for low, high in ((1, 4), (8, 13), (13, 45))]
    route = replace(plan_for(size, edges, method), route="matrix").build()
    block = rng.standard_normal((70, size)).cumsum(axis=1) + 1e4
    means = block.mean(axis=1)
    one_by_one = [route.energies(row[None] - row.mean())[0] for row in block]
    assert route._panels
    assert_allclose(route.energies(block, means), one_by_one, rtol=1e-9)


def test_two_stages_are_built_only_for_many_series_and_with_short_panels(rng):
    size = 20_000
    route = replace(plan_for(size, [(1 / size, 3 / size)], "adaptive"), route="matrix")._build()
    route.energies(rng.standard_normal((4, size)))
    assert "_panels" not in vars(route)
    assert len(route._panels._bases[0]) <= 128


def test_many_narrow_bands_agree_between_the_routes(rng):
    edges = np.linspace(-0.5, 0.5, 41)
    matrix, fft = both(plan_for(700, [*pairwise(edges), (0.1, 0.4)], "adaptive"))
    real = rng.standard_normal((3, 700))
    for block in (real, real + 1j * real[::-1]):
        assert_allclose(fft.energies(block), matrix.energies(block), rtol=1e-9)
