"""Power through time: 8 channels × 2 hours in 30 s windows, and ten times that length."""

import xarray as xr
from harness import RATE, is_quick, noise, peak_bytes, race, report, welch

import xband

WINDOW = 30 * RATE


def windowed(data: xr.DataArray) -> xr.DataArray:
    return xband.power(data, "eeg", window="30s")


def peak_per_task(data: xr.DataArray) -> int:
    """With one task at a time, the peak while computing is that of the largest task."""
    lazy = windowed(data.chunk(time=100_000))
    return peak_bytes(lambda: lazy.compute(scheduler="synchronous"))


def main() -> None:
    quick = is_quick(__doc__)
    count = 4 if quick else 240
    short, long = (noise(channel=8, time=times * count * WINDOW) for times in (1, 10))
    times = race(
        {
            "power": lambda: windowed(short),
            "power, ten times the length": lambda: windowed(long),
            "SciPy Welch": lambda: welch(short.values.reshape(8, count, WINDOW), 4 * RATE),
        },
        rounds=1 if quick else 7,
    )
    report(f"8 channels × {count} windows of 30 s", times, "power")
    first, second = peak_per_task(short), peak_per_task(long)
    print(f"  peak memory per task: {first / 1e6:.1f} MB, and {second / 1e6:.1f} MB at ten times")


if __name__ == "__main__":
    main()
