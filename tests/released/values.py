"""Compute a value from every method, on seeded records.

`values-8f7294b.json` is this script's output with that release installed. Make such a file only
from a release, never from work in progress.
"""

import json
import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xband
from xband import theory

RATE = 128
# The narrowest is 3 Hz wide, so that 128 s give every band a BT of over 300.
BANDS = {"low": (0, 4), "delta": (1, 4), "alpha": (8, 13), "beta": (13, 30), "top": (50, None)}


def red_noise(seed, *shape):
    """Drawn by NumPy's frozen generator, whose numbers no later version may change."""
    white = np.random.RandomState(seed).standard_normal(shape)
    time = np.arange(shape[-1]) / RATE
    values = lfilter([1], [1, -0.8], white) + 3
    return xr.DataArray(values, {"time": time}, ("channel", "time")[-len(shape) :])


def exact():
    """The paper's estimators and theory, which only rounding may change."""
    short, long = red_noise(1, 2, 300), red_noise(2, 20_000)
    rotary = short[0] + 1j * short[1]
    gappy = short.where(np.arange(300) % 37 != 5)
    found = {}
    for method in ("truncated", "complete"):
        for name, data in {"short": short, "long": long, "lazy": short.chunk(time=70)}.items():
            for detrend in (None, "constant", "linear"):
                options = {"method": method, "detrend": detrend}
                found[f"energy {name} {method} {detrend}"] = xband.energy(data, BANDS, **options)
        found |= {
            f"norm {method}": xband.norm(short, BANDS, method=method),
            f"power {method}": xband.power(long, BANDS, method=method),
            f"shares {method}": xband.power(short, "eeg", method=method, relative=True),
            f"windows {method}": xband.energy(short, "alpha", method=method, window=1, hop=0.4),
            f"gaps {method}": xband.energy(gappy, BANDS, method=method, max_missing=0.1),
            f"complex {method}": xband.energy(rotary, [(-13, -8), (-2, 5)], method=method),
            f"two-sided {method}": xband.energy(short, (8, 13), method=method, onesided=False),
            f"response {method}": xband.response(short, (8, 13), method=method)[::60],
            f"covariance {method}": xband.covariance(short[0], BANDS, short[1], method=method),
        }
        bounds = xband.bounds(
            short, "eeg", method=method, tail_energy=0.1, tail_curvature=2, decay=(3, 2),
            noise_norm=0.2,
        )  # fmt: skip
        found |= {f"bounds {method} {name}": values for name, values in bounds.items()}
    tapers, sampling = xband.tapers(short, (8, 11)), xband.sampling(short, time_unit="s")
    return found | {
        "n_tapers": xband.energy(short, (8, 13), n_tapers=5),
        "basis": xband.energy(short, [(8, 13), (1, 4)], basis=xband.Prolate(25)),
        "coefficients": xband.coefficients(short, (8, 13)),
        "tapers": tapers[:, ::40],
        "eigenvalues": tapers.eigenvalue,
        "Prolate": xband.Prolate(10)(np.linspace(-1.5, 1.5, 7)),
        "sampling": [sampling.size, sampling.step, sampling.duration, sampling.rate],
        **theoretical(),
    }


def theoretical():
    band, x = (8, 13), np.linspace(0, 1, 7)
    found = {
        "critical_duration": theory.critical_duration(3),
        "smoothstep": theory.smoothstep(x, 3, 1),
        "smoothstep_norm": [theory.smoothstep_norm(3, 2), theory.smoothstep_norm_bound(3, 2)],
    }
    for kind in (theory.GaussianMixture, theory.SechMixture, theory.BSplineMixture):
        signal = kind([1, 0.5], [10, 12.5], [0.3, 0.2])
        data = signal.sample(2, RATE)
        terms = theory.error_terms(data, band, **signal.assumptions(data), band_tail=0.01)
        found[f"{kind.__name__} samples"] = data[::32]
        found[f"{kind.__name__} coefficients"] = theory.ideal_coefficients(signal, band, 2)
        found[f"{kind.__name__} norms"] = [
            signal.energy(band),
            theory.ideal_norm(signal, band, 2),
            theory.band_tail_norm(signal, band, 2),
            theory.band_tail_bound(signal, band, 2),
            theory.long_record_tail_bound(signal, band, 200),
            terms.total,
        ]
    return found


def adaptive():
    """`power` and what is built on it. Better weights may move these a little."""
    data = red_noise(3, 2, 128 * RATE)
    x, y = data[0], data[0].roll(time=1) + data[1]
    epochs = red_noise(4, 2, 2000 * RATE)
    pair = epochs[0], "eeg", epochs[0] + epochs[1]
    found = {
        "power": xband.power(data, BANDS),
        "power linear": xband.power(data, BANDS, detrend="linear"),
        "power complex": xband.power(x + 1j * y, [(-13, -8), (8, 13)]),
        "shares": xband.power(data, "eeg", relative=True),
        "shares of the variance": xband.power(data, BANDS, relative="total"),
        "energy": xband.energy(data, BANDS, method="adaptive", detrend="constant"),
        "covariance": xband.covariance(x, BANDS, y),
        "mean of 2 s windows": xband.power(epochs, "eeg", window=2).mean("time"),
        "mean of 4 s windows": xband.power(epochs, "eeg", window=4, detrend="linear").mean("time"),
        "pooled covariance": xband.covariance(*pair, over="time", window=2),
        "pooled coherence": xband.coherence(*pair, over="time", window=2).coherence,
    }
    datasets = {
        "interval": xband.interval(data, BANDS),
        "ar1": xband.significance(data, BANDS),
        "power law": xband.significance(data, [(8, 13), (13, 30)], "power_law", fit=(8, 30)),
        "coherence": xband.coherence(x, BANDS, y),
    }
    for call, dataset in datasets.items():
        found |= {f"{call} {name}": values for name, values in dataset.items()}
    return found


def as_numbers(values):
    """A flat list, in which a complex number takes two places."""
    values = np.ravel(values)
    return values.astype(complex if np.iscomplexobj(values) else float).view(float).tolist()


def compute():
    with warnings.catch_warnings(action="ignore"):
        groups = {"exact": exact(), "adaptive": adaptive()}
        return {
            group: {name: as_numbers(values) for name, values in found.items()}
            for group, found in groups.items()
        }


if __name__ == "__main__":
    lines = (
        f'"{group}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(row)}" for name, row in found.items())
        + "\n}"
        for group, found in compute().items()
    )
    print("{" + ",\n".join(lines) + "}")
