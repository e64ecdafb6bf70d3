"""The default energy over the truth, for events and for records that go on.

The real recordings are found in the folder that XBAND_TEST_DATA names.
"""

import os
from pathlib import Path

import mne
import numpy as np
import scipy.signal
import xarray as xr
from harness import RATE, is_quick
from recordings import WEATHER, Case, cases

import xband

TIME = np.arange(4 * RATE) / RATE
BANDS = [(1, 4), (8, 13), (13, 30)]
# Each event, and the place of the band that holds it.
EVENTS = {
    "a pulse at 10 Hz": (np.exp(-((TIME - 2) ** 2) / 0.08) * np.cos(20 * np.pi * TIME), 1),
    "a pulse of one sign": (np.exp(-((TIME - 1.5) ** 2) / 0.02), 0),
    "a pulse near the end": (np.exp(-((TIME - 3.8) ** 2) / 0.005) * np.cos(40 * np.pi * TIME), 2),
    "a ring-down from the start": (np.exp(-TIME / 0.3) * np.cos(20 * np.pi * TIME), 1),
}


def exact(values: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """The integral of a finely padded periodogram."""
    f, density = scipy.signal.periodogram(values, RATE, nfft=256 * TIME.size, detrend=False)
    inside = (f >= band[0]) & (f <= band[1])
    return np.trapezoid(density[..., inside], f[inside]) * TIME.size / RATE


def events(count: int) -> None:
    print("Events on an offset of 1,000: the median and the range, clean and at 20 and 10 dB")
    rng = np.random.default_rng(0)
    for name, (event, place) in EVENTS.items():
        row = f"  {name:<28}"
        for ratio in (np.inf, 100, 10):
            values = event + rng.standard_normal((count, TIME.size)) * event.std() / ratio**0.5
            found = xband.energy(values + 1000, BANDS[place], sample_rate=RATE).values
            found = found / exact(values, BANDS[place])
            row += f"{np.median(found):10.4f} ({found.min():.2f}–{found.max():.2f})"
        print(row)


def ongoing(folder: Path) -> None:
    print("Records that go on: the median in each band, against the ideally filtered record")
    real = list(cases(folder))
    tas = xr.load_dataset(folder / "era5_daily_cities.nc", decode_timedelta=False).tas
    real.append(Case("Temperature in kelvin, 2 years", tas.values.astype(float), 1, 730, WEATHER))
    # The only DC-coupled recording lasts a second. Its offsets and drifts go onto a longer one.
    dc = mne.io.read_raw(folder / "eeg_biosemi_73ch_dc.bdf", verbose="error").get_data("eeg")[:64]
    drifts = np.polynomial.polynomial.polyfit(np.arange(2048) / 2048, dc.T, 1)
    extra = np.polynomial.polynomial.polyval(np.arange(9600) / 160, drifts)
    real.append(Case("EEG with DC offsets, 2 s", real[0].values, 160, 320, real[0].bands, extra))
    for case in real:
        windows = case.windows(case.values + case.extra)
        truth = np.stack([case.truth(*band)[0] for band in case.bands.values()], axis=-1)
        found = xband.energy(windows, case.bands, sample_rate=case.rate).values
        ratios = (found / (truth * case.window / case.rate)).reshape(-1, len(case.bands))
        print(f"  {case.name:<32}", *(f"{each:6.2f}" for each in np.nanmedian(ratios, axis=0)))


def main() -> None:
    quick = is_quick(__doc__)
    events(2 if quick else 100)
    if (folder := os.environ.get("XBAND_TEST_DATA")) and not quick:
        ongoing(Path(folder))


if __name__ == "__main__":
    main()
