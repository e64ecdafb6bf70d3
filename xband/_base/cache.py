"""A thread-safe cache of tapers and plan tables, bounded in bytes."""

import operator
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

# The cache holds up to 512 MiB. A larger one would rebuild tapers less often, but every process,
# including each dask worker, has its own.
_MAX_CACHE_BYTES = 2**29

V = TypeVar("V")


class CacheInfo(NamedTuple):
    """The state of the cache. `cache_info` describes the fields."""

    hits: int
    misses: int
    entries: int
    nbytes: int
    max_nbytes: int


class Cache:
    """A cache that drops its least recently used entries to stay within a size in bytes.

    If several threads ask for the same key, one builds the value while the others wait for it.

    A KeyboardInterrupt cannot corrupt the cache: every lock is held by a `with` statement, and the
    total size is summed from the entries instead of being kept in a counter.
    """

    def __init__(self, max_nbytes: int) -> None:
        self._max_nbytes = max_nbytes
        self._stored: dict[Hashable, tuple[Any, int]] = {}  # The least recently used come first.
        self._hits = self._misses = 0
        self.renew_locks()

    def renew_locks(self) -> None:
        """Replace the locks with new ones, as a forked process must.

        The child of a fork inherits locks that are held, but not the threads that would release
        them.
        """
        self._lock = threading.Lock()
        self._building: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], V]) -> V:
        """Return the value stored under `key`, calling `build` to make it if there is none."""
        with self._lock:
            if stored := self._stored.pop(key, None):
                self._hits += 1
                self._stored[key] = stored
                return stored[0]
            if key in self._building:
                self._hits += 1
            else:
                self._misses += 1
            turn = self._building.setdefault(key, threading.Lock())
        # Only this key's lock is held during the build, so other keys are not kept waiting. Another
        # thread may have stored the value while this one waited for the lock.
        with turn:
            try:
                with self._lock:
                    if stored := self._stored.get(key):
                        return stored[0]
                value = build()
                self._store(key, value)
                return value
            finally:
                self._building.pop(key, None)

    def _store(self, key: Hashable, value: object) -> None:
        """Store a value, dropping the oldest entries to make room, unless it could never fit."""
        if (nbytes := held_bytes(value)) > self._max_nbytes:
            return
        with self._lock:
            excess = self._nbytes() + nbytes - self._max_nbytes
            while excess > 0:
                excess -= self._stored.pop(next(iter(self._stored)))[1]
            self._stored[key] = value, nbytes

    def _nbytes(self) -> int:
        return sum(map(operator.itemgetter(1), self._stored.values()))

    def info(self) -> CacheInfo:
        with self._lock:
            return CacheInfo(
                self._hits, self._misses, len(self._stored), self._nbytes(), self._max_nbytes
            )

    def clear(self) -> None:
        with self._lock:
            self._stored.clear()
            self._hits = self._misses = 0


def held_bytes(value: object) -> int:
    """The memory of all the arrays that a value keeps alive through its items and attributes."""
    seen, waiting, total = set(), [value], 0
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            waiting.append(item.base)
            total += item.nbytes * (item.base is None)
        elif isinstance(item, list | tuple):
            waiting += item
        else:
            waiting += (item if isinstance(item, dict) else getattr(item, "__dict__", {})).values()
    return total


CACHE = Cache(max_nbytes=_MAX_CACHE_BYTES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=CACHE.renew_locks)


class once(Generic[V]):
    """A property that is computed when it is first used.

    In Python 3.11, `functools.cached_property` has one lock for all instances. Threads would wait
    for each other there, and a process that was forked meanwhile would wait for ever.
    """

    def __init__(self, build: Callable[[Any], V]) -> None:
        self._build = build

    def __get__(self, instance: object, owner: type | None = None) -> V:
        if instance is None:  # An abstract base class looks at the attributes of its subclasses.
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._build.__name__, self._build(instance))


class cached_table(once[V]):
    """Likewise, for an object in the cache, which must not grow after it has been measured.

    The value is an entry of its own, so it counts towards the limit and can be dropped by itself.
    """

    def __get__(self, instance: object, owner: type | None = None) -> V:
        key = vars(instance).setdefault(f"key of {self._build.__name__}", object())
        return CACHE.get(key, lambda: self._build(instance))


def cache_info() -> CacheInfo:
    """Report the size and use of this process's cache of tapers and plans.

    xband keeps the tapers and tables that it computes, so that later calls with the same record
    length and bands are faster. When the cache is full, the least recently used entries are
    dropped.

    Returns
    -------
    CacheInfo
        A named tuple of integers:

        - ``hits`` is the number of requests for an entry that was stored or already being built.
        - ``misses`` is the number of requests that had to build their entry.
        - ``entries`` is the number of entries now stored.
        - ``nbytes`` is their total size in bytes.
        - ``max_nbytes`` is the limit on that size, 512 MiB.

    See Also
    --------
    cache_clear : Empty the cache.

    Notes
    -----
    Each dask worker process has its own cache. To see those, use ``client.run(xband.cache_info)``.

    Examples
    --------
    >>> import xband
    >>> xband.cache_clear()
    >>> first, second = xband.Prolate(10), xband.Prolate(10)
    >>> xband.cache_info().misses, xband.cache_info().hits
    (1, 1)
    """
    return CACHE.info()


def cache_clear() -> None:
    """Empty this process's cache of tapers and plans, and reset its counters to zero.

    Use it to release memory, or to time a call from a cold start. Later calls rebuild whatever they
    need.

    See Also
    --------
    cache_info : Report the cache's size and use.

    Notes
    -----
    Each dask worker process has its own cache. To empty those, use
    ``client.run(xband.cache_clear)``.

    Examples
    --------
    >>> import xband
    >>> xband.cache_clear()
    >>> xband.cache_info().nbytes
    0
    """
    CACHE.clear()
