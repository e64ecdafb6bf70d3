import numpy as np
import pytest
from numpy.testing import assert_allclose

from xband._base.products import Packed, product, squared_norms


@pytest.mark.parametrize(
    "shape",
    [
        (3, 4, 5),
        (500, 256, 130),
        (70, 1301, 45),
        (1, 40_001, 1),
        (2, 9000, 37),
        (0, 9000, 3),
        (1, 8192, 32),
    ],
)
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_tiles_give_the_whole_product(shape, unit, rng):
    left, right = unit * rng.standard_normal(shape[:2]), rng.standard_normal(shape[1:])
    expected = np.einsum("ik,kj->ij", left, right)
    assert_allclose(product(left, right), expected, atol=1e-10)
    assert_allclose(product(right.T, left.T, np.empty_like(expected).T), expected.T, atol=1e-10)
    assert_allclose(squared_norms(left), (abs(left) ** 2).sum(axis=1))


@pytest.mark.parametrize("shape", [(1, 5, 1), (70, 256, 126), (3, 9000, 130)])
def test_packed_matrices_give_the_whole_product(shape, rng):
    left, right = rng.standard_normal((2, *shape[:2])), rng.standard_normal((2, *shape[1:]))
    assert_allclose(Packed(right).times(left), np.einsum("pik,pkj->pji", left, right), atol=1e-10)
    assert_allclose(Packed(right).unpacked(), right)


@pytest.mark.parametrize("shape", [(1, 5000, 1), (1, 200, 32), (64, 100, 1)])
def test_complex_vector_products_stay_below_the_size_that_blas_threads(shape, monkeypatch):
    sizes, matmul = [], np.matmul

    def counted(left, right, out):
        sizes.append(left.shape[-2] * right.shape[-2] * right.shape[-1])
        return matmul(left, right, out=out)

    class Watched(np.ndarray):
        def __matmul__(self, other):
            return counted(np.asarray(self), other, None)

    monkeypatch.setattr(np, "matmul", counted)
    found = product(np.ones(shape[:2], complex).view(Watched), np.ones(shape[1:], complex))
    assert (found == shape[1]).all()
    assert 0 < max(sizes) < 4096
