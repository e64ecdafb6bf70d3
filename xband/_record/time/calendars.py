"""Timestamps that are uneven in seconds, and even by the calendar."""

from dataclasses import replace

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.units import DAY, STANDARD_YEAR
from xband._record.time.timestamps import Timestamps

# A date comes round again within a leap day of a mean year, give or take its rounding.
_RETURN = 1.3 * DAY
_GREGORIAN_DRIFT = 0.0075 * DAY  # each year, from the year of 365.25 days


def so_many_a_year(timestamps: Timestamps, only: int | None = None) -> Timestamps | None:
    """Timestamps that come round every year, counted in equal parts of it: pentads, dekads, months."""
    valid = np.isfinite(timestamps.elapsed)
    times = timestamps.elapsed[valid]
    sign = 1 if times.size and times[-1] > times[0] else -1
    steps = sign * np.diff(times)
    if steps.size < 2 or steps.min() <= 0:
        return None
    usual = float(np.quantile(steps, 0.5, method="lower"))
    # Steps that are all multiples of one are a plain grid with gaps.
    if not 1.9 * DAY < usual < 1.1 * timestamps.year or _are_whole(steps / usual):
        return None
    if usual < 4.9 * DAY and not _are_whole(steps / DAY):
        return None
    nearest = round(timestamps.year / usual)
    for count in [only] if only else [n for n in (nearest, nearest + 1, nearest - 1) if n]:
        part = timestamps.year / count
        slots = np.r_[0, np.cumsum(np.maximum(np.rint(steps / part), 1))].astype(np.int64)
        # Composites that restart each year fall behind by up to a step, and then catch up.
        reach = part if np.mean(np.abs(steps - usual) < 60) > 0.75 else part / 2
        if _comes_round(sign * times, slots, count, timestamps.year, reach):
            elapsed = np.full(valid.size, np.nan)
            elapsed[valid] = sign * slots * part
            return replace(timestamps, elapsed=elapsed, precision=0.0)
    return None


def without_leap_days(timestamps: Timestamps) -> Timestamps | None:
    """Dates from which every 29 February was removed, in years of 365 days."""
    valid = np.isfinite(timestamps.elapsed)
    steps = np.abs(np.diff(timestamps.elapsed[valid]))
    skips_a_day = steps.size and abs(np.ptp(steps) - DAY) < DAY / 100 + 2 * timestamps.precision
    dates = timestamps.dates(valid) if timestamps.year == STANDARD_YEAR and skips_a_day else None
    if dates is None:
        return None
    year, month, day = (np.asarray(getattr(dates, part)) for part in ("year", "month", "day"))
    leaps = _leap_days_before(year + (month > 2))
    if np.any((month == 2) & (day == 29)) or not np.ptp(leaps):
        return None
    elapsed = timestamps.elapsed.copy()
    elapsed[valid] -= (leaps - leaps[0]) * DAY
    steps = np.abs(np.diff(elapsed[valid]))
    if np.ptp(steps) > 0.01 * steps.min() + 2 * timestamps.precision:
        return None
    return replace(timestamps, elapsed=elapsed, year=365 * DAY)


def in_true_years(timestamps: Timestamps) -> Timestamps | None:
    """Decimal years whose fraction is of 365 or 366 days, as the year has it."""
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
    return replace(timestamps, elapsed=days * DAY) if is_regular else None


def _comes_round(times: Floats, slots: Array, count: int, year: float, reach: float) -> bool:
    """Whether each part of the year has its timestamp at one date, within `reach` of an even share."""
    lags = times - times[0] - slots * (year / count)
    drift = _GREGORIAN_DRIFT * slots[-1] / count
    if np.ptp(lags) >= reach + drift:
        return False
    order = np.argsort(slots % count, kind="stable")
    again = np.diff(slots[order] % count) == 0
    if np.count_nonzero(again) < 3:  # too short to repeat itself, so only months are known
        steps = np.diff(times) / DAY
        return count == 12 and bool(np.all((steps > 27.9) & (steps < 31.1)))
    places = np.split(lags[order], np.flatnonzero(~again) + 1)
    return bool(max(np.ptp(place) for place in places) <= _RETURN + 2 * drift)


def _are_whole(numbers: Floats) -> bool:
    return bool(np.abs(numbers - np.rint(numbers)).max() < 0.005)


def _leap_days_before(year: Array) -> Array:
    past = year - 1
    return past // 4 - past // 100 + past // 400
