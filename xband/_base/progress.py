"""A progress bar for a call that has run for a while, if someone is there to see it.

The call is one share of work. Each loop that can be slow splits its share among its items, and
the bar appears or moves only as one of those ends.

tqdm's own `delay=` and `disable=None` cannot do this. They would show the bar in dask tasks and
threads, and hide it in notebooks. Making a bar for every call would also slow a short call in a
notebook by about a sixth, so it is made only when it is due.
"""

import multiprocessing
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_DELAY = 3.0  # seconds


@dataclass
class _Call:
    due: float
    thread: int = field(default_factory=threading.get_ident)
    done: float = 0.0
    bar: Any = None

    def advance(self, share: float) -> None:
        self.done += share
        if threading.get_ident() != self.thread:
            return
        if self.done > 1 - 1e-9:
            self.close()  # Any warnings then start on a clean line.
        elif self.bar is not None:
            self.bar.update(self.done - self.bar.n)
        elif time.monotonic() >= self.due:
            self.bar, self.due = _bar(self.done) if _is_watched() else None, float("inf")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


@dataclass
class _Share:
    call: _Call
    size: float


_current: ContextVar[_Share | None] = ContextVar("progress", default=None)


@contextmanager
def shown() -> Iterator[None]:
    """Follow the work that is done inside this `with` statement."""
    call = _Call(time.monotonic() + _DELAY)
    try:
        with _working_on(call, 1.0):
            yield
    finally:
        call.close()


def split(count: int) -> Callable[[], AbstractContextManager[None]]:
    """Split the current share. Work on each item inside `with item():`, in any thread."""
    if (whole := _current.get()) is None or count < 2:
        return nullcontext
    size, whole.size = whole.size / count, 0.0
    return lambda: _working_on(whole.call, size)


@contextmanager
def _working_on(call: _Call, size: float) -> Iterator[None]:
    token = _current.set(share := _Share(call, size))
    try:
        yield
    finally:
        _current.reset(token)
    call.advance(share.size)


def _is_watched() -> bool:
    """Whether this is the user's own thread, in a terminal or a notebook, and no dask task."""
    callers = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None)}
    return (
        (_is_notebook() or getattr(sys.stderr, "isatty", bool)())
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
        and "dask.local" not in callers
    )


def _is_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _bar(done: float) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        # tqdm would otherwise leave a thread behind, and fix multiprocessing's start method.
        monitor_interval, _lock = 0, threading.RLock()

    layout = "xband: {percentage:3.0f}%|{bar}| {remaining} left"
    # tqdm puts a bar below any that the user has open. A notebook cannot move back up from there.
    position = 0 if _is_notebook() else None
    return Bar(total=1, initial=done, leave=False, miniters=0, bar_format=layout, position=position)
