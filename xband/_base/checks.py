"""Checks of plain arguments, with errors that name the argument and echo its value."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xband._base.arrays import Floats
from xband._base.warnings import InputWarning, warn

# Each band has tapers of its own, and takes about a millisecond to set up.
MAX_BANDS = 10_000


def is_number(value: object) -> bool:
    """Return whether `value` is a real number.

    Booleans and NumPy timedeltas are excluded, although Python and NumPy class them as integers.
    """
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def finite(name: str, value: Any) -> float:
    if not is_number(value):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise ValueError(f"{name} must be 0 or more, not {value!r}")
    return float(value)


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if not (is_number(value) and isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value!r}")
    return int(value)


def reals(name: str, value: ArrayLike) -> Floats:
    """Convert `value` to an array of floats, checking that they are all real and finite."""
    given = np.asarray(value)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {value!r}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must be finite; remove its NaN and infinite values")
    return given.astype(float)


def integer_between(name: str, value: int, least: int, most: int, why: str) -> int:
    """Check that an integer is from `least` to `most`. The error gives `why` as the reason."""
    # Only the type is checked here, so that a value out of range gets the fuller message below.
    whole = integer(name, value, minimum=-(2**63))
    if not least <= whole <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value!r}: {why}")
    return whole


def level(value: Any) -> float:
    """Check a level of confidence."""
    if not 0 < finite("level", value) < 1:
        raise ValueError(f"level must lie between 0 and 1, not {value!r}; for 95% pass 0.95")
    if value < 0.5:
        warn(
            f"level={value!r} is a confidence of only {100 * value:g}%; if it was meant as a level "
            f"of significance, pass level={1 - value:g}",
            InputWarning,
        )
    return float(value)


def flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def band_count(count: float, remedy: str) -> None:
    """Refuse a number of bands or bins that could only be a mistake, before any is made."""
    if count > MAX_BANDS:
        raise ValueError(
            f"that makes {count:,.0f} bands or bins, and the limit is {MAX_BANDS:,}; {remedy}"
        )


def choice(name: str, value: object, allowed: Sequence[str | None]) -> None:
    listed = ", ".join(map(repr, allowed))
    if not isinstance(value, str | None):
        raise TypeError(f"{name} must be one of {listed}, not {value!r}")
    if value not in allowed:
        raise ValueError(f"unknown {name} {value!r}; use one of {listed}")


def rounded_up(value: float, digits: int = 2) -> float:
    """A positive limit for a message, rounded so that it still holds."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.{digits}g}")
