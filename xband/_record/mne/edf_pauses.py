"""The pauses of an EDF+D recording, and where its annotations lie among the samples.

MNE joins the data records of such a file without marking the pauses between them, and leaves the
annotations at their times by the clock. After a pause they are therefore too late, and those that
then fall after the last sample are dropped.
"""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.warnings import InputWarning, warn
from xband._record.mne import edf
from xband._record.mne.marks import Note, warn_if_moved
from xband._record.mne.private import Part

_CONTINUITY_FIELD = slice(192, 197)  # reads 'EDF+D' if the recording is discontinuous
# A list of annotations has an onset, perhaps a duration, and then texts that each end in byte 20.
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
# MNE adds these where it joins two files, so they are never an annotation of either, renamed.
_JOINS = ("BAD boundary", "EDGE boundary")


@dataclass(frozen=True)
class _Timeline:
    """The unbroken stretches of a file and its annotations, in seconds from its first sample."""

    by_clock: Floats  # when each stretch starts, by the clock
    in_data: Floats  # when each starts with the pauses left out, and then when the last ends
    notes: list[Note]

    def without_pauses(self, time: float) -> float:
        """Convert a time by the clock. One within a pause goes to the end of that pause."""
        stretch = max(int(np.searchsorted(self.by_clock, time, "right")) - 1, 0)
        converted = self.in_data[stretch] + time - self.by_clock[stretch]
        return float(min(converted, self.in_data[stretch + 1]))


def with_pauses(raw: Any, parts: list[Part], notes: list[Note]) -> list[Note]:
    """Move the files' own annotations to their samples, and add a boundary for each pause.

    The times of `notes` count from the first sample of the Raw. Those that are not in a file were
    added later, on the Raw's own time axis, and stay where they are.
    """
    rate, placed = raw.info["sfreq"], []
    for part in parts:
        if (timeline := _read_timeline(raw, part)) is None:
            continue
        size = part.extras["n_records"] * part.extras["record_length"][0] * rate
        warn_if_moved(
            raw, part, size, partial(_starts_as_file, raw, part), "pauses and annotations"
        )
        shift, low, high = (part.start - part.first) / rate, part.first / rate, part.stop / rate
        notes, own = _take_own(notes, timeline.notes, shift, (low, high), 1 / rate)
        for note in own:
            onset, end = timeline.without_pauses(note.onset), timeline.without_pauses(note.end)
            if onset < high and (end > low or onset >= low):
                placed.append(
                    replace(note, onset=max(onset, low) + shift, end=min(end, high) + shift)
                )
        samples = np.rint(timeline.in_data[1:-1] * rate)
        for sample in samples[(samples > part.first) & (samples < part.stop)]:
            placed.append(Note("boundary", sample / rate + shift, sample / rate + shift))
    return notes + placed


def _starts_as_file(raw: Any, part: Part) -> bool:
    """Whether any channel of a loaded Raw starts with the file's first data record."""
    head = replace(part, stop=min(part.stop, part.extras["max_samp"]))
    picks = np.flatnonzero(part.picks < len(part.extras["sel"]))
    held = raw.get_data(picks, part.start, part.start + head.stop)
    return bool(np.isclose(held, edf.read_part(raw, head, picks), 1e-9, 0).all(1).any())


def _take_own(
    held: list[Note], stored: list[Note], shift: float, kept: tuple[float, float], step: float
) -> tuple[list[Note], list[Note]]:
    """Divide the annotations that a Raw holds into the others, and those `stored` in one file.

    The latter get back their times in the file. MNE has cut them to the interval `kept`, added
    `shift`, and dropped those outside the interval, which are restored. One that is missing from
    within it was deleted by the user. Resampling moves the interval's ends by up to a `step`.
    """
    times = np.array([(note.onset, note.end) for note in held]).reshape(-1, 2) - shift
    names, is_free = np.array([note.name for note in held], object), np.ones(len(held), bool)
    is_join, own = np.isin(names, _JOINS), []
    inside = [note for note in stored if note.onset <= kept[1] and note.end >= kept[0]]
    left = [note for note in stored if note.onset > kept[1] or note.end < kept[0]]
    # The second round finds annotations that the user has renamed, as to "BAD_artifact".
    for renamed in (False, True):
        unmatched = []
        for note in inside:
            distance = np.abs(times - np.clip((note.onset, note.end), *kept)).max(axis=1)
            allowed = is_free & (~is_join if renamed else names == note.name) & (distance < step)
            if allowed.any():
                match = int(np.argmin(np.where(allowed, distance, np.inf)))
                own.append(replace(held[match], onset=note.onset, end=note.end))
                is_free[match] = False
            else:
                unmatched.append(note)
        inside = unmatched
    return [note for note, free in zip(held, is_free, strict=True) if free], own + left


def _read_timeline(raw: Any, part: Part) -> _Timeline | None:
    """Read a file's stretches and annotations. Return None if it has no pause."""
    extras = part.extras
    if edf.is_gdf(part) or not len(extras["tal_idx"]):
        return None
    with edf.opened(part) as file:
        if file is None:
            warn(
                f"the file {part.path} is gone, so it was assumed to have no pauses, which MNE "
                "does not mark; keep the file until from_mne has been called, or if it is "
                "continuous, save the Raw as FIF and read that",
                InputWarning,
            )
            return None
        if file.read(_CONTINUITY_FIELD.stop)[_CONTINUITY_FIELD] not in (b"EDF+D", b"BDF+D"):
            return None
        records = _read_records(file, extras)
    # The annotations of each data record begin with the time at which that record starts.
    starts = np.array([float(m[1]) if (m := _LIST.match(text)) else np.nan for text in records])
    length = extras["record_length"][0]
    # There is a pause where a record starts more than half a sample from the end of the last.
    is_late = np.abs(np.diff(starts) - length) > length / extras["max_samp"] / 2
    firsts = np.r_[0, np.flatnonzero(is_late) + 1]
    in_data = np.r_[firsts, starts.size] * length
    if not np.all(np.diff(starts) > 0):
        warn(
            f"some data records of {part.path} have no start time or are out of order, so a pause "
            "may be missed, and the annotations were left where MNE put them; check them, and "
            "annotate each pause as 'BAD boundary'",
            InputWarning,
        )
        return _Timeline(in_data[:-1], in_data, [])
    if firsts.size == 1:
        return None
    return _Timeline(starts[firsts] - starts[0], in_data, _notes(raw, part, records, starts[0]))


def _read_records(file: IO[bytes], extras: Any) -> list[bytes]:
    """Return the bytes that each data record has in its annotation signals."""
    ends: Array = np.cumsum(np.r_[0, extras["n_samps"]], dtype=np.int64) * extras["dtype_byte"]
    records = []
    for record in range(extras["n_records"]):
        fields = []
        for signal in extras["tal_idx"]:
            file.seek(extras["data_offset"] + record * ends[-1] + ends[signal])
            fields.append(file.read(ends[signal + 1] - ends[signal]).rstrip(b"\0"))
        records.append(b"\0".join(fields))
    return records


def _notes(raw: Any, part: Part, records: list[bytes], origin: float) -> list[Note]:
    """Parse a file's annotations. As MNE writes them, "bad@@Cz" applies to the channel Cz."""
    in_file, now = list(part.extras["ch_names"]), dict(zip(part.picks, raw.ch_names, strict=True))
    notes: list[Note] = []
    named: dict[Note, list[str]] = {}
    for onset, duration, texts in _LIST.findall(b"\0".join(records)):
        start = float(onset) - origin
        for text in filter(None, edf.decoded(texts).split("\x14")):
            name, _, channel = text.partition("@@")
            note = Note(text, start, start + float(duration or 0))
            if channel not in in_file or name == text:
                notes.append(note)
            elif in_file.index(channel) in now:
                named.setdefault(replace(note, name=name), []).append(now[in_file.index(channel)])
    return notes + [replace(note, channels=tuple(names)) for note, names in named.items()]
