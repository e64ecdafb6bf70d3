"""The part of a series in each band: an ideal filter, applied to the series and its predictions.

A band is what lies below its upper edge, less what lies below its lower edge. Where a series is cut
at its gaps depends on the edge alone, and everything else on the series alone. So bands that tile
the spectrum add up to the series exactly, and none depends on the others.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.cache import CACHE
from xband._core.estimates.diagnostics import Diagnostics, of_gaps
from xband._core.series import gaps
from xband._core.series.block import Preprocessing
from xband._core.series.imputation import impute
from xband._core.series.prediction import predictions
from xband._core.series.prepare import Gappy, find_gaps, means_of, remove_trend
from xband._core.series.segments import GapReport

# A segment is predicted for this fraction of its length past each end, and for at most this many
# samples. Longer predictions have no skill. examples/benchmarks/bandpass.py shows the effect.
_PREDICTED, _MOST_PREDICTED = 0.5, 4096
# A long segment is padded by at least this fraction, so that its ends do not wrap around.
_LEAST_PADDING = 1 / 8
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

    def __call__(self, values: Array, edges: Sequence[Edges]) -> tuple[Array, Diagnostics]:
        """Map (series, time) to (series, band, time)."""
        lowest = -0.5 if np.iscomplexobj(values) else 0
        bands = [(max(low, lowest), high) for low, high in edges]
        result = scratch.empty((len(values), len(bands), values.shape[1]), self.dtype)
        report, unresolved = GapReport.of_whole(len(values), 1), np.zeros(len(values))
        if gappy := find_gaps(values):
            whole = np.delete(np.arange(len(values)), gappy.rows)
            result[whole] = self._filtered(values[whole], bands, 1, result[whole])
            result[gappy.rows] = np.nan
            fractions = self.preprocessing.missing_fractions(np.sum(~gappy.missing, axis=1))
            report.missing_fraction[gappy.rows] = fractions
            report.has_band[gappy.rows, 0] = fractions == 0
            if (gappy := gappy.where(fractions == 0)).rows.size:
                result[gappy.rows] = found = self._between_gaps(gappy, bands, lowest, report)
                unresolved[gappy.rows] = np.any(np.isnan(found).any(1) & ~gappy.missing, axis=1)
        else:
            self._filtered(values, bands, 1, result)
        return result, of_gaps(report) | {"unresolved": unresolved}

    def _between_gaps(
        self, gappy: Gappy, bands: Sequence[Edges], lowest: float, report: GapReport
    ) -> Array:
        """Filter series that have gaps, as (series, band, time), and add to the report."""
        found, size = gaps.Gaps(gappy, self.preprocessing.timeline, 1), gappy.values.shape[1]
        report.has_level_shift[gappy.rows] = found.has_level_shift
        # The ends of the spectrum need no filter, and go with the band's other edge.
        cutting_edges = [
            [edge if lowest < edge < 0.5 else other for edge, other in (band, band[::-1])]
            for band in bands
        ]
        alike = defaultdict(list)
        for (row, start, stop), edges in _segments(found, cutting_edges, lowest, size).items():
            alike[stop - start, int(found.steps[row]), edges].append((row, start))
        shape = (gappy.rows.size, len(bands), size)
        result, n_edges = np.zeros(shape, np.result_type(self.dtype, float)), np.zeros(shape, "i1")
        for (length, step, edges), places in alike.items():
            rows, starts = np.transpose(places)
            times = starts[:, None] + np.arange(0, length, step)
            values, missing = (each[rows[:, None], times] for each in (gappy.values, gappy.missing))
            if missing.any():
                values = impute(values[:, None], missing[:, None], starts // step)[0][0, :, 0]
                periods = gaps.mixing_periods(missing) * step
                np.maximum.at(report.gap_period[:, 0], gappy.rows[rows], periods)
                np.maximum.at(report.filled_fraction[:, 0], gappy.rows[rows], missing.mean(axis=1))
            # If only a band's lower edge is cut here, what lies below that edge is subtracted.
            used = np.array([[edge in edges for edge in pair] for pair in cutting_edges])
            chosen = np.flatnonzero(used.any(axis=1))
            parts = [(low, high) for low, high in np.where(used, bands, lowest)[chosen].tolist()]
            out = np.empty((len(values), len(parts), times.shape[1]), result.dtype)
            cells = rows[:, None, None], chosen[:, None], times[:, None]
            with scratch.temporary():
                result[cells] += self._filtered(values, parts, step, out)
            n_edges[cells] += used[chosen].sum(axis=1, dtype="i1")[:, None]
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


def _segments(
    found: gaps.Gaps, cutting_edges: Sequence[Sequence[float]], lowest: float, size: int
) -> dict[tuple[int, int, int], tuple[float, ...]]:
    """Each (row, start, stop) that is filtered by itself, with the edges that it serves."""
    segments: dict[tuple[int, int, int], tuple[float, ...]] = defaultdict(tuple)
    for edge in sorted({edge for pair in cutting_edges for edge in pair}):
        is_end = not lowest < edge < 0.5
        half_period = 0 if is_end else 0.5 / max(abs(edge), 0.5 / size)
        spans = found.spans(half_period)
        fits = is_end or abs(edge) * found.steps[spans.row] <= 0.5 + 1e-9
        spans = spans.where(fits & gaps.can_resolve(spans.length, half_period, size))
        for row, start, stop in np.transpose(spans).tolist():
            segments[row, start, stop] += (edge,)
    return segments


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
