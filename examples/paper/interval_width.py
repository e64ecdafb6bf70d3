"""How much narrower the interval of `xband.bounds` is than the paper's, on a Gaussian pulse."""

import math

import common

import xband
from xband import theory

SIGNAL = theory.GaussianMixture(amplitudes=1, frequencies=10, widths=0.2)
BAND, DURATION, RATE = (8, 13), 4, 128


def main():
    da, truth = SIGNAL.sample(DURATION, RATE), SIGNAL.energy(BAND)
    given = SIGNAL.assumptions(da)
    result = xband.bounds(da, BAND, **given)
    widths = {"xband.bounds": (result.upper - result.lower).item()}
    tails = {
        "theorem, exact band tail": theory.band_tail_norm(SIGNAL, BAND, DURATION),
        "theorem, unit-free corollary": theory.band_tail_bound(SIGNAL, BAND, DURATION),
        "theorem, printed corollary": theory.band_tail_bound(SIGNAL, BAND, DURATION, printed=True),
    }
    for name, tail in tails.items():
        terms = theory.error_terms(da, BAND, band_tail=tail, **given)
        lower, upper = terms.interval(math.sqrt(result.energy.item()))
        widths[name] = upper - lower
    common.print_table(
        f"The band holds {truth / SIGNAL.energy((0, RATE / 2)):.2%} of the energy",
        ["interval", "width / energy", "times as wide"],
        [(name, width / truth, width / widths["xband.bounds"]) for name, width in widths.items()],
    )


if __name__ == "__main__":
    main()
