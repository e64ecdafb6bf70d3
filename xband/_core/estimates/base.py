"""The base classes of the estimators.

An estimator is a frozen function from a block of series to a row of values for each, with their
diagnostics. It has two steps: one gives sums, which add up over the members that are pooled, and
the other finishes them. Each public method has its own estimator, in its file in `_api/`.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.units import Scale
from xband._core.estimates.diagnostics import (
    OF_GAPS,
    Columns,
    Diagnostics,
    gap_warnings,
    leak_warnings,
    of_gaps,
    pool_warnings,
)
from xband._core.estimates.pool import Pool
from xband._core.routes.plan import Plan
from xband._core.series.block import Block, Preprocessing
from xband._core.series.report import GapReport
from xband._core.series.segments import RegularSeries, Segments, Series

# Gives the imputed fraction, the energy and any other terms, each as (segment, band).
Terms = Callable[[Segments], Sequence[Floats]]

# A band is NaN if more than this fraction of its power is drawn from the model that fills its gaps.
# Past it, the mean over masks drifts from the true value: see examples/benchmarks/gap_accuracy.py.
_MAX_IMPUTED = 0.6
# So is one that the fill raises to more than this multiple of the variance of the valid samples.
_MAX_OVER_VARIANCE = 1.5
# A value is NaN if this fraction of it comes from segments or members that are found to be mostly
# a slow wave's leak. Only the worst of them are found, and the others then leak too.
MAX_LEAKED = 0.15

# The samples in a block. A smaller block stays in the processor's cache, but threads wait for each
# other at every call into NumPy. examples/benchmarks/epochs.py and long_records.py show the effect.
_BLOCK_SAMPLES = 2**21
# Filling gaps takes several times the memory, so blocks that may have gaps are this much smaller.
# examples/benchmarks/waits.py shows the effect on both memory and time.
_SHARE_WITH_GAPS = 0.6
# With short series, the weights' arrays would otherwise outgrow the cache.
_MAX_BLOCK_ROWS = 640
# Looking for events takes many small steps for each block, during which threads wait for each
# other. examples/benchmarks/events.py shows the effect of larger blocks.
_MAX_ROWS_FOR_EVENTS = 2560
# Each block reads all of a plan's tables, so large tables need up to this many rows to repay that.
_ROWS_FOR_LARGE_TABLES = 32

_columns = functools.cache(Columns)


@dataclass(frozen=True)
class Estimator(ABC):
    """What every estimator knows. It pickles to a few numbers, so dask tasks can carry it."""

    plan: Plan
    band_names: tuple[str, ...]
    scales: tuple[float, ...]  # These turn each band's energy per sample into the result's units.
    unresolved: tuple[int, ...]  # the places of the bands that the series are too short for
    preprocessing: Preprocessing
    step: float  # This and its unit turn frequencies and periods into the user's terms.
    unit: Scale
    pool: Pool

    @property
    def size(self) -> int:
        """The number of samples in a series, which is a window or the whole record."""
        return self.plan.size

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of values for each series."""

    @property
    def n_sums(self) -> int:
        """The number of sums for each series. If they cannot be pooled, they are the values."""
        return self.width

    def finish(self, sums: Array) -> tuple[Array, Diagnostics]:
        """Map (series, sum) to (series, value), with the diagnostics that only the values give."""
        return sums, {}

    @abstractmethod
    def label(self, values: Any, request: Any, signal: Any) -> Any:
        """Label values that lie along the signal's other dimensions, windows and columns."""

    @property
    def diagnosed(self) -> tuple[str, ...]:
        """The names of the diagnostics that this estimator may give."""
        of_pools = ("lost_members", "empty_pools") if self.pool.axes else ()
        return (*OF_GAPS, "slow_leaks", *of_pools)

    @property
    def columns(self) -> Columns:
        return _columns(self.diagnosed)

    def warnings(self, found: Diagnostics) -> Iterator[Warning]:
        """What to tell the user, given each series' diagnostics combined over its windows."""
        yield from gap_warnings(found, self.band_names, self.preprocessing.max_missing)
        yield from pool_warnings(found, self.pool.n_members)
        yield from leak_warnings(found)

    def of_gaps(self, report: GapReport) -> Diagnostics:
        """What to say of the gaps. They are not to blame for a band that no series can resolve."""
        if not self.unresolved:
            return of_gaps(report)
        places = np.arange(report.has_band.shape[1])
        return of_gaps(report.excusing(np.isin(places, self.unresolved)))

    def block(self, series: Array, bundle: int = 1) -> Block:
        return Block(series, self.plan, self.preprocessing, bundle)

    def redundancy(self, is_complex: bool) -> Floats:
        """How many times each band holds the same information.

        A real series has the same spectrum at −f as at f, so this is 2 for a band centred on 0.
        """
        mirrored = [max(2 * min(-band.low, band.high), 0) / band.width for band in self.plan.bands]
        return 1 + np.array(mirrored) * (not is_complex)

    def is_measured(self, series: Series, power: Floats, drawn: Floats) -> Array:
        """Whether each value rests on the data, and not mostly on the model that filled its gaps.

        What is `drawn` is the model's, and so is any excess over the valid samples' variance.
        """
        is_measured = drawn <= _MAX_IMPUTED * power
        if (is_filled := series.report.filled_fraction > 0).any():
            share = 1 if series.is_complex else self.redundancy(False) / 2
            is_excessive = power > _MAX_OVER_VARIANCE * share * series.variances()[:, None]
            is_measured &= ~(is_filled & is_excessive)
        return is_measured


class SeriesEstimator(Estimator):
    """An estimator that takes each series by itself."""

    @abstractmethod
    def of_samples(self, samples: Array) -> tuple[Array, Diagnostics]:
        """The sums as (series, sum), from samples of (…, time), which must not be changed."""

    def packed(self, sums: Array, found: Diagnostics) -> tuple[Array, Floats]:
        """The values, or the sums if they are to be pooled, and the (series, diagnostic) array."""
        diagnostics = self.columns.packed(found, len(sums))
        if self.pool.axes:
            return sums, diagnostics
        values, found = self.finish(sums)
        return values, diagnostics + self.columns.packed(found, len(sums))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    @property
    def n_needed(self) -> int:
        """How many of the plan's bands the values cannot do without. Only those are warned of."""
        return len(self.plan.bands)

    @property
    def needs_lag_one(self) -> bool:
        """Whether it asks for the series' autocorrelations, which cost a stream one more pass."""
        return False

    @property
    def needs_ends(self) -> bool:
        """Whether it asks for the moments of the series' ends, which cost a stream more sums."""
        return False

    @property
    def own_edges(self) -> dict[str, float]:
        """Frequencies beside the bands' edges that label each series, if they differ by series."""
        return {}

    def block_rows(self, max_samples: int) -> int:
        """How many series to work on at a time."""
        plan = self.plan
        least = min(_ROWS_FOR_LARGE_TABLES, int(plan.nbytes) // (8 * plan.size))
        most_rows = _MAX_ROWS_FOR_EVENTS if self.needs_ends else _MAX_BLOCK_ROWS
        most = min(min(max_samples, _BLOCK_SAMPLES) // plan.size, most_rows)
        share = _SHARE_WITH_GAPS if self.preprocessing.max_missing else 1
        return max(int(share * most), least, 1)


class BandMeans(NamedTuple):
    """A `BandEstimator`'s terms, averaged over the members that have a value in each band."""

    members: Floats  # (series, band): how many members that is
    terms: Floats  # (term, series, band), with NaN where there is none
    found: Diagnostics


class BandEstimator(SeriesEstimator):
    """An estimator whose sums are a few terms for each band, of which the first is the power.

    A series' sums hold every band of one term, and then of the next. Two more come before those:
    1 for each band that has a value, and the power that is a slow wave's leak.

    It never sees the samples themselves, and so can take series that were streamed.
    """

    @abstractmethod
    def estimate(self, series: RegularSeries) -> tuple[Floats, Diagnostics]:
        """The sums as (series, sum)."""

    def of_samples(self, samples: Array) -> tuple[Floats, Diagnostics]:
        return self.estimate(self.block(samples))

    @property
    @abstractmethod
    def n_terms(self) -> int:
        """The number of terms that are given to `as_sums`."""

    @property
    def n_sums(self) -> int:
        return (2 + self.n_terms) * len(self.plan.bands)

    def band_sums(
        self, series: Series, terms: Terms, n_others: int = 0
    ) -> tuple[Floats, Diagnostics]:
        """Add up the leak, the power and `n_others` other terms over each series' segments.

        Gives them as (term, series, band), with NaN where a band has no value.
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
        drawn, _, total = sums[:3]
        report.has_band[...] &= self.is_measured(series, total, drawn)
        sums[:, ~report.has_value] = np.nan
        sums[..., self.unresolved] = np.nan
        return sums[1:], self.of_gaps(report.of_bands(slice(self.n_needed)))

    def as_sums(self, leaked: Floats, power: Floats, *others: Floats) -> Floats:
        """Map (series, band) terms to (series, sum). A band whose power is NaN adds nothing."""
        is_lost = np.isnan(power)
        sums = np.empty((2 + self.n_terms, *power.shape))
        for plane, term in zip(sums, (1, leaked, power, *others), strict=True):
            plane[...] = term
        sums[:, is_lost] = 0
        return sums.swapaxes(0, 1).reshape(len(power), -1)

    def band_means(self, sums: Floats) -> BandMeans:
        """Undo `as_sums` for pooled members. A value that is largely a leak has none left."""
        planes = sums.reshape(len(sums), 2 + self.n_terms, -1).swapaxes(0, 1)
        count, leaked, power = planes[:3]
        is_leak = leaked > MAX_LEAKED * power
        found = self.pool.losses(count[:, : self.n_needed])
        found["slow_leaks"] = np.count_nonzero(is_leak[:, : self.n_needed], axis=1)
        count = np.where(is_leak, 0, count)
        return BandMeans(count, planes[2:] / np.where(count, count, np.nan), found)


class AnySamplingEstimator(BandEstimator):
    """A `BandEstimator` that needs no step between samples, and so can take irregular series."""

    @abstractmethod
    def estimate(self, series: Series) -> tuple[Floats, Diagnostics]:
        """The sums as (series, sum)."""


class PairEstimator(Estimator):
    """An estimator of pairs of series. To `finish`, each pair is one series."""

    @abstractmethod
    def __call__(self, x: Array, y: Array | None) -> Floats:
        """Map (cell, pooled, channel, time) to (sum or diagnostic, cell, channel, channel).

        A cell is one place in the result. Without `y`, the pairs are those within `x`.
        """
