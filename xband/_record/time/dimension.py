"""Which dimension is time, and which variable holds its timestamps."""

import datetime
import re
from collections.abc import Callable, Hashable, Mapping

import numpy as np
import xarray as xr

from xband._base.arrays import Floats
from xband._base.units import SECOND, parse_time_unit
from xband._record import cf
from xband._record.time.grid import TimeOptions
from xband._record.time.timestamps import (
    Timestamps,
    first_known,
    is_date,
    is_iso_text,
    loaded,
    read_timestamps,
)
from xband._record.values.samples import check_size_is_known

Labelled = xr.DataArray | xr.Dataset


def find_time(data: Labelled, reading: TimeOptions) -> tuple[Hashable, xr.DataArray | None]:
    dim = _infer(data) if reading.dim is None else reading.dim
    name: Hashable | None = dim
    if dim not in data.dims:
        along = dimension_of(data, dim)
        if along is None:
            raise ValueError(
                f"there is no dimension {dim!r}; pass dim= as one of {list(data.dims)}"
            )
        _check_size(data, dim := along)
    else:
        _check_size(data, dim)
        name = _timestamps_along(data, dim, reading)
    return dim, None if name is None else data.coords[name] if name in data.coords else data[name]


def dimension_of(data: Labelled, name: Hashable) -> Hashable | None:
    """The dimension of this name, or that along which the variable of this name lies."""
    if name in data.dims:
        return name
    variable = _variables(data).get(name)
    return variable.dims[0] if variable is not None and variable.ndim == 1 else None


def time_dimensions(data: Labelled) -> list[Hashable]:
    """The dimensions that have the best claim to be time."""
    coords = data.coords.variables
    claims: list[Callable[[Hashable], object]] = [
        is_named_time,
        lambda dim: dim in coords and _is_time_like(data, dim),
        lambda dim: _time_coordinates(data, dim),
        lambda dim: _other_timestamps(data, dim) or (dim in coords and _is_date_text(data, dim)),
        lambda dim: dim in coords and unit_in_name(dim),
    ]
    found = ([dim for dim in data.dims if claim(dim)] for claim in claims)
    return next(filter(None, found), [])


def is_confirmed(counter: xr.DataArray, reading: TimeOptions) -> bool:
    """Whether real timestamps beside a counter show that it is in the unit it is taken for."""
    dim = counter.dims[0]
    timestamps = _time_coordinates(counter, dim) if counter.name == dim else []
    return bool(timestamps) and not _contradicting(
        counter, dim, timestamps, reading, only_if_ordered=False
    )


def as_keyword(dims: list[Hashable]) -> str:
    return " or ".join(f'dim="{dim}"' if isinstance(dim, str) else f"dim={dim!r}" for dim in dims)


def _infer(data: Labelled) -> Hashable:
    dims = list(data.dims)
    candidates = dims if len(dims) == 1 else time_dimensions(data)
    if len(candidates) > 1:
        raise ValueError(f"the time dimension is ambiguous; pass dim= as one of {candidates}")
    if not candidates:
        raise ValueError(
            f"found no time dimension among {dims}: none is named 'time' or has a time-like "
            "coordinate; pass dim="
        )
    return candidates[0]


def _check_size(data: Labelled, dim: Hashable) -> None:
    size = data.sizes[dim]
    check_size_is_known({dim: size})
    if size >= 2:
        return
    others = time_dimensions(data.isel({dim: 0}, drop=True)) if size else []
    others = others or [other for other in data.dims if other != dim]
    others = [other for other in others if data.sizes[other] > 1]
    remedy = f", or pass {as_keyword(others)} if the series run along that" if others else ""
    raise ValueError(
        f"{dim!r} has {size} sample(s), and at least two are needed; select more{remedy}"
    )


def _timestamps_along(data: Labelled, dim: Hashable, reading: TimeOptions) -> Hashable | None:
    """The dimension's own coordinate, unless that only counts and there are real timestamps."""
    own = data.coords.variables.get(dim)
    fallback = None if own is None else dim
    if not _along(_variables(data), dim) or (own is not None and _is_settled(data, dim)):
        return fallback
    declared = own is not None and _is_declared(dim, own)
    found = _time_coordinates(data, dim)
    if len(found) == 1 and not declared:
        return found[0]
    if reading.sample_rate is not None or (own is not None and not _may_give_way(data, dim)):
        return fallback
    found = found or _other_timestamps(data, dim) or _counted_years(data, dim, reading)
    if own is not None and is_bare(own):
        found = _contradicting(data, dim, found, reading, only_if_ordered=declared)
    if len(found) > 1:
        raise ValueError(
            f"{dim!r} has several sets of timestamps, {found}; pass the one to use, as "
            f"{as_keyword(found)}"
        )
    return found[0] if found else fallback


def _is_declared(dim: Hashable, own: xr.Variable) -> bool:
    return is_named_time(dim) or "units" in own.attrs


def _is_settled(data: Labelled, dim: Hashable) -> bool:
    """Whether the dimension's own coordinate stands, whatever else lies along it."""
    own = data.coords.variables[dim]
    return _is_time_like(data, dim) or (_is_declared(dim, own) and not counts_rows(dim, own))


def _may_give_way(data: Labelled, dim: Hashable) -> bool:
    """Row numbers do, and so do labels that cannot be read as time."""
    own = data.coords.variables[dim]
    return counts_rows(dim, own) if own.dtype.kind in "iuf" else not _is_date_text(data, dim)


def _contradicting(
    data: Labelled,
    dim: Hashable,
    names: list[Hashable],
    reading: TimeOptions,
    only_if_ordered: bool,
) -> list[Hashable]:
    """The timestamps, unless the counter keeps time with them all and so can stay."""
    if not names:
        return names
    unit = parse_time_unit(reading.time_unit)
    counted = np.diff(read_timestamps(data[dim], unit).elapsed)
    read = {name: readable_timestamps(loaded(data[name]), reading.time_unit) for name in names}
    steps = {name: np.diff(timestamps.elapsed) for name, timestamps in read.items() if timestamps}
    if only_if_ordered:
        names = [name for name, step in steps.items() if np.all(step > 0) or np.all(step < 0)]
    agree = (name in steps and _keeps_time(counted, steps[name]) for name in names)
    return [] if all(agree) and all(name in data.coords for name in names) else names


def _keeps_time(counted: Floats, steps: Floats) -> bool:
    """To within a step, and the drift of a clock."""
    return np.allclose(np.cumsum(steps), np.cumsum(counted), 1e-3, 0.5 * np.abs(counted).min())


def readable_timestamps(coordinate: xr.DataArray, time_unit: str) -> Timestamps | None:
    """None if they cannot be read, or if any is missing."""
    unit = parse_time_unit(time_unit)
    try:
        timestamps = read_timestamps(coordinate, unit)
    except (TypeError, ValueError):
        return None
    return timestamps if np.isfinite(timestamps.elapsed).all() else None


def _variables(data: Labelled) -> Mapping[Hashable, xr.Variable]:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def _along(variables: Mapping[Hashable, xr.Variable], dim: Hashable) -> list[Hashable]:
    return [name for name, variable in variables.items() if variable.dims == (dim,) != (name,)]


def _time_coordinates(data: Labelled, dim: Hashable) -> list[Hashable]:
    names = _along(data.coords.variables, dim)
    return [*filter(is_named_time, names)] or [n for n in names if _is_time_like(data, n)]


def _other_timestamps(data: Labelled, dim: Hashable) -> list[Hashable]:
    """Dates as text, and data variables that hold timestamps."""
    names = [name for name in _along(_variables(data), dim) if _holds_timestamps(data, name)]
    return [*filter(is_named_time, names)] or names


def _holds_timestamps(data: Labelled, name: Hashable) -> bool:
    """A duration may be a measurement, such as a reaction time. Timestamps run one way."""
    variable = _variables(data)[name]
    if variable.dtype.kind in "OSU":
        first = _first(data, name)
        return is_date(first) or is_iso_text(first) or is_named_time(name)
    if variable.dtype.kind == "M" or cf.has_reference_date(cf.units_of(variable.attrs)):
        return True
    claimed = is_named_time(name) or cf.is_marked_as_time(variable.attrs)
    if not (claimed or (variable.dtype.kind == "m" and variable.chunks is None)):
        return False
    steps = _steps(data, name)
    return bool(max(np.sum(steps >= 0), np.sum(steps <= 0)) >= 0.9 * steps.size > 0)


def _counted_years(data: Labelled, dim: Hashable, reading: TimeOptions) -> list[Hashable]:
    """A column such as 'year', which matters only if the call speaks of time."""
    variables = _variables(data)
    names = [name for name in _along(variables, dim) if reading.timed and unit_in_name(name)]
    return [n for n in names if is_bare(variables[n]) and np.all(_steps(data, n) > 0)]


def _steps(data: Labelled, name: Hashable) -> Floats:
    """Between the timestamps that are not missing."""
    try:
        elapsed = read_timestamps(loaded(data[name]), SECOND).elapsed
    except (TypeError, ValueError):
        return np.empty(0)
    return np.diff(elapsed[np.isfinite(elapsed)])


def _first(data: Labelled, name: Hashable) -> object:
    variable = _variables(data)[name]
    return first_known(variable if variable.chunks is None else loaded(data[name][:100]).variable)


def _is_date_text(data: Labelled, name: Hashable) -> bool:
    return _variables(data)[name].dtype.kind in "OSU" and is_iso_text(_first(data, name))


def _is_time_like(data: Labelled, name: Hashable) -> bool:
    variable = _variables(data)[name]
    if variable.dtype.kind == "O":
        first = _first(data, name)
        return is_date(first) or isinstance(first, datetime.timedelta)
    attrs = variable.attrs
    return (
        variable.dtype.kind in "Mm" or cf.is_marked_as_time(attrs) or cf.is_time(cf.units_of(attrs))
    )


_UNIT_WORD = re.compile(
    r"(?:(?:decimal|fractional|calendar|water|model|(?:modified[ _]?)?julian)[ _]?)?"
    r"(year|yr|month|week|day|hour|minute|second)s?"
)
_DAYS = ("dayofyear", "day_of_year", "doy", "jd", "mjd", "julian date", "julian_date")
_UNIX_SECONDS = 10**8  # no table has so many rows


def is_named_time(name: Hashable) -> bool:
    return str(name).lower() in ("time", "times")


def unit_in_name(name: Hashable) -> str | None:
    """'year' for a coordinate called so, as `groupby` leaves one, or for units 'decimal years'."""
    text = str(name).strip().lower()
    match = _UNIT_WORD.fullmatch(text)
    return match[1] if match else "day" if text in _DAYS else None


def is_bare(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "iuf" and cf.units_of(variable.attrs) in cf.NO_UNITS


def implied_unit(coordinate: xr.DataArray) -> str | None:
    """The unit that is suggested by a name, or by units that UDUNITS does not know."""
    if is_bare(coordinate.variable):
        return unit_in_name(coordinate.name)
    units = cf.units_of(coordinate.attrs)
    return None if coordinate.dtype.kind not in "iuf" or cf.is_time(units) else unit_in_name(units)


def counts_rows(name: Hashable, variable: xr.Variable) -> bool:
    """Whether these look like row numbers. Those called time do only as successive integers."""
    if not is_bare(variable) or unit_in_name(name) or variable.size < 2:
        return False
    called_time = is_named_time(name) or name == "t" or cf.is_marked_as_time(variable.attrs)
    is_integer = variable.dtype.kind in "iu"
    if called_time and not is_integer:
        return False
    head = np.asarray(variable[:1000].values, float)
    if not np.abs(head[0]) < _UNIX_SECONDS:
        return False
    successive = bool(np.median(np.abs(np.diff(head))) == 1)
    if called_time:
        return successive
    return is_integer or (successive and not np.any(head % 1))
