"""A value depends only on its own series, its metadata and its own band, and no guess is silent."""

import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference import record, red_noise

import xband

BANDS = {"low": (0, 0.02), "slow": (0.02, 0.05), "middle": (0.1, 0.16), "wide": (0.05, 0.45)}
ATTRIBUTES = [
    {},
    {"valid_range": [0.0, 40.0]},
    {"valid_min": 18},
    {"_FillValue": -999},
    {"scale_factor": 0.1},
    {"scale_factor": 0.1, "add_offset": 5.0, "_FillValue": -999, "valid_max": 400},
]


@st.composite
def series(draw, size):
    """One series, in one of the states in which a cell of a real field may be."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = draw(st.sampled_from([0, 20, 300])) + rng.standard_normal(size).cumsum() / 3
    values = values.round(draw(st.sampled_from([0, 1, 9])))
    for mark in draw(st.lists(st.sampled_from([np.nan, -999, 55]), max_size=2)):
        start, length = draw(st.integers(0, size - 1)), draw(st.sampled_from([1, 5, 40]))
        values[start : start + length] = mark
    return values


@st.composite
def fields(draw):
    size = draw(st.integers(150, 400) | st.just(2500))
    values = draw(st.lists(series(size), min_size=2, max_size=3))
    return record(values, rate=1, **draw(st.sampled_from(ATTRIBUTES)))


@st.composite
def calls(draw):
    """A function of the data and the bands, which gives a Dataset."""
    name = draw(st.sampled_from(["power", "energy", "interval", "significance", "coherence"]))
    options = {"max_missing": draw(st.sampled_from([0, 0.5]))}
    options["detrend"] = draw(st.sampled_from(["constant", "linear"]))

    def call(data, bands=BANDS, **more):
        more |= {"other": data.roll(time=2)} if name == "coherence" and "other" not in more else {}
        more = more if name == "coherence" else {k: v for k, v in more.items() if k != "other"}
        with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
            result = getattr(xband, name)(data, bands, **options, **more).compute()
        return result if isinstance(result, xr.Dataset) else result.to_dataset(name="value")

    return call


def assert_same(one, other):
    one, other = (each.reset_coords(drop=True) for each in (one, other))
    xr.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)


@given(fields(), calls())
def test_series_alone_equals_that_series_among_others(data, call):
    assert_same(call(data[1]), call(data).isel(channel=1))


@given(fields(), calls(), st.integers(1, 3), st.integers(20, 300), st.sampled_from([None, 120]))
def test_any_chunking_equals_none(data, call, channels, samples, window):
    chunked = data.chunk(channel=channels, time=max(samples, data.sizes["time"] // 12))
    for bands in (BANDS, [BANDS["slow"]]):  # The second is streamed, if it can be.
        assert_same(call(chunked, bands, window=window), call(data, bands, window=window))


@given(fields(), calls(), st.sampled_from(list(BANDS)))
def test_band_alone_equals_that_band_among_others(data, call, name):
    assert_same(call(data, {name: BANDS[name]}), call(data).sel(band=[name]))


@given(fields(), calls(), st.integers(0, 3))
def test_window_equals_that_slice_alone(data, call, index):
    data, part = data[:, :150], slice(10 * index, 10 * index + 120)
    # A window is not shortened by missing ends, as a record is. So neither series has any here.
    ends = np.array([part.start, part.stop - 1])
    data = data.where(data.notnull() | ~data.time.isin(data.time[np.r_[ends, ends - 2]]), 0)
    other = data.roll(time=2)
    windows = call(data, window=120, hop=10, other=other)
    assert_same(call(data[:, part], other=other[:, part]), windows.isel(time=index))


@given(fields())
def test_reading_that_the_samples_decide_is_warned_of(data):
    """With no warning, the value is that of the samples less their declared fill, as they are."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = xband.energy(data, BANDS, detrend="constant", max_missing=0.9)
    as_they_are = data.where(data != data.attrs.get("_FillValue")).drop_attrs()
    with warnings.catch_warnings(action="ignore"):
        expected = xband.energy(as_they_are, BANDS, detrend="constant", max_missing=0.9)
    said = " ".join(str(warning.message) for warning in caught)
    assert "delete those attributes" in said or np.allclose(result, expected, equal_nan=True)


WITH_GAPS = {
    "power": lambda data, **more: xband.power(data, [(0, 4), (8, 13)], relative="total", **more),
    "spectrum": lambda data, **more: xband.spectrum(data, (1, 45), per_octave=2, **more),
    "interval": lambda data, **more: xband.interval(data, [(0, 4), (8, 13)], **more),
    "peak": lambda data, **more: xband.peak(data, [(0, 4), (8, 13)], 0.001, **more),
    "red noise": lambda data, **more: xband.significance(data, [(0, 4), (8, 13)], **more),
    "power law": lambda data, **more: xband.significance(
        data, (0, 4), "power_law", (1, 45), **more
    ),
    "coherence": lambda data, **more: xband.coherence(data, [(0, 4), (8, 13)], data**2, **more),
}


@pytest.mark.filterwarnings("ignore:a power law does not fit")
@pytest.mark.parametrize("name", WITH_GAPS)
def test_gap_of_absent_timestamps_equals_one_of_nan(name, rng):
    data = record(rng.standard_normal(30_000).cumsum())
    data += np.sin(2 * np.pi * 10.013 * data.time)
    holed = data.where(abs(np.arange(30_000) - 15_000) > 12_000)
    found = (WITH_GAPS[name](each, max_missing=0.9) for each in (holed, holed.dropna("time")))
    assert_same(*found)


EVERY_METHOD = {
    "power": xband.power,
    "energy": xband.energy,
    "spectrum": lambda data, band, **more: xband.spectrum(data, band, 3, **more),
    "interval": lambda *given, **more: xband.interval(*given, **more).power,
    "peak": lambda *given, **more: xband.peak(*given, **more).centroid,
    "significance": lambda *given, **more: xband.significance(*given, **more).p_value,
    "covariance": lambda data, band, **more: xband.covariance(data, band, data, **more),
    "coherence": lambda data, band, **more: xband.coherence(data, band, data, **more).coherence,
}


def estimate_in_form(name, form, data, band):
    options = {"max_missing": 0.1} if form == "with a gap" else {}
    data = data.where(np.arange(data.size) != 100) if options else data
    data = data.chunk(time=64) if form == "streamed" else data
    return EVERY_METHOD[name](data, band, **options).compute()


@pytest.mark.parametrize("form", ["whole", "streamed", "with a gap"])
@pytest.mark.parametrize("name", EVERY_METHOD)
def test_leak_of_a_slow_wave_is_nan_in_every_method_however_the_record_is_held(name, form, rng):
    noise = record(red_noise(rng, 0, 256), rate=256)
    assert estimate_in_form(name, form, noise, "delta").notnull().all()
    for phase in range(4):
        wave = 300 * np.sin(2 * np.pi * 0.3 * noise.time + phase)
        with pytest.warns(xband.LeakageWarning, match="NaN.*slow wave"):
            assert estimate_in_form(name, form, noise + wave, "delta").isnull().all()


@pytest.mark.parametrize("band", [(0.7, 4), (8, 8.9), (0, 0.9)])
@pytest.mark.parametrize("form", ["whole", "streamed", "with a gap"])
@pytest.mark.parametrize("name", EVERY_METHOD)
def test_unresolved_band_is_nan_in_every_method_with_one_message(name, form, band, rng):
    noise = record(red_noise(rng, 0, 256), rate=256)
    with pytest.warns(xband.ResolutionWarning, match=r"NaN.*needs.* 1\.\d+ s") as caught:
        assert estimate_in_form(name, form, noise, band).isnull().all()
    assert len(caught) == 1
