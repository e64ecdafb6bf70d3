"""Threads: ours split the series, so BLAS is held to one while they run."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """The BLAS setting is process-wide: the first caller in sets it, the last out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._restore = ExitStack()
        self._former: int | None = None

    @contextmanager
    def __call__(self) -> Iterator[int | None]:
        """Yield how many threads BLAS was allowed, or None if it does not say."""
        with self._lock:
            if not self._callers:
                self._former = min((info["num_threads"] for info in _blas().info()), default=None)
                self._restore.enter_context(_blas().limit(limits=1))
            self._callers += 1
        try:
            yield self._former
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    self._restore.close()


one_blas_thread = _SharedLimit()


def run_all(function: Callable[[T], None], items: Sequence[T], workers: int) -> None:
    if workers == 1 or len(items) < 2:
        for item in items:
            function(item)
        return
    remaining = list(reversed(items))

    def drain() -> None:
        try:
            while True:
                try:
                    item = remaining.pop()
                except IndexError:
                    return
                function(item)
        finally:
            remaining.clear()  # an error or an interrupt stops the other threads too

    helpers = min(workers, len(items)) - 1
    with ThreadPoolExecutor(helpers, thread_name_prefix="xband") as pool:
        futures = [pool.submit(drain) for _ in range(helpers)]
        drain()
        for future in futures:
            future.result()
