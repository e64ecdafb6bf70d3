"""The scripts under examples/paper, at their reduced size."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from xband import Band

SCRIPTS = Path(__file__).parents[2] / "examples" / "paper"

image = pytest.importorskip("matplotlib.image")


@pytest.fixture
def run(run_here, tmp_path):
    """Run a script, check that an experiment drew something, and give the rows of each table."""

    def tables(name):
        printed = run_here(SCRIPTS / name, "--quick", "--output", tmp_path / "new")
        if name[0].isdigit():
            assert image.imread(tmp_path / "new" / f"paper-{name[0]}.png").std() > 0.05
        blocks = [part for part in printed.split("\n\n") if part.startswith("|")]
        return [
            [[cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines()[2:]]
            for block in blocks
        ]

    return tables


def column(rows, index):
    return np.array([float(row[index]) for row in rows])


def test_noiseless_complete_beats_truncated_which_beats_the_six_baselines(run):
    _, relative, _ = run("1_baselines.py")
    for noiseless in (1, 3, 5):
        truncated, complete, *others = column(relative, noiseless)
        assert complete < truncated < min(others[:6])


def test_the_papers_baselines_read_a_stationary_sine_correctly():
    baselines = runpy.run_path(str(SCRIPTS / "baselines.py"))
    y = 2 * np.sin(2 * np.pi * 50.3 * np.arange(2000) / 500)
    energies = [
        baselines["band_energies"](estimator, y, 500, [Band(30, 70)]).item()
        for estimator in baselines["PAPERS"].values()
    ]
    # Thomson's adaptive weights do not conserve energy exactly.
    assert energies == pytest.approx([2 * 4] * 6, rel=0.02)


def test_reuse_times_nine_blocks_and_keeps_the_estimates_accurate(run):
    means, totals = run("2_reuse.py")
    assert column(means, 0).tolist() == list(range(3, 28, 3))
    assert np.all(column(totals, 2) < 0.05)


def test_a_longer_record_brings_the_estimate_to_the_ideal(run):
    (rows,) = run("3_length.py")
    assert np.all(np.diff(column(rows, 3)) < 0)
    assert [row[-1] for row in rows] == ["3/3"] * 5


def test_the_bound_holds_at_every_bandwidth(run):
    (rows,) = run("4_bandwidth.py")
    assert [row[-1] for row in rows] == ["3/3"] * 5


def test_both_noise_bounds_hold(run):
    (rows,) = run("5_noise.py")
    assert [row[-1] for row in rows] == ["3/3"] * 9


def test_the_interval_of_bounds_is_the_narrowest(run):
    (rows,) = run("interval_width.py")
    assert rows[0][0] == "xband.bounds"
    assert np.all(np.diff(column(rows, 1)) > 0)
