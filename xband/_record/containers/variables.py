"""Which variables of a Dataset are signals, and which others are carried into the result."""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import dask
import xarray as xr

from xband._record import cf
from xband._record.values.samples import holds_numbers

# A quality flag is known by its CF attributes or, if it is an ancillary variable, by its name.
_FLAG_KEYS = ("flag_values", "flag_masks", "flag_meanings")
_FLAG_WORD = re.compile(r"(?<![a-z])(qc|flags?|quality)(?![a-z])", re.I)
# The CF attributes by which a coordinate names its cell bounds.
_BOUNDS_KEYS = ("bounds", "climatology")

# These keys of an encoding say how values are represented. The others, such as codecs and chunk
# sizes, belong to one file, and would fail if the result were written in another format or shape.
_PORTABLE = frozenset((
    "units", "calendar", "dtype", "_FillValue", "missing_value", "scale_factor", "add_offset",
    "_Unsigned", "_Encoding", "char_dim_name",
))  # fmt: skip


def signal_names(
    data: xr.Dataset, dim: Hashable, timestamps: Hashable | None = None
) -> list[Hashable]:
    """Return the names of the numeric data variables along `dim` that are measurements.

    Dates, cell bounds, quality flags and the variable named `timestamps` are left out.
    """
    variables = data.variables
    bounds = {
        name for v in variables.values() for key in _BOUNDS_KEYS for name in _named_by(v, key)
    }
    ancillary = {name for v in variables.values() for name in _named_by(v, "ancillary_variables")}
    return [
        name
        for name in data.data_vars
        if dim in (variable := variables[name]).dims
        and name != timestamps
        and name not in bounds
        and not cf.has_reference_date(cf.units_of(variable.attrs))
        and not _is_flag(variable)
        and not (name in ancillary and _FLAG_WORD.search(str(name)))
        and holds_numbers(variable)
    ]


def _is_flag(variable: xr.Variable) -> bool:
    """Whether the variable's CF attributes mark it as a flag.

    A measurement may also have flag attributes for a few special values, but then it has units.
    """
    attrs = variable.attrs
    if str(attrs.get("standard_name")).endswith(("status_flag", "quality_flag")):
        return True
    has_units = cf.units_of(attrs).lower() not in (*cf.NO_UNITS, "none", "unitless", "n/a", "-")
    return any(key in attrs for key in _FLAG_KEYS) and not has_units


def _named_by(variable: xr.Variable, key: str) -> list[str]:
    """Return the names of the variables that the CF attribute `key` refers to.

    The encoding is searched too, since xarray's `decode_coords="all"` moves the attribute there.
    """
    text = variable.attrs.get(key, variable.encoding.get(key))
    words = text.split() if isinstance(text, str) else []
    # A grid mapping may be written 'crs: x y', where only the names before colons are mappings.
    return [word[:-1] for word in words if word.endswith(":")] or words


def coordinates_beside(array: xr.DataArray, dim: Hashable) -> xr.Coordinates:
    """Return the coordinates that do not lie along `dim`, with their indexes.

    Their bounds attributes are removed, because a DataArray cannot hold the bounds themselves.
    """
    variables = array.coords.variables
    kept = {name: portable(v) for name, v in variables.items() if dim not in v.dims}
    if not kept:
        return xr.Coordinates()
    given = array.xindexes
    # An index over several coordinates is dropped if any one of them is.
    broken = [given[name] for name in given if name not in kept]
    indexes = {name: i for name, i in given.items() if not any(i is other for other in broken)}
    return xr.Coordinates(kept, indexes)


def with_grid_mapping(result: Any, data: xr.DataArray) -> Any:
    """Refer to an array's CF grid mapping from its result, in place, if the result has it."""
    if _named_by(data.variable, "grid_mapping"):
        for array in result.values() if isinstance(result, xr.Dataset) else [result]:
            _copy_reference(array.variable, data.variable, "grid_mapping", array.coords)
    return result


def with_bounds_and_grid_mappings(
    result: xr.Dataset,
    data: xr.Dataset,
    sources: Mapping[Hashable, Hashable],
    reduced: Collection[Hashable],
) -> xr.Dataset:
    """Carry the input's CF cell bounds and grid mappings, but none along a reduced dimension.

    `sources` names the input's variable from which each of the result's was estimated. The
    attributes that refer to what is carried are set on `result` in place.
    """
    given = data.variables
    available = {name for name in given if set(given[name].dims).isdisjoint(reduced)}
    links = [(name, source, "grid_mapping") for name, source in sources.items()]
    for name in result.coords:
        links += [(name, name, key) for key in _BOUNDS_KEYS if name in available]
    added = {}
    for name, source, key in links:
        for linked in _copy_reference(result.variables[name], given[source], key, available):
            added[linked] = portable(given[linked])
    return result.assign_coords(added) if added else result


def portable(variable: xr.Variable) -> xr.Variable:
    """Return a shallow copy without file-specific encoding or references to cell bounds."""
    copy = variable.copy(deep=False)
    copy.encoding = {key: value for key, value in variable.encoding.items() if key in _PORTABLE}
    copy.attrs = {key: value for key, value in variable.attrs.items() if key not in _BOUNDS_KEYS}
    return copy


def _copy_reference(new: xr.Variable, old: xr.Variable, key: str, available: Any) -> list[str]:
    """Copy the attribute `key` if every variable that it names is available.

    Returns those names, or an empty list if nothing was copied.
    """
    names = _named_by(old, key)
    if not names or not all(name in available for name in names):
        return []
    if key in old.attrs:
        new.attrs[key] = old.attrs[key]
    else:
        new.encoding[key] = old.encoding[key]
    return names


def with_regular_chunks(result: Any) -> Any:
    """Rechunk in place, so that all variables agree, and so that Zarr takes their chunks.

    It takes chunks of one size, but for the last. Lazy coordinates follow the values.
    """
    own = [result] if isinstance(result, xr.DataArray) else result.data_vars.values()
    lazy = list(filter(dask.is_dask_collection, (each.variable for each in own)))
    coords = list(filter(dask.is_dask_collection, result.coords.variables.values()))
    sizes: dict[Hashable, int] = {}
    for variables in (coords, lazy):
        found = [(max(c), dim) for each in variables for dim, c in each.chunksizes.items()]
        sizes |= {dim: size for size, dim in sorted(found, key=lambda pair: -pair[0])}
    for variable in (*lazy, *coords):
        variable.data = variable.data.rechunk(tuple(sizes[dim] for dim in variable.dims))
    return result
