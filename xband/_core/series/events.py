"""Telling an event that a record contains from a signal that goes on, and the event's energy.

An event has an exact energy, about the level of its quiet ends. That formula would count the ends
of a signal that goes on as two steps, which leak into every band. So each value gets a weight
between 0 and 1, which changes smoothly with the samples and the edges.
examples/benchmarks/events.py shows the effect of the constants.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.series.segments import RegularSegments, RegularSeries
from xband._prolate.tapered_band import TaperedBand

# An event may be cut off by one end if the record's other half is this many times quieter still.
_QUIETER = 10
# A variance or an energy below this fraction of the record's may be nothing but rounding.
_ROUNDING = 1e-12
_TINY = 1e-300
# A ratio of mean squares counts as small up to the first of these, and not at all from the second.
_SMALL = (0.1, 0.4)


class _Shape(NamedTuple):
    """What the ends of each segment say of it."""

    level: Array  # of its quiet ends
    energy: Floats  # about that level
    steps: Floats  # the summed squares of its first and last samples, likewise
    fades: Floats  # how surely it is quiet at both ends, or else in the half away from a loud one
    is_cut_off: Floats  # how surely it is an event that one end of the record cuts short

    @classmethod
    def of(cls, segments: RegularSegments) -> "_Shape":
        means, squares, outermost = segments.ends
        floor = _ROUNDING * squares[2:].mean(axis=0) + _TINY
        spreads = np.maximum(squares[:2] - np.abs(means[:2]) ** 2, floor)
        level = np.sum(means[:2] * (spreads[::-1] / spreads.sum(axis=0)), axis=0)
        about_level = squares - np.abs(means) ** 2 + np.abs(means - level) ** 2
        total = np.maximum(about_level[2:].mean(axis=0), _TINY)
        ends, halves = np.split(about_level / total, 2)
        # A drift or a step to another level is steady at both ends, and goes on past the record.
        has_loud_end = 1 - smallness(spreads.max(axis=0) / total)
        has_quiet_half = has_loud_end * smallness(halves.min(axis=0))
        fades = np.maximum(smallness(ends.max(axis=0)), has_quiet_half)
        is_cut_off = has_loud_end * smallness(_QUIETER * halves.min(axis=0))
        steps = np.sum(np.abs(outermost - level) ** 2, axis=0)
        return cls(level, total * segments.plan.size, steps, fades, is_cut_off)


def events_of(series: RegularSeries) -> tuple[Floats, Floats]:
    """The exact energies as (series, band), and their weights. One without weight may be 0.

    The parts between a series' seams add up, and it is an event if they hold nearly all its energy.
    The energy is NaN where interpolating the gaps may have changed it.
    """
    total, fading = np.full(series.count, _TINY), np.zeros(series.count)
    shapes = []
    for segments in series.between_seams():
        shapes.append(shape := _Shape.of(segments))
        np.add.at(total, segments.rows, shape.energy)
        np.add.at(fading, segments.rows, shape.energy * shape.fades)
    may_be_event = (smallness(1 - fading / total) > 0) & (series.report.missing_fraction == 0)

    energies, in_events = np.zeros((2, *series.report.has_band.shape))
    if not may_be_event.any():
        return energies, in_events
    for segments, of_all in zip(series.between_seams(), shapes, strict=True):
        if not (chosen := np.flatnonzero(may_be_event[segments.rows])).size:
            continue
        shape = _Shape(*(field[chosen] for field in of_all))
        exact, is_doubtful = segments.exact_energies(chosen, shape.level)
        leaks = np.outer(shape.steps, _leak_of_a_step(segments.plan.bands, segments.plan.size))
        is_whole = shape.fades[:, None] * smallness(
            leaks / (exact + _ROUNDING * shape.energy[:, None])
        )
        weights = np.maximum(is_whole, shape.is_cut_off[:, None])
        np.add.at(energies, segments.rows[chosen], np.where(is_doubtful, np.nan, exact))
        np.add.at(in_events, segments.rows[chosen], weights * shape.energy[:, None])
    return energies, smallness(1 - in_events / total[:, None])


def smallness(ratio: Floats) -> Floats:
    """From 1 for a part that is quiet beside the rest, smoothly to 0 for one that is not."""
    return np.interp(np.log(np.maximum(ratio, 1e-300)), np.log(_SMALL), (1, 0))


def _leak_of_a_step(bands: Sequence[TaperedBand], size: int) -> Floats:
    """The energy in each band of a unit step at a record's end.

    Its spectrum is 1/(2 sin πf)², which levels off below the frequency 1/πT.
    """
    edges = np.array([(band.slowest, band.fastest) for band in bands]).T
    low, high = 1 / np.tan(np.pi * edges + 1 / size)
    return (low - high) / (4 * np.pi)
