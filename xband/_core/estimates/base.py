"""The base classes of the estimators, and the warnings about missing samples that they share.

An estimator is a frozen function from a block of series to a row of values for each. Beside the
values it returns diagnostics: a few numbers for each series, from which the runner makes warnings
once all the windows of that series are known. Of the first few, which are about gaps, the least
over the windows counts. Any others are counts, which add up.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.units import Scale
from xband._base.warnings import InputWarning, LeakageWarning, MissingDataWarning
from xband._core.routes.plan import Plan
from xband._core.series.block import Block, Preprocessing
from xband._core.series.segments import GapReport, Segments, Series
from xband._core.series.stream import RunningSums

N_GAP_DIAGNOSTICS = 5

# Gives the imputed fraction, the energy and any other terms, each as (segment, band).
Terms = Callable[[Segments], Sequence[Floats]]

# A band is NaN if more than this fraction of its power is drawn from the model that fills its gaps.
# Past it, the mean over masks drifts from the true value: see examples/benchmarks/gap_accuracy.py.
_MAX_IMPUTED = 0.6
# With more than this fraction of the samples filled, a weak band can be off by over a quarter.
_MAX_FILLED = 0.4

# The samples in a block. A smaller block stays in the processor's cache, but threads wait for each
# other at every call into NumPy. examples/benchmarks/epochs.py and long_records.py show the effect.
_BLOCK_SAMPLES = 2**20
# With short series, the weights' arrays would otherwise outgrow the cache.
_MAX_BLOCK_ROWS = 640
# Each block reads all of a plan's tables, so large tables need up to this many rows to repay that.
_ROWS_FOR_LARGE_TABLES = 32


@dataclass(frozen=True)
class Estimator(ABC):
    """What every estimator knows. It pickles to a few numbers, so dask tasks can carry it."""

    plan: Plan
    band_names: tuple[str, ...]
    scales: tuple[float, ...]  # These turn each band's energy per sample into the result's units.
    preprocessing: Preprocessing
    step: float  # This and the unit that it is in serve only the warnings.
    unit: Scale

    @property
    def size(self) -> int:
        """The number of samples in a series, which is a window or the whole record."""
        return self.plan.size

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of values for each series."""

    @property
    def n_diagnostics(self) -> int:
        return N_GAP_DIAGNOSTICS

    def combined(self, diagnostics: Any) -> Any:
        """Reduce (…, window, diagnostic), as a NumPy or dask array, to a single window."""
        least, counts = diagnostics[..., :N_GAP_DIAGNOSTICS], diagnostics[..., N_GAP_DIAGNOSTICS:]
        return np.concatenate([least.min(-2, keepdims=True), counts.sum(-2, keepdims=True)], -1)

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        """What to tell the user, given each series' diagnostics combined over its windows."""
        return _gap_warnings(diagnostics, self)

    def block(self, series: Array, bundle: int = 1) -> Block:
        return Block(series, self.plan, self.preprocessing, bundle)

    def redundancy(self, is_complex: bool) -> Floats:
        """How many times each band holds the same information.

        A real series has the same spectrum at −f as at f, so this is 2 for a band centred on 0.
        """
        mirrored = [max(2 * min(-band.low, band.high), 0) / band.width for band in self.plan.bands]
        return 1 + np.array(mirrored) * (not is_complex)


class SeriesEstimator(Estimator):
    """An estimator that takes each series by itself."""

    @abstractmethod
    def __call__(self, series: Array) -> tuple[Array, Floats]:
        """Map (…, time), which must not be changed, to (series, value) and (series, diagnostic)."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    @property
    def running_sums(self) -> RunningSums | None:
        """A way to get the same values in one pass over chunks of time, if there is one."""
        return None

    def block_rows(self, max_samples: int) -> int:
        """How many series to work on at a time."""
        plan = self.plan
        least = min(_ROWS_FOR_LARGE_TABLES, int(plan.nbytes) // (8 * plan.size))
        return max(min(min(max_samples, _BLOCK_SAMPLES) // plan.size, _MAX_BLOCK_ROWS), least, 1)


class BandSumsEstimator(SeriesEstimator):
    """An estimator that is built on `band_sums`, whose diagnostics come first among its own."""

    @property
    def n_diagnostics(self) -> int:
        return N_GAP_DIAGNOSTICS + 1

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        yield from super().warnings(diagnostics)
        if count := int(diagnostics[:, N_GAP_DIAGNOSTICS].sum()):
            yield LeakageWarning(
                f"{count:,} value(s) are mostly the leak of a slow wave or drift below their band, "
                "and so far too high. Use a longer window, which should hold four periods of the "
                "band's lower edge; raise that edge; or high-pass the whole record first"
            )


class StreamableEstimator(BandSumsEstimator):
    """An estimator that needs only the taper coefficients of its series, and their variance."""

    @abstractmethod
    def of(self, series: Series) -> tuple[Floats, Floats]:
        """The values and the diagnostics."""

    def __call__(self, series: Array) -> tuple[Floats, Floats]:
        return self.of(self.block(series))

    @property
    def running_sums(self) -> RunningSums | None:
        if self.preprocessing.max_missing:  # Filling a gap takes the whole series.
            return None
        return RunningSums.if_cheaper(self.plan, self.preprocessing.detrend, self.of)


class PairEstimator(Estimator):
    """An estimator of pairs of series. It first gives sums, which can be pooled over trials."""

    @property
    @abstractmethod
    def n_sums(self) -> int:
        """The number of sums for each pair."""

    @abstractmethod
    def __call__(self, x: Array, y: Array | None) -> Floats:
        """Map (cell, pooled, channel, time) to (sum or diagnostic, cell, channel, channel).

        A cell is one place in the result. Without `y`, the pairs are those within `x`.
        """

    @abstractmethod
    def finish(self, sums: Floats) -> Floats:
        """Map (sum, …) to (value, …)."""


def band_sums(
    series: Series, terms: Terms, n_asked: int, n_others: int = 0
) -> tuple[Floats, Floats]:
    """Add up the power and `n_others` other terms over each series' segments.

    Gives them as (term, series, band), with NaN where a band has no value, and the diagnostics. The
    last of those counts the values that are mostly leak, among the first `n_asked` bands.
    """
    report = series.report
    sums = np.zeros((n_others + 3, *report.has_band.shape))
    for segments in series:
        imputed, energy, *others = terms(segments)
        power, rows = energy * (segments.weights / segments.plan.size), segments.rows
        found = np.stack([power * imputed, power * segments.slow_leaks(energy), power, *others])
        if found.shape == sums.shape and np.array_equal(rows, np.arange(series.count)):
            sums += found
        else:
            cells = rows[:, None], np.array(segments.bands)
            np.add.at(np.moveaxis(sums, 0, 2), cells, np.moveaxis(found, 0, 2))
    report.has_band[...] &= is_measured(sums[2], sums[0])
    sums[:, ~report.has_band] = np.nan
    leaks = np.count_nonzero((2 * sums[1] > sums[2])[:, :n_asked], axis=1, keepdims=True)
    return sums[2:], np.hstack([gap_diagnostics(report), leaks])


def is_measured(power: Floats, imputed_power: Floats) -> Array:
    """Whether a value rests on the data, and not mostly on the model that filled its gaps."""
    return imputed_power <= _MAX_IMPUTED * power


def gap_diagnostics(report: GapReport) -> Floats:
    """The report as (series, diagnostic), such that the least over the windows is what to warn of.

    The first two are the missing fraction, and the first band without a value, counted from 1. Both
    are 0 if any window has all its values. The others are negated, so that one window is enough.
    """
    fraction, has_band, has_level_shift, period, filled = report
    result = np.zeros((len(fraction), N_GAP_DIAGNOSTICS))
    result[:, 2] -= has_level_shift
    if filled.any():
        result[:, 3:] -= np.max(np.stack([period, filled]) * has_band, axis=2).T
    if not has_band.all():
        first = (has_band.argmin(axis=1) + 1) * ~has_band.all(axis=1)
        result[:, 0], result[:, 1] = fraction, np.where(fraction > 0, np.inf, first)
    return result


def _gap_warnings(diagnostics: Floats, estimator: Estimator) -> Iterator[Warning]:
    fractions, bands, shifts, periods, filled = diagnostics[:, :N_GAP_DIAGNOSTICS].T
    # A series that is all missing, such as a land cell, surprises nobody.
    if (fractions := fractions[(fractions > 0) & (fractions < 1)]).size:
        most = float(fractions.max())
        yield MissingDataWarning(
            f"{fractions.size:,} series came out as NaN, with up to {100 * most:.3g}% of the "
            f"samples missing where max_missing is {estimator.preprocessing.max_missing:g}; pass "
            f"max_missing={_enough(most)} to use what is there, or a window= short enough to fit "
            "between the gaps"
        )
    if (bands := bands[(bands > 0) & (bands < np.inf)]).size:
        yield MissingDataWarning(
            f"band {estimator.band_names[int(bands.min()) - 1]!r} is NaN in {bands.size:,} series, "
            "and others may be: the segments between gaps and seams are too short for it, the "
            "valid samples are too far apart, or most of its power would have to be filled in. "
            "Choose a band that fits the valid samples, or average to a longer step first"
        )
    if count := np.count_nonzero(shifts < 0):
        yield InputWarning(
            f"{count:,} series jump to another level across a gap, which was taken for a seam, so "
            "the jump counts in no band. To confirm that, mark the gap in a boolean coordinate "
            "'seam'; to count the jump, fill the gap first, as with .interpolate_na()"
        )
    if (periods := -periods[periods < 0]).size:
        usual = float(np.quantile(periods, 0.5, method="lower")) * estimator.step
        yield MissingDataWarning(
            f"in {periods.size:,} series the gaps repeat every {estimator.unit.describe(usual)} "
            "and take over a quarter of the samples. That mixes the bands whose frequencies differ "
            "by multiples of that rate, so a weak band beside a strong one may be far off. For "
            "slow bands, average over that period first; for fast ones, pass a window= that fits "
            "between the gaps"
        )
    elif count := np.count_nonzero(-filled > _MAX_FILLED):
        yield MissingDataWarning(
            f"in {count:,} series up to {-filled.min():.0%} of the samples were filled in from a "
            "model, so weak bands may be far off; average to a longer step first, or lower "
            "max_missing= to leave such series out"
        )


def _enough(fraction: float) -> str:
    """The fraction rounded up to two digits, or to as many as keep it below 1."""
    digits = 1 - math.floor(math.log10(min(fraction, 10 * (1 - fraction))))
    return f"{math.ceil(fraction * 10**digits - 1e-9) / 10**digits:.{digits}f}".rstrip("0")
