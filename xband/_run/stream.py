"""Adding up an estimator's sums over the chunks along time, each of which is read once.

Missing ends shorten a series, which then needs other tapers than the stream applies. So the samples
of such a series are set aside as they go by, and it is estimated in memory at the end.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import dask
import dask.array as dsa
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from xband._base.arrays import Array, is_missing
from xband._core.routes.taper_bank import MAX_PART_LENGTH
from xband._core.series.running_sums import MISSING, RunningSums
from xband._estimators.columns import Named
from xband._estimators.estimator import BandEstimator
from xband._record.values import tally
from xband._record.values.screening import Notices, Screen
from xband._run.blocks import announce, blocks, columns_of, screened
from xband._run.chunks import bounded
from xband._run.threads import run_all

# Streaming evaluates the tapers at every sample. A record longer than this repays that only if it
# has many series. `speed.py stream` in examples/benchmarks times it.
_LONG_RECORD = 2**17
_MANY_SERIES = 256
# With more sums than this, the products cost more than regrouping the chunks into whole series.
# `speed.py stream` and archive.py time the two.
_MAX_SUMS = 512
# Blocks of this many samples, or of this many series' totals, stay in the processor's cache.
_BLOCK_SAMPLES = 2**17
_BLOCK_TOTALS = 1024
# At most this many bytes are set aside for the series of one chunk. Past that, their missing ends
# count as gaps, and the warning names the max_missing that regroups the record into whole series.
_MAX_ASIDE_BYTES = 2**28


class _Aside(NamedTuple):
    """The samples that one chunk holds of the series that have a missing end."""

    start: int
    rows: Array
    samples: Array


class _Totals(NamedTuple):
    """What is carried from one chunk to the next."""

    sums: Array
    asides: list[_Aside]  # They are dropped once they have grown too large.
    nbytes: int  # of all that was ever set aside


def suits_streaming(estimator: BandEstimator, values: dsa.Array) -> bool:
    """Whether one pass over the chunks is possible, and cheaper than regrouping them."""
    size = values.shape[-1]
    return (
        not estimator.preprocessing.max_missing  # Filling a gap takes the whole series.
        and size == estimator.size
        and values.dtype.kind != "c"
        and values.numblocks[-1] > 1
        and (size <= _LONG_RECORD or values.size >= _MANY_SERIES * size)
        and _running_sums(estimator).n_sums <= min(size // 2, _MAX_SUMS)
    )


def _running_sums(estimator: BandEstimator) -> RunningSums:
    how = estimator.preprocessing
    return RunningSums(estimator.plan, how.detrend, estimator.needs_lag_one, how.may_be_event)


def run_stream(estimator: BandEstimator, values: dsa.Array, screen: Screen | None) -> dsa.Array:
    """Map (…, time) to (…, window, column), with one window. No members are pooled yet.

    A screen's summary is carried after the sums, and its decisions are applied at the end.
    """
    stream = _running_sums(estimator)
    n_carried = stream.n_sums + (screen.size if screen else 0)
    given = values.chunks[:-1]
    # Sums of very short chunks would be larger than the chunks.
    values = bounded(values, _at_least(values.chunks[-1], n_carried // 2), 8 * n_carried)
    firsts, lengths = values[..., :1], values.chunks[-1]
    anchors, befores = values[..., : lengths[0] : lengths[0] - 1], firsts
    if stream.with_changes:
        lasts = values.map_blocks(_last, chunks=(*values.chunks[:-1], (1,) * len(lengths)))
        befores = dsa.concatenate([firsts, lasts[..., :-1]], axis=-1)
    ends = values[..., -1:].map_blocks(_last) if estimator.preprocessing.trims else None
    starts = dsa.from_array(np.cumsum([0, *lengths[:-1]]), 1)
    lead = [f"axis {k}" for k in range(values.ndim - 1)]
    token = dask.base.tokenize(values, estimator, screen)
    sums = dsa.blockwise(
        functools.partial(_sums, reach=lengths[0] - 1, stream=stream, screen=screen),
        (*lead, "time", "sum"),
        *(each for array in (values, anchors, befores) for each in (array, (*lead, "time"))),
        *(starts, ("time",)),
        *(ends, None if ends is None else (*lead, "time")),
        new_axes={"sum": n_carried},
        adjust_chunks={"time": (1,) * len(lengths)},
        align_arrays=False,
        meta=np.empty((0,) * (values.ndim + 1)),
        name=f"bandenergy-sums-{token}",
    )
    totals = _added_up(sums, functools.partial(_merged, n_sums=stream.n_sums), given)
    return dsa.map_blocks(
        functools.partial(_finished, estimator=estimator, screen=screen),
        totals,
        firsts[..., None],
        chunks=(*values.chunks[:-1], (1,), (columns_of(estimator).size,)),
        meta=sums._meta,
        name=f"bandenergy-{token}",
    )


def _last(chunk: Array) -> Array:
    return chunk[..., -1:].copy()  # A view would keep the whole chunk in memory.


def _sums(
    chunk: Array,
    anchors: Array,
    befores: Array,
    starts: Array,
    ends: Array | None,
    reach: int,
    stream: RunningSums,
    screen: Screen | None,
) -> _Totals:
    series, anchors = np.reshape(chunk, (-1, chunk.shape[-1])), np.reshape(anchors, (-1, 2))
    result, length = np.zeros((len(series), stream.n_sums)), min(series.shape[1], MAX_PART_LENGTH)

    def run(item: tuple[int, tuple[Any, ...]]) -> None:
        at, index = item
        part = series[index][:, at : at + length]
        before = series[index][:, at - 1 : at] if at else np.reshape(befores, (-1, 1))[index]
        result[index] += stream.sums(part, anchors[index], reach, before, int(starts[0]) + at)

    rows = blocks((len(series),), _BLOCK_SAMPLES // length)
    run_all(run, itertools.product(range(0, series.shape[1], length), rows), threads=1)
    columns = np.hstack([result, screen.summary(series)]) if screen else result
    columns = columns.reshape(*chunk.shape[:-1], 1, columns.shape[1])
    if ends is None:
        return _Totals(columns, [], 0)
    outermost = np.concatenate([anchors[:, :1], np.reshape(ends, (-1, 1))])
    # A sample that is judged by itself is masked if it may be in the whole series.
    is_shortened = is_missing(screened(outermost, screen, Notices())).reshape(2, -1).any(axis=0)
    # A series with no sample in this chunk, such as a land cell, takes no memory.
    is_empty = result[:, MISSING] == series.shape[1]
    kept = np.flatnonzero(is_shortened & ~is_empty)
    aside = _Aside(int(starts[0]), kept, series[kept])
    return _Totals(columns, [aside] if kept.size else [], aside.samples.nbytes)


def _added_up(
    sums: dsa.Array, merge: Callable[..., _Totals], given: tuple[tuple[int, ...], ...]
) -> dsa.Array:
    """Reduce (…, time, sum) to one place along time. `given` are the input's other chunks.

    A running total holds the same few chunks however many there are, as a tree would not. Strips
    that were cut from one chunk of the input wait for each other at every step. Otherwise dask
    would finish one strip first, and hold the whole input for the rest.
    """
    name, n_steps = f"{sums.name}-total", sums.numblocks[-2]
    graph: dict[tuple[Any, ...], Any] = {}
    for family, strips in enumerate(_families(sums.chunks[:-2], given)):
        totals = {strip: (sums.name, *strip, 0, 0) for strip in strips}
        for step in range(1, n_steps):
            done = {(f"{name}-done", *strip, step): (_nothing, totals[strip]) for strip in strips}
            gate = {(f"{name}-gate", family, step): (_nothing, list(done))}
            if len(strips) > 1:
                graph |= done | gate
            for strip in strips:
                key, more = (f"{name}-step", *strip, step), (sums.name, *strip, step, 0)
                graph[key] = (merge, totals[strip], more, *(gate if len(strips) > 1 else ()))
                totals[strip] = key
        graph |= {(name, *strip, 0, 0): key for strip, key in totals.items()}
    layers = HighLevelGraph.from_collections(name, graph, [sums])
    return dsa.Array(layers, name, (*sums.chunks[:-2], (1,), sums.chunks[-1]), meta=sums._meta)


def _families(
    chunks: tuple[tuple[int, ...], ...], given: tuple[tuple[int, ...], ...]
) -> Iterator[list[tuple[int, ...]]]:
    """For each of the given chunks, the indices of the smaller chunks that were cut from it."""
    along_axes = []
    for strips, wholes in zip(chunks, given, strict=True):
        whole_of = np.searchsorted(np.cumsum(wholes), np.cumsum(strips))
        along_axes.append(
            [np.flatnonzero(whole_of == each).tolist() for each in np.unique(whole_of)]
        )
    return (list(itertools.product(*indices)) for indices in itertools.product(*along_axes))


def _nothing(awaited: object) -> None:
    """A task that only waits for others."""


def _merged(total: _Totals, more: _Totals, *awaited: None, n_sums: int) -> _Totals:
    sums = total.sums + more.sums
    if count := (sums.shape[-1] - n_sums) // tally.SIZE:
        both = (
            each.sums[..., n_sums:].reshape(*sums.shape[:-1], count, tally.SIZE)
            for each in (total, more)
        )
        sums[..., n_sums:] = tally.merged(*both).reshape(sums[..., n_sums:].shape)
    nbytes = total.nbytes + more.nbytes
    return _Totals(sums, total.asides + more.asides if nbytes <= _MAX_ASIDE_BYTES else [], nbytes)


def _finished(
    totals: _Totals, firsts: Array, estimator: BandEstimator, screen: Screen | None
) -> Array:
    sums = totals.sums
    stream, count = _running_sums(estimator), math.prod(sums.shape[:-1])
    rows, summary = np.hsplit(sums.reshape(count, sums.shape[-1]), [stream.n_sums])
    columns = columns_of(estimator)
    firsts, result = firsts.reshape(count, 1), np.zeros((count, columns.size))
    if screen and count:
        verdict = screen.decide(summary)
        announce(verdict.notices)
        rows = stream.adjusted(
            rows, np.where(verdict.is_packed, screen.pending.factor, 1), verdict.n_missing
        )
        firsts = np.where(
            verdict.is_packed[:, None], screen.pending.unpack(firsts, rows.dtype), firsts
        )

    def put(index: Any, n_series: int, found: Named) -> None:
        result[index] = 0
        found = found if estimator.pool.axes else estimator.finished(found)
        columns.put(result, index, (n_series,), found)

    def of_sums(index: tuple[Any, ...]) -> None:
        series = stream.series(rows[index], firsts[index])
        put(index, series.count, estimator.estimate(series))

    def of_samples(index: tuple[Any, ...]) -> None:
        series = screened(samples[index], screen, Notices())  # The stream has announced them.
        put(shortened[index], len(series), estimator.of_samples(series))

    run_all(of_sums, blocks((count,), _BLOCK_TOTALS), threads=1)
    if totals.asides:
        shortened, samples = _joined(totals.asides, estimator.size)
        most = estimator.block_rows(samples.size, (), 1)
        run_all(of_samples, blocks(shortened.shape, most), threads=1)
    return result.reshape(*sums.shape[:-1], columns.size)


def _joined(asides: list[_Aside], size: int) -> tuple[Array, Array]:
    """The rows of the series that were set aside, and their samples as (series, time)."""
    rows = np.unique(np.concatenate([aside.rows for aside in asides]))
    samples = np.full((rows.size, size), np.nan, np.result_type(asides[0].samples, np.float32))
    for start, some, values in asides:
        samples[np.searchsorted(rows, some), start : start + values.shape[1]] = values
    return rows, samples


def _at_least(chunks: tuple[int, ...], least: int) -> tuple[int, ...]:
    """Join neighbouring chunks until each but the last has at least this length."""
    joined = [0]
    for length in chunks:
        joined += [0] * (joined[-1] >= least and length > 0)
        joined[-1] += length
    return tuple(joined)
