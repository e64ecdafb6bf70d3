"""The checks that decide whether a value stands. Each is declared here, or beside its one method.

The numerics report what they find under a check's name, and know nothing of what follows. A check
turns that into NaN, and into one number for each series. The numbers travel beside the values,
since a warning may depend on all the windows or members of a series, which different dask tasks
compute.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from xband._base.arrays import Array
from xband._base.checks import rounded_up
from xband._base.warnings import (
    InputWarning,
    LeakageWarning,
    MissingDataWarning,
    ResolutionWarning,
)
from xband._core.routes.few_periods import LEAST_PERIODS
from xband._estimators.columns import Named

# With more than this fraction missing, a max_missing that allows it is seldom of any use.
_NEARLY_ALL = 0.9
# The warning about unresolved bands names at most this many of them.
_MAX_NAMED = 3

_IF_SPARSE = (
    "If the readings are just sparse or uneven, take one series at a time, drop its empty times as "
    'with .dropna("time"), and pass irregular=True'
)


def _first_band(is_lost: Array, is_void: Array) -> Array:
    """The place of the first band that is lost for this cause alone, from 1, or else 0."""
    is_lost = is_lost & ~is_void
    return (is_lost.argmax(axis=-1) + 1) * is_lost.any(axis=-1)


class Check(NamedTuple):
    """One thing that can be found in a series, and what follows from it."""

    name: str
    # How its numbers are pooled over windows and members. With the least, one of those that has
    # values is enough to avoid a warning.
    pooling: np.ufunc
    # A finding that makes bands NaN is a mask along them. Any other is one number for the series.
    makes_nan: Literal["series", "bands", "nothing"]
    category: type[Warning] = MissingDataWarning
    # From its pooled numbers, those of all the checks and the estimator, to any message.
    explain: Callable[[Array, Named, Any], str | None] = lambda own, found, estimator: None
    # From its mask, and that of the values that earlier checks made NaN, to its number.
    summarise: Callable[[Array, Array], Array] = _first_band


def reviewed(checks: Sequence[Check], findings: Named, n_shown: int) -> tuple[Array, Named]:
    """Which values are NaN, as a mask that broadcasts to (…, band), and each check's numbers.

    A value is explained by the first check that makes it NaN. Only the first `n_shown` bands are.
    """
    is_void, numbers = np.zeros(1, bool), {}
    for check in checks:
        finding = findings[check.name]
        if check.makes_nan != "bands":
            numbers[check.name] = finding
            if check.makes_nan == "series" and finding.any():
                is_void = is_void | (finding[..., None] > 0)
        elif finding.any():
            numbers[check.name] = check.summarise(finding[..., :n_shown], is_void[..., :n_shown])
            is_void = is_void | finding
        else:
            numbers[check.name] = 0
    return is_void, numbers


def _too_much_missing(own: Array, found: Named, estimator: Any) -> str | None:
    # A series that is all missing, such as a land cell, surprises nobody.
    if not (fractions := own[(own > 0) & (own < 1)]).size:
        return None
    most, windows = float(fractions.max()), "a window= short enough to fit between the gaps"
    remedy = f"pass max_missing={rounded_up(most):g} to use what is there, or {windows}"
    if most > _NEARLY_ALL:
        remedy = (
            f"pass {windows}, and raise max_missing only if the valid samples lie in a few long "
            "runs"
        )
    return (
        f"{fractions.size:,} series came out as NaN, with up to {100 * most:.3g}% of the samples "
        f"missing where max_missing is {estimator.preprocessing.max_missing:g}; {remedy}"
        + (f". {_IF_SPARSE}" if most > 0.5 else "")
    )


def too_short(estimator: Any) -> str | None:
    """The message for the bands that the estimator's series are too short for, if there are any."""
    wording, size = estimator.wording, estimator.preprocessing.timeline.size
    if not (lost := [each for each in estimator.unresolved if each[0] < estimator.n_needed]):
        return None
    scale, length, unit = wording.scale, size * wording.step, wording.scale.frequency_name
    needs = [
        f"band {wording.bands[place]!r} needs {scale.describe(math.ceil(least) * wording.step)}"
        for place, least in lost[:_MAX_NAMED]
    ]
    more = f" (and {len(lost) - _MAX_NAMED} more)" if len(lost) > _MAX_NAMED else ""
    enough = f"is at least {rounded_up(1 / length):g} {unit} wide"
    if estimator.plan.method == "adaptive":
        edge = rounded_up(LEAST_PERIODS / length)
        enough += f", and starts at 0 or from {edge:g} {unit}"
        enough += f", which is a period of {scale.describe(1 / edge)}"
    return (
        f"a {wording.series} of {scale.describe(length)} is too short for some bands, which are "
        f"NaN: {', '.join(needs)}{more}. Use a longer {wording.series}, or a band that {enough}; "
        f"or pass time_unit= if bare timestamps or edges are not in {scale.symbol!r}"
    )


def _unresolved(own: Array, found: Named, estimator: Any) -> str | None:
    """Only an event can have a value in such a band. Any other method has warned at the call."""
    if not (estimator.preprocessing.may_be_event and (count := np.count_nonzero(own))):
        return None
    return (
        f"the signal goes on past the ends in {count:,} series or in some of their windows, and "
        f"then {too_short(estimator)}. For the energy of the samples alone, pass method='complete'"
    )


def _no_segment(own: Array, found: Named, estimator: Any) -> str | None:
    if not (places := own[(own > 0) & (own < np.inf)]).size:
        return None
    return (
        f"band {estimator.wording.bands[int(places.min()) - 1]!r} is NaN in {places.size:,} "
        "series, and others may be: the segments between gaps, seams and missing ends are too "
        "short for it, the valid samples are too far apart, or most of its power would have to be "
        "filled in. Choose "
        f"a band that fits the valid samples, or average to a longer step first. {_IF_SPARSE}"
    )


def _unless_all_void(is_lost: Array, is_void: Array) -> Array:
    """A window that is NaN for an earlier cause must not pass for one that has values."""
    return np.where(is_void.all(axis=-1), np.inf, _first_band(is_lost, is_void))


def _of_bands(name: str, category: type[Warning], cause: str) -> Check:
    """A check that makes some bands NaN, and is explained wherever that shows in the result."""

    def explain(own: Array, found: Named, estimator: Any) -> str | None:
        # A pooled value stands as long as any member has one.
        if not (places := own[(own > 0) & (found.get("empty_pools", 1) > 0)]).size:
            return None
        return (
            f"band {estimator.wording.bands[int(places.min()) - 1]!r} is NaN in {places.size:,} "
            f"series or in some of their windows, and other bands may be, because {cause}"
        )

    return Check(name, np.maximum, "bands", category, explain)


def of_series(name: str, category: type[Warning], message: str) -> Check:
    """A check that makes nothing NaN by itself. Its message takes the `count` of the series."""

    def explain(own: Array, found: Named, estimator: Any) -> str | None:
        return message.format(count=f"{np.count_nonzero(own):,}") if own.any() else None

    return Check(name, np.maximum, "nothing", category, explain)


def _slow_leaks(own: Array, found: Named, estimator: Any) -> str | None:
    if not (count := int(own.sum())):
        return None
    return (
        f"{count:,} value(s) are NaN, because they would be mostly the leak of a slow wave or "
        "drift below their band. Use a longer window, which should hold four periods of the "
        "band's lower edge; or high-pass the whole record first, with bandpass()"
    )


def _lost_members(own: Array, found: Named, estimator: Any) -> str | None:
    if not (count := np.count_nonzero(own)):
        return None
    lost = f"up to {own.max():,.0f} member(s)"
    if estimator.wording.series == "window":
        lost = f"more than half of the windows, and up to {own.max():,.0f},"
    band = estimator.wording.bands[int(found["worst_band"][own.argmax()]) - 1]
    remedy = "They are too short or too broken for it, so choose a faster or wider band"
    if most := found["most_missing"][own > 0].max():
        remedy = f"To keep those that lack too many samples, pass max_missing={rounded_up(most):g}"
    return (
        f"in {count:,} pooled series, {lost} that hold data were skipped, since they have no value "
        f"in band {band!r}, and perhaps in others. There the result describes the rest. {remedy}"
    )


# These are made on each series, window or member, before any pooling.
OF_SAMPLES = (
    Check("missing_fraction", np.minimum, "series", MissingDataWarning, _too_much_missing),
    Check("unresolved", np.maximum, "bands", ResolutionWarning, _unresolved),
    Check("lost_band", np.minimum, "bands", MissingDataWarning, _no_segment, _unless_all_void),
    _of_bands(
        "left_out",
        MissingDataWarning,
        "the segments between gaps that are long enough for it hold under half of the valid "
        "samples, or vary otherwise than the rest. Choose a wider or faster band, or select the "
        "long segments",
    ),
    _of_bands(
        "lost_spike",
        MissingDataWarning,
        "a spike lies beside a gap that is cut out, where it cannot be told from leakage. Set the "
        "spike to NaN if it is an artefact, or else fill the gap first, as with .interpolate_na()",
    ),
    _of_bands(
        "mixed",
        MissingDataWarning,
        "the gaps mix other frequencies into it, since they repeat with a fixed period or take "
        "most of the samples. For a slow band, average to a longer step first, as with "
        ".resample(time='D').mean(); for a fast one, pass a window= that fits between the gaps. "
        f"{_IF_SPARSE}",
    ),
    _of_bands(
        "interpolated",
        MissingDataWarning,
        "straight lines across the gaps may change its energy by over a tenth. If the signal goes "
        "on through the gaps, use power(), which fills them from a model, and multiply by the "
        "duration; otherwise fill them yourself first, as with .interpolate_na()",
    ),
    _of_bands(
        "thinned",
        ResolutionWarning,
        "the sampling thins out too far for it over a tenth of the record or more. Choose a slower "
        "band, take the dense and the sparse parts one at a time, or first average the dense part "
        "to a longer step, as with .resample(time='D').mean().dropna('time')",
    ),
    _of_bands(
        "crowded_lines",
        LeakageWarning,
        "irregular sampling spreads many far stronger lines, such as tides, into it. Subtract the "
        "lines first, by a least-squares fit at their known frequencies",
    ),
    of_series(
        "has_level_shift",
        InputWarning,
        "{count} series jump to another level across a gap, which was taken for a seam, so the "
        "jump counts in no band. To confirm that, mark the gap in a boolean coordinate 'seam'; to "
        "count the jump, fill the gap first, as with .interpolate_na()",
    ),
    of_series(
        "has_artefacts",
        MissingDataWarning,
        "in {count} series the gaps lie at unusual values, as when the flanks of artefacts are "
        "left beside them. Filling would draw the artefacts again, so those gaps were cut out. To "
        "confirm that, mark them in a boolean coordinate 'seam'",
    ),
)
OF_MEMBERS = (Check("most_missing", np.maximum, "nothing"),)
# These are made on the sums, once they are pooled.
OF_SUMS = (
    Check("slow_leak", np.add, "bands", LeakageWarning, _slow_leaks, lambda own, _: own.sum(-1)),
)
OF_POOLS = (
    Check("lost_members", np.maximum, "nothing", MissingDataWarning, _lost_members),
    Check("worst_band", np.maximum, "nothing"),
    Check("empty_pools", np.add, "nothing"),
)
