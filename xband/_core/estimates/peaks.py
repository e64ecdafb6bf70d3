"""Smoothing a band's spectrum, and finding the peak that stands out of it.

Each band's spectrum is smoothed onto a regular grid with a Gaussian kernel. Places in a band run
from 0 at its lower edge to 1 at its upper edge.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.special

from xband._base.arrays import Array, Floats, vertex_offset
from xband._core.estimates.backgrounds import log_bias
from xband._core.routes.spectrum import Spectrum
from xband._prolate.tapers import TaperedBand

# The resolution is the kernel's full width at half its height, which is this many times its σ.
_WIDTH_PER_SIGMA = math.sqrt(8 * math.log(2))
# σ is at least this many 1/T, since the spectrum is known only at about every 1/T.
_LEAST_SIGMA = 0.5
# The grid has this many points to a σ. A parabola through three then finds a maximum to 0.01 σ.
POINTS_PER_SIGMA = 3
# About this fraction of the series without a peak have a maximum that seems to stand out.
_FALSE_PEAKS = 0.1
# The terms that come before the grid's: a number of independent values, and two moments.
N_MOMENTS = 3


class Smoothing(NamedTuple):
    """One band in the result's units. A band that is folded also counts its mirror image."""

    low: float
    high: float
    resolution: float  # as a fraction of the band's width
    is_folded: bool

    def sigma(self, band: TaperedBand, size: int) -> float:
        resolved = band.width * size / (1 + self.is_folded)
        return max(self.resolution / _WIDTH_PER_SIGMA, _LEAST_SIGMA / resolved)


def smoothed(spectrum: Spectrum, band: TaperedBand, smoothing: Smoothing, count: int) -> Floats:
    """As (term, series): the energy, its number of values, two moments, and the smooth density."""
    nodes, energies = spectrum.nodes, spectrum.energies()
    places = (nodes.frequencies - band.low) / band.width
    places = np.clip(np.abs(2 * places - 1) if smoothing.is_folded else places, 0, 1)
    # Each node is shared between the two points of the grid beside it.
    below = np.minimum((places * (count - 1)).astype(int), count - 2)
    above, each = places * (count - 1) - below, np.arange(places.size)
    cells = np.r_[below, below + 1], np.r_[each, each]
    to_grid = scipy.sparse.csr_array((np.r_[1 - above, above], cells), (count, places.size))
    binned = to_grid @ np.vstack([nodes.widths / band.width, energies]).T
    sigma = smoothing.sigma(band, nodes.size) * (count - 1)
    smooth = scipy.ndimage.gaussian_filter1d(binned, sigma, axis=0, mode="constant", truncate=6)
    energy, *moments = (np.einsum("sn,n->s", energies, places**power) for power in range(3))
    independent = spectrum.tapers / (1 + smoothing.is_folded)
    return np.vstack([energy, independent, *moments, smooth[:, 1:] / smooth[:, :1]])


def highest_peak(density: Floats, independent: Floats, sigma: float, band: Smoothing) -> Floats:
    """The place of each row's highest maximum that stands out of a power law, or else NaN."""
    places = np.linspace(0, 1, density.shape[1])
    # This fraction of the kernel lies inside the band.
    inside = scipy.special.ndtr(places / sigma) - scipy.special.ndtr((places - 1) / sigma)
    dof = np.maximum(4 * math.sqrt(math.pi) * sigma * np.nan_to_num(independent)[:, None], 2)
    logs = np.log(np.maximum(density, 1e-300)) - log_bias(dof / 2)
    line = np.vander(np.log(np.abs(band.low / (band.high - band.low) + places) + sigma), 2)
    background = np.exp(np.einsum("sc,gc->sg", logs @ np.linalg.pinv(line).T, line))
    chance = _FALSE_PEAKS * min(2 * math.sqrt(math.pi) * sigma, 1)
    # Near an edge the kernel takes in fewer values, so the density scatters more.
    threshold = 1 + (scipy.special.chdtri(dof, chance) / dof - 1) / np.sqrt(inside)
    is_peak = _is_maximum(density) & (density > threshold * background)
    chosen = np.where(is_peak, density, -np.inf).argmax(axis=1)
    # Neither the slope of the background nor the band's edge may pull the peak aside.
    place = _nearest_maximum((density - background) * inside, chosen) / (places.size - 1)
    return np.where(is_peak.any(axis=1), place, np.nan)


def _is_maximum(values: Floats) -> Array:
    found = np.zeros(values.shape, bool)
    found[:, 1:-1] = (values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:])
    return found


def _nearest_maximum(values: Floats, start: Array) -> Floats:
    """The place of each row's maximum within two σ of `start`, between points by a parabola."""
    rows, last, reach = np.arange(len(values)), values.shape[1] - 1, 2 * POINTS_PER_SIGMA
    near = np.clip(start[:, None] + np.arange(-reach, reach + 1), 1, last - 1)
    top = near[rows, values[rows[:, None], near].argmax(axis=1)]
    return top + vertex_offset(*(values[rows, top + step] for step in (-1, 0, 1)))
