import tracemalloc
import warnings

import dask.array as dsa
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sines import BAND, SECONDS, TWO, ignore_missing, lazy_or_not, power, sine

import xband
from xband._base.arrays import SEAM, UNWRITTEN
from xband._record.record import Record
from xband._record.time.keywords import TimeOptions

F4 = np.float32


def samples(data):
    return Record.read(data, TimeOptions()).signal().samples


def screened(signal):
    """The samples as an estimator sees them. What it warns of is tested through `power`."""
    values = np.asarray(signal.samples)
    return signal.screen(values)[0] if signal.screen else values


def write(path, stored, attrs, written=slice(None), form="NETCDF4"):
    """Store numbers as they are, and give what netCDF4 reads back."""
    attrs = dict(attrs)
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", stored.size)
        file.createVariable("time", "f8", "time")[:] = SECONDS[: stored.size]
        x = file.createVariable("x", stored.dtype, "time", fill_value=attrs.pop("_FillValue", None))
        x.setncatts(attrs)
        x.set_auto_maskandscale(False)
        x[written] = stored[written]
    with netCDF4.Dataset(path) as file:
        return file["x"][:].astype(float).filled(np.nan)


@pytest.fixture(params=["decoded", "undecoded", "decoded, dask", "undecoded, dask"])
def read(request, no_compute):
    def opened(path):
        decode, chunks = request.param.startswith("decoded"), None
        if "dask" in request.param:
            chunks = {"time": -1}
        with xr.open_dataset(path, mask_and_scale=decode, chunks=chunks) as file:
            data = file.x.chunk(time=333) if chunks else file.x.load()
            before = data.compute().copy(deep=True)
            with no_compute():
                signal = Record.read(data, TimeOptions()).signal()
            values = screened(signal).astype(float)
            xr.testing.assert_identical(data.compute(), before)
            return np.where(np.isclose(values, UNWRITTEN), np.nan, values)

    return opened


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize(
    "attrs",
    [
        {},
        {"scale_factor": F4(0.01)},
        {"scale_factor": F4(0.01), "add_offset": F4(280)},
        {"scale_factor": -0.003, "add_offset": 7.0},
        {"_FillValue": 3},
        {"missing_value": 3},
    ],
    ids=str,
)
def test_unwritten_samples_are_missing_as_in_netcdf4(dtype, attrs, read, tmp_path):
    stored = np.rint(60 + 25 * sine().values).astype(dtype)
    expected = write(tmp_path / "a.nc", stored, attrs, written=slice(50, None))
    assert np.isnan(expected).sum() == 50
    assert_allclose(read(tmp_path / "a.nc"), expected, rtol=1e-6)


@pytest.mark.parametrize(("dtype", "default"), [("i1", -127), ("u1", 255)])
@pytest.mark.parametrize(
    "packing",
    [{}, {"scale_factor": F4(0.01)}, {"scale_factor": -0.003, "add_offset": 7.0}],
    ids=str,
)
@pytest.mark.parametrize("declared", [None, "_FillValue", "missing_value"])
def test_bytes_are_missing_only_where_declared(dtype, default, packing, declared, read, tmp_path):
    """netCDF4 is no reference here: it masked their default fill until 1.7.6."""
    stored = np.rint(60 + 25 * sine().values).astype(dtype)
    stored[:50] = default
    write(tmp_path / "a.nc", stored, packing | ({declared: stored[0]} if declared else {}))
    expected = stored * float(packing.get("scale_factor", 1)) + packing.get("add_offset", 0)
    expected[: 50 if declared else 0] = np.nan
    assert_allclose(read(tmp_path / "a.nc"), expected, rtol=1e-6)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_unwritten_samples_are_interpolated(engine, tmp_path):
    stored = np.rint(1000 * sine().values).astype("i2")
    write(tmp_path / "a.nc", stored, {"scale_factor": 1e-3}, slice(10, None), "NETCDF3_CLASSIC")
    assert power(xr.load_dataarray(tmp_path / "a.nc", engine=engine), max_missing=0.01) == TWO


def test_default_fill_is_data_where_another_is_declared(read, tmp_path):
    stored = np.array([-32767, 5, 9, 1], "i2")
    expected = write(tmp_path / "a.nc", stored, {"_FillValue": 9})
    assert_array_equal(expected, [-32767, 5, np.nan, 1])
    assert_array_equal(read(tmp_path / "a.nc"), expected)


def test_clipping_is_signal_outside_netcdf(tmp_path):
    clipped = sine().copy(data=np.clip(17000 * sine().values, -32767, 32767).astype("i2"))
    clipped.to_dataset().to_zarr(tmp_path / "a.zarr", consolidated=False, zarr_format=2)
    for data in (clipped, clipped.chunk(), xr.open_zarr(tmp_path / "a.zarr", consolidated=False).x):
        assert_allclose(power(data), power(clipped.astype(float)))


@lazy_or_not
def test_lone_default_fill_of_unknown_origin_warns(lazy):
    data = (1000 * sine()).astype("i2")
    data[:50] = -32767
    with pytest.warns(xband.InputWarning, match="'x' holds -32767.*_FillValue"):
        power(data.chunk() if lazy else data)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("f4", {"valid_min": F4(-500), "valid_max": F4(500)}),
        ("f8", {"valid_min": -500.0}),
        ("i2", {"valid_max": np.int16(500)}),
        ("i2", {"valid_range": np.int16([-500, 500]), "valid_max": np.int16(9)}),
        ("i2", {"valid_range": np.int16([-500, 500]), "scale_factor": F4(0.013)}),
        ("i2", {"valid_range": np.int16([-500, 500]), "scale_factor": -0.1, "add_offset": 280.0}),
        ("i2", {"valid_min": np.int16(-500), "scale_factor": F4(0.1), "add_offset": F4(273.15)}),
        ("i2", {"valid_range": np.int16([-500, 500]), "scale_factor": np.int32(10)}),
        ("f4", {"valid_range": F4([-500, 500]), "scale_factor": F4(0.013), "_FillValue": 77}),
    ],
)
def test_valid_range_masks_as_in_netcdf4(dtype, attrs, read, tmp_path):
    stored = np.rint(100 * sine().values).astype(dtype)
    stored[100:106] = [7999, -7999, 500, 501, -500, -501]
    expected = write(tmp_path / "a.nc", stored, attrs)
    assert np.isnan(expected).any()
    assert_allclose(read(tmp_path / "a.nc"), expected, rtol=1e-6)


def test_valid_range_of_unsigned_numbers_is_unsigned_too(read, tmp_path):
    stored = np.rint(32768 + 100 * sine().values).astype("u2")
    stored[100:102] = [1, 65500]
    attrs = {"valid_range": np.int16([2, -600]), "_Unsigned": "true", "_FillValue": -1}
    expected = write(tmp_path / "a.nc", stored.view("i2"), attrs)
    assert np.isnan(expected).sum() == 2
    assert_allclose(read(tmp_path / "a.nc"), expected)


@ignore_missing
@lazy_or_not
@pytest.mark.parametrize(
    "attrs",
    [{"valid_min": -500, "valid_max": 500}, {"valid_range": [-5.0, 5]}, {"valid_range": "-5, 5"}],
)
def test_invalid_sample_is_missing(attrs, lazy):
    data = sine(**attrs)
    data[700] = 7999
    data = data.chunk(time=100) if lazy else data
    assert power(data, max_missing=0.01) == TWO
    assert np.isnan(power(data))
    assert data[700] == 7999


@pytest.mark.parametrize("limits", [[185.16, 331.16], [150.0, 300.0]])
def test_float_range_of_packed_integers_is_unpacked(limits, read, tmp_path):
    stored = np.rint(100 * sine().values).astype("i2")
    stored[9] = 9000
    packing = {"scale_factor": F4(0.01), "add_offset": F4(280)}
    expected = write(tmp_path / "a.nc", stored, packing)
    expected[9] = np.nan
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["x"].setncattr("valid_range", F4(limits))
    assert_allclose(read(tmp_path / "a.nc"), expected, rtol=1e-6)


def test_float_range_that_may_be_packed_warns(read, tmp_path):
    stored = np.rint(100 * sine().values).astype("i2")
    stored[9] = 7999
    expected = write(tmp_path / "a.nc", stored, {"scale_factor": 0.01, "valid_max": 500.0})
    assert_allclose(read(tmp_path / "a.nc"), expected)
    with pytest.warns(xband.InputWarning, match="packed or in unpacked units"):
        assert power(xr.load_dataarray(tmp_path / "a.nc"), max_missing=0.01) == TWO


@lazy_or_not
@pytest.mark.parametrize("change", ["celsius", "in place", "partly outside"])
def test_range_that_outlived_arithmetic_is_ignored_with_a_warning(change, lazy, tmp_path):
    write(tmp_path / "a.nc", 280 + sine().values, {"valid_range": [200.0, 330.0]})
    data = xr.load_dataarray(tmp_path / "a.nc")
    if change == "in place":
        data -= 273.15
    else:
        data = (data - (273.15 if change == "celsius" else 78.5)).assign_attrs(data.attrs)
    with pytest.warns(xband.InputWarning, match="200 to 330.*ignored.*delete"):
        assert power(data.chunk(time=800) if lazy else data) == TWO


def test_joined_files_are_not_held_to_the_first_ones_packing(tmp_path):
    parts = []
    for name, scale in (("a.nc", 1e-4), ("b.nc", 1e-3)):
        stored = np.rint(1e4 * sine().values).astype("i2")
        write(tmp_path / name, stored, {"scale_factor": scale, "valid_max": np.int16(32000)})
        parts.append(xr.load_dataarray(tmp_path / name))
    joined = xr.concat([parts[0][:1200], parts[1][1200:]], "time")
    with pytest.warns(xband.InputWarning, match="ignored"):
        assert_allclose(power(joined), power(joined.drop_attrs(deep=False)))


def test_fill_declared_with_too_many_digits_is_missing(read, tmp_path):
    write(tmp_path / "a.nc", F4([1, -99.9, 3]), {})
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["x"].setncattr("missing_value", -99.9)
    assert_array_equal(read(tmp_path / "a.nc"), [1, np.nan, 3])


def test_masked_chunks_are_missing():
    masked = np.ma.masked_equal(np.int16([1, 9, 3]), 9)
    data = sine()[:3].copy(data=dsa.from_array(masked, 2))
    assert_array_equal(samples(data).compute(), [1, np.nan, 3])


BY_HAND = {
    "scaled": lambda raw, scale, offset: raw * scale,
    "scaled and shifted": lambda raw, scale, offset: raw * scale + offset,
    "masked and scaled": lambda raw, scale, offset: raw.where(raw != -32768) * scale + offset,
    "into a copy": lambda raw, scale, offset: raw.copy(data=raw.data * scale + offset),
    "only widened": lambda raw, scale, offset: raw.astype(float),
    "only masked": lambda raw, scale, offset: raw.where(raw != -32768),
}


def packed(path, scale, offset, lazy):
    stored = np.rint(sine().values / scale).astype("i2")
    stored[7] = -32768
    write(path, stored, {"scale_factor": scale, "add_offset": offset, "_FillValue": -32768})
    raw = xr.load_dataarray(path, mask_and_scale=False)
    return raw.chunk(time=500) if lazy else raw


@lazy_or_not
@pytest.mark.parametrize("done", BY_HAND)
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-4, 0.0), (F4(0.01), F4(280)), (0.000731, 11.27), (0.25, 3.0)]
)
def test_packing_is_applied_once(done, scale, offset, lazy, tmp_path, no_compute):
    raw = packed(tmp_path / "a.nc", scale, offset, lazy)
    data = BY_HAND[done](raw, scale, offset).assign_attrs(raw.attrs)
    decided = "taken as packed" if done.startswith("only") else "unpacked already"
    with pytest.warns(xband.InputWarning, match=f"{decided}.*delete those attributes"):  # noqa: PT031
        with no_compute():
            result = data.bandenergy.power(BAND, max_missing=0.01)
        result = result.compute()
    assert_allclose(result, power(xr.load_dataarray(tmp_path / "a.nc"), max_missing=0.01), 1e-5)
    assert result == pytest.approx(2, rel=0.02)


def test_integers_multiplied_by_an_integer_scale_are_not_scaled_again():
    raw = (100 * sine()).astype("i4").assign_attrs(scale_factor=10)
    for data in (raw, raw.copy(data=raw.values * 10)):
        with pytest.warns(xband.InputWarning, match="scale_factor"):
            assert power(data) / 1e6 == TWO


@lazy_or_not
@pytest.mark.parametrize("change", [lambda x: x - x.mean(), lambda x: (x + x.roll(time=1)) / 2])
def test_packing_that_cannot_be_told_warns(change, lazy):
    raw = (1e4 * sine()).astype("i2")
    data = change(raw.astype(float))
    expected, data = power(data) * 1e-8, data.assign_attrs(scale_factor=1e-4)
    with pytest.warns(xband.InputWarning, match="scale_factor.*taken as packed.*delete"):
        assert_allclose(power(data.chunk() if lazy else data), expected)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "i2", "u1"])
@pytest.mark.parametrize("attrs", [{}, {"valid_max": 100, "_FillValue": 99}])
def test_clean_values_are_not_copied(dtype, attrs, rng):
    values = rng.integers(50, size=(2000, 500)).astype(dtype)
    data = xr.DataArray(values, {"time": SECONDS[:2000]}, ("time", "x"), attrs=attrs)
    data.encoding = {"dtype": values.dtype}
    tracemalloc.start()
    found = samples(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.shares_memory(found, values)
    assert peak < values.nbytes / 2


@lazy_or_not
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "c8"])
@pytest.mark.parametrize("dims", [("time",), ("trial", "time")])
def test_seams_are_marked_in_a_copy(dtype, dims, lazy, no_compute):
    data = xr.DataArray(np.ones((9, 2, 3), dtype), {"time": SECONDS[:9]}, ("time", "x", "trial"))
    seam = xr.DataArray(np.arange(27).reshape(3, 9) % 11 == 4, dims=("trial", "time"))
    data["seam"] = seam if "trial" in dims else seam[0]
    with no_compute():
        found = samples(data.chunk(time=4, trial=2) if lazy else data)
    marked = data.seam.broadcast_like(data).transpose("x", "trial", "time")
    assert found.dtype == dtype.replace("i2", "f4")
    assert_allclose(found, np.where(marked, SEAM, 1))
    assert (data == 1).all()


@pytest.mark.parametrize("dims", [("time", "x"), ("x", "time")])
def test_unknown_chunk_sizes_name_the_remedy(dims):
    values = dsa.ones((40, 40), chunks=10)
    data = xr.DataArray(values[values[:, 0] > 0], dims=dims)
    with pytest.raises(ValueError, match=f"{dims[0]!r} is unknown.*compute_chunk_sizes"):
        data.bandenergy.power(BAND, sample_rate=4)


@pytest.mark.parametrize("packing", [{}, {"scale_factor": 0.5}], ids=str)
@pytest.mark.parametrize(
    ("attrs", "dtype", "missing"),
    [
        ({"missing_value": "-999"}, "i2", -999),
        ({"missing_value": "-999"}, "f4", -999),
        ({"_Unsigned": "True"}, "i2", None),
        ({"_Unsigned": "True", "missing_value": np.int16(-2)}, "i2", -2),
        ({"_Unsigned": "true", "missing_value": np.int16(-2)}, "i2", -2),
    ],
    ids=str,
)
def test_what_xarray_misreads_is_read_as_the_file_means_it(
    attrs, dtype, missing, packing, read, tmp_path
):
    stored = np.array([1, -999, -2, -1, 300], dtype)
    with warnings.catch_warnings(action="ignore"):  # netCDF4 objects to text too
        write(tmp_path / "a.nc", stored, attrs | packing)
    meant = stored.astype("u2" if "_Unsigned" in attrs else dtype) * packing.get("scale_factor", 1)
    assert_array_equal(read(tmp_path / "a.nc"), np.where(stored == missing, np.nan, meant))


def test_integer_scale_that_xarray_may_have_overflowed_warns(tmp_path):
    write(
        tmp_path / "a.nc",
        np.rint(100 * sine().values).astype("i2"),
        {"scale_factor": np.int16(200)},
    )
    with pytest.warns(xband.InputWarning, match="overflowed.*mask_and_scale=False"):
        power(xr.load_dataarray(tmp_path / "a.nc"))
    assert power(xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=False)) / 4e8 == TWO
