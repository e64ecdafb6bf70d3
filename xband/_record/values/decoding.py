"""Finishing the CF decoding that xarray leaves undone, as far as the metadata alone decide it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.values import packing as stored_as
from xband._record.values.packing import Attributes, Packing


@dataclass(frozen=True)
class Decoder:
    """What is left to do to each of a variable's samples."""

    given: np.dtype[Any]  # with the sign that was meant
    pending: Packing
    fills: tuple[Any, ...]  # among the values as given
    # If xarray ignored `_Unsigned`: the packing that it applied, and the types stored and meant.
    wrong_sign: tuple[Packing, np.dtype[Any], np.dtype[Any]] | None

    @classmethod
    def read(
        cls, dtype: np.dtype[Any], attrs: Attributes, encoding: Attributes, trusted: bool = False
    ) -> Self | None:
        """Return None if nothing is to be done. Unless `trusted`, doubtful packing is left too."""
        dtype, stored = dtype.newbyteorder("="), stored_as.stored_type(encoding)
        given, pending = stored_as.meant_type(dtype, attrs), Packing.read(attrs)
        fills, done = (
            stored_as.declared_fills(attrs, dtype),
            stored_as.any_packing(dtype, {}, encoding),
        )
        if not trusted and stored_as.doubtful_packing(dtype, attrs).changes_values:
            pending, fills = Packing(), []
        wrong_sign = None
        if stored is not None and dtype.kind != "c":
            fills += list(
                done.unpack(
                    _overlooked_fills(stored, attrs, encoding),
                    np.result_type(dtype, np.float32)
                    if dtype != stored or done.changes_values
                    else dtype,
                )
            )
            meant = stored_as.meant_type(stored, encoding)
            if meant != stored and encoding["_Unsigned"] not in ("true", "false"):
                wrong_sign = done, stored, meant
            if abs(done.factor) > 1 and dtype == stored and dtype.kind in "iu":
                warn(
                    f"xarray applied the scale_factor of {done.factor:g} in {dtype}, where it may "
                    "have overflowed; open the file with mask_and_scale=False",
                    InputWarning,
                )
        decoder = cls(given, pending, tuple(fills), wrong_sign)
        return (
            decoder
            if decoder.dtype != dtype or fills or pending.changes_values or wrong_sign
            else None
        )

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type that can hold any chunk's result."""
        may_change = self.pending.changes_values or self.fills or self.wrong_sign
        return self.pending.float_type(self.given) if may_change else self.given

    def __call__(self, given: Array) -> Array:
        """Decode the values into a new array, or return them as given if nothing changes."""
        values = given if given.dtype.kind == self.given.kind else given.astype(self.given)
        if not values.size:
            return values
        if self.wrong_sign:
            done, stored, meant = self.wrong_sign
            counts, limits = np.rint((values - done.shift) / done.factor), np.iinfo(meant)
            turns = 1.0 * (counts < limits.min) - (counts > limits.max)
            values = (values + turns * done.factor * 2.0 ** (8 * stored.itemsize)).astype(
                self.dtype
            )
        missing = _among(values, self.fills)
        if self.pending.changes_values:
            values = self.pending.unpack(values, self.dtype)
        if missing is not None and missing.any():
            values = values.astype(self.dtype, copy=values is given)
            values[missing] = np.nan
        return values


def _overlooked_fills(stored: np.dtype[Any], attrs: Attributes, encoding: Attributes) -> list[Any]:
    """The stored numbers that mean missing, and that xarray leaves in."""
    default = stored_as.default_fill(attrs, encoding)
    is_packed = Packing.read({**encoding, **attrs}).changes_values
    # Unscaled, the floats' default is found later at no cost.
    fills = [default] if default and (is_packed or stored.kind != "f") else []
    # xarray compares each as declared, so it misses text, another sign, and too many digits.
    as_declared = [
        x for key in stored_as.FILL_KEYS for x in np.ravel(encoding.get(key, ())).tolist()
    ]
    return fills + [
        x for x in stored_as.declared_fills(encoding, stored) if x.item() not in as_declared
    ]


def _among(values: Array, fills: tuple[Any, ...]) -> Array | None:
    """Return a mask of the fill values, or None if none lies within the range of the values."""
    if fills and values.dtype.kind != "c":
        low, high = (end.reduce(values, axis=None) for end in (np.fmin, np.fmax))
        fills = tuple(fill for fill in fills if low <= fill <= high)
    return np.logical_or.reduce([values == fill for fill in fills]) if fills else None
