"""Fitting a regular grid to timestamps, and saying where they leave it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from xband._base.arrays import Array, Floats
from xband._record.time.timestamps import Timestamps

# Timestamps may jitter by 1% of a step. The fitted line errs a little too, hence the margin.
_JITTER = 0.0125
_MAX_SLOTS_PER_TIMESTAMP = 1000

# What the call can take. A pause is a gap that is not a whole number of samples.
Gaps = Literal["refused", "whole samples", "pauses", "skipped"]


@dataclass(frozen=True)
class Grid:
    size: int
    step: float
    descending: bool = False
    uncertainty: float = 0.0  # of the step, relative
    # With gaps: the samples that have a timestamp, in ascending order of time, and their slots.
    placement: tuple[Array, Array] | None = None
    resumes: Array = field(default_factory=lambda: np.zeros(1, int))  # which of those start afresh

    def rows_and_slots(self) -> tuple[Array, Array]:
        if self.placement:
            return self.placement
        slots = np.arange(self.size)
        return slots[::-1] if self.descending else slots, slots


def fit_grid(timestamps: Timestamps, name: str, gaps: Gaps) -> Grid:
    return _exact_grid(timestamps.elapsed) or _search_grid(timestamps, name, gaps)


def _exact_grid(times: Floats) -> Grid | None:
    """Most axes are exactly regular. Showing that in pieces spares a long one many passes."""
    step = float(times[-1] - times[0]) / (times.size - 1)
    ramp = np.arange(min(times.size, 2**14)) * step
    for start in range(0, times.size, ramp.size):
        piece = times[start : start + ramp.size]
        residuals = piece - ramp[: piece.size] - (times[0] + start * step)
        if not np.abs(residuals).max() < abs(step) * 1e-14 * times.size:
            return None
    return Grid(times.size, abs(step), descending=step < 0)


def _search_grid(timestamps: Timestamps, name: str, gaps: Gaps) -> Grid:
    count = timestamps.elapsed.size
    rows = np.flatnonzero(np.isfinite(timestamps.elapsed))
    if rows.size < 2:
        raise ValueError(
            f"{name!r} has fewer than two valid timestamps; mend it, or pass sample_rate="
        )
    times = timestamps.elapsed[rows]
    before, after = rows[0], count - 1 - rows[-1]  # missing timestamps at the two ends
    descending = bool(2 * np.count_nonzero(times[1:] < times[:-1]) > rows.size - 1)
    if descending:
        rows, times, before, after = rows[::-1], times[::-1], after, before
    faults = _Faults(name, timestamps, rows)
    steps = np.diff(times)
    if steps.min() <= 0:
        raise faults.disorder(steps)

    usual = float(np.quantile(steps, 0.5, method="lower"))
    quantum = _quantum(times, usual, timestamps.precision)
    single = np.abs(steps - usual) <= 1.001 * max(quantum, usual / 4)
    counts = np.where(single, 1, np.maximum(np.rint(steps / steps[single].mean()), 1))
    slots = np.concatenate([[0], np.cumsum(counts)])
    step, deviation = _fit_line(slots, times)
    allowed = max(_JITTER * step, 0.8 * quantum)
    resumes = np.flatnonzero(np.append(True, counts > 1))
    if deviation > allowed:
        paused = _fit_with_pauses(times, steps - steps[single].mean() > 2.5 * allowed)
        if paused is None or paused[1] > allowed:
            raise faults.irregular(steps / usual, counts, 2 * allowed / usual, deviation / step)
        step, deviation, slots, resumes = paused
        if gaps in ("refused", "whole samples"):
            raise faults.pause(steps / step, resumes[1:] - 1)

    size = int(before + slots[-1] + 1 + after)
    has_gaps = rows.size < count or size > count or resumes.size > 1
    if has_gaps and gaps == "refused":
        raise faults.gap(counts)
    if size > (2**53 if gaps == "skipped" else _MAX_SLOTS_PER_TIMESTAMP * count):
        raise faults.stray(counts)
    placement = (rows, before + slots.astype(int)) if has_gaps else None
    return Grid(size, step, descending, 2 * deviation / (rows.size * step), placement, resumes)


def _fit_with_pauses(times: Floats, is_pause: Array) -> tuple[float, float, Floats, Array] | None:
    """One step for all the stretches between pauses, each then moved to the nearest slots.

    Gives the step, the largest residual, the slots and the stretches' starts; or None if the long
    steps are too many to be pauses.
    """
    if not 0 < 5 * np.count_nonzero(is_pause) <= is_pause.size:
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


def _quantum(times: Floats, usual: float, precision: float) -> float:
    """What the timestamps were rounded to, if that can be told from a skipped sample."""
    if precision > _JITTER * usual and usual > 1.5 * precision:
        return precision
    for quantum, least_steps in ((1.0, 9.5), (1e-3, 1.5), (1e-6, 1.5)):
        if least_steps < usual / quantum < 1 / _JITTER:
            ticks = (times - times[0]) / quantum
            if np.abs(ticks - np.rint(ticks)).max() < 0.01 + precision / quantum < 0.5:
                return quantum + 2 * precision
    return 0.0


def _fit_line(slots: Floats, times: Floats) -> tuple[float, float]:
    """The least-squares step and the largest residual. Fitting to a chord keeps all its digits."""
    chord = (times[-1] - times[0]) / slots[-1]
    residuals = times - times[0] - chord * slots
    residuals -= residuals.mean()
    centred = slots - slots.mean()
    correction = np.sum(centred * residuals) / np.sum(centred**2)
    return float(chord + correction), float(np.abs(residuals - correction * centred).max())


@dataclass(frozen=True)
class _Faults:
    """Errors that point at a step, the k-th being the one from rows[k] to rows[k + 1]."""

    name: str
    timestamps: Timestamps
    rows: Array

    def _place(self, k: Any) -> str:
        one, other = sorted(self.rows[k : k + 2])
        values = self.timestamps.values
        return f"between index {one} ({values[one]}) and index {other} ({values[other]})"

    def disorder(self, steps: Floats) -> ValueError:
        k = np.argmax(steps <= 0)
        if steps[k] == 0:
            return ValueError(
                f"{self.name!r} has a duplicate timestamp {self._place(k)}; remove it with "
                ".drop_duplicates(), or pass sample_rate= if only the timestamps are off"
            )
        return ValueError(
            f"{self.name!r} is out of order {self._place(k)}; sort it with .sortby(), or pass "
            "sample_rate= if only the timestamps are off"
        )

    def irregular(self, steps: Floats, counts: Floats, allowed: float, off: float) -> ValueError:
        errors = np.abs(steps - counts)
        k = np.argmax(errors >= min(allowed, errors.max()))
        return ValueError(
            f"{self.name!r} is irregular: the step {self._place(k)} is {steps[k]:.4g} times the "
            f"usual one, and timestamps lie up to {off:.2g} steps off a regular grid; resample or "
            "interpolate onto one, or pass sample_rate= if only the timestamps are off"
        )

    def pause(self, steps: Floats, pauses: Array) -> ValueError:
        off = np.abs(steps - np.rint(steps))[pauses]
        k = pauses[np.argmax(off >= off.max() / 2)]
        return ValueError(
            f"{self.name!r} is irregular: it pauses for {steps[k]:.6g} steps {self._place(k)}, "
            "which is not a whole number; pass max_missing= to allow gaps, or window= with "
            "skip_gaps=True to start afresh after each; or resample onto a regular grid"
        )

    def gap(self, counts: Floats) -> ValueError:
        found = [
            (row, f"has a missing timestamp (NaT or NaN) at index {row}")
            for row in np.flatnonzero(np.isnan(self.timestamps.elapsed))[:1]
        ]
        skips = np.flatnonzero(counts > np.abs(np.diff(self.rows)))
        for k in (*skips[:1], *skips[-1:]):  # either may come first: the axis can be descending
            found.append((self.rows[k], f"skips {counts[k] - 1:.0f} sample(s) {self._place(k)}"))
        return ValueError(
            f"{self.name!r} {min(found)[1]}; pass max_missing= to allow gaps, or window= to lose "
            "only the windows that hold one, with skip_gaps=True to start afresh after each"
        )

    def stray(self, counts: Floats) -> ValueError:
        return ValueError(
            f"{self.name!r} jumps by {counts.max():,.0f} steps {self._place(counts.argmax())}, far "
            "more than it holds; drop the stray timestamp, or pass window= with skip_gaps=True"
        )


@dataclass(frozen=True)
class TimeOptions:
    dim: Hashable | None = None
    time_unit: str = "s"
    sample_rate: float | None = None
    gaps: Gaps = "refused"
    timed: bool = False  # some band edge, window or hop carries a unit of time
    timed_bands: bool = False  # some band edge does
    bare: bool = False  # there are bands, and nothing carries a unit
