"""A block of series as the unbroken segments that are estimated, whatever is missing from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.cache import once
from xband._base.products import squared_norms
from xband._core.routes.plan import Plan
from xband._core.series import gaps
from xband._core.series.events import smallness
from xband._core.series.left_out import LeftOut
from xband._core.series.lengths import Parts, groups, standard_parts
from xband._core.series.mixing import mixed_bands
from xband._core.series.prepare import Gappy, as_rows, find_gaps, interpolate, lag_one
from xband._core.series.report import GapReport
from xband._core.series.runs import Runs, Timeline, extent
from xband._core.series.sampled import SampledSegments
from xband._core.series.trends import Detrend, means_of, remove_trend_between_seams

# A gap is taken to be as quiet as this many of a band's time scales on each side of it.
_FLANK = 4


@dataclass(frozen=True)
class Preprocessing:
    """What is done to a series before the tapers see it."""

    detrend: Detrend
    max_missing: float
    # An ongoing record's gaps are cut out or filled from a model. An event's are interpolated.
    ongoing: bool
    timeline: Timeline
    # The record may be an event, so a gap that is cut out of a quiet part of it is quiet too.
    may_be_event: bool = False
    # Samples that are missing before a series' first or after its last only shorten it.
    trims: bool = False
    # There are then so many series that each length cannot have tapers of its own.
    shares_lengths: bool = False

    def extents(self, missing: Array, seams: Array) -> tuple[Array, Array]:
        """The times at which each series starts and stops. A span marked as bad belongs to it."""
        if not self.trims:
            return np.zeros(len(missing), int), np.full(len(missing), self.timeline.size)
        start, stop = extent(~missing | seams)
        return self.timeline.times(start), self.timeline.times(stop - 1) + 1

    def lengths(self, gappy: Gappy) -> Array:
        start, stop = self.extents(gappy.missing, gappy.seams)
        return stop - start

    def missing_fractions(self, gappy: Gappy) -> Floats:
        """The fraction of each series that is missing where that is too much, and otherwise 0."""
        return self.beyond_limit(np.count_nonzero(~gappy.missing, axis=1), self.lengths(gappy))

    def beyond_limit(self, n_valid: Array, lengths: Array) -> Floats:
        """Likewise, from how many samples are valid. A series with none has the fraction 1."""
        lengths = np.maximum(lengths, 1)
        too_much = (lengths - n_valid > self.max_missing * lengths + 1e-9) | (n_valid == 0)
        return np.where(too_much, (lengths - n_valid) / lengths, 0)


class Block:
    """`RegularSeries` in memory. Those with nothing missing are one segment each."""

    def __init__(
        self, series: Array, plan: Plan, preprocessing: Preprocessing, bundle: int
    ) -> None:
        """Each run of `bundle` series is cut in the same places, so that they can be paired."""
        self._plan, self._preprocessing, self._bundle = plan, preprocessing, bundle
        self._values = as_rows(series)
        self._means = means_of(self._values)
        self.count, self.is_complex = len(self._values), np.iscomplexobj(series)
        self.report = GapReport.of_whole(self.count, len(plan.bands))
        self.steps = np.ones(self.count, int)
        self._whole, self._parts = np.arange(self.count), list[Parts]()
        self._gappy = find_gaps(self._values, bundle)
        self.is_whole = self._gappy is None
        if self._gappy:
            self._whole = np.delete(self._whole, self._gappy.rows)
            self.report.has_band[self._gappy.rows] = False
            self._gappy = self._within_limit(self._gappy)
        if self._gappy:
            self._parts = (self._cut if preprocessing.ongoing else self._parts_of_events)(
                self._gappy
            )
            for band, parts in enumerate(self._parts):
                self.report.has_band[self._gappy.rows[parts.row], band] = True

    def _within_limit(self, gappy: Gappy) -> Gappy | None:
        fractions = self._preprocessing.missing_fractions(gappy)
        self.report.missing_fraction[gappy.rows] = fractions
        kept = np.repeat(~fractions.reshape(-1, self._bundle).any(axis=1), self._bundle)
        return gappy.where(kept) if kept.any() else None

    def _cut(self, gappy: Gappy) -> list[Parts]:
        """An ongoing record's parts, band by band."""
        size = self._preprocessing.timeline.size
        found = gaps.Gaps(gappy, self._preprocessing.timeline, self._bundle)
        report, rows = self.report, gappy.rows
        gappy.seams[...], self.steps[rows] = found.seams, found.steps
        report.has_level_shift[rows] = found.has_level_shift
        report.has_artefacts[rows] = found.has_artefacts
        left_out, parts = LeftOut(gappy), []
        shared_size = size if self._preprocessing.shares_lengths else None
        for index, band in enumerate(self._plan.bands):
            spans, resolves, is_long = found.segments(band)
            used, matters = left_out.choose(band, spans, resolves, is_long, self._bundle)
            segments = spans.where(used)
            report.left_out[rows, index] = matters
            report.lost_spike[rows, index] = left_out.loses_spikes(band, segments)
            scale, least = gaps.time_scale(band, size), found.least_lengths(band, spans)[used]
            cut_out = 1 - np.bincount(spans.row, spans.length, rows.size) / size
            is_quiet, factors = np.zeros(rows.size, bool), np.ones(rows.size)
            if self._preprocessing.may_be_event and cut_out.any():
                ratios = left_out.beside_cuts(band, spans, math.ceil(_FLANK * scale))
                quietness = smallness(ratios)
                is_quiet = quietness > 0
                factors -= cut_out * quietness * (1 - ratios)
            # On a coarser grid, up to a step lies empty at each end.
            report.is_cut[rows, index] = (cut_out * size > 2 * found.steps - 1.5) & ~is_quiet
            reaches_zero = gaps.reaches_zero(band, size)
            own = standard_parts(
                segments, found.steps, shared_size, scale, least, reaches_zero, is_quiet
            )
            parts.append(own._replace(weights=own.weights * factors[own.row]))
        return parts

    def _parts_of_events(self, gappy: Gappy) -> list[Parts]:
        """An event's parts between seams, whose energies add up."""
        runs, valid = Runs.of(~gappy.seams), np.cumsum(~gappy.missing, axis=1)
        before = np.where(runs.start > 0, valid[runs.row, runs.start - 1], 0)
        runs = runs.where((valid[runs.row, runs.stop - 1] > before) & (runs.length > 1))
        ones, weights = np.ones_like(runs.row), runs.length / self._plan.size
        parts = Parts(runs.row, runs.start, runs.length, ones, ones, weights, 1.0 * ones)
        return [parts] * len(self._plan.bands)

    def __iter__(self) -> Iterator[SampledSegments]:
        if self._whole.size:
            yield self._whole_series
        complete = self._filled if self._preprocessing.ongoing else self._checked
        for bands, parts in groups(self._parts) if self._parts else ():
            with scratch.temporary():
                yield complete(*self._gather(bands, parts))

    def between_seams(self) -> Iterator[SampledSegments]:
        if self._whole.size:
            yield self._whole_series
        for bands, parts in groups(self._parts_of_events(self._gappy)) if self._gappy else ():
            with scratch.temporary():
                yield _interpolated(*self._gather(bands, parts))

    @once
    def _whole_series(self) -> SampledSegments:
        rows, bands = self._whole, tuple(range(len(self._plan.bands)))
        chosen, ones = slice(None) if self.is_whole else rows, np.ones((rows.size, 1))
        values, means = self._values[chosen], self._means[chosen]
        detrend = self._preprocessing.detrend
        return SampledSegments(
            rows, bands, self._plan, ones, ones, 0 * rows, values, means, detrend
        )

    @once
    def _detrended(self) -> Array:
        assert self._gappy
        return remove_trend_between_seams(
            self._gappy, self._preprocessing.detrend, self._preprocessing.timeline.times
        )

    def _gather(self, bands: tuple[int, ...], parts: Parts) -> tuple[SampledSegments, Array]:
        """The parts as segments with 0 in their gaps, and which of their samples are missing."""
        assert self._gappy
        length, step, own_trend = (
            int(each[0]) for each in (parts.length, parts.step, parts.own_trend)
        )
        values, missing = (
            sliding_window_view(source, (length - 1) * step + 1, 1)[..., ::step][
                parts.row, parts.start
            ]
            for source in (
                self._gappy.values if own_trend else self._detrended,
                self._gappy.missing,
            )
        )
        rows = self._gappy.rows[parts.row]
        segments = SampledSegments(
            rows, bands, self._plan.for_segment(length, step, bands), parts.weights,
            parts.non_overlapping, self._preprocessing.timeline.times(parts.start) // step,
            values, means_of(values), self._preprocessing.detrend if own_trend else None,
        )  # fmt: skip
        return segments, missing

    def _filled(self, segments: SampledSegments, missing: Array) -> SampledSegments:
        """An ongoing record's segments, filled from a model. That is added to the report."""
        if not missing.any():
            return segments
        filled, cells = segments.filled(missing), (segments.rows[:, None], np.array(segments.bands))
        assert filled.draws is not None
        edges = [(band.low, band.high) for band in segments.plan.bands]
        is_mixed = mixed_bands(filled.raw + filled.draws[0], missing, edges)
        np.logical_or.at(self.report.mixed, cells, is_mixed)
        np.add.at(
            self.report.filled_fraction, cells, missing.mean(axis=1)[:, None] * segments.weights
        )
        return filled

    def _checked(self, segments: SampledSegments, missing: Array) -> SampledSegments:
        """An event's segments, interpolated. Where that matters is added to the report."""
        segments = _interpolated(segments, missing)
        if segments.interpolated is not None:
            cells = segments.rows[:, None], np.array(segments.bands)
            np.logical_or.at(
                self.report.interpolated, cells, segments.rest_on_interpolation(missing)
            )
        return segments

    def variances(self) -> Floats:
        result = np.full(self.count, np.nan)
        result[self._whole] = squared_norms(self._whole_series.values) / self._plan.size
        if self._gappy:
            n_valid = np.count_nonzero(~self._gappy.missing, axis=1)
            result[self._gappy.rows] = squared_norms(self._detrended) / n_valid
        return result

    def autocorrelations(self) -> Floats:
        result, whole = np.full(self.count, np.nan), self._whole_series.values
        result[self._whole] = lag_one(whole, np.zeros(whole.shape, bool))
        if gappy := self._gappy:
            for step in np.unique(self.steps[gappy.rows]):
                some = self.steps[gappy.rows] == step
                result[gappy.rows[some]] = lag_one(self._detrended[some], gappy.missing[some], step)
        return result


def _interpolated(segments: SampledSegments, missing: Array) -> SampledSegments:
    if not missing.any():
        return segments
    interpolate(segments.raw, missing)  # These samples are a copy.
    return replace(segments.holding(segments.raw), interpolated=missing)
