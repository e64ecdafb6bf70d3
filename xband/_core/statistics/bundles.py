"""Sorting pairs of series by where they are cut.

Channels that are cut in the same places still go through one matrix product. A bundle holds one
such set of channels, or two sets, each of which is then cut wherever the other is.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xband._base.arrays import Array, batches, is_missing
from xband._core.series.block import Preprocessing
from xband._core.series.gaps import Gaps
from xband._core.series.left_out import LeftOut
from xband._core.series.prepare import Gappy
from xband._prolate.tapered_band import TaperedBand

_MAX_SAMPLES = 2**20  # in the bundles that are estimated together, which bounds the memory


class Bundles(NamedTuple):
    """Several bundles of one shape."""

    series: Array  # (bundle, channel, time)
    first: int | None  # how many channels lie on the first side, or None if each is on both
    rows: Array
    left: Array  # (bundle, channel): their places among the first side's channels
    right: Array

    def places(self, pooled: int) -> tuple[Array, Array, Array]:
        """Those of their pairs in an array of (cell, channel, channel)."""
        return self.rows[:, None, None] // pooled, self.left[..., None], self.right[:, None]


def bundles(
    series: Array, first: int | None, gappy: Gappy, bands: Sequence[TaperedBand], how: Preprocessing
) -> Iterator[Bundles]:
    """From (row, channel, time). The pairs are of the `first` channels with the rest.

    Without `first` they are all pairs, and those between two sets come in one order only.
    """
    count, n_channels, size = series.shape
    keys, steps, phases = _cuts(gappy, count * n_channels, bands, how)
    shapes: dict[tuple[int, int, bool], list[tuple[int, list[int], list[int]]]] = {}
    for row in range(count):
        own = keys[row * n_channels : (row + 1) * n_channels]
        sets = itertools.combinations_with_replacement(_alike(own, 0), 2)
        for one, other in (
            itertools.product(_alike(own[:first], 0), _alike(own[first:], first)) if first else sets
        ):
            shapes.setdefault((len(one), len(other), one is other), []).append((row, one, other))
    for (n_first, _, is_one_set), members in shapes.items():
        rows, ones, others = map(np.array, zip(*members, strict=True))
        channels = ones if is_one_set else np.hstack([ones, others])
        batch = max(_MAX_SAMPLES // (channels.shape[1] * size), 1)
        for some in batches(len(rows), batch):
            values, flat = (
                series[rows[some, None], channels[some]],
                rows[some, None] * n_channels + channels[some],
            )
            if np.any(steps[flat] > 1):  # A series on a coarser grid takes its partner onto it.
                off = how.timeline.times(np.arange(size)) % steps[flat, None] != phases[flat, None]
                values[off.any(axis=1, keepdims=True) & ~is_missing(values)] = np.nan
            right = others[some] - (first or 0)
            yield Bundles(values, None if is_one_set else n_first, rows[some], ones[some], right)


def _cuts(
    gappy: Gappy, count: int, bands: Sequence[TaperedBand], how: Preprocessing
) -> tuple[list[tuple[int, ...]], Array, Array]:
    """For each series: a key that is equal for those cut alike, and the grid that it lies on."""
    whole = (0, gappy.missing.shape[1], True) * len(bands)
    keys, steps, phases = [(1, 0, *whole)] * count, np.ones(count, int), np.zeros(count, int)
    too_much = how.missing_fractions(gappy) > 0
    for row in gappy.rows[too_much]:
        keys[row] = ()
    if not too_much.all():
        gappy = gappy.where(~too_much)
        gaps = Gaps(gappy, how.timeline, 1)
        steps[gappy.rows] = gaps.steps
        phases[gappy.rows] = how.timeline.times(gappy.missing.argmin(axis=1)) % gaps.steps
        for row in gappy.rows:
            keys[row] = (steps[row], phases[row])
        left_out = LeftOut(gappy)
        for band in bands:
            spans, resolves, is_long = gaps.segments(band)
            used, _ = left_out.choose(band, spans, resolves, is_long, 1)
            for row, *cut in zip(gappy.rows[spans.row], spans.start, spans.stop, used, strict=True):
                keys[row] += tuple(cut)
    return keys, steps, phases


def _alike(keys: Sequence[tuple[int, ...]], offset: int) -> list[list[int]]:
    found: dict[tuple[int, ...], list[int]] = {}
    for channel, key in enumerate(keys, offset):
        found.setdefault(key, []).append(channel)
    return list(found.values())
