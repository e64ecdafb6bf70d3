"""`over=`: one answer from many epochs, windows or members."""

import tracemalloc

import dask
import dask.array as dsa
import mne
import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import record, red_noise
from sines import ignore_missing, lazy_or_not
from threadpoolctl import threadpool_limits

import xband

RATE = 128
BANDS = [(4, 8), (8, 13), (13, 30)]
CALLS = {
    "power": lambda data, **options: xband.power(data, BANDS, **options),
    "shares": lambda data, **options: xband.power(data, BANDS, relative=True, **options),
    "spectrum": lambda data, **options: xband.spectrum(data, (2, 30), 2, **options),
    "interval": lambda data, **options: xband.interval(data, BANDS, **options),
    "ratios": lambda data, **options: xband.interval(data, BANDS, relative=(8, 40), **options),
    "red noise": lambda data, **options: xband.significance(data, BANDS, level=0.9, **options),
    "power law": lambda data, **options: xband.significance(data, BANDS, "power_law", **options),
    "peak": lambda data, **options: xband.peak(data, BANDS, **options),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def labelled(values, dims=("study", "trial", "time"), rate=RATE):
    return xr.DataArray(values, {"time": np.arange(values.shape[-1]) / rate}, dims[-values.ndim :])


def coloured(rng, density, *shape):
    """Gaussian trials of this one-sided density, each cut from a record twice as long."""
    frequencies = np.maximum(np.fft.rfftfreq(2 * shape[-1], 1 / RATE), 0.5)
    white = np.fft.rfft(rng.standard_normal((*shape[:-1], 2 * shape[-1])))
    return labelled(
        np.fft.irfft(white * np.sqrt(RATE / 2 * density(frequencies)))[..., : shape[-1]]
    )


def red(rng, lag1, *shape):
    white = rng.standard_normal((*shape[:-1], shape[-1] + 400))
    return labelled(scipy.signal.lfilter([1], [1, -lag1], white)[..., 400:], rate=1)


def varying(rng, data):
    """Each trial's power is multiplied by a factor of mean 1, whose log has a deviation of 1."""
    return data * np.exp((rng.standard_normal((*data.shape[:-1], 1)) - 0.5) / 2)


def covered(found, truth):
    return ((found.lower < truth) & (truth < found.upper)).mean().item()


@pytest.fixture
def trials(rng):
    data = varying(rng, labelled(rng.standard_normal((3, 7, 4 * RATE))))
    return data.assign_coords(trial=np.arange(7), side=("trial", list("LRLRLRL")), study=[*"abc"])


@lazy_or_not
@pytest.mark.parametrize("over", ["trial", "study", ["study", "trial"], ("time", "study")])
@pytest.mark.parametrize("bands", [BANDS, "alpha", xband.Bins((2, 30), 2)])
def test_pooled_power_is_the_mean_of_the_members(trials, bands, over, lazy, no_compute):
    expected = xband.power(trials, bands, window="2s", hop="1s").mean(over)
    data = trials.chunk(trial=3, time=200) if lazy else trials
    with no_compute():
        found = xband.power(data, bands, window="2s", hop="1s", over=over)
    xr.testing.assert_allclose(found, expected, rtol=1e-12)
    assert found.over == (over if isinstance(over, str) else ", ".join(over))


def test_sines_give_their_mean_power_and_a_ratio_of_means():
    time, alpha, beta = np.arange(4 * RATE) / RATE, np.c_[[1, 3]], np.c_[[2, 1]]
    data = labelled(alpha * np.sin(2 * np.pi * 10.5 * time) + beta * np.sin(2 * np.pi * 20 * time))
    assert_allclose(xband.power(data, BANDS[1:], over="trial"), [2.5, 1.25], rtol=0.01)
    for relative, share in ((True, 2 / 3), ("total", 2 / 3), ("beta", 2)):
        for found in (
            xband.power(data, BANDS[1:], relative=relative, over="trial"),
            xband.interval(data, BANDS[1:], relative=relative, over="trial").power,
        ):
            assert found[0] == pytest.approx(share, rel=0.01)


@every_call
@ignore_missing
@pytest.mark.parametrize("chunks", [{"trial": 1}, {"study": 2, "trial": 3, "time": 150}])
def test_value_is_the_same_in_any_chunks(trials, rng, call, chunks):
    data = trials.where(rng.uniform(size=trials.shape) > 0.002).where(trials.trial != 2)
    options = {"window": "2s", "hop": "1s", "over": ["trial", "time"], "max_missing": 0.005}
    expected = call(data, **options)
    xr.testing.assert_allclose(call(data.chunk(chunks), **options), expected, rtol=1e-7)


@pytest.mark.parametrize("method", ["power", "interval", "significance", "peak"])
def test_streamed_members_are_pooled(rng, method):
    data, method = red(rng, 0.6, 2, 5, 600), getattr(xband, method)
    found = method(data.chunk(trial=2, time=150), (0.01, 0.03), over="trial")
    assert "streaming" in found.plan
    xr.testing.assert_allclose(found, method(data, (0.01, 0.03), over="trial"), rtol=1e-4)


@every_call
def test_members_without_values_change_nothing(trials, call):
    found = call(trials.where(trials.trial > 1), over="trial")
    xr.testing.assert_allclose(found, call(trials[:, 2:], over="trial"), rtol=1e-9)
    assert "side" not in found.coords


@pytest.mark.parametrize("name", ["power", "shares", "interval", "ratios", "power law", "peak"])
def test_one_member_gives_what_it_gives_alone(trials, name):
    found = CALLS[name](trials[:, :1], over="trial")
    xr.testing.assert_allclose(found, CALLS[name](trials.isel(trial=0, drop=True)), rtol=1e-9)


def test_both_parts_of_a_ratio_come_from_the_same_members(rng):
    data = labelled(rng.standard_normal((3, 16 * RATE)) * np.c_[[1, 1, 30]])
    # The loud member is cut into pieces of 0.5 s, which hold beta but not the slow band.
    data = data.assign_coords(seam=(data.trial == 2) & (data.time % 0.5 == 0))
    bands, options = [(0.5, 1.5), (13, 30)], {"max_missing": 0.1, "over": "trial"}
    with pytest.warns(xband.MissingDataWarning, match="skipped"):
        assert xband.power(data, bands, **options)[1] > 100 * xband.power(data[0], bands)[1]
    with pytest.warns(xband.MissingDataWarning, match="skipped"):
        found = xband.power(data, bands[1], relative=bands[0], **options)
    quiet = xband.power(data[:2], bands).mean("trial")
    assert found == pytest.approx(quiet[1] / quiet[0])
    for background in ("ar1", "power_law"):
        with pytest.warns(xband.MissingDataWarning, match="skipped"):
            tested = xband.significance(data, bands, background, **options)
        assert_allclose(tested.background, np.array([1, 17 * 902 / 3]) / 64, rtol=0.4)


@every_call
@lazy_or_not
def test_losing_most_members_is_warned_of_and_losing_all_gives_nan(trials, call, lazy):
    data = trials.where((trials.trial < 3) | (trials.time != 1)).where(trials.study != "c")
    with pytest.warns(xband.MissingDataWarning, match="in 2 pooled series, up to 4 member"):
        found = call(data.chunk(trial=2) if lazy else data, over="trial").compute()
    xr.testing.assert_allclose(found[{"study": [0]}], call(trials[:1, :3], over="trial"))
    nothing = found.sel(study="c").isnull().all()
    assert nothing if isinstance(nothing, xr.DataArray) else nothing.to_dataarray().all()
    # The warning's advice keeps them all.
    assert xband.power(data, BANDS, max_missing=0.01, over="trial")[:2].notnull().all()


def test_a_series_whose_members_all_have_gaps_says_how_to_allow_them(trials):
    with pytest.warns(xband.MissingDataWarning, match="3 series came out as NaN.*max_missing="):
        assert xband.power(trials.where(trials.time != 1), "alpha", over="trial").isnull().all()


@pytest.mark.parametrize("form", ["nan", "absent", "skipped"])
def test_clean_windows_leave_out_the_artefacts(form):
    time = np.arange(60 * RATE) / RATE
    blinks = 500 * np.exp(-((((time + 4) % 12 - 6) / 0.2) ** 2))
    data = labelled(2 * np.sin(2 * np.pi * 2.5 * time) + blinks).where(blinks < 100)
    data = data if form == "nan" else data.dropna("time")
    if form == "skipped":
        data = data.where(abs((data.time + 4) % 12 - 6) > 1, drop=True)
    found = xband.power(data, "delta", window="4s", over="time", skip_gaps=form == "skipped")
    assert found == pytest.approx(2, rel=0.02)


def test_pooled_windows_have_the_same_bins_for_any_length_and_rate(rng):
    spectra = []
    for seconds, rate in ((100, 160), (120, 250), (61.5, 512)):
        white = labelled(rng.standard_normal(int(seconds * rate)) * np.sqrt(rate / 2), rate=rate)
        spectra.append(xband.spectrum(white, (1, 45), window="4s", over="time"))
    assert_allclose(xr.concat(spectra, "subject", join="exact").mean("subject"), 1, rtol=0.2)


def test_overlapping_windows_add_no_degrees_of_freedom(rng):
    data = labelled(rng.standard_normal((200, 30 * RATE)), ("study", "time"))
    found = xband.interval(data, BANDS, window="2s", hop="0.25s", over="time")
    assert np.all(found.dof.mean("study") < 2 * 30 * np.ptp(BANDS, axis=1))
    assert covered(found, np.ptp(BANDS, axis=1) / 64) > 0.93


def test_scatter_gives_the_degrees_of_freedom_of_the_formula(rng):
    data = labelled(rng.standard_normal((8, 20 * RATE)) * np.c_[1:9])
    powers = xband.power(data, "beta").values
    widening = scipy.stats.t.ppf(0.95, 7) / scipy.stats.norm.ppf(0.95)
    dof = 2 * 8 * powers.mean() ** 2 / powers.var(ddof=1) / widening**2
    found = xband.interval(data, "beta", 0.9, over="trial")
    assert found.dof == pytest.approx(dof)
    assert found.upper == pytest.approx(powers.mean() * dof / scipy.stats.chi2.ppf(0.05, dof))


def test_pooled_intervals_cover_the_truth(rng):
    steady, truth = labelled(rng.standard_normal((400, 30, RATE))), np.ptp(BANDS, axis=1) / 64
    assert 0.93 <= covered(xband.interval(steady, BANDS, over="trial"), truth) <= 0.99
    uneven = varying(rng, steady)
    assert covered(xband.interval(uneven, BANDS, over="trial"), truth) >= 0.88
    shares = xband.interval(uneven, BANDS, relative=True, over="trial")
    assert 0.93 <= covered(shares, truth / truth.sum()) <= 0.99


def test_ratio_that_differs_between_members_gets_a_wider_interval(rng):
    shape = (300, 20, 2 * RATE)
    slow, fast = coloured(rng, lambda f: f < 15, *shape), coloured(rng, lambda f: f > 15, *shape)
    found = xband.interval(varying(rng, slow) + fast, (4, 12), relative=(20, 40), over="trial")
    assert covered(found, 8 / 20) >= 0.85


@pytest.mark.parametrize("detrend", ["constant", "linear"])
@pytest.mark.parametrize("lag1", [0, 0.8, 0.99])
def test_short_members_of_red_noise_are_not_significant(rng, lag1, detrend):
    bands = [(None, 0.03), (0.01, 0.04), (0.03, 0.125), (0.2, 0.4)]
    found = xband.significance(red(rng, lag1, 150, 30, 90), bands, detrend=detrend, over="trial")
    assert (found.p_value < 0.05).mean("study").max() <= 0.1
    assert found.lag1.median() == pytest.approx(lag1, abs=0.006)
    # Detrending takes the slowest variations, so the background lacks them too.
    assert (found.power / found.background)[:, 0].mean() == pytest.approx(1, abs=0.05)


def test_pooling_finds_what_no_member_shows(rng):
    data = red(rng, 0.7, 20, 30, 90)
    data += 0.45 * np.sin(2 * np.pi * (data.time.values / 8 + rng.uniform(size=(20, 30, 1))))
    assert (xband.significance(data, (0.1, 0.15)).p_value < 0.05).mean() < 0.3
    assert (xband.significance(data, (0.1, 0.15), over="trial").p_value < 0.05).mean() > 0.9


def test_unequal_members_of_a_power_law_are_not_significant(rng):
    data = varying(rng, coloured(rng, lambda f: f**-2, 300, 20, 2 * RATE))
    found = xband.significance(data, BANDS, "power_law", (2, 45), over="trial")
    assert (found.p_value < 0.05).mean("study").max() <= 0.1
    assert found.exponent.mean() == pytest.approx(2, abs=0.04)


def test_members_with_different_steps_have_no_red_noise(rng):
    data = red(rng, 0.5, 4, 600)
    data[0, 1::2] = np.nan
    with pytest.warns(xband.MissingDataWarning, match="not all the same step apart"):
        found = xband.significance(data, (0.05, 0.1), max_missing=0.6, over="trial")
    assert found.p_value.isnull()
    averaged = data.coarsen(time=2).mean()
    assert xband.significance(averaged, (0.05, 0.1), over="trial").p_value > 0.001


def test_weak_peak_is_found_in_thirty_epochs_and_none_in_noise(rng):
    def density(f):
        return (f / 10) ** -1.5 + 3 * np.exp(-(((f - 10) / 0.8) ** 2) / 2)

    found = xband.peak(coloured(rng, density, 50, 30, 2 * RATE), "alpha", over="trial").frequency
    assert np.mean(abs(found - 10) < 0.5) >= 0.8
    flat = varying(rng, labelled(rng.standard_normal((100, 30, 2 * RATE))))
    assert xband.peak(flat, "alpha", over="trial").frequency.notnull().mean() <= 0.12


@lazy_or_not
@pytest.mark.parametrize("method", ["power", "interval", "peak"])
def test_edges_may_differ_along_a_dimension_that_is_kept(trials, method, lazy):
    method, low = getattr(xband, method), xr.DataArray([4, 9, np.nan], {"study": trials.study})
    found = method(trials.chunk(trial=4) if lazy else trials, (low, 30), over="trial")
    name = "centroid" if method is xband.peak else "power"
    for place in (0, 1):
        alone = method(trials[place], (low[place].item(), 30), over="trial")
        pair = (found, alone) if method is xband.power else (found[name], alone[name])
        assert pair[0][place] == pytest.approx(pair[1].item())
    assert pair[0][2].isnull()


def test_irregular_members_are_pooled(rng):
    times = np.sort(np.arange(300) + rng.uniform(-0.3, 0.3, 300))
    data = xr.DataArray(np.c_[[1, 3]] * np.sin(0.6 * times), {"time": times}, ("trial", "time"))
    found = xband.power(data, (0.05, 0.15), irregular=True, over="trial", window=140)
    assert_allclose(found, [2.5, 2.5], rtol=0.03)
    with pytest.raises(ValueError, match="irregular=True does not pool windows; leave 'time'"):
        xband.power(data, (0.05, 0.15), irregular=True, over="time", window=140)


@every_call
def test_bad_pooling_is_refused_at_the_call(trials, call, no_compute):
    with no_compute():
        with pytest.raises(ValueError, match=r"cannot pool over 'side'.*'study', 'trial', 'time'"):
            call(trials.chunk(), over="side")
        with pytest.raises(ValueError, match="pools windows; pass window="):
            call(trials.chunk(), over=["trial", "time"])


def test_edges_along_a_pooled_dimension_are_refused(trials):
    edge = 8 + 0.1 * trials.trial
    with pytest.raises(ValueError, match=r"an edge lies along 'trial'.*edge.median\('trial'\)"):
        xband.power(trials, (edge, 13), over="trial")
    with pytest.raises(ValueError, match="an edge lies along 'trial'"):
        xband.power(trials, "alpha", relative=(edge, 40), over="trial")
    assert xband.power(trials, (edge.median("trial"), 13), over="trial").dims == ("study",)


def test_nothing_to_pool_gives_nan_and_an_empty_list_pools_nothing(trials):
    assert xband.power(trials[:, :0], "alpha", over="trial").isnull().all()
    xr.testing.assert_identical(xband.power(trials, BANDS, over=[]), xband.power(trials, BANDS))


@lazy_or_not
def test_memory_does_not_grow_with_the_windows(lazy):
    def peak_bytes(windows):
        size = 256 * windows
        values = dsa.ones((8, size), chunks=(8, 2**14)) if lazy else np.broadcast_to(1.0, (8, size))
        options = {"sample_rate": RATE, "window": 2, "over": "time"}
        tracemalloc.start()
        with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
            xband.spectrum(values, (0, 64), 0.5, **options).compute()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(2)  # This builds the tapers.
    # Both records fill their blocks. Every further window has 8 spectra of 128 values of 8 bytes.
    assert peak_bytes(5120) - peak_bytes(2560) < 0.25 * 2560 * 8 * 128 * 8


def test_real_eeg_is_pooled_as_welch_pools_it_and_with_no_warning(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    epochs = mne.make_fixed_length_epochs(raw.crop(0, 60), 2, preload=True, verbose="error")
    data = xband.from_mne(epochs)
    frequencies, density = scipy.signal.welch(raw.get_data(), 160, nperseg=640, nfft=16000)
    expected = density[:, (frequencies >= 7) & (frequencies < 14)].sum(axis=1) / 100
    found = xband.interval(data, (7, 14), over="epoch")
    assert_allclose(found.power, expected, rtol=0.1)
    peaks = xband.peak(data, (7, 14), over="epoch").frequency
    assert peaks.sel(channel="Oz..") == pytest.approx(10.5, abs=0.3)
    tested = xband.significance(data, "eeg", "power_law", over="epoch")
    assert tested.p_value.sel(channel="Oz..", band="alpha") < 1e-6


def test_real_ensemble_is_pooled_with_no_warning(recordings):
    data = xr.open_dataset(recordings / "cesm_6hourly_noleap.nc").TS[:, 1:]
    found = xband.interval(data, ("1.5 days", "4 days"), over="member_id")
    assert_array_equal(found.lower < found.power, True)
    assert_allclose(found.power, xband.power(data, ("1.5 days", "4 days")).mean("member_id"))


def test_pool_of_leaking_epochs_is_nan_although_only_some_of_them_are_found_out(rng):
    wave = 30 * np.sin(2 * np.pi * (0.003 * np.arange(100) + rng.uniform(size=(400, 1))))
    epochs = record(wave + rng.standard_normal(wave.shape), rate=100)
    with pytest.warns(xband.LeakageWarning, match="slow wave"):
        assert 0.1 < xband.power(epochs, "delta").isnull().mean() < 0.9
    for method, others in ((xband.power, []), (xband.covariance, [epochs])):
        with pytest.warns(xband.LeakageWarning, match="1 value.*slow wave"):
            found = method(epochs, ["delta", "beta"], *others, over="channel")
        assert_allclose(found, [np.nan, 17 / 50], rtol=0.05)


def test_a_gap_that_the_members_share_is_not_significant(rng):
    members = record(red_noise(rng, 0.8, 60, 40, 240), rate=1)
    members[..., 50:120] = np.nan
    with pytest.warns(xband.MissingDataWarning, match="skipped"):  # Their fill is most of the band.
        found = xband.significance(members, (0.02, 0.05), over="channel", max_missing=0.4)
    assert (found.p_value < 0.05).mean() <= 0.1


def test_pooled_windows_of_two_seconds_suit_the_bands_of_real_eeg(resting_eeg):
    found = xband.power(record(resting_eeg, 160), "eeg", window="2s", over="time")
    assert_allclose(found, xband.power(record(resting_eeg, 160), "eeg"), rtol=0.15)


@pytest.mark.parametrize("rate", [128, 100.3])
def test_every_method_has_the_same_default_bins_for_one_window(rate, rng):
    data, bins = record(rng.standard_normal((2, 3000)), rate), xband.Bins((1, 40))
    pooled = data.bandenergy.power(bins, window="2s", over="time")
    covariance = data.bandenergy.covariance(bins, data, window="2s", over="time")
    assert_allclose(covariance / pooled, np.ones(pooled.shape))
    by_window = data.bandenergy.power(bins, window="2s")
    assert_allclose(by_window.mean("time") / pooled, np.ones(pooled.shape))
