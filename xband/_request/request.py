"""One call's options and bands, checked against its time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

from xband._base.methods import TAKE_BINS, listed
from xband._base.units import Amount, parse_quantity
from xband._base.warnings import InputWarning, warn
from xband._estimators.pool import Pool
from xband._record.time.axis import TimeAxis
from xband._request.bands import Bands, ResolvedBand, edges_of, entries, is_one_band, resolve
from xband._request.bins import Bins, edges_by_octave, edges_of_width
from xband._request.layout import Layout, layout_of
from xband._request.options import NO_SPANS, Options, Spans
from xband._request.pooling import pool_of
from xband._request.reading import read_record
from xband._request.source import Source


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
    n_series: int
    by_series: bool = False  # Other series of the call may have other edges.
    own_spans: tuple[str, ...] = ()  # those of the spans that then differ between series

    @classmethod
    def parse(
        cls,
        axis: TimeAxis,
        source: Source,
        bands: Bands | Bins,
        options: Options,
        spans: Spans = NO_SPANS,
    ) -> Self:
        if isinstance(bands, Bins):
            span = (None, None) if bands.span is None else bands.span
            return cls.parse(axis, source, span, options, spans)._in_bins(bands)
        if any(isinstance(each, Bins) for _, b in entries(bands) for each in (b, *edges_of(b))):
            raise TypeError(
                "Bins give the result a dimension of their own, so pass them by themselves, and "
                "not in a list or mapping; make another call for any other bands"
            )
        layout = layout_of(axis, options)
        is_complex = source.is_complex
        onesided = bool(options.onesided) and not is_complex
        resolved = resolve(bands, axis.scale, _spectrum(axis, onesided))
        is_one = is_one_band(bands)
        pool = pool_of(source, axis, layout, options)
        request = cls(
            options,
            axis,
            resolved,
            is_one,
            onesided,
            layout,
            is_complex,
            spans,
            pool,
            source.n_series,
        )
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
        self.check_range(span := self.bands[0])
        if bins.resolution is None:
            edges = edges_by_octave(span.low, span.high, bins.per_octave, self._duration_for_bins)
        else:
            width = self.frequency("resolution", bins.resolution)
            edges = edges_of_width(span.low, span.high, width)
        bands = tuple(
            ResolvedBand(f"{low:.6g} to {high:.6g}", low, high, is_bin=True)
            for low, high in pairwise(edges)
        )
        return replace(self, bands=bands, is_one_band=False)

    @property
    def _duration_for_bins(self) -> float:
        """The T of the default bins, which is the same at any sampling rate."""
        windows = self.layout.windows
        return self.size * self.step if windows is None else windows.length

    @property
    def are_bins(self) -> bool:
        """Whether the result is a spectrum."""
        return self.bands[0].is_bin

    @property
    def dim(self) -> str:
        """The result's dimension of bands."""
        return "frequency" if self.are_bins else "band"

    @classmethod
    def of_one(cls, data: object, band: Bands, options: Options) -> Self:
        """For the functions that describe the estimate of one band in one array, and run none."""
        record = read_record(data, options, band)
        source = Source.of(record.signal(), record.axis.sampling.dim)
        return cls.parse(record.axis, source, band, options).of_one_band()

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

    def _warn_of_one_sense(self, bands: Sequence[ResolvedBand]) -> None:
        if self.is_complex and (unsigned := [band for band in bands if band.is_unsigned]):
            warn(
                f"the data are complex, so band {unsigned[0].name!r} counts anticlockwise rotation "
                "only. Give its periods a sign, as in ('+16h', '+20h') for that sense and "
                "('-16h', '-20h') for clockwise, and add the two for both",
                InputWarning,
            )

    def check_range(self, band: ResolvedBand) -> None:
        """Refuse a band that lies beyond the spectrum, or is too narrow to compute."""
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
        if not min(band.high * self.step, 0.5) - max(band.low * self.step, -0.5) > 1e-30:
            raise ValueError(f"{band.describe(scale)} is too narrow to compute; widen it")


def _spectrum(axis: TimeAxis, onesided: bool) -> tuple[float, float]:
    return 0.0 if onesided else -axis.nyquist, axis.nyquist
