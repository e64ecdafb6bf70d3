"""Reading a record for a call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xband._base.units import parse_quantity
from xband._record.record import Record
from xband._record.time.keywords import TimeOptions
from xband._request.band import Band
from xband._request.band_text import parts_of
from xband._request.bands import edges_of
from xband._request.bins import Bins
from xband._request.edge_arrays import is_array_edge, unit_of
from xband._request.options import NO_SPANS, Options, Spans


def read_record(
    data: object,
    options: Options,
    bands: object,
    spans: Spans = NO_SPANS,
    widths: Sequence[object] = (),
) -> Record:
    return Record.read(data, _time_options(bands, options, spans, widths))


def _time_options(
    bands: object, options: Options, spans: Spans = NO_SPANS, widths: Sequence[object] = ()
) -> TimeOptions:
    """What the call says about the time axis.

    That includes whether its edges or windows carry units of time, which decides what a coordinate
    of bare numbers must mean. `widths` are any keywords that are widths in frequency.
    """
    edges, lengths = _kinds([bands, *widths]), _kinds((options.window, options.hop))
    span = _kinds(spans)
    return replace(
        options.for_time_axis,
        timed="timed" in edges | lengths,
        timed_bands="timed" in edges,
        timed_span="timed" in span,
        bare_edges="bare" in edges | span,
        bare_lengths="bare" in lengths,
    )


def _kinds(given: object) -> set[str]:
    """Whether it holds "timed" or "bare" amounts. Bad input is reported when it is parsed."""
    if given is None or isinstance(given, bool):
        return set()
    if isinstance(given, Band | pd.Interval):
        return _kinds(edges_of(given))
    if isinstance(given, Bins):
        return _kinds([given.span, given.resolution])
    if is_array_edge(given):
        # A result's frequencies have units even if its coordinate had none, so those prove nothing.
        unit = unit_of(given)
        return {"bare"} if unit is None else {"timed"} if unit.is_duration else set()
    if isinstance(given, Mapping):
        return _kinds(list(given.values()))
    is_array = isinstance(given, np.ndarray | pd.IntervalIndex) and given.ndim > 0
    if is_array or (isinstance(given, Sequence) and not isinstance(given, str)):
        return set().union(*map(_kinds, given))  # type: ignore[call-overload]
    if isinstance(given, str) and (parts := parts_of(given)):
        # A label is in Hz if its coordinate had no unit, or else may be in the coordinate's own.
        units = {parts.low_unit, parts.high_unit} - {"", "Hz"}
        units = {unit for unit in units if not unit.startswith("(")}
        return {"timed"} if units else set()
    if isinstance(given, str) and given[:1].isalpha():  # It names a preset or a band.
        return {"timed"}
    try:
        quantity = parse_quantity("", given)
    except (TypeError, ValueError):
        return {"timed"} if isinstance(given, str) else set()
    return {"timed"} if quantity.unit else {"bare"} if quantity.value else set()
