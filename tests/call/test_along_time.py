"""Coordinates along time label the windows in which they are constant."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import along, record

import xband

BAND = (0.1, 0.3)
# The first, third and fourth windows of 20 samples each lie within one of these runs.
RUNS = np.repeat([0, 1, 2], [30, 30, 20])
KINDS = {
    "text": np.array(["W", "N1", "N2"]),
    "objects": np.array(["W", "N1", "N2"], object),
    "categories": pd.Categorical(["W", "N1", "N2"]),
    "integers": np.array([5, 3, 4]),
    "floats": np.array([0.5, 0.25, 2], "f4"),
    "flags": np.array([True, False, True]),
    "dates": np.array(["2001", "2002", "2003"], "M8[s]"),
    "durations": np.array([1, 2, 3], "m8[s]"),
}


def staged(kind="text"):
    stage = ("time", KINDS[kind][RUNS], {"long_name": "stage"})
    return along(np.arange(80.0)).assign_coords(stage=stage)


def assert_labels(found, kind):
    assert_array_equal(found.isnull(), [False, True, False, False])
    assert list(found.values[[0, 2, 3]]) == list(KINDS[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_a_coordinate_labels_the_windows_in_which_it_is_constant(kind):
    for data in (staged(kind), staged(kind)[::-1]):
        result = data.bandenergy.power(BAND, window=20)
        assert_labels(result.stage, kind)
        assert result.stage.long_name == "stage"


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"categories"}))
def test_a_lazy_coordinate_stays_lazy(kind, no_compute):
    data = staged(kind).chunk(time=7)
    with no_compute():
        results = [
            data.bandenergy.power(BAND, window=20),
            xr.Dataset({"a": data, "b": data}).bandenergy.power(BAND, window=20),
            data.bandenergy.coherence(BAND, data + 1, window=20),
        ]
    for result in results:
        assert_labels(result.stage.compute(), kind)


@pytest.mark.filterwarnings("ignore:.*dask array with dtype=object")
@pytest.mark.parametrize("window", [10, 20])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"categories"}))
@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_labels_are_saved(engine, kind, lazy, window, tmp_path):
    data = staged(kind).chunk(time=25) if lazy else staged(kind)
    result, path = data.bandenergy.power(BAND, window=window), tmp_path / "result"
    expected = result.stage.variable.compute().copy()
    if engine == "zarr":
        pytest.importorskip("zarr")
        result.to_zarr(path, consolidated=False)
    else:
        result.to_netcdf(path)
    extra = {"consolidated": False} if engine == "zarr" else {}
    with xr.open_dataset(path, engine=engine, **extra) as saved:
        # xarray writes missing text as empty text.
        assert saved.stage.variable.equals(
            expected.fillna("") if expected.dtype == object else expected
        )


def test_a_night_by_stage_is_one_line(rng):
    """At this rate a window's nearest sample may lie in the stage before."""
    stages, time = np.array(["W", "N2", "W", "N3", "N2", "N3"]), np.arange(18_003) / 100.01
    stage = stages[(time // 30).astype(int).clip(0, 5)]
    amplitude = np.select([stage == "W", stage == "N2"], [1, 2], 3)
    eeg = along(time, amplitude * np.sin(2 * np.pi * 6 * time))
    power = eeg.assign_coords(stage=("time", stage)).bandenergy.power("sleep", window="30s")
    assert_array_equal(power.stage, stages)
    by_stage = power.groupby("stage").mean().sel(band="theta", stage=["W", "N2", "N3"])
    assert_allclose(by_stage, [0.5, 2, 4.5], rtol=0.01)


def test_windows_across_two_seasons_are_in_neither():
    data = along(pd.date_range("2001-03-01", "2002-02-28"))
    data = data.assign_coords(season=data.time.dt.season)
    result = data.bandenergy.power("synoptic", window="30 days")
    counts = result.groupby("season").count().to_series().to_dict()
    assert counts == {"MAM": 3, "JJA": 2, "SON": 2, "DJF": 2}


def test_what_is_constant_in_no_window_is_dropped():
    data = staged().assign_coords(row=("time", np.arange(80)), unknown=("time", [np.nan] * 80))
    # The second window holds a single timestamp, and the third none.
    result = data[np.r_[0:21, 60:80]].bandenergy.power(BAND, window=20)
    assert not {"row", "unknown"} & set(result.coords)
    assert_array_equal(result.stage.fillna(""), ["W", "", "", "N2"])


def test_pandas_missing_values_are_missing():
    stage = np.array(["W", pd.NA, "N2"], object)[RUNS]
    result = staged().assign_coords(stage=("time", stage)).bandenergy.power(BAND, window=20)
    assert_array_equal(result.stage.fillna(""), ["W", "", "", "N2"])


def test_a_coordinate_along_more_dimensions_goes_with_any_that_is_pooled(rng):
    data = record(rng.standard_normal((2, 80)), 1)
    data = data.assign_coords(state=(("time", "channel"), np.c_[RUNS, np.full(80, 7)]))
    state = data.bandenergy.power(BAND, window=20).state
    assert_array_equal(state.transpose("channel", "time"), [[0, np.nan, 1, 2], [7] * 4])
    for over in ("channel", "time"):
        assert "state" not in data.bandenergy.power(BAND, window=20, over=over).coords


def test_pairs_keep_what_the_two_sides_do_not_dispute():
    one, other = staged(), staged().assign_coords(own=("time", RUNS))
    assert {"stage", "own"} <= set(one.bandenergy.covariance(BAND, other, window=20).coords)
    other = other.assign_coords(stage=("time", ["W"] * 80))
    assert "stage" not in one.bandenergy.covariance(BAND, other, window=20).coords


def test_bursts_and_irregular_windows_are_labelled(rng):
    bursts = along(np.r_[0:45, 100.3:145]).assign_coords(burst=("time", np.repeat([1, 2], 45)))
    result = bursts.bandenergy.power(BAND, window=20, skip_gaps=True)
    assert_array_equal(result.burst, [1, 1, 2, 2])
    times = np.append(0, rng.uniform(0.5, 1.5, 170).cumsum())
    uneven = along(times).assign_coords(part=("time", times // 75))
    result = uneven.bandenergy.power(BAND, window=50, irregular=True)
    assert_array_equal(result.part, [0, np.nan, 1])


def test_seams_mark_samples_and_not_windows():
    data = staged().assign_coords(seam=("time", np.arange(80) == 30))
    assert "seam" not in data.bandenergy.power(BAND, window=20).coords


@pytest.mark.parametrize("method", ["power", "energy", "norm", "coefficients", "bandpass"])
def test_an_unnamed_input_gives_a_result_named_for_its_quantity(method):
    data, function = record(np.zeros((2, 200)), 1), getattr(xband, method)
    assert method in function(data, BAND).to_dataframe()
    assert function(data.rename("x"), BAND).name == "x"
