"""A record's time axis: its sampling, its grid, and the time labels of positions on that grid.

`TimeAxis.read` finds the coordinate, reads its timestamps, decides the unit and fits the grid. It
knows nothing of the bands or windows, and leaves what matters only to some of those in `Doubts`.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array, Floats
from xband._base.uneven import POINTS_PER_STEP
from xband._base.units import Scale, parse_time_unit
from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.time.dimension import FoundTime, as_keyword, find_time
from xband._record.time.fitting import fit_timestamps
from xband._record.time.grid import Grid, is_descending
from xband._record.time.keywords import TimeOptions
from xband._record.time.timestamps import (
    Timestamps,
    calendar_year,
    read_timestamps,
    readable_timestamps,
)
from xband._record.time.unit import choose_unit

# The attributes of the time coordinate that still hold for the times of windows.
_KEPT_ATTRS = ("units", "calendar", "axis", "standard_name", "long_name")
# `sample_rate=` may differ from the timestamps by this factor without a warning. A smaller
# difference is taken as a deliberate correction of the clock.
_MAX_RATE_MISMATCH = 1.5
# The median step is taken from this many timestamps, so that its cost is bounded on a long axis.
_MEDIAN_SAMPLE_SIZE = 10_000
# Labels that are numbers keep this many digits of their spacing, so that 0.1 + 0.2 is 0.3.
_LABEL_DIGITS = 9
# Dates are labelled to the microsecond, unless they are less than this many seconds apart.
_FINE_SPACING = 1e-3


@dataclass(frozen=True)
class Sampling:
    """How a record is sampled: ``size`` samples along ``dim``, ``step`` apart, in ``unit``."""

    dim: Hashable
    size: int
    step: float
    unit: str

    @property
    def duration(self) -> float:
        """The time from the first sample to the last: (size − 1)·step."""
        return (self.size - 1) * self.step

    @property
    def rate(self) -> float:
        """Samples per ``unit``."""
        return 1 / self.step


class IrregularSampling(Sampling):
    """Likewise for uneven timestamps, whose ``step`` is the mean of those that are not gaps."""


class Doubts(NamedTuple):
    """The guesses in the reading of an axis, each of which matters only to some requests."""

    row_numbers: bool = False  # What looks like row numbers was taken for seconds.
    date_codes: str | None = None  # as in `ChosenUnit`
    multiple: str | None = None  # as in `ChosenUnit`
    overrules_rows: bool = False  # as in `FoundTime`


@dataclass(frozen=True)
class TimeAxis:
    """The regular grid that the samples lie on, its unit, and the coordinate it came from."""

    sampling: Sampling
    scale: Scale
    grid: Grid
    coordinate: xr.DataArray | None  # None if it is absent or cannot label the grid
    timestamps: Any  # the coordinate's values, as in `Timestamps.values`, or None likewise
    doubts: Doubts = field(default_factory=Doubts)
    pace: float | None = None  # as in `Timestamps`, or None if they do not keep time with the grid

    @classmethod
    def read(cls, data: xr.DataArray | xr.Dataset, options: TimeOptions) -> Self:
        """Find the time dimension, and take its step from `sample_rate` or the timestamps."""
        found = find_time(data, options)
        if options.sample_rate is not None:
            return cls._at_rate(data, found, options.sample_rate, options.time_unit)
        if (coordinate := found.coordinate) is None:
            raise ValueError(
                f"{found.dim!r} has no coordinate to read the sampling from; assign one, or pass "
                "sample_rate="
            )
        timestamps = read_timestamps(coordinate)
        chosen = choose_unit(coordinate, timestamps, found.implied_unit, options.time_unit)
        counted, scale, grid = fit_timestamps(chosen, str(coordinate.name), options)

        sampling = Sampling(found.dim, grid.size, grid.step / (scale.seconds or 1), scale.symbol)
        # The fit may have found that bare numbers are months, and so given them another unit.
        row_numbers = found.are_row_numbers and chosen.is_assumed and scale.symbol == "s"
        doubts = Doubts(row_numbers, chosen.date_codes, chosen.multiple, found.overrules_rows)
        return cls(sampling, scale, grid, coordinate, timestamps.values, doubts, counted.pace)

    @classmethod
    def _at_rate(
        cls, data: xr.DataArray | xr.Dataset, found: FoundTime, rate: float, time_unit: str
    ) -> Self:
        """Build the axis from a given sample rate.

        Timestamps, if they can be read, only give the direction of the axis and label the result.
        """
        dim, coordinate, unit = found.dim, found.coordinate, parse_time_unit(time_unit)
        timestamps = None if coordinate is None else readable_timestamps(coordinate, unit)
        scale = Scale.of(unit, timestamps.year if timestamps else calendar_year(coordinate))
        descending = timestamps is not None and is_descending(timestamps.elapsed)
        grid = Grid(data.sizes[dim], (scale.seconds or 1) / rate, descending)
        sampling = Sampling(dim, grid.size, 1 / rate, scale.symbol)
        if coordinate is None or not (timestamps and timestamps.are_complete):
            return cls(sampling, scale, grid, None, None)
        others = [other for other, size in data.sizes.items() if other != dim and size > 1]
        _warn_if_rate_contradicts(rate, scale, timestamps, coordinate, others)
        drift = (
            np.abs(timestamps.elapsed - timestamps.elapsed[0]) - np.arange(grid.size) * grid.step
        )
        pace = timestamps.pace if np.abs(drift).max() < grid.step / 2 else None
        return cls(sampling, scale, grid, coordinate, timestamps.values, pace=pace)

    def warn_if_ages(self, what: str) -> None:
        """Warn that `what` takes the coordinate to run forward, if it may count back in time.

        Its sign cannot be changed silently, since some models write negative ages in 'ka BP'.
        """
        units = "" if self.coordinate is None else cf.units_of(self.coordinate.attrs)
        is_age = cf.is_age(units) and cf.is_numeric(self.timestamps.dtype)
        if is_age and np.nansum(self.timestamps, dtype=float) > 0:
            warn(
                f"the coordinate is an age in {units!r}, but {what} was taken with time running "
                "towards larger values, and so is reversed; negate the coordinate, keeping its "
                "units, so that it runs forward in time",
                InputWarning,
            )

    def refuse_if_periodic(self) -> None:
        """Refuse an axis that is an angle that goes once round the circle, such as longitude."""
        if self.coordinate is None:
            return
        turn = cf.full_turn(self.coordinate.name, self.coordinate.attrs)
        # The first point may come again at the end.
        steps_short = turn / self.sampling.step - self.sampling.size
        if turn and -1.5 < steps_short < 0.5:
            raise ValueError(
                f"{self.coordinate.name!r} goes once round the circle, so the axis is periodic, "
                "and has no ends for tapers to guard. Use the FFT, which is exact there: the "
                "power of wavenumber k in n points is 2 * abs(np.fft.rfft(values)[k] / n) ** 2"
            )

    @property
    def as_read(self) -> Sampling:
        """The sampling of the timestamps themselves, and not of a grid that stands in for them."""
        if not (scattered := self.grid.scattered):
            return self.sampling
        size, step = round(scattered[1][-1] / POINTS_PER_STEP) + 1, 0.5 / self.nyquist
        return IrregularSampling(self.sampling.dim, size, step, self.sampling.unit)

    @property
    def nyquist(self) -> float:
        """The highest frequency that the samples can give, which is on average if irregular."""
        return 0.5 / self.sampling.step / (POINTS_PER_STEP if self.grid.scattered else 1)

    def labels(self, positions: Array) -> dict[Hashable, xr.Variable]:
        """Return the time coordinate at positions on the grid, which need not be whole.

        It has the type of the input's coordinate. Without one, it is the time since the start.
        """
        if self.coordinate is None:
            return self._as_coordinate(positions * self.sampling.step)
        rows, slots = self.grid.rows_and_slots()
        left = np.clip(np.searchsorted(slots, positions, side="right") - 1, 0, slots.size - 2)
        fraction = (positions - slots[left]) / (slots[left + 1] - slots[left])
        before, after = self.timestamps[rows[left]], self.timestamps[rows[left + 1]]
        return self._as_coordinate(_interpolate(before, after, fraction))

    def labels_after(
        self, origins: Array, offsets: Floats, spacing: float
    ) -> dict[Hashable, xr.Variable]:
        """Return the time coordinate at `offsets`, in the call's unit, after slots of the grid.

        The step takes no part, so records at any rate get the very same labels. That cannot hold
        for timestamps that follow the calendar or a wrong clock, which are interpolated.
        `spacing` is about that of the offsets, and sets how finely they are rounded.
        """
        if self.coordinate is None:
            return self._as_coordinate(_added(np.zeros(1), offsets, spacing))
        if self.pace is None:
            return self.labels(origins + offsets / self.sampling.step)
        rows, slots = self.grid.rows_and_slots()
        places = np.searchsorted(slots, origins)
        # A record may begin with rows that have no timestamp.
        offsets = offsets - (slots[places] - origins) * self.sampling.step
        factor = (self.scale.seconds or 1) / self.pace
        values = _added(self.timestamps[rows[places]], offsets * factor, spacing * factor)
        return self._as_coordinate(values)

    def _as_coordinate(self, values: Any) -> dict[Hashable, xr.Variable]:
        dim = self.sampling.dim
        if self.coordinate is None:
            return {dim: xr.Variable((dim,), values, {"units": self.scale.symbol})}
        attrs = {key: value for key, value in self.coordinate.attrs.items() if key in _KEPT_ATTRS}
        return {self.coordinate.name: xr.Variable((dim,), values, attrs)}


def _added(timestamps: Any, offsets: Floats, spacing: float) -> Any:
    """Add offsets, which for dates are seconds, keeping the timestamps' type if that is exact."""
    if isinstance(timestamps, pd.Index):
        unit, per_second = ("ns", 1e9) if spacing < _FINE_SPACING else ("us", 1e6)
        durations = np.rint(offsets * per_second).astype(f"m8[{unit}]")
        # The sum has the finer of the two resolutions.
        in_each = (durations.astype(f"m8[{each}]") for each in ("s", "ms", unit))
        return timestamps + next(each for each in in_each if np.array_equal(each, durations))
    if timestamps.dtype.kind == "O":
        return timestamps + np.rint(offsets * 1e6).astype("m8[us]").astype(object)
    decimals = _LABEL_DIGITS - math.floor(math.log10(spacing))
    return _in_type(np.round(timestamps + offsets, decimals), timestamps.dtype)


def _in_type(exact: Floats, dtype: Any) -> Array:
    cast = exact.astype(dtype)
    return cast if np.array_equal(cast, exact) else exact


def _interpolate(left: Any, right: Any, fraction: Floats) -> Any:
    """Interpolate linearly between timestamps, keeping their type if that is exact."""
    if isinstance(left, pd.Index):
        # Keep the resolution unless a midpoint needs a finer one.
        finer = {"s": "ms", "ms": "us"}.get(left.unit)
        if finer and np.any((right - left).asi8 * fraction % 1):
            left, right = left.as_unit(finer), right.as_unit(finer)
        return left + np.rint((right - left).asi8 * fraction).astype(f"m8[{left.unit}]")
    if left.dtype.kind == "O":
        return left + (right - left) * fraction
    return _in_type(left + (right.astype(float) - left) * fraction, left.dtype)


def _warn_if_rate_contradicts(
    rate: float,
    scale: Scale,
    timestamps: Timestamps,
    coordinate: xr.DataArray,
    others: list[Hashable],
) -> None:
    """Warn if `sample_rate` matches neither the median nor the mean step of the timestamps.

    Either match is enough: rounded timestamps agree with the rate only in their mean step, and
    timestamps with gaps only in their median step. `others` are the dimensions that the rate may
    have been meant for.
    """
    numbers = isinstance(timestamps.values, np.ndarray) and timestamps.values.dtype.kind != "O"
    if numbers and not cf.is_time(cf.units_of(coordinate.attrs)):
        return
    elapsed, step = timestamps.elapsed, (scale.seconds or 1) / rate
    usual = np.median(np.abs(np.diff(elapsed[:_MEDIAN_SAMPLE_SIZE])))
    found = [float(x) for x in (usual, np.ptp(elapsed) / (elapsed.size - 1)) if x > 0]
    ratios = [max(x / step, step / x) for x in found]
    if not ratios or min(ratios) <= _MAX_RATE_MISMATCH:
        return
    along = (
        f"pass {as_keyword(others)} if the rate is that of another dimension, " if others else ""
    )
    warn(
        f"sample_rate={rate:g} per {scale.symbol} and the timestamps in {coordinate.name!r}, "
        f"{found[0] / (scale.seconds or 1):.6g} {scale.symbol} apart, differ "
        f"{ratios[0]:,.{0 if ratios[0] >= 100 else 1}f}-fold, and the rate was used; {along}pass "
        f"time_unit= if it is not per {scale.symbol}, or drop the timestamps if they are wrong",
        InputWarning,
    )
