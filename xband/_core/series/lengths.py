"""Dividing segments into a few standard lengths, and grouping those that are alike.

Every length needs tapers of its own. If each segment were taken at its own length, a field whose
cells all have different gaps would spend nearly all its time building them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._core.series.runs import Runs

# Segments of fewer samples keep their length, since their tapers cost little.
_LEAST_ROUNDED = 128
# Lengths are rounded down to this many binary digits, which loses up to 3% from beside the gaps.
_KEPT_DIGITS = 6
# A long segment is divided into powers of two, of at least this many of the band's time scales.
# Shorter parts would blur the band's edges.
_LEAST_PART = 32
# Any other is taken twice, from each end, at a length with this many binary digits.
_SHORT_DIGITS = 3
# A series that lacks at most this many samples keeps its length, since few lengths are so near.
_FEW_LACKING = 16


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


class _Piece(NamedTuple):
    """At most one part of each segment, placed among the samples that the segment keeps."""

    length: Array
    stop: Array
    n_counted: Array  # how many samples it stands for, or 0 if the segment has no such part


def standard_parts(
    segments: Runs,
    steps: Array,
    shared_size: int | None,
    time_scale: float,
    least_length: Floats | float,
    reaches_zero: bool,
    is_exact: Array,
) -> Parts:
    """Divide the segments of each series, unless it has several of one length or it `is_exact`.

    A segment of 700 samples first keeps its middle 688. If the band allows parts of 128, those are
    covered by the parts 0–512, 512–640 and 560–688, of which the last stands for 48 samples. If the
    band needs longer parts, they are 0–640 and 48–688, and each stands for 344. No segment is
    rounded to less than the `least_length` that resolves the band.

    A series that is one segment keeps its length, unless very many were shortened from one
    `shared_size`. One of 700 samples is then covered by the parts 0–688 and 12–700.
    """
    row, step = segments.row, steps[segments.row]
    length = (segments.length - 1) // step + 1
    length_of_first = length[np.searchsorted(row, row)]
    lengths_differ = (np.bincount(row, length != length_of_first)[row] > 0) & ~is_exact[row]
    is_rounded = lengths_differ & (length >= _LEAST_ROUNDED)
    is_rounded &= _rounded_down(length, _SHORT_DIGITS) * step >= least_length
    kept = np.where(is_rounded, _rounded_down(length, _KEPT_DIGITS), length)
    short = np.where(is_rounded, _rounded_down(length, _SHORT_DIGITS), length)

    is_only_segment = np.bincount(row)[row] == 1
    if shared_size:
        standard = _rounded_down(length, _KEPT_DIGITS)
        is_shared = is_only_segment & (length >= _LEAST_ROUNDED) & (standard * step >= least_length)
        short = np.where(
            is_shared & (shared_size - segments.length > _FEW_LACKING), standard, short
        )

    needed = np.clip(_LEAST_PART * time_scale / step, _LEAST_ROUNDED, 2**50)
    least = 1 << np.ceil(np.log2(needed)).astype(int)
    is_long = lengths_differ & (kept >= 2 * least)
    pieces = _from_both_ends(kept * ~is_long, short) + _powers_of_two(kept * is_long, least)

    table = _Piece(*np.stack(pieces, axis=2))  # Each field is (segment, piece).
    is_used = table.n_counted > 0
    segment = np.nonzero(is_used)[0]
    part = _Piece(*(field[is_used] for field in table))

    trimmed = (length - kept) // 2
    offset = trimmed[segment] + part.stop - part.length
    weight_of_sample = length / kept / np.bincount(row, length)[row]
    return Parts(
        row=row[segment],
        start=segments.start[segment] + offset * step[segment],
        length=part.length,
        step=step[segment],
        own_trend=is_only_segment[segment] | (not reaches_zero),
        weights=part.n_counted * weight_of_sample[segment],
        non_overlapping=part.n_counted / part.length,
    )


def _rounded_down(lengths: Array, digits: int) -> Array:
    """The lengths rounded down to their first few binary digits."""
    n_dropped = np.maximum(np.frexp(lengths)[1] - digits, 0)
    return lengths >> n_dropped << n_dropped


def _from_both_ends(kept: Array, short: Array) -> list[_Piece]:
    """A part of the `short` length at each end, or just one if that covers what is `kept`."""
    in_second = np.where(short < kept, kept // 2, 0)
    return [_Piece(short, short, kept - in_second), _Piece(short, kept, in_second)]


def _powers_of_two(kept: Array, least: Array) -> list[_Piece]:
    """A part for each binary digit of `kept` down to `least`, and an overlapping last one."""
    pieces = [_Piece(least, kept, kept % least)]
    for digit in range(int(kept.max(initial=0)).bit_length()):
        length = 1 << digit
        stop = kept - kept % length  # The longer parts come first.
        n_counted = np.where(length >= least, kept & length, 0)
        pieces.append(_Piece(np.full_like(kept, length), stop, n_counted))
    return pieces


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
