"""Finishing the CF decoding that xarray leaves undone: unpacking, and NaN for missing samples."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.values import packing as stored_as
from xband._record.values import valid_range
from xband._record.values.hand_scaled import applied_packing
from xband._record.values.packing import Attributes, Packing
from xband._record.values.valid_range import Interval, ValidRange

_KEYS = frozenset(
    ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", *valid_range.KEYS)
)


@dataclass(frozen=True)
class Decoder:
    """What is left to do to a variable's values, or to each chunk of them."""

    name: Hashable | None
    given: np.dtype[Any]  # with the sign that was meant
    pending: Packing
    is_doubtful: bool  # the values may have been unpacked by hand
    fills: tuple[Any, ...]  # among the values as given
    done: Packing  # by xarray
    limits: ValidRange | None
    suspect: float | None  # netCDF's default fill, in integers that are not known to be netCDF's

    @classmethod
    def read(
        cls, name: Hashable | None, dtype: np.dtype[Any], attrs: Attributes, encoding: Attributes
    ) -> Self | None:
        """Return a decoder for a variable, or None if its values need no decoding."""
        if dtype.kind in "fc" and not encoding and _KEYS.isdisjoint(attrs):
            return None
        dtype, stored = dtype.newbyteorder("="), stored_as.stored_type(encoding)
        given, pending = stored_as.meant_type(dtype, attrs), Packing.read(attrs)
        done = Packing() if dtype.kind in "iu" else Packing.read(encoding)
        fills = (*stored_as.declared_fills(attrs, dtype), *_overlooked(dtype, attrs, encoding))
        limits = None if dtype.kind == "c" else ValidRange.read(attrs, encoding, stored)
        stays_whole = dtype.kind in "iu" and pending.factor > 1 and pending.factor % 1 == 0
        may_be_scaled = dtype.kind == "f" or stays_whole
        is_as_stored = stored is not None and stored == dtype
        is_doubtful = pending.changes_values and may_be_scaled and not is_as_stored
        unclaimed = stored is None and not fills and given.kind in "iu"
        suspect = stored_as.fill_of(given) if unclaimed else None
        decoder = cls(name, given, pending, is_doubtful, fills, done, limits, suspect)
        return decoder if decoder._may_change or suspect or given != dtype else None

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type that can hold any chunk's result."""
        return self.pending.float_type(self.given) if self._may_change else self.given

    @property
    def _may_change(self) -> bool:
        return bool(self.pending.changes_values or self.fills or self.limits)

    def __call__(self, given: Array) -> Array:
        """Decode the values into a new array, or return them as given if nothing changes."""
        values = given if given.dtype.kind == self.given.kind else given.astype(self.given)
        if not values.size:
            return values
        if self.suspect:
            self._check_suspect(values, self.suspect)
        values, packing, missing = self._unpacked(values)
        values = self._blanked(values, missing, given)
        if self.limits:
            invalid, doubt = self.limits.outside(values, _ends(values), packing)
            values = self._blanked(values, invalid, given)
            if doubt:
                self._warn(doubt)
        return values

    def _unpacked(self, values: Array) -> tuple[Array, Packing, Array | None]:
        """The values, the packing that they have been through, and which of them are fills."""
        if not self.pending.changes_values:
            return values, self.done, _among(values, self.fills)
        applied = applied_packing(values, self.pending, self.fills) if self.is_doubtful else "none"
        if isinstance(applied, Packing):
            return values, applied, self._scaled_fills(values, applied)
        if applied == "unknown":
            self._warn(
                "has a scale_factor or add_offset among its attributes, but its values may have "
                "been unpacked already; they were taken as packed. If they are not, delete those "
                "attributes; if they are, call xr.decode_cf before any arithmetic"
            )
        return self.pending.unpack(values, self.dtype), self.pending, _among(values, self.fills)

    def _scaled_fills(self, values: Array, applied: Packing) -> Array:
        """Unpacking by hand scales the fills too, unless they were put back afterwards."""
        ends = _ends(values)
        missing = np.isin(values, [fill for fill in self.fills if fill in ends])
        for fill in applied.unpack(self.fills, np.dtype(float)):
            missing |= np.abs(values - fill) < abs(applied.factor) / 2
        if not self.fills:
            counts = np.rint((values - applied.shift) / applied.factor)
            for code in ("i2", "u2", "i4"):
                self._check_suspect(counts[np.isfinite(counts)], stored_as.DEFAULT_FILLS[code])
        return missing

    def _blanked(self, values: Array, missing: Array | None, given: Array) -> Array:
        if missing is None or not missing.any():
            return values
        values = values.astype(self.dtype, copy=values is given)
        values[missing] = np.nan
        return values

    def _check_suspect(self, values: Array, fill: float) -> None:
        """Warn if netCDF's default fill value occurs far from all the other values.

        A clipped recording also reaches the limit of its type, but it has other values nearby.
        """
        if fill != (values.min() if fill < 0 else values.max()):
            return
        others = values[values != fill]
        low, high = _ends(others) if others.size else (fill, fill)
        if 0 < high - low < min(abs(fill - low), abs(fill - high)):
            self._warn(
                f"holds {fill}, far from its other values. That is netCDF's mark of an unwritten "
                f"sample, but it was counted as signal; set attrs['_FillValue'] = {fill} if it "
                "is one, or else convert with .astype(float)"
            )

    def _warn(self, doubt: str) -> None:
        message = f"{'the data' if self.name is None else repr(self.name)} {doubt}"
        warn(message, InputWarning)


def _overlooked(dtype: np.dtype[Any], attrs: Attributes, encoding: Attributes) -> list[Any]:
    """The fills that xarray leaves in, as they appear among values of `dtype`."""
    stored, done = stored_as.stored_type(encoding), Packing.read(encoding)
    default = stored_as.default_fill(attrs, encoding)
    if stored is None or dtype.kind == "c":
        return []
    if dtype.kind in "iu":
        return [dtype.type(default)] if default and dtype == stored else []
    is_packed = done.changes_values or Packing.read(attrs).changes_values
    # Unscaled, the floats' default is found later at no cost.
    fills = [default] if default and (is_packed or stored.kind != "f") else []
    if stored.kind == "f":
        # xarray misses one that was declared with more digits than the data have.
        with np.errstate(over="ignore"):
            declared = stored_as.declared_fills(encoding, np.dtype(float))
            fills += [fill for fill in declared if stored.type(fill) != fill]
    return list(done.unpack(fills, dtype))


def _ends(values: Array) -> Interval:
    """Return the least and the greatest value, ignoring NaN unless every value is NaN."""
    return np.fmin.reduce(values, axis=None).item(), np.fmax.reduce(values, axis=None).item()


def _among(values: Array, fills: tuple[Any, ...]) -> Array | None:
    """Return a mask of the fill values, or None if none lies within the range of the values."""
    if fills and values.dtype.kind != "c":
        low, high = _ends(values)
        fills = tuple(fill for fill in fills if low <= fill <= high)
    return np.logical_or.reduce([values == fill for fill in fills]) if fills else None
