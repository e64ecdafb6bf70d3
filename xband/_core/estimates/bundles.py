"""Sorting pairs of series by the samples that they share.

Channels that miss the same samples still go through one matrix product. A bundle holds one such set
of channels, or two sets with the gaps of each given to the other.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xband._base.arrays import SEAM, Array, Floats
from xband._core.series.prepare import is_missing, is_seam

_MAX_SAMPLES = 2**20  # in the bundles that are estimated together


class Bundles(NamedTuple):
    """Several of one shape."""

    series: Array  # (bundle, channel, time)
    first: int | None  # how many channels lie on the first side; None if each is on both
    rows: Array
    left: Array  # (bundle, channel): their places among the first side's channels
    right: Array

    def add_to(self, totals: Floats, found: Floats, pooled: int, n_sums: int) -> None:
        """Both are (sum or diagnostic, cell, channel, channel). The least diagnostic counts."""
        pairs = (self.rows[:, None, None] // pooled, self.left[..., None], self.right[:, None])
        for index, (total, plane) in enumerate(zip(totals, found, strict=True)):
            (np.add if index < n_sums else np.minimum).at(total, pairs, plane)


def bundles(series: Array, first: int | None) -> Iterator[Bundles]:
    """From (row, channel, time). The pairs are of the `first` channels with the rest, or of all."""
    missing = is_missing(series)
    marks = missing.astype(np.int8) + is_seam(series, missing)
    shapes: dict[tuple[int, int, bool], list[tuple[int, list[int], list[int]]]] = {}
    for row, masks in enumerate(marks):
        left = _alike(masks[:first], 0)
        right = left if first is None else _alike(masks[first:], first)
        for one, other in itertools.product(left, right):
            shapes.setdefault((len(one), len(other), one is other), []).append((row, one, other))
    for (count, _, is_one_set), members in shapes.items():
        rows, ones, others = map(np.array, zip(*members, strict=True))
        channels = ones if is_one_set else np.hstack([ones, others])
        batch = max(_MAX_SAMPLES // (channels.shape[1] * series.shape[2]), 1)
        for some in (slice(start, start + batch) for start in range(0, len(rows), batch)):
            index = rows[some, None], channels[some]
            shared = np.array([0, np.nan, SEAM])[marks[index].max(axis=1, keepdims=True)]
            values = np.where(shared == 0, series[index], shared)
            right_places = others[some] - (first or 0)
            yield Bundles(
                values, None if is_one_set else count, rows[some], ones[some], right_places
            )


def _alike(masks: Array, offset: int) -> list[list[int]]:
    found: dict[bytes, list[int]] = {}
    for channel, mask in enumerate(masks, offset):
        found.setdefault(mask.tobytes(), []).append(channel)
    return list(found.values())
