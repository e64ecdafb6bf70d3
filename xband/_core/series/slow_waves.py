"""Finding the values that are mostly the leak of a wave too slow for the record to resolve.

Such a wave is close to a polynomial of the fourth degree. Its cubic part is a small and known
multiple of its slope, and its quartic part one of its curvature. So as much as could be such a wave
is taken out, and the band is estimated again. If little is left, the first value was a leak.
examples/benchmarks/few_periods.py shows the effect of the constants.
"""

import functools

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.routes import few_periods
from xband._core.routes.plan import Plan
from xband._prolate.tapered_band import centred_times

# The weights protect a band that starts above this many 1/T, and the check costs a pass.
_MOST_PERIODS = 20
# A value is a leak if it is at least this many times the second estimate. In a band with few
# degrees of freedom, the factor is raised until two estimates differ so much with only this chance.
_LEAST_FACTOR = 6
_BY_CHANCE = 0.07
# The polynomials take what lies below this many 1/T, and leave at least this much of any band.
_TAKEN, _LEAST_LEFT = 2.5, 0.5
# The second estimate is made only if the slope and the curvature hold this many times the value,
# and if the polynomials by themselves leak at least this fraction of it.
_DOMINANT = 50
_LEAST_SHARE = 0.1
# A value below this fraction of the wave's energy is as good as 0, as it is for a plain ramp.
_NEGLIGIBLE = 1e-9


def checked_bands(plan: Plan) -> Array:
    """Which bands are checked. One that reaches 0 holds the slow waves itself."""
    periods = np.array([band.slowest for band in plan.bands]) * plan.size
    applies = plan.method == "adaptive" and plan.size >= few_periods.LEAST_SAMPLES
    return applies & (periods > 0) & (periods < _MOST_PERIODS)


def leak_factors(plan: Plan) -> Floats:
    """How many times the second estimate each band's value may be.

    With 2n degrees of freedom left, chance gives a factor of F about once in Fⁿ times.
    """
    low, high = np.array([(band.slowest, band.fastest) for band in plan.bands]).T * plan.size
    left = np.maximum(high - np.maximum(low, _TAKEN), _LEAST_LEFT)
    return np.maximum(_BY_CHANCE ** (-1 / left), _LEAST_FACTOR)


def slow_part(coefficients: Array) -> Array:
    """As much of the (series, degree) coefficients on the shapes as a slow wave could have."""
    if np.iscomplexobj(coefficients):
        return slow_part(coefficients.real) + 1j * slow_part(coefficients.imag)
    result, limits = coefficients.copy(), coefficients[:, 1:3] * _greatest_ratios()
    result[:, 3:] = np.clip(coefficients[:, 3:], np.minimum(limits, 0), np.maximum(limits, 0))
    return result


def suspects(energies: Floats, slow: Array, of_shapes: Floats, size: int) -> Array:
    """Which (series, band) energies the `slow` part is strong enough to account for."""
    squares = np.abs(slow) ** 2
    wave = size * squares[:, 1:3].sum(axis=1, keepdims=True)
    leak = np.einsum("sd,db->sb", squares, of_shapes)
    # A mean that was left in is the slowest wave of all.
    wave += size * squares[:, :1]
    is_within_reach = (wave > _DOMINANT * energies) & (leak > _LEAST_SHARE * energies)
    return is_within_reach & (energies > _NEGLIGIBLE * wave)


@functools.cache
def _greatest_ratios(size: int = 256) -> Floats:
    """The ratios of degrees 3 and 4 to degrees 1 and 2, in the fastest wave that is unresolved."""
    times = centred_times(size)
    angles = 2 * np.pi * few_periods.LEAST_PERIODS * times / size
    coefficients = (np.sin(angles) + np.cos(angles)) @ few_periods.probes(times, size)
    return coefficients[3:] / coefficients[1:3]
