"""Event-related desynchronisation: alpha and beta power through the trial, against its baseline."""

import sys
from pathlib import Path

import common
import numpy as np
import xarray as xr

import xband  # noqa: F401  (registers .bandenergy)

MOST_CONDITIONS = 8


def simulate() -> xr.DataArray:
    """A 10 Hz rhythm whose amplitude halves a second after the cue, when the hand moves."""
    rng, t = np.random.default_rng(0), np.arange(-256, 512) / 128
    condition = np.array(["move", "rest"] * 40, object)
    dip = 0.5 * np.exp(-((t - 1) ** 2) / 0.5) * (condition == "move")[:, None, None]
    rhythm = (1 - dip) * np.sin(2 * np.pi * (10 * t + rng.uniform(size=(80, 4, 1))))
    values = 10 * (rhythm + common.pink_noise(rng, 80, 4, t.size))
    coords = {"time": ("time", t, {"units": "s"}), "condition": ("epoch", condition)}
    coords["channel"] = ["C3", "C4", "CP3", "CP4"]
    return xr.DataArray(values, coords, ("epoch", "channel", "time"), attrs={"units": "uV"})


def read_trials(path: Path, channels: list[str] | None) -> xr.DataArray:
    mne, recording = common.require("mne", "mne"), common.read_mne(path, channels)
    if isinstance(recording, mne.io.BaseRaw):
        events, names = mne.events_from_annotations(recording)
        if len(events):
            recording = mne.Epochs(recording, events, names, -2, 4, None, event_repeated="drop")
            recording.load_data()
    if not isinstance(recording, mne.BaseEpochs) or not len(recording):
        sys.exit(f"{path} has no trials: give epochs, or a recording with its events annotated.")
    return common.read_signals(recording)


def main() -> None:
    options = common.parser(__doc__, "epochs, or a recording with annotated events")
    options.add_argument("--window", default="0.5s", help="default: %(default)s")
    common.add_channels(options)
    arguments, plt = options.parse_args(), common.pyplot()
    trials = read_trials(arguments.file, arguments.channels) if arguments.file else simulate()

    power = trials.bandenergy.power(["alpha", "beta"], window=arguments.window, hop="50ms")
    common.need_values(power, "Every window touches a bad span.")
    before_cue = power.time + power.attrs["window"] / 2 <= 0
    if not before_cue.any():
        sys.exit("No whole window lies before the cue: pass a shorter --window.")
    groups = power.condition
    if (count := len(set(groups.values))) > MOST_CONDITIONS:
        print(f"There are {count} conditions, so they are pooled.")
        groups = groups.copy(data=np.full(groups.size, "all trials"))
    mean = power.mean("channel").groupby(groups).mean()
    change = 100 * (mean / mean.sel(time=before_cue).mean("time") - 1)
    change.attrs = {"long_name": "change in power", "units": "%"}

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
    for axes, band in zip(panels, change.transpose("band", "time", ...), strict=True):
        axes.plot(band.time, band, label=list(band.condition.values))
        axes.axvline(0, color="grey", linewidth=0.8)
        axes.set_title(f"{band.band.item()}, {band.band_low:g}–{band.band_high:g} Hz")
        axes.set_xlabel("time from the cue (s)")
    panels[0].set_ylabel("change from before the cue (%)")
    panels[1].legend()
    figure.suptitle(
        f"Power through the trial, averaged over {common.some(power.channel.values, 4)}"
    )
    print("Deepest change, in %:", change.min("time").to_pandas().round(), sep="\n")
    common.save(change.rename("change"), arguments.output, "desynchronisation")
    per_epoch = arguments.output / "desynchronisation_epochs.csv"
    table = power.assign_coords(units=power.attrs.get("units", ""))
    common.save_table(table, ["condition", "units"], per_epoch)


if __name__ == "__main__":
    common.run(main)
