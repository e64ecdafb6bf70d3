"""Array type aliases, the values that mark missing samples, and other small shared things."""

from typing import Any

import numpy as np
from netCDF4 import default_fillvals
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]

# A request that needs a larger table than this (2 GiB) raises an error instead of risking all of
# the machine's memory.
MAX_TABLE_BYTES = 2**31

# Missing samples are marked by their values, so no separate mask has to be chunked and windowed
# with the data. A sample is missing if it is not finite, or if it equals this value. This is
# netCDF's default fill value for floats, which files often contain without declaring it.
UNWRITTEN = float(default_fillvals["f8"])

# This marks a missing sample at which the signal is not continuous, such as the point where two
# recordings were joined. It is close enough to minus the fill value to count as missing, but
# differs from any way in which a file would write that. It is exact in single precision.
SEAM = float(np.float32(-1.000377 * UNWRITTEN))

# Files give the default fill with as few as three digits, and arithmetic rounds it further. So a
# value this close to it counts too, unless its series has other values within this factor of it.
_FILL_TOLERANCE = 1e-3
_SAME_MAGNITUDE = 2


def is_missing(values: Array) -> Array:
    """Which samples of (…, time) are not finite, the default fill of either sign, or seams."""
    missing = ~(_sizes(values) < UNWRITTEN / _SAME_MAGNITUDE)
    if not np.isfinite(values[missing]).any():
        return missing
    missing, near, beside = beside_the_fill(values)
    return missing | (near & ~beside.any(axis=-1, keepdims=True))


def beside_the_fill(values: Array) -> tuple[Array, Array, Array]:
    """Masks of the samples that are surely missing, near the fill, and just of its magnitude."""
    sizes = _sizes(values).astype(float)
    missing = ~np.isfinite(sizes) | (sizes == UNWRITTEN) | (sizes == -SEAM)
    near = np.abs(sizes / UNWRITTEN - 1) <= _FILL_TOLERANCE
    beside = (sizes >= UNWRITTEN / _SAME_MAGNITUDE) & (sizes <= UNWRITTEN * _SAME_MAGNITUDE)
    return missing, near & ~missing, beside & ~near


def _sizes(values: Array) -> Array:
    is_complex = values.dtype.kind == "c"
    return np.maximum(np.abs(values.real), np.abs(values.imag)) if is_complex else np.abs(values)


def gigabytes(nbytes: float) -> str:
    """Format a number of bytes for an error message."""
    return f"{nbytes / 1e9:,.1f} GB"


def batches(size: int, most: int) -> list[slice]:
    """Cover `size` items with slices of `most` each. The last may be shorter."""
    return [slice(start, start + most) for start in range(0, size, most)]


def runs_of(values: Array, length: int) -> Array:
    """View (…, n) as (…, start, length), as `sliding_window_view` does with far more overhead."""
    shape = (*values.shape[:-1], values.shape[-1] - length + 1, length)
    return as_strided(values, shape, (*values.strides, values.strides[-1]), writeable=False)


def is_maximum(values: Floats) -> Array:
    """Which values are local maxima along the last axis. Its ends are not."""
    found, inner = np.zeros(values.shape, bool), values[..., 1:-1]
    found[..., 1:-1] = (inner > values[..., :-2]) & (inner >= values[..., 2:])
    return found


def vertex_offset(before: Floats, at: Floats, after: Floats) -> Floats:
    """How many steps past the middle one the parabola through three values has its maximum."""
    return np.clip((after - before) / np.maximum(4 * at - 2 * (before + after), 1e-300), -1, 1)
