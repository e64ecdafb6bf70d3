"""Sharing out work among threads of our own. Nothing here changes the state of the process."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from dask.system import CPU_COUNT

from xband._base import products, progress
from xband._base.scratch import Scratch

T = TypeVar("T")


def allowed_threads() -> int:
    """As many threads as BLAS may use, so that the user's limits on it hold for us too."""
    # Off the main thread, someone else (dask, a server) is already sharing out the cores.
    if threading.current_thread() is not threading.main_thread():
        return 1
    if limits := products.blas_threads():
        return min(limits)
    # threadpoolctl does not know every BLAS, such as Apple's Accelerate.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(asked) if asked.isdecimal() else 0, CPU_COUNT) or CPU_COUNT


def run_all(function: Callable[[T], None], items: Iterable[T], threads: int) -> None:
    """Call the function on every item, in this thread and up to `threads` − 1 more."""
    waiting, errors = deque(items), list[BaseException]()
    part = progress.split(len(waiting))

    def drain() -> None:
        scratch = Scratch()
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                with part():
                    scratch.run(function, item)
        except BaseException as error:
            waiting.clear()
            errors.append(error)

    helpers = [threading.Thread(target=drain) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        for helper in helpers:
            # If no thread can be started, as at interpreter exit, the others do the work.
            with suppress(RuntimeError):
                helper.start()
        drain()
    finally:
        waiting.clear()  # After an interrupt, each helper stops once its current item is done.
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    if errors:
        raise errors[0]
