"""Working arrays that are reused from one block of series to the next.

Newly allocated memory costs a page fault every few hundred numbers. glibc often avoids that by
keeping memory that has been freed, but dask's workers configure it not to. On those workers,
reusing the arrays halves the time of the FFT route.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from xband._base.arrays import Array

T = TypeVar("T")


class Scratch:
    """The reusable buffers of one thread.

    Every block asks for the same arrays in the same order, so the nth request gets the nth buffer.
    `used` counts the buffers that are handed out at present.
    """

    def __init__(self) -> None:
        self._buffers: dict[int, Array] = {}
        self.used = 0

    def run(self, function: Callable[[T], None], item: T) -> None:
        """Call ``function(item)``, with `empty` taking its memory from these buffers.

        The next call overwrites those arrays, so none of them may be kept after this one returns.
        """
        # The variable is set in a copy of the context, so nothing needs resetting after an
        # interrupt.
        self.release(0)
        context = copy_context()
        context.run(_in_use.set, self)
        context.run(function, item)

    def release(self, kept: int) -> None:
        """Take back all but the first `kept` buffers. The tests overwrite them at this point."""
        self.used = kept

    def take(self, nbytes: int) -> Array:
        """Return the next buffer, replacing it first if it holds fewer than `nbytes` bytes."""
        self.used += 1
        buffer = self._buffers.get(self.used)
        if buffer is None or buffer.size < nbytes:
            buffer = self._buffers[self.used] = np.empty(nbytes, np.uint8)
        return buffer


_in_use: ContextVar[Scratch | None] = ContextVar("scratch", default=None)


@contextmanager
def temporary() -> Iterator[None]:
    """Release the arrays taken inside this `with` statement for reuse when it ends."""
    scratch = _in_use.get() or Scratch()
    used = scratch.used
    yield
    scratch.release(used)


def empty(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Return an uninitialised array: from the buffers within `Scratch.run`, and otherwise new."""
    scratch = _in_use.get()
    if scratch is None:
        return np.empty(shape, dtype)
    return np.ndarray(shape, dtype, scratch.take(math.prod(shape) * np.dtype(dtype).itemsize))


def copy(values: Array, dtype: DTypeLike) -> Array:
    """Copy `values` into a C-contiguous working array of the given dtype."""
    result = empty(values.shape, dtype)
    result[...] = values
    return result
