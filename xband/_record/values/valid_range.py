"""The CF attributes `valid_range`, `valid_min` and `valid_max`, and whether they still hold.

xarray does not apply them, and keeps them through arithmetic, so those of a temperature in kelvin
survive into its anomaly. The encoding can survive too, so only the samples can tell.
"""

import numpy as np

from xband._base.arrays import Array, Floats
from xband._record.values.packing import Attributes, Packing, meant_type, numbers, stored_type
from xband._record.values.tally import COUNT, LEAST, MOST, TOTAL, n_levels

KEYS = ("valid_range", "valid_min", "valid_max")
# Samples on both sides of a limit are one signal if they come within this fraction of its span of
# each other. A larger fraction would pass spikes, and a smaller one would fail short windows.
_BREAK = 0.2
# If most samples lie outside the range, they count as signal only if they take this many distinct
# values, or all differ. Otherwise they are taken for error codes.
_MANY_LEVELS = 8

Limits = tuple[float, float]


def declared_limits(attrs: Attributes, encoding: Attributes) -> tuple[Limits | None, bool]:
    """The limits as the file gives them, and whether it gives them as floats."""
    pair, low, high = (numbers(attrs.get(key)) for key in KEYS)
    low, high = (pair[:1], pair[1:]) if pair.size == 2 else (low[:1], high[:1])
    is_float = any(end.size and end.dtype.kind == "f" for end in (low, high))
    if (stored := stored_type(encoding)) is not None and not is_float:
        meant = meant_type(stored, {**encoding, **attrs})
        low, high = (end if meant == stored else end.astype(meant) for end in (low, high))
    least = float(np.fmax.reduce(low.astype(float), initial=-np.inf))
    most = float(np.fmin.reduce(high.astype(float), initial=np.inf))
    return None if least > most or (least, most) == (-np.inf, np.inf) else (least, most), is_float


def in_units(limits: Limits, packing: Packing, dtype: np.dtype, slack: float = 0) -> Limits:
    """The limits after this packing, rounded as values of this type are, and widened by `slack`."""
    low, high = sorted(packing.unpack(limits, dtype if dtype.kind == "f" else np.dtype(float)))
    return float(low) - slack, float(high) + slack


def cuts_the_signal(below: Floats, kept: Floats, above: Floats) -> Array:
    """From the tallies of each series, whether the excluded samples are signal and not faults.

    They are if they vary, and go on from the kept samples without a break or are all there is.
    """
    count, levels = below[:, COUNT] + above[:, COUNT], n_levels(below) + n_levels(above)
    gap = np.fmin(kept[:, LEAST] - below[:, MOST], above[:, LEAST] - kept[:, MOST])
    span = np.fmax(below[:, MOST], above[:, MOST]) - np.fmin(below[:, LEAST], above[:, LEAST])
    if_most = (levels >= np.clip(count, 2, _MANY_LEVELS)) & ~(gap > _BREAK * span)
    # Only the sides that are cut count towards the span, since the other may hold spikes.
    mean = kept[:, TOTAL] / np.maximum(kept[:, COUNT], 1)
    upper, lower = kept[:, MOST] - mean, mean - kept[:, LEAST]
    span = 2 * np.fmax(upper * (above[:, COUNT] > 0), lower * (below[:, COUNT] > 0))
    overshoot = above[:, TOTAL] - above[:, COUNT] * kept[:, MOST]
    overshoot += below[:, COUNT] * kept[:, LEAST] - below[:, TOTAL]
    if_few = (levels >= 2) & (gap <= _BREAK * span) & (overshoot <= count * span)
    return np.where(count > kept[:, COUNT], if_most, if_few)
