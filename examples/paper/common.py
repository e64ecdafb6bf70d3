"""What the paper's experiments share: options, random signals, bands, noise, tables and figures."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import xband
from xband import theory

# Each family's class, and which pulse's carrier the paper centres its bands on.
FAMILIES = {
    "Gaussian": (theory.GaussianMixture, 0),
    "sech": (theory.SechMixture, 2),
    "B-spline": (theory.BSplineMixture, 1),
}


@dataclass(frozen=True)
class Ranges:
    """The intervals that a mixture's three pulses are drawn from, in Hz and seconds."""

    family: str
    frequencies: tuple  # one interval for all the pulses, or one for each
    widths: tuple
    amplitudes: tuple

    def draw(self, rng):
        """A mixture, and the frequency that its bands are centred on."""
        mixture, pulse = FAMILIES[self.family]
        intervals = self.amplitudes, self.frequencies, self.widths
        parameters = [rng.uniform(*np.transpose(interval), 3) for interval in intervals]
        if mixture is theory.BSplineMixture:
            parameters.append(rng.integers(3, 6, 3))
        signal = mixture(*parameters)
        return signal, signal.frequencies[pulse]


def parse_options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--output", type=Path, default="xband-output", metavar="DIR", help="where the figure goes"
    )
    parser.add_argument("--quick", action="store_true", help="a reduced run of a few seconds")
    return parser.parse_args()


def band_offsets(quick=False):
    """The bands' centres, in Hz from a carrier: the paper's 21, or three of them."""
    return np.arange(-10, 11, 10 if quick else 1)


def bands_at(centres, half_width):
    return [xband.Band.centered(centre, half_width) for centre in centres]


def true_norms(signal, bands):
    """Of single bands, without their mirror images, as in the paper."""
    return np.sqrt([signal.energy(band, onesided=False) for band in bands])


def estimated_norms(da, bands):
    return xband.norm(da, bands, method="truncated", onesided=False).values


def paper_terms(signal, da, bands):
    """The theorem's terms for each band, with the tail corollary as the paper has it (s = 2)."""
    duration, given = xband.sampling(da).duration, signal.assumptions(da)
    tails = [
        theory.band_tail_bound(signal, b, duration, onesided=False, printed=True) for b in bands
    ]
    return [
        theory.error_terms(da, band, band_tail=tail, onesided=False, **given)
        for band, tail in zip(bands, tails, strict=True)
    ]


def white_noise(da, snr_db, rng):
    """Gaussian noise whose energy is exactly `snr_db` below the record's."""
    noise = rng.standard_normal(da.shape)
    return da.copy(data=noise * np.linalg.norm(da) / np.linalg.norm(noise) / 10 ** (snr_db / 20))


def print_table(title, header, rows):
    """As Markdown, with floats to three digits."""
    cells = [[f"{x:.3g}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    print(f"\n{title}\n")
    for row in [header, ["-" * width for width in widths], *cells]:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")


def new_figure(rows, columns, height=3.0, **options):
    try:
        from matplotlib.figure import Figure
    except ImportError:
        sys.exit('This needs matplotlib. In the checkout, run: pip install ".[plot]"')
    figure = Figure(figsize=(10.5, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def save(figure, directory, number):
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"paper-{number}.png"
    figure.savefig(path, dpi=80)
    print(f"\nSaved {path}")
