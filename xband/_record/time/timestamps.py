"""Reading a time coordinate of any type as elapsed time.

It may hold numbers with or without CF units, NumPy, pandas, cftime or Python dates, durations, or
ISO 8601 text.
"""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array, Floats
from xband._base.units import DAY, TimeUnit, parse_time_unit
from xband._record import cf
from xband._record.values.decoding import Decoder
from xband._record.values.packing import stored_type
from xband._record.values.samples import as_numbers, holds_numbers, objects_of

_ENCODING_ATTRS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_NOT_A_TIME = np.iinfo(np.int64).min  # NaT, viewed as an integer

# ISO 8601 dates, with or without hyphens. WRF writes an underscore in place of the T.
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T _]\d\d.*)?)?|(1[5-9]|2[0-2])\d\d[01]\d[0-3]\d(T\d\d.*)?")
# A time of day, which is captured, followed by a UTC offset.
_OFFSET = r"(?<=[T ])([\d:.,]+) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"

# The precision of floats is judged from this many values at each end, where the largest lie.
_END_VALUES_EXAMINED = 500
# Values are cast to float32 only below this, since they overflow at about 3.4e38.
_FLOAT32_LIMIT = 1e38


@dataclass(frozen=True)
class Timestamps:
    """The values of a time coordinate, and the time elapsed at each from an arbitrary origin."""

    values: Any  # as the user knows them: an array of numbers or cftime dates, or a pandas index
    # In seconds if the coordinate states a unit of time, and otherwise in its own numbers.
    elapsed: Floats  # NaN if missing
    year: float  # the length of the calendar's year, in seconds
    precision: float = 0.0  # the spacing of the floats that stored them, in the unit of `elapsed`
    # Returns the local dates of the timestamps that a mask selects, or None if they are not dates.
    dates: Callable[[Array], Any] = lambda chosen: None
    are_bare: bool = False  # They are numbers without units.
    # What `elapsed` gains when a number grows by 1, or a date by a second. It is None if they are
    # counted by the calendar, so that the two are not proportional.
    pace: float | None = 1.0

    @property
    def are_complete(self) -> bool:
        return bool(np.isfinite(self.elapsed).all())

    def counted_in(self, unit: TimeUnit) -> Self:
        """Convert numbers that state no unit of time to seconds, given that they count `unit`."""
        length = unit.length(self.year)
        pace = self.pace and self.pace * length
        return replace(
            self, elapsed=self.elapsed * length, precision=self.precision * length, pace=pace
        )


def calendar_year(coordinate: xr.DataArray | None) -> float:
    """Return the length of a year in seconds, in the coordinate's calendar."""
    if coordinate is None:
        return cf.year_length(None)
    if coordinate.dtype.kind == "O":
        return cf.year_length(getattr(first_known(coordinate.variable), "calendar", None))
    return cf.year_length(coordinate.attrs.get("calendar"))


def readable_timestamps(coordinate: xr.DataArray, bare_unit: TimeUnit) -> Timestamps | None:
    """Read the timestamps with bare numbers in `bare_unit`, or return None if that fails."""
    try:
        timestamps = read_timestamps(coordinate)
    except (TypeError, ValueError):
        return None
    return timestamps.counted_in(bare_unit) if timestamps.are_bare else timestamps


def read_timestamps(coordinate: xr.DataArray) -> Timestamps:
    """Read a coordinate that is in memory as elapsed time."""
    year = calendar_year(coordinate)
    if coordinate.dtype.kind != "c" and holds_numbers(coordinate.variable):
        return _read_numbers(coordinate, year)
    index, local_times = _read_dates(coordinate)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        counted, pace = (local_times, None) if _is_by_local_days(local_times) else (index, 1.0)
        per_second = np.timedelta64(1, "s") / np.timedelta64(1, counted.unit)
        timestamps = Timestamps(index, _elapsed(counted.asi8) / per_second, year, pace=pace)
    else:
        dates, first = np.asarray(index), first_known(coordinate.variable)
        elapsed = [np.nan if pd.isna(date) else (date - first).total_seconds() for date in dates]
        timestamps = Timestamps(dates, np.array(elapsed), year)
    if isinstance(index, pd.TimedeltaIndex):
        return timestamps
    local = index if local_times is None else local_times
    precision = _precision_in_file(coordinate, timestamps)
    return replace(timestamps, precision=precision, dates=lambda valid: local[valid])


def _numbers_of(coordinate: xr.DataArray) -> Array:
    """Return a numeric coordinate's values, unpacked and with NaN for declared fill values."""
    values, attrs = np.asarray(as_numbers(coordinate.variable)), coordinate.attrs
    declared = {key: attrs[key] for key in _ENCODING_ATTRS if key in attrs}
    decoder = declared and Decoder.read(
        values.dtype, declared, {"dtype": values.dtype}, trusted=True
    )
    return decoder(values) if decoder else values


def _read_numbers(coordinate: xr.DataArray, year: float) -> Timestamps:
    """Read a numeric coordinate by its CF units, such as 'days since 1950-01-01'."""
    values, units = _numbers_of(coordinate), cf.units_of(coordinate.attrs)
    unit, reference = cf.split_time_units(units)
    if unit is None and cf.has_reference_date(units):
        try:
            parse_time_unit(cf.split_reference(units)[0])
        except ValueError as error:
            raise ValueError(f"the coordinate's units are {units!r}: {error}") from None
    length = unit.length(year) if unit else 1.0
    elapsed, precision = _elapsed(values) * length, _float_spacing(values) * length
    timestamps = Timestamps(
        values, elapsed, year, precision, are_bare=units in cf.NO_UNITS, pace=length
    )
    # Reference years before 1, as for Julian days, are skipped because cftime warns of them.
    if not (unit and unit.seconds and reference) or reference.startswith("-"):
        return timestamps

    def dates(valid: Array) -> Any:
        calendar = str(coordinate.attrs.get("calendar", "standard"))
        days = values[valid].astype(float) * (length / DAY)
        try:
            return xr.CFTimeIndex(cftime.num2date(days, f"days since {reference}", calendar))
        except (ValueError, OverflowError, TypeError):
            return None  # cftime cannot make dates of them, so they stay plain numbers

    return replace(timestamps, dates=dates)


def _is_by_local_days(local_times: Any) -> bool:
    """Whether the timestamps all fall at the same local time of day.

    They then count as whole days apart, even across a change to or from daylight saving time.
    """
    if local_times is None:
        return False
    return bool(
        (local_times - local_times.normalize()).nunique() == 1 and local_times.nunique() > 1
    )


def _elapsed(values: Array) -> Floats:
    """Return the values less an origin among them, as floats, with NaN for missing ones.

    Integers are subtracted before they are converted, because a float64 cannot hold nanoseconds
    since 1970 exactly.
    """
    if values.dtype.kind == "f":
        valid = np.isfinite(values)
        elapsed = np.subtract(values, values[valid.argmax()] if valid.any() else 0, dtype=float)
    else:
        values = values.astype(np.uint64 if values.dtype.kind == "u" else np.int64, copy=False)
        valid = values != _NOT_A_TIME
        least = values.min(where=valid, initial=values.max())
        elapsed = (values - least).view(np.uint64).astype(float)
    elapsed[~valid] = np.nan
    return elapsed


def _float_spacing(values: Array) -> float:
    """Return the spacing of floats at the largest of the values, or 0 for integers."""
    some = np.concatenate([values[:_END_VALUES_EXAMINED], values[-_END_VALUES_EXAMINED:]])
    some = some[np.isfinite(some)]
    if values.dtype.kind != "f" or not some.size:
        return 0.0
    largest = np.abs(some).max()
    # Timestamps stored in single precision keep its rounding when they are widened.
    widened = (
        values.itemsize > 4 and largest < _FLOAT32_LIMIT and np.array_equal(some.astype("f4"), some)
    )
    return float(np.spacing(np.float32(largest) if widened and np.any(some % 1) else largest))


def _precision_in_file(coordinate: xr.DataArray, timestamps: Timestamps) -> float:
    """Return the precision, in seconds, of dates that xarray decoded from floats, or else 0.

    Such dates are no finer than the floats in the file were.
    """
    dtype = stored_type(coordinate.encoding)
    unit, reference = cf.split_time_units(cf.units_of(coordinate.encoding))
    if dtype is None or dtype.kind != "f":
        return 0.0
    if not (unit and reference and np.isfinite(timestamps.elapsed).any()):
        return 0.0
    ends = [timestamps.values[find(timestamps.elapsed)] for find in (np.nanargmin, np.nanargmax)]
    if isinstance(ends[0], pd.Timestamp):
        ends = [cftime.DatetimeProlepticGregorian(end.year, end.month, end.day) for end in ends]
    try:
        days = np.abs(cftime.date2num(ends, f"days since {reference}")).max() + 1
    except ValueError:
        return 0.0
    length = unit.length(timestamps.year)
    return float(np.spacing(dtype.type(days * DAY / length))) * length


def first_known(variable: xr.Variable) -> Any:
    """Return the first value that is not missing, or None. Load a lazy variable first."""
    return next((value for value in objects_of(variable) if not _is_blank(value)), None)


def is_date(value: object) -> bool:
    return isinstance(value, cftime.datetime | datetime.date | pd.Period)


def is_iso_text(value: object) -> bool:
    return isinstance(value, str | bytes) and bool(_ISO.fullmatch(_text(value)))


def _read_dates(coordinate: xr.DataArray) -> tuple[Any, Any]:
    """Return dates or durations as an index, and their local times if they have a time zone."""
    index, name = coordinate.to_index(), coordinate.name
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(), None
    if index.dtype.kind == "m":
        return pd.TimedeltaIndex(index), None
    if index.dtype.kind == "M":
        return _with_local_times(pd.DatetimeIndex(index))
    first = first_known(coordinate.variable)
    if isinstance(first, cftime.datetime):
        return index, None
    try:
        if is_iso_text(first):
            return _from_text(index)
        if isinstance(first, datetime.date):
            return _from_objects(index)
        if isinstance(first, datetime.timedelta):
            return pd.TimedeltaIndex(index), None
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cannot read the dates in {name!r}: {str(error).splitlines()[0].split('. You')[0]}; "
            "mend them, or pass sample_rate="
        ) from None
    raise TypeError(
        f"cannot read time from the coordinate {name!r}, which holds values like {first!r}; "
        "convert it to numbers or dates, as with pd.to_datetime, or pass sample_rate="
    )


def _with_local_times(index: Any) -> tuple[Any, Any]:
    """Return the index, and its wall-clock times or None if it has no time zone."""
    return index, None if index.tz is None else index.tz_localize(None)


def _from_text(index: Any) -> tuple[Any, Any]:
    """Parse ISO 8601 text for `_read_dates`. The UTC offset may change along the way."""
    texts = pd.Index([None if _is_blank(x) else _text(x).replace("_", "T") for x in index], object)
    local = texts.str.replace(_OFFSET, r"\1", regex=True)
    local_times = pd.to_datetime(local, format="ISO8601")
    if not _all_have_offsets((local != texts)[texts.notna()]):
        return local_times, None
    return pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None), local_times


def _from_objects(index: Any) -> tuple[Any, Any]:
    """Convert Python dates for `_read_dates`. They may be in several time zones."""
    zones = [getattr(date, "tzinfo", None) for date in index if not _is_blank(date)]
    if not _all_have_offsets(np.array([zone is not None for zone in zones])):
        return pd.DatetimeIndex(index), None
    try:
        return _with_local_times(pd.DatetimeIndex(index))
    except (TypeError, ValueError):  # a pandas index can hold only one time zone
        local_times = [None if _is_blank(date) else date.replace(tzinfo=None) for date in index]
        return pd.to_datetime(index, utc=True).tz_localize(None), pd.DatetimeIndex(local_times)


def _all_have_offsets(has_offset: Any) -> bool:
    """Whether the dates have UTC offsets. Raises a ValueError if only some of them do."""
    if has_offset.any() != has_offset.all():
        raise ValueError("some have a UTC offset and others have none")
    return bool(has_offset.any())


def _text(value: Any) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()


def _is_blank(value: Any) -> bool:
    return not _text(value) if isinstance(value, str | bytes) else pd.isna(value) is True
