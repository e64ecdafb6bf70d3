"""Real files, with expected values from an independent implementation."""

from itertools import pairwise

import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import xband

ENSO = ("2 years", "7 years")
CLOSED, OPEN = "eeg_eyes_closed_S003R02.edf", "eeg_eyes_open_S003R01.edf"

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(decode_timedelta|Ambiguous reference date|as timedelta)"  # xarray's, on opening
)


def read_raw(path):
    return xband.from_mne(mne.io.read_raw(path, verbose="error"))


@pytest.mark.parametrize(
    ("name", "method", "energy", "power"),
    [
        (CLOSED, "truncated", 1.73645252e-07, 2.847e-09),
        (CLOSED, "complete", 1.73654183e-07, 2.847e-09),
        (OPEN, "truncated", 1.14604087e-08, 1.884e-10),
    ],
)
def test_alpha_at_oz(recordings, name, method, energy, power):
    eeg = read_raw(recordings / name)
    result = eeg.bandenergy((8, 13), method=method).sel(channel="Oz..")
    assert result.n_tapers == 305
    assert_allclose(result, energy, rtol=1e-8)
    assert_allclose(eeg.bandenergy.power((8, 13)).sel(channel="Oz.."), power, rtol=0.005)


@pytest.mark.parametrize("decode", [True, False])
def test_southern_oscillation(recordings, decode):
    soi = xr.load_dataset(recordings / "soi_darwin_monthly.nc", decode_cf=decode).SOI_Darwin
    energy = soi[:-12].bandenergy(ENSO, time_unit="year", detrend="constant", method="truncated")
    assert_allclose(energy, 60.46398, rtol=1e-7)
    assert_allclose(soi[:-12].bandenergy.power(ENSO), 0.4117, rtol=0.005)
    assert_allclose(soi.bandenergy.power(ENSO), 0.4117, rtol=0.005)


@pytest.mark.parametrize("decode", [True, False])
def test_tides(recordings, decode):
    depth = xr.load_dataset(recordings / "imos_mooring_10min_tides.nc", decode_cf=decode).DEPTH
    for result in (
        depth[1:].bandenergy.power("tides"),
        depth.bandenergy.power("tides", max_missing=0.01),
    ):
        assert_allclose(result[:2], [0.0296, 0.00410], rtol=0.005)


def test_land_cells_are_nan_and_the_mean_does_not_leak_into_energy(recordings):
    with xr.open_dataset(recordings / "sst_monthly_landmask.nc", chunks={"lat": 3}) as dataset:
        result = dataset.sst.bandenergy({"ENSO": ENSO}, time_unit="year").compute()
        frequencies, density = scipy.signal.periodogram(dataset.sst.astype(float), 12, axis=0)
    truth = density[(frequencies > 1 / 7) & (frequencies < 1 / 2)].sum(axis=0)
    assert np.nanmedian(result[..., 0] / truth) == pytest.approx(1, abs=0.1)
    assert result.shape == (9, 18, 1)
    assert result.isnull().sum() == 7


@pytest.mark.parametrize(
    ("name", "band", "count"),
    [
        ("cesm_6hourly_noleap.nc", ("20h", "30h"), 1),
        ("era5_daily_cities.nc", ("2.5d", "8d"), 24),
        ("climdiv_precip_months_since.nc", ENSO, 345),
    ],
)
def test_whole_files_give_powers_below_their_variance(recordings, name, band, count):
    dataset = xr.load_dataset(recordings / name, decode_times=False)
    result = dataset.bandenergy.power(band, max_missing=0.01)
    assert len(result) == count
    for key, power in result.items():
        assert ((power >= 0) & (power <= dataset[key].astype(float).var("time"))).all()
    if "months" not in name:
        decoded = xr.load_dataset(recordings / name, decode_timedelta=False)
        xr.testing.assert_allclose(decoded.bandenergy.power(band, max_missing=0.01), result)


# In records of a second or less, a few channels are mostly drift.
@pytest.mark.filterwarnings("ignore:.*delta.*(needs|window of) ")
@pytest.mark.parametrize(
    "name",
    [
        "eeg_eyes_open_S003R01.edf",
        "eeg_eyes_closed_S003R02.edf",
        "eeg_biosemi_73ch_dc.bdf",
        "eeg_hypyp-epo.fif",
        "meg_ctf_raw.fif",
    ],
)
def test_default_calls_agree_with_a_periodogram_on_every_recording(recordings, name):
    read = mne.read_epochs if "epo" in name else mne.io.read_raw
    inst = read(recordings / name, verbose="error")
    data = xband.from_mne(inst, picks="mag" if "meg" in name else "eeg").compute()
    rate, edges = inst.info["sfreq"], [(1, 4), (4, 8), (8, 13), (13, 30), (30, 45)]
    duration, length = data.sizes["time"] / rate, 16 * data.sizes["time"]
    f, density = scipy.signal.periodogram(
        data, rate, ("tukey", min(0.25, 0.5 / duration)), length, "linear"
    )
    truth = np.stack([density[..., (f >= a) & (f < b)].sum(axis=-1) * f[1] for a, b in edges], -1)
    power = data.bandenergy.power("eeg")
    for found in (power, data.bandenergy("eeg") / duration):
        # Half a second holds too little of a wave of 1 Hz.
        assert found[..., int(duration < 0.75) :].notnull().all()
        ratios = np.median((found / truth).values.reshape(-1, 5), axis=0)[int(duration < 0.75) :]
        # Two estimates from about a second differ by chance, and alike in all the channels.
        assert_allclose(ratios, 1, atol=0.03 if duration > 30 else 0.35)
    assert power[..., 0].isnull().all() == (duration < 0.75)


@pytest.mark.filterwarnings("ignore:1 value.* slow wave")
@pytest.mark.parametrize("window", ["1s", "2s", "4s", "30s"])
@pytest.mark.parametrize("name", ["eeg_eyes_open_S003R01.edf", "eeg_eyes_closed_S003R02.edf"])
def test_default_calls_give_the_windows_of_real_eeg_their_values(recordings, name, window):
    eeg = read_raw(recordings / name).compute()[:, :9600]
    for method in (xband.power, xband.energy):
        # In one second of one channel, delta is a hundredth of the usual, and nearly all drift.
        assert method(eeg, "eeg", window=window).isnull().sum() <= (window == "1s")
    assert xband.spectrum(eeg, window=window).notnull().all()


@pytest.mark.filterwarnings("ignore:.*leak of a slow wave")
def test_meg_and_epochs(recordings):
    meg = read_raw(recordings / "meg_ctf_raw.fif").bandenergy.power((13, 30)).compute()
    assert "units" not in meg.attrs
    assert (meg[meg.unit == "T"] > 0).all()
    epochs = xband.from_mne(mne.read_epochs(recordings / "eeg_hypyp-epo.fif", verbose="error"))
    shares = epochs.bandenergy.power("eeg", relative=True)
    assert shares.shape == (33, 31, 5)
    assert_allclose(shares.sum("band"), 1)


def test_spindles_stand_out(recordings):
    eeg = xr.DataArray(np.loadtxt(recordings / "eeg_sleep_N2_spindles_200Hz.txt"), dims="time")
    below, at, above = eeg.bandenergy.power([(8, 11), (11, 14), (14, 17)], sample_rate=200)
    assert at > 2 * max(below, above)


def test_seismogram_obeys_parseval(recordings):
    with np.load(recordings / "seismogram_rjob_3comp.npz") as file:
        trace = xr.DataArray(list(file.values()), dims=("component", "time"))
    bands = [(0, 1), (1, 10), (10, 50)]
    result = trace.bandenergy(bands, sample_rate=100, method="complete")
    assert_allclose(result.sum("band"), (trace**2).sum("time") / 100, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "variable", "edges"),
    [
        ("era5_daily_cities.nc", "tas", ["1 year"]),
        ("era5_daily_cities.nc", "tas", ["10 days", "90 days", "1 year"]),
        ("era5_daily_cities.nc", "psl", ["10 days", "90 days", "1 year"]),
        ("sst_monthly_landmask.nc", "sst", ["1 year"]),
        ("sst_monthly_landmask.nc", "sst", ["1 year", "2 years", "7 years"]),
    ],
)
def test_bands_that_tile_the_spectrum_sum_to_the_variance(recordings, name, variable, edges):
    data = xr.load_dataset(recordings / name, decode_timedelta=False)[variable]
    total = data.bandenergy.power(list(pairwise([None, *edges, None]))).sum("band", skipna=False)
    assert_allclose(total, data.reduce(np.var, "time", dtype=float), rtol=0.03)


def test_el_nino_and_heartbeats(recordings):
    nino = xr.DataArray(np.loadtxt(recordings / "nino3_seasonal.txt"), dims="time")
    power = nino.bandenergy.power(("2 years", "8 years"), sample_rate=4, time_unit="year")
    assert_allclose(power, 0.329, rtol=0.01)
    intervals = np.load(recordings / "heartbeat_intervals_60min.npy").astype(float)
    beats = intervals.cumsum() / 1000
    time = np.arange(beats[0], beats[-1], 0.25)
    even = xr.DataArray(CubicSpline(beats, intervals)(time), {"time": time})
    assert_allclose(even.bandenergy.power(["lf", "hf"]), [2900, 1604], rtol=0.01)


@pytest.mark.parametrize("name", [OPEN, CLOSED])
@pytest.mark.parametrize("window", [2, 10, None])
def test_clean_eeg_gives_no_warning_of_leaks_or_misfit(recordings, name, window):
    eeg = read_raw(recordings / name)[:, :9600].compute()
    for detrend in ("constant", "linear"):
        assert (eeg.bandenergy.power("eeg", window=window, detrend=detrend) > 0).all()
    exponent = eeg.bandenergy.significance("eeg", "power_law", window=window).exponent
    assert 1.1 < exponent.median() < 1.6


@pytest.mark.parametrize("name", ["swe", "prsn", "pr"])
def test_rain_and_snow_with_a_tenth_missing_have_values(recordings, name, rng):
    whole = xr.load_dataset(recordings / "era5_daily_cities.nc", decode_timedelta=False)[name]
    kept = (rng.uniform(size=whole.shape) > 0.1) & (np.arange(whole.time.size) > 1)
    bands = [("250 days", "500 days"), "intraseasonal"]
    assert whole.where(kept).bandenergy.power(bands, max_missing=0.3).notnull().all()
