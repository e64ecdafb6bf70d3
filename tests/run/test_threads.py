"""After any call, finished or interrupted, the process is as it was and the next call is right."""

import os
import subprocess
import sys
import threading

import pytest
from numpy.testing import assert_allclose
from reference import record
from threadpoolctl import threadpool_info, threadpool_limits

import xband
from xband._base import products
from xband._core.routes.matrix_route import MatrixRoute
from xband._run import threads as own_threads

PRELUDE = """
import atexit, os, signal, threading, numpy as np, xarray as xr, xband
data = xr.DataArray(np.sin(np.arange(512) / 2) + np.zeros((2000, 1)), dims=("channel", "time"))
def report():
    power = xband.power(data, (8, 13), sample_rate=128).mean().item()
    os.write(1, b"%.1f " % power)  # In one write, two processes cannot mix their output.
"""


def printed_by(script):
    command = [sys.executable, "-c", PRELUDE + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split()


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def interrupt_at(count):
    """A tracer that raises as Ctrl-C would, on entering the count-th function of the package."""
    entered = iter(range(count))

    def trace(frame, event, argument):
        ours = frame.f_globals.get("__name__", "").startswith("xband")
        # Generators are also entered when they are collected, where nothing can be raised.
        if ours and not frame.f_code.co_flags & 0x20 and next(entered, None) is None:
            raise KeyboardInterrupt

    return trace


def test_interrupt_anywhere_leaves_nothing_behind(rng):
    data = record(rng.standard_normal((600, 256)))
    expected, before = data.bandenergy.power((8, 13)), (blas_threads(), threading.active_count())
    interrupted, tracer = 0, sys.gettrace()
    for count in range(0, 10_000, 3):
        xband.cache_clear()
        sys.settrace(interrupt_at(count))
        try:
            data.bandenergy.power((8, 13))
            break
        except KeyboardInterrupt:
            interrupted += 1
        finally:
            sys.settrace(tracer)
        assert blas_threads() == before[0]
        assert threading.active_count() <= before[1]
        assert_allclose(data.bandenergy.power((8, 13)), expected, rtol=1e-12)
    assert interrupted > 20


def test_limit_that_starts_during_a_call_and_ends_after_it(rng, monkeypatch):
    started, finished = threading.Event(), threading.Event()

    def limit():
        with threadpool_limits(1):
            started.set()
            finished.wait(60)

    def build(*arguments):
        other.start()
        started.wait(60)
        original(*arguments)

    other, before, original = threading.Thread(target=limit), blas_threads(), MatrixRoute.__init__
    monkeypatch.setattr(MatrixRoute, "__init__", build)
    xband.cache_clear()
    record(rng.standard_normal((8, 128))).bandenergy.power((8, 13))
    finished.set()
    other.join()
    assert blas_threads() == before


# BLAS's threads are those that exist before any call. The system counts how long each has run.
WATCH_BLAS = """
import time, warnings
from pathlib import Path
warnings.simplefilter("ignore")
pool = [path for path in Path("/proc/self/task").iterdir() if path.name != str(os.getpid())]
def at_rest():
    last = None
    while last != (now := [(path / "schedstat").read_text() for path in pool]):
        last = now
        time.sleep(0.1)
    return last
rng = np.random.default_rng(0)
whole = xr.DataArray(rng.standard_normal((8, 4000)).cumsum(1), dims=("channel", "time"))
gappy = whole.where(rng.uniform(size=whole.shape) > 0.2)
short = xr.DataArray(rng.standard_normal((300, 500)) + 1j, dims=whole.dims)
long = xr.DataArray(rng.standard_normal((32, 30_000)), dims=whole.dims)
options = {"bands": "eeg", "sample_rate": 250, "max_missing": 0.4}
def report(*results):
    dask.compute(*results, scheduler="sync")  # This builds the tapers, which may use threads.
    before = at_rest()
    dask.compute(*results, scheduler="sync")
    print(at_rest() != before)
import dask
report(dask.delayed(np.matmul)(np.ones((500, 500)), np.ones((500, 500))))
report(*(xband.interval(each.chunk(), **options) for each in (whole, short, long)))
report(xband.coherence(gappy.chunk(), other=whole[0], over="channel", **options))
rotary = gappy[:2] + 1j * whole[2:4]
report(xband.coherence(rotary.chunk(), other=rotary[1], **options))
"""


@pytest.mark.skipif(not os.path.exists("/proc/self/schedstat"), reason="threads cannot be watched")
def test_tasks_never_wake_the_threads_of_blas(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    by_a_large_product, *by_tasks = printed_by(WATCH_BLAS)
    if by_a_large_product == "False":
        pytest.skip("BLAS has no threads here")
    assert by_tasks == ["False"] * 3


@pytest.mark.parametrize(
    ("value", "expected"), [("1", 1), ("3,1", 3), ("99", 8), ("", 8), ("x", 8)]
)
def test_omp_num_threads_holds_without_a_known_blas(value, expected, monkeypatch):
    monkeypatch.setattr(products, "_BLAS", [])
    monkeypatch.setattr(own_threads, "CPU_COUNT", 8)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert own_threads.allowed_threads() == expected


def test_warnings_go_on_after_several_threads_have_shown_the_accessor():
    script = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
rows = data[0].assign_coords(time=np.arange(512))
warnings.showwarning = lambda message, category, *place: print(category.__name__)
with ThreadPoolExecutor(4) as pool:
    print(all("Warning: " in text for text in pool.map(repr, [rows.bandenergy] * 200)))
xband.power(rows, ("0.1 Hz", "0.2 Hz"))
"""
    assert printed_by(script) == ["True", "InputWarning"]


def test_call_from_a_thread_that_outlives_the_main_one_and_at_exit():
    script = "threading.Thread(target=lambda: (threading.main_thread().join(), report())).start()"
    assert printed_by(f"atexit.register(report)\n{script}") == ["0.5", "0.5"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_child_forked_during_a_build_builds_for_itself():
    script = """
from xband._core.routes.matrix_route import MatrixRoute
building, forked, original = threading.Event(), threading.Event(), MatrixRoute.__init__
MatrixRoute.__init__ = lambda *arguments: (building.set(), forked.wait(), original(*arguments))[2]
threading.Thread(target=report).start()
building.wait()
child = os.fork()
forked.set()
if not child:
    signal.alarm(60)
    report()
    os._exit(0)
os.wait()
"""
    assert printed_by(script) == ["0.5", "0.5"]


FIRST_CALLS = """
import sys, warnings
warnings.simplefilter("ignore")
time = np.arange(512) / 128
plain = xr.DataArray(np.sin(time**3), {"time": time})
def work():
    xband.interval(plain.where(abs(time - 1) > 0.05), (8, 13), max_missing=0.1)
    xband.peak(plain.assign_coords(time=time + np.sin(time**4) / 400), (8, 13), irregular=True)
    xband.coherence(plain, (8, 13), plain**2)
    xband.significance(plain, (1, 45), "power_law")
    xband.bandpass(plain, (8, 13))
    xband.power(plain.chunk(time=100), (1, 2))
"""


def test_first_calls_import_nothing():
    script = "before = set(sys.modules); work(); print('new:', *set(sys.modules) - before)"
    assert printed_by(FIRST_CALLS + script) == ["new:"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_child_forked_during_another_threads_first_call_does_not_hang():
    """The thread stops wherever a lock may be held: in an import, or as a property is computed."""
    script = """
import queue
stops, resumed, seen = queue.Queue(), threading.Semaphore(0), set()
def trace(frame, event, argument):
    code, caller = frame.f_code, frame.f_back.f_code.co_name
    is_ours = frame.f_globals.get("__name__", "").startswith("xband")
    if code not in seen and (code.co_name == "_load_unlocked" or (is_ours and caller == "__get__")):
        seen.add(code)
        stops.put(True)
        resumed.acquire()
def first():
    sys.settrace(trace)
    try:
        work()
    finally:
        stops.put(False)
threading.Thread(target=first).start()
while stops.get():
    if not os.fork():
        signal.alarm(20)
        work()
        os._exit(0)
    print(os.wait()[1], flush=True)
    resumed.release()
"""
    statuses = printed_by(FIRST_CALLS + script)
    assert len(statuses) > 3
    assert set(statuses) == {"0"}
