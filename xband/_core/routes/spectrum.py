"""A band's part of the spectrum, rebuilt from the weighted coefficients.

Energy needs none of this. Degrees of freedom and cross-power do: the first depend on how the
energy is spread across the band, and the second is an inner product of two such spectra.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from xband._base.arrays import Floats
from xband._base.products import squared_norms

# A periodogram is smoothed over cells of this many 1/T. Wider cells are steadier but blur peaks.
_CELL = 3


@dataclass(frozen=True)
class Nodes:
    """A quadrature rule on one band of a record, in cycles per sample."""

    frequencies: Floats
    widths: Floats
    size: int  # of the record

    @functools.cached_property
    def to_cells(self) -> csr_array:
        """A matrix that sums the nodes' energies within each cell.

        Each sum is divided by the square root of the number of independent values in its cell.
        """
        order = np.argsort(self.frequencies)
        widths = self.widths[order]
        count = max(round(widths.sum() * self.size / _CELL), 1)
        cell = ((np.cumsum(widths) - widths / 2) / widths.sum() * count).astype(int)
        cell = np.minimum(cell, count - 1)
        values = 1 / np.sqrt(np.bincount(cell, widths)[cell] * self.size + 1e-300)
        return csr_array((values, (cell, order)), (count, order.size))


class Spectrum(NamedTuple):
    """The Fourier transforms of a block of series within one band, on a quadrature rule's nodes."""

    parts: Floats  # (real or imaginary, series, node); the squares sum to the band's energy
    nodes: Nodes
    tapers: Floats  # the effective number of tapers in each series
    leak: Floats  # (part, series, parity): the leak's shape, scaled to the energy of it let through

    def energies(self) -> Floats:
        """The energy at each node, as (series, node)."""
        return np.einsum("psn,psn->sn", self.parts, self.parts)

    def total(self) -> Floats:
        """The band's energy in each series."""
        return squared_norms(self.parts).sum(axis=0)

    def scaled(self, factors: Floats) -> "Spectrum":
        """A copy whose amplitudes are multiplied by `factors`, which are (series, 1)."""
        return self._replace(parts=self.parts * factors, leak=self.leak * factors)

    @staticmethod
    def joined(some: Sequence["Spectrum"]) -> "Spectrum":
        parts, nodes, tapers, leaks = zip(*some, strict=True)
        return Spectrum(np.hstack(parts), nodes[0], np.hstack(tapers), np.hstack(leaks))
