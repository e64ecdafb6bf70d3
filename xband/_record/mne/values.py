"""Reading the samples of a Raw or Epochs in the requested units, with bad spans set to NaN."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import dask
import dask.array as dsa
import numpy as np

from xband._base.arrays import Array
from xband._record.mne import edf
from xband._record.mne.channels import Channels
from xband._record.mne.marks import SampleAnnotations

# A lazy Raw is read in chunks of 32 MiB. Larger ones mean fewer tasks, but more memory for each.
_CHUNK_BYTES = 2**25
# An epoch's offset in samples is rounded to this many decimals, which removes roundoff but keeps
# a true fraction of a sample.
_OFFSET_DECIMALS = 2


def raw_values(raw: Any, channels: Channels, reject: bool) -> tuple[Any, Array]:
    """Return the (channel, time) values and a mask of the seams along time.

    The values are lazy unless the Raw is preloaded. Annotations apply only if `reject` is true.
    """
    annotations = raw.annotations if reject else raw.annotations[:0]
    marks = SampleAnnotations.read(annotations, channels.names, raw.info["sfreq"], raw.first_time)
    if reject:
        marks = replace(marks, seams=np.r_[marks.seams, edf.pauses(raw)])
    seams = marks.seam_mask(raw.n_times)
    if raw.preload:
        return marks.mask(channels.scale(np.array(raw.get_data(channels.picks)))), seams
    # The copy holds no samples, and keeps later changes to the caller's Raw from reaching us.
    return _lazy(SimpleNamespace(raw=raw.copy(), channels=channels, marks=marks)), seams


def epoch_values(epochs: Any, channels: Channels, reject: bool) -> tuple[Array, Array]:
    """Return the (epoch, channel, time) values of loaded Epochs, and their (epoch, time) seams."""
    values = channels.scale(epochs.get_data(channels.picks, copy=True))
    seams = np.zeros((len(values), values.shape[-1]), bool)
    if reject and epochs.annotations is not None:
        # Events and annotations keep the Raw's clock, even after decimate or shift_time.
        rate = float(np.ravel(epochs._raw_sfreq)[0])
        marks = SampleAnnotations.read(epochs.annotations, channels.names, rate, 0.0)
        firsts = epochs.events[:, 0] + np.round(epochs._raw_times[0] * rate, _OFFSET_DECIMALS)
        for epoch, row, first in zip(values, seams, firsts, strict=True):
            own = marks.in_epoch(first, epochs.info["sfreq"] / rate)
            own.mask(epoch)
            row[:] = own.seam_mask(row.size)
    return values, seams


def _lazy(source: SimpleNamespace) -> dsa.Array:
    """Build a dask array that is chunked along time, except that slow EDF channels are whole."""
    raw, size = source.raw, int(source.raw.n_times)
    # The Raw is wrapped because dask may try to hash it, which MNE refuses.
    wrapped, dtype = dask.delayed(source, traverse=False), np.dtype(raw._dtype)
    groups = edf.slow_groups(raw, source.channels.picks)
    slow = np.array([row for group in groups for row in group], int)
    fast = np.setdiff1d(np.arange(source.channels.picks.size), slow)

    def chunk(rows: Array, start: int, stop: int, whole: bool) -> dsa.Array:
        task = dask.delayed(_read)(wrapped, rows, start, stop, whole)
        return dsa.from_delayed(task, (rows.size, stop - start), dtype)

    length = max(_CHUNK_BYTES // (dtype.itemsize * max(fast.size, 1)), 1)
    starts = range(0, size if fast.size else 0, length)
    blocks = [chunk(fast, start, min(start + length, size), False) for start in starts]
    parts = [dsa.concatenate(blocks, axis=1)] if blocks else []
    values = dsa.concatenate([*parts, *(chunk(rows, 0, size, True) for rows in groups)])
    order = np.argsort(np.r_[fast, slow])
    return values if np.all(np.diff(order) > 0) else values[order]


def _read(source: SimpleNamespace, rows: Array, start: int, stop: int, whole: bool) -> Array:
    """Read, convert and mask one chunk. `rows` are positions among the picked channels."""
    raw, picks = source.raw, source.channels.picks[rows]
    values = edf.read_whole(raw, picks) if whole else raw.get_data(picks, start, stop)
    return source.marks.mask(source.channels.scale(values, rows), start, rows)
