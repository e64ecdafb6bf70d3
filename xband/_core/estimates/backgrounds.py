"""Spectra to test band power against: red noise, and a power law."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from xband._base.arrays import Array, Floats

# A power law is fitted to the power in narrow bands, which are called cells here. A line needs a
# few of them, more of them cost time, and each must be some 1/T wide to give a steady logarithm.
MIN_CELLS = 4
_MAX_CELLS = 32
_CELL_WIDTH = 4
# The narrowest span that holds MIN_CELLS, in 1/T. The last cell may be half as wide as the others.
MIN_SPAN = (MIN_CELLS - 0.5) * _CELL_WIDTH
# No real spectrum follows a power law more closely than this, in log power. Allowing for it keeps
# the wide cells, whose sampling error is tiny, from ruling the fit.
_MISFIT = 0.05
# The first line runs through this quantile of the cells, which is too low for peaks to lift. It is
# found by reweighted least squares, with the residuals floored so that no weight is infinite.
_QUANTILE = 0.25
_QUANTILE_ROUNDS = 12
_LEAST_RESIDUAL = 0.02
# Cells this many standard errors above the line are peaks, and are left out of the next fit. A
# lower threshold would leave out chance highs too, and so lower the line. The next two cells on
# each side of a peak go with it if they are above the scores that follow.
_PEAK_SCORE = 2.5
_FLANK_SCORES = (0, 1)
_PEAK_ROUNDS = 4
_LEAST_KEPT_CELLS = 3
# A misfit is looked for in runs of these numbers of cells, beyond what this chance allows.
_RUNS = (1, 3, 6)
_BY_CHANCE = 1e-3
# These limits keep the formulas finite for a series that is nearly constant or nearly a pure tone.
_MAX_LAG1 = 0.9999
_MAX_EXPONENT = 20


class Background(NamedTuple):
    """A fitted spectrum. Its last two fields lie along series, and the rest (series, band)."""

    power: Floats
    flatness: Floats  # (∫S)²/(B∫S²): the share of a flat band's degrees of freedom that it has
    log_variance: Floats | float  # of `power`, from the fit
    parameter: Floats
    shortfall: Floats  # how far the series lies below it, in log power; NaN if that is not known


def red_noise(variance: Floats, lag1: Floats, edges: Floats) -> Background:
    """The power of an AR(1) process in each band, given its variance and lag-1 autocorrelation φ.

    Its density S is integrated in closed form. With r = (1 + φ)/(1 − φ), substituting
    tan u = r tan πf gives πS df = du and S = r cos²u + sin²u/r, for a unit variance.
    """
    bounded = np.clip(np.where(variance == 0, 0, lag1), -_MAX_LAG1, _MAX_LAG1)[:, None]
    r = (1 + bounded) / (1 - bounded)
    low, high = (np.arctan2(r * np.sin(np.pi * f), np.cos(np.pi * f)) for f in edges)
    share = (high - low) / np.pi
    mean = (r + 1 / r + (r - 1 / r) * np.cos(high + low) * np.sinc(share)) / 2  # of S, over u
    flatness = np.minimum(share / mean / np.maximum(edges[1] - edges[0], 1e-300), 1)
    return Background(
        variance[:, None] * share,
        flatness,
        0.0,
        np.where(variance > 0, lag1, np.nan),
        np.full(len(lag1), np.nan),
    )


def cell_edges(low: float, high: float, duration: float) -> Floats:
    """Cut a span into cells of equal width in log frequency, but none too narrow to estimate."""
    edges, ratio = [low], (high / low) ** (1 / _MAX_CELLS)
    least = _CELL_WIDTH / duration
    while (edge := max(edges[-1] * ratio, edges[-1] + least)) < high - least / 2:
        edges.append(edge)
    return np.array([*edges[:_MAX_CELLS], high])


def power_law(powers: Floats, dof: Floats, cells: Floats, edges: Floats) -> Background:
    """The line in log–log through the cells' (series, cell) powers, leaving out those on peaks."""
    usable, flat = powers > 0, np.all(~(powers > 0), axis=1) & np.any(powers == 0, axis=1)
    enough = np.count_nonzero(usable, axis=1) >= MIN_CELLS
    usable[~enough] = True  # Such a series is fitted like the rest, and then set to NaN.
    half = np.where(usable & enough[:, None], dof / 2, 1)
    logs = np.log(np.where(powers > 0, powers, 1)) - log_bias(half)
    weights = usable / (scipy.special.polygamma(1, half) + _MISFIT**2)
    x = np.log(cells).mean(axis=0)

    def fit(weights: Floats, exponent: Floats) -> tuple[_Line, Floats]:
        densities = logs - _log_integral(cells, exponent) - exponent * x  # at the cells' middles
        line = _Line.through(x, densities, weights)
        return line, densities - line(x)

    line, residuals = fit(weights, np.ones((len(powers), 1)))
    for _ in range(_QUANTILE_ROUNDS):
        pull = np.where(residuals > 0, _QUANTILE, 1 - _QUANTILE)
        pull /= np.maximum(np.abs(residuals), _LEAST_RESIDUAL)
        line, residuals = fit(np.sqrt(weights) * pull, -line.slope)
    for _ in range(_PEAK_ROUNDS):
        kept = ~_on_peaks(residuals * np.sqrt(weights)) & usable
        kept |= usable & (np.count_nonzero(kept, axis=1, keepdims=True) < _LEAST_KEPT_CELLS)
        line, residuals = fit(weights * kept, -line.slope)

    exponent, spoiled = -line.slope, np.where(enough, 1, np.nan)[:, None]
    log_integral = _log_integral(edges, exponent)
    power = np.where(flat[:, None], 0, np.exp(line(0.0) + log_integral) * spoiled)
    flatness = np.exp(2 * log_integral - _log_integral(edges, 2 * exponent)) / np.diff(
        edges, axis=0
    )
    variance = line.variance(np.log(edges).mean(axis=0))
    return Background(
        power,
        flatness,
        variance,
        (exponent * spoiled)[:, 0],
        _shortfall(residuals * usable, half) * spoiled[:, 0],
    )


def log_bias(half: Floats) -> Floats:
    """The mean of log(χ²/ν), which is below 0, given ν/2."""
    return scipy.special.digamma(half) - np.log(half)


def _shortfall(residuals: Floats, half: Floats) -> Floats:
    """How far, in log power and beyond chance, any run of cells lies below the fitted line.

    Peaks only add to the background, so nothing can lie below it. `half` is ν/2 for each cell.
    """
    totals = np.stack([half, half * np.exp(residuals + log_bias(half))])
    totals = np.pad(totals.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    half, total = np.concatenate([totals[..., n:] - totals[..., :-n] for n in _RUNS], axis=2)
    return np.log(scipy.special.gammaincinv(half, _BY_CHANCE) / np.maximum(total, 1e-300)).max(
        axis=1
    )


class _Line(NamedTuple):
    """A straight line for each series, by weighted least squares. Every field is (series, 1)."""

    x: Floats
    y: Floats
    slope: Floats
    total: Floats
    moment: Floats

    @classmethod
    def through(cls, x: Floats, y: Floats, weights: Floats) -> "_Line":
        def summed(values: Floats | float) -> Floats:
            return np.sum(weights * values, axis=1, keepdims=True)

        total = summed(1.0)
        middle = summed(x) / total
        moment = summed((x - middle) ** 2)
        slope = np.clip(summed((x - middle) * y) / moment, -_MAX_EXPONENT, _MAX_EXPONENT)
        return cls(middle, summed(y) / total, slope, total, moment)

    def __call__(self, x: Floats | float) -> Floats:
        return self.y + self.slope * (x - self.x)

    def variance(self, x: Floats) -> Floats:
        return 1 / self.total + (x - self.x) ** 2 / self.moment


def _on_peaks(scores: Floats) -> Array:
    """Find the cells on peaks and their flanks, from each cell's residual in standard errors.

    Cells below the fitted line hold no peaks, so their scatter sets the threshold for a peak.
    """
    below = np.minimum(scores, 0)
    count = np.maximum(np.count_nonzero(below, axis=1, keepdims=True), 1)
    scores = scores / np.sqrt(np.maximum(np.sum(below**2, axis=1, keepdims=True) / count, 1))
    peaks = scores > _PEAK_SCORE
    for least in _FLANK_SCORES:
        beside = np.pad(peaks, ((0, 0), (1, 1)))
        peaks |= (beside[:, 2:] | beside[:, :-2]) & (scores > least)
    return peaks


def _log_integral(edges: Floats | Sequence[Floats], exponent: Floats) -> Floats:
    """log ∫ f^−exponent df between the edges."""
    low, high = np.log(edges)
    return (1 - exponent) * low + np.log(
        (high - low) * scipy.special.exprel((1 - exponent) * (high - low))
    )
