"""Samples that are missing before a series' first or after its last only shorten it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import record, red_noise

import xband
from xband._base.cache import CACHE
from xband._core.routes.plan import Plan
from xband._run import stream

BANDS = [(0, 4), (8, 13), (20, 40)]
METHODS = {
    "power": xband.power,
    "relative": lambda x, bands, **kw: xband.power(x, bands, relative="total", **kw),
    "detrended": lambda x, bands, **kw: xband.power(x, bands, detrend="linear", **kw),
    "interval": lambda x, bands, **kw: xband.interval(x, bands, **kw).to_array(),
    "significance": lambda x, bands, **kw: xband.significance(x, bands, **kw).to_array(),
    "centroid": lambda x, bands, **kw: xband.peak(x, bands, **kw).centroid,
    "covariance": lambda x, bands, **kw: xband.covariance(x, bands, x**2, **kw),
    "coherence": lambda x, bands, **kw: xband.coherence(x, bands, x**2, **kw).to_array(),
}


def padded(data, start, stop):
    return data.where((data.time >= data.time[start]) & (data.time <= data.time[stop - 1]))


def ragged(values, lengths):
    return record(np.where(np.arange(values.shape[-1]) < np.c_[lengths], values, np.nan))


@pytest.mark.parametrize("chunks", [None, 300])
@pytest.mark.parametrize(("start", "stop"), [(1, 1000), (0, 988), (3, 997), (100, 437)])
@pytest.mark.parametrize("name", METHODS)
def test_value_is_that_of_the_shorter_record(name, start, stop, chunks, rng):
    data = record(5 + red_noise(rng, 0.9, 2, 1000))
    given = padded(data, start, stop)
    found = METHODS[name](given.chunk(time=chunks) if chunks else given, BANDS)
    assert_allclose(found, METHODS[name](data[:, start:stop], BANDS), rtol=1e-6)


def test_band_passed_series_is_that_of_the_shorter_record(rng):
    data = record(5 + red_noise(rng, 0.9, 2000))
    bands = [(0, 0.8), (0.8, 4), (8, 13)]
    found = xband.bandpass(padded(data, 700, 937), bands)
    assert_allclose(found[700:937], xband.bandpass(data[700:937], bands), atol=1e-9)
    assert found[:700].isnull().all()
    assert found[937:].isnull().all()


@pytest.mark.parametrize("method", [xband.power, xband.bandpass])
def test_band_that_the_shorter_record_does_not_resolve_is_nan(method, rng):
    data = padded(record(rng.standard_normal(2000)), 0, 128)
    with pytest.warns(xband.MissingDataWarning, match="missing ends are too short"):
        found = method(data, [(8, 8.5), (8, 13)])
    assert found.isel(band=0).isnull().all()
    assert found.isel(band=1).notnull().any()


def test_limit_is_a_fraction_of_the_shorter_record(rng):
    data = padded(record(rng.standard_normal(4000)), 0, 500)
    data[10:400:8] = np.nan  # 49 samples
    with pytest.warns(xband.MissingDataWarning, match="up to 9.8%"):
        assert xband.power(data, "alpha", max_missing=0.09).isnull()
    found = xband.power(data, "alpha", max_missing=0.1)
    assert found == pytest.approx(
        xband.power(data[:500], "alpha", max_missing=0.1).item(), rel=0.15
    )


def test_pair_covers_the_time_that_both_series_do(rng):
    x, y = record(red_noise(rng, 0.9, 2, 1000))
    found = xband.covariance(padded(x, 56, 1000), BANDS, padded(x + y, 0, 800))
    assert_allclose(found, xband.covariance(x[56:800], BANDS, (x + y)[56:800]))
    assert xband.covariance(padded(x, 0, 400), BANDS, padded(y, 500, 1000)).isnull().all()


@pytest.mark.parametrize("count", [1, 100])
def test_event_near_an_end_of_a_heavily_padded_series_counts_in_full(count):
    steps = np.arange(9000)
    event = np.exp(-(((steps - 130) / 20) ** 2) / 2) * np.sin(0.2 * np.pi * steps)
    found = xband.power(ragged(np.tile(event, (count, 1)), [3000] * count), (6, 20))
    assert_allclose(found, event[:3000].var(), rtol=0.03)


def test_short_members_count_in_every_bin_whose_periods_they_hold(rng):
    values = rng.standard_normal((40, 6000)) * np.c_[[1] + 39 * [2]]
    data = ragged(values, [6000] + 39 * [1980])
    found = xband.spectrum(data, over="channel")
    assert_allclose(found[1:], (1 + 39 * 4) / 40 / 64, rtol=0.6)
    assert found[1:20].mean() == pytest.approx((1 + 39 * 4) / 40 / 64, rel=0.15)


def test_annual_cycle_is_in_the_spectrum_of_a_padded_real_record(recordings):
    days = xr.load_dataset(recordings / "era5_daily_cities.nc").tas
    found = xband.spectrum(days.reindex(time=xr.date_range("1990", "1998-12-31")))
    total = (found * (found.frequency_high - found.frequency_low)).sum("frequency", skipna=False)
    assert_allclose(total, days.var("time"), rtol=0.1)


def test_irregular_series_is_shortened_too(rng):
    times = np.cumsum(rng.gamma(4, 0.25, 900))
    data = xr.DataArray(np.sin(0.4 * times) + 0.1 * rng.standard_normal(900), {"time": times})
    found = xband.power(padded(data, 100, 600), (0.03, 0.1), irregular=True)
    assert found == pytest.approx(0.5, rel=0.03)


def test_windows_bad_spans_and_energies_are_not_trimmed(rng):
    data = padded(record(rng.standard_normal(1024)), 1, 1024)
    assert xband.power(data, "alpha", window="4s").isnull().values.tolist() == [True, False]
    marked = data.assign_coords(seam=data.isnull())
    for method, given in [(xband.power, marked), (xband.energy, data), (xband.coefficients, data)]:
        with pytest.warns(xband.MissingDataWarning, match="max_missing"):
            assert method(given, "alpha").isnull().all()


def test_ragged_trials_pool_with_equal_weights():
    amplitudes, durations = np.linspace(1, 3, 20), np.linspace(1.5, 3.9, 20)
    times = [np.arange(0, duration, 1 / 128) for duration in durations]
    trials = [
        xr.DataArray(amplitude * np.sin(21 * np.pi * time), {"time": time})
        for amplitude, time in zip(amplitudes, times, strict=True)
    ]
    found = xband.power(xr.concat(trials, "epoch", join="outer"), "alpha", over="epoch")
    assert found == pytest.approx(np.mean(amplitudes**2) / 2, rel=0.01)


def test_trials_of_every_length_share_few_tapers_and_keep_their_own_values(rng, monkeypatch):
    lengths, values = np.arange(400, 1000), red_noise(rng, 0.9, 600, 1000)
    own = [xband.power(record(values[k, : lengths[k]]), "beta") for k in range(0, 600, 15)]
    CACHE.clear()
    built, build = [], Plan._build
    monkeypatch.setattr(Plan, "_build", lambda plan: built.append(plan.size) or build(plan))
    found = xband.power(ragged(values, lengths), "beta")
    assert len(set(built)) < 70
    assert_allclose(found[::15], own, rtol=0.06)
    assert np.mean(found[::15] / np.array(own)) == pytest.approx(1, abs=0.01)
    assert_allclose(found[-15], own[-1])  # It lacks few samples, and so keeps its length.
    assert_allclose(xband.power(ragged(values, lengths).chunk(channel=50), "beta"), found)


@pytest.mark.parametrize("over", [None, "channel"])
def test_stream_sets_aside_only_the_shortened_series(over, rng, monkeypatch):
    lengths = [1000, 0, 333, 1000, 999]
    data = ragged(red_noise(rng, 0.9, 5, 1000), lengths)
    lazy = xband.power(data.chunk(time=200), (1, 4), over=over)
    assert "streaming" in lazy.plan
    monkeypatch.setattr(stream, "_MAX_ASIDE_BYTES", 8 * (400 + 1000))
    assert_allclose(lazy, xband.power(data, (1, 4), over=over))


def test_stream_with_too_much_to_set_aside_says_what_to_pass(rng, monkeypatch):
    data = ragged(red_noise(rng, 0.9, 2, 1000), [1000, 999]).chunk(time=200)
    monkeypatch.setattr(stream, "_MAX_ASIDE_BYTES", 1000)
    with pytest.warns(xband.MissingDataWarning, match="pass max_missing=0.001 "):
        assert xband.power(data, (1, 4)).isnull().values.tolist() == [False, True]
    assert_allclose(
        xband.power(data, (1, 4), max_missing=0.001), xband.power(data.compute(), (1, 4))
    )


@pytest.mark.parametrize("chunks", [None, 200])
def test_ends_outside_the_valid_range_are_missing_too(chunks, rng):
    data = record(np.r_[rng.uniform(0, 10, 992), [-999] * 8], valid_min=0)
    with pytest.warns(xband.MissingDataWarning, match="valid_min"):
        found = xband.power(data.chunk(chunks) if chunks else data, (1, 4)).compute()
    assert_allclose(found, xband.power(data[:992], (1, 4)))


@pytest.mark.parametrize("name", ["power", "covariance"])
def test_members_that_never_existed_are_not_lost(name, rng):
    data = ragged(red_noise(rng, 0.9, 9, 1024), [1024, 1024] + 7 * [0])
    for options in ({"over": "channel"}, {"over": ["channel", "time"], "window": "2s"}):
        expected = METHODS[name](data[:2], BANDS, **options)
        assert_allclose(METHODS[name](data, BANDS, **options), expected)


@pytest.mark.parametrize("name", ["power", "covariance"])
def test_one_skipped_member_is_reported_with_the_limit_that_keeps_it(name, rng):
    data = ragged(red_noise(rng, 0.9, 9, 1000), 8 * [1000] + [0])
    data[0, 100:130] = np.nan
    with pytest.warns(xband.MissingDataWarning, match=r"1 member\(s\).*max_missing=0.03$"):
        found = METHODS[name](data, BANDS, over="channel")
    assert_allclose(found, METHODS[name](data[1:], BANDS, over="channel"))
    assert METHODS[name](data, BANDS, over="channel", max_missing=0.03).notnull().all()


def test_member_that_is_too_short_for_a_band_is_reported(rng):
    data = ragged(red_noise(rng, 0.9, 3, 1000), [1000, 1000, 64])
    with pytest.warns(xband.MissingDataWarning, match=r"1 member\(s\).*'delta'.*too short"):
        found = xband.power(data, "delta", over="channel")
    assert found == pytest.approx(xband.power(data[:2], "delta").mean())


@pytest.mark.parametrize("chunks", [None, "stored", 100])
@pytest.mark.parametrize(
    ("file", "name", "band", "whole"),
    [
        ("soi_darwin_monthly.nc", "SOI_Darwin", "enso", slice(-12)),
        ("imos_mooring_10min_tides.nc", "DEPTH", "diurnal", slice(1, None)),
        ("cesm_6hourly_noleap.nc", "TS", "diurnal", slice(1, None)),
    ],
)
def test_real_files_give_their_values_as_they_are(file, name, band, whole, chunks, recordings):
    data = xr.open_dataset(recordings / file, chunks={} if chunks == "stored" else None)[name]
    found = xband.power(data.chunk(chunks) if chunks == 100 else data, band)
    has_all = data.notnull().all(data.dims[-1])
    expected = xr.where(
        has_all, xband.power(data.fillna(0), band), xband.power(data[..., whole], band)
    )
    assert_allclose(found, expected, rtol=1e-6)
