"""Running an estimator over NumPy or dask values, and raising its warnings."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import warn
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator, Estimator
from xband._record.values.screening import Screen
from xband._run.blocks import n_columns, run_blocks
from xband._run.chunks import Regrouping, chunked_like, largest_lazy, merged
from xband._run.combine import finished, finished_lazily, pooled_lazily
from xband._run.stream import run_stream, suits_streaming
from xband._run.threads import allowed_threads

# Values are copied apart from the checks' numbers only up to this many a series. Beyond that the
# numbers take little room, and a copy would double the memory of a large result, as it would for
# pairs, whose numbers lie in memory that is seldom touched.
_MOST_COPIED = 128
# Chunks of channels are joined up to this many bytes of one window, so that few are paired twice.
_MAX_BUNDLE_BYTES = 2**28
_MAX_CHANNELS = 512


def routed(estimator: Estimator, values: Any) -> Estimator:
    """The estimator, with a plan that streams the values if that is possible and cheaper."""
    if not (isinstance(estimator, BandEstimator) and isinstance(values, dsa.Array)):
        return estimator
    if not suits_streaming(estimator, values):
        return estimator
    reason = "the chunks split the record, and its bands need few tapers"
    return replace(estimator, plan=replace(estimator.plan, route="streaming", reason=reason))


def run(
    estimators: Sequence[Estimator],
    sides: Sequence[Any],
    screens: Sequence[Screen | None],
    starts: Array,
    groups: Array | None = None,
) -> Named:
    """Estimate the values, lazily if any side is lazy. They lie as `run_blocks` describes."""
    estimator, of_sums = estimators[0], None if groups is None else groups[..., None]
    if any(isinstance(side, dsa.Array) for side in sides):
        if isinstance(estimator, BandEstimator) and estimator.plan.route == "streaming":
            lazy = run_stream(estimator, sides[0], screens[0])
        else:
            lazy = _run_chunks(estimators, sides, screens, starts, groups)
        lazy = finished_lazily(lazy, estimators, of_sums) if estimator.pool.axes else lazy
        values = _warn_lazily(lazy, estimator)
    else:
        threads, y = allowed_threads(), sides[1] if len(sides) > 1 else None
        columns = run_blocks(
            sides[0], y, groups, starts, estimators=estimators, screens=screens, threads=threads
        )
        if estimator.pool.axes:
            columns = finished(columns, of_sums, estimators=estimators, threads=threads)
        values = _warn_and_strip(columns, estimator=estimator)
    return {name: values[..., estimator.value_columns.places[name]] for name in estimator.values}


def _run_chunks(
    estimators: Sequence[Estimator],
    sides: Sequence[Any],
    screens: Sequence[Screen | None],
    starts: Array,
    groups: Array | None,
) -> dsa.Array:
    """`run_blocks` on chunks that hold whole windows. Members are pooled within each chunk only."""
    estimator, count = estimators[0], n_columns(estimators)
    lead = [f"axis {axis}" for axis in range(sides[0].ndim - 1 - estimator.takes_pairs)]
    matrix = ("x", "y") if estimator.takes_pairs else ()
    result_bytes = count * estimator.dtype.itemsize
    channels: tuple[int, ...] = ()
    if matrix:
        most = max(min(_MAX_BUNDLE_BYTES // (8 * estimator.size), _MAX_CHANNELS), 1)
        channels = merged(largest_lazy(sides).chunks[-2], most)
        # A chunk's result is one matrix if all is pooled, and otherwise grows with the chunk.
        is_all_pooled = len(estimator.pool.axes) >= max(len(lead), 1)
        result_bytes = 1 if is_all_pooled else result_bytes * max(channels)
    regrouping = Regrouping.of(sides, estimator.size, starts, result_bytes, channels)
    sides, counts = [regrouping(side) for side in sides], regrouping.counts

    inputs: list[Any] = [sides[0], (*lead, *matrix[:1], "window")]
    inputs += [sides[-1], (*lead, "y", "window")] if matrix else [None, None]
    inputs += (
        [None, None] if groups is None else [chunked_like(groups, sides[0]), (*lead, "window")]
    )
    inputs += [regrouping.within_chunks(starts), ("window",)]
    chunks: dict[str, Any] = dict(zip(lead, regrouping.chunks, strict=False)) | {"window": counts}
    return dsa.blockwise(
        functools.partial(_of_chunks, estimators=estimators, screens=screens),
        (*lead, *matrix, "window", "column"),
        *inputs,
        new_axes={"column": count},
        adjust_chunks=chunks | {[*lead, "window"][axis]: 1 for axis in estimator.pool.axes},
        align_arrays=False,
        meta=np.empty((0,) * (len(lead) + len(matrix) + 2), estimator.dtype),
        name=f"bandenergy-{dask.base.tokenize(sides, estimators, groups, starts, screens)}",
    )


def _of_chunks(
    x: Array, y: Array | None, *rest: Any, screens: Sequence[Screen | None], **options: Any
) -> Array:
    """The pairs within one array take its chunks of channels two at a time, as if from two."""
    if y is not None and len(screens) == 1:
        y, screens = (None, screens) if y is x else (y, [*screens, *screens])
    return run_blocks(x, y, *rest, screens=screens, **options)


def _warn_and_strip(columns: Array, *earlier: Array, estimator: Estimator) -> Array:
    """Raise the warnings that the checks call for, and return the values without their numbers.

    The `earlier` arrays hold the numbers of any other windows.
    """
    layout = estimator.value_columns
    numbers = [columns[..., layout.n_own :].real, *earlier]
    # A number of 0 has nothing to say, and nearly all are 0.
    if any(each.any() for each in numbers):
        pooled = layout.pooled(np.concatenate(numbers, axis=-2), axis=-2).reshape(
            -1, len(layout.checks)
        )
        found = {name: pooled[:, layout.places[name]] for name in layout.checks}
        for warning in estimator.warnings(found):
            warn(str(warning), type(warning))
    values = columns[..., : layout.n_own]
    is_copied = layout.n_own <= _MOST_COPIED and not estimator.takes_pairs
    return values.copy(order="K") if is_copied else values


def _warn_lazily(columns: dsa.Array, estimator: Estimator) -> dsa.Array:
    """Add to the graph the step that raises the warnings and drops the checks' numbers.

    A warning depends on all the windows of a series, so the last chunk along time waits for the
    numbers of the others. Those others wait for nothing.
    """
    n_values = estimator.value_columns.n_own
    split = columns.shape[-2] - columns.chunks[-2][-1]
    first, last = columns[..., :split, :], columns[..., split:, :]
    numbers = first[..., n_values:].real
    earlier = [pooled_lazily(numbers, (-1,), estimator.value_columns)] if split else []
    last = dsa.map_blocks(
        functools.partial(_warn_and_strip, estimator=estimator),
        last,
        *earlier,
        chunks=(*last.chunks[:-1], (n_values,)),
        meta=columns._meta,
        name=f"bandenergy-review-{dask.base.tokenize(columns)}",
    )
    return dsa.concatenate([first[..., :n_values], last], axis=-2) if split else last
