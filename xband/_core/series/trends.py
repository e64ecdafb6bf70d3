"""The trend that `detrend` removes, from whole rows, from those with gaps, and from running sums.

Times are counted from their mean, so the level and the slope are fitted independently.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.products import product, squared_norms
from xband._core.series.prepare import Gappy
from xband._prolate.tapered_band import centred_times

Detrend = Literal["constant", "linear"] | None

# Up to this length, a matrix product is the faster way to a mean. Longer series come in blocks of
# few rows, for which a product would hold the interpreter's lock.
_LONGEST_MEAN_BY_PRODUCT = 1024
# A series whose first sample is this close to its mean may be constant but for rounding.
_FLAT = 1e-11


def means_of(values: Array) -> Array:
    size = values.shape[1]
    with np.errstate(invalid="ignore", over="ignore"):
        if size <= _LONGEST_MEAN_BY_PRODUCT:
            return product(values, np.ones((size, 1)))[:, 0] / size
        return values.mean(axis=1)


def nearly_flat(values: Array, means: Array) -> Array:
    return np.abs(values[:, 0] - means) <= _FLAT * np.abs(means)


def remove_trend(values: Array, means: Array, detrend: Detrend) -> Array:
    if detrend is None:
        return values
    # A flat series must come out as exactly 0, which its rounded mean would not give.
    level = np.where(nearly_flat(values, means), values[:, 0], means)
    centred = np.subtract(values, level[:, None], out=scratch.empty(values.shape, values.dtype))
    if (unsure := np.flatnonzero(level != means)).size:
        centred[unsure] -= centred[unsure].mean(axis=1, keepdims=True)
    if detrend == "linear":
        times = centred_times(values.shape[1])
        slopes = _slopes(product(centred, times[:, None]), squared_norms(times))
        centred -= np.multiply(slopes, times, out=scratch.empty(values.shape, values.dtype))
    return centred


def remove_trend_between_seams(
    gappy: Gappy, detrend: Detrend, to_times: Callable[[Array], Array]
) -> Array:
    """The values less the trend of the valid samples from seam to seam, and 0 where missing."""
    if detrend is None:
        return gappy.values
    begins, valid = gappy.seams.copy(), ~gappy.missing
    begins[:, 0] = True
    counts = np.add.reduceat(valid.ravel(), np.flatnonzero(begins), dtype=np.int32)
    counts = counts[counts > 0]
    starts = np.cumsum(counts) - counts

    def mean(samples: Array) -> Array:
        return np.repeat(np.add.reduceat(samples, starts) / counts, counts)

    samples = gappy.values[valid]
    samples -= np.repeat(samples[starts], counts)  # A flat series then gives exactly 0.
    samples -= mean(samples)
    if detrend == "linear":
        times: Floats = to_times(np.nonzero(valid)[1]).astype(float)
        times -= mean(times)
        samples -= times * _slopes(mean(samples * times), mean(times**2))
    result = np.zeros_like(gappy.values)
    result[valid] = samples
    return result


def trend_of_sums(products: Floats, norms: Floats, detrend: Detrend) -> Floats:
    """Each series' level and slope, from its (series, 2) products with 1 and t, and their norms."""
    return _slopes(products, norms) * [detrend is not None, detrend == "linear"]


def _slopes(products: Array, norms: Floats) -> Array:
    """The least-squares multiples of a shape. One sample alone has no slope."""
    return products / np.maximum(norms, 1e-300)
