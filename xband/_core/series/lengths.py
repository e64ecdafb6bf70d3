"""Dividing segments into a few standard lengths, and grouping those that are alike.

Every length needs tapers of its own. If each segment were taken at its own length, a field whose
cells all have different gaps would spend nearly all its time building them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.series.gaps import Runs

# Segments of fewer samples keep their length, since their tapers cost little.
_LEAST_ROUNDED = 128
# Lengths are rounded down to this many binary digits, which loses up to 3% from beside the gaps.
_KEPT_DIGITS = 6
# A long segment is divided into powers of two, of at least this many of the band's time scales.
# Shorter parts would blur the band's edges.
_LEAST_PART = 32
# Any other is taken twice, from each end, at a length with this many binary digits.
_SHORT_DIGITS = 3


class Parts(NamedTuple):
    """The parts of a block's series from which one band is estimated."""

    row: Array
    start: Array
    length: Array
    step: Array  # between the samples that are used
    # Whether the part is detrended by itself. If the band reaches frequency 0, the whole series'
    # trend is removed instead, so that differences of level between segments stay in the band.
    own_trend: Array
    weights: Floats  # in its series' value
    non_overlapping: Floats  # the fraction of it that is not counted again in another part


def standard_parts(segments: Runs, steps: Array, time_scale: float, reaches_zero: bool) -> Parts:
    """Divide the segments of each series, unless they all have one length.

    A long segment is split by the binary digits of its length, and one overlapping part covers the
    remainder. A shorter one is covered by two overlapping parts, one from each end.
    """
    row, step = segments.row, steps[segments.row]
    length = (segments.length - 1) // step + 1
    differs = np.bincount(row, length != length[np.searchsorted(row, row)])[row] > 0
    spare = np.where(differs & (length >= _LEAST_ROUNDED), np.frexp(length)[1], 0)
    kept, short = (length & -(1 << np.maximum(spare - n, 0)) for n in (_KEPT_DIGITS, _SHORT_DIGITS))
    least = np.clip(_LEAST_PART * time_scale / step, _LEAST_ROUNDED, 2**50)
    least = 1 << np.ceil(np.log2(least)).astype(int)
    divided = differs & (kept >= 2 * least)
    second = kept // 2 * (~divided & (short < kept))
    # Each entry is a part's length, where it ends, and how many samples it stands for.
    parts = [
        (short, short, kept * ~divided - second),
        (short, kept, second),
        (least, kept, kept % least * divided),
    ]
    for size in 1 << np.arange(int(kept.max(initial=0, where=divided)).bit_length()):
        parts.append((size, kept & -size, (kept & size) * (divided & (size >= least))))
    table = np.stack([np.broadcast_arrays(*part) for part in parts], axis=2)
    which, part = np.nonzero(table[2])
    sizes, ends, counts = table[:, which, part]
    start = segments.start[which] + (((length - kept) // 2)[which] + ends - sizes) * step[which]
    weights = counts * (length / kept / np.bincount(row, length)[row])[which]
    own_trend = (np.bincount(row)[row] == 1)[which] | (not reaches_zero)
    return Parts(row[which], start, sizes, step[which], own_trend, weights, counts / sizes)


def groups(by_band: Sequence[Parts]) -> Iterator[tuple[tuple[int, ...], Parts]]:
    """Parts that can be estimated together, with their bands. Their weights lie along those."""
    every = Parts(*map(np.concatenate, zip(*by_band, strict=True)))
    band = np.repeat(np.arange(len(by_band)), [parts.row.size for parts in by_band])
    table = np.stack([every.row, every.start, every.length, every.step, every.own_trend])
    order = np.lexsort(table[::-1])
    is_new = np.any(np.diff(table[:, order], prepend=-1), axis=0)
    distinct = table[:, order[is_new]]
    weights = np.zeros((2, distinct.shape[1], len(by_band)))
    cells = np.cumsum(is_new) - 1, band[order]
    weights[:, *cells] = every.weights[order], every.non_overlapping[order]
    _, _, *shape = distinct  # Parts go together if they differ only in their row and their start.
    members: dict[tuple[int, ...], list[int]] = {}
    for index, key in enumerate(np.column_stack([*shape, weights[0] > 0]).tolist()):
        members.setdefault(tuple(key), []).append(index)
    for indices in members.values():
        bands = np.flatnonzero(weights[0, indices[0]])
        yield tuple(bands.tolist()), Parts(*distinct[:, indices], *weights[:, indices][..., bands])
