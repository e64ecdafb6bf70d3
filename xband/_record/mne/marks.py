"""Annotations as samples: the bad spans, and the seams across which a recording does not go on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array, Floats

# Joins by MNE and Nihon Kohden; EEGLAB's cuts, by name or number; BrainVision's restarts and DC
# corrections; and ANT's interruptions.
_SEAM = re.compile(
    r"((bad|edge)[ _]?)?boundary|edge|-99(\.0)?|(\w+/)?(new segment|dc correction)(/.*)?"
    r"|amplifier (dis|re)connected|bad_(disconnection|impedance)"
)
# Readers put a seam on the first sample after it, or half a sample earlier.
_HALF = 0.51


@dataclass(frozen=True)
class Marks:
    """In samples of the recording, or of one epoch."""

    starts: Array
    stops: Array
    rows: Array  # (span, channel): which channels each bad span applies to
    seams: Array

    @classmethod
    def read(
        cls, annotations: Any, channels: Sequence[str], rate: float, first_time: float
    ) -> Self:
        names = [str(name).strip().lower() for name in annotations.description]
        onsets: Floats = annotations.onset - first_time
        starts = np.rint(onsets * rate).astype(int)
        stops = np.rint((onsets + np.nan_to_num(annotations.duration)) * rate).astype(int)
        is_point = stops <= starts
        # A skip in acquisition that was padded keeps time, and is only missing.
        is_skip = np.array([name == "bad_acq_skip" for name in names], bool)
        is_seam = np.array([bool(_SEAM.fullmatch(name)) for name in names], bool)
        is_seam |= is_skip & is_point
        is_bad = np.array([name.startswith("bad") for name in names], bool) & ~(is_seam & is_point)
        rows = np.ones((np.count_nonzero(is_bad), len(channels)), bool)
        for row, named in zip(rows, annotations.ch_names[is_bad], strict=True):
            if len(named):
                row[:] = np.isin(channels, named)
        seams = np.floor(onsets[is_seam] * rate + _HALF).astype(int)
        return cls(starts[is_bad], stops[is_bad], rows, seams)

    def in_epoch(self, first: float, ratio: float) -> Self:
        """For an epoch that starts at the sample `first`, and has `ratio` samples for each here."""
        # Like MNE, count neither what ends nor what has no length at the epoch's first sample.
        after = self.stops > first + 1e-6
        starts, stops, seams = (
            np.ceil((samples - first) * ratio - 1e-6).astype(int)
            for samples in (self.starts[after], self.stops[after], self.seams)
        )
        return type(self)(starts, stops, self.rows[after], seams)

    def seam_mask(self, size: int) -> Array:
        """One before the first sample or after the last divides nothing."""
        mask = np.zeros(size, bool)
        mask[self.seams[(self.seams > 0) & (self.seams < size)]] = True
        return mask

    def blank(self, values: Array, first: int = 0, channels: Any = slice(None)) -> Array:
        """Write NaN into (channel, time) values. A seam, or a span of no length, takes a sample."""
        size = values.shape[1]
        starts, stops = self.starts - first, np.maximum(self.stops, self.starts + 1) - first
        for span in np.flatnonzero((starts < size) & (stops > 0)):
            values[self.rows[span, channels], max(starts[span], 0) : stops[span]] = np.nan
        seams = self.seams[self.seams > 0] - first
        values[:, seams[(seams >= 0) & (seams < size)]] = np.nan
        return values
