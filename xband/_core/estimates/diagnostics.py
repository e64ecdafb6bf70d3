"""Diagnostics: a few named numbers for each series, from which warnings are made.

A warning may depend on all the windows of a series, or on all the members that are pooled, which
different dask tasks compute. So the diagnostics travel beside the values, as columns. Only
`Columns` knows which column is which.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xband._base.arrays import Array, Floats
from xband._base.checks import rounded_up
from xband._base.warnings import (
    InputWarning,
    LeakageWarning,
    MissingDataWarning,
    ResolutionWarning,
)
from xband._core.series.report import FAULTS, GapReport

# Each value is an array along the series, or one number for all. 0 means nothing to report.
Diagnostics = dict[str, Any]

OF_GAPS = ("missing_fraction", "lost_band", "level_shift", "artefacts", *FAULTS)
# Over windows or pooled members, the least of these counts, so that one with values is enough to
# avoid a warning. Of the next ones the greatest counts, and any others are added up.
_LEAST = ("missing_fraction", "lost_band")
_GREATEST = ("level_shift", "artefacts", *FAULTS, "lost_members", "too_short")

# With more than this fraction missing, a max_missing that allows it is seldom of any use.
_NEARLY_ALL = 0.9

_IF_SPARSE = (
    "If the readings are just sparse or uneven, take one series at a time, drop its empty times as "
    'with .dropna("time"), and pass irregular=True'
)
# For each of the report's faults: the category of its warning, and the cause with its remedy.
_EXPLAINED: dict[str, tuple[type[Warning], str]] = {
    "left_out": (
        MissingDataWarning,
        "the segments between gaps that are long enough for it hold under half of the valid "
        "samples, or vary otherwise than the rest. Choose a wider or faster band, or select the "
        "long segments",
    ),
    "lost_spike": (
        MissingDataWarning,
        "a spike lies beside a gap that is cut out, where it cannot be told from leakage. Set the "
        "spike to NaN if it is an artefact, or else fill the gap first, as with .interpolate_na()",
    ),
    "mixed": (
        MissingDataWarning,
        "the gaps mix other frequencies into it, since they repeat with a fixed period or take "
        "most of the samples. For a slow band, average to a longer step first, as with "
        ".resample(time='D').mean(); for a fast one, pass a window= that fits between the gaps. "
        f"{_IF_SPARSE}",
    ),
    "interpolated": (
        MissingDataWarning,
        "straight lines across the gaps may change its energy by over a tenth. If the signal goes "
        "on through the gaps, use power(), which fills them from a model, and multiply by the "
        "duration; otherwise fill them yourself first, as with .interpolate_na()",
    ),
    "thinned": (
        ResolutionWarning,
        "the sampling thins out too far for it over a tenth of the record or more. Choose a slower "
        "band, take the dense and the sparse parts one at a time, or first average the dense part "
        "to a longer step, as with .resample(time='D').mean().dropna('time')",
    ),
    "crowded_lines": (
        LeakageWarning,
        "irregular sampling spreads many far stronger lines, such as tides, into it. Subtract the "
        "lines first, by a least-squares fit at their known frequencies",
    ),
}


class Rule(NamedTuple):
    """How a run of columns is pooled."""

    columns: slice
    combine: np.ufunc
    initial: float  # their value before anything is pooled


class Columns:
    """Packs diagnostics along the last axis of an array, and pools them.

    Those that are added up come first. So an array may hold any number of an estimator's sums
    before its diagnostics, and one rule pools both.
    """

    def __init__(self, names: Sequence[str]) -> None:
        least = [name for name in names if name in _LEAST]
        greatest = [name for name in names if name in _GREATEST]
        added = [name for name in names if name not in _LEAST + _GREATEST]
        self.names = (*added, *least, *greatest)
        first_greatest = -len(greatest)
        first_least = first_greatest - len(least)
        self.rules = (
            Rule(slice(None, first_least), np.add, 0),
            Rule(slice(first_least, first_greatest), np.minimum, np.inf),
            Rule(slice(first_greatest, None), np.maximum, 0),
        )

    def __len__(self) -> int:
        return len(self.names)

    def packed(self, found: Diagnostics, count: int) -> Floats:
        columns = np.zeros((count, len(self)))
        for name, values in found.items():
            columns[:, self.names.index(name)] = values
        return columns

    def unpacked(self, columns: Floats) -> Diagnostics:
        return dict(zip(self.names, columns.reshape(-1, len(self)).T, strict=True))

    def begin(self, totals: Floats) -> None:
        """Set running totals to what they are before anything is pooled."""
        for rule in self.rules:
            totals[..., rule.columns] = rule.initial

    def merge(self, totals: Floats, more: Floats) -> None:
        """Pool more columns into running totals of the same shape, in place."""
        for rule in self.rules:
            own = totals[..., rule.columns]
            rule.combine(own, more[..., rule.columns], out=own)

    def pooled(self, columns: Floats, axis: int | tuple[int, ...], keepdims: bool = True) -> Floats:
        """Pool the columns along some of their other axes."""
        parts = [
            combine.reduce(columns[..., own], axis, keepdims=keepdims, initial=initial)
            for own, combine, initial in self.rules
        ]
        return np.concatenate(parts, axis=-1)


def of_gaps(report: GapReport) -> Diagnostics:
    """What to say of the missing samples. A band that is NaN is given by its place, from 1."""
    fraction, has_band = report.missing_fraction, report.has_band
    found: Diagnostics = dict.fromkeys(OF_GAPS, 0)
    found |= {"level_shift": report.has_level_shift, "artefacts": report.has_artefacts}
    for name in FAULTS:
        if (is_lost := getattr(report, name)).any():
            found[name] = first_band(is_lost & has_band)
    if not has_band.all():
        lost_band = np.where(fraction > 0, np.inf, first_band(~has_band))
        found |= {"missing_fraction": fraction, "lost_band": lost_band}
    return found


def first_band(is_lost: Array) -> Array:
    """The place of the first band that each series has lost, from 1, or else 0."""
    return (is_lost.argmax(axis=1) + 1) * is_lost.any(axis=1)


def gap_warnings(
    found: Diagnostics, band_names: Sequence[str], max_missing: float
) -> Iterator[Warning]:
    fractions, bands = found["missing_fraction"], found["lost_band"]
    # A series that is all missing, such as a land cell, surprises nobody.
    if (fractions := fractions[(fractions > 0) & (fractions < 1)]).size:
        most = float(fractions.max())
        yield MissingDataWarning(
            f"{fractions.size:,} series came out as NaN, with up to {100 * most:.3g}% of the "
            f"samples missing where max_missing is {max_missing:g}; {_remedies(most)}"
        )
    if (bands := bands[(bands > 0) & (bands < np.inf)]).size:
        yield MissingDataWarning(
            f"band {band_names[int(bands.min()) - 1]!r} is NaN in {bands.size:,} series, "
            "and others may be: the segments between gaps and seams are too short for it, the "
            "valid samples are too far apart, or most of its power would have to be filled in. "
            "Choose a band that fits the valid samples, or average to a longer step first. "
            f"{_IF_SPARSE}"
        )
    for name, (category, cause) in _EXPLAINED.items():
        # A pooled value stands as long as any member has one.
        is_shown = (found[name] > 0) & (found.get("empty_pools", 1) > 0)
        if (bands := found[name][is_shown]).size:
            yield category(
                f"band {band_names[int(bands.min()) - 1]!r} is NaN in {bands.size:,} series or in "
                f"some of their windows, and other bands may be, because {cause}"
            )
    if count := np.count_nonzero(found["level_shift"] > 0):
        yield InputWarning(
            f"{count:,} series jump to another level across a gap, which was taken for a seam, so "
            "the jump counts in no band. To confirm that, mark the gap in a boolean coordinate "
            "'seam'; to count the jump, fill the gap first, as with .interpolate_na()"
        )
    if count := np.count_nonzero(found["artefacts"] > 0):
        yield MissingDataWarning(
            f"in {count:,} series the gaps lie at unusual values, as when the flanks of artefacts "
            "are left beside them. Filling would draw the artefacts again, so those gaps were cut "
            "out. To confirm that, mark them in a boolean coordinate 'seam'"
        )


def pool_warnings(found: Diagnostics, n_members: int) -> Iterator[Warning]:
    if count := np.count_nonzero(lost := found.get("lost_members", 0)):
        yield MissingDataWarning(
            f"in {count:,} pooled series, more than half of the {n_members:,} members or windows "
            f"have no value in some band, and as few as {n_members - np.max(lost):,.0f} are left. "
            "The result describes those alone. To keep more, raise max_missing= or pass a shorter "
            "window=; to leave out the empty ones, drop them first, or pass skip_gaps=True for "
            "gaps in the timestamps"
        )


def leak_warnings(found: Diagnostics) -> Iterator[Warning]:
    if count := int(np.sum(found.get("slow_leaks", 0))):
        yield LeakageWarning(
            f"{count:,} value(s) are NaN, because they would be mostly the leak of a slow wave or "
            "drift below their band. Use a longer window, which should hold four periods of the "
            "band's lower edge; or high-pass the whole record first, with bandpass()"
        )


def _remedies(missing: float) -> str:
    """What to do about a series of which this fraction is missing."""
    windows = "a window= short enough to fit between the gaps"
    if missing > _NEARLY_ALL:
        in_runs = "raise max_missing only if the valid samples lie in a few long runs"
        return f"pass {windows}, and {in_runs}. {_IF_SPARSE}"
    allow = f"pass max_missing={rounded_up(missing):g} to use what is there, or {windows}"
    return f"{allow}. {_IF_SPARSE}" if missing > 0.5 else allow
