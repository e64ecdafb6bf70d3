"""Array type aliases, the values that mark missing samples, and other small shared things."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]

# A request that needs a larger table than this (2 GiB) raises an error instead of risking all of
# the machine's memory.
MAX_TABLE_BYTES = 2**31

# Missing samples are marked by their values, so no separate mask has to be chunked and windowed
# with the data. A sample is missing if it is not finite, or if it equals this value. This is
# netCDF's default fill value for floats, which files often contain without declaring it.
UNWRITTEN = 9.969209968386869e36

# This marks a missing sample at which the signal is not continuous, such as the point where two
# recordings were joined. It is close enough to minus the fill value to count as missing, but
# differs from any way in which a file would write that. It is exact in single precision.
SEAM = float(np.float32(-1.000377 * UNWRITTEN))

# Files give the default fill with as few as three digits, so a value this close to it counts.
_FILL_TOLERANCE = 1e-3


def is_missing(values: Array) -> Array:
    """Which samples are not finite, or are netCDF's default fill with either sign, or are seams."""
    sizes = np.abs(values)
    missing = ~(sizes < (1 - _FILL_TOLERANCE) * UNWRITTEN)
    found = sizes[missing]
    missing[missing] = ~(np.isfinite(found) & (found > (1 + _FILL_TOLERANCE) * UNWRITTEN))
    return missing


def gigabytes(nbytes: float) -> str:
    """Format a number of bytes for an error message."""
    return f"{nbytes / 1e9:,.1f} GB"


def batches(size: int, most: int) -> list[slice]:
    """Cover `size` items with slices of `most` each. The last may be shorter."""
    return [slice(start, start + most) for start in range(0, size, most)]


def vertex_offset(before: Floats, at: Floats, after: Floats) -> Floats:
    """How many steps past the middle one the parabola through three values has its maximum."""
    return np.clip((after - before) / np.maximum(4 * at - 2 * (before + after), 1e-300), -1, 1)
