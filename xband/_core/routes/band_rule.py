"""Integrals over one band of a record's spectrum Y(f), from the bins of a padded FFT.

The edges of a band fall between bins, and a plain sum over bins is only first-order accurate.
So a smooth step splits the band. In its middle the sum over bins is exact, given the padding.
Beside each edge a Gauss rule takes over, on values of Y interpolated from the nearest bins. All
weights are positive and local: energy is never negative, and strong lines elsewhere do not
cancel into a weak band.

Frequencies in this file are in bins of the padded FFT.
"""

import math
from collections.abc import Iterable

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.cache import cached_table
from xband._base.products import product
from xband._core.routes.band_spectrum import Nodes
from xband._prolate.asymptotic import AsymptoticSeries
from xband._prolate.quadrature import bump, gauss, step, step_width
from xband._prolate.tapered_band import Functions, TaperedBand

# Tapers of the plunge are a carrier times an envelope that is smooth away from the band's edges.
# Over a block of bins this many blocks from an edge, polynomials of this degree match it.
_BLOCKS_FROM_EDGE = 8
_ENVELOPE_DEGREE = 11
# In a narrower band, the blocks that can be compressed are too few to repay the extra product.
_MIN_BINS_TO_COMPRESS = 8192
# In a band that is this many reaches wide, the bins alone hold three quarters of it or more.
_MOSTLY_UNIFORM = 4
# Series are padded and transformed about this many samples at a time, which stay in the cache.
# NumPy transforms two rows at once, so a batch has an even number of them.
_BATCH_SAMPLES = 2**17


class CentredBins:
    """A run of bins of a padded FFT, with the time origin moved to the middle of the record."""

    def __init__(self, runs: Iterable[range], size: int, length: int) -> None:
        """The run is the shortest that covers all those given."""
        starts, stops = zip(*((run.start, run.stop) for run in runs), strict=True)
        self.bins, self._length = range(min(starts), max(stops)), length
        # Whole turns are removed first, in integers, so that a long record loses no digits.
        half_turns = np.arange(self.bins.start, self.bins.stop) * (size - 1) % (2 * length)
        self._phases = np.exp(1j * math.pi / length * half_turns) / math.sqrt(length)

    def __call__(self, block: Array, means: Array | None = None) -> Floats:
        """From (series, time) to rows of bins: each series' real part, then each imaginary part."""
        (count, size), is_complex = block.shape, np.iscomplexobj(block)
        components = scratch.empty((2, count, len(self.bins)))
        batch = min(max(_BATCH_SAMPLES // self._length // 2 * 2, 2), max(count, 1))
        with scratch.temporary():
            padded = scratch.empty((batch, self._length), block.dtype)
            padded[:, size:] = 0
            n_stored = self._length if is_complex else self._length // 2 + 1
            spectra = scratch.empty((batch, n_stored), complex)
            for some in batches(count, batch):
                rows = len(block[some])
                level = 0 if means is None else means[some, None]
                np.subtract(block[some], level, out=padded[:rows, :size])
                (np.fft.fft if is_complex else np.fft.rfft)(padded[:rows], out=spectra[:rows])
                self._centre(spectra[:rows], out=components[:, some])
        return components.reshape(2 * count, len(self.bins))

    def of(self, components: Floats, run: range) -> Floats:
        """The columns of a result that belong to one of the runs that were given."""
        return components[:, run.start - self.bins.start : run.stop - self.bins.start]

    def _centre(self, spectra: Array, out: Floats) -> None:
        """From (series, bin of the FFT) to (part, series, bin of the run), which may wrap round."""
        done, n_stored = 0, spectra.shape[1]
        while left := len(self.bins) - done:
            at = (self.bins.start + done) % self._length
            if at < n_stored:
                values = spectra[:, at : at + left]
            else:  # A real record's negative frequencies mirror its positive ones.
                values = spectra[:, self._length - at : 0 : -1][:, :left].conj()
            run = slice(done, done + values.shape[1])
            with scratch.temporary():
                turned = scratch.empty((*values.shape, 2))
                np.multiply(values, self._phases[run], out=turned.view(complex)[..., 0])
                out[..., run] = turned.transpose(2, 0, 1)
            done = run.stop


class BandRule:
    """A quadrature rule on one band, for Y with its time origin mid-record."""

    def __init__(
        self, band: TaperedBand, size: int, length: int, given: tuple[Floats, Floats] | None = None
    ) -> None:
        """A Gauss rule on [−1, 1] may be `given`, to serve for the whole band."""
        self._low, self._high = low, high = band.low * length, band.high * length
        self._reach = reach = rule_reach(size, length)
        self.length, self._record = length, size
        self.carrier = math.pi * (size - 1) / length  # of the plunge's tapers, in radians per bin
        self.bins = range(math.floor(low - reach), math.ceil(high + reach) + 1)
        self._middle, half = range(self.bins.start, self.bins.start), (high - low) / 2
        if given:
            pieces = [(low + half + half * given[0], half * given[1])]
        elif half <= reach:
            pieces = [gauss(low, high, cycles=high - low)]
        else:
            self._middle = range(math.ceil(low), math.floor(high) + 1)
            depth, weights = gauss(0, reach, cycles=reach)
            weights *= step(1 - depth / reach)
            pieces = [(low + depth, weights), (high - depth, weights)]
        self._edges = [self._interpolation(nodes, weights) for nodes, weights in pieces]
        self._gauss_nodes, gauss_weights = np.hstack(pieces)
        middle = np.arange(self._middle.start, self._middle.stop)
        on_bins = step(np.minimum(middle - low, high - middle) / reach)
        self._root_weights = np.sqrt(np.concatenate([on_bins, gauss_weights]))

    @property
    def size(self) -> int:
        """The number of nodes. The bins inside the band come first, and then the Gauss nodes."""
        return self._root_weights.size

    @property
    def n_uniform(self) -> int:
        return len(self._middle)

    @cached_table
    def nodes(self) -> Nodes:
        widths = self._root_weights**2 / self.length
        uniform = self.n_uniform if self.n_uniform > _MOSTLY_UNIFORM * self._reach else 0
        return Nodes(self._places / self.length, widths, self._record, uniform)

    @property
    def _places(self) -> Floats:
        return np.concatenate([np.arange(self._middle.start, self._middle.stop), self._gauss_nodes])

    def __call__(self, spectrum: Floats) -> Floats:
        """From Y on `bins` to Y on the nodes, scaled so that its squares sum to ∫ Y² dbin."""
        values = scratch.empty((len(spectrum), self.size))
        start = self.n_uniform
        middle = spectrum[:, self._local(self._middle)]
        np.multiply(middle, self._root_weights[:start], out=values[:, :start])
        for bins, matrix in self._edges:
            product(spectrum[:, bins], matrix, values[:, start : start + matrix.shape[1]])
            start += matrix.shape[1]
        return values

    def tapers(self, family: Functions, nodes: Array) -> Floats:
        """The tapers' transforms on some nodes, scaled alike: orthonormal over all of them."""
        frequencies = self._places[nodes]
        width = self._high - self._low
        x = np.clip((2 * frequencies - self._low - self._high) / width, -1, 1)
        scales = self._root_weights[nodes] * math.sqrt(2 / width)
        return np.ascontiguousarray((family(x) * scales).T)

    def on_bins(self, tapers: Floats) -> Floats:
        """For a rule that was `given`: from `tapers` on its nodes to a table of (order, bin)."""
        ((bins, matrix),), table = self._edges, np.zeros((tapers.shape[1], len(self.bins)))
        product(tapers.T, matrix.T, table[:, bins])
        return table

    def _interpolation(self, nodes: Floats, weights: Floats) -> tuple[slice, Floats]:
        bins = range(
            math.ceil(nodes.min() - self._reach), math.floor(nodes.max() + self._reach) + 1
        )
        whole, places = np.rint(nodes), np.arange(bins.start, bins.stop)[:, None]
        part = np.where(nodes == whole, 1e-20, nodes - whole)
        offsets = whole - places + part
        # This is sinc(offsets), with one sine for each node.
        sines = np.sin(np.pi * part) / np.pi * (1 - 2 * (whole % 2)) * np.sqrt(weights)
        matrix = bump(offsets / self._reach) / offsets * sines * (1 - 2 * (places % 2))
        return self._local(bins), matrix

    def _local(self, bins: range) -> slice:
        return slice(bins.start - self.bins.start, bins.stop - self.bins.start)


class Projection:
    """From a rule's values to C_n/iⁿ = √(2/B) ∫ Y(f) φ_n(2(f − f₀)/B) df, and back.

    In the middle of a wide band, each block of bins is first reduced to a few of them, so the
    table grows only with the square root of the band's width.
    """

    def __init__(self, rule: BandRule, family: Functions) -> None:
        kept = np.arange(rule.size)
        self._reduction: Floats = np.empty((0, 0))
        if isinstance(family, AsymptoticSeries) and rule.n_uniform >= _MIN_BINS_TO_COMPRESS:
            block = math.isqrt(2 * rule.n_uniform)
            margin = _BLOCKS_FROM_EDGE * block
            starts = np.arange(margin, rule.n_uniform - margin - block, block)
            skeleton, self._reduction = _skeleton(block, rule.carrier)
            self._full_cuts = [margin, starts[-1] + block]
            self._kept_cuts = [margin, margin + starts.size * skeleton.size]
            before, _, after = np.split(kept, self._full_cuts)
            kept = np.concatenate([before, (starts[:, None] + skeleton).ravel(), after])
        self._table = rule.tapers(family, kept)

    def __call__(self, values: Floats) -> Floats:
        if self._reduction.size:
            values = _map_blocks(values, self._full_cuts, self._reduction)
        return product(values, self._table)

    def expand(self, coefficients: Floats) -> Floats:
        values: Floats = product(coefficients, self._table.T)
        if self._reduction.size:
            values = _map_blocks(values, self._kept_cuts, self._reduction.T)
        return values


def _map_blocks(values: Floats, cuts: list[int], matrix: Floats) -> Floats:
    """Multiply each block of the values between the two cuts by the matrix, and keep the rest."""
    before, middle, after = np.split(values, cuts, axis=1)
    mapped = scratch.empty((len(values), middle.shape[1] // len(matrix), matrix.shape[1]))
    for row, out in zip(middle, mapped, strict=True):
        product(row.reshape(-1, len(matrix)), matrix, out)
    pieces = [before, mapped.reshape(len(values), -1), after]
    joined = scratch.empty((len(values), sum(piece.shape[1] for piece in pieces)))
    return np.concatenate(pieces, axis=1, out=joined)


def rule_reach(size: int, length: int) -> float:
    """The width of the step and the half-width of the interpolation that the padding allows."""
    return step_width((length - size + 1) / length)


def table_rows(bins: float, in_plunge: bool) -> float:
    """About how many rows a `Projection` has."""
    if not in_plunge or bins < _MIN_BINS_TO_COMPRESS:
        return bins
    return (2 * _BLOCKS_FROM_EDGE + _ENVELOPE_DEGREE + 1) * math.sqrt(2 * bins)


def _skeleton(block: int, carrier: float) -> tuple[Floats, Floats]:
    """Bins of a block that determine any polynomial times the carrier, and the map from them."""
    polynomials = chebyshev.chebvander(np.linspace(-1, 1, block), _ENVELOPE_DEGREE)
    angle = carrier * np.arange(block)[:, None]
    basis, _ = np.linalg.qr(np.hstack([polynomials * np.cos(angle), polynomials * np.sin(angle)]))
    skeleton = np.sort(scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    return skeleton, basis @ np.linalg.inv(basis[skeleton])
