"""Any statistic as a spectrum, and the thresholds of the tests."""

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from reference import record, red_noise

import xband
from xband import Bins

BINS = Bins((2, 42), resolution=4)
LISTED = [(low, low + 4) for low in range(2, 42, 4)]
PAIRS = {"between": "channel"}
CALLS = [
    ("power", {}),
    ("power", {"relative": True, "window": 4, "hop": 2}),
    ("interval", {"level": 0.9, "detrend": "linear"}),
    ("interval", {"relative": (4, 30)}),
    ("interval", {"irregular": True}),
    ("significance", {"level": 0.95, "window": 5}),
    ("significance", {"background": "power_law", "level": 0.99}),
    ("covariance", PAIRS),
    ("coherence", PAIRS | {"level": 0.95, "window": 2, "over": "time"}),
]


def series(values, rate=1):
    return xr.DataArray(values, {"time": np.arange(values.shape[-1]) / rate}, ("channel", "time"))


def as_dataset(result):
    return result.to_dataset(name="power") if isinstance(result, xr.DataArray) else result


@pytest.fixture
def eeg(rng):
    return series(rng.standard_normal((3, 1280)), 128).assign_attrs(units="uV")


@pytest.mark.parametrize(("method", "options"), CALLS)
def test_bins_are_bands_with_powers_as_densities(method, options, eeg, no_compute):
    eeg[0, 100:104], options = np.nan, options | {"max_missing": 0.1}
    with no_compute():
        lazy = getattr(xband, method)(eeg.chunk(channel=2), BINS, **options)
    found, listed = as_dataset(lazy), as_dataset(getattr(xband, method)(eeg, LISTED, **options))
    assert list(found) == list(listed)
    densities = {"power", "lower", "upper", "background"} | (
        {"threshold"} if method == "significance" else set()
    )
    for name, values in found.items():
        assert_allclose(values * (4 if name in densities else 1), listed[name], 1e-7, 1e-12)
        units = "Hz-1" if "relative" in options else "uV^2 Hz-1"
        assert values.units == (units if name in densities else listed[name].units)
        assert ("density" in values.long_name) == (name in densities)
    assert_array_equal(found.frequency, np.arange(4, 42, 4))
    xr.testing.assert_identical(found.frequency, xband.spectrum(eeg[1], (2, 42), 4).frequency)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("method", "options"), CALLS)
def test_results_plot_and_save(method, options, eeg, tmp_path):
    found = as_dataset(getattr(xband, method)(eeg, BINS, **options))
    found.to_netcdf(tmp_path / "a.nc")
    found.to_zarr(tmp_path / "a.zarr")
    for name, engine in (("a.nc", None), ("a.zarr", "zarr")):
        xr.testing.assert_identical(xr.load_dataset(tmp_path / name, engine=engine), found)
    first, axes = next(iter(found.values())), Figure().subplots()
    first.isel(dict.fromkeys(set(first.dims) - {"frequency"}, 0)).plot(ax=axes)
    assert axes.get_xlabel() == "frequency [Hz]"


def test_each_series_may_have_its_own_span(eeg):
    high = xr.DataArray([30, 40, np.nan], dims="channel")
    found = xband.significance(eeg, BINS, "power_law", fit=(2, high))
    assert_allclose(found.power[1], xband.power(eeg[1], LISTED) / 4)
    assert_allclose(
        found.exponent[0], xband.significance(eeg[0], BINS, "power_law", (2, 30)).exponent
    )
    assert found.p_value[2].isnull().all()
    assert_array_equal(found.fit_high, high)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("background", ["ar1", "power_law", None])
def test_threshold_is_exceeded_when_the_p_value_is_small(background, level, rng):
    values = rng.standard_normal((40, 1280))
    values += np.linspace(0, 0.3, 40)[:, None] * np.sin(np.arange(1280) / 2)
    values[0], values[1, 5] = 1, np.nan
    data = series(values, 128)
    with pytest.warns(xband.MissingDataWarning):
        found = (
            xband.significance(data, BINS, background, level=level)
            if background
            else xband.coherence(data, BINS, data[-1], level=level)
        )
    above = found["power" if background else "coherence"] > found.threshold
    assert above.any()
    assert_array_equal(above, found.p_value < 1 - level)
    assert_array_equal(found.threshold.isnull(), found.p_value.isnull())
    assert found.level == level


def test_perfect_coherence_exceeds_its_threshold_however_few_its_degrees_of_freedom(rng):
    data = series(rng.standard_normal((300, 128)), 128)
    found = xband.coherence(data, Bins((1, 33), 2), data, level=0.95)
    assert_array_equal(found.coherence > found.threshold, found.p_value < 0.05)


def test_no_threshold_without_a_level(eeg):
    for found in (xband.significance(eeg, BINS), xband.coherence(eeg, BINS, **PAIRS)):
        assert "threshold" not in found
        assert "level" not in found.attrs


@pytest.mark.parametrize("lag1", [0, 0.7, 0.9])
def test_red_noise_crosses_one_bin_in_twenty(lag1, rng):
    data = series(red_noise(rng, lag1, 400, 1000))
    found = xband.significance(data, Bins(), level=0.95)
    assert 0.035 < (found.power > found.threshold).mean() < 0.065
    ends = xband.interval(data, Bins())
    within = np.linspace(ends.frequency_low.values, ends.frequency_high.values, 101)
    truth = np.mean(2 / np.abs(1 - lag1 * np.exp(2j * np.pi * within)) ** 2, axis=0)
    is_covered = (ends.lower < truth) & (truth < ends.upper)
    is_wide = ends.frequency_high - ends.frequency_low >= 6 / 1000
    assert 0.935 < is_covered.sel(frequency=is_wide).mean() < 0.975
    # A narrower bin cannot show whether it holds a line, so its interval allows for one.
    assert is_covered.sel(frequency=~is_wide).mean() > 0.95


def test_nino3_stands_out_at_two_to_eight_years(recordings):
    nino = record(np.loadtxt(recordings / "nino3_seasonal.txt"), rate=4)
    found = xband.significance(nino, Bins(), level=0.95)
    periods = found.period[found.power > found.threshold]
    assert periods.size >= 2
    assert ((periods > 2) & (periods < 8)).mean() > 0.5


def test_coherence_and_cospectrum_of_a_long_pair(rng):
    x, noise = red_noise(rng, 0.6, 2, 100_000)
    y = scipy.signal.lfilter([0.5, 0.5], 1, x) + noise / 2
    first, second = series(np.stack([x, y]))
    found = xband.coherence(first, Bins(resolution=0.01), second)
    frequencies, expected = scipy.signal.coherence(x, y, nperseg=200)
    assert_allclose(found.frequency, frequencies[1::2])
    assert_allclose(found.coherence, expected[1::2], atol=0.04)
    density = xband.covariance(first, Bins(), second)
    total = (density * (density.frequency_high - density.frequency_low)).sum()
    assert_allclose(total, np.cov(x, y)[0, 1], 0.005)


@pytest.mark.parametrize("width", [0.002, 0.01])
def test_wide_bins_read_low_for_a_delayed_pair(width, rng):
    x = rng.standard_normal(100_050)
    first, second = series(np.stack([x[50:], x[:-50]]))
    found = xband.coherence(first, Bins((0.1, 0.2), width), second).coherence
    assert_allclose(found.mean(), np.sinc(50 * width) ** 2, atol=0.02)


@pytest.mark.parametrize(
    "bands", [[BINS], [BINS, BINS], ["alpha", BINS], [(1, 2), BINS], {"a": BINS}]
)
def test_bins_among_other_bands_are_told_to_stand_alone(bands, eeg):
    with pytest.raises(TypeError, match=r"Bins.*by themselves"):
        xband.power(eeg, bands)


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, np.nan])
def test_bad_level(level, eeg):
    with pytest.raises(ValueError, match="level must"):
        xband.significance(eeg, BINS, level=level)
    with pytest.raises(ValueError, match="level must"):
        xband.coherence(eeg, BINS, level=level, **PAIRS)


@pytest.mark.parametrize(
    "method", ["energy", "norm", "peak", "bandpass", "coefficients", "tapers", "response", "bounds"]
)
def test_other_methods_say_what_to_pass(method, eeg):
    with pytest.raises(TypeError, match=r"take Bins; give this method a band such as"):
        getattr(xband, method)(eeg, BINS, **({"tail_energy": 0} if method == "bounds" else {}))
