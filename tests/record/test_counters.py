"""Row numbers, bare years, and a sample rate beside timestamps."""

import dask.array as dsa
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import algorithm_1, along
from sines import BAND, DATES, SECONDS, TWO, power, sine, wave

import xband

ROWS = np.arange(SECONDS.size)
ENSO = ("2 years", "7 years")


@pytest.mark.parametrize(
    ("name", "timestamps"),
    [
        ("time", SECONDS),
        ("Time", pd.array(SECONDS, "Float64")),
        ("time", DATES),
        ("recorded", DATES),
        ("recorded", DATES.tz_localize("Europe/Oslo")),
        ("recorded", DATES.strftime("%Y-%m-%dT%H:%M:%S.%f")),
        ("elapsed", DATES - DATES[0]),
    ],
)
def test_timestamps_win_over_row_numbers(name, timestamps):
    frame = pd.DataFrame({name: timestamps, "rr": wave(SECONDS, 4)})
    table = frame.to_xarray()
    forms = [frame, frame[::2], table, table.set_coords(name), table.drop_vars("index")]
    for data in forms:
        result = xband.power(data, "hrv")
        assert list(result.data_vars) == ["rr"]
        assert result.rr.sel(band="hf") == TWO
    assert xband.power(frame, BAND, dim=name, window="5min")[name].size == 2


def test_timestamps_win_over_a_counter_called_time():
    assert power(sine().assign_coords(time=ROWS, date=("time", DATES))) == TWO


@pytest.mark.parametrize("freq", ["s", "min"])
def test_counter_stays_if_the_timestamps_agree_or_repeat(freq):
    dates = pd.date_range("2020", periods=600, freq="s").floor(freq)
    data = along(np.arange(600)).assign_coords(date=("time", dates))
    assert list(data.bandenergy.power(BAND, window=300).time) == [150, 450]


def test_counter_that_jittery_timestamps_confirm_is_in_seconds(rng):
    dates = DATES[0] + pd.to_timedelta(ROWS + rng.uniform(0, 0.3, ROWS.size), "s")
    data = along(ROWS, wave(ROWS, 97)).assign_coords(date=("time", dates))
    assert power(data, ("1min", "3min")) == TWO


@pytest.mark.parametrize("as_coordinates", [False, True])
def test_several_sets_of_timestamps_need_a_choice(as_coordinates):
    table = pd.DataFrame({"sent": DATES, "seen": DATES[::-1], "x": sine()}).to_xarray()
    table = table.set_coords(["sent", "seen"]) if as_coordinates else table
    with pytest.raises(ValueError, match=r'several.*dim="sent" or dim="seen"'):
        table.bandenergy.power(BAND)
    assert table.bandenergy.power(BAND, dim="sent").x == TWO


def test_measured_durations_are_not_timestamps():
    table = pd.DataFrame({"time": 5 + sine(), "rr": 800 + sine()}).to_xarray()
    table.rr.attrs["units"] = "ms"
    result = table.bandenergy.power((0.04, 0.1))
    assert [result.time, result.rr] == [TWO, TWO]


@pytest.mark.parametrize(
    "bands",
    [
        ("1min", "3min"),
        "hrv",
        {"a": xband.Band(0.1, "0.2 Hz")},
        "0.1-0.2 Hz",
        (xr.DataArray([0.1], attrs={"units": "Hz"}), 0.2),
    ],
)
@pytest.mark.parametrize(
    ("dim", "rows"), [("index", ROWS), ("time", ROWS + 1), ("obs", ROWS[::-1]), ("n", 1.0 * ROWS)]
)
def test_row_numbers_with_bands_in_units_warn(bands, dim, rows):
    data = along(rows).rename(time=dim)
    with pytest.warns(xband.InputWarning, match="row numbers.*seconds.*sample_rate="):
        guessed = data.bandenergy.power(bands)
    assert_allclose(guessed, data.bandenergy.power(bands, sample_rate=1))
    data.bandenergy.power(BAND)


@pytest.mark.parametrize("time", [1.0 * ROWS, 10 * ROWS, 1_700_000_000 + ROWS])
def test_bare_seconds_do_not_warn(time):
    assert power(along(time, wave(time, 97)), ("1min", "3min")) == TWO


@pytest.fixture
def yearly():
    years = np.arange(1700, 2020)
    return xr.DataArray(wave(years, 4.3), {"year": years})


def test_bare_years_are_years_to_bands_with_units(yearly):
    assert power(yearly, ENSO) == TWO
    assert power(yearly, ENSO, time_unit="year") == TWO
    assert power(yearly.expand_dims(lat=[0, 1]).transpose().mean("lat"), ENSO) == TWO
    assert_allclose(yearly.expand_dims(lat=[0, 1]).bandenergy.power(ENSO), 2, rtol=0.01)
    assert xband.power(yearly.to_dataframe("x").reset_index(), ENSO).x == TWO
    windows = yearly.bandenergy.power((1 / 7, 1 / 2), window="160 years")
    assert_allclose(windows, [2, 2], rtol=0.01)
    assert list(windows.year) == [1780, 1940]
    assert yearly.bandenergy.tapers(ENSO).time_unit == "year"


def test_bare_edges_on_bare_years_are_per_year(yearly):
    result = yearly[:60].bandenergy.energy((0.15, 0.4), method="truncated")
    assert_allclose(result, 2 * algorithm_1(yearly.values[:60], 1, 0.15, 0.4))
    assert (result.band.item(), result.time_unit) == ("0.15-0.4 year-1", "year")
    assert (xband.sampling(yearly).step, xband.sampling(yearly).unit) == (1, "year")
    with pytest.raises(ValueError, match="Nyquist"):
        xband.power(yearly, "0.15-0.4 Hz")


def test_column_of_years_is_time_and_no_signal(yearly):
    result = xband.power(yearly.to_dataframe("x").reset_index(), (1 / 7, 1 / 2))
    assert list(result.data_vars) == ["x"]
    assert (result.x, result.x.time_unit) == (TWO, "year")


def test_bare_numbers_are_refused_if_a_column_of_years_steps_unlike_the_rows():
    years = 1900 + np.arange(1200) / 12
    table = pd.DataFrame({"year": years, "x": wave(years, 4.3)})
    with pytest.raises(ValueError, match=r"'year' or to the rows.*dim='year'.*sample_rate=1"):
        xband.power(table, (1 / 7, 1 / 2))
    expected = xband.power(along(years, table.x.values, units="year"), ENSO)
    assert_allclose(xband.power(table, ENSO).x, expected)
    assert_allclose(xband.power(table, (1 / 7, 1 / 2), dim="year").x, expected)
    assert_allclose(xband.power(table, (1 / 84, 1 / 24), sample_rate=1).x, expected)


@pytest.mark.parametrize(("name", "unit"), [("dayofyear", "d"), ("Hours", "h"), ("month", "mo")])
def test_other_names_imply_their_units(yearly, name, unit):
    assert power(yearly.rename(year=name), (f"2{unit}", f"7{unit}")) == TWO


def test_time_unit_against_the_name_warns(yearly):
    with pytest.warns(xband.InputWarning, match="despite its name"):
        assert power(yearly, ("2d", "7d"), time_unit="day") == TWO


@pytest.mark.parametrize("form", ["dates", "numbers", "lazy"])
def test_rate_that_contradicts_the_timestamps_warns(form):
    hours = pd.date_range("2020", periods=48, freq="h")
    coords = {
        "dates": {"time": hours},
        "numbers": {"time": ("time", np.arange(48), {"units": "hours since 2020-01-01"})},
        "lazy": {"date": ("time", dsa.from_array(hours.values))},
    }[form]
    values = np.tile(wave(np.arange(512) / 2, 3.7), (48, 1))
    bursts = xr.DataArray(values, coords, ("time", "sample"))
    with pytest.warns(xband.InputWarning, match=r'7,200-fold.*dim="sample"'):
        bursts.bandenergy.power(BAND, sample_rate=2)
    assert_allclose(bursts.bandenergy.power(BAND, sample_rate=2, dim="sample"), 2, rtol=0.01)


@pytest.mark.parametrize(
    "time",
    [
        DATES,
        DATES.floor("s"),
        DATES + pd.to_timedelta(ROWS // 600, "h"),
        DATES[0] + 1.02 * (DATES - DATES[0]),
    ],
    ids=["exact", "rounded", "with pauses", "drifting"],
)
def test_rate_that_corrects_the_timestamps_does_not_warn(time):
    assert power(sine().assign_coords(time=time), sample_rate=4) == TWO


@pytest.mark.parametrize("form", ["lazy", "text"])
def test_windows_at_a_given_rate_are_labelled_by_any_timestamps(form):
    dates = {"lazy": dsa.from_array(DATES.values), "text": DATES.strftime("%Y-%m-%dT%H:%M:%S.%f")}
    data = sine().drop_vars("time").assign_coords(date=("time", dates[form]))
    found = xband.power(data, BAND, dim="date", sample_rate=4, window="5min")
    assert list(found.date) == list(DATES[[600, 1800]])


def test_one_forecast_run_names_its_steps():
    run = sine().assign_coords(time=DATES - DATES[0]).rename(time="step")
    run = run.expand_dims(time=DATES[:1], member=3)
    with pytest.raises(ValueError, match=r'1 sample.*pass dim="step" if'):
        run.bandenergy.power(BAND)
    assert_allclose(run.bandenergy.power(BAND, dim="step"), 2, rtol=0.01)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("decode", [True, False])
def test_lazy_timestamps_are_loaded_and_nothing_else(calendar, decode, tmp_path):
    minutes = np.arange(600, dtype="f4") * 10
    attrs = {"units": "minutes since 2020-01-01 00:00:00", "calendar": calendar}
    coords = {"XTIME": ("Time", minutes, attrs), "XLAT": ("Time", minutes)}
    xr.Dataset({"T2": ("Time", wave(minutes, 97))}, coords).to_netcdf(tmp_path / "wrf.nc")
    seen = []

    def watched(chunk):
        seen.append(chunk.size)
        return chunk

    with xr.open_dataset(tmp_path / "wrf.nc", chunks={}, decode_times=decode) as wrf:
        for name in ("T2", "XLAT"):
            wrf[name].data = wrf[name].data.map_blocks(watched, meta=wrf[name].data._meta)
        result = wrf.bandenergy.power(("1h", "3h"), window="50h")
        assert not seen
        assert wrf.XTIME.chunks
        assert_allclose(result.T2, [2, 2], rtol=0.01)
        assert result.XTIME.dtype == wrf.XTIME.dtype


def test_years_are_years_whatever_the_span():
    years = np.arange(1600, 2000)
    values = np.sin(2 * np.pi * years / 6) + 2 * np.sin(2 * np.pi * years / 3)
    data = xr.DataArray(values, {"year": years})
    share = xband.power(data, (0.1, 0.25), relative=("20 years", "2.5 years"))
    assert share == pytest.approx(1 / 5, rel=0.01)
    assert xband.power(data, (0.1, 0.25), relative="total").time_unit == "year"


@pytest.mark.parametrize("fault", [5.0, 7.77, np.nan])
def test_a_faulty_timestamp_does_not_turn_a_descending_axis_around(fault):
    time = np.arange(1000)[::-1] / 100
    turning = np.exp(20j * np.pi * time)
    time[500] = fault
    found = xband.power(
        xr.DataArray(turning, {"time": time}), [(8, 12), (-12, -8)], sample_rate=100
    )
    assert_allclose(found, [1, 0], atol=0.01)


def test_labels_in_no_order_do_not_turn_the_axis_around():
    labels = np.tile([2.0, 1, 0], 333)
    turning = xr.DataArray(np.exp(0.2j * np.pi * np.arange(999)), {"time": labels})
    assert xband.power(turning, (8, 12), sample_rate=100) == pytest.approx(1, abs=0.01)
