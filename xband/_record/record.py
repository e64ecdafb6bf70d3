"""From whatever was given to a time axis and plain signals, and from their results back."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from xband._record import cf
from xband._record.containers.inputs import as_labelled
from xband._record.containers.variables import coordinates_beside, signal_names, with_companions
from xband._record.time.axis import TimeAxis
from xband._record.time.grid import TimeOptions
from xband._record.values.samples import as_numbers, holds_numbers, read_samples, with_seams


@dataclass(frozen=True)
class Signal:
    """One variable, with nothing left of how it was stored."""

    name: Hashable | None
    dims: tuple[Hashable, ...]  # in the order given, time among them
    samples: Any  # a NumPy or dask array of numbers, with time moved last, one for each timestamp
    units: str | None  # None if unknown
    long_name: str | None
    coords: xr.Coordinates  # those that do not lie along time

    @property
    def is_complex(self) -> bool:
        return bool(self.samples.dtype.kind == "c")

    @classmethod
    def read(cls, array: xr.DataArray, dim: Hashable) -> Self:
        variable = array.variable
        if variable.dtype == object or not holds_numbers(variable):
            what = "the data" if array.name is None else repr(array.name)
            raise TypeError(
                f"{what} must be numeric, not {array.dtype}; convert with .astype(float), or "
                "select another variable"
            )
        samples, dims = read_samples(array.name, variable), variable.dims
        seams = array.coords.variables.get("seam")
        if seams is not None and seams.dtype == bool and dim in seams.dims:
            samples = with_seams(samples, dims, seams)
        if (axis := dims.index(dim)) < len(dims) - 1:
            samples = np.moveaxis(samples, axis, -1)
        units = cf.units_of(variable.attrs) if "units" in variable.attrs else None
        coords = coordinates_beside(array, dim)
        return cls(array.name, dims, samples, units, variable.attrs.get("long_name"), coords)


@dataclass(frozen=True)
class Record:
    data: xr.DataArray | xr.Dataset
    axis: TimeAxis

    @classmethod
    def read(cls, data: object, reading: TimeOptions) -> Self:
        """Read the time axis, and none of the samples."""
        labelled = as_labelled(data)
        return cls(labelled, TimeAxis.read(labelled, reading))

    def signals(self) -> list[Signal]:
        dim = self.axis.sampling.dim
        if isinstance(self.data, xr.DataArray):
            return [Signal.read(self.data, dim)]
        timestamps = self.axis.coordinate
        names = signal_names(self.data, dim, None if timestamps is None else timestamps.name)
        if not names:
            raise ValueError(
                f"no numeric variable has the dimension {dim!r}, among {list(self.data.data_vars)}"
                "; pass another dim=, or convert one with .astype(float). Flags, dates and cell "
                "bounds count only when selected as a DataArray"
            )
        return [Signal.read(_unboxed(self.data[name]), dim) for name in names]

    def signal(self) -> Signal:
        """For the functions that take one array."""
        if isinstance(self.data, xr.Dataset):
            raise TypeError("this takes a DataArray, not a Dataset; select one variable first")
        return self.signals()[0]

    def gather(self, results: Sequence[Any]) -> Any:
        """The signals' results as one, of the kind that was given."""
        dim = self.axis.sampling.dim
        if isinstance(self.data, xr.DataArray):
            return with_companions(results[0], self.data, dim)
        # Real and complex variables can differ in K, and then n_tapers is left out.
        merged = xr.merge(results, compat="minimal", join="exact", combine_attrs="override")
        merged.attrs = {}
        return with_companions(merged, self.data, dim)


def _unboxed(array: xr.DataArray) -> xr.DataArray:
    """A table's column of numbers may be held as objects, and must not be lost for that."""
    if array.dtype != object:
        return array
    return array.copy(deep=False, data=as_numbers(array.variable))
