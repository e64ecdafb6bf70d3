"""Regrouping dask chunks so that each holds whole windows."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array, gigabytes
from xband._base.memory import machine_bytes
from xband._base.warnings import warn

# Joining chunks along time may grow them to this size, or to that of the input's largest.
_MAX_GROWN_BYTES = 2**25
# At its peak, a regrouping holds this many times the memory of the samples themselves.
_PEAK = 1.3
# The user is warned above this fraction of the machine's memory, since other programs need some.
_USABLE_MEMORY = 0.75


class Regrouping(NamedTuple):
    """Chunks of bounded size that hold whole windows."""

    chunks: tuple[tuple[int, ...], ...]  # before each borrows from the next along time
    overlap: int  # how many samples it borrows
    counts: tuple[int, ...]  # of the windows in each chunk along time

    @classmethod
    def of(
        cls,
        arrays: Sequence[Any],
        size: int,
        starts: Array,
        result_bytes: int,
        together: tuple[int, ...] = (),
    ) -> Self:
        """For arrays of (…, time) that broadcast against each other, at least one of them lazy.

        The windows' `starts` ascend from 0. `result_bytes` is the size of one window's result.
        `together` fixes the chunks of the last axis before time.
        """
        largest = largest_lazy(arrays)
        _warn_if_it_will_not_fit(largest, size)
        limit = _chunk_limit(largest) // max(together, default=1)
        each = _windows_per_chunk(largest, size, starts, limit // result_bytes)
        counts = tuple(np.diff(np.arange(0, starts.size, each), append=starts.size).tolist())
        borders = starts[::each]
        lengths = tuple(np.diff(borders, append=starts[-1] + size).tolist())
        ends = starts[each - 1 : -1 : each] + size  # of the last window before each border
        overlap = int(np.max(ends - borders[1:], initial=0))
        longest = max(lengths[:-1] or lengths) + overlap
        series_bytes = max(longest * largest.itemsize, counts[0] * result_bytes)
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        given = tuple(
            chunks if sum(chunks) == length else (length,)
            for chunks, length in zip(largest.chunks, shape, strict=True)
        )
        others = _split(given[: -2 if together else -1], max(limit // series_bytes, 1))
        others += [together] if together else []
        return cls((*others, lengths), overlap, counts)

    def __call__(self, values: Any) -> dsa.Array:
        """One of the arrays in these chunks. An axis along which it broadcasts stays short."""
        values = values[..., : sum(self.chunks[-1])]
        chunks = _broadcasting(values.shape, self.chunks)
        is_lazy = isinstance(values, dsa.Array)
        values = values.rechunk(chunks) if is_lazy else dsa.from_array(values, chunks)
        if not self.overlap:
            return values
        depth = {values.ndim - 1: (0, self.overlap)}
        return dsa.overlap.overlap(values, depth, boundary="none", allow_rechunk=False)

    def within_chunks(self, starts: Array) -> dsa.Array:
        """The windows' starts, each counted from the start of its own chunk."""
        borders = np.repeat(starts[:: self.counts[0]], self.counts)
        return dsa.from_array(starts - borders, (self.counts,))


def largest_lazy(arrays: Sequence[Any]) -> dsa.Array:
    lazy = [each for each in arrays if isinstance(each, dsa.Array)]
    return max(lazy, key=lambda each: each.size)


def bounded(values: dsa.Array, lengths: tuple[int, ...], result_bytes: int) -> dsa.Array:
    """The values with these chunks along time, and split along the other axes to a bounded size.

    `result_bytes` is the size of what each series of a chunk is turned into.
    """
    series_bytes = max(max(lengths) * values.itemsize, result_bytes)
    others = _split(values.chunks[:-1], max(_chunk_limit(values) // series_bytes, 1))
    return values.rechunk((*others, lengths))


def chunked_like(small: Array, values: dsa.Array) -> dsa.Array:
    """An array that broadcasts against the values, in chunks that broadcast against theirs."""
    return dsa.from_array(small, _broadcasting(small.shape, values.chunks))


def _broadcasting(shape: tuple[int, ...], chunks: tuple[tuple[int, ...], ...]) -> tuple[Any, ...]:
    return tuple((1,) if size == 1 else each for size, each in zip(shape, chunks, strict=True))


def merged(chunks: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Chunk sizes that are nearly equal, have the same total, and are at most `most` each."""
    return tuple(_even_parts(sum(chunks), most)) or (0,)


def _warn_if_it_will_not_fit(values: dsa.Array, size: int) -> None:
    """With no cluster to spill to disk, all the chunks that a window touches are held at once."""
    if size <= values.chunksize[-1]:
        return
    held = math.prod(values.chunksize[:-1]) * size * values.itemsize
    held *= min(math.prod(values.numblocks[:-1]), dask.system.CPU_COUNT)
    if _PEAK * held > _USABLE_MEMORY * machine_bytes() and not _has_cluster():
        warn(
            f"these bands need each series whole, and regrouping the chunks for that will hold "
            f"about {gigabytes(_PEAK * held)} on a machine with {gigabytes(machine_bytes())} of "
            "memory. Start a dask.distributed Client, which spills to disk; open the files in "
            "strips, as with chunks={'lat': 4}; or pass window=. A few slow bands need no "
            "regrouping, unless max_missing= is given",
            UserWarning,
        )


def _has_cluster() -> bool:
    try:
        sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return False
    return True


def _chunk_limit(values: dsa.Array) -> int:
    grown = min(dask.utils.parse_bytes(dask.config.get("array.chunk-size")), _MAX_GROWN_BYTES)
    return max(math.prod(values.chunksize) * values.itemsize, grown)


def _windows_per_chunk(values: dsa.Array, size: int, starts: Array, most: int) -> int:
    """How many windows each chunk but the last holds along time.

    It is about as many as the input's chunks hold, but enough that the overlap between windows at
    most doubles the size of a chunk.
    """
    as_given = _most_within(starts, values.chunksize[-1])
    return max(min(as_given, most), _most_within(starts, size))


def _most_within(starts: Array, length: int) -> int:
    """The most windows that start within any stretch of this many samples."""
    return int(np.max(np.searchsorted(starts, starts + length) - np.arange(starts.size)))


def _split(chunks: tuple[tuple[int, ...], ...], most: int) -> list[tuple[int, ...]]:
    """Divide chunks until none has more than `most` cells, outer axes first."""
    result = list(chunks)
    for axis, sizes in enumerate(chunks):
        inner = math.prod(max(later) for later in chunks[axis + 1 :])
        longest = max(most // max(inner, 1), 1)
        result[axis] = tuple(part for size in sizes for part in _even_parts(size, longest)) or (0,)
        if inner <= most:
            break
    return result


def _even_parts(size: int, longest: int) -> list[int]:
    """All but the last have one length, as Zarr needs."""
    count = math.ceil(size / longest)
    each = math.ceil(size / max(count, 1))
    return [min(each, size - start) for start in range(0, size, max(each, 1))]
