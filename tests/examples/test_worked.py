"""The worked examples, on simulated data and on real recordings."""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(run_here):
    return lambda name, *arguments: run_here(EXAMPLES / name, *arguments)


def saved(folder, name, load=xr.load_dataarray):
    assert (folder / "xband-output" / f"{name}.png").stat().st_size > 5000
    return load(folder / "xband-output" / f"{name}.nc")


@pytest.fixture
def night(tmp_path):
    """Three epochs: 1, 2 and 3 µV of alpha beside 1 µV of delta, and sensors that hold beta."""
    t = np.arange(90 * 100) / 100
    eeg = (1 + t // 30) * np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 2 * t)
    other = np.sin(2 * np.pi * 20 * t)
    info = mne.create_info(["C3..", "O1", "ECG II", "Accel X", "Fz"], 100, "eeg")
    info["bads"] = ["Fz"]
    raw = mne.io.RawArray(1e-6 * np.array([eeg, eeg, other, other, other]), info, verbose=False)
    raw.set_annotations(mne.Annotations([15, 45, 75], 0, "cue"))
    raw.save(tmp_path / "night_raw.fif", verbose=False)
    return tmp_path / "night_raw.fif"


@pytest.fixture
def gappy(tmp_path):
    """Three series of a 15-day sine of amplitude 2, each with a tenth of its days lost."""
    rng, time = np.random.default_rng(0), xr.date_range("2001-01-01", periods=1500)
    values = 2 * np.sin(2 * np.pi * np.arange(1500) / 15) + 0.1 * rng.standard_normal((3, 1500))
    values[rng.random(values.shape) < 0.1] = np.nan
    xr.DataArray(values, {"time": time}, ("site", "time"), "level").to_netcdf(tmp_path / "gaps.nc")
    return tmp_path / "gaps.nc"


def test_quickstart_prints_the_true_energy_alongside(run, tmp_path):
    rows = np.array([line.split()[1:] for line in run("quickstart.py").splitlines()[3:6]], float)
    assert_allclose(saved(tmp_path, "quickstart"), rows[:, 0], rtol=1e-8)
    assert_allclose(rows[:, 0], rows[:, 2], rtol=1e-8)
    assert_allclose(rows[:, 1], rows[:, 2], rtol=0.05)


def test_quickstart_needs_no_extra_for_its_pulse(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in run("quickstart.py")


def test_quickstart_gives_values_when_every_series_has_gaps(run, gappy, tmp_path):
    printed = run("quickstart.py", gappy)
    assert "Using the variable level" in printed
    assert "3 of 3" in printed
    assert_allclose(saved(tmp_path, "quickstart").sel(band="8 days to 30 days"), 2, rtol=0.03)


@pytest.mark.filterwarnings("ignore::xband.MissingDataWarning")
def test_quickstart_fails_when_it_has_no_value(run, gappy):
    with pytest.raises(SystemExit, match="Raise --max-missing"):
        run("quickstart.py", gappy, "--max-missing", 0.01)


def test_quickstart_refuses_a_file_that_it_cannot_read(run, tmp_path):
    (tmp_path / "numbers.txt").write_text("1\n2\n3\n")
    with pytest.raises(SystemExit, match=r"cannot read numbers\.txt"):
        run("quickstart.py", "numbers.txt")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sleep_epochs_are_saved_without_the_other_sensors(run, night, tmp_path, encoding):
    (tmp_path / "stages.txt").write_bytes("N2 \r\nN1\r\nW\r\n\r\n".encode(encoding))
    printed = run("sleep_stages.py", night, "--hypnogram", "stages.txt")
    assert "Left out: ECG II, Accel X, Fz" in printed
    table = pd.read_csv(tmp_path / "xband-output" / "sleep_stages_epochs.csv")
    assert set(table.channel) == {"C3..", "O1"}
    alpha = table.query("band == 'alpha' and channel == 'O1'")
    assert list(alpha.stage) == ["N2", "N1", "W"]
    assert_allclose(alpha.share, [1 / 2, 4 / 5, 9 / 10], atol=0.01)


def test_a_hypnogram_with_a_header_is_refused(run, night, tmp_path):
    (tmp_path / "stages.txt").write_text("stage\nN2\nN1\nW\n")
    with pytest.raises(SystemExit, match=r"4 lines.*3 epochs"):
        run("sleep_stages.py", night, "--hypnogram", "stages.txt")


def test_each_trials_power_is_saved_for_the_channels_chosen(run, night, tmp_path):
    run("desynchronisation.py", night, "--channels", "c3", "--window", "2s")
    table = pd.read_csv(tmp_path / "xband-output" / "desynchronisation_epochs.csv")
    assert set(zip(table.channel, table.units, strict=True)) == {("C3..", "uV^2")}
    alpha = table.query("band == 'alpha'").groupby("epoch").power.mean()
    assert_allclose(alpha, [1 / 2, 4 / 2, 9 / 2], rtol=0.03)


def test_an_unknown_channel_is_refused_with_the_names_there_are(run, night):
    with pytest.raises(SystemExit, match=r"no channel or type 'Pz'.*O1, ECG II"):
        run("sleep_stages.py", night, "--channels", "Pz")


def test_alpha_falls_after_the_cue(run, tmp_path):
    run("desynchronisation.py")
    alpha = saved(tmp_path, "desynchronisation").sel(band="alpha").sel(time=1, method="nearest")
    assert -75 < alpha.sel(condition="move") < -50
    assert abs(alpha.sel(condition="rest")) < 10


def test_each_stage_leads_in_its_own_band(run, tmp_path):
    run("sleep_stages.py")
    leader = saved(tmp_path, "sleep_stages").idxmax("stage")
    assert list(leader.sel(band=["delta", "alpha", "sigma"]).values) == ["N3", "W", "N2"]


def test_enso_map_finds_the_simulated_swing(run, tmp_path):
    run("enso_map.py")
    assert_allclose(saved(tmp_path, "enso_map").max(), (1.5 * np.exp(-0.0425)) ** 2 / 2, rtol=0.1)


def test_tides_have_their_constituents_power(run, tmp_path):
    run("tides.py")
    power = saved(tmp_path, "tides")
    assert power.isnull().any()
    assert_allclose(power.mean("time")[:2], [0.13 / 2, 1.16 / 2], rtol=0.12)
    semidiurnal = power.sel(band="semidiurnal")
    assert semidiurnal.std() < 0.03 * semidiurnal.mean()  # no sawtooth


def test_connectivity_finds_the_rhythm_and_its_delay(run, tmp_path):
    run("connectivity.py")
    pairs = saved(tmp_path, "connectivity", xr.load_dataset).sel(channel="O1")
    assert pairs.coherence.sel(channel_2="O2") > 0.6
    assert pairs.coherence.sel(channel_2="C3") < 0.02
    assert_allclose(pairs.phase.sel(channel_2=["O2", "F3"]), [0, 2 * np.pi * 30 / 128], atol=0.1)


def test_teleconnection_finds_the_north_a_quarter_cycle_behind(run, tmp_path):
    run("teleconnection.py")
    link = saved(tmp_path, "teleconnection", xr.load_dataset)
    north = link.sel(lat=42, lon=182)
    assert north.coherence > 0.8
    assert_allclose(north.phase, -np.pi / 2, atol=0.15)
    assert link.coherence.sel(lat=slice(None, -30)).mean() < 0.15


def test_teleconnection_matches_an_index_by_month(run, tmp_path):
    """The index is the simulated swing, stamped in mid-month and over other years."""
    time = xr.date_range("1966-01-01", periods=480, freq="MS") + pd.Timedelta(days=14)
    swing = np.sin(2 * np.pi * np.arange(480) / 48)
    xr.DataArray(swing, {"TIME": time}, name="swing").to_netcdf(tmp_path / "index.nc")
    run("teleconnection.py", "--index", "index.nc")
    east = saved(tmp_path, "teleconnection", xr.load_dataset).sel(lat=2, lon=242)
    assert east.coherence > 0.95
    assert abs(east.phase) < 0.05


def test_teleconnection_refuses_an_index_with_another_step(run, gappy):
    with pytest.raises(SystemExit, match="different steps"):
        run("teleconnection.py", "--index", gappy)


def test_peers_agree_in_the_wide_bands_and_a_missing_one_is_skipped(run, recordings, monkeypatch):
    monkeypatch.setitem(sys.modules, "yasa", None)
    printed = run("benchmarks/peers.py", "--only", "scipy", "yasa")
    assert "Skipped yasa" in printed
    medians = printed.split("4 s segments")[1].split()[:10:2]
    assert_allclose(np.array(medians[-2:], float), 1, atol=0.03)


@pytest.mark.slow
def test_cluster_finds_the_storm_track(run_script, tmp_path):
    assert "100% Completed" in run_script(EXAMPLES / "cluster.py", cwd=tmp_path).stdout
    variance = saved(tmp_path, "cluster").mean("lon")
    assert_allclose(variance.idxmax("lat"), [50, 0], atol=2)


@pytest.mark.filterwarnings("ignore:.*(Ambiguous reference date|mne.*annotation)")
@pytest.mark.filterwarnings("ignore:1 value.* slow wave")  # in one of 11,000 half seconds
@pytest.mark.parametrize(
    ("script", "name", "expected"),
    [
        ("quickstart.py", "eeg_eyes_closed_S003R02.edf", "alpha"),
        ("quickstart.py", "climdiv_precip_months_since.nc", "inches²"),
        ("desynchronisation.py", "eeg_hypyp-epo.fif", "Saved"),
        ("sleep_stages.py", "eeg_eyes_closed_S003R02.edf", "T0"),
        ("enso_map.py", "sst_monthly_landmask.nc", "Saved"),
        ("tides.py", "imos_mooring_10min_tides.nc", "semidiurnal"),
        ("connectivity.py", "eeg_hypyp-epo.fif", "most coherent pairs"),
        ("teleconnection.py", "sst_monthly_landmask.nc", "of 155"),
    ],
)
def test_examples_take_the_users_file(run, recordings, script, name, expected):
    assert expected in run(script, recordings / name)


@pytest.mark.parametrize("script", ["tides.py", "paper/1_baselines.py", "paper/2_reuse.py"])
def test_missing_extra_says_what_to_install(run, monkeypatch, script):
    for module in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SystemExit, match=r'pip install "\.\[plot\]"'):
        run(script)
