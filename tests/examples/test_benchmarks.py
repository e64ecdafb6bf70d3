import json
import sys
from pathlib import Path

import pytest

import xband

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(run_here):
    return lambda name, *arguments: run_here(EXAMPLES / name, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("speed.py", "stream/30-years"),
        ("intervals.py", "red noise"),
        ("pooling.py", "reported where there is none"),
        ("events.py", "a ring-down"),
        ("few_periods.py", "a ramp"),
        ("gap_accuracy.py", "One more NaN"),
        ("tune_weights.py", "slow wave"),
        ("spectra.py", "MNE multitaper"),
        ("peaks.py", "a knee"),
        ("irregular.py", "Lomb–Scargle"),
        pytest.param(
            "night.py",
            "xband adds",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc"),
        ),
        ("edges.py", "adaptive, in noise"),
    ],
)
def test_benchmarks_run(run, script, expected):
    assert expected in run(f"benchmarks/{script}", "--quick")


def test_times_of_chosen_cases_are_saved_and_compared(run, tmp_path):
    saved = tmp_path / "times.json"
    run("benchmarks/speed.py", "--quick", "energy", "long/1h", "--json", saved)
    times = json.loads(saved.read_text())["seconds"]
    assert list(times) == ["energy/walk-2s", "energy/walk-30s", "long/1h"]
    assert {"xband", "xband, one core", "xband, first call", "Welch"} <= set(times["long/1h"])
    assert "the earlier run" in run("benchmarks/speed.py", "--quick", "energy", "--compare", saved)


def test_case_that_an_older_library_lacks_does_not_stop_the_others(run, tmp_path, monkeypatch):
    saved = tmp_path / "times.json"
    monkeypatch.delattr(xband, "peak")
    with pytest.raises(SystemExit, match="failed: bands/peak"):
        run("benchmarks/speed.py", "--quick", "bands/peak", "windows/2h", "--json", saved)
    assert list(json.loads(saved.read_text())["seconds"]) == ["windows/2h"]


def test_unknown_case_is_refused(run, capsys):
    with pytest.raises(SystemExit):
        run("benchmarks/speed.py", "--quick", "epoch")
    assert "no case or group is named 'epoch'" in capsys.readouterr().err


def test_bandpass_is_more_accurate_than_a_butterworth_filter(run, recordings):
    ratios = run("benchmarks/bandpass.py", "--quick").split("ends, middle")[1].split()
    assert float(ratios[1]) <= 0.6
    assert float(ratios[2]) <= 1


@pytest.mark.slow
def test_figures_of_the_manual_are_drawn(run, recordings, tmp_path):
    run("figures.py", "--output", tmp_path)
    drawn = {path.stem for path in tmp_path.glob("*.png")}
    assert drawn == {"bandpass", "job"}


@pytest.mark.slow
def test_archive_benchmark_runs(run_script, tmp_path):
    done = run_script(EXAMPLES / "benchmarks" / "archive.py", "--quick", cwd=tmp_path)
    assert "workers lost: 0" in done.stdout
    assert done.returncode == 0


def test_power_is_at_least_as_accurate_as_welch(run):
    _, table, exact = run("benchmarks/accuracy.py", "--quick").split("As a ratio to Welch,")
    _, median, worst = map(float, table.split("adaptive")[1].split()[:3])
    assert median <= 0.95
    assert worst <= 1
    assert float(exact.split("adaptive")[1].split()[2]) <= 1.1


def test_power_is_more_accurate_than_any_welch_on_real_recordings(run, recordings):
    printed = run("benchmarks/recordings.py", "--quick", "--figure", "errors.png")
    assert float(printed.split("to best Welch")[1].split()[1]) < 0.5
    assert float(printed.split("to Welch, summed bins")[1].split()[2]) <= 1.1
    assert float(printed.split("mains, 2 s, to Welch")[1].split("worst")[1].split()[0]) <= 1.1
