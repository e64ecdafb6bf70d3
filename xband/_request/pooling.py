"""What `over` names: the dimensions whose members are pooled, and time for its windows."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from xband._estimators.pool import Pool
from xband._record.time.axis import TimeAxis
from xband._request.layout import Layout
from xband._request.options import Options
from xband._request.source import Source


def pooled_dims(over: Any, allowed: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Read `over`, as the user gave it, as distinct names among those that are allowed."""
    if over is None:
        return ()
    is_one = isinstance(over, str) or not isinstance(over, Iterable)
    is_one = is_one or (isinstance(over, tuple) and over in allowed)
    names = [over] if is_one else list(over)
    for name in names:
        if not (isinstance(name, Hashable) and name in allowed):
            raise ValueError(
                f"cannot pool over {name!r}; pass over= as some of the dimensions {list(allowed)}. "
                "To pool by the values of a coordinate, group by it first"
            )
    return tuple(dict.fromkeys(names))


def pool_of(source: Source, axis: TimeAxis, layout: Layout, options: Options) -> Pool:
    """The members of a signal, along the dimensions that `pooled_dims` gave as `options.over`."""
    time = axis.sampling.dim
    members = [dim for dim in options.over if dim != time]
    axes = tuple(map(source.lead.index, members))
    if time not in options.over:
        return Pool(axes)
    if (windows := layout.windows) is None:
        raise ValueError(
            f"over={time!r} pools windows; pass window= too, or leave it out of over=, or pass "
            "dim= if time is another dimension"
        )
    if axis.grid.scattered:
        raise ValueError(
            f"irregular=True does not pool windows; leave {time!r} out of over=, and then either "
            "leave out window= for one value from the whole record, or average the result"
        )
    count = layout.n_windows
    covered = min(count, 1 + (count - 1) * windows.hop / windows.length)  # in lengths of a window
    return Pool((*axes, -1), count / covered)
