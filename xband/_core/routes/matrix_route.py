"""The matrix route, for few tapers: all bands' modulated tapers in one real matrix product."""

import functools

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._base.products import product, squared_norms
from xband._core.routes.adaptive import MIN_EIGENVALUE
from xband._core.routes.route import Method, Route, all_orders
from xband._core.routes.spectrum import Spectrum
from xband._core.routes.taper_bank import TaperBank
from xband._prolate.legendre import series_length
from xband._prolate.tapers import TaperedBand, centred_times, leading_nbytes, plunge

# For choosing a route. The cost of building the tapers is spread over this many series, and the
# passes that fold a series take as long as this many multiply-adds a sample.
_SERIES_PER_BUILD = 16
_FOLDING_COST = 20
# Single precision adds white noise 135 dB below the variance. A band whose density is at least this
# fraction of the variance, which is 60 dB below it, is therefore good to 0.01%.
_LEAST_FLOAT32_DENSITY = 1e-6
# Below this variance, the squares of float32 samples begin to underflow.
_LEAST_FLOAT32_VARIANCE = 1e-32


class MatrixRoute(Route):
    """Applies ψ_n(t) exp(−iω₀t) to a block of series.

    Of its real and imaginary parts one is even in t and the other odd, so each needs only the
    matching half of a series folded about its centre. That halves the work.
    """

    def __init__(self, size: int, bands: tuple[TaperedBand, ...], method: Method) -> None:
        self.size, self._bank = size, TaperBank(size, bands, method)
        self._widths = [band.width for band in bands]
        self._matrix = self._bank.sampled(centred_times(size)[: (size + 1) // 2])
        if size % 2:
            self._matrix[0, -1] /= 2  # folding counts the centre sample twice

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

    @property
    def nbytes(self) -> int:
        return self._matrix.nbytes

    def energies(self, block: Array, means: Array | None = None) -> Floats:
        return self._bank.energies(self._products(block, means))

    def in_single_precision(self, block: Array, means: Array) -> Floats:
        matrix, to_mean, widths = self._float32_tables
        with np.errstate(over="ignore", invalid="ignore"):
            folded = self._folded(block, means)
            folded[0] -= product(folded[0], to_mean)  # Rounding left some of the mean.
            variances = squared_norms(folded).sum(axis=0, dtype=float) / (2 * self.size)
            products = scratch.copy(_applied(matrix, folded), float)
            energies = self._bank.energies(products)
        densities = (energies / widths).min(axis=1) / self.size
        is_precise = densities > _LEAST_FLOAT32_DENSITY * variances
        energies[~(is_precise & (variances > _LEAST_FLOAT32_VARIANCE))] = np.nan
        return energies

    @functools.cached_property
    def _float32_tables(self) -> tuple[Floats, Floats, Floats]:
        to_mean = np.full((self._matrix.shape[1], 1), 2 / self.size, np.float32)
        to_mean[-1] /= 1 + self.size % 2
        return self._matrix.astype(np.float32), to_mean, np.array(self._widths)

    def coefficients(self, block: Array) -> Array:
        return self._bank.coefficients(self._products(block))

    def spectra(self, block: Array) -> list[Spectrum]:
        return self._bank.spectra(self._products(block))

    def _products(self, block: Array, means: Array | None = None) -> Floats:
        if np.iscomplexobj(block):
            block = block if means is None else block - means[:, None]
            return self._bank.joined(self._products(block.real), self._products(block.imag))
        return _applied(self._matrix, self._folded(block, means))

    def _folded(self, block: Floats, means: Array | None) -> Floats:
        """The even and odd parts of each series about its centre, both doubled."""
        half = self._matrix.shape[1]
        front, back = block[:, :half], block[:, : -half - 1 : -1]
        even, odd = folded = scratch.empty((2, *front.shape), block.dtype)
        if means is None:
            np.add(front, back, out=even)
            np.subtract(front, back, out=odd)
        else:
            np.subtract(front, means[:, None], out=even)
            np.subtract(front, back, out=odd)
            even *= 2
            even -= odd
        return folded


def _applied(matrix: Floats, folded: Floats) -> Floats:
    return product(matrix.swapaxes(1, 2), folded.swapaxes(1, 2))
