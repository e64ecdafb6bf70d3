"""What an estimator sees of its series, whether they are in memory or were streamed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from xband._base import scratch
from xband._base.arrays import Array, Floats
from xband._core.routes.band_spectrum import Spectrum
from xband._core.routes.plan import Plan
from xband._core.series import slow_waves
from xband._core.series.report import GapReport

# An end of a record is this fraction of it.
_END = 0.1


class Ends(NamedTuple):
    """The moments of detrended segments over their `end_spans`, as (span, segment)."""

    means: Array
    mean_squares: Floats
    outermost: Array  # the first and the last sample


def end_spans(size: int) -> list[slice]:
    """The first end of a record, its last end, its first half and its last half."""
    end, half = max(round(_END * size), 2), size // 2
    return [slice(0, end), slice(size - end, size), slice(0, half), slice(size - half, size)]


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
