"""Whether numbers that still carry a `scale_factor` have been multiplied by it already.

xarray keeps attributes through arithmetic, so only the numbers can tell. Packed ones are whole,
and unpacked ones lie whole multiples of the scale apart.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from xband._base.arrays import Array, Floats
from xband._record.values.packing import Packing

_MOST_EXAMINED = 2**16  # larger arrays are sampled, which bounds the cost of sorting them
_LEAST_LEVELS = 4  # fewer distinct values than this could fit a scale by chance
_SLACK = 0.05  # the fraction of a packing step that is allowed for roundoff


def applied_packing(
    values: Array, packing: Packing, fills: Sequence[Any]
) -> Packing | Literal["none", "unknown"]:
    """What has been applied to the values: `packing`, its scale alone, or nothing."""
    levels = _levels(values, fills)
    if not levels.size:
        return "none"
    whole, scale = not np.any(levels % 1), abs(packing.factor)
    choices = [packing, replace(packing, offset=None)]
    strides = [_stride(levels, choice) for choice in choices]
    if whole and strides == [None, None]:
        return "none"
    if levels.size < _LEAST_LEVELS or scale in (0, 1):
        return "unknown"
    # A level fits by chance with a probability of about the scale, or its inverse if that is less.
    # The evidence convinces if the chance that all of them fit is at most one in a million.
    convincing = levels.size * abs(math.log10(scale)) >= 6
    if whole and scale < 1:
        return "none" if convincing else "unknown"
    # Means and anomalies of packed numbers can be multiples of the scale too, but lie far apart.
    widest = max(1, min(10, _SLACK / scale))
    fitting = [c for c, stride in zip(choices, strides, strict=True) if 0 < (stride or 0) <= widest]
    precise = np.spacing(values.dtype.type(np.abs(levels).max())) < _SLACK * scale
    if not fitting or not precise or (whole and not convincing):
        return "unknown"
    return max(fitting, key=lambda choice: _ends_at_a_fill(values, choice, fills))


def _levels(values: Array, fills: Sequence[Any]) -> Floats:
    """The distinct values among samples spread over the array."""
    known = values[np.isfinite(values) & ~np.isin(values, fills)]
    if known.size > _MOST_EXAMINED:
        known = known[np.random.default_rng(0).integers(known.size, size=_MOST_EXAMINED)]
    return np.unique(known).astype(float)


def _stride(levels: Floats, packing: Packing) -> int | None:
    """The greatest common divisor of the distances in steps, if the levels are packed numbers."""
    counts = (levels - packing.shift) / (packing.factor or 1)
    nearest = np.rint(counts)
    if np.abs(nearest).max() > 2**53 or np.abs(counts - nearest).max() > _SLACK:
        return None
    return int(np.gcd.reduce(np.diff(nearest).astype(np.int64)))


def _ends_at_a_fill(values: Array, packing: Packing, fills: Sequence[Any]) -> bool:
    ends = np.array([np.nanmin(values), np.nanmax(values)], float)
    distances = np.subtract.outer(ends, packing.unpack(fills, np.dtype(float)))
    return bool(np.any(np.abs(distances) < abs(packing.factor) / 2))
