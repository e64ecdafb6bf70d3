"""`irregular=True`."""

import cftime
import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import along, red_noise
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram

import xband

pytestmark = pytest.mark.usefixtures("one_thread")

BANDS = np.array([(0.03, 0.1), (0.1, 0.2), (0.2, 0.35)])
thinning_is_known = pytest.mark.filterwarnings("ignore:the sampling thins out")


def times_of(kind, size, rng):
    steps = {
        "jitter": np.diff(np.arange(size) + rng.uniform(-0.4, 0.4, size)),
        "gamma": rng.gamma(3, 1, size - 1),
        "Poisson": rng.exponential(1, size - 1),
        "growing": np.linspace(1, 4, size - 1),
    }[kind]
    return np.cumsum(np.append(0, steps)) / steps.mean()


def labelled(values, times):
    return xr.DataArray(values, {"time": times}, ("series", "time")[-values.ndim :])


def red(times, count, rng):
    """An Ornstein–Uhlenbeck process of unit variance and time scale 5, simulated exactly."""
    values = rng.standard_normal((count, times.size))
    for index, kept in enumerate(np.exp(-np.diff(times) / 5), 1):
        values[:, index] = kept * values[:, index - 1] + np.sqrt(1 - kept**2) * values[:, index]
    return labelled(values, times)


RED = np.diff(2 / np.pi * np.arctan(10 * np.pi * BANDS))[:, 0]


def of_density(density, times, count, rng):
    """Sums of many sinusoids with random amplitudes, and their true power in the bands."""
    f = (np.arange(1500) + 0.5) / 1500
    amplitudes = np.sqrt(density(f) / 1500) * (rng.standard_normal((count, 1500, 2)) @ [1, 1j])
    values = (amplitudes @ np.exp(2j * np.pi * np.outer(f, times))).real
    return labelled(values, times), np.array(
        [density(f)[(f > a) & (f < b)].sum() for a, b in BANDS]
    ) / 1500


def tone(times, frequency=0.27, rng=None):
    noise = 0 if rng is None else 0.1 * red(times, 1, rng).values[0]
    return labelled(2 * np.sin(2 * np.pi * frequency * times) + noise, times)


def power(data, bands=(0.2, 0.35), **options):
    return xband.power(data, bands, irregular=True, **options)


@thinning_is_known
@pytest.mark.parametrize(
    ("spectrum", "kind"),
    [("red", "gamma"), ("red", "growing"), ("steep", "Poisson"), ("peaked", "jitter")],
)
def test_mean_is_the_truth_and_intervals_cover_it(spectrum, kind, rng):
    times = times_of(kind, 1200, rng)
    densities = {
        "steep": lambda f: (1 + (f / 0.02) ** 2) ** -1.75,
        "peaked": lambda f: 1 / (1 + (f / 0.1) ** 2) + 20 * np.exp(-((f - 0.15) ** 2) / 5e-4),
    }
    if spectrum == "red":
        data, truth = red(times, 14, rng), RED
    else:
        data, truth = of_density(densities[spectrum], times, 14, rng)
    found = xband.interval(data, BANDS, irregular=True)
    assert_allclose(found.power.mean("series"), truth, 0.1)
    assert ((found.lower < truth) & (truth < found.upper)).mean() >= 0.9


def test_draws_count_for_fewer_degrees_of_freedom_and_a_long_record_uses_all_its_samples(rng):
    data = red(times_of("Poisson", 30000, rng), 1, rng)[0]
    whole, tenth = (xband.interval(x, BANDS[2], irregular=True) for x in (data, data[:3000]))
    assert tenth.dof < 0.5 * 2 * 0.15 * 3000
    assert whole.dof == pytest.approx(10 * tenth.dof.item(), rel=0.3)
    assert whole.lower < RED[2] < whole.upper


@pytest.mark.parametrize("kept", [0.5, 0.85])
def test_record_thinned_from_a_grid_is_not_split_with_its_aliases(kept, rng):
    masks = [np.flatnonzero(rng.uniform(size=3000) < kept) for _ in range(10)]
    found = [power(labelled(rng.standard_normal(t.size), t), (0.05, 0.35 * kept)) for t in masks]
    assert np.mean(found) == pytest.approx(2 * (0.35 * kept - 0.05), rel=0.1)


def test_real_eeg_thinned_at_random(recordings, rng):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    eeg = xband.from_mne(raw)[::16, :4000].compute()
    bands = ["delta", "theta", "alpha", "beta"]
    found = power(eeg[:, rng.uniform(size=4000) < 0.6], bands)
    assert_allclose((found / xband.power(eeg, bands)).mean("channel"), 1, atol=0.1)


def test_heartbeats_lie_near_the_spline(recordings):
    intervals = np.load(recordings / "heartbeat_intervals_60min.npy").astype(float)
    beats = np.cumsum(intervals) / 1000
    even = np.arange(beats[0], beats[-1], 0.25)
    spline = xband.power(labelled(CubicSpline(beats, intervals)(even), even), "hrv")
    assert_allclose(power(labelled(intervals, beats), "hrv"), spline, 0.1)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("centre", [4000, 4060, 4120, 4180])
def test_an_event_counts_wherever_it_lies_in_a_long_record(centre, noise, rng):
    times = times_of("Poisson", 8000, rng)
    burst = 30 * np.exp(-(((times - centre) / 12) ** 2)) * np.sin(0.2 * np.pi * times)
    found = power(
        labelled(burst + noise * red(times, 1, rng).values[0], times), [(0.05, 0.15), BANDS[2]]
    )
    of_burst = 30**2 / 2 * 12 * np.sqrt(np.pi / 2) / 7999
    of_red = np.diff(2 / np.pi * np.arctan(10 * np.pi * np.array([0.05, 0.15]))).item()
    assert_allclose(found, [of_burst + noise * of_red, noise * RED[2]], 0.15, 1e-3)


def test_far_weaker_band_beside_many_lines_is_nan_until_they_are_subtracted(rng):
    times, frequencies = times_of("Poisson", 600, rng), np.linspace(0.06, 0.12, 8)
    background = red(times, 1, rng)[0]
    data = background + 100 * sum(tone(times, frequency) for frequency in frequencies)
    with pytest.warns(xband.LeakageWarning, match="NaN.*stronger lines.*Subtract"):
        assert power(data).isnull()
    angles = 2 * np.pi * np.outer(times, frequencies)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    rest = data - waves @ np.linalg.lstsq(waves, data.values)[0]
    assert power(rest) == pytest.approx(power(background).item(), rel=0.2)


@pytest.mark.parametrize("how", ["whole", "NaN", "long gap", "few absent", "months"])
def test_a_regular_grid_is_unchanged(how, rng):
    data, options = red(np.arange(600.0), 2, rng), {"max_missing": 0.2, "bands": (0.2, 0.4)}
    if how == "NaN":
        data = data.where(rng.uniform(size=600) > 0.1)
    elif how == "months":
        data = data.assign_coords(time=xr.date_range("1950", periods=600, freq="MS"))
        options = {"bands": "enso"}
    elif how != "whole":
        data = data.drop_isel(time=range(200, 260) if how == "long gap" else [5, 300])
        options |= {"window": 100} if how == "long gap" else {}
    xr.testing.assert_identical(power(data, **options), xband.power(data, **options))


@pytest.mark.parametrize("kind", ["ka", "cal yr BP", "dates", "cftime", "timedelta"])
@pytest.mark.parametrize("order", [1, -1])
def test_any_kind_of_timestamp(kind, order, rng):
    times = times_of("gamma", 300, rng)
    stamps, band = {
        "ka": (("time", times, {"units": "ka"}), ("3 kyr", "5 kyr")),
        "cal yr BP": (("time", 100 * times, {"units": "cal yr BP"}), ("300 years", "500 years")),
        "dates": (pd.Timestamp("2000") + pd.to_timedelta(times, "D"), ("3 days", "5 days")),
        "cftime": (cftime.num2date(times, "days since 0001-01-01", "360_day"), ("3 d", "5 d")),
        "timedelta": (pd.to_timedelta(times, "h"), ("3 h", "5 h")),
    }[kind]
    data = tone(times, rng=rng).assign_coords(time=stamps)[::order]
    data = data.rename(time="age") if kind in ("ka", "cal yr BP") else data
    assert power(data, band) == pytest.approx(2, rel=0.03)


def test_spectrum_and_peak(rng):
    data = tone(times_of("gamma", 800, rng), 0.27, rng).assign_attrs(units="m")
    density = xband.spectrum(data, irregular=True)
    assert density.frequency_high[-1] == pytest.approx(0.5)
    assert (density * (density.frequency_high - density.frequency_low)).sum() == pytest.approx(
        2, rel=0.05
    )
    assert (density.units, density.mean_step) == ("m^2 Hz-1", pytest.approx(1))
    found = xband.peak(data, (0.2, 0.35), irregular=True)
    assert found.frequency == pytest.approx(0.27, abs=0.001)


def test_share_counts_the_variance_that_is_too_fast(rng):
    times = times_of("Poisson", 1500, rng)
    data = tone(times) + np.sqrt(2) * rng.standard_normal(1500)
    assert power(data, (0.26, 0.28), relative="total") == pytest.approx(0.5, abs=0.06)


def test_each_window_has_its_own_model(rng):
    times = times_of("Poisson", 901, rng)
    found = power(red(times, 1, rng)[0] * np.where(times < 450, 1, 30), window=450)
    assert_allclose(found / RED[2], [1, 900], 0.5)
    assert_allclose(found.time, [225, 675])


def test_lazy_series_with_their_own_missing_samples(rng, no_compute, tmp_path):
    times = times_of("gamma", 300, rng)
    data = xr.concat([tone(times, rng=rng)] * 4, "series").rename("x")
    data = data.where(rng.uniform(size=data.shape) > [[0], [0.1], [0.1], [1]])
    edges = (xr.DataArray([0.2, 0.21, 0.2, 0.2], dims="series"), 0.35)
    options = {"max_missing": 0.3, "window": 140}
    with no_compute():
        lazy = power(data.chunk(series=3, time=70), edges, **options)
    lazy.to_netcdf(tmp_path / "a.nc")
    found = xr.load_dataarray(tmp_path / "a.nc")
    assert_allclose(found, [[2, 2]] * 3 + [[np.nan] * 2], 0.05)
    assert_allclose(found[1], power(data[1], (0.21, 0.35), **options))
    with pytest.warns(xband.MissingDataWarning, match="2 series came out as NaN"):
        assert power(data).notnull().values.tolist() == [1, 0, 0, 0]


def test_long_gap_is_missing_and_is_cut_out(rng):
    times = times_of("gamma", 600, rng)
    times[300:] += 150
    data = tone(times, rng=rng) + 5 * (times > times[299])
    with pytest.warns(xband.MissingDataWarning, match="up to 20"):
        assert power(data).isnull()
    assert power(data, max_missing=0.3) == pytest.approx(2, rel=0.03)


def test_seam_is_cut(rng):
    times = times_of("gamma", 600, rng)
    data = (tone(times, rng=rng) + 500 * (times > times[300])).assign_coords(
        seam=("time", times == times[300])
    )
    assert power(data, max_missing=0.1) == pytest.approx(2, rel=0.03)


def test_band_that_part_of_the_record_is_too_thin_for_is_nan(rng):
    times = np.cumsum(np.repeat([0.4, 3], [600, 200]) * rng.gamma(3, 1 / 3, 800))
    data = red(times, 1, rng)[0]
    with pytest.warns(xband.ResolutionWarning, match="NaN.*thins out.*slower band"):
        assert power(data).isnull()
    with pytest.warns(xband.ResolutionWarning, match="some of their windows.*thins out"):
        found = power(data, window=200)
    assert found.notnull().values.tolist() == [1, 0, 0, 0]
    # The advice is sound: the mean of many such records is within three standard errors.
    slow = power(red(times, 40, rng), (0.03, 0.1))
    assert slow.mean() == pytest.approx(RED[0], abs=3 * slow.std(ddof=1).item() / np.sqrt(40))


def test_flat_series_has_no_power(rng):
    assert power(labelled(np.full(100, 7.3), times_of("gamma", 100, rng))) == 0


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x[[0, 1, 1, *range(2, 99)]], {}, "duplicate timestamp.*index 1"),
        (lambda x: x[:10], {}, "10 timestamps.*too few"),
        (lambda x: x, {"window": 8}, "too few"),
        (lambda x: x, {"bands": (0.2, 0.6)}, "beyond the mean Nyquist frequency, 0.5 Hz"),
        (lambda x: x, {"sample_rate": 1}, "neither sample_rate"),
        (lambda x: 1j * x, {}, "real data only"),
        (lambda x: x.assign_coords(time=np.append(x.time[1:], 1e9)), {}, "stray timestamp"),
    ],
)
def test_clear_errors(change, options, message, rng):
    with pytest.raises((ValueError, TypeError), match=message):
        power(change(tone(times_of("gamma", 100, rng))), **options)


@pytest.mark.parametrize("call", [xband.power, xband.energy, xband.bandpass])
@pytest.mark.parametrize("is_thinned", [False, True])
def test_the_error_for_irregular_timestamps_names_the_keyword(call, is_thinned, rng):
    times = np.cumsum(rng.integers(1, 3, 100)) if is_thinned else times_of("gamma", 100, rng)
    with pytest.raises(ValueError, match="take irregular=True, which the other methods do not"):
        call(tone(times), (0.1, 0.2))


def in_days(times, values):
    return along(times, values, units="days")


def test_fast_variation_within_nights_is_no_slow_power(rng):
    seasons = (365 * np.arange(6)[:, None] + np.arange(240)).ravel()
    for _ in range(3):
        nights = seasons[rng.uniform(size=seasons.size) < 0.06]
        starts = nights + rng.uniform(0, 0.15, nights.size)
        times = (starts[:, None] + np.arange(5) / 72).ravel()
        values = np.sin(2 * np.pi * times * 24 / 2.58) + 0.2 * rng.standard_normal(times.size)
        options = {"irregular": True, "max_missing": 0.9}
        assert xband.power(in_days(times, values), ("100 days", None), **options) < 0.1


def test_slow_sine_in_noise_with_a_few_readings_a_night(rng):
    found = []
    for _ in range(6):
        nights = np.flatnonzero(rng.uniform(size=3000) < 0.2)
        times = np.concatenate(
            [n + np.sort(rng.uniform(0, 0.1, rng.integers(1, 4))) for n in nights]
        )
        values = np.sin(2 * np.pi * times / 83) + 2 * rng.standard_normal(times.size)
        data, band = in_days(times, values), ("70 days", "100 days")
        found.append(xband.power(data, band, irregular=True))
        peak = xband.peak(data, band, irregular=True, time_unit="day")
        assert 1 / peak.frequency == pytest.approx(83, abs=1.5)
    assert np.mean(found) == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_slow_sine_seen_in_runs_of_a_week(seed):
    rng = np.random.default_rng(seed)
    times = np.add.outer(np.arange(0, 1500, 45) + rng.integers(0, 25, 34), np.arange(7.0)).ravel()
    values = np.sin(2 * np.pi * times / 120) + 0.2 * rng.standard_normal(times.size)
    found = xband.power(in_days(times, values), ("80 days", "170 days"), irregular=True)
    assert found == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("band", ["diurnal", ("2 days", "20 days")])
@pytest.mark.parametrize("form", ["uneven", "irregular=True", "max_missing"])
def test_tides_that_are_read_by_day_alone_are_nan(form, band, rng):
    hours = np.arange(2400.0)
    tide = sum(a * np.cos(2 * np.pi * hours / p) for a, p in [(1, 12.42), (0.3, 25.82)])
    data = along(hours, tide + 0.01 * red_noise(rng, 0.95, 2400), units="h")[hours % 24 < 10]
    if form == "uneven":
        data["time"] = data.time.copy(data=data.time + rng.uniform(-0.3, 0.3, data.size))
    options = {"max_missing": 0.6} if form == "max_missing" else {"irregular": True}
    with pytest.warns(xband.MissingDataWarning, match="NaN.*(fixed period|too far apart)"):
        assert xband.power(data, band, **options).isnull()


@pytest.mark.parametrize("options", [{"max_missing": 0.7}, {"irregular": True}])
def test_slow_band_of_a_nightly_record_keeps_its_value(options, rng):
    hours = np.arange(4800.0)
    weather = along(hours, red_noise(rng, 0.99, 4800), units="h")
    frequencies, density = periodogram(weather, 24)
    truth = density[(frequencies >= 1 / 20) & (frequencies < 1 / 4)].sum() / 200
    data = (weather + 5 * np.sin(2 * np.pi * hours / 24))[hours % 24 < 9]
    assert xband.power(data, ("4 days", "20 days"), **options) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("every", [20, 600])
def test_readings_that_are_repeated_at_once(every, rng):
    ratios = []
    for _ in range(8):
        times = np.cumsum(rng.gamma(3, 1 / 3, 600))
        times = np.sort(np.r_[times, times[7::every] + 1e-4])
        f, phases = rng.uniform(0.1, 0.25, 200), rng.uniform(size=200)
        signal = np.sin(2 * np.pi * (np.outer(times, f) + phases)).sum(axis=1) / 10
        data = along(times, signal + 0.5 * rng.standard_normal(times.size))
        ratios.append(xband.power(data, (0.09, 0.26), irregular=True) / signal.var())
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_white_noise_counts_smoothly_less_as_the_jitter_grows(rng):
    values, offsets = rng.standard_normal((2, 3, 1000))
    band, jitters = (0.15, 0.3), [0.02, 0.05, 0.08, 0.1, 0.11, 0.115, 0.125, 0.15, 0.2, 0.3]

    def fraction(jitter):
        times = np.sort(np.arange(1000) + jitter * offsets)
        found = [xband.power(along(*each), band, irregular=True) for each in zip(times, values)]  # noqa: B905
        return np.mean(found / xband.power(values, band, sample_rate=1).values)

    fractions = np.array([fraction(jitter) for jitter in jitters])
    assert_allclose(fractions[:2], 1, atol=0.05)
    slopes = np.diff(fractions) / np.diff(jitters)
    assert -10 < slopes.min() <= slopes.max() < 1
    assert fractions[-1] < 0.6


@pytest.mark.parametrize("start", [0, 14_300])
def test_line_in_a_small_part_of_a_long_noisy_record(start, rng):
    times = np.cumsum(rng.exponential(1, 22_000))
    line = 2 * np.sin(2 * np.pi * 0.13 * times) * (abs(times - start - 275) < 275)
    data = along(times, line + rng.standard_normal(times.size))
    assert xband.power(data, (0.12, 0.14), irregular=True) / line.var() == pytest.approx(1, abs=0.2)
