"""From a coordinate to its unit, its timestamps and the grid that they lie on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import SECOND, STANDARD_YEAR, Scale, find_time_unit, parse_time_unit
from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.time import calendars
from xband._record.time.dimension import (
    counts_rows,
    implied_unit,
    is_bare,
    is_confirmed,
    is_named_time,
    unit_in_name,
)
from xband._record.time.grid import Grid, TimeOptions, fit_grid
from xband._record.time.timestamps import Timestamps, calendar_year, numbers_of, read_timestamps


@dataclass(frozen=True)
class Fit:
    scale: Scale
    timestamps: Timestamps
    grid: Grid


def fit_coordinate(coordinate: xr.DataArray, reading: TimeOptions) -> Fit:
    units = cf.units_of(coordinate.attrs)
    implied = implied_unit(coordinate)
    # Seconds are the default, so they do not show that the caller knows what the numbers count.
    unstated = reading.time_unit == "s" and (implied or is_bare(coordinate.variable))
    if coordinate.dtype.kind in "iuf" and not cf.has_reference_date(units):
        _refuse_codes(coordinate, units, bool(unstated) and reading.timed)
    if implied and reading.timed:
        return _fit_implied(coordinate, reading, implied)
    try:
        fit = _fit(coordinate, reading)
    except ValueError:
        if not (unstated and (months := _fit_months(coordinate, reading))):
            raise
        return months
    if unstated:
        _warn_of_row_numbers(coordinate, reading)
    return fit


def time_scale(time_unit: str, year: float) -> Scale:
    unit = parse_time_unit(time_unit)
    return Scale(unit.symbol, unit.length(year), year)


def _warn_of_row_numbers(coordinate: xr.DataArray, reading: TimeOptions) -> None:
    name = coordinate.name
    # Bare edges on a coordinate called time are in its own unit, whatever the window's is.
    at_stake = reading.timed_bands if is_named_time(name) else reading.timed
    if not at_stake or not counts_rows(name, coordinate.variable):
        return
    if not is_confirmed(coordinate, reading):
        warn(
            f"{name!r} looks like row numbers, which were taken for seconds; pass sample_rate=, "
            "which is 1 if they are seconds, or assign real timestamps",
            InputWarning,
        )


def _fit(coordinate: xr.DataArray, reading: TimeOptions) -> Fit:
    name, other = str(coordinate.name), _other_scale(reading, coordinate)
    timestamps = read_timestamps(
        coordinate, SECOND if other else parse_time_unit(reading.time_unit)
    )
    # The calendar is asked before a long step, as of a pentad in a leap year, counts as a gap.
    try:
        grid = fit_grid(
            timestamps, name, "refused" if reading.gaps == "refused" else "whole samples"
        )
    except ValueError:
        grid, timestamps = None, timestamps if other else _even_by_the_calendar(timestamps)
    grid = grid or fit_grid(timestamps, name, reading.gaps)
    return Fit(other or time_scale(reading.time_unit, timestamps.year), timestamps, grid)


def _even_by_the_calendar(timestamps: Timestamps) -> Timestamps:
    return (
        calendars.in_true_years(timestamps)
        or calendars.so_many_a_year(timestamps)
        or calendars.without_leap_days(timestamps)
        or timestamps
    )


def _fit_implied(coordinate: xr.DataArray, reading: TimeOptions, unit: str) -> Fit:
    """The implied unit stands in for the default, so bare edges keep their meaning beside it."""
    if reading.time_unit == "s":
        return _fit(_with_units(coordinate, unit), replace(reading, time_unit=unit))
    if not is_bare(coordinate.variable):
        return _fit(_with_units(coordinate, unit), reading)
    if parse_time_unit(reading.time_unit) != parse_time_unit(unit):
        warn(
            f"{coordinate.name!r} has no units, and was taken to be in time_unit="
            f"{reading.time_unit!r} despite its name; give it a units attribute",
            InputWarning,
        )
    return _fit(coordinate, reading)


def _fit_months(coordinate: xr.DataArray, reading: TimeOptions) -> Fit | None:
    """The lengths of the months show whether bare numbers are days or years."""
    for unit in ("day", "year") if coordinate.size > 14 else ():
        timestamps = read_timestamps(_with_units(coordinate, unit), SECOND)
        if months := calendars.so_many_a_year(timestamps, only=12):
            grid = fit_grid(months, str(coordinate.name), reading.gaps)
            return Fit(time_scale(unit, calendar_year(coordinate)), months, grid)
    return None


def _with_units(coordinate: xr.DataArray, unit: str) -> xr.DataArray:
    return coordinate.assign_attrs(units=unit)


def _refuse_codes(coordinate: xr.DataArray, units: str, needs_unit: bool) -> None:
    declared = "yyyy" in units.lower() or "%Y" in units
    if declared or units in cf.NO_UNITS or cf.is_time(units) or unit_in_name(units):
        refuse_coded_dates(numbers_of(coordinate), coordinate.name, declared or needs_unit)


def _other_scale(reading: TimeOptions, coordinate: xr.DataArray) -> Scale | None:
    """The coordinate's own unit, if it is km or the like; or '10 min', beside bare edges."""
    units, time_unit = cf.units_of(coordinate.attrs), reading.time_unit
    unit, reference = cf.split_time_units(units)
    is_multiple = unit and not reference and not find_time_unit(units)
    if unit and is_multiple and reading.bare and time_unit in ("s", units):
        return Scale(units, unit.length(STANDARD_YEAR))
    if coordinate.dtype.kind not in "iufc" or units in cf.NO_UNITS or cf.is_time(units):
        return None
    if time_unit not in ("s", units):
        raise ValueError(
            f"time_unit={time_unit!r} does not apply to a coordinate in {units!r}; leave it out, "
            "or correct the coordinate's units attribute"
        )
    return Scale(units, None)


# The digits of each field after the year, and its range.
_FIELDS = {
    "m": (2, 1, 12), "d": (2, 1, 31), "j": (3, 1, 366), "H": (2, 0, 24), "M": (2, 0, 59),
    "S": (2, 0, 59),
}  # fmt: skip
_FORMS = ("m", "md", "j", "mdH", "mdHM", "mdHMS")
_LEAST = 10101  # a model's first day


def refuse_coded_dates(values: Array, name: Hashable, even_if_regular: bool) -> None:
    """Within one month the codes do count days, so regular ones can be meant as plain numbers."""
    ends = values[[0, -1]]
    if np.any(ends < _LEAST):
        return
    for form in _FORMS:
        if not _are_codes(ends[np.isfinite(ends)], form, values.size):
            continue
        known = values[np.isfinite(values)]
        if known.size < 2 or not _are_codes(known, form, values.size):
            continue
        steps = np.abs(np.diff(known.astype(float)))
        if even_if_regular or steps.max() > 2 * steps.min():
            raise ValueError(_advice(known, name, form))


def _are_codes(values: Array, form: str, size: int) -> bool:
    if np.any(values > 1e14) or (form != "md" and np.any(values % 1)):
        return False
    rest = values.astype(np.int64)
    for field in reversed(form):
        digits, least, most = _FIELDS[field]
        rest, part = np.divmod(rest, 10**digits)
        if np.any((part < least) | (part > most)):
            return False
    # Models count years from 1, and it takes a long record to tell those from other numbers.
    first = 1 if form == "md" and size >= 24 else 1500
    return bool(np.all((rest >= first) & (rest <= (2199 if form == "j" else 2500))))


def _advice(values: Array, name: Hashable, form: str) -> str:
    pattern = "%Y" + "".join(f"%{field}" for field in form)
    codes = f"data[{name!r}].values"
    dates = f"pd.to_datetime({codes}.astype('int64').astype(str), format={pattern!r})"
    if np.any(values % 1):
        dates += f" + pd.to_timedelta({codes} % 1, 'D').round('s')"
    if form == "md" and values.min() < 1678_0000:  # before pandas' dates begin
        fields = "int(n) // 10000, int(n) // 100 % 100, int(n) % 100"
        dates = f"[cftime.datetime({fields}, calendar=...) for n in {codes}]"
    return (
        f"{name!r} holds dates coded as numbers, such as {values[0]:.14g}, and their differences "
        f"are not lengths of time; convert them with {dates}, or pass sample_rate="
    )
