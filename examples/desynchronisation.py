"""Event-related desynchronisation: alpha and beta power through the trial, against its baseline."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from common import parser, pink_noise, pyplot, read_mne, require, save

import xband

BANDS = {"alpha": (8, 13), "beta": (13, 30)}


def simulate() -> xr.DataArray:
    """A 10 Hz rhythm whose amplitude halves a second after the cue, when the hand moves."""
    rng, t = np.random.default_rng(0), np.arange(-256, 512) / 128
    condition = np.array(["move", "rest"] * 40, object)
    dip = 0.5 * np.exp(-((t - 1) ** 2) / 0.5) * (condition == "move")[:, None, None]
    rhythm = (1 - dip) * np.sin(2 * np.pi * (10 * t + rng.uniform(size=(80, 4, 1))))
    values = 1e-5 * (rhythm + pink_noise(rng, 80, 4, t.size))
    coords = {"time": ("time", t, {"units": "s"}), "condition": ("epoch", condition)}
    return xr.DataArray(values, coords, ("epoch", "channel", "time"), attrs={"units": "V"})


def read_trials(path: Path) -> xr.DataArray:
    mne, recording = require("mne", "mne"), read_mne(path)
    if isinstance(recording, mne.io.BaseRaw):
        events, names = mne.events_from_annotations(recording)
        if len(events):
            recording = mne.Epochs(recording, events, names, -2, 4, None).load_data()
    if not isinstance(recording, mne.BaseEpochs) or not len(recording):
        sys.exit(f"{path} has no trials: give epochs, or a recording with its events annotated.")
    return xband.from_mne(recording)


def main() -> None:
    options = parser(__doc__, "epochs, or a recording with annotated events")
    options.add_argument("--window", default="0.5s")
    arguments, plt = options.parse_args(), pyplot()
    trials = read_trials(arguments.file) if arguments.file else simulate()
    if len(set(trials.condition.values)) > 8:
        trials["condition"] = xr.full_like(trials.condition, "all")

    power = trials.bandenergy.power(BANDS, window=arguments.window, hop="50ms")
    mean = power.mean("channel").groupby("condition").mean()
    before_cue = mean.time + power.duration / 2 <= 0
    if not before_cue.any():
        sys.exit("No whole window lies before the cue: pass a shorter --window.")
    change = 100 * (mean / mean.sel(time=before_cue).mean("time") - 1)
    change.attrs = {"long_name": "change in power", "units": "%"}

    change.plot.line(x="time", hue="condition", col="band")
    for axes in plt.gcf().axes:
        axes.axvline(0, color="grey", linewidth=0.8)
    print("Deepest change, in %:", change.min("time").to_pandas().round(), sep="\n")
    save(change.rename("change"), arguments.output, "desynchronisation")


if __name__ == "__main__":
    main()
