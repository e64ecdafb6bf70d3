"""The paper's estimators are formulas, so only rounding may ever change their values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import algorithm_1, record, sinc_double_sum

import xband

TIME = np.arange(300) / 128
CHIRP = record(3 + np.sin(2 * np.pi * (2 + 4 * TIME) * TIME))
BANDS = [(1, 4), (8, 13), (13, 30)]
# The energies of the chirp, by the literal loops of reference.py.
TABLE = {
    "truncated": [1.015098699194, 0.3180263623145, 0.5173017000694],
    "five tapers": [0.02173612218056, 0.2100798721413, 0.1177686143174],
    "complete": [1.037983555762, 0.3488350946286, 0.5419214703393],
}


def literal(name, low, high):
    if name == "complete":
        return 2 * sinc_double_sum(CHIRP.values, 1 / 128, low, high)
    count = 5 if name == "five tapers" else None
    return 2 * algorithm_1(CHIRP.values, 1 / 128, low, high, count)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("truncated", {"method": "truncated"}),
        ("five tapers", {"n_tapers": 5}),
        ("complete", {"method": "complete"}),
    ],
)
def test_values_of_the_papers_estimators(name, options):
    assert_allclose([literal(name, *band) for band in BANDS], TABLE[name], rtol=1e-9)
    for data in (CHIRP, CHIRP.chunk(time=70)):
        assert_allclose(xband.energy(data, BANDS, **options), TABLE[name], rtol=1e-11)
        assert_allclose(xband.norm(data, BANDS, **options) ** 2, TABLE[name], rtol=1e-11)
