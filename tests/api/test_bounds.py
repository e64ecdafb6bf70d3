import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import RATE, algorithm_1, record, sinc_double_sum

import xband

ASSUMED = {"tail_energy": 0.04, "tail_curvature": 50, "decay": (3e3, 2), "noise_norm": 0.5}


@pytest.mark.parametrize(
    ("band", "onesided", "single", "sides"),
    [((8, 13), True, (8, 13), 2), ((8, 13), False, (8, 13), 1), ((0, 4), True, (-4, 4), 1)],
)
def test_terms_and_interval_follow_their_formulas(band, onesided, single, sides, rng):
    y = 5 * rng.standard_normal(200)
    result = record(y).bandenergy.bounds(band, onesided=onesided, **ASSUMED, method="truncated")
    omega = np.pi * (single[1] - single[0])
    terms = {
        "time_limiting": 0.2,
        "sampling": np.sqrt(50 / 8) / RATE,
        "band_limiting": 3 * 3e3 * (np.pi * RATE) ** -2 * np.sqrt(sides * omega / np.pi),
        "noise": 0.5 / np.sqrt(RATE),
    }
    energy = sides * algorithm_1(y, 1 / RATE, *single)
    complete, error = np.sqrt(sides * sinc_double_sum(y, 1 / RATE, *single)), sum(terms.values())
    expected = terms | {
        "energy": energy,
        "truncation": complete - np.sqrt(energy),
        "lower": min((complete - error) ** 2, energy),
        "upper": (complete + error) ** 2,
    }
    assert set(result) == set(expected)
    for name, value in expected.items():
        assert_allclose(result[name], value, rtol=1e-9, err_msg=name)


def test_lower_bound_is_floored_and_missing_data_promise_nothing(rng):
    values = rng.standard_normal((2, 200))
    values[1, 3] = np.nan
    with pytest.warns(xband.MissingDataWarning, match="1 series.*select an unbroken part"):
        result = record(values).bandenergy.bounds((8, 13), tail_energy=100)
    assert_allclose(result.lower, [0, np.nan])
    assert np.isnan(result.upper[1])


def test_single_precision_storage_is_allowed_for():
    t = np.arange(-4, 4, 1 / RATE)
    pulse = record((np.exp(-(t**2) / 0.32) * np.cos(40 * np.pi * t)).astype("f4"))
    result = pulse.bandenergy.bounds((10, 30), tail_energy=1e-40)
    assert result.lower < 0.2 * np.sqrt(np.pi) < result.upper < result.lower * (1 + 1e-5)


def test_result_is_labelled_and_assumptions_may_vary_by_channel(rng):
    data = record(rng.standard_normal((3, 2, 200)), units="V").assign_coords(channel=["a", "b"])
    noise = xr.DataArray([1.0, 3.0], {"channel": ["a", "b"]})
    result = data.bandenergy.bounds("eeg", tail_energy=0, noise_norm=noise)
    assert all(variable.dims == ("trial", "channel", "band") for variable in result.values())
    assert (result.upper.units, result.noise.units) == ("V^2 s", "V s^(1/2)")
    expected = data[:, 1].bandenergy.bounds("eeg", tail_energy=0, noise_norm=3)
    xr.testing.assert_allclose(result.sel(channel="b"), expected)
    with pytest.raises(ValueError, match="noise_norm must have the data's coordinates"):
        data.bandenergy.bounds("eeg", tail_energy=0, noise_norm=noise[::-1])


@pytest.mark.parametrize(
    ("assumed", "error", "message"),
    [
        ({"tail_energy": -1}, ValueError, "tail_energy must be 0 or more"),
        ({"tail_curvature": np.inf}, ValueError, "tail_curvature must be finite"),
        ({"noise_norm": np.nan}, ValueError, "noise_norm must be finite"),
        ({"noise_norm": xr.DataArray(np.nan)}, ValueError, "noise_norm must be finite"),
        ({"noise_norm": record(np.ones(200))}, ValueError, "may vary only along"),
        ({"decay": (-1, 2)}, ValueError, "alpha must be 0 or more"),
        ({"decay": (1, 1.5)}, ValueError, "r must be at least 2"),
        ({"decay": 2}, TypeError, r"pair \(alpha, r\)"),
        ({"tail_energy": None}, TypeError, "real number"),
        ({"method": "adaptive"}, ValueError, "'truncated', 'complete'"),
    ],
)
def test_bad_assumptions_are_refused(assumed, error, message):
    with pytest.raises(error, match=message):
        record(np.zeros(200)).bandenergy.bounds((8, 13), **ASSUMED | assumed)


@pytest.mark.parametrize("options", [{}, {"method": "truncated"}, {"n_tapers": 4}])
def test_estimate_lies_inside_its_own_interval(options):
    t = np.arange(-128, 129) / RATE
    pulse = record(np.exp(-(t**2) / 0.045) * np.cos(2 * np.pi * 9 * t))
    result = pulse.bandenergy.bounds((8, 13), tail_energy=1e-18, **options)
    exact = 2 * sinc_double_sum(pulse.values, 1 / RATE, 8, 13)
    assert result.lower <= min(result.energy, exact) <= max(result.energy, exact) <= result.upper
    assert np.isclose(result.energy, exact, rtol=1e-9) == (not options)
