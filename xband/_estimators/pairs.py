"""The base class of the estimators of pairs.

Cross-power is Σ √(Wˣ_n Wʸ_n) Cˣ_n conj(Cʸ_n), the inner product of two rebuilt spectra. So all
pairs are one matrix product, whose diagonal is the power.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xband._base import scratch
from xband._base.arrays import SEAM, Array, is_missing
from xband._core.series.prepare import as_rows, find_gaps
from xband._core.series.report import GapReport
from xband._core.statistics.bundles import bundles
from xband._core.statistics.gram import Gram, Sides, grams
from xband._estimators.columns import Named
from xband._estimators.estimator import PowerEstimator

# A block holds this many samples, which stay in the processor's cache. If its rows are pooled, it
# may grow to the second size, so that making its matrices is not most of the work.
_BLOCK_SAMPLES = 2**18
_POOLED_BLOCK_SAMPLES = 2**22
# The matrices of one block hold at most this many numbers.
_BLOCK_SUMS = 2**21
# These sums change places when a pair is taken in the other order.
_MIRRORED = {"first_leak": "second_leak", "second_leak": "first_leak"}
_MIRRORED |= {"first_power": "second_power", "second_power": "first_power"}


@dataclass(frozen=True)
class PairEstimator(PowerEstimator):
    """An estimator whose sums are products of two series. Each is (cell, channel, channel, band).

    A cell is one place in the result, and its `members` are pairs.
    """

    onesided: bool

    takes_pairs: ClassVar[bool] = True
    leaks: ClassVar[tuple[str, ...]] = ("first_leak", "second_leak")

    @abstractmethod
    def terms_of(self, gram: Gram) -> Named:
        """Its `terms` in one band."""

    def block_rows(self, max_samples: int, channels: tuple[int, ...], n_members: int) -> int:
        sums = max(self.sum_columns.n_own * channels[0] * channels[-1], 1)
        samples = max(_BLOCK_SAMPLES, min(_POOLED_BLOCK_SAMPLES, 2 * sums) if n_members > 1 else 0)
        per_row = max(sum(channels) * self.size, 1)
        return max(min(samples // per_row, max(_BLOCK_SUMS // sums, 1) * n_members), 1)

    def chunk(self, sides: Sequence[Array], n_cells: int) -> Named:
        series = sides[0] if len(sides) == 1 else np.concatenate(sides, axis=-2)
        channels, rows = series.shape[-2], as_rows(series)
        pooled = len(rows) // (n_cells * channels)
        pairs = Sides(channels, sides[0].shape[-2] if len(sides) > 1 else None, pooled)
        if (gappy := find_gaps(rows)) is None:
            return self._sums(rows, pairs)
        columns = self.sum_columns
        columns.begin(totals := np.zeros((n_cells, *pairs.shape, columns.size)))
        rows = rows.reshape(-1, channels, self.size)
        for some in bundles(rows, pairs.first, gappy, self.plan.bands, self.preprocessing):
            with scratch.temporary():
                found = self._sums(some.series, Sides(some.series.shape[1], some.first, 1))
            columns.scatter(totals, some.places(pooled), found)
            if some.first and len(sides) == 1:
                mirrored = some._replace(left=some.right, right=some.left)
                columns.scatter(totals, mirrored.places(pooled), _mirrored(found))
        return columns.unpacked(totals)

    def _sums(self, series: Array, sides: Sides) -> Named:
        """The sums of a block of bundles. A cell pools several only if nothing is missing."""
        block = self.block(series, sides.channels)
        series_per_cell = sides.channels * sides.pooled
        shape = (block.count // series_per_cell, *sides.shape, len(self.plan.bands))
        # Each band's matrices lie together in memory.
        sums: Named = {
            name: np.moveaxis(np.zeros((shape[-1], *shape[:-1])), 0, -1) for name in self.terms
        }
        power, drawn, leaked = np.zeros((3, *block.report.has_band.shape))  # (series, band)

        for segments in block:
            for band, rows, gram in grams(segments, sides, self.onesided):
                cells = rows[::series_per_cell] // series_per_cell
                for name, term in self.terms_of(gram).items():
                    if block.is_whole:
                        sums[name][..., band] = term
                    else:
                        np.add.at(sums[name][..., band], cells, term)
                if self.pool.axes or gram.leaked.any() or not block.is_whole:
                    of_segments = gram.spectrum.total()
                    np.add.at(power[:, band], rows, of_segments)
                    np.add.at(drawn[:, band], rows, of_segments * gram.imputed)
                    np.add.at(leaked[:, band], rows, gram.leaked)

        sums["first_leak"], sums["second_leak"] = sides.apart(self.excess_leak(leaked, power))
        sums["members"] = np.full((1, 1, 1, 1), float(sides.pooled))
        if block.is_whole:  # The findings are then the same for every pair.
            findings = self.findings(GapReport.of_whole(1, shape[-1]))
            findings = {name: each[:, None, None] for name, each in findings.items()}
        else:
            block.report.has_band[...] &= self.is_measured(block, power, drawn)
            findings = self._findings_of_pairs(series, sides, block.report)
        is_void, numbers = self.reviewed(findings)
        if is_void.any():
            sums = {name: np.where(is_void, 0, each) for name, each in sums.items()}
        sums = {name: np.broadcast_to(each, shape) for name, each in sums.items()}
        holders = float(sides.pooled) * (findings["missing_fraction"] < 1)
        sums["holders"] = np.broadcast_to(holders[..., None], (*shape[:-1], 1))
        return sums | {
            name: np.broadcast_to(each, shape[:-1]) if np.any(each) else 0
            for name, each in numbers.items()
        }

    def _findings_of_pairs(self, series: Array, sides: Sides, of_series: GapReport) -> Named:
        """What the gaps of each pair led to, which is the worse of what they did in its series."""
        findings = {name: sides.greater(each) for name, each in self.findings(of_series).items()}
        # The limit applies to the samples that either series lacks, in the time that both cover.
        rows = series.reshape(len(of_series.has_band), -1)
        missing = is_missing(rows)
        start, stop = self.preprocessing.extents(missing, rows == SEAM)
        lengths = -sides.greater(-stop) - sides.greater(start)
        is_valid = 1.0 - missing[None]
        fractions = self.preprocessing.beyond_limit(sides.inner(is_valid, is_valid), lengths)
        is_lost = findings["lost_band"] | (fractions[..., None] > 0)
        return findings | {"missing_fraction": fractions, "lost_band": is_lost}


def _mirrored(sums: Named) -> Named:
    """The sums of the same pairs in the other order."""
    return {
        _MIRRORED.get(name, name): (-each if name == "imaginary" else each).swapaxes(1, 2)
        if np.ndim(each)
        else each
        for name, each in sums.items()
    }
