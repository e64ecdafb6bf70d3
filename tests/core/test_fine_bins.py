"""Bins under 6/T, which are cut from the rebuilt spectrum of a wider band."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import gaussian, record, red_noise

import xband
from xband import Bins
from xband._core.routes.fine_bins import host_of
from xband._core.routes.plan import Plan
from xband._core.series import draws
from xband._prolate.tapered_band import TaperedBand, default_count

RATE = 128
TIME = np.arange(2 * RATE) / RATE
HERTZ = Bins((0.5, 45.5), 1)


def epochs(values):
    return xr.DataArray(values, {"time": TIME}, ("group", "epoch", "time")[-values.ndim :])


def decibels(ratio):
    return 10 * np.log10(np.asarray(ratio))


def as_bin(low, high, size):
    """The edges are in 1/T."""
    c = np.pi * (high - low) * (size - 1) / size / 2
    return TaperedBand(low / size, high / size, c, default_count(c), is_bin=True)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ((19, 21), (17, 23)),
        ((4, 5), (3, 9)),
        ((1, 3), (1, 7)),
        ((-1, 1), (-3, 3)),
        ((-5, -4), (-9, -3)),
        ((49, 50), (44, 50)),
        ((10, 17), (10, 17)),
    ],
)
def test_host_lies_around_its_bin_and_away_from_drift(edges, expected):
    host = host_of(as_bin(*edges, 100), 100)
    assert_allclose([100 * host.low, 100 * host.high], expected)


@pytest.mark.parametrize("size", [24, 301])
@pytest.mark.parametrize("is_complex", [False, True])
def test_routes_agree_and_spectra_hold_the_energies(size, is_complex, rng):
    edges = [(-1, 1), (1, 3), (3, 11), (3, 5), (7, 12), (-12, -11)]
    plan = Plan.choose(size, tuple(as_bin(*each, size) for each in edges), "adaptive")
    real, imaginary = rng.standard_normal((2, 3, size)).cumsum(axis=2)
    block = real + 1j * imaginary if is_complex else real
    found = []
    for name in ("matrix", "fft"):
        route = replace(plan, route=name).build()
        spectra = route.spectra(block)
        assert_allclose([each.total() for each in spectra], route.energies(block).T, rtol=1e-8)
        found.append(np.concatenate([each.components for each in spectra], axis=2))
    assert_allclose(*found, atol=1e-7 * np.abs(found[0]).max())


def test_drift_moves_no_bin_by_four_decibels(rng):
    quiet = epochs(10 * rng.standard_normal((60, TIME.size)))  # µV
    before, after = (xband.power(x, HERTZ, over="epoch") for x in (quiet, quiet + 500 * TIME))
    assert np.abs(decibels(after / before)).max() < 4


@pytest.mark.parametrize("method", ["interval", "significance", "covariance"])
def test_every_method_has_the_same_bins(method, rng):
    data = epochs(rng.standard_normal((4, TIME.size)) + 50 * TIME)
    if method == "covariance":
        found = xband.covariance(data, HERTZ, data)
    else:
        found = getattr(xband, method)(data, HERTZ).power
    assert_allclose(found, xband.power(data, HERTZ), rtol=1e-8)


def test_white_noise_is_flat_beside_a_drift_and_where_a_parabola_is_taken_out(rng):
    noise = epochs(rng.standard_normal((4000, TIME.size)))
    assert_allclose(xband.power(noise, HERTZ, over="epoch"), 2 / RATE, rtol=0.05)
    # What is discounted as leakage must be made up within the bin, and not within its host.
    drifting = xband.power(noise + 50 * TIME, HERTZ, over="epoch")
    assert_allclose(drifting[3:].mean(), 2 / RATE, rtol=0.05)


def test_steep_spectrum_does_not_leak():
    def density(frequency):
        return np.maximum(frequency * RATE, 0.1) ** -4.0

    records = gaussian(density, 32 * TIME.size, 20)
    found = xband.power(epochs(records.reshape(-1, TIME.size)), Bins((4.5, 45.5), 1), over="epoch")
    ratios = decibels(found * found.frequency**4)
    assert np.ptp(ratios) < 1.5


@pytest.mark.parametrize("frequency", [20, 20.2, 20.5])
def test_line_is_shared_among_the_nearest_bins(frequency):
    density = xband.power(epochs(np.sqrt(2) * np.sin(2 * np.pi * frequency * TIME)), HERTZ)
    assert_allclose(density.sum(), 1, atol=0.1)
    assert_allclose(density.frequency.weighted(density).mean(), frequency, atol=0.2)
    assert density.where(abs(density.frequency - frequency) > 3).max() < 1e-4


def test_bin_joins_the_ordinary_band_as_it_widens(rng):
    data = epochs(rng.standard_normal((5, TIME.size)).cumsum(axis=1))
    width = 3 - 1e-6
    found = xband.spectrum(data, (10, 10 + width), width)[:, 0]
    assert_allclose(found * width, xband.power(data, (10, 13)), rtol=1e-4)


@pytest.mark.parametrize("method", ["truncated", "complete"])
def test_bins_of_a_formula_are_its_bands(method, rng):
    data = epochs(rng.standard_normal((5, TIME.size)).cumsum(axis=1))
    found = xband.spectrum(data, (10, 12), 1, method=method)
    assert_allclose(found, xband.power(data, [(10, 11), (11, 12)], method=method), rtol=1e-12)


def test_streamed_bins_are_those_in_memory(rng):
    data = xr.DataArray(red_noise(rng, 0.99, 3, 4000), dims=("cell", "time"))
    bins = Bins((0, 8 / 4000), 2 / 4000)
    streamed = xband.interval(data.chunk(time=500), bins, sample_rate=1)
    assert "streaming" in streamed.plan
    xr.testing.assert_allclose(streamed.compute(), xband.interval(data, bins, sample_rate=1))


def test_draws_add_their_energy_to_a_bin(rng):
    route = Plan.choose(256, (as_bin(19, 21, 256),), "adaptive").build()
    series = rng.standard_normal((5, 256))
    # Each order's expected energy is then 1 + (4 + 0)/2 times its own, which keeps the weights.
    of_mean, expected = draws.energies(route, np.stack([series, 2 * series, 0 * series]))
    assert_allclose(of_mean, route.energies(series))
    assert_allclose(expected, 3 * of_mean)


def test_drift_is_kept_out_of_epochs_with_gaps(rng):
    values = rng.standard_normal((100, TIME.size)) + 50 * TIME
    values[:, 100:104] = np.nan
    # By chance, a bin of one epoch can hold so little that it is mostly the fill's.
    with pytest.warns(xband.MissingDataWarning, match=r"up to [12] member"):
        found = xband.power(epochs(values), HERTZ, over="epoch", max_missing=0.1)
    assert np.abs(decibels(found * RATE / 2)).max() < 2


@pytest.mark.filterwarnings("ignore:[1-9] value.* slow wave")  # of 18,000 single values
@pytest.mark.parametrize("slope", [0, 100])
def test_intervals_and_coherence_keep_their_levels_under_a_shared_drift(slope, rng):
    drift = slope * rng.standard_normal((40, 10, 1)) * TIME
    first, second = (epochs(each + drift) for each in rng.standard_normal((2, 40, 10, TIME.size)))
    for over in (None, "epoch"):
        ends = xband.interval(first, HERTZ, over=over)
        assert ((ends.lower < 2 / RATE) & (ends.upper > 2 / RATE)).mean() > 0.95
        assert (xband.coherence(first, HERTZ, second, over=over).p_value < 0.05).mean() < 0.05


def test_bin_has_its_own_share_of_the_tapers_and_of_the_leak(rng):
    noise = rng.standard_normal((200, 256))
    of_bin, of_host = (
        Plan.choose(256, (as_bin(*edges, 256),), "adaptive").build()
        for edges in ((19, 21), (17, 23))
    )
    # A flat band of width B has BT tapers' worth of information.
    assert_allclose(np.median(of_bin.spectra(noise)[0].tapers), 2, rtol=0.05)
    drifting = noise + np.linspace(-100, 100, 256)
    leaks = [np.square(route.spectra(drifting)[0].leak).sum() for route in (of_bin, of_host)]
    assert leaks[0] < leaks[1] / 2


def test_default_bins_have_values_between_a_few_bad_spans(resting_eeg):
    eeg = record(resting_eeg[1, :16], 160)
    is_bad = (abs(eeg.time - 20) < 1) | (abs(eeg.time - 41) < 1.5)
    found = xband.spectrum(eeg.assign_coords(seam=is_bad), (0, 45), max_missing=0.1)
    total = (found * (found.frequency_high - found.frequency_low)).sum("frequency", skipna=False)
    assert np.median(total / eeg.var("time")) == pytest.approx(1, abs=0.1)
