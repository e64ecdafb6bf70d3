"""The part of a series in each band: an ideal filter, applied to the series and its predictions.

A band is what lies below its upper edge, less what lies below its lower edge. Where a series is cut
at its gaps depends on the edge alone, and everything else on the series alone. So bands that tile
the spectrum add up to the series exactly, and none depends on the others.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.cache import CACHE
from xband._core.routes.few_periods import LEAST_PERIODS, least_size
from xband._core.series import gaps
from xband._core.series.block import Preprocessing
from xband._core.series.imputation import impute
from xband._core.series.mixing import mixed_bands
from xband._core.series.prediction import predictions
from xband._core.series.prepare import Gappy, find_gaps
from xband._core.series.report import GapReport
from xband._core.series.runs import Runs
from xband._core.series.trends import means_of, remove_trend

# A segment is predicted for this fraction of its length past each end, and for at most this many
# samples. Longer predictions have no skill. examples/benchmarks/bandpass.py shows the effect.
_PREDICTED, _MOST_PREDICTED = 0.5, 4096
# A long segment is padded by at least this fraction, so that its ends do not wrap around.
_LEAST_PADDING = 1 / 8
# A segment with fewer than the first of these many periods of an edge is all ends, and so rests on
# the predictions. A record that holds the second is not given in such segments for the most part.
_FEW_PERIODS, _MANY_PERIODS = 2, 6
# Two transforms at once take little longer than one, but each needs its own memory.
_BANDS_AT_ONCE = 2

Edges = tuple[float, float]  # in cycles per sample


class Gain(NamedTuple):
    """A band's gain at the bins of an FFT, which is 0 outside a run of them."""

    bins: slice
    values: Floats


@dataclass(frozen=True)
class Filter:
    """Filters a block of series, whatever is missing from it, into any bands."""

    preprocessing: Preprocessing
    analytic: bool
    transition: float  # in cycles per sample
    dtype: np.dtype[Any]

    def __call__(self, values: Array, edges: Sequence[Edges]) -> tuple[Array, GapReport, Array]:
        """Map (series, time) to (series, band, time).

        The report says which bands do not stand. With it comes which series have valid samples in
        segments too short for an edge.
        """
        lowest = -0.5 if np.iscomplexobj(values) else 0
        bands = [(max(low, lowest), high) for low, high in edges]
        result = scratch.empty((len(values), len(bands), values.shape[1]), self.dtype)
        report = GapReport.of_whole(len(values), len(bands))
        has_short_segments = np.zeros(len(values), bool)
        if gappy := find_gaps(values):
            whole = np.delete(np.arange(len(values)), gappy.rows)
            result[whole] = self._filtered(values[whole], bands, 1, result[whole])
            result[gappy.rows] = np.nan
            fractions = self.preprocessing.missing_fractions(gappy)
            report.missing_fraction[gappy.rows] = fractions
            needed = [least_size(high - low, 0) for low, high in bands]
            resolves = self.preprocessing.lengths(gappy)[:, None] >= needed
            report.has_band[gappy.rows] = (fractions == 0)[:, None] & resolves
            if (gappy := gappy.where(fractions == 0)).rows.size:
                result[gappy.rows] = found = self._between_gaps(gappy, bands, lowest, report)
                has_short_segments[gappy.rows] = np.any(np.isnan(found).any(1) & ~gappy.missing, 1)
        else:
            self._filtered(values, bands, 1, result)
        return result, report, has_short_segments

    def _between_gaps(
        self, gappy: Gappy, bands: Sequence[Edges], lowest: float, report: GapReport
    ) -> Array:
        """Filter series that have gaps, as (series, band, time), and add to the report.

        Each edge cuts a series in its own places. A band's value at a sample is what lies below its
        upper edge in the segment of that edge, less what lies below its lower edge in that one's.
        """
        count, size = gappy.values.shape
        found = gaps.Gaps(gappy, self.preprocessing.timeline, 1)
        report.has_level_shift[gappy.rows] = found.has_level_shift
        report.has_artefacts[gappy.rows] = found.has_artefacts
        cutting_edges = [_cutting_edges(band, lowest) for band in bands]
        distinct = sorted({edge for pair in cutting_edges for edge in pair})
        lengths = self.preprocessing.lengths(gappy)
        spans = {edge: _spans(found, edge, lowest, size, lengths) for edge in distinct}

        shape = (count, len(bands), size)
        result = np.zeros(shape, np.result_type(self.dtype, float))
        n_edges = np.zeros(shape, "i1")  # how many of a band's two edges each sample has had
        for alike in _alike(spans, found.steps):
            values, is_mixed = _filled(gappy, alike)
            is_served = np.isin(cutting_edges, alike.edges)  # (band, lower or upper edge)
            for segment in np.flatnonzero(is_mixed.any(axis=1)):
                row, mixed_edges = alike.rows[segment], np.extract(is_mixed[segment], alike.edges)
                report.mixed[gappy.rows[row]] |= np.isin(bands, mixed_edges).any(axis=1)
            chosen = np.flatnonzero(is_served.any(axis=1))
            # If only a band's lower edge is cut here, what lies below that edge is subtracted.
            edges = np.where(is_served, bands, lowest)[chosen]
            served = [(low, high) for low, high in edges.tolist()]
            out = np.empty((len(values), len(served), values.shape[1]), result.dtype)
            cells = alike.rows[:, None, None], chosen[:, None], alike.times[:, None]
            with scratch.temporary():
                result[cells] += self._filtered(values, served, alike.step, out)
            n_edges[cells] += is_served[chosen].sum(axis=1, dtype="i1")[:, None]
        result[(n_edges < 2) | gappy.missing[:, None]] = np.nan
        return result

    def _filtered(self, values: Array, bands: Sequence[Edges], step: int, out: Array) -> Array:
        """Filter unbroken (series, time), whose samples are `step` apart, into `out`."""
        if not (size := values.shape[1]) * len(values):
            return out
        means = means_of(values)
        residuals = remove_trend(values, means, "linear" if size > 1 else "constant")
        extended = _extended(residuals)
        length, is_real = extended.shape[1], not np.iscomplexobj(values)
        spectrum = scipy.fft.rfft(extended) if is_real else scipy.fft.fft(extended)
        is_analytic = is_real and self.analytic
        trend = np.subtract(values, residuals, out=residuals)
        n_bins, transition = length if is_analytic else spectrum.shape[1], self.transition * step
        for first in range(0, len(bands), _BANDS_AT_ONCE):
            some = np.clip(np.multiply(bands[first : first + _BANDS_AT_ONCE], step), -0.5, 0.5)
            with scratch.temporary():
                kept = scratch.empty((len(some), len(values), n_bins), complex)
                kept[...] = 0
                for own, (low, high) in zip(kept, some.tolist(), strict=True):
                    key = (low, high, length, min(transition, 0.5), is_real, is_analytic)
                    bins, gain = CACHE.get(("gain", *key), functools.partial(_gain, *key))
                    np.multiply(spectrum[:, bins], gain, out=own[:, bins])
                passed: Array
                if is_real and not is_analytic:
                    passed = np.fft.irfft(
                        kept, length, out=scratch.empty((*kept.shape[:2], length))
                    )
                else:
                    passed = np.fft.ifft(kept, out=kept)
                for index, (own, edges) in enumerate(zip(passed[..., :size], some, strict=True)):
                    # The mean lies just above frequency 0, and the slope is spread up to 1/T.
                    of_mean = int(edges[1] > 0) - int(edges[0] > 0)
                    of_slope = np.diff(np.sin(np.pi / 2 * np.clip(edges * size, 0, 1)) ** 2).item()
                    if of_mean or of_slope:
                        own = own + of_slope * trend + (of_mean - of_slope) * means[:, None]
                    out[:, first + index] = own
        return out


class _Alike(NamedTuple):
    """Segments of one length and step that serve the same edges, and so are filtered together."""

    rows: Array  # (segment)
    times: Array  # (segment, time): the places of their samples
    step: int
    edges: tuple[float, ...]


def _cutting_edges(band: Edges, lowest: float) -> Edges:
    """The ends of the spectrum need no filter, and are cut where the band's other edge is."""
    low, high = band
    return (low if lowest < low < 0.5 else high), (high if lowest < high < 0.5 else low)


def _spans(found: gaps.Gaps, edge: float, lowest: float, size: int, lengths: Array) -> Runs:
    """The segments that are long and dense enough to be filtered at this edge."""
    is_end = not lowest < edge < 0.5
    half_period = 0 if is_end else 0.5 / max(abs(edge), 0.5 / size)
    spans = found.spans(half_period)
    is_dense = is_end or abs(edge) * found.steps[spans.row] <= 0.5 + 1e-9
    whole = lengths[spans.row]
    is_used = is_dense & (spans.length >= LEAST_PERIODS * np.minimum(2 * half_period, whole))
    is_short = (spans.length * abs(edge) < _FEW_PERIODS) & (whole * abs(edge) >= _MANY_PERIODS)
    in_short = np.bincount(spans.row, spans.length * is_short)
    is_mostly_short = 2 * in_short > np.bincount(spans.row, spans.length)
    return spans.where(is_used & ~(is_short & is_mostly_short[spans.row]))


def _alike(spans: dict[float, Runs], steps: Array) -> Iterator[_Alike]:
    """Group the segments of all the edges, so that one which serves several is filled once."""
    served: dict[tuple[int, int, int], tuple[float, ...]] = defaultdict(tuple)
    for edge, own in spans.items():
        for row, start, stop in np.transpose(own).tolist():
            served[row, start, stop] += (edge,)
    groups = defaultdict(list)
    for (row, start, stop), edges in served.items():
        groups[stop - start, int(steps[row]), edges].append((row, start))
    for (length, step, edges), places in groups.items():
        rows, starts = np.transpose(places)
        yield _Alike(rows, starts[:, None] + np.arange(0, length, step), step, edges)


def _filled(gappy: Gappy, alike: _Alike) -> tuple[Array, Array]:
    """The segments' samples with the conditional mean in their gaps.

    With them comes where the gaps mix the frequencies beside an edge, as (segment, edge).
    """
    values = gappy.values[alike.rows[:, None], alike.times]
    missing = gappy.missing[alike.rows[:, None], alike.times]
    if not missing.any():
        return values, np.zeros((len(values), len(alike.edges)), bool)
    filled, _ = impute(values[:, None], missing[:, None], alike.times[:, 0] // alike.step)
    mean, draw = filled[:2, :, 0]
    below_edges = [sorted((edge * alike.step / 2, edge * alike.step)) for edge in alike.edges]
    return mean, mixed_bands(mean + draw, missing, below_edges)


def _extended(residuals: Array) -> Array:
    """The series with their predictions, which fade out. Those before the start come last."""
    count, size = residuals.shape
    reach = scipy.fft.next_fast_len(min(math.ceil(_PREDICTED * size), _MOST_PREDICTED), real=True)
    length = scipy.fft.next_fast_len(size + max(2 * reach, int(_LEAST_PADDING * size)), real=True)
    extended = scratch.empty((count, length), residuals.dtype)
    extended[:, :size], extended[:, size:] = residuals, 0
    fade = np.cos(np.pi / 2 * np.arange(reach) / reach) ** 2
    for part in (np.real, np.imag)[: 1 + np.iscomplexobj(residuals)] if reach > 1 else ():
        before, after = predictions(part(residuals), reach) * fade
        part(extended)[:, size : size + reach], part(extended)[:, -reach:] = after, before[:, ::-1]
    return extended


def _gain(
    low: float, high: float, length: int, transition: float, is_real: bool, is_analytic: bool
) -> Gain:
    """The gain of a band whose edges rise as half a cosine, over `transition` or else one bin.

    For real data, a transition stops at 0 and at the Nyquist frequency, or it would fold back.
    """
    edges = np.array([[low], [high]])
    room = 2 * np.minimum(np.abs(edges), 0.5 - np.abs(edges)) if is_real else transition
    widths, bins = np.maximum(np.minimum(transition, room) * length, 1), edges * length
    places = np.arange(
        math.floor(np.min(bins - widths / 2)), math.ceil(np.max(bins + widths / 2)) + 1
    )
    rises = np.sin(np.pi * np.clip((places - bins) / widths, -0.5, 0.5))
    gain: Array = np.bincount(places % length, (rises[0] - rises[1]) / 2, length)
    if is_real:
        gain = (gain + np.roll(gain[::-1], 1))[: length // 2 + 1]
    if is_analytic:
        gain[1 : (length + 1) // 2] *= 2
    used = np.flatnonzero(gain)
    run = slice(used[0], used[-1] + 1) if used.size else slice(0)
    return Gain(run, gain[run].copy())
