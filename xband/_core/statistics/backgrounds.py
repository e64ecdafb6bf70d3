"""Spectra to test band power against: red noise, and a power law."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from xband._base.arrays import Array, Floats
from xband._core.series.trends import Detrend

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
# What detrending takes from red noise is tabulated at this many values of its autocorrelation, each
# of which is followed for this many of its decay times.
_N_TABULATED = 256
_N_DECAYS = 20
# A short member's power is off by about as much as moving a band's edge by this many 1/T would make
# it, and pooling does not average that away. A larger value makes the test needlessly weak, and a
# smaller one finds slow bands significant in red noise: see examples/benchmarks/pooling.py.
_EDGE_BLUR = 0.2


class Background(NamedTuple):
    """A fitted spectrum. Its last two fields lie along series, and the rest (series, band)."""

    power: Floats
    flatness: Floats  # (∫S)²/(B∫S²): the share of a flat band's degrees of freedom that it has
    log_variance: Floats | float  # of `power`, from the fit
    parameter: Floats
    shortfall: Floats  # how far the series lies below it, in log power; NaN if that is not known


def red_noise(
    variance: Floats,
    lag1: Floats,
    edges: Floats,
    kept: Floats | float = 1.0,
    blur: Floats | float = 0.0,
) -> Background:
    """The power of an AR(1) process in each band, given its variance and lag-1 autocorrelation.

    Those two were measured after detrending, which `kept` this fraction of the variance, and all of
    the changes between samples. The process itself has the autocorrelation φ. The power is as
    uncertain as if an edge of the band could move by `blur`.

    Its density S is integrated in closed form. With r = (1 + φ)/(1 − φ), substituting
    tan u = r tan πf gives πS df = du and S = r cos²u + sin²u/r, for a unit variance.
    """
    phi = 1 - (1 - lag1) * kept
    bounded = np.clip(np.where(variance == 0, 0, phi), -_MAX_LAG1, _MAX_LAG1)[:, None]
    r = (1 + bounded) / (1 - bounded)
    low, high = (np.arctan2(r * np.sin(np.pi * f), np.cos(np.pi * f)) for f in edges)
    share = (high - low) / np.pi
    mean = (r + 1 / r + (r - 1 / r) * np.cos(high + low) * np.sinc(share)) / 2  # of S, over u
    flatness = np.minimum(share / mean / np.maximum(edges[1] - edges[0], 1e-300), 1)
    at_edges = [r * np.cos(u) ** 2 + np.sin(u) ** 2 / r for u in (low, high)]
    error = np.reshape(blur, (-1, 1)) * np.maximum(*at_edges) / np.maximum(share, 1e-300)
    # What detrending took lay at the lowest frequencies, and took its degrees of freedom with it.
    taken = (1 - np.reshape(kept, (-1, 1))) * np.pi / 2
    left = share - (np.clip(high, -taken, taken) - np.clip(low, -taken, taken)) / np.pi
    return Background(
        (variance / kept)[:, None] * left,
        flatness * left / np.maximum(share, 1e-300),
        error**2,
        np.where(variance > 0, phi, np.nan),
        np.full(len(lag1), np.nan),
    )


def pooled_red_noise(
    variance: Floats, lag1: Floats, edges: Floats, sizes: Floats, detrend: Detrend
) -> Background:
    """`red_noise` for members of these sizes. A pooled test is sharp enough to need that."""
    kept, is_known = np.ones(len(lag1)), ~np.isnan(lag1)
    for size in np.unique(sizes[is_known]) if detrend else ():
        rows = is_known & (sizes == size)
        kept[rows] = np.interp(1 - lag1[rows], *_detrended_red_noise(int(size), detrend))
    return red_noise(variance, lag1, edges, kept, _EDGE_BLUR / sizes)


@functools.lru_cache(maxsize=16)
def _detrended_red_noise(size: int, detrend: Detrend) -> tuple[Floats, Floats]:
    """A table of 1 less the lag-1 of detrended red noise, and of the fraction of variance it keeps.

    Removing a shape of unit norm, whose autocorrelation is a_k, takes (1 + 2 Σ a_k φ^k)/N of the
    variance of N samples.
    """
    decays = np.geomspace(1 - _MAX_LAG1, 1 + _MAX_LAG1, _N_TABULATED)
    kept = np.empty(_N_TABULATED)
    for place, phi in enumerate(1 - decays):
        lags = np.arange(min(size, math.ceil(_N_DECAYS / (1 - abs(phi)))), dtype=float)
        shapes = 1 - lags / size
        if detrend == "linear":
            shapes *= 2 - 2 * lags * (size + lags) / (size**2 - 1)
        taken = (2 * np.sum(shapes * phi**lags) - shapes[0]) / size
        kept[place] = max(1 - taken, 1e-12)
    return decays / kept, kept


def cell_edges(low: float, high: float, duration: float) -> Floats:
    """Cut a span into cells of equal width in log frequency, but none too narrow to estimate."""
    edges, ratio = [low], (high / low) ** (1 / _MAX_CELLS)
    least = _CELL_WIDTH / duration
    while (edge := max(edges[-1] * ratio, edges[-1] + least)) < high - least / 2:
        edges.append(edge)
    return np.array([*edges[:_MAX_CELLS], high])


def has_power_law(powers: Floats) -> Array:
    """Whether each series' (series, cell) powers are enough to fit, or else are all 0."""
    return _has_enough_cells(powers) | _is_flat(powers)


def _has_enough_cells(powers: Floats) -> Array:
    return np.count_nonzero(powers > 0, axis=1) >= MIN_CELLS


def _is_flat(powers: Floats) -> Array:
    return np.all(~(powers > 0), axis=1) & np.any(powers == 0, axis=1)


def power_law(powers: Floats, dof: Floats, cells: Floats, edges: Floats) -> Background:
    """The line in log–log through the cells' (series, cell) powers, leaving out those on peaks."""
    usable, flat, enough = powers > 0, _is_flat(powers), _has_enough_cells(powers)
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
