"""Whether what a band leaves out of a series, in cutting it at its gaps, would change its value."""

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.cache import once
from xband._core.series.prepare import Gappy
from xband._core.series.runs import Runs
from xband._prolate.tapers import TaperedBand

# What a band leaves out matters if it is this fraction of the samples, or if the series varies this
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

    def choose(
        self, band: TaperedBand, spans: Runs, resolves: Array, is_long: Array, bundle: int
    ) -> tuple[Array, Array]:
        """Which spans to use, and in which series those cannot stand for the rest.

        Short spans let more leak in, so they are used only in series that they matter to.
        """
        matters = self._matters(band, spans, is_long)
        in_bundle = np.repeat(matters.reshape(-1, bundle).any(axis=1), bundle)
        if not in_bundle.any():
            return is_long, matters
        used = np.where(in_bundle[spans.row], resolves, is_long)
        return used, self._matters(band, spans, used)

    def _matters(self, band: TaperedBand, spans: Runs, used: Array) -> Array:
        """Whether each series would be described otherwise by all its spans."""
        if used.all():
            return np.zeros(self._count, bool)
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

        fractions = summed(~used) / np.maximum(summed(np.ones(used.size)), 1)
        # These are the mean squared changes in all spans and in those used, over one denominator.
        one = summed(changes) * summed(used & (pairs > 0))
        other = summed(changes * used) * summed(pairs > 0)
        differs = np.maximum(one, other) > _MOST_CHANGE * np.minimum(one, other)
        return differs | (fractions > _MOST_LEFT_OUT)

    def loses_spikes(self, band: TaperedBand, segments: Runs) -> Array:
        """Whether the spikes at the ends of each series' segments make up much of its changes.

        There the tapers cannot tell a spike from leakage, so it would be lost. Beside a seam it
        is the flank of an artefact that was marked, and is meant to be.
        """
        if not segments.row.size or np.all(segments.length == self._size):
            return np.zeros(self._count, bool)
        row, place, shares = self._spikes
        starts = segments.row * self._size + segments.start
        own = segments.where(
            np.maximum(np.searchsorted(starts, row * self._size + place + 1) - 1, 0)
        )
        margin = 1 / band.width + _TRIMMED * own.length
        seams, last = self._gappy.seams, self._size - 1
        has_gap_before = (own.start > 0) & ~seams[own.row, own.start - 1]
        has_gap_after = (own.stop <= last) & ~seams[own.row, np.minimum(own.stop, last)]
        is_near = has_gap_before & (place < own.start + margin)
        is_near |= has_gap_after & (place >= own.stop - 1 - margin)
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
