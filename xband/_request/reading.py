"""Reading a record for a call, and checking the call against what was guessed of its time axis."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from xband._base.units import Quantity, parse_quantity
from xband._base.warnings import InputWarning, warn
from xband._record.record import Record
from xband._record.time.axis import TimeAxis
from xband._record.time.dimension import is_named_time
from xband._request.bands import parsed_edges
from xband._request.bins import Bins
from xband._request.options import NO_SPANS, Options, Spans


def read_record(
    data: object,
    options: Options,
    bands: object,
    spans: Spans = NO_SPANS,
    widths: Sequence[object] = (),
) -> Record:
    """Read the record, whose time axis is the same whatever the bands and windows are.

    `widths` are any keywords that are widths in frequency.
    """
    record = Record.read(data, options.for_time_axis)
    if any(record.axis.doubts):
        if isinstance(bands, Bins):
            widths = [bands.resolution, *widths]
            bands = bands.span
        frequencies = _parsed(widths)
        with suppress(TypeError, ValueError):  # The request reports bad bands, with their names.
            for each in (bands, *spans.values()):
                frequencies += [] if each is None else parsed_edges(each, record.axis.scale)
        _check_doubts(record.axis, frequencies, _parsed([options.window, options.hop]))
    return record


def _parsed(amounts: Iterable[object]) -> list[Quantity]:
    """Those that were given. If one is bad, that is left for the request to report."""
    with suppress(TypeError, ValueError):
        return [parse_quantity("", amount) for amount in amounts if amount is not None]
    return []


def _check_doubts(axis: TimeAxis, frequencies: list[Quantity], durations: list[Quantity]) -> None:
    """Refuse the call, or warn, if its result depends on a guess about the axis."""
    doubts, name = axis.doubts, getattr(axis.coordinate, "name", None)
    has_unit = any(each.unit for each in frequencies + durations)
    has_bare = any(each.value and not each.unit for each in frequencies + durations)
    if doubts.date_codes and has_unit:
        raise ValueError(doubts.date_codes)
    if doubts.multiple and has_bare:
        raise ValueError(
            f"the coordinate is in {doubts.multiple!r}, so numbers without a unit could be in "
            f"cycles per {doubts.multiple} or in Hz, and likewise for a window; give them a unit, "
            f"as in '8 Hz' or '30s', or pass time_unit={doubts.multiple!r}"
        )
    if doubts.overrules_rows and has_bare and not has_unit:
        raise ValueError(
            f"numbers without a unit could refer to {name!r} or to the rows, which step "
            f"differently; give them a unit, or pass dim={name!r}, or sample_rate=1 for the rows"
        )
    # On a coordinate named time, band edges without units are in the coordinate's own unit, so a
    # unit on the window alone is no reason to warn.
    unit_matters = has_unit and (any(each.unit for each in frequencies) or not is_named_time(name))
    if doubts.row_numbers and unit_matters:
        warn(
            f"{name!r} looks like row numbers, which were taken for seconds; pass sample_rate=, "
            "which is 1 if they are seconds; or time_unit= if they count another unit, as in "
            'time_unit="year"; or assign real timestamps',
            InputWarning,
        )
