"""Band power with a chi-square confidence interval."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from xband._base.arrays import Floats
from xband._core.estimates.base import StreamableEstimator, band_sums
from xband._core.routes.spectrum import Spectrum
from xband._core.series.segments import Segments, Series

# ν/2 is lowered by this many times its square root. In a short record a weak peak is easily
# mistaken for a flat spectrum, which would make the interval too narrow. A larger value widens the
# intervals of flat spectra needlessly. examples/benchmarks/intervals.py shows the coverage of both.
_CAUTION = 0.6
# With this many knots, the spline of the chi-square quantiles is good to nine digits.
_KNOTS = 2001


@dataclass(frozen=True)
class Interval(StreamableEstimator):
    """Every band's power, then their lower ends, their upper ends and their degrees of freedom."""

    level: float

    @property
    def width(self) -> int:
        return 4 * len(self.plan.bands)

    def of(self, series: Series) -> tuple[Floats, Floats]:
        (power, spread, most), diagnostics = band_sums(series, _terms, 2)
        dof = np.fmin(power**2 / np.where(spread > 0, spread, np.nan) - 2, most)  # Satterthwaite
        dof = np.maximum(dof / self.redundancy(series.is_complex), 1)
        power = power * self.scales
        lower, upper = power * np.exp(_log_factors(self.level)(dof**-0.5))
        return np.hstack([power, lower, upper, dof]), diagnostics


def _terms(segments: Segments) -> tuple[Floats, ...]:
    """What adds up over segments: the power, half its variance, and the degrees of freedom."""
    (energy, dof), imputed = segments.expected(
        lambda each: np.stack([_energy_and_dof(spectrum) for spectrum in each.spectra()], axis=2)
    )
    power, dof = energy * segments.weights / segments.plan.size, dof * segments.evidence(imputed)
    # A chi-square's square is too large on average, by (ν + 2)/ν.
    return imputed, power, power**2 / (dof + 2), dof


def _energy_and_dof(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """Each series' energy in a band, and its degrees of freedom.

    A flat band has 2BT degrees of freedom, and one of density S has 2T(∫S)²/∫S². The periodogram
    stands in for S here, and its square is twice too large on average.
    """
    energies, nodes = spectrum.energies(), spectrum.nodes
    total = energies.sum(axis=1)
    energies /= np.maximum(total, 1e-300)[:, None]
    roughness = np.einsum("sn,sn,n->s", energies, energies, 1 / np.maximum(nodes.widths, 1e-300))
    half = 2 * nodes.size / np.maximum(roughness, 1e-100) - 1
    half -= _CAUTION * np.sqrt(np.maximum(half, 0))
    return total, 2 * np.minimum(np.maximum(half, 1), spectrum.tapers)


@functools.lru_cache(maxsize=16)
def _log_factors(level: float) -> Any:
    """A spline of log(ν/χ²) at both ends of the interval, as a function of 1/√ν.

    Computing the quantiles for every value would take longer than estimating the power does.
    """
    from scipy.interpolate import CubicSpline  # too slow to import with xband

    knots = np.linspace(0, 1, _KNOTS)
    dof, tail = knots[1:] ** -2, (1 - level) / 2
    values = np.log(dof / chdtri(dof, [[tail], [1 - tail]]))
    return CubicSpline(knots, np.hstack([np.zeros((2, 1)), values]), axis=1)
