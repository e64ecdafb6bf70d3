"""The arguments of a call that decide how its time axis is read."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

# Which gaps a call accepts: none; gaps of a whole number of samples; those and also pauses, which
# are gaps of any other length; or all of them, with windows that start anew after each.
Gaps = Literal["refused", "whole samples", "pauses", "skipped"]


@dataclass(frozen=True)
class TimeOptions:
    dim: Hashable | None = None
    time_unit: str = "s"
    sample_rate: float | None = None
    gaps: Gaps = "refused"
    irregular: bool = False
    # Even with `irregular`, a grid is regular if its short gaps take no more than this fraction.
    max_absent: float = 0.0
    # The dimensions that are pooled in a call without windows, and so are not time.
    pooled: tuple[Hashable, ...] = ()
