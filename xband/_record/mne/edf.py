"""What MNE's EDF, BDF and GDF readers do not report: units, slow channels and pauses.

A slow channel is one stored at less than the file's highest sample rate, which MNE resamples as it
reads. MNE has no public way to ask for any of this, so this module reads the Raw's private
attributes and the files themselves.
"""

import os
from typing import Any

import numpy as np

from xband._base.arrays import Array

# The layout of an EDF header: a fixed part, and then each field for all the signals in turn.
_HEADER_BYTES = 256
_BYTES_BEFORE_UNITS = 16 + 80  # for each signal: its label and its transducer
_UNIT_BYTES = 8
_CONTINUITY_FIELD = slice(192, 197)  # reads 'EDF+D' if the recording is discontinuous
# This much of a data record's annotations is read, to hold the onset with which they begin.
_ONSET_BYTES = 40

_VOLTS = {"uv": "uV", "µv": "uV", "mv": "mV", "nv": "nV", "v": "V"}


def is_edf(raw: Any) -> bool:
    """Whether the Raw was read entirely from EDF, BDF or GDF files."""
    extras = getattr(raw, "_raw_extras", [])
    return bool(extras) and all({"n_samps", "max_samp", "sel"} <= set(e or ()) for e in extras)


def unscaled_units(raw: Any) -> dict[str, str]:
    """Return the file's unit for each channel that MNE calls volts without having converted it."""
    if not is_edf(raw):
        return {}
    extras, written = raw._raw_extras[0], _units_in_header(raw)
    units = {}
    for name, pick in zip(raw.ch_names, raw._read_picks[0], strict=True):
        if pick < len(extras["sel"]) and extras["units"][pick] == 1:
            # The header comes first, since MNE remembers only SI units. MNE's record is still
            # needed for a unit that the file lacks and that was given to its reader.
            unit = (written and written[extras["sel"][pick]]) or raw._orig_units.get(name, "")
            units[name] = _VOLTS.get(unit.lower(), "unknown" if unit in ("", "n/a") else unit)
    return {name: unit for name, unit in units.items() if unit != "V"}


def slow_groups(raw: Any, picks: Array) -> list[Array]:
    """Return groups of positions in `picks` whose channels must be read whole, and together.

    These are the slow channels: resampling part of one gives other values than resampling all of
    it.
    """
    slow = np.zeros(len(raw.ch_names), bool)
    if is_edf(raw):
        for extras, in_file in zip(raw._raw_extras, raw._read_picks, strict=True):
            slow |= extras["n_samps"][extras["sel"][in_file]] != extras["max_samp"]
    if slow.any() and raw._projector is not None:  # a projector mixes slow channels into the rest
        return [np.arange(picks.size)]
    return list(np.flatnonzero(slow[picks])[:, None])


def read_whole(raw: Any, picks: Array) -> Array:
    """Read channels as preloading does: each file in full, and cropped afterwards."""
    needed = picks if raw._projector is None else np.arange(len(raw.ch_names))
    parts = []
    for file, extras in enumerate(raw._raw_extras):
        # Older versions of MNE fail unless they read a channel at the full rate too.
        fastest = np.argmax(extras["n_samps"][extras["sel"]])
        read, rows = np.unique([*raw._read_picks[file][needed], fastest], return_inverse=True)
        values, gains = np.zeros((read.size, extras["nsamples"])), np.ones((read.size, 1))
        raw._read_segment_file(values, read, file, 0, values.shape[1], gains, None)
        parts.append(values[rows[:-1], raw._first_samps[file] : raw._last_samps[file] + 1])
    joined = np.concatenate(parts, axis=1)
    return joined if raw._projector is None else raw._projector[picks] @ joined


def pauses(raw: Any) -> Array:
    """Return the first sample after each pause in an EDF+D recording.

    MNE joins the data records of such a file without annotating the pauses between them.
    """
    found, start = [np.empty(0, int)], 0
    if is_edf(raw):
        files = zip(raw.filenames, raw._raw_extras, raw._first_samps, raw._last_samps, strict=True)
        for path, extras, first, last in files:
            samples = np.rint(_pauses_in_file(path, extras) * raw.info["sfreq"]).astype(int)
            found.append(start - first + samples[(samples > first) & (samples <= last)])
            start += last + 1 - first
    return np.concatenate(found)


def _pauses_in_file(path: Any, extras: Any) -> Array:
    """Return the position of each pause, in seconds of recorded data.

    The annotations of each data record begin with the time at which that record starts.
    """
    if _header(path, _HEADER_BYTES)[_CONTINUITY_FIELD] not in (b"EDF+D", b"BDF+D"):
        return np.empty(0)
    ends = np.cumsum(np.r_[0, extras["n_samps"]]) * extras["dtype_byte"]
    onsets, length = [], extras["record_length"][0]
    with open(path, "rb", buffering=0) as file:
        for record in range(extras["n_records"] if len(extras["tal_idx"]) else 0):
            file.seek(extras["data_offset"] + record * ends[-1] + ends[extras["tal_idx"][0]])
            try:
                onsets.append(float(file.read(_ONSET_BYTES).split(b"\x14")[0]))
            except ValueError:
                onsets.append(np.nan)
    # There is a pause where a record starts more than half a sample from the end of the last.
    late = np.abs(np.diff(onsets) - length) > length / extras["max_samp"] / 2
    return (np.flatnonzero(late) + 1) * length


def _units_in_header(raw: Any) -> list[str]:
    """Return each signal's unit from the header of the first file.

    The list is empty if the file is gone, or if it is GDF, whose header has another layout.
    """
    count = len(raw._raw_extras[0]["n_samps"])
    start = _HEADER_BYTES + count * _BYTES_BEFORE_UNITS
    header = _header(raw.filenames[0], start + count * _UNIT_BYTES)
    if header.startswith(b"GDF"):
        return []
    fields = (header[at : at + _UNIT_BYTES] for at in range(start, len(header), _UNIT_BYTES))
    return [_decoded(field).strip(" \0") for field in fields]


def _decoded(field: bytes) -> str:
    """Decode a header field as UTF-8, or else Latin-1, with Greek mu as the micro sign."""
    try:
        return field.decode().replace("μ", "µ")
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _header(path: Any, size: int) -> bytes:
    """Return the first `size` bytes of the file, or none if it no longer exists."""
    if path is None or not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(size)
