"""A vector autoregression of k channels, fitted by least squares.

Samples are interleaved: all channels at one time, and then all at the next. The Cholesky factor of
the covariance of a few successive times holds the models of every order at once. Each row of its
inverse turns one sample into its residual, given all the samples before it. The early rows give the
first samples of a record their stationary distribution.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xband._base.arrays import Array, Floats
from xband._base.products import inverse_of_lower, product, squared_norms
from xband._core.series.prepare import lag_one

# The highest order is this many times the root of a series' length, up to a limit. A higher order
# resolves weak bands beside strong lines, but the time grows with its square.
_ORDER_PER_ROOT = 1.5
_MAX_ORDER = 48
# Too high an order would fill gaps with chance peaks, so each coefficient needs this many samples.
_SAMPLES_PER_COEFFICIENT = 3
# White noise of this fraction of the variance is added to the model, since a pure tone or two
# identical series leave no residual at all.
NOISE_FLOOR = 1e-11
# Long series are worked through in parts of this many samples, which stay in the processor's cache.
_PART = 4096


class Model(NamedTuple):
    """One model for each row of a block."""

    factor: Floats  # (row, reach, reach)
    orders: Array
    k: int

    @property
    def reach(self) -> int:
        """Interleaved samples that lie this far apart are conditionally independent."""
        return self.factor.shape[1]

    def where(self, chosen: Array) -> Self:
        reach = (self.orders[chosen].max() + 1) * self.k
        return type(self)(self.factor[chosen, :reach, :reach], self.orders[chosen], self.k)

    def precision(self, row: Array, place: Array, size: int) -> tuple[Floats, Array]:
        """The precision matrix's entries from `reach` before each of these samples to as far after.

        Most samples have the same entries, so they come as a table and an index into it. They are
        taken from a record that is just long enough to have a start, a middle and an end.
        """
        count, reach, k = len(self.factor), self.reach, self.k
        short, sample = 2 * reach - k, np.arange(2 * reach - k)
        filters = np.zeros((count, reach, 2 * short))
        filters[..., short : short + reach] = inverse_of_lower(self.factor)
        used = np.minimum(sample, self.orders[:, None] * k + sample % k)
        shifted = sliding_window_view(filters, short, axis=2)
        whitening = shifted[np.arange(count)[:, None], used, short + used - sample]
        like = np.maximum(np.minimum(place, reach - k + place % k), place - size * k + short)
        is_needed = np.zeros((count, short), bool)
        is_needed[row, like] = True
        needed = np.argsort(~is_needed, axis=1, kind="stable")[:, : is_needed.sum(axis=1).max()]
        which, columns = np.ogrid[:count, : needed.shape[1]]
        table = np.zeros((*needed.shape, short + 2 * reach))
        product(whitening[which, :, needed], whitening, table[..., reach:-reach])
        table = sliding_window_view(table, 2 * reach + 1, axis=2)[which, columns, needed]
        index = row * needed.shape[1] + (np.cumsum(is_needed, axis=1) - 1)[row, like]
        return table.reshape(needed.size, -1), index


def highest_order(size: int) -> int:
    return max(min(_MAX_ORDER, int(_ORDER_PER_ROOT * math.sqrt(size)), size // 4), 1)


def red_noise(valid: Floats, missing: Array) -> Model:
    """A first guess from (row, channel, time) samples: each channel is AR(1) by itself."""
    count, k, size = valid.shape
    lag1 = np.clip(np.nan_to_num(lag_one(valid, missing)), 0, 1 - NOISE_FLOOR)
    factor, own = np.zeros((count, 2 * k, 2 * k)), np.arange(k)
    factor[:, own, own], factor[:, k + own, own] = 1, lag1
    factor[:, k + own, k + own] = np.sqrt(1 - lag1**2)
    factor *= np.tile(np.sqrt(squared_norms(valid) / size + NOISE_FLOOR), 2)[..., None]
    return Model(factor, np.full(count, int(size > 2)), k).where(np.arange(count))


def fit(state: Floats, valid_fraction: Floats) -> Model:
    """Fit (row, mean or draw, channel, time), at the order that Akaike's criterion picks.

    The last fill follows the previous model, so only pairs of valid samples can support a new
    coefficient. Akaike's penalty is therefore scaled by the square of the valid fraction. The
    correction for short series uses its cube, which is the chance that three samples are valid.
    """
    count, _, k, size = state.shape
    factor = np.linalg.cholesky(_lagged_covariance(state, highest_order(size)))
    spreads = 2 * np.log(factor.diagonal(0, 1, 2)).reshape(count, -1, k).mean(axis=2)
    terms, valid = k * np.arange(spreads.shape[1]) / size, valid_fraction[:, None]
    spare = np.maximum(1 - _SAMPLES_PER_COEFFICIENT * terms / valid**3, 1e-9)
    return Model(factor, np.argmin(spreads + 2 * terms * valid**2 / spare, axis=1), k)


def _lagged_covariance(state: Floats, order: int) -> Floats:
    """The covariance of `order` + 1 successive times: the mean's, plus the average of the draws'.

    The products of the mean with a draw are left out, since their expected value is 0.
    """
    count, n_draws, k, size = np.subtract(state.shape, [0, 1, 0, 0])
    n_windows, reach = size - order, (order + 1) * k
    weights = np.append(1, np.ones(n_draws) / n_draws) / n_windows
    result = np.zeros((count, reach, reach))
    for start in range(0, n_windows, _PART):
        part = state[..., start : start + _PART + order]
        lagged = sliding_window_view(part, part.shape[3] - order, axis=3)
        products = np.vecdot(lagged[:, :, :, None, :1], lagged[:, :, None])
        result[:, :k] += np.einsum("j,rjabl->ralb", weights, products).reshape(count, k, reach)
    result[:, :, :k] = result[:, :k].swapaxes(1, 2).copy()
    # One time later, each sum gains a product from the series' end and loses one from its start.
    ends = np.hstack([state[..., n_windows:], state[..., :order]]).swapaxes(2, 3)
    ends = ends.reshape(count, 2 * weights.size, order * k)
    change = (ends * np.r_[weights, -weights][:, None]).swapaxes(1, 2) @ ends
    for at in range(k, reach, k):
        result[:, at : at + k, k:] = result[:, at - k : at, :-k] + change[:, at - k : at]
    np.einsum("rii->ri", result)[...] += NOISE_FLOOR
    return result
