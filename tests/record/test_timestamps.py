import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import algorithm_1, along

import xband

DAY = 86400
J = np.arange(400)


def step_of(time, **attrs):
    return along(time, **attrs).bandenergy.sampling(time_unit="sec").step


def test_sampling_reports_what_was_read():
    found = along(J * 4.0, units="ms").bandenergy.sampling()
    assert (found.dim, found.size, found.unit) == ("time", 400, "s")
    assert_allclose([found.step, found.rate, found.duration], [0.004, 250, 1.596])


@pytest.mark.parametrize(
    ("time", "attrs", "step"),
    [
        (np.datetime64("1500-01-01T00:00:00") + 7 * J, {}, 7),
        (np.datetime64("2026-01-01", "ns") + 3 * J, {}, 3e-9),
        (
            np.datetime64("1700-01-01", "ns") + np.timedelta64(20, "D") * np.arange(5000),
            {},
            20 * DAY,
        ),
        ((np.datetime64("1700-01-01") + 500 * J).astype("M8[ns]"), {}, 500 * DAY),
        (pd.date_range("2021-03-27", periods=400, freq="h", tz="Europe/Oslo"), {}, 3600),
        (pd.date_range("2021-01-01", periods=400, freq="D", tz="Europe/Oslo"), {}, DAY),
        (pd.date_range("2021-01-01", periods=400, freq="24h", tz="Europe/Oslo"), {}, DAY),
        (pd.to_timedelta(J * 250, "us"), {}, 250e-6),
        (pd.period_range("2000-01-01", periods=50, freq="D"), {}, DAY),
        ([datetime.date(2000, 1, day) for day in range(1, 30)], {}, DAY),
        (xr.date_range("0001-01-01", periods=400, freq="6h", calendar="noleap"), {}, DAY / 4),
        (xr.date_range("1582-09-01", periods=90, use_cftime=True), {}, DAY),
        (J, {"units": "Seconds"}, 1),
        (J.astype("u2"), {"units": "minutes since 2000-01-01"}, 60),
        (np.arange(-120, 120, dtype="i1"), {"units": "hr"}, 3600),
        (1_700_000_000 * 10**9 + 3 * J, {"units": "nanoseconds since 1970-01-01"}, 3e-9),
        (J, {"units": "months since jan 1899"}, 365.25 * DAY / 12),
        (J, {"units": "months since 1960-01-01", "calendar": "360_day"}, 30 * DAY),
        (J[::-1] / 2, {"units": "kyr BP"}, 500 * 365.25 * DAY),
        (J, {"units": "d", "scale_factor": 0.5}, DAY / 2),
        (J / 3, {}, 1 / 3),
    ],
)
def test_every_kind_of_coordinate_gives_its_step(time, attrs, step):
    assert_allclose(step_of(time, **attrs), step, rtol=1e-13)


@pytest.mark.parametrize(
    ("calendar", "days"),
    [("standard", 365.25), ("noleap", 365), ("all_leap", 366), ("360_day", 360)],
)
@pytest.mark.parametrize(
    ("freq", "months"), [("MS", 1), ("ME", 1), ("middle", 1), ("QS", 3), ("YS", 12), ("YE", 12)]
)
def test_calendar_timestamps_are_uniform_decoded_or_not(calendar, days, freq, months):
    time = xr.date_range("1950", periods=31, freq=freq.replace("middle", "MS"), calendar=calendar)
    if freq == "middle":
        time = [start + (end - start) / 2 for start, end in pairwise(time)]
    data = along(time).to_dataset(name="x")
    data.time.encoding |= {"units": "hours since 1900-01-01", "dtype": float}
    numbers = xr.conventions.encode_cf_variable(data.time.variable)
    for form in (data, data.assign_coords(time=numbers), data.isel(time=slice(None, None, -1))):
        assert_allclose(form.bandenergy.sampling().step, months * days * DAY / 12, rtol=1e-13)
        assert_allclose(form.bandenergy.sampling(time_unit="yr").step, months / 12, rtol=1e-13)


@pytest.mark.parametrize("days", [28, 30, 31, 365])
@pytest.mark.parametrize("count", [5, 100])
def test_fixed_steps_near_a_month_or_a_year_are_not_mistaken_for_one(days, count):
    assert_allclose(step_of(np.datetime64("2001-03-15") + days * np.arange(count)), days * DAY)


@pytest.mark.parametrize("rate", [160, 256, 300, 512, 600])
@pytest.mark.parametrize("form", ["ms", "seconds", "dates"])
def test_whole_milliseconds_are_accepted(rate, form):
    ticks = np.rint(np.arange(2000) * 1000 / rate + 0.3).astype(int)
    data = {
        "ms": along(ticks, units="ms"),
        "seconds": along(1.7e9 + ticks / 1000),
        "dates": along(np.datetime64("2020-01-01", "ms") + ticks),
    }[form]
    assert_allclose(data.bandenergy.sampling().rate, rate, rtol=2e-6)
    assert data.bandenergy.power((rate / 4, rate / 2)) > 0  # up to the true Nyquist


def test_single_precision_is_accepted_decoded_or_not(tmp_path):
    days = (60_000 + np.arange(2000) / 24).astype("f4")
    along(days, units="days since 1850-01-01").rename("x").to_netcdf(tmp_path / "f4.nc")
    for decode in (False, True):
        with xr.open_dataarray(tmp_path / "f4.nc", decode_times=decode) as data:
            assert_allclose(data.bandenergy.sampling().step, 3600, rtol=1e-6)
    assert_allclose(step_of(days.astype(float)), 1 / 24, rtol=1e-6)


def test_step_is_fitted_through_jitter(rng):
    time = J + rng.uniform(-0.0099, 0.0099, 400)
    assert_allclose(step_of(time), np.polyfit(J, time, 1)[0], rtol=1e-13)


def test_descending_gives_the_same_as_ascending(rng):
    data = along(J / 100, rng.standard_normal(400) + 1j * rng.standard_normal(400))
    for options in ({}, {"sample_rate": 100}):
        expected = data.bandenergy.coefficients((5, 9), **options)
        assert_allclose(data[::-1].bandenergy.coefficients((5, 9), **options), expected)


def test_time_unit_sets_the_edges_and_the_energy():
    data = along(pd.date_range("2020", periods=400, freq="h"))
    expected = 2 * algorithm_1(data.values, 1 / 24, 1.8, 2.1)
    assert_allclose(
        data.bandenergy((1.8, 2.1), time_unit="day", method="truncated"), expected, rtol=1e-10
    )
    assert_allclose(
        data.bandenergy(("1.8 cpd", "2.1 cpd"), method="truncated"), expected * DAY, rtol=1e-10
    )
    assert_allclose(
        along(J / 24).bandenergy((1.8, 2.1), time_unit="day", method="truncated"),
        expected,
        rtol=1e-10,
    )


@pytest.mark.parametrize("time", [J**2, J.astype(str), np.zeros(400)])
def test_sample_rate_overrides_any_coordinate(time):
    data = along(time)
    expected = 2 * algorithm_1(data.values, 1 / 50, 5, 9)
    assert_allclose(
        data.bandenergy((5, 9), sample_rate=50, method="truncated"), expected, rtol=1e-10
    )


def test_other_units_give_cycles_per_that_unit():
    data = along(J / 50, units="km").assign_attrs(units="m")
    result = data.bandenergy((5, 9), method="truncated")
    assert_allclose(result, 2 * algorithm_1(data.values, 1 / 50, 5, 9), rtol=1e-10)
    assert (result.units, result.band_low.units) == ("m^2 km", "km-1")
    with pytest.raises(ValueError, match="coordinate is in 'km'"):
        data.bandenergy("eeg", method="truncated")
    with pytest.raises(ValueError, match="time_unit='day' does not apply"):
        data.bandenergy((5, 9), time_unit="day", method="truncated")


@pytest.mark.parametrize(
    ("time", "attrs", "message"),
    [
        (np.r_[0:9, 8:20], {}, "duplicate.*index 8 .*index 9 .*drop_duplicates"),
        (np.r_[0:5, 6, 5, 7:20], {}, "out of order.*index 5 .*index 6 .*sortby"),
        (J + 0.03 * (J == 77), {}, "irregular.*index 76 .*index 77 .*resample"),
        (2 * J + (J > 50), {}, "irregular.*index 50 "),
        (J + 1e-6 * J**2, {}, "irregular"),
        (np.geomspace(1, 100, 50), {}, "irregular"),
        (np.delete(J, 200), {"units": "ms"}, "skips 1 sample.*index 199 "),
        (np.delete(4 * J, [9, 10]), {"units": "ms"}, "skips 2 sample.*index 8 "),
        (np.r_[0, np.full(8, np.nan)], {}, "fewer than two valid timestamps"),
        (J, {"units": "sols since 2004-01-04"}, "unknown unit 'sols'"),
    ],
)
def test_faults_are_located(time, attrs, message):
    with pytest.raises(ValueError, match=message):
        step_of(time, **attrs)


def test_stray_timestamp_does_not_become_a_vast_gap():
    with pytest.raises(ValueError, match=r"jumps by.*index 399"):
        along(np.r_[J, 10**12]).bandenergy.sampling(max_missing=0.1)


def test_text_is_not_read_as_time():
    with pytest.raises(TypeError, match="convert it to numbers or dates"):
        step_of(J.astype(str))


@pytest.mark.parametrize("count", [1, 5])
def test_group_of_rows_without_timestamps_names_them(count):
    time = pd.date_range("2020", periods=900)
    data = xr.DataArray(np.zeros(900), {"time": time.where(np.arange(900) // count != 20)})
    with pytest.raises(ValueError, match=r"every timestamp.*NaT.*groupby.*notnull"):
        xband.power(data[data.time.isnull()], "synoptic", max_missing=0.8)


def test_a_multiple_of_months_follows_the_calendar():
    time = ("time", np.arange(100.0), {"units": "3 months", "calendar": "360_day"})
    data = xr.DataArray(np.zeros(100), {"time": time})
    assert xband.sampling(data).step == pytest.approx(90 * 86400)
    assert xband.sampling(data, time_unit="3 months").step == pytest.approx(1)


@pytest.mark.parametrize("units", ["ka", "ka BP", "cal ka BP", "kyr before 1950"])
def test_phase_and_rotation_along_ages_warn_and_the_remedy_works(units):
    ages, band = np.arange(1000.0), ("35 kyr", "50 kyr")

    def cycle(lead, sign):
        values = np.sin(2 * np.pi * (lead - ages) / 41)
        return xr.DataArray(values, {"age": ("age", sign * ages, {"units": units})})

    for call in (
        lambda: xband.coherence(cycle(5, 1), band, cycle(0, 1)),
        lambda: xband.bandpass(cycle(0, 1), band, analytic=True),
        lambda: xband.power(cycle(0, 1).astype(complex), ("+35 kyr", "+50 kyr")),
    ):
        with pytest.warns(xband.InputWarning, match="is an age.*negate the coordinate"):
            call()
    phase = xband.coherence(cycle(5, -1), band, cycle(0, -1)).phase
    assert phase == pytest.approx(2 * np.pi * 5 / 41, abs=0.01)


@pytest.mark.parametrize("units", ["cal yr BP", "cal. yr BP", "yr B.P.", "AD", "A.D.", "CE", "BP"])
@pytest.mark.parametrize("name", ["time", "age"])
def test_ages_and_years_of_an_era_are_time(units, name):
    years = 10.0 * np.arange(200)
    values = [2 * np.sin(2 * np.pi * years / 130)] * 2
    data = xr.DataArray(values, {name: (name, years, {"units": units})}, ("site", name))
    for band, options in (("100-200 years", {}), ((0.5, 1), {"time_unit": "century"})):
        np.testing.assert_allclose(xband.power(data, band, **options), 2, rtol=0.02)


def test_sampling_of_uneven_timestamps(rng):
    times = np.cumsum(rng.gamma(3, 1, 100))
    found = xband.sampling(xr.DataArray(times, {"time": times}), irregular=True)
    assert (found.size, found.duration) == (100, pytest.approx(np.ptp(times)))
    assert repr(found).startswith("IrregularSampling(dim='time'")
    even = xr.DataArray(times, {"time": np.arange(100.0)})
    assert xband.sampling(even, irregular=True) == xband.sampling(even)
