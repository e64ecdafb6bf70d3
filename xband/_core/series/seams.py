"""Gaps that must not be filled, and so are taken for seams although nobody marked them.

Each function takes the `runs` of valid samples and the length of the `gap` before each, and gives a
mask of (series, time). examples/benchmarks/gap_accuracy.py shows the effect of the constants.
"""

import numpy as np
import scipy.special

from xband._base.arrays import Array, Floats
from xband._core.series.prepare import Gappy
from xband._core.series.runs import Runs, Timeline

# The level beside a gap is the median of the nearest samples, of which there must be enough.
_LEAST_LEVEL_SAMPLES = 16
_MOST_LEVEL_SAMPLES = 256
# A shift of this many interquartile ranges is more than a blink or a random walk makes.
_LEVEL_SHIFT = 5
# A shorter gap hides too little of an artefact to matter.
_SHORTEST_ARTEFACT = 4
# The flanks of the gaps are compared with this many changes from all over the series.
_N_COMPARED = 256
# Gaps at random places have such steep flanks with this chance, which a single gap never reaches.
_BY_CHANCE = 1e-3
# The flanks must be this many times as steep, in mean square, as the rest. Gaps at one phase of a
# daily cycle stay below that.
_LEAST_STEEPNESS = 4
# They matter if filling the gaps at the flanks' height would add this fraction to the variance.
_LEAST_ADDED = 0.3


def level_shifts(gappy: Gappy, runs: Runs, gap: Array, steps: Array, timeline: Timeline) -> Array:
    """Mark each gap across which a series jumps faster than it ever moves, and stays there."""
    row, start, stop = runs
    least, most = _LEAST_LEVEL_SAMPLES, _MOST_LEVEL_SAMPLES
    found, values = np.zeros_like(gappy.missing), gappy.values
    # The first samples rule out nearly every gap, which spares most series a whole pass.
    head = np.where(gappy.missing[:, :most], np.nan, values[:, :most])
    seen = np.fmax.reduce(np.abs(np.diff(head)), axis=1, initial=0)
    jump = np.abs(values[row, start] - np.roll(values[row, stop - 1], 1))
    for each in np.unique(row[(gap >= steps[row]) & (jump > seen[row] * (gap + 1))]):
        places = np.flatnonzero(~gappy.missing[each])
        valid, spacing = (
            values[each, places],
            np.diff(timeline.times(places)) / steps[each],
        )
        changes = np.diff(valid)
        usual = np.abs(changes[spacing == 1])
        fastest = usual.max() if usual.size >= least else np.inf
        for at in np.flatnonzero(np.abs(changes) > spacing * fastest) + 1:
            sides = [
                (side / changes[at - 1]).real for side in (valid[:at][-most:], valid[at:][:most])
            ]
            low, level, high = np.transpose([np.percentile(side, [25, 50, 75]) for side in sides])
            # A drift on either side could have gone on through the gap.
            spread = max(high - low) * (1 + spacing[at - 1] / max(map(len, sides)))
            is_shifted = level[1] - level[0] > _LEVEL_SHIFT * spread
            is_marked = gappy.seams[each, places[at - 1] : places[at]].any()
            is_shifted &= min(map(len, sides)) >= least
            found[each, places[at] - 1] = is_shifted and not is_marked
    return found


def hidden_artefacts(gappy: Gappy, runs: Runs, gap: Array) -> Array:
    """Mark the gaps that lie at unusual values, as when only the top of each blink was removed.

    A model would follow the flanks that are left, and draw the artefact again. Gaps whose lengths
    lie between the same powers of two are judged together, by how far the series changes over
    about that length as it leads up to them.
    """
    found = np.zeros_like(gappy.missing)
    after = np.flatnonzero(gap >= _SHORTEST_ARTEFACT)
    every = Runs(runs.row[after], runs.stop[after - 1], runs.start[after])
    is_unmarked = ~gappy.seams[every.row, every.start]
    lags = 1 << (np.frexp(gap[after])[1] - 1)
    for lag in np.unique(lags[is_unmarked]):
        is_chosen = is_unmarked & (lags == lag)
        gaps, lengths = every.where(is_chosen), gap[after][is_chosen]
        is_unusual = _are_unusual(gappy, gaps, lengths, lag)
        for row, start, stop in zip(*gaps.where(is_unusual), strict=True):
            found[row, start:stop] = True
    return found


def _are_unusual(gappy: Gappy, gaps: Runs, lengths: Array, lag: int) -> Array:
    """Whether each gap belongs to a series in which these gaps have unusually steep flanks."""
    before = _squared_changes(gappy, gaps.row, gaps.start - 1, -lag)
    after = _squared_changes(gappy, gaps.row, gaps.stop, lag)
    steeper = np.fmax(before, after)
    flanks = (np.fmin(before, after) + steeper) / 2
    is_known = ~np.isnan(flanks)

    rows, row = np.unique(gaps.row, return_inverse=True)
    n_valid = np.count_nonzero(~gappy.missing[rows], axis=1)
    ranks = (np.arange(_N_COMPARED) * n_valid[:, None]) // _N_COMPARED
    valid = np.flatnonzero(~gappy.missing[rows]) % gappy.missing.shape[1]
    places = valid[ranks + (np.cumsum(n_valid) - n_valid)[:, None]]
    usual = _squared_changes(gappy, rows[:, None], places, lag)
    n_usual = np.count_nonzero(~np.isnan(usual), axis=1)
    mean = np.nansum(usual, axis=1) / np.maximum(n_usual, 1)

    excess = np.bincount(row, np.where(is_known, lengths * (flanks - mean[row]), 0))
    n_hidden = np.bincount(row, lengths * is_known)
    is_unusual = (
        excess > np.maximum(_LEAST_ADDED * n_valid, (_LEAST_STEEPNESS - 1) * n_hidden) * mean
    )
    # Fisher's method combines each gap's chance that either of its flanks is so steep.
    is_ranked = is_known & is_unusual[row]
    n_steeper = np.count_nonzero(usual[row[is_ranked]] >= steeper[is_ranked, None], axis=1)
    chances = np.minimum(2 * (1 + n_steeper) / (1 + n_usual[row[is_ranked]]), 1)
    surprise = np.bincount(row[is_ranked], -np.log(chances), rows.size)
    n_gaps = np.maximum(np.bincount(row[is_ranked], minlength=rows.size), 1)
    return (scipy.special.gammaincc(n_gaps, surprise) < _BY_CHANCE)[row]


def _squared_changes(gappy: Gappy, rows: Array, places: Array, lag: int) -> Floats:
    """From these valid samples to those `lag` later, or NaN where there is no such sample."""
    others = np.clip(places + lag, 0, gappy.missing.shape[1] - 1)
    is_valid = (others == places + lag) & ~gappy.missing[rows, others]
    changes = np.abs(gappy.values[rows, others] - gappy.values[rows, places]) ** 2
    return np.where(is_valid, changes, np.nan)
