"""Many short series: 300 trials × 64 channels × 2 s, in the five "eeg" bands."""

import scipy.fft
from harness import (
    by_hand,
    is_quick,
    multitaper,
    noise,
    peak_bytes,
    power_and_peers,
    race,
    report,
)

import xband


def main() -> None:
    quick = is_quick(__doc__)
    data = noise(trial=8 if quick else 300, channel=64, time=512)
    lazy, rounds = data.chunk(trial=50), 1 if quick else 7
    # One segment an epoch is Welch at its fastest.
    contenders = power_and_peers(data, 512) | {
        "power through dask": lambda: xband.power(lazy, "eeg").compute(),
        "bare rfft": lambda: scipy.fft.rfft(data.values),
        "MNE multitaper": lambda: multitaper(data.values),
    }
    report(f"{dict(data.sizes)}, float64", race(contenders, rounds), "power")
    share = peak_bytes(lambda: xband.power(data, "eeg")) / data.nbytes
    print(f"  peak memory of power, beyond the input: {share:.2f} × the input")
    report("The same in float32", race(power_and_peers(data.astype("f4"), 512), rounds), "power")
    for rate in (500, 1000):
        fast = noise(rate, trial=2 if quick else 150, channel=64, time=2 * rate)
        work = power_and_peers(fast, 2 * rate)
        contenders = {name: work[name] for name in ("power", "power, one core", "xrft")}
        contenders["by hand"] = lambda fast=fast, rate=rate: by_hand(fast.values, 2, rate)
        report(f"At {rate} Hz", race(contenders, rounds), "power")

    one, calls = power_and_peers(data[0, 0], 512), 2 if quick else 200
    loops = {
        name: lambda work=one[name]: [work() for _ in range(calls)]
        for name in ("power", "xrft", "SciPy Welch")
    }
    times = {name: taken / calls for name, taken in race(loops, rounds).items()}
    report("One series, in a loop", times, "power")


if __name__ == "__main__":
    main()
