import numpy as np
import pytest
from numpy.testing import assert_allclose

from xband._base import products
from xband._base.products import cholesky, product, squared_norms


@pytest.fixture(autouse=True)
def threaded_blas(monkeypatch):
    monkeypatch.setattr(products, "blas_threads", lambda: [2])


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
    transposed = product(right.T, left.real.T, np.empty(expected.shape).T)
    assert_allclose(transposed, expected.real.T, atol=1e-10)
    assert_allclose(squared_norms(left), (abs(left) ** 2).sum(axis=1))


@pytest.mark.parametrize("size", [5, 128, 301])
def test_cholesky_gives_back_a_factor_from_the_lower_triangle(size, rng):
    factors = np.tril(rng.uniform(size=(2, size, size))) + 3 * np.eye(size)
    assert_allclose(cholesky(np.tril(factors @ factors.mT)), factors, atol=1e-9)


@pytest.mark.parametrize(("threads", "is_whole"), [([1, 1], True), ([1, 2], False), ([], False)])
def test_a_product_is_left_whole_if_blas_has_one_thread(threads, is_whole, monkeypatch):
    shapes, matmul = [], np.matmul

    def noted(left, right, out):
        shapes.append(left.shape)
        return matmul(left, right, out=out)

    monkeypatch.setattr(products, "blas_threads", lambda: threads)
    monkeypatch.setattr(np, "matmul", noted)
    assert (product(np.ones((500, 200)), np.ones((200, 50))) == 200).all()
    assert (shapes == [(500, 200)]) == is_whole
