import os
import runpy
import subprocess
import sys
from pathlib import Path

import dask
import mne
import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from xband._base.scratch import Scratch

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # OpenBLAS's idle threads spin, which would take the cores from the other test processes.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")


@pytest.fixture(autouse=True, scope="session")
def overwrite_released_memory():
    """Fill scratch arrays with NaN as they are released, so that any later use of one shows."""

    def release(self, kept):
        for place in range(kept + 1, self.used + 1):
            self._buffers.get(place, np.empty(0, np.uint8)).fill(255)
        original(self, kept)

    original = Scratch.release
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Scratch, "release", release)
        yield


@pytest.fixture(scope="module")
def one_thread():
    """For heavy modules that test only values. Threads would compete with the other processes."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("XBAND_TEST_DATA")
    if not folder:
        pytest.skip("XBAND_TEST_DATA does not name the folder of real recordings")
    return Path(folder)


@pytest.fixture
def resting_eeg(recordings):
    """Two minutes of 64 channels at 160 Hz, one with open eyes and one with closed."""
    names = ("eeg_eyes_open_S003R01.edf", "eeg_eyes_closed_S003R02.edf")
    raws = (mne.io.read_raw(recordings / name, verbose="error") for name in names)
    return np.stack([raw.get_data()[:, :9600] for raw in raws])


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def run_script():
    """Run a script as a user would, but with xband's warnings and NumPy's as errors."""

    def run(script, *arguments, cwd):
        errors = ["-W", "error::UserWarning", "-W", "error::RuntimeWarning"]
        command = [sys.executable, *errors, str(script), *map(str, arguments)]
        environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
        done = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=300
        )
        print(done.stdout, done.stderr)
        return done

    return run


@pytest.fixture
def run_here(monkeypatch, capsys, tmp_path):
    """Run a script in this process, which is much quicker than in its own, and give its output."""

    def printed(script, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [script.name, *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    yield printed
    # These are modules of the examples, two of whose folders each have a `common`.
    for name in ("accuracy", "baselines", "common", "harness", "recordings"):
        sys.modules.pop(name, None)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
