"""Irregularly sampled series, in front of an estimator of regular ones.

Each series or window gets a model in continuous time: a piecewise linear spectrum with a few sharp
lines, fitted by maximum likelihood. Under that model it is put on a regular grid, as its
conditional mean m given the nearest samples (which is kriging) and draws d_j from what that leaves
uncertain. The regular estimator then takes its expected value over the series m ± d_j, as it does
for filled gaps.

Times are in mean steps, and frequencies in cycles per mean step, so the mean Nyquist frequency is
1/2. The grid has two points to a mean step. examples/benchmarks/irregular.py shows the effect of
the constants.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from xband._base import scratch
from xband._base.arrays import SEAM, Array, Floats, is_missing
from xband._base.cache import CACHE
from xband._base.warnings import LeakageWarning
from xband._core.estimates.base import Estimator, SeriesEstimator, StreamableEstimator
from xband._core.routes.spectrum import Spectrum
from xband._core.series.block import Block
from xband._core.series.segments import GapReport, SampledSegments, Segments

LEAST_SAMPLES = 16
POINTS_PER_STEP = 2

# A step is a long gap, which is missing data, if it is this many times the 90th percentile of so
# many steps around it. No step among a million from a Poisson process is that long.
_LONG_GAP, _GAP_NEIGHBOURS = 16, 65
# The samples in a block, whose covariance is inverted. Larger blocks resolve narrower peaks, but
# the time for each sample grows with the square of their size.
_BLOCK = 64
# A block predicts only its middle, and has this many samples to spare on each side.
_MARGIN = 12
# The model is fitted to at most this many blocks, in this many rounds.
_FITTED_BLOCKS, _ROUNDS = 48, 12
# The knots are closest where bands can lie, and 1 is the grid's Nyquist.
_KNOTS = np.r_[0, 0.002, 0.005, 0.01, 0.018, 0.03, 0.05:0.56:0.025, 0.62, 0.7, 0.82, 1, 1.4, 2]
# A line, such as a tide, is far narrower than the knots can follow. So up to this many peaks of the
# periodogram of so many mean steps join the model, if they are this many times the median of that
# many frequencies on either side.
_MOST_LINES, _LINE_STEPS, _LINE_RATIO, _LINE_NEIGHBOURS = 24, 8192, 10, 32
# The covariance is tabulated at this many lags in a mean step, up to a limit on the table.
_LAGS_PER_STEP, _MOST_LAGS = 64, 2**15
# White noise of this fraction of the variance keeps the covariance matrices invertible.
_NOISE_FLOOR = 1e-10
# If the steps' phases at some frequency agree this well, the samples lie on a lattice. Nothing then
# tells a frequency from its alias, so the spectrum is taken to end at that lattice's Nyquist.
_ON_LATTICE = 0.6
# That frequency is known only roughly. A knot or an edge above this fraction of it counts as on it.
_KNOT_SLACK = 0.95
# A rate that differs from another by this many standard errors does so by more than chance.
BEYOND_CHANCE = 3
# One line is modelled exactly, but a block cannot tell a crowd of them apart. A band is doubtful if
# the other lines are this many times as strong as it is, and the draws make up this fraction of it.
_BESIDE_LINES = (1000, 0.15)
_N_DRAWS = 2
_N_ROWS = 1 + 2 * _N_DRAWS
# A draw is made at this many points in a mean step, and interpolated to the samples' times.
_DRAWN_PER_STEP = 8
# Blocks are kriged for about this many points at a time, to bound the memory.
_BATCH = 4096


def long_gaps(times: Floats) -> Array:
    """Which steps between these ascending times are gaps, and no part of the sampling pattern."""
    steps = np.diff(times)
    found = steps > _LONG_GAP * np.quantile(steps, 0.25)
    if (suspects := np.flatnonzero(found)).size:
        around = sliding_window_view(steps, min(_GAP_NEIGHBOURS, steps.size))
        starts = np.clip(suspects - _GAP_NEIGHBOURS // 2, 0, len(around) - 1)
        usual = np.quantile(around[starts], 0.9, axis=1, method="lower")
        found[suspects] = steps[suspects] > _LONG_GAP * usual
    return found


@dataclass(frozen=True, eq=False)
class Irregular(SeriesEstimator):
    """Maps a whole series to the regular estimator's values, for one window after another."""

    regular: StreamableEstimator
    times: Floats  # ascending, and 0 at the grid's first point
    starts: range  # of the windows, on the grid

    @classmethod
    def around(cls, regular: Any, times: Floats, starts: range) -> Self:
        shared = {field.name: getattr(regular, field.name) for field in fields(Estimator)}
        return cls(**shared, regular=regular, times=times, starts=starts)

    @property
    def size(self) -> int:
        return self.times.size

    @property
    def width(self) -> int:
        return len(self.starts) * self.regular.width

    @property
    def n_diagnostics(self) -> int:
        return self.regular.n_diagnostics + 1

    def block_rows(self, max_samples: int) -> int:
        return 1

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        yield from self.regular.warnings(diagnostics[:, :-1])
        if count := np.count_nonzero(diagnostics[:, -1]):
            yield LeakageWarning(
                f"{count:,} series have many strong lines, such as tides, which irregular sampling "
                "spreads into far weaker bands, so those may be several times too high. Subtract "
                "the lines first, by a least-squares fit at their known frequencies"
            )

    def __call__(self, series: Array) -> tuple[Floats, Floats]:
        rows = series.reshape(-1, self.size).astype(float)
        found = [[self._window(row, start) for start in self.starts] for row in rows]
        values, diagnostics = (np.array([[w[i][0] for w in row] for row in found]) for i in (0, 1))
        return values.reshape(len(rows), -1), self.combined(diagnostics)[:, 0]

    def _window(self, row: Floats, start: int) -> tuple[Floats, Floats]:
        size = self.plan.size
        origin, end = start / POINTS_PER_STEP, (size - 1) / POINTS_PER_STEP
        first, stop = np.searchsorted(self.times, [origin, origin + end])
        # One sample beyond each end of the window lets the grid reach both.
        chosen = slice(max(first - 1, 0), stop + 1)
        times, values = self.times[chosen] - origin, row[chosen]
        valid = ~is_missing(values)
        # Each sample stands for the time up to halfway to its neighbours, unless a gap is there.
        halves = np.diff(times.clip(0, end)) / 2 * self._is_step[chosen.start : stop]
        fraction = round(1 - np.sum(halves * (1.0 * valid[1:] + valid[:-1])) / end, 9)
        fraction *= fraction > self.preprocessing.max_missing
        grid, model = np.full((_N_ROWS, size), np.nan), _Findings()
        if not fraction and valid.sum() >= LEAST_SAMPLES:
            model = _resample(times[valid], values[valid], times[values == SEAM], start, grid)
        with scratch.temporary():
            any_gaps = replace(self.preprocessing, max_missing=1, in_float32=False)
            block = Block(grid, self.plan, any_gaps, _N_ROWS)
            block.report.missing_fraction[:] = fraction
            fastest = POINTS_PER_STEP * np.array([max(b.high, -b.low) for b in self.plan.bands])
            block.report.has_band[...] &= fastest <= model.fastest
            found, diagnostics = self.regular.of(series := _Expected(block, model))
        return found, np.append(diagnostics, [[series.is_doubtful]], axis=1)

    @functools.cached_property
    def _is_step(self) -> Array:
        return ~long_gaps(self.times)


class _Findings(NamedTuple):
    """What the model of one series or window says, beside the grid that it fills."""

    fastest: float = 0.0  # the highest frequency that the samples can give
    unseen_variance: float = 0.0  # what is too fast for the grid, with any white noise
    line_variance: float = 0.0  # of the lines that turn within a block, but for the strongest
    fitted_fraction: float = 1.0  # of the samples


class _Expected:
    """One `Series`, from a block whose rows are m and then each m ± d_j."""

    count, is_complex = 1, False

    def __init__(self, block: Block, model: _Findings) -> None:
        self._block, self._model, self.is_doubtful = block, model, False
        self.report = GapReport(*(part[:1] for part in block.report))

    def __iter__(self) -> Iterator[Segments]:
        for every in self._block:
            yield (segments := _ExpectedSegments(every, self._model))
            self.is_doubtful |= segments.is_doubtful

    def variances(self) -> Floats:
        return self._block.variances()[1:].mean(keepdims=True) + self._model.unseen_variance


class _ExpectedSegments(Segments):
    """The segments of m, whose statistics are averaged over those of the m ± d_j."""

    def __init__(self, every: SampledSegments, model: _Findings) -> None:
        self._every, self._model, self.is_doubtful = every, model, False
        self._places = np.argsort(every.rows, kind="stable").reshape(_N_ROWS, -1)
        self.rows, self.bands, self.plan = every.rows[self._places[0]], every.bands, every.plan
        self.weights = every.weights[self._places[0]]
        self.non_overlapping = every.non_overlapping[self._places[0]]

    def energies(self) -> Floats:
        return self._every.energies()[self._places[0]]

    def spectra(self) -> list[Spectrum]:
        own = self._places[0]
        return [
            Spectrum(parts[:, own], nodes, tapers[own], leak[:, own])
            for parts, nodes, tapers, leak in self._every.spectra()
        ]

    def mean_leaks(self, energies: Floats) -> bool:
        return self._every.mean_leaks(self._every.energies())

    def expected(self, statistic: Callable[[Segments], Floats]) -> tuple[Floats, Floats]:
        found, filled = self._every.expected(statistic)
        of_mean, found = found[0, self._places[0]], found[:, self._places[1:]].mean(axis=1)
        self._drawn = np.maximum(found[0] - of_mean, 0) / (found[0] + 1e-300)
        is_weak = _BESIDE_LINES[0] * found[0] < self._model.line_variance * self.plan.size
        self.is_doubtful = bool(np.any(is_weak & (self._drawn > _BESIDE_LINES[1])))
        # Only filled gaps count as imputed. Unlike those, the draws rest on samples all around.
        return found, filled[self._places[1:]].mean(axis=0)

    def evidence(self, imputed: Floats) -> Floats:
        """What is drawn is as uncertain as the model, which a long series fits only in part."""
        kept = (1 - self._drawn) ** 2
        return super().evidence(imputed) * kept / (kept + (1 - kept) / self._model.fitted_fraction)


class _Tables(NamedTuple):
    """The covariance that unit density at each knot gives, at lags that are `step` apart."""

    knots: Floats
    lines: Floats
    step: float
    covariances: Floats  # (knot, lag). After the knots' rows comes one for white noise.
    on_grid: Floats  # likewise, for the part of the spectrum that the grid can hold

    @property
    def nbytes(self) -> int:
        return 2 * self.covariances.nbytes

    @classmethod
    def build(cls, knots: tuple[float, ...], longest: int) -> Self:
        step = max(1 / _LAGS_PER_STEP, longest / _MOST_LAGS)
        lags, edges = np.arange(round(longest / step) + 2) * step, np.array(knots)[:, None]
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0) / 2
        level = half * np.cos(2 * np.pi * middle * lags) * np.sinc(2 * half * lags)
        slope = (
            half
            * np.sin(2 * np.pi * middle * lags)
            * scipy.special.spherical_jn(1, 2 * np.pi * half * lags)
        )
        tables = np.zeros((2, len(knots) + 1, lags.size))
        for table, counts in zip(tables, (1, middle < POINTS_PER_STEP / 2), strict=True):
            table[:-2] += (level + slope) * counts
            table[1:-1] += (level - slope) * counts
        tables[0, -1, 0] = 1
        return cls(np.array(knots), np.empty(0), step, *tables)

    def with_lines(self, frequencies: Floats, width: float) -> Self:
        """These tables with a row for a narrow line at each frequency, after the others."""
        lags = np.arange(self.covariances.shape[1]) * self.step
        lines = np.cos(2 * np.pi * frequencies[:, None] * lags) * np.sinc(width * lags)
        tables = (np.vstack([table, lines]) for table in self[3:])
        return type(self)(self.knots, frequencies, self.step, *tables)

    def locate(self, lags: Floats) -> tuple[Array, Floats]:
        """Each lag's entry in a table, and how far it lies towards the next.

        Interpolating linearly keeps a covariance positive definite.
        """
        places = np.abs(lags) / self.step
        left = np.minimum(places.astype(np.intp), self.covariances.shape[1] - 2)
        return left, places - left


def _looked_up(table: Floats, left: Array, part: Floats) -> Floats:
    return table.take(left) + np.diff(table).take(left) * part


def _system(covariance: Floats, left: Array, part: Floats, used: Array) -> Floats:
    """Each block's covariance, bordered by ones so that its unknown mean plays no part."""
    size = used.shape[1]
    system = np.zeros((len(used), size + 1, size + 1))
    system[:, :size, :size] = _looked_up(covariance / covariance[0], left, part)
    if not used.all():
        system[:, :size, :size] *= used[:, None] & used[:, :, None]
    system[:, size, :size] = system[:, :size, size] = used
    np.einsum("bii->bi", system)[:, :size] = 1 + _NOISE_FLOOR
    return system


def _blocks(firsts: Array, stops: Array, size: int) -> tuple[Array, Array]:
    """The samples of blocks that begin at `firsts`, and which of them lie before `stops`."""
    members = firsts[:, None] + np.arange(size)
    return np.minimum(members, stops[:, None] - 1), members < stops[:, None]


def _resample(times: Floats, values: Floats, seams: Floats, seed: int, grid: Floats) -> _Findings:
    """Fill the grid's rows with m and each m ± d_j, between the gaps and seams."""
    is_cut = long_gaps(times) | (np.diff(np.searchsorted(seams, times)) > 0)
    bounds = np.r_[0, np.flatnonzero(is_cut) + 1, times.size]
    # Each block has its own run of steps to predict, within one segment.
    size, stride = min(_BLOCK, times.size), _BLOCK - 2 * _MARGIN
    own = np.concatenate([np.arange(a, b - 1, stride) for a, b in pairwise(bounds)])
    if not own.size:
        return _Findings()
    segment = np.searchsorted(bounds, own, "right")
    begins, stops = bounds[segment - 1], bounds[segment]
    members, used = _blocks(
        np.maximum(np.minimum(own - _MARGIN, stops - size), begins), stops, size
    )
    top = _highest_frequency(np.diff(times)[~is_cut])
    knots = (*_KNOTS[_KNOT_SLACK * top > _KNOTS].tolist(), top)
    longest = 2 ** math.ceil(math.log2(np.ptp(times[members], axis=1).max() + 2))
    tables = CACHE.get(("covariances", knots, longest), lambda: _Tables.build(knots, longest))

    level, scale = values[0], np.abs(values - values[0]).max()
    values = (values - level) / (scale or 1)
    tables = tables.with_lines(*_lines(times, values, min(top, POINTS_PER_STEP / 2)))
    count = min(math.ceil(times.size / size) + bounds.size - 2, own.size, _FITTED_BLOCKS)
    some = np.linspace(0, own.size - 1, count).round().astype(int)
    densities = _fit(tables, times[members[some]], values[members[some]], used[some])
    covariance, on_grid = (np.einsum("k,kl->l", densities, table) for table in tables[3:])
    at_samples, on_points = _draws(tables, densities, times, grid.shape[1], seed)
    sources = np.vstack([values, at_samples]).T

    # The points of each block run up to the next block's, or just past the segment's last sample.
    ends = np.minimum(own + stride, stops - 1)
    first = np.ceil(POINTS_PER_STEP * times[own] - 0.5 * (own == begins))
    stop = np.ceil(POINTS_PER_STEP * times[ends] + 0.5 * (ends == stops - 1))
    first, stop = (each.clip(0, grid.shape[1]).astype(int) for each in (first, stop))
    count = max(_BATCH // max(np.max(stop - first), 1), 1)
    for batch in (slice(at, at + count) for at in range(0, own.size, count)):
        near = times[members[batch]]
        system = _system(covariance, *tables.locate(near[:, None] - near[..., None]), used[batch])
        known = np.pad(sources[members[batch]] * used[batch, :, None], [(0, 0), (0, 1), (0, 0)])
        weights = np.linalg.solve(system, known)
        points = first[batch, None] + np.arange((stop - first)[batch].max())
        is_own = points < stop[batch, None]
        lags = points[..., None] / POINTS_PER_STEP - near[:, None]
        cross = _looked_up(on_grid / covariance[0], *tables.locate(lags * is_own[..., None]))
        mean, *kriged = (cross @ weights[:, :-1] + weights[:, -1:])[is_own].T
        errors = on_points[:, points[is_own]] - kriged
        grid[:, points[is_own]] = level + scale * np.vstack([mean, mean + errors, mean - errors])
    grid[:, np.rint(POINTS_PER_STEP * seams).clip(0, grid.shape[1] - 1).astype(int)] = SEAM
    # The mean rate of a window differs from the record's by chance, and so may its Nyquist.
    nyquist = 0.5 / np.diff(times)[~is_cut].mean() * (1 + BEYOND_CHANCE / math.sqrt(times.size))
    return _Findings(
        min(nyquist, top / _KNOT_SLACK),
        (covariance[0] - on_grid[0]) * scale**2,
        np.sort(densities[len(knots) + 1 :][tables.lines > 1 / _BLOCK])[:-1].sum() * scale**2,
        min(_FITTED_BLOCKS * _BLOCK / times.size, 1),
    )


def _highest_frequency(steps: Floats) -> float:
    """Where the model's spectrum ends: at the last knot, or at the Nyquist of a lattice."""
    rates = np.arange(0.2, 2 * _KNOTS[-1], 0.01)
    steps = steps[:: math.ceil(steps.size / 1024)]
    agreement = np.cos(2 * np.pi * np.outer(rates, steps)).mean(axis=1)
    is_peak = (agreement[1:-1] >= agreement[:-2]) & (agreement[1:-1] >= agreement[2:])
    found = rates[1:-1][is_peak & (agreement[1:-1] > _ON_LATTICE)]
    return float(found[0] / 2 if found.size else _KNOTS[-1])


def _lines(times: Floats, values: Floats, top: float) -> tuple[Floats, float]:
    """The frequencies of the periodogram's sharpest peaks below `top`, and their width.

    They are only offered to the model, whose fit gives no power to a chance peak or an alias.
    """
    chosen = slice(np.searchsorted(times, times[0] + _LINE_STEPS))
    times, values = times[chosen] - times[0], values[chosen] - values[chosen].mean()
    duration, padding = times[-1] + 1, 4
    binned = np.bincount(np.rint(_DRAWN_PER_STEP * times).astype(int), values)
    length = scipy.fft.next_fast_len(padding * binned.size, real=True)
    spacing = _DRAWN_PER_STEP / length
    power = np.abs(scipy.fft.rfft(binned, length)[: int(top / spacing)]) ** 2
    around = sliding_window_view(
        np.pad(power[::padding], _LINE_NEIGHBOURS, "reflect"), _LINE_NEIGHBOURS
    )
    medians = np.median(around, axis=1)
    usual = np.repeat(
        np.maximum(medians[: -_LINE_NEIGHBOURS - 1], medians[_LINE_NEIGHBOURS + 1 :]), padding
    )
    before, at, after = power[:-2], power[1:-1], power[2:]
    peaks = np.flatnonzero(
        (at > before) & (at >= after) & (at > _LINE_RATIO * usual[1 : power.size - 1])
    )
    peaks = peaks[np.argsort(-at[peaks])[:_MOST_LINES]]
    shifts = (after - before)[peaks] / (4 * at - 2 * (before + after))[peaks]
    return (peaks + 1 + shifts) * spacing, 1 / duration


def _fit(tables: _Tables, times: Floats, values: Floats, used: Array) -> Floats:
    """The density at each knot, the white noise and any lines, from (block, sample) arrays.

    Each round scales a knot by the ratio of the two terms of the likelihood's gradient, zᵀQz and
    tr(PQ). Q is that knot's covariance, P the precision of the samples x, and z = Px.
    """
    left, part = tables.locate(times[:, None] - times[..., None])
    knots, values = tables.knots, (values - values[:, :1]) * used
    densities = np.append(1 / (1 + (knots / 0.25) ** 3), 1e-3 * (knots[-1] == _KNOTS[-1]))
    densities = np.append(densities, np.full(len(tables.covariances) - densities.size, 0.02))
    pairs, n_lags = used[:, None] & used[..., None], tables.covariances.shape[1]

    def traces(matrices: Floats) -> Floats:
        whole, later = (
            np.bincount(left.ravel(), m.ravel(), n_lags) for m in (matrices, matrices * part)
        )
        return np.einsum("kl,l->k", tables.covariances, whole - later + np.roll(later, 1))

    for _ in range(_ROUNDS if values.any() else 0):
        covariance = np.einsum("k,kl->l", densities, tables.covariances)
        precision = np.linalg.inv(_system(covariance, left, part, used))[:, :-1, :-1] * pairs
        z = np.einsum("bij,bj->bi", precision, values)
        seen, expected = traces(z[:, None] * z[..., None]), traces(precision)
        densities *= np.maximum(seen, 1e-30) / np.maximum(expected, 1e-30) / covariance[0]
    return densities


def _draws(
    tables: _Tables, densities: Floats, times: Floats, size: int, seed: int
) -> tuple[Floats, Floats]:
    """Series that have the model's spectrum: at the samples' times, and on the grid."""

    period = scipy.fft.next_fast_len(size // POINTS_PER_STEP + 2 * _BLOCK, real=True)
    knots, lines = tables.knots, (tables.lines * period).astype(int)
    frequencies = np.arange(math.ceil(knots[-1] * period)) / period
    powers = np.interp(frequencies, knots, densities[: knots.size]) / period
    sizes = np.sqrt((powers + np.bincount(lines, densities[knots.size + 1 :], powers.size)) / 2)
    rng, at_samples, on_grid = np.random.default_rng(seed), [], []
    for _ in range(_N_DRAWS):
        spectrum = sizes * np.exp(2j * np.pi * rng.random(sizes.size))
        fine = scipy.fft.irfft(spectrum, _DRAWN_PER_STEP * period, norm="forward")
        found = scipy.ndimage.map_coordinates(
            fine, [times * _DRAWN_PER_STEP], mode="grid-wrap", order=5
        )
        at_samples.append(
            found + math.sqrt(densities[knots.size]) * rng.standard_normal(times.size)
        )
        on_grid.append(scipy.fft.irfft(spectrum, POINTS_PER_STEP * period, norm="forward")[:size])
    return np.array(at_samples), np.array(on_grid)
