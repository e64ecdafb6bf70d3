"""Running an estimator of pairs over NumPy or dask values, and pooling its sums on the way."""

import functools
import math
import threading
from typing import Any

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array
from xband._core.estimates.base import PairEstimator
from xband._record.values.screening import Notices, Screen
from xband._run.blocks import allowed_threads, announce, blocks, run_all, screened, windows_of
from xband._run.chunks import merged, whole_windows
from xband._run.runner import warn_lazily, warn_of

Screens = tuple[Screen | None, Screen | None]

# Chunks of channels are joined up to this many bytes of one window, so that few are paired twice.
_MAX_BUNDLE_BYTES = 2**28
_MAX_CHANNELS = 512
# A block holds this many samples, which stay in the processor's cache. If its rows are pooled, it
# may grow to the second size, so that making its matrices is not most of the work.
_BLOCK_SAMPLES = 2**18
_POOLED_BLOCK_SAMPLES = 2**22
# The matrices of one block hold at most this many numbers.
_BLOCK_SUMS = 2**21
# Each task of a lazy pooling adds this many matrices, and so holds that many at once.
_POOLED_PER_TASK = 4


def run_pairs(
    estimator: PairEstimator,
    x: Any,
    y: Any,
    hop: int,
    pooled: tuple[int, ...],
    picks: Array | None,
    screens: Screens,
) -> Any:
    """Map two arrays of (…, channel, time) to (…, x's channel, y's channel, window, value).

    `x` and `y` may be the same object. Each of the `pooled` axes is reduced to a length of 1, and
    -1 among them stands for the windows. `picks` are the windows to pool, if not all of them are.
    """
    axes = tuple(x.ndim - 2 if axis == -1 else axis for axis in pooled)
    places = np.arange((x.shape[-1] - estimator.size) // hop + 1)
    counted = np.isin(places, places if picks is None else picks)
    if not (isinstance(x, dsa.Array) or isinstance(y, dsa.Array)):
        columns = _sums(x, y, counted, estimator, hop, axes, screens, allowed_threads())
        warn_of([columns[..., estimator.n_sums :]], estimator)
        return _values(columns, estimator)
    columns = _lazy_sums(x, y, counted, estimator, hop, axes, screens)
    if pooled:
        combine = functools.partial(_pool, estimator=estimator)
        in_result = tuple(columns.ndim - 2 if axis == -1 else axis for axis in pooled)
        columns = dsa.reduction(
            columns,
            combine,
            combine,
            in_result,
            True,
            float,
            split_every=_POOLED_PER_TASK,
            meta=columns._meta,
        )
    finished = columns.map_blocks(
        functools.partial(_finished, estimator=estimator),
        chunks=(*columns.chunks[:-1], (estimator.width + len(estimator.columns),)),
        meta=columns._meta,
    )
    return warn_lazily(finished, estimator)


def _sums(
    x: Array,
    y: Array,
    counted: Array,
    estimator: PairEstimator,
    hop: int,
    pooled: tuple[int, ...],
    screens: Screens,
    threads: int = 1,
) -> Array:
    """(…, channel, channel, window, sum or diagnostic). `pooled` are axes of (…, window)."""
    lead, pair = x.ndim - 1, (x.shape[-2], y.shape[-2])
    kept = [axis for axis in range(lead) if axis not in pooled]
    sides = [np.asarray(side) for side in ((x,) if y is x and screens[0] == screens[1] else (x, y))]
    views = [windows_of(side, estimator.size, hop).swapaxes(-2, -3) for side in sides]
    sizes = [1 if axis in pooled else views[0].shape[axis] for axis in range(lead)]
    views = [view.transpose(*kept, *sorted(pooled), lead, lead + 1) for view in views]
    shape, n_sums = views[0].shape[:lead], estimator.n_sums
    totals = np.zeros((n_sums + len(estimator.columns), *shape[: len(kept)], *pair))
    if pooled:
        totals[n_sums:] = np.inf
    lock, notices = threading.Lock(), Notices()

    def run(index: tuple[Any, ...]) -> None:
        target, parts = totals[:, *index[: len(kept)]], [view[index] for view in views]
        if not counted.all():
            wanted = counted[index[-1]] if len(index) == lead else counted
            parts = [part[..., wanted, :, :] for part in parts]
        if not parts[0].size:
            return
        cells = math.prod(target.shape[1:-2])
        parts = [
            screened(part, screen, notices) for part, screen in zip(parts, screens, strict=False)
        ]
        first, *second = (part.reshape(cells, -1, *part.shape[-2:]) for part in parts)
        found = estimator(first, second[0] if second else None).reshape(target.shape)
        if not pooled:
            # Writing to fresh memory is dear, and the diagnostics are nearly always 0.
            stop = None if found[n_sums:].any() else n_sums
            target[:stop] = found[:stop]
            return
        with lock:
            target[:n_sums] += found[:n_sums]
            np.minimum(target[n_sums:], found[n_sums:], out=target[n_sums:])

    rows = _rows(estimator, views, math.prod(pair), math.prod(shape[len(kept) :]))
    run_all(run, blocks(shape, rows) if math.prod(pair) else (), threads)
    announce(notices)
    return np.moveaxis(totals.reshape(len(totals), *sizes, *pair), (0, lead), (-1, -2))


def _rows(estimator: PairEstimator, views: list[Array], pairs: int, pooled: int) -> int:
    """How many rows, each with all its channels, to work on at a time."""
    sums = max(estimator.n_sums * pairs, 1)
    samples = max(_BLOCK_SAMPLES, min(_POOLED_BLOCK_SAMPLES, 2 * sums) if pooled > 1 else 0)
    per_row = max(sum(view.shape[-2] for view in views) * estimator.size, 1)
    return max(min(samples // per_row, max(_BLOCK_SUMS // sums, 1) * pooled), 1)


def _values(columns: Array, estimator: PairEstimator) -> Array:
    """Turn the sums among the columns into values."""
    return np.moveaxis(estimator.finish(np.moveaxis(columns, -1, 0)[: estimator.n_sums]), 0, -1)


def _finished(columns: Array, estimator: PairEstimator) -> Array:
    """The values, with the diagnostics kept after them."""
    return np.concatenate([_values(columns, estimator), columns[..., estimator.n_sums :]], axis=-1)


def _pool(columns: Array, estimator: PairEstimator, axis: tuple[int, ...], keepdims: bool) -> Array:
    sums, diagnostics = np.split(columns, [estimator.n_sums], axis=-1)
    least = diagnostics.min(axis, keepdims=keepdims, initial=np.inf)
    return np.concatenate([sums.sum(axis, keepdims=keepdims), least], axis=-1)


def _lazy_sums(
    x: Any,
    y: Any,
    counted: Array,
    estimator: PairEstimator,
    hop: int,
    pooled: tuple[int, ...],
    screens: Screens,
) -> dsa.Array:
    """As `_sums`, but pooled within each chunk only."""
    width = estimator.n_sums + len(estimator.columns)
    most = max(min(_MAX_BUNDLE_BYTES // (8 * estimator.size), _MAX_CHANNELS), 1)
    lazy = x if isinstance(x, dsa.Array) else y
    channels = merged(lazy.chunks[-2], most)
    sides = [dsa.asarray(side).rechunk(lazy.chunks) for side in ((x,) if y is x else (x, y))]
    # A chunk's result is one matrix if all is pooled, and otherwise grows with the chunk.
    result_bytes = 1 if len(pooled) >= x.ndim - 2 and pooled else 8 * width * max(channels)
    regrouped = [whole_windows(s, estimator.size, hop, result_bytes, channels) for s in sides]
    (x, counts), (y, _) = regrouped[0], regrouped[-1]
    lead = [f"axis {axis}" for axis in range(x.ndim - 2)]
    return dsa.blockwise(
        functools.partial(_sums, estimator=estimator, hop=hop, pooled=pooled, screens=screens),
        (*lead, "x", "y", "window", "column"),
        *(x, (*lead, "x", "window")),
        *(y, (*lead, "y", "window")),
        *(dsa.from_array(counted, (counts,)), ("window",)),
        new_axes={"column": width},
        adjust_chunks={"window": counts} | {[*lead, "window"][axis]: 1 for axis in pooled},
        align_arrays=False,
        meta=np.empty((0,) * (x.ndim + 2)),
        name=f"bandenergy-{dask.base.tokenize(x, y, estimator, hop, pooled, counted, screens)}",
    )
