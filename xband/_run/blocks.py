"""Running an estimator over NumPy arrays, in cache-sized blocks that threads share out."""

import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._base.arrays import Array
from xband._base.warnings import warn
from xband._estimators.columns import Columns
from xband._estimators.estimator import Estimator
from xband._record.values.screening import Notices, Screen
from xband._run.threads import run_all

# A block must be large enough to hide Python's overhead. Yet the blocks in hand should be a small
# part of the input, to bound the memory, and each thread needs several so that all finish together.
_LEAST_BLOCK_SAMPLES = 2**16
_BLOCKS_PER_THREAD = 3
_BLOCKS_FOR_ONE_THREAD = 4

Index = tuple[Any, ...]


def run_blocks(
    x: Array,
    y: Array | None,
    groups: Array | None,
    starts: Array,
    *,
    estimators: Sequence[Estimator],
    screens: Sequence[Screen | None],
    threads: int = 1,
) -> Array:
    """Map (…, time) to (…, window, column), where the columns are the values and the checks.

    For pairs, map (…, channel, time) to (…, channel, channel, window, column). They are those of
    `x` with `y`, which broadcast against each other, or else those within `x`.

    The windows begin at the `starts`. If the estimators pool, sums take the place of the values,
    and each pooled axis has a length of 1. If there are several estimators, `groups` lies along
    (…, 1) and says whose each series is. One of the group −1 gets only zeros.
    """
    first, notices, lock = estimators[0], Notices(), threading.Lock()
    # Evenly spaced windows are a view of the samples. Others are gathered, a block at a time.
    hop = _even_hop(starts)
    viewed = slice(starts[0], starts[-1] + 1, hop) if hop else slice(None)
    sides = _windows([x] if y is None else [x, y], first, viewed)
    n_axes = sides[0].ndim - 1 - first.takes_pairs
    channels = tuple(side.shape[-2] for side in sides if first.takes_pairs)
    matrix = (channels[0], channels[-1]) if channels else ()

    # The pooled axes go behind the others, so that a block holds many members of few cells.
    pooled = sorted(axis % n_axes for axis in first.pool.axes)
    kept = [axis for axis in range(n_axes) if axis not in pooled]
    counts = (*sides[0].shape[: n_axes - 1], starts.size)
    sizes = [1 if axis in pooled else count for axis, count in enumerate(counts)]
    sides = [np.moveaxis(side, pooled, range(len(kept), n_axes)) for side in sides]
    shape = tuple(counts[axis] for axis in (*kept, *pooled))
    window_axis = [*kept, *pooled].index(n_axes - 1)

    all_columns = [columns_of(each) for each in estimators]
    result = _zeros(shape[: len(kept)], matrix, n_columns(estimators), first.dtype)
    if pooled:
        all_columns[0].begin(result)

    def run(task: tuple[int, Index]) -> None:
        group, index = task
        taken = index if hop else _at_starts(index, shape, window_axis, starts)
        block = [side[taken] for side in sides]
        if not block[0].size:
            return
        block = [screened(*each, notices) for each in zip(block, screens, strict=True)]
        cells, estimator, columns = index[: len(kept)], estimators[group], all_columns[group]
        cell_shape = np.broadcast_to(False, shape[: len(kept)])[cells].shape
        sums = estimator.chunk(block, math.prod(cell_shape))
        if pooled:
            with lock:
                columns.merge(result, cells, cell_shape, sums)
        else:
            columns.put(result, cells, cell_shape, estimator.finished(sums))

    n_blocks = _BLOCKS_PER_THREAD * threads if threads > 1 else _BLOCKS_FOR_ONE_THREAD
    n_samples = math.prod((*shape, *sides[0].shape[n_axes:]))
    most = max(n_samples // n_blocks, _LEAST_BLOCK_SAMPLES)
    n_members = math.prod(shape[len(kept) :])
    rows = [estimator.block_rows(most, channels, n_members) for estimator in estimators]
    if groups is not None:
        lead = [axis for axis in kept if axis < n_axes - 1]
        groups = np.broadcast_to(groups[..., 0], sizes[:-1]).reshape([sizes[axis] for axis in lead])
    run_all(run, grouped_blocks(shape, groups, rows), threads)
    announce(notices)
    return np.moveaxis(result.reshape(*sizes, *result.shape[len(kept) :]), n_axes - 1, -2)


def columns_of(estimator: Estimator) -> Columns:
    """Those that `run_blocks` gives."""
    return estimator.sum_columns if estimator.pool.axes else estimator.value_columns


def n_columns(estimators: Sequence[Estimator]) -> int:
    """Estimators with other edges may differ in the lengths of their sums."""
    return max(columns_of(each).size for each in estimators)


def _zeros(cells: tuple[int, ...], matrix: tuple[int, ...], count: int, dtype: Any) -> Array:
    """An array of (…, column). Each matrix of pairs lies together, as its product is made."""
    if not matrix:
        return np.zeros((*cells, count), dtype)
    return np.moveaxis(np.zeros((count, *cells, *matrix), dtype), 0, -1)


def _even_hop(starts: Array) -> int:
    """The distance from each window to the next, or 0 if they are not all equally far apart."""
    hops = np.diff(starts)
    if not hops.size:
        return 1
    return int(hops[0]) if hops.min() == hops.max() else 0


def _at_starts(index: Index, shape: tuple[int, ...], window_axis: int, starts: Array) -> Index:
    """Make a block's index apply to a view that has a window at every sample.

    Each slice becomes an array along an axis of its own, so that only the block is copied.
    """
    index = (*index, *[slice(None)] * (len(shape) - len(index)))
    n_later = sum(isinstance(part, slice) for part in index)
    taken = []
    for axis, part in enumerate(index):
        if isinstance(part, slice):
            part, n_later = np.arange(*part.indices(shape[axis])), n_later - 1
        if np.ndim(part):
            part = part.reshape(-1, *[1] * n_later)
        taken.append(starts[part] if axis == window_axis else part)
    return tuple(taken)


def _windows(sides: Sequence[Array], estimator: Estimator, starts: slice) -> list[Array]:
    """View the sides as (…, window, time), or broadcast together as (…, window, channel, time)."""
    size, arrays = estimator.size, [np.asarray(side) for side in sides]
    if size == arrays[0].shape[-1]:
        views = [each[..., None, :] for each in arrays]
    else:
        views = [sliding_window_view(each, size, axis=-1)[..., starts, :] for each in arrays]
    if not estimator.takes_pairs:
        return views
    lead = np.broadcast_shapes(*(each.shape[:-3] for each in views))
    return [np.broadcast_to(each, (*lead, *each.shape[-3:])).swapaxes(-2, -3) for each in views]


def grouped_blocks(
    shape: tuple[int, ...], groups: Array | None, rows: Sequence[int]
) -> Iterator[tuple[int, Index]]:
    """Cover the shape with blocks that each lie in one group, and hold at most its `rows`.

    `groups` lies along the first axes of the shape. The group −1 is passed over.
    """
    if groups is None or not groups.ndim:
        group = 0 if groups is None else int(groups)
        yield from ((group, index) for index in blocks(shape, rows[group]) if group >= 0)
        return
    order = np.argsort(groups, axis=None, kind="stable")
    for group, start, count in zip(
        *np.unique(groups.ravel()[order], return_index=True, return_counts=True), strict=True
    ):
        members = order[start : start + count * (group >= 0)]
        for series, *rest in blocks((members.size, *shape[groups.ndim :]), rows[group]):
            yield group, (*np.unravel_index(members[series], groups.shape), *rest)


def screened(series: Array, screen: Screen | None, notices: Notices) -> Array:
    """Unpack and mask each series as its own samples suggest, and add what was decided."""
    if screen:
        series, found = screen(series)
        notices |= found
    return series


def announce(notices: Notices) -> None:
    for message, category in sorted(notices, key=str):
        warn(message, category)


def blocks(shape: tuple[int, ...], rows: int) -> Iterator[Index]:
    """Cover the shape with slices of at most `rows` cells, so that no step copies the whole."""
    if 0 in shape:
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= rows)
    count = math.ceil(shape[axis] / (rows // math.prod(shape[axis + 1 :])))
    step = math.ceil(shape[axis] / count)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
