"""What an estimator sees of its series, whether they are in memory or were streamed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.cache import once
from xband._base.products import product, squared_norms
from xband._core.routes import few_periods
from xband._core.routes.plan import Plan
from xband._core.routes.spectrum import Spectrum
from xband._core.series import draws, slow_waves
from xband._core.series.autoregression import NOISE_FLOOR
from xband._core.series.gaps import beside_gaps
from xband._core.series.imputation import impute
from xband._core.series.prepare import Detrend, interpolate, means_of, nearly_flat, remove_trend
from xband._core.series.report import GapReport

# A band within this factor of the model's noise floor is empty, whichever samples it comes from.
_EMPTY = 100
# Interpolation matters if repeating it beside the gaps changes an energy by this fraction, plus the
# second fraction of the largest squared sample. That part spares a smooth pulse's empty bands.
_MOST_INTERPOLATED = 0.1
_SMALL_ERROR = 0.03
# Segments are stacked with their draws this many samples at a time, which bounds the memory.
# Long ones go in twos, so that the FFT has an even number of rows.
_STACKED_SAMPLES = 2**15


# An end of a record is this fraction of it.
_END = 0.1
# A ratio of mean squares counts as small up to the first of these, and not at all from the second.
_SMALL = (0.1, 0.4)


class Ends(NamedTuple):
    """The moments of detrended segments over their `end_spans`, as (span, segment)."""

    means: Array
    mean_squares: Floats
    outermost: Array  # the first and the last sample


def end_spans(size: int) -> list[slice]:
    """The first end of a record, its last end, its first half and its last half."""
    end, half = max(round(_END * size), 2), size // 2
    return [slice(0, end), slice(size - end, size), slice(0, half), slice(size - half, size)]


def smallness(ratio: Floats) -> Floats:
    """From 1 for a part that is quiet beside the rest, smoothly to 0 for one that is not."""
    return np.interp(np.log(np.maximum(ratio, 1e-300)), np.log(_SMALL), (1, 0))


class Segments(ABC):
    """Unbroken segments of some series, all of one length and for the same bands."""

    rows: Array  # the series that each comes from, which may repeat
    bands: tuple[int, ...]  # their places in the whole record's plan
    plan: Plan  # for this length and these bands
    weights: Floats  # (segment, band): the weight of each in its series' value
    non_overlapping: Floats  # (segment, band): the fraction not counted again in another segment

    @abstractmethod
    def energies(self) -> Floats:
        """The energies as (segment, band), with any gaps filled by their conditional mean."""

    @abstractmethod
    def spectra(self) -> list[Spectrum]:
        """Each band's spectrum, likewise."""

    @abstractmethod
    def slow_leaks(self, energies: Floats) -> Array:
        """Which of these (segment, band) energies are found to be mostly a slow wave's leak."""

    def expected(self, statistic: Callable[["Segments"], Floats]) -> tuple[Floats, Floats]:
        """The expected value of a (…, segment, band) statistic whose first entry is the energy.

        With it comes the imputed fraction: how much of that energy is drawn from the model.
        """
        found = statistic(self)
        return found, np.zeros(found.shape[1:])

    def expected_energies(self) -> tuple[Floats, Floats]:
        """`expected` for the energies alone, which need less work."""
        (found,), imputed = self.expected(lambda each: each.energies()[None])
        return found, imputed

    def evidence(self, imputed: Floats) -> Floats:
        """The fraction of its degrees of freedom that each really adds, as (segment, band)."""
        return self.non_overlapping * (1 - imputed)


class RegularSegments(Segments):
    """Segments whose own samples are known, or were summed as they went by."""

    @property
    @abstractmethod
    def ends(self) -> Ends:
        """What tells an event from a signal that goes on."""

    @abstractmethod
    def exact_energies(self, chosen: Array, levels: Array) -> tuple[Floats, Array | bool]:
        """The complete method's energies of some segments, each about a level of its own.

        With them comes which of them may have been changed by interpolating the gaps.
        """

    @abstractmethod
    def _coefficients(self) -> Array:
        """Those of the detrended segments on the slow polynomials, as (segment, degree)."""

    @abstractmethod
    def _of_shapes(self) -> Floats:
        """The energy that each of those polynomials leaks, as (degree, band)."""

    @abstractmethod
    def _energies_less(self, chosen: Array, coefficients: Array) -> Floats:
        """The energies of some segments, once these multiples of the polynomials are taken out."""

    def slow_leaks(self, energies: Floats) -> Array:
        found, is_checked = np.zeros(energies.shape, bool), slow_waves.checked_bands(self.plan)
        if not is_checked.any():
            return found
        slow = slow_waves.slow_part(self._coefficients())
        found = is_checked & slow_waves.suspects(energies, slow, self._of_shapes(), self.plan.size)
        if (chosen := np.flatnonzero(found.any(axis=1))).size:
            with scratch.temporary():
                again = self._energies_less(chosen, slow[chosen])
                found[chosen] &= energies[chosen] > slow_waves.leak_factors(self.plan) * again
        return found


class Series(Protocol):
    """A block of series. Estimators sum over its segments, and need not know of gaps or chunks."""

    count: int
    is_complex: bool
    report: GapReport  # It is complete once all the segments have been taken.

    def __iter__(self) -> Iterator[Segments]:
        """Each group of segments lasts only until the next is asked for."""

    def variances(self) -> Floats:
        """The mean square of each series' valid samples, once its trend is removed."""


class RegularSeries(Series, Protocol):
    """Series that were sampled on a regular grid, so that each sample has a next one."""

    steps: Array  # between the samples that each series has

    def autocorrelations(self) -> Floats:
        """Each detrended series' correlation between one sample and the next that it has."""

    def between_seams(self) -> Iterator[RegularSegments]:
        """The parts of the series as an event has them: whole, with straight lines across gaps."""


@dataclass
class SampledSegments(RegularSegments):
    """Segments whose samples are in memory."""

    rows: Array
    bands: tuple[int, ...]
    plan: Plan
    weights: Floats
    non_overlapping: Floats
    starts: Array  # where each begins in its series
    raw: Array  # (segment, time). It may be the caller's array, so it is never written to.
    means: Array
    detrend: Detrend
    # If gaps were filled: the samples as they were, which are missing, and the model's draws.
    unfilled: tuple[Array, Array] | None = None
    draws: Array | None = None
    interpolated: Array | None = None  # the samples that were missing, if lines were drawn instead

    def holding(self, samples: Array) -> Self:
        """Segments like these, with other samples and no gaps."""
        return replace(
            self, raw=samples, means=means_of(samples), unfilled=None, draws=None, interpolated=None
        )

    def filled(self, missing: Array) -> Self:
        """These segments with the missing samples imputed, each under its own model."""
        found = impute(self.raw[:, None], missing[:, None], self.starts)[0][:, :, 0]
        return replace(self.holding(found[0]), unfilled=(self.raw, missing), draws=found[1:])

    def average(self, statistic: Callable[[Self], Array]) -> Array:
        """The mean of a statistic over the completions of segments whose gaps were filled."""
        assert self.draws is not None
        with scratch.temporary():
            samples = scratch.empty(self.raw.shape, self.raw.dtype)
            completed = map(self.holding, draws.completions(self.raw, self.draws, out=samples))
            return draws.average(statistic, completed)

    def expected(self, statistic: Callable[[Segments], Floats]) -> tuple[Floats, Floats]:
        if self.draws is None:
            return super().expected(statistic)
        found = self.average(statistic)
        # Every method then gives the same power.
        found[0], imputed = self.expected_energies()
        return found, imputed

    def expected_energies(self) -> tuple[Floats, Floats]:
        if self.draws is None:
            return super().expected_energies()
        route, values = self.plan.build(), self.values
        of_mean, expected = np.empty((2, len(values), len(self.bands)))
        for some in batches(len(values), max(_STACKED_SAMPLES // self.plan.size, 2)):
            with scratch.temporary():
                stack = scratch.empty((1 + len(self.draws), *values[some].shape), values.dtype)
                stack[0] = values[some]
                for draw, out in zip(self.draws[:, some], stack[1:], strict=True):
                    out[...] = remove_trend(draw, means_of(draw), self.detrend)
                of_mean[some], expected[some] = draws.energies(route, stack)
        floor = _EMPTY * NOISE_FLOOR * squared_norms(values)[:, None]
        return expected, draws.drawn_fraction(expected, of_mean, floor)

    @once
    def values(self) -> Array:
        """The detrended samples. They must not be written to."""
        return remove_trend(self.raw, self.means, self.detrend)

    def energies(self) -> Floats:
        route = self.plan.build()
        # The route takes the mean off as it reads the samples, unless a series may be flat.
        if self.detrend == "constant" and not np.any(nearly_flat(self.raw, self.means)):
            return route.energies(self.raw, self.means)
        return route.energies(self.values)

    def spectra(self) -> list[Spectrum]:
        return self.plan.build().spectra(self.values)

    @once
    def ends(self) -> Ends:
        spans = [self.values[:, span] for span in end_spans(self.plan.size)]
        means = [np.einsum("st->s", span) / span.shape[1] for span in spans]
        squares = [squared_norms(span) / span.shape[1] for span in spans]
        return Ends(np.array(means), np.array(squares), self.values[:, [0, -1]].T)

    def exact_energies(self, chosen: Array, levels: Array) -> tuple[Floats, Array | bool]:
        plan = Plan.choose(self.plan.size, self.plan.bands, "complete")
        if self.interpolated is None:
            return plan.build().energies(self.values[chosen], levels), False
        events = replace(self, plan=plan, detrend=None).holding(
            self.values[chosen] - levels[:, None]
        )
        return events.energies(), events.rest_on_interpolation(self.interpolated[chosen])

    def rest_on_interpolation(self, missing: Array) -> Array:
        """Which (segment, band) energies may have been changed by interpolating these samples.

        The samples on each side of the gaps are interpolated in turn, to see what that does there.
        """
        energies = self.energies().copy()
        centred = self.raw - self.means[:, None]
        floor = _SMALL_ERROR * np.abs(centred).max(axis=1, keepdims=True) ** 2
        found = np.zeros(energies.shape, bool)
        for beside in beside_gaps(missing):
            with scratch.temporary():
                again = scratch.copy(self.raw, self.raw.dtype)
                interpolate(again, beside)
                change = self.holding(again).energies() - energies
                of_error = self.holding(again - self.raw).energies()
                # The error's own energy must not cancel against its product with the signal.
                change = np.abs(change - of_error) + of_error
            found |= change > _MOST_INTERPOLATED * energies + floor
        return found

    def _coefficients(self) -> Array:
        probes = few_periods.on_record(few_periods.probes, self.plan.size)
        if self.detrend != "constant":
            return product(self.values, probes)
        found = product(self.raw, probes)  # This spares a detrended copy of the samples.
        found[:, 0] -= self.means
        return found

    def _of_shapes(self) -> Floats:
        return self.plan.build().of_shapes

    def _energies_less(self, chosen: Array, coefficients: Array) -> Floats:
        shapes = few_periods.on_record(few_periods.shapes, self.plan.size)
        rest = remove_trend(self.raw[chosen], self.means[chosen], self.detrend)
        rest -= product(coefficients, shapes.T)
        return self.plan.build().energies(rest)
