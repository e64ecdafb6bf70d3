"""MNE annotations as sample positions: the bad spans, and the seams.

A seam is a discontinuity in a recording, such as the point at which two files were joined.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xband._base.arrays import Array, Floats

# The annotations that mean a seam: joins by MNE and Nihon Kohden, EEGLAB's cuts (by name or by
# number), BrainVision's restarts and DC corrections, and ANT's interruptions.
_SEAM = re.compile(
    r"((bad|edge)[ _]?)?boundary|edge|-99(\.0)?|(\w+/)?(new segment|dc correction)(/.*)?"
    r"|amplifier (dis|re)connected|bad_(disconnection|impedance)"
)
# Readers put a seam on the first sample after it, or half a sample earlier. Adding just over half
# a sample and rounding down gives that first sample in both cases.
_SEAM_ROUNDING = 0.51
# This fraction of a sample keeps roundoff from moving a position on to the next sample.
_ROUNDOFF = 1e-6


@dataclass(frozen=True)
class SampleAnnotations:
    """The bad spans and seams of a recording, or of one epoch, as sample indices."""

    starts: Array  # the first sample of each bad span
    stops: Array  # the sample after its last
    rows: Array  # (span, channel): which channels each bad span applies to
    seams: Array  # the first sample after each seam

    @classmethod
    def read(
        cls, annotations: Any, channels: Sequence[str], rate: float, first_time: float
    ) -> Self:
        """Convert MNE Annotations, given the sample rate and the time of the first sample."""
        names = [str(name).strip().lower() for name in annotations.description]
        onsets: Floats = annotations.onset - first_time
        starts = np.rint(onsets * rate).astype(int)
        stops = np.rint((onsets + np.nan_to_num(annotations.duration)) * rate).astype(int)
        is_point = stops <= starts
        # An acquisition skip that has a duration was padded, so it is missing data and not a seam.
        is_skip = np.array([name == "bad_acq_skip" for name in names], bool)
        is_seam = np.array([bool(_SEAM.fullmatch(name)) for name in names], bool)
        is_seam |= is_skip & is_point
        is_bad = np.array([name.startswith("bad") for name in names], bool) & ~(is_seam & is_point)
        rows = np.ones((np.count_nonzero(is_bad), len(channels)), bool)
        for row, named in zip(rows, annotations.ch_names[is_bad], strict=True):
            if len(named):
                row[:] = np.isin(channels, named)
        seams = np.floor(onsets[is_seam] * rate + _SEAM_ROUNDING).astype(int)
        return cls(starts[is_bad], stops[is_bad], rows, seams)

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
        return type(self)(starts, stops, self.rows[after], seams)

    def seam_mask(self, size: int) -> Array:
        """Return a mask that is true at the first sample after each seam.

        A seam before the first sample or after the last divides nothing, and is left out.
        """
        mask = np.zeros(size, bool)
        mask[self.seams[(self.seams > 0) & (self.seams < size)]] = True
        return mask

    def mask(self, values: Array, first: int = 0, channels: Any = slice(None)) -> Array:
        """Write NaN, in place, into (channel, time) values that start at the sample `first`.

        A seam, or a bad span of no length, masks one sample. `channels` says which of the picked
        channels the values hold.
        """
        size = values.shape[1]
        starts, stops = self.starts - first, np.maximum(self.stops, self.starts + 1) - first
        for span in np.flatnonzero((starts < size) & (stops > 0)):
            values[self.rows[span, channels], max(starts[span], 0) : stops[span]] = np.nan
        seams = self.seams[self.seams > 0] - first
        values[:, seams[(seams >= 0) & (seams < size)]] = np.nan
        return values
