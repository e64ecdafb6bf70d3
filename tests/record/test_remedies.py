"""Tables and time axes as people bring them. Where one is refused, the advice must work."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xband

SEASONAL = ("90 days", "180 days")
MONTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def sine_at(time, days):
    """A sine whose power is 1/2."""
    elapsed = np.asarray((time - time[0]) / pd.Timedelta("1D"))
    return xr.DataArray(np.sin(2 * np.pi * elapsed / days), {"time": time})


def test_a_table_without_a_header():
    frame = sine_at(pd.date_range("2000", periods=2000), 120).to_dataframe("x").assign(site="a")
    text = frame.to_csv(header=False)
    table = pd.read_csv(io.StringIO(text), header=None, index_col=0, parse_dates=True)
    by_site = pd.read_csv(io.StringIO(text), header=None, index_col=[0, 2], parse_dates=[0])
    for found in (xband.power(table, SEASONAL)[1], xband.power(table[1], SEASONAL)):
        assert_allclose(found, 0.5, rtol=0.02)
    assert_allclose(xband.power(by_site[1], SEASONAL), [0.5], rtol=0.02)
    assert_allclose(xband.power(table[1], SEASONAL, window="900 days"), [0.5] * 2, rtol=0.05)


@pytest.mark.parametrize("february", [28, 29])
@pytest.mark.parametrize(
    "attrs",
    [
        {},
        {"units": "days"},
        {"units": "days since 1850-01-01"},
        {"units": "days since 1850-01-01", "calendar": "{year}_days"},
    ],
)
def test_months_of_a_model_year(february, attrs):
    lengths = np.tile([31, february, *MONTHS[2:]], 100)
    attrs = {key: text.format(year=337 + february) for key, text in attrs.items()}
    time = ("time", np.cumsum(lengths) - lengths / 2, attrs)
    data = xr.DataArray(np.sin(2 * np.pi * np.arange(1200) / 48), {"time": time})
    assert_allclose(xband.power(data, "enso"), 0.5, rtol=0.01)


def test_whole_years_in_a_coordinate_named_time():
    years = np.arange(1950, 2030)
    data = xr.DataArray(np.sin(2 * np.pi * years / 4), {"time": years})
    with pytest.warns((xband.InputWarning, xband.ResolutionWarning)) as caught:
        xband.power(data, "enso")
    assert 'time_unit="year"' in str(caught[0].message)
    assert_allclose(xband.power(data, "enso", time_unit="year"), 0.5, rtol=0.03)
    assert_allclose(xband.power(data, ("2 s", "7 s"), sample_rate=1), 0.5, rtol=0.03)
    dated = data.assign_coords(time=pd.date_range("1950", periods=80, freq="YS"))
    assert_allclose(xband.power(dated, "enso"), 0.5, rtol=0.03)


def test_months_whose_last_year_has_two_times_of_day():
    months = pd.date_range("1980", periods=480, freq="MS")
    data = sine_at(months.union(months[-12:] + pd.Timedelta("6h")), 4 * 365.25)
    with pytest.raises(ValueError, match=r'two timestamps in one month.*resample\(time="MS"\)'):
        xband.power(data, "enso")
    for mended in (data.resample(time="MS").mean(), data.sel(time=data.time.dt.hour == 0)):
        assert_allclose(xband.power(mended, "enso"), 0.5, rtol=0.02)


@pytest.mark.parametrize("step", ["QS", "YS"])
def test_seasons_or_years_with_two_times_of_day(step):
    dates = pd.date_range("1900", periods=120, freq=step)
    data = sine_at(dates.union(dates[-2:] + pd.Timedelta("6h")), 4 * 365.25)
    with pytest.raises(ValueError, match=f'two timestamps in one month.*"{step}" for'):
        xband.power(data, "enso")
    assert_allclose(xband.power(data.resample(time=step).mean(), "enso"), 0.5, rtol=0.03)


def test_a_few_long_runs_take_a_high_max_missing():
    time = pd.date_range("2000", periods=24 * 1460, freq="h")
    data = sine_at(time, 0.5).where(time.day_of_year <= 25)
    with pytest.warns(xband.MissingDataWarning, match="raise max_missing only if.*long runs"):
        xband.power(data, "semidiurnal")
    assert_allclose(xband.power(data, "semidiurnal", max_missing=0.94), 0.5, rtol=0.02)


def test_sites_that_are_read_on_different_days_go_one_at_a_time(rng):
    daily = sine_at(pd.date_range("2000", periods=3000), 120).expand_dims(site=2)
    daily = daily.where(rng.uniform(size=daily.shape) < 0.08)
    with pytest.warns(xband.MissingDataWarning, match="is NaN in 2 series.*one series at a time"):
        xband.power(daily, SEASONAL, max_missing=0.95)
    for site in daily:
        assert_allclose(xband.power(site.dropna("time"), SEASONAL, irregular=True), 0.5, rtol=0.05)


@pytest.mark.parametrize("max_missing", [0, 0.95])
def test_fortnightly_readings_on_a_daily_grid(max_missing, rng):
    late = pd.to_timedelta(rng.integers(0, 7, 260), "D")
    daily = sine_at(pd.date_range("2000", periods=260, freq="14D") + late, 120).resample(time="D")
    with pytest.warns(xband.MissingDataWarning, match=r'dropna\("time"\).*irregular=') as caught:
        xband.power(daily.mean(), SEASONAL, max_missing=max_missing)
    assert "max_missing=0.9" not in str(caught[0].message)
    found = xband.power(daily.mean().dropna("time"), SEASONAL, irregular=True)
    assert_allclose(found, 0.5, rtol=0.03)


@pytest.mark.parametrize("n_minutes", [6000, 20_000])
def test_fortnightly_readings_and_then_one_a_minute(n_minutes, rng):
    sparse = pd.date_range("2000", periods=53, freq="14D")
    data = sine_at(sparse.union(pd.date_range(sparse[-1], periods=n_minutes, freq="min")), 120)
    data += 0.1 * rng.standard_normal(data.size)
    with pytest.warns(xband.MissingDataWarning, match="window=.*irregular=True"):
        xband.power(data, SEASONAL, max_missing=0.3)
    with pytest.warns(xband.ResolutionWarning, match="thins out.*resample"):
        assert xband.power(data, SEASONAL, irregular=True).isnull()
    averaged = data.resample(time="D").mean().dropna("time")
    assert_allclose(xband.power(averaged, SEASONAL, irregular=True), 0.5, rtol=0.15)
    assert_allclose(xband.power(data[:53], SEASONAL), 0.5, rtol=0.15)
    # The dense part holds the noise's share of a fast band.
    assert_allclose(xband.power(data[53:], ("4 min", "8 min")), 0.01 * 2 / 8, rtol=0.15)


def test_windows_give_a_value_where_nearly_all_is_missing():
    data = sine_at(pd.date_range("2000", periods=4000), 5)
    data[200:-100] = np.nan
    with pytest.warns(xband.MissingDataWarning, match="pass a window= short enough"):
        xband.power(data, "synoptic")
    assert_allclose(xband.power(data, "synoptic", window="100 days").mean(), 0.5, rtol=0.02)


def test_each_remedy_for_a_series_that_is_mostly_missing(rng):
    data = sine_at(pd.date_range("2000", periods=4000), 120).where(rng.uniform(size=4000) < 0.405)
    with pytest.warns(xband.MissingDataWarning, match=r"pass max_missing=0\.6.*irregular=True"):
        xband.power(data, SEASONAL)
    assert_allclose(xband.power(data, SEASONAL, max_missing=0.62), 0.5, rtol=0.03)
    assert_allclose(xband.power(data.dropna("time"), SEASONAL, irregular=True), 0.5, rtol=0.03)
    averaged = data.resample(time="10D").mean()
    assert_allclose(xband.power(averaged, SEASONAL, max_missing=0.1), 0.5, rtol=0.05)
