"""Segments whose samples are in memory, with any gaps filled or interpolated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats, batches
from xband._base.cache import once
from xband._base.products import product, squared_norms
from xband._core.routes import few_periods
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.plan import Plan
from xband._core.series import draws
from xband._core.series.autoregression import NOISE_FLOOR
from xband._core.series.gaps import beside_gaps
from xband._core.series.imputation import impute
from xband._core.series.prepare import interpolate
from xband._core.series.segments import Ends, RegularSegments, Segments, end_spans
from xband._core.series.trends import Detrend, means_of, nearly_flat, remove_trend

# A band within this factor of the model's noise floor is empty, whichever samples it comes from.
_EMPTY = 100
# Interpolation matters if repeating it beside the gaps changes an energy by this fraction, plus the
# second fraction of the largest squared sample. That part spares a smooth pulse's empty bands.
_MOST_INTERPOLATED = 0.1
_SMALL_ERROR = 0.03
# Segments are stacked with their draws this many samples at a time, which bounds the memory.
# Long ones go in twos, so that the FFT has an even number of rows.
_STACKED_SAMPLES = 2**15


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
        if self.detrend == "constant":  # This spares a detrended copy of the samples.
            return few_periods.coefficients(self.raw, self.means)
        return few_periods.coefficients(self.values)

    def _of_shapes(self) -> Floats:
        return self.plan.build().of_shapes

    def _energies_less(self, chosen: Array, coefficients: Array) -> Floats:
        shapes = few_periods.on_record(few_periods.shapes, self.plan.size)
        rest = remove_trend(self.raw[chosen], self.means[chosen], self.detrend)
        rest -= product(coefficients, shapes.T)
        return self.plan.build().energies(rest)
