"""What the examples share: their arguments, opening the user's file, and saving the results."""

import argparse
import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def parser(
    description: str | None, file_help: str, several: bool = False
) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    help_text = f"{file_help} (default: simulated data)"
    result.add_argument("file", nargs="*" if several else "?", type=existing, help=help_text)
    result.add_argument("--output", type=Path, default=Path("xband-output"), help="where to save")
    return result


def existing(name: str) -> Path:
    if not Path(name).exists():
        raise argparse.ArgumentTypeError(f"there is no file {name!r}")
    return Path(name)


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        sys.exit(f'This needs {module}. In the checkout, run: pip install ".[{extra}]"')


def pyplot() -> Any:
    require("matplotlib", "plot").use("Agg")
    return require("matplotlib.pyplot", "plot")


def open_netcdf(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, chunks={}, decode_timedelta=False)
    except ValueError:
        # xarray cannot decode "months since ...", but xband reads such numbers as they are.
        return xr.open_dataset(path, chunks={}, decode_times=False, decode_timedelta=False)


def pick_variable(dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    """The named variable, or else the largest, with a preference for those that have units."""
    if name is None:
        name = str(max(dataset, key=lambda key: ("units" in dataset[key].attrs, dataset[key].size)))
        print(f"Using the variable {name!r}; choose another with --variable.")
    if name not in dataset.data_vars:
        sys.exit(f"There is no variable {name!r}. The file has: {list(dataset.data_vars)}")
    return dataset[name]


def read_mne(path: Path) -> Any:
    """The good EEG channels of a recording, or failing those its good sensors of one type."""
    mne = require("mne", "mne")
    mne.set_log_level("error")
    if path.name.endswith(("epo.fif", "epo.fif.gz")):
        recording = mne.read_epochs(path)
    elif path.name.endswith(("ave.fif", "ave.fif.gz")):
        recording = mne.read_evokeds(path)[0]
    else:
        recording = mne.io.read_raw(path)
    types = recording.get_channel_types()
    kind = next((kind for kind in ("eeg", "grad", "mag") if kind in types), types[0])
    return recording.pick(kind, exclude="bads")


def pink_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Unit variance, with a 1/f spectrum along the last axis."""
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    values = np.fft.irfft(spectrum / np.sqrt(np.arange(1, spectrum.shape[-1] + 1)), shape[-1])
    return values / values.std()


def save(result: xr.DataArray, folder: Path, name: str) -> None:
    """Write the result as netCDF, and the current figure beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    result.to_netcdf(folder / f"{name}.nc")
    pyplot().savefig(folder / f"{name}.png", dpi=110, bbox_inches="tight")
    print(f"Saved {folder / name}.nc and .png")
