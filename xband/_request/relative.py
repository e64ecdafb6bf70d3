"""Relative power: the whole that `relative` names, and how the bands are divided by it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xband._base.arrays import Floats
from xband._base.warnings import InputWarning, warn
from xband._request.bands import (
    BandLike,
    ResolvedBand,
    is_band_name,
    is_one_band,
    normalised_name,
    tiling,
)
from xband._request.options import Spans
from xband._request.request import Request

Relative = bool | BandLike


@dataclass(frozen=True)
class Ratios:
    """Divides each band's value by that of a whole, which gives relative power."""

    count: int  # the first columns are the bands asked for
    whole: ResolvedBand
    tiles: tuple[int, ...]  # the columns that add up to the whole; none if it is the variance
    inside: tuple[int, ...]  # the columns that lie within it

    def attrs(self, request: Request) -> dict[str, float]:
        """The attributes that say what was divided by, unless that differs between series."""
        edges = {"relative_low": self.whole.low, "relative_high": self.whole.high}
        return {} if "relative" in request.own_spans else edges

    def with_wholes(self, powers: Floats, variance: Callable[[], Floats]) -> tuple[Floats, Floats]:
        """The (series, band) powers, and what they are divided by as (series, 1).

        A series that lacks its whole loses its powers too, so that neither is pooled.
        """
        wholes = (powers[:, self.tiles].sum(axis=1) if self.tiles else variance())[:, None]
        return np.where(np.isnan(wholes), np.nan, powers), wholes

    def __call__(self, powers: Floats, wholes: Floats) -> Floats:
        """The ratios. Each band's power and whole are means over the same members."""
        has_whole = ~np.isnan(powers[:, self.tiles]).any(axis=1, keepdims=True)
        ratios = powers / np.where(wholes == 0, np.inf, wholes) * np.where(has_whole, 1, np.nan)
        # Estimates of a whole and of a band in it can disagree a little, but no share is above 1.
        excess = np.fmax.reduce(ratios[:, self.inside], axis=1, initial=1, keepdims=True)
        return ratios[:, : self.count] / excess


def as_spans(relative: Relative) -> Spans:
    """Check the keyword, and give the span that it names, if any."""
    if isinstance(relative, bool | np.bool_):
        return {"relative": None} if relative else {}
    if _is_total(relative):
        return {}
    if not (is_band_name(relative) if isinstance(relative, str) else is_one_band(relative)):
        raise TypeError(
            f"relative must be True, False, 'total', or one band such as (1, 45), not {relative!r}"
        )
    return {"relative": relative}


def with_ratios(
    request: Request, relative: Relative
) -> tuple[tuple[ResolvedBand, ...], Ratios | None]:
    """The bands to estimate, and how to get the shares of those asked for, if shares are wanted."""
    asked, count = request.bands, len(request.bands)
    if _is_total(relative):
        whole = ResolvedBand("total", *request.spectrum)
        _warn_of_overlap(asked, whole)
        return asked, Ratios(count, whole, (), tuple(range(count)))
    if "relative" not in request.spans:
        return asked, None
    whole = request.span("relative")
    if request.spans["relative"] is None and count == 1:
        warn(
            "relative=True divides by the power between the lowest edge and the highest, so one "
            "band's share is always 1; pass relative='total' for its share of the variance, or a "
            "span such as relative=(1, 45)",
            InputWarning,
        )
    _warn_of_overlap(asked, whole)
    tiles = tiling(asked, whole)
    places = {band: place for place, band in enumerate(dict.fromkeys((*asked, *tiles)))}
    bands = tuple(places)
    inside = tuple(index for index, band in enumerate(bands) if whole.holds(band))
    return bands, Ratios(count, whole, tuple(places[band] for band in tiles), inside)


def _warn_of_overlap(bands: Sequence[ResolvedBand], whole: ResolvedBand) -> None:
    """The edges of named bands are not in the call, so the user cannot see that they overlap."""
    named = [band for band in bands if band.is_named and whole.holds(band)]
    for one, other in pairwise(sorted(named, key=lambda band: band.low)):
        if other.low < one.high:
            warn(
                f"the bands {one.name!r} and {other.name!r} overlap, so the shares count that part "
                "twice, and may add up to more than 1. Use a preset whose bands meet at their "
                "edges, such as 'sleep' for sigma, or give the edges yourself",
                InputWarning,
            )
            return


def _is_total(relative: Relative) -> bool:
    return isinstance(relative, str) and normalised_name(relative) == "total"
