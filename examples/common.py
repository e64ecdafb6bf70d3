"""What the examples share: their arguments, opening the user's file, and saving the results."""

import argparse
import importlib
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

import xband

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
BRAIN_TYPES = ("eeg", "grad", "mag", "ecog", "seeg", "dbs")
# EDF and BDF files give no types, so MNE calls every channel EEG.
OTHER_SENSOR = re.compile(
    r"e[ckomx]g|acc|gyr|resp|flow|thor|abd|chin|leg|snor|s[ap]o2|pleth|pulse|temp|event|mark|trig"
    r"|^[lr]oc|^[xyz]$",
    re.IGNORECASE,
)


def run(main: Callable[[], None]) -> None:
    """Show warnings and refusals of the input as plain lines, with no traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)
        try:
            main()
        except (ValueError, OSError) as error:
            sys.exit(f"Error: {error}")


def add_max_missing(options: argparse.ArgumentParser) -> None:
    help_text = "the share of the samples that may be missing (default: %(default)s)"
    options.add_argument("--max-missing", type=float, default=0.2, metavar="SHARE", help=help_text)


def parser(
    description: str | None, file_help: str, several: bool = False
) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    help_text = f"{file_help} (default: simulated data)"
    result.add_argument("file", nargs="*" if several else "?", type=existing, help=help_text)
    result.add_argument("--output", type=Path, default=Path("xband-output"), help="where to save")
    return result


def add_channels(options: argparse.ArgumentParser) -> None:
    help_text = "their names, or a type such as mag (default: the good EEG channels)"
    options.add_argument("--channels", nargs="+", metavar="NAME", help=help_text)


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


def some(names: Iterable[object], limit: int = 8) -> str:
    listed = list(map(str, names))
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more


def open_netcdf(path: Path) -> xr.Dataset:
    options: dict[str, Any] = {"engine": "netcdf4", "chunks": {}, "decode_timedelta": False}
    try:
        return xr.open_dataset(path, **options)
    except ValueError:
        # xarray cannot decode "months since ...", but xband reads such numbers as they are.
        return xr.open_dataset(path, decode_times=False, **options)


def pick_variable(dataset: xr.Dataset, name: str | None, flag: str = "--variable") -> xr.DataArray:
    """The named variable, or else the largest, with a preference for those that have units."""
    if not dataset.data_vars:
        sys.exit("The file has no variables.")
    if name is None:
        name = str(max(dataset, key=lambda key: ("units" in dataset[key].attrs, dataset[key].size)))
        others = some(key for key in dataset if key != name)
        print(f"Using the variable {name}." + (others and f" {flag} chooses another: {others}."))
    if name not in dataset.data_vars:
        sys.exit(f"There is no variable {name!r}. The file has {some(dataset, 400)}.")
    return dataset[name]


def read_mne(path: Path, channels: list[str] | None) -> Any:
    """A recording, cut down to the channels asked for, which must be of one type."""
    mne = require("mne", "mne")
    mne.set_log_level("error")
    try:
        if path.name.endswith(("epo.fif", "epo.fif.gz")):
            recording = mne.read_epochs(path)
        elif path.name.endswith(("ave.fif", "ave.fif.gz")):
            recording = mne.read_evokeds(path)[0]
        else:
            recording = mne.io.read_raw(path)
    except Exception as error:  # each of MNE's readers fails in its own way
        reason = str(error).partition("\n")[0] or "It is in none of the formats that MNE knows."
        sys.exit(f"MNE cannot read {path}. {reason}\nFor plain tables, see docs/recipes.md.")

    types = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    good = {name: kind for name, kind in types.items() if name not in recording.info["bads"]}
    chosen = named_channels(channels, types, good) if channels else brain_channels(good)
    if not chosen:
        sys.exit(f"Found no good EEG or MEG channel. Give --channels from {some(types, 400)}.")
    kind, *others = sorted({types[name] for name in chosen})
    if others:
        sys.exit(f"The channels must be of one type, not {some([kind, *others])}.")
    print(f"Using {len(chosen)} of {len(types)} channels, of type {kind}: {some(chosen)}.")
    if not channels and (rest := [name for name in types if name not in chosen]):
        print(f"Left out: {some(rest)}. --channels chooses by name or type.")
    return recording.pick(chosen)


def brain_channels(good: dict[str, str]) -> list[str]:
    likely = {
        name: kind for name, kind in good.items() if kind != "eeg" or not OTHER_SENSOR.search(name)
    }
    first = next((kind for kind in BRAIN_TYPES if kind in likely.values()), None)
    return [name for name, kind in likely.items() if kind == first]


def named_channels(asked: list[str], names: Iterable[str], good: dict[str, str]) -> list[str]:
    """Each word is a name, in any case and without the dots that pad it, or else a type."""
    chosen = []
    for word in asked:
        found = (
            [name for name in names if name == word]
            or [name for name in names if name.rstrip(".").lower() == word.lower()]
            or [name for name, kind in good.items() if kind == word.lower()]
        )
        if not found:
            sys.exit(f"There is no channel or type {word!r}. The file has {some(names, 400)}.")
        chosen += found
    return list(dict.fromkeys(chosen))


def read_signals(recording: Any) -> xr.DataArray:
    """In the customary unit of the channels' type."""
    units = {"eeg": "uV", "mag": "fT", "grad": "fT/cm"}
    return xband.from_mne(recording, units=units.get(recording.get_channel_types()[0]))


def pink_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Unit variance, with a 1/f spectrum along the last axis."""
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    values = np.fft.irfft(spectrum / np.sqrt(np.arange(1, spectrum.shape[-1] + 1)), shape[-1])
    return values / values.std()


def simulate_sst() -> xr.DataArray:
    """Warming, seasons and noise everywhere, and a 4-year swing of 1.5 K in the east Pacific.

    The north Pacific follows that swing a year later.
    """
    time = xr.date_range("1970-01-01", periods=600, freq="MS")
    years = xr.DataArray(np.arange(time.size) / 12, {"time": time})
    lat = xr.DataArray(np.arange(-58.0, 60, 4), dims="lat", attrs={"units": "degrees_north"})
    lon = xr.DataArray(np.arange(122.0, 290, 4), dims="lon", attrs={"units": "degrees_east"})
    tongue = np.exp(-((lat / 10) ** 2) - ((lon - 240) / 40) ** 2)
    north = np.exp(-(((lat - 42) / 8) ** 2) - ((lon - 182) / 25) ** 2)
    sst = 1.5 * np.sin(2 * np.pi * years / 4) * tongue + lat / 15 * np.sin(2 * np.pi * years)
    sst = sst + 0.7 * np.sin(2 * np.pi * (years - 1) / 4) * north
    sst = sst + 295 + 0.02 * years + 0.3 * np.random.default_rng(0).standard_normal(sst.shape)
    sst = sst.where((lon < 280) | (lat < -10)).assign_coords(lat=lat, lon=lon)  # some land
    sst.attrs = {"units": "K", "long_name": "SST"}
    return sst.rename("sst")


def read_field(path: Path | None, variable: str | None) -> xr.DataArray:
    return pick_variable(open_netcdf(path), variable) if path else simulate_sst()


def subject(data: xr.DataArray) -> str:
    """What the data are, in words that fit within a sentence."""
    words = str(data.attrs.get("long_name", data.name)).replace("_", " ")
    return words[0].lower() + words[1:] if words[1:].islower() else words


def label(quantity: str, data: xr.DataArray) -> str:
    """Such as "power (µV²)"."""
    units = data.attrs.get("units", "1").replace("^2", "²").replace("uV", "µV").replace("_", " ")
    units = units.replace(" Hz-1", "/Hz")
    return quantity if units in ("", "1") else f"{quantity} ({units})"


def draw_field(values: xr.DataArray, axes: Any, quantity: str, **colours: Any) -> None:
    """A map, or bars if the values do not lie on a grid."""
    if values.ndim > 2:
        sys.exit(f"A map needs two dimensions beside time, not {some(values.dims)}: select first.")
    if values.ndim == 2:
        values.plot(ax=axes, cbar_kwargs={"label": quantity}, **colours)
        names = {"lat": "latitude (°N)", "lon": "longitude (°E)"}
        for dim, axis in zip(values.dims, (axes.yaxis, axes.xaxis), strict=True):
            axis.set_label_text(names.get(str(dim).lower()[:3], axis.get_label_text()))
        axes.set_facecolor("lightgrey")
    else:
        places = values[values.dims[0]].values if values.ndim else ["the series"]
        axes.bar(places, np.atleast_1d(values))
        axes.margins(x=1 / len(places))
        axes.set(xlabel=some(values.dims), ylabel=quantity)
    axes.set_title("")


def need_values(result: xr.DataArray, advice: str = "Raise --max-missing.") -> None:
    if result.isnull().all():
        sys.exit(f"Too many samples are missing to give any value. {advice}")


def save(result: xr.DataArray | xr.Dataset, folder: Path, name: str) -> None:
    """Write the result as netCDF, and the current figure beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    result.to_netcdf(folder / f"{name}.nc")
    pyplot().savefig(folder / f"{name}.png", dpi=110, bbox_inches="tight")
    print(f"Saved {folder / name}.nc and .png")


def save_table(values: xr.DataArray, columns: list[str], path: Path) -> None:
    """One row for each value, with its dimensions and the coordinates in `columns`."""
    values.to_dataframe()[[*columns, values.name]].to_csv(path, float_format="%.7g")
    print(f"Saved {path}")
