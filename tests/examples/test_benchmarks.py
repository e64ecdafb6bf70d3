import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(run_here):
    return lambda name, *arguments: run_here(EXAMPLES / name, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("epochs.py", "MNE multitaper"),
        ("long_records.py", "Ten times the length"),
        ("stream.py", "peak memory"),
        ("pairs.py", "Butterworth"),
        ("intervals.py", "red noise"),
        ("pooling.py", "reported where there is none"),
        ("windows.py", "per task"),
        ("waits.py", "interpolate and Welch"),
        ("events.py", "a ring-down"),
        ("few_periods.py", "a ramp"),
        ("gaps.py", "a fifth scattered"),
        ("gap_accuracy.py", "One more NaN"),
        ("tune_weights.py", "slow wave"),
        ("many_bands.py", "a band for each latitude"),
        ("peaks.py", "a knee"),
        ("bandpass.py", "sosfiltfilt"),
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
