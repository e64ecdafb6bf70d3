"""From a block of the caller's series to plain rows, those with holes set apart."""

from typing import Literal, NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import UNWRITTEN, Array, Floats
from xband._base.products import product, squared_norms
from xband._prolate.tapers import centred_times

Detrend = Literal["constant", "linear"] | None


class Holed(NamedTuple):
    """Series with something missing."""

    rows: Array  # their places in the block
    values: Array  # a copy, with 0 where missing
    missing: Array
    seams: Array

    def where(self, chosen: Array) -> "Holed":
        return self if chosen.all() else Holed(*(part[chosen] for part in self))


def as_rows(block: Array, in_float32: bool = False) -> Array:
    """(series, time) in double precision, unless single. It may be the caller's: never write."""
    dtype = np.dtype(complex if np.iscomplexobj(block) else np.float32 if in_float32 else float)
    if block.strides[-1] > block.itemsize:
        # Time is not the fastest axis. A compact copy can be transposed within the cache.
        block = np.moveaxis(scratch.copy(np.moveaxis(block, -1, 0), block.dtype), 0, -1)
    if block.dtype != dtype or not block.flags.c_contiguous:
        block = scratch.copy(block, dtype)
    return block.reshape(-1, block.shape[-1])


def means_of(values: Array) -> Array:
    size = values.shape[1]
    with np.errstate(invalid="ignore", over="ignore"):
        # A product is the faster, but with few rows it holds the interpreter's lock.
        if size <= 1024:
            return product(values, np.ones((size, 1), values.dtype))[:, 0] / size
        return values.mean(axis=1)


def is_missing(values: Array) -> Array:
    sizes = np.abs(values)
    missing = ~(sizes < 0.999 * UNWRITTEN)
    missing[missing] = ~(np.isfinite(found := sizes[missing]) & (found > 1.001 * UNWRITTEN))
    return missing


def is_seam(values: Array, missing: Array) -> Array:
    seams, marks = np.zeros_like(missing), values[missing]
    seams[missing] = np.isfinite(marks) & (marks.real < 0)
    return seams


def find_holes(values: Array, means: Array) -> Holed | None:
    """One missing sample shows in the mean, which spares the other series a search."""
    rows = np.flatnonzero(~(np.abs(means) < 1e36 / values.shape[1]))
    if not rows.size:
        return None
    values = values[rows].astype(np.result_type(values, float), copy=False)
    missing = is_missing(values)
    seams = is_seam(values, missing)
    values[missing] = 0
    holed = Holed(rows, values, missing, seams).where(np.any(missing, axis=1))
    return holed if holed.rows.size else None


def nearly_flat(values: Array, means: Array) -> Array:
    return np.abs(values[:, 0] - means) <= 1e-11 * np.abs(means)


def remove_trend(values: Array, means: Array, detrend: Detrend) -> Array:
    if detrend is None:
        return values
    # A flat series must come out as exactly 0, which its rounded mean would not give.
    level = np.where(nearly_flat(values, means), values[:, 0], means)
    centred = np.subtract(values, level[:, None], out=scratch.empty(values.shape, values.dtype))
    if (unsure := np.flatnonzero(level != means)).size:
        centred[unsure] -= centred[unsure].mean(axis=1, keepdims=True)
    if detrend == "linear":
        times = centred_times(values.shape[1])
        slopes = product(centred, times[:, None]) / squared_norms(times)
        centred -= np.multiply(slopes, times, out=scratch.empty(values.shape, values.dtype))
    return centred


def levelled(holed: Holed, detrend: Detrend) -> Array:
    """Less the trend of the samples present, from seam to seam; and 0 where missing."""
    if detrend is None:
        return holed.values
    begins = holed.seams.copy()
    begins[:, 0] = True
    present = ~holed.missing
    part = (np.cumsum(begins) - 1)[present.ravel()]
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    counts = np.diff(starts, append=part.size)

    def mean(samples: Array) -> Array:
        return np.repeat(np.add.reduceat(samples, starts) / counts, counts)

    samples = holed.values[present]
    samples -= np.repeat(samples[starts], counts)  # so that a flat series gives exactly 0
    samples -= mean(samples)
    if detrend == "linear":
        times: Floats = np.nonzero(present)[1].astype(float)
        times -= mean(times)
        samples -= times * mean(samples * times) / np.maximum(mean(times**2), 1e-300)
    result = np.zeros_like(holed.values)
    result[present] = samples
    return result
