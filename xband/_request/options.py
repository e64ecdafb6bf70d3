"""The keywords that the public functions share, checked."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, get_args

from xband._base import checks
from xband._base.methods import FOR_ONGOING_RECORDS
from xband._base.units import Amount
from xband._core.routes.route import Method
from xband._core.series.trends import Detrend
from xband._prolate.prolate import Prolate
from xband._record.time.keywords import Gaps, TimeOptions

# The keywords that are bands, by name, such as `fit`. None stands for the span of all the bands.
Spans = Mapping[str, Any]
NO_SPANS: Spans = MappingProxyType({})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The shared keywords of one call, each checked as far as it can be without the data.

    A keyword of one method alone is checked by that method, and goes straight to its planner.
    """

    name: str  # of the public method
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
    finds_events: bool = False  # Each series is an event or goes on, as its ends suggest.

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
    def ongoing(self) -> bool:
        """Whether the record is taken to go on past its ends."""
        return self.name in FOR_ONGOING_RECORDS or self.finds_events

    @property
    def filters(self) -> bool:
        """Whether the result is the band-passed series, for which no tapers are used."""
        return self.name == "bandpass"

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
            pooled=self._named_in_over if self.window is None else (),
        )

    @property
    def _named_in_over(self) -> tuple[Any, ...]:
        """Whatever in `over` may be a dimension, before it has been checked against the data."""
        is_one = isinstance(self.over, str) or not isinstance(self.over, Iterable)
        names = [self.over] if is_one else [self.over, *self.over]
        return tuple(name for name in names if isinstance(name, Hashable))

    @property
    def _gaps(self) -> Gaps:
        if self.skip_gaps:
            return "skipped"
        if self.max_missing:
            return "pauses"
        return "refused" if self.window is None else "whole samples"
