"""Confidence intervals and significance: how each is planned and labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import xarray as xr

from xband._core.estimates import backgrounds
from xband._core.estimates.interval import Interval, Overlap
from xband._core.estimates.significance import Null, Significance
from xband._core.routes.plan import Plan
from xband._labelled import labels
from xband._labelled.band_measures import with_ratios
from xband._labelled.call import Measure
from xband._record.record import Signal
from xband._request.bands import ResolvedBand, tiling
from xband._request.request import Request

# Edges that differ by less than this fraction are the same edge.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class WithInterval(Measure[Interval]):
    """Band power, or its ratio to another band's, with a confidence interval at this level."""

    level: float

    takes_own_bands = True

    def plan(self, request: Request, signal: Signal) -> Interval:
        if not (whole := request.whole()):
            return request.estimator(Interval, request.bands, level=self.level)
        found, ratios = with_ratios(request.bands, whole)
        bands, tiles = list(found), [found[index] for index in ratios.parts]

        def columns(*spans: tuple[float, float]) -> tuple[int, ...]:
            """Those of the bands that make up these spans, which are added if they are new."""
            chosen = []
            for part in (ResolvedBand("part", *span) for span in spans):
                if part.high - part.low > _ROUNDING * max(abs(part.low), abs(part.high)):
                    same = [band for band in bands if band.holds(part) and part.holds(band)]
                    chosen += same[:1] or tiling(tiles, part)
            bands.extend(band for band in chosen if band not in bands)
            return tuple(map(bands.index, chosen))

        def less(one: ResolvedBand, other: ResolvedBand) -> tuple[int, ...]:
            return columns(
                (one.low, min(one.high, other.low)), (max(one.low, other.high), one.high)
            )

        overlaps = tuple(
            Overlap(
                columns((max(b.low, whole.low), min(b.high, whole.high))),
                less(b, whole),
                less(whole, b),
            )
            for b in request.bands
        )
        return request.estimator(
            Interval, bands, level=self.level, ratios=ratios, overlaps=overlaps
        )

    def label(
        self, values: Any, estimator: Interval, request: Request, signal: Signal
    ) -> xr.Dataset:
        power = labels.describe("relative power" if estimator.ratios else "power", signal, request)
        end = f"end of the {100 * self.level:.6g}% interval of {power['long_name']}"
        described = {
            "power": power,
            "lower": power | {"long_name": f"lower {end}"},
            "upper": power | {"long_name": f"upper {end}"},
            "dof": labels.number("degrees of freedom"),
        }
        result = _dataset(values, described, estimator.plan, request, signal)
        return result.assign_attrs(level=self.level, **labels.relative_span(estimator.ratios))


@dataclass(frozen=True)
class AgainstBackground(Measure[Significance]):
    """Band power tested against a fitted background."""

    null: Null

    def plan(self, request: Request, signal: Signal) -> Significance:
        if signal.is_complex:
            raise TypeError("these backgrounds describe real series; pass .real or .imag")
        if self.null == "power_law" and not request.onesided:
            raise ValueError("a power law is fitted to one-sided bands; leave onesided= out")
        cells = self._cells(request) if self.null == "power_law" else []
        return request.estimator(
            Significance, [*request.bands, *cells], null=self.null, count=len(request.bands)
        )

    def _cells(self, request: Request) -> list[ResolvedBand]:
        """The narrow bands that the power law is fitted to."""
        span = request.span("fit", request.options.span)
        request.tapered(span)  # This refuses a span that goes beyond the Nyquist frequency.
        low = max(span.low, 1 / request.duration)
        wide = span.high >= 2 * low * (1 - 1e-9)
        edges = backgrounds.cell_edges(low, span.high, request.duration) if wide else ()
        if len(edges) <= backgrounds.MIN_CELLS:
            least = backgrounds.MIN_SPAN / request.duration
            raise ValueError(
                f"the span of {span.describe(request.axis.scale)} is too narrow to fit a power law "
                f"to: it must cover an octave, and be {least:.3g} "
                f"{request.axis.scale.frequency_name} wide or more in a record or window of this "
                "length; pass a wider span as fit=, such as (1, 45) for EEG, or a longer window"
            )
        return [ResolvedBand("fit", float(low), float(high)) for low, high in pairwise(edges)]

    def label(
        self, values: Any, estimator: Significance, request: Request, signal: Signal
    ) -> xr.Dataset:
        power = labels.describe("power", signal, request)
        law = "red noise" if self.null == "ar1" else "power law"
        described = {
            "power": power,
            "background": power | {"long_name": f"band power of the fitted {law}"},
            "p_value": labels.number(f"one-sided p-value against the {law}"),
        }
        result = _dataset(values, described, estimator.plan, request, signal)
        parameter = labels.variable(values[..., -1:], "parameter", request, signal)[..., 0]
        result.attrs["background"] = self.null
        if self.null == "ar1":
            parameter.attrs = labels.number("lag-1 autocorrelation")
            return result.assign(lag1=parameter)
        parameter.attrs, cells = labels.number("exponent of the power law"), self._cells(request)
        return result.assign(exponent=parameter).assign_attrs(
            fit_low=cells[0].low, fit_high=cells[-1].high
        )


def _dataset(
    values: Any, described: Mapping[str, Any], plan: Plan, request: Request, signal: Signal
) -> xr.Dataset:
    coords = labels.coordinates("band", request, signal.coords, signal.dims)
    return labels.dataset(values, described, coords, plan, request, signal)
