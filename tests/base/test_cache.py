import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import record

import xband
from xband._base.cache import CACHE, Cache


def test_threads_that_ask_together_share_one_build():
    cache, builds, everyone = Cache(1000), [], threading.Barrier(8)

    def build():
        builds.append(1)
        while cache.info().hits < 7:  # until all the others are waiting
            threading.Event().wait(0.001)
        return np.zeros(3)

    def ask(_):
        everyone.wait()
        return cache.get("key", build)

    with ThreadPoolExecutor(8) as pool:
        values = list(pool.map(ask, range(8)))
    assert len(builds) == 1
    assert all(value is values[0] for value in values)


def test_least_recently_used_goes_first_and_bytes_stay_bounded():
    cache = Cache(250)
    for key in "abac":
        cache.get(key, lambda: np.zeros(100, np.uint8))
    cache.get("too large to keep", lambda: np.zeros(251, np.uint8))
    assert cache.info()[:4] == (1, 4, 2, 200)
    assert cache.get("a", lambda: np.ones(1)).size == 100
    assert cache.get("b", lambda: np.ones(1)).size == 1


def test_failed_build_is_tried_again():
    cache = Cache(100)
    with pytest.raises(ZeroDivisionError):
        cache.get("key", lambda: 1 / 0)
    assert cache.get("key", lambda: np.ones(2)).size == 2


@pytest.mark.parametrize("method", ["interval", "peak", "power", "spectrum"])
@pytest.mark.parametrize(("count", "size"), [(4, 7680), (64, 2048), (1, 100_000)])
def test_reported_size_is_what_clearing_frees(method, count, size, rng):
    data = record(rng.standard_normal((count, size)), rate=256)
    bands = (1, 41) if method == "spectrum" else xband.Band.from_edges(range(1, 42, 8))
    xband.cache_clear()
    tracemalloc.start()
    try:
        getattr(xband, method)(data, bands)
        reported, before = xband.cache_info().nbytes, tracemalloc.get_traced_memory()[0]
        xband.cache_clear()
        freed = before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    # Python's own objects are not counted, and tapers count in each entry that holds them.
    assert 0.85 * freed < reported < 2 * freed


def test_tables_that_are_added_later_stay_within_the_limit(rng, monkeypatch):
    data, bands = record(rng.standard_normal((4, 7680)), 256), xband.Band.from_edges([1, 9, 17, 25])
    expected = xband.interval(data, bands)
    xband.cache_clear()
    monkeypatch.setattr(CACHE, "_max_nbytes", 5_000_000)
    tracemalloc.start()
    try:
        found = xband.interval(data, bands)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert found.identical(expected)
    assert held < 5_500_000


def test_second_call_builds_nothing_and_gives_the_same(rng):
    data = record(rng.standard_normal((4, 300)))
    xband.cache_clear()
    cold = data.bandenergy.power("eeg")
    built = xband.cache_info()
    assert data.bandenergy.power("eeg").identical(cold)
    assert xband.cache_info().misses == built.misses > 0
    assert xband.cache_info().hits > built.hits
