"""Covariance and coherence in each band, from sums that can be pooled before they are divided.

Cross-power is Σ √(Wˣ_n Wʸ_n) Cˣ_n conj(Cʸ_n), the inner product of two rebuilt spectra. So all
pairs are one matrix product, whose diagonal is the power.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, is_missing
from xband._core.estimates.base import PairEstimator, gap_diagnostics, is_measured
from xband._core.estimates.bundles import bundles
from xband._core.estimates.gram import Gram, Sides, grams
from xband._core.series.prepare import as_rows, find_gaps, means_of
from xband._core.series.segments import GapReport

# The weights let a little of a shared drift through, and that must not pass for evidence of a link.
# So its cross-power counts as variance, this many times over. examples/benchmarks/intervals.py
# shows the false positives under a shared drift.
_LEAK_VARIANCE = 1.5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Covariance(PairEstimator):
    """The sums are, for each band: how many pairs have it, and the cross-power's real part."""

    onesided: bool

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
        with np.errstate(invalid="ignore"):  # A band that no pair has is 0/0, which is NaN.
            values = real / count
        return np.multiply(values, _per_band(self.scales, real), out=values)

    def __call__(self, x: Array, y: Array | None) -> Floats:
        series = x if y is None else np.concatenate([x, y], axis=2)
        cells, pooled, channels, size = series.shape
        sides = Sides(channels, None if y is None else x.shape[2], pooled)
        rows = as_rows(series)
        if (gappy := find_gaps(rows, means_of(rows))) is None:
            return self._sums(rows, sides)
        totals = np.zeros((self.n_sums + self.n_diagnostics, cells, *sides.shape))
        totals[self.n_sums :] = np.inf
        rows = rows.reshape(-1, channels, size)
        for some in bundles(rows, sides.first, gappy, self.plan.bands, self.preprocessing):
            with scratch.temporary():
                found = self._sums(some.series, Sides(some.series.shape[1], some.first, 1))
            some.add_to(totals, found, pooled, self.n_sums)
            if some.first and y is None:
                mirrored = some._replace(left=some.right, right=some.left)
                mirrored.add_to(totals, self._mirrored(found), pooled, self.n_sums)
        return totals

    def _mirrored(self, found: Floats) -> Floats:
        """The sums of the same pairs in the other order."""
        return found.swapaxes(2, 3)

    def _sums(self, series: Array, sides: Sides) -> Floats:
        """For a block of bundles. It is pooled only if nothing is missing."""
        block, step = self.block(series, sides.channels), sides.channels * sides.pooled
        result = np.zeros((self.n_sums + self.n_diagnostics, block.count // step, *sides.shape))
        planes = self._planes(result[: self.n_sums])
        powers = np.zeros((2, *block.report.has_band.shape))
        for segments in block:
            for band, rows, gram in grams(segments, sides, self.onesided):
                for plane, term in zip(planes[1:, band], self.terms(gram), strict=True):
                    if block.is_whole:
                        plane[...] = term
                    else:
                        np.add.at(plane, rows[::step] // step, term)
                if not block.is_whole:
                    power = gram.spectrum.total()
                    np.add.at(powers[..., band].T, rows, np.c_[power, power * gram.imputed])
        if block.is_whole:
            planes[0] = sides.pooled
            return result

        def of_both(combine: Any, values: Array) -> Array:
            """From (series, …) to (cell, channel, channel, …)."""
            values = values.reshape(-1, sides.channels, *values.shape[1:])
            return combine(values[:, : sides.first, None], values[:, None, sides.first :])

        # The limit applies to the samples that either series lacks.
        valid = 1.0 - is_missing(series).reshape(1, block.count, -1)
        fractions = self.preprocessing.missing_fractions(sides.inner(valid, valid))
        has_band = block.report.has_band & is_measured(*powers)
        report = GapReport(
            fractions.ravel(),
            (of_both(np.logical_and, has_band) & (fractions == 0)[..., None]).reshape(
                fractions.size, -1
            ),
            of_both(np.maximum, block.report.has_level_shift).ravel(),
            *(of_both(np.maximum, each).reshape(fractions.size, -1) for each in block.report[3:]),
        )
        planes[0] = 1
        planes *= report.has_band.T.reshape(planes.shape[1:])
        result[self.n_sums :] = gap_diagnostics(report).T.reshape(-1, *fractions.shape)
        return result

    def _planes(self, sums: Floats) -> Floats:
        return sums.reshape(self.n_planes, len(self.plan.bands), *sums.shape[1:])


@dataclass(frozen=True)
class Coherence(Covariance):
    """Every band's coherence, then their phases, imaginary parts, degrees of freedom and p-values.

    The sums go on with the imaginary part, both powers, the cross-power's variance if the two were
    independent, and the cross-power of what leaks in.
    """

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

    def _mirrored(self, found: Floats) -> Floats:
        found = found.swapaxes(2, 3).copy()
        planes = self._planes(found[: self.n_sums])
        planes[2], planes[3:5] = -planes[2], planes[[4, 3]]
        return found

    def finish(self, sums: Floats) -> Floats:
        _, real, imaginary, first, second, variance, leak = self._planes(sums)
        scale = np.sqrt(first) * np.sqrt(second)
        scale[scale == 0] = np.nan
        repeats = _per_band(self.redundancy(self.is_complex) * self.overlap, scale)
        variance = variance * repeats + _LEAK_VARIANCE * leak**2
        half = np.maximum(scale**2 / np.maximum(variance, 1e-300), 1)
        real, imaginary = real / scale, imaginary / scale
        # By the Cauchy–Schwarz inequality, only rounding can take the coherence above 1.
        coherence = real**2 + imaginary**2
        coherence[np.abs(coherence - 1) < _ROUNDING] = 1
        p_value = np.where(np.isnan(scale), np.nan, (1 - coherence) ** (half - 1))
        phase = np.arctan2(imaginary, real)
        return np.concatenate([coherence, phase, imaginary, 2 * half, p_value])


def _per_band(values: Floats | tuple[float, ...], like: Floats) -> Floats:
    return np.reshape(values, (-1,) + (1,) * (like.ndim - 1))
