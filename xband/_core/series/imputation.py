"""Filling short gaps with their expected value under an autoregression of the series.

The model is a vector autoregression of k channels: one series, a pair, or the real and imaginary
parts of either. It is fitted by the EM algorithm. Each round fits it to the series as last
completed, and then solves a banded system for the missing samples (Janssen, Veldhuis and Vries,
1986).

That gives their conditional mean m, and the draws d_j that `draws` averages over. The draws are
made from signs that depend only on a sample's position, so one more missing sample changes them
only nearby. examples/benchmarks/gap_accuracy.py shows the constants' effect.
"""

import numpy as np
import scipy.fft
import scipy.linalg

from xband._base.arrays import Array, Floats, batches, runs_of
from xband._base.products import squared_norms
from xband._core.series import autoregression
from xband._core.series.draws import N_DRAWS
from xband._core.series.runs import Runs
from xband._core.series.spikes import spikes_beside_gaps

# A series is done once a round changes its residual variance by less than this fraction. Rounds
# gain less as more is missing, so it is scaled by the fourth power of the valid fraction.
_TOLERANCE = 0.012
_MAX_ROUNDS = 20
# The model remembers too little to span a gap this long in an oversampled series. The lowest part
# of the spectrum is then filled again, at a rate that is lower by this factor, and so on down to a
# series that is too short to fit.
_LONG_GAP = 12
_DECIMATION = 4
_SHORTEST_SERIES = 32
# The rows of the precision matrix are gathered for this many samples at a time, to stay in cache.
_BATCH = 2048
# This is the place of a sample that is out of every other's reach.
_FAR_AWAY = 2**62


def impute(values: Array, missing: Array, starts: Array) -> tuple[Array, Array]:
    """Map (row, series, time) to (m or d_j, row, series, time). A row's series share one model.

    `starts` are the positions of the rows' first samples in their records. With the result comes
    the memory of each row's model, in samples.
    """
    n_series = values.shape[1]
    if is_complex := np.iscomplexobj(values):
        values, missing = np.hstack([values.real, values.imag]), np.hstack([missing, missing])
    state = np.zeros((len(values), 1 + N_DRAWS, *values.shape[1:]))
    # A Gaussian model would spread a spike into the gap beside it. So it counts as missing during
    # the fill. Any value put in its place would make a kink, from which a smooth fill runs away.
    spikes, missing = spikes_beside_gaps(values, missing), missing.copy()
    missing[spikes] = True
    centred, valid = state[:, 0], ~missing
    # Counted from a sample of its own, a flat series stays exactly flat.
    level = np.take_along_axis(values, valid.argmax(axis=2)[..., None], 2)
    np.subtract(values, level, out=centred, where=valid)
    count = np.maximum(np.count_nonzero(valid, axis=2, keepdims=True), 1)
    offset = centred.sum(axis=2, keepdims=True) / count
    np.subtract(centred, offset, out=centred, where=valid)
    scale = np.sqrt(squared_norms(centred)[..., None] / count)
    centred /= np.where(scale > 0, scale, np.inf)

    memory = _fill_at_every_rate(state, missing, starts, n_series)
    state *= scale[:, None]
    centred += level + offset
    state = state.swapaxes(0, 1)
    for plane in state:
        plane[spikes] = 0
    centred[spikes] = values[spikes]
    return state[:, :, :n_series] + 1j * state[:, :, n_series:] if is_complex else state, memory


def _fill_at_every_rate(state: Floats, missing: Array, starts: Array, n_series: int) -> Array:
    """Fill (row, m or d_j, channel, time) in place, and give the memory of each row's models."""
    memory = _fill(state, missing, starts, n_series)
    _, k, size = missing.shape
    gaps, coarse_size = Runs.of(missing.reshape(-1, size)), size // _DECIMATION
    gaps = gaps.where(gaps.length >= _LONG_GAP)
    if not gaps.row.size or coarse_size < _SHORTEST_SERIES:
        return memory
    rows, row = np.unique(gaps.row // k, return_inverse=True)
    marks, ratio = np.zeros((rows.size, k, coarse_size + 1), int), coarse_size / size
    for place, mark in ((gaps.start + 1, 1), (gaps.stop - 1, -1)):
        np.add.at(marks, (row, gaps.row % k, np.rint(place * ratio).astype(int)), mark)
    spectrum = scipy.fft.dct(state[rows], overwrite_x=True)
    coarse = scipy.fft.idct(spectrum[..., :coarse_size]) * ratio
    orders = _fill_at_every_rate(
        coarse, marks.cumsum(2)[..., :-1] > 0, starts[rows] // _DECIMATION, n_series
    )
    spectrum[..., :coarse_size] = scipy.fft.dct(coarse) / ratio
    state[rows] = scipy.fft.idct(spectrum, overwrite_x=True)
    memory[rows] = np.maximum(memory[rows], _DECIMATION * orders)
    return memory


def _fill(state: Floats, missing: Array, starts: Array, n_series: int) -> Array:
    """Run the EM algorithm on each row until its model settles, and give the models' orders."""
    count, k, size = missing.shape
    fractions = np.maximum(1 - np.count_nonzero(missing, axis=(1, 2)) / (k * size), 1 / size)
    gaps, rows = (
        _MissingSamples(state[:, 0], missing, starts, n_series),
        np.flatnonzero(fractions < 1),
    )
    gaps.solve(state, rows, autoregression.red_noise(gaps.valid, missing).where(rows))
    orders = np.zeros(count, int)
    for _ in range(_MAX_ROUNDS):
        model = autoregression.fit(state if rows.size == count else state[rows], fractions[rows])
        orders[rows], changes = model.orders, np.empty(rows.size)
        # Models whose orders lie between the same powers of two are solved together.
        groups = np.frexp(np.maximum(model.orders - 1, 3))[1]
        if k > n_series:
            # The parts of a complex series often determine each other. Its system then magnifies
            # rounding by 1e10, and that must not depend on its neighbours.
            groups = np.arange(rows.size)
        for chosen in (groups == group for group in np.unique(groups)):
            changes[chosen] = gaps.solve(state, rows[chosen], model.where(chosen))
        if not (rows := rows[changes > _TOLERANCE * fractions[rows] ** 4]).size:
            break
    return orders


class _MissingSamples:
    """The missing samples of a block, and the valid ones around them, with channels interleaved."""

    def __init__(self, samples: Floats, missing: Array, starts: Array, n_series: int) -> None:
        count, k, size = missing.shape
        self._k, self._size = k, size
        self._pad = (autoregression.highest_order(size) + 1) * k
        self._padded = np.zeros((count, size * k + 2 * self._pad))
        # This is a view of them as (row, channel, time), with 0 where they are missing.
        self.valid = self._padded[:, self._pad : -self._pad].reshape(count, size, k).swapaxes(1, 2)
        np.multiply(samples, ~missing, out=self.valid)
        self._row, self._place = np.divmod(np.flatnonzero(missing.swapaxes(1, 2)), size * k)
        time, channel = np.divmod(self._place, self._k)
        self._signs = _signs(starts[self._row] + time, channel, n_series)
        planes = self._row * (1 + N_DRAWS) + np.arange(1 + N_DRAWS)[:, None]
        self._cells = (planes * self._k + channel) * self._size + time  # in the flattened state

    def solve(self, state: Floats, rows: Array, model: autoregression.Autoregressions) -> Floats:
        """Set m = −Q⁻¹Q′x and d_j = L⁻ᵀz_j, and say how that changed the residual variance.

        Q = LLᵀ is the model's precision matrix among the missing samples, Q′ is that between them
        and the valid samples x, and z_j are the signs.
        """
        model_of_row = np.full(len(state), -1)
        model_of_row[rows] = np.arange(rows.size)
        chosen = np.flatnonzero(model_of_row[self._row] >= 0)
        models = model_of_row[self._row[chosen]]
        diagonals, pull = self._system(chosen, model, models)
        lower = scipy.linalg.cholesky_banded(
            diagonals.T, overwrite_ab=True, lower=True, check_finite=False
        )

        # Multiplied by Lᵀ, the new m is −L⁻¹Q′x and the new d_j are the signs.
        whitened = np.empty((1 + N_DRAWS, chosen.size))
        whitened[0] = -_solved(lower, pull)
        whitened[1:] = self._signs.take(chosen, axis=1)
        cells = self._cells.take(chosen, axis=1)
        old_mean, old_draw = _times_transposed(lower, state.take(cells[:2]))
        state.put(cells, _solved(lower, whitened.T, transposed=True).T)

        changes = (old_mean - whitened[0]) ** 2 + old_draw**2 - 1
        return np.abs(np.bincount(models, changes)) / (self._size * self._k)

    def _system(
        self, chosen: Array, model: autoregression.Autoregressions, models: Array
    ) -> tuple[Floats, Floats]:
        """Q and Q′x for the chosen missing samples. `models` says which model each belongs to.

        Q is banded, and entry (i, j) of the result is Q[i + j, i]. Say that the samples 3, 4 and 9
        are missing, and the model reaches 3 samples. The result then has two columns, and its rows
        are (Q₃₃, Q₄₃), (Q₄₄, 0) and (Q₉₉, 0).
        """
        row, place, reach = self._row[chosen], self._place[chosen], model.reach
        table, table_rows = model.precision(models, place, self._size)
        around = runs_of(self._padded[:, self._pad - reach :], 2 * reach + 1)
        # All rows form one system, spaced so far apart that they do not interact.
        spaced = row * self._padded.shape[1] + place
        n_within_reach = np.searchsorted(spaced, spaced + reach) - np.arange(row.size)
        n_diagonals = n_within_reach.max(initial=1)
        following = runs_of(np.append(spaced, np.full(n_diagonals, _FAR_AWAY)), n_diagonals)[:-1]

        diagonals, pull = np.empty((row.size, n_diagonals)), np.empty(row.size)
        for some in batches(row.size, _BATCH):
            entries = table.take(table_rows[some], axis=0)
            pull[some] = np.vecdot(entries, around[row[some], place[some]])
            # A sample's own entry is in the middle of its row, and the one at `reach` from it is 0.
            columns = np.minimum(following[some] - spaced[some, None], reach)
            columns += np.arange(reach, entries.size, entries.shape[1])[:, None]
            entries.take(columns, out=diagonals[some], mode="clip")
        return diagonals, pull


def _solved(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    """L⁻¹ or L⁻ᵀ times `right`, for a banded L that is stored as (diagonal, column)."""
    return scipy.linalg.lapack.dtbtrs(lower, right, "L", "T" if transposed else "N")[0]


def _times_transposed(lower: Floats, vectors: Floats) -> Floats:
    """Lᵀ times each row of `vectors`. BLAS's own routine starts threads for the smallest L."""
    n_diagonals = len(lower)
    padded = np.concatenate([vectors, np.zeros((len(vectors), n_diagonals - 1))], axis=1)
    return np.einsum("dc,vcd->vc", lower, runs_of(padded, n_diagonals))


def _signs(positions: Array, channels: Array, n_series: int) -> Floats:
    """For each draw, a sign that depends on the sample's position and channel alone.

    Random signs have chance peaks in their spectrum, which every short series would share. So in
    each stretch of 256 positions the two draws are a Golay pair, whose spectra add up to a flat
    one. A hash chooses the pair. For two series, the second draw instead reverses the second
    series' signs, so that their chance correlations cancel and cannot pass for coherence.
    """
    bits, low = (4 * (positions >> 8) + channels + 1).astype(np.uint64), positions & 255
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
        bits ^= bits >> np.uint64(32)
    parity = np.bitwise_count((low & low >> 1) ^ (low + 256 & bits.view(np.int64)))
    return 1.0 - 2 * (np.stack([parity, parity + (low if n_series == 1 else channels)]) & 1)
