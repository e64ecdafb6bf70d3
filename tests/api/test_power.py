import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose
from reference import RATE, adaptive_power, along, record

import xband

METHODS = ["truncated", "complete", "adaptive"]


def sinusoids(frequency, time):
    return record(np.exp(2j * np.pi * np.outer(frequency, time)))


@pytest.mark.parametrize("size", [129, 256, 3000])
@pytest.mark.parametrize("band", [(1.8, 3.1), (8, 13), (30, 45)])
def test_power_follows_the_adaptive_recipe(size, band, rng):
    y = rng.standard_normal(size).cumsum()
    expected = 2 * adaptive_power(y - y.mean(), 1 / RATE, *band)
    assert_allclose(record(y).bandenergy.power(band), expected, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_power_is_energy_over_the_length(method, rng):
    data = record(rng.standard_normal(300))
    energy = data.bandenergy("eeg", method=method, detrend="constant")
    assert_allclose(data.bandenergy.power("eeg", method=method), energy / (300 / RATE), rtol=1e-12)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_sine_on_a_large_offset_has_half_its_squared_amplitude(dtype):
    t = np.arange(60 * 128 + 1) / RATE
    data = record((3e4 + 3 * np.sin(2 * np.pi * 10.43 * t + 1)).astype(dtype))
    assert_allclose(data.bandenergy.power((8, 13)), 4.5, rtol=0.005)


def test_white_noise_gives_its_variance_times_the_bands_share(rng):
    result = record(3 * rng.standard_normal((1000, 1280))).bandenergy.power("eeg")
    share = (result.band_high - result.band_low) / (RATE / 2)
    assert_allclose(result.mean("channel"), 9 * share, rtol=0.02)


def test_steep_spectrum_does_not_leak_into_gamma(rng):
    # Twice-summed white noise has the density 2Δ/(2 sin πfΔ)⁴.
    data = record(rng.standard_normal((300, 4000)).cumsum(axis=1).cumsum(axis=1)[:, -1280:])
    f = np.linspace(30, 45, 1001)
    truth = np.trapezoid(2 / RATE / (2 * np.sin(np.pi * f / RATE)) ** 4, f)
    assert_allclose(data.bandenergy.power((30, 45)).mean(), truth, rtol=0.03)
    assert data.bandenergy.power((30, 45), method="truncated").mean() > 100 * truth


@pytest.mark.parametrize("size", [257, 9000])
@pytest.mark.parametrize("options", [{}, {"detrend": "linear"}, {"relative": True}])
def test_flat_channel_gives_exactly_zero(size, options):
    data = record(np.outer([0, 0.1, -273.15, 1e-13], np.ones(size)))
    assert np.all(data.bandenergy.power("eeg", **options) == 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("relative", [True, (1, 45), ("1 s", "45 Hz")])
def test_shares_of_bands_that_tile_the_span_sum_to_one(method, relative, rng):
    data = record(rng.standard_normal((3, 400)).cumsum(axis=1), units="V")
    shares = data.bandenergy.power("eeg", method=method, relative=relative)
    absolute = data.bandenergy.power("eeg", method=method)
    assert_allclose(shares, absolute / absolute.sum("band"), rtol=1e-12)
    assert shares.units == "1"


@pytest.mark.parametrize(
    ("bands", "relative", "span"),
    [
        ((8, 13), (0, 40), (0, 40)),
        ([(4, 8), (13, 30)], True, (4, 30)),
        ([(4, 13), (8, 30), (9, 10)], True, (4, 30)),
        ([(4, 8), (30, 50)], (1, 40), (1, 40)),
    ],
)
def test_shares_with_gaps_and_overlaps_are_of_the_whole_span(bands, relative, span, rng):
    power = record(rng.standard_normal(400)).bandenergy.power
    expected = power(bands, method="complete").values / power(span, method="complete").values
    assert_allclose(power(bands, method="complete", relative=relative), expected, rtol=1e-12)


def test_share_does_not_depend_on_overlapping_bands_and_is_never_above_one(rng):
    power = record(rng.standard_normal((200, 256)).cumsum(axis=1)).bandenergy.power
    alone = power([(8, 13)], relative=(1, 45))
    assert_allclose(alone[:, 0], power((8, 13)) / power((1, 45)), rtol=1e-10)
    assert_allclose(power([(8, 13), (8, 10.5)], relative=(1, 45))[:, :1], alone, rtol=1e-10)
    assert power([(1, 45), (1, 20), (1, 4)], relative=True).max() == 1


@pytest.mark.parametrize("detrend", ["constant", "linear"])
def test_share_of_the_total_is_that_of_the_variance(detrend, rng):
    values = rng.standard_normal((3, 400)).cumsum(axis=1)
    power = record(values).bandenergy.power
    shares = power("alpha", relative="total", detrend=detrend)
    variance = scipy.signal.detrend(values, type=detrend).var(axis=1)
    assert_allclose(shares, power("alpha", detrend=detrend) / variance, rtol=1e-12)
    assert (shares.units, shares.relative_low, shares.relative_high) == ("1", 0, 64)
    assert record(np.ones(400)).bandenergy.power("alpha", relative="total") == 0


def test_share_of_itself_is_warned_of(rng):
    power = record(rng.standard_normal(400)).bandenergy.power
    with pytest.warns(xband.InputWarning, match="always 1.*relative='total'"):
        assert power((8, 13), relative=True) == 1
    assert power((8, 10), relative="alpha").relative_high == 13


@pytest.mark.parametrize("size", [200, 5001])
@pytest.mark.parametrize("unit", [0, 1j])
def test_band_open_at_both_ends_has_the_whole_variance(size, unit, rng):
    values = rng.standard_normal(size).cumsum() + unit * rng.standard_normal(size)
    for onesided in (True, False):
        power = record(values).bandenergy.power((None, None), onesided=onesided)
        assert_allclose(power, values.var(), rtol=1e-6)


@pytest.mark.parametrize(
    ("relative", "error"), [("yes", TypeError), ((9, 2), ValueError), ((1, 99), ValueError)]
)
def test_bad_relative_is_refused(relative, error):
    with pytest.raises(error, match="relative"):
        record(np.zeros(400)).bandenergy.power("eeg", relative=relative)


@pytest.mark.parametrize("name", ["energy", "norm", "power"])
def test_dataset_takes_every_numeric_variable_along_time(name, rng):
    field = record(rng.standard_normal((2, 300)), units="m")
    dataset = xr.Dataset(
        {
            "field": field,
            "count": field[0].round().astype(int).assign_attrs(units="1"),
            "mask": ("channel", [1.0, 0.0]),
            "note": ("time", ["x"] * 300),
            "edges": (("time", "side"), np.zeros((300, 2))),
        },
        attrs={"title": "of the input"},
    )
    dataset.time.attrs["bounds"] = "edges"
    result = getattr(dataset.bandenergy, name)("eeg")
    assert list(result) == ["field", "count"]
    assert not result.attrs
    for key in result:
        xr.testing.assert_identical(result[key], getattr(dataset[key].bandenergy, name)("eeg"))


def test_dataset_errors_name_the_way_out():
    dataset = record(np.zeros(300)).astype(str).to_dataset(name="note")
    with pytest.raises(ValueError, match="no numeric variable"):
        dataset.bandenergy.power("eeg")
    with pytest.raises(TypeError, match="select one variable"):
        dataset.bandenergy.tapers((8, 13))


@pytest.mark.filterwarnings("ignore::xband.LeakageWarning")
@pytest.mark.parametrize("method", ["truncated", "complete"])
@pytest.mark.parametrize("detrend", [None, "constant", "linear"])
@pytest.mark.parametrize("band", [(1, 9), (0, 4), (50, 64)])
def test_response_is_what_sinusoids_really_give(method, detrend, band):
    data, options = record(np.zeros(200)), {"method": method, "detrend": detrend}
    for onesided in (True, False):
        gain = data.bandenergy.response(band, onesided=onesided, **options)[::7]
        waves = sinusoids(gain.frequency, data.time)
        parts = [waves.real, waves.imag] if onesided else [waves]
        expected = sum(part.bandenergy.power(band, **options) for part in parts)
        assert_allclose(gain, expected, atol=1e-11)


@pytest.mark.parametrize("options", [{"n_tapers": 3}, {"window": "20s"}, {}])
def test_response_of_long_records_and_windows(options):
    data = record(np.zeros(20_000))
    gain = data.bandenergy.response((8, 13), **options).sel(
        frequency=[7.9, 8.01, 10.5, 40], method="nearest"
    )
    waves = sinusoids(gain.frequency, data.time[: gain.n_samples])
    expected = waves.bandenergy.power(
        [(8, 13), (-13, -8)], method="truncated", detrend=None, **options
    )
    assert_allclose(gain, expected.sum("band").squeeze(), atol=1e-10)


def test_adaptive_response_is_that_of_complete():
    response = record(np.zeros(200)).bandenergy.response
    assert_allclose(response((8, 13), method="adaptive"), response((8, 13), method="complete"))


@pytest.mark.parametrize("size", [511, 512])
@pytest.mark.parametrize("scale", [1, 1e-13, 1e-22, 1e20])
def test_float32_gives_the_values_of_its_samples_in_float64(size, scale, rng):
    values = rng.standard_normal((2100, size))
    values[:500] += 1e4
    line = np.sin(2 * np.pi * 50.3 * np.arange(size) / RATE)
    values[500:1000] += np.geomspace(1, 1e5, 500)[:, None] * line
    values[1000], values[1001] = 273.15, np.nan
    single, bands = record((scale * values).astype("f4")), [(None, 1), (1, 4), (8, 13), (30, 45)]
    result = single.bandenergy.power(bands)
    assert result.dtype == np.float64
    assert_allclose(result, single.astype(float).bandenergy.power(bands), rtol=1e-12)


def test_float32_values_do_not_depend_on_the_size_of_the_array(rng):
    data = record(rng.standard_normal((2048, 512), np.float32))
    assert_allclose(xband.power(data, "eeg")[:-1], xband.power(data[:-1], "eeg"), rtol=1e-12)


def test_a_span_too_narrow_for_the_record_warns(rng):
    with pytest.warns(xband.ResolutionWarning, match="band 'relative'"):
        xband.power(record(rng.standard_normal(600)), (8, 13), relative=(10, 10.01))


def test_band_between_drift_and_mains(rng):
    t, noise = np.arange(500) / 250, rng.standard_normal((2000, 500))
    drift, mains = (np.sin(2 * np.pi * (f * t + rng.uniform(size=(2000, 1)))) for f in (0.3, 60))
    found, clean = (
        xband.power(record(values, 250), (30, 45))
        for values in (noise + 1000 * drift + 500 * mains, noise)
    )
    assert (found / clean).max() <= 1.5


@pytest.mark.parametrize(
    ("name", "units", "turn", "size"),
    [
        ("lon", "degrees_east", 360, 144),
        ("longitude", "", 360, 145),
        ("angle", "rad", 2 * np.pi, 144),
    ],
)
def test_a_whole_circle_is_refused_by_an_error_that_names_the_fft(name, units, turn, size):
    angle = 2 * np.pi * np.arange(size) / 144
    data = along(angle * turn / 2 / np.pi, 10 * np.cos(3 * angle) + np.cos(6 * angle), units=units)
    data, band = data.rename(time=name), (3.5 / turn, 8.5 / turn)
    with pytest.raises(ValueError, match=r"periodic.*FFT") as caught:
        xband.power(data, band)
    formula = str(caught.value).split("points is ")[1]
    names = {"np": np, "values": data.values[:144], "n": 144, "k": slice(4, 9)}
    assert eval(formula, names).sum() == pytest.approx(0.5)
    xband.power(data[:130], (5 / turn, 20 / turn))
