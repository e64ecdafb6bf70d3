"""Timestamps that follow the calendar, and those written as text, as codes or in scaled units."""

import datetime

import cf_units
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import along
from sines import TWO, power, wave

import xband

DAY = 86400
YEAR = 365.25 * DAY
ENSO = ("2 years", "7 years")
DAYS = pd.date_range("1981-01-01", "2020-12-31")
MONTHS = pd.date_range("1900-01-01", "2019-12-01", freq="MS")


def days_of(dates):
    return np.asarray((dates - dates[0]) / pd.Timedelta("1D"))


def decimal_years(dates):
    return np.asarray(dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year))


def every(days, last=366):
    return DAYS[(DAYS.day_of_year % days == 1) & (DAYS.day_of_year <= last)]


YEARLY = {
    73: every(5, 365),
    46: every(8),
    23: every(16),
    92: every(4),
    52: every(7, 364),
    53: every(7),
    36: DAYS[DAYS.day.isin([1, 11, 21])],
    24: DAYS[DAYS.day.isin([1, 16])],
}


@pytest.mark.parametrize("count", YEARLY)
@pytest.mark.parametrize("form", ["dates", "cftime", "numbers", "descending", "from midyear"])
def test_a_fixed_number_a_year_is_uniform(count, form):
    dates = YEARLY[count]
    data = along(dates, wave(days_of(dates), 500))
    data = {
        "cftime": lambda: data.convert_calendar("standard", use_cftime=True),
        "numbers": lambda: along(days_of(dates), data.values, units="days since 1981-01-01"),
        "descending": lambda: data[::-1],
        "from midyear": lambda: data[count // 2 + 1 : -5],
    }.get(form, lambda: data)()
    for max_missing in (0, 0.1):
        found = data.bandenergy.sampling(max_missing=max_missing)
        assert_allclose([found.size, found.step], [data.size, YEAR / count])
    assert power(data, ("0.4 year", "7 years")) == TWO


def test_composites_in_another_calendar():
    days = xr.date_range("0001-01-01", periods=3650, calendar="noleap")
    assert_allclose(along(days[days.dayofyear % 8 == 1]).bandenergy.sampling().step, 365 * DAY / 46)


def test_skipped_composite_is_one_missing_sample():
    whole = along(every(8))
    lost = np.isin(np.arange(whole.size), [45, 300])
    expected = power(whole.where(~lost), ENSO, max_missing=0.01)
    assert_allclose(power(whole[~lost], ENSO, max_missing=0.01), expected)
    with pytest.raises(ValueError, match="skips 1 sample"):
        power(whole[~lost], ENSO)


@pytest.mark.parametrize(
    "dates",
    [
        DAYS[::7].delete(100),
        DAYS[np.cumsum(np.random.default_rng(0).integers(6, 11, 900))],
        DAYS[DAYS.day_of_year.isin([1, 20, 50, 200, 290])],
        DAYS.delete([59, 1154]),
    ],
    ids=["weeks with a gap", "random", "lopsided", "not only leap days"],
)
def test_other_uneven_timestamps_are_still_refused(dates):
    with pytest.raises(ValueError, match=r"irregular|skips"):
        along(dates).bandenergy.sampling()


@pytest.mark.parametrize("freq", ["D", "6h"])
def test_dates_without_leap_days_are_uniform(freq):
    dates = pd.date_range("1981", "2020", freq=freq)
    data = along(dates[(dates.month != 2) | (dates.day != 29)])
    assert_allclose(power(data, ENSO), power(data.convert_calendar("noleap"), ENSO))


@pytest.mark.parametrize("middle", [False, True])
@pytest.mark.parametrize(
    ("form", "attrs", "options"),
    [
        ("julian", {}, {}),
        ("julian", {}, {"time_unit": "day"}),
        ("julian", {"units": "days"}, {}),
        ("julian", {"units": "Julian days"}, {}),
        ("julian", {"units": "days since -4713-01-01 12:00"}, {}),
        ("decimal", {}, {}),
        ("decimal", {}, {"time_unit": "year"}),
        ("decimal", {"units": "years"}, {}),
        ("decimal", {"units": "decimal_year"}, {}),
        ("rounded", {"units": "year A.D."}, {}),
    ],
)
def test_months_as_julian_days_or_decimal_years(form, attrs, options, middle):
    dates = MONTHS + pd.to_timedelta(middle * MONTHS.days_in_month // 2, "D")
    time = dates.to_julian_date().values if form == "julian" else decimal_years(dates)
    if form == "rounded":
        time = np.round(1900 + (np.arange(1440) + middle / 2) / 12 + 1e-4, 2)
    data = along(time, wave(np.arange(1440), 50), **attrs)
    assert_allclose(power(data, ENSO, **options), power(data.assign_coords(time=MONTHS), ENSO))
    assert power(data, ENSO, **options) == TWO


def test_days_as_true_decimal_years():
    assert_allclose(along(decimal_years(DAYS), units="year").bandenergy.sampling().step, DAY)


HOURS = pd.date_range("2021-03-20", periods=500, freq="h", tz="Europe/Oslo")


@pytest.mark.parametrize(
    "time",
    [
        HOURS.tz_convert(None).strftime("%Y-%m-%dT%H:%M:%S"),
        HOURS.tz_convert(None).strftime("%Y-%m-%d %H:%MZ"),
        HOURS.tz_convert(None).strftime("%Y%m%dT%H%M%S"),
        np.array(HOURS.tz_convert(None).strftime("%Y-%m-%d_%H:%M:%S"), "S19"),
        [hour.isoformat() for hour in HOURS],
        pd.Categorical(HOURS.strftime("%Y-%m-%d %H:%M:%S%z")),
        np.array([datetime.datetime.fromisoformat(hour.isoformat()) for hour in HOURS]),
    ],
)
def test_text_and_changing_offsets_are_dates(time):
    data = along(time, wave(np.arange(500), 4.3))
    assert power(data, ("3h", "7h")) == TWO
    windows = data.rename(time="when").expand_dims(x=2).bandenergy.power(("3h", "7h"), window="99h")
    assert windows.when[0] == np.datetime64("2021-03-22T00:30")


@pytest.mark.parametrize(("freq", "step"), [("D", DAY), ("MS", YEAR / 12)])
def test_local_midnights_as_text_follow_the_calendar(freq, step):
    dates = pd.date_range("2021", periods=400, freq=freq, tz="Europe/Oslo")[:150]
    for time in ([date.isoformat() for date in dates], dates.strftime("%Y-%m-%d")):
        assert_allclose(along(time).bandenergy.sampling().step, step)


def test_blank_text_is_a_missing_timestamp():
    time = np.array(DAYS[:300].strftime("%Y-%m-%d"), object)
    time[[0, 70]] = None, ""
    assert along(time).bandenergy.sampling(max_missing=0.1).size == 300


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (["2020-01-01T00:00", "2020-01-01T01:00Z"], "some have a UTC offset"),
        (["2020-02-29", "2020-02-30"], "cannot read the dates in 'time'.*2020-02-30"),
    ],
)
def test_bad_text_is_named(time, message):
    with pytest.raises(ValueError, match=message):
        along(time).bandenergy.sampling()


@pytest.mark.parametrize(
    "unit",
    [
        "3 hours",
        "days",
        "10 min",
        "10min",
        "0.1 s",
        "1e-3 s",
        "10*min",
        "10.min",
        "(10 min)",
        "min/10",
        "s/256",
        "1/256 s",
        "10-3 s",
        "10^3 s",
        "ks",
        "kiloseconds",
        "cs",
        "ps",
        "fortnights",
        "Julian_year",
        "sidereal_day",
        "lunar_month",
    ],
)
@pytest.mark.parametrize("origin", ["", " since 2000-01-01", " @ 2000-01-01", " after 2000-1-1"])
def test_units_are_read_as_udunits_reads_them(unit, origin):
    step = along(np.arange(50), units=unit + origin).bandenergy.sampling(time_unit="sec").step
    assert_allclose(step, cf_units.Unit(unit).convert(1.0, "s"), rtol=1e-9)


@pytest.mark.parametrize("units", ["mA", "W", "10 m", "K @ 273.15", "0 s", "s-1"])
def test_other_units_are_not_time(units):
    assert along(np.arange(50), units=units).bandenergy.sampling().unit == units


@pytest.mark.parametrize(
    ("pattern", "freq"),
    [
        ("%Y%m%d", "D"),
        ("%Y%m%d", "MS"),
        ("%Y%m%d", "YS"),
        ("%Y%m", "MS"),
        ("%Y%j", "D"),
        ("%Y%m%d%H", "6h"),
        ("%Y%m%d%H%M", "10min"),
        ("%Y%m%d%H%M%S", "s"),
    ],
)
@pytest.mark.parametrize("dtype", [np.int64, float])
@pytest.mark.parametrize("options", [{}, {"max_missing": 0.9}])
def test_coded_dates_are_refused_with_advice_that_works(pattern, freq, dtype, options):
    dates = pd.date_range("2000-01-01", periods=100 if freq == "YS" else 400, freq=freq)
    data = along(np.array(dates.strftime(pattern), str).astype(dtype))
    with pytest.raises(ValueError, match="dates coded as numbers") as error:
        data.bandenergy.power(ENSO, **options)
    assert list(eval(advice(error), {"pd": pd, "data": data})) == list(dates)


def advice(error):
    return str(error.value).split("convert them with ")[1].split(", or pass")[0]


def test_cdos_fractional_codes_are_refused():
    dates = pd.date_range("2000-01-20", periods=100, freq="6h")
    codes = np.array(dates.strftime("%Y%m%d"), float) + np.array(dates.hour) / 24
    data = along(codes, units="day as %Y%m%d.%f")
    with pytest.raises(ValueError, match="dates coded as numbers") as error:
        data.bandenergy.sampling()
    assert list(eval(advice(error), {"pd": pd, "data": data})) == list(dates)


def test_codes_within_one_month_count_days():
    assert along(20000101 + np.arange(31)).bandenergy.sampling(time_unit="day").step == 1


def test_a_multiple_of_a_unit_can_be_the_time_unit():
    steps = np.arange(1000)
    data = xr.DataArray(
        2 * np.sin(0.3 * np.pi * steps), {"time": ("time", steps, {"units": "10 min"})}
    )
    result = data.bandenergy.power((0.1, 0.2), time_unit="10 min")
    assert_allclose(result, 2, rtol=0.01)
    assert result.band_low.units == "(10 min)-1"


def tens_of_milliseconds():
    steps = np.arange(4000)
    return xr.DataArray(np.sin(0.3 * np.pi * steps), {"time": ("time", steps, {"units": "10 ms"})})


@pytest.mark.parametrize(
    "options",
    [
        {"bands": (0.1, 0.2)},
        {"bands": "0.1-0.2"},
        {"bands": xband.Bins(resolution=0.1)},
        {"bands": (xr.DataArray([0.1, 0.15]), "20 Hz")},
        {"bands": "beta", "window": 20},
        {"bands": (0.1, 0.2), "window": "20s"},
        {"bands": (0.1, 0.2), "time_unit": "sec"},
        {"bands": [(0.1, 0.2), "beta"]},
        {"bands": "beta", "relative": (0.1, 0.2)},
    ],
)
def test_bare_numbers_that_could_mean_two_things_are_refused(options):
    with pytest.raises(ValueError, match=r"cycles per 10 ms or in Hz.*time_unit='10 ms'"):
        xband.power(tens_of_milliseconds(), **options)


def test_edges_on_a_multiple_can_be_made_plain():
    data = tens_of_milliseconds()
    assert_allclose(
        xband.power(data, [(0.1, 0.2), "beta"], window="20s", time_unit="10 ms"), 0.5, 0.01
    )
    assert_allclose(xband.power(data, [(0, "20 Hz"), "beta"], window="20s"), 0.5, 0.01)
    assert_allclose(xband.power(data, (0.01, 0.02), time_unit="ms"), 0.5, 0.01)
    assert_allclose(xband.power(data, "10-20 Hz"), 0.5, 0.01)
    assert (xband.sampling(data).step, xband.sampling(data).unit) == (pytest.approx(0.01), "s")


def test_evenly_spaced_codes_are_refused_only_where_their_unit_matters():
    data = along(20000101 + np.arange(31), wave(np.arange(31), 4.3))
    assert power(data, (0.1, 0.4)) == power(data, (0.1, 0.4), sample_rate=1)
    for options in ({"bands": ("3d", "7d")}, {"bands": (0.1, 0.4), "window": "20d"}):
        with pytest.raises(ValueError, match="dates coded as numbers"):
            xband.power(data, **options)
