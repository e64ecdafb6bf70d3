"""Power from records with gaps, against the same records whole."""

import contextlib

import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import RATE, along, fifth_missing, record

import xband
from xband._core.routes.plan import Plan

pytestmark = pytest.mark.usefixtures("one_thread")


def mean_over_masks(values, rate, bands, run, count, **options):
    """As a share of the whole record's value."""
    masks = fifth_missing(values.size, run, count)
    power = record(np.where(masks, np.nan, values), rate).bandenergy.power
    whole = record(values, rate).bandenergy.power(bands, **options)
    return power(bands, max_missing=0.4, **options).mean("channel", skipna=False) / whole


@pytest.fixture(scope="module")
def oz(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    return raw.get_data("Oz..")[0]


@pytest.mark.parametrize(("run", "count"), [(1, 8), (16, 12), (64, 12), (320, 12)])
def test_eeg(oz, run, count):
    assert_allclose(mean_over_masks(oz, 160, "eeg", run, count), 1, atol=0.1)


@pytest.mark.parametrize("run", [1, 200, 4000])
def test_eeg_at_2_khz(oz, run, rng):
    fast = scipy.signal.resample_poly(oz, 25, 2)
    fast += 1e-6 * rng.standard_normal(fast.size)
    assert_allclose(mean_over_masks(fast, 2000, "eeg", run, 4), 1, atol=0.1)


@pytest.mark.parametrize("run", [1, 12, 24, 100])
def test_hourly_tides(recordings, run):
    depth = xr.load_dataset(recordings / "imos_mooring_10min_tides.nc").DEPTH.values[1::6]
    bands = ["subtidal", "diurnal", "semidiurnal", "quarterdiurnal"]
    assert_allclose(mean_over_masks(depth, 24, bands, run, 150, time_unit="day"), 1, atol=0.1)


@pytest.mark.parametrize("run", [1, 5, 50, 146])
def test_daily_temperature(recordings, run):
    tas = xr.load_dataset(recordings / "era5_daily_cities.nc", decode_timedelta=False).tas.values[0]
    bands = ["synoptic", "intraseasonal", ("90 days", None)]
    assert_allclose(mean_over_masks(tas, 1, bands, run, 150, time_unit="day"), 1, atol=0.1)


@pytest.mark.parametrize("run", [1, 12, 250])
@pytest.mark.parametrize("wave", [np.sin, lambda phase: np.exp(1j * phase) / np.sqrt(2)])
def test_pure_tone(run, wave):
    tone = 2 * wave(2 * np.pi * 10.3 * np.arange(3840) / RATE)
    gappy = record(np.where(fifth_missing(tone.size, run, 3), np.nan, tone))
    assert_allclose(
        gappy.bandenergy.power("eeg", max_missing=0.3), [[0, 0, 2, 0, 0]] * 3, atol=0.01
    )


def test_segments_count_by_their_length(rng):
    first, second = rng.standard_normal(1024), 3 * rng.standard_normal(2048) + 100
    data = record(np.concatenate([[np.nan], first, np.full(600, np.nan), second]))
    parts = [record(part).bandenergy.power("eeg") for part in (first, second)]
    assert_allclose(data.bandenergy.power("eeg", max_missing=0.2), (parts[0] + 2 * parts[1]) / 3)


def test_band_from_zero_keeps_what_differs_between_segments(rng):
    data = record(np.repeat([1.0, np.nan, -1.0], 1024) + 0.01 * rng.standard_normal(3072))
    assert_allclose(data.bandenergy.power((None, 4), max_missing=0.4), 1, rtol=0.01)
    assert_allclose(data.bandenergy.power((None, 4), max_missing=0.4, relative="total"), 1, 0.01)


@pytest.mark.parametrize(("step", "marked"), [(2000, False), (2000, True), (5, True)])
def test_seam_is_never_filled(step, marked, rng):
    values = rng.standard_normal(4097)
    data = record(values + step * (np.arange(4097) > 2048))
    data[2048] = np.nan
    data = data.assign_coords(seam=data.isnull()) if marked else data
    halves, bands = record([values[:2048], values[2049:]]).bandenergy, [(None, 1), (1, 4)]
    guessed = pytest.warns(xband.InputWarning, match="another level.*taken for a seam.*'seam'")
    with contextlib.nullcontext() if marked else guessed:
        power = data.bandenergy.power(bands, max_missing=0.01)
    assert_allclose(power, halves.power(bands).mean("channel"))
    if marked:
        energy = data.bandenergy(bands, max_missing=0.01, detrend="constant", method="truncated")
        assert_allclose(
            energy, halves(bands, detrend="constant", method="truncated").sum("channel")
        )


@pytest.mark.parametrize("gap", [100, 500, 3000])
def test_spike_beside_a_long_gap_is_not_spread_across_it(gap, rng):
    values = rng.standard_normal(15_000)
    values[5999] = 60
    whole = record(values).bandenergy.power([(0.1, 0.5), (1, 4)])
    values[6000 : 6000 + gap] = np.nan
    assert (
        record(values).bandenergy.power([(0.1, 0.5), (1, 4)], max_missing=0.3) < 1.3 * whole
    ).all()


def test_values_depend_on_their_own_series_alone(rng):
    values = rng.standard_normal((6, 2000)).cumsum(axis=1)
    for row, run in enumerate([1, 5, 30, 200]):
        values[row, fifth_missing(2000, run, 1)[0]] = np.nan
    values[4] = np.nan
    options = {"bands": ["delta", "beta", (None, 2)], "max_missing": 0.3}
    together = record(values).bandenergy.power(**options)
    xband.cache_clear()
    lazy = record(values[::-1]).chunk(channel=1, time=300).bandenergy.power(**options)
    assert_allclose(lazy[::-1], together, rtol=1e-9)
    assert_allclose(record(values).bandenergy.power("beta", max_missing=0.3), together[:, 1], 1e-9)
    assert_allclose(record(-1e-15 * values).bandenergy.power(**options) * 1e30, together, 1e-9)
    assert_allclose(together[5], record(values[5]).bandenergy.power(options["bands"]), rtol=1e-12)


@pytest.mark.parametrize("run", [1, 30, 200])
def test_flat_series_with_gaps_gives_zero(run):
    data = record(np.where(fifth_missing(2000, run, 2), np.nan, 273.15))
    assert_array_equal(data.bandenergy.power([(None, 2), (8, 13)], max_missing=0.3), 0)


@pytest.fixture(scope="module")
def seasons():
    """Thirty years of a 5-day wave whose amplitude is 3 in winter and 1 otherwise."""
    time = xr.date_range("1990-01-01", "2019-12-31")
    size = np.where(np.isin(time.month, [12, 1, 2]), 3, 1)
    return along(time, 280 + size * np.sin(2 * np.pi * np.arange(time.size) / 5.1))


def test_power_by_season_and_by_month(seasons):
    by_season = seasons.groupby("time.season").map(xband.power, bands="synoptic", max_missing=0.8)
    assert_allclose(by_season.sel(season=["DJF", "MAM", "JJA"]), [4.5, 0.5, 0.5], rtol=0.01)
    by_month = seasons[:365].resample(time="MS").map(xband.power, bands="synoptic")
    assert_allclose(by_month, [4.5, 4.5, *[0.5] * 9, 4.5], rtol=0.03)


def test_band_that_cannot_be_had_is_nan_with_a_warning(seasons):
    winters = seasons[seasons.time.dt.season == "DJF"]
    with pytest.warns(xband.MissingDataWarning, match="'enso' is NaN.*too short"):
        result = winters.bandenergy.power(["synoptic", "enso"], max_missing=0.8)
    assert_allclose(result, [4.5, np.nan], rtol=0.01)


@pytest.mark.parametrize("chunks", [None, {"time": 300, "channel": 1}])
def test_warning_gives_the_share_that_would_do(chunks, rng):
    data = record(rng.standard_normal((3, 61 * 128)))
    data[0, 1000:1512] = data[1] = np.nan
    data = data.chunk(chunks) if chunks else data
    with pytest.warns(xband.MissingDataWarning, match=r"1 series.*6\.56%.*max_missing=0\.066 "):
        assert_array_equal(data.bandenergy.power("alpha").isnull(), [1, 1, 0])
    assert_array_equal(data.bandenergy.power("alpha", max_missing=0.066).isnull(), [0, 1, 0])


@pytest.mark.parametrize("chunks", [None, {"time": 256}])
def test_lost_windows_warn_only_if_none_is_left(chunks, rng):
    data = record(rng.standard_normal(2048))
    data[300::100] = np.nan
    data = data.chunk(chunks) if chunks else data
    assert data.bandenergy.power("alpha", window=2).count() == 1
    with pytest.warns(xband.MissingDataWarning):
        assert data[256:].bandenergy.power("alpha", window=2).count() == 0


def test_series_with_different_gaps_share_a_few_plans(rng, monkeypatch):
    values, place = rng.standard_normal((100, 60_000)), np.arange(60_000)
    gappy = np.where(abs(place - rng.uniform(10_000, 50_000, (100, 1))) < 500, np.nan, values)
    plans, build = set(), Plan.build
    monkeypatch.setattr(Plan, "build", lambda plan: (plans.add(plan), build(plan))[1])
    power = record(gappy).bandenergy.power("beta", max_missing=0.02)
    assert len(plans) < 10
    assert_allclose(power, record(values).bandenergy.power("beta"), rtol=0.015)
