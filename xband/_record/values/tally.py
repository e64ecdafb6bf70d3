"""A few numbers that sum up a series' samples, and that can be merged over chunks of time.

A tally holds their count, their total, the greatest, and the lowest few distinct values, or levels.
"""

import numpy as np

from xband._base.arrays import Array, Floats

COUNT, TOTAL, MOST, LEAST = range(4)
# This many levels all lie on a scale's multiples by chance less than once in a billion.
N_LEVELS = 16
SIZE = LEAST + N_LEVELS


@np.errstate(invalid="ignore", over="ignore")
def tally(values: Array, with_levels: bool = True) -> Floats:
    """Sum up (series, time), leaving out NaN. Without levels, only the lowest is found."""
    found = np.full((len(values), SIZE), np.nan)
    found[:, COUNT], found[:, TOTAL] = values.shape[1], values.sum(axis=1, dtype=float)
    if (some := np.flatnonzero(np.isnan(found[:, TOTAL]))).size:
        found[some, COUNT] -= np.count_nonzero(np.isnan(values[some]), axis=1)
        found[some, TOTAL] = np.nansum(values[some], 1, float)
    found[:, MOST], found[:, LEAST] = (end.reduce(values, axis=1) for end in (np.fmax, np.fmin))
    if with_levels:
        found[:, LEAST:] = _levels(values)
    return found


def merged(one: Floats, other: Floats) -> Floats:
    """The tallies of two chunks of the same series as one. NaN alone stands for no chunk."""
    sums = np.nansum([one[..., :MOST], other[..., :MOST]], axis=0)
    most = np.fmax(one[..., MOST:LEAST], other[..., MOST:LEAST])
    levels = _levels(np.concatenate([one[..., LEAST:], other[..., LEAST:]], axis=-1))
    return np.concatenate([sums, most, levels], axis=-1)


def n_levels(tallies: Floats) -> Array:
    return np.count_nonzero(~np.isnan(tallies[:, LEAST:]), axis=1)


def _levels(values: Array) -> Floats:
    ordered = np.sort(np.concatenate([values, np.full((*values.shape[:-1], N_LEVELS), np.nan)], -1))
    ordered[..., 1:][ordered[..., 1:] == ordered[..., :-1]] = np.nan
    return np.sort(ordered)[..., :N_LEVELS]
