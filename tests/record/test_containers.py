"""pandas and pint."""

import decimal

import cf_units
import numpy as np
import pandas as pd
import pint_xarray
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sines import BAND, DATES, SECONDS, TWO, lazy_or_not, power, sine, wave

import xband

INDEX = pd.Index(SECONDS, name="time")


@pytest.mark.parametrize("dtype", ["Float64", "Float32", "Int32", "UInt16", object])
def test_nullable_columns_are_signals_with_na_missing(dtype):
    plain = np.rint(3000 + 1000 * sine()).where(sine().time != 9)
    frame = pd.DataFrame({"x": pd.Series(plain.values, INDEX).astype("Float64").astype(dtype)})
    expected = power(plain, max_missing=0.01)
    assert expected / 1e6 == TWO
    for data in (frame, frame.to_xarray()):
        assert_allclose(xband.power(data, BAND, max_missing=0.01).x, expected)
    assert_allclose(xband.power(frame.x, BAND, max_missing=0.01), expected)


def test_decimals_are_numbers():
    assert xband.power(pd.Series(map(decimal.Decimal, sine().values), INDEX), BAND) == TWO


@pytest.mark.parametrize(
    "index",
    [
        INDEX,
        INDEX.rename(None),
        INDEX.astype("Float64"),
        DATES,
        DATES.tz_localize("Asia/Tokyo").rename("x"),
        DATES - DATES[0],
        DATES.to_period("ms"),
        DATES.strftime("%Y-%m-%d %H:%M:%S.%f"),
    ],
)
def test_series_gives_a_data_array(index):
    series = pd.Series(sine().values, index, name="x")
    series.attrs["units"] = "m"
    result = xband.power(series, BAND)
    assert (type(result), result.name, result.units) == (xr.DataArray, "x", "m^2")
    assert result == TWO
    assert xband.sampling(series).rate == pytest.approx(4)


def test_frame_gives_a_dataset_of_its_numeric_columns():
    frame = pd.DataFrame({"a": sine(), 7: 3 * sine(), "note": "ok", "index": True}, DATES)
    before = frame.copy()
    result = xband.power(frame, BAND, window="5min")
    assert list(result.data_vars) == ["a", 7]
    assert_allclose(result[7], [18, 18], rtol=0.01)
    assert result.row.dtype.kind == "M"
    pd.testing.assert_frame_equal(frame, before)


def test_levels_of_an_index_become_dimensions():
    series = pd.Series(sine().values, INDEX, dtype="Float64")
    long = pd.concat({"b": 2 * series, "a": series, "c": series}, names=["site"])
    result = xband.power(long.drop("c"), BAND)
    assert result.to_series().to_dict() == pytest.approx({"a": 2, "b": 8}, rel=0.01)


def test_index_may_be_repeated_as_a_column():
    frame = pd.DataFrame({"time": SECONDS, "x": sine()}).set_index("time", drop=False)
    assert list(xband.power(frame, BAND).data_vars) == ["x"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(np.ones((4, 2)), columns=["a", "a"]), r"\['a'\] occur more than once"),
        (pd.DataFrame({"time": 1.0}, INDEX), "both the index and a different column"),
        (pd.Series(1.0, [[0, 0], [1, 1]]), "more than once; drop"),
        (pd.Series([], dtype=float), "0 sample"),
    ],
)
def test_tables_that_cannot_be_read_say_why(frame, message):
    with pytest.raises(ValueError, match=message):
        xband.power(frame, BAND)


def in_minutes(units="m/s"):
    minutes = np.arange(20000.0)
    coords = {"time": ("time", minutes, {"units": "min"}), "z": ("z", [5.0], {"units": "km"})}
    return xr.DataArray([wave(minutes, 97)], coords, ("z", "time"), "x", {"units": units})


@lazy_or_not
@pytest.mark.parametrize("as_dataset", [False, True])
@pytest.mark.parametrize("units", ["m/s", "uV", "degC", "%", "kg/m^2/s", "year", "1"])
def test_quantities_keep_their_units(units, as_dataset, lazy, no_compute, tmp_path):
    data = in_minutes(units).chunk() if lazy else in_minutes(units)
    data = (data.to_dataset() if as_dataset else data).pint.quantify()
    with no_compute():
        result = data.bandenergy.power(("1h", "3h"), window="10000min")
    result = result.x if as_dataset else result
    assert (result.chunks is not None) == lazy
    assert_allclose(result, 2, rtol=0.01)
    assert cf_units.Unit(result.units) == cf_units.Unit(units) ** 2
    assert (result.time.units, result.sel(z=5).z.units) == ("minute", "kilometer")
    result.to_netcdf(tmp_path / "result.nc")
    assert (data.x if as_dataset else data).pint.units is not None


def test_quantities_as_timestamps_and_edges():
    unit = pint_xarray.unit_registry
    data = in_minutes().rename(time="elapsed").swap_dims(elapsed="row")
    data = data.assign_coords(elapsed=data.elapsed.variable.to_base_variable()).pint.quantify()
    assert power(data[0], (0.1 * unit.millihertz, 1 * unit.hour)) == TWO
