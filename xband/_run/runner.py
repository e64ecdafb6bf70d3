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
from xband._core.estimates.base import Estimator, SeriesEstimator
from xband._record.values.screening import Screen
from xband._run.blocks import allowed_threads, run_blocks
from xband._run.chunks import chunked_like, whole_windows
from xband._run.stream import run_stream, suits_streaming

# Values are copied apart from their diagnostics only up to this many a series. Beyond that, the
# diagnostics take little room, and a copy would double the memory of a large result.
_MOST_COPIED = 128


def routed(estimator: SeriesEstimator, values: Any) -> SeriesEstimator:
    """The estimator, with a plan that streams the values if that is possible and cheaper."""
    if not (isinstance(values, dsa.Array) and suits_streaming(estimator, values)):
        return estimator
    reason = "the chunks split the record, and its bands need few tapers"
    return replace(estimator, plan=replace(estimator.plan, route="streaming", reason=reason))


def run(
    estimators: Sequence[SeriesEstimator],
    values: Any,
    hop: int,
    screen: Screen | None,
    groups: Array | None = None,
) -> Any:
    """Map (…, time) to (…, window, value), lazily if the values are lazy.

    Several estimators differ only in their bands' edges, and `groups` says whose each series is.
    """
    estimator = estimators[0]
    beside = [] if groups is None else [groups]
    # dask would take a dataclass argument apart.
    function = functools.partial(run_blocks, estimators=estimators, hop=hop, screen=screen)
    if not isinstance(values, dsa.Array):
        columns = function(values, *beside, threads=allowed_threads())
        return warn_and_strip(columns, estimator=estimator)
    width = estimator.width + len(estimator.columns)
    if estimator.plan.route == "streaming":
        return warn_lazily(run_stream(estimator, values, screen), estimator)
    values, counts = whole_windows(values, estimator.size, hop, width * estimator.dtype.itemsize)
    columns = dsa.map_blocks(
        function,
        values,
        *(chunked_like(each, values) for each in beside),
        chunks=(*values.chunks[:-1], counts, (width,)),
        new_axis=values.ndim,
        meta=np.empty((0,) * (values.ndim + 1), estimator.dtype),
        name=f"bandenergy-{dask.base.tokenize(values, estimators, groups, hop, screen)}",
    )
    return warn_lazily(columns, estimator)


def warn_and_strip(columns: Array, *earlier: Array, estimator: Estimator) -> Array:
    """Raise the warnings that the diagnostics call for, and return the values without them."""
    warn_of([columns[..., estimator.width :].real, *earlier], estimator)
    values = columns[..., : estimator.width]
    return values if estimator.width > _MOST_COPIED else values.copy(order="K")


def warn_of(diagnostics: Sequence[Array], estimator: Estimator) -> None:
    """Raise the warnings for arrays of (…, window, diagnostic) that together hold every window."""
    # A diagnostic of 0 has nothing to say, and nearly all are 0.
    if any(each.any() for each in diagnostics):
        combined = estimator.columns.combined(np.concatenate(diagnostics, axis=-2))
        for warning in estimator.warnings(estimator.columns.unpacked(combined)):
            warn(str(warning), type(warning))


def warn_lazily(columns: dsa.Array, estimator: Estimator) -> dsa.Array:
    """Add to the graph the step that raises the warnings and drops the diagnostics.

    A warning depends on all the windows of a series, so the last chunk along time waits for the
    diagnostics of the others. Those others wait for nothing.
    """
    split = columns.shape[-2] - columns.chunks[-2][-1]
    first, last = columns[..., :split, :], columns[..., split:, :]
    diagnostics = first[..., estimator.width :].real
    earlier = [estimator.columns.combined(diagnostics).rechunk({-1: -1})] if split else []
    last = dsa.map_blocks(
        functools.partial(warn_and_strip, estimator=estimator),
        last,
        *earlier,
        chunks=(*last.chunks[:-1], (estimator.width,)),
        meta=columns._meta,
        name=f"bandenergy-review-{dask.base.tokenize(columns)}",
    )
    return dsa.concatenate([first[..., : estimator.width], last], axis=-2) if split else last
