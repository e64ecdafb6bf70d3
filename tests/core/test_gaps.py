"""What is cut out, what is filled, and what is said about it."""

import mne
import numpy as np
import pytest
import xarray as xr
from hard.records import record as hard_record
from numpy.testing import assert_allclose
from reference import along, fifth_missing, record, red_noise
from scipy.signal import periodogram

import xband
from xband._base.arrays import UNWRITTEN


def hourly(values):
    data = record(values, rate=1)
    data.time.attrs["units"] = "h"
    return data


def in_parts(rng, lengths, gap):
    """Noise in parts of these lengths with a gap after each, and those parts."""
    parts = [rng.standard_normal(length) for length in lengths]
    return record(np.concatenate([np.r_[part, np.full(gap, np.nan)] for part in parts])), parts


def mean_of(parts, band):
    return np.mean([record(part).bandenergy.power(band) for part in parts])


# In delta at 128 Hz, the time scale τ is 64 samples, and in beta it is 7.5.
@pytest.mark.parametrize(
    ("band", "length", "gap", "is_cut"),
    [
        pytest.param("delta", 300, 256, True, id="long"),
        pytest.param("delta", 800, 64, True, id="rare"),
        pytest.param("delta", 800, 63, False, id="short"),
        pytest.param("delta", 600, 64, False, id="frequent"),
        pytest.param("beta", 800, 32, True, id="beyond the model's memory"),
        pytest.param("beta", 800, 31, False, id="within it"),
    ],
)
def test_gap_is_cut_if_long_or_rare(band, length, gap, is_cut, rng):
    data, parts = in_parts(rng, [length] * 8, gap)
    power = data.bandenergy.power(band, max_missing=0.5)
    assert np.isclose(power, mean_of(parts, band), rtol=1e-9) == is_cut


def test_short_segment_is_left_out_beside_long_ones(rng):
    data, parts = in_parts(rng, [1024, 250, 1024], 300)
    assert_allclose(data.bandenergy.power("delta", max_missing=0.5), mean_of(parts[::2], "delta"))


def test_short_segments_serve_if_there_are_no_others_until_they_cannot_resolve_the_band(rng):
    data, parts = in_parts(rng, [100] * 5, 300)
    assert_allclose(data.bandenergy.power("delta", max_missing=0.8), mean_of(parts, "delta"))
    with pytest.warns(xband.MissingDataWarning, match="'delta' is NaN.*too short"):
        assert in_parts(rng, [90] * 5, 300)[0].bandenergy.power("delta", max_missing=0.8).isnull()


def test_record_too_short_for_the_band_keeps_its_value_without_its_last_samples(rng):
    data, parts = in_parts(rng, [80], 5)
    assert_allclose(data.bandenergy.power((2, 4), max_missing=0.1), mean_of(parts, (2, 4)))


@pytest.mark.filterwarnings("ignore::xband.LeakageWarning")  # The second band holds nothing else.
@pytest.mark.parametrize("bands", [[(0, 4)], [(0, 4), (0.05, 0.2)]])
@pytest.mark.parametrize("detrend", ["constant", "linear"])
def test_slow_wave_is_the_same_with_nan_and_with_absent_timestamps(bands, detrend):
    t = np.arange(6000) / 100
    data, kept = along(t, 10 * np.cos(2 * np.pi * t / 120)), (t < 20) | (t >= 40)
    rest = data.values[kept]
    if detrend == "linear":
        rest = rest - np.polyval(np.polyfit(t[kept], rest, 1), t[kept])
    options = {"detrend": detrend, "max_missing": 0.4}
    found = [each.bandenergy.power(bands, **options) for each in (data.where(kept), data[kept])]
    assert_allclose(found[0][0], rest.var(), rtol=0.01)
    assert_allclose(*found, rtol=1e-8)


@pytest.mark.parametrize("method", ["power", "interval", "significance"])
def test_long_and_scattered_gaps_are_the_same_as_nan_and_as_absent_timestamps(method, rng):
    data, kept = record(red_noise(rng, 0.9, 9000)), rng.uniform(size=9000) > 0.1
    kept[2000:4000] = kept[6000:6700] = False
    kept[[0, -1]] = True
    found = [
        getattr(xband, method)(x, "eeg", max_missing=0.5) for x in (data.where(kept), data[kept])
    ]
    xr.testing.assert_allclose(*found, rtol=1e-8)


@pytest.mark.parametrize("first", [0, 2])
def test_values_every_third_hour_are_that_coarser_record(first, rng):
    hours = np.arange(2400)
    level = hourly(red_noise(rng, 0.95, 2400) + 0.5 * np.cos(2 * np.pi * hours / 12.42))
    coarse = level[first::3]
    with pytest.warns(xband.MissingDataWarning, match="'fast' is NaN.*too far apart"):
        found = level.where(hours % 3 == first).bandenergy.power(
            {"semidiurnal": "semidiurnal", "fast": ("4h", "8h")}, max_missing=0.7
        )
    assert_allclose(found, [coarse.bandenergy.power("semidiurnal"), np.nan], rtol=1e-8)
    pair = level.where(hours % 3 == first).bandenergy.covariance(
        "diurnal", level**2, max_missing=0.7
    )
    assert_allclose(pair, coarse.bandenergy.covariance("diurnal", coarse**2), rtol=1e-8)


def test_white_noise_without_every_other_sample_is_seldom_significant(rng):
    data = record(rng.standard_normal((2000, 1000)), rate=1)
    found = xband.significance(data.where(data.time % 2 == 0), (0.02, 0.05), max_missing=0.5)
    xr.testing.assert_allclose(
        found, xband.significance(data[:, ::2], (0.02, 0.05)).assign_coords(found.coords)
    )
    assert 0.02 < (found.p_value < 0.05).mean() < 0.07


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("chunks", [None, 7, 500])
def test_data_as_large_as_the_default_fill_are_data(dtype, chunks, rng):
    """A luminosity in erg/s, given to three digits, of which some read 9.97e36."""
    small = (1 + 0.05 * rng.standard_normal((3, 2000))).round(3)
    small[1, 0], small[2] = 0.997, 0.997 + (small[2] - 1) * (np.arange(2000) > 600)
    data = record((1e37 * small).astype(dtype))
    found = xband.power(data.chunk(time=chunks) if chunks else data, (1, 3))
    assert_allclose(found / 1e74, xband.power(record(small), (1, 3)), rtol=1e-4)


@pytest.mark.parametrize("fill", [9.97e36, 9.969e36, 9.96921e36 * (1 - 3e-7), UNWRITTEN])
@pytest.mark.parametrize("chunks", [None, 50])
@pytest.mark.parametrize("missing", [slice(1, 101), slice(900, 1000)])
def test_rounded_default_fill_is_missing_among_ordinary_data(fill, chunks, missing, rng):
    data = record(rng.standard_normal(2000))
    data[missing] = fill
    with pytest.warns(xband.MissingDataWarning, match="up to 5% of the samples"):
        assert xband.power(data.chunk(time=chunks) if chunks else data, (1, 3)).compute().isnull()


def test_default_fill_is_missing_among_data_of_its_size_beside_a_seam_or_in_both_parts(rng):
    noise, place = record(rng.standard_normal(600)), np.arange(600)
    for data, fill in [
        (1e37 * (1 + noise / 20), UNWRITTEN),
        (noise.assign_coords(seam=("time", place == 100)), UNWRITTEN),
        (noise + 1j * noise[::-1].values, UNWRITTEN * (1 + 1j)),
    ]:
        filled, holed = (data.where(place != 300, mark) for mark in (fill, np.nan))
        assert_allclose(*(xband.power(d, (8, 13), max_missing=0.1) for d in (filled, holed)))


@pytest.mark.parametrize("size", [600, 6000])
@pytest.mark.parametrize("method", [xband.power, xband.energy, xband.bandpass, xband.covariance])
def test_default_fills_of_both_signs_are_missing(method, size, rng):
    """The difference of two records has these, and they cancel in its mean."""
    first, second = rng.standard_normal((2, size))
    holed = record(first - second)
    first[200], second[410], holed[[200, 410]] = UNWRITTEN, UNWRITTEN, np.nan
    found, expected = (
        method(data, (8, 13), *[data] * (method is xband.covariance), max_missing=0.1)
        for data in (record(first - second), holed)
    )
    assert_allclose(found, expected)


@pytest.mark.parametrize("fill", [-9.96921e36, np.float32(-9.96921e36), -9.969209968386869e36])
def test_negative_default_fill_is_missing_and_no_seam(fill, rng):
    values = rng.standard_normal(600).astype(np.result_type(fill))
    found = [
        record(np.where(np.arange(600) == 300, mark, values)).bandenergy.power(
            "eeg", max_missing=0.1
        )
        for mark in (fill, np.nan)
    ]
    assert_allclose(*found, rtol=1e-12)


def test_blink_with_a_missing_sample_on_its_rise_is_no_seam(rng):
    since = np.arange(512) - 200
    blink = 200 * np.clip(since / 2, 0, 1) * np.exp(-np.maximum(since - 2, 0) / (0.15 * 128))
    data = record(blink + rng.standard_normal(512))
    found = data.where(since != 1).bandenergy.power("theta", max_missing=0.01)
    assert_allclose(found, data.bandenergy.power("theta"), rtol=0.05)


def test_level_shift_like_others_in_the_series_is_no_seam(rng):
    place = np.arange(4000)
    data = record(100 * (place // 1000 % 2) + rng.standard_normal(4000))
    found = data.where(place != 2000).bandenergy.power((None, 4), max_missing=0.01)
    assert_allclose(found, data.bandenergy.power((None, 4)), rtol=0.01)


def test_jump_in_the_last_few_samples_is_no_seam(rng):
    place = np.arange(500)
    data = record(100 * (place > 490) + rng.standard_normal(500))
    found = data.where(place != 490).bandenergy.power((None, None), max_missing=0.01)
    assert_allclose(found, data.var(), rtol=0.1)


def test_band_that_nightly_gaps_mix_is_nan(rng):
    hours = np.arange(1440) + rng.integers(10_000, size=(12, 1))
    tides = np.cos(2 * np.pi * hours / 12.42) + 0.1 * np.cos(2 * np.pi * hours / 23.93)
    level = hourly(tides + 0.05 * rng.standard_normal(hours.shape))
    whole = level.bandenergy.power("diurnal")
    with pytest.warns(xband.MissingDataWarning, match="NaN in 12 series.*mix.*fixed period"):
        found = level.where(hours % 24 >= 10).bandenergy.power("diurnal", max_missing=0.5)
    assert found.isnull().all()
    # A quarter of the samples is not enough for that, and nor are more gaps at random.
    for kept in (hours % 24 >= 6, rng.uniform(size=hours.shape) > 0.35):
        found = level.where(kept).bandenergy.power("diurnal", max_missing=0.5)
        assert_allclose((found / whole).mean(), 1, atol=0.1)


def test_band_that_is_mostly_the_models_is_nan(rng):
    data = record(red_noise(rng, 0.95, 4000), rate=1).where(rng.uniform(size=4000) > 0.48)
    with pytest.warns(xband.MissingDataWarning, match="'fast' is NaN.*filled in|were filled"):
        found = data.bandenergy.power({"slow": (0.01, 0.05), "fast": (0.4, 0.5)}, max_missing=0.6)
    assert found.isnull().values.tolist() == [False, True]


def test_series_that_is_mostly_filled_keeps_a_band_that_holds_much_of_its_variance(rng):
    whole = record(red_noise(rng, 0.95, 4000), rate=1)
    data = whole.where(rng.uniform(size=4000) > 0.65)
    found = data.bandenergy.power((0.01, 0.05), max_missing=0.7)
    assert_allclose(found, whole.bandenergy.power((0.01, 0.05)), rtol=0.1)


def test_weak_band_is_nan_where_most_samples_are_missing_at_random(rng):
    hours = np.arange(2400)
    tides = np.cos(2 * np.pi * hours / 12.42) + 0.3 * np.cos(2 * np.pi * hours / 23.93)
    level = hourly(tides + 0.01 * red_noise(rng, 0.95, 8, 2400))
    sparse, bands = level.where(rng.uniform(size=level.shape) > 0.7), ["semidiurnal", ("4d", "20d")]
    with pytest.warns(xband.MissingDataWarning, match="is NaN") as caught:
        found = sparse.bandenergy.power(bands, max_missing=0.8)
    assert "take most of the samples" in str(caught[-1].message)
    assert_allclose(found, [[0.5, np.nan]] * 8, rtol=0.05)


@pytest.mark.filterwarnings("ignore:.*more than half of the")
def test_each_remedy_for_bands_that_nightly_gaps_mix(rng):
    hours = np.arange(9600)
    whole = hourly(red_noise(rng, 0.9, 4, 9600))
    nightly = whole.where(hours % 24 >= 10)
    with pytest.warns(xband.MissingDataWarning, match="NaN.*fixed period"):
        assert xband.power(nightly, ("3h", "4.2h"), max_missing=0.5).isnull().all()
    truth = xband.power(whole, [("3h", "4.2h"), ("5d", "30d")])
    fast = xband.power(nightly, ("3h", "4.2h"), window="14h", hop="1h", over="time")
    slow = xband.power(nightly.coarsen(time=24).mean(), ("5d", "30d"))
    assert_allclose(fast, truth[:, 0], rtol=0.3)
    assert_allclose(slow, truth[:, 1], rtol=0.3)


def test_bandpass_is_nan_at_an_edge_that_nightly_gaps_mix(rng):
    hours = np.arange(2400)
    slow = np.sin(2 * np.pi * hours / 240)
    nightly = hourly(slow + 0.1 * rng.standard_normal((2, 2400))).where(hours % 24 >= 10)
    with pytest.warns(xband.MissingDataWarning, match="'diurnal' is NaN.*fixed period"):
        found = xband.bandpass(
            nightly, {"slow": ("5d", None), "diurnal": "diurnal"}, max_missing=0.5
        )
    assert found[..., 1].isnull().all()
    assert (found[..., 0] - slow).std() < 0.05


@pytest.mark.parametrize("method", [xband.power, xband.covariance])
def test_fill_that_runs_away_beside_a_spike_is_no_value(method):
    data = hard_record("spikes", "nights").data[505:566]
    with pytest.warns(xband.MissingDataWarning, match="would have to be filled in"):
        found = method(data, (0, 0.076), *[data] * (method is xband.covariance), max_missing=0.8)
    assert found.isnull()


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
def test_random_gaps_in_real_eeg_are_at_no_unusual_values(resting_eeg, size, run):
    values = resting_eeg[:, ::2].reshape(-1, size)
    gappy = record(np.where(fifth_missing(size, run, len(values)), np.nan, values), 160)
    assert xband.power(gappy, ["theta", "alpha"], max_missing=0.3).notnull().mean() > 0.9


def test_a_gap_beside_a_steep_flank_of_low_passed_eeg(resting_eeg):
    """The first sample after the gap stands out from the next few, but is no spike."""
    smooth = mne.filter.filter_data(resting_eeg[1], 160, 0.1, 30, verbose="error")
    gappy = np.where((np.arange(9600) >= 264) & (np.arange(9600) < 288), np.nan, smooth)
    frequencies, density = periodogram(smooth, 160)
    truth = density[:, (frequencies >= 13) & (frequencies < 30)].sum(axis=1) / 60
    assert_allclose(xband.power(record(gappy, 160), "beta", max_missing=0.01), truth, rtol=0.03)
