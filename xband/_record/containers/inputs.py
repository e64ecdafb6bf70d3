"""Converting pandas objects and pint quantities to plain xarray, and mapping over DataTrees."""

import sys
from collections.abc import Callable, Hashable, Mapping
from pathlib import PurePosixPath
from typing import Any, TypeVar

import dask.array as dsa
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.units import pint_symbol
from xband._record.containers.variables import signal_names
from xband._record.time.dimension import dimension_of, time_dimensions
from xband._record.time.keywords import TimeOptions
from xband._record.values.samples import are_numbers, as_floats

Same = TypeVar("Same", xr.DataArray, xr.Dataset)


def as_labelled(data: object) -> xr.DataArray | xr.Dataset:
    """Return the input as a DataArray or Dataset that holds no pint quantities."""
    if isinstance(data, xr.DataArray):  # mypy needs the two types apart.
        return without_pint(data)
    if isinstance(data, xr.Dataset):
        return without_pint(data)
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    if isinstance(data, pd.Series):
        return _from_series(data)
    if isinstance(data, xr.DataTree):
        raise TypeError(
            "this takes one array, not a DataTree; select a node's variable, as in tree['node/x']"
        )
    raise TypeError(
        "expected an xarray DataArray or Dataset, or a pandas Series or DataFrame, not "
        f"{type(data).__name__}; convert a list with np.asarray, or an MNE object with "
        "xband.from_mne"
    )


def is_plain_array(data: object) -> bool:
    return isinstance(data, np.ndarray | dsa.Array)


def from_plain_array(data: Any, options: TimeOptions) -> xr.DataArray:
    """Label a NumPy or dask array, whose last axis is time."""
    if options.sample_rate is None or options.dim not in (None, "time") or not data.ndim:
        raise TypeError(
            f"an {type(data).__name__} without labels needs sample_rate=, and time along its last "
            "axis, so it takes no dim=; or wrap it with xr.DataArray(values, dims=[..., 'time'])"
        )
    array = xr.DataArray(data, dims=[*(f"dim_{axis}" for axis in range(data.ndim - 1)), "time"])
    array.name = None  # xarray would take a dask array's key.
    return array


def over_nodes(data: object, dim: Hashable | None, function: Callable[[Any], Any]) -> Any:
    """Apply `function` to each node of a DataTree that has signals, or to any other input whole.

    A tree gives a tree of the same shape, in which the nodes without signals are empty. If the
    function itself gives a tree, its nodes go under the one that they came from.
    """
    if not isinstance(data, xr.DataTree):
        return function(data)
    results: dict[str, Any] = {}
    for node in data.subtree:
        dataset = _node_with_signals(without_pint(node.to_dataset()), dim)
        try:
            result = None if dataset is None else function(dataset)
        except (TypeError, ValueError) as error:
            error.add_note(f"in the node {node.path!r}")
            raise
        path = node.relative_to(data)
        if isinstance(result, xr.DataTree):
            for name, child in result.children.items():
                results[str(PurePosixPath(path, name))] = child.to_dataset()
        else:
            results[path] = result
    if all(result is None for result in results.values()):
        what = "a time dimension" if dim is None else repr(dim)
        raise ValueError(
            f"no node among {list(data.groups)} has a numeric variable along {what}; pass dim= as "
            "the name of the time dimension"
        )
    for path, result in results.items():
        parents = (results.get(str(parent)) for parent in PurePosixPath(path).parents)
        try:
            xr.align(*(each for each in (result, *parents) if each), join="exact", copy=False)
        except ValueError:
            raise ValueError(
                f"the result for the node {path!r} has other bins than that of a node above it, "
                "which a DataTree cannot hold; pass a span and a resolution= that suit both, or "
                "take one node at a time, with .to_dataset()"
            ) from None
    return xr.DataTree.from_dict(results, name=data.name)


def tree_of_variables(results: Mapping[Hashable, xr.Dataset]) -> xr.DataTree:
    """A tree with a node for each variable's result. A name that is not text becomes text."""
    nodes: dict[str, xr.Dataset] = {}
    for name, result in results.items():
        if (text := str(name)) in (*nodes, "", ".", "..") or "/" in text:
            raise ValueError(
                f"the result has a node for each variable, and {name!r} cannot name one; rename "
                "that variable or column, with a name of its own that has no '/'"
            )
        nodes[text] = result
    return xr.DataTree.from_dict(nodes)


def _from_series(series: Any) -> xr.DataArray:
    column = object()  # a unique key, since the series may have the same name as its index
    array = _from_frame(series.to_frame(column))[column]
    array.name, array.attrs = series.name, dict(series.attrs)
    return array


def _from_frame(frame: Any) -> xr.Dataset:
    """Convert a DataFrame to a Dataset, with a dimension for each level of its index."""
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique().tolist()
        raise ValueError(f"the column name(s) {twice} occur more than once; rename the columns")
    index = frame.index
    # set_index(drop=False) leaves a copy of the index among the columns.
    repeated = [name for name in index.names if name is not None and name in frame.columns]
    for name in repeated:
        if not index.get_level_values(name).equals(pd.Index(frame[name])):
            raise ValueError(f"{name!r} names both the index and a different column; rename one")
    columns = {
        name: _column_values(column) for name, column in frame.items() if name not in repeated
    }
    if isinstance(index, pd.MultiIndex):
        return _unstacked(columns, index)
    dim = _dimension(index.name, columns)
    variables = {name: xr.Variable((dim,), values) for name, values in columns.items()}
    return xr.Dataset(variables, {dim: xr.Variable((dim,), index)})


def _dimension(name: Hashable, columns: Mapping[Hashable, Any]) -> str:
    """The name of an index's dimension. xarray needs text, and a file with no header gives 0."""
    return name if isinstance(name, str) else "row" if "index" in columns else "index"


def _column_values(column: Any) -> Any:
    """Return a column as a NumPy array, with nullable or object numbers as floats.

    pandas' nullable arrays have only one dimension, so they could not be unstacked.
    """
    is_nullable = not isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    holds_objects = column.dtype == object and are_numbers(column)
    return as_floats(column) if is_nullable or holds_objects else column.to_numpy()


def _unstacked(columns: dict[Hashable, Any], index: Any) -> xr.Dataset:
    """Build a Dataset in which each level of the MultiIndex is a dimension."""
    if not index.is_unique:
        raise ValueError(
            f"the index holds {index[index.duplicated()][0]} more than once; drop the duplicate "
            "rows, or add the level that tells them apart"
        )
    # Rebuilding the index sorts its levels and drops the unused labels that selecting rows leaves.
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    names = [name if isinstance(name, str) else None for name in index.names]
    rebuilt = pd.MultiIndex.from_arrays(levels, names=names)
    return xr.Dataset.from_dataframe(pd.DataFrame(columns, rebuilt))


def without_pint(data: Same) -> Same:
    """Replace pint quantities with their magnitudes, and keep each unit as a units attribute."""
    if "pint" not in sys.modules:
        return data
    coords = {name: _without_units(v) for name, v in data.coords.variables.items() if _has_units(v)}
    if coords:
        data = data.drop_vars(list(coords)).assign_coords(coords)
    if isinstance(data, xr.Dataset):
        variables = {name: _without_units(v) for name, v in data.variables.items() if _has_units(v)}
        return data.assign(variables) if variables else data
    if not _has_units(data.variable):
        return data
    plain = _without_units(data.variable)
    array = data.copy(deep=False, data=plain.data)
    array.attrs, array.encoding = plain.attrs, plain.encoding
    return array


def _has_units(variable: xr.Variable) -> bool:
    """Whether the variable has pint units. Older pint-xarray keeps those of an index in attrs."""
    pint = sys.modules["pint"]
    # `.data` would load a variable that is still in its file, so the private attribute is used.
    held = variable._data
    return isinstance(held, pint.Quantity) or isinstance(variable.attrs.get("units"), pint.Unit)


def _without_units(variable: xr.Variable) -> xr.Variable:
    data: Any = variable.data
    units = pint_symbol(data.units if hasattr(data, "units") else variable.attrs["units"])
    values = getattr(data, "magnitude", data)
    return xr.Variable(variable.dims, values, variable.attrs | {"units": units}, variable.encoding)


def _node_with_signals(dataset: xr.Dataset, dim: Hashable | None) -> xr.Dataset | None:
    """Return a node's dataset if it has signals along time, and otherwise None.

    Unless `dim` is given, time dimensions that the node inherits but does not use are dropped.
    """
    used = {along for name in dataset.data_vars for along in dataset.variables[name].dims}
    if dim is not None:
        dims = [dimension_of(dataset, dim)]
    else:
        while (dims := [*time_dimensions(dataset)]) and not used.issuperset(dims):
            dataset = dataset.drop_dims([other for other in dims if other not in used])
    return dataset if any(signal_names(dataset, along) for along in dims) else None
