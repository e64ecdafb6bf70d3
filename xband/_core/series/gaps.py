"""Where a series with gaps is cut into segments, band by band. Other gaps are filled.

Lengths are compared with a band's time scale τ, which is the longer of 1/B, for a band of width B,
and half its longest period. In examples/benchmarks, gap_accuracy.py and `speed.py gaps` show the
effect.
"""

import math
from collections.abc import Iterator

import numpy as np

from xband._base.arrays import Array
from xband._core.routes.few_periods import least_size
from xband._core.routes.fine_bins import host_of
from xband._core.series.prepare import Gappy
from xband._core.series.runs import Runs, Timeline
from xband._core.series.seams import hidden_artefacts, level_shifts
from xband._prolate.tapered_band import TaperedBand

# A gap of fewer samples is within the model's memory, and is filled whatever the band.
_SHORTEST_CUT = 32
# In units of τ: a gap this long is always cut, and a segment this long keeps out leakage.
_LONG = 4
# A gap of τ is cut too if the series has this many τ of samples for each. Cutting is much cheaper
# than filling, but cutting often would leave short segments.
_RARE = 12
# A segment with this fraction of another's length, or of the record's, is about as good as it.
_NEARLY = 0.75


def reaches_zero(band: TaperedBand, size: int) -> bool:
    """Whether the band goes below the lowest frequency that the whole record resolves."""
    return least_size(math.inf, band.slowest) > size or not band.slowest


def time_scale(band: TaperedBand, size: int) -> float:
    """τ, in samples."""
    return max(1 / host_of(band, size).width, 0 if reaches_zero(band, size) else 0.5 / band.slowest)


def always_cut(band: TaperedBand, size: int) -> int:
    """The length from which a gap is never filled."""
    return _always_cut(time_scale(band, size), size)


def _always_cut(scale: float, size: int) -> int:
    return math.ceil(min(max(_LONG * scale, _SHORTEST_CUT), size))


def least_length(band: TaperedBand, size: int) -> float:
    """How long a segment must be to resolve the band.

    A formula may be asked for a band that the whole record does not resolve. A segment that is
    nearly as long as the record then does as well. A narrow bin needs only what its host does, and
    then holds the density at the segment's own resolution.
    """
    least = least_size(host_of(band, size).width, band.slowest)
    return max(least if least <= size else _NEARLY * size, 2.0)


class Gaps:
    """The gaps of series that each have some valid samples. A bundle's series are cut alike."""

    def __init__(self, gappy: Gappy, timeline: Timeline, bundle: int) -> None:
        self._runs = runs = Runs.of(~gappy.missing)
        self._size, self._bundle = timeline.size, bundle
        first = np.diff(runs.row, prepend=-1) > 0
        gap = timeline.times(runs.start) - np.roll(timeline.times(runs.stop - 1), 1) - 1
        self._gap = np.where(first, 0, gap)  # the one before each run
        spacing = np.where(runs.length > 1, 1, np.where(first, 0, gap + 1))
        spacing = np.gcd.reduceat(spacing, np.flatnonzero(first)).reshape(-1, bundle)
        # If the valid samples lie on a coarser grid, the series is that coarser series.
        self.steps = np.repeat(np.maximum(np.gcd.reduce(spacing, axis=1), 1), bundle)
        shifts = level_shifts(gappy, runs, self._gap, self.steps, timeline)
        artefacts = hidden_artefacts(gappy, runs, self._gap)
        self.has_level_shift, self.has_artefacts = shifts.any(axis=1), artefacts.any(axis=1)
        self.seams = gappy.seams | shifts | artefacts
        behind = np.searchsorted(
            np.flatnonzero(self.seams), runs.row * self.seams.shape[1] + runs.start
        )
        self._apart = first | (np.diff(behind, prepend=0) > 0)

    def spans(self, scale: float) -> Runs:
        """What is left of each series, once its seams and the gaps long against τ are cut out."""
        runs = self._runs
        long = self._gap >= max(scale, _SHORTEST_CUT)
        covered = np.bincount(runs.row, runs.length) * self.steps
        rare = (covered >= _RARE * scale * np.bincount(runs.row, long))[runs.row]
        cut = self._apart | (long & rare) | (self._gap >= _always_cut(scale, self._size))
        return Runs(runs.row[cut], runs.start[cut], runs.stop[np.roll(cut, -1)])

    def least_lengths(self, band: TaperedBand, spans: Runs) -> Array:
        """How long each span must be for the band.

        The bins of a record may be far too fine for a series that its missing ends shorten. It then
        gives every bin whose periods it holds, at its own resolution.
        """
        least = np.full(spans.row.size, least_length(band, self._size))
        if band.is_bin and not reaches_zero(band, self._size):
            least[np.bincount(spans.row)[spans.row] == 1] = max(
                least_size(math.inf, band.slowest), 2
            )
        return least

    def segments(self, band: TaperedBand) -> tuple[Runs, Array, Array]:
        """The band's spans, which of them resolve it, and which of those also keep out leakage."""
        spans = self.spans(scale := time_scale(band, self._size))
        spans = spans.shared(self._bundle) if self._bundle > 1 else spans
        is_dense = band.fastest * self.steps[spans.row] <= 0.5 + 1e-9
        resolves = is_dense & (spans.length >= self.least_lengths(band, spans))
        longest = np.zeros(self.steps.size)
        np.maximum.at(longest, spans.row, spans.length)
        is_long = spans.length >= np.minimum(_LONG * scale, _NEARLY * longest)[spans.row]
        return spans, resolves, resolves & is_long


def beside_gaps(missing: Array) -> Iterator[Array]:
    """Masks of as many samples as each gap has: those just before it, and then those just after."""
    gaps, (count, size) = Runs.of(missing), missing.shape
    before = gaps.start - gaps.length, gaps.start
    after = gaps.stop, gaps.stop + gaps.length
    for start, stop in (before, after):
        marks = np.zeros((count, size + 1), int)
        np.add.at(marks, (gaps.row, np.maximum(start, 0)), 1)
        np.add.at(marks, (gaps.row, np.minimum(stop, size)), -1)
        yield marks.cumsum(axis=1)[:, :-1] > 0
