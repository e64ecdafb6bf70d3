"""Reading any supported input as a time axis and plain signals, and reassembling their results."""

import itertools
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from xband._base.warnings import InputWarning, warn
from xband._record import cf
from xband._record.containers.inputs import (
    as_labelled,
    from_plain_array,
    is_plain_array,
    tree_of_variables,
)
from xband._record.containers.variables import (
    coordinates_beside,
    signal_names,
    with_bounds_and_grid_mappings,
    with_grid_mapping,
    with_regular_chunks,
)
from xband._record.time.axis import TimeAxis
from xband._record.time.keywords import TimeOptions
from xband._record.values.samples import as_numbers, holds_numbers, read_samples, with_seams
from xband._record.values.screening import Screen


@dataclass(frozen=True)
class Signal:
    """One variable's decoded samples, and the labels to keep."""

    name: Hashable | None
    dims: tuple[Hashable, ...]  # in the input's order, including time
    samples: Any  # a NumPy or dask array with time last, and one sample for each timestamp
    units: str | None  # None if unknown
    long_name: str | None
    coords: xr.Coordinates  # the coordinates that do not lie along time
    screen: Screen | None  # what is left to decide for each series or window
    source: xr.DataArray  # as it was given

    @property
    def is_complex(self) -> bool:
        return bool(self.samples.dtype.kind == "c")

    @classmethod
    def read(cls, array: xr.DataArray, dim: Hashable) -> Self:
        """Decode a numeric array, mark its seams, and move the time dimension `dim` last."""
        variable = array.variable
        if variable.dtype == object or not holds_numbers(variable):
            what = "the data" if array.name is None else repr(array.name)
            raise TypeError(
                f"{what} must be numeric, not {array.dtype}; convert with .astype(float), or "
                "select another variable"
            )
        samples, dims = read_samples(variable), variable.dims
        dtype: Any = variable.dtype if cf.is_numeric(variable.dtype) else samples.dtype
        screen = Screen.read(array.name, dtype.newbyteorder("="), variable.attrs, variable.encoding)
        seams = array.coords.variables.get("seam")
        if seams is not None and seams.dtype == bool and dim in seams.dims:
            samples = with_seams(samples, dims, seams)
        elif seams is not None and cf.is_numeric(seams.dtype) and dim in seams.dims:
            warn(
                f"the coordinate 'seam' holds {seams.dtype}, so it marks no seams; convert it "
                "with .astype(bool) if it should, or else rename it",
                InputWarning,
            )
        if (axis := dims.index(dim)) < len(dims) - 1:
            samples = np.moveaxis(samples, axis, -1)
        units = cf.units_of(variable.attrs) if "units" in variable.attrs else None
        coords = coordinates_beside(array, dim)
        long_name = variable.attrs.get("long_name")
        return cls(array.name, dims, samples, units, long_name, coords, screen, array)


@dataclass(frozen=True)
class Record:
    """The input as an xarray object, with the time axis that all its signals share."""

    data: xr.DataArray | xr.Dataset
    axis: TimeAxis

    @classmethod
    def read(cls, data: object, options: TimeOptions) -> Self:
        """Read the time axis, and none of the samples."""
        labelled = as_labelled(from_plain_array(data, options) if is_plain_array(data) else data)
        return cls(labelled, TimeAxis.read(labelled, options))

    def signals(self) -> list[Signal]:
        """Return the DataArray as one signal, or each variable of the Dataset that is a signal."""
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
        return [Signal.read(_objects_as_numbers(self.data[name]), dim) for name in names]

    def signal(self) -> Signal:
        """Return the only signal, for functions that do not accept a Dataset."""
        if isinstance(self.data, xr.Dataset):
            raise TypeError(
                "this takes a DataArray or a Series, not a Dataset or a DataFrame; select one "
                f"variable or column first, among {list(self.data.data_vars)}"
            )
        return self.signals()[0]

    def gather(self, results: Mapping[Hashable, Any], reduced: Collection[Hashable]) -> Any:
        """Combine the signals' results, which are given by name, and lack the `reduced` dimensions.

        Those of a Dataset are merged into one. If each is itself a Dataset, they make a tree.
        """
        data, first = self.data, next(iter(results.values()))
        if isinstance(data, xr.DataArray):
            return with_regular_chunks(with_grid_mapping(first, data))
        if isinstance(first, xr.Dataset):
            nodes = {}
            for name, result in results.items():
                sources = dict.fromkeys(result.data_vars, name)
                result = with_bounds_and_grid_mappings(result, data, sources, reduced)
                nodes[name] = with_regular_chunks(result)
            return tree_of_variables(nodes)
        for other, name in itertools.product(results.values(), first.indexes):
            if name in other.indexes and not other.indexes[name].equals(first.indexes[name]):
                raise ValueError(
                    f"the results for {first.name!r} and {other.name!r} differ along {name!r}, as "
                    "the spectra of real and complex data do, so they cannot share a Dataset; take "
                    "one variable at a time, or pass a span of positive frequencies"
                )
        # Real and complex variables can differ in their number of tapers. compat="minimal" then
        # drops the conflicting n_tapers coordinate.
        merged = xr.merge(
            results.values(), compat="minimal", join="exact", combine_attrs="override"
        )
        merged.attrs = {}
        sources = {name: name for name in results}
        return with_regular_chunks(with_bounds_and_grid_mappings(merged, data, sources, reduced))


def _objects_as_numbers(array: xr.DataArray) -> xr.DataArray:
    """Convert numbers that are held as Python objects, as a table's column may be, to floats."""
    if array.dtype != object:
        return array
    return array.copy(deep=False, data=as_numbers(array.variable))
