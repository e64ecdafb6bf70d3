"""The keywords that the public functions share, checked."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, get_args

import numpy as np
import pandas as pd

from xband._base import checks
from xband._base.units import Amount, parse_quantity
from xband._core.routes.route import Method
from xband._core.series.prepare import Detrend
from xband._prolate.prolate import Prolate
from xband._record.time.options import Gaps, TimeOptions
from xband._request.band import Band
from xband._request.band_text import parts_of
from xband._request.bands import edges_of
from xband._request.bins import Bins
from xband._request.edge_arrays import is_array_edge, unit_of

# The keywords that are bands, by name, such as `fit`. None stands for the span of all the bands.
Spans = Mapping[str, Any]
NO_SPANS: Spans = MappingProxyType({})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The shared keywords of one call, each checked as far as it can be without the data.

    A keyword of one method alone is checked by that method, and goes straight to its planner.
    """

    dim: Hashable | None = None
    method: Method = "truncated"
    detrend: Detrend = None
    onesided: bool = True
    time_unit: str = "s"
    sample_rate: float | None = None
    window: Amount | None = None
    hop: Amount | None = None
    max_missing: float = 0.0
    skip_gaps: bool = False
    irregular: bool = False
    n_tapers: int | None = None
    basis: Prolate | None = None
    over: Any = ()  # It is checked against the data, and is then a tuple of dimensions.
    ongoing: bool = False  # the record goes on past its ends, so a gap hides more of the same
    finds_events: bool = False  # Each series is an event or goes on, as its ends suggest.
    filters: bool = False  # The result is the band-passed series, and no tapers are used.
    takes_bins: bool = False
    # If windows are pooled, default bins go by `window` as given, and so by no sampling rate.
    bins_follow_window: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.dim, Hashable):
            raise TypeError(f"dim must be the name of one dimension, not {self.dim!r}")
        checks.choice("method", self.method, get_args(Method))
        checks.choice("detrend", self.detrend, (None, "constant", "linear"))
        checks.flag("onesided", self.onesided)
        if not isinstance(self.time_unit, str):
            raise TypeError(
                f"time_unit must be a name such as 's' or 'day', not {self.time_unit!r}"
            )
        if self.sample_rate is not None:
            checks.positive("sample_rate", self.sample_rate)
        if self.hop is not None and self.window is None:
            raise ValueError(f"hop={self.hop!r} needs a window; pass window= too, or leave hop out")
        if not 0 <= checks.finite("max_missing", self.max_missing) < 1:
            raise ValueError(
                f"max_missing must be a share in [0, 1), not {self.max_missing!r}; for 1% pass 0.01"
            )
        checks.flag("skip_gaps", self.skip_gaps)
        if self.skip_gaps and self.window is None:
            raise ValueError(
                "skip_gaps=True starts windows afresh after each gap, so it needs a window; pass "
                "window= too, or max_missing= for one value from the whole record"
            )
        checks.flag("irregular", self.irregular)
        if self.irregular and (self.skip_gaps or self.sample_rate is not None):
            raise ValueError(
                "irregular=True takes the timestamps as they are, so it goes with neither "
                "sample_rate= nor skip_gaps=; leave those out, and allow gaps with max_missing="
            )
        if self.n_tapers is not None:
            checks.integer("n_tapers", self.n_tapers)
        if not isinstance(self.basis, Prolate | None):
            raise TypeError(f"basis must be an xband.Prolate, not {self.basis!r}")
        if self.method != "truncated" and (self.n_tapers or self.basis):
            raise ValueError(
                f"n_tapers and basis apply to method='truncated' only, not to {self.method!r}; "
                "pass that method, or leave them out"
            )

    @property
    def for_time_axis(self) -> TimeOptions:
        rate = None if self.sample_rate is None else float(self.sample_rate)
        # A window could lack more than the record does, and so be NaN on the regular grid.
        absent = float(self.max_missing) * (self.window is None)
        return TimeOptions(
            self.dim,
            self.time_unit,
            rate,
            self._gaps,
            irregular=bool(self.irregular),
            max_absent=absent,
        )

    @property
    def _gaps(self) -> Gaps:
        if self.skip_gaps:
            return "skipped"
        if self.max_missing:
            return "pauses"
        return "refused" if self.window is None else "whole samples"


def time_options(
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
