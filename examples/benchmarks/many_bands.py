"""Many bands at once: a spectrum's bins, and a field whose band follows latitude."""

import numpy as np
import scipy.signal
import xarray as xr
from harness import RATE, is_quick, multitaper, noise, on_one_core, race, report

import xband


def cold(work):
    return lambda: (xband.cache_clear(), work())


def spectra(data: xr.DataArray, rounds: int) -> None:
    forty = xband.Band.from_edges(range(1, 42))
    uneven = xband.Band.from_edges(np.cumsum(np.linspace(0.5, 1.6, 41)))
    first = {
        "MNE multitaper": lambda: multitaper(data.values),
        "40 bands of 1 Hz": cold(lambda: xband.power(data, forty)),
        "40 bands of all widths": cold(lambda: xband.power(data, uneven)),
        "spectrum": cold(lambda: xband.spectrum(data)),
    }
    report(f"A first call on {dict(data.sizes)}", race(first, rounds), "MNE multitaper")
    warm = {
        "SciPy Welch": lambda: scipy.signal.welch(data.values, RATE, nperseg=2 * RATE),
        "spectrum": lambda: xband.spectrum(data),
        "peak of alpha": lambda: xband.peak(data, "alpha"),
        "0.5 Hz, one core": on_one_core(lambda: xband.spectrum(data, resolution=0.5)),
    }
    for width in (2, 0.5, 0.125):
        name = f"{width} Hz, {RATE / 2 / width:.0f} bins"
        warm[name] = lambda width=width: xband.spectrum(data, resolution=width)
    report("Later calls", race(warm, rounds), "SciPy Welch")


def by_latitude(field: xr.DataArray, rounds: int) -> None:
    coriolis = 2 * abs(np.sin(np.deg2rad(field.lat)))  # in cycles per day
    bands = {"one band": (0.8, 1.2), "a band for each latitude": (0.8 * coriolis, 1.2 * coriolis)}
    for kind, data in {"in memory": field, "through dask": field.chunk(lat=24)}.items():
        contenders = {
            name: lambda data=data, band=band: xband.power(data, band, sample_rate=8).compute()
            for name, band in bands.items()
        }
        report(f"{dict(field.sizes)}, {kind}", race(contenders, rounds), "one band")


def main() -> None:
    quick = is_quick(__doc__)
    rounds = 1 if quick else 5
    spectra(noise(channel=2 if quick else 64, time=(10 if quick else 60) * RATE), rounds)
    shape = (500, 4, 2) if quick else (2920, 72, 144)
    latitudes = (np.arange(shape[1]) + 0.5) / shape[1] * 180 - 90
    values = np.random.default_rng(0).standard_normal(shape)
    by_latitude(xr.DataArray(values, {"lat": latitudes}, ("time", "lat", "lon")), rounds)


if __name__ == "__main__":
    main()
