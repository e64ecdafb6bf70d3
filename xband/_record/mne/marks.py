"""MNE annotations as sample positions: the bad spans, and the seams.

A seam is a discontinuity in a recording, such as the point at which two files were joined.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.mne.private import Part

# The annotations that mean a seam: joins by MNE and Nihon Kohden, EEGLAB's cuts (by name or by
# number), BrainVision's restarts and DC corrections, GDF's event for a new segment after a break
# (0x7FFE), the start of an epoch in EGI's simple binary files, and ANT's interruptions. ANT
# measures impedances whenever it stops or starts.
_SEAM = re.compile(
    r"((bad|edge)[ _]?)?boundary|edge|-99(\.0)?|(\w+/)?(new segment|dc correction)(/.*)?|32766"
    r"|epoc|amplifier (dis|re)connected|bad_disconnection|(bad_)?impedance"
)
_SKIP = "bad_acq_skip"
PADDING = "bad padding"
# These bad spans are samples that were lost. Any other is an artefact, whose flanks a fill would
# follow, so it is cut out as a seam is.
_LOST = (_SKIP, PADDING, "bad_nan")
# Readers put a seam on the first sample after it, or half a sample earlier. Adding just over half
# a sample and rounding down gives that first sample in both cases.
_SEAM_ROUNDING = 0.51
# The edges of a padded acquisition skip lie on samples, or with EGI half a sample earlier. This
# takes both to the same sample, with a quarter of a sample to spare for times stored as float32.
_SKIP_ROUNDING = 0.75
# This fraction of a sample keeps roundoff from moving a position on to the next sample.
_ROUNDOFF = 1e-6


@dataclass(frozen=True)
class Note:
    """One annotation, with its times in seconds from the first sample of the recording."""

    name: str
    onset: float
    end: float
    channels: tuple[str, ...] = ()  # those to which it applies, or none if it applies to all

    @property
    def key(self) -> str:
        """The name as it is compared, whatever its case and the spaces around it."""
        return self.name.strip().lower()


def notes(annotations: Any, first_time: float) -> list[Note]:
    """List MNE Annotations, or None, given the time of the recording's first sample."""
    if annotations is None:
        return []
    onsets = annotations.onset - first_time
    ends = onsets + np.nan_to_num(annotations.duration)
    fields = zip(annotations.description, onsets, ends, annotations.ch_names, strict=True)
    return [Note(str(name), onset, end, tuple(named)) for name, onset, end, named in fields]


def has_skips(notes: Sequence[Note]) -> bool:
    return any(note.key == _SKIP for note in notes)


def breaks_among(notes: Sequence[Note]) -> list[Note]:
    """The acquisition skips and the seams, at each of which a recording stopped."""
    return [note for note in notes if note.key == _SKIP or _SEAM.fullmatch(note.key)]


def warn_if_moved(
    raw: Any, part: Part, file_size: float, starts_as_file: Callable[[], bool], what: str
) -> None:
    """Warn if `what` was read from a file, but a loaded Raw may start anywhere in that file.

    After ``crop(reset_first_samp=True)`` it seems to start with the file, which has `file_size`
    samples at the Raw's rate. `starts_as_file` compares the first samples of the two.
    """
    if not raw.preload or part.first > 0:
        return
    if part.first == 0 and (part.stop + 1 >= file_size or starts_as_file()):
        return
    warn(
        f"this Raw was cropped, and its first samples are not those of {part.path}. So the "
        f"places of that file's {what} are unknown, and are wrong if it was cropped with "
        "reset_first_samp=True; crop it without that, or crop the DataArray",
        InputWarning,
    )


@dataclass(frozen=True)
class SampleAnnotations:
    """The bad spans and seams of a recording, or of one epoch, as sample indices."""

    starts: Array  # the first sample of each bad span
    stops: Array  # the sample after its last
    rows: Array  # (span, channel): which channels each bad span applies to
    is_artefact: Array  # whether each bad span is one
    seams: Array  # the first sample after each seam

    @classmethod
    def read(cls, notes: Sequence[Note], channels: Sequence[str], rate: float) -> Self:
        """Convert annotations, given the names of the picked channels and the sample rate."""
        names = [note.key for note in notes]
        edges = np.array([(note.onset, note.end) for note in notes]).reshape(-1, 2).T * rate
        is_skip = np.array([name == _SKIP for name in names], bool)
        # Other spans are rounded as MNE rounds them, so that both blank the same samples.
        starts, stops = np.where(is_skip, np.floor(edges + _SKIP_ROUNDING), np.rint(edges)).astype(
            int
        )
        is_point = stops <= starts
        is_seam = np.array([bool(_SEAM.fullmatch(name)) for name in names], bool)
        # An acquisition skip that has a duration was padded, so it is missing data and not a seam.
        is_seam |= is_skip & is_point
        is_bad = np.array([name.startswith("bad") for name in names], bool) & ~(is_seam & is_point)
        rows = np.ones((np.count_nonzero(is_bad), len(channels)), bool)
        for row, note in zip(rows, compress(notes, is_bad), strict=True):
            if note.channels:
                row[:] = np.isin(channels, note.channels)
        seams = np.floor(edges[0, is_seam] + _SEAM_ROUNDING).astype(int)
        is_artefact = np.array([name not in _LOST for name in names], bool)
        return cls(starts[is_bad], stops[is_bad], rows, is_artefact[is_bad], seams)

    def in_epoch(self, first: float, ratio: float) -> Self:
        """Convert to the samples of an epoch that starts at the recording's sample `first`.

        `ratio` is the epoch's sample rate divided by the recording's.
        """
        # As in MNE, a span that ends at the epoch's first sample is ignored, even if it is empty.
        after = self.stops > first + _ROUNDOFF
        starts, stops, seams = (
            np.ceil((samples - first) * ratio - _ROUNDOFF).astype(int)
            for samples in (self.starts[after], self.stops[after], self.seams)
        )
        return type(self)(starts, stops, self.rows[after], self.is_artefact[after], seams)

    @property
    def n_seam_rows(self) -> int:
        """1 if all the channels have the same seams, and otherwise the number of channels."""
        rows = self.rows[self.is_artefact]
        return 1 if np.all(rows == rows[:, :1]) else rows.shape[1]

    def has_seams(self, size: int) -> bool:
        artefacts, _ = self._within(0, size)
        is_picked = self.is_artefact & self.rows.any(axis=1)
        return bool(is_picked[artefacts].any() or self._seams_within(0, size).size)

    def seam_mask(self, size: int, first: int = 0) -> Array:
        """Return a mask of (1 or channel, time) that starts at the sample `first`.

        It is true throughout each artefact, and at the first sample after each seam.
        """
        mask = np.zeros((self.n_seam_rows, size), bool)
        for span, samples in zip(*self._within(first, size), strict=True):
            mask[self.rows[span, : len(mask)], samples] |= self.is_artefact[span]
        mask[:, self._seams_within(first, size)] = True
        return mask

    def mask(self, values: Array, first: int = 0, channels: Any = slice(None)) -> Array:
        """Write NaN, in place, into (channel, time) values that start at the sample `first`.

        `channels` says which of the picked channels the values hold.
        """
        size = values.shape[1]
        for span, samples in zip(*self._within(first, size), strict=True):
            values[self.rows[span, channels], samples] = np.nan
        values[:, self._seams_within(first, size)] = np.nan
        return values

    def _within(self, first: int, size: int) -> tuple[Array, list[slice]]:
        """The bad spans that touch these samples, and which of the samples each covers.

        One of no length covers one sample.
        """
        starts, stops = self.starts - first, np.maximum(self.stops, self.starts + 1) - first
        spans = np.flatnonzero((starts < size) & (stops > 0))
        return spans, [slice(max(starts[span], 0), stops[span]) for span in spans]

    def _seams_within(self, first: int, size: int) -> Array:
        """A seam before the recording's first sample divides nothing, and is left out."""
        seams = self.seams[self.seams > 0] - first
        return seams[(seams >= 0) & (seams < size)]
