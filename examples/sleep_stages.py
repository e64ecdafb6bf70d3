"""Relative power in the sleep bands, per 30 s epoch and then by stage."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from common import existing, parser, pink_noise, pyplot, read_mne, save

import xband

EPOCH = 30  # seconds
RHYTHMS = {"W": (10, 0.8), "N1": (6, 0.5), "N2": (13.5, 0.5), "N3": (1.5, 2.0), "REM": (5, 0.4)}


def simulate() -> tuple[xr.DataArray, list[str]]:
    """Two hours in which each stage adds its own rhythm, in Hz and amplitude, to 1/f noise."""
    stages = list(np.repeat(["W", "N1", "N2", "N3", "N2", "REM"], 40))
    t = np.arange(len(stages) * EPOCH * 100) / 100
    frequency, amplitude = np.repeat([RHYTHMS[stage] for stage in stages], EPOCH * 100, axis=0).T
    values = amplitude * np.sin(2 * np.pi * frequency * t)
    values = 3e-5 * (values + pink_noise(np.random.default_rng(0), 2, t.size))
    return xr.DataArray(values, {"time": ("time", t, {"units": "s"})}, ("channel", "time")), stages


def read_night(path: Path, hypnogram: Path | None) -> tuple[xr.DataArray, list[str]]:
    raw = read_mne(path)
    count = int(raw.n_times / raw.info["sfreq"] // EPOCH)
    if hypnogram:
        return xband.from_mne(raw), read_hypnogram(hypnogram, count)
    stages = np.full(count, "unscored", object)
    middles = raw.first_time + EPOCH * (np.arange(count) + 0.5)
    for note in raw.annotations:
        if note["duration"] >= EPOCH:
            since = middles - note["onset"]
            stages[(since >= 0) & (since < note["duration"])] = note["description"]
    return xband.from_mne(raw), list(stages)


def read_hypnogram(path: Path, count: int) -> list[str]:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    stages = [line.strip() for line in content.decode(encoding, "replace").strip().splitlines()]
    # A header or a blank line would shift every stage after it, so the count must be exact.
    if len(stages) != count or not all(stages):
        sys.exit(f"{path} has {len(stages)} lines; it needs one stage for each of {count} epochs.")
    return stages


def main() -> None:
    options = parser(__doc__, "a recording, with its stages as annotations or in --hypnogram")
    options.add_argument("--hypnogram", type=existing, help="text, one stage a line, one per 30 s")
    arguments, plt = options.parse_args(), pyplot()
    eeg, stages = read_night(arguments.file, arguments.hypnogram) if arguments.file else simulate()

    shares = eeg.bandenergy.power("sleep", window=f"{EPOCH}s", relative=True).compute()
    shares = shares.assign_coords(stage=("time", np.array(stages, object)))
    shares = shares.mean("channel", keep_attrs=True)
    by_stage = shares.groupby("stage").mean(keep_attrs=True)

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    shares.plot.line(x="time", hue="band", ax=left)
    by_stage.plot.line("o-", x="band", hue="stage", ax=right)
    print(by_stage.to_pandas().round(2))
    save(by_stage.rename("share"), arguments.output, "sleep_stages")


if __name__ == "__main__":
    main()
