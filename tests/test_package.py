import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

from flit_core import buildapi

import xband

ROOT = Path(__file__).parents[1]

IMPORT_ALONE = """
import sys, warnings
import dask.array, numpy, scipy.fft, scipy.linalg, scipy.sparse, scipy.special, xarray
from threadpoolctl import threadpool_info

def state():
    return dict(dask.config.config), numpy.geterr(), [*warnings.filters], threadpool_info()

before = state()
import xband
assert state() == before
print(*sorted({"mne", "matplotlib", "distributed"} & set(sys.modules)), end="")
"""


def test_import_loads_no_extra_and_changes_no_global_state():
    assert subprocess.check_output([sys.executable, "-c", IMPORT_ALONE], text=True) == ""


def test_only_the_documented_names_are_public():
    public = {name for name in vars(xband) if not name.startswith("_")}
    assert public == set(xband.__all__)
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in public if f"`{name}" not in reference] == []


def test_wheel_and_sdist_hold_only_the_package(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / buildapi.build_wheel(str(tmp_path))) as wheel:
        names, info = wheel.namelist(), f"xband-{xband.__version__}.dist-info"
        assert {name.split("/")[0] for name in names} == {"xband", info}
        assert "xband/py.typed" in names
        assert b"Provides-Extra: mne" in wheel.read(f"{info}/METADATA")
    with tarfile.open(tmp_path / buildapi.build_sdist(str(tmp_path))) as sdist:
        top = {name.split("/")[1] for name in sdist.getnames()}
        assert top == {"xband", "pyproject.toml", "README.md", "PKG-INFO"}
