"""Every Python snippet of a page runs, in order, in an empty folder; and every link resolves."""

import re
import runpy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The README must work in a fresh interpreter, and a cluster should not outlive its page.
IN_OWN_PROCESS = ("README.md", "dask.md")


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def red_noise(rng, lag1, *shape):
    return lfilter([1], [1, -lag1], rng.standard_normal(shape), axis=0)


def monthly_sst(rng):
    """Forty years of the tropical Pacific, with seasons and a 4-year swing."""
    time = xr.date_range("1981-01-01", periods=480, freq="MS")
    years = xr.DataArray(np.arange(time.size) / 12, {"time": time})
    lat = xr.DataArray(np.arange(-20.0, 21, 5), dims="lat", attrs={"units": "degrees_north"})
    lon = xr.DataArray(np.arange(160.0, 271, 10), dims="lon", attrs={"units": "degrees_east"})
    swing = np.sin(2 * np.pi * years / 4) * np.exp(-((lat / 10) ** 2) - ((lon - 230) / 40) ** 2)
    sst = 299 + swing + lat / 15 * np.sin(2 * np.pi * years)
    sst = (sst + 0.2 * red_noise(rng, 0.7, *sst.shape)).assign_coords(lat=lat, lon=lon)
    return sst.rename("sst").assign_attrs(units="K")


def daily_temperature(rng):
    time = xr.date_range("2001-01-01", "2012-12-31")
    seasons = -10 * np.cos(2 * np.pi * np.arange(time.size) / 365.25)
    values = 283 + seasons + 2 * red_noise(rng, 0.8, time.size)
    return xr.DataArray(values, {"time": time}, name="tas", attrs={"units": "K"})


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """The files that the pages ask the reader to bring."""
    folder, rng = tmp_path_factory.mktemp("reader"), np.random.default_rng(0)
    info = mne.create_info(["Fz", "Cz", "Oz", "STI"], 128, ["eeg"] * 3 + ["stim"])
    raw = mne.io.RawArray(1e-5 * rng.standard_normal((4, 128 * 120)), info, verbose=False)
    raw.set_annotations(mne.Annotations(np.arange(5, 115, 10), 0, ["left", "right"] * 5 + ["left"]))
    raw.save(folder / "recording_raw.fif", verbose=False)

    time = xr.date_range("2024-01-01", periods=40 * 144, freq="10min")
    depth = xr.DataArray(40 + rng.standard_normal(time.size), {"TIME": time}, attrs={"units": "m"})
    depth.rename("DEPTH").to_netcdf(folder / "mooring.nc")

    (folder / "archive").mkdir()
    time = xr.date_range("2001-01-01", "2003-12-31")
    field = xr.DataArray(
        rng.standard_normal((time.size, 4, 5)), {"time": time}, ("time", "lat", "lon")
    )
    for year, part in field.rename("psl").groupby("time.year"):
        part.to_netcdf(folder / "archive" / f"{year}.nc")

    monthly_sst(rng).to_netcdf(folder / "sst.nc")
    daily_temperature(rng).to_netcdf(folder / "tas.nc")
    seasons = {"time": xr.date_range("1871", periods=504, freq="QS")}
    xr.DataArray(red_noise(rng, 0.7, 504), seasons).to_netcdf(folder / "nino3.nc")

    info = mne.create_info(6, 128, ["mag", "grad", "grad"] * 2)
    info["bads"] = ["1"]
    meg = mne.io.RawArray(1e-12 * rng.standard_normal((6, 128 * 10)), info, verbose=False)
    meg.save(folder / "meg_raw.fif", verbose=False)
    depth.to_dataframe("DEPTH").assign(TEMP=depth.values[::-1] / 2).to_csv(folder / "logger.csv")
    np.save(folder / "intervals.npy", 800 + 20 * red_noise(rng, 0.7, 1500))
    seconds = np.arange(4800) / 2
    swell = np.sin(2 * np.pi * seconds / 10) + 0.1 * rng.standard_normal(seconds.size)
    xr.DataArray(swell, {"time": seconds}, name="elevation", attrs={"units": "m"}).to_netcdf(
        folder / "buoy.nc"
    )
    time = xr.date_range("2024-01-01", periods=1500, freq="h")
    parts = {name: ("time", red_noise(rng, 0.8, time.size), {"units": "m s-1"}) for name in "uv"}
    xr.Dataset(parts, {"time": time}).to_netcdf(folder / "currents.nc")
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.name)
def test_snippets_run(page, readers_files, run_script, monkeypatch):
    script = readers_files / f"page_{page.stem}.py"
    script.write_text("\n".join(snippets(page)), encoding="utf-8")
    if page.name in IN_OWN_PROCESS:
        assert run_script(script, cwd=readers_files).returncode == 0
        return
    monkeypatch.chdir(readers_files)
    plt.switch_backend("Agg")
    with warnings.catch_warnings(action="default"):
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("error", category)
        runpy.run_path(str(script), run_name="__main__")
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
