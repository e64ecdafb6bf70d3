"""The base classes of the estimators, of which each public method has its own in `_api/`.

An estimator is a frozen function in three steps. `chunk` turns a block of samples into named sums.
The runner combines those of the members that are pooled, and `finish` turns them into named values.
Both steps give each check's numbers too, under its name.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.units import Scale
from xband._core.routes.plan import Plan
from xband._core.series.block import Block, Preprocessing
from xband._core.series.report import GapReport
from xband._core.series.segments import RegularSeries, Segments, Series
from xband._estimators import value_checks
from xband._estimators.columns import Columns, Named
from xband._estimators.pool import Pool
from xband._estimators.value_checks import Check

# A band is NaN if more than this fraction of its power is drawn from the model that fills its gaps.
# Past it, the mean over masks drifts from the true value: see examples/benchmarks/gap_accuracy.py.
_MAX_IMPUTED = 0.6
# So is one that the fill raises to more than this multiple of the variance of the valid samples.
_MAX_OVER_VARIANCE = 1.5
# A value is NaN if this fraction of it comes from segments or members that are found to be mostly
# a slow wave's leak. Only the worst of them are found, and the others then leak too.
_MAX_LEAKED = 0.15

# The samples in a block. A smaller block stays in the processor's cache, but threads wait for each
# other at every call into NumPy. `speed.py epochs long` in examples/benchmarks shows the effect.
_BLOCK_SAMPLES = 2**21
# Filling gaps takes several times the memory, so blocks that may have gaps are this much smaller.
# `speed.py daily` shows the effect on both memory and time.
_SHARE_WITH_GAPS = 0.6
# With short series, the weights' arrays would otherwise outgrow the cache.
_MAX_BLOCK_ROWS = 640
# Looking for events takes many small steps for each block, during which threads wait for each
# other. `speed.py energy epochs/2s` shows the effect of larger blocks.
_MAX_ROWS_FOR_EVENTS = 2560
# Each block reads all of a plan's tables, so large tables need up to this many rows to repay that.
_ROWS_FOR_LARGE_TABLES = 32


class Wording(NamedTuple):
    """The user's terms, for messages."""

    bands: tuple[str, ...]  # the names of the plan's bands
    series: str  # "record" or "window"
    step: float  # between samples, in the scale's unit
    scale: Scale


@dataclass(frozen=True)
class Estimator(ABC):
    """What every estimator knows. It pickles to a few numbers, so dask tasks can carry it."""

    plan: Plan
    scales: tuple[float, ...]  # These turn each band's energy per sample into the result's units.
    # The place of each band that the series are too short for, and how many samples it needs.
    unresolved: tuple[tuple[int, float], ...]
    preprocessing: Preprocessing
    pool: Pool
    wording: Wording

    takes_pairs: ClassVar[bool] = False  # Its samples then have an axis of channels before time.

    @property
    def size(self) -> int:
        """The number of samples in a series, which is a window or the whole record."""
        return self.plan.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float)

    @property
    def n_needed(self) -> int:
        """How many of the plan's bands the values cannot do without. Only those are warned of."""
        return len(self.plan.bands)

    @property
    def own_edges(self) -> dict[str, float]:
        """Frequencies beside the bands' edges that label each series, if they differ by series."""
        return {}

    @property
    @abstractmethod
    def values(self) -> dict[str, int]:
        """The name and the length of each value of a cell, which is one place in the result."""

    @property
    def sums(self) -> dict[str, int]:
        """Likewise for its sums. If they cannot be pooled, they are the values."""
        return self.values

    @property
    def checks_of_samples(self) -> tuple[Check, ...]:
        """The checks that `chunk` makes."""
        return value_checks.OF_SAMPLES + (value_checks.OF_MEMBERS if self.pool.axes else ())

    @property
    def checks_of_sums(self) -> tuple[Check, ...]:
        """The checks that `finish` makes."""
        return ()

    @abstractmethod
    def chunk(self, sides: Sequence[Array], n_cells: int) -> Named:
        """The sums of some cells, each pooled over the members that the block holds of it.

        Each side is (…, time), or (…, channel, time) for pairs, and must not be changed. Its first
        axes run over the cells, and then over their members.
        """

    def finish(self, sums: Named) -> Named:
        return {name: sums[name] for name in self.values}

    @abstractmethod
    def block_rows(self, max_samples: int, channels: tuple[int, ...], n_members: int) -> int:
        """How many members to work on at a time, given the numbers of channels on the sides."""

    @abstractmethod
    def label(self, values: Named, request: Any, signal: Any) -> Any:
        """Label values that lie along the signal's other dimensions, then windows, then bands."""

    @property
    def sum_columns(self) -> Columns:
        return _columns(tuple(self.sums.items()), self._rules(self.checks_of_samples))

    @property
    def value_columns(self) -> Columns:
        checks = self.checks_of_samples + self.checks_of_sums
        return _columns(tuple(self.values.items()), self._rules(checks))

    @staticmethod
    def _rules(checks: Sequence[Check]) -> tuple[tuple[str, np.ufunc], ...]:
        return tuple((check.name, check.pooling) for check in checks)

    def finished(self, sums: Named) -> Named:
        """The values, with the numbers of all the checks."""
        return {check.name: sums[check.name] for check in self.checks_of_samples} | self.finish(
            sums
        )

    def warnings(self, found: Named) -> Iterator[Warning]:
        """What to tell the user, given each series' numbers pooled over its windows."""
        for check in self.checks_of_samples + self.checks_of_sums:
            if message := check.explain(found[check.name], found, self):
                yield check.category(message)

    def findings(self, report: GapReport) -> Named:
        """What the checks of the samples are made from."""
        is_unresolved = np.zeros(report.has_band.shape, bool)
        is_unresolved[..., [place for place, _ in self.unresolved]] = True
        return report._asdict() | {"lost_band": ~report.has_band, "unresolved": is_unresolved}

    def reviewed(self, findings: Named) -> tuple[Array, Named]:
        """Which values those findings make NaN, and the checks' numbers."""
        if self.pool.axes:
            fractions = findings["missing_fraction"]
            findings = findings | {"most_missing": fractions * (fractions < 1)}
        return value_checks.reviewed(self.checks_of_samples, findings, self.n_needed)

    def block(self, series: Array, bundle: int = 1) -> Block:
        return Block(series, self.plan, self.preprocessing, bundle)


@functools.cache
def _columns(
    lengths: tuple[tuple[str, int], ...], rules: tuple[tuple[str, np.ufunc], ...]
) -> Columns:
    return Columns(dict(lengths), dict(rules))


class PowerEstimator(Estimator):
    """An estimator whose sums are band powers and what goes with them, and so can be pooled.

    Its sums hold `members`, which counts those that have a value in each band, and `holders`, which
    counts those that hold any data. Each of its `leaks` says by how much a slow wave's leak exceeds
    what is allowed.
    """

    leaks: ClassVar[tuple[str, ...]] = ("excess_leak",)

    @property
    @abstractmethod
    def terms(self) -> tuple[str, ...]:
        """The names of its own sums that have one number for each band."""

    @property
    def sums(self) -> dict[str, int]:
        of_bands = dict.fromkeys(("members", *self.leaks, *self.terms), len(self.plan.bands))
        return of_bands | {"holders": 1}

    @property
    def checks_of_sums(self) -> tuple[Check, ...]:
        return value_checks.OF_SUMS + (value_checks.OF_POOLS if self.pool.axes else ())

    @abstractmethod
    def values_of(self, sums: Named, members: Floats) -> Named:
        """The values, and the findings of any checks of its own. A band without members is NaN."""

    def finish(self, sums: Named) -> Named:
        is_leak = functools.reduce(np.logical_or, (sums[name] > 0 for name in self.leaks))
        members = np.where(is_leak, 0, sums["members"]) if is_leak.any() else sums["members"]
        found = self.values_of(sums, members) | {"slow_leak": is_leak}
        if self.pool.axes:
            found |= self._losses(sums["members"][..., : self.n_needed], sums["holders"])
        return found | value_checks.reviewed(self.checks_of_sums, found, self.n_needed)[1]

    def _losses(self, members: Floats, holders: Floats) -> Named:
        """How many bands lost all their members, and which other one lost the most, and how many.

        Some windows are expected to be lost to artefacts, so those count only if most are.
        """
        lost = (holders - members) * (members > 0)
        lost = lost * (lost > members) if self.wording.series == "window" else lost
        empty = np.count_nonzero(members == 0, axis=-1)
        worst = (lost.argmax(axis=-1) + 1) * lost.any(axis=-1)
        return {"lost_members": lost.max(axis=-1), "worst_band": worst, "empty_pools": empty}

    @staticmethod
    def excess_leak(leaked: Floats, power: Floats) -> Floats:
        return leaked - _MAX_LEAKED * power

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
    def of_samples(self, samples: Array) -> Named:
        """The sums of each series of (…, time)."""

    def chunk(self, sides: Sequence[Array], n_cells: int) -> Named:
        sums = self.of_samples(sides[0])
        has_members = math.prod(sides[0].shape[:-1]) > n_cells
        return self.sum_columns.pooled_by_name(sums, n_cells) if has_members else sums

    def block_rows(self, max_samples: int, channels: tuple[int, ...], n_members: int) -> int:
        plan, preprocessing = self.plan, self.preprocessing
        least = min(_ROWS_FOR_LARGE_TABLES, int(plan.nbytes) // (8 * plan.size))
        most_rows = _MAX_ROWS_FOR_EVENTS if preprocessing.may_be_event else _MAX_BLOCK_ROWS
        most = min(min(max_samples, _BLOCK_SAMPLES) // plan.size, most_rows)
        share = _SHARE_WITH_GAPS if preprocessing.max_missing else 1
        return max(int(share * most), least, 1)


class BandEstimator(PowerEstimator, SeriesEstimator):
    """An estimator of single series that never sees the samples, and so can take a stream."""

    @property
    def needs_lag_one(self) -> bool:
        """Whether it asks for the series' autocorrelations, which cost a stream one more pass."""
        return False

    @abstractmethod
    def estimate(self, series: RegularSeries) -> Named:
        """The sums of each series, as `as_sums` gives them."""

    def of_samples(self, samples: Array) -> Named:
        return self.estimate(self.block(samples))

    def band_sums(self, series: Series, terms: Callable[[Segments], Named]) -> tuple[Named, Named]:
        """Add up terms over each series' segments, and give them with the findings.

        `terms` gives each as (segment, band, …). The `energy` and its `imputed` fraction become the
        sums `power` and `excess_leak`. All are NaN in a band that has no value.
        """
        shape, every_row = series.report.has_band.shape, np.arange(series.count)
        sums: Named = {}
        for segments in series:
            found = terms(segments)
            energy = found.pop("energy")
            found["power"] = power = energy * (segments.weights / segments.plan.size)
            found["drawn"] = power * found.pop("imputed")
            found["excess_leak"] = self.excess_leak(power * segments.slow_leaks(energy), power)
            is_whole = power.shape == shape and np.array_equal(segments.rows, every_row)
            for name, values in found.items():
                if name not in sums:
                    sums[name] = np.zeros((*shape, *values.shape[2:]))
                total = sums[name]
                if is_whole:
                    total += values
                else:
                    np.add.at(total, (segments.rows[:, None], np.array(segments.bands)), values)
        sums = defaultdict(lambda: np.full(shape, np.nan), sums)  # There may be no segment.
        series.report.has_band[...] &= self.is_measured(series, sums["power"], sums["drawn"])
        findings = self.findings(series.report)
        if (is_void := self.reviewed(findings)[0]).any():
            for total in sums.values():
                total[np.broadcast_to(is_void, shape)] = np.nan
        return sums, findings

    def as_sums(self, terms: Named, findings: Named) -> Named:
        """What `estimate` gives, from (series, band, …) terms. A band of NaN power adds nothing."""
        is_lost = np.isnan(terms["power"])
        sums = {
            "members": 1.0 - is_lost,
            "holders": 1.0 * (findings["missing_fraction"] < 1)[:, None],
        }
        for name in (*self.leaks, *self.terms):
            sums[name] = np.where(is_lost, 0, terms[name])
        return sums | self.reviewed(findings)[1]

    def means(self, sums: Named, members: Floats) -> Named:
        """Each term's mean over the members, with NaN where there is none."""
        divisor = np.where(members, members, np.nan)
        return {name: sums[name] / divisor for name in self.terms}
