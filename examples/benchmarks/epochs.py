"""Many short series: 300 trials × 64 channels × 2 s, in the five "eeg" bands."""

import scipy.fft
from harness import is_quick, multitaper, noise, peak_bytes, race, report, welch, xrft_spectrum

import xband


def main() -> None:
    quick = is_quick(__doc__)
    data = noise(trial=8 if quick else 300, channel=64, time=512)
    lazy = data.chunk(trial=50)
    times = race(
        {
            "energy": lambda: xband.energy(data, "eeg"),
            "energy through dask": lambda: xband.energy(lazy, "eeg").compute(),
            "power": lambda: xband.power(data, "eeg"),
            "bare rfft": lambda: scipy.fft.rfft(data.values),
            "xrft": lambda: xrft_spectrum(data),
            "SciPy Welch": lambda: welch(data.values),
            "MNE multitaper": lambda: multitaper(data.values),
        },
        rounds=1 if quick else 11,
    )
    report(f"{dict(data.sizes)}", times, "energy")
    print(f"  MNE multitaper takes {times['MNE multitaper'] / times['power']:.1f} × power")
    share = peak_bytes(lambda: xband.energy(data, "eeg")) / data.nbytes
    print(f"  peak memory of energy, beyond the input: {share:.2f} × the input")


if __name__ == "__main__":
    main()
