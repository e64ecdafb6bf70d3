"""Energy, norm, power and coefficients: how each is planned and labelled."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xband._base.arrays import MAX_TABLE_BYTES, gigabytes
from xband._core.estimates.band_values import BandValues, Coefficients, Ratios
from xband._core.routes.plan import Plan
from xband._labelled import labels
from xband._labelled.call import Measure
from xband._labelled.labels import Kind
from xband._record.record import Signal
from xband._request.bands import TOTAL, ResolvedBand, tiling
from xband._request.request import Request

# Coefficients may take this many times the input's memory, even if that is above the usual limit.
_MAX_GROWTH = 4


@dataclass(frozen=True)
class PerBand(Measure[BandValues]):
    """Energy, norm or power in each band, or its share of a whole."""

    kind: Kind
    for_bounds: bool = False

    takes_datasets = takes_own_bands = True

    def plan(self, request: Request, signal: Signal) -> BandValues:
        whole = request.whole()
        bands, ratios = with_ratios(request.bands, whole) if whole else (request.bands, None)
        scale = 1.0 if self.kind == "power" else request.size * request.step
        estimator = request.estimator(
            BandValues, bands, scale, ratios=ratios, for_bounds=self.for_bounds
        )
        return estimator

    def label(
        self, values: Any, estimator: BandValues, request: Request, signal: Signal
    ) -> xr.DataArray:
        values = np.sqrt(values) if self.kind == "norm" else values
        plan = estimator.plan
        kind: Kind = "relative power" if estimator.ratios else self.kind
        result = labels.result(values, kind, "band", plan, request, signal)
        result.attrs |= labels.relative_span(estimator.ratios)
        return result


class PerTaper(Measure[Coefficients]):
    """The coefficients of one band."""

    def plan(self, request: Request, signal: Signal) -> Coefficients:
        band, _ = request.tapered(request.of_one_band().bands[0])
        plan = Plan.choose(request.size, (band,), "truncated", every_order=True)
        samples = signal.samples
        nbytes = 16 * band.n_tapers * request.layout.n_windows * math.prod(samples.shape[:-1])
        if isinstance(samples, np.ndarray) and nbytes > max(
            MAX_TABLE_BYTES, _MAX_GROWTH * samples.nbytes
        ):
            raise ValueError(
                f"the coefficients would take {gigabytes(nbytes)} of memory; chunk the input so "
                "that they stay lazy, or pass a longer hop= or a smaller n_tapers="
            )
        estimator = request.estimator(Coefficients, request.bands, request.size * request.step)
        return replace(estimator, plan=plan)

    def label(
        self, values: Any, estimator: Coefficients, request: Request, signal: Signal
    ) -> xr.DataArray:
        result = labels.result(values, "coefficients", "taper", estimator.plan, request, signal)
        return result.assign_coords(taper=np.arange(estimator.width))


def with_ratios(
    asked: tuple[ResolvedBand, ...], whole: ResolvedBand
) -> tuple[tuple[ResolvedBand, ...], Ratios]:
    """The bands to estimate, and how to get the shares of those asked for."""
    count, span = len(asked), (whole.low, whole.high)
    if whole.name == TOTAL:
        return asked, Ratios(count, span, (), tuple(range(count)))
    parts = tiling(asked, whole)
    places = {band: place for place, band in enumerate(dict.fromkeys((*asked, *parts)))}
    bands = tuple(places)
    inside = tuple(index for index, band in enumerate(bands) if whole.holds(band))
    return bands, Ratios(count, span, tuple(places[band] for band in parts), inside)
