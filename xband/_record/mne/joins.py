"""The joins that MNE leaves unmarked, but that one of the recording's channels shows.

The trials of a CTF recording are put end to end, and its clock jumps wherever time passed between
them. A BioSemi amplifier raises a bit of its status channel whenever it resumes after a pause.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage

from xband._base.arrays import Array, Floats
from xband._record.mne import private
from xband._record.mne.marks import Note, warn_if_moved
from xband._record.mne.private import Part

# BioSemi sets this bit when a new epoch starts. It may stay set, so only its rise counts.
_NEW_EPOCH = 1 << 16
# Other programs write negative or scaled codes to a channel of that name, which set that bit too.
# Those also change the trigger bits just below it, as a pause does not.
_UPPER_TRIGGERS = 0xFF00
# CTF's clock is too coarse for its steps to be even, so a jump must be this many samples long.
_LEAST_JUMP = 1.5
# Resampling makes the clock ring. So a jump must also be the largest among this many steps on each
# side, and this many times their median.
_NEIGHBOURS = 32
_STANDS_OUT = 10
# The clock is stored in a 32-bit integer, which wraps round every few days.
_TICKS_PER_TURN = 2**32
# If this many first samples of a Raw are those of its file, it starts there.
_COMPARED_SAMPLES = 128


def _clock_jumps(clock: Floats, rate: float, tick: float) -> Array:
    turn, steps = _TICKS_PER_TURN * tick, np.diff(clock)
    errors = np.abs(steps - turn * np.rint(steps / turn) - 1 / rate)
    # A FIF file may have rounded the clock to single precision.
    rounding = np.spacing(np.float32(np.abs(clock).max()))
    if not (is_off := errors > _LEAST_JUMP / rate + rounding).any():
        return np.zeros(0, int)
    is_largest = errors == scipy.ndimage.maximum_filter1d(errors, 2 * _NEIGHBOURS + 1)
    jumps = [
        step + 1
        for step in np.flatnonzero(is_off & is_largest).tolist()
        if errors[step] > _STANDS_OUT * np.median(errors[_around(step)])
    ]
    return np.array(jumps, int)


def _around(step: int) -> slice:
    return slice(max(step - _NEIGHBOURS, 0), step + _NEIGHBOURS + 1)


def _resumptions(status: Floats, rate: float, tick: float) -> Array | None:
    codes = np.nan_to_num(status).astype(np.int64)
    if np.any(codes != status):  # It was filtered or resampled like a signal, and has no bits.
        return None
    rises = codes[1:] & ~codes[:-1] & _NEW_EPOCH > 0
    is_trigger = (codes[1:] ^ codes[:-1]) & _UPPER_TRIGGERS > 0
    return np.flatnonzero(rises & ~is_trigger) + 1


class _Witness(NamedTuple):
    """A channel that shows joins."""

    name: str  # a pattern
    channel_type: str
    suffix: str  # of the files that have it
    # Gives the first sample after each join, from the samples, their rate and their calibration.
    # It gives None if the samples can no longer show them.
    find: Callable[[Floats, float, float], Array | None]
    survives_resampling: bool  # MNE resamples a stimulus channel without filtering it.

    def place_in(self, inst: Any) -> int | None:
        for place, name in enumerate(inst.ch_names):
            if re.fullmatch(self.name, name, re.I):
                return place if inst.get_channel_types([place]) == [self.channel_type] else None
        return None

    def joins(self, inst: Any, place: int, samples: Floats) -> Array | None:
        channel = inst.info["chs"][place]
        return self.find(samples, inst.info["sfreq"], channel["cal"] * channel["range"])

    def times(self, raw: Any) -> Floats | None:
        """The joins in seconds from the first sample, or None if the Raw cannot show them."""
        if (place := self.place_in(raw)) is None:
            return None
        found = self.joins(raw, place, raw.get_data([place])[0])
        return None if found is None else found / raw.info["sfreq"]


_WITNESSES = (
    _Witness(r"SCLK01(-\d+)?", "misc", "meg4", _clock_jumps, survives_resampling=False),
    _Witness("Status", "stim", ".bdf", _resumptions, survives_resampling=True),
)


def joins_of_raw(raw: Any) -> list[Note]:
    """A boundary for each join. If the channel was dropped or spoilt, the file's own is read."""
    times: list[float] = []
    for witness in _WITNESSES:
        found = witness.times(raw)
        may_be_spoilt = raw.preload and not witness.survives_resampling
        files = _reopened(witness, raw) if found is None or may_be_spoilt else []
        is_resampled = any(whole.info["sfreq"] != raw.info["sfreq"] for _, whole in files)
        if found is None or is_resampled:
            for part, whole in files:
                times.extend(_times_in_file(witness, raw, part, whole))
        else:
            times.extend(found)
    return [Note("boundary", time, time) for time in times]


def joins_in_epochs(epochs: Any, values: Array) -> Array:
    """A mask of (epoch, time), true after each join. `values` are those of all the channels."""
    found = np.zeros((len(values), values.shape[-1]), bool)
    for witness in _WITNESSES:
        if (place := witness.place_in(epochs)) is None:
            continue
        for row, samples in zip(found, values[:, place], strict=True):
            if (joins := witness.joins(epochs, place, samples)) is not None:
                row[joins] = True
    return found


def _reopened(witness: _Witness, raw: Any) -> list[tuple[Part, Any]]:
    """The parts of the Raw whose files may hold the channel, each with a Raw of its whole file."""
    import mne

    def has_channel(path: Path | None) -> bool:
        return bool(path and path.name.lower().endswith(witness.suffix) and path.is_file())

    def read(path: Any) -> Any:
        if witness.suffix == ".bdf":  # No annotation can fail to decode as Latin-1.
            return mne.io.read_raw_bdf(path, encoding="latin1", verbose="error")
        # A CTF recording is a folder, which may hold several files.
        return mne.io.read_raw_ctf(path.parent, system_clock="ignore", verbose="error")

    if not any(has_channel(name and Path(name)) for name in raw.filenames):
        return []
    return [(part, read(part.path)) for part in private.parts(raw) if has_channel(part.path)]


def _times_in_file(witness: _Witness, raw: Any, part: Part, whole: Any) -> Floats:
    """The joins within one part of a Raw, on the time axis of that Raw."""
    times, rate = witness.times(whole), raw.info["sfreq"]
    if times is None or not times.size:
        return np.zeros(0)
    in_whole = next(each for each in private.parts(whole) if each.path == part.path)
    size = (in_whole.stop - in_whole.first) * rate / whole.info["sfreq"]
    warn_if_moved(raw, part, size, lambda: _starts_alike(raw, part, whole, in_whole), "joins")
    in_part = times - in_whole.start / whole.info["sfreq"] - part.first / rate
    is_within = (in_part >= 0) & (in_part < (part.stop - part.first) / rate)
    return in_part[is_within] + part.start / rate


def _starts_alike(raw: Any, part: Part, whole: Any, in_whole: Part) -> bool:
    """Whether a part of a Raw starts with the same samples as the Raw of its whole file."""
    names = [name for name in raw.ch_names if name in whole.ch_names][:1]
    if not names or raw.info["sfreq"] != whole.info["sfreq"]:
        return False
    count = min(part.stop, _COMPARED_SAMPLES)
    held = raw.get_data(names, part.start, part.start + count)
    stored = whole.get_data(names, in_whole.start, in_whole.start + count)
    return np.allclose(held, stored, rtol=1e-9, atol=0)
