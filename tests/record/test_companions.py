"""Which variables get a result, what goes with it, and that it can be saved."""

import cf_units
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sines import BAND, SECONDS, TWO, sine

import xband

CRS = {"grid_mapping_name": "latitude_longitude"}


@pytest.fixture
def field():
    x = sine(units="K", grid_mapping="crs", ancillary_variables="x_qc x_error")
    flags = ("time", np.arange(SECONDS.size, dtype="i1") % 4)
    return xr.Dataset(
        {
            "x": x.expand_dims(lat=2),
            "x_error": sine(units="K", flag_values=[-1], flag_meanings="saturated"),
            "x_qc": flags,
            "bits": (*flags, {"flag_masks": [1, 2], "flag_meanings": "ice land"}),
            "state": (*flags, {"standard_name": "air_temperature status_flag"}),
            "crs": ((), 0, CRS),
            "lat_bnds": (("lat", "nv"), [[0.0, 2], [2, 4]]),
            "time_bnds": (("time", "nv"), np.add.outer(SECONDS, [0, 0.25])),
        },
        {
            "lat": ("lat", [1.0, 3], {"bounds": "lat_bnds", "units": "degrees_north"}),
            "time": ("time", SECONDS, {"bounds": "time_bnds"}),
        },
    )


@pytest.mark.parametrize("window", [None, 300])
@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_flags_are_left_out_and_the_mapping_and_bounds_kept(field, decode_coords, window, tmp_path):
    field.to_netcdf(tmp_path / "field.nc")
    data = xr.load_dataset(tmp_path / "field.nc", decode_coords=decode_coords)
    before = data.copy(deep=True)
    result = data.bandenergy.power(BAND, window=window)
    assert list(result.data_vars) == ["x", "x_error"]
    result.to_netcdf(tmp_path / "result.nc")
    saved = xr.load_dataset(tmp_path / "result.nc")
    assert saved[saved.x.grid_mapping].attrs == CRS
    xr.testing.assert_equal(saved[saved.lat.bounds].variable, field.lat_bnds.variable)
    assert "time_bnds" not in saved.variables
    xr.testing.assert_identical(data, before)


def test_array_refers_only_to_what_it_holds(field):
    result = field.x.bandenergy.power(BAND)
    assert "grid_mapping" not in result.attrs
    assert result.lat.attrs == {"units": "degrees_north"}
    assert field.lat.bounds == "lat_bnds"
    mapped = field.set_coords("crs").x.assign_attrs(grid_mapping="crs: lat")
    result = mapped.bandenergy.power(BAND)
    assert (result.grid_mapping, result.crs.attrs) == ("crs: lat", CRS)


def test_flags_alone_must_be_selected(field):
    with pytest.raises(ValueError, match=r"Flags.*selected as a DataArray"):
        field[["bits"]].bandenergy.power(BAND)
    assert np.isfinite(field.bits.bandenergy.power(BAND))


def test_moorings_flags_are_left_out(recordings):
    mooring = xr.load_dataset(recordings / "imos_mooring_10min_tides.nc")
    result = mooring.bandenergy.power("tides", max_missing=0.01)
    assert set(result.data_vars) == {"DEPTH", "TEMP"}


@pytest.mark.filterwarnings("ignore:The (codec `vlen-utf8`|dtype `StringDType)")
@pytest.mark.parametrize("as_dataset", [False, True])
def test_result_of_zarr_2_is_saved_as_zarr_3(field, as_dataset, tmp_path):
    field = field.assign_coords(height=("lat", [5, 6]), start=pd.Timestamp("2020"))
    field.to_zarr(tmp_path / "old.zarr", zarr_format=2, consolidated=False)
    data = xr.open_zarr(tmp_path / "old.zarr", consolidated=False)
    encoding = dict(data.lat.encoding)
    result = (data if as_dataset else data.x).bandenergy.power(BAND)
    result.to_zarr(tmp_path / "new.zarr", consolidated=False)
    saved = xr.open_zarr(tmp_path / "new.zarr", consolidated=False)
    xr.testing.assert_equal(saved if as_dataset else saved.x, result)
    assert data.lat.encoding == encoding


def test_windows_with_a_time_zone_are_saved_in_utc(tmp_path):
    time = pd.date_range("2024-03-01 01:00", periods=2400, freq="250ms", tz="Europe/Oslo")
    result = sine().assign_coords(time=time).bandenergy.power(BAND, window="5min")
    result = result.assign_coords(time=result.indexes["time"].tz_convert(None))
    result.to_netcdf(tmp_path / "result.nc")
    saved = xr.load_dataarray(tmp_path / "result.nc")
    assert saved.time[0] == np.datetime64("2024-03-01T00:02:30")


def test_logarithmic_units_are_squared_in_name_only():
    units = sine(units="dBZ").bandenergy.power(BAND).units
    assert units == "dBZ^2"
    assert cf_units.Unit("dBZ").is_udunits()
    with pytest.raises(ValueError, match=r"(?i)pars|logarithmic"):
        cf_units.Unit(units)


def test_map_loses_the_units_that_a_dataset_call_gives():
    data = sine(units="K").to_dataset()
    assert xband.power(data, BAND).x.units == "K^2"
    # Some releases of xarray put the input's units back, and others drop those that conflict.
    assert data.map(xband.power, keep_attrs=True, bands=BAND).x.attrs.get("units") in ("K", None)
    assert data.map(xband.power, keep_attrs=False, bands=BAND).x.attrs.get("units") != "K"
    assert data.map(xband.power, bands=BAND).x == TWO
