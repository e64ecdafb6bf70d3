"""A variable's values as a NumPy or dask array of plain numbers, with missing ones marked."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import dask
import dask.array as dsa
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import SEAM, Array
from xband._record import cf
from xband._record.values.decoding import Decoder

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


def holds_numbers(variable: xr.Variable) -> bool:
    """Whether the variable holds numbers, in a NumPy type, a nullable pandas type or objects."""
    dtype: Any = variable.dtype
    if not isinstance(dtype, np.dtype):
        return bool(dtype.kind in "iuf")
    if dtype.kind == "O" and variable.chunks is None:
        return are_numbers(objects_of(variable))
    return cf.is_numeric(dtype)


def objects_of(variable: xr.Variable) -> Any:
    """Return the values as a flat sequence.

    An index is returned as such, since older xarray gives its values as integers if it has a time
    zone.
    """
    is_index = isinstance(variable, xr.IndexVariable)
    return variable.to_index() if is_index else variable.values.ravel()


def are_numbers(objects: Any) -> bool:
    return pd.api.types.infer_dtype(objects) in _NUMBERS


def as_numbers(variable: xr.Variable) -> Any:
    """The values of a variable that `holds_numbers`, with NaN for pandas' NA."""
    dtype: Any = variable.dtype
    if cf.is_numeric(dtype):
        return variable.data
    if dtype.kind == "O":
        return as_floats(pd.Series(variable.values.ravel())).reshape(variable.shape)
    return as_floats(pd.Series(getattr(variable.data, "array", variable.data), copy=False))


def as_floats(column: Any) -> Array:
    single = getattr(column.dtype, "numpy_dtype", None) == np.float32
    return column.to_numpy("f4" if single else "f8", na_value=np.nan)


def read_samples(variable: xr.Variable) -> Any:
    """Return the decoded values. Those that need no decoding are neither copied nor computed."""
    values = as_numbers(variable)
    decoder = Decoder.read(values.dtype, variable.attrs, variable.encoding)
    if not isinstance(values, dsa.Array):
        return decoder(np.asarray(values)) if decoder else values
    check_size_is_known(variable.sizes)
    if isinstance(values._meta, np.ma.MaskedArray):
        return read_samples(variable.copy(deep=False, data=_filled(values)))
    if not decoder:
        return values
    return values.map_blocks(
        functools.partial(_decoded, decoder=decoder),  # dask would take a dataclass argument apart
        meta=np.empty((0,) * values.ndim, decoder.dtype),
        name=f"bandenergy-decode-{dask.base.tokenize(values, decoder)}",
    )


def check_size_is_known(sizes: Any) -> None:
    if unknown := [dim for dim, size in sizes.items() if math.isnan(size)]:
        raise ValueError(
            f"the length of {unknown[0]!r} is unknown, as after indexing a dask array with a lazy "
            "mask; call .compute_chunk_sizes() on the dask array before wrapping it"
        )


def with_seams(values: Any, dims: tuple[Hashable, ...], seams: xr.Variable) -> Any:
    """A copy of the values that holds `SEAM` wherever `seams` is true."""
    marks = seams.set_dims(dims).data
    if isinstance(values, dsa.Array):
        chunks = [
            c if dim in seams.dims else -1 for dim, c in zip(dims, values.chunks, strict=True)
        ]
        marks = dsa.asarray(marks).rechunk(tuple(chunks))
    elif not (marks := np.asarray(marks)).any():
        return values
    return np.where(marks, np.result_type(values.dtype, np.float32).type(SEAM), values)


def _decoded(chunk: Array, decoder: Decoder) -> Array:
    return decoder(np.asarray(chunk)).astype(decoder.dtype, copy=False)


def _filled(masked: dsa.Array) -> dsa.Array:
    dtype = np.result_type(masked.dtype, np.float32)
    meta = np.empty((0,) * masked.ndim, dtype)
    return masked.astype(dtype).map_blocks(np.ma.filled, np.nan, meta=meta)
