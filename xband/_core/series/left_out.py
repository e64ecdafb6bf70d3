"""Whether what a band leaves out of a series, in cutting it at its gaps, would change its value."""

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.cache import once
from xband._core.series.prepare import Gappy
from xband._core.series.runs import Runs, extent
from xband._core.series.spikes import spikes_in
from xband._prolate.tapered_band import TaperedBand

# What a band leaves out matters if it is this fraction of the samples, or if the series varies this
# many times as much, or as little, once they are put back.
_MOST_LEFT_OUT = 0.5
_MOST_CHANGE = 1.3
# The tapers discount what lies within this many 1/B of a segment's end, for a band of width B.
_AT_AN_END = 0.5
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
        squares, pairs = self._summed_changes(band, spans)
        changes = squares / np.maximum(pairs, 1)

        def summed(weights: Array) -> Array:
            return np.bincount(spans.row, spans.length * weights, self._count)

        fractions = summed(~used) / np.maximum(summed(np.ones(used.size)), 1)
        # These are the mean squared changes in all spans and in those used, over one denominator.
        one = summed(changes) * summed(used & (pairs > 0))
        other = summed(changes * used) * summed(pairs > 0)
        differs = np.maximum(one, other) > _MOST_CHANGE * np.minimum(one, other)
        return differs | (fractions > _MOST_LEFT_OUT)

    def beside_cuts(self, band: TaperedBand, spans: Runs, reach: int) -> Floats:
        """How much each series varies within `reach` of its cuts, as a ratio to all its spans."""
        after = spans._replace(stop=np.minimum(spans.start + reach, spans.stop))
        before = spans._replace(start=np.maximum(spans.stop - reach, spans.start))
        flanks = after.where(spans.start > 0), before.where(spans.stop < self._size)
        means = []
        for runs in (Runs(*np.hstack(flanks)), spans):
            squares, pairs = (
                np.bincount(runs.row, each, self._count)
                for each in self._summed_changes(band, runs)
            )
            means.append(squares / np.where(pairs > 0, pairs, np.nan) + 1e-300)
        return np.nan_to_num(means[0] / means[1], nan=1)

    def _summed_changes(self, band: TaperedBand, runs: Runs) -> Floats:
        """Each run's sum of squared changes over half a period, and how many of those it has.

        They show how much the series varies near the band.
        """
        lag = min(round(0.5 / band.fastest), self._size - 1)
        rows, row = np.unique(runs.row, return_inverse=True)
        totals = np.pad(np.cumsum(self._changes(lag, rows), axis=2), [(0, 0), (0, 0), (1, 0)])
        ends = np.minimum([runs.start, np.maximum(runs.stop - lag, runs.start)], self._size - lag)
        return totals[:, row, ends[1]] - totals[:, row, ends[0]]

    def loses_spikes(self, band: TaperedBand, segments: Runs) -> Array:
        """Whether the spikes at the ends of each series' segments make up much of its changes.

        There the tapers cannot tell a spike from leakage, so it would be lost. Beside a seam it
        is the flank of an artefact that was marked, and is meant to be.
        """
        if not segments.row.size or np.all(segments.length == self._size):
            return np.zeros(self._count, bool)
        row, place, shares = self._spikes
        if not row.size:
            return np.zeros(self._count, bool)
        starts = segments.row * self._size + segments.start
        own = np.maximum(np.searchsorted(starts, row * self._size + place + 1) - 1, 0)
        margins = _AT_AN_END / band.width + _TRIMMED * segments.length
        # Missing samples at an end of the series only move that end.
        is_valid, seams = ~self._gappy.missing, self._gappy.seams
        first, stop = extent(is_valid)
        has_gap_before = (segments.start > first[segments.row]) & ~seams[
            segments.row, segments.start - 1
        ]
        has_gap_after = (segments.stop < stop[segments.row]) & ~seams[
            segments.row, segments.stop % self._size
        ]

        is_near = has_gap_before[own] & (place < (segments.start + margins)[own])
        is_near |= has_gap_after[own] & (place >= (segments.stop - 1 - margins)[own])
        is_near &= (segments.row[own] == row) & (segments.start[own] <= place)
        is_near &= place < segments.stop[own]
        # In a series that is all spikes, such as rain, the margins hold their share by chance.
        in_margins = margins * (1.0 * has_gap_before + has_gap_after)
        by_chance = np.bincount(segments.row, in_margins, self._count) / is_valid.sum(axis=1)
        return np.bincount(row, shares * is_near, self._count) - by_chance > 1 - 1 / _MOST_CHANGE

    @once
    def _spikes(self) -> tuple[Array, Array, Floats]:
        return spikes_in(self._gappy.values, self._gappy.missing)

    def _changes(self, lag: int, rows: Array | slice) -> tuple[Floats, Array]:
        """The squared changes over this lag, and where both of their samples are valid."""
        values, missing = self._gappy.values[rows], self._gappy.missing[rows]
        both = ~(missing[:, lag:] | missing[:, :-lag])
        return np.abs(values[:, lag:] - values[:, :-lag]) ** 2 * both, both
