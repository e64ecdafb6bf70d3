"""Valid ranges and packing are judged for each series, in the same way however it is chunked."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import record, red_noise

import xband

BAND = (0.02, 0.1)


@pytest.fixture(params=[None, {"time": 1}, {"time": 12, "channel": 1}], ids=str)
def held(request):
    """The power of the data in these chunks, and what it warned of."""

    def power(data, **options):
        data = data if request.param is None else data.chunk(request.param)
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = data.bandenergy.power(BAND, **options).compute()
        assert ("streaming" in result.plan) == bool(request.param and not options)
        return result, " ".join(str(warning.message) for warning in caught)

    return power


def labelled(values, **attrs):
    data = record(np.atleast_2d(values), rate=1, **attrs)
    data.encoding = {"dtype": data.dtype}
    return data


def plain(values, **options):
    return labelled(values).bandenergy.power(BAND, **options)


def seasons(size):
    return np.sin(2 * np.pi * np.arange(size) / 12.3)


@pytest.mark.parametrize(
    ("limits", "mean", "amplitude"),
    [
        pytest.param([870, 1150], 0, 5, id="pressure anomaly"),
        pytest.param([0, 1.5], 60, 20, id="humidity in percent"),
        pytest.param([0, 400], 8, 12, id="frost in celsius"),
        pytest.param([0, 400], -8, 12, id="mostly frost"),
    ],
)
def test_range_that_cuts_or_misses_the_signal_is_ignored(limits, mean, amplitude, held, rng):
    values = mean + amplitude * seasons(240) + red_noise(rng, 0.5, 240)
    result, said = held(labelled(values, valid_range=limits))
    assert_allclose(result, plain(values), rtol=1e-9)
    assert f"valid range of {limits[0]:g} to {limits[1]:g}" in said
    assert "ignored" in said


def test_spikes_are_masked_whatever_the_neighbouring_cell_does(held):
    values = np.stack([np.full(240, 20.0), 20 + 18 * seasons(240)])
    values[:, [50, 130]] = 55, 60
    result, said = held(labelled(values, valid_range=[0, 40]), max_missing=0.05)
    assert_allclose(result, [0, 162], rtol=0.01)
    assert "valid range of 0 to 40" in said
    assert "taken as missing" in said


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda rng: np.full(240, 99.0), id="one code throughout"),
        pytest.param(lambda rng: rng.choice([200.0, 211, 239, 250], 240), id="a few codes"),
        pytest.param(
            lambda rng: np.r_[rng.uniform(0, 9, 90), rng.uniform(500, 900, 150)], id="failed"
        ),
        pytest.param(lambda rng: np.r_[rng.uniform(0, 10, 238), 11, 11], id="one code nearby"),
        pytest.param(lambda rng: np.r_[rng.uniform(0, 10, 238), 11, 999], id="codes near and far"),
        pytest.param(lambda rng: 12.0 * rng.poisson(0.3, 240), id="tips times 60"),
    ],
)
def test_masked_samples_come_with_a_warning_that_names_the_range(make, held, rng):
    result, said = held(labelled(np.roll(make(rng), -20), valid_max=10))
    assert result.isnull().all()
    assert "-inf to 10 (valid_range, valid_min or valid_max), and samples outside" in said


def test_packing_is_judged_for_each_series_with_a_warning(held, rng):
    rain = np.rint(rng.exponential(30, (2, 240))) * [[0.1], [1]]
    result, said = held(record(rain, rate=1, scale_factor=0.1))
    assert_allclose(result, plain(rain * [[1], [0.1]]), rtol=1e-9)
    assert "unpacked already" in said
    assert "taken as packed" in said


@pytest.mark.parametrize("unpacked", [False, True])
def test_range_and_fill_follow_the_packing_that_was_found(unpacked, held, rng):
    stored = np.rint(100 * rng.standard_normal((3, 240)))
    stored[1, 7], stored[2, 9] = 7999, -9999
    attrs = {"scale_factor": 0.01, "add_offset": 280, "valid_max": 999, "_FillValue": -9999}
    result, _ = held(record(stored * 0.01 + 280 if unpacked else stored, rate=1, **attrs))
    assert_allclose(result, [plain(stored[0] * 0.01)[0], np.nan, np.nan], rtol=1e-8)


def test_pair_screens_each_side_by_its_own_attributes(rng):
    x, y = record(np.rint(100 * rng.standard_normal((2, 240))), rate=1)
    with pytest.warns(xband.InputWarning, match="taken as packed"):
        found = xband.covariance(x, BAND, y.assign_attrs(scale_factor=0.01))
    xr.testing.assert_allclose(found, 0.01 * xband.covariance(x, BAND, y))


@pytest.mark.parametrize("fault", [np.inf, -np.inf])
def test_an_infinite_sample_does_not_make_a_stale_range_apply(fault, rng):
    values = rng.standard_normal(6000)
    values[10] = fault
    data, options = record(values), {"bands": (8, 13), "max_missing": 0.1}
    with pytest.warns(xband.InputWarning, match="so it was ignored"):
        found = xband.power(data.assign_attrs(valid_range=[-2.0, 2.0]), **options)
    assert_allclose(found, xband.power(data, **options))
