"""Deciding the unit of a time coordinate, and fitting a grid to its timestamps in that unit.

The unit comes from the coordinate's type, its CF units, its name or `time_unit`. Dates that are
coded as numbers, such as 19500131, are refused, since their differences are not lengths of time.
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import SECOND, Scale, find_time_unit, parse_time_unit
from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.time import calendars
from xband._record.time.dimension import (
    counts_rows,
    implied_unit,
    is_confirmed,
    is_named_time,
    is_unitless,
    unit_in_name,
)
from xband._record.time.grid import Grid, fit_grid, grid_for_irregular, is_regular
from xband._record.time.keywords import TimeOptions
from xband._record.time.timestamps import Timestamps, calendar_year, numbers_of, read_timestamps

# Numbers without units are taken for months only if there are enough to see three months recur.
_MIN_MONTHS = 15

# Dates coded as numbers, such as 19500131. For each strftime field that can follow the year, this
# gives its number of digits, its least value and its greatest.
_FIELDS = {
    "m": (2, 1, 12), "d": (2, 1, 31), "j": (3, 1, 366), "H": (2, 0, 24), "M": (2, 0, 59),
    "S": (2, 0, 59),
}  # fmt: skip
_FORMS = ("m", "md", "j", "mdH", "mdHM", "mdHMS")
_MIN_CODE = 10101  # 1 January of the year 1, where a model run starts
_MAX_CODE = 1e14  # the longest form, YYYYmmddHHMMSS, has 14 digits
_FIRST_PANDAS_CODE = 1678_0000  # pandas' nanosecond dates do not cover any earlier year
# The years that a code may have. A wider range would mistake more plain numbers for dates.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
# YYYYjjj stops sooner, since Julian day numbers, which are around 2,450,000, have seven digits too.
_LAST_ORDINAL_YEAR = 2199
# Models count years from 1. Such small codes are told from plain numbers only in this many values.
_MIN_MODEL_DATES = 24
# Codes jump where a field rolls over. A step over this many times the shortest is taken for that.
_ROLLOVER_RATIO = 2


def fit_coordinate(
    coordinate: xr.DataArray, options: TimeOptions
) -> tuple[Scale, Timestamps, Grid]:
    """Return the unit to work in, the coordinate's timestamps, and the grid that they lie on."""
    if options.irregular:
        # Whatever is regular, if only by the calendar, is read as it is without the keyword.
        with suppress(ValueError):
            fit = _fit_in_any_unit(coordinate, replace(options, irregular=False))
            if is_regular(fit[2], options.max_absent):
                return fit
    return _fit_in_any_unit(coordinate, options)


def _fit_in_any_unit(
    coordinate: xr.DataArray, options: TimeOptions
) -> tuple[Scale, Timestamps, Grid]:
    units = cf.units_of(coordinate.attrs)
    implied = implied_unit(coordinate)
    # time_unit="s" is the default, so it does not show that the caller has stated a unit.
    unstated = options.time_unit == "s" and (implied or is_unitless(coordinate.variable))
    if coordinate.dtype.kind in "iuf" and not cf.has_reference_date(units):
        _check_not_date_codes(coordinate, units, bool(unstated) and options.timed)
    states_another = not is_unitless(coordinate.variable) and options.time_unit not in ("s", units)
    if implied and (options.timed or options.timed_span or states_another):
        return _fit_implied(coordinate, options, implied)
    try:
        fit = _fit(coordinate, options)
    except ValueError:
        if options.irregular or not (unstated and (months := _fit_months(coordinate, options))):
            raise
        return months
    if unstated:
        _warn_of_row_numbers(coordinate, options)
    return fit


def scale_of_unit(time_unit: str, year: float) -> Scale:
    """Return the scale for `time_unit`, in a calendar whose year lasts `year` seconds."""
    unit = parse_time_unit(time_unit)
    return Scale(unit.symbol, unit.length(year), year)


def _fit(coordinate: xr.DataArray, options: TimeOptions) -> tuple[Scale, Timestamps, Grid]:
    """Fit the grid in elapsed time, or by the calendar if the timestamps are uneven in time."""
    name, own_scale = str(coordinate.name), _own_scale(options, coordinate)
    timestamps = read_timestamps(
        coordinate, SECOND if own_scale else parse_time_unit(options.time_unit)
    )
    if options.irregular:
        scale = own_scale or scale_of_unit(options.time_unit, timestamps.year)
        return scale, timestamps, grid_for_irregular(timestamps, name)
    # Pauses are allowed only after the calendar has been tried. Otherwise a long step, such as the
    # six-day pentad of a leap year, would be taken for one.
    try:
        grid = fit_grid(
            timestamps, name, "refused" if options.gaps == "refused" else "whole samples"
        )
    except ValueError:
        grid, timestamps = None, timestamps if own_scale else _regular_in_calendar(timestamps)
    grid = grid or fit_grid(timestamps, name, options.gaps)
    return own_scale or scale_of_unit(options.time_unit, timestamps.year), timestamps, grid


def _regular_in_calendar(timestamps: Timestamps) -> Timestamps:
    """Recount the timestamps by the first calendar rule that fits, or return them unchanged."""
    return (
        calendars.from_decimal_years(timestamps)
        or calendars.in_equal_parts_of_year(timestamps)
        or calendars.without_leap_days(timestamps)
        or timestamps
    )


def _fit_implied(
    coordinate: xr.DataArray, options: TimeOptions, unit: str
) -> tuple[Scale, Timestamps, Grid]:
    """Fit a coordinate whose name or non-standard units imply `unit`, as 'year' does.

    The implied unit replaces the default `time_unit`, so that band edges without units mean the
    same whether or not other arguments have units.
    """
    if options.time_unit == "s":
        return _fit(_with_units(coordinate, unit), replace(options, time_unit=unit))
    if not is_unitless(coordinate.variable):
        return _fit(_with_units(coordinate, unit), options)
    if parse_time_unit(options.time_unit) != parse_time_unit(unit):
        warn(
            f"{coordinate.name!r} has no units, and was taken to be in time_unit="
            f"{options.time_unit!r} despite its name; give it a units attribute",
            InputWarning,
        )
    return _fit(coordinate, options)


def _fit_months(
    coordinate: xr.DataArray, options: TimeOptions
) -> tuple[Scale, Timestamps, Grid] | None:
    """Fit numbers without a stated unit as monthly timestamps, or return None.

    The uneven lengths of the months show whether the numbers are days or years.
    """
    for unit in ("day", "year") if coordinate.size >= _MIN_MONTHS else ():
        timestamps = read_timestamps(_with_units(coordinate, unit), SECOND)
        if months := calendars.in_equal_parts_of_year(timestamps, only=12):
            grid = fit_grid(months, str(coordinate.name), options.gaps)
            return scale_of_unit(unit, months.year), months, grid
    return None


def _with_units(coordinate: xr.DataArray, unit: str) -> xr.DataArray:
    return coordinate.assign_attrs(units=unit)


def _own_scale(options: TimeOptions, coordinate: xr.DataArray) -> Scale | None:
    """Return the coordinate's own unit if the call should work in it, and otherwise None.

    It should if the unit is not one of time, such as km. It also should if the unit is a multiple,
    such as '10 min', and no argument carries a unit.
    """
    units, time_unit = cf.units_of(coordinate.attrs), options.time_unit
    unit, reference = cf.split_time_units(units)
    is_multiple = unit and not reference and not find_time_unit(units)
    if unit and is_multiple:
        if time_unit == units or (time_unit == "s" and not options.timed):
            year = calendar_year(coordinate)
            return Scale(units, unit.length(year), year)
        if find_time_unit(time_unit) == SECOND:
            _check_bare_numbers(options, units)
    if coordinate.dtype.kind not in "iufc" or units in cf.NO_UNITS or cf.is_time(units):
        return None
    if time_unit not in ("s", units):
        raise ValueError(
            f"time_unit={time_unit!r} does not apply to a coordinate in {units!r}; leave it out, "
            "or correct the coordinate's units attribute"
        )
    return Scale(units, None)


def _check_bare_numbers(options: TimeOptions, units: str) -> None:
    """Refuse or warn of numbers without a unit, on a coordinate in a multiple such as '10 min'.

    They would be in that multiple in one call, but in seconds if another argument had a unit.
    """
    if options.bare_edges:
        raise ValueError(
            f"the coordinate is in {units!r}, so edges without a unit could be in cycles per "
            f"{units} or in Hz; give them a unit, as in '8 Hz', or pass time_unit={units!r}"
        )
    if options.bare_lengths:
        warn(
            f"the coordinate is in {units!r}, but a window or hop without a unit was taken to be "
            f"in seconds; give it a unit, as in '30s', or pass time_unit={units!r}",
            InputWarning,
        )


def _warn_of_row_numbers(coordinate: xr.DataArray, options: TimeOptions) -> None:
    """Warn if the result depends on row numbers that were taken for seconds."""
    name = coordinate.name
    # On a coordinate named time, band edges without units are in the coordinate's own unit, so a
    # unit on the window alone is no reason to warn.
    unit_matters = options.timed_bands if is_named_time(name) else options.timed
    if not (unit_matters or options.timed_span) or not counts_rows(name, coordinate.variable):
        return
    if not is_confirmed(coordinate, options):
        warn(
            f"{name!r} looks like row numbers, which were taken for seconds; pass sample_rate=, "
            "which is 1 if they are seconds; or time_unit= if they count another unit, as in "
            'time_unit="year"; or assign real timestamps',
            InputWarning,
        )


def _check_not_date_codes(coordinate: xr.DataArray, units: str, needs_unit: bool) -> None:
    """Look for coded dates, unless the units show that the coordinate is not time."""
    declared = "yyyy" in units.lower() or "%Y" in units
    if declared or units in cf.NO_UNITS or cf.is_time(units) or unit_in_name(units):
        _refuse_date_codes(numbers_of(coordinate), coordinate.name, declared or needs_unit)


def _refuse_date_codes(values: Array, name: Hashable, even_if_regular: bool) -> None:
    """Raise a ValueError if the values are dates coded as numbers.

    Within one month the codes do count days, so evenly spaced ones may be meant as plain numbers.
    Those are refused only with `even_if_regular`.
    """
    ends = values[[0, -1]]
    if np.any(ends < _MIN_CODE):
        return
    for form in _FORMS:
        if not _are_date_codes(ends[np.isfinite(ends)], form, values.size):
            continue
        known = values[np.isfinite(values)]
        if known.size < 2 or not _are_date_codes(known, form, values.size):
            continue
        steps = np.abs(np.diff(known.astype(float)))
        if even_if_regular or steps.max() > _ROLLOVER_RATIO * steps.min():
            raise ValueError(_date_code_message(known, name, form))


def _are_date_codes(values: Array, form: str, size: int) -> bool:
    """Whether every value is a year followed by valid fields of the given form.

    `size` is the length of the whole coordinate. Only YYYYmmdd may have a fraction, as CDO writes
    it.
    """
    if np.any(values > _MAX_CODE) or (form != "md" and np.any(values % 1)):
        return False
    rest = values.astype(np.int64)
    for field in reversed(form):
        digits, least, most = _FIELDS[field]
        rest, part = np.divmod(rest, 10**digits)
        if np.any((part < least) | (part > most)):
            return False
    first = 1 if form == "md" and size >= _MIN_MODEL_DATES else _FIRST_YEAR
    last = _LAST_ORDINAL_YEAR if form == "j" else _LAST_YEAR
    return bool(np.all((rest >= first) & (rest <= last)))


def _date_code_message(values: Array, name: Hashable, form: str) -> str:
    """Write the error message, which includes the code that converts these values to dates."""
    pattern = "%Y" + "".join(f"%{field}" for field in form)
    codes = f"data[{name!r}].values"
    dates = f"pd.to_datetime({codes}.astype('int64').astype(str), format={pattern!r})"
    if np.any(values % 1):
        dates += f" + pd.to_timedelta({codes} % 1, 'D').round('s')"
    if form == "md" and values.min() < _FIRST_PANDAS_CODE:
        fields = "int(n) // 10000, int(n) // 100 % 100, int(n) % 100"
        dates = f"[cftime.datetime({fields}, calendar=...) for n in {codes}]"
    return (
        f"{name!r} holds dates coded as numbers, such as {values[0]:.14g}, and their differences "
        f"are not lengths of time; convert them with {dates}, or pass sample_rate="
    )
