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
    "complete": [1.037983555762, 0.3488350946286, 0.5419214703393],
}


@pytest.mark.parametrize(
    ("method", "literal"), [("truncated", algorithm_1), ("complete", sinc_double_sum)]
)
def test_values_of_the_papers_estimators(method, literal):
    expected = TABLE[method]
    assert_allclose([2 * literal(CHIRP.values, 1 / 128, *b) for b in BANDS], expected, rtol=1e-9)
    for data in (CHIRP, CHIRP.chunk(time=70)):
        assert_allclose(xband.energy(data, BANDS, method=method), expected, rtol=1e-11)
        assert_allclose(xband.norm(data, BANDS, method=method) ** 2, expected, rtol=1e-11)
