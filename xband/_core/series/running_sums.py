"""Slow bands in one pass over the chunks of a record, with nothing regrouped.

Coefficients are linear in the samples, so each chunk's can be added up, and the mean and the trend
taken off afterwards. Samples are counted from the series' first, so that an offset costs no digits.
If a line is to be removed, they are counted from a rough one, for the same reason.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, beside_the_fill
from xband._base.cache import CACHE, once
from xband._base.products import product, squared_norms
from xband._core.routes import few_periods
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.fine_bins import hosts_of
from xband._core.routes.plan import Plan
from xband._core.routes.route import all_orders
from xband._core.routes.taper_bank import MAX_PART_LENGTH, TaperBank
from xband._core.series.report import GapReport
from xband._core.series.segments import Ends, RegularSegments, RegularSeries, end_spans
from xband._core.series.trends import Detrend, trend_of_sums

# The first sums are quadratic: those of the squares, of the squared changes between samples, and of
# the squares over each of the `end_spans`. Three counts follow, as `beside_the_fill` sorts the
# samples, and then the sum of the changes. The rest are the products with the columns of a table.
_SQUARES, _SQUARED_CHANGES, _SPAN_SQUARES = 0, 1, slice(2, 6)
MISSING, _NEAR_FILL, _BESIDE_FILL, _CHANGES, _PRODUCTS = range(6, 11)
# The table holds 1 and t, and the probes of slow waves. For events it goes on with 1 and t over
# each of the spans, and with the last sample. The tapers come last.
_TREND, _PROBES = slice(0, 2), slice(2, 7)
_SPAN_SUMS, _SPAN_MOMENTS, _LAST = slice(7, 11), slice(11, 15), 15
# A sum of squares this large may hold a fill value, so that series is searched for missing samples.
_SUSPECT_SQUARES = 1e70


@dataclass(frozen=True)
class RunningSums:
    """The sums to take over each part of a series, from whose totals it can be estimated."""

    plan: Plan
    detrend: Detrend
    with_changes: bool  # The autocorrelations are wanted.
    with_ends: bool  # Events are to be told from signals that go on.

    @property
    def first_taper(self) -> int:
        """The tapers' first column in the table."""
        return _LAST + 1 if self.with_ends else _PROBES.stop

    @property
    def n_sums(self) -> int:
        """The most that there can be. The bank's polynomials count as three tapers."""
        hosts = hosts_of(self.plan.bands, self.plan.size)
        n_tapers = sum(len(all_orders(self.plan.method, host)) for host in hosts)
        return _PRODUCTS + self.first_taper + 2 * (n_tapers + 3)

    def sums(self, part: Array, anchors: Array, reach: int, befores: Array, start: int) -> Floats:
        """From (series, time) samples that begin at `start`, to (series, sum).

        `anchors` are each series' first sample and the one `reach` steps later. `befores` are the
        samples just before this part, or else the first.
        """
        table = self._table(start, part.shape[1])
        # The copy keeps the samples' own memory layout, so that nothing is transposed.
        time_first = part.strides[0] < part.strides[1]
        centred = scratch.empty(part.shape[::-1]).T if time_first else scratch.empty(part.shape)
        sums, level = np.zeros((len(part), self.n_sums)), _level(anchors[:, :1])
        with np.errstate(invalid="ignore", over="ignore"):
            np.subtract(part, level, out=centred)
            before = (_level(befores) - level)[:, 0]
            if self.detrend == "linear":
                slopes = (_level(anchors[:, 1:]) - level) / reach
                centred -= slopes * np.arange(start, start + part.shape[1])
                before -= slopes[:, 0] * max(start - 1, 0)
            product(centred, table, sums[:, _PRODUCTS:][:, : table.shape[1]])
            sums[:, _SQUARES] = squared_norms(centred)
            if self.with_changes:
                sums[:, _CHANGES] = centred[:, -1] - before
                sums[:, _SQUARED_CHANGES] = squared_norms(np.diff(centred))
                sums[:, _SQUARED_CHANGES] += (centred[:, 0] - before) ** 2
            for place, span in enumerate(end_spans(self.plan.size) if self.with_ends else ()):
                within = centred[:, max(span.start - start, 0) : max(span.stop - start, 0)]
                sums[:, _SPAN_SQUARES.start + place] = squared_norms(within)
            is_plain = sums[:, _SQUARES] + level[:, 0] ** 2 < _SUSPECT_SQUARES
        if (suspects := np.flatnonzero(~is_plain)).size:
            counts = np.count_nonzero(beside_the_fill(part[suspects]), axis=2)
            sums[suspects[counts[0] > 0]], sums[suspects, MISSING:_CHANGES] = 0, counts.T
        return sums

    @staticmethod
    def adjusted(sums: Floats, factors: Floats, n_missing: Array) -> Floats:
        """The sums as if each series were multiplied by a factor, and missed more samples."""
        result = sums * factors[:, None]
        result[:, :MISSING] *= factors[:, None]
        result[:, MISSING:_CHANGES] = sums[:, MISSING:_CHANGES]
        result[:, MISSING] += n_missing
        return result

    def series(self, sums: Floats, firsts: Array) -> RegularSeries:
        """What an estimator sees of the series whose totals these are."""
        return _Summed(self, sums, _level(firsts)[:, 0])

    @property
    def bank(self) -> TaperBank:
        plan = self.plan
        return CACHE.get(("bank", plan), lambda: TaperBank(plan.size, plan.bands, plan.method))

    @property
    def of_trends(self) -> Floats:
        """The table's products with a series of ones, with t, and with each slow polynomial."""

        def build() -> Floats:
            size, totals = self.plan.size, np.zeros(1)
            for start in range(0, size, MAX_PART_LENGTH):
                table = self._sampled(start, min(MAX_PART_LENGTH, size - start))
                trends = np.hstack([table[:, _TREND], few_periods.shapes(table[:, 1], size)])
                totals = totals + np.einsum("td,tc->dc", trends, table)
            return totals

        return CACHE.get(("trends", self.plan, self.with_ends), build)

    def _table(self, start: int, length: int) -> Floats:
        return CACHE.get(
            (self.plan, self.with_ends, start, length), lambda: self._sampled(start, length)
        )

    def _sampled(self, start: int, length: int) -> Floats:
        size, places = self.plan.size, np.arange(start, start + length)
        times = places - (size - 1) / 2
        columns = [times**0, times, few_periods.probes(times, size)]
        if self.with_ends:
            spans = [(span.start <= places) & (places < span.stop) for span in end_spans(size)]
            columns += [*spans, *(times * span for span in spans), places == size - 1]
        return np.column_stack([*columns, *self.bank.sampled(times)])


class _Summed(RegularSegments):
    """Series known only by their sums. Each is one whole segment, so this stands for both."""

    def __init__(self, stream: RunningSums, sums: Floats, levels: Floats) -> None:
        self.plan, self._bank, self._trends = stream.plan, stream.bank, stream.of_trends
        self._first_taper = stream.first_taper
        self.count, self.is_complex, self._detrend = len(sums), False, stream.detrend
        self.rows, self.bands = np.arange(self.count), tuple(range(len(self.plan.bands)))
        self.weights = self.non_overlapping = np.ones((self.count, 1))
        self.steps = np.ones(self.count, int)
        n_missing = sums[:, MISSING] + sums[:, _NEAR_FILL] * (sums[:, _BESIDE_FILL] == 0)
        self.report, is_whole = GapReport.of_whole(self.count, len(self.bands)), n_missing == 0
        self.report.missing_fraction[:] = n_missing / self.plan.size
        self.report.has_band[~is_whole] = False
        self._moments, self._levels = sums[:, :_PRODUCTS] * is_whole[:, None], levels * is_whole
        self._sums = sums[:, _PRODUCTS:][:, : self._trends.shape[1]] * is_whole[:, None]

    def __iter__(self) -> Iterator[RegularSegments]:
        yield self

    between_seams = __iter__

    def energies(self) -> Floats:
        return self._energies(self._detrended)

    def spectra(self) -> list[Spectrum]:
        return self._bank.spectra(self._bank.less_parabolas(self._products(self._detrended)))

    @once
    def ends(self) -> Ends:
        (level, slope), size = self._fitted.T, self.plan.size
        # With d for the trend, Σ(x − d)² is Σx² − Σ(x + (x − d))·d.
        both = self._sums + self._detrended
        squares = self._moments[:, _SPAN_SQUARES].T - level * both[:, _SPAN_SUMS].T
        squares -= slope * both[:, _SPAN_MOMENTS].T
        counts = self._trends[0, _SPAN_SUMS, None]
        first = slope * (size - 1) / 2 - level
        outermost = np.stack([first, self._detrended[:, _LAST]])
        return Ends(self._detrended[:, _SPAN_SUMS].T / counts, squares / counts, outermost)

    def exact_energies(self, chosen: Array, levels: Array) -> tuple[Floats, bool]:
        sums = self._detrended[chosen] - np.outer(levels, self._trends[0])
        squares = self._bank.squares(self._products(sums))
        return (squares.below + squares.fitted.sum(axis=1)).T, False

    def _coefficients(self) -> Floats:
        return self._detrended[:, _PROBES]

    def _of_shapes(self) -> Floats:
        return self._energies(self._trends[_TREND.stop :])

    def _energies_less(self, chosen: Array, coefficients: Array) -> Floats:
        slow = product(coefficients, self._trends[_TREND.stop :])
        return self._energies(self._detrended[chosen] - slow)

    def variances(self) -> Floats:
        removed = np.vecdot(self._fitted, (self._sums + self._detrended)[:, _TREND])
        found = np.maximum(self._moments[:, _SQUARES] - removed, 0) / self.plan.size
        return np.where(self.report.missing_fraction, np.nan, found)

    def autocorrelations(self) -> Floats:
        """As `lag_one` gives them. Counted from itself, the first sample is 0."""
        (level, slope), steps = self._fitted.T, self.plan.size - 1
        last, squared = self._moments[:, _CHANGES], self._moments[:, _SQUARED_CHANGES]
        ends = (level - slope * steps / 2) ** 2 + (last - level - slope * steps / 2) ** 2
        total = 2 * self.plan.size * self.variances() - ends
        changes = squared - slope * (2 * last - steps * slope)
        return 1 - changes / np.where(total > 0, total, np.nan)

    @once
    def _fitted(self) -> Floats:
        """The multiples of 1 and of t to subtract from each series."""
        if self._detrend is None:
            return np.outer(-self._levels, [1, 0])
        norms = self._trends[_TREND, _TREND].diagonal()
        return trend_of_sums(self._sums[:, _TREND], norms, self._detrend)

    @once
    def _detrended(self) -> Floats:
        """The table's products with the detrended series."""
        return self._sums - product(self._fitted, self._trends[_TREND])

    def _energies(self, sums: Floats) -> Floats:
        products = self._bank.less_parabolas(self._products(sums))
        return self._bank.weighted(self._bank.squares(products))

    def _products(self, sums: Floats) -> Floats:
        """A copy of the tapers' columns, as (part, taper, series)."""
        return sums[:, self._first_taper :].T.copy().reshape(2, self._bank.count, len(sums))


def _level(firsts: Array) -> Floats:
    return np.where(beside_the_fill(firsts)[0], 0, firsts).astype(float)
