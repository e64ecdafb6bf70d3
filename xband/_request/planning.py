"""From a request to an estimator: its bands in the core's terms, its plan, and their limits."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from xband._base.arrays import MAX_TABLE_BYTES, gigabytes
from xband._base.methods import TRIM_MISSING_ENDS
from xband._core.routes.few_periods import least_size
from xband._core.routes.plan import Plan, resized
from xband._core.series.block import Preprocessing
from xband._core.series.gaps import always_cut
from xband._estimators.estimator import Estimator, Wording
from xband._prolate.prolate import Prolate
from xband._prolate.tapered_band import TaperedBand, default_count
from xband._request.bands import ResolvedBand
from xband._request.layout import Layout
from xband._request.request import Request

# Rounding in the tapers' phases grows with BT; they are tested up to here.
MAX_TIME_BANDWIDTH = 2_000_000
# The tapers' parameter c is rounded up to this many bits. Bands of one width then share their
# tapers, although the differences of their edges are not equal to the last digit.
_C_BITS = 40
# Up to this many series with missing ends get tapers for their own lengths. Standard lengths would
# save little, since there are about as many of those: see `speed.py ragged` in examples/benchmarks.
_MANY_SERIES = 64

E = TypeVar("E", bound=Estimator)


def planned(
    kind: Callable[..., E],
    request: Request,
    bands: Sequence[ResolvedBand],
    scale: float = 1.0,
    shares: Sequence[ResolvedBand] = (),
    **own: Any,
) -> E:
    """An estimator of these bands, whose values are powers times `scale`.

    `shares` are further bands that only show how the power is shared out, and so need not be
    resolved. `own` are the fields that this kind of estimator adds to those of its base class.
    """
    options, every = request.options, [*bands, *shares]
    in_samples, sides = zip(*(tapered(request, band) for band in every), strict=True)
    layout = layout_for(request, in_samples)
    plan = _plan(request, layout.size, resized(in_samples, request.size, layout.size))
    needs = (_samples_needed(request, band) for band in bands)
    unresolved = tuple((place, n) for place, n in enumerate(needs) if n > request.size)
    trims = options.name in TRIM_MISSING_ENDS and options.window is None
    preprocessing = Preprocessing(
        options.detrend,
        float(options.max_missing),
        options.ongoing,
        layout.timeline(),
        options.finds_events,
        trims,
        trims and request.n_series > _MANY_SERIES,
    )
    names = tuple(band.name for band in every)
    series = "record" if options.window is None else "window"
    wording = Wording(names, series, request.step, request.axis.scale)
    scales = tuple(side * scale for side in sides)
    return kind(plan, scales, unresolved, preprocessing, request.pool, wording, **own)


def tapered(request: Request, band: ResolvedBand) -> tuple[TaperedBand, int]:
    """The band in cycles per sample, and 2 if its mirror image counts apart, or else 1."""
    request.check_range(band)
    low, high = max(band.low * request.step, -0.5), min(band.high * request.step, 0.5)
    sides = 2 if request.onesided and low > 0 else 1
    low = -high if request.onesided and low == 0 else low
    mantissa, exponent = math.frexp(math.pi * (high - low) * (request.size - 1) / 2)
    c = math.ldexp(math.ceil(mantissa * 2**_C_BITS), exponent - _C_BITS)
    if basis := request.options.basis:
        _check_basis(request, basis, band, c)
        c = basis.c
    n_tapers = int(request.options.n_tapers or default_count(c))
    is_bin = band.is_bin and request.options.method == "adaptive"
    return TaperedBand(low, high, c, n_tapers, is_bin), sides


def layout_for(request: Request, bands: Sequence[TaperedBand]) -> Layout:
    """The layout to compute on, without what none of these bands needs of a long gap."""
    # Series with edges of their own are computed from one array, so none may shorten its gaps. Nor
    # may an event, whose energy depends on the time between its parts.
    options, grid = request.options, request.axis.grid
    is_ongoing = options.ongoing and not options.finds_events
    if not (grid.placement and is_ongoing and options.window is None and not request.by_series):
        return request.layout
    return Layout.whole(grid, max(always_cut(band, request.size) for band in bands))


def _plan(request: Request, size: int, bands: tuple[TaperedBand, ...]) -> Plan:
    options = request.options
    if options.filters:
        return Plan.without_tapers(size, bands)
    if options.method != "complete":
        check_time_bandwidth(size, bands)
    plan = Plan.choose(size, bands, options.method, options.name == "coefficients")
    check_table_size(plan.nbytes, max(band.n_tapers for band in bands), size)
    return plan


def _samples_needed(request: Request, band: ResolvedBand) -> float:
    """How many samples resolve the band.

    The methods other than the adaptive one are formulas, which hold for any band. A filter has no
    leak to keep out, so only the band's width matters to it.
    """
    options = request.options
    if not (options.method == "adaptive" or options.filters):
        return 0
    slowest = 0 if options.filters else max(band.low, -band.high, 0)
    return least_size((band.high - band.low) * request.step, slowest * request.step)


def check_time_bandwidth(size: int, bands: tuple[TaperedBand, ...]) -> None:
    product = max(band.width for band in bands) * (size - 1)
    if product > MAX_TIME_BANDWIDTH:
        raise ValueError(
            f"the time–bandwidth product, {product:,.0f}, is above the limit of "
            f"{MAX_TIME_BANDWIDTH:,} for tapers; pass window= to work through the record, or use "
            "method='complete', which needs no tapers"
        )


def check_table_size(nbytes: float, count: int, size: int) -> None:
    if nbytes > MAX_TABLE_BYTES:
        raise ValueError(
            f"forming {count:,} tapers for {size:,} samples would take {gigabytes(nbytes)} of "
            f"memory, above the limit of {gigabytes(MAX_TABLE_BYTES)}; pass a smaller n_tapers=, "
            "a window=, or fewer or narrower bands, or call energy() or power() without "
            "n_tapers= and basis=, which never form them all"
        )


def _check_basis(request: Request, basis: Prolate, band: ResolvedBand, c: float) -> None:
    if basis.c < c * (1 - 1e-9):
        raise ValueError(
            f"{band.describe(request.axis.scale)} needs a basis with c of at least {c:.10g}, but "
            f"this one has c = {basis.c:.10g}; make a larger one, or leave basis out"
        )
    wanted = request.options.n_tapers or default_count(basis.c)
    if wanted > len(basis.eigenvalues):
        raise ValueError(
            f"{wanted} tapers are needed, but the basis holds {len(basis.eigenvalues)}; make "
            f"it with n={wanted}, or pass a smaller n_tapers="
        )
