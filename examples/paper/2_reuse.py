"""Experiment 2: the time per band when one prolate family serves 189 bands."""

import math
import time

import common
import numpy as np

import xband

# Ranges, sample rate in Hz, and three pairs of half-bandwidth in Hz and duration in s.
SETTINGS = [
    (
        common.Ranges("Gaussian", (30, 430), (0.02, 0.06), (4, 5)),
        1100,
        [(0.5, 3), (2.5, 5), (3, 4)],
    ),
    (common.Ranges("sech", (100, 420), (0.03, 0.04), (3, 6)), 1000, [(2, 2), (3, 2.5), (4, 3)]),
    (common.Ranges("B-spline", (50, 430), (0.25, 0.6), (3, 10)), 1000, [(4, 3), (3, 4), (2, 5)]),
]
C_MAX = max(math.pi * half * duration for *_, pairs in SETTINGS for half, duration in pairs)
PAPER_MS = np.array([53.9, 13.9, 6.2, 3.5, 2.3, 1.6, 1.2, 0.891, 0.706])


def reused(blocks):
    basis = xband.Prolate(C_MAX)
    for da, bands in blocks:
        yield xband.energy(da, bands, basis=basis).values


def afresh_per_record(blocks):
    for da, bands in blocks:
        xband.cache_clear()
        yield xband.energy(da, bands, method="truncated").values


def afresh_per_band(blocks):
    for da, bands in blocks:
        yield np.concatenate(list(afresh_per_record((da, [band]) for band in bands)))


STRATEGIES = {
    "one family": reused,
    "afresh per record": afresh_per_record,
    "afresh per band": afresh_per_band,
}


def elapsed_ms(strategy, blocks):
    """From a cold cache to the end of each block."""
    xband.cache_clear()
    start = time.perf_counter()
    return [1000 * (time.perf_counter() - start) for _ in strategy(blocks)]


def family_only(_):
    yield xband.Prolate(C_MAX)


def main():
    options = common.parse_options(__doc__)
    figure, panel = common.new_figure(1, 1, height=4)
    rng = np.random.default_rng(2)
    offsets = common.band_offsets(options.quick)
    blocks, truth = [], []
    for ranges, rate, pairs in SETTINGS:
        signal, carrier = ranges.draw(rng)
        for half_width, duration in pairs:
            bands = common.bands_at(carrier + offsets, half_width)
            blocks.append((signal.sample(duration, rate), bands))
            truth.append([signal.energy(band) for band in bands])

    # The strategies take turns, and the fastest run counts, so that other load does not favour one.
    runs = [
        [elapsed_ms(strategy, blocks) for strategy in STRATEGIES.values()]
        for _ in range(1 if options.quick else 5)
    ]
    counts = offsets.size * np.arange(1, len(blocks) + 1)
    means = np.min(runs, axis=0) / counts
    common.print_table(
        f"Running mean of the time per band, in ms; c_max = {C_MAX:.4g}",
        ["bands", *STRATEGIES, "paper", "paper × blocks"],
        zip(counts, *means, PAPER_MS, PAPER_MS * counts / counts[0], strict=True),
    )
    errors = [np.median(abs(np.array(list(s(blocks))) / truth - 1)) for s in STRATEGIES.values()]
    common.print_table(
        "Over all the bands",
        ["strategy", "time against one family", "median relative error"],
        zip(STRATEGIES, means[:, -1] / means[0, -1], errors, strict=True),
    )
    solving = min(elapsed_ms(family_only, blocks)[0] for _ in runs)
    print(f"\nComputing the family takes {solving:.2g} ms.")

    for name, values in zip(STRATEGIES, means, strict=True):
        panel.semilogy(counts, values, "o-", label=name)
    panel.semilogy(counts, PAPER_MS, "k--", label="the paper's table (MATLAB, another machine)")
    panel.semilogy(
        counts,
        PAPER_MS[0] * counts[0] / counts,
        "k:",
        label="the least that its first value allows",
    )
    panel.set(xlabel="bands processed", ylabel="mean time per band (ms)", xticks=counts)
    panel.set_title("Time per band as more bands are estimated")
    panel.yaxis.set_major_formatter("{x:g}")
    panel.legend(ncols=2)
    common.save(figure, options.output, 2)


if __name__ == "__main__":
    main()
