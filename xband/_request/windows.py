"""Windows on a grid of times, and the samples that each one takes.

Window k is the span from t₀ + k·hop that lasts `window`, by the lengths that were asked for. So the
spans do not depend on the sampling rate, and only the choice of samples is rounded.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from xband._base.arrays import Array, Floats
from xband._base.units import Amount, parse_duration
from xband._record.time.axis import TimeAxis
from xband._record.time.grid import Grid
from xband._request.options import Options

# Positions this close, in steps, count as equal, whatever the step's last digits.
_ROUNDOFF = 1e-6
# A longer duration, which may be infinite, is cut to this so that it can be counted in integers.
_MAX_STEPS = 2.0**62
# The last span may overrun the record by this fraction of a hop, if that is less than a step.
# Three years of 365 days then hold three windows of a year. A larger fraction would give slowly
# sampled records a window that faster ones lack.
_OVERRUN = 0.01
# These limits refuse a record that is nearly all gap, as one stray timestamp can make it, before it
# fills the memory. It must exceed both a count and a ratio to the number of timestamps.
_MAX_WINDOWS, _MAX_STEPS_PER_TIMESTAMP = 2**20, 100


@dataclass(frozen=True)
class Windows:
    """The windows of a record. It is one burst, unless `skip_gaps` makes each segment one."""

    length: float  # as it was asked for, in the call's unit
    hop: float  # likewise
    size: int  # the samples in each window
    origins: Array  # for each window, the slot at which its burst starts, which is its t₀
    numbers: Array  # for each window, its k within that burst
    starts: Array  # for each window, the slot of its first sample

    @classmethod
    def of(cls, axis: TimeAxis, options: Options) -> Self:
        """Lay out the windows that the keywords ask for."""
        assert options.window is not None
        length = _duration("window", options.window, axis, least=2)
        hop = length if options.hop is None else _duration("hop", options.hop, axis, least=1)
        length_in_steps, hop_in_steps = _in_steps(length, axis), _in_steps(hop, axis)
        size, grid = _rounded(length_in_steps), axis.grid
        if size > grid.size:
            raise ValueError(
                f"window={options.window!r} takes {size:,} samples, but the record has only "
                f"{grid.size:,}; shorten the window, or leave it out"
            )
        origins, extents = _bursts(grid, options.skip_gaps)
        if size > extents.max():
            raise ValueError(
                f"a window takes {size:,} samples, but the longest segment between gaps has only "
                f"{extents.max():,}; shorten the window, or leave skip_gaps out"
            )
        overrun = min(_OVERRUN * hop_in_steps, 1 - _ROUNDOFF)
        room = np.maximum(extents + overrun - length_in_steps, 0)
        counts = np.where(extents >= size, room // hop_in_steps + 1, 0).astype(int)
        is_sparse = grid.placement and extents.sum() > _MAX_STEPS_PER_TIMESTAMP * len(
            grid.placement[1]
        )
        if is_sparse and counts.sum() > _MAX_WINDOWS:
            raise mostly_empty(grid)

        origins, latest = np.repeat(origins, counts), np.repeat(extents - size, counts)
        numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        # Of two samples that are equally near, the earlier is taken, since a size rounds up.
        nearest = np.ceil(numbers * hop_in_steps - 0.5 - _ROUNDOFF).astype(int)
        return cls(length, hop, size, origins, numbers, origins + np.minimum(nearest, latest))

    def labels(self, axis: TimeAxis) -> dict[Hashable, xr.Variable]:
        """The time coordinate at the centres of the spans."""
        centres = self.numbers * self.hop + self.length / 2
        return axis.labels_after(self.origins, centres, min(self.hop, self.length))

    def held(self, axis: TimeAxis) -> tuple[Array, Array]:
        """Each window's first and last timestamp, by its place in ascending time.

        A sample that rounding brought in from outside the span is left out. The last comes before
        the first if the window has none.
        """
        begins: Floats = self.origins + self.numbers * _in_steps(self.hop, axis)
        ends = np.minimum(begins + _in_steps(self.length, axis), self.starts + self.size)
        begins = np.maximum(begins, self.starts)
        slots = axis.grid.rows_and_slots()[1]
        first, stop = np.searchsorted(slots, np.array([begins, ends]) - _ROUNDOFF)
        return first, stop - 1


def mostly_empty(grid: Grid) -> ValueError:
    slots = grid.rows_and_slots()[1]
    return ValueError(
        f"{slots.size:,} timestamps are spread over {grid.size:,} steps, with a jump of "
        f"{np.diff(slots).max():,}, which is too much emptiness to hold in memory; drop any stray "
        "timestamp, or pass window= with skip_gaps=True"
    )


def _bursts(grid: Grid, skip_gaps: bool) -> tuple[Array, Array]:
    """The first slot and the number of slots of each stretch in which windows start afresh."""
    if not (skip_gaps and grid.placement):
        return np.zeros(1, int), np.array([grid.size])
    slots = grid.placement[1]
    return slots[grid.resumes], np.diff(grid.resumes, append=slots.size)


def _duration(name: str, given: Amount, axis: TimeAxis, least: int) -> float:
    """A keyword's length in the call's unit. It must round to at least `least` samples."""
    duration = axis.scale.duration(parse_duration(name, given))
    duration = min(duration, _MAX_STEPS * axis.sampling.step)
    if _rounded(steps := _in_steps(duration, axis)) < least:
        raise ValueError(
            f"{name}={given!r} is {steps:.3g} samples, and must be at least {least}; lengthen it, "
            f"or give it a unit: a bare number is in {axis.scale.symbol!r}"
        )
    return duration


def _in_steps(duration: float, axis: TimeAxis) -> float:
    """A duration in steps, which is a whole number if the timestamps cannot tell it from one."""
    exact = duration / axis.sampling.step
    # The fit absorbs some of the jitter, so the residuals can understate the step's error by half.
    is_whole = math.isclose(exact, round(exact), rel_tol=1e-9 + 2 * axis.grid.uncertainty)
    return float(round(exact)) if is_whole else exact


def _rounded(steps: float) -> int:
    """The nearest whole number. Halves round up."""
    return math.floor(steps + 0.5 + _ROUNDOFF)
