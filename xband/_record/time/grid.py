"""Fitting a regular grid to timestamps.

A row is an index into the data as given, and a slot is an index on the grid, in ascending time.
Timestamps may jitter or be rounded, and may have gaps if the call allows them. Anything else raises
an error that says where they leave the grid.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.methods import TAKE_IRREGULAR, listed
from xband._base.uneven import LEAST_SAMPLES, POINTS_PER_STEP, long_gaps
from xband._record.time.keywords import Gaps
from xband._record.time.timestamps import Timestamps

# Timestamps may jitter by 1% of a step. The rest is a margin for the error of the fitted line.
_JITTER = 0.0125
# An axis is exactly regular if its residuals are below this fraction of its length. That is a few
# dozen times the precision of a float64, which allows for roundoff and nothing else.
_EXACT_TOLERANCE = 1e-14
# Exact regularity is checked in blocks of this size, which keeps the temporary arrays small.
_BLOCK_SIZE = 2**14

# A step within this fraction of the median counts towards the first estimate of the step. It is
# well above the jitter, and well below the excess that a skipped sample makes.
_ONE_STEP_SPREAD = 0.25
# This widens that limit, so that roundoff cannot exclude a step that lies exactly on it.
_ROUNDOFF_MARGIN = 1.001

# A quantum is the interval to which timestamps were rounded. Rounding moves one by up to half a
# quantum, and the rest of this allowance is for the error of the fitted line.
_ROUNDING_RESIDUAL = 0.8
# With a step of one quantum, a step that was rounded up would look like a skipped sample.
_MIN_QUANTA_PER_STEP = 1.5
# The quanta to try, in seconds, each with the number that a step must exceed. Whole seconds may
# well be exact, so they count as rounded only if a second is at most about a tenth of a step.
_CLOCK_RESOLUTIONS = ((1.0, 9.5), (1e-3, _MIN_QUANTA_PER_STEP), (1e-6, _MIN_QUANTA_PER_STEP))
# A timestamp is a multiple of a quantum if it is within this fraction of one, to allow roundoff.
_TICK_TOLERANCE = 0.01

# A step is a pause if it is too long by this many times the allowed residual. Jitter in its two
# timestamps can account for twice that residual.
_MIN_PAUSE = 2.5
# If more than one step in this many is a pause, the axis is reported as irregular instead.
_MIN_STEPS_PER_PAUSE = 5

# An axis descends if its backward steps outnumber the others by this factor. A bare majority would
# also reverse labels that are in no order at all.
_DESCENDING_ODDS = 3

# A sparser grid is blamed on a stray timestamp, since filling it could exhaust the memory.
_MAX_SLOTS_PER_TIMESTAMP = 1000
# Skipped gaps are never filled, so then the only limit is that a float64 can count the slots.
_MAX_EXACT_SLOT = 2**53
# Irregular timestamps are resampled several times over, so their grid has lower limits.
_MAX_EMPTY_GRID, _MAX_POINTS_PER_TIMESTAMP = 2**22, 20

_IRREGULAR = f"{listed(TAKE_IRREGULAR)} take irregular=True, which the other methods do not"


@dataclass(frozen=True)
class Grid:
    """A regular grid of `size` slots, `step` apart, and where the rows of the data lie on it."""

    size: int
    step: float  # in seconds, or in the coordinate's own unit if that is not time
    descending: bool = False
    uncertainty: float = 0.0  # the relative uncertainty of the step
    # The rows that have a timestamp, in ascending time, and their slots. None if there are no gaps.
    placement: tuple[Array, Array] | None = None
    # The index, among those rows, at which each segment between gaps starts.
    resumes: Array = field(default_factory=lambda: np.zeros(1, int))
    # For irregular timestamps, which are resampled onto this grid: the rows that have one, in
    # ascending time, and their positions on the grid, which are not whole numbers.
    scattered: tuple[Array, Floats] | None = None

    def rows_and_slots(self) -> tuple[Array, Array]:
        """Return the rows that have a timestamp, in ascending time, and the slot of each."""
        if found := self.placement or self.scattered:
            return found
        slots = np.arange(self.size)
        return slots[::-1] if self.descending else slots, slots

    def in_order(self, values: Any) -> Any:
        """Take the rows that have a timestamp along the last axis, in ascending time."""
        rows = self.rows_and_slots()[0]
        is_as_given = rows.size == values.shape[-1] and rows[0] < rows[-1]
        return values if is_as_given else values[..., rows]


def fit_grid(timestamps: Timestamps, name: str, gaps: Gaps) -> Grid:
    """Fit a regular grid, or raise a ValueError that locates the fault in coordinate `name`."""
    return _exact_grid(timestamps.elapsed) or _search_grid(timestamps, name, gaps)


def _exact_grid(times: Floats) -> Grid | None:
    """Return the grid if the times are regular to within roundoff, and otherwise None.

    Most axes are, and this check spares them the many passes that `_search_grid` makes.
    """
    step = float(times[-1] - times[0]) / (times.size - 1)
    ramp = np.arange(min(times.size, _BLOCK_SIZE)) * step
    for start in range(0, times.size, ramp.size):
        block = times[start : start + ramp.size]
        residuals = block - ramp[: block.size] - (times[0] + start * step)
        if not np.abs(residuals).max() < abs(step) * _EXACT_TOLERANCE * times.size:
            return None
    return Grid(times.size, abs(step), descending=step < 0)


def no_timestamps(name: Hashable) -> ValueError:
    return ValueError(
        f"every timestamp in {name!r} is missing (NaT or NaN). groupby makes such a group of the "
        "rows that lack one; drop those rows first, as with "
        f"data.isel({{{name!r}: data[{name!r}].notnull()}})"
    )


def is_descending(elapsed: Floats) -> bool:
    """Whether the timestamps run back in time, apart from a few that are missing or wrong."""
    steps = np.diff(elapsed[np.isfinite(elapsed)])
    return bool(np.count_nonzero(steps < 0) > _DESCENDING_ODDS * np.count_nonzero(steps > 0))


def _in_order(timestamps: Timestamps, name: str) -> tuple[Array, Floats]:
    """The rows that have a timestamp, in ascending time, and their times."""
    rows = np.flatnonzero(np.isfinite(timestamps.elapsed))
    if not rows.size:
        raise no_timestamps(name)
    if rows.size < 2:
        raise ValueError(
            f"{name!r} has fewer than two valid timestamps; mend it, or pass sample_rate="
        )
    times = timestamps.elapsed[rows]
    if is_descending(times):
        rows, times = rows[::-1], times[::-1]
    if (steps := np.diff(times)).min() <= 0:
        raise _GridErrors(name, timestamps, rows).out_of_order(steps)
    return rows, times


def is_regular(grid: Grid, allowed: float) -> bool:
    """Whether the slots without a timestamp are long gaps, or at most this fraction of all."""
    slots = grid.rows_and_slots()[1]
    is_few = grid.size - slots.size <= allowed * grid.size
    return is_few or bool(np.all((np.diff(slots) == 1) | long_gaps(slots)))


def grid_for_irregular(timestamps: Timestamps, name: str) -> Grid:
    """The finer grid that irregular timestamps are resampled onto."""
    rows, times = _in_order(timestamps, name)
    if rows.size < LEAST_SAMPLES:
        raise ValueError(
            f"{name!r} has {rows.size} timestamps, which is too few to fit the spectrum that "
            f"irregular sampling needs; give a record of at least {LEAST_SAMPLES} samples"
        )
    step = float(np.diff(times)[~long_gaps(times)].mean()) / POINTS_PER_STEP
    positions = (times - times[0]) / step
    if positions[-1] > max(_MAX_EMPTY_GRID, _MAX_POINTS_PER_TIMESTAMP * rows.size):
        k = np.argmax(np.diff(positions))
        raise ValueError(
            f"{name!r} jumps by {np.diff(positions)[k] / POINTS_PER_STEP:,.0f} mean steps "
            f"{_GridErrors(name, timestamps, rows).place(k)}, far more than it has samples; drop "
            "the stray timestamp, or take the stretches on either side one at a time"
        )
    return Grid(int(positions[-1] + 1e-6) + 1, step, scattered=(rows, positions))


def _search_grid(timestamps: Timestamps, name: str, gaps: Gaps) -> Grid:
    """Fit a grid to timestamps that jitter, were rounded, are missing or have gaps."""
    count, (rows, times) = timestamps.elapsed.size, _in_order(timestamps, name)
    descending, steps = bool(rows[0] > rows[-1]), np.diff(times)
    # These count the missing timestamps at each end.
    before, after = (rows.min(), count - 1 - rows.max())[:: -1 if descending else 1]
    errors = _GridErrors(name, timestamps, rows)
    median_step = float(np.quantile(steps, 0.5, method="lower"))
    quantum = _rounding_interval(times, median_step, timestamps.precision)
    spread = _ROUNDOFF_MARGIN * max(quantum, _ONE_STEP_SPREAD * median_step)
    is_one_step = np.abs(steps - median_step) <= spread
    # Each step spans a whole number of slots, and more than one where samples were skipped.
    counts = np.where(is_one_step, 1, np.maximum(np.rint(steps / steps[is_one_step].mean()), 1))
    slots = np.concatenate([[0], np.cumsum(counts)])
    step, deviation = _fit_line(slots, times)
    allowed = max(_JITTER * step, _ROUNDING_RESIDUAL * quantum)
    resumes = np.flatnonzero(np.append(True, counts > 1))
    if deviation > allowed:
        # No single grid fits, but the record may be regular between pauses.
        is_pause = steps - steps[is_one_step].mean() > _MIN_PAUSE * allowed
        paused = _fit_with_pauses(times, is_pause)
        if paused is None or paused[1] > allowed:
            raise errors.irregular(
                steps / median_step, counts, 2 * allowed / median_step, deviation / step
            )
        step, deviation, slots, resumes = paused
        if gaps in ("refused", "whole samples"):
            raise errors.pause(steps / step, resumes[1:] - 1)

    size = int(before + slots[-1] + 1 + after)
    has_gaps = rows.size < count or size > count or resumes.size > 1
    if has_gaps and gaps == "refused":
        raise errors.gap(counts)
    if size > (_MAX_EXACT_SLOT if gaps == "skipped" else _MAX_SLOTS_PER_TIMESTAMP * count):
        raise errors.stray(counts)
    placement = (rows, before + slots.astype(int)) if has_gaps else None
    return Grid(size, step, descending, 2 * deviation / (rows.size * step), placement, resumes)


def _fit_with_pauses(times: Floats, is_pause: Array) -> tuple[float, float, Floats, Array] | None:
    """Fit one step to all the segments between pauses, and move each to its nearest slots.

    Returns the step, the largest residual, the slots and the index at which each segment starts.
    Returns None if there are no pauses, or too many for the axis to count as regular.
    """
    if not 0 < _MIN_STEPS_PER_PAUSE * np.count_nonzero(is_pause) <= is_pause.size:
        return None
    resumes = np.flatnonzero(np.append(True, is_pause))
    lengths = np.diff(resumes, append=times.size)
    places = np.arange(times.size) - np.repeat(resumes, lengths)
    centred = places - np.repeat(lengths - 1, lengths) / 2
    since = times - np.repeat(times[resumes], lengths)
    since -= np.repeat(np.add.reduceat(since, resumes) / lengths, lengths)
    step = float(np.sum(centred * since) / np.sum(centred**2))
    skipped = np.maximum.accumulate(np.rint((times[resumes] - times[0]) / step) - resumes)
    slots = np.arange(times.size) + np.repeat(skipped, lengths)
    return step, float(np.abs(since - step * centred).max()), slots, resumes


def _rounding_interval(times: Floats, median_step: float, precision: float) -> float:
    """Return the quantum to which the timestamps were rounded, or 0 if there is none to allow.

    It is either the spacing of the floats that held them or the resolution of a clock. It is
    ignored if it is within the jitter, or too coarse to be told from a skipped sample.
    """
    if precision > _JITTER * median_step and median_step > _MIN_QUANTA_PER_STEP * precision:
        return precision
    for quantum, min_quanta in _CLOCK_RESOLUTIONS:
        if min_quanta < median_step / quantum < 1 / _JITTER:
            ticks = (times - times[0]) / quantum
            if np.abs(ticks - np.rint(ticks)).max() < _TICK_TOLERANCE + precision / quantum < 0.5:
                return quantum + 2 * precision
    return 0.0


def _fit_line(slots: Floats, times: Floats) -> tuple[float, float]:
    """Return the least-squares step and the largest residual.

    The line through the two ends is subtracted first, so that large times do not cost precision.
    """
    chord = (times[-1] - times[0]) / slots[-1]
    residuals = times - times[0] - chord * slots
    residuals -= residuals.mean()
    centred = slots - slots.mean()
    correction = np.sum(centred * residuals) / np.sum(centred**2)
    return float(chord + correction), float(np.abs(residuals - correction * centred).max())


@dataclass(frozen=True)
class _GridErrors:
    """Builds the errors that say where timestamps leave the grid.

    Step k is the one from rows[k] to rows[k + 1], and `counts` holds the slots that each step
    spans.
    """

    name: str
    timestamps: Timestamps
    rows: Array  # those that have a timestamp, in ascending order of time

    def place(self, k: Any) -> str:
        one, other = sorted(self.rows[k : k + 2])
        values = self.timestamps.values
        return f"between index {one} ({values[one]}) and index {other} ({values[other]})"

    def out_of_order(self, steps: Floats) -> ValueError:
        """Report the first step that is zero or goes backwards."""
        k = np.argmax(steps <= 0)
        one, other = (self.timestamps.values[row] for row in self.rows[k : k + 2])
        if steps[k] == 0 and one != other:  # Monthly timestamps are counted in whole months.
            return ValueError(
                f"{self.name!r} steps by whole months, but has two timestamps in one month, "
                f"{self.place(k)}; select one time of day, or average each step, as with "
                f'.resample({self.name}="MS").mean() on a DataArray of decoded monthly dates, with '
                '"QS" for seasons or "YS" for years'
            )
        if steps[k] == 0:
            return ValueError(
                f"{self.name!r} has a duplicate timestamp {self.place(k)}; remove it with "
                ".drop_duplicates(), average the two with .groupby().mean(), or pass sample_rate= "
                "if only the timestamps are off"
            )
        return ValueError(
            f"{self.name!r} is out of order {self.place(k)}; sort it with .sortby(), or pass "
            "sample_rate= if only the timestamps are off"
        )

    def irregular(self, steps: Floats, counts: Floats, allowed: float, off: float) -> ValueError:
        """Report the first step that is `allowed` or more off a whole number, or else the worst."""
        misfits = np.abs(steps - counts)
        k = np.argmax(misfits >= min(allowed, misfits.max()))
        return ValueError(
            f"{self.name!r} is irregular: the step {self.place(k)} is {steps[k]:.4g} times the "
            f"usual one, and timestamps lie up to {off:.2g} steps off a regular grid. "
            f"{_IRREGULAR}. For another method, resample onto a regular grid first. If only the "
            "timestamps are off, pass sample_rate="
        )

    def pause(self, steps: Floats, pauses: Array) -> ValueError:
        """Report the first pause that is clearly not a whole number of steps."""
        off = np.abs(steps - np.rint(steps))[pauses]
        k = pauses[np.argmax(off >= off.max() / 2)]
        return ValueError(
            f"{self.name!r} is irregular: it pauses for {steps[k]:.6g} steps {self.place(k)}, "
            "which is not a whole number; pass max_missing= to allow gaps, or window= with "
            "skip_gaps=True to start afresh after each; or resample onto a regular grid. "
            f"If the sampling is uneven throughout, {_IRREGULAR}"
        )

    def gap(self, counts: Floats) -> ValueError:
        """Report the first missing timestamp or skipped sample."""
        found = [
            (row, f"has a missing timestamp (NaT or NaN) at index {row}")
            for row in np.flatnonzero(np.isnan(self.timestamps.elapsed))[:1]
        ]
        skips = np.flatnonzero(counts > np.abs(np.diff(self.rows)))
        for k in (*skips[:1], *skips[-1:]):  # on a descending axis the last comes first
            found.append((self.rows[k], f"skips {counts[k] - 1:.0f} sample(s) {self.place(k)}"))
        return ValueError(
            f"{self.name!r} {min(found)[1]}; pass max_missing= to allow gaps, or window= to lose "
            "only the windows that hold one, with skip_gaps=True to start afresh after each. If "
            f"the sampling is uneven throughout, {_IRREGULAR}"
        )

    def stray(self, counts: Floats) -> ValueError:
        """Report the longest step, which makes the grid far larger than the record."""
        return ValueError(
            f"{self.name!r} jumps by {counts.max():,.0f} steps {self.place(counts.argmax())}, far "
            "more than it has samples; drop the stray timestamp, or pass window= with "
            "skip_gaps=True"
        )
