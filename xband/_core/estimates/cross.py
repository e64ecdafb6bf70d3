"""Covariance and coherence in each band, from sums that can be pooled before they are divided.

Cross-power is Σ √(Wˣ_n Wʸ_n) Cˣ_n conj(Cʸ_n), the inner product of two rebuilt spectra. So all
pairs are one matrix product, whose diagonal is the power.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._core.estimates.base import PairEstimator, missing_diagnostics
from xband._core.estimates.bundles import bundles
from xband._core.estimates.gram import Gram, Sides, grams
from xband._core.series.block import Block
from xband._core.series.prepare import as_rows, find_holes, means_of

# The weights let a little of a shared drift through, and that must not pass for evidence of a link.
# So its cross-power counts as variance, this many times over. examples/benchmarks/intervals.py
# shows the false positives under a shared drift.
_LEAK_VARIANCE = 1.5


@dataclass(frozen=True)
class Covariance(PairEstimator):
    """The sums are, for each band: how many series had it, and the cross-power's real part."""

    n_planes: ClassVar[int] = 2

    @property
    def width(self) -> int:
        return len(self.plan.bands)

    @property
    def n_sums(self) -> int:
        return self.n_planes * len(self.plan.bands)

    def terms(self, gram: Gram) -> list[Floats]:
        return [gram.real()]

    def finish(self, sums: Floats) -> Floats:
        count, real = self._planes(sums)
        return real / np.where(count > 0, count, np.nan) * _per_band(self.scales, real)

    def __call__(self, x: Array, y: Array | None) -> Floats:
        """Without `y`, the pairs are those within `x`."""
        series = x if y is None else np.concatenate([x, y], axis=2)
        cells, pooled, channels, size = series.shape
        sides = Sides(channels, None if y is None else x.shape[2], pooled)
        rows = as_rows(series)
        if find_holes(rows, means_of(rows)) is None:
            return self._sums(self.block(rows), sides)
        totals = np.zeros((self.n_sums + self.n_diagnostics, cells, *sides.shape))
        totals[self.n_sums :] = np.inf
        for some in bundles(rows.reshape(-1, channels, size), sides.first):
            with scratch.temporary():
                sides = Sides(some.series.shape[1], some.first, 1)
                found = self._sums(self.block(some.series, sides.channels), sides)
                some.add_to(totals, found, pooled, self.n_sums)
        return totals

    def _sums(self, block: Block, sides: Sides) -> Floats:
        """For a block of bundles. It is pooled only if nothing is missing."""
        step = sides.channels * sides.pooled
        had, lost = block.had[::step], block.lost[::step]
        result = np.zeros((self.n_sums + self.n_diagnostics, len(had), *sides.shape))
        result[self.n_sums :] = missing_diagnostics(lost, had).T[..., None, None]
        planes = self._planes(result[: self.n_sums])
        planes[0] = sides.pooled * had.T[..., None, None]
        for piece in block:
            for band, cells, gram in grams(piece, sides):
                for plane, term in zip(planes[1:, band], self.terms(gram), strict=True):
                    if block.is_whole:
                        plane[...] = term
                    else:
                        np.add.at(plane, cells, term)
        return result

    def _planes(self, sums: Floats) -> Floats:
        return sums.reshape(self.n_planes, len(self.plan.bands), *sums.shape[1:])


@dataclass(frozen=True)
class Coherence(Covariance):
    """Every band's coherence, then their phases, imaginary parts, degrees of freedom and p-values.

    The sums go on with the imaginary part, both powers, the cross-power's variance if the two were
    independent, and the cross-power of what leaks in.
    """

    onesided: bool
    is_complex: bool
    overlap: float  # how many of the pooled windows hold each sample, on average

    n_planes: ClassVar[int] = 7

    @property
    def width(self) -> int:
        return 5 * len(self.plan.bands)

    def terms(self, gram: Gram) -> list[Floats]:
        return [
            gram.real(),
            gram.imaginary(self.onesided),
            *gram.powers(),
            gram.variance(),
            gram.leak(),
        ]

    def finish(self, sums: Floats) -> Floats:
        _, real, imaginary, first, second, variance, leak = self._planes(sums)
        scale = np.sqrt(first) * np.sqrt(second)
        scale[scale == 0] = np.nan
        repeats = _per_band(self.redundancy(self.is_complex) * self.overlap, scale)
        variance = variance * repeats + _LEAK_VARIANCE * leak**2
        half = np.maximum(scale**2 / np.maximum(variance, 1e-300), 1)
        real, imaginary = real / scale, imaginary / scale
        squared = real**2 + imaginary**2
        coherence = np.minimum(squared, 1)
        p_value = np.where(np.isnan(scale), np.nan, (1 - coherence) ** (half - 1))
        phase, imaginary = np.arctan2(imaginary, real), imaginary / np.sqrt(np.maximum(squared, 1))
        return np.concatenate([coherence, phase, imaginary, 2 * half, p_value])


def _per_band(values: Floats | tuple[float, ...], like: Floats) -> Floats:
    return np.reshape(values, (-1,) + (1,) * (like.ndim - 1))
