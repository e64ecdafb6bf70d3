"""Relative power in the sleep bands, per 30 s epoch and then by stage."""

import sys
from pathlib import Path

import common
import numpy as np
import xarray as xr

import xband  # noqa: F401  (registers .bandenergy)

EPOCH = 30  # seconds
RHYTHMS = {"W": (10, 0.8), "N1": (6, 0.5), "N2": (13.5, 0.5), "N3": (1.5, 2.0), "REM": (5, 0.4)}


def simulate() -> tuple[xr.DataArray, list[str]]:
    """Two hours in which each stage adds its own rhythm, in Hz and amplitude, to 1/f noise."""
    stages = list(np.repeat(["W", "N1", "N2", "N3", "N2", "REM"], 40))
    t = np.arange(len(stages) * EPOCH * 100) / 100
    frequency, amplitude = np.repeat([RHYTHMS[stage] for stage in stages], EPOCH * 100, axis=0).T
    values = amplitude * np.sin(2 * np.pi * frequency * t)
    values = 30 * (values + common.pink_noise(np.random.default_rng(0), 2, t.size))
    coords = {"channel": ["C3", "C4"], "time": ("time", t, {"units": "s"})}
    return xr.DataArray(values, coords, ("channel", "time")), stages


def read_night(
    path: Path, channels: list[str] | None, hypnogram: Path | None
) -> tuple[xr.DataArray, list[str]]:
    raw = common.read_mne(path, channels)
    if not hasattr(raw, "n_times") or raw.n_times < EPOCH * raw.info["sfreq"]:
        sys.exit(f"{path} is not a continuous recording of {EPOCH} s or more.")
    count = int(raw.n_times / raw.info["sfreq"] // EPOCH)
    if hypnogram:
        return common.read_signals(raw), read_hypnogram(hypnogram, count)
    stages = np.full(count, "unscored", object)
    middles = raw.first_time + EPOCH * (np.arange(count) + 0.5)
    for note in raw.annotations:
        if note["duration"] >= EPOCH:
            since = middles - note["onset"]
            stages[(since >= 0) & (since < note["duration"])] = note["description"]
    return common.read_signals(raw), list(stages)


def read_hypnogram(path: Path, count: int) -> list[str]:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    stages = [line.strip() for line in content.decode(encoding, "replace").strip().splitlines()]
    # A header or a blank line would shift every stage after it, so the count must be exact.
    if len(stages) != count or not all(stages):
        sys.exit(f"{path} has {len(stages)} lines; it needs one stage for each of {count} epochs.")
    return stages


def main() -> None:
    options = common.parser(__doc__, "a recording, with its stages as annotations or --hypnogram")
    options.add_argument(
        "--hypnogram", type=common.existing, help="text, one stage a line, one per 30 s"
    )
    common.add_channels(options)
    arguments, plt = options.parse_args(), common.pyplot()
    if arguments.file:
        eeg, stages = read_night(arguments.file, arguments.channels, arguments.hypnogram)
    else:
        eeg, stages = simulate()

    epoch = (eeg.time.values // EPOCH).astype(int)
    stage = np.array([*stages, "unscored"], object)[epoch]  # The last epoch may be incomplete.
    eeg = eeg.assign_coords(epoch=("time", epoch), stage=("time", stage)).rename("share")
    shares = eeg.bandenergy.power("sleep", window=f"{EPOCH}s", relative=True).compute()
    common.need_values(shares, "Every epoch touches a bad span.")
    mean = shares.mean("channel", keep_attrs=True)
    by_stage = mean.groupby("stage").mean(keep_attrs=True)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
    left.plot(mean.time / 60, mean, ".-", markersize=3, label=list(mean.band.values))
    left.set(title=f"By {EPOCH} s epoch", xlabel="time (min)", ylabel="share of the power")
    by_stage.to_pandas().plot.bar(ax=right, stacked=True, legend=False, rot=0, title="By stage")
    figure.legend(*left.get_legend_handles_labels(), loc="outside right center", reverse=True)
    figure.suptitle(f"Sleep bands, averaged over {common.some(shares.channel.values, 4)}")
    print(by_stage.to_pandas().round(2))
    common.save(by_stage, arguments.output, "sleep_stages")
    common.save_table(shares, ["epoch", "stage"], arguments.output / "sleep_stages_epochs.csv")


if __name__ == "__main__":
    common.run(main)
