"""Draw the figures that no snippet draws, from the recordings that XBAND_TEST_DATA names."""

import argparse
import os
from pathlib import Path

import mne
import numpy as np
import scipy.signal
import xarray as xr
from matplotlib.figure import Figure

import xband


def ends_and_ringing(folder: Path) -> Figure:
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    ends, ringing = figure.subplots(2)
    sst = xr.load_dataset(folder / "sst_monthly_landmask.nc").sst.mean(["lat", "lon"])
    part, band = sst[150:330], ("2 years", "7 years")
    sections = scipy.signal.butter(4, (1 / 7, 1 / 2), "bandpass", fs=12, output="sos")
    whole = xband.bandpass(sst, band)[150:330]
    ends.plot(part.time, whole, color="0.75", linewidth=5, label="the whole record, band-passed")
    ends.plot(part.time, xband.bandpass(part, band), label="bandpass")
    ends.plot(part.time, scipy.signal.sosfiltfilt(sections, part), "--", label="Butterworth")
    ends.set(title="Periods of 2 to 7 years, from 15 years of SST alone", ylabel="anomaly (K)")
    ends.legend(fontsize=8)
    time = np.arange(-2560, 2561) / 256
    spike = xr.DataArray(1.0 * (time == 0), {"time": time})
    for transition in (0, 2):
        passed = xband.bandpass(spike, "alpha", transition=transition)
        ringing.plot(time, passed, linewidth=1, label=f"transition={transition}")
    ringing.set(title="A spike of height 1, in 8–13 Hz", xlabel="time (s)", xlim=(-2, 2))
    ringing.legend(fontsize=8)
    return figure


def job(folder: Path) -> Figure:
    """The README's way through a job: the spectrum, a band's power, and its series."""
    raw = mne.io.read_raw(folder / "eeg_eyes_closed_S003R02.edf", verbose="error")
    eeg = xband.from_mne(raw.crop(0, 60), picks="Oz..", units="uV").squeeze().compute()
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    spectrum, power, series = figure.subplots(1, 3)
    density = eeg.bandenergy.spectrum((1, 45))
    spectrum.semilogy(density.frequency, density)
    spectrum.axvspan(8, 13, color="tab:orange", alpha=0.25, linewidth=0)
    spectrum.set(title="spectrum", xlabel="frequency (Hz)", ylabel="density (µV²/Hz)")
    found = eeg.bandenergy.power((8, 13), window="4s")
    power.plot(found.time, found, "o-", color="tab:orange")
    power.set(title="power in 8–13 Hz", xlabel="time (s)", ylabel="power (µV²)", ylim=(0, None))
    first = {"time": slice(0, 2)}
    series.plot(eeg.time.sel(first), eeg.sel(first), color="0.7", label="the record")
    passed = eeg.bandenergy.bandpass((8, 13)).sel(first)
    series.plot(passed.time, passed, color="tab:orange", label="8–13 Hz")
    series.set(title="bandpass", xlabel="time (s)", ylabel="µV")
    series.margins(y=0.25)
    series.legend(fontsize=8, ncols=2, loc="upper center")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("docs/figures"), help="where to save")
    output = parser.parse_args().output
    for name, draw in {"bandpass": ends_and_ringing, "job": job}.items():
        draw(Path(os.environ["XBAND_TEST_DATA"])).savefig(output / f"{name}.png", dpi=100)
        print(f"Saved {output / name}.png")


if __name__ == "__main__":
    main()
