"""Checked access to the private attributes of MNE's objects.

MNE may change these in any release. They are all read through this module, so that a change gives
an error that says what happened, and never a fallback that is silently wrong.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xband._base.arrays import Array

_READER_PARAMETERS = ["data", "idx", "fi", "start", "stop", "cals", "mult"]


class MneChangedError(RuntimeError):
    """Says that something private in MNE is missing, or no longer means what it did.

    The only argument is the name of that thing.
    """

    def __str__(self) -> str:
        import mne

        return (
            f"from_mne relies on MNE's private {self.args[0]}, which is missing or has changed in "
            f"MNE {mne.__version__}; upgrade xband, or install an older MNE"
        )


@dataclass(frozen=True)
class Part:
    """The stretch of a Raw that comes from one file. A concatenated Raw has several."""

    number: int  # its position among the Raw's files
    path: Path | None
    extras: Any  # what MNE's reader noted about the file
    picks: Array  # for each of the Raw's channels, its index among those read from the file
    first: int  # the first sample of the file that is left after cropping
    stop: int  # the sample of the file after the last that is left
    start: int  # the sample of the Raw at which the part starts


def attribute(inst: Any, name: str) -> Any:
    """Return a private attribute, which must exist."""
    try:
        return getattr(inst, name)
    except AttributeError:
        raise MneChangedError(name) from None


def parts(raw: Any) -> list[Part]:
    """Return the parts of a Raw, having checked them against its public size."""
    names = ("_raw_extras", "_read_picks", "_first_samps", "_last_samps")
    extras, picks, firsts, lasts = fields = [attribute(raw, name) for name in names]
    for name, field in zip(names, fields, strict=True):
        if len(field) != len(raw.filenames):
            raise MneChangedError(name)
    if any(np.shape(own) != (len(raw.ch_names),) for own in picks):
        raise MneChangedError("_read_picks")
    starts = np.r_[0, np.cumsum(np.subtract(lasts, firsts) + 1)]
    if starts[-1] != raw.n_times:
        raise MneChangedError("_first_samps or _last_samps")
    return [
        Part(i, path and Path(path), extras[i], picks[i], firsts[i], lasts[i] + 1, starts[i])
        for i, path in enumerate(raw.filenames)
    ]


def file_reader(raw: Any) -> Callable[..., Any]:
    """Return the method that reads samples from one file, whatever was cropped or loaded."""
    reader: Callable[..., Any] = attribute(raw, "_read_segment_file")
    if list(inspect.signature(reader).parameters) != _READER_PARAMETERS:
        raise MneChangedError("_read_segment_file")
    return reader


def projector(raw: Any) -> Array | None:
    """Return the matrix by which a Raw that is not preloaded mixes its channels as it reads."""
    matrix: Array | None = attribute(raw, "_projector")
    if matrix is not None and np.shape(matrix) != (len(raw.ch_names),) * 2:
        raise MneChangedError("_projector")
    return matrix


def source_raw(epochs: Any) -> Any:
    """Return the Raw that Epochs will be cut from, or None if they are loaded or from a file."""
    import mne

    if epochs.preload or not isinstance(epochs, mne.Epochs):
        return None
    raw = attribute(epochs, "_raw")
    if not isinstance(raw, mne.io.BaseRaw):
        raise MneChangedError("_raw")
    return raw


def epoch_clock(epochs: Any) -> tuple[float, float]:
    """Return the Raw's sample rate, and the time from an event to the start of its loaded epoch.

    Events and annotations keep this clock, even after `decimate` or `shift_time`.
    """
    rate, times = np.ravel(attribute(epochs, "_raw_sfreq")), attribute(epochs, "_raw_times")
    if rate.size != 1 or rate.dtype.kind not in "fiu" or not rate[0] > 0:
        raise MneChangedError("_raw_sfreq")
    if np.shape(times) != epochs.times.shape or not np.allclose(
        np.diff(times), np.diff(epochs.times)
    ):
        raise MneChangedError("_raw_times")
    return float(rate[0]), float(times[0])


def block_starts(raw: Any) -> Array:
    """Return the samples at which a Nihon Kohden Raw goes on to another block of its file."""
    found: list[int] = []
    for part in parts(raw) if is_class(raw, "RawNihon") else []:
        try:
            blocks = part.extras["header"]["controlblocks"][0]["datablocks"]
            ends = np.cumsum([block["n_samples"] for block in blocks])
        except (LookupError, TypeError):
            raise MneChangedError("list of Nihon Kohden blocks") from None
        found.extend(part.start - part.first + ends[(ends > part.first) & (ends < part.stop)])
    return np.array(found, int)


def impedance_name(raw: Any) -> str | None:
    """Return the name under which ANT's reader was asked to annotate impedance measurements."""
    if not is_class(raw, "RawANT"):
        return None
    try:
        return str(attribute(raw, "_init_kwargs")["impedance_annotation"])
    except (KeyError, TypeError):
        raise MneChangedError("_init_kwargs") from None


def is_class(raw: Any, name: str) -> bool:
    """Whether the Raw comes from the reader with this class name, which MNE does not export."""
    return any(base.__name__ == name for base in type(raw).__mro__)
