"""Windows lie on a grid of times, whatever the sampling rate."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import along, record

RATES = (128, 160, 250, 500)
BAND = (0.1, 0.3)
START = pd.Timestamp("2021-03-04 05:06:07")
AS_TIME = {
    "seconds": lambda t: t,
    "float32": lambda t: t.astype("f4"),
    "milliseconds": lambda t: xr.Variable("time", 1000 * t, {"units": "ms"}),
    "timedelta": lambda t: pd.to_timedelta(t, "s"),
    "datetime": lambda t: START + pd.to_timedelta(t, "s"),
    "microseconds": lambda t: (START + pd.to_timedelta(t, "s")).as_unit("us"),
}


def nearest_samples(hop, count):
    """In exact arithmetic. A tie goes to the earlier sample."""
    return [math.ceil(k * Fraction(hop) - Fraction(1, 2)) for k in range(count)]


@pytest.mark.parametrize("kind", AS_TIME)
@pytest.mark.parametrize(("window", "hop"), [(1, 0.125), (0.5, 0.05), (0.75, 0.01)])
def test_every_rate_gives_the_very_same_labels(kind, window, hop):
    results = []
    for rate in RATES:
        data = along(AS_TIME[kind](np.arange(-2 * rate, 3 * rate + 1) / rate))
        results.append(data.bandenergy.power("beta", window=window, hop=hop))
    joined = xr.concat(results, "subject", join="exact", coords="minimal", compat="override")
    centres = np.arange(round(1000 * window / 2) - 2000, 3001 - 500 * window, 1000 * hop) / 1000
    expected = along(AS_TIME["seconds" if kind == "float32" else kind](centres)).time
    if expected.dtype.kind == "f":
        assert_allclose(joined.time, expected, rtol=1e-15)
    else:
        assert_array_equal(joined.time, expected.dt.round("us"))


def test_a_stated_rate_labels_alike_unless_it_overrules_the_clock():
    for rate in RATES:
        data = record(np.zeros(3 * rate), rate)
        for given in (data, data.drop_vars("time")):
            result = given.bandenergy.power("beta", window=1, hop=0.7, sample_rate=rate)
            assert_array_equal(result.time, [0.5, 1.2, 1.9])
    rows = along(np.arange(300)).bandenergy.power("beta", window=1, sample_rate=100)
    assert_array_equal(rows.time, [50, 150, 250])


@pytest.mark.parametrize("over", [None, "trial", "time", ["trial", "time"]])
@pytest.mark.parametrize("chunks", [None, 1, 70, (3, 300, 97)])
@pytest.mark.parametrize("hop", ["12.5", "0.7", "61.3"])
def test_each_window_starts_at_the_nearest_sample(hop, chunks, over, rng):
    data = record(rng.standard_normal((3, 2, 400)), 1)
    count = math.floor((400 - Fraction("40.4")) / Fraction(hop)) + 1
    slices = [data.values[..., k : k + 40] for k in nearest_samples(hop, count)]
    by_hand = xr.DataArray(slices, dims=("time", "trial", "channel", "sample"))
    source = data if chunks is None else data.chunk(time=chunks)
    for method, own in [("power", {}), ("covariance", {"between": "channel"})]:
        result = getattr(source.bandenergy, method)(
            BAND, window=40.4, hop=float(hop), over=over, **own
        )
        expected = getattr(by_hand.bandenergy, method)(BAND, dim="sample", sample_rate=1, **own)
        expected = expected if over is None else expected.mean(over)
        assert_allclose(result, expected.transpose(*result.dims), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("over", [None, "trial", ["trial", "time"]])
def test_uneven_windows_serve_series_with_their_own_bands(over, rng):
    data = record(rng.standard_normal((3, 4, 400)), 1)
    lows, options = [0.1, 0.15, 0.1, 0.1], {"window": 40, "hop": 12.3, "over": over}
    result = data.bandenergy.power((xr.DataArray(lows, dims="channel"), 0.3), **options)
    for channel, low in enumerate(lows):
        expected = data.isel(channel=channel).bandenergy.power((low, 0.3), **options)
        assert_allclose(result.isel(channel=channel), expected)


@pytest.mark.parametrize("over", [None, "time"])
@pytest.mark.parametrize("hop", [0.8, 7.3, 50.5])
def test_absent_timestamps_equal_nan_in_uneven_windows(hop, over):
    whole, held = along(np.arange(900.0)), np.r_[0:303, 411:700, 705:800, 880:900]
    options = {"window": 20.2, "hop": hop, "max_missing": 0.2, "over": over}
    expected = whole.where(whole.time.isin(held)).bandenergy.power(BAND, **options)
    for data in (whole[held], whole[held].chunk(time=30), whole[held][::-1]):
        xr.testing.assert_allclose(data.bandenergy.power(BAND, **options), expected)


def test_rows_without_a_timestamp_at_the_ends_keep_their_places():
    whole = along(np.arange(200.0))
    is_known = (whole.time >= 45) & (whole.time < 170)
    data = whole.assign_coords(time=whole.time.where(is_known))
    expected = whole.where(is_known).bandenergy.power(BAND, window=20, hop=7.3)
    for given in (data, data.chunk(time=30)):
        xr.testing.assert_allclose(given.bandenergy.power(BAND, window=20, hop=7.3), expected)


@pytest.mark.parametrize("chunks", [None, 100])
@pytest.mark.parametrize("rate", RATES)
def test_each_burst_has_a_grid_of_its_own(rate, chunks):
    data = along(np.concatenate([t + np.arange(2 * rate) / rate for t in (0, 10.0013)]))
    source = data if chunks is None else data.chunk(time=chunks)
    result = source.bandenergy.power("beta", window=1, hop=0.33, skip_gaps=True)
    assert_array_equal(result.time, [0.5, 0.83, 1.16, 1.49, 10.5013, 10.8313, 11.1613, 11.4913])
    starts = [b + k for b in (0, 2 * rate) for k in nearest_samples(Fraction("0.33") * rate, 4)]
    assert_allclose(result, [data[k : k + rate].bandenergy.power("beta") for k in starts])


def test_irregular_windows_lie_on_the_same_grid(rng):
    times = np.append(0, rng.uniform(0.5, 1.5, 450).cumsum())
    data = along(times, np.sin(2 * np.pi * 0.2 * times) * (times > 200))
    data += 0.01 * rng.standard_normal(data.size)
    result = data.bandenergy.power(BAND, window=100, irregular=True)
    assert_array_equal(result.time, [50, 150, 250, 350])
    assert_allclose(result, [0, 0, 0.5, 0.5], atol=0.03)


@pytest.mark.parametrize("first", [1950, 1951, 1952, 1953])
def test_yearly_windows_do_not_drift(first):
    data = along(pd.date_range(f"{first}", f"{first + 62}-12-31"))
    data = data.assign_coords(year=data.time.dt.year)
    result = data.bandenergy.power("synoptic", window="1 year")
    assert_array_equal(result.year, first + np.arange(63))
    assert set(result.time.dt.strftime("%m-%d").values) <= {"07-01", "07-02", "07-03"}


def test_timestamps_that_follow_the_calendar_are_labelled_by_it():
    monthly = along(pd.date_range("2001", periods=48, freq="MS"))
    result = monthly.bandenergy.power(("3 months", "6 months"), window="1 year")
    assert_array_equal(result.time, pd.date_range("2001-07", periods=4, freq="12MS"))
    local = along(pd.date_range("2021-03-01", periods=60, tz="Europe/Oslo"))
    assert set(local.bandenergy.power("synoptic", window="20 days").indexes["time"].hour) == {0}


def test_jitter_in_the_timestamps_loses_no_window():
    """The fitted step is a little too short, so the last span seems to overrun the record."""
    data = along(np.arange(300) + np.where(np.arange(300) < 150, 0.005, -0.005))
    assert data.bandenergy.power(BAND, window=100, hop=1).size == 201


def test_tapers_have_the_samples_of_a_window():
    data = record(np.zeros(1000), 125)
    count = data.bandenergy.power("beta", window=0.5).n_samples
    assert data.bandenergy.tapers("beta", window=0.5).sizes["time"] == count == 63
