"""Every Python snippet of a page runs, in order, in an empty folder; and every link resolves."""

import re
import runpy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
import stand_ins
from numpy.testing import assert_allclose

import xband

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
# The README must work in a fresh interpreter, and a cluster should not outlive its page.
IN_OWN_PROCESS = ("README.md", "dask.md")


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    stand_ins.write(folder := tmp_path_factory.mktemp("reader"))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.name)
def test_snippets_run(page, readers_files, run_script, monkeypatch):
    script = readers_files / f"page_{page.stem}.py"
    script.write_text("\n".join([stand_ins.PRELUDE, *snippets(page)]), encoding="utf-8")
    if page.name in IN_OWN_PROCESS:
        assert run_script(script, cwd=readers_files).returncode == 0
        return
    monkeypatch.chdir(readers_files)
    monkeypatch.setattr(mne.datasets.eegbci, "load_data", None)  # so that it is put back
    plt.switch_backend("Agg")
    with warnings.catch_warnings(action="default"), mne.use_log_level("warning"):
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("error", category)
        runpy.run_path(str(script), run_name="__main__")
    plt.close("all")


@pytest.fixture
def run_recipes(tmp_path, monkeypatch):
    """Run the snippets of a page that hold these words, with a function that gives each subject."""

    def run(page, words, read):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(mne.datasets.eegbci, "load_data", lambda subject, *_, **__: [subject])
        monkeypatch.setattr(mne.io, "read_raw", read)
        plt.switch_backend("Agg")
        chosen = [code for code in snippets(ROOT / "docs" / page) if re.search(words, code)]
        names = {"mne": mne, "xband": xband, "raw": read(3)}
        with mne.use_log_level("error"):
            exec("\n".join(chosen), names)
        plt.close("all")
        return names

    return run


ROWS = [
    [f"2024-01-{1 + n // 24:02} {n % 24:02}:00", f"{np.sin(n / 2):.3f}", "9"] for n in range(480)
]
ROWS[7][1] = ""


def run_csv_recipe(folder, header, rows, separator=",", above=0):
    lines = [separator.join(row) for row in (*header, *rows)]
    (folder / "logger.csv").write_text("\n".join(lines), encoding="utf-8")
    (code,) = (each for each in snippets(ROOT / "docs" / "recipes.md") if "read_csv" in each)
    code = code.replace("logger.csv", (folder / "logger.csv").as_posix())
    exec(
        code.replace("above_header = 0", f"above_header = {above}"),
        names := {"pd": pd, "xband": xband},
    )
    return names["tides"].DEPTH.sel(band="semidiurnal").item()


@pytest.mark.parametrize("separator", [",", ", ", "; ", "\t"])
def test_csv_recipe_takes_any_separator_case_and_order(separator, tmp_path):
    found = run_csv_recipe(
        tmp_path, [["Temp", "depth", "Time"]], [r[::-1] for r in ROWS], separator
    )
    assert found == pytest.approx(0.5, rel=0.02)


def test_csv_recipe_takes_a_byte_order_mark_and_a_row_of_units(tmp_path):
    header = [['\ufeff"TIME"', '"DEPTH"', '"TEMP"'], ["UTC", "m", "degC"]]
    assert run_csv_recipe(tmp_path, header, ROWS, above=[1]) == pytest.approx(0.5, rel=0.02)


def test_csv_recipe_leads_from_a_title_to_skiprows(tmp_path):
    header = [["Mooring report", "", ""], ["TIME", "DEPTH", "TEMP"]]
    with pytest.raises(AssertionError, match="skiprows"):
        run_csv_recipe(tmp_path, header, ROWS)
    assert run_csv_recipe(tmp_path, header, ROWS, above=1) == pytest.approx(0.5, rel=0.02)


AMPLITUDES = {"Oz": 40, "Fz": 10, "O1": 30, "Cz": 20, "C3": 50}  # in µV


def alpha_waves():
    wave = np.sin(2 * np.pi * 10.3 * np.arange(9600) / 160)
    values = 1e-6 * np.outer(list(AMPLITUDES.values()), wave)
    return mne.io.RawArray(values, mne.create_info(list(AMPLITUDES), 160, "eeg"), verbose=False)


def test_map_follows_the_cap_and_a_study_leaves_out_bad_channels(run_recipes):
    def read(subject):
        raw = alpha_waves()
        if subject == 4:
            raw["Cz"], raw.info["bads"] = 30 * raw.get_data("Cz"), ["Cz"]
        return raw

    found = run_recipes("recipes.md", "import xband|placed", read)
    expected = [AMPLITUDES[name] ** 2 / 2 for name in found["placed"].ch_names]
    assert_allclose(found["alpha"], expected, 0.01)

    group = run_recipes("studies.md", "import xband|spectra", read)["group"]
    edges = xband.spectrum(xband.from_mne(read(3))[0], (1, 45), window="4s", over="time")
    total = (group * (edges.frequency_high - edges.frequency_low)).sum("frequency")
    assert_allclose(total.sel(channel=found["placed"].ch_names), expected, 0.05)


def test_series_goes_back_into_mne_in_volts_with_its_bad_spans(run_recipes):
    raw = alpha_waves().set_annotations(mne.Annotations(20, 25, "BAD"))
    expected = raw.get_data() * ((raw.times < 20) | (raw.times >= 45))
    raw[:] = raw.get_data() + 1e-4 * np.sin(2 * np.pi * 25 * raw.times)
    filtered = run_recipes("bandpass.md", "filtered =", lambda _: raw)["filtered"]
    assert_allclose(filtered.get_data(), expected, atol=1e-6)
    assert filtered.annotations == raw.annotations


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


@pytest.mark.slow
def test_results_are_made_from_the_real_recordings(recordings, run_script, tmp_path):
    assert run_script(ROOT / "docs" / "results.py", "--output", ".", cwd=tmp_path).returncode == 0
    assert (tmp_path / "figures" / "red_noise.png").exists()

    def numbers(page):
        blocks = re.findall(r"^```text\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
        return [float(number) for number in re.findall(r"\d+\.?\d*", "".join(blocks))]

    for page in tmp_path.glob("*.md"):
        assert numbers(ROOT / "docs" / page.name) == pytest.approx(numbers(page), 0.02), page.name
