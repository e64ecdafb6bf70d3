"""The matrix route, for few tapers: all bands' modulated tapers in one real matrix product."""

import math

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.cache import cached_table
from xband._base.products import product
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.fine_bins import hosts_of
from xband._core.routes.route import MIN_EIGENVALUE, Method, Route, Squares, all_orders
from xband._core.routes.taper_bank import TaperBank
from xband._prolate.legendre import series_length
from xband._prolate.tapered_band import TaperedBand, centred_times, leading_nbytes, plunge

# For choosing a route. The cost of building the tapers is spread over this many series, and the
# passes that fold a series take as long as this many multiply-adds a sample.
_SERIES_PER_BUILD = 16
_FOLDING_COST = 20
# Over a panel of n samples, tapers below the frequency f span 2fn dimensions and about this many
# more, down to this fraction of their size.
_SPARE_DIMENSIONS, _PANEL_TOLERANCE = 16, 1e-12
# A longer panel saves little more, and finding its basis takes time in proportion to its length.
_LONGEST_PANEL = 128
# Two stages are used if they save this factor of the work, on blocks with enough series to repay
# the search for that basis.
_LEAST_GAIN = 1.3
_LEAST_SERIES_FOR_PANELS = 32


class MatrixRoute(Route):
    """Applies ψ_n(t) exp(−iω₀t) to a block of series.

    Of its real and imaginary parts one is even in t and the other odd, so each needs only the
    matching half of a series folded about its centre. That halves the work.
    """

    def __init__(self, size: int, bands: tuple[TaperedBand, ...], method: Method) -> None:
        self.size, self._bank = size, TaperBank(size, bands, method)
        self._highest = max(band.fastest for band in hosts_of(bands, size))
        matrix = self._bank.sampled(centred_times(size)[: (size + 1) // 2])
        if size % 2:
            matrix[0, -1] /= 2  # folding counts the centre sample twice
        self._matrix = matrix.swapaxes(1, 2).copy()  # (even or odd, taper, time)

    @staticmethod
    def cost(size: int, bands: tuple[TaperedBand, ...], method: Method) -> tuple[float, float]:
        """Estimate the multiply-adds for each series, and the bytes of the tables."""
        counts = [(band.c, len(all_orders(method, band))) for band in bands]
        columns = sum(count for _, count in counts)
        if method == "adaptive":
            columns = sum(plunge(band.c, MIN_EIGENVALUE).stop for band in bands)
        setup = sum(series_length(c, count) for c, count in counts) / _SERIES_PER_BUILD
        largest = max(leading_nbytes(c, count) for c, count in counts)
        return size * (columns + setup + _FOLDING_COST), 8 * (size + 1) * columns + largest

    def squares(self, block: Array, means: Array | None = None) -> Squares:
        return self._bank.squares(self._products(block, means))

    def weighted(self, squares: Squares) -> Floats:
        return self._bank.weighted(squares)

    def coefficients(self, block: Array) -> Array:
        return self._bank.coefficients(self._products(block))

    def spectra(self, block: Array) -> list[Spectrum]:
        return self._bank.spectra(self._products(block))

    def _products(self, block: Array, means: Array | None = None) -> Floats:
        if np.iscomplexobj(block):
            block = block if means is None else block - means[:, None]
            real, imaginary = (scratch.copy(part, float) for part in (block.real, block.imag))
            return self._bank.joined(self._products(real), self._products(imaginary))
        if len(block) >= _LEAST_SERIES_FOR_PANELS and (panels := self._panels):
            folded = panels.folded(block, means)
            return self._bank.less_parabolas(product(panels.matrix, folded.swapaxes(1, 2)))
        half = self._matrix.shape[2]
        front, back = block[:, :half], block[:, : -half - 1 : -1]
        even, odd = folded = scratch.empty((2, *front.shape))
        np.copyto(odd, back)  # Arithmetic on a reversed view is slow.
        np.add(front, odd, out=even)
        np.subtract(front, odd, out=odd)
        if means is not None:
            even -= 2 * means[:, None]
        return self._bank.less_parabolas(product(self._matrix, folded.swapaxes(1, 2)))

    @cached_table
    def _panels(self) -> "_Panels | None":
        """The two-stage form of the product, if the bands are low enough for that to pay."""
        half, columns = self.size // 2, self._matrix.shape[1] + _FOLDING_COST
        best = math.sqrt(_SPARE_DIMENSIONS * columns / (2 * self._highest))
        length = half // math.ceil(half / min(best, _LONGEST_PANEL))
        rank = 2 * self._highest * length + _SPARE_DIMENSIONS
        pays = _LEAST_GAIN * rank * (1 + columns / length) < columns
        return _Panels(self._matrix.swapaxes(1, 2), self.size, length) if pays else None


class _Panels:
    """The same product in two stages, for bands that lie far below the Nyquist frequency.

    Over a short panel of samples, all the tapers together span only a few dimensions. So each panel
    is first reduced to those, straight from the caller's array, and the tapers take what is left.
    """

    def __init__(self, matrix: Floats, size: int, length: int) -> None:
        self._count, self._half = size // 2 // length, matrix.shape[1]
        covered = self._count * length
        panels = matrix[:, :covered].reshape(2, self._count, length, -1)
        norms = np.sqrt(np.square(matrix).sum(axis=(0, 1))) + 1e-300
        pieces = np.moveaxis(panels / norms, 2, 3).reshape(-1, length)
        _, sizes, basis = np.linalg.svd(np.linalg.qr(pieces, "r"), full_matrices=False)
        basis = basis[sizes > _PANEL_TOLERANCE]
        self._bases = basis.T.copy(), basis.T[::-1].copy()
        reduced = (basis @ panels).reshape(2, -1, matrix.shape[2])
        # The few samples between the last whole panel and the centre are taken as they are.
        self.matrix = np.concatenate([reduced, matrix[:, covered:]], axis=1).swapaxes(1, 2).copy()
        self._of_ones = (
            2 * np.r_[np.tile(basis.sum(axis=1), self._count), [1] * (self._half - covered)]
        )

    def folded(self, block: Floats, means: Array | None) -> Floats:
        """The even and odd parts of each reduced series, both doubled."""
        (rows, size), (length, rank) = block.shape, self._bases[0].shape
        covered, reduced = self._count * length, self._count * rank
        even, odd, back = halves = scratch.empty((3, rows, self.matrix.shape[2]))
        first = block[:, :covered].reshape(rows, -1, length)
        last = block[:, size - covered :].reshape(rows, -1, length)[:, ::-1]
        for panels, basis, out in zip((first, last), self._bases, (even, back), strict=True):
            target = out[:, :reduced].reshape(rows, -1, rank)
            product(panels.swapaxes(0, 1), basis, target.swapaxes(0, 1))
        even[:, reduced:] = block[:, covered : self._half]
        back[:, reduced:] = block[:, ::-1][:, covered : self._half]
        np.subtract(even, back, out=odd)
        even += back
        if means is not None:
            even -= np.multiply(means[:, None], self._of_ones, out=back)
        return halves[:2]
