"""A record's time axis: its sampling, its grid, and the time labels of positions on that grid."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xband._base.arrays import Array, Floats
from xband._base.uneven import POINTS_PER_STEP
from xband._base.units import Scale
from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.time.dimension import as_keyword, find_time, readable_timestamps
from xband._record.time.grid import Grid, is_descending
from xband._record.time.keywords import TimeOptions
from xband._record.time.timestamps import (
    Timestamps,
    calendar_year,
    first_known,
    is_iso_text,
    loaded,
)
from xband._record.time.unit import fit_coordinate, scale_of_unit

# The attributes of the time coordinate that still hold for the times of windows.
_KEPT_ATTRS = ("units", "calendar", "axis", "standard_name", "long_name")
# `sample_rate=` may differ from the timestamps by this factor without a warning. A smaller
# difference is taken as a deliberate correction of the clock.
_MAX_RATE_MISMATCH = 1.5
# The median step is taken from this many timestamps, so that its cost is bounded on a long axis.
_MEDIAN_SAMPLE_SIZE = 10_000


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


@dataclass(frozen=True)
class TimeAxis:
    """The regular grid that the samples lie on, its unit, and the coordinate it came from."""

    sampling: Sampling
    scale: Scale
    grid: Grid
    coordinate: xr.DataArray | None  # None if it is absent or cannot label the grid
    timestamps: Any  # the coordinate's values, as in `Timestamps.values`, or None likewise

    @classmethod
    def read(cls, data: xr.DataArray | xr.Dataset, options: TimeOptions) -> Self:
        """Find the time dimension, and take its step from `sample_rate` or the timestamps."""
        dim, coordinate = find_time(data, options)
        if options.sample_rate is not None:
            return cls._at_rate(data, dim, coordinate, options.sample_rate, options.time_unit)
        if coordinate is None:
            raise ValueError(
                f"{dim!r} has no coordinate to read the sampling from; assign one, or pass "
                "sample_rate="
            )
        coordinate = loaded(coordinate)
        scale, timestamps, grid = fit_coordinate(coordinate, options)
        step = grid.step / (scale.seconds or 1)
        sampling = Sampling(dim, grid.size, step, scale.symbol)
        return cls(sampling, scale, grid, coordinate, timestamps.values)

    @classmethod
    def _at_rate(
        cls,
        data: xr.DataArray | xr.Dataset,
        dim: Hashable,
        given: xr.DataArray | None,
        rate: float,
        time_unit: str,
    ) -> Self:
        """Build the axis from a given sample rate.

        Timestamps, if they can be read, only give the direction of the axis and label the result.
        """
        coordinate = None if given is None else loaded(given)
        scale = scale_of_unit(time_unit, calendar_year(coordinate))
        timestamps = None if coordinate is None else readable_timestamps(coordinate, time_unit)
        descending = timestamps is not None and is_descending(timestamps.elapsed)
        grid = Grid(data.sizes[dim], (scale.seconds or 1) / rate, descending)
        sampling = Sampling(dim, grid.size, 1 / rate, scale.symbol)
        if given is None or coordinate is None or not (timestamps and timestamps.are_complete):
            return cls(sampling, scale, grid, None, None)
        others = [other for other, size in data.sizes.items() if other != dim and size > 1]
        _warn_if_rate_contradicts(rate, scale, timestamps, coordinate, others)
        if not _can_label(given):
            return cls(sampling, scale, grid, None, None)
        return cls(sampling, scale, grid, coordinate, timestamps.values)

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
        """Return the time coordinate at whole or half positions on the grid.

        It has the type of the input's coordinate. Without one, it is the time since the start.
        """
        dim = self.sampling.dim
        if self.coordinate is None:
            return {
                dim: xr.Variable(
                    (dim,), positions * self.sampling.step, {"units": self.scale.symbol}
                )
            }
        rows, slots = self.grid.rows_and_slots()
        left = np.clip(np.searchsorted(slots, positions, side="right") - 1, 0, slots.size - 2)
        fraction = (positions - slots[left]) / (slots[left + 1] - slots[left])
        values = _interpolate(
            self.timestamps[rows[left]], self.timestamps[rows[left + 1]], fraction
        )
        attrs = {key: value for key, value in self.coordinate.attrs.items() if key in _KEPT_ATTRS}
        return {self.coordinate.name: xr.Variable((dim,), values, attrs)}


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
    exact = left + (right.astype(float) - left) * fraction
    cast = exact.astype(left.dtype)
    return cast if np.array_equal(cast, exact) else exact


def _can_label(coordinate: xr.DataArray) -> bool:
    """Whether windows can be labelled with this coordinate when `sample_rate` is given.

    If the timestamps are lazy or are text, windows are labelled by the time since the start.
    """
    if coordinate.chunks is not None:
        return False
    return coordinate.dtype.kind not in "OSU" or not is_iso_text(first_known(coordinate.variable))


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
