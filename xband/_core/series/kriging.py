"""Putting an irregularly sampled series on a regular grid, under a model that is fitted to it.

The grid holds the conditional mean m given the nearest samples, which is kriging, and m ± d_j for
draws d_j from what that leaves uncertain. Times are in mean steps.
"""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from xband._base.arrays import SEAM, Array, Floats, batches
from xband._base.uneven import POINTS_PER_STEP, long_gaps
from xband._core.series.continuous_model import (
    N_DRAWS,
    Model,
    Tables,
    looked_up,
    system,
)

N_ROWS = 1 + 2 * N_DRAWS
# A rate that differs from another by this many standard errors does so by more than chance.
BEYOND_CHANCE = 3

# The samples in a block, whose covariance is inverted. Larger blocks resolve narrower peaks, but
# the time for each sample grows with the square of their size.
_BLOCK = 64
# A block predicts only its middle, and has this many samples to spare on each side.
_MARGIN = 12
# The model is fitted to at most this many blocks.
_FITTED_BLOCKS = 48
# Those blocks stand for the record if their mean misfit is within this fraction of all the blocks'.
_REPRESENTATIVE = 0.05
# Blocks are kriged for about this many points at a time, to bound the memory.
_BATCH = 4096


class Findings(NamedTuple):
    """What the model of one series or window says, beside the grid that it fills."""

    fastest: float = 0.0  # the highest frequency that the samples can give
    unseen_variance: float = 0.0  # what is too fast for the grid, with any white noise
    # The summed variance of the lines that complete a cycle within a block, without the strongest.
    line_variance: float = 0.0
    fitted_fraction: float = 1.0  # of the samples


class _Blocks(NamedTuple):
    """Overlapping blocks of samples. Each lies within one segment, and predicts its own points."""

    members: Array  # (block, sample)
    used: Array  # (block, sample): false for the padding of a block in a short segment
    first: Array  # the first of each block's points on the grid
    stop: Array

    @classmethod
    def cover(cls, times: Floats, is_cut: Array, n_points: int) -> Self:
        """Cover the segments that lie between the steps that are cut."""
        bounds = np.r_[0, np.flatnonzero(is_cut) + 1, times.size]
        size, stride = min(_BLOCK, times.size), _BLOCK - 2 * _MARGIN
        own = np.concatenate([np.arange(a, b - 1, stride) for a, b in pairwise(bounds)])
        segment = np.searchsorted(bounds, own, "right")
        begins, stops = bounds[segment - 1], bounds[segment]
        members = np.maximum(np.minimum(own - _MARGIN, stops - size), begins)[:, None]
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
    blocks, steps = _Blocks.cover(times, is_cut, grid.shape[1]), np.diff(times)[~is_cut]
    level, scale = values[0], np.abs(values - values[0]).max()
    values = (values - level) / (scale or 1)
    tables = Tables.for_series(times, values, steps, np.ptp(times[blocks.members], axis=1).max())

    def fill(some: Array, weights: Floats) -> tuple[Model, Floats]:
        members = blocks.members[some]
        model = Model.fit(tables, times[members], values[members], blocks.used[some], weights)
        return model, _krige(model, blocks, times, values, seed, grid)

    n_blocks = len(blocks.members)
    count = min(math.ceil(times.size / _BLOCK) + is_cut.sum(), n_blocks, _FITTED_BLOCKS)
    some = np.linspace(0, n_blocks - 1, count).round().astype(int)
    model, misfits = fill(some, np.ones(count))
    # Evenly spaced blocks can miss an event, or give it too much weight.
    if abs(misfits[some].mean() - misfits.mean()) > _REPRESENTATIVE * misfits.mean():
        model, _ = fill(*_by_importance(misfits))
    grid *= scale
    grid += level
    grid[:, np.rint(POINTS_PER_STEP * seams).clip(0, grid.shape[1] - 1).astype(int)] = SEAM
    # The mean rate of a window differs from the record's by chance, and so may its Nyquist.
    nyquist = 0.5 / steps.mean() * (1 + BEYOND_CHANCE / math.sqrt(times.size))
    return Findings(
        min(nyquist, tables.fastest),
        (model.covariance[0] - model.covariance_on_grid[0]) * scale**2,
        np.sort(model.line_variances[tables.lines > 1 / _BLOCK])[:-1].sum() * scale**2,
        min(_FITTED_BLOCKS * _BLOCK / times.size, 1),
    )


def _by_importance(misfits: Floats) -> tuple[Array, Floats]:
    """Choose blocks to fit, and give the number of blocks that each stands for.

    Half of the choices are spread evenly, and half in proportion to the misfit. A block that is
    sure to be chosen stands for itself alone (Horvitz and Thompson, 1952).
    """
    chances = _FITTED_BLOCKS / 2 * (1 + misfits / misfits.mean()) / misfits.size
    chances = np.minimum(chances, 1)
    some = np.flatnonzero(np.diff(np.floor(np.cumsum(np.append(0.5, chances)))))
    return some, 1 / chances[some]


def _krige(
    model: Model, blocks: _Blocks, times: Floats, values: Floats, seed: int, grid: Floats
) -> Floats:
    """Fill the grid under this model, and give each block's misfit, xᵀPx for its precision P."""
    at_samples, on_points = model.draws(times, grid.shape[1], seed)
    sources, locate = np.vstack([values, at_samples]).T, model.tables.locate
    covariance, on_grid = model.covariance, model.covariance_on_grid
    lengths, misfits = blocks.stop - blocks.first, []
    count = max(_BATCH // max(lengths.max(), 1), 1)
    for batch in batches(lengths.size, count):
        members, used, first, stop = (column[batch] for column in blocks)
        near = times[members]
        matrices = system(covariance, *locate(near[:, None] - near[..., None]), used)
        known = np.pad(sources[members] * used[..., None], [(0, 0), (0, 1), (0, 0)])
        weights = np.linalg.solve(matrices, known)
        misfits.append(np.vecdot(known[..., 0], weights[..., 0]))
        points = first[:, None] + np.arange(lengths[batch].max())
        is_own = points < stop[:, None]
        lags = points[..., None] / POINTS_PER_STEP - near[:, None]
        cross = looked_up(on_grid / covariance[0], *locate(lags * is_own[..., None]))
        mean, *kriged = (cross @ weights[:, :-1] + weights[:, -1:])[is_own].T
        errors = on_points[:, points[is_own]] - kriged
        grid[:, points[is_own]] = np.vstack([mean, mean + errors, mean - errors])
    return np.abs(np.concatenate(misfits))
