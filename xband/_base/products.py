"""Matrix products that BLAS runs on the calling thread.

The series are already divided among our own threads or dask's, so any threads that BLAS started
would compete with them for the cores. BLAS's thread limit applies to the whole process, so a call
cannot safely lower it and restore it afterwards. Instead, a large product is cut into tiles, each
too small for BLAS to run in parallel. If the user has limited BLAS to one thread, as dask's workers
do, the product is left whole, which is a third faster.

In a product of shapes (rows, depth) and (depth, columns), "depth" is the axis that is summed over.
"""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import ThreadpoolController

from xband._base import scratch
from xband._base.arrays import Array

# OpenBLAS uses threads for a real matrix product with more multiply-adds than this.
_MAX_TILE = 2**18

# OpenBLAS uses threads for a dot product of more than 10,000 terms, so the depth stays below that.
_MAX_DEPTH = 2**13

# OpenBLAS uses threads to factor a matrix with more rows than this.
_MAX_CHOLESKY = 127

# The preferred number of rows and columns in a tile. Longer sides reuse each value more often, but
# leave less of the tile's size for its depth.
_TILE_ROWS, _TILE_COLUMNS = 32, 64

# Cutting only the rows takes the fewest NumPy calls. That is done if a tile still has enough rows
# to reuse the values of the right-hand matrix.
_MIN_TILE_ROWS = 16

# Finding the libraries holds the dynamic loader's lock, which a fork during a call would inherit.
_BLAS = ThreadpoolController().select(user_api="blas").lib_controllers


def blas_threads() -> list[int]:
    """How many threads each BLAS in the process may use at present."""
    return [library.num_threads or 1 for library in _BLAS]


def _has_one_thread() -> bool:
    return set(blas_threads()) == {1}


def product(left: Array, right: Array, out: Array | None = None) -> Array:
    """Multiply two matrices, or two stacks of matrices, without starting BLAS threads.

    The right one must be real. Unless `out` is given, the result is in scratch memory, and must not
    outlive the current block.
    """
    (rows, depth), columns = left.shape[-2:], right.shape[-1]
    if out is None:
        out = scratch.empty((*left.shape[:-1], columns), np.result_type(left, right))
    if np.iscomplexobj(left):  # BLAS threads far smaller complex products than real ones.
        for part, target in ((left.real, out.real), (left.imag, out.imag)):
            with scratch.temporary():
                target[...] = product(scratch.copy(part, float), right)
        return out
    is_small = rows * depth * columns <= _MAX_TILE and depth <= _MAX_DEPTH
    if is_small or not out.size or _has_one_thread():
        return np.matmul(left, right, out=out)
    high, deep, wide = _tile(rows, depth, columns)
    if (deep, wide) == (depth, columns) and left.ndim == 2:
        # Usually only the rows are cut, which needs just two calls.
        whole = rows - rows % high
        np.matmul(
            left[:whole].reshape(-1, high, depth), right, out=out[:whole].reshape(-1, high, wide)
        )
        np.matmul(left[whole:], right, out=out[whole:])
        return out
    for inner, k in _runs(depth, deep):
        for down, m in _runs(rows, high):
            for across, n in _runs(columns, wide):
                a, b = _tiles(left[..., down, inner], m, k), _tiles(right[..., inner, across], k, n)
                target = _tiles(out[..., down, across], m, n)
                if k == depth:
                    np.matmul(a, b, out=target)
                elif inner.start:
                    # Add the part of the depth that was left over after the whole tiles.
                    target += a @ b
                else:
                    # Multiply each pair of tiles along the depth, and sum the products.
                    partial = a[..., None, :, :, :] @ b.swapaxes(-3, -4)[..., None, :, :, :, :]
                    np.sum(partial, axis=-3, out=target)
    return out


def squared_norms(rows: Array) -> Array:
    """Return Σ |x|² along the last axis, which must be contiguous if the values are complex."""
    if rows.dtype.kind == "c":
        rows = rows.view(rows.real.dtype)
    # np.vecdot is avoided because it starts BLAS threads for long rows, and does not release the
    # global interpreter lock when there are few rows.
    return np.einsum("...i,...i->...", rows, rows)


def cholesky(matrices: Array) -> Array:
    """The lower factors of a stack of matrices, of which only the lower triangles are read."""
    size = matrices.shape[1]
    if size <= _MAX_CHOLESKY:
        return np.linalg.cholesky(matrices)
    first, second = slice(size // 2), slice(size // 2, size)
    factors = np.zeros(matrices.shape)
    factors[:, first, first] = corner = cholesky(matrices[:, first, first])
    below = factors[:, second, first]
    for column in range(size // 2):  # Multiplying by the corner's inverse would lose digits.
        known = np.einsum("brc,bc->br", below[..., :column], corner[:, column, :column])
        below[..., column] = (matrices[:, second, column] - known) / corner[:, column, column, None]
    explained = np.einsum("bik,bjk->bij", below, below)
    factors[:, second, second] = cholesky(matrices[:, second, second] - explained)
    return factors


def inverse_of_lower(factors: Array) -> Array:
    """Invert a stack of lower triangular matrices. NumPy's general inverse takes far longer.

    Each step joins the inverses of neighbouring blocks on the diagonal into one of twice the size.
    """
    size, result = factors.shape[1], np.zeros(factors.shape)
    np.einsum("bii->bi", result)[...] = 1 / factors.diagonal(0, 1, 2)
    for half in (2**power for power in range((size - 1).bit_length())):
        for part, side in _runs(size, 2 * half):
            if side > half:
                factor, inverse = (
                    np.einsum("bkkij->bkij", _tiles(each[:, part, part], side, side))
                    for each in (factors, result)
                )
                inverse[..., half:, :half] = -(
                    inverse[..., half:, half:]
                    @ factor[..., half:, :half]
                    @ inverse[..., :half, :half]
                )
    return result


def _tile(rows: int, depth: int, columns: int) -> tuple[int, int, int]:
    """Choose the rows, depth and columns of a tile.

    Square tiles reuse each value the most. A short axis is left whole, though, because every axis
    that is cut adds NumPy calls.
    """
    if min(rows, _MIN_TILE_ROWS) * depth * columns <= _MAX_TILE and depth <= _MAX_DEPTH:
        return _MAX_TILE // (depth * columns), depth, columns
    high, wide = min(rows, _TILE_ROWS), min(columns, _TILE_COLUMNS)
    if (fitting := _MAX_TILE // (high * depth)) >= _TILE_ROWS:
        wide = min(wide, fitting)  # A narrower tile that takes the whole depth is faster.
    deep = min(depth, _MAX_DEPTH, _MAX_TILE // (high * wide))
    high = min(rows, _MAX_TILE // (deep * wide))
    return high, deep, min(columns, _MAX_TILE // (deep * high))


def _runs(size: int, tile: int) -> Iterator[tuple[slice, int]]:
    """Yield the slice and tile size for the whole tiles along an axis, then for any remainder."""
    whole = size - size % tile
    yield slice(0, whole), tile
    if whole < size:
        yield slice(whole, size), size - whole


def _tiles(matrix: Array, high: int, wide: int) -> Array:
    """View a matrix as tiles, with shape (…, row of tiles, column of tiles, high, wide)."""
    *stack, rows, columns = matrix.shape
    return matrix.reshape(*stack, rows // high, high, columns // wide, wide).swapaxes(-2, -3)
