"""From a block of the caller's series to plain rows, and their missing samples."""

from typing import Any, NamedTuple

import numpy as np

from xband._base import scratch
from xband._base.arrays import SEAM, UNWRITTEN, Array, Floats, is_missing
from xband._base.products import squared_norms


class Gappy(NamedTuple):
    """The series of a block that have missing samples."""

    rows: Array  # their places in the block
    values: Array  # a copy, with 0 where missing
    missing: Array
    seams: Array

    def where(self, chosen: Array) -> "Gappy":
        return self if chosen.all() else Gappy(*(part[chosen] for part in self))


def as_rows(block: Array) -> Array:
    """The block as contiguous (series, time). It may be the caller's array, so only read it."""
    dtype = np.dtype(complex if np.iscomplexobj(block) else float)
    if block.strides[-1] > block.itemsize:
        # Time is not the fastest axis. A compact copy can be transposed within the cache.
        block = np.moveaxis(scratch.copy(np.moveaxis(block, -1, 0), block.dtype), 0, -1)
    if block.dtype != dtype or not block.flags.c_contiguous:
        block = scratch.copy(block, dtype)
    return block.reshape(-1, block.shape[-1])


def find_gaps(values: Array, bundle: int = 1) -> Gappy | None:
    """Set apart each run of `bundle` series in which a sample is missing."""

    def in_bundles(flags: Any) -> Array:
        return np.repeat(flags.reshape(-1, bundle).any(axis=1), bundle)

    # A missing sample shows in the sum of squares, which spares the other series a search. It need
    # not show in the mean, where fills of both signs cancel.
    are_suspect = ~(squared_norms(values) < (UNWRITTEN / 10) ** 2)
    if not are_suspect.any():
        return None
    rows = np.flatnonzero(in_bundles(are_suspect))
    values = values[rows]
    missing = is_missing(values)
    seams = np.zeros_like(missing)
    seams[missing] = values[missing] == SEAM
    values[missing] = 0
    gappy = Gappy(rows, values, missing, seams).where(in_bundles(missing.any(axis=1)))
    return gappy if gappy.rows.size else None


def interpolate(values: Array, missing: Array) -> None:
    """Fill an event's gaps linearly in place, and at the ends with the nearest value."""
    places = np.arange(values.shape[1])
    for row, gaps in zip(values, missing, strict=True):
        row[gaps] = np.interp(places[gaps], places[~gaps], row[~gaps])


def lag_one(centred: Array, missing: Array, step: int = 1) -> Floats:
    """The correlation of samples `step` apart, from the pairs in which both are valid.

    The samples must be 0 where they are missing.
    """
    earlier, later = centred[..., :-step], centred[..., step:]
    total = squared_norms(earlier * ~missing[..., step:])
    total += squared_norms(later * ~missing[..., :-step])
    products = np.einsum("...i,...i->...", earlier.view(float), later.view(float))
    return np.where(total > 0, 2 * products / np.maximum(total, 1e-300), np.nan)
