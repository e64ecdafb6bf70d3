"""Every Python snippet of a page runs, in order, in an empty folder; and every link resolves."""

import re
import runpy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pytest
import stand_ins

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def test_results_are_made_from_the_real_recordings(recordings, run_script, tmp_path):
    assert run_script(ROOT / "docs" / "results.py", "--output", ".", cwd=tmp_path).returncode == 0
    assert (tmp_path / "figures" / "red_noise.png").exists()

    def numbers(page):
        blocks = re.findall(r"^```text\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
        return [float(number) for number in re.findall(r"\d+\.?\d*", "".join(blocks))]

    for page in tmp_path.glob("*.md"):
        assert numbers(ROOT / "docs" / page.name) == pytest.approx(numbers(page), 0.02), page.name
