"""Deciding the unit of a time coordinate, and the unit that a call works in.

The unit comes from the coordinate's type, its CF units, its name or `time_unit`. Dates that are
coded as numbers, such as 19500131, are refused, since their differences are not lengths of time.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xband._base.arrays import Array
from xband._base.units import SECOND, TimeUnit, find_time_unit, parse_time_unit
from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.time.timestamps import Timestamps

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


@dataclass(frozen=True)
class ChosenUnit:
    """The unit that a call works in, and the timestamps in seconds if that is a unit of time."""

    unit: TimeUnit  # It has no length if the axis is not time.
    timestamps: Timestamps
    is_assumed: bool = False  # Nothing gives the numbers a unit, so they were taken for seconds.
    multiple: str | None = None  # the coordinate's units, if such as '10 min' were made seconds
    date_codes: str | None = None  # the error to give if the numbers must be lengths of time


def choose_unit(
    coordinate: xr.DataArray, timestamps: Timestamps, implied: str | None, time_unit: str
) -> ChosenUnit:
    """Decide the unit from the coordinate's units, the one that its name implies, and `time_unit`.

    "s" is the default of `time_unit`, so it does not show that the caller has stated a unit.
    """
    units, is_default = cf.units_of(coordinate.attrs), time_unit == "s"
    are_numbers = coordinate.dtype.kind in "iuf"
    is_unitless = are_numbers and timestamps.are_bare
    codes = None
    if are_numbers and not cf.has_reference_date(units):
        codes = _check_date_codes(timestamps.values, coordinate.name, units, implied)
    codes = codes if is_default and (implied or is_unitless) else None

    if implied:
        own = parse_time_unit(implied)
        is_stated = not is_default and time_unit != units
        unit = parse_time_unit(time_unit) if is_stated else own
        if is_unitless and unit != own:
            warn(
                f"{coordinate.name!r} has no units, and was taken to be in time_unit="
                f"{time_unit!r} despite its name; give it a units attribute",
                InputWarning,
            )
            own = unit
        return ChosenUnit(unit, timestamps.counted_in(own), date_codes=codes)
    if timestamps.are_bare:
        unit = parse_time_unit(time_unit)
        timestamps = timestamps if is_default else timestamps.counted_in(unit)
        return ChosenUnit(unit, timestamps, is_default and is_unitless, date_codes=codes)
    if are_numbers and not cf.is_time(units):
        if time_unit not in ("s", units):
            raise ValueError(
                f"time_unit={time_unit!r} does not apply to a coordinate in {units!r}; leave it "
                "out, or correct the coordinate's units attribute"
            )
        return ChosenUnit(TimeUnit(units), timestamps)

    stated, reference = cf.split_time_units(units)
    is_multiple = not reference and stated is not None and not find_time_unit(units)
    if stated and is_multiple and time_unit == units:
        return ChosenUnit(replace(stated, symbol=units), timestamps)
    unit = parse_time_unit(time_unit)
    return ChosenUnit(unit, timestamps, multiple=units if is_multiple and unit == SECOND else None)


def _check_date_codes(values: Array, name: Hashable, units: str, implied: str | None) -> str | None:
    """Raise a ValueError if the values are dates coded as numbers.

    Within one month the codes do count days, so evenly spaced ones may be meant as plain numbers.
    For those the message is returned instead, unless the units declare them to be codes.
    """
    is_declared = "yyyy" in units.lower() or "%Y" in units
    may_be_time = is_declared or implied or units in cf.NO_UNITS or cf.is_time(units)
    ends = values[[0, -1]]
    if not may_be_time or np.any(ends < _MIN_CODE):
        return None
    message = None
    for form in _FORMS:
        if not _are_date_codes(ends[np.isfinite(ends)], form, values.size):
            continue
        known = values[np.isfinite(values)]
        if known.size < 2 or not _are_date_codes(known, form, values.size):
            continue
        steps = np.abs(np.diff(known.astype(float)))
        if is_declared or steps.max() > _ROLLOVER_RATIO * steps.min():
            raise ValueError(_date_code_message(known, name, form))
        message = message or _date_code_message(known, name, form)
    return message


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
        rest, value = np.divmod(rest, 10**digits)
        if np.any((value < least) | (value > most)):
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
