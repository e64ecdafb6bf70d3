"""Reading a band from text, such as "8-13 Hz" or any other label that a result gives it.

No pattern here tries a character more than a few times, so long text is answered at once.
"""

import re
from typing import NamedTuple

from xband._base.units import NUMBER, Scale, find_time_unit, frequency_symbol
from xband._request.band import Band

_EDGE = re.compile(rf"({NUMBER}) ?(.*)")
# The first unit of '8 Hz - 13 Hz' or '1 d-1 - 2 d-1' has no digit or dash, apart from its exponent.
_WITH_DASH = re.compile(rf"({NUMBER}) ?((?:[^-–—−\d]++(?:-1 ?)?)?)[-–—−] ?({NUMBER}) ?(.*)")
_OPEN = re.compile(r"(above|below|longer than|shorter than) (.*)", re.IGNORECASE)


class BandText(NamedTuple):
    """The number and the unit of each edge. Any of them may be empty."""

    low: str = ""
    low_unit: str = ""
    high: str = ""
    high_unit: str = ""
    needs_period: bool = False  # The text says "longer than" or "shorter than".


def parse_band_text(text: str) -> BandText | None:
    """Split the text into its edges, or return None if it is no band."""
    text = " ".join(text.split())
    if text.lower() == "all frequencies":
        return BandText()
    if (words := _OPEN.fullmatch(text)) and (edge := _EDGE.fullmatch(words[2])):
        needs_period = words[1].lower().endswith("than")
        if words[1].lower() in ("above", "longer than"):
            return BandText(low=edge[1], low_unit=edge[2], needs_period=needs_period)
        return BandText(high=edge[1], high_unit=edge[2], needs_period=needs_period)
    if len(sides := re.split(" to ", text, maxsplit=1, flags=re.IGNORECASE)) == 2:
        low, high = map(_EDGE.fullmatch, sides)
        return BandText(low[1], low[2], high[1], high[2]) if low and high else None
    # If only the first number has a unit, the dash is that unit's, as in '5 d-1'.
    if (found := _WITH_DASH.fullmatch(text)) and (found[4] or not found[2]):
        return BandText(found[1], found[2].strip(), found[3], found[4])
    return None


def band_from(text: BandText, scale: Scale) -> Band:
    """The band that the text describes. One unit after two numbers belongs to both."""
    # An edge cannot have a unit such as 'km-1' or '(10 min)-1', so there it is left bare.
    is_plain_time = scale.seconds is not None and find_time_unit(scale.symbol)
    own_unit = None if is_plain_time else frequency_symbol(scale.symbol)

    def edge(number: str, unit: str) -> str | None:
        return f"{number} {'' if unit == own_unit else unit}" if number else None

    # A frequency of 0 needs no unit, and a period cannot be 0.
    is_zero = text.low and not float(text.low)
    low_unit = text.low_unit or ("" if is_zero else text.high_unit)
    band = Band(edge(text.low, low_unit), edge(text.high, text.high_unit))
    if text.needs_period and not any(each and each.is_duration for each in band._edges()):
        raise ValueError(
            "'longer than' and 'shorter than' take a period with its unit, as in 'longer than 2 "
            "days'; for a frequency, write 'below 4 Hz' or 'above 4 Hz'"
        )
    return band
