"""The zeros with which readers and amplifiers pad a recording, beyond what is annotated.

Each segment of an EGI file ends in such zeros, and MNE annotates the skips of Neuralynx and NSx
files one sample short. Beside channels that lie far from 0, one zero can outweigh the signal.
"""

from collections.abc import Callable

import numpy as np

from xband._base.arrays import Array
from xband._base.warnings import InputWarning, warn
from xband._record.mne.marks import SampleAnnotations

# Only this many samples are read beside each skip. If all are 0, the signal is flat and not padded.
_REACH = 128
# With no skip, closing zeros are padding if a channel jumps to them by this many times its largest
# change nearby. Any others may be signal, and do little harm if they are not.
_JUMP = 10


def padding(
    read: Callable[[int, int], Array], size: int, skips: SampleAnnotations
) -> list[tuple[int, int]]:
    """The runs of samples that are 0 in all channels, and that touch a skip or the end.

    `read` gives the (channel, time) samples from a start to a stop.
    """
    seams = [at for at in skips.seams if at > 0]
    anchors = [(at, -1) for at in {*skips.starts, *seams, size}]
    anchors += [(at, 1) for at in {*skips.stops, *seams}]
    found = []
    for given, way in anchors:
        at = int(np.clip(given, 0, size))
        start, stop = sorted((at, int(np.clip(given + way * _REACH, 0, size))))
        if start == stop or not (near := read(start, stop)[:, ::way]).size:
            continue
        if not (count := int(near.any(axis=0).argmax())):
            continue
        if len(anchors) == 1:  # There is no skip, and so this is the end.
            rest = near[:, count:]
            usual = np.abs(np.diff(rest)).max(axis=1, initial=0)
            if rest.shape[1] < count or np.all(np.abs(rest[:, 0]) <= _JUMP * usual):
                continue
            warn(
                f"the last {count} sample(s) are 0 in all channels, and far from those before, so "
                "they were taken for padding and set to NaN; crop them off, or pass "
                "reject_by_annotation=False to keep them",
                InputWarning,
            )
        found.append((min(at, at + way * count), max(at, at + way * count)))
    return found
