"""The estimators that come straight from a route: values per band, and coefficients per taper."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.warnings import LeakageWarning
from xband._core.estimates.base import (
    N_GAP_DIAGNOSTICS,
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
    quiet: bool = False  # `bounds` accounts for the mean itself, and wants no warnings.

    @property
    def width(self) -> int:
        return self.ratios.count if self.ratios else len(self.plan.bands)

    @property
    def n_diagnostics(self) -> int:
        return N_GAP_DIAGNOSTICS + 2

    @property
    def warns_of_the_mean(self) -> bool:
        plan, preprocessing = self.plan, self.preprocessing
        return not (self.quiet or preprocessing.detrend or plan.method == "adaptive")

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
        if not self.quiet:
            yield from super().warnings(diagnostics)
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
