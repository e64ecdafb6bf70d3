"""Running a reduction on NumPy or dask values, whatever their chunks."""

import functools
import math
import sys
import threading
from typing import Any

import dask
import dask.array as dsa
import numpy as np
from dask.utils import parse_bytes

from xband._core.arrays import Array
from xband._core.reduction import Reduction
from xband._warnings import LeakageWarning, warn

# Joining chunks along time may grow them to this size, or to that of the input's largest.
_MAX_GROWN_BYTES = 2**25

_LEAK = (
    "a band's value is mostly the record's mean leaking in: removing the mean would at least "
    "halve it. For an ongoing record use power(); otherwise pass detrend='constant'"
)


def reduce(values: Any, reduction: Reduction) -> Any:
    """(…, time) to (…, window, value), lazily if the values are lazy."""
    if not isinstance(values, dsa.Array):
        # Off the main thread, someone else (dask, a server) is already sharing out the cores.
        on_main_thread = threading.current_thread() is threading.main_thread()
        return _run(np.asarray(values), reduction, all_cores=on_main_thread)
    size, hop = reduction.plan.size, reduction.hop
    limit = _chunk_limit(values)
    counts = _windows_per_chunk(values, reduction, limit)
    lengths = (*(count * hop for count in counts[:-1]), (counts[-1] - 1) * hop + size)
    series_bytes = max(
        (max(counts) * hop + max(size - hop, 0) if len(counts) > 1 else lengths[0])
        * values.itemsize,
        max(counts) * reduction.width * reduction.dtype.itemsize,
    )
    others = _split(values.chunks[:-1], max(limit // series_bytes, 1))
    values = values[..., : sum(lengths)].rechunk((*others, lengths))
    if len(counts) > 1 and size > hop:
        depth = {values.ndim - 1: (0, size - hop)}
        values = dsa.overlap.overlap(values, depth, boundary="none", allow_rechunk=False)
    return values.map_blocks(
        functools.partial(_run, reduction=reduction),  # dask would take a dataclass argument apart
        chunks=(*others, counts, (reduction.width,)),
        new_axis=values.ndim,
        meta=np.empty((0,) * (values.ndim + 1), reduction.dtype),
        name=f"bandenergy-{dask.base.tokenize(values, reduction)}",
    )


def _run(values: Array, reduction: Reduction, all_cores: bool = False) -> Array:
    result, leaked = reduction(np.asarray(values), all_cores)
    if leaked and _on_a_worker():
        sys.modules["distributed"].warn(_LEAK, LeakageWarning)  # reaches the client too
    elif leaked:
        warn(_LEAK, LeakageWarning)
    return result


def _on_a_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True


def _chunk_limit(values: dsa.Array) -> int:
    grown = min(parse_bytes(dask.config.get("array.chunk-size")), _MAX_GROWN_BYTES)
    return max(math.prod(values.chunksize) * values.itemsize, grown)


def _windows_per_chunk(values: dsa.Array, reduction: Reduction, limit: int) -> tuple[int, ...]:
    """About as many as the input's chunks hold, but enough that overlap at most doubles one."""
    size, hop = reduction.plan.size, reduction.hop
    total = (values.shape[-1] - size) // hop + 1
    fit_in_result = limit // (reduction.width * reduction.dtype.itemsize)
    each = max(min(math.ceil(values.chunksize[-1] / hop), fit_in_result), math.ceil(size / hop))
    return (each,) * (total // each) + (total % each,) * bool(total % each)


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
    parts = math.ceil(size / longest)
    return [size // parts + (part < size % parts) for part in range(parts)]
