"""By default an event gets its exact energy, and a record that goes on power times duration."""

import functools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import RATE, along, record, red_noise, sinc_double_sum

import xband

TIME = np.arange(512) / RATE
BANDS = [(0, 2), (0.1, 1), (1, 4), (8, 13), (9.9, 10.1)]
EVENTS = {
    "pulse": np.exp(-((TIME - 2) ** 2) / 0.08) * np.cos(20 * np.pi * TIME),
    "pulse of one sign": np.exp(-((TIME - 1.5) ** 2) / 0.02),
    "pulse near the end": np.exp(-((TIME - 3.8) ** 2) / 0.005) * np.cos(20 * np.pi * TIME),
    "ring-down from the start": np.exp(-TIME / 0.3) * np.cos(20 * np.pi * TIME),
}
FORMS = {"in memory": None, "lazy": {"time": -1}, "streamed": {"time": 50}}


def exact(values, bands=BANDS):
    """A band from 0 and its mirror image meet there, so each counts for half."""
    return np.array([2 * sinc_double_sum(values, 1 / RATE, *band) for band in bands])


def energy(data, form, bands, **options):
    if FORMS[form] is None:
        return xband.energy(data, bands, **options)
    found = xband.energy(data.chunk(FORMS[form]), bands, **options)
    assert ("streaming" in found.plan) == (form == "streamed")
    return found.compute()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("offset", [0, 1e5])
@pytest.mark.parametrize("name", EVENTS)
def test_clean_event_is_exact_on_any_offset_even_in_bands_that_are_unresolved(name, offset, form):
    truth = exact(EVENTS[name])
    found = [energy(record(EVENTS[name] + offset), form, band) for band in BANDS]
    assert_allclose(found, truth, rtol=1e-3, atol=1e-9 * truth.max())


@pytest.mark.parametrize("name", EVENTS)
def test_event_at_ten_decibels_has_the_energy_of_its_samples(name, rng):
    event, band = EVENTS[name], (1, 4) if "sign" in name else (8, 13)
    noisy = event + event.std() / np.sqrt(10) * rng.standard_normal((20, TIME.size))
    truth = [exact(each, [band])[0] for each in noisy]
    assert_allclose(record(noisy + 1000).bandenergy(band), truth, rtol=0.02)


def test_complex_event_on_an_offset():
    event = EVENTS["pulse of one sign"] * np.exp(-2j * np.pi * TIME)
    truth = sinc_double_sum(event, 1 / RATE, -3, 0.1)
    assert_allclose(record(event + 50 - 70j).bandenergy((-3, 0.1)), truth, rtol=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("extra", ["offset", "ramp", "step", "mains"])
def test_record_that_goes_on_has_its_power_times_its_duration(extra, form, rng):
    added = {
        "offset": 1000,
        "ramp": 100 * TIME,
        "step": 50 * np.tanh((TIME - 1) / 0.15),
        "mains": 100 * np.sin(100 * np.pi * TIME),
    }
    data = record(rng.standard_normal((300, TIME.size)) + added[extra])
    assert energy(data, form, (20, 25)).mean() == pytest.approx(4 * 5 / 64, rel=0.05)


@pytest.mark.parametrize("detrend", [None, "linear"])
def test_value_moves_smoothly_from_event_to_ongoing_and_alike_in_a_stream(detrend, rng):
    sizes = np.geomspace(0.01, 100, 400)[:, None]
    data = record(red_noise(rng, 0.9, TIME.size) + sizes * 5 * EVENTS["pulse of one sign"])
    found = xband.energy(data, (0, 2), detrend=detrend)
    assert np.abs(np.diff(np.log(found))).max() < 0.08
    assert_allclose(energy(data, "streamed", (0, 2), detrend=detrend), found, rtol=1e-8)


def test_gaps_of_a_record_that_goes_on_are_treated_as_in_power(rng):
    data = record(red_noise(rng, 0.8, 4, 4000) + 1000)
    data = data.where(rng.uniform(size=data.shape) > 0.1).where(abs(data.time - 10) > 2)
    power = xband.power(data, "eeg", max_missing=0.3)
    assert_allclose(xband.energy(data, "eeg", max_missing=0.3), power * 4000 / RATE, rtol=1e-9)


def test_events_on_either_side_of_a_seam_add_up():
    first, second = EVENTS["pulse"], 2 * EVENTS["pulse of one sign"][:400]
    data = record(np.r_[first + 7, np.nan, second - 300])
    found = data.assign_coords(seam=data.isnull()).bandenergy(BANDS, max_missing=0.01)
    assert_allclose(found, exact(first) + exact(second), rtol=1e-6)


def test_long_gap_in_the_quiet_part_of_an_event_adds_nothing():
    pulse = record(EVENTS["pulse"])
    holed = pulse.where(abs(pulse.time - 0.5) > 0.4)
    for data in (holed, holed.dropna("time")):
        found = data.bandenergy("alpha", max_missing=0.3)
        assert_allclose(found, exact(EVENTS["pulse"], [(8, 13)])[0], rtol=1e-6)


def test_unresolved_band_is_nan_only_in_the_series_that_go_on(rng):
    data = record([EVENTS["pulse"], rng.standard_normal(TIME.size)])
    with pytest.warns(xband.ResolutionWarning, match="in 1 series.*5 s.*method='complete'"):
        found = data.bandenergy((9.9, 10.1))
    assert_allclose(found, [exact(EVENTS["pulse"])[-1], np.nan])
    assert_allclose(data.bandenergy((9.9, 10.1), method="complete")[1], exact(data.values[1])[-1])


def test_norm_and_the_accessor_share_the_default(rng):
    data = record(rng.standard_normal(300) + 1000)
    found = data.bandenergy("alpha")
    xr.testing.assert_identical(found, xband.energy(data, "alpha"))
    assert_allclose(xband.norm(data, "alpha") ** 2, found)
    assert found.method == "automatic"
    assert xband.energy(data, "alpha", n_tapers=3).method == "truncated"


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
@pytest.mark.parametrize("centres", [[5], [1, 8.5]])
def test_long_gap_in_the_silence_beside_bursts_is_silent_too(centres, noise, rng):
    t = np.arange(1280) / RATE
    bursts = sum(np.exp(-(((t - centre) / 0.2) ** 2) / 2) for centre in centres) * np.sin(60 * t)
    whole = bursts + noise * rng.standard_normal(t.size)
    start = 7 if len(centres) == 1 else 4
    found = record(np.where((t >= start) & (t < start + 2), np.nan, whole))
    found = found.bandenergy("alpha", max_missing=0.3)
    assert_allclose(found, exact(whole, [(8, 13)])[0], rtol=0.02)


@pytest.mark.parametrize("length", [300, 800])
def test_gap_in_the_coda_of_a_real_earthquake(recordings, length):
    trace = np.load(recordings / "seismogram_rjob_3comp.npz")["EHZ"].astype(float)
    bands = [(1, 5), (5, 10), (10, 20)]
    truth = [2 * sinc_double_sum(trace, 0.01, *band) for band in bands]
    trace[1500 : 1500 + length] = np.nan
    assert_allclose(record(trace, 100).bandenergy(bands, max_missing=0.3), truth, rtol=0.05)


def test_onset_of_a_noisy_ring_down_counts_in_the_bands_beside_it(rng):
    noisy = np.exp(-2.5 * TIME) * np.cos(60 * TIME) + 0.01 * rng.standard_normal(TIME.size)
    bands = [(4, 8), (13, 30)]
    assert_allclose(record(noisy).bandenergy(bands), exact(noisy, bands), rtol=0.05)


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


def test_a_few_random_gaps_leave_the_energy_of_real_eeg_alone(resting_eeg, rng):
    whole = record(resting_eeg, 160)
    gappy = whole.where(rng.uniform(size=resting_eeg.shape) > 0.02)
    found, truth = (
        xband.energy(x, "eeg", detrend="constant", max_missing=0.1) for x in (gappy, whole)
    )
    assert_allclose(found, truth, rtol=0.1)
