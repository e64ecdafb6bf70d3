"""One band as the user writes it."""

import math
from dataclasses import dataclass
from typing import Self

from xband._base import checks
from xband._base.units import (
    STANDARD_YEAR,
    Amount,
    Quantity,
    Scale,
    frequency_symbol,
    parse_quantity,
)
from xband._base.warnings import InputWarning, warn

Edge = Amount | None
Interval = tuple[float, float]


@dataclass(frozen=True)
class Band:
    """A frequency band, which can stand wherever a pair of edges can.

    Its edges are checked when it is made, and converted to frequencies at each call, in that call's
    ``time_unit`` and the record's calendar. They are exact: nothing snaps to a frequency bin.

    Parameters
    ----------
    low, high : number, str, timedelta or None
        Each edge is a number in cycles per ``time_unit``, a frequency (``"8 Hz"``, ``"1.9 cpd"``)
        or a period (``"12.42h"``, ``"2 years"``, a timedelta). Two periods may come in either
        order. ``None`` leaves an end open, and so does an infinite `high`. So ``(30, None)`` runs
        from 30 up to the Nyquist frequency, and ``("90 days", None)`` holds all longer periods.

    See Also
    --------
    Band.centered : A band from its centre and half-width.
    power : The power in a band.

    Examples
    --------
    >>> import xband
    >>> xband.Band("2 years", "7 years")
    Band(low='2 years', high='7 years')
    """

    low: Edge
    high: Edge

    def __post_init__(self) -> None:
        low, high = self._edges()
        # A bare edge beside one with a unit can be ordered only once time_unit is known.
        if low and high and (low.unit is None) == (high.unit is None):
            self._resolve(Scale("s", 1.0), None)

    @classmethod
    def centered(cls, center: float | str, half_width: float | str) -> Self:
        """Make the band from ``center - half_width`` to ``center + half_width``.

        Parameters
        ----------
        center, half_width : float or str
            Both are numbers in cycles (not radians) per ``time_unit``, or both are frequencies such
            as ``"10 Hz"``.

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
        scale = Scale(middle.unit.symbol, middle.unit.length(STANDARD_YEAR))
        reach, symbol = scale.frequency(half), frequency_symbol(scale.symbol)
        return cls(f"{middle.value - reach} {symbol}", f"{middle.value + reach} {symbol}")

    def _edges(self) -> tuple[Quantity | None, Quantity | None]:
        is_open = self.high is None or (checks.is_number(self.high) and self.high == math.inf)
        return (
            None if self.low is None else parse_quantity("a band edge", self.low),
            None if is_open else parse_quantity("a band edge", self.high),
        )

    def _resolve(self, scale: Scale, spectrum: Interval | None) -> Interval:
        first, second = self._edges()
        if first is None or second is None:
            return self._resolve_open(scale, spectrum)
        low, high = scale.frequency(first), scale.frequency(second)
        if first.is_duration and second.is_duration:
            low, high = sorted((low, high))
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
        if low >= high:
            raise ValueError(
                f"the band {self._label(scale)!r} is empty, since an open band lies between 0 and "
                f"the Nyquist frequency, {nyquist:.6g} {scale.frequency_name}; move its edge, or "
                f"pass time_unit= if the edge is not in {scale.frequency_name}"
            )
        return float(low), high

    def _label(self, scale: Scale) -> str:
        (low, high), unit = self._edges(), frequency_symbol(scale.symbol)
        if low and high:
            if low.unit or high.unit:
                return f"{_as_typed(self.low, low)} to {_as_typed(self.high, high)}"
            return f"{low}{' to ' if low.value < 0 else '-'}{high} {unit}"
        if not (edge := low or high):
            return "all frequencies"
        words = ("longer than", "shorter than") if edge.is_duration else ("above", "below")
        text = _as_typed(self.low if low else self.high, edge) if edge.unit else f"{edge} {unit}"
        return f"{words[low is None]} {text}"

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


def _as_typed(given: Edge, edge: Quantity) -> str:
    return given.strip() if isinstance(given, str) else str(edge)
