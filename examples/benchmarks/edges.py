"""The share of a sine's power that each method counts, as the sine nears and leaves a band.

Also the largest step in `power` as a band's edge moves.
"""

import warnings

import numpy as np
import xarray as xr
from harness import RATE, is_quick

import xband

BAND = (8, 13)
DURATION = 10
DEPTHS = np.array([-10, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 25])  # inside the lower edge, in 1/T


def largest_step(products: np.ndarray, count: int) -> None:
    """On 2 s of noise that falls as 1/f² and 1/f⁴, in bands from 1 Hz with these values of BT."""
    walks = np.random.default_rng(0).standard_normal((count, 2 * RATE)).cumsum(axis=1)
    data = xr.DataArray([walks, walks.cumsum(axis=1)], dims=("slope", "trial", "time"))
    bands = [(1, 1 + product * RATE / (2 * RATE - 1)) for product in products]
    with warnings.catch_warnings(action="ignore", category=xband.LeakageWarning):
        power = np.dstack(
            [
                xband.power(data, bands[at : at + 50], sample_rate=RATE)
                for at in range(0, len(bands), 50)
            ]
        )
    steps = np.exp(np.nanmax(np.abs(np.diff(np.log(power))), axis=1))
    for name, row in zip(("1/f²", "1/f⁴"), steps, strict=True):
        print(f"Largest step on {name}: {row.max():.2f}-fold, at BT = {products[row.argmax()]:.3f}")


def main() -> None:
    count = 8 if (quick := is_quick(__doc__)) else 400
    rng, t = np.random.default_rng(0), np.arange(DURATION * RATE) / RATE
    frequencies = BAND[0] + DEPTHS[:, None, None] / DURATION
    sines = np.sqrt(2) * np.sin(2 * np.pi * (frequencies * t + rng.uniform(size=(count, 1))))
    # As much noise power within the band as the sine has.
    noise = rng.standard_normal((count, t.size)) * np.sqrt(RATE / 2 / np.ptp(BAND))

    def power(values: np.ndarray, method: str) -> np.ndarray:
        data = xr.DataArray(values, {"time": t}, ("depth", "trial", "time"))
        return xband.power(data, BAND, method=method).mean("trial").values

    rows = {method: power(sines, method) for method in ("complete", "truncated", "adaptive")}
    rows["adaptive, in noise"] = power(sines + noise, "adaptive") - power(noise[None], "adaptive")
    print(f"{'inside the edge by (1/T)':<26}" + "".join(f"{depth:9g}" for depth in DEPTHS))
    for name, shares in rows.items():
        print(f"{name:<26}" + "".join(f"{share:9.3f}" for share in shares))
    largest_step(np.arange(1, 1.1 if quick else 30, 0.008), count if quick else 1000)


if __name__ == "__main__":
    main()
