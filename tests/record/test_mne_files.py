"""Files that MNE reads only in part, written here byte by byte, and changes within MNE."""

import io
import struct

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xband
from xband._record.mne import values

mne.set_log_level("error")

RAMP = np.arange(5000)


def fields(width, *texts):
    return b"".join(str(text).encode().ljust(width) for text in texts)


def write_edf(path, unit="uV", pause=0, notes=(), starts=None):
    """Write 50 s at 100 Hz that pause after 20 s. Cz holds each sample's index, and Oz twice it."""
    header = fields(8, 0) + fields(80, "X X X X", "Startdate 01-JAN-2020 X X X")
    header += fields(8, "01.01.20", "00.00.00", 1024) + fields(44, "EDF+D" if pause else "EDF+C")
    header += fields(8, 50, 1) + fields(4, 3) + fields(16, "Cz", "Oz", "EDF Annotations")
    header += fields(80, "", "", "") + fields(8, unit, unit, "")
    header += fields(8, *[-32768] * 3, *[32767] * 3) * 2 + fields(80, "", "", "")
    header += fields(8, 100, 100, 60) + fields(32, "", "", "")
    for second, ramp in enumerate(RAMP.reshape(50, 100)):
        text = f"+{(starts or {}).get(second, second + pause * (second >= 20))}\x14\x14\0"
        if second == 1:
            text += "".join(f"+{at}\x15{length}\x14{name}\x14\0" for at, length, name in notes)
        header += np.r_[ramp, 2 * ramp].astype("<i2").tobytes() + text.encode().ljust(120, b"\0")
    path.write_bytes(header)
    return path


def read_edf(path, preload=False, **options):
    return mne.io.read_raw_edf(write_edf(path, **options), preload=preload, verbose="error")


def blanked(data):
    return list(np.flatnonzero(data.isnull()))


@pytest.mark.parametrize("preload", [False, True])
def test_unconverted_unit_holds_for_the_files_own_samples(tmp_path, preload):
    raw = read_edf(tmp_path / "a.edf", preload, unit="uv")
    joined = mne.concatenate_raws([raw.copy().crop(10), raw.copy().crop(0, 4.99)])
    data = xband.from_mne(joined, picks="Cz", units="V", reject_by_annotation=False)
    assert_allclose(data[0], 1e-6 * np.r_[1000:5000, :500])


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.rescale(1e-6),
        lambda raw: raw.rescale(1e-6).resample(200),
        lambda raw: mne.concatenate_raws([raw.copy(), raw.rescale(1e-6)]),
        lambda raw: mne.make_fixed_length_epochs(raw.rescale(1e-6), 10),
    ],
    ids=["rescaled", "resampled", "second-part", "epochs"],
)
def test_changed_samples_put_an_unconverted_unit_in_doubt(tmp_path, change):
    inst = change(read_edf(tmp_path / "a.edf", True, unit="uv"))
    with pytest.warns(xband.InputWarning, match="'Cz': 'uV'.*may no longer hold.*FIF"):
        xband.from_mne(inst)


def test_remedy_for_a_doubtful_unit_gives_volts(tmp_path):
    read_edf(tmp_path / "a.edf", True, unit="uv").rescale(1e-6).save(tmp_path / "a_raw.fif")
    data = xband.from_mne(mne.io.read_raw(tmp_path / "a_raw.fif"), units="uV")
    assert_allclose(data[0], RAMP, rtol=1e-6)


def test_bipolar_channel_has_its_anodes_unit(tmp_path):
    raw = mne.set_bipolar_reference(read_edf(tmp_path / "a.edf", True, unit="uv"), "Oz", "Cz")
    with pytest.warns(xband.InputWarning, match="may not hold.*'Oz-Cz': 'uV'"):
        assert_allclose(xband.from_mne(raw, units="V")[0], 1e-6 * RAMP)
    raw = mne.set_bipolar_reference(read_edf(tmp_path / "b.edf", True), "Oz", "Cz")
    assert_allclose(xband.from_mne(raw, units="V")[0], 1e-6 * RAMP)


def test_channel_added_from_an_unconverted_file_is_in_doubt(tmp_path):
    raw = read_edf(tmp_path / "a.edf", True, unit="uv")
    raw = raw.copy().pick("Cz").add_channels([raw.pick("Oz")])
    with pytest.warns(xband.InputWarning, match="may not hold.*'Oz'"):
        xband.from_mne(raw)


@pytest.mark.parametrize("units", [("uv", "uV"), ("uV", "uv"), ("nV", "uv")])
@pytest.mark.parametrize("preload", [False, True])
def test_joined_files_in_different_units_are_reported(tmp_path, units, preload):
    raws = [read_edf(tmp_path / f"{i}.edf", preload, unit=unit) for i, unit in enumerate(units)]
    with pytest.warns(xband.InputWarning, match="different units.*Cz"):
        xband.from_mne(mne.concatenate_raws(raws))


def test_units_follow_the_channels_of_renamed_epochs(tmp_path):
    raw = read_edf(tmp_path / "a.edf", unit="nV")
    epochs = mne.Epochs(raw, [[0, 0, 1]], None, 0, 1, None, picks="Oz").rename_channels({"Oz": "O"})
    assert_allclose(xband.from_mne(epochs, units="uV")[0, 0], 2e-3 * RAMP[:101])


@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.parametrize(
    ("onset", "duration", "samples"),
    [
        (5, 1, np.r_[500:600, 2000]),
        (40, 2, np.r_[2000, 3000:3200]),
        (19, 12, np.r_[1900:2100]),
        (22, 3, np.r_[2000]),
        (49, 3, np.r_[2000, 3900:4200]),
        (57, 1, np.r_[2000, 4700:4800]),
    ],
    ids=["before", "after", "across", "within", "cut-by-mne", "dropped-by-mne"],
)
def test_stored_bad_span_is_placed_by_the_clock(tmp_path, preload, onset, duration, samples):
    raw = read_edf(tmp_path / "a.edf", preload, pause=10, notes=[(onset, duration, "bad")])
    before = raw.annotations.copy()
    assert blanked(xband.from_mne(raw)[0]) == list(samples)
    assert raw.annotations == before


@pytest.mark.parametrize(
    ("change", "samples"),
    [
        (lambda raw: raw.crop(25), np.r_[500:700]),
        (lambda raw: raw.crop(25, 35), np.r_[500:700]),
        (lambda raw: raw.crop(31, 41), np.r_[:100]),
        (lambda raw: raw.crop(35), []),
        (lambda raw: raw.resample(50), np.r_[1000, 1500:1600]),
        (lambda raw: raw.set_meas_date(None).crop(25), np.r_[500:700]),
        (lambda raw: raw.set_annotations(None), [2000]),
        (lambda raw: raw.set_annotations(mne.Annotations(45, 1, "bad")), np.r_[2000, 4500:4600]),
        (
            lambda raw: mne.concatenate_raws([raw.copy().crop(25), raw]),
            np.r_[500:700, 2500, 4500, 5500:5700],
        ),
    ],
)
def test_stored_bad_span_stays_with_its_samples(tmp_path, change, samples):
    raw = change(read_edf(tmp_path / "a.edf", pause=10, notes=[(40, 2, "bad")]))
    assert blanked(xband.from_mne(raw)[0]) == list(samples)


@pytest.mark.skipif(not mne.utils.check_version("mne", "1.12"), reason="MNE cannot reset it")
@pytest.mark.parametrize("end", [None, 40])
def test_pause_is_unknown_once_the_first_sample_is_reset(tmp_path, end):
    raw = read_edf(tmp_path / "a.edf", True, pause=10)
    assert blanked(xband.from_mne(raw.copy().crop(0, end))[0]) == [2000]
    with pytest.warns(xband.InputWarning, match="pauses.*unknown.*reset_first_samp"):
        xband.from_mne(raw.crop(10, end, reset_first_samp=True))


def test_stored_spans_may_be_renamed_or_name_a_channel(tmp_path):
    notes = [(40, 1, "blink"), (45, 1, "bad@@Oz"), (57, 1, "bad@@Oz")]
    raw = read_edf(tmp_path / "a.edf", pause=10, notes=notes).rename_channels({"Oz": "O"})
    raw.annotations.rename({"blink": "BAD_blink"})
    data = xband.from_mne(raw)
    assert blanked(data[0]) == list(np.r_[2000, 3000:3100])
    assert blanked(data[1]) == list(np.r_[2000, 3000:3100, 3500:3600, 4700:4800])


def test_epochs_have_the_pauses_and_bad_spans_of_their_file(tmp_path):
    raw = read_edf(tmp_path / "a.edf", pause=10, notes=[(40, 0.5, "bad")]).crop(3)
    events = [[1950, 0, 1], [2000, 0, 1], [2980, 0, 1]]
    data = xband.from_mne(mne.Epochs(raw, events, None, 0, 1, None))
    assert_array_equal(np.argwhere(data.seam.values), [[0, 50], *([2, n] for n in range(20, 70))])
    assert [blanked(epoch[0]) for epoch in data] == [[50], [], list(range(20, 70))]


@pytest.mark.skipif(not mne.utils.check_version("mne", "1.11"), reason="MNE needs a path")
def test_file_object_has_its_pauses_and_units(tmp_path):
    file = io.BytesIO(write_edf(tmp_path / "a.edf", "uv", 10).read_bytes())
    data = xband.from_mne(mne.io.read_raw_edf(file, preload=True))
    assert (data.units, blanked(data[0])) == ("uV", [2000])


def test_pauses_that_cannot_be_known_are_reported(tmp_path):
    raw = read_edf(tmp_path / "a.edf", True, pause=10, starts={30: "?"})
    with pytest.warns(xband.InputWarning, match="no start time"):
        assert blanked(xband.from_mne(raw)[0]) == [2000]
    (tmp_path / "a.edf").unlink()
    with pytest.warns(xband.InputWarning, match="is gone.*no pauses"):
        xband.from_mne(raw)


def write_gdf(path, version, units):
    """Write one record of 100 samples, in which every channel holds each sample's index."""
    count, header = len(units), bytearray(256)
    header[:8] = f"GDF {version}".encode()
    struct.pack_into("<q", header, 184, (count + 1) * (256 if version < "2" else 1))
    struct.pack_into("<qIII", header, 236, 1, 1, 1, count)
    header += fields(16, *(f"E{i}" for i in range(count))) + bytes(80 * count)
    limits = np.repeat([-32768, 32767], count)
    if version < "2":
        header += (
            fields(8, *units) + limits.astype("<f8").tobytes() + limits.astype("<i8").tobytes()
        )
    else:
        header += bytes(6 * count) + np.array(units, "<u2").tobytes()
        header += limits.astype("<f8").tobytes() * 2
    header += bytes(80 * count) + np.repeat([100, 3], count).astype("<i4").tobytes()
    header += bytes(32 * count) + np.tile(RAMP[:100], count).astype("<i2").tobytes()
    path.write_bytes(header + (b"\0" if version < "2" else b""))
    return path


@pytest.mark.parametrize(
    ("version", "units"),
    [("1.25", ["V", "mV", "uV", "nV", "%"]), ("2.20", [4256, 4274, 4275, 4276, 544])],
)
@pytest.mark.parametrize("preload", [False, True])
def test_gdf_channels_are_converted_from_their_unit(tmp_path, version, units, preload):
    path = write_gdf(tmp_path / "a.gdf", version, units)
    raw = mne.io.read_raw_gdf(path, preload=preload, verbose="error")
    data = xband.from_mne(raw, picks=slice(4), units="uV")
    assert data.units == "uV"
    assert_allclose(data, np.outer([1e6, 1e3, 1, 1e-3], RAMP[:100]))
    assert list(xband.from_mne(raw, picks=[0, 4]).unit.values) == ["V", "%"]


def test_gdf_channels_that_mne_mislabels_are_reported(tmp_path):
    path = write_gdf(tmp_path / "a.gdf", "1.25", ["mV", "V", "uV"])
    data = xband.from_mne(mne.io.read_raw_gdf(path, exclude=["E2"]))
    assert list(data.unit.values) == ["mV", "V"]
    with pytest.warns(xband.InputWarning, match="samples of other channels.*picks="):
        xband.from_mne(mne.io.read_raw_gdf(path, exclude=["E0"]))


@pytest.fixture
def nihon(tmp_path):
    """Return a reader of a file at 100 Hz with blocks of 300, 200 and 400 samples of a ramp."""
    content, version = bytearray(0x1800), b"EEG-1100A V01.00"
    content[:16] = content[0x81:0x91] = version
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    content[0x400 + 17], content[0x17FE] = 3, 1
    for number, ramp in enumerate(np.split(RAMP[:900], [300, 500])):
        struct.pack_into("<I", content, 0x400 + 18 + 20 * number, len(content))
        block = bytearray(0x27 + 10)
        struct.pack_into("<HI", block, 0x1A, 100, ramp.size // 10)
        block[0x26] = 1
        content += block + np.c_[ramp + 0x8000, 0 * ramp].astype("<u2").tobytes()
    (tmp_path / "a.EEG").write_bytes(content)
    return lambda: mne.io.read_raw_nihon(tmp_path / "a.EEG", verbose="error")


@pytest.mark.parametrize("chunk", [170, 10_000])
def test_nihon_kohden_blocks_are_read_lazily(nihon, chunk, monkeypatch, no_compute):
    monkeypatch.setattr(values, "_CHUNK_BYTES", 8 * chunk)
    with no_compute():
        whole = xband.from_mne(nihon(), units="uV")
        joined = mne.concatenate_raws([nihon().crop(1, 5.99), nihon().crop(4)]).set_annotations(
            None
        )
        cropped = xband.from_mne(joined, units="uV")
    # The format spreads 6400 µV over 16 bits, which MNE rounds in the seventh digit.
    step = 6400 / 2**16
    expected = np.where(np.isin(RAMP[:900], [300, 500]), np.nan, step * RAMP[:900])
    assert_allclose(whole[0], expected, atol=1e-3)
    assert_allclose(cropped[0], step * np.r_[100:600, 400:900], atol=1e-3)
    assert_array_equal(whole, xband.from_mne(nihon().load_data(), units="uV"))


def test_renamed_list_of_nihon_kohden_blocks_is_an_error(nihon):
    raw = nihon()
    raw._raw_extras[0]["header"]["blocks"] = raw._raw_extras[0]["header"].pop("controlblocks")
    with pytest.raises(RuntimeError, match=r"private list of Nihon Kohden blocks.*upgrade xband"):
        xband.from_mne(raw)


@pytest.mark.parametrize(
    "key",
    [
        *("n_samps", "max_samp", "sel", "units", "ch_names", "nsamples", "n_records"),
        *("record_length", "data_offset", "dtype_byte", "tal_idx", "subtype"),
    ],
)
def test_renamed_note_on_an_edf_file_is_reported(tmp_path, key):
    raw = read_edf(tmp_path / "a.edf", True)
    raw._raw_extras[0]["renamed"] = raw._raw_extras[0].pop(key)
    with pytest.warns(xband.InputWarning, match=f"may be wrong.*'{key}'.*upgrade xband"):
        assert_allclose(xband.from_mne(raw, units="uV")[0], RAMP)


@pytest.mark.parametrize("name", ["_raw_extras", "_read_picks"])
def test_renamed_list_of_files_is_reported(tmp_path, name):
    raw = read_edf(tmp_path / "a.edf", True)
    delattr(raw, name)
    with pytest.warns(xband.InputWarning, match=f"may be wrong.*{name}"):
        xband.from_mne(raw)


@pytest.mark.parametrize("name", ["_raw", "_raw_sfreq", "_raw_times"])
@pytest.mark.parametrize("change", [delattr, lambda inst, name: setattr(inst, name, None)])
def test_changed_attribute_of_epochs_is_an_error(tmp_path, name, change):
    raw = read_edf(tmp_path / "a.edf", notes=[(40, 2, "bad")])
    epochs = mne.make_fixed_length_epochs(raw, 10, preload=name != "_raw")
    change(epochs, name)
    with pytest.raises(RuntimeError, match=f"private {name},"):
        xband.from_mne(epochs)


@pytest.mark.parametrize(
    "reader",
    [
        lambda data, idx, fi, stop, start, cals, mult: None,
        lambda data, idx, fi, start, stop, cals, mult: None,
    ],
)
def test_changed_reader_is_an_error(tmp_path, reader):
    raw = read_edf(tmp_path / "a.edf", True, unit="uv")
    raw._read_segment_file = reader
    with pytest.raises(RuntimeError, match="private _read_segment_file"):
        xband.from_mne(raw)


def test_renamed_record_of_units_is_an_error(tmp_path):
    raw = read_edf(tmp_path / "a.edf", unit="")
    del raw._orig_units
    with pytest.raises(RuntimeError, match="private _orig_units"):
        xband.from_mne(raw)


def test_renamed_sample_type_is_an_error(tmp_path, monkeypatch):
    raw = read_edf(tmp_path / "a.edf")
    monkeypatch.delattr(mne.io.BaseRaw, "_dtype")
    with pytest.raises(RuntimeError, match="private _dtype"):
        xband.from_mne(raw)
