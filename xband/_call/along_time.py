"""The coordinates that lie along time, such as a sleep stage, as labels of the windows."""

from collections.abc import Hashable
from typing import Any

import dask
import dask.array as dsa
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array
from xband._record.containers.variables import portable
from xband._request.request import Request
from xband._request.source import Source


def window_coordinates(source: Source, request: Request) -> dict[Hashable, xr.Variable]:
    """Each coordinate's value in the windows in which it is constant, and missing in the others.

    One that is constant in no window is left out, unless it is lazy, so that this is not known.
    """
    given, axis, windows = _along_time(source, request), request.axis, request.layout.windows
    if not given or windows is None:
        return {}
    time, n_rows = axis.sampling.dim, axis.grid.rows_and_slots()[0].size
    first, last = windows.held(axis)
    # A single sample cannot show that a coordinate is constant.
    has_several = last > first
    first, last = first.clip(0, n_rows - 1), last.clip(0)
    found = {}
    for name, variable in given.items():
        variable = variable.transpose(..., time)
        values = axis.grid.in_order(_comparable(variable))
        is_constant = has_several & _is_constant(values, first, last)
        labels = _where(is_constant, values[..., first])
        if isinstance(labels, dsa.Array) or not pd.isna(labels).all():
            # Zarr 3 has no stable format for NumPy's fixed-width strings.
            encoding = {"dtype": object} if labels.dtype.kind == "U" else {}
            labelled = xr.Variable(variable.dims, labels, portable(variable).attrs, encoding)
            found[name] = labelled.transpose(*given[name].dims)
    return found


def _along_time(source: Source, request: Request) -> dict[Hashable, xr.Variable]:
    """Those that may label windows. One on which the two sides of a pair differ may not."""
    time, timestamps = request.axis.sampling.dim, request.axis.coordinate
    # A seam marks a sample. On a window it would cut the result, if that were analysed in turn.
    not_labels = {time, "seam", time if timestamps is None else timestamps.name}
    found: dict[Hashable, xr.Variable] = {}
    for signal in source.originals:
        for name, variable in signal.source.coords.variables.items():
            is_pooled = not set(variable.dims).isdisjoint(request.options.over)
            if time not in variable.dims or is_pooled or name in not_labels:
                continue
            if name not in found:
                found[name] = variable.to_base_variable()
            elif not _are_same(found[name], variable):
                del found[name]
    return found


def _are_same(one: xr.Variable, other: xr.Variable) -> bool:
    """Whether they are known to be equal, without computing either."""
    if one.chunks is None and other.chunks is None:
        return bool(one.equals(other))
    return bool(
        dask.base.tokenize(one.dims, one.data) == dask.base.tokenize(other.dims, other.data)
    )


def _comparable(variable: xr.Variable) -> Any:
    """The values as a NumPy or dask array, with NaN for pandas' NA, which cannot be compared."""
    values = variable.values if variable.chunks is None else variable.data
    if values.dtype != object:
        return values
    return np.where(xr.Variable(variable.dims, values).isnull().data, np.nan, values)


def _is_constant(values: Any, first: Array, last: Array) -> Any:
    """Whether the values are all equal from each `first` to its `last`, along the last axis."""
    changes = values[..., 1:] != values[..., :-1]
    changes = np.concatenate([np.zeros_like(changes[..., :1]), changes], axis=-1)
    n_changes = changes.cumsum(axis=-1, dtype=np.min_scalar_type(values.shape[-1]))
    return n_changes[..., first] == n_changes[..., last]


def _where(is_known: Any, labels: Any) -> Any:
    """The labels, in a type that can be missing where they are not known, if any is not."""
    if isinstance(is_known, np.ndarray) and is_known.all():
        return labels
    if labels.dtype.kind in "mM":
        return np.where(is_known, labels, np.array("NaT", labels.dtype))
    return np.where(
        is_known, labels if labels.dtype.kind in "biufc" else labels.astype(object), np.nan
    )
