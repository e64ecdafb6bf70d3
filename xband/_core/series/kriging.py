"""Putting an irregularly sampled series on a regular grid, under a model that is fitted to it.

The grid holds the conditional mean m given the nearest samples, which is kriging, and m ± d_j for
draws d_j from what that leaves uncertain. Times are in mean steps.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from xband._base import progress, scratch
from xband._base.arrays import SEAM, Array, Floats, batches
from xband._base.uneven import POINTS_PER_STEP, long_gaps
from xband._core.series.continuous_model import LEAST_RATE, SpectrumModel, Tables, looked_up
from xband._core.series.draws import N_COMPLETIONS, completions

N_ROWS = 1 + N_COMPLETIONS
# A rate that differs from another by this many standard errors does so by more than chance.
_BEYOND_CHANCE = 3

# The samples in a block, whose covariance is inverted. Larger blocks resolve narrower peaks, but
# the time for each sample grows with the square of their size.
_BLOCK = 64
# A block predicts only its middle, and has this many samples to spare on each side.
_MARGIN = 12
# A longer record is divided into stretches of at most this many samples, each with its own model.
# Longer stretches would give steadier models, but blur what changes along the record.
_STRETCH = 3072
# A step this long is a hole in the sampling. A Poisson process spends a tenth of its time in such.
_HOLE = 4
# The local sampling rate is taken over this many steps, or over a quarter of a short record.
_LOCAL_STEPS = 128
# The rest of the record makes up for a part that is too thin for a band, if that part is under this
# fraction of it, or if the band ends below this multiple of its Nyquist frequency.
_THIN_FRACTION = 0.1
_BEYOND_NYQUIST = 1.35
# Blocks are kriged for about this many points at a time, to bound the memory.
_BATCH = 4096


class Findings(NamedTuple):
    """What the model of one series or window says, beside the grid that it fills."""

    fastest: float = 0.0  # the highest frequency that the samples can give
    unseen_variance: float = 0.0  # what is too fast for the grid, with any white noise
    # The summed variance of the lines that complete a cycle within a block, without the strongest.
    line_variance: float = 0.0
    fastest_throughout: float = math.inf  # the highest that the thinner parts of it can give


class _Blocks(NamedTuple):
    """Overlapping blocks of samples. Each lies within one segment, and predicts its own points."""

    members: Array  # (block, sample)
    used: Array  # (block, sample): false for the padding of a block in a short segment
    first: Array  # the first of each block's points on the grid
    stop: Array

    @classmethod
    def cover(cls, times: Floats, is_cut: Array, n_points: int, margin: int) -> Self:
        """Cover the segments that lie between the steps that are cut."""
        bounds = np.r_[0, np.flatnonzero(is_cut) + 1, times.size]
        size, stride = min(_BLOCK, times.size), _BLOCK - 2 * margin
        own = np.concatenate([np.arange(a, b - 1, stride) for a, b in pairwise(bounds)])
        segment = np.searchsorted(bounds, own, "right")
        begins, stops = bounds[segment - 1], bounds[segment]
        members = np.maximum(np.minimum(own - margin, stops - size), begins)[:, None]
        members = members + np.arange(size)
        # A block's points run up to the next block's, or just past the segment's last sample.
        ends = np.minimum(own + stride, stops - 1)
        first = np.ceil(POINTS_PER_STEP * times[own] - 0.5 * (own == begins))
        stop = np.ceil(POINTS_PER_STEP * times[ends] + 0.5 * (ends == stops - 1))
        return cls(
            np.minimum(members, stops[:, None] - 1),
            members < stops[:, None],
            *(each.clip(0, n_points).astype(int) for each in (first, stop)),
        )


def resample(times: Floats, values: Floats, seams: Floats, seed: int, grid: Floats) -> Findings:
    """Fill the grid's rows with m and each m ± d_j, between the gaps and seams."""
    is_cut = long_gaps(times) | (np.diff(np.searchsorted(seams, times)) > 0)
    if is_cut.all():
        return Findings()
    blocks = _Blocks.cover(times, is_cut, grid.shape[1], _MARGIN)
    stretches = np.array_split(np.arange(blocks.first.size), math.ceil(times.size / _STRETCH))
    found, part = [], progress.split(len(stretches))
    for some in stretches:
        own = _Blocks(*(column[some] for column in blocks))
        start, stop = own.members.min(), own.members.max() + 1
        own = own._replace(members=own.members - start)
        stretch = times[start:stop], values[start:stop], is_cut[start : stop - 1]
        with part():
            found.append(_resample_stretch(*stretch, own, seed, grid))
    grid[:, np.rint(POINTS_PER_STEP * seams).clip(0, grid.shape[1] - 1).astype(int)] = SEAM
    # The mean rate of a window differs from the record's by chance, and so may its Nyquist.
    nyquist = 0.5 / np.diff(times)[~is_cut].mean() * (1 + _BEYOND_CHANCE / math.sqrt(times.size))
    fastest, unseen, lines, _ = np.transpose(found)
    throughout = _fastest_throughout(np.diff(times)[~is_cut])
    return Findings(min(nyquist, fastest.min()), unseen.mean(), lines.mean(), throughout)


def holes(times: Floats, size: int) -> Array:
    """Which points of the grid lie in long steps, where the model alone supplies their values."""
    steps = np.diff(times, prepend=times[0], append=times[-1])
    return steps[np.searchsorted(times, np.arange(size) / POINTS_PER_STEP)] > _HOLE


def _fastest_throughout(steps: Floats) -> float:
    """The highest frequency that these steps can give over nearly all of their span."""
    # The model takes no sparser samples for a lattice, and so would put their power at its aliases.
    # A single long step, as between two seasons of observation, is no such stretch.
    is_sparse = np.minimum(steps[:-1], steps[1:]) > 1 / LEAST_RATE
    if steps[1:][is_sparse].sum() > _THIN_FRACTION * steps.sum():
        return 0
    count = max(min(_LOCAL_STEPS, steps.size // 4), 1)
    elapsed = np.cumsum(np.append(0, steps))
    local = (elapsed[count:] - elapsed[:-count]) / count
    thinnest = np.quantile(local, 1 - _THIN_FRACTION, weights=local, method="inverted_cdf")
    # Differences of neighbouring steps show their scatter, and not their slow change.
    chance = _BEYOND_CHANCE * math.sqrt(np.sum(np.diff(steps) ** 2) / steps.size / 2 / count)
    return _BEYOND_NYQUIST * 0.5 / thinnest if thinnest > steps.mean() + chance else math.inf


def _resample_stretch(
    times: Floats, values: Floats, is_cut: Array, blocks: _Blocks, seed: int, grid: Floats
) -> Findings:
    """Fit a model to blocks that hold each sample once, and fill these `blocks`' points by it."""
    level, scale = values[0], np.abs(values - values[0]).max()
    values = (values - level) / (scale or 1)
    members, used, _, _ = _Blocks.cover(times, is_cut, 0, margin=0)
    longest = max(np.ptp(times[each], axis=1).max() for each in (members, blocks.members))
    tables = Tables.for_series(times, values, np.diff(times)[~is_cut], longest)
    with scratch.temporary():
        model = SpectrumModel.fit(tables, times[members], values[members], used)
    for points, rows in _kriged(model, blocks, times, values, seed):
        grid[:, points] = rows * scale + level
    lines = np.sort(model.line_variances[tables.lines > 1 / _BLOCK])[:-1].sum()
    unseen = model.variance - model.covariance_on_grid[0]
    return Findings(tables.fastest, unseen * scale**2, lines * scale**2)


def _kriged(
    model: SpectrumModel, blocks: _Blocks, times: Floats, values: Floats, seed: int
) -> Iterator[tuple[Array, Floats]]:
    """Some of the blocks' points at a time, with m and each m ± d_j there."""
    origin = blocks.first[0]
    since = times - origin / POINTS_PER_STEP
    at_samples, on_points = model.draws(since, blocks.stop[-1] - origin, seed + origin)
    sources, locate = np.vstack([values, at_samples]).T, model.tables.locate
    on_grid, lengths = model.covariance_on_grid / model.variance, blocks.stop - blocks.first
    count = max(_BATCH // max(lengths.max(), 1), 1)
    for batch in batches(lengths.size, count):
        members, used, first, stop = (column[batch] for column in blocks)
        near = times[members]
        matrices = model.system(*locate(near[:, None] - near[..., None]), used)
        known = np.pad(sources[members] * used[..., None], [(0, 0), (0, 1), (0, 0)])
        weights = np.linalg.solve(matrices, known)
        points = first[:, None] + np.arange(lengths[batch].max())
        is_own = points < stop[:, None]
        lags = points[..., None] / POINTS_PER_STEP - near[:, None]
        cross = looked_up(on_grid, *locate(lags * is_own[..., None]))
        mean, *kriged = (cross @ weights[:, :-1] + weights[:, -1:])[is_own].T
        errors = on_points[:, points[is_own] - origin] - kriged
        yield points[is_own], np.vstack([mean, *completions(mean, errors)])
