"""What the weights do to tones, whose power is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import along, gaussian, record

import xband

PHASES = np.arange(4)[:, None] * np.pi / 4


def shares(frequencies, size, bands):
    """Of sines of unit power, as (frequency, phase, band)."""
    angles = 2 * np.pi * np.asarray(frequencies)[:, None, None] * np.arange(size) + PHASES
    return record(np.sqrt(2) * np.sin(angles), rate=1).bandenergy.power(bands).values


@pytest.mark.parametrize(
    ("lower", "upper"), [(6, 6), (6.4, 17), (34.7, 8), (100, 7.5), (6, 1000.3), (10_000, 2500)]
)
def test_tone_swept_across_a_shared_edge_is_kept(lower, upper):
    size = int(max(512, 6 * lower, 6 * upper))
    distance = np.linspace(-2, 2, 41)  # above the edge, in 1/T
    edges = 0.25 + np.array([-lower, 0, upper]) / (size - 1)
    bands = [edges[:2], edges[1:]]
    swept = shares(0.25 + distance / (size - 1), size, bands)
    assert_allclose(swept.sum(axis=-1), 1, atol=0.1)
    assert_allclose(swept[20], 0.5, atol=0.05)
    assert max(swept[30:, :, 0].max(), swept[:11, :, 1].max()) < 0.01
    middle = shares(np.mean(bands, axis=1), size, bands)
    assert_allclose([middle[0, :, 0], middle[1, :, 1]], 1, atol=0.01)


@pytest.mark.parametrize("periods", [(23.9345, 12.4206), (25.8193, 12.4206), (23.9345, 12.0)])
@pytest.mark.parametrize("sizes", [(0.3, 1), (1, 1), (1, 0.4)])
def test_steady_tides_in_fortnights(periods, sizes):
    hours = np.arange(400 * 24)
    tide = sum(a * np.cos(2 * np.pi * hours / p) for a, p in zip(sizes, periods, strict=True))
    power = along(hours, tide, units="h").bandenergy.power("tides", window="15d", hop="7h")
    assert_allclose(power[:, :2] / (np.square(sizes) / 2), 1, atol=0.03)


@pytest.mark.parametrize("product", [1, 1.1, 1.5, 3])
def test_narrow_bands_of_white_noise_are_not_inflated(product, rng):
    power = record(rng.standard_normal((20_000, 128)), rate=1).bandenergy.power
    assert_allclose(power((0.2, 0.2 + product / 128)).mean(), 2 * product / 128, rtol=0.1)


def test_value_is_continuous_in_the_data(rng):
    noise, tone = rng.standard_normal(256), np.sin(2 * np.pi * 7.9 * np.arange(256) / 128)
    power = record(noise + np.linspace(0, 10, 4000)[:, None] * tone).bandenergy.power((8, 13))
    assert np.abs(np.diff(np.log(power))).max() < 0.02


def test_value_is_the_same_on_both_sides_of_a_tiny_step_in_the_edge():
    walk = record(np.random.default_rng(0).normal(size=(1000, 256)).cumsum(1)[368])
    assert_allclose(*walk.bandenergy.power([(1, 3.51985), (1, 3.51986)]), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::xband.LeakageWarning")
@pytest.mark.parametrize("start", [1.01, 2.3, 3.6, 4.7, 5.9, 11.4])
def test_value_is_continuous_in_the_edges(start, rng):
    """examples/benchmarks/edges.py sweeps the whole range, which takes too long here."""
    edges = 1 + (start + 0.008 * np.arange(60)) * 128 / 255
    walks = record(rng.standard_normal((500, 256)).cumsum(axis=1))
    power = walks.bandenergy.power([(1, edge) for edge in edges])
    assert power.isnull().mean() < 0.005
    assert np.nanmax(np.abs(np.diff(np.log(power)))) < np.log(1.5)


def with_slow_wave(rng, amplitude, frequency=0.3):
    return record(
        rng.standard_normal(25_600)
        + amplitude * np.sin(2 * np.pi * frequency * np.arange(25_600) / 128)
    )


@pytest.mark.parametrize("amplitude", [10, 100])
@pytest.mark.parametrize("detrend", [None, "constant", "linear"])
@pytest.mark.parametrize("unit", [1, 1j])
def test_slow_wave_does_not_leak_whatever_is_removed(amplitude, detrend, unit, rng):
    data = unit * with_slow_wave(rng, amplitude)
    power = data.bandenergy.power("delta", window=2, hop=0.7, detrend=detrend)
    assert 0.8 < power.mean() / (3 / 64 if unit == 1 else 3 / 128) < 2.2


@pytest.mark.parametrize(("exponent", "factor"), [(3, 1.4), (4, 2)])
@pytest.mark.parametrize("detrend", ["constant", "linear"])
@pytest.mark.filterwarnings("ignore::xband.LeakageWarning")
def test_steep_spectra_stay_near_their_power_in_short_windows(exponent, factor, detrend):
    values = gaussian(lambda f: np.maximum(f * 128, 0.1) ** -float(exponent), 256, 3000)
    truth = (1 - 4 ** (1 - exponent)) / (exponent - 1) / 128
    ratio = record(values).bandenergy.power("delta", detrend=detrend).mean() / truth
    assert 1 / factor < ratio < factor


@pytest.mark.parametrize("method", ["power", "interval", "significance"])
@pytest.mark.parametrize("chunks", [None, {"time": 6000}])
def test_values_that_are_mostly_leak_are_nan_and_counted_in_a_warning(method, chunks, rng):
    data = with_slow_wave(rng, 300)
    data = data.chunk(chunks) if chunks else data
    with pytest.warns(xband.LeakageWarning, match="slow wave.*longer window") as caught:
        result = getattr(xband, method)(data, ["delta", "beta"], window=1).compute()
    power = result if method == "power" else result.power
    (count,) = (int(str(warning.message).split()[0]) for warning in caught)
    assert count == power.isnull().sum() == power[:, 0].isnull().sum() >= 0.98 * len(power)


def test_tone_on_the_lower_edge_is_no_leak():
    """In one period, the parabola takes half of what a longer record would count of it."""
    phases = 2 * np.pi * np.arange(128) / 128 + PHASES
    found = record(np.sqrt(2) * np.sin(phases)).bandenergy.power("delta")
    assert 0.25 < found.values.mean() < 0.5
