import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import RATE, along, peak_bytes, record
from threadpoolctl import threadpool_limits

import xband


@pytest.mark.parametrize("hop", [256, 100, 7, 400])
@pytest.mark.parametrize("chunks", [None, 1, 90, 256, 999, (3, 600, 1, 396, 100)])
def test_each_window_equals_the_call_on_its_slice(hop, chunks, rng):
    data = record(rng.standard_normal((2, 1100)).cumsum(axis=1)).transpose("time", "channel")
    source = data if chunks is None else data.chunk(time=chunks)
    result = source.bandenergy.power("eeg", window=2, hop=hop / RATE).compute()
    starts = np.arange(0, 1100 - 256 + 1, hop)
    assert result.dims == ("time", "channel", "band")
    assert_allclose(result.time, (starts + 128) / RATE)
    for k in (0, 1, len(starts) // 2, -1):
        expected = data[starts[k] : starts[k] + 256].bandenergy.power("eeg")
        assert_allclose(result[k], expected, rtol=1e-10)


@pytest.mark.parametrize(
    "window",
    ["2s", "2000 ms", 2, 2.002, datetime.timedelta(seconds=2), np.timedelta64(2, "s")],
)
def test_window_takes_every_form_and_records_the_length_asked_for(window):
    result = record(np.zeros(1000)).bandenergy((8, 13), window=window)
    assert result.sizes == {"time": 3}
    assert result.n_samples == 256
    assert result.window == result.hop == (2.002 if isinstance(window, float) else 2)


def test_windowed_coefficients(rng):
    data = record(rng.standard_normal(600))
    result = data.chunk(time=77).bandenergy.coefficients((8, 13), window=2, hop=1)
    assert_allclose(result[1], data[128:384].bandenergy.coefficients((8, 13)), atol=1e-12)


@pytest.mark.parametrize(
    ("time", "centres"),
    [
        (
            np.datetime64("1500-01-01T00:00:00") + np.arange(20),
            np.array(["1500-01-01T00:00:04.5", "1500-01-01T00:00:13.5"], "M8[ms]"),
        ),
        (
            pd.date_range("2020-03-29", periods=20, freq="s", tz="Europe/Oslo"),
            pd.DatetimeIndex(["2020-03-29 00:00:04.5", "2020-03-29 00:00:13.5"], tz="Europe/Oslo"),
        ),
        (pd.to_timedelta(np.arange(20), "s"), pd.to_timedelta([4.5, 13.5], "s")),
        (
            xr.date_range("2000-02-30", periods=20, freq="s", calendar="360_day"),
            xr.date_range("2000-02-30", periods=40, freq="500ms", calendar="360_day")[9::18],
        ),
        (np.arange(20), [4.5, 13.5]),
    ],
)
def test_window_centres_keep_the_coordinates_type(time, centres):
    for data in (along(time), along(time)[::-1]):
        result = data.bandenergy.power((0.1, 0.4), window="9s")
        assert list(result.indexes["time"]) == list(pd.Index(centres))


def test_windows_without_a_coordinate_are_counted_from_zero():
    data = xr.DataArray(np.zeros(30), dims="sample")
    result = data.bandenergy.power((1, 4), sample_rate=10, window=1)
    assert_allclose(result["sample"], [0.5, 1.5, 2.5])
    assert result["sample"].units == "s"


def test_undecoded_dates_stay_decodable():
    data = along(np.arange(20), units="days since 2001-02-25", calendar="noleap", bounds="edges")
    result = data.bandenergy.power(("3d", "8d"), window="9d").to_dataset(name="power")
    assert_array_equal(xr.decode_cf(result).time.dt.day, [1, 10])
    assert "bounds" not in result.time.attrs


@pytest.mark.parametrize("hop", [1, 1.3])
def test_heavy_overlap_does_not_multiply_memory(hop, rng):
    data = record(rng.standard_normal(40_000))
    data[:600].bandenergy.power((8, 13), window=4)
    with threadpool_limits(2):  # each thread has its own working memory
        peak = peak_bytes(lambda: data.bandenergy.power((8, 13), window=4, hop=hop / RATE))
    assert peak < 512 * data.nbytes / 4


def test_overlapping_bands_do_not_multiply_memory(rng):
    data, bands = record(rng.standard_normal(100_000)), [(1 + k / 2, 60) for k in range(30)]
    data.bandenergy.power(bands, method="complete")
    assert peak_bytes(lambda: data.bandenergy.power(bands, method="complete")) < 15 * data.nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "1h"}, "460,800 samples.*only 300"),
        ({"window": 0}, "window must be longer than zero"),
        ({"window": "-2s"}, "window must be longer than zero"),
        ({"window": "5ms"}, "must be at least 2"),
        ({"window": "8 Hz"}, "must be a duration"),
        ({"window": 1, "hop": 0}, "hop must be longer than zero"),
        ({"window": 1, "hop": "1ms"}, "must be at least 1"),
        ({"hop": 1}, "needs a window"),
        ({"max_missing": 1}, r"max_missing.*\[0, 1\)"),
        ({"max_missing": -0.1}, r"max_missing.*\[0, 1\)"),
        ({"max_missing": np.nan}, "max_missing"),
    ],
)
def test_bad_windows_are_refused_at_the_call(options, message, no_compute):
    with no_compute(), pytest.raises(ValueError, match=message):
        record(np.zeros(300)).chunk().bandenergy.power((8, 13), **options)


def test_time_dimension_may_be_named_by_a_tuple(rng):
    data, name = record(rng.standard_normal((2, 600))), ("a", "b")
    renamed = xr.DataArray(data.values, dims=["channel", name])
    result = renamed.bandenergy.power("eeg", dim=name, window=2, sample_rate=RATE)
    assert result.dims == ("channel", name, "band")
    assert_allclose(result, data.bandenergy.power("eeg", window=2))


@pytest.mark.parametrize("rate", [256, 250.4])
def test_window_of_one_over_the_width_resolves_the_band(rate):
    data = record(np.zeros(1000), rate)
    assert data.bandenergy.power((8, 9), window="1s").size == 1000 // rate
    with pytest.warns(xband.ResolutionWarning):
        data.bandenergy.power((8, 9), window="0.99s")
