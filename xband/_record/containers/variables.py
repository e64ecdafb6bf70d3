"""Which variables of a Dataset are signals, and which others are carried into the result."""

import re
from collections.abc import Hashable
from typing import Any

import xarray as xr

from xband._record import cf
from xband._record.values.samples import holds_numbers

_FLAG_KEYS = ("flag_values", "flag_masks", "flag_meanings")
_FLAG_WORD = re.compile(r"(?<![a-z])(qc|flags?|quality)(?![a-z])", re.I)


def signal_names(
    data: xr.Dataset, dim: Hashable, timestamps: Hashable | None = None
) -> list[Hashable]:
    """Numeric variables along time, less dates, cell bounds, flags and the variable `timestamps`."""
    variables = data.variables
    bounds = {name for v in variables.values() for key in BOUNDS for name in named_by(v, key)}
    ancillary = {name for v in variables.values() for name in named_by(v, "ancillary_variables")}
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
    """A measurement may use flags for a few special values, but then it has units too."""
    attrs = variable.attrs
    if str(attrs.get("standard_name")).endswith(("status_flag", "quality_flag")):
        return True
    has_units = cf.units_of(attrs).lower() not in (*cf.NO_UNITS, "none", "unitless", "n/a", "-")
    return any(key in attrs for key in _FLAG_KEYS) and not has_units


BOUNDS = ("bounds", "climatology")

# These say how values are coded. The rest of an encoding, its codecs and chunks, belongs to one
# file, and another format or another shape refuses it.
_PORTABLE = frozenset((
    "units", "calendar", "dtype", "_FillValue", "missing_value", "scale_factor", "add_offset",
    "_Unsigned", "_Encoding", "char_dim_name",
))  # fmt: skip


def named_by(variable: xr.Variable, key: str) -> list[str]:
    """The variables that an attribute names. `decode_coords="all"` moves it to the encoding."""
    text = variable.attrs.get(key, variable.encoding.get(key))
    words = text.split() if isinstance(text, str) else []
    # A grid mapping may be written 'crs: x y', where only the names before colons are mappings.
    return [word[:-1] for word in words if word.endswith(":")] or words


def coordinates_beside(array: xr.DataArray, dim: Hashable) -> xr.Coordinates:
    """Those that do not lie along time. An array cannot hold their bounds, so they name none."""
    variables = array.coords.variables
    kept = {name: _portable(v) for name, v in variables.items() if dim not in v.dims}
    if not kept:
        return xr.Coordinates()
    given = array.xindexes
    broken = [given[name] for name in given if name not in kept]
    indexes = {name: i for name, i in given.items() if not any(i is other for other in broken)}
    return xr.Coordinates(kept, indexes)


def with_companions(result: Any, data: xr.DataArray | xr.Dataset, dim: Hashable) -> Any:
    """The result, which is changed, with the bounds and grid mappings that the input holds."""
    if isinstance(data, xr.DataArray):
        if named_by(data.variable, "grid_mapping"):
            for array in result.values() if isinstance(result, xr.Dataset) else [result]:
                _refer(array.variable, data.variable, "grid_mapping", array.coords)
        return result
    given = data.variables
    available = {name for name, variable in given.items() if dim not in variable.dims}
    links = [(name, "grid_mapping") for name in result.data_vars if name in given]
    links += [(name, key) for name in result.coords if name in available for key in BOUNDS]
    added = {
        companion: _portable(given[companion])
        for name, key in links
        for companion in _refer(result.variables[name], given[name], key, available)
    }
    return result.assign_coords(added) if added else result


def _portable(variable: xr.Variable) -> xr.Variable:
    copy = variable.copy(deep=False)
    copy.encoding = {key: value for key, value in variable.encoding.items() if key in _PORTABLE}
    copy.attrs = {key: value for key, value in variable.attrs.items() if key not in BOUNDS}
    return copy


def _refer(new: xr.Variable, old: xr.Variable, key: str, available: Any) -> list[str]:
    """Copy a reference, if all that it names is available, and say what that is."""
    names = named_by(old, key)
    if not names or not all(name in available for name in names):
        return []
    if key in old.attrs:
        new.attrs[key] = old.attrs[key]
    else:
        new.encoding[key] = old.encoding[key]
    return names
