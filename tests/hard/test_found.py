"""Records of particular sizes on which a method once gave a wrong number in silence."""

import functools

import mne
import numpy as np
import pytest
import xarray as xr
from hard.records import record as hard_record
from numpy.testing import assert_allclose
from reference import along, fifth_missing, gaussian, record, red_noise
from scipy.signal import lfilter, periodogram

import xband

pytestmark = pytest.mark.usefixtures("one_thread")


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


def test_band_between_drift_and_mains(rng):
    t, noise = np.arange(500) / 250, rng.standard_normal((2000, 500))
    drift, mains = (np.sin(2 * np.pi * (f * t + rng.uniform(size=(2000, 1)))) for f in (0.3, 60))
    found, clean = (
        xband.power(record(values, 250), (30, 45))
        for values in (noise + 1000 * drift + 500 * mains, noise)
    )
    assert (found / clean).max() <= 1.5


@pytest.mark.parametrize("method", [xband.power, xband.covariance])
def test_fill_that_runs_away_beside_a_spike_is_no_value(method):
    data = hard_record("spikes", "nights").data[505:566]
    with pytest.warns(xband.MissingDataWarning, match="would have to be filled in"):
        found = method(data, (0, 0.076), *[data] * (method is xband.covariance), max_missing=0.8)
    assert found.isnull()


def test_peak_near_the_edge_of_its_band():
    def density(f):
        slope = np.maximum(128 * f / 8.5, 0.01) ** -1.5
        return slope + 3 * np.exp(-(((128 * f - 8.5) / 0.8) ** 2) / 2)

    found = xband.peak(record(gaussian(density, 300 * 128, 60)), "alpha").frequency
    assert (abs(found - 8.5) < 0.4).mean() >= 0.95


def test_alpha_peak_of_real_eeg_in_a_wide_band(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    found = xband.peak(xband.from_mne(raw), (1, 60)).frequency
    assert (abs(found - 10.5) < 1).sum() >= 57


def test_ripple_on_the_plateau_of_red_noise_is_seldom_a_peak(rng):
    noise, band = record(red_noise(rng, 0.8, 100, 5000), 1), (0.002, 0.4)
    assert xband.peak(noise, band).frequency.notnull().mean() < 0.25
    assert_allclose(xband.peak(noise + np.sin(0.4 * np.pi * noise.time), band).frequency, 0.2, 0.01)


def test_period_of_a_sea():
    def pierson_moskowitz(f):
        f = np.maximum(2 * f, 0.01)
        return f**-5 * np.exp(-1.25 * (0.1 / f) ** 4)

    sea = record(gaussian(pierson_moskowitz, 7200, 30), rate=2)
    assert (1 / xband.peak(sea, ("2 s", "25 s")).frequency).median() == pytest.approx(10, abs=0.3)


def test_slow_wave_of_an_epoch_passes_an_edge_far_below_its_length():
    t = np.arange(250) / 250
    wave = record(10 * np.clip((t - 0.2) / 0.8, 0, 1), 250)
    found = xband.bandpass(wave, (0.1, 30))
    assert found[-1] - found[:50].mean() == pytest.approx(9.8, abs=0.3)


@pytest.mark.parametrize(("frequency", "band"), [(0.1, (1, 40)), (63.9, (20, 63))])
def test_transition_stops_short_of_the_ends_of_the_spectrum(frequency, band):
    sine = record(np.sin(2 * np.pi * frequency * np.arange(12_800) / 128))
    assert xband.bandpass(sine, band, transition=9.75).std() / sine.std() < 0.01


@pytest.mark.parametrize("method", ["power", "interval", "covariance"])
def test_short_segments_are_used_where_they_hold_the_strong_season(method):
    hours = np.arange(2 * 8760)
    is_summer = abs(hours % 8760 - 4380) < 2190
    cycle = along(hours, np.where(is_summer, 92, 23) * np.sin(2 * np.pi * hours / 24), units="h")

    def power(hours_on):
        data = cycle.where(~is_summer | (hours % 500 < hours_on))
        other = {"other": data} if method == "covariance" else {}
        found = getattr(xband, method)(data, ("20 h", "30 h"), max_missing=0.5, **other)
        return (found.power if method == "interval" else found) / data.var()

    assert power(150) == pytest.approx(1, abs=0.1)
    with pytest.warns(xband.MissingDataWarning, match="NaN.*vary otherwise than the rest"):
        assert power(50).isnull()


@pytest.mark.parametrize(("place", "height"), [(2043, 3000), (1999, 3000), (2046, 100)])
def test_spike_at_the_end_of_a_segment_is_nan_and_both_remedies_work(place, height, rng):
    values = red_noise(rng, 0.99, 4000)
    values[2000:2043], values[place] = np.nan, height
    data, wide = record(values, 1), (0.036, 0.5)
    with pytest.warns(xband.MissingDataWarning, match="NaN.*spike"):
        found = xband.power(data, [(0.036, 0.05), wide], max_missing=0.1)
    assert found.isnull().values.tolist() == [False, True]
    calm = xband.power(data.where(data != height), wide, max_missing=0.1)
    assert calm == pytest.approx(0.5 / np.tan(0.036 * np.pi) / np.pi, rel=0.15)
    filled = data.interpolate_na("time")
    frequencies, density = periodogram(filled, window=("tukey", 0.02))
    truth = density[frequencies >= 0.036].sum() / 4000
    assert xband.power(filled, wide) == pytest.approx(truth, rel=0.05)


def rhythms(kind, rng, n_trials, seconds):
    """300 sets of trials at 250 Hz, each with a rhythm at 10 Hz of its own phase."""
    shape = (300, n_trials, 250 * seconds)
    if kind == "sine":
        phases = rng.uniform(0, 2 * np.pi, (*shape[:2], 1))
        values = np.sin(2 * np.pi * np.arange(shape[2]) / 25 + phases) + rng.standard_normal(shape)
    else:
        poles = [1, -2 * 0.995 * np.cos(2 * np.pi / 25), 0.995**2]
        values = lfilter([1], poles, rng.standard_normal((*shape[:2], shape[2] + 600)))[..., 600:]
    return record(values, rate=250)


@pytest.mark.parametrize("kind", ["sine", "resonance"])
@pytest.mark.parametrize(("n_trials", "seconds"), [(40, 1), (10, 4)])
def test_independent_narrow_rhythms_in_short_trials_are_not_coherent(kind, n_trials, seconds, rng):
    x, y = (rhythms(kind, rng, n_trials, seconds) for _ in range(2))
    found = xband.coherence(x, ["alpha", (1, 100)], y, over="channel")
    assert ((found.p_value < 0.05).mean("trial") <= 0.08).all()
    assert (xband.coherence(x, "alpha", x + y, over="channel").p_value < 0.05).mean() > 0.5


@pytest.mark.parametrize("kind", ["spindle", "burst of noise", "falling alpha"])
def test_independent_trials_whose_amplitudes_follow_one_course_are_not_coherent(kind, rng):
    time, shape = np.arange(300) / 100, (1500, 20, 300)
    course = (
        np.where(time < 1, 1, 0.4) if kind == "falling alpha" else np.exp(-8 * (time - 1.5) ** 2)
    )

    def trials():
        carrier = np.sin(2 * np.pi * (13 * time + rng.uniform(size=(*shape[:2], 1))))
        carrier = rng.standard_normal(shape) if kind == "burst of noise" else carrier
        return record(course * carrier + 0.2 * rng.standard_normal(shape), 100)

    x, y = trials(), trials()
    assert (xband.coherence(x, (11, 16), y, over="channel").p_value < 0.05).mean() <= 0.08
    assert (xband.coherence(x, (11, 16), x + y, over="channel").p_value < 0.05).mean() > 0.8


@pytest.fixture
def eeg(recordings):
    """Two minutes of 64 channels at 160 Hz, one with open eyes and one with closed."""
    names = ("eeg_eyes_open_S003R01.edf", "eeg_eyes_closed_S003R02.edf")
    raws = (mne.io.read_raw(recordings / name, verbose="error") for name in names)
    return np.stack([raw.get_data()[:, :9600] for raw in raws])


def test_epochs_of_real_eeg_from_different_times_are_not_coherent(eeg, rng):
    early, late = np.split(eeg[1, ::4].reshape(16, 60, 160), 2, axis=1)
    x, others = record(early, 160), (record(rng.permutation(late, 1), 160) for _ in range(40))
    p_values = [xband.coherence(x, "alpha", y, over="channel").p_value for y in others]
    assert np.mean(np.less(p_values, 0.05)) <= 0.08


def by_season(data, method, band):
    return data.groupby("time.season").map(method, bands=band, max_missing=0.8)


def test_one_season_beside_an_annual_cycle(rng):
    time = xr.date_range("1990-12-01", "2020-11-30")
    weather = along(time, red_noise(rng, 0.7, time.size))
    data = weather + 15 * np.cos(2 * np.pi * np.arange(time.size) / 365.25)
    f = np.linspace(1 / 90, 1 / 30, 999)
    truth = np.trapezoid(2 / np.abs(1 - 0.7 * np.exp(2j * np.pi * f)) ** 2, f)
    # A season has 120 degrees of freedom, and so a relative error of 0.13.
    assert_allclose(by_season(data, xband.power, "intraseasonal"), truth, rtol=3 * 0.13)
    assert by_season(data, xband.power, "intraseasonal").mean() == pytest.approx(truth, rel=0.2)

    with pytest.warns(xband.MissingDataWarning, match="too short"):
        assert by_season(data, xband.bandpass, "intraseasonal").isnull().all()
    filtered = xband.bandpass(data, "intraseasonal")
    assert_allclose((filtered**2).groupby("time.season").mean(), truth, rtol=3 * 0.13)


def test_seasons_and_windows_of_three_months_in_a_real_record(recordings):
    tas = xr.open_dataset(recordings / "era5_daily_cities.nc").tas
    # The record spans four whole years, so the annual cycle lies on a bin of its transform.
    frequencies, density = periodogram(tas.transpose(..., "time").astype(float))
    truth = density[:, (frequencies >= 1 / 90) & (frequencies < 1 / 30)].sum(axis=1) / tas.time.size
    seasons = by_season(tas, xband.power, "intraseasonal")
    windows = xband.power(tas, "intraseasonal", window="3 months")
    pooled = xband.power(tas, "intraseasonal", window="90 days", over="time")
    for found in (seasons.mean("season", skipna=False), windows.mean("time", skipna=False), pooled):
        assert np.median(found / truth) == pytest.approx(1, abs=0.2)
    with pytest.warns(xband.ResolutionWarning, match=r"46 d is too short.*needs 67 d"):
        assert xband.power(tas, "intraseasonal", window="46 days", over="time").isnull().all()
    assert xband.power(tas, "intraseasonal", window="67 days", over="time").notnull().all()


def test_pooled_windows_of_two_seconds_suit_the_bands_of_real_eeg(eeg):
    found = xband.power(record(eeg, 160), "eeg", window="2s", over="time")
    assert_allclose(found, xband.power(record(eeg, 160), "eeg"), rtol=0.15)


@pytest.mark.parametrize("drift", [0, 100])
def test_gaps_on_the_tops_of_blinks_are_cut_out(drift, rng):
    clean = record(4 * red_noise(rng, 0.95, 128 * 120))
    clean += drift * np.sin(2 * np.pi * clean.time / 40)
    distance = abs(clean.time % 6 - 3)
    data = clean + 300 * np.exp(-((distance / 0.12) ** 2) / 2)
    marked = data.where(distance > 0.15)
    with pytest.warns(xband.MissingDataWarning, match="unusual values.*cut out.*'seam'"):
        found = xband.power(marked, "delta", max_missing=0.3)
    confirmed = marked.assign_coords(seam=marked.isnull())
    assert found == xband.power(confirmed, "delta", max_missing=0.3)
    assert 0.85 < found / xband.power(clean, "delta") < 1.4
    widened = xband.power(data.where(distance > 0.45), "delta", max_missing=0.3)
    windows = xband.power(data.where(distance > 0.15), "delta", window="2s", over="time")
    assert_allclose([widened, windows], xband.power(clean, "delta"), rtol=0.15)


@pytest.mark.filterwarnings("ignore:band 'theta' is NaN in 1 series")  # It is mostly filled in.
@pytest.mark.parametrize("size", [320, 9600])
@pytest.mark.parametrize("run", [1, 8, 30])
def test_random_gaps_in_real_eeg_are_at_no_unusual_values(eeg, size, run):
    values = eeg[:, ::2].reshape(-1, size)
    gappy = record(np.where(fifth_missing(size, run, len(values)), np.nan, values), 160)
    assert xband.power(gappy, ["theta", "alpha"], max_missing=0.3).notnull().mean() > 0.9


def test_a_gap_beside_a_steep_flank_of_low_passed_eeg(eeg):
    """The first sample after the gap stands out from the next few, but is no spike."""
    smooth = mne.filter.filter_data(eeg[1], 160, 0.1, 30, verbose="error")
    gappy = np.where((np.arange(9600) >= 264) & (np.arange(9600) < 288), np.nan, smooth)
    frequencies, density = periodogram(smooth, 160)
    truth = density[:, (frequencies >= 13) & (frequencies < 30)].sum(axis=1) / 60
    assert_allclose(xband.power(record(gappy, 160), "beta", max_missing=0.01), truth, rtol=0.03)


@pytest.mark.parametrize("n_missing", [1, 600])
def test_lines_across_the_gaps_of_a_strong_fast_wave_are_nan_and_the_default_is_right(
    n_missing, rng
):
    noise = record(rng.standard_normal(4000), rate=1)
    data = noise + 100 * np.sin(2 * np.pi * 0.45 * noise.time)
    data.values[rng.choice(4000, n_missing, replace=False)] = np.nan
    by_name = [functools.partial(each, method="complete") for each in (xband.energy, xband.norm)]
    for method in (*by_name, xband.coefficients):
        with pytest.warns(xband.MissingDataWarning, match="NaN.*straight lines"):
            assert method(data, (0.16, 0.32), max_missing=0.3).isnull().all()
    assert xband.energy(data, (0.16, 0.32), max_missing=0.3) == pytest.approx(0.32 * 4000, rel=0.1)


def test_gap_in_a_pulse_is_nan_only_where_it_matters():
    time = np.arange(-384, 384) / 128
    pulse = along(time, np.exp(-(time**2) / 0.32) * np.cos(20 * np.pi * time))
    for place in range(370, 398):
        found = xband.energy(pulse.where(pulse.time != time[place]), "eeg", max_missing=0.3)
        assert found.sel(band="alpha") == pytest.approx(0.2 * np.sqrt(np.pi), rel=0.01)
    cropped = xband.energy(pulse.where(pulse.time < 2), "alpha", max_missing=0.3)
    # No straight line spans a quarter of a cycle, but the model's fill does.
    sparse = xband.energy(pulse.where(np.arange(time.size) % 4 == 0), "alpha", max_missing=0.8)
    assert_allclose([cropped, sparse], 0.2 * np.sqrt(np.pi), rtol=0.01)
    with pytest.warns(xband.MissingDataWarning, match="NaN.*straight lines"):
        assert xband.energy(pulse.where(abs(time) > 0.2), "alpha", max_missing=0.8).isnull()


def test_a_few_random_gaps_leave_the_energy_of_real_eeg_alone(eeg, rng):
    whole = record(eeg, 160)
    gappy = whole.where(rng.uniform(size=eeg.shape) > 0.02)
    found, truth = (
        xband.energy(x, "eeg", detrend="constant", max_missing=0.1) for x in (gappy, whole)
    )
    assert_allclose(found, truth, rtol=0.1)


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
    data = record(rng.standard_normal(128 * 60))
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

    data = record(gaussian(density, 128 * 120, 40))
    assert xband.peak(data, (2, 45), over="channel").frequency == pytest.approx(narrow[1], abs=0.2)
    assert np.mean(abs(xband.peak(data, (2, 45)).frequency - narrow[1]) < 1) >= 0.8


def test_the_tide_is_a_higher_peak_than_a_weaker_annual_cycle(rng):
    hours = np.arange(24 * 365 * 4.0)
    level = np.sin(2 * np.pi * hours / 12.42) + 0.2 * np.sin(2 * np.pi * hours / 8766)
    data = along(hours, level + 0.01 * red_noise(rng, 0.9, hours.size), units="h")
    found = xband.peak(data, ("6h", "2 years"), time_unit="h")
    assert 1 / found.frequency == pytest.approx(12.42, rel=0.01)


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
