"""Which prolate functions a band needs, and their samples on a record."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from xband._base.arrays import Floats
from xband._base.cache import CACHE
from xband._prolate.asymptotic import MIN_C, AsymptoticSeries
from xband._prolate.legendre import LegendreSeries, series_length
from xband._prolate.quadrature import gauss, step, step_width

Functions = LegendreSeries | AsymptoticSeries

# A record's length is recovered from c with rounding error, so two lengths that differ by less than
# this fraction count as equal.
_LENGTH_TOLERANCE = 1e-9

# When BT is meant to be a whole number, rounding can leave it just below. Adding this before taking
# the floor keeps that from losing a taper.
_COUNT_TOLERANCE = 1e-5

# An eigenvalue this close to 0 or 1 equals it to double precision, relative to 1.
_PLUNGE_FLOOR = 1e-16

# This avoids a division by zero for a band as wide as the sampling rate.
_MIN_SPARE_BANDWIDTH = 1e-9

# The Gauss rule for an end correction grows with the width of the smooth step. Beyond this many
# samples, the tapers are summed directly instead.
_MAX_STEP_SAMPLES = 256

# A direct sum takes this many samples at a time, to limit the memory for the tapers' values.
_SAMPLES_PER_BATCH = 2**14


@dataclass(frozen=True)
class TaperedBand:
    """A frequency band, with the parameters of its tapers.

    Attributes
    ----------
    low, high
        The band's edges, in cycles per sample.
    c
        The time–bandwidth parameter πBT/2, for a band of width B and a record of duration T. It is
        larger than that if the tapers were made for a longer record.
    n_tapers
        The number of tapers, which is the paper's K.
    is_bin
        Whether it is a bin of an adaptive spectrum, which is cut from a wider band if it is narrow.
    """

    low: float
    high: float
    c: float
    n_tapers: int
    is_bin: bool = False

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def slowest(self) -> float:
        """The frequency in the band that lies nearest to 0, without its sign."""
        return max(self.low, -self.high, 0)

    @property
    def fastest(self) -> float:
        """The frequency in the band that lies furthest from 0, without its sign."""
        return max(self.high, -self.low)

    @property
    def half_length(self) -> float:
        """Half the duration, in samples, of the record that the tapers were made for."""
        return self.c / (math.pi * self.width)

    def is_for_longer_than(self, size: int) -> bool:
        """Return whether the tapers were made for a record of more than `size` samples."""
        return self.half_length > (size - 1) / 2 * (1 + _LENGTH_TOLERANCE)


def default_count(c: float) -> int:
    """Return the paper's number of tapers, K = ⌊2c/π⌋ + 1, which is ⌊BT⌋ + 1."""
    return math.floor(2 * c / math.pi + _COUNT_TOLERANCE) + 1


def plunge(c: float, floor: float = _PLUNGE_FLOOR) -> range:
    """Return the plunge region: the orders outside which λ_n is within `floor` of 1 or of 0.

    Its length is Landau and Widom's estimate, which grows as log c, padded so that it also holds
    for small c.
    """
    # In the plunge region λ_n ≈ 1/(1 + exp(πδ)), so it reaches `floor` at this δ.
    delta = -math.log(floor) / math.pi
    reach = math.ceil(delta / math.pi * (math.log(8 * c / delta + math.e) + 1))
    return range(max(default_count(c) - reach - 1, 0), default_count(c) + reach)


def leading(c: float, count: int) -> LegendreSeries:
    """Return the first `count` prolate functions, from the cache if they are there."""
    return CACHE.get(("leading", c, count), lambda: LegendreSeries.solve(c, count))


def leading_nbytes(c: float, count: int) -> int:
    """Estimate the peak memory of `leading`, for the coefficients and the eigenvectors."""
    return 16 * count * series_length(c, count)


def functions(c: float, orders: range) -> Functions:
    """Return the functions φ_n for orders that either start at 0 or lie in the plunge region.

    Those in the plunge are found without the lower orders, unless there are only a few of these.
    """
    if 2 * orders.start < orders.stop:
        return leading(c, orders.stop).select(orders)
    if c < MIN_C:
        solve = functools.partial(LegendreSeries.solve, c, orders.stop, plunge(c).start)
        return CACHE.get(("plunge", c, orders.stop), solve).select(orders)
    return CACHE.get(("plunge", c, orders), lambda: AsymptoticSeries.solve(c, orders))


def centred_times(size: int) -> Floats:
    """Return the times of `size` samples, in steps from the centre of the record."""
    return np.arange(size) - (size - 1) / 2


def sample(family: Functions, band: TaperedBand, times: Floats) -> Floats:
    """Evaluate the tapers ψ_n at times within the record, as an array of shape (order, time).

    The times are in steps from the record's centre. Each taper has unit energy on the real line.
    """
    values = family(np.clip(times / band.half_length, -1, 1))
    values *= np.sqrt(family.eigenvalues / band.half_length)[:, None]
    return values


def sampled_energies(family: Functions, band: TaperedBand, size: int) -> Floats:
    """Return each taper's energy summed over a record of `size` samples, h_n = Σ_j ψ_n(t_j)².

    The sum differs from the integral over the record, λ_n, only by a correction from each end. So
    for a long record, only the samples near an end are evaluated. The rounding error is relative to
    the taper's total energy, 1, and so a tiny h_n has few correct digits.
    """
    times = centred_times(size)
    # For a band of width B, ψ_n² has frequencies up to B cycles per sample. The smooth step may add
    # another 1 − B before the sum over samples stops being equal to the integral.
    reach = step_width(max(1 - band.width, _MIN_SPARE_BANDWIDTH))
    if reach > min(times[-1], _MAX_STEP_SAMPLES):
        pieces = np.array_split(times, size // _SAMPLES_PER_BATCH + 1)
        return np.sum([np.sum(sample(family, band, part) ** 2, axis=1) for part in pieces], axis=0)
    # The correction is the sum minus the integral of ψ_n², weighted by a step that falls from 1 at
    # the end of the record to 0 at `reach` samples inside it. By symmetry both ends give the same.
    nodes, weights = gauss(0, reach, cycles=reach)
    depths = np.concatenate([np.arange(math.ceil(reach), dtype=float), nodes])
    signed = np.concatenate([np.ones(math.ceil(reach)), -weights]) * step(1 - depths / reach)
    return family.eigenvalues + 2 * sample(family, band, times[-1] - depths) ** 2 @ signed
