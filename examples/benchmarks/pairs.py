"""All pairs of 300 trials × 64 channels × 2 s, in the five "eeg" bands."""

import functools
import importlib.util

import numpy as np
from harness import (
    EEG_EDGES,
    RATE,
    butterworth,
    is_quick,
    noise,
    on_one_core,
    peak_bytes,
    race,
    report,
)

import xband


def filtered_covariance(values: np.ndarray) -> list[np.ndarray]:
    """Each trial's covariance matrix, after a fourth-order filter run both ways."""
    result = []
    for band in EEG_EDGES:
        passed = butterworth(values, RATE, band)
        result.append(passed @ passed.swapaxes(1, 2) / values.shape[-1])
    return result


def multitaper_coherence(values: np.ndarray) -> object:
    from mne_connectivity import spectral_connectivity_epochs

    low, high = zip(*EEG_EDGES, strict=True)
    options = {"method": "coh", "mode": "multitaper", "faverage": True, "verbose": "error"}
    return spectral_connectivity_epochs(values, sfreq=RATE, fmin=low, fmax=high, **options)


def main() -> None:
    quick = is_quick(__doc__)
    data = noise(trial=2 if quick else 300, channel=64, time=512)

    def pooled(trials: object = data) -> object:
        return xband.coherence(trials, "eeg", between="channel", over="trial")

    for trials in (data,) if quick else (data, data[:100]):
        covariance = functools.partial(xband.covariance, trials, "eeg", between="channel")
        work = {
            "covariance": covariance,
            "covariance, one core": on_one_core(covariance),
            "Butterworth and a product": functools.partial(filtered_covariance, trials.values),
        }
        report(
            f"A matrix for each of {len(trials)} trials",
            race(work, 1 if quick else 5),
            "covariance",
        )
    work = {"coherence": pooled, "coherence, one core": on_one_core(pooled)}
    if not quick and importlib.util.find_spec("mne_connectivity"):
        work["mne-connectivity"] = lambda: multitaper_coherence(data.values)
    report("Pooled over trials", race(work, 1 if quick else 3), "coherence")
    meg = noise(trial=2 if quick else 1000, channel=306, time=512)
    print(f"\nPooling {dict(meg.sizes)} peaks at {peak_bytes(lambda: pooled(meg)) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
