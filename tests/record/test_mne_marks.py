"""Bad spans and seams."""

import sys
import warnings
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import red_noise
from scipy.signal import periodogram
from sines import ignore_missing

import xband

mne.set_log_level("error")


def counting(*notes, size=2000, **more):
    """Each sample holds its own index."""
    info = mne.create_info(["Cz", "Oz", "Pz"], 100, "eeg")
    raw = mne.io.RawArray(np.tile(np.arange(size, dtype=float), (3, 1)), info, first_samp=300)
    return raw.set_annotations(mne.Annotations(*notes, **more)) if notes else raw


def epochs_at(raw, samples, tmin=0, tmax=2, **options):
    events = np.array([[raw.first_samp + sample, 0, 1] for sample in samples])
    return mne.Epochs(raw, events, None, tmin, tmax, None, preload=True, **options)


def blanked(data):
    return list(np.flatnonzero(data.isnull()))


@pytest.mark.parametrize(
    "name",
    [
        "boundary",
        "BAD boundary",
        "EDGE boundary",
        "BAD_ACQ_SKIP",
        "New Segment/",
        "DC Correction/",
        "Amplifier reconnected",
        "impedance",
        "BAD_impedance",
        "32766",
        "epoc",
    ],
)
@pytest.mark.parametrize("onset", [7.01, 7.005])
def test_readers_marks_are_seams(name, onset):
    raw = counting([0, onset], 0, name)
    data = xband.from_mne(raw)
    assert blanked(data[1]) == list(np.flatnonzero(data.seam)) == [701]
    whole = xband.from_mne(raw, reject_by_annotation=False)
    assert "seam" not in whole.coords
    assert not blanked(whole)


def test_other_marks_are_not_seams():
    names = ["phrase boundary", "edge detected", "BAD_ACQ_SKIP", "BAD_NAN"]
    data = xband.from_mne(counting([1, 2, 3, 4], [0, 0, 0.02, 0], names))
    assert blanked(data[0]) == [300, 301, 400]
    assert "seam" not in data.coords


@ignore_missing
@pytest.mark.filterwarnings("ignore:The data contains 'boundary'")
@pytest.mark.parametrize("preload", [False, True])
def test_eeglab_boundary_spoils_one_window_whatever_was_cut(preload, tmp_path, rng):
    values = 1e-5 * (rng.standard_normal((1, 3000)) + 30 * (np.arange(3000) >= 750))
    raw = mne.io.RawArray(values, mne.create_info(["Cz"], 100, "eeg"))
    raw.set_annotations(mne.Annotations([7.495], [12], ["boundary"])).export(tmp_path / "a.set")
    data = xband.from_mne(mne.io.read_raw_eeglab(tmp_path / "a.set", preload=preload))
    assert blanked(data) == [750]
    assert blanked(data.bandenergy.power((1, 4), window=5)) == [1]


def test_brainvision_segments_are_seams(tmp_path):
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    (tmp_path / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=Cz,,1,uV\n"
    )
    (tmp_path / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20200101000000000000\n"
        "Mk2=New Segment,,401,1,0,20200101000100000000\n"
    )
    np.ones(900, "<i2").tofile(tmp_path / "a.eeg")
    data = xband.from_mne(mne.io.read_raw(tmp_path / "a.vhdr"))
    assert blanked(data) == list(np.flatnonzero(data.seam)) == [400]


def test_annotation_blanks_only_the_channels_that_it_names(tmp_path):
    raw = counting([1, 1.5], 0.02, "bad", ch_names=[("Oz", "Pz"), ()])
    raw.save(tmp_path / "a_raw.fif")
    epochs = epochs_at(raw, [0], reject_by_annotation=False)
    for inst in (raw, mne.io.read_raw(tmp_path / "a_raw.fif"), epochs):
        data = xband.from_mne(inst, picks=["Oz", "Cz"])
        assert blanked(data.sel(channel="Oz")) == [100, 101, 150, 151]
        assert blanked(data.sel(channel="Cz")) == [150, 151]


def test_epoch_that_starts_at_a_seam_has_a_value():
    joined = mne.concatenate_raws([counting(), counting()])
    kept = epochs_at(joined, [1799, 1900, 2000])
    assert list(kept.selection) == [0, 2]
    assert "seam" not in xband.from_mne(kept).coords
    assert xband.from_mne(kept).bandenergy.power((8, 13)).notnull().all()
    data = xband.from_mne(epochs_at(joined, [1799, 1900, 2000], reject_by_annotation=False))
    assert data.seam.dims == ("epoch", "time")
    assert_array_equal(np.argwhere(data.seam.values), [[1, 100]])
    assert_array_equal(data.isnull()[:, 0], data.seam)


def test_bad_span_outside_the_rejection_window_is_still_bad():
    epochs = epochs_at(counting([1.5], 0.02, "bad"), [0], reject_tmax=1)
    assert blanked(xband.from_mne(epochs)[0, 0]) == [150, 151]
    assert not blanked(xband.from_mne(epochs, reject_by_annotation=False))


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs.shift_time(0.37),
        lambda epochs: epochs.shift_time(5, relative=False),
        lambda epochs: epochs.shift_time(-0.5).crop(-0.8, 1),
        lambda epochs: epochs.decimate(3).shift_time(1.2),
        lambda epochs: epochs[::-1].crop(0.1),
    ],
)
def test_epochs_are_blanked_where_the_recording_was(change):
    raw = counting([5.2, 10.9], 0.3, "bad")
    epochs = change(epochs_at(raw, [500, 1000], -0.5, reject_by_annotation=False))
    is_bad = np.isnan(raw.get_data(reject_by_annotation="NaN")[0])
    assert_array_equal(xband.from_mne(epochs).isnull(), is_bad[epochs.get_data().astype(int)])


@pytest.fixture
def ant(tmp_path, monkeypatch):
    """Return a path for MNE's ANT reader, with a stand-in for the compiled library that it calls.

    The recording has 900 samples, and impedances were measured at its start, at a restart, and
    4 samples before its end.
    """
    cnt = SimpleNamespace(
        get_sample_frequency=lambda: 100, get_sample_count=lambda: 900, get_channel_count=lambda: 1
    )
    breaks = {"start": [], "stop": []}
    parser = SimpleNamespace(
        read_info=lambda *_, **__: (["Cz"], ["uv"], ["CPz"], None, None),
        read_meas_date=lambda _: None,
        read_device_info=lambda *_, **__: ("", "", "", ""),
        read_subject_info=lambda *_, **__: ("", "", 0, None),
        read_triggers=lambda _: ([0, 400, 896], [0] * 3, ["Impedance"] * 3, [], breaks),
        read_data=lambda _, start, stop: np.ones((1, stop - start)),
    )
    antio = SimpleNamespace(__version__="0.5.0", read_cnt=lambda _: cnt, parser=parser)
    monkeypatch.setitem(sys.modules, "antio", antio)
    monkeypatch.setitem(sys.modules, "antio.parser", parser)
    (tmp_path / "a.cnt").touch()
    return tmp_path / "a.cnt"


@pytest.mark.parametrize(
    "options",
    [{}, *({"impedance_annotation": name} for name in ("check", "BAD_impedance", "bad check"))],
)
def test_ant_restart_is_a_seam_under_any_name(ant, options):
    raw = mne.io.read_raw_ant(ant, preload=True, **options)
    data = xband.from_mne(raw)
    assert blanked(data) == list(np.flatnonzero(data.seam)) == [400]
    del raw._init_kwargs
    with pytest.raises(RuntimeError, match="private _init_kwargs"):
        xband.from_mne(raw)


@pytest.mark.parametrize("first", [700, 701, 1503])
@pytest.mark.parametrize("count", [1, 2, 25])
def test_skip_on_half_samples_blanks_all_its_padding(first, count):
    raw = counting((first - 0.5) / 100, count / 100, "BAD_ACQ_SKIP")
    epochs = epochs_at(raw, [0], tmax=19, reject_by_annotation=False)
    for data in (xband.from_mne(raw), xband.from_mne(epochs)[0]):
        assert blanked(data[0]) == list(range(first, first + count))
        assert "seam" not in data.coords


# How each of MNE's readers annotates `count` padded samples from `first`, as its onset and duration
# in samples, and how many more zeros close each segment.
READERS = {
    "EGI": (lambda first, count: (first - 0.5, count), 28),
    "Neuralynx": (lambda first, count: (first, count - 1), 0),
    "NSx": (lambda first, count: (first + 1, count - 1), 0),
}


def padded(reader, rng, count=150):
    """Three segments of noise at 0.2 V, with a trigger channel, and which samples are padding."""
    annotation, closing = READERS[reader]
    values, is_padding = 0.2 + 1e-5 * rng.standard_normal((3, 6000)), np.zeros(6000, bool)
    for first in (2000, 4000, 6000):
        is_padding[first - closing : first + count] = True
    values[:, is_padding], values[2] = 0, 5
    raw = mne.io.RawArray(values, mne.create_info(3, 250, ["eeg", "eeg", "stim"]))
    onsets, durations = np.transpose([annotation(first, count) for first in (2000, 4000)]) / 250
    return raw.set_annotations(mne.Annotations(onsets, durations, "BAD_ACQ_SKIP")), is_padding


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("preload", [False, True])
def test_zeros_beside_a_skip_are_missing(reader, preload, rng, tmp_path):
    raw, is_padding = padded(reader, rng)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    data = xband.from_mne(mne.io.read_raw(tmp_path / "a_raw.fif", preload=preload), picks=[1])
    assert_array_equal(data[0].isnull(), is_padding)
    assert xband.power(data, "alpha", max_missing=0.1) == pytest.approx(4e-12, rel=0.25, abs=0)
    assert not blanked(xband.from_mne(raw, reject_by_annotation=False))


@pytest.mark.parametrize("reader", READERS)
def test_skip_of_one_sample_leaves_no_zero(reader, rng):
    data = xband.from_mne(padded(reader, rng, count=1)[0], picks="eeg")
    assert not (data == 0).any()


@pytest.mark.parametrize(("preload", "baseline"), [(True, None), (False, None), (False, (0, 0.1))])
def test_epoch_that_ends_in_the_padding_before_a_skip(preload, baseline, rng):
    events = [[1000, 0, 1], [1740, 0, 1], [5745, 0, 1]]
    epochs = mne.Epochs(padded("EGI", rng)[0], events, None, 0, 1, baseline, preload=preload)
    with warnings.catch_warnings(action="ignore", category=xband.InputWarning):
        data = xband.from_mne(epochs)
    assert data[:, 0].isnull().sum("time").values.tolist() == [0, 19, 24]


def test_padding_of_joined_recordings_and_of_a_last_segment_alone(rng):
    raw, is_padding = padded("EGI", rng)
    joined = xband.from_mne(mne.concatenate_raws([raw.copy(), raw.copy()]))
    assert_array_equal(joined[0, :6000].isnull(), is_padding)
    with pytest.warns(xband.InputWarning, match="last 28 sample.*taken for padding"):
        assert len(blanked(xband.from_mne(raw.crop(20))[0])) == 28


@pytest.mark.parametrize("count", [1, 64, 65, 127, 128, 5000, 40_000])
@pytest.mark.parametrize("end", ["first", "last"])
def test_zeros_of_any_length_at_an_end_are_padding_and_each_remedy_holds(end, count, rng):
    signal = 0.02 + 1e-5 * rng.standard_normal((2, 15_000))
    values = np.pad(signal, [(0, 0), (count, 0) if end == "first" else (0, count)])
    raw = mne.io.RawArray(values, mne.create_info(2, 250, "eeg"))
    with pytest.warns(xband.InputWarning, match=f"the {end} {count:,} sample.*padding"):
        data = xband.from_mne(raw)
    assert_array_equal(data.isnull(), values == 0)
    assert_array_equal(xband.from_mne(raw, reject_by_annotation=False), values)
    kept = raw.times[values[0] != 0]
    for each in (data, xband.from_mne(raw.crop(kept[0], kept[-1]))):
        assert_allclose(xband.power(each, "alpha", max_missing=0.8), 4e-12, rtol=0.2)


def test_a_long_run_of_zeros_beside_a_skip_is_padding(rng):
    values = 0.02 + 1e-5 * rng.standard_normal((2, 6000))
    values[:, 2000:2500] = 0
    raw = mne.io.RawArray(values, mne.create_info(2, 250, "eeg"))
    raw.set_annotations(mne.Annotations(9.6, 0.4, "BAD_ACQ_SKIP"))
    with pytest.warns(xband.InputWarning, match="beside a skip, 400 sample"):
        assert_array_equal(xband.from_mne(raw).isnull(), values == 0)


def test_zeros_that_close_each_of_two_joined_recordings_beside_a_clock(rng):
    values = np.vstack([0.02 + 1e-5 * rng.standard_normal((2, 7500)), 1 + np.arange(7500)])
    values[:2, -100:] = 0
    raw = mne.io.RawArray(values, mne.create_info(3, 250, ["eeg", "eeg", "misc"]))
    with pytest.warns(xband.InputWarning, match="(beside a seam,|the last) 100 sample"):
        data = xband.from_mne(mne.concatenate_raws([raw.copy(), raw]), picks="eeg")
    assert_allclose(xband.power(data, "alpha", max_missing=0.1), 4e-12, rtol=0.2)


def test_zeros_that_are_annotated_as_a_skip_stay_out_of_a_filter(rng):
    raw, _ = padded("EGI", rng)
    raw.annotations.append(np.array([1972, 3972, 5972]) / 250, 28 / 250, "BAD_ACQ_SKIP")
    data = xband.from_mne(raw.filter(1, None), picks="eeg")
    assert_allclose(xband.power(data, "alpha", max_missing=0.1), 4e-12, rtol=0.25)


def test_only_a_few_samples_are_read_at_the_call(rng, tmp_path, monkeypatch):
    def get_data(self, picks, start, stop):
        lengths.append(stop - start)
        return original(self, picks, start, stop)

    padded("EGI", rng)[0].save(tmp_path / "a_raw.fif")
    raw, original, lengths = mne.io.read_raw(tmp_path / "a_raw.fif"), mne.io.BaseRaw.get_data, []
    monkeypatch.setattr(mne.io.BaseRaw, "get_data", get_data)
    assert xband.from_mne(raw).chunks
    assert lengths == [128] * 6


@pytest.mark.parametrize("has_skip", [False, True])
def test_zeros_of_the_signal_are_kept(has_skip):
    touching = np.round(3 * np.sin(np.pi * np.arange(2001) / 50))
    one_flat = np.stack([np.zeros(2001), 1 + touching**2])
    for values in (np.zeros((2, 2001)), one_flat, touching[None]):
        raw = mne.io.RawArray(values, mne.create_info(len(values), 100, "eeg"))
        if has_skip:
            raw.set_annotations(mne.Annotations(7.2, 0.1, "BAD_ACQ_SKIP"))
        lost = blanked(xband.from_mne(raw)[0, : -10 if has_skip else None])
        assert lost == list(range(720, 730)) * has_skip


def test_bad_spans_are_cut_out_so_that_tightly_marked_blinks_stay_out_of_delta(rng):
    time, onsets = np.arange(128 * 120) / 128, np.arange(3, 120, 6)
    clean = 4e-6 * red_noise(rng, 0.95, 4, time.size)
    blinks = 3e-4 * np.exp(-(((time % 6 - 3) / 0.12) ** 2) / 2)
    raw = mne.io.RawArray(clean + blinks, mne.create_info(4, 128, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations(onsets - 0.18, 0.36, "BAD_blink"))
    data = xband.from_mne(raw)
    assert_array_equal(data.seam, data[0].isnull())
    frequencies, density = periodogram(clean, 128)
    truth = density[:, (frequencies >= 1) & (frequencies < 4)].sum(axis=1) / 120
    ratios = xband.power(data, "delta", max_missing=0.1) / truth
    assert 0.9 < ratios.min() <= ratios.max() < 1.4


@pytest.mark.parametrize("preload", [True, False])
def test_bad_span_of_one_channel_is_a_seam_of_that_channel_alone(preload, tmp_path, rng):
    raw = mne.io.RawArray(rng.standard_normal((2, 1000)), mne.create_info(["a", "b"], 100, "eeg"))
    raw.set_annotations(mne.Annotations([2, 5], 0.1, "BAD", ch_names=[["b"], []]))
    raw.save(tmp_path / "raw.fif")
    raw = mne.io.read_raw(tmp_path / "raw.fif", preload=preload)
    data = xband.from_mne(raw)
    assert (data.seam.chunks is None) == preload
    assert_array_equal(data.seam, data.isnull())
    alone = xband.from_mne(raw, picks="a")
    assert alone.seam.dims == ("time",)
    found = (xband.power(each, "alpha", max_missing=0.1).values[0] for each in (data, alone))
    assert np.isclose(*found, rtol=1e-12)
    epochs = mne.Epochs(raw, [[180, 0, 1]], None, 0, 1, None, reject_by_annotation=False)
    assert_array_equal(xband.from_mne(epochs).seam, xband.from_mne(epochs).isnull())
