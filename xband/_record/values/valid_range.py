"""`valid_range`, `valid_min` and `valid_max`: which samples they exclude, and whether they hold.

xarray does not apply them, and keeps them through arithmetic: those of a temperature in kelvin
survive into its anomaly. So the limits are applied only if they fit the samples.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import UNWRITTEN, Array
from xband._record.values.packing import Attributes, Packing, meant_type, numbers

KEYS = ("valid_range", "valid_min", "valid_max")

# A range read straight from a file is doubted only if it excludes this many samples and keeps none.
_LONG_RUN = 100

Interval = tuple[float, float]


@dataclass(frozen=True)
class ValidRange:
    """The limits that a variable's CF attributes set on its values."""

    low: float
    high: float
    is_float: bool  # the attributes' own type
    stored: np.dtype[Any] | None  # None if the values may have changed since they were read

    @classmethod
    def read(
        cls, attrs: Attributes, encoding: Attributes, stored: np.dtype[Any] | None
    ) -> Self | None:
        pair, low, high = (numbers(attrs.get(key)) for key in KEYS)
        low, high = (pair[:1], pair[1:]) if pair.size == 2 else (low[:1], high[:1])
        is_float = any(end.size and end.dtype.kind == "f" for end in (low, high))
        meant = None if stored is None else meant_type(stored, {**encoding, **attrs})
        if meant is not None and meant != stored and not is_float:
            low, high = low.astype(meant), high.astype(meant)
        least = float(np.fmax.reduce(low.astype(float), initial=-np.inf))
        most = float(np.fmin.reduce(high.astype(float), initial=np.inf))
        if least > most or (least, most) == (-np.inf, np.inf):
            return None
        return cls(least, most, is_float, meant)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    def outside(self, values: Array, ends: Interval, packing: Packing) -> tuple[Array | None, str]:
        """The invalid samples if there are any, and a doubt to report if there is one.

        `ends` are the least and the greatest of the values, which `packing` was applied to.
        """
        readings = self._readings(packing, values.dtype)
        if all(low <= ends[0] and ends[1] <= high for low, high in readings):
            return None, ""
        trusted = len(readings) == 1 and self._could_store(ends, packing, values.dtype)
        masks = [(values < low) | (values > high) for low, high in readings]
        masks = [mask for mask in masks if not _is_signal(values, mask, trusted)]
        if not masks:
            return None, (
                f"has a valid range of {self} that does not fit its values, as after a change of "
                "units or an anomaly, so the range was ignored; delete the attributes valid_range, "
                "valid_min and valid_max, after masking with .where() if they do apply"
            )
        if np.array_equal(masks[0], masks[-1]):
            return masks[0], ""
        return masks[0] | masks[-1], (
            f"is packed, and its valid range of {self} may be in packed or in unpacked units, so "
            "samples outside either were taken as missing; give the range as integers if it is "
            "packed, or else delete it and mask with .where()"
        )

    def _readings(self, packing: Packing, dtype: np.dtype[Any]) -> list[Interval]:
        """CF gives the limits in the stored type and units. Some files give them unpacked."""
        limits = (self.low, self.high)
        if not packing.changes_values:
            return [_unpacked(limits, packing, dtype, 0.0)]
        if self.stored is not None and self.stored.kind == "f":
            return [_unpacked(limits, packing, dtype, 0.0)]
        slack = abs(packing.factor) / 2
        packed = _unpacked(limits, packing, dtype, slack)
        if not self.is_float:
            return [packed]
        whole = all(np.isinf(limit) or limit % 1 == 0 for limit in limits)
        return [_unpacked(limits, Packing(), dtype, slack), *[packed] * whole]

    def _could_store(self, ends: Interval, packing: Packing, dtype: np.dtype[Any]) -> bool:
        """Joined files keep the first one's packing, which need not hold the others' values."""
        if self.stored is None or self.stored.kind == "f":
            return self.stored is not None
        span = np.iinfo(self.stored)
        low, high = _unpacked((span.min, span.max), packing, dtype, abs(packing.factor) / 2)
        return low <= ends[0] and ends[1] <= high


def _unpacked(limits: Interval, packing: Packing, dtype: np.dtype[Any], slack: float) -> Interval:
    low, high = sorted(packing.unpack(limits, dtype if dtype.kind == "f" else np.dtype(float)))
    return float(low) - slack, float(high) + slack


def _is_signal(values: Array, outside: Array, trusted: bool) -> bool:
    """Whether the excluded samples look like more of the record, rather than codes and spikes."""
    known = np.abs(values) < np.float64(UNWRITTEN / 2)
    excluded, kept = values[outside & known].astype(float), values[~outside & known]
    if trusted and (kept.size or excluded.size < _LONG_RUN):
        return False
    if excluded.size > kept.size and np.unique(excluded[: 2**16]).size > 3:
        return True
    if not kept.size:
        return False
    low, high = float(kept.min()), float(kept.max())
    near = excluded[(excluded >= 2 * low - high) & (excluded <= 2 * high - low)]
    return bool(near.size and near.min() < near.max())
