"""The estimators that come straight from a route: values per band, and coefficients per taper."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.warnings import LeakageWarning, MissingDataWarning
from xband._core.estimates.base import (
    SeriesEstimator,
    StreamableEstimator,
    band_sums,
    gap_diagnostics,
)
from xband._core.series.segments import Segments, Series


@dataclass(frozen=True)
class Ratios:
    """Divides each band's value by that of a whole, which gives relative power."""

    count: int  # the first columns are the bands asked for
    span: tuple[float, float]  # of the whole, as the result records it
    parts: tuple[int, ...]  # the columns that add up to the whole; none if it is the variance
    inside: tuple[int, ...]  # the columns that lie within it

    def __call__(self, values: Floats, variance: Callable[[], Floats]) -> Floats:
        whole = values[:, self.parts].sum(axis=1) if self.parts else variance()
        # Estimates of a whole and of a band in it can disagree a little, but no share is above 1.
        whole = np.maximum(whole, np.fmax.reduce(values[:, self.inside], axis=1))
        return values[:, : self.count] / np.where(whole == 0, np.inf, whole)[:, None]


@dataclass(frozen=True)
class BandValues(StreamableEstimator):
    """Energy or power in each band, or shares of it."""

    ratios: Ratios | None = None
    for_bounds: bool = False  # `bounds` accounts for the mean itself, and allows no gaps.

    @property
    def width(self) -> int:
        return self.ratios.count if self.ratios else len(self.plan.bands)

    @property
    def n_diagnostics(self) -> int:
        return super().n_diagnostics + 1  # The last says whether the mean leaks in.

    @property
    def warns_of_the_mean(self) -> bool:
        plan, preprocessing = self.plan, self.preprocessing
        return not (self.for_bounds or preprocessing.detrend or plan.method == "adaptive")

    def of(self, series: Series) -> tuple[Floats, Floats]:
        leaks = np.zeros((series.count, 1))

        def terms(segments: Segments) -> tuple[Floats, Floats]:
            (energies,), imputed = segments.expected(lambda each: each.energies()[None])
            if self.warns_of_the_mean and segments.mean_leaks(energies):
                leaks[:] = 1
            return imputed, energies

        (values,), diagnostics = band_sums(series, terms, self.width)
        values *= self.scales
        values = self.ratios(values, series.variances) if self.ratios else values
        return values, np.hstack([diagnostics, leaks])

    def warnings(self, diagnostics: Floats) -> Iterator[Warning]:
        if not self.for_bounds:
            yield from super().warnings(diagnostics)
        elif count := np.count_nonzero((diagnostics[:, 0] > 0) & (diagnostics[:, 0] < 1)):
            yield MissingDataWarning(
                f"{count:,} series came out as NaN, because bounds need a record with no missing "
                "samples or seams; select an unbroken part of it"
            )
        if diagnostics[:, -1].any():
            yield LeakageWarning(
                "a band's value is mostly the record's mean leaking in: removing the mean would at "
                "least halve it. For an ongoing record use power(); otherwise pass "
                "detrend='constant'"
            )


@dataclass(frozen=True)
class Coefficients(SeriesEstimator):
    """The complex coefficients of one band. A series with a seam has none."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex)

    @property
    def width(self) -> int:
        return self.plan.bands[0].n_tapers

    def __call__(self, series: Array) -> tuple[Array, Floats]:
        block = self.block(series)
        values = np.full((block.count, self.width), np.nan, complex)
        for segments in block:
            if segments.plan.size == self.size:
                values[segments.rows] = segments.plan.build().coefficients(segments.values)
        values *= np.sqrt(self.scales[0] / self.size)
        return values, gap_diagnostics(block.report._replace(has_band=~np.isnan(values[:, :1])))
