"""The forms that `bands` may take, named bands among them, as labelled pairs of numbers."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from xband._base.units import Quantity, Scale
from xband._request.band import Band, Edge, Interval
from xband._request.band_text import band_from, parse_band_text

Pair = tuple[str, str | None]


def _named(names: str, unit: str, *edges: tuple[float, float]) -> dict[str, Pair]:
    pairs = [(f"{low} {unit}", f"{high} {unit}") for low, high in edges]
    return dict(zip(names.split(), pairs, strict=True))


PRESETS = {
    "eeg": _named("delta theta alpha beta gamma", "Hz", *pairwise((1, 4, 8, 13, 30, 45))),
    "sleep": _named(
        "delta theta alpha sigma beta gamma", "Hz", *pairwise((0.5, 4, 8, 12, 16, 30, 40))
    ),
    "hrv": _named("vlf lf hf", "Hz", *pairwise((0.0033, 0.04, 0.15, 0.4))),
    "tides": _named(
        "diurnal semidiurnal quarterdiurnal", "cpd", (0.8, 1.1), (1.8, 2.1), (3.7, 4.1)
    ),
}

# Where presets share a name, the first one's band counts.
_NAMED_BANDS: dict[str, Pair] = {
    **PRESETS["eeg"],
    "sigma": PRESETS["sleep"]["sigma"],
    **PRESETS["hrv"],
    **PRESETS["tides"],
    "subtidal": ("40 h", None),
    "synoptic": ("2.5 days", "8 days"),
    "intraseasonal": ("30 days", "90 days"),
    "enso": ("2 years", "7 years"),
}


def normalised_name(name: str) -> str:
    return name.strip().lower()


def is_band_name(name: str) -> bool:
    """Whether the text is the name of one band, or a label such as "8-13 Hz"."""
    return normalised_name(name) in _NAMED_BANDS or parse_band_text(name) is not None


def named_band(name: str) -> Pair:
    if normalised_name(name) in PRESETS:
        raise ValueError(f"{name!r} is several bands; give it alone, or name the ones you want")
    if name.strip()[:1].isdigit():
        raise ValueError(
            f"{name!r} is one edge or a centre, and no band; give both edges, as in '8-13 Hz' or "
            "(8, 13), or make octave bands with xband.Band.octaves"
        )
    if not is_band_name(name):
        raise ValueError(
            f"unknown preset {name!r}; use one of {', '.join(map(repr, PRESETS))}, one of the "
            f"single bands {', '.join(map(repr, _NAMED_BANDS))}, or a pair of edges such as (8, 13)"
        )
    return _NAMED_BANDS[normalised_name(name)]


_FORMS = "a pair such as (8, 13), a name such as 'alpha' or 'eeg', or a list or mapping of bands"


BandLike = Band | Sequence[Edge]  # text is a sequence too: a band's name
Bands = BandLike | Sequence[BandLike] | Mapping[str, BandLike] | pd.IntervalIndex


class Entries(list[tuple[str | None, Any]]):
    """Several bands, each with the name that it was given, or None."""


@dataclass(frozen=True)
class ResolvedBand:
    """A `Band` as two numbers, in cycles per the unit in force, with its label."""

    name: str
    low: float
    high: float
    # It was given by periods or a name that say nothing of the sense of rotation.
    is_unsigned: bool = field(default=False, compare=False)
    is_named: bool = field(default=False, compare=False)  # It was given by one of our names.
    is_bin: bool = field(default=False, compare=False)  # It is one of some `Bins`.

    def holds(self, other: Self) -> bool:
        slack = 1e-12 * max(abs(self.low), abs(self.high))
        return self.low - slack <= other.low and other.high <= self.high + slack

    def describe(self, scale: Scale) -> str:
        return f"band {self.name!r} ({self.low:.6g}–{self.high:.6g} {scale.frequency_name})"


def is_one_band(bands: Any) -> bool:
    """Whether this is one band, rather than a collection of them."""
    if isinstance(bands, str):
        return normalised_name(bands) not in PRESETS
    if not _is_sequence(bands):
        return isinstance(bands, Band | pd.Interval)
    are_names = all(
        isinstance(item, str) and (item.strip()[:1].isalpha() or parse_band_text(item))
        for item in bands
    )
    return not (are_names or any(_is_band(item) for item in bands))


def resolve(bands: Any, scale: Scale, spectrum: Interval | None = None) -> tuple[ResolvedBand, ...]:
    """`spectrum` is the range of frequencies that the record has, which closes open ends."""
    if isinstance(bands, str) and parse_band_text(bands):  # It may warn, so it is not cached.
        return (_resolved(bands, scale, spectrum),)
    if isinstance(bands, str):
        return _resolve_name(bands, scale, spectrum)
    if not (isinstance(bands, Mapping) or _is_band(bands)):
        given = "a DataArray; pass its .values" if hasattr(bands, "coords") else repr(bands)
        raise TypeError(f"bands must be {_FORMS}, not {given}")
    if not isinstance(bands, Band | pd.Interval) and len(bands) == 0:
        raise ValueError(f"bands is empty; give {_FORMS}")
    resolved = [_resolved(one, scale, spectrum, name) for name, one in entries(bands)]
    names = [band.name for band in resolved]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"band {twice!r} is given twice; drop one, or name them in a mapping")
    return tuple(resolved)


def parsed_edges(bands: Any, scale: Scale) -> list[Quantity]:
    """The edges of all the bands, in the units in which they were given."""
    if isinstance(bands, str):
        bands = PRESETS.get(normalised_name(bands), bands)
    return [edge for _, band in entries(bands) for edge in _as_band(band, scale)._closed_edges()]


def entries(bands: Any) -> Entries:
    """Each band as it was given. Bad input is kept, to be reported when it is resolved."""
    if isinstance(bands, Entries):
        return bands
    if isinstance(bands, Mapping):
        return Entries((str(name), band) for name, band in bands.items())
    is_several = _is_sequence(bands) and not is_one_band(bands)
    return Entries((None, band) for band in (bands if is_several else [bands]))


def edges_of(band: Any) -> tuple[Any, ...]:
    """The edges of one band as they were given, or nothing if it is a name or no band at all."""
    if isinstance(band, Band):
        return band.low, band.high
    if isinstance(band, pd.Interval):
        return band.left, band.right
    return tuple(band) if _is_sequence(band) else ()


def tiling(resolved: Sequence[ResolvedBand], whole: ResolvedBand) -> list[ResolvedBand]:
    """The bands within `whole` if they tile it, and otherwise `whole` itself.

    Only the complete method is exactly additive. Taking the sum over a tiling as the total is what
    makes its shares sum to 1 by the others too.
    """
    tiles = sorted(filter(whole.holds, resolved), key=lambda band: band.low)
    ends, starts = [whole.low, *(s.high for s in tiles)], [*(s.low for s in tiles), whole.high]
    return tiles if np.allclose(ends, starts, rtol=1e-12, atol=0) else [whole]


def _is_band(value: Any) -> bool:
    return isinstance(value, Band | pd.Interval) or _is_sequence(value)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, pd.IntervalIndex | pd.arrays.IntervalArray):
        return True
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


@functools.lru_cache(maxsize=64)
def _resolve_name(name: str, scale: Scale, spectrum: Interval | None) -> tuple[ResolvedBand, ...]:
    if is_one_band(name):
        return (_resolved(name, scale, spectrum),)
    preset = PRESETS[normalised_name(name)]
    bands = resolve(preset, scale, spectrum)
    return tuple(replace(band, is_unsigned=preset is PRESETS["tides"]) for band in bands)


def _as_band(given: Any, scale: Scale) -> Band:
    """One band in any of its forms."""
    if isinstance(given, str):
        text = parse_band_text(given)
        return band_from(text, scale) if text else Band(*named_band(given))
    if not _is_band(given):
        raise TypeError(f"a band must be a pair of edges or an xband.Band, not {given!r}")
    if len(edges_of(given)) != 2:
        raise ValueError(f"a band has two edges, not {len(given)}: {given!r}; give {_FORMS}")
    return given if isinstance(given, Band) else Band(*edges_of(given))


def _resolved(
    pair: Any, scale: Scale, spectrum: Interval | None, name: str | None = None
) -> ResolvedBand:
    given_name = normalised_name(pair) if isinstance(pair, str) else None
    if name is None and isinstance(pair, str) and is_band_name(pair):
        name = given_name if given_name in _NAMED_BANDS else pair.strip()
    try:
        band = _as_band(pair, scale)._in_scale(scale)
        band._warn_if_misleading()
        label = band._label(scale) if name is None else name
        is_unsigned = given_name in PRESETS["tides"] or band._has_unsigned_period
        low, high = band._resolve(scale, spectrum)
        return ResolvedBand(label, low, high, is_unsigned, given_name in _NAMED_BANDS)
    except (TypeError, ValueError) as error:
        if name is None:
            raise
        raise type(error)(f"band {name!r}: {error}") from None
