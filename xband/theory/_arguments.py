"""Checks of the arguments that several parts of the theory share."""

import numpy as np
from numpy.typing import ArrayLike

from xband import _checks
from xband._core.arrays import Floats


def reals(name: str, value: ArrayLike) -> Floats:
    given = np.asarray(value)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {value!r}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must be finite; remove its NaN and infinite values")
    return given.astype(float)


def integer_between(name: str, value: int, least: int, most: int, why: str) -> int:
    """`why` completes the error's sentence."""
    whole = _checks.integer(name, value, minimum=-(2**63))
    if not least <= whole <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value!r}: {why}")
    return whole
