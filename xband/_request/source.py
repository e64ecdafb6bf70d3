"""The samples that a call estimates, which are those of one signal or the pairs of one or two."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from xarray.indexes import PandasMultiIndex

from xband._record.containers.inputs import as_labelled, is_plain_array
from xband._record.record import Record, Signal


@dataclass(frozen=True)
class Source:
    """What the runner reads, and the dimensions and coordinates that its result gets."""

    signal: Signal  # It has the result's dimensions, with time among them, and its coordinates.
    originals: tuple[Signal, ...]  # one for each side
    sides: tuple[Any, ...]  # as (…, time), or for pairs as (…, channel, time), which broadcast
    lead: tuple[Hashable, ...]  # the dimensions that the … stands for, which may be pooled
    pair: tuple[Hashable, ...] = ()  # those of the two channel axes, if they are in the result

    @classmethod
    def of(cls, signal: Signal, time: Hashable) -> Self:
        lead = tuple(dim for dim in signal.dims if dim != time)
        return cls(signal, (signal,), (signal.samples,), lead)

    @classmethod
    def of_pairs(cls, record: Record, other: object, between: Hashable | None) -> Self:
        if (other is None) == (between is None):
            raise ValueError(
                "give one of other= and between=, not both or neither: other= is a second "
                "DataArray, and between= a dimension such as 'channel' to take every pair along"
            )
        first, time = record.signal(), record.axis.sampling.dim
        if between is not None:
            return cls._within(first, between, time)
        second = _beside(record, other)
        dims = tuple(dict.fromkeys([*first.dims, *second.dims]))
        lead = tuple(dim for dim in dims if dim != time)
        sides = (_samples(each, time).set_dims([*lead, time]).data for each in (first, second))
        signal = replace(first, dims=dims, coords=first.coords.merge(second.coords).coords)
        return cls(signal, (first, second), tuple(side[..., None, :] for side in sides), lead)

    @classmethod
    def _within(cls, signal: Signal, between: Hashable, time: Hashable) -> Self:
        others = [dim for dim in signal.dims if dim != time]
        if between not in others:
            raise ValueError(
                f"there is no dimension {between!r} to pair; pass between= as one of {others}"
            )
        lead, pair = tuple(dim for dim in others if dim != between), (between, f"{between}_2")
        samples = _samples(signal, time).transpose(*lead, between, time).data
        dims = tuple(each for dim in signal.dims for each in (pair if dim == between else [dim]))
        paired = replace(signal, dims=dims, coords=_with_twins(signal, *pair))
        return cls(paired, (signal,), (samples,), lead, pair)

    @property
    def is_complex(self) -> bool:
        return any(signal.is_complex for signal in self.originals)

    @property
    def n_series(self) -> int:
        return max(math.prod(side.shape[:-1]) for side in self.sides)

    @property
    def sizes(self) -> dict[Hashable, int]:
        """Those of the leading dimensions."""
        shapes = (side.shape[: len(self.lead)] for side in self.sides)
        return dict(zip(self.lead, np.broadcast_shapes(*shapes), strict=True))


def name_clash(names: Iterable[Hashable]) -> ValueError:
    return ValueError(
        f"the result needs the name(s) {sorted(map(str, names))}, which the input already uses; "
        "rename or drop them first"
    )


def _samples(signal: Signal, time: Hashable) -> xr.Variable:
    return xr.Variable((*(dim for dim in signal.dims if dim != time), time), signal.samples)


def _with_twins(signal: Signal, between: Hashable, twin: str) -> xr.Coordinates:
    """The signal's coordinates. Those along `between` come again, with the suffix ``_2``."""
    kept = signal.coords.to_dataset()
    along = {name: v for name, v in kept.variables.items() if v.dims == (between,)}
    if isinstance(kept.xindexes.get(between), PandasMultiIndex):
        del along[between]
    if taken := {twin, *(f"{name}_2" for name in along)}.intersection([*kept.coords, *signal.dims]):
        raise name_clash(taken)
    twins = {f"{n}_2": xr.Variable(twin, v.data, v.attrs, v.encoding) for n, v in along.items()}
    return kept.assign_coords(twins).coords


def _beside(record: Record, other: object) -> Signal:
    """The other record's signal, once it is known to lie on the same timestamps and places."""
    if isinstance(other, str):
        raise TypeError(
            f"other must be a DataArray; for pairs along a dimension, pass between={other!r}"
        )
    time, ours = record.axis.sampling.dim, record.data
    if isinstance(other, xr.DataArray) and time not in other.dims:
        raise ValueError(
            f"other has no dimension {time!r}, only {list(other.dims)}; rename its time dimension"
        )
    given = as_labelled(_like(ours, other, time) if is_plain_array(other) else other)
    if not _same_timestamps(ours, given, record):
        raise ValueError(
            f"the two records' timestamps along {time!r} differ ({ours.sizes[time]:,} against "
            f"{given.sizes.get(time, 0):,}), and must match exactly; keep those they share with "
            "xr.align(da, other, join='inner'), or move other onto ours with .interp_like(da) or "
            ".assign_coords()"
        )
    try:
        xr.align(ours, given, join="exact", copy=False, exclude=[time])
    except ValueError as error:
        raise ValueError(
            f"other does not broadcast against this array; use xr.align(da, other, join='inner'), "
            f"or rename a dimension to take every pair: {error}"
        ) from None
    return Record(given, record.axis).signal()


def _like(ours: Any, bare: Any, time: Hashable) -> xr.DataArray:
    """Label a NumPy or dask array as NumPy would broadcast it: by our last dimensions."""
    if ours.dims[-1] != time or not 0 < bare.ndim <= ours.ndim or time in ours.coords:
        raise TypeError(
            "other has no labels, so it must broadcast against an array without timestamps whose "
            "last axis is time; wrap it in a DataArray with this record's timestamps"
        )
    return xr.DataArray(bare, dims=ours.dims[-bare.ndim :]).rename(None)


def _same_timestamps(ours: Any, other: Any, record: Record) -> bool:
    time = record.axis.sampling.dim
    if ours.sizes[time] != other.sizes.get(time):
        return False
    name = time if record.axis.coordinate is None else record.axis.coordinate.name
    if name not in ours.coords or name not in other.coords:
        return time not in other.coords or (time in ours.coords and ours[time].equals(other[time]))
    one, another = ours[name].variable, other[name].variable
    told = [key for key in ("units", "calendar") if key in one.attrs and key in another.attrs]
    return all(one.attrs[key] == another.attrs[key] for key in told) and bool(one.equals(another))
