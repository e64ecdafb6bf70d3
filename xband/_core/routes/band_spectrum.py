"""A band's part of the spectrum, rebuilt from the weighted coefficients.

Energy needs none of this. Degrees of freedom and cross-power do: the first depend on how the
energy is spread across the band, and the second is an inner product of two such spectra.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse

from xband._base.arrays import Array, Floats
from xband._base.cache import cached_table
from xband._base.products import product, squared_norms

# A periodogram is smoothed over cells of this many 1/T. Wider cells are steadier but blur peaks.
_CELL = 3
# A span of time holds at least this many of a band's coefficients, so that neighbouring spans are
# nearly independent. More spans than the limit would miss bursts that last longer than one.
_SPAN_COEFFICIENTS = 8
_MAX_SPANS = 32
# The longest lags rest on few products, so they count as if this fraction of the record overlapped.
_LEAST_OVERLAP = 0.05


@dataclass(frozen=True)
class Nodes:
    """A quadrature rule on one band of a record, in cycles per sample."""

    frequencies: Floats
    widths: Floats
    size: int  # of the record
    n_uniform: int = 0  # If they stand for nearly all of the band, the first nodes are FFT bins.

    @property
    def n_spans(self) -> int:
        """Into how many spans of time the band's signal is cut, to see how its energy varies."""
        return min(int(self.widths.sum() * self.size / _SPAN_COEFFICIENTS + 1e-9), _MAX_SPANS)

    @cached_table
    def to_times(self) -> Floats:
        """The matrix from the nodes to the signal, at times that are at most 1/B apart.

        It is real. Its rows take the real parts and then the imaginary ones, and its columns give
        the two parts of each time in turn.
        """
        spans = max(self.n_spans, 1)
        count = spans * math.ceil(self.widths.sum() * self.size / spans - 1e-9)
        times = ((np.arange(count) + 0.5) / count - 0.5) * self.size
        waves = np.exp(2j * np.pi * np.outer(self.frequencies, times))
        waves *= np.sqrt(self.widths)[:, None]
        return np.vstack([waves, 1j * waves]).view(float)

    @cached_table
    def to_cells(self) -> scipy.sparse.csr_array:
        """A matrix that sums the nodes' energies within each cell.

        Each sum is divided by the square root of the number of independent values in its cell.
        """
        order = np.argsort(self.frequencies)
        widths = self.widths[order]
        count = max(round(widths.sum() * self.size / _CELL), 1)
        cell = ((np.cumsum(widths) - widths / 2) / widths.sum() * count).astype(int)
        cell = np.minimum(cell, count - 1)
        values = 1 / np.sqrt(np.bincount(cell, widths)[cell] * self.size + 1e-300)
        return scipy.sparse.csr_array((values, (cell, order)), (count, order.size))


class Spectrum(NamedTuple):
    """The Fourier transforms of a block of series within one band, on a quadrature rule's nodes."""

    components: Floats  # (real or imaginary, series, node); the squares sum to the band's energy
    nodes: Nodes
    tapers: Floats  # the effective number of tapers in each series
    leak: Floats  # (part, series, parity): the leak's shape, scaled to the energy of it let through

    def energies(self) -> Floats:
        """The energy at each node, as (series, node)."""
        return np.einsum("psn,psn->sn", self.components, self.components)

    def total(self) -> Floats:
        """The band's energy in each series."""
        return squared_norms(self.components).sum(axis=0)

    def span_energies(self) -> Floats:
        """The band's energy in equal spans of time, as (series, span), up to a factor."""
        signal = self._signal()
        return squared_norms(signal.reshape(len(signal), self.nodes.n_spans, -1))

    def envelope(self) -> Floats:
        """The band's power through the record, as (series, time). Its mean is the energy."""
        signal = self._signal()
        squares = signal.real**2 + signal.imag**2
        return squares * (self.total() / (squares.mean(axis=1) + 1e-300))[:, None]

    def bartlett_terms(self) -> Floats:
        """Terms as (part, series, lag), whose inner product is the variance of a cross-power.

        For independent series with the autocovariances rˣ and rʸ, measured at n times, Bartlett's
        formula gives that as Σ Re(rˣ conj rʸ)/(n − |k|), over the lags k from 1 − n to n − 1.
        """
        signal = self._signal()
        count = signal.shape[1]
        transform = scipy.fft.fft(signal, scipy.fft.next_fast_len(2 * count - 1))
        lagged = scipy.fft.ifft(transform.real**2 + transform.imag**2)[:, :count]
        lagged *= self.total()[:, None] / (lagged[:, :1].real + 1e-300)
        lags = np.arange(count)
        sides = np.where(lags, 2, 1)
        lagged *= np.sqrt(sides / np.maximum(count - lags, _LEAST_OVERLAP * count))
        return np.stack([lagged.real, lagged.imag])

    def _signal(self) -> Array:
        """The band's complex signal through the record, as (series, time), up to a factor."""
        nodes = self.nodes
        if not nodes.n_uniform:
            return product(np.concatenate(self.components, axis=1), nodes.to_times).view(complex)
        values = self.components[0] + 1j * self.components[1]
        length = scipy.fft.next_fast_len(nodes.n_uniform)
        # The transform covers the padded record, and has the record's middle at its start.
        in_record = length * nodes.size * (nodes.frequencies[1] - nodes.frequencies[0])
        half = nodes.n_spans * int(in_record / nodes.n_spans + 1e-9) // 2
        return scipy.fft.ifft(values[:, : nodes.n_uniform], length).take(range(-half, half), 1)

    def scaled(self, factors: Floats) -> Spectrum:
        """A copy whose amplitudes are multiplied by `factors`, which are (series, 1)."""
        return self._replace(components=self.components * factors, leak=self.leak * factors)

    @staticmethod
    def joined(some: Sequence[Spectrum]) -> Spectrum:
        components, nodes, tapers, leaks = zip(*some, strict=True)
        return Spectrum(np.hstack(components), nodes[0], np.hstack(tapers), np.hstack(leaks))
