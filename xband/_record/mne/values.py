"""Reading the samples of a Raw or Epochs in the requested units, with bad spans set to NaN."""

import functools
from dataclasses import replace
from itertools import pairwise
from typing import Any

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array
from xband._record.mne import edf, private
from xband._record.mne.channels import Channels
from xband._record.mne.edf_pauses import with_pauses
from xband._record.mne.joins import joins_in_epochs, joins_of_raw
from xband._record.mne.marks import PADDING, Note, SampleAnnotations, breaks_among, has_skips, notes
from xband._record.mne.padding import padding
from xband._record.mne.private import Part

# A lazy Raw is read in chunks of 32 MiB. Larger ones mean fewer tasks, but more memory for each.
_CHUNK_BYTES = 2**25
# ANT closes a recording with an impedance measurement, which it marks a few samples before the end.
# A mark with no more samples after it than this divides nothing.
_CLOSING_SAMPLES = 16
# An epoch's offset in samples is rounded to this many decimals, which removes roundoff but keeps
# a true fraction of a sample.
_OFFSET_DECIMALS = 2


class _Source:
    """What a task needs to read a chunk. It is no dataclass, since dask would take that apart."""

    def __init__(
        self, raw: Any, files: list[Part], channels: Channels, marks: SampleAnnotations
    ) -> None:
        self.raw, self.files, self.channels, self.marks = raw, files, channels, marks


def raw_values(raw: Any, files: list[Part], channels: Channels, reject: bool) -> tuple[Any, Any]:
    """Return the (channel, time) values, and the seams as (1 or channel, time) or None.

    The values are lazy unless the Raw is preloaded. Annotations apply only if `reject` is true.
    `files` are the parts of the Raw that come from EDF files.
    """
    found = _notes_of_raw(raw, files, raw.annotations) if reject else []
    marks = SampleAnnotations.read(found, channels.names, raw.info["sfreq"])
    seams = _seams_of_raw(marks, int(raw.n_times), is_lazy=not raw.preload)
    if raw.preload:
        return marks.mask(channels.scale(np.array(raw.get_data(channels.picks)))), seams
    # The copy holds no samples, and keeps later changes to the caller's Raw from reaching us.
    raw = raw.copy()
    copied = private.parts(raw) if files else []
    return _lazy(_Source(raw, [copied[part.number] for part in files], channels, marks)), seams


def _seams_of_raw(marks: SampleAnnotations, size: int, is_lazy: bool) -> Any:
    """A mask for each channel is an eighth as large as the samples, so it is lazy if they are."""
    if not marks.has_seams(size):
        return None
    if (n_rows := marks.n_seam_rows) == 1 or not is_lazy:
        return marks.seam_mask(size)
    length, masks = max(_CHUNK_BYTES // (8 * n_rows), 1), []
    for start in range(0, size, length):
        count = min(length, size - start)
        task = dask.delayed(marks.seam_mask)(count, start)
        masks.append(dsa.from_delayed(task, (n_rows, count), bool))
    return dsa.concatenate(masks, axis=1)


def epoch_values(
    epochs: Any, raw: Any, files: list[Part], channels: Channels, reject: bool
) -> tuple[Array, Array | None]:
    """Return the (epoch, channel, time) values of loaded Epochs, and their seams if they have any.

    The seams are (epoch, 1 or channel, time).
    `raw` is the Raw that they were cut from, if that is known, and `files` are its EDF parts.
    """
    values = channels.scale(epochs.get_data(channels.picks, copy=True))
    if not reject:
        return values, None
    if raw is None:
        found, origin = notes(epochs.annotations, 0.0), 0
    else:
        found, origin = _notes_of_raw(raw, files, epochs.annotations), raw.first_samp
    rate, offset = private.epoch_clock(epochs) if found else (epochs.info["sfreq"], 0)
    marks, ratio = SampleAnnotations.read(found, channels.names, rate), epochs.info["sfreq"] / rate
    breaks = SampleAnnotations.read(breaks_among(found), (), rate)
    every, is_padded = epochs.get_data(copy=False), has_skips(found)
    firsts = epochs.events[:, 0] - origin + np.round(offset * rate, _OFFSET_DECIMALS)
    signals, size = _signals(epochs), values.shape[-1]
    seams = np.zeros((len(values), marks.n_seam_rows, size), bool)
    for epoch, row, first, stored in zip(values, seams, firsts, every, strict=True):
        if found:
            own = marks.in_epoch(first, ratio)
            own.mask(epoch)
            row[:] = own.seam_mask(size)
        # Without its Raw, an epoch can show padding only by its own samples.
        if raw is None and not stored[signals].any(axis=0).all():
            read = functools.partial(_sliced, stored[signals])
            for start, stop in padding(read, size, breaks.in_epoch(first, ratio), is_padded):
                epoch[:, start:stop] = np.nan
    if raw is None:
        joins = joins_in_epochs(epochs, every)
        values.swapaxes(1, 2)[joins] = np.nan
        seams |= joins[:, None]
    return values, seams if seams.any() else None


def _notes_of_raw(raw: Any, files: list[Part], annotations: Any) -> list[Note]:
    """List the annotations of a Raw or its Epochs, with what only the Raw knows of."""
    found, impedance = notes(annotations, raw.first_time), private.impedance_name(raw)
    found = [replace(note, name="impedance") if note.name == impedance else note for note in found]
    rate, closing = raw.info["sfreq"], ("impedance", "bad_impedance", str(impedance).lower())
    last = (raw.n_times - _CLOSING_SAMPLES - 0.5) / rate
    found = [note for note in found if note.name.lower() not in closing or note.onset < last]
    found, picks = with_pauses(raw, files, found) + joins_of_raw(raw), _signals(raw)
    if not raw.preload:  # Slow channels could only be read whole.
        private.attribute(raw, "_dtype")  # MNE would fail on it less clearly.
        slow = [row for group in edf.slow_groups(raw, files, picks) for row in group]
        picks = np.delete(picks, slow)
    breaks = SampleAnnotations.read(breaks_among(found), (), rate)
    read = functools.partial(_between, raw, picks)
    runs = padding(read, raw.n_times, breaks, has_skips(found)) if picks.size else []
    return found + [Note(PADDING, start / rate, stop / rate) for start, stop in runs]


def _signals(inst: Any) -> Array:
    """Every channel that was recorded, whichever were picked.

    Readers make up stimulus channels. Miscellaneous ones, such as clocks, run on through padding,
    so they count only if there are no others.
    """
    types = np.array(inst.get_channel_types())
    sensors = np.flatnonzero((types != "stim") & (types != "misc"))
    return sensors if sensors.size else np.flatnonzero(types != "stim")


def _sliced(values: Array, start: int, stop: int) -> Array:
    return values[:, start:stop]


def _between(raw: Any, picks: Array, start: int, stop: int) -> Array:
    # MNE can read across the blocks of a Nihon Kohden file only if it reads them in full.
    blocks = [] if raw.preload else [at for at in private.block_starts(raw) if start < at < stop]
    pieces = [raw.get_data(picks, int(a), int(b)) for a, b in pairwise([start, *blocks, stop])]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)


def _lazy(source: _Source) -> dsa.Array:
    """Build a dask array that is chunked along time, except that slow EDF channels are whole."""
    raw, size = source.raw, int(source.raw.n_times)
    # The Raw is wrapped because dask may try to hash it, which MNE refuses.
    wrapped, dtype = (
        dask.delayed(source, traverse=False),
        np.dtype(private.attribute(raw, "_dtype")),
    )
    groups = edf.slow_groups(raw, source.files, source.channels.picks)
    slow = np.array([row for group in groups for row in group], int)
    fast = np.setdiff1d(np.arange(source.channels.picks.size), slow)

    def chunk(rows: Array, start: int, stop: int, whole: bool) -> dsa.Array:
        task = dask.delayed(_read)(wrapped, rows, start, stop, whole)
        return dsa.from_delayed(task, (rows.size, stop - start), dtype)

    length = max(_CHUNK_BYTES // (dtype.itemsize * max(fast.size, 1)), 1)
    starts = range(0, size if fast.size else 0, length)
    blocks = [chunk(fast, start, min(start + length, size), False) for start in starts]
    joined = [dsa.concatenate(blocks, axis=1)] if blocks else []
    values = dsa.concatenate([*joined, *(chunk(rows, 0, size, True) for rows in groups)])
    order = np.argsort(np.r_[fast, slow])
    return values if np.all(np.diff(order) > 0) else values[order]


def _read(source: _Source, rows: Array, start: int, stop: int, whole: bool) -> Array:
    """Read, convert and mask one chunk. `rows` are positions among the picked channels."""
    raw, picks = source.raw, source.channels.picks[rows]
    values = (
        edf.read_whole(raw, source.files, picks) if whole else _between(raw, picks, start, stop)
    )
    return source.marks.mask(source.channels.scale(values, rows), start, rows)
