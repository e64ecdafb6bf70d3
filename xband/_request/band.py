"""One band as the user writes it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import xarray as xr

from xband._base import checks
from xband._base.methods import TAKE_EDGES_BY_SERIES, listed
from xband._base.units import (
    Amount,
    Quantity,
    Scale,
    frequency_symbol,
    parse_quantity,
)
from xband._base.warnings import InputWarning, warn
from xband._request.edge_arrays import around, in_scale, is_array_edge, unit_of, varies

Edge = Amount | xr.DataArray | None
Interval = tuple[float, float]

# The nominal centres of IEC 61260's one-third-octave bands, in one decade.
_NOMINAL_CENTRES = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)
# A nominal centre lies within this many decades of the exact one.
_NOMINAL_ERROR = 0.005


@dataclass(frozen=True)
class Band:
    """A frequency band, which can stand wherever a pair of edges can.

    Its edges are checked when it is made, and converted to frequencies at each call, in that call's
    ``time_unit`` and the record's calendar. They are exact: nothing snaps to a frequency bin.

    Parameters
    ----------
    low, high : number, str, timedelta, DataArray or None
        Each edge is a number in cycles per ``time_unit``, a frequency (``"8 Hz"``, ``"1.9 cpd"``)
        or a period (``"12.42h"``, ``"2 years"``, a timedelta). Two periods may come in either
        order. ``None`` leaves an end open, and so does an infinite `high`. So ``(30, None)`` runs
        from 30 up to the Nyquist frequency, and ``("90 days", None)`` holds all longer periods.
        For complex data, a period with a sign gives the sense of rotation: ``"-16h"`` is clockwise.
        A DataArray gives each series an edge of its own.

    See Also
    --------
    Band.centered : A band from its centre and half-width.
    Band.from_edges : Adjacent bands.
    Band.octaves : Octave and fractional-octave bands.
    power : The power in a band.

    Examples
    --------
    >>> import xband
    >>> xband.Band("2 years", "7 years")
    Band(low='2 years', high='7 years')
    """

    low: Edge
    high: Edge

    _nominal_centre: ClassVar[float | None] = None  # An octave band is labelled by it.

    def __post_init__(self) -> None:
        if varies(self.low) or varies(self.high):
            return  # Each series' pair of edges is checked at the call.
        low, high = self._edges()
        # A bare edge beside one with a unit can be ordered only once time_unit is known.
        has_array = is_array_edge(self.low) or is_array_edge(self.high)
        if low and high and (low.unit is None) == (high.unit is None) and not has_array:
            self._resolve(Scale("s", 1.0), None)

    @classmethod
    def centered(
        cls, center: float | str | xr.DataArray, half_width: float | str | xr.DataArray
    ) -> Self:
        """Make the band from ``center - half_width`` to ``center + half_width``.

        Parameters
        ----------
        center, half_width : float, str or DataArray
            Both are numbers in cycles (not radians) per ``time_unit``, or both are frequencies such
            as ``"10 Hz"``. A DataArray gives each series its own band, and a number beside it is
            in that array's units.

        Returns
        -------
        Band
            Its edges are in the unit of `center`.

        See Also
        --------
        Band : A band from its edges, which may also be periods.

        Examples
        --------
        >>> import xband
        >>> xband.Band.centered(10, 2)
        Band(low=8.0, high=12.0)
        >>> xband.Band.centered("1 kHz", "50 Hz")
        Band(low='950.0 Hz', high='1050.0 Hz')
        """
        if is_array_edge(center) or is_array_edge(half_width):
            return cls(*around(center, half_width))
        middle, half = parse_quantity("center", center), parse_quantity("half_width", half_width)
        if middle.is_duration or half.is_duration or (middle.unit is None) != (half.unit is None):
            raise ValueError(
                f"center and half_width must both be numbers or both be frequencies, not "
                f"{center!r} and {half_width!r}; give periods as edges, to Band(low, high)"
            )
        if half.value <= 0:
            raise ValueError(f"half_width must be above 0, not {half_width!r}")
        if middle.unit is None:
            return cls(middle.value - half.value, middle.value + half.value)
        scale = Scale.of(middle.unit)
        reach, symbol = scale.frequency(half), frequency_symbol(scale.symbol)
        return cls(f"{middle.value - reach} {symbol}", f"{middle.value + reach} {symbol}")

    @classmethod
    def from_edges(cls, edges: Iterable[Edge]) -> list[Self]:
        """Make the adjacent bands that lie between successive edges.

        Parameters
        ----------
        edges : iterable
            Two or more edges, each as in `Band`. Frequencies must ascend, and periods may run
            either way. The first and the last may be ``None``, for an open end.

        Returns
        -------
        list of Band
            There is one band fewer than there are edges.

        See Also
        --------
        Band.octaves : Bands of equal width on a logarithmic axis.
        spectrum : The power density in many narrow bands, along a numeric axis.

        Examples
        --------
        >>> import xband
        >>> xband.Band.from_edges([1, 4, 8])
        [Band(low=1, high=4), Band(low=4, high=8)]
        """
        if isinstance(edges, str) or not isinstance(edges, Iterable):
            raise TypeError(f"edges must be a list such as [1, 4, 8], not {edges!r}")
        listed = list(edges)
        if len(listed) < 2 or any(edge is None for edge in listed[1:-1]):
            raise ValueError(
                f"give two or more edges, such as [1, 4, 8], with None only first or last, not "
                f"{edges!r}"
            )
        checks.band_count(len(listed) - 1, "give fewer edges")
        bands = [cls(low, high) for low, high in pairwise(listed)]
        if any(map(varies, listed)):
            return bands
        # Each pair of periods is put in order by itself, so the list's own order is checked here.
        given = [edge for edge in (_parsed(bands[0].low), *(b._edges()[1] for b in bands)) if edge]
        periods = [Scale("s", 1.0).frequency(edge) for edge in given if edge.is_duration]
        if periods not in (sorted(periods), sorted(periods, reverse=True)):
            raise ValueError(f"the periods {edges!r} are out of order; sort them")
        if len(periods) > 1 and periods[0] < periods[-1]:  # None is the long end if it comes first.
            bands = [cls(high, low) if None in (low, high) else cls(low, high)
                     for low, high in pairwise(listed)]  # fmt: skip
        return bands

    @classmethod
    def octaves(cls, low: float | str, high: float | str, per_octave: int = 1) -> list[Self]:
        """Make the base-ten octave or fractional-octave bands of IEC 61260.

        Parameters
        ----------
        low, high : float or str
            The bands whose centres lie in this range are given. A nominal centre counts, so 2000
            takes in the band that is centred on 1995.3. Both are numbers in cycles per
            ``time_unit``, or both are frequencies such as ``"2 kHz"``.
        per_octave : int
            The number of bands to an octave, such as 3 for one-third-octave bands.

        Returns
        -------
        list of Band
            Adjacent bands in ascending order. A result labels each by its nominal centre.

        See Also
        --------
        Band.from_edges : Adjacent bands with any edges.
        spectrum : The power density along a numeric axis.

        Examples
        --------
        >>> import xband
        >>> [round(band.low) for band in xband.Band.octaves(500, 2000)]
        [355, 708, 1413]
        """
        checks.integer("per_octave", per_octave)
        ends = parse_quantity("low", low), parse_quantity("high", high)
        first, last = map(Scale("s", 1.0).frequency, ends)
        is_mixed = (ends[0].unit is None) != (ends[1].unit is None)
        if is_mixed or any(end.is_duration for end in ends) or not 0 < first <= last:
            raise ValueError(
                f"low and high must be two numbers or two frequencies, above 0 and in ascending "
                f"order, such as 125 and 4000, not {low!r} and {high!r}"
            )
        # Places are in bands from 1000. With an even number to the octave, an edge lies there.
        decades, shift = 0.3 / per_octave, 0.0 if per_octave % 2 else 0.5
        slack = min(_NOMINAL_ERROR / decades, 0.25)
        start, stop = ((math.log10(end) - 3) / decades - shift for end in (first, last))
        places = range(math.ceil(start - slack), math.floor(stop + slack) + 1)
        checks.band_count(len(places), "lower per_octave")
        if not places:
            raise ValueError(
                f"no band's centre lies from {low!r} to {high!r}; widen that range, or raise "
                "per_octave"
            )
        edges = [10 ** (3 + (n + shift - 0.5) * decades) for n in (*places, places.stop)]
        bands = cls.from_edges([f"{edge!r} Hz" for edge in edges] if ends[0].unit else edges)
        for place, band in zip(places, bands, strict=True):
            centre = _nominal(3 + (place + shift) * decades, per_octave)
            object.__setattr__(band, "_nominal_centre", centre)
        return bands

    def _in_scale(self, scale: Scale) -> Self:
        """The band with any DataArray edge of one value as plain edges, by its units."""
        if not any(map(is_array_edge, (self.low, self.high))):
            return self
        if varies(self.low) or varies(self.high):
            raise no_edges_by_series()
        low, high = (
            in_scale(edge, scale).item() if is_array_edge(edge) else edge
            for edge in (self.low, self.high)
        )
        return type(self)(low, high)

    @property
    def _has_unsigned_period(self) -> bool:
        pairs = zip((self.low, self.high), self._edges(), strict=True)
        return any(edge and edge.is_duration and not _is_signed(given) for given, edge in pairs)

    def _edges(self) -> tuple[Quantity | None, Quantity | None]:
        return _parsed(self.low), None if _is_open(self.high) else _parsed(self.high)

    def _closed_edges(self) -> list[Quantity]:
        """The edges that are not open. One of its units stands for an array of them."""
        edges = [self.low, None if _is_open(self.high) else self.high]
        found = [(unit_of(e) or Quantity(1)) if is_array_edge(e) else _parsed(e) for e in edges]
        return [edge for edge in found if edge]

    def _resolve(self, scale: Scale, spectrum: Interval | None) -> Interval:
        first, second = self._edges()
        if first is None or second is None:
            return self._resolve_open(scale, spectrum)
        low, high = scale.frequency(first), scale.frequency(second)
        if first.is_duration and second.is_duration:
            low, high = sorted((low, high))
            if low < 0 and self._has_unsigned_period:
                raise ValueError(
                    f"in the band ({first}, {second}) only one period has a sign; give both one, "
                    "as in ('-16h', '-20h') for clockwise rotation"
                )
        if low == high:
            raise ValueError(f"the band ({first}, {second}) is empty; give two different edges")
        if low > high:
            raise ValueError(
                f"the band ({first}, {second}) is reversed; give the lower frequency first"
            )
        return low, high

    def _resolve_open(self, scale: Scale, spectrum: Interval | None) -> Interval:
        if spectrum is None:
            raise ValueError("an open end needs a sampled record to close it; give both edges")
        first, second = self._edges()
        if not (edge := first or second):
            return spectrum
        frequency, nyquist = scale.frequency(edge), spectrum[1]
        low, high = (frequency, nyquist) if bool(first) != edge.is_duration else (0, frequency)
        if edge.is_duration and frequency < 0:
            low, high = (frequency, 0) if first else (-nyquist, frequency)
        if low >= high:
            raise ValueError(
                f"the band {self._label(scale)!r} is empty, since an open band lies between 0 and "
                f"the Nyquist frequency, {nyquist:.6g} {scale.frequency_name}; move its edge, or "
                f"pass time_unit= if the edge is not in {scale.frequency_name}"
            )
        return float(low), float(high)

    def _label(self, scale: Scale) -> str:
        """Two bare edges share the call's unit. Otherwise each edge is written with its own."""
        (low, high), unit = self._edges(), frequency_symbol(scale.symbol)

        def written(given: Edge, edge: Quantity) -> str:
            return _as_typed(given, edge) if edge.unit else f"{edge} {unit}"

        if low and high:
            if self._nominal_centre:
                return f"{self._nominal_centre:.12g} {'Hz' if low.unit else unit}"
            if low.unit or high.unit:
                return f"{written(self.low, low)} to {written(self.high, high)}"
            # A hyphen would be hard to tell from the minus signs.
            return f"{low}{' to ' if low.value < 0 else '-'}{high} {unit}"
        if not (edge := low or high):
            return "all frequencies"
        words = ("longer than", "shorter than") if edge.is_duration else ("above", "below")
        return f"{words[low is None]} {written(self.low if low else self.high, edge)}"

    def _warn_if_misleading(self) -> None:
        low, high = self._edges()
        if low == Quantity(0) and high and high.is_duration:
            period = _as_typed(self.high, high)
            warn(
                f"in the band (0, {period!r}) the 0 is a frequency, so it holds the periods longer "
                f"than {period}. Write ({period!r}, None) for those, or (None, {period!r}) for "
                "the shorter ones",
                InputWarning,
            )


def _parsed(given: Edge) -> Quantity | None:
    """An edge as a quantity. A period that is written with a minus sign is negative."""
    if given is None:
        return None
    if isinstance(given, str) and re.match(r"\s*-[\d.]", given):
        size = parse_quantity("a band edge", given.strip()[1:])
        return replace(size, value=-size.value)
    return parse_quantity("a band edge", given)


def _is_open(high: Edge) -> bool:
    return high is None or bool(checks.is_number(high) and high == math.inf)


def _is_signed(given: Edge) -> bool:
    return isinstance(given, str) and given.strip().startswith(("+", "-"))


def _nominal(decades: float, per_octave: int) -> float:
    """The nominal centre of an octave band, from the logarithm of its exact centre."""
    if per_octave in (1, 3):
        power, tenth = divmod(round(10 * decades), 10)
        return float(f"{_NOMINAL_CENTRES[tenth]}e{power}")
    # From 4 to 24 bands an octave, the standard keeps two digits of a centre that starts with 5–9.
    is_rough = 4 <= per_octave <= 24 and 10 ** (decades % 1) >= 5
    digits = 2 if is_rough else max(3, math.ceil(math.log10(30 * per_octave)))
    return float(f"{10**decades:.{digits}g}")


def _as_typed(given: Edge, edge: Quantity) -> str:
    return given.strip() if isinstance(given, str) else str(edge)


def no_edges_by_series() -> ValueError:
    return ValueError(
        f"only {listed(TAKE_EDGES_BY_SERIES)} take edges that differ between series or are NaN; "
        "call this for one series at a time, with its own edges"
    )
