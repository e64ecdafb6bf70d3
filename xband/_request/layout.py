"""Where a record's samples go in the array that is computed, and which of its windows count.

Gaps in the timestamps become NaN, but no more of them than make a difference. So memory follows the
samples held, however long the gaps are.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._base.units import Amount, parse_duration
from xband._core.series.runs import Timeline
from xband._record.time.axis import TimeAxis
from xband._record.time.grid import Grid
from xband._request.options import Options

# These limits refuse a record that is nearly all gap, as one stray timestamp can make it, before it
# fills the memory. It must exceed both a count and a ratio to the number of timestamps.
_MAX_WINDOWS, _MAX_STEPS_PER_TIMESTAMP = 2**20, 100
_MAX_LENGTH, _MAX_LENGTH_PER_TIMESTAMP = 2**26, 50


@dataclass(frozen=True)
class Layout:
    grid: Grid
    size: int  # samples in a window, or in the whole record as it is computed
    hop: int
    n_windows: int
    slots: Array | None = None  # of the timestamps in the computed array, if there are gaps
    length: int = 0  # of that array
    starts: Array | None = None  # of the windows on the grid, if they are not `hop` apart
    picks: Array | None = None  # each window's place among those computed, if not all are

    @classmethod
    def whole(cls, grid: Grid, longest_gap: int | None = None) -> Self:
        """Lay out one window for the whole record, with each gap shortened to `longest_gap`."""
        if not grid.placement:
            return cls(grid, grid.size, grid.size, 1)
        slots = grid.placement[1]
        excess = np.maximum(np.diff(slots, prepend=-1) - 1 - (longest_gap or grid.size), 0)
        length = grid.size - int(excess.sum())
        return cls(grid, length, length, 1, slots - np.cumsum(excess), length)

    @classmethod
    def windows(cls, grid: Grid, size: int, hop: int) -> Self:
        """Lay out a window at every hop.

        Of the windows that lie wholly within one gap, only the first is computed. It stands for
        the rest.
        """
        count = (grid.size - size) // hop + 1
        if not grid.placement:
            return cls(grid, size, hop, count)
        slots = grid.placement[1]
        if count > _MAX_WINDOWS and grid.size > _MAX_STEPS_PER_TIMESTAMP * slots.size:
            raise _mostly_empty(grid)
        empty = -(-(slots[:-1] + 1) // hop)  # the first window that starts after each timestamp
        spare = np.maximum((slots[1:] - size) // hop - empty, 0)
        places = np.ones(count, int)
        for gap in np.flatnonzero(spare):
            places[empty[gap] + 1 : empty[gap] + 1 + spare[gap]] = 0
        moved = slots - hop * np.cumsum(np.append(0, spare))
        picks = np.cumsum(places) - 1 if spare.any() else None
        return cls(grid, size, hop, count, moved, grid.size - hop * int(spare.sum()), None, picks)

    @classmethod
    def between_gaps(cls, grid: Grid, size: int, hop: int) -> Self:
        """Windows that start afresh after each gap, and lie across none."""
        if not grid.placement:
            return cls.windows(grid, size, hop)
        slots = grid.placement[1]
        lengths = np.diff(grid.resumes, append=slots.size)
        counts = np.maximum((lengths - size) // hop + 1, 0)
        if not counts.any():
            raise ValueError(
                f"a window takes {size:,} samples, but the longest segment between gaps has only "
                f"{lengths.max():,}; shorten the window, or leave skip_gaps out"
            )
        # Each segment gets a whole number of hops, so that the windows computed stay regular.
        hops = np.where(counts > 0, -(-lengths // hop), 0)
        offsets = np.cumsum(hops) - hops
        moved = np.arange(slots.size) + np.repeat(offsets * hop - grid.resumes, lengths)
        moved[np.repeat(counts == 0, lengths)] = -1
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        starts = np.repeat(slots[grid.resumes], counts) + within * hop
        picks = np.repeat(offsets, counts) + within
        return cls(grid, size, hop, picks.size, moved, int(moved.max()) + 1, starts, picks)

    def timeline(self) -> Timeline:
        """Where the samples of one window truly lie, given the gaps that were shortened."""
        if (
            self.slots is None
            or self.length != self.size
            or self.n_windows > 1
            or self.starts is not None
        ):
            return Timeline(self.size)
        omitted = np.diff(self.grid.rows_and_slots()[1] - self.slots, prepend=0)
        resumes, counts = self.slots[omitted > 0].tolist(), omitted[omitted > 0].tolist()
        return Timeline(self.size + sum(counts), tuple(resumes), tuple(counts))

    def arrange(self, samples: Any) -> Any:
        """NumPy or dask samples with time last, made ascending and with NaN in the gaps."""
        if self.slots is None:
            return samples[..., ::-1] if self.grid.descending else samples
        if self.length > max(_MAX_LENGTH, _MAX_LENGTH_PER_TIMESTAMP * self.slots.size):
            raise _mostly_empty(self.grid)
        used, rows = self.slots >= 0, self.grid.rows_and_slots()[0]
        held = np.zeros(self.length, bool)
        held[self.slots[used]] = True
        # An empty slot takes the sample before it, which keeps dask's chunks in order.
        return np.where(held, samples[..., rows[used][np.maximum(np.cumsum(held) - 1, 0)]], np.nan)

    def restore(self, values: Any, count: int) -> Any:
        """Undo `arrange`, for a record of `count` rows. One without a timestamp is NaN."""
        if self.slots is None:
            return self.arrange(values)
        places = np.full(count, -1)
        places[self.grid.rows_and_slots()[0]] = self.slots
        values = values[..., np.maximum(places, 0)]
        return values if places.min() >= 0 else np.where(places >= 0, values, np.nan)

    def pick(self, values: Any) -> Any:
        """Select the windows that belong in the result from the (…, window, value) computed."""
        return values if self.picks is None else values[..., self.picks, :]

    def counted(self) -> Array | None:
        """Which of the windows that are computed belong in the result, if not all of them do."""
        if self.picks is None:
            return None
        return np.isin(np.arange((self.length - self.size) // self.hop + 1), self.picks)

    def centres(self) -> Array:
        """The windows' centres, as positions on the grid."""
        starts = np.arange(self.n_windows) * self.hop if self.starts is None else self.starts
        return starts + (self.size - 1) / 2


def _mostly_empty(grid: Grid) -> ValueError:
    slots = grid.rows_and_slots()[1]
    return ValueError(
        f"{slots.size:,} timestamps are spread over {grid.size:,} steps, with a jump of "
        f"{np.diff(slots).max():,}, which is too much emptiness to hold in memory; drop any stray "
        "timestamp, or pass window= with skip_gaps=True"
    )


def layout_of(axis: TimeAxis, options: Options) -> Layout:
    """The layout that the keywords ask for."""
    if options.window is None:
        return Layout.whole(axis.grid)
    size = _samples("window", options.window, axis, least=2)
    if size > axis.sampling.size:
        raise ValueError(
            f"window={options.window!r} takes {size:,} samples, but the record has only "
            f"{axis.sampling.size:,}; shorten the window, or leave it out"
        )
    hop = size if options.hop is None else _samples("hop", options.hop, axis, least=1)
    return (Layout.between_gaps if options.skip_gaps else Layout.windows)(axis.grid, size, hop)


def _samples(name: str, given: Amount, axis: TimeAxis, least: int) -> int:
    """A duration in whole samples. Halves round up, whatever the step's last digits."""
    exact = axis.scale.duration(parse_duration(name, given)) / axis.sampling.step
    count = math.floor(min(exact, 2.0**62) + 0.5 + 1e-6)
    if count < least:
        raise ValueError(
            f"{name}={given!r} is {exact:.3g} samples, and must be at least {least}; lengthen it, "
            f"or give it a unit: a bare number is in {axis.scale.symbol!r}"
        )
    return count
