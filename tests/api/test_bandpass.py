"""The band-passed series."""

import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import along

import xband
from xband._core.series.prediction import burg, predictions

RATE = 128
TILES = xband.Band.from_edges([None, 0.2, 1, 8, 13.37, None])


def record(values, **attrs):
    dims = ("series", "time")[-np.ndim(values) :]
    return xr.DataArray(values, {"time": np.arange(values.shape[-1]) / RATE}, dims, attrs=attrs)


def wave(frequency, size):
    return np.exp(2j * np.pi * frequency * np.arange(size) / RATE + 0.7j)


@pytest.fixture
def red(rng):
    values = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal((3, 6000)))
    return record(values, units="uV")


def test_burg_matches_its_definition(rng):
    forward = backward = values = rng.standard_normal(200).cumsum()
    taps = np.ones(1)
    for _ in range(12):
        forward, backward = forward[1:], backward[:-1]
        k = -2 * forward @ backward / (forward @ forward + backward @ backward)
        forward, backward = forward + k * backward, backward + k * forward
        taps = np.r_[taps, 0] + k * np.r_[0, taps[::-1]]
    assert_allclose(burg(values[None], 12)[0], taps, atol=1e-7)


def test_predictions_of_a_growing_series_stay_bounded():
    values = (wave(3, 400).real * np.exp(np.arange(400) / 40))[None]
    assert np.abs(predictions(values, 4096)).max() < 100 * np.abs(values).max()


@pytest.mark.parametrize("size", [256, 1001, 40000])
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_tones_are_parted_right_to_the_ends(size, scale):
    alpha, others = wave(10.3, size), 5 * wave(3.1, size) + wave(21, size)
    data = record(scale * (alpha + others + 1e4 + np.arange(size)).real)
    assert_allclose(data.bandenergy.bandpass("alpha") / scale, alpha.real, atol=0.01)
    assert_allclose(data.bandenergy.bandpass("alpha", analytic=True) / scale, alpha, atol=0.01)


def test_each_end_of_a_long_series_has_its_own_model():
    values = np.r_[wave(10.3, 10000), wave(11.9, 10000)].real
    found = record(values).bandenergy.bandpass("alpha", transition=1).values
    assert_allclose(found[np.r_[:100, -100:0]], values[np.r_[:100, -100:0]], atol=0.01)


@pytest.mark.parametrize("transition", [0, 0.5, "5 Hz"])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
def test_tiles_add_up_to_the_record(red, rng, transition, gaps, is_complex):
    data, bands = red + 1e5 + 3 * red.time, TILES
    if is_complex:
        data, bands = data + 1j * red.values[::-1], xband.Band.from_edges([-64, -9, 0, 0.2, 5, 64])
    if gaps:
        data = data.where(rng.uniform(size=red.shape) > 0.05).where(red.time % 20 < 19)
    parts = data.bandenergy.bandpass(bands, transition=transition, max_missing=0.2)
    assert_allclose(parts.sum("band", skipna=False), data, rtol=1e-13)
    alone = data.bandenergy.bandpass(bands[2], transition=transition, max_missing=0.2)
    assert_allclose(alone, parts[..., 2], atol=1e-9)


def test_mean_and_trend_belong_to_the_lowest_band():
    line = record(7 + np.arange(1000) / 10)
    parts = line.bandenergy.bandpass([(0, 1), (1, None)], transition=4)
    assert_allclose(parts, np.c_[line, 0 * line], atol=1e-10)


@pytest.mark.parametrize(("frequency", "gain"), [(7, 0), (7.5, 0.1464), (8, 0.5), (9, 1)])
def test_smooth_edge_is_half_a_cosine(frequency, gain):
    tone = record(wave(frequency, 4000).real)
    assert_allclose(tone.bandenergy.bandpass((8, 20), transition=2), gain * tone, atol=0.01)


def test_smooth_edge_stops_the_ringing():
    spike = record(1.0 * (np.arange(4001) == 2000))
    sharp, smooth = (spike.bandenergy.bandpass("alpha", transition=t)[2400:] for t in (0, 2))
    # At 3 s, a raised cosine of 2 Hz has fallen to 1/(4·2²·3² − 1) of the exact edge.
    assert abs(smooth[:400]).max() < abs(sharp[:400]).max() / 100


def test_values_are_continuous_in_the_edges(red):
    tone = red[0, :512] + 30 * wave(8.1, 512).real
    found = tone.bandenergy.bandpass([(low, 13) for low in np.arange(7.9, 8.3, 0.002)])
    assert abs(found.diff("band")).max() < 1


def test_rotation_is_parted():
    clockwise, other = wave(-10.3, 1000), 2 * wave(10.1, 1000)
    found = record(clockwise + other).bandenergy.bandpass(("-0.125s", "-0.08s"))
    assert_allclose(found, clockwise, atol=0.01)


def test_variance_of_real_eeg_is_power(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    eeg = xband.from_mne(raw)
    assert_allclose(xband.bandpass(eeg, "eeg").var("time"), xband.power(eeg, "eeg"), 0.03)


@pytest.mark.parametrize(
    ("given", "analytic", "expected"),
    [("f4", False, "f4"), ("f4", True, "c8"), ("c8", False, "c8"), ("i2", False, "f8")],
)
def test_precision_is_kept(red, given, analytic, expected):
    data = (100 * red).astype(given)
    found = xband.bandpass(data.chunk(series=1), "alpha", analytic)
    assert found.dtype == found.compute().dtype == expected
    double = data.astype(np.result_type(given, float))
    assert_allclose(found, xband.bandpass(double, "alpha", analytic), atol=1e-4)


@pytest.mark.parametrize("chunks", [None, {"time": 100, "x": 2}])
def test_labels_are_the_inputs(rng, chunks, no_compute, tmp_path):
    time = xr.date_range("2000-01-01", periods=500, calendar="noleap", use_cftime=True)
    attrs = {"units": "K", "source": "buoy", "valid_range": [200.0, 400.0], "actual_range": [1, 2]}
    data = xr.Dataset(
        {
            "t": (("time", "x"), 280 + rng.standard_normal((500, 3)), attrs),
            "edges": (("time", "end"), np.c_[time, time]),
        },
        {"time": ("time", time, {"bounds": "edges"}), "x": [1, 2, 3], "n": ("time", range(500))},
    ).isel(time=slice(None, None, -1))
    data.time.encoding["units"] = "days since 2000-01-01"
    before = data.copy(deep=True)
    with no_compute():
        found = xband.bandpass(data.assign(t=data.t.chunk(chunks)) if chunks else data, "synoptic")
    xr.testing.assert_identical(data, before)
    assert found.t.dims == ("time", "x")
    assert set(found.coords) == {"time", "x", "n", "edges", "band", "band_low", "band_high"}
    assert_array_equal(found.n, data.n)
    assert set(found.t.attrs) == {"units", "source", "long_name", "transition"}
    assert_allclose(found.t[::-1], xband.bandpass(data.t[::-1], "synoptic"), atol=1e-10)
    found.to_netcdf(tmp_path / "a.nc")
    assert_allclose(xband.power(xr.load_dataset(tmp_path / "a.nc").t, "synoptic"), 0.55, 0.3)


@pytest.mark.parametrize("chunks", [None, {"series": 2, "time": 1000}])
def test_edges_by_series(red, chunks):
    centre = xr.DataArray([9, np.nan, 11.5], dims="series")
    data = (red.chunk(chunks) if chunks else red).astype("f4")
    found = xband.bandpass(data, [(centre - 2, centre + 2), "beta"])
    assert (found.dtype, found.units) == ("f4", "uV")
    assert_allclose(found[2, :, 0], xband.bandpass(data[2], (9.5, 13.5)), atol=1e-6)
    assert found.isnull().all("time").values.tolist() == [[0, 0], [1, 0], [0, 0]]


def test_lazy_array_without_a_name_is_not_named_by_dask(red):
    assert xband.bandpass(red.chunk().rename(None), "alpha").name == "bandpass"


def test_chunks_of_a_dataset_with_time_bounds_agree(red):
    bounds = (("time", "end"), np.c_[red.time, red.time + 1 / RATE])
    data = xr.Dataset({"x": red, "y": red[0].astype("f4"), "edges": bounds})
    data.time.attrs["bounds"] = "edges"
    found = xband.bandpass(data.chunk(time=1000, series=2), "alpha")
    xr.testing.assert_allclose(found.map_blocks(abs, template=found).x, abs(found.x))


@pytest.mark.parametrize(
    ("bands", "kind"), [((1, 4), "difference"), ((None, 4), "on_scale"), (TILES, "unknown")]
)
def test_temperature_without_its_mean_is_a_difference(red, bands, kind):
    found = xband.bandpass(red.assign_attrs(units_metadata="temperature: on_scale"), bands)
    assert found.units_metadata == f"temperature: {kind}"


def test_short_gaps_are_filled_and_stay_missing(rng):
    alpha = wave(10.3, 2000).real
    data = record(alpha + 5 * wave(3.1, 2000).real).where(rng.uniform(size=2000) > 0.1)
    found = xband.bandpass(data, "alpha", max_missing=0.2)
    assert_allclose(found, np.where(data.isnull(), np.nan, alpha), atol=0.02)
    absent = xband.bandpass(data.dropna("time"), "alpha", max_missing=0.2)
    xr.testing.assert_allclose(absent, found.dropna("time"), atol=0.01)
    with pytest.warns(xband.MissingDataWarning, match="max_missing="):
        assert xband.bandpass(data, "alpha").isnull().all()


@pytest.mark.parametrize("how", ["gap", "seam"])
def test_segments_are_filtered_apart(red, how):
    data, stop = red + 100 * (red.time > 25), 3300 if how == "gap" else 3201
    marks = (np.arange(6000) >= 3200) & (np.arange(6000) < stop)
    marked = data.where(~marks) if how == "gap" else data.assign_coords(seam=("time", marks))
    found = xband.bandpass(marked, ["delta", "alpha"], max_missing=0.1)
    for part in (slice(3200), slice(stop, None)):
        assert_allclose(
            found[:, part], xband.bandpass(data[:, part], ["delta", "alpha"]), atol=1e-8
        )
    assert found[:, marks].isnull().all()


def test_slow_band_sees_across_gaps_that_a_fast_one_cuts(rng):
    slow = wave(0.1, 12800).real
    data = record(slow + 0.1 * rng.standard_normal(12800)).where(np.arange(12800) % 700 < 660)
    found = xband.bandpass(data, (0.05, 0.2), max_missing=0.2)
    assert (found - slow).std() < 0.05


def test_segment_too_short_for_an_edge_is_nan(red):
    seams = np.isin(np.arange(6000), [3000, 3040])
    with pytest.warns(xband.MissingDataWarning, match="3 series.*too short"):
        found = xband.bandpass(red.assign_coords(seam=("time", seams)), "eeg", max_missing=0.1)
    assert found[0, 3020].isnull().values.tolist() == [1, 0, 0, 0, 0]


def test_samples_on_a_coarser_grid(red):
    sparse = red.where(np.arange(6000) % 4 == 0)
    with pytest.warns(xband.MissingDataWarning, match="too sparse"):
        found = xband.bandpass(sparse, ["alpha", "beta"], max_missing=0.8)
    assert_allclose(found[:, ::4, 0], xband.bandpass(red[:, ::4], "alpha"), atol=1e-9)
    assert found[..., 1].isnull().all()


@pytest.mark.parametrize("size", [4, 5, 9])
def test_tiny_records_add_up(red, size):
    halves = [(0, middle := red.bandenergy.sampling().rate / 4), (middle, None)]
    assert_allclose(xband.bandpass(red[:, :size], halves).sum("band"), red[:, :size])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transition": -1}, "0 or more"),
        ({"transition": "2s"}, "must be a frequency"),
        ({"transition": 100}, "wider than the whole spectrum"),
        ({"analytic": "yes"}, "True or False"),
    ],
)
def test_bad_keywords(red, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        xband.bandpass(red, "alpha", **options)


def test_band_narrower_than_the_record_resolves_is_nan_and_a_low_edge_is_not():
    wave = record(np.sin(2 * np.pi * 10 * np.arange(256) / 128))
    with pytest.warns(xband.ResolutionWarning, match=r"9\.9-10\.1.*needs 5 s.*at least 0\.5 Hz"):
        found = xband.bandpass(wave, [(9.9, 10.1), (0.1, 30)])
    assert found[:, 0].isnull().all()
    assert_allclose(found[:, 1], wave, atol=0.05)


def test_slow_wave_of_an_epoch_passes_an_edge_far_below_its_length():
    t = np.arange(250) / 250
    wave = along(t, 10 * np.clip((t - 0.2) / 0.8, 0, 1))
    found = xband.bandpass(wave, (0.1, 30))
    assert found[-1] - found[:50].mean() == pytest.approx(9.8, abs=0.3)


@pytest.mark.parametrize(("frequency", "band"), [(0.1, (1, 40)), (63.9, (20, 63))])
def test_transition_stops_short_of_the_ends_of_the_spectrum(frequency, band):
    sine = record(np.sin(2 * np.pi * frequency * np.arange(12_800) / 128))
    assert xband.bandpass(sine, band, transition=9.75).std() / sine.std() < 0.01
