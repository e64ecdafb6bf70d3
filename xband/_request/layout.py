"""Where a record's samples go in the array that is computed, and where its windows start there.

Gaps in the timestamps become NaN, but no more of them than make a difference. So memory follows the
samples held, however long the gaps are.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._core.series.runs import Timeline
from xband._record.time.axis import TimeAxis
from xband._record.time.grid import Grid
from xband._request.options import Options
from xband._request.windows import Windows, mostly_empty

# These limits refuse a record that is nearly all gap, as one stray timestamp can make it, before it
# fills the memory. It must exceed both a count and a ratio to the number of timestamps.
_MAX_LENGTH, _MAX_LENGTH_PER_TIMESTAMP = 2**26, 50


@dataclass(frozen=True)
class Layout:
    grid: Grid
    size: int  # samples in a window, or in the whole record as it is computed
    starts: Array  # of the windows that are computed, in the computed array
    slots: Array | None = None  # of the timestamps in that array, if there are gaps
    length: int = 0  # of that array
    windows: Windows | None = None
    picks: Array | None = None  # each window's place among those computed, if not all are

    @classmethod
    def whole(cls, grid: Grid, longest_gap: int | None = None) -> Self:
        """Lay out one window for the whole record, with each gap shortened to `longest_gap`."""
        if not grid.placement:
            return cls(grid, grid.size, np.zeros(1, int))
        slots = grid.placement[1]
        excess = np.maximum(np.diff(slots, prepend=-1) - 1 - (longest_gap or grid.size), 0)
        length = grid.size - int(excess.sum())
        return cls(grid, length, np.zeros(1, int), slots - np.cumsum(excess), length)

    @classmethod
    def across_gaps(cls, grid: Grid, windows: Windows) -> Self:
        """Lay out the windows, with each gap shortened to the length of one.

        Of the windows that lie wholly within one gap, only the first is computed. It stands for
        the rest.
        """
        size, shortened = windows.size, cls.whole(grid, windows.size)
        if shortened.slots is None:
            return cls(grid, size, windows.starts, windows=windows)
        # Each window keeps its distance from the next timestamp, or from the record's end.
        slots = np.append(grid.rows_and_slots()[1], grid.size)
        moved = np.append(shortened.slots, shortened.length)
        following = np.searchsorted(slots, windows.starts)
        distances = np.minimum(slots[following] - windows.starts, size)
        starts = moved[following] - distances
        is_computed = (distances < size) | (np.diff(starts, prepend=-1) > 0)
        picks = None if is_computed.all() else np.cumsum(is_computed) - 1
        return replace(
            shortened, size=size, starts=starts[is_computed], windows=windows, picks=picks
        )

    @classmethod
    def between_gaps(cls, grid: Grid, windows: Windows) -> Self:
        """Lay out windows that lie across no gap. The segments that hold any go end to end."""
        if not grid.placement:
            return cls.across_gaps(grid, windows)
        slots = grid.placement[1]
        lengths = np.diff(grid.resumes, append=slots.size)
        is_used = np.repeat(lengths >= windows.size, lengths)
        moved = np.where(is_used, np.cumsum(is_used) - 1, -1)
        starts = moved[np.searchsorted(slots, windows.starts)]
        return cls(grid, windows.size, starts, moved, int(is_used.sum()), windows)

    @property
    def n_windows(self) -> int:
        return 1 if self.windows is None else self.windows.starts.size

    def timeline(self) -> Timeline:
        """Where the samples of one window truly lie, given the gaps that were shortened."""
        if self.slots is None or self.windows is not None:
            return Timeline(self.size)
        omitted = np.diff(self.grid.rows_and_slots()[1] - self.slots, prepend=0)
        resumes, counts = self.slots[omitted > 0].tolist(), omitted[omitted > 0].tolist()
        return Timeline(self.size + sum(counts), tuple(resumes), tuple(counts))

    def arrange(self, samples: Any) -> Any:
        """NumPy or dask samples with time last, made ascending and with NaN in the gaps."""
        if self.slots is None:
            return samples[..., ::-1] if self.grid.descending else samples
        if self.length > max(_MAX_LENGTH, _MAX_LENGTH_PER_TIMESTAMP * self.slots.size):
            raise mostly_empty(self.grid)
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


def layout_of(axis: TimeAxis, options: Options) -> Layout:
    """The layout that the keywords ask for."""
    if options.window is None:
        return Layout.whole(axis.grid)
    lay_out = Layout.between_gaps if options.skip_gaps else Layout.across_gaps
    return lay_out(axis.grid, Windows.of(axis, options))
