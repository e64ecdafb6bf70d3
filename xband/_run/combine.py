"""Combining the sums of all the chunks, and finishing them. Every array is (…, window, column)."""

import functools
import math
from collections.abc import Sequence

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array
from xband._estimators.columns import Columns
from xband._estimators.estimator import Estimator
from xband._run.blocks import Index, grouped_blocks
from xband._run.chunks import chunked_like
from xband._run.threads import run_all

# Each task of a lazy pooling adds this many chunks of sums, and so holds that many at once.
_POOLED_PER_TASK = 4
# A block of this many sums, or of this many series, stays in the processor's cache.
_BLOCK_SUMS = 2**18
_MAX_BLOCK_ROWS = 4096


def pooled_lazily(lazy: dsa.Array, axes: tuple[int, ...], columns: Columns) -> dsa.Array:
    """Reduce these axes to a length of 1, where −1 stands for the windows."""
    return dsa.reduction(
        lazy,
        columns.pooled,
        columns.pooled,
        tuple(axis % (lazy.ndim - 1) for axis in axes),
        keepdims=True,
        dtype=float,
        split_every=_POOLED_PER_TASK,
        name="bandenergy-pool",
        meta=lazy._meta,
    )


def finished(
    sums: Array, groups: Array | None = None, *, estimators: Sequence[Estimator], threads: int = 1
) -> Array:
    """Turn the sums into values. `groups` are as in `run_blocks`, with one more axis."""
    result = np.zeros((*sums.shape[:-1], estimators[0].value_columns.size))

    def run(task: tuple[int, Index]) -> None:
        group, index = task
        estimator, block = estimators[group], sums[index]
        named = estimator.sum_columns.unpacked(block.reshape(-1, block.shape[-1]))
        estimator.value_columns.put(result, index, block.shape[:-1], estimator.finished(named))

    rows = [
        min(math.ceil(_BLOCK_SUMS / each.sum_columns.size), _MAX_BLOCK_ROWS) for each in estimators
    ]
    if groups is not None:
        groups = np.broadcast_to(groups[..., 0, 0], sums.shape[:-2])
    run_all(run, grouped_blocks(sums.shape[:-1], groups, rows), threads)
    return result


def finished_lazily(
    sums: dsa.Array, estimators: Sequence[Estimator], groups: Array | None = None
) -> dsa.Array:
    """Pool the sums of all the chunks, and turn them into values."""
    first = estimators[0]
    sums = pooled_lazily(sums, first.pool.axes, first.sum_columns)
    return dsa.map_blocks(
        functools.partial(finished, estimators=estimators),
        sums,
        *(() if groups is None else (chunked_like(groups, sums),)),
        chunks=(*sums.chunks[:-1], (first.value_columns.size,)),
        meta=sums._meta,
        name=f"bandenergy-finish-{dask.base.tokenize(sums)}",
    )
