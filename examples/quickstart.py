"""Band energy of a built-in pulse beside its true value, or band power of your own file."""

import argparse
import math
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr
from common import NETCDF_SUFFIXES, existing, open_netcdf, pick_variable, read_mne

import xband

DAY = 86400


def built_in() -> None:
    width, frequency = 0.15, 11.0
    t = np.arange(-512, 513) / 256
    values = np.exp(-(t**2) / (2 * width**2)) * np.cos(2 * np.pi * frequency * t)
    pulse = xr.DataArray(values, {"time": t}, attrs={"units": "V"})
    bands = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
    truncated = pulse.bandenergy(bands)
    complete = pulse.bandenergy(bands, method="complete")

    print(f"Energy of a Gaussian pulse at {frequency:g} Hz, in {truncated.units}\n")
    print(f"{'band':<8}{'default':>16}{'complete':>16}{'true':>16}")
    for name, edges in bands.items():
        # The pulse's spectrum is a Gaussian too, so its band energy is a difference of erfs.
        low, high = (math.erf(2 * math.pi * width * (edge - frequency)) for edge in edges)
        true = width * math.sqrt(math.pi) / 4 * (high - low)
        row = (truncated.sel(band=name).item(), complete.sel(band=name).item(), true)
        print(f"{name:<8}" + "".join(f"{value:16.8e}" for value in row))


def octaves(data: xr.DataArray) -> list[tuple[str, str]]:
    """Bands of period that suit any record: from 2 steps up to a quarter of its length."""
    found = data.bandenergy.sampling(max_missing=0.01)
    units = (("years", 365.25 * DAY), ("days", DAY), ("hours", 3600), ("s", 1e-9))
    name, length = next(unit for unit in units if 16 * found.step >= unit[1])
    step = found.step / max(length, 1)
    count = max(int(math.log2(found.size)) - 3, 1)
    periods = [f"{1.01 * step * 2**k:.3g} {name}" for k in range(1, count + 2)]
    return list(pairwise(periods))


def from_file(path: Path, variable: str | None, band: list[str] | None) -> None:
    if path.suffix.lower() in NETCDF_SUFFIXES:
        data = pick_variable(open_netcdf(path), variable)
        bands = [band] if band else octaves(data)
    else:
        data = xband.from_mne(read_mne(path))
        bands = [band] if band else "eeg"
    power = data.bandenergy.power(bands, max_missing=0.01).compute()
    series = power.stack(series=power.dims[:-1]) if power.ndim > 1 else power.expand_dims("series")
    usable = series.dropna("series")
    print(data.bandenergy.sampling(max_missing=0.01))
    print(f"{usable.sizes['series']} of {series.sizes['series']} series miss at most 1% of samples")
    if usable.size:
        print(
            f"\nMedian {power.long_name}, in {power.attrs.get('units', 'the square of its unit')}"
        )
        for value in usable.median("series"):
            print(f"{value.band.item():<32}{value.item():12.4g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=existing, help="netCDF, or EEG/MEG that MNE reads")
    parser.add_argument("--variable", help="in a netCDF file (default: the largest)")
    parser.add_argument("--band", nargs=2, metavar="EDGE", help="such as 8Hz 13Hz, or 2yr 7yr")
    arguments = parser.parse_args()
    if arguments.file is None:
        built_in()
        return
    try:
        from_file(arguments.file, arguments.variable, arguments.band)
    except ValueError as error:
        sys.exit(f"{arguments.file}: {error}")


if __name__ == "__main__":
    main()
