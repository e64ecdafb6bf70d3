"""What an estimate sees of its series, whether they are at hand or were streamed."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.routes.plan import Plan
from xband._core.routes.spectrum import Spectrum
from xband._core.series.prepare import Detrend, as_rows, means_of, nearly_flat, remove_trend


class Piece(ABC):
    """Unbroken parts of some series, all of one length and for the same bands."""

    rows: Array  # the series that each comes from, which may repeat
    bands: tuple[int, ...]  # their places in the whole record's plan
    plan: Plan  # for this length and these bands
    shares: Floats  # (part, band): the weight of each in its series' value
    fresh: Floats  # (part, band): the share of each that is not counted again in another
    missing: Array | None  # the samples that were filled in, if any were

    @abstractmethod
    def energies(self) -> Floats:
        """As (part, band)."""

    @abstractmethod
    def spectra(self) -> list[Spectrum]: ...

    @abstractmethod
    def mean_leaks(self, energies: Floats) -> bool:
        """Whether removing its mean would at least halve a value of some part."""

    @property
    def weights(self) -> Floats:
        """From each part's energy to its term in the series' power."""
        return self.shares / self.plan.size

    @property
    def present(self) -> Floats:
        """The share of each that was measured."""
        if self.missing is None:
            return np.ones(len(self.rows))
        return 1 - np.count_nonzero(self.missing, axis=1) / self.plan.size

    @property
    def evidence(self) -> Floats:
        """As (part, band), the share of its degrees of freedom that each really adds."""
        return self.fresh * self.present[:, None]

    def add_to(self, totals: Array, values: Array) -> None:
        """Add (part, band, …) values into (series, band, …) totals."""
        if values.shape == totals.shape and np.array_equal(self.rows, np.arange(len(totals))):
            totals += values
        else:
            np.add.at(totals, (self.rows[:, None], np.array(self.bands)), values)


class Series(Protocol):
    """Every estimate is a sum over their pieces, so none has to know about gaps or chunks."""

    count: int
    is_complex: bool
    lost: Floats  # the share missing, where that is too much
    had: Array  # which (series, band) will have a value

    def __iter__(self) -> Iterator[Piece]:
        """Each lasts only until the next is asked for."""

    def variances(self) -> Floats:
        """The mean square of the samples present, once the trend is removed."""


@dataclass
class Samples(Piece):
    rows: Array
    bands: tuple[int, ...]
    plan: Plan
    shares: Floats
    fresh: Floats
    missing: Array | None
    starts: Array  # where each begins in its series
    raw: Array  # (part, time), in single precision if that will do; never written to
    means: Array
    detrend: Detrend

    @functools.cached_property
    def values(self) -> Array:
        """Detrended, in double precision; never written to."""
        values = as_rows(self.raw)
        return remove_trend(
            values, means_of(values) if self._is_single else self.means, self.detrend
        )

    @property
    def _is_single(self) -> bool:
        return bool(self.raw.dtype == np.float32)

    def energies(self) -> Floats:
        route = self.plan.build()
        if self._is_single:
            energies = route.in_single_precision(self.raw, self.means)
            if (weak := np.flatnonzero(np.isnan(energies[:, 0]))).size:
                values = as_rows(self.raw[weak])
                energies[weak] = route.energies(remove_trend(values, means_of(values), "constant"))
            return energies
        # The route takes the mean off as it reads the samples, unless a series may be flat.
        if self.detrend == "constant" and not np.any(nearly_flat(self.raw, self.means)):
            return route.energies(self.raw, self.means)
        return route.energies(self.values)

    def spectra(self) -> list[Spectrum]:
        return self.plan.build().spectra(self.values)

    def mean_leaks(self, energies: Floats) -> bool:
        """Band norms obey the triangle inequality, so the mean alone must have 1 − 1/√2 of the
        norm. That rules out nearly every series, and only the rest are estimated again."""
        route, sizes = self.plan.build(), np.abs(self.means)
        from_mean = np.multiply.outer(sizes**2, route.of_ones)
        rows = np.unique(np.nonzero(from_mean > (1 - math.sqrt(0.5)) ** 2 * energies)[0])
        # A mean at the level of rounding is no offset, however empty the band.
        rows = rows[sizes[rows] > 1e-12 * np.abs(self.raw[rows]).max(axis=1)]
        if not rows.size:
            return False
        centred = remove_trend(self.raw[rows], self.means[rows], "constant")
        return bool(np.any(2 * route.energies(centred) <= energies[rows]))
