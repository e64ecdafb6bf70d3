"""Reading a coordinate of any type as elapsed time."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cftime
import dask
import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array, Floats
from xband._base.units import DAY, TimeUnit, parse_time_unit
from xband._record import cf
from xband._record.values.decoding import Decoder
from xband._record.values.packing import stored_type
from xband._record.values.samples import as_numbers, holds_numbers, objects_of

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_NOT_A_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Timestamps:
    values: Any  # as the user knows them: an array of numbers or cftime dates, or a pandas index
    elapsed: Floats  # seconds, or the coordinate's own unit if that is not time; NaN if missing
    year: float
    precision: float = 0.0  # the spacing of the floats they were stored in, likewise
    dates: Callable[[Array], Any] = lambda chosen: None  # local dates of some of them, if known


def loaded(coordinate: xr.DataArray) -> xr.DataArray:
    """The timestamps in memory, without the coordinates that come with them."""
    if coordinate.chunks is None:
        return coordinate
    # A cluster may hold the chunks. Otherwise so few are not worth starting threads or processes.
    on_cluster = "distributed" in str(dask.config.get("scheduler", "")).lower()
    variable = coordinate.variable.compute(scheduler=None if on_cluster else "synchronous")
    result = xr.DataArray(variable, name=coordinate.name)
    result.encoding = variable.encoding
    return result


def calendar_year(coordinate: xr.DataArray | None) -> float:
    """The length of a year in seconds, in the coordinate's calendar."""
    if coordinate is None:
        return cf.year_length(None)
    if coordinate.dtype.kind == "O":
        return cf.year_length(getattr(first_known(coordinate.variable), "calendar", None))
    return cf.year_length(coordinate.attrs.get("calendar"))


def read_timestamps(coordinate: xr.DataArray, bare_unit: TimeUnit) -> Timestamps:
    """`bare_unit` is the unit of numbers that carry none."""
    year = calendar_year(coordinate)
    if coordinate.dtype.kind != "c" and holds_numbers(coordinate.variable):
        return _read_numbers(coordinate, bare_unit, year)
    index, clocks = read_dates(coordinate)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        counted = clocks if _is_by_local_days(clocks) else index
        per_second = np.timedelta64(1, "s") / np.timedelta64(1, counted.unit)
        timestamps = Timestamps(index, _since_first(counted.asi8) / per_second, year)
    else:
        dates, first = np.asarray(index), first_known(coordinate.variable)
        elapsed = [np.nan if pd.isna(date) else (date - first).total_seconds() for date in dates]
        timestamps = Timestamps(dates, np.array(elapsed), year)
    if isinstance(index, pd.TimedeltaIndex):
        return timestamps
    local = index if clocks is None else clocks
    precision = _precision_in_file(coordinate, timestamps)
    return _in_whole_months(
        replace(timestamps, precision=precision, dates=lambda valid: local[valid])
    )


def numbers_of(coordinate: xr.DataArray) -> Array:
    """Unpacked, and with NaN for a declared fill."""
    values, attrs = np.asarray(as_numbers(coordinate.variable)), coordinate.attrs
    declared = {key: attrs[key] for key in _PACKING if key in attrs}
    decoder = declared and Decoder.read(None, values.dtype, declared, {"dtype": values.dtype})
    return decoder(values) if decoder else values


def _read_numbers(coordinate: xr.DataArray, bare_unit: TimeUnit, year: float) -> Timestamps:
    values, units = numbers_of(coordinate), cf.units_of(coordinate.attrs)
    unit, reference = cf.split_time_units(units) if units not in cf.NO_UNITS else (bare_unit, "")
    if unit is None and cf.has_reference_date(units):
        try:
            parse_time_unit(cf.split_reference(units)[0])
        except ValueError as error:
            raise ValueError(f"the coordinate's units are {units!r}: {error}") from None
    length = unit.length(year) if unit else 1.0
    timestamps = Timestamps(
        values, _since_first(values) * length, year, _float_spacing(values) * length
    )
    # cftime warns of years before 1, such as that from which Julian days count.
    if not (unit and unit.seconds and reference) or reference.startswith("-"):
        return timestamps

    def dates(valid: Array) -> Any:
        calendar = str(coordinate.attrs.get("calendar", "standard"))
        days = values[valid].astype(float) * (length / DAY)
        try:
            return xr.CFTimeIndex(cftime.num2date(days, f"days since {reference}", calendar))
        except (ValueError, OverflowError, TypeError):
            return None  # a date that no calendar reads: the numbers are all there is

    return _in_whole_months(replace(timestamps, dates=dates))


def _is_by_local_days(clocks: Any) -> bool:
    """Timestamps at one local time each day are a day apart, whatever the clocks did in between."""
    if clocks is None:
        return False
    return bool((clocks - clocks.normalize()).nunique() == 1 and clocks.nunique() > 1)


def _since_first(values: Array) -> Floats:
    """Subtract before converting: floats cannot hold nanoseconds since 1970."""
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
    some = np.concatenate([values[:500], values[-500:]])
    some = some[np.isfinite(some)]
    if values.dtype.kind != "f" or not some.size:
        return 0.0
    largest = np.abs(some).max()
    # Timestamps stored in single precision keep its rounding when they are widened.
    widened = values.itemsize > 4 and largest < 1e38 and np.array_equal(some.astype("f4"), some)
    return float(np.spacing(np.float32(largest) if widened and np.any(some % 1) else largest))


def _precision_in_file(coordinate: xr.DataArray, timestamps: Timestamps) -> float:
    """Dates that xarray decoded from floats are no finer than those floats were."""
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


def _in_whole_months(timestamps: Timestamps) -> Timestamps:
    """Count timestamps that keep their place in the month in months, each a twelfth of the year."""
    if np.all(np.abs(np.diff(timestamps.elapsed[:10])) < 27 * DAY):
        return timestamps
    valid = np.isfinite(timestamps.elapsed)
    steps = np.abs(np.diff(timestamps.elapsed[valid]))
    if not steps.size or np.median(steps) < 27 * DAY:
        return timestamps
    dates = timestamps.dates(valid)
    if dates is None:
        return timestamps
    day = np.asarray(dates.day)
    from_end = np.asarray(dates.days_in_month) - day
    drifts = np.ptp(steps) == 0 and np.ptp(day) > 0 and np.ptp(from_end) > 0  # every 30 days, say
    if drifts or np.ptp(day) > 3:
        return timestamps
    months = 12 * np.asarray(dates.year, np.int64) + np.asarray(dates.month)
    elapsed = np.full(valid.size, np.nan)
    elapsed[valid] = (months - months[0]) * (timestamps.year / 12)
    return replace(timestamps, elapsed=elapsed, precision=0.0)


# WRF writes an underscore for the T.
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T _]\d\d.*)?)?|(1[5-9]|2[0-2])\d\d[01]\d[0-3]\d(T\d\d.*)?")
_OFFSET = r"(?<=[T ])([\d:.,]+) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"


def first_known(variable: xr.Variable) -> Any:
    """The first value that is not missing, or None. Of a lazy variable, pass the loaded one."""
    return next((value for value in objects_of(variable) if not _is_blank(value)), None)


def is_date(value: object) -> bool:
    return isinstance(value, cftime.datetime | datetime.date | pd.Period)


def is_iso_text(value: object) -> bool:
    return isinstance(value, str | bytes) and bool(_ISO.fullmatch(_text(value)))


def read_dates(coordinate: xr.DataArray) -> tuple[Any, Any]:
    """The timestamps, and for dates with a time zone what the local clocks showed, or else None."""
    index, name = coordinate.to_index(), coordinate.name
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(), None
    if index.dtype.kind == "m":
        return pd.TimedeltaIndex(index), None
    if index.dtype.kind == "M":
        return _with_clocks(pd.DatetimeIndex(index))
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


def _with_clocks(index: Any) -> tuple[Any, Any]:
    return index, None if index.tz is None else index.tz_localize(None)


def _from_text(index: Any) -> tuple[Any, Any]:
    texts = pd.Index([None if _is_blank(x) else _text(x).replace("_", "T") for x in index], object)
    local = texts.str.replace(_OFFSET, r"\1", regex=True)
    clocks = pd.to_datetime(local, format="ISO8601")
    if not _all_have_offsets((local != texts)[texts.notna()]):
        return clocks, None
    return pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None), clocks


def _from_objects(index: Any) -> tuple[Any, Any]:
    zones = [getattr(date, "tzinfo", None) for date in index if not _is_blank(date)]
    if not _all_have_offsets(np.array([zone is not None for zone in zones])):
        return pd.DatetimeIndex(index), None
    try:
        return _with_clocks(pd.DatetimeIndex(index))
    except (TypeError, ValueError):  # pandas holds one zone only
        clocks = [None if _is_blank(date) else date.replace(tzinfo=None) for date in index]
        return pd.to_datetime(index, utc=True).tz_localize(None), pd.DatetimeIndex(clocks)


def _all_have_offsets(has_offset: Any) -> bool:
    if has_offset.any() != has_offset.all():
        raise ValueError("some have a UTC offset and others have none")
    return bool(has_offset.any())


def _text(value: Any) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()


def _is_blank(value: Any) -> bool:
    return not _text(value) if isinstance(value, str | bytes) else pd.isna(value) is True
