"""Recognising timestamps that are uneven in seconds but regular by the calendar.

Each rule recounts the elapsed time of the timestamps, so that a regular grid fits it.
"""

from dataclasses import replace

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.units import DAY, STANDARD_YEAR, TimeUnit, parse_time_unit
from xband._record.time.timestamps import Timestamps

# Steps below this are not months. It is a day less than the shortest month.
_MIN_MONTH = 27 * DAY
# This many leading timestamps are checked first, so that a finely sampled axis is passed quickly.
_LEADING_TIMESTAMPS = 10
# Monthly timestamps may differ by this much in their day, as the ends of months do (28 to 31).
_MAX_DAY_SPREAD = 3
# Numbers without units are taken for months only if there are enough to see three months recur.
_MIN_MONTHS = 15

# From year to year a date moves by up to a leap day against the mean year. The rest is a margin
# for rounded timestamps.
_MAX_DATE_SPREAD = 1.3 * DAY
# The Gregorian year, of 365.2425 days, falls behind the year of 365.25 days by this much.
_GREGORIAN_DRIFT = 0.0075 * DAY

# Steps from two days to a year can divide a year. Each limit has a margin for uneven steps.
_MIN_DIVISION = 1.9 * DAY
_MAX_DIVISION_IN_YEARS = 1.1
# Divisions shorter than a pentad must be whole days, or jitter could pass for a calendar pattern.
_MIN_FRACTIONAL_DIVISION = 4.9 * DAY
# Composites have a fixed step, such as 8 days, except at the end of each year. They are recognised
# by more than this fraction of their steps being equal, to within a margin for rounding.
_COMPOSITE_FRACTION = 0.75
_SAME_STEP_SECONDS = 60
# A yearly pattern needs this many timestamps that recur. With fewer, only months are recognised.
_MIN_REPEATS = 3
# A month lasts 28 to 31 days. The extra tenth of a day allows for rounded timestamps.
_MIN_MONTH_DAYS, _MAX_MONTH_DAYS = 27.9, 31.1

# Steps, or a skipped day, count as equal within this fraction, which allows for jitter.
_STEP_TOLERANCE = 0.01
# A ratio this near to an integer counts as whole. It must stay well below 1/30, the amount by which
# months differ in length, or they would pass for a plain grid.
_WHOLE_TOLERANCE = 0.005


def in_whole_months(timestamps: Timestamps) -> Timestamps:
    """Recount timestamps that keep their day of the month in months of equal length.

    Each month counts as a twelfth of the year. Other timestamps are returned unchanged.
    """
    if np.all(np.abs(np.diff(timestamps.elapsed[:_LEADING_TIMESTAMPS])) < _MIN_MONTH):
        return timestamps
    valid = np.isfinite(timestamps.elapsed)
    steps = np.abs(np.diff(timestamps.elapsed[valid]))
    if not steps.size or np.median(steps) < _MIN_MONTH:
        return timestamps
    dates = timestamps.dates(valid)
    if dates is None:
        return timestamps
    day = np.asarray(dates.day)
    from_end = np.asarray(dates.days_in_month) - day
    # A fixed step, such as 30 days, drifts through the month and is not monthly.
    drifts = np.ptp(steps) == 0 and np.ptp(day) > 0 and np.ptp(from_end) > 0
    if drifts or np.ptp(day) > _MAX_DAY_SPREAD:
        return timestamps
    months = 12 * np.asarray(dates.year, np.int64) + np.asarray(dates.month)
    elapsed = np.full(valid.size, np.nan)
    elapsed[valid] = (months - months[0]) * (timestamps.year / 12)
    return replace(timestamps, elapsed=elapsed, precision=0.0, pace=None)


def by_other_rules(timestamps: Timestamps) -> Timestamps:
    """Recount uneven timestamps by the first rule that fits, or return them unchanged."""
    return (
        _from_decimal_years(timestamps)
        or _in_divisions_of_year(timestamps)
        or _without_leap_days(timestamps)
        or timestamps
    )


def as_bare_months(timestamps: Timestamps) -> tuple[TimeUnit, Timestamps] | None:
    """Recount numbers of an unknown unit as months, and return that unit too, or else None.

    The uneven lengths of the months show whether the numbers are days or years.
    """
    if timestamps.elapsed.size < _MIN_MONTHS:
        return None
    for unit in map(parse_time_unit, ("day", "year")):
        if months := _in_divisions_of_year(timestamps.counted_in(unit), only=12):
            return unit, months
    return None


def _in_divisions_of_year(timestamps: Timestamps, only: int | None = None) -> Timestamps | None:
    """Count timestamps that recur every year, as pentads or months do, in equal divisions of it.

    `only` fixes the number of divisions. Otherwise it is estimated from the median step.
    The standard calendar is also what a model's file gets if it names none, so years of 365 and
    366 days are then tried too.
    """
    others = (365 * DAY, 366 * DAY) if timestamps.year == STANDARD_YEAR else ()
    in_each = (replace(timestamps, year=year) for year in (timestamps.year, *others))
    return next(filter(None, (_in_divisions(each, only) for each in in_each)), None)


def _in_divisions(timestamps: Timestamps, only: int | None) -> Timestamps | None:
    valid = np.isfinite(timestamps.elapsed)
    times = timestamps.elapsed[valid]
    sign = 1 if times.size and times[-1] > times[0] else -1
    steps = sign * np.diff(times)
    if steps.size < 2 or steps.min() <= 0:
        return None
    median_step = float(np.quantile(steps, 0.5, method="lower"))
    if not _MIN_DIVISION < median_step < _MAX_DIVISION_IN_YEARS * timestamps.year:
        return None
    # Steps that are all multiples of the median are a plain grid with gaps.
    if _are_whole(steps / median_step):
        return None
    if median_step < _MIN_FRACTIONAL_DIVISION and not _are_whole(steps / DAY):
        return None
    nearest = round(timestamps.year / median_step)
    for count in [only] if only else [n for n in (nearest, nearest + 1, nearest - 1) if n]:
        division = timestamps.year / count
        slots = np.r_[0, np.cumsum(np.maximum(np.rint(steps / division), 1))].astype(np.int64)
        # Composites that restart each year fall behind by up to a step, and then catch up.
        equal_fraction = np.mean(np.abs(steps - median_step) < _SAME_STEP_SECONDS)
        max_lag = division if equal_fraction > _COMPOSITE_FRACTION else division / 2
        if _repeats_yearly(sign * times, slots, count, timestamps.year, max_lag):
            elapsed = np.full(valid.size, np.nan)
            elapsed[valid] = sign * slots * division
            return replace(timestamps, elapsed=elapsed, precision=0.0, pace=None)
    return None


def _without_leap_days(timestamps: Timestamps) -> Timestamps | None:
    """Count dates from which every 29 February was removed in years of 365 days."""
    valid = np.isfinite(timestamps.elapsed)
    steps = np.abs(np.diff(timestamps.elapsed[valid]))
    tolerance = _STEP_TOLERANCE * DAY + 2 * timestamps.precision
    skips_a_day = steps.size and abs(np.ptp(steps) - DAY) < tolerance
    dates = timestamps.dates(valid) if timestamps.year == STANDARD_YEAR and skips_a_day else None
    if dates is None:
        return None
    year, month, day = (np.asarray(getattr(dates, name)) for name in ("year", "month", "day"))
    leaps = _leap_days_before(year + (month > 2))
    if np.any((month == 2) & (day == 29)) or not np.ptp(leaps):
        return None
    elapsed = timestamps.elapsed.copy()
    elapsed[valid] -= (leaps - leaps[0]) * DAY
    steps = np.abs(np.diff(elapsed[valid]))
    if np.ptp(steps) > _STEP_TOLERANCE * steps.min() + 2 * timestamps.precision:
        return None
    return replace(timestamps, elapsed=elapsed, year=365 * DAY, pace=None)


def _from_decimal_years(timestamps: Timestamps) -> Timestamps | None:
    """Count decimal years in days, if each fraction is of that year's own 365 or 366 days."""
    years = timestamps.values
    if not (isinstance(years, np.ndarray) and years.dtype == float and np.isfinite(years).all()):
        return None
    if not np.allclose(timestamps.elapsed, (years - years[0]) * STANDARD_YEAR):
        return None
    whole = np.floor(years)
    start, end = (365 * year + _leap_days_before(year) for year in (whole, whole + 1))
    days = start - start[0] + (years - whole) * (end - start)
    steps = np.abs(np.diff(days))
    is_regular = steps.min() > 0 and _are_whole(steps / steps.min())
    return replace(timestamps, elapsed=days * DAY, pace=None) if is_regular else None


def _repeats_yearly(times: Floats, slots: Array, count: int, year: float, max_lag: float) -> bool:
    """Whether each of the `count` divisions has its timestamp on the same date every year.

    The timestamps' lags behind an even division of the year must also span less than `max_lag`.
    """
    lags = times - times[0] - slots * (year / count)
    drift = _GREGORIAN_DRIFT * slots[-1] / count
    if np.ptp(lags) >= max_lag + drift:
        return False
    order = np.argsort(slots % count, kind="stable")
    is_repeat = np.diff(slots[order] % count) == 0
    if np.count_nonzero(is_repeat) < _MIN_REPEATS:
        steps = np.diff(times) / DAY
        return count == 12 and bool(np.all((steps > _MIN_MONTH_DAYS) & (steps < _MAX_MONTH_DAYS)))
    by_division = np.split(lags[order], np.flatnonzero(~is_repeat) + 1)
    return bool(max(np.ptp(each) for each in by_division) <= _MAX_DATE_SPREAD + 2 * drift)


def _are_whole(numbers: Floats) -> bool:
    return bool(np.abs(numbers - np.rint(numbers)).max() < _WHOLE_TOLERANCE)


def _leap_days_before(year: Array) -> Array:
    """Count the Gregorian leap days from the year 1 to the start of `year`."""
    past = year - 1
    return past // 4 - past // 100 + past // 400
