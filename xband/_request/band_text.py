"""Reading a band from text, such as "8-13 Hz" or any other label that a result gives it."""

import re
from contextlib import suppress

from xband._base.units import Scale, frequency_symbol
from xband._base.warnings import InputWarning, warn
from xband._request.band import Band

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# Each form gives a number and a unit for both edges, of which any may be absent.
_FORMS = [
    re.compile(form.replace("EDGE", rf"({_NUMBER})\s*(.*?)").replace("OPEN", "()()"), re.I)
    for form in (
        r"EDGE\s+to\s+EDGE",
        rf"({_NUMBER})()\s*[-–]\s*EDGE",
        r"(?:above|longer than)\s+EDGEOPEN",
        r"(?:below|shorter than)\s+OPENEDGE",
        r"all frequenciesOPENOPEN",
    )
]


def parts_of(text: str) -> tuple[str, ...] | None:
    """The first edge's number and unit and then the second's, or None if the text is no band."""
    found = next(filter(None, (form.fullmatch(text.strip()) for form in _FORMS)), None)
    return found.groups() if found else None


def band_from(text: str, scale: Scale) -> Band:
    """The band that `parts_of` finds. A unit that is given once holds for both edges."""
    low, low_unit, high, high_unit = parts_of(text) or ()

    def band(*units: str) -> Band:
        own = ["" if unit == frequency_symbol(scale.symbol) else unit for unit in units]
        return Band(
            *(f"{n} {unit}" if n else None for n, unit in zip((low, high), own, strict=True))
        )

    # A bare edge beside one with a unit is labelled in the same way, if such a band can be.
    if low and high and not low_unit and " to " in text and not low.startswith("-"):
        with suppress(ValueError):
            (mixed := band("", high_unit))._resolve(scale, None)
            if float(low) and mixed != band(high_unit, high_unit):
                warn(
                    f"in the band {text!r}, the first edge has no unit, and was taken to be in "
                    f"{scale.frequency_name}; give both edges a unit",
                    InputWarning,
                )
            return mixed
    return band(low_unit or high_unit, high_unit)
