"""A block of series as the unbroken pieces that are estimated, whatever is missing from it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.products import squared_norms
from xband._core.routes.plan import Plan
from xband._core.series.bridge import bridge
from xband._core.series.cover import Cover, Group, cover, groups
from xband._core.series.piece import Samples
from xband._core.series.prepare import Detrend, Holed, as_rows, find_holes, levelled, means_of
from xband._core.series.runs import Runs, interpolate
from xband._core.series.stretches import Stretches, steps


@dataclass(frozen=True)
class Preprocessing:
    """What is done to a series before the tapers see it."""

    detrend: Detrend
    max_missing: float
    # An ongoing record is cut into stretches and bridged. An event is interpolated.
    ongoing: bool
    omitted: int = 0  # missing samples left out of gaps that are too long to bridge anyway
    in_float32: bool = False  # float32 series may be computed as such


class Block:
    """`Series` whose samples are at hand. Those with nothing missing are one piece."""

    def __init__(
        self, series: Array, plan: Plan, preprocessing: Preprocessing, bundle: int
    ) -> None:
        """Each run of `bundle` series that miss the same samples is cut in the same places."""
        self._plan, self._treatment = plan, preprocessing
        self._values = as_rows(series, preprocessing.in_float32)
        self._means = means_of(self._values)
        self.count, self._size = len(self._values), plan.size + preprocessing.omitted
        self._whole = np.arange(self.count)
        self.lost: Floats = np.zeros(self.count)  # the share missing, where that is too much
        self.holed = find_holes(self._values, self._means)
        self.is_whole, self.is_complex = self.holed is None, np.iscomplexobj(series)
        if self.holed:
            self._whole = np.delete(self._whole, self.holed.rows)
            self.holed = self._without_lost(self.holed)
        self.had = np.zeros((self.count, len(plan.bands)), bool)
        self.had[self._whole] = True
        self._covers: list[Cover] = []
        if self.holed:
            self._covers = (
                self._cut(self.holed, bundle) if preprocessing.ongoing else self._parts(self.holed)
            )
            for band, found in enumerate(self._covers):
                self.had[self.holed.rows[found.runs.row], band] = True

    def _without_lost(self, holed: Holed) -> Holed | None:
        counts = np.count_nonzero(holed.missing, axis=1) + self._treatment.omitted
        lost = (counts > self._treatment.max_missing * self._size + 1e-9) | (counts == self._size)
        self.lost[holed.rows[lost]] = counts[lost] / self._size
        return None if lost.all() else holed.where(~lost)

    def _cut(self, holed: Holed, bundle: int) -> list[Cover]:
        """An ongoing record's stretches, band by band. Steps are marked as seams on the way."""
        row, place = steps(holed.values, holed.missing)
        holed.seams.reshape(-1, bundle, self._plan.size)[row // bundle, :, place] = True
        stretches = Stretches(holed.missing, holed.seams, self._size)
        return [cover(stretches.for_band(band), band, self._size) for band in self._plan.bands]

    def _parts(self, holed: Holed) -> list[Cover]:
        """An event's parts between seams, whose energies add up."""
        parts, present = Runs.of(~holed.seams), np.cumsum(~holed.missing, axis=1)
        before = np.where(parts.start > 0, present[parts.row, parts.start - 1], 0)
        parts = parts.where((present[parts.row, parts.stop - 1] > before) & (parts.length > 1))
        ones = np.ones(parts.row.size)
        return [Cover(parts, parts.length / self._size, ones, ones > 0)] * len(self._plan.bands)

    def __iter__(self) -> Iterator[Samples]:
        if self._whole.size:
            yield self._whole_piece
        if self.holed:
            for group in groups(self._covers):
                with scratch.temporary():
                    yield self._gather(self.holed, group)

    @functools.cached_property
    def _whole_piece(self) -> Samples:
        rows, bands = self._whole, tuple(range(len(self._plan.bands)))
        chosen, ones = slice(None) if self.is_whole else rows, np.ones((rows.size, 1))
        return Samples(
            rows, bands, self._plan, ones, ones, None, 0 * rows,
            self._values[chosen], self._means[chosen], self._treatment.detrend,
        )  # fmt: skip

    @functools.cached_property
    def _levelled(self) -> Array:
        assert self.holed
        return levelled(self.holed, self._treatment.detrend)

    def _gather(self, holed: Holed, group: Group) -> Samples:
        runs, bands, shares, fresh, alone = group
        length = int(runs.length[0])
        values, missing = (
            sliding_window_view(source, length, axis=1)[runs.row, runs.start]
            for source in (holed.values if alone else self._levelled, holed.missing)
        )
        if any_missing := missing.any():
            (bridge if self._treatment.ongoing else interpolate)(values, missing)
        return Samples(
            holed.rows[runs.row], bands, self._plan.for_piece(length, bands), shares, fresh,
            missing if any_missing else None, runs.start,
            values, means_of(values), self._treatment.detrend if alone else None,
        )  # fmt: skip

    def about_their_level(self) -> Iterator[tuple[Array, Array, Array | None]]:
        """Whole series, less their trend: their rows, their values, and where they have 0 for a
        missing sample."""
        if self._whole.size:
            yield self._whole, self._whole_piece.values, None
        if self.holed:
            yield self.holed.rows, self._levelled, self.holed.missing

    def variances(self) -> Floats:
        result = np.full(self.count, np.nan)
        for rows, values, missing in self.about_their_level():
            absent = 0 if missing is None else np.count_nonzero(missing, axis=1)
            result[rows] = squared_norms(values) / (values.shape[1] - absent)
        return result
