import sys

import cf_units
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sines import ignore_missing

import xband
from xband._record.mne import values as _mne

mne.set_log_level("error")

EVENTS = np.array([[1300, 0, 1], [1700, 0, 2], [2100, 0, 1]])


@pytest.fixture(params=[None, 1_600_000_000], ids=["undated", "dated"])
def raw(request, rng):
    info = mne.create_info(
        ["Cz", "Oz", "M1", "G1", "STI"], 100, ["eeg", "eeg", "mag", "grad", "stim"]
    )
    info["bads"] = ["Oz"]
    raw = mne.io.RawArray(1e-6 * rng.standard_normal((5, 1500)), info, first_samp=1000)
    raw.set_meas_date(request.param)
    return raw.set_annotations(mne.Annotations([2, 7.1, 9], [1, 0.5, 1], ["T0", "BAD_eye", "bad"]))


def test_raw_is_labelled_and_bad_spans_are_mnes(raw):
    before = raw.get_data().copy()
    data = xband.from_mne(raw)
    assert data.dims == ("channel", "time")
    assert_array_equal(data, raw.get_data(reject_by_annotation="NaN"))
    assert data.isnull().sum() == 5 * 150
    assert_array_equal(data.time, raw.times)
    assert list(data.channel_type.values) == ["eeg", "eeg", "mag", "grad", "stim"]
    assert list(data.unit.values) == ["V", "V", "T", "T/m", "1"]
    assert list(data.bad.values) == [False, True, False, False, False]
    whole = xband.from_mne(raw, reject_by_annotation=False)
    assert_array_equal(whole, before)
    whole[:] = 0
    assert_array_equal(raw.get_data(), before)


@ignore_missing
def test_seam_between_joined_recordings_spoils_its_window(raw):
    joined = mne.concatenate_raws([raw.set_annotations(None).copy(), raw])
    power = xband.from_mne(joined).bandenergy.power((8, 13), window=10)
    assert_array_equal(power[0].isnull(), [False, True, False])


@ignore_missing
def test_units_are_claimed_only_if_shared(raw):
    assert "units" not in xband.from_mne(raw).bandenergy.power((8, 13)).attrs
    assert xband.from_mne(raw.pick("eeg")).bandenergy.power((8, 13)).units == "V^2"


@ignore_missing
def test_raw_on_disk_stays_lazy(raw, tmp_path, no_compute, monkeypatch):
    raw.save(tmp_path / "a_raw.fif")
    monkeypatch.setattr(_mne, "_CHUNK_BYTES", 5 * 8 * 366)
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    expected = stored.get_data(reject_by_annotation="NaN")
    with no_compute():
        data = xband.from_mne(stored)
        result = data.bandenergy.power((8, 13), window=3)
    assert len(data.chunksizes["time"]) == 5
    assert not stored.preload
    stored.crop(1, 2).pick("eeg")  # later changes do not reach the array
    assert_array_equal(data, expected)
    assert_array_equal(result[0].isnull(), [0, 0, 1, 1, 0])
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "result.nc"), result)


def test_epochs_carry_their_conditions_and_are_not_changed(raw):
    epochs = mne.Epochs(raw, EVENTS, {"left": 1, "right": 2}, -0.5, 1)
    data = xband.from_mne(epochs)
    assert len(epochs.events) == 3
    assert data.dims == ("epoch", "channel", "time")
    assert_array_equal(data, epochs.get_data())
    assert list(data.epoch.values) == [0, 2]
    assert list(data.condition.values) == ["left", "left"]


def test_bad_spans_inside_kept_epochs_are_blanked(raw):
    epochs = mne.Epochs(raw, EVENTS, None, -0.5, 1, None, reject_by_annotation=False, preload=True)
    expected = raw.get_data(reject_by_annotation="NaN")
    for epoch, event in zip(xband.from_mne(epochs), EVENTS[:, 0] - 1000, strict=True):
        assert_array_equal(epoch, expected[:, event - 50 : event + 101])
    assert np.isfinite(epochs.get_data()).all()


def test_evoked(raw):
    evoked = mne.Epochs(raw, EVENTS, None, -0.5, 1).average()
    data = xband.from_mne(evoked)
    assert_array_equal(data, evoked.data)
    assert data.time[0] == -0.5
    assert not np.shares_memory(data.values, evoked.data)


def forms(raw, folder):
    raw.save(folder / "a_raw.fif", fmt="double")
    epochs = mne.Epochs(raw, EVENTS, None, -0.5, 1, preload=True)
    return raw, mne.io.read_raw(folder / "a_raw.fif"), epochs, epochs.average()


@pytest.mark.parametrize(
    ("picks", "units", "labels"),
    [
        ("eeg", "uV", {"uV"}),
        ("eeg", "µV", {"uV"}),
        (["M1", "Oz"], None, {"T", "V"}),
        ("meg", {"grad": "fT/cm", "mag": "fT"}, {"fT", "fT/cm"}),
        ([3, 0], {"eeg": "mV", "eog": "uV"}, {"T/m", "mV"}),
        (slice(2), "V", {"V"}),
    ],
)
def test_picks_and_units_are_those_of_get_data(raw, picks, units, labels, tmp_path):
    for inst in forms(raw.set_annotations(None), tmp_path):
        expected = inst.copy().get_data(picks, units=units)
        data = xband.from_mne(inst, picks=picks, units=units)
        assert_array_equal(data, expected)
        assert_array_equal(inst.get_data(picks, units=units), expected)
        assert set(data.unit.values) == labels
        assert_array_equal(data, inst.get_data(list(data.channel.values), units=units))


def test_microvolts_give_square_microvolts(raw):
    volts, micro = (
        xband.from_mne(raw.set_annotations(None), picks="eeg", units=units).bandenergy.power("eeg")
        for units in (None, "uV")
    )
    assert_allclose(micro, cf_units.Unit(volts.units).convert(volts.values, micro.units))
    assert_allclose(micro, 1e12 * volts)


def test_molar_is_written_as_udunits_reads_it():
    raw = mne.io.RawArray(np.ones((1, 9)), mne.create_info(1, 10, "hbo"))
    assert xband.from_mne(raw, units="µM").units == "umol/L"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"units": "uV"}, ValueError, "exactly one type.*picks="),
        ({"units": "uV", "picks": "stim"}, ValueError, "exactly one type"),
        ({"units": "fT", "picks": "eeg"}, ValueError, "not a valid unit for eeg"),
        ({"units": {"stim": "V"}}, ValueError, "stim is not a channel type"),
        ({"units": 1e6}, TypeError, "units must be"),
        ({"picks": "Pz"}, ValueError, "Pz"),
    ],
)
def test_bad_picks_and_units_are_refused(raw, options, error, message):
    with pytest.raises(error, match=message):
        xband.from_mne(raw, **options)


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="Raw, Epochs or Evoked, not str"):
        xband.from_mne("recording.edf")


def test_missing_mne_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(ImportError, match="pip install mne"):
        xband.from_mne(None)


def test_step_between_joined_recordings_is_no_power(rng):
    noise, info = 2e-5 * rng.standard_normal((2, 1, 8193)), mne.create_info(1, 128, "eeg")
    parts = [mne.io.RawArray(noise[0, :, 1:], info), mne.io.RawArray(noise[1] + 2e-3, info)]
    power = xband.from_mne(mne.concatenate_raws(parts)).bandenergy.power("eeg", max_missing=0.01)
    apart = xband.power(
        xr.DataArray(noise[:, 0, 1:], dims=("part", "time")), "eeg", sample_rate=128
    )
    np.testing.assert_allclose(power[0], apart.mean("part"))


def test_active_projectors_do_not_change_which_channels_are_picked(raw):
    raw.info["bads"] = []
    raw.set_annotations(None).set_eeg_reference(projection=True).apply_proj()
    epochs = mne.Epochs(raw, EVENTS, None, -0.5, 1, preload=True)
    for inst in (raw, epochs, epochs.average()):
        assert_array_equal(xband.from_mne(inst, picks=["Oz", "M1"]), inst.get_data(["Oz", "M1"]))
