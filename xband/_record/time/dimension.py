"""Finding which dimension is time, and which variable holds its timestamps.

The timestamps are usually the dimension coordinate. But a table often has only a counter there,
such as row numbers, and keeps its timestamps in an auxiliary coordinate or a data variable.
"""

import datetime
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass

import dask
import numpy as np
import xarray as xr

from xband._base.arrays import Floats
from xband._base.units import SECOND, parse_time_unit
from xband._record import cf
from xband._record.time.grid import no_timestamps
from xband._record.time.keywords import TimeOptions
from xband._record.time.timestamps import (
    first_known,
    is_date,
    is_iso_text,
    read_timestamps,
    readable_timestamps,
)
from xband._record.values.samples import check_size_is_known

Labelled = xr.DataArray | xr.Dataset

# Names that imply a unit of time, such as 'year', 'decimal_years' or 'julian day'.
_UNIT_WORD = re.compile(
    r"(?:(?:decimal|fractional|calendar|water|model|(?:modified[ _]?)?julian)[ _]?)?"
    r"(year|yr|month|week|day|hour|minute|second)s?"
)
# Ages and years of an era, such as 'cal. ka BP', 'yr B.P.' and 'AD'. Alone, an era is in capitals.
_ERA = re.compile(
    r"(?:cal(?:\.|endar|ibrated)?[ _]*)?(?:(k)?(?:a|yrs?|years?)\.?[ _]*)?"
    r"(?:b\.?p|b2k|a\.?d|c\.?e|b\.?c(?:\.?e)?)\.?"
)
_DAY_NAMES = ("dayofyear", "day_of_year", "doy", "jd", "mjd", "julian date", "julian_date")

# Numbers that start this high are more likely to be Unix times than the row numbers of a table.
_MAX_ROW_NUMBER = 10**8
# Row numbers are recognised from this many leading values, which keeps a long axis cheap to check.
_ROWS_EXAMINED = 1000
# Only this many values of a lazy variable are loaded to find one that is not missing.
_LAZY_VALUES_EXAMINED = 100
# A variable counts as timestamps if this fraction of its steps go the same way. It is below 1 so
# that timestamps with a few faults are still found, and their faults reported.
_MIN_ORDERED_FRACTION = 0.9
# A counter agrees with timestamps if their elapsed times differ by no more than the sum of these.
_COUNTER_DRIFT = 1e-3  # of the elapsed time, for a clock that runs fast or slow
_COUNTER_JITTER = 0.5  # of a step, so that each timestamp is still nearest to its own count


@dataclass(frozen=True)
class FoundTime:
    """The time dimension, the variable that holds its timestamps, and what their names suggest."""

    dim: Hashable
    coordinate: xr.DataArray | None = None  # It is in memory.
    implied_unit: str | None = None  # as by the name 'year', or the units 'decimal years'
    are_row_numbers: bool = False  # Nothing shows that the numbers are times.
    # Only its name made a column the timestamps, and it steps otherwise than the row numbers do.
    overrules_rows: bool = False


def find_time(data: Labelled, options: TimeOptions) -> FoundTime:
    """Find the time dimension, and the variable that holds its timestamps if there is one.

    `options.dim` may name either the dimension or a one-dimensional variable of timestamps.
    """
    given = _infer_dimension(data, options.pooled) if options.dim is None else options.dim
    dim = dimension_of(data, given)
    if dim is None:
        raise ValueError(f"there is no dimension {given!r}; pass dim= as one of {list(data.dims)}")
    _check_size(data, dim)
    name = _timestamps_along(data, dim, options) if given == dim else given
    if name is None:
        return FoundTime(dim)
    coordinate = _loaded(data.coords[name] if name in data.coords else data[name])
    if options.sample_rate is not None:
        return FoundTime(dim, coordinate)

    implied = _implied_unit(coordinate)
    are_rows = _counts_rows(name, coordinate.variable)
    if are_rows and name == dim and _along(data.coords.variables, dim):
        are_rows = not _is_confirmed(coordinate, options)
    is_by_name = name not in (dim, given) and implied and not _is_time_like(data, name)
    overrules_rows = bool(is_by_name) and _steps_unlike_rows(data, dim, name)
    return FoundTime(dim, coordinate, implied, are_rows, overrules_rows)


def dimension_of(data: Labelled, name: Hashable) -> Hashable | None:
    """Return `name` if it is a dimension, or the dimension of the 1-D variable so named."""
    if name in data.dims:
        return name
    variable = _variables(data).get(name)
    return variable.dims[0] if variable is not None and variable.ndim == 1 else None


def time_dimensions(data: Labelled, excluded: Collection[Hashable] = ()) -> list[Hashable]:
    """Return the dimensions that are most likely to be time, among those not `excluded`.

    The tests run from the strongest evidence to the weakest. The first that any dimension passes
    decides.
    """
    coords = data.coords.variables
    tests: list[Callable[[Hashable], object]] = [
        is_named_time,
        lambda dim: dim in coords and _is_time_like(data, dim),
        lambda dim: _time_coordinates(data, dim),
        lambda dim: _other_timestamps(data, dim) or (dim in coords and _is_date_text(data, dim)),
        lambda dim: dim in coords and (_unit_in_name(dim) or _implied_unit(data[dim])),
    ]
    dims = [dim for dim in data.dims if dim not in excluded]
    found = ([dim for dim in dims if test(dim)] for test in tests)
    return next(filter(None, found), [])


def _is_confirmed(counter: xr.DataArray, options: TimeOptions) -> bool:
    """Whether a time coordinate along the counter shows that it counts in `time_unit`."""
    dim = counter.dims[0]
    timestamps = _time_coordinates(counter, dim)
    return bool(timestamps) and not _contradicting_timestamps(
        counter, dim, timestamps, options, only_if_ordered=False
    )


def as_keyword(dims: list[Hashable]) -> str:
    """Format dimensions for an error message, as in 'dim="a" or dim="b"'."""
    return " or ".join(f'dim="{dim}"' if isinstance(dim, str) else f"dim={dim!r}" for dim in dims)


def is_named_time(name: Hashable) -> bool:
    return str(name).lower() in ("time", "times")


def _unit_in_name(name: Hashable) -> str | None:
    """Return the unit of time that a name implies, or None.

    The name may be that of a coordinate, such as the 'year' that `groupby` leaves, or a units
    attribute such as 'decimal years'.
    """
    text = str(name).strip().lower()
    if (age := _ERA.fullmatch(text)) and (len(text) > len("bce") or str(name).isupper()):
        return "kyr" if age[1] else "year"
    match = _UNIT_WORD.fullmatch(text)
    return match[1] if match else "day" if text in _DAY_NAMES else None


def _is_unitless(variable: xr.Variable) -> bool:
    """Whether the variable holds real numbers that have no units."""
    return variable.dtype.kind in "iuf" and cf.units_of(variable.attrs) in cf.NO_UNITS


def _implied_unit(coordinate: xr.DataArray) -> str | None:
    """Return the unit implied by the coordinate's name, or by units that UDUNITS does not know."""
    if _is_unitless(coordinate.variable):
        return _unit_in_name(coordinate.name)
    units = cf.units_of(coordinate.attrs)
    return None if coordinate.dtype.kind not in "iuf" or cf.is_time(units) else _unit_in_name(units)


def _counts_rows(name: Hashable, variable: xr.Variable) -> bool:
    """Whether the values look like row numbers rather than times.

    Integers without units do, and so do whole floats that step by one. A variable that is named or
    marked as time does only if it holds integers that step by one.
    """
    if not _is_unitless(variable) or _unit_in_name(name) or variable.size < 2:
        return False
    called_time = is_named_time(name) or name == "t" or cf.is_marked_as_time(variable.attrs)
    is_integer = variable.dtype.kind in "iu"
    if called_time and not is_integer:
        return False
    head = np.asarray(variable.values[:_ROWS_EXAMINED], float)
    if not np.abs(head[0]) < _MAX_ROW_NUMBER:
        return False
    if is_integer and not called_time:
        return True
    successive = 2 * np.count_nonzero(np.abs(np.diff(head)) == 1) >= head.size
    return bool(successive and (is_integer or not np.any(head % 1)))


def _loaded(coordinate: xr.DataArray) -> xr.DataArray:
    """Return the coordinate in memory, without computing other coordinates attached to it."""
    if coordinate.chunks is None:
        return coordinate
    # On a cluster the workers may hold the chunks. Anywhere else, a coordinate is too small to be
    # worth starting threads or processes for.
    on_cluster = "distributed" in str(dask.config.get("scheduler", "")).lower()
    variable = coordinate.variable.compute(scheduler=None if on_cluster else "synchronous")
    result = xr.DataArray(variable, name=coordinate.name)
    result.encoding = variable.encoding
    return result


def _infer_dimension(data: Labelled, pooled: Collection[Hashable]) -> Hashable:
    """A pooled dimension is taken only if no other will do, so that the error can name it."""
    dims = list(data.dims)
    candidates = dims if len(dims) == 1 else time_dimensions(data, pooled)
    candidates = candidates or _left_by_pooling(data, pooled) or time_dimensions(data)
    if len(candidates) > 1:
        raise ValueError(f"the time dimension is ambiguous; pass dim= as one of {candidates}")
    if not candidates:
        raise ValueError(
            f"found no time dimension among {dims}: none is named 'time' or has a time-like "
            "coordinate; pass dim="
        )
    return candidates[0]


def _left_by_pooling(data: Labelled, pooled: Collection[Hashable]) -> list[Hashable]:
    """Return the only dimension that is not pooled, if that may be time though nothing says so."""
    left = [dim for dim in data.dims if dim not in pooled]
    if len(left) != 1 or any(map(is_named_time, pooled)):
        return []
    return left if data[left[0]].dtype.kind in "iuf" else []


def _check_size(data: Labelled, dim: Hashable) -> None:
    """Require two samples along `dim`, and suggest another dimension if there are fewer."""
    size = data.sizes[dim]
    check_size_is_known({dim: size})
    if size == 1 and dim in data.coords and data[dim].isnull().all():
        raise no_timestamps(dim)
    if size >= 2:
        return
    others = time_dimensions(data.isel({dim: 0}, drop=True)) if size else []
    others = others or [other for other in data.dims if other != dim]
    others = [other for other in others if data.sizes[other] > 1]
    remedy = f", or pass {as_keyword(others)} if the series run along that" if others else ""
    raise ValueError(
        f"{dim!r} has {size} sample(s), and at least two are needed; select more{remedy}"
    )


def _timestamps_along(data: Labelled, dim: Hashable, options: TimeOptions) -> Hashable | None:
    """Return the name of the variable that holds the timestamps of `dim`, or None.

    That is the dimension coordinate, unless it is absent or holds only row numbers or labels, and
    another variable along the dimension holds real timestamps.
    """
    own = data.coords.variables.get(dim)
    fallback = None if own is None else dim
    if not _along(_variables(data), dim) or (
        own is not None and _has_definite_coordinate(data, dim)
    ):
        return fallback
    declared = own is not None and _has_time_name_or_units(dim, own)
    found = _time_coordinates(data, dim)
    if len(found) == 1 and not declared:
        return found[0]
    if options.sample_rate is not None or (own is not None and not _is_replaceable(data, dim)):
        return fallback
    found = found or _other_timestamps(data, dim) or _named_after_unit(data, dim)
    if own is not None and _is_unitless(own):
        found = _contradicting_timestamps(data, dim, found, options, only_if_ordered=declared)
    if len(found) > 1:
        raise ValueError(
            f"{dim!r} has several sets of timestamps, {found}; pass the one to use, as "
            f"{as_keyword(found)}"
        )
    return found[0] if found else fallback


def _has_time_name_or_units(dim: Hashable, own: xr.Variable) -> bool:
    return is_named_time(dim) or "units" in own.attrs


def _has_definite_coordinate(data: Labelled, dim: Hashable) -> bool:
    """Whether the dimension coordinate is used, whatever other variables lie along it."""
    own = data.coords.variables[dim]
    return _is_time_like(data, dim) or (
        _has_time_name_or_units(dim, own) and not _counts_rows(dim, own)
    )


def _is_replaceable(data: Labelled, dim: Hashable) -> bool:
    """Whether the dimension coordinate holds row numbers, or labels that are not dates."""
    own = data.coords.variables[dim]
    return _counts_rows(dim, own) if own.dtype.kind in "iuf" else not _is_date_text(data, dim)


def _contradicting_timestamps(
    data: Labelled,
    dim: Hashable,
    names: list[Hashable],
    options: TimeOptions,
    only_if_ordered: bool,
) -> list[Hashable]:
    """Return the variables among `names` that should replace the counter along `dim`.

    The list is empty, and the counter stays, if all of them are coordinates that agree with it.
    With `only_if_ordered`, those that are not strictly monotonic are left out first.
    """
    if not names:
        return names
    unit = parse_time_unit(options.time_unit)
    counted = np.diff(read_timestamps(data[dim]).counted_in(unit).elapsed)
    read = {name: readable_timestamps(_loaded(data[name]), unit) for name in names}
    steps = {name: np.diff(one.elapsed) for name, one in read.items() if one and one.are_complete}
    if only_if_ordered:
        names = [name for name, step in steps.items() if np.all(step > 0) or np.all(step < 0)]
    agree = (name in steps and _agrees_with_counter(counted, steps[name]) for name in names)
    return [] if all(agree) and all(name in data.coords for name in names) else names


def _agrees_with_counter(counted: Floats, steps: Floats) -> bool:
    """Whether two series of steps add up to the same times, apart from jitter and clock drift."""
    jitter = _COUNTER_JITTER * np.abs(counted).min()
    return np.allclose(np.cumsum(steps), np.cumsum(counted), rtol=_COUNTER_DRIFT, atol=jitter)


def _variables(data: Labelled) -> Mapping[Hashable, xr.Variable]:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def _along(variables: Mapping[Hashable, xr.Variable], dim: Hashable) -> list[Hashable]:
    """Return the names of the 1-D variables along `dim`, other than its dimension coordinate."""
    return [name for name, variable in variables.items() if variable.dims == (dim,) != (name,)]


def _time_coordinates(data: Labelled, dim: Hashable) -> list[Hashable]:
    """Return the auxiliary coordinates along `dim` that are named time, or else are time-like."""
    names = _along(data.coords.variables, dim)
    return [*filter(is_named_time, names)] or [n for n in names if _is_time_like(data, n)]


def _other_timestamps(data: Labelled, dim: Hashable) -> list[Hashable]:
    """Return the variables along `dim` that hold timestamps, data variables and text included."""
    names = [name for name in _along(_variables(data), dim) if _holds_timestamps(data, name)]
    return [*filter(is_named_time, names)] or names


def _holds_timestamps(data: Labelled, name: Hashable) -> bool:
    """Whether a variable holds timestamps rather than measurements.

    Dates always count. A duration may be a measurement, such as a reaction time, so durations and
    numbers that are named or marked as time count only if they are nearly monotonic.
    """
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
    return bool(
        max(np.sum(steps >= 0), np.sum(steps <= 0)) >= _MIN_ORDERED_FRACTION * steps.size > 0
    )


def _named_after_unit(data: Labelled, dim: Hashable) -> list[Hashable]:
    """Return the increasing variables along `dim` that are named after a unit, such as 'year'."""
    variables = _variables(data)
    names = [name for name in _along(variables, dim) if _unit_in_name(name)]
    return [n for n in names if _is_unitless(variables[n]) and np.all(_steps(data, n) > 0)]


def _steps_unlike_rows(data: Labelled, dim: Hashable, name: Hashable) -> bool:
    """Whether `dim` has row numbers, and a variable without units steps otherwise than they do."""
    own = data.coords.variables.get(dim)
    if own is None or not (_is_unitless(own) and _is_unitless(_variables(data)[name])):
        return False
    return not np.array_equal(_steps(data, name), _steps(data, dim))


def _steps(data: Labelled, name: Hashable) -> Floats:
    """Return the steps between valid timestamps, or an empty array if they cannot be read."""
    timestamps = readable_timestamps(_loaded(data[name]), SECOND)
    if timestamps is None:
        return np.empty(0)
    return np.diff(timestamps.elapsed[np.isfinite(timestamps.elapsed)])


def _first(data: Labelled, name: Hashable) -> object:
    """Return the variable's first value that is not missing, or None."""
    variable = _variables(data)[name]
    if variable.chunks is not None:
        variable = _loaded(data[name][:_LAZY_VALUES_EXAMINED]).variable
    return first_known(variable)


def _is_date_text(data: Labelled, name: Hashable) -> bool:
    return _variables(data)[name].dtype.kind in "OSU" and is_iso_text(_first(data, name))


def _is_time_like(data: Labelled, name: Hashable) -> bool:
    """Whether the variable's type or its CF attributes say that it holds dates or durations."""
    variable = _variables(data)[name]
    if variable.dtype.kind == "O":
        first = _first(data, name)
        return is_date(first) or isinstance(first, datetime.timedelta)
    attrs = variable.attrs
    return (
        variable.dtype.kind in "Mm" or cf.is_marked_as_time(attrs) or cf.is_time(cf.units_of(attrs))
    )
