"""Band energy of a built-in pulse beside its true value, or your own file's spectrum and bands."""

import argparse
import importlib.util
import math
import warnings
from itertools import pairwise
from typing import Any

import common
import numpy as np
import pandas as pd
import xarray as xr

import xband

SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "days": 86400, "years": 365.25 * 86400}
# Round periods, none of them on a tide, the day or the year.
PERIODS = {
    "ms": (3, 10, 30, 100, 300),
    "s": (1, 3, 10, 30),
    "min": (2, 10, 30),
    "h": (2, 9, 18, 40),
    "days": (8, 30, 90, 270),
    "years": (2, 7, 20, 70, 200, 700, 2000),
}


def built_in() -> xr.DataArray:
    width, frequency = 0.15, 11.0
    t = np.arange(-512, 513) / 256
    values = np.exp(-(t**2) / (2 * width**2)) * np.cos(2 * np.pi * frequency * t)
    pulse = xr.DataArray(values, {"time": t}, attrs={"units": "V"})
    bands = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
    default = pulse.bandenergy(bands)
    truncated = pulse.bandenergy(bands, method="truncated")

    print(f"Energy of a Gaussian pulse at {frequency:g} Hz, in {default.units}\n")
    print(f"{'band':<8}{'default':>16}{'truncated':>16}{'true':>16}")
    for name, edges in bands.items():
        # The pulse's spectrum is a Gaussian too, so its band energy is a difference of erfs.
        low, high = (math.erf(2 * math.pi * width * (edge - frequency)) for edge in edges)
        true = width * math.sqrt(math.pi) / 4 * (high - low)
        row = (default.sel(band=name).item(), truncated.sel(band=name).item(), true)
        print(f"{name:<8}" + "".join(f"{value:16.8e}" for value in row))
    return default.rename("energy")


def bands_of_period(found: Any) -> list[tuple[str | None, str | None]]:
    """Bands that share out the whole variance of any record."""
    periods = [
        f"{count} {unit}"
        for unit, counts in PERIODS.items()
        for count in counts
        if 2.5 * found.step < count * SECONDS[unit] < found.duration / 3
    ]
    if not periods:
        raise ValueError(f"no default band suits {found}; give one with --band")
    return list(pairwise([None, *periods, None]))


def from_file(arguments: argparse.Namespace) -> tuple[xr.DataArray, xr.DataArray]:
    """The power in the bands, and the spectrum."""
    path, max_missing = arguments.file, arguments.max_missing
    if path.suffix.lower() in common.NETCDF_SUFFIXES:
        data = common.pick_variable(common.open_netcdf(path), arguments.variable)
        found = data.bandenergy.sampling(max_missing=max_missing)
        bands = [arguments.band] if arguments.band else bands_of_period(found)
    else:
        data = common.read_signals(common.read_mne(path, arguments.channels))
        bands = [arguments.band] if arguments.band else "eeg"
    power = data.bandenergy.power(bands, max_missing=max_missing).compute()
    common.need_values(power, f"Raise --max-missing from {max_missing:g}.")

    series = by_series(power)
    print(f"\n{common.label('Band power', power)}: the median over the series that have a value\n")
    table = pd.DataFrame({"power": series.median(), "series": series.count()})
    table["series"] = table["series"].astype(str) + f" of {len(series)}"
    print(table.to_string(float_format="{:.4g}".format))
    hertz = data.bandenergy.sampling(max_missing=max_missing).step < 60
    # Gaps can leave the lowest bins without a value, which the plot shows well enough.
    with warnings.catch_warnings(action="ignore", category=xband.MissingDataWarning):
        spectrum = data.bandenergy.spectrum(
            max_missing=max_missing, time_unit="s" if hertz else "day"
        ).compute()
    return power.rename("power"), spectrum


def by_series(values: xr.DataArray, dim: str = "band") -> pd.DataFrame:
    return pd.DataFrame(values.values.reshape(-1, values.sizes[dim]), columns=values[dim].values)


def draw_spectrum(spectrum: xr.DataArray, power: xr.DataArray, axes: Any) -> None:
    """The median spectrum, with the bands shaded and named."""
    low, median, high = by_series(spectrum, "frequency").quantile([0.1, 0.5, 0.9]).to_numpy()
    frequency, in_hertz = spectrum.frequency.values, spectrum.time_unit == "s"
    axes.loglog(frequency, median)
    axes.fill_between(frequency, low, high, alpha=0.25, linewidth=0)
    edges = np.c_[power.band_low, power.band_high] * (1 if in_hertz else SECONDS["days"])
    edges = edges.clip(frequency[0], frequency[-1])
    for index, (start, stop) in enumerate(edges):
        axes.axvspan(start, stop, color="grey", alpha=(0.08, 0.2)[index % 2], linewidth=0)
    names = axes.secondary_xaxis("top")
    names.set_xticks(np.sqrt(edges.prod(axis=1)), power.band.values, rotation=35, ha="left")
    names.tick_params(which="both", length=0, labelsize=8)
    axes.set_xlabel("frequency (Hz)" if in_hertz else "frequency (cycles per day)")
    axes.set(ylabel=common.label("density", spectrum), xlim=frequency[[0, -1]])


def draw_values(values: xr.DataArray, axes: Any) -> None:
    low, median, high = by_series(values).quantile([0.1, 0.5, 0.9]).to_numpy()
    rows = np.arange(values.band.size)
    axes.plot(median, rows, "o", label="median")
    if values.size > rows.size:
        axes.hlines(rows, low, high, label="middle 80% of the series")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=2, frameon=False)
    axes.set_yticks(rows, values.band.values)
    axes.set(xlabel=common.label(str(values.name), values), ylim=(rows.size, -1))
    if np.nanmax(median) > 10 * np.nanmin(median) > 0:
        axes.set_xscale("log")
        ticker = common.require("matplotlib.ticker", "plot")
        steps = (1, 2, 5) if np.nanmax(high) < 100 * np.nanmin(low) else (1,)
        axes.xaxis.set(major_locator=ticker.LogLocator(subs=steps), major_formatter="{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)  # They would collide.


def draw(values: xr.DataArray, spectrum: xr.DataArray | None, title: str) -> None:
    count = 1 if spectrum is None else 2
    figure = common.pyplot().figure(figsize=(7, 3.5 * count), layout="constrained")
    panels = figure.subplots(count, squeeze=False)[:, 0]
    figure.suptitle(title)
    if spectrum is not None:
        draw_spectrum(spectrum, values, panels[0])
    draw_values(values, panels[-1])


def main() -> None:
    options = common.parser(__doc__, "netCDF, or EEG or MEG that MNE reads")
    options.add_argument("--variable", help="in a netCDF file (default: the largest)")
    options.add_argument("--band", nargs=2, metavar="EDGE", help="such as 8Hz 13Hz, or 2yr 7yr")
    common.add_channels(options)
    common.add_max_missing(options)
    arguments = options.parse_args()
    values, spectrum = from_file(arguments) if arguments.file else (built_in(), None)
    print()
    if not arguments.file and not importlib.util.find_spec("matplotlib"):
        print('For a plot too, run in the checkout: pip install ".[plot]"')
        return
    source = arguments.file.name if arguments.file else "a Gaussian pulse"
    draw(values, spectrum, f"Band {values.name} of {source}")
    common.save(values, arguments.output, "quickstart")


if __name__ == "__main__":
    common.run(main)
