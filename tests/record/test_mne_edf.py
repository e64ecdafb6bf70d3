import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sines import wave

import xband
from xband._record.mne import values

mne.set_log_level("error")

UNITS = {"Cz": "uV", "SpO2": "%", "Temp": "degC", "Tiny": "nV", "Upper": "UV", "Blank": ""}


def signal(label, rate, seconds, unit="uV"):
    samples = wave(np.arange(seconds * rate) / rate, 4.03)
    return edfio.EdfSignal(samples, rate, label=label, physical_dimension=unit)


@pytest.fixture
def mixed(tmp_path, monkeypatch):
    monkeypatch.setattr(values, "_CHUNK_BYTES", 8 * 2 * 17_777)
    rates = {"Resp": 1, "Cz": 100, "Flow": 10, "Oz": 100}
    signals = [signal(label, rate, 1200) for label, rate in rates.items()]
    edfio.Edf(signals, data_record_duration=30).write(tmp_path / "mixed.edf")
    return lambda preload: mne.io.read_raw_edf(tmp_path / "mixed.edf", preload=preload)


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw,
        lambda raw: raw.crop(47.3, 1000.01),
        lambda raw: raw.pick(["Flow", "Resp"]),
        lambda raw: mne.concatenate_raws([raw.copy().crop(100, 333), raw]),
        lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
        lambda raw: raw.set_annotations(mne.Annotations(170, 20, "bad", ch_names=[["Resp", "Oz"]])),
    ],
    ids=["whole", "cropped", "picked", "joined", "projected", "annotated"],
)
def test_mixed_rates_read_lazily_as_if_preloaded(mixed, change, no_compute):
    with no_compute():
        lazy = xband.from_mne(change(mixed(False)), units="uV")
    assert_allclose(lazy, xband.from_mne(change(mixed(True)), units="uV"), atol=1e-12)


def test_slow_channel_has_its_power_in_every_window(mixed):
    data = xband.from_mne(mixed(False), picks=["Oz", "Resp"], units="uV")
    assert_allclose(data.bandenergy.power((0.15, 0.4), window="5min"), 2, rtol=0.01)


@pytest.fixture
def various(tmp_path):
    path = tmp_path / "various.edf"
    edfio.Edf([signal(label, 10, 403, unit) for label, unit in UNITS.items()]).write(path)
    return path


@pytest.mark.parametrize("preload", [False, True])
def test_channels_keep_the_files_unit(various, preload):
    raw = mne.io.read_raw_edf(various, preload=preload)
    data = xband.from_mne(raw)
    assert list(data.unit.values) == ["V", "%", "degC", "nV", "uV", "unknown"]
    assert_allclose(data.max("time"), [2e-6, 2, 2, 2, 2, 2], rtol=1e-3)
    assert xband.from_mne(raw, picks="Tiny").bandenergy.power((0.15, 0.4)).units == "nV^2"
    epochs = mne.make_fixed_length_epochs(raw, 10)
    assert_array_equal(xband.from_mne(epochs).unit, data.unit)


def test_units_follow_channels_that_are_excluded_renamed_and_reordered(various):
    raw = mne.io.read_raw_edf(various, exclude=["SpO2"], units={"Blank": "mV"}, preload=True)
    raw.rename_channels({"Temp": "T"}).reorder_channels(["Blank", "Tiny", "T"])
    extra = mne.io.RawArray(raw.get_data([0]), mne.create_info(["New"], 10, "eeg"))
    raw.add_channels([extra], force_update_info=True)
    assert list(xband.from_mne(raw).unit.values) == ["V", "nV", "degC", "V"]
    various.unlink()
    with pytest.warns(xband.InputWarning, match="'Tiny': 'nV'.*file is gone"):
        assert list(xband.from_mne(raw).unit.values) == ["V", "nV", "unknown", "V"]


def test_conversion_starts_from_the_files_unit(various):
    raw = mne.io.read_raw_edf(various)
    data = xband.from_mne(raw, picks=["Cz", "Tiny", "Upper"], units="uV")
    assert data.units == "uV"
    assert_allclose(data.max("time"), [2, 2e-3, 2], rtol=1e-3)
    with pytest.warns(xband.InputWarning, match="'SpO2': '%'.*picks="):
        data = xband.from_mne(raw, picks=["Cz", "SpO2"], units="uV")
    assert list(data.unit.values) == ["uV", "%"]
    assert_allclose(data.max("time"), 2, rtol=1e-3)


def test_pause_in_a_discontinuous_file_is_a_seam(tmp_path):
    path = tmp_path / "paused.edf"
    edfio.Edf([signal("Cz", 100, 6)], annotations=[]).write(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    assert "seam" not in xband.from_mne(mne.io.read_raw_edf(path)).coords
    path.write_bytes(content.replace(b"+4\x14\x14", b"+8\x14\x14").replace(b"+5\x14", b"+9\x14"))
    data = xband.from_mne(mne.io.read_raw_edf(path).crop(1.5))
    assert list(np.flatnonzero(data.seam)) == list(np.flatnonzero(data.isnull())) == [250]


@pytest.mark.parametrize("name", ["eeg_eyes_closed_S003R02.edf", "eeg_biosemi_73ch_dc.bdf"])
def test_real_recordings_are_in_volts(name, recordings):
    raw = mne.io.read_raw(recordings / name)
    data = xband.from_mne(raw, picks="eeg", units="uV")
    assert data.units == "uV"
    assert_array_equal(data, raw.get_data("eeg", units="uV"))


def test_renamed_projector_is_an_error(mixed):
    raw = mixed(False)
    del raw._projector
    with pytest.raises(RuntimeError, match="private _projector"):
        xband.from_mne(raw)


def test_changed_meaning_of_the_last_samples_is_reported(mixed, monkeypatch):
    raw = mixed(True)
    monkeypatch.setattr(type(raw), "n_times", raw.n_times)
    raw._last_samps += 1
    with pytest.warns(xband.InputWarning, match="may be wrong.*_last_samps"):
        xband.from_mne(raw)
