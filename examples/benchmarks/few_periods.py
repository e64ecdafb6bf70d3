"""Power in bands of which a record holds few periods, and how often the check for leaks gives NaN.

The real recordings are found in the folder that XBAND_TEST_DATA names.
"""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import xarray as xr
from harness import RATE, is_quick
from recordings import cases

import xband


def slow_waves(count: int) -> None:
    print("Delta in white noise under a slow wave: the share that is NaN, and the others' mean")
    rng = np.random.default_rng(0)
    for seconds in (1, 2):
        time = np.arange(seconds * RATE) / RATE
        noise, phases = rng.standard_normal((count, time.size)), rng.uniform(size=(count, 1))
        waves = {
            f"{amplitude} deviations at {f} Hz": amplitude * np.sin(2 * np.pi * (f * time + phases))
            for f in (0.3, 0.5)
            for amplitude in (3, 10, 30, 300)
        }
        for name, wave in ({"none": 0, "a ramp": 100 * time} | waves).items():
            ratios = xband.power(noise + wave, "delta", sample_rate=RATE) / (6 / RATE)
            print(f"  {seconds} s, {name:<28}{ratios.isnull().mean():7.1%}{ratios.mean():7.2f}")


def short_windows(folder: Path) -> None:
    print("The mean over windows, as a ratio to the ideally filtered record's variance")
    open_eyes, closed_eyes, *_, temperature = cases(folder)
    for case, size, band in (
        (open_eyes, 160, (1, 4)),
        (closed_eyes, 160, (1, 4)),
        (temperature, 91, (1 / 90, 1 / 30)),
    ):
        case = replace(case, window=size)
        found = xband.power(case.windows(case.values), band, sample_rate=case.rate).values
        ratios = np.nanmean(found, axis=1) / case.truth(*band)[0].mean(axis=1)
        spread = "{:.2f} ({:.2f}–{:.2f})".format(*np.quantile(ratios, [0.5, 0, 1]))
        print(f"  {case.name.rsplit(', ', 1)[0]:<20}{size:4} samples: {spread} over the series")


def shares_of_nan(folder: Path) -> None:
    print("The values of power('eeg') and energy('eeg') that are NaN")
    for path in sorted(folder.glob("eeg_*.[ebf][di]f")):
        read = mne.read_epochs if "-epo" in path.name else mne.io.read_raw
        inst = read(path, verbose="error")
        data: xr.DataArray = xband.from_mne(inst, picks="eeg").compute()
        for seconds in (1, 2, 4, 30):
            if seconds * inst.info["sfreq"] <= data.sizes["time"]:
                found = [each(data, "eeg", window=seconds) for each in (xband.power, xband.energy)]
                counts = " and ".join(str(each.isnull().sum().item()) for each in found)
                print(f"  {path.name:<32}{seconds:3} s: {counts} of {found[0].size:,}")


def main() -> None:
    quick = is_quick(__doc__)
    warnings.simplefilter("ignore", xband.LeakageWarning)
    slow_waves(4 if quick else 4000)
    if (folder := os.environ.get("XBAND_TEST_DATA")) and not quick:
        short_windows(Path(folder))
        shares_of_nan(Path(folder))


if __name__ == "__main__":
    main()
