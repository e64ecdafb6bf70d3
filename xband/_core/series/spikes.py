"""Spikes in series with gaps, measured by each series' usual change from one sample to the next."""

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.products import squared_norms
from xband._core.series.runs import Runs

# A change between samples is a spike if it is this many times the usual one. That is 10 standard
# deviations of a Gaussian series.
_USUAL_CHANGES = 12.5
# Beside each gap of at least _LEAST_GAP samples, the nearest _NEIGHBOURS samples are tested. One
# that lies _DEVIATIONS deviations from their median is a spike.
_LEAST_GAP = 4
_NEIGHBOURS = 7
_DEVIATIONS = 8


def spikes_in(values: Array, missing: Array) -> tuple[Array, Array, Floats]:
    """Each spike's row and place, and its share of the row's squared changes."""
    changes, usual = _changes(values, missing)
    row, place = np.nonzero(changes > _USUAL_CHANGES * usual[:, None])
    return row, place, changes[row, place] ** 2 / squared_norms(changes)[row]


def spikes_beside_gaps(values: Floats, missing: Array) -> tuple[Array, ...]:
    """The indices of the spikes beside gaps, by Hampel's test."""
    shape, size = values.shape, values.shape[-1]
    values, missing = values.reshape(-1, size), missing.reshape(-1, size)
    gaps = Runs.of(missing)
    gaps = gaps.where(gaps.length >= _LEAST_GAP)
    if not gaps.row.size:
        return np.unravel_index(gaps.row, shape)
    outward = np.arange(_NEIGHBOURS)
    place = np.r_[gaps.start[:, None] - 1 - outward, gaps.stop[:, None] + outward].clip(0, size - 1)
    row = np.tile(gaps.row, 2)[:, None]
    near = np.where(missing[row, place], np.nan, values[row, place])
    excess = near - _medians(near)
    # The local deviation spares a steep flank, and the series' usual change spares a quiet spell.
    _, usual = _changes(values, missing)
    deviation = np.maximum(_medians(np.abs(excess)), usual[row])
    is_spike = np.abs(excess) > _DEVIATIONS * deviation
    return np.unravel_index((row * size + place)[is_spike], shape)


def _changes(values: Array, missing: Array) -> tuple[Floats, Floats]:
    """The size of each change between valid neighbours, or else 0, and each row's mean size."""
    both = ~(missing[:, 1:] | missing[:, :-1])
    changes = np.abs(np.diff(values))
    changes[~both] = 0
    return changes, changes.sum(axis=1) / np.maximum(both.sum(axis=1), 1)


def _medians(rows: Floats) -> Floats:
    """The median of each row without its NaNs. NumPy's own is slow for many short rows."""
    count = np.count_nonzero(rows == rows, axis=1, keepdims=True)
    middle = np.take_along_axis(np.sort(rows), np.c_[count - 1, count] // 2, 1)
    return (middle[:, :1] + middle[:, 1:]) / 2
