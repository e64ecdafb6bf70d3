import inspect
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
import xarray as xr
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


FUNCTIONS = [name for name in xband.__all__ if inspect.isfunction(getattr(xband, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_stands_alone(name):
    function = getattr(xband, name)
    text = inspect.getdoc(function)
    listed = ", ".join(re.findall(r"^([\w, ]+) : ", text.split("\nReturns\n")[0], re.M))
    takes = [each for each in inspect.signature(function).parameters if each != "da"]
    if takes:
        assert listed.split(", ") == takes
        assert all(f"\n{section}\n--" in text for section in ("Returns", "Warns", "See Also"))
    assert ">>> " in text
    assert not re.search(r"^ *\{\w+\}$|As in `", text, re.M)


def test_help_of_a_method_opens_with_a_short_signature():
    signature = str(inspect.signature(xr.DataArray([0.0]).bandenergy.power))
    assert signature.startswith("(bands, *, dim=None, method='adaptive', ")
    assert len(signature) < 300
