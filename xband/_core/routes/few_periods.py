"""Bands of which a record holds few periods: which it resolves, and how slow waves are kept out.

With fewer than about two of a band's longest periods, the adaptive weights cannot tell a slower
cycle from the band. So a parabola is taken out of that band first, and the band is divided by the
share of white noise that is left in it. As the lower edge rises, the parabola hands over to the
weights' own term for slow waves. examples/benchmarks/few_periods.py shows the effect.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.cache import CACHE
from xband._base.products import product
from xband._prolate.tapered_band import TaperedBand, centred_times

# With fewer of a band's longest periods than this, the samples do not determine its power.
LEAST_PERIODS = 0.75
# The whole parabola is taken out up to the first of these many periods, and none from the second.
# An earlier handover lets a strong annual cycle raise a season's power by half.
_HANDOVER = (1.5, 1.8)
# A record that was rounded down by this much of a sample still resolves what it was meant to.
_SLACK = 0.5
# The share of white noise hardly depends on the number of samples, so at most this many are used.
_SHARE_SAMPLES = 256
# The polynomials that stand for slow waves go up to degree 4. A parabola is the first three.
N_SHAPES, N_OF_PARABOLA = 5, 3
# They would pass through nearly every sample of a shorter record.
LEAST_SAMPLES = 6


def least_size(width: float, slowest: float) -> float:
    """How many samples resolve a band of this width and lowest frequency, in cycles per sample.

    This one rule serves whole records, windows, members and the segments between gaps.
    """
    return max(1 / width, slowest and LEAST_PERIODS / max(slowest, 1e-30)) - _SLACK


class Parabola(NamedTuple):
    """What is done to one band: x becomes gain·(x − amount·shapes·probesᵀ·x)."""

    amount: float
    gain: float


@functools.lru_cache(maxsize=1024)
def parabola_of(band: TaperedBand, size: int) -> Parabola | None:
    """None for a band that has many periods, or that is too slow to have any value."""
    amount = float(np.interp(band.slowest * (size - 1), _HANDOVER, (1, 0)))
    if not amount or band.slowest * (size + _SLACK) < LEAST_PERIODS or size < LEAST_SAMPLES:
        return None
    count = min(size, _SHARE_SAMPLES)
    times = centred_times(count)
    low, high = (min(edge * size / count, 0.5) for edge in (band.slowest, band.fastest))
    lags = np.subtract.outer(times, times)
    kernel = high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)
    # White noise puts tr(RᵀQR) in the band, for its kernel Q and R = I − amount·shapes·probesᵀ.
    removed = amount * shapes(times, count)[:, :N_OF_PARABOLA]
    fitted = probes(times, count)[:, :N_OF_PARABOLA]
    in_band = np.einsum("tu,ud->td", kernel, removed)
    lost = 2 * np.sum(fitted * in_band) - np.sum((removed.T @ in_band) * (fitted.T @ fitted))
    return Parabola(amount, float(1 - lost / (band.width * size)) ** -0.5)


def shapes(times: Floats, size: int) -> Floats:
    """The polynomials that are orthonormal under the probes' weight, as (time, degree).

    These are Hahn's, whose recurrence has a closed form.
    """
    polynomials, step = [0 * times, times**0], 0.0
    for k in range(1, N_SHAPES):
        following = times * polynomials[-1] - step * polynomials[-2]
        # A record with too few samples has no polynomial of this degree, and gets 0 for it.
        step = math.sqrt(max(k * (k + 2) * ((size + 1) ** 2 - (k + 1) ** 2), 0))
        step /= 2 * math.sqrt((2 * k + 1) * (2 * k + 3))
        polynomials.append(following / (step or math.inf))
    return np.stack(polynomials[1:], axis=1)


def probes(times: Floats, size: int) -> Floats:
    """What gives a series' coefficients on the shapes, as (time, degree).

    The weight falls to 0 at the ends, or a strong line above the band would enter the fit.
    """
    weights = 1.5 * ((size + 1) ** 2 - 4 * times**2) / (size * (size + 1.0) * (size + 2))
    return shapes(times, size) * weights[:, None]


def on_record(table: Callable[[Floats, int], Floats], size: int) -> Floats:
    """`shapes` or `probes` at all the samples of a record, from the cache."""
    return CACHE.get((table, size), lambda: table(centred_times(size), size))


def coefficients(block: Array, means: Array | None = None) -> Array:
    """Each series' coefficients on the shapes, as (series, degree), less any `means`."""
    found = product(block, on_record(probes, block.shape[1]))
    if means is not None:
        found[:, 0] -= means
    return found
