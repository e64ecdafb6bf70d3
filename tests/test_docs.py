"""Every Python snippet of a page runs, in order, in an empty folder; and every link resolves."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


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
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.name)
def test_snippets_run(page, readers_files, run_script):
    script = readers_files / f"page_{page.stem}.py"
    script.write_text("\n".join(snippets(page)), encoding="utf-8")
    assert run_script(script, cwd=readers_files).returncode == 0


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
