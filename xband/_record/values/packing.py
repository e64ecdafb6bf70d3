"""How a file stores numbers: their type, scale and offset, and the values that mean missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from netCDF4 import default_fillvals

from xband._base.arrays import Array, Floats

Attributes = Mapping[Any, Any]

# These encoding keys show that the file is Zarr or a raster, where netCDF's defaults do not apply.
_OTHER_FORMATS = ("compressor", "compressors", "filters", "rasterio_dtype")
FILL_KEYS = ("_FillValue", "missing_value")
# Rounding may put an unpacked value this fraction of the scale away from a multiple of it.
_SLACK = 0.1
# Among its lowest values, an unpacked series skips no more steps of the scale than this at a time.
# Means of packed numbers can be multiples of a small scale too, but they lie much further apart.
_WIDEST_STRIDE = 10
# Fewer distinct values than this say nothing of their stride.
_FEW_LEVELS = 4


@dataclass(frozen=True)
class Packing:
    """value = stored number × scale + offset. Either may be absent."""

    scale: Any = None
    offset: Any = None

    @classmethod
    def read(cls, attributes: Attributes) -> Self:
        """From the attributes for what is still to be done, or the encoding for what was done."""
        found = [numbers(attributes.get(key)) for key in ("scale_factor", "add_offset")]
        return cls(*(given[0] if given.size else None for given in found))

    @property
    def factor(self) -> float:
        return 1.0 if self.scale is None else float(self.scale)

    @property
    def shift(self) -> float:
        return 0.0 if self.offset is None else float(self.offset)

    @property
    def changes_values(self) -> bool:
        return self.factor != 1 or self.shift != 0

    def float_type(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        """The precision in which xarray unpacks, or more where that would lose digits."""
        given = [each.dtype for each in (self.scale, self.offset) if each is not None]
        offset_alone = self.scale is None and self.offset is not None
        return np.result_type(stored, np.float64 if offset_alone else np.float32, *given)

    def unpack(self, stored: Any, dtype: np.dtype[Any]) -> Array:
        """A new array. The steps are xarray's, so that equal numbers round alike."""
        with np.errstate(over="ignore"):
            values = np.array(stored, dtype)
            if self.scale is not None:
                values *= self.scale
            if self.offset is not None:
                values += self.offset
        return values

    def was_applied(self, levels: Floats) -> Array:
        """Whether each series looks unpacked already, given a row of its lowest distinct values.

        It does if those differ by small whole multiples of the scale factor.
        """
        scale, count = abs(self.factor), np.count_nonzero(~np.isnan(levels), axis=1)
        steps = np.nan_to_num(np.diff(levels) / (scale or 1)).clip(0, 2**53)
        stride = np.gcd.reduce(np.rint(steps).astype(np.int64), axis=1)
        is_single = stride <= max(1, min(_WIDEST_STRIDE, _SLACK / (scale or 1)))
        on_multiples = np.all(
            np.abs(steps - np.maximum(np.rint(steps), steps > 0)) < _SLACK, axis=1
        )
        # Packed numbers are whole, and a few of them can be multiples of a large scale by chance.
        if scale >= 1:
            return on_multiples & is_single & ((count - 1) * np.log10(scale) >= _FEW_LEVELS)
        return on_multiples & (is_single | (count < _FEW_LEVELS)) & np.any(levels % 1 > 0, axis=1)


def doubtful_packing(dtype: np.dtype[Any], attrs: Attributes) -> Packing:
    """The packing in the attributes, if values of this type may have been unpacked by hand."""
    packing = Packing.read(attrs)
    stays_whole = dtype.kind in "iu" and packing.factor > 1 and packing.factor % 1 == 0
    return packing if dtype.kind == "f" or stays_whole else Packing()


def any_packing(dtype: np.dtype[Any], attrs: Attributes, encoding: Attributes) -> Packing:
    """The packing that is still to be applied, or else that which xarray applied."""
    pending, done = Packing.read(attrs), Packing.read(encoding)
    is_possible = dtype.kind not in "iu" or done.factor % 1 == done.shift % 1 == 0
    return done if is_possible and not pending.changes_values else pending


def numbers(attribute: Any) -> Array:
    """An attribute as a flat array of real numbers, which is empty if it holds none."""
    values = np.ravel([] if attribute is None else attribute)
    if values.dtype.kind in "iuf":
        return values
    try:
        return np.array(" ".join(values.astype(str)).replace(",", " ").split(), float)
    except ValueError:
        return np.empty(0)


def stored_type(encoding: Attributes) -> np.dtype[Any] | None:
    """Return the numeric type in the file, or None if it is unknown."""
    try:
        dtype = np.dtype(encoding["dtype"])
    except (KeyError, TypeError):
        return None
    return dtype.newbyteorder("=") if dtype.kind in "iuf" else None


def meant_type(dtype: np.dtype[Any], attributes: Attributes) -> np.dtype[Any]:
    """Apply the `_Unsigned` attribute, which stands in for unsigned types in classic netCDF."""
    kind = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower())
    return np.dtype(f"{kind}{dtype.itemsize}") if kind and dtype.kind in "iu" else dtype


def declared_fills(attributes: Attributes, dtype: np.dtype[Any]) -> list[Any]:
    """`_FillValue` and `missing_value`, as numbers of the type that `dtype` is meant as."""
    given = [x for key in FILL_KEYS for x in numbers(attributes.get(key))]
    given = [fill for fill in given if np.isfinite(fill)]
    if dtype.kind not in "iu":
        with np.errstate(over="ignore"):
            return [dtype.type(fill) for fill in given]
    meant = meant_type(dtype, attributes)
    whole = [int(fill) for fill in given if fill % 1 == 0]
    fitting = [fill for fill in whole if _fits(fill, dtype) or _fits(fill, meant)]
    return [np.array(fill).astype(meant)[()] for fill in fitting]


def default_fill(attrs: Attributes, encoding: Attributes) -> float | None:
    """The stored number that marks unwritten samples, if netCDF4 would mask one."""
    stored, both = stored_type(encoding), {**encoding, **attrs}
    if stored is None or both.get("_FillValue") is not None or meant_type(stored, both) != stored:
        return None
    return None if any(key in encoding for key in _OTHER_FORMATS) else fill_of(stored)


def fill_of(dtype: np.dtype[Any]) -> float | None:
    """What netCDF leaves where nothing was written.

    Its conventions give single bytes no such value, since data may need every one of theirs.
    """
    fill: Any = default_fillvals.get(dtype.str[1:])
    has_fill = dtype.kind in "iuf" and dtype.itemsize > 1
    return fill if has_fill else None


def _fits(number: int, dtype: np.dtype[Any]) -> bool:
    return np.iinfo(dtype).min <= number <= np.iinfo(dtype).max
