"""One call's options and bands, set against its time axis and turned into the core's terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self, TypeVar

from xband._base.checks import rounded_up
from xband._base.methods import TAKE_BINS, listed
from xband._base.units import Amount, parse_duration, parse_quantity
from xband._base.warnings import InputWarning, ResolutionWarning, warn
from xband._core.estimates.base import Estimator
from xband._core.estimates.pool import Pool
from xband._core.routes.few_periods import LEAST_PERIODS, least_size
from xband._core.routes.plan import Plan, resized
from xband._core.series.block import Preprocessing
from xband._core.series.gaps import always_cut
from xband._prolate.prolate import Prolate
from xband._prolate.tapers import TaperedBand, default_count
from xband._record.record import Signal
from xband._record.time.axis import TimeAxis
from xband._request.bands import Bands, ResolvedBand, edges_of, entries, is_one_band, resolve
from xband._request.bins import Bins, edges_by_octave, edges_of_width
from xband._request.layout import Layout
from xband._request.options import NO_SPANS, Options, Spans
from xband._request.pooling import pool_of
from xband._request.reading import read_record

# The warning about unresolved bands names at most this many of them.
_MAX_NAMED = 3

# The tapers' parameter c is rounded up to this many bits. Bands of one width then share their
# tapers, although the differences of their edges are not equal to the last digit.
_C_BITS = 40

E = TypeVar("E", bound=Estimator)


@dataclass(frozen=True)
class Request:
    options: Options
    axis: TimeAxis
    bands: tuple[ResolvedBand, ...]
    is_one_band: bool  # One band was given by itself, so the result has no band dimension.
    onesided: bool  # Each band counts its mirror image too.
    layout: Layout
    is_complex: bool
    spans: Spans
    pool: Pool
    by_series: bool = False  # Other series of the call may have other edges.
    own_spans: tuple[str, ...] = ()  # those of the spans that then differ between series
    are_bins: bool = False  # The result is a spectrum.

    @classmethod
    def parse(
        cls,
        axis: TimeAxis,
        signal: Signal,
        bands: Bands | Bins,
        options: Options,
        spans: Spans = NO_SPANS,
    ) -> Self:
        if isinstance(bands, Bins):
            span = (None, None) if bands.span is None else bands.span
            return cls.parse(axis, signal, span, options, spans)._in_bins(bands)
        if any(isinstance(each, Bins) for _, b in entries(bands) for each in (b, *edges_of(b))):
            raise TypeError(
                "Bins give the result a dimension of their own, so pass them by themselves, and "
                "not in a list or mapping; make another call for any other bands"
            )
        layout = _layout(axis, options)
        is_complex = signal.is_complex
        onesided = bool(options.onesided) and not is_complex
        resolved = resolve(bands, axis.scale, _spectrum(axis, onesided))
        is_one = is_one_band(bands)
        pool = pool_of(signal, axis, layout, options)
        request = cls(options, axis, resolved, is_one, onesided, layout, is_complex, spans, pool)
        request._warn_of_one_sense(resolved)
        if options.window is None:
            axis.refuse_if_periodic()
        if is_complex:
            axis.warn_if_ages("the sense of rotation")
        return request

    def _in_bins(self, bins: Bins) -> Self:
        """This request of one band, cut into bins."""
        if self.options.name not in TAKE_BINS:
            raise TypeError(
                f"only {listed(TAKE_BINS)} take Bins; give this method a band such as (8, 13), "
                "or adjacent ones such as [(4, 8), (8, 12)]"
            )
        self._check_range(span := self.bands[0])
        if bins.resolution is None:
            edges = edges_by_octave(span.low, span.high, bins.per_octave, self._duration_for_bins)
        else:
            width = self.frequency("resolution", bins.resolution)
            edges = edges_of_width(span.low, span.high, width)
        bands = tuple(ResolvedBand(f"{a:.6g} to {b:.6g}", a, b) for a, b in pairwise(edges))
        return replace(self, bands=bands, is_one_band=False, are_bins=True)

    @property
    def _duration_for_bins(self) -> float:
        """The T of the default bins, which are no narrower than a few 1/T."""
        if self.options.window is None:
            return self.duration
        return self.axis.scale.duration(parse_duration("window", self.options.window))

    @property
    def dim(self) -> str:
        """The result's dimension of bands."""
        return "frequency" if self.are_bins else "band"

    @classmethod
    def of_one(cls, data: object, band: Bands, options: Options) -> Self:
        """For the functions that describe the estimate of one band in one array, and run none."""
        record = read_record(data, options, band)
        return cls.parse(record.axis, record.signal(), band, options).of_one_band()

    def of_one_band(self) -> Self:
        if len(self.bands) > 1:
            raise ValueError(
                f"this takes one band, such as (8, 13), not {len(self.bands)}; call it for each"
            )
        return self

    @property
    def pools_windows(self) -> bool:
        return self.axis.sampling.dim in self.options.over

    @property
    def keeps_windows(self) -> bool:
        """Whether the result has a value for each window."""
        return self.options.window is not None and not self.pools_windows

    @property
    def spectrum(self) -> tuple[float, float]:
        """The range of frequencies that the record has."""
        return _spectrum(self.axis, self.onesided)

    def span(self, name: str) -> ResolvedBand:
        """A band given as a keyword. By default, from the lowest edge asked for to the highest."""
        if (band := self.spans[name]) is None:
            low, high = min(b.low for b in self.bands), max(b.high for b in self.bands)
            return ResolvedBand(name, low, high)
        resolved = resolve({name: band}, self.axis.scale, self.spectrum)
        self._warn_of_one_sense(resolved)
        return resolved[0]

    def frequency(self, name: str, given: Amount, may_be_zero: bool = False) -> float:
        """A keyword that is a width in frequency, in cycles per the unit in force."""
        quantity = parse_quantity(name, given)
        if quantity.is_duration or quantity.value < 0 or not (quantity.value or may_be_zero):
            least = "of 0 or more" if may_be_zero else "above 0"
            raise ValueError(
                f"{name} must be a frequency {least}, such as 0.5 or '0.1 cpd', not {given!r}"
            )
        return self.axis.scale.frequency(quantity)

    @property
    def step(self) -> float:
        return self.axis.sampling.step

    @property
    def duration(self) -> float:
        return (self.size - 1) * self.step

    @property
    def size(self) -> int:
        """Samples in a window, or in the whole record."""
        return self.layout.size

    def layout_for(self, bands: Sequence[TaperedBand]) -> Layout:
        """The layout to compute on, without what none of these bands needs of a long gap."""
        # Series with edges of their own are computed from one array, so none may shorten its gaps.
        # Nor may an event, whose energy depends on the time between its parts.
        is_ongoing = self.options.ongoing and not self.options.finds_events
        may_shorten = is_ongoing and self.options.window is None and not self.by_series
        if not (may_shorten and self.axis.grid.placement):
            return self.layout
        return Layout.whole(self.axis.grid, max(always_cut(band, self.size) for band in bands))

    def estimator(
        self,
        kind: Callable[..., E],
        bands: Sequence[ResolvedBand],
        scale: float = 1.0,
        choose: Callable[[int, tuple[TaperedBand, ...]], Plan] | None = None,
        parts: Sequence[ResolvedBand] = (),
        **own: Any,
    ) -> E:
        """Plan an estimator of these bands, whose values are powers times `scale`.

        `choose` gives the plan, if it is not that of the call's `method`. `parts` are further bands
        that only show how the power is shared out, and so need not be resolved. `own` are the
        fields that this kind of estimator adds to those of its base class.
        """
        unresolved = tuple(place for place, band in enumerate(bands) if self.lacks(band))
        bands = [*bands, *parts]
        tapered, sides = zip(*map(self.tapered, bands), strict=True)
        options, layout = self.options, self.layout_for(tapered)
        size, tapered = layout.size, resized(tapered, self.size, layout.size)
        plan = choose(size, tapered) if choose else Plan.choose(size, tapered, options.method)
        preprocessing = Preprocessing(
            options.detrend,
            float(options.max_missing),
            options.ongoing,
            layout.timeline(),
            options.finds_events,
        )
        names, scales = tuple(band.name for band in bands), tuple(side * scale for side in sides)
        unit = self.axis.scale
        return kind(
            plan, names, scales, unresolved, preprocessing, self.step, unit, self.pool, **own
        )

    def tapered(self, band: ResolvedBand) -> tuple[TaperedBand, int]:
        """The band in cycles per sample, and 2 if its mirror image counts apart, or else 1."""
        self._check_range(band)
        low, high = max(band.low * self.step, -0.5), min(band.high * self.step, 0.5)
        if not high - low > 1e-30:
            raise ValueError(f"{band.describe(self.axis.scale)} is too narrow to compute; widen it")
        sides = 2 if self.onesided and low > 0 else 1
        low = -high if self.onesided and low == 0 else low
        mantissa, exponent = math.frexp(math.pi * (high - low) * (self.size - 1) / 2)
        c = math.ldexp(math.ceil(mantissa * 2**_C_BITS), exponent - _C_BITS)
        if basis := self.options.basis:
            self._check_basis(basis, band, c)
            c = basis.c
        return TaperedBand(low, high, c, int(self.options.n_tapers or default_count(c))), sides

    def lacks(self, band: ResolvedBand) -> float:
        """How many more samples it would take to resolve the band.

        The other methods are formulas, which hold for any band. A filter has no leak to keep out,
        so only the band's width matters to it.
        """
        if not (self.options.method == "adaptive" or self.options.filters):
            return 0
        slowest = 0 if self.options.filters else max(band.low, -band.high, 0)
        return max(
            least_size((band.high - band.low) * self.step, slowest * self.step) - self.size, 0
        )

    def warn_if_unresolved(self) -> None:
        """An event has an energy in any band, so for `energy` only the samples can tell."""
        if self.options.finds_events or not (lost := list(filter(self.lacks, self.bands))):
            return
        scale, what = self.axis.scale, "record" if self.options.window is None else "window"
        needs = [
            f"{band.describe(scale)} needs {scale.describe(self._least_duration(band))}"
            for band in lost[:_MAX_NAMED]
        ]
        more = f" (and {len(lost) - _MAX_NAMED} more)" if len(lost) > _MAX_NAMED else ""
        length, unit = self.size * self.step, scale.frequency_name
        enough = f"is at least {rounded_up(1 / length):g} {unit} wide"
        if not self.options.filters:
            edge = rounded_up(LEAST_PERIODS / length)
            period = scale.describe(1 / edge)
            enough += f", and starts at 0 or from {edge:g} {unit}, which is a period of {period}"
        warn(
            f"a {what} of {scale.describe(length)} is too short for some bands, which are NaN: "
            f"{', '.join(needs)}{more}. Use a longer {what}, or a band that {enough}; or pass "
            f"time_unit= if bare timestamps or edges are not in {scale.symbol!r}",
            ResolutionWarning,
        )

    def _least_duration(self, band: ResolvedBand) -> float:
        return math.ceil(self.size + self.lacks(band)) * self.step

    def _warn_of_one_sense(self, bands: Sequence[ResolvedBand]) -> None:
        if self.is_complex and (unsigned := [band for band in bands if band.is_unsigned]):
            warn(
                f"the data are complex, so band {unsigned[0].name!r} counts anticlockwise rotation "
                "only. Give its periods a sign, as in ('+16h', '+20h') for that sense and "
                "('-16h', '-20h') for clockwise, and add the two for both",
                InputWarning,
            )

    def _check_range(self, band: ResolvedBand) -> None:
        scale = self.axis.scale
        if self.onesided and band.low < 0:
            raise ValueError(
                f"{band.describe(scale)} starts below 0, but one-sided bands of real data already "
                "count their mirror image; start it at 0, or pass onesided=False"
            )
        nyquist = self.axis.nyquist
        if max(band.high, -band.low) > nyquist * (1 + 1e-9 + self.axis.grid.uncertainty):
            unit, mean = scale.frequency_name, "mean " if self.axis.grid.scattered else ""
            raise ValueError(
                f"{band.describe(scale)} ends beyond the {mean}Nyquist frequency, {nyquist:.6g} "
                f"{unit}; "
                f"lower the edge, or pass time_unit= if the edges are not in {unit}"
            )

    def _check_basis(self, basis: Prolate, band: ResolvedBand, c: float) -> None:
        if basis.c < c * (1 - 1e-9):
            raise ValueError(
                f"{band.describe(self.axis.scale)} needs a basis with c of at least {c:.10g}, but "
                f"this one has c = {basis.c:.10g}; make a larger one, or leave basis out"
            )
        wanted = self.options.n_tapers or default_count(basis.c)
        if wanted > len(basis.eigenvalues):
            raise ValueError(
                f"{wanted} tapers are needed, but the basis holds {len(basis.eigenvalues)}; make "
                f"it with n={wanted}, or pass a smaller n_tapers="
            )


def _spectrum(axis: TimeAxis, onesided: bool) -> tuple[float, float]:
    return 0.0 if onesided else -axis.nyquist, axis.nyquist


def _layout(axis: TimeAxis, options: Options) -> Layout:
    if options.window is None:
        return Layout.whole(axis.grid)
    size = _samples("window", options.window, axis, least=2)
    if size > axis.sampling.size:
        raise ValueError(
            f"window={options.window!r} takes {size:,} samples, but the record has only "
            f"{axis.sampling.size:,}; shorten the window, or leave it out"
        )
    hop = size if options.hop is None else _samples("hop", options.hop, axis, least=1)
    return (Layout.between_gaps if options.skip_gaps else Layout.windows)(axis.grid, size, hop)


def _samples(name: str, given: Amount, axis: TimeAxis, least: int) -> int:
    """A duration in whole samples. Halves round up, whatever the step's last digits."""
    exact = axis.scale.duration(parse_duration(name, given)) / axis.sampling.step
    count = math.floor(min(exact, 2.0**62) + 0.5 + 1e-6)
    if count < least:
        raise ValueError(
            f"{name}={given!r} is {exact:.3g} samples, and must be at least {least}; lengthen it, "
            f"or give it a unit: a bare number is in {axis.scale.symbol!r}"
        )
    return count
