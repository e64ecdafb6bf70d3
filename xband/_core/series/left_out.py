"""Whether what a band leaves out of a series, in cutting it at its gaps, would change its value."""

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.cache import once
from xband._core.series.gaps import Runs
from xband._core.series.prepare import Gappy
from xband._prolate.tapers import TaperedBand

# A band is doubtful if it leaves out this fraction of the samples, or if the series varies this
# many times as much, or as little, once they are put back.
_MOST_LEFT_OUT = 0.5
_MOST_CHANGE = 1.3
# A change between samples is a spike if it is this many times their mean change. That is 10
# standard deviations of a Gaussian series.
_SPIKE = 12.5
# A segment may be trimmed by this fraction at each end, to make it of a standard length.
_TRIMMED = 1 / 64


class LeftOut:
    """Compares the `spans` between the cuts of each series with those of them that are `used`."""

    def __init__(self, gappy: Gappy) -> None:
        self._gappy, (self._count, self._size) = gappy, gappy.values.shape

    def fractions(self, band: TaperedBand, spans: Runs, used: Array) -> Floats:
        """The fraction of each series that is left out, where that matters, and otherwise 0."""
        if used.all():
            return np.zeros(self._count)
        # The changes over half a period show how much the series varies near the band.
        lag = min(round(0.5 / band.fastest), self._size - 1)
        rows, row = np.unique(spans.row, return_inverse=True)
        totals = np.pad(np.cumsum(self._changes(lag, rows), axis=2), [(0, 0), (0, 0), (1, 0)])
        ends = np.minimum(
            [spans.start, np.maximum(spans.stop - lag, spans.start)], self._size - lag
        )
        squares, pairs = totals[:, row, ends[1]] - totals[:, row, ends[0]]
        changes = squares / np.maximum(pairs, 1)

        def summed(weights: Array) -> Array:
            return np.bincount(spans.row, spans.length * weights, self._count)

        fractions = 1 - summed(used) / np.maximum(summed(np.ones(used.size)), 1)
        # These are the mean squared changes in all spans and in those used, over one denominator.
        one = summed(changes) * summed(used & (pairs > 0))
        other = summed(changes * used) * summed(pairs > 0)
        differs = np.maximum(one, other) > _MOST_CHANGE * np.minimum(one, other)
        return fractions * (differs | (fractions > _MOST_LEFT_OUT))

    def loses_spikes(self, band: TaperedBand, segments: Runs) -> Array:
        """Whether the spikes at the ends of each series' segments make up much of its changes.

        There the tapers cannot tell a spike from leakage, so it counts in some bands only.
        """
        if not segments.row.size or np.all(segments.length == self._size):
            return np.zeros(self._count, bool)
        row, place, shares = self._spikes
        starts = segments.row * self._size + segments.start
        own = segments.where(
            np.maximum(np.searchsorted(starts, row * self._size + place + 1) - 1, 0)
        )
        margin = 1 / band.width + _TRIMMED * own.length
        is_near = (own.start > 0) & (place < own.start + margin)
        is_near |= (own.stop < self._size) & (place >= own.stop - 1 - margin)
        is_near &= (own.row == row) & (own.start <= place) & (place < own.stop)
        return np.bincount(row, shares * is_near, self._count) > 1 - 1 / _MOST_CHANGE

    @once
    def _spikes(self) -> tuple[Array, Array, Floats]:
        """Each spike's row and place, and its share of the row's squared changes."""
        squares, both = self._changes(1, slice(None))
        usual = np.sqrt(squares).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
        row, place = np.nonzero(squares > (_SPIKE * usual[:, None]) ** 2)
        return row, place, squares[row, place] / squares.sum(axis=1)[row]

    def _changes(self, lag: int, rows: Array | slice) -> tuple[Floats, Array]:
        """The squared changes over this lag, and where both of their samples are valid."""
        values, missing = self._gappy.values[rows], self._gappy.missing[rows]
        both = ~(missing[:, lag:] | missing[:, :-lag])
        return np.abs(values[:, lag:] - values[:, :-lag]) ** 2 * both, both
