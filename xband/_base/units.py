"""Units of time, and the parsing of durations and frequencies from arguments and files.

Symbols follow UDUNITS, the units library that the CF conventions for netCDF files use.
"""

import datetime
import math
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from xband._base import checks

DAY = 86400.0
# The Julian year in seconds, which is used unless the record's calendar gives another length.
STANDARD_YEAR = 365.25 * DAY

Amount = float | str | datetime.timedelta | np.timedelta64


@dataclass(frozen=True)
class TimeUnit:
    """A unit of time, with its symbol as UDUNITS reads it.

    A unit of fixed length is given in `seconds`. One whose length depends on the calendar, such as
    a month, is given in `years`.
    """

    symbol: str
    seconds: float = 0.0
    years: float = 0.0

    def length(self, year: float) -> float:
        """Return the unit's length in seconds, in a calendar whose year lasts `year` seconds."""
        return self.seconds + self.years * year


SECOND = TimeUnit("s", 1.0)

_SPELLINGS = {
    TimeUnit("ns", 1e-9): "ns nsec nsecs nanosecond nanoseconds",
    TimeUnit("us", 1e-6): "us µs μs usec usecs µsec μsec microsecond microseconds",
    TimeUnit("ms", 1e-3): "ms msec msecs millisec millisecs millisecond milliseconds",
    SECOND: "s sec secs second seconds",
    TimeUnit("min", 60.0): "min mins minute minutes",
    TimeUnit("h", 3600.0): "h hr hrs hour hours",
    TimeUnit("d", DAY): "d day days",
    TimeUnit("week", 7 * DAY): "w wk wks week weeks",
    TimeUnit("common_year", 365 * DAY): "common_year common_years",
    TimeUnit("month", years=1 / 12): "mo mon mons month months",
    TimeUnit("year", years=1.0): "a y yr yrs year years",
    TimeUnit("(10 year)", years=10.0): "decade decades",
    TimeUnit("(100 year)", years=100.0): "century centuries",
    TimeUnit("kyr", years=1e3): "ka ky kyr kyrs",
    TimeUnit("Myr", years=1e6): "ma myr myrs",
}
_TIME_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}

# Rarer units of time that UDUNITS accepts in a file's units attribute, with their lengths.
_RARE_SECONDS = {
    "fortnight": 14 * DAY,
    "julian_year": STANDARD_YEAR,
    "gregorian_year": 365.2425 * DAY,
    "leap_year": 366 * DAY,
    "sidereal_day": 86164.09,
    "lunar_month": 29.530589 * DAY,
}
_PREFIXES = {
    prefix: 10.0**power
    for power, prefixes in {
        -15: "f femto", -12: "p pico", -9: "n nano", -6: "u µ μ micro", -3: "m milli",
        -2: "c centi", -1: "d deci", 3: "k kilo", 6: "M mega", 9: "G giga",
    }.items()
    for prefix in prefixes.split()
}  # fmt: skip
_PREFIXED = re.compile(f"({'|'.join(_PREFIXES)})(s|sec|seconds?|days?|yr|years?)")
# In a file these are amperes and watts, although in lower case they would spell years or weeks.
_ELECTRICAL = ("A", "mA", "kA", "W")
# A numerical factor in a unit, such as '10^3', '10**-3', '10-3' or '2.5e3'.
_FACTOR = r"\d+(?:\^|\*\*)[-+]?\d{1,2}|10-\d{1,2}|(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
# A unit with factors. The groups are a leading factor, its divisor, the unit's name, and a trailing
# operator with its factor, as in '1/256 s' or 's/256'.
_SCALED = re.compile(
    rf"(?:({_FACTOR})\s*(?:/\s*({_FACTOR}))?\s*[*.]?\s*)?([^\W\d]+)(?:\^?1)?"
    rf"(?:\s*([*/])\s*({_FACTOR}))?"
)

# Each unit of frequency is given as a number of cycles per unit of time. Names are matched in lower
# case, except for mHz and MHz, which differ only by case.
_CASED_FREQUENCIES = {"mHz": (1e-3, "s"), "MHz": (1e6, "s")}
_FREQUENCIES = {
    **dict.fromkeys(("hz", "hertz", "cps"), (1.0, "s")),
    **dict.fromkeys(("uhz", "µhz", "μhz", "microhertz"), (1e-6, "s")),
    "millihertz": (1e-3, "s"),
    **dict.fromkeys(("bpm", "rpm"), (1.0, "min")),
    **dict.fromkeys(("khz", "kilohertz"), (1e3, "s")),
    "megahertz": (1e6, "s"),
    "ghz": (1e9, "s"),
    "cph": (1.0, "h"),
    "cpd": (1.0, "d"),
    "cpy": (1.0, "y"),
}
# These spellings are refused. Each maps to the alternatives that the error suggests.
_AMBIGUOUS = {
    **dict.fromkeys(("m", "M"), "'min' or 'month'"),
    **dict.fromkeys(("Ms", "MS"), "'ms' or 'month'"),
    **dict.fromkeys(("mhz", "Mhz", "MHZ", "mHZ"), "'mHz' or 'MHz'"),
    **dict.fromkeys(("cpm", "CPM"), "'cycles/min' or 'cycles/month'"),
}

# The group is atomic, so that a long run of digits is tried only once.
NUMBER = r"(?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
# A number, followed by the text of its unit if it has one.
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.ASCII | re.DOTALL)
# A frequency written with a unit of time, such as 'cycles/day', 'per day' or 'day-1'.
_PER = re.compile(r"(?:(?:cycles?|cyc|c|1)\s*)?(?:/|per\s)\s*(\w+)|(\w+?)\^?-1", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    """A duration, a frequency, or a number without a unit.

    If `is_duration`, then `value` is a number of `unit`. Otherwise it is in cycles per `unit`. If
    `unit` is None, the number is in whichever unit the call uses.
    """

    value: float
    unit: TimeUnit | None = None
    is_duration: bool = False

    def __str__(self) -> str:
        if self.unit is None:
            return f"{self.value:.12g}"
        symbol = self.unit.symbol
        return f"{self.value:.12g} {symbol if self.is_duration else frequency_symbol(symbol)}"


@dataclass(frozen=True)
class Scale:
    """The unit that one call works in, to which it converts durations and frequencies.

    `seconds` is the unit's length, or None along an axis that is not time, such as one in km.
    `year` is the length in seconds of a year in the record's calendar.
    """

    symbol: str
    seconds: float | None
    year: float = STANDARD_YEAR

    @classmethod
    def of(cls, unit: TimeUnit, year: float = STANDARD_YEAR) -> Self:
        """The scale of a unit in a calendar. A unit with no length is not one of time."""
        return cls(unit.symbol, unit.length(year) or None, year)

    @property
    def frequency_name(self) -> str:
        return "Hz" if self.symbol == "s" else f"cycles per {self.symbol}"

    def describe(self, duration: float) -> str:
        """Write a duration that is in this unit, in the largest unit of which it holds two."""
        if self.seconds is None:
            return f"{duration:.4g} {self.symbol}"
        seconds, units = duration * self.seconds, map(_TIME_UNITS.__getitem__, ("d", "h", "min"))
        unit = next((unit for unit in units if seconds >= 2 * unit.seconds), SECOND)
        return f"{seconds / unit.seconds:.4g} {unit.symbol}"

    def duration(self, quantity: Quantity) -> float:
        return quantity.value * self._ratio(quantity)

    def frequency(self, quantity: Quantity) -> float:
        """Convert to cycles per this unit. A duration is taken as the period of one cycle."""
        if quantity.is_duration:
            return 1 / quantity.value / self._ratio(quantity)
        return quantity.value / self._ratio(quantity)

    def _ratio(self, quantity: Quantity) -> float:
        """Return the length of the quantity's unit, as a multiple of this one."""
        if quantity.unit is None:
            return 1.0
        if self.seconds is None:
            raise ValueError(
                f"'{quantity}' is in units of time, but the coordinate is in {self.symbol!r}; "
                f"give bare numbers in that unit, or correct the coordinate's units attribute"
            )
        return quantity.unit.length(self.year) / self.seconds


def frequency_symbol(symbol: str) -> str:
    """Return the symbol for cycles per unit of time, such as 'Hz' or 'd-1'.

    The form 'cycles/day' is avoided because UDUNITS takes a cycle to be 2π radians.
    """
    return "Hz" if symbol == "s" else f"{grouped(symbol)}-1"


def grouped(symbol: str) -> str:
    """Put a unit in parentheses if an exponent would otherwise apply to only part of it."""
    return symbol if re.fullmatch(r"[A-Za-z_]+|\([^()]*\)", symbol) else f"({symbol})"


def find_time_unit(name: str) -> TimeUnit | None:
    """Look up a unit of time by name, returning None if it is unknown or ambiguous."""
    name = name.strip()
    return None if name in _AMBIGUOUS else _TIME_UNITS.get(name.lower())


def find_scaled_time_unit(text: str) -> TimeUnit | None:
    """Read a unit of time from a file's units attribute, returning None if it is not one.

    Unlike `find_time_unit`, this accepts factors and prefixes, as in '10 min', 's/256' or 'Gyr'.
    """
    match = _SCALED.fullmatch(text.strip().removeprefix("(").removesuffix(")"))
    if not match or not (unit := _named_in_file(match[3])):
        return None
    times, over, last = (_factor(match[group]) for group in (1, 2, 5))
    if not times * over * last:
        return None
    return _multiple(unit, times / over * (1 / last if match[4] == "/" else last))


def pint_symbol(unit: Any) -> str:
    """Spell out a pint unit in full, because UDUNITS misreads some of its symbols, such as 'a'."""
    text = f"{unit:C}".replace("**", "^").replace("delta_", "")
    return "1" if text in ("", "dimensionless") else text


def _named_in_file(name: str) -> TimeUnit | None:
    """Look up a unit's name as a file may give it, including prefixed and rare units."""
    if name in _ELECTRICAL or name in _AMBIGUOUS:
        return None
    if unit := find_time_unit(name):
        return unit
    if match := _PREFIXED.fullmatch(name):
        return _multiple(_TIME_UNITS[match[2]], _PREFIXES[match[1]])
    seconds = _RARE_SECONDS.get(name.lower().removesuffix("s"))
    return _multiple(SECOND, seconds) if seconds else None


def _factor(text: str | None) -> float:
    """Evaluate text that matches `_FACTOR`. An absent factor is 1."""
    if power := re.fullmatch(r"(\d+)(?:\^|\*\*|(?=-))([-+]?\d+)", text or ""):
        return float(power[1]) ** int(power[2])
    return float(text or 1)


def _multiple(unit: TimeUnit, factor: float) -> TimeUnit:
    if factor == 1:
        return unit
    return TimeUnit(f"({factor:.15g} {unit.symbol})", factor * unit.seconds, factor * unit.years)


def parse_time_unit(name: str) -> TimeUnit:
    """Look up a unit of time by name, raising a ValueError if it is unknown or ambiguous."""
    if unit := find_time_unit(name):
        return unit
    if name.strip() in _AMBIGUOUS:
        raise ValueError(f"the unit {name!r} is ambiguous; write {_AMBIGUOUS[name.strip()]}")
    raise ValueError(
        f"unknown unit {name!r}; units of time are ns, us, ms, s, min, h, day, week, month and "
        "year, and a frequency may be in Hz, mHz, kHz, cpd, cpy or cycles/<unit of time>"
    )


def parse_quantity(name: str, given: Any) -> Quantity:
    """Read a number, a timedelta, a pint quantity, or text such as '8 Hz' or '2 years'.

    `name` is the name of the argument, for use in error messages.
    """
    held = getattr(given, "data", None) if hasattr(given, "coords") else given
    if hasattr(held, "magnitude"):  # It is a pint quantity.
        given = f"{held.magnitude} {pint_symbol(held.units)}"  # type: ignore[union-attr]
    elif isinstance(given, np.ndarray) or hasattr(given, "coords"):
        given = np.asarray(given)[()]  # Unwrap a 0-d array, such as a result's band_low.
    if isinstance(given, datetime.timedelta | np.timedelta64):
        quantity = _from_timedelta(name, given)
    elif isinstance(given, str):
        quantity = _from_text(name, given)
    elif checks.is_number(given):
        quantity = Quantity(float(given))
    else:
        raise TypeError(f"{name} must be a number, text with a unit or a timedelta, not {given!r}")
    if not math.isfinite(quantity.value):
        raise ValueError(f"{name} must be finite, not {given!r}")
    if quantity.is_duration and quantity.value <= 0:
        raise ValueError(f"{name} must be longer than zero, not {given!r}")
    return quantity


def parse_duration(name: str, given: Any) -> Quantity:
    """Read a positive duration with `parse_quantity`, refusing a frequency."""
    quantity = parse_quantity(name, given)
    if quantity.unit and not quantity.is_duration:
        raise ValueError(f"{name} must be a duration such as '30s', not the frequency {given!r}")
    if quantity.value <= 0:
        raise ValueError(f"{name} must be longer than zero, not {given!r}")
    return quantity


def _from_timedelta(name: str, given: datetime.timedelta | np.timedelta64) -> Quantity:
    if isinstance(given, datetime.timedelta):
        given = given.to_timedelta64() if isinstance(given, pd.Timedelta) else np.timedelta64(given)
    code, _ = np.datetime_data(given.dtype)
    if code == "generic":
        raise ValueError(f"{name} must be a timedelta with a unit, not {given!r}")
    # NumPy cannot convert years and months to seconds, since that depends on the calendar.
    if code in ("Y", "M"):
        return Quantity(float(given / np.timedelta64(1, "Y")), _TIME_UNITS["year"], True)
    return Quantity(float(given / np.timedelta64(1, "s")), SECOND, True)


def _from_text(name: str, text: str) -> Quantity:
    match = _QUANTITY.fullmatch(text.strip())
    if not match:
        raise ValueError(
            f"cannot read {name} {text!r}; write a number and a unit, like '8 Hz' or '2 years'"
        )
    value, unit = float(match[1]), match[2].strip()
    if not unit:
        return Quantity(value)
    if known := _CASED_FREQUENCIES.get(unit) or _FREQUENCIES.get(unit.lower()):
        return Quantity(value * known[0], _TIME_UNITS[known[1]])
    try:
        if per := _PER.fullmatch(unit):
            return Quantity(value, parse_time_unit(per[1] or per[2]))
        return Quantity(value, parse_time_unit(unit), is_duration=True)
    except ValueError as error:
        raise ValueError(f"cannot read {name} {text!r}: {error}") from None
