import itertools

import dask
import mne
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import RATE, along, fifth_missing, gaussian, peak_bytes, record
from xarray import indexes

import xband

BANDS = [(None, 3), (8, 13), (30, 45)]


@pytest.fixture
def mixed(rng):
    return lambda *shape: record(rng.standard_normal(shape[-2:-1] * 2) @ rng.standard_normal(shape))


@pytest.mark.parametrize("size", [300, 40_000])
@pytest.mark.parametrize("method", ["adaptive", "truncated", "complete"])
def test_covariance_is_a_gram_matrix_with_the_power_on_its_diagonal(size, method, mixed):
    data = mixed(2, 5, size).cumsum("time").assign_attrs(units="V")
    result = data.bandenergy.covariance(BANDS, between="channel", method=method)
    assert (result.dims, result.units) == (("trial", "channel", "channel_2", "band"), "V^2")
    matrices = result.transpose("trial", "band", ...).values
    power = data.bandenergy.power(BANDS, method=method).transpose("trial", "band", ...)
    assert_allclose(matrices.diagonal(0, 2, 3), power, rtol=1e-10)
    assert_allclose(matrices, matrices.swapaxes(2, 3), rtol=1e-12)
    assert np.linalg.eigvalsh(matrices).min() >= 0
    pair = data[:, 1].bandenergy.covariance(BANDS, data[:, 3], method=method)
    assert_allclose(pair, result[:, 1, 3], rtol=1e-10)


def test_covariances_of_all_frequencies_are_numpys(mixed):
    data = mixed(4, 500)
    result = data.bandenergy.covariance((None, None), between="channel", method="complete")
    assert_allclose(result, np.cov(data, bias=True), rtol=1e-10)


@pytest.mark.parametrize("size", [256, 60_000])
@pytest.mark.parametrize("band", [(8, 13), (None, 20)])
def test_sine_that_leads_by_10_ms(size, band):
    early, late = (record(np.sin(20 * np.pi * (np.arange(size) / RATE + t))) for t in (0.01, 0))
    result = early.bandenergy.coherence(band, late)
    assert_allclose(np.degrees(result.phase), 36, atol=0.2)
    assert_allclose([result.coherence, result.imaginary], [1, np.sin(np.pi / 5)], atol=0.005)
    assert_allclose(early.bandenergy.covariance(band, late), np.cos(np.pi / 5) / 2, rtol=0.01)


@pytest.mark.parametrize("run", [None, 1, 40, 600])
def test_coherence_with_a_multiple_is_one_at_any_scale(run, mixed):
    data = mixed(3, 3000)
    if run:
        data.values[fifth_missing(3000, run, 3)] = np.nan
    with_itself = data.bandenergy.coherence(BANDS, -3e-15 * data, max_missing=0.3)
    assert_allclose(with_itself.coherence, 1, rtol=1e-9)
    assert_allclose(abs(with_itself.phase), np.pi, rtol=1e-6)
    tesla, femto = (
        xband.coherence(k * data, BANDS, between="channel", max_missing=0.5) for k in (1e-15, 1)
    )
    xr.testing.assert_allclose(tesla, femto, atol=1e-9)
    assert 0 <= tesla.coherence.min() <= tesla.coherence.max() <= 1


@pytest.mark.parametrize("exponent", [0, 2])
@pytest.mark.parametrize("drift", [0, 30])
@pytest.mark.parametrize(("size", "band"), [(256, (8, 13)), (1280, (1, 4)), (1280, (4, 30))])
def test_independent_records_are_seldom_significant(exponent, drift, size, band):
    x, y = (gaussian(lambda f: np.maximum(f, 0.002) ** -exponent, size, 2000, k) for k in (1, 2))
    ramp = drift * x.std() * np.linspace(0, 1, size)
    p_value = record(x + ramp).bandenergy.coherence(band, record(y + ramp)).p_value
    assert 0.03 <= (p_value < 0.05).mean() <= 0.08


@pytest.mark.parametrize("options", [{"hop": 0.5}, {}, {"max_missing": 0.5}])
def test_pooled_windows_are_seldom_significant(options, rng):
    x, y = record(rng.standard_normal((2, 1000, 1024)))
    x = x.where(~fifth_missing(1024, 8, 1)[0]) if "max_missing" in options else x
    p_value = x.bandenergy.coherence("alpha", y, over="time", window=2, **options).p_value
    # The larger of two estimates of the variance is used, so the test leans to the safe side.
    assert 0.01 <= (p_value < 0.05).mean() <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 1000)


@pytest.mark.parametrize("over", ["trial", "time", ["time", "trial"]])
@pytest.mark.parametrize("chunks", [None, {"trial": 2, "channel": 1, "time": 333}, {}])
def test_pooling_averages_the_cross_power_before_dividing(over, chunks, mixed, no_compute):
    data, options = mixed(3, 4, 1000), {"between": "channel", "window": 2, "hop": 1}
    data[1, 2, 500] = np.nan
    each = data.bandenergy.covariance(BANDS, **options)
    accessor = (data if chunks is None else data.chunk(chunks)).bandenergy
    with no_compute():
        pooled = accessor.covariance(BANDS, over=over, **options)
        result = accessor.coherence(BANDS, over=over, **options)
    xr.testing.assert_allclose(pooled.compute(), each.mean(over), rtol=1e-10)
    pair = result.isel(channel=0, channel_2=1).compute()
    own = [pooled.isel(channel=k, channel_2=k) for k in (0, 1)]
    real = np.sqrt(pair.coherence * own[0] * own[1]) * np.cos(pair.phase)
    assert_allclose(real, pooled.isel(channel=0, channel_2=1), rtol=1e-9)


@pytest.mark.parametrize("lazy", [False, True])
def test_pooled_windows_lie_across_no_gap(lazy, rng):
    x, y = (along(np.r_[0:100, 130:215.0], values) for values in rng.standard_normal((2, 185)))
    options = {"window": 40, "hop": 10, "skip_gaps": True}
    pooled = xband.covariance(
        x.chunk(time=50) if lazy else x, (0.1, 0.3), y, over="time", **options
    )
    assert_allclose(pooled, xband.covariance(x, (0.1, 0.3), y, **options).mean())


def test_more_channels_than_one_task_takes(rng):
    data = record(rng.standard_normal((600, 64)))
    lazy = data.chunk(channel=7).bandenergy.covariance((8, 13), between="channel")
    assert len(lazy.chunksizes["channel_2"]) > 1
    assert_allclose(lazy, data.bandenergy.covariance((8, 13), between="channel"), atol=1e-13)


def test_pooling_never_holds_a_matrix_for_each_epoch(rng):
    data = record(rng.standard_normal((1500, 100, 64)))
    with dask.config.set(scheduler="synchronous"):
        for source in (data, data.chunk(trial=100)):
            accessor = source.bandenergy
            peak = peak_bytes(
                lambda a=accessor: a.coherence("beta", None, "channel", "trial").load()
            )
            assert peak < 1500 * 100 * 100 * 8 * (1 if source is data else 2)


@pytest.mark.parametrize("unit", [1, np.exp(0.4j * np.arange(3000))], ids=["real", "complex"])
def test_pair_with_gaps_is_the_same_among_others_alone_and_reversed(unit, mixed):
    data = mixed(5, 3000) * unit
    data[0, 500:900] = data[1, 2000:2300] = data[1, ::50] = data[2, 5::11] = data[3, 1000] = np.nan
    options = {"bands": BANDS, "max_missing": 0.3}
    result = data.bandenergy.covariance(between="channel", **options)
    among = data.bandenergy.coherence(between="channel", **options)
    for i, j in itertools.permutations(range(5), 2):
        assert_allclose(
            result[i, j], xband.covariance(data[i], other=data[j], **options), rtol=1e-8
        )
        alone = xband.coherence(data[i], other=data[j], **options)
        xr.testing.assert_allclose(alone, among.isel(channel=i, channel_2=j), rtol=1e-8)
    assert_allclose(result, result.values.swapaxes(0, 1), rtol=1e-9)
    assert_allclose(among.phase, -among.phase.values.swapaxes(0, 1), atol=1e-9)
    assert_allclose(result.values.diagonal().T, xband.power(data, **options), 1e-9)
    assert_allclose(
        xband.covariance(data, other=data, **options), xband.power(data, **options), 1e-7
    )


def test_pair_is_cut_wherever_either_is_and_the_limit_applies_to_what_either_lacks(mixed):
    x, y = mixed(2, 3000)
    x[500:900] = y[2000:2300] = np.nan
    both = x.notnull() & y.notnull()
    expected = xband.covariance(x.where(both), BANDS, y.where(both), max_missing=0.3)
    # In the band from 0, each series is taken about the mean of all its own valid samples.
    assert_allclose(xband.covariance(x, BANDS, y, max_missing=0.3)[1:], expected[1:], rtol=1e-9)
    with pytest.warns(xband.MissingDataWarning, match="23.3%"):
        assert xband.covariance(x, BANDS, y, max_missing=0.2).isnull().all()


@pytest.mark.parametrize(("fraction", "shared"), [(0.2, False), (0.2, True), (0.01, True)])
def test_gaps_invent_no_link(fraction, shared, rng):
    kept = rng.uniform(size=(1 if shared else 2, 1000, 480)) > fraction
    x, y = record(np.where(kept, rng.standard_normal((2, 1000, 480)), np.nan), rate=1)
    found = x.bandenergy.coherence([(0.3, 0.35), (0.02, 0.48)], y, max_missing=0.5)
    assert found.coherence.max() < 0.5
    assert found.p_value.min() > 1e-6
    rates = (found.p_value < 0.05).mean("channel")
    assert 0.01 <= rates.min() <= rates.max() <= 0.07


@pytest.mark.parametrize("fraction", [0.01, 0.02, 0.05, 0.2])
def test_delayed_pair_keeps_its_coherence(fraction, rng):
    shared, own = rng.standard_normal((2, 60, 602))
    x, y = record(shared[:, 2:]), record(shared[:, :-2] + own[:, 2:] / 3)
    kept = rng.uniform(size=x.shape) > fraction
    found = xband.coherence(x.where(kept), "eeg", y.where(kept), max_missing=0.3).coherence
    errors = found - xband.coherence(x, "eeg", y).coherence
    assert np.sqrt((errors**2).mean("channel")).max() < 0.05


def test_delayed_random_walk_keeps_its_coherence_on_business_days(rng):
    walk = rng.standard_normal((40, 1827)).cumsum(axis=1)
    x, y = (
        record(each, rate=1)
        for each in (walk[:, 1:], walk[:, :-1] + rng.normal(0, 0.7, (40, 1826)))
    )
    options = {
        "bands": ["synoptic", ("10 days", "30 days")],
        "time_unit": "day",
        "max_missing": 0.3,
    }
    whole, open_days = xband.coherence(x, other=y, **options).coherence, np.arange(1826) % 7 < 5
    found = xband.coherence(x[:, open_days], other=y[:, open_days], **options).coherence
    assert found.max() < 0.999
    assert_allclose(found.mean("channel"), whole.mean("channel"), atol=0.03)


@pytest.mark.parametrize("run", [1, 12, 300])
def test_gaps_do_not_bias_coherence(run, rng):
    shared, own = scipy.signal.lfilter([1], [1, -0.8], rng.standard_normal((2, 6002)))
    x, y = record(shared[2:]), record(shared[:-2] + own[2:] / 2)
    gappy = record(np.where(fifth_missing(6000, run, 8), np.nan, x))
    result = gappy.bandenergy.coherence("alpha", y, max_missing=0.3).mean()
    whole = x.bandenergy.coherence("alpha", y)
    assert_allclose([result.coherence, result.phase], [whole.coherence, whole.phase], atol=0.04)


def test_flat_or_missing_series_spoils_only_its_own_pairs(mixed):
    data = mixed(5, 500)
    expected = data.bandenergy.coherence("alpha", between="channel").coherence.values
    data[1], data[2], data[3, 7] = 273.15, np.nan, np.nan
    expected[1:4] = expected[:, 1:4] = np.nan
    with pytest.warns(xband.MissingDataWarning, match="max_missing=0.002 "):
        assert_allclose(data.bandenergy.coherence("alpha", between="channel").coherence, expected)


def test_field_against_an_index_broadcasts_and_is_labelled(mixed):
    field = mixed(2, 3, 400).assign_attrs(units="m s-1").assign_coords(channel=[4, 5, 6])
    index = field[0, 1].assign_attrs(units="K")
    field = field.transpose("time", ...)
    for result in (
        xband.covariance(field, "alpha", index),
        xband.covariance(index, "alpha", field.chunk()),
    ):
        assert result.dims == ("trial", "channel")
        assert_array_equal(result.channel, [4, 5, 6])
        assert_allclose(result[0, 1], index.bandenergy.power("alpha"))
    assert result.units == "K (m s-1)"


def test_real_recordings(recordings):
    raw = mne.io.read_raw(recordings / "eeg_eyes_closed_S003R02.edf", verbose="error")
    eeg = xband.from_mne(raw).sel(channel=["O1..", "O2..", "Cz..", "Fz..", "P3.."]).compute()
    result = eeg.bandenergy.coherence("eeg", between="channel").coherence
    assert_allclose(result.sel(channel="O1..", channel_2="O2..", band="alpha"), 0.749, rtol=0.01)
    assert_allclose(eeg[0].bandenergy.covariance((8, 13), eeg[1]), 2.91e-09, rtol=0.01)
    f, cross = scipy.signal.csd(eeg.values[:, None], eeg.values, 160, nperseg=640, noverlap=560)
    for band in result.transpose("band", ...)[1:]:
        pooled = cross[..., (f >= band.band_low.item()) & (f < band.band_high.item())].sum(axis=-1)
        own = pooled.diagonal().real
        assert_allclose(band, abs(pooled) ** 2 / np.outer(own, own), atol=0.02)

    names = ("nino3_seasonal.txt", "india_rain_seasonal.txt")
    nino, rain = (record(np.loadtxt(recordings / name)[:496], rate=4) for name in names)
    monsoon = nino.bandenergy.coherence(("2 years", "8 years"), rain, time_unit="year")
    assert_allclose(monsoon.coherence, 0.34, atol=0.01)
    assert_allclose(np.degrees(monsoon.phase), 155, atol=2)


DATA = record(np.zeros((2, 3, 300))).assign_coords(channel=[1, 2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of other= and between="),
        ({"other": DATA, "between": "channel"}, "not both"),
        ({"other": DATA[..., 1:]}, r"timestamps.*300 against 299.*xr\.align"),
        ({"other": DATA.assign_coords(time=DATA.time + 1e-3)}, "must match exactly"),
        ({"other": DATA.rename(time="t")}, "no dimension 'time'.*rename"),
        ({"other": DATA[:, 1:]}, "does not broadcast"),
        ({"between": "sensor"}, r"no dimension 'sensor'.*\['trial', 'channel'\]"),
        ({"between": "time"}, "no dimension 'time' to pair"),
        ({"between": "channel", "over": "epoch"}, "cannot pool over 'epoch'.*'trial'"),
        ({"between": "channel", "over": "channel"}, "cannot pool over 'channel'"),
        ({"between": "channel", "over": "time"}, "pass window="),
    ],
)
def test_bad_pairs_are_refused_at_the_call(options, message, no_compute):
    with no_compute(), pytest.raises(ValueError, match=message):
        DATA.chunk().bandenergy.coherence("alpha", **options)


def test_result_too_large_for_memory_is_refused():
    data = record(np.broadcast_to(0.0, (1000, 20_000, 300)))
    with pytest.raises(ValueError, match=r"GB of memory.*over=.*chunk"):
        data.bandenergy.covariance("eeg", between="channel")


@pytest.mark.parametrize("bands", ["alpha", (8, 13)])
def test_swapped_arguments_are_named(bands):
    with pytest.raises(TypeError, match="bands first and the other record second"):
        DATA.bandenergy.covariance(DATA, bands)


@pytest.mark.skipif(not hasattr(indexes, "NDPointIndex"), reason="needs a newer xarray")
def test_pairs_along_a_dimension_with_a_point_index(mixed):
    data = mixed(3, 300).assign_coords(x=("channel", [1.0, 2, 3]), y=("channel", [1.0, 5, 3]))
    indexed = data.set_xindex(("x", "y"), indexes.NDPointIndex)
    found, expected = (
        xband.coherence(each, "alpha", between="channel") for each in (indexed, data)
    )
    assert_array_equal(found.coherence, expected.coherence)
    assert_array_equal(found.y_2, [1, 5, 3])


def rhythms(kind, rng, n_trials, seconds):
    """300 sets of trials at 250 Hz, each with a rhythm at 10 Hz of its own phase."""
    shape = (300, n_trials, 250 * seconds)
    if kind == "sine":
        phases = rng.uniform(0, 2 * np.pi, (*shape[:2], 1))
        values = np.sin(2 * np.pi * np.arange(shape[2]) / 25 + phases) + rng.standard_normal(shape)
    else:
        poles = [1, -2 * 0.995 * np.cos(2 * np.pi / 25), 0.995**2]
        white = rng.standard_normal((*shape[:2], shape[2] + 600))
        values = scipy.signal.lfilter([1], poles, white)[..., 600:]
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


def test_epochs_of_real_eeg_from_different_times_are_not_coherent(resting_eeg, rng):
    early, late = np.split(resting_eeg[1, ::4].reshape(16, 60, 160), 2, axis=1)
    x, others = record(early, 160), (record(rng.permutation(late, 1), 160) for _ in range(40))
    p_values = [xband.coherence(x, "alpha", y, over="channel").p_value for y in others]
    assert np.mean(np.less(p_values, 0.05)) <= 0.08
