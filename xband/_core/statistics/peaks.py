"""Smoothing a band's spectrum, and finding the peak that stands out of it.

The spectrum is smoothed with a Gaussian kernel, whose width may grow with frequency. It is put on a
grid whose spacing grows likewise, so that there the kernel has one width throughout. Frequencies
are in cycles per sample. examples/benchmarks/peaks.py shows the effect of the constants.
"""

import functools
import math
from typing import NamedTuple, Self

import numpy as np
import scipy.interpolate
import scipy.ndimage
import scipy.sparse
import scipy.special

from xband._base.arrays import Array, Floats, batches, is_maximum, vertex_offset
from xband._core.routes.band_spectrum import Spectrum
from xband._core.statistics.backgrounds import log_bias

# The resolution is the kernel's full width at half its height, which is this many times its σ.
_WIDTH_PER_SIGMA = math.sqrt(8 * math.log(2))
# By default it is this fraction of the band's width or of the frequency, whichever is less.
_RESOLUTION = 0.1
# σ is at least this many 1/T, since the spectrum is known only at about every 1/T.
_LEAST_SIGMA = 0.5
# The grid has this many points to a σ. A parabola through three then finds a maximum to 0.01 σ.
_POINTS_PER_SIGMA = 3
# About this fraction of the series without a peak have a maximum that seems to stand out.
_FALSE_PEAKS = 0.1
# A peak that rises this many times as far as it must is beyond doubt.
_SURE = 1.5
# A line is told from a hump by the density within this many σ, beyond which its kernel is nil.
_FITTED_SIGMAS = 4
# Maxima are compared with this many points in all at a time, to bound the memory.
_BATCH = 2**18


class Smoothing(NamedTuple):
    """The grid over a span of frequencies, in which one band is searched for a peak."""

    grid: Floats
    band: tuple[float, float]
    resolution: float | None
    is_folded: bool  # The span also counts its mirror image.

    @classmethod
    @functools.lru_cache(maxsize=64)
    def over(
        cls,
        span: tuple[float, float],
        band: tuple[float, float],
        resolution: float | None,
        size: int,
        is_folded: bool,
    ) -> Self:
        def sigma(frequency: float) -> float:
            width = resolution or _RESOLUTION * min(band[1] - band[0], abs(frequency))
            return max(width / _WIDTH_PER_SIGMA, _LEAST_SIGMA / size)

        steps = [span[0]]
        while steps[-1] < span[1]:
            steps.append(steps[-1] + sigma(steps[-1]) / _POINTS_PER_SIGMA)
        # The steps are shortened a little, so that the last one ends with the span.
        last = np.interp(span[1], steps, np.arange(len(steps)))
        places = np.linspace(0, last, max(len(steps), 3))
        return cls(np.interp(places, np.arange(len(steps)), steps), band, resolution, is_folded)

    def frequencies(self, spectrum: Spectrum) -> Floats:
        return np.abs(spectrum.nodes.frequencies) if self.is_folded else spectrum.nodes.frequencies

    def density(self, spectrum: Spectrum) -> Floats:
        """The smooth density, as (point of the grid, series)."""
        span, size = (self.grid[0], self.grid[-1]), spectrum.nodes.size
        grid = self.over(span, self.band, self.resolution, size, self.is_folded).grid
        places = np.interp(self.frequencies(spectrum), grid, np.arange(count := grid.size))
        # Each node is shared between the two points of the grid beside it.
        below, each = np.minimum(places.astype(int), count - 2), np.arange(places.size)
        above, cells = places - below, (np.r_[below, below + 1], np.r_[each, each])
        to_grid = scipy.sparse.csr_array((np.r_[1 - above, above], cells), (count, places.size))
        smooth = _smoothed(to_grid @ np.vstack([spectrum.nodes.widths, spectrum.energies()]).T)
        density = smooth[:, 1:] / smooth[:, :1]
        if np.array_equal(grid, self.grid):
            return density
        # A segment between gaps resolves less than the whole record, and so has a coarser grid.
        return np.exp(scipy.interpolate.CubicSpline(grid, np.log(density + 1e-300))(self.grid))

    def highest_peak(self, density: Floats, independent: Floats) -> Floats:
        """The frequency of each row's highest maximum that rises above both its sides, or NaN.

        `independent` is the number of independent values in each row's span.
        """
        grid, (low, high) = self.grid, self.band
        sigmas, in_band = _POINTS_PER_SIGMA * np.gradient(grid), (grid >= low) & (grid <= high)
        shares = 4 * math.sqrt(math.pi) * sigmas / np.ptp(grid) / (1 + self.is_folded)
        dof = np.maximum(np.outer(np.nan_to_num(independent), shares), 2)
        logs = np.log(np.maximum(density, 1e-300)) - log_bias(dof / 2)
        # By Rice's formula, noise crosses a level of u deviations this many times exp(−u²/2).
        crossings = in_band.sum() / _POINTS_PER_SIGMA / (2 * math.sqrt(2) * math.pi)
        chance = scipy.special.ndtr(-math.sqrt(2 * math.log1p(crossings / _FALSE_PEAKS)))
        # Near an end of the span the kernel takes in fewer values, so the density scatters more.
        inside = _smoothed(np.ones(grid.size))
        row, place = np.nonzero(is_maximum(density) & in_band)
        excess = scipy.special.chdtri(dof[row, place], chance) / dof[row, place] - 1
        rises = np.log(density[row, place]) - _side_levels(logs, row, place)
        scores = rises / np.log1p(excess / np.sqrt(inside[place]))
        # A peak that may be chance is taken only if there is no sure one.
        ranks = np.zeros(density.shape)
        ranks[row, place] = np.digitize(scores, (1, _SURE))
        are_peaks = (ranks > 0) & (ranks == ranks.max(axis=1, keepdims=True))
        # Neither the slope of the background nor the span's end may pull the peak aside.
        line = np.vander(np.log(np.abs(grid) + sigmas), 2)
        background = np.exp(np.einsum("sc,gc->sg", logs @ np.linalg.pinv(line).T, line))
        found = _nearest_maximum((density - background) * inside, self._highest(density, are_peaks))
        found = np.interp(found, np.arange(grid.size), grid).clip(low, high)
        return np.where(are_peaks.any(axis=1), found, np.nan)

    def _highest(self, density: Floats, are_peaks: Array) -> Array:
        """The place of each row's highest peak.

        A wider kernel makes a line lower. So the peaks are taken from the finest resolution to the
        coarsest, and the best so far is smoothed to each next one's before the two are compared.
        That would favour a broad hump, which no kernel lowers. So the rival must be the higher at
        the finer resolution too, where only its sharp part would rise.
        """
        steps = np.gradient(self.grid)
        sigmas = _POINTS_PER_SIGMA * steps
        order = np.argsort(sigmas, kind="stable")
        rows, places = np.nonzero(are_peaks[:, order])
        turns = np.arange(rows.size) - np.searchsorted(rows, rows)
        best = order[are_peaks[:, order].argmax(axis=1)]
        for turn in range(1, turns.max(initial=0) + 1):
            row, rival = rows[turns == turn], order[places[turns == turn]]
            widening = np.sqrt(sigmas[rival] ** 2 - sigmas[best[row]] ** 2) + 1e-3 * steps[rival]
            distances = (self.grid - self.grid[best[row], None]) / widening[:, None]
            kernel = steps * np.exp(-np.minimum(distances**2 / 2, 100))
            # What the kernel loses beyond the span's end must not raise the part within it.
            area = np.maximum(kernel.sum(axis=1), math.sqrt(2 * math.pi) * widening)
            height = np.sum(kernel * density[row], axis=1) / area
            rise = _sharp_part(density[row], rival) * (sigmas[rival] / sigmas[best[row]] - 1)
            is_higher = density[row, rival] > height
            is_higher &= density[row, rival] + rise > density[row, best[row]]
            best[row] = np.where(is_higher, rival, best[row])
        return best


def _smoothed(values: Floats) -> Floats:
    return scipy.ndimage.gaussian_filter1d(
        values, _POINTS_PER_SIGMA, axis=0, mode="constant", truncate=6
    )


def _sharp_part(density: Floats, places: Array) -> Floats:
    """The height that a line adds at each row's place, from a fit of the kernel and a parabola."""
    offsets = np.arange(-_FITTED_SIGMAS * _POINTS_PER_SIGMA, _FITTED_SIGMAS * _POINTS_PER_SIGMA + 1)
    kernel = np.exp(-((offsets / _POINTS_PER_SIGMA) ** 2) / 2)
    to_height = np.linalg.pinv(np.column_stack([kernel, offsets**0, offsets**2]))[0]
    near = np.clip(places[:, None] + offsets, 0, density.shape[1] - 1)
    return np.maximum(np.einsum("rn,n->r", np.take_along_axis(density, near, 1), to_height), 0)


def _side_levels(logs: Floats, rows: Array, places: Array) -> Floats:
    """For each maximum, the least mean over a run beside it, on the side where that is higher.

    Unlike the deepest trough, that lies close to the level of a plateau, whatever its noise.
    """
    totals, found = np.cumsum(logs, axis=1) - logs / 2, np.empty(rows.size)
    for some in batches(rows.size, _BATCH // logs.shape[1] + 1):
        after = np.arange(logs.shape[1]) - places[some, None]
        means = totals[rows[some]] - totals[rows[some], places[some], None]
        means /= np.where(after, after, 1)
        sides = (means.min(axis=1, where=side, initial=np.inf) for side in (after < 0, after > 0))
        found[some] = np.maximum(*sides)
    return found


def _nearest_maximum(values: Floats, start: Array) -> Floats:
    """The place of each row's maximum within two σ of `start`, between points by a parabola."""
    rows, last, reach = np.arange(len(values)), values.shape[1] - 1, 2 * _POINTS_PER_SIGMA
    near = np.clip(start[:, None] + np.arange(-reach, reach + 1), 1, last - 1)
    top = near[rows, values[rows[:, None], near].argmax(axis=1)]
    return top + vertex_offset(*(values[rows, top + step] for step in (-1, 0, 1)))
