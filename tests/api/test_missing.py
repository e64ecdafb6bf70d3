import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import along, record

import xband

BAND = ("2.5h", "9h")
HOURS = pd.date_range("2020-01-01", periods=240, freq="h")

pytestmark = pytest.mark.filterwarnings("ignore::xband.MissingDataWarning")


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 9.969209968386869e36])
@pytest.mark.parametrize("method", ["truncated", "complete", "adaptive"])
@pytest.mark.parametrize(("size", "dtype"), [(200, "f4"), (6000, "f8")])
def test_missing_sample_spoils_only_its_own_series(bad, method, size, dtype, rng):
    values = rng.standard_normal((4, size)).astype(dtype)
    expected = record(values).bandenergy.power("eeg", method=method).values
    values[1, 17] = values[3] = bad
    expected[[1, 3]] = np.nan
    assert_allclose(record(values).bandenergy.power("eeg", method=method), expected, rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_events_gaps_are_filled_linearly_and_by_the_nearest_value_at_the_ends(unit, rng):
    filled = unit * rng.standard_normal(200)
    filled[:2], filled[-1] = filled[2], filled[-2]
    filled[50:54] = np.linspace(filled[50], filled[53], 4)
    gappy = filled.copy()
    gappy[[0, 1, 51, 52, 199]] = np.nan
    energy = functools.partial(xband.energy, bands="eeg", method="truncated")
    assert_allclose(energy(record(gappy), max_missing=0.025), energy(record(filled)))
    assert energy(record(gappy), max_missing=0.024).isnull().all()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("fault", ["skipped", "NaT", "descending"])
def test_skipped_and_missing_timestamps_are_missing_samples(fault, lazy):
    whole, lost = along(HOURS), np.isin(np.arange(240), [70, 71, 72, 200])
    data = {
        "skipped": whole[~lost],
        "NaT": whole.assign_coords(time=HOURS.where(~lost)),
        "descending": whole[~lost][::-1],
    }[fault]
    data = data.chunk(time=31) if lazy else data
    for options in ({"max_missing": 0.02}, {"window": "2d"}, {"window": "2d", "max_missing": 0.03}):
        expected = whole.where(~lost).bandenergy.power(BAND, **options)
        xr.testing.assert_allclose(data.bandenergy.power(BAND, **options), expected)
    assert_array_equal(expected.isnull(), [0, 1, 0, 0, 0])
    assert_array_equal(data.bandenergy.power(BAND, window="2d").isnull(), [0, 1, 0, 0, 1])
    with pytest.raises(ValueError, match=r"index (70|39).*max_missing=.*window="):
        data.bandenergy.power(BAND)


def test_missing_timestamps_at_the_ends_keep_their_places():
    whole, lost = along(HOURS), np.isin(np.arange(240), [0, 238, 239])
    data = whole.assign_coords(time=HOURS.where(~lost))
    options = {"window": "2d", "max_missing": 0.1}
    expected = whole.where(~lost).bandenergy.power(BAND, **options)
    xr.testing.assert_allclose(data.bandenergy.power(BAND, **options), expected)
    assert data.bandenergy.sampling(max_missing=0.1).size == 240


def test_skipped_month_is_one_missing_sample():
    whole = along(pd.date_range("1990-01-01", periods=200, freq="MS"))
    lost, options = np.arange(200) == 13, {"max_missing": 0.01}
    expected = whole.where(~lost).bandenergy.power(("2y", "7y"), **options)
    assert_allclose(whole[~lost].bandenergy.power(("2y", "7y"), **options), expected)


@pytest.mark.parametrize("chunks", [None, {"time": 50}])
def test_undecoded_packing_is_applied(chunks, tmp_path, rng, no_compute):
    data = record(280 + rng.standard_normal((3, 200)), units="K").rename("t")
    data[1, 5] = np.nan
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -999}
    data.to_netcdf(tmp_path / "packed.nc", encoding={"t": packing})
    with (
        xr.open_dataarray(tmp_path / "packed.nc") as decoded,
        xr.open_dataarray(
            tmp_path / "packed.nc", mask_and_scale=False, chunks=chunks and {}
        ) as raw,
    ):
        with no_compute():
            result = raw.bandenergy.power("eeg")
        xr.testing.assert_identical(result.compute(), decoded.bandenergy.power("eeg"))
        assert raw.attrs["scale_factor"] == 0.01
        assert_array_equal(result.isnull().all("band"), [False, True, False])


def test_a_seam_coordinate_of_numbers_warns(rng):
    data = record(rng.standard_normal(600)).assign_coords(
        seam=("time", 1 * (np.arange(600) == 300))
    )
    with pytest.warns(xband.InputWarning, match=r"marks no seams.*astype\(bool\)"):
        xband.power(data, (8, 13), max_missing=0.1)
