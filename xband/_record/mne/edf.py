"""The EDF, BDF and GDF files behind a Raw, and reading their samples as preloading does.

A slow channel is one stored at less than the file's highest sample rate, which MNE resamples as it
reads.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.mne import private
from xband._record.mne.private import MneChangedError, Part

_SUFFIXES = (".edf", ".bdf", ".gdf")
_READERS = ("RawEDF", "RawBDF", "RawGDF")
# Of MNE's notes on a file, only its readers of these formats make the first group.
_TELLING_KEYS = {"n_samps", "max_samp", "record_length"}
_OTHER_KEYS = {"sel", "units", "ch_names", "nsamples", "n_records", "data_offset", "dtype_byte"}


def files(raw: Any) -> list[Part]:
    """Return the parts of a Raw that come from EDF, BDF or GDF files.

    The format is told from the Raw's class and file names, so that it is still known if MNE's
    private notes change. There is then a warning, and the list is empty.
    """
    by_class = any(private.is_class(raw, name) for name in _READERS)
    if not by_class and not any(map(_has_suffix, raw.filenames)):
        return []
    try:
        found = [
            part
            for part in private.parts(raw)
            if _has_suffix(part.path) or _TELLING_KEYS & set(part.extras or ())
        ]
        if not found and None in raw.filenames:
            raise MneChangedError("_raw_extras")
        for part in found:
            _check_notes(part)
    except MneChangedError as error:
        warn(
            "the units, slow channels and pauses of this EDF, BDF or GDF recording were not "
            f"checked, and may be wrong: {error}",
            InputWarning,
        )
        return []
    for part in filter(is_gdf, found):
        # MNE then reads the file's first signals, and gives them the names of those that were kept.
        if np.isin(part.extras["exclude"], part.extras["sel"]).any():
            warn(
                f"MNE gives the channels of the GDF file {part.path} the samples of other channels "
                "when some are left out by its reader; read it without exclude= or include=, and "
                "choose channels with picks=",
                InputWarning,
            )
    return found


def is_gdf(part: Part) -> bool:
    """Whether the file is GDF, whose header has its own layout and which has no pauses."""
    return str(part.extras["subtype"]).lower() == "gdf"


@contextmanager
def opened(part: Part) -> Iterator[IO[bytes] | None]:
    """Open the file, or lend the file object that MNE was given. Yield None if it is gone."""
    given = part.extras.get("blob")
    if given is not None and not given.closed:
        position = given.tell()
        try:
            given.seek(0)
            yield given
        finally:
            given.seek(position)
    elif part.path is not None and os.path.isfile(part.path):
        with open(part.path, "rb") as file:
            yield file
    else:
        yield None


def decoded(field: bytes) -> str:
    """Decode text from a file as UTF-8, or else as Latin-1."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def slow_groups(raw: Any, parts: list[Part], picks: Array) -> list[Array]:
    """Return groups of positions in `picks` whose channels must be read whole, and together.

    These are the slow channels: resampling part of one gives other values than resampling all of
    it.
    """
    slow = np.zeros(len(raw.ch_names), bool)
    for part in parts:
        slow |= _is_slow(part, part.picks)
    if slow.any() and private.projector(raw) is not None:
        # A projector mixes slow channels into the rest.
        return [np.arange(picks.size)]
    return list(np.flatnonzero(slow[picks])[:, None])


def read_whole(raw: Any, parts: list[Part], picks: Array) -> Array:
    """Read channels of a Raw that is not preloaded, from all its files, and apply its projector."""
    projector = private.projector(raw)
    needed = picks if projector is None else np.arange(len(raw.ch_names))
    joined = np.concatenate([read_part(raw, part, needed) for part in parts], axis=1)
    return joined if projector is None else projector[picks] @ joined


def read_part(raw: Any, part: Part, picks: Array) -> Array:
    """Read channels from one file. If any is slow, they are read in full and cropped afterwards."""
    extras, wanted = part.extras, part.picks[picks]
    start, stop = (
        (0, extras["nsamples"]) if _is_slow(part, wanted).any() else (part.first, part.stop)
    )
    # Older versions of MNE fail unless they read a channel at the full rate too.
    fastest = np.argmax(extras["n_samps"][extras["sel"]])
    read, rows = np.unique([*wanted, fastest], return_inverse=True)
    values, gains = np.full((read.size, stop - start), np.nan), np.ones((read.size, 1))
    private.file_reader(raw)(values, read, part.number, int(start), int(stop), gains, None)
    if np.isnan(values).all():
        raise MneChangedError("_read_segment_file")
    return values[rows[:-1], part.first - start : part.stop - start]


def _is_slow(part: Part, in_file: Array) -> Array:
    return np.asarray(
        part.extras["n_samps"][part.extras["sel"][in_file]] != part.extras["max_samp"]
    )


def _has_suffix(path: Any) -> bool:
    return str(path).lower().endswith(_SUFFIXES)


def _check_notes(part: Part) -> None:
    """Raise unless MNE's notes on the file have every key that we read, and agree in size."""
    extras = part.extras or {}
    missing = (_TELLING_KEYS | _OTHER_KEYS | {"subtype"}) - set(extras)
    if not missing:
        missing = {"exclude" if is_gdf(part) else "tal_idx"} - set(extras)
    if missing:
        raise MneChangedError(f"_raw_extras {sorted(missing)}")
    if not len(extras["sel"]) == len(extras["units"]) == len(extras["ch_names"]):
        raise MneChangedError("_raw_extras ['ch_names', 'sel', 'units']")
    if extras["nsamples"] != extras["n_records"] * extras["max_samp"]:
        raise MneChangedError("_raw_extras ['max_samp', 'n_records', 'nsamples']")
