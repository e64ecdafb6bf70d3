"""`spectrum` and `peak`."""

import warnings

import mne
import numpy as np
import pytest
import reference
import scipy.signal
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import xband

RATE = 128


def record(values, **attrs):
    dims = ("series", "time")[-np.ndim(values) :]
    return xr.DataArray(values, {"time": np.arange(values.shape[-1]) / RATE}, dims, attrs=attrs)


def tones(frequencies, seconds, rng, noise=0.0):
    t = np.arange(seconds * RATE) / RATE
    phases = 2 * np.pi * (np.outer(frequencies, t) + rng.uniform(size=(len(frequencies), 1)))
    return record(np.sqrt(2) * np.sin(phases) + noise * rng.standard_normal(phases.shape))


def power_law(exponent, seconds, count, rng):
    frequencies = np.maximum(np.fft.rfftfreq(4 * seconds * RATE, 1 / RATE), 0.1)
    white = np.fft.rfft(rng.standard_normal((count, 4 * seconds * RATE)))
    return record(np.fft.irfft(white * frequencies ** (-exponent / 2))[:, : seconds * RATE])


def integral(density):
    return (density * (density.frequency_high - density.frequency_low)).sum("frequency")


@pytest.fixture
def noise(rng):
    return record(rng.standard_normal((3, 20 * RATE)), units="uV")


@pytest.mark.parametrize("options", [{}, {"resolution": 2}, {"span": (3, 40), "per_octave": 3}])
def test_a_wide_bin_is_a_band(noise, options):
    density = noise.bandenergy.spectrum(**options)
    low, high = density.frequency_low.values, density.frequency_high.values
    assert_array_equal(low[1:], high[:-1])
    assert (low[0], high[-1]) == options.get("span", (0, 64))
    is_wide = high - low >= 6 / 20
    bands = noise.bandenergy.power(np.c_[low, high][is_wide])
    assert_allclose((density * (high - low))[:, is_wide], bands, 1e-9)
    assert_allclose(density.frequency, (low + high) / 2)
    assert_allclose(density.period, 2 / (low + high))


def test_white_noise_has_its_known_density(rng):
    density = record(3 * rng.standard_normal((600, 1280))).bandenergy.spectrum((1, 60))
    assert_allclose(density.mean("series"), 9 / 64, 0.12)


@pytest.mark.parametrize("per_octave", [1, 12])
def test_default_bins_grow_by_octaves_from_the_least_width(noise, per_octave):
    density = noise.bandenergy.spectrum(per_octave=per_octave)
    low, high = density.frequency_low.values, density.frequency_high.values
    least = 2 / 20
    assert (low[0], high[0]) == pytest.approx((0, 1.5 * least))
    assert_allclose(high[1:-1], np.maximum(low * 2 ** (1 / per_octave), low + least)[1:-1])


@pytest.mark.parametrize("rate", [100, 160, 256, 499.7])
def test_two_seconds_give_whole_hertz_at_any_rate(rate, rng):
    data = reference.record(rng.standard_normal(int(10 * rate)), rate)
    found = [xband.spectrum(data, window="2s", over="time")]
    if rate % 1 == 0:
        found.append(xband.spectrum(data[: 2 * rate]))
    for density in found:
        assert_allclose(density.frequency[1:17], np.arange(2, 18))
        assert density.notnull().all()


@pytest.mark.parametrize("rate", [125, 127])
def test_half_bins_are_resolved_in_a_window_that_is_rounded_by_half_a_sample(rate, rng):
    data = reference.record(rng.standard_normal(10 * rate), rate)
    for span in (None, (4, 20)):
        assert xband.spectrum(data, span, window=0.5, over="time").notnull().all()


@pytest.mark.parametrize(
    ("span", "edges"),
    [((1, 4), [1, 1.5, 2.5, 3.5, 4]), ((1.2, 3.9), [1.2, 2.5, 3.9]), ((2.4, 3), [2.4, 3])],
)
def test_span_cuts_the_default_bins_and_leaves_no_less_than_half_of_one(noise, span, edges):
    density = noise.bandenergy.spectrum(span, window=2)
    assert_allclose([*density.frequency_low, density.frequency_high[-1]], edges)


@pytest.mark.parametrize(
    ("high", "edges"), [(4, [1, 2, 3, 4]), (4.2, [1, 2, 3, 4.2]), (4.7, [1, 2, 3, 4, 4.7])]
)
def test_bins_of_one_width_start_at_the_lower_edge(noise, high, edges):
    density = noise.bandenergy.spectrum((1, high), "1 Hz")
    assert_allclose([*density.frequency_low, density.frequency_high[-1]], edges)


def test_bins_of_one_width_share_their_tapers(noise):
    entries = []
    for high in (1.3, 30):
        xband.cache_clear()
        noise.bandenergy.spectrum((0.7, high + 0.1 * (high > 2)), 0.3)
        entries.append(xband.cache_info().entries)
    assert entries[1] <= entries[0] + 1


def test_plots_are_right_as_they_come(noise):
    axes = Figure().subplots()
    (line,) = noise[0].bandenergy.spectrum().plot(ax=axes)
    assert line.get_xdata().dtype == float
    assert axes.get_xlabel() == "frequency [Hz]"
    assert axes.get_ylabel() == "power density [uV^2 Hz-1]"
    spectrogram = noise[0].bandenergy.spectrum(window=4)
    assert spectrogram.dims == ("time", "frequency")
    assert spectrogram.plot(ax=Figure().subplots()).get_array().size == spectrogram.size


def test_dataset_in_days(rng):
    time = xr.date_range("2000-01-01", periods=2000)
    wave = 3 * np.sin(2 * np.pi * np.arange(2000) / 25)
    data = xr.Dataset({"t": ("time", wave, {"units": "K"}), "u": ("time", wave)}, {"time": time})
    density = data.bandenergy.spectrum(("5 days", "100 days"), time_unit="day")
    assert (density.t.units, density.frequency.units, density.period.units) == ("K^2 d", "d-1", "d")
    assert density.period[density.t.argmax("frequency")] == pytest.approx(25, rel=0.04)
    assert integral(density.u) == pytest.approx(4.5, rel=0.03)
    shares = data.t.bandenergy.spectrum(time_unit="day", relative=True)
    assert (shares.units, integral(shares)) == ("d", pytest.approx(1))


def test_spectra_that_cannot_share_their_bins_name_the_variable_or_node(noise):
    both = xr.Dataset({"u": noise, "w": 1j * noise})
    with pytest.raises(ValueError, match=r"'u' and 'w' differ along 'frequency'.*span"):
        both.bandenergy.spectrum()
    assert_allclose(*both.bandenergy.spectrum((1, 45)).to_dataarray() * [[[1]], [[2]]])
    slow = noise[:, ::2].rename(time="times").to_dataset(name="v")
    tree = xr.DataTree.from_dict({"/": noise.to_dataset(name="u"), "a/slow": slow})
    with pytest.raises(ValueError, match=r"node 'a/slow' has other bins.*resolution="):
        tree.bandenergy.spectrum()
    assert tree.bandenergy.spectrum((1, 30), 1)["a/slow"].v.shape == (3, 29)


def test_complex_data_have_both_senses(rng):
    turning = record(np.exp(-2j * np.pi * 9.3 * np.arange(2560) / RATE))
    density = turning.bandenergy.spectrum()
    assert_allclose(density.frequency, -density.frequency[::-1])
    assert density.idxmax() == pytest.approx(-9.3, abs=0.3)
    assert integral(density) == pytest.approx(1, rel=0.03)
    assert turning.bandenergy.peak((-14, -7)).frequency == pytest.approx(-9.3, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 1e-9}, "limit is 10,000; pass a larger resolution"),
        ({"resolution": "2 s"}, "must be a frequency"),
        ({"resolution": 0}, "above 0"),
        ({"per_octave": 0}, "above 0"),
        ({"span": (1, 100)}, "Nyquist"),
        ({"span": "eeg"}, "one band"),
    ],
)
def test_bad_bins_are_refused(noise, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        noise.bandenergy.spectrum(**options)


def test_bins_that_are_not_resolved_warn(noise):
    with pytest.warns(xband.ResolutionWarning):
        noise.bandenergy.spectrum((1, 2), 0.02)


@pytest.mark.filterwarnings("ignore:The (codec `vlen-utf8`|dtype `StringDType)")
@pytest.mark.parametrize("call", [xband.spectrum, xband.peak])
@pytest.mark.parametrize("options", [{}, {"window": 8, "max_missing": 0.2}])
def test_lazy_results_equal_eager_ones_and_save(call, options, rng, no_compute, tmp_path):
    data = tones([9.2, 10.1, 11.7], 24, rng, 1).rename("eeg")
    if options:
        data = data.where(rng.uniform(size=data.shape) > 0.05)
    with no_compute():
        lazy = call(data.chunk(series=2, time=500), (7, 14), **options)
    eager = call(data, (7, 14), **options)
    lazy.to_netcdf(tmp_path / "a.nc")
    lazy.to_zarr(tmp_path / "a.zarr", consolidated=False)
    eager = eager if isinstance(eager, xr.Dataset) else eager.to_dataset()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "a.nc"), eager)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "a.zarr", consolidated=False), eager)


def test_tone_in_noise_is_found(rng):
    frequencies = rng.uniform(8.3, 12.7, 300)
    found = tones(frequencies, 10, rng, np.sqrt(0.5)).bandenergy.peak("alpha")
    assert_allclose(found.frequency, frequencies, atol=0.05)
    assert {found[name].units for name in ("frequency", "centroid", "spread")} == {"Hz"}


@pytest.mark.parametrize("exponent", [0, 1, 3])
@pytest.mark.parametrize("seconds", [2, 10, 60])
def test_bare_slope_seldom_has_a_peak(exponent, seconds, rng):
    found = power_law(exponent, seconds, 200, rng).bandenergy.peak([(7, 14), (3, 30)])
    assert (found.frequency.notnull().mean("series") < 0.25).all()
    assert found.centroid.notnull().all()


def test_peak_on_a_slope_is_not_the_highest_density(rng):
    data = 40 * power_law(3, 60, 50, rng) + 0.4 * tones([11.2] * 50, 60, rng)
    assert (data.bandenergy.spectrum((3, 14), 1).idxmax("frequency") < 5).all()
    assert_allclose(data.bandenergy.peak((3, 14)).frequency.median(), 11.2, atol=0.05)


@pytest.mark.parametrize("band", [(5, 15), (None, 15)])
def test_moments_of_two_tones(band, rng):
    found = (tones([8], 30, rng) + np.sqrt(3) * tones([12], 30, rng)).bandenergy.peak(band)
    assert_allclose(found.to_dataarray()[:, 0], [12, 11, np.sqrt(3)], atol=0.03)


def test_resolution_decides_whether_two_lines_are_one_peak(rng):
    data = tones([9.8], 60, rng) + 0.9 * tones([10.2], 60, rng)
    assert data.bandenergy.peak((5, 15), 0.1).frequency == pytest.approx(9.8, abs=0.01)
    assert data.bandenergy.peak((5, 15), 1).frequency == pytest.approx(9.97, abs=0.02)


def test_peak_does_not_depend_on_other_bands(rng):
    data = tones([9.2, 10.1], 20, rng, 1)
    among = data.bandenergy.peak("eeg", 0.4).sel(band="alpha")
    xr.testing.assert_allclose(among, data.bandenergy.peak("alpha", 0.4))


def test_flat_and_missing_series_have_no_peak():
    found = record(np.array([[1.0], [np.nan]]) * np.ones(1280)).bandenergy.peak("alpha")
    assert found.to_dataarray().isnull().all()


def eyes_closed(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    return xband.from_mne(raw, units="uV").compute()


def test_alpha_peak_of_real_eeg(recordings):
    found = eyes_closed(recordings).sel(channel="Oz..").bandenergy.peak((7, 14))
    assert found.frequency == pytest.approx(10.5, abs=0.2)
    assert found.centroid == pytest.approx(10.49, abs=0.03)


def test_spectrum_of_real_eeg_agrees_with_welch(recordings):
    eeg = eyes_closed(recordings)[:, :9600]
    f, welch = scipy.signal.welch(eeg.values, 160, ("tukey", 0.1), 3200, 2400, 32000)
    binned = welch[:, (f >= 2) & (f < 44)].reshape(64, 21, -1).mean(axis=2)
    ratios = eeg.bandenergy.spectrum((2, 44), 2).values / binned
    assert_allclose(np.median(ratios, axis=0), 1, atol=0.15)
    assert np.median(ratios) == pytest.approx(1, abs=0.04)


def real_records(folder):
    def load(name):
        return xr.load_dataset(folder / name, decode_times=False, decode_timedelta=False)

    for path in (*folder.glob("eeg*.edf"), folder / "meg_ctf_raw.fif"):
        yield mne.io.read_raw(path, verbose="error").get_data("data")
    yield mne.read_epochs(folder / "eeg_hypyp-epo.fif", verbose="error").get_data()
    yield from (np.loadtxt(path) for path in folder.glob("*.txt"))
    yield np.load(folder / "heartbeat_intervals_60min.npy")
    yield load("soi_darwin_monthly.nc").SOI_Darwin.values[:-12]
    yield load("imos_mooring_10min_tides.nc").DEPTH.values[1:]
    yield load("sst_monthly_landmask.nc").sst.values.T
    yield from (load("era5_daily_cities.nc")[name].values for name in ("tas", "pr"))


def drifting_records(folder):
    yield mne.io.read_raw(folder / "eeg_biosemi_73ch_dc.bdf", verbose="error").get_data("data")


@pytest.mark.parametrize("records", [real_records, drifting_records])
def test_spectrum_sums_to_the_variance_of_real_recordings(records, recordings):
    for values in records(recordings):
        with warnings.catch_warnings(action="ignore", category=xband.LeakageWarning):
            total = integral(xband.spectrum(values, sample_rate=1)).values
        variance = values.astype(float).var(axis=-1)
        ratios = total[variance > 0] / variance[variance > 0]
        assert np.median(ratios) == pytest.approx(1, abs=0.03)


def test_peak_near_the_edge_of_its_band():
    def density(f):
        slope = np.maximum(128 * f / 8.5, 0.01) ** -1.5
        return slope + 3 * np.exp(-(((128 * f - 8.5) / 0.8) ** 2) / 2)

    data = reference.record(reference.gaussian(density, 300 * 128, 60))
    found = xband.peak(data, "alpha").frequency
    assert (abs(found - 8.5) < 0.4).mean() >= 0.95


def test_alpha_peak_of_real_eeg_in_a_wide_band(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    found = xband.peak(xband.from_mne(raw), (1, 60)).frequency
    assert (abs(found - 10.5) < 1).sum() >= 57


def test_ripple_on_the_plateau_of_red_noise_is_seldom_a_peak(rng):
    noise, band = reference.record(reference.red_noise(rng, 0.8, 100, 5000), 1), (0.002, 0.4)
    assert xband.peak(noise, band).frequency.notnull().mean() < 0.25
    assert_allclose(xband.peak(noise + np.sin(0.4 * np.pi * noise.time), band).frequency, 0.2, 0.01)


def test_period_of_a_sea():
    def pierson_moskowitz(f):
        f = np.maximum(2 * f, 0.01)
        return f**-5 * np.exp(-1.25 * (0.1 / f) ** 4)

    sea = reference.record(reference.gaussian(pierson_moskowitz, 7200, 30), rate=2)
    assert (1 / xband.peak(sea, ("2 s", "25 s")).frequency).median() == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ({2: 1, 20: 2}, 20),
        ({2: 2, 20: 1.5}, 2),
        ({1.2: 1, 44: 1.3}, 44),
        ({2: 1, 2.8: 1.3, 30: 1}, 2.8),
    ],
)
def test_the_peak_is_the_strongest_line_wherever_it_lies(lines, expected, rng):
    data = reference.record(rng.standard_normal(128 * 60))
    for frequency, amplitude in lines.items():
        data += amplitude * np.sin(2 * np.pi * frequency * data.time)
    assert xband.peak(data, (1, 45)).frequency == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("narrow", "broad"),
    [((8, 10, 0.3), (2.5, 30, 4)), ((4, 10, 0.5), (2.5, 22, 3)), ((5, 7, 0.3), (1.5, 25, 4))],
)
def test_a_narrow_peak_is_higher_than_a_lower_hump_that_holds_more_power(narrow, broad):
    def density(f):
        bumps = [top * np.exp(-(((128 * f - at) / s) ** 2) / 2) for top, at, s in (narrow, broad)]
        return 0.1 + sum(bumps)

    data = reference.record(reference.gaussian(density, 128 * 120, 40))
    assert xband.peak(data, (2, 45), over="channel").frequency == pytest.approx(narrow[1], abs=0.2)
    assert np.mean(abs(xband.peak(data, (2, 45)).frequency - narrow[1]) < 1) >= 0.8


def test_the_tide_is_a_higher_peak_than_a_weaker_annual_cycle(rng):
    hours = np.arange(24 * 365 * 4.0)
    level = np.sin(2 * np.pi * hours / 12.42) + 0.2 * np.sin(2 * np.pi * hours / 8766)
    weather = 0.01 * reference.red_noise(rng, 0.9, hours.size)
    data = reference.along(hours, level + weather, units="h")
    found = xband.peak(data, ("6h", "2 years"), time_unit="h")
    assert 1 / found.frequency == pytest.approx(12.42, rel=0.01)
