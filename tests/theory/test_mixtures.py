import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import erfc

import xband
from xband import theory

FAMILIES = [theory.GaussianMixture, theory.SechMixture, theory.BSplineMixture]


@pytest.fixture(params=FAMILIES)
def family(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["real", "complex"])
def signal(request, family):
    return family([2, -1, 3], [0.4, 3, -5], [0.5, 0.3, 0.4], complex_carrier=request.param)


def test_waveforms_are_the_papers():
    t = np.linspace(-2, 2, 101)
    carrier = 3 * np.cos(2 * np.pi * 7 * t)
    gaussian = np.exp(-(t**2) / (2 * 0.4**2)) / math.sqrt(2 * math.pi * 0.4**2)
    powers = [(-1) ** j * math.comb(5, j) * np.maximum(t / 0.4 + 2.5 - j, 0) ** 4 for j in range(6)]
    spline = sum(powers) / (0.4 * 24)
    assert theory.GaussianMixture(3, 7, 0.4)(t) == pytest.approx(gaussian * carrier)
    assert theory.SechMixture(3, 7, 0.4)(t) == pytest.approx(carrier / np.cosh(np.pi * t / 0.4))
    assert theory.BSplineMixture(3, 7, 0.4, 4)(t) == pytest.approx(spline * carrier, abs=1e-10)


@pytest.mark.parametrize("derivative", [0, 1, 2, 5])
def test_spectrum_and_its_derivatives_are_the_fourier_integral(signal, derivative):
    t = np.linspace(-8, 8, 16_001)
    f = np.array([-5.2, -3, 0, 0.4, 0.4 + 1e-9, 2.7, 9])
    integrand = (-2j * np.pi * t) ** derivative * signal(t) * np.exp(-2j * np.pi * f[:, None] * t)
    expected = np.trapezoid(integrand, t)
    tolerance = 1e-9 * abs(expected).max()
    assert signal.spectrum(f, derivative) == pytest.approx(expected, abs=tolerance)


def test_band_energies_add_up_to_the_energy_in_time(signal):
    t = np.linspace(-8, 8, 16_001)
    parts = [signal.energy(band, onesided=False) for band in [(-150, -1), (-1, 2.9), (2.9, 150)]]
    assert sum(parts) == pytest.approx(np.trapezoid(abs(signal(t)) ** 2, t), rel=1e-10)


@pytest.mark.parametrize("low", [10.1, 12, 18])
def test_weak_bands_keep_their_relative_accuracy(low):
    scaled = 2 * math.pi * 0.5 * (np.array([low, low + 1]) - 10)
    gaussian = -np.diff(erfc(scaled))[0] / (2 * math.sqrt(math.pi))
    sech = -np.diff(1 / (1 + np.exp(scaled)))[0] / math.pi
    for family, expected in [(theory.GaussianMixture, gaussian), (theory.SechMixture, sech)]:
        energy = family(1, 10, 0.5, complex_carrier=True).energy((low, low + 1))
        assert energy / expected == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize(("band", "onesided"), [((2, 4), True), ((0, 4), True), ((-6, 1), False)])
def test_energy_counts_sides_as_the_estimator_does(signal, band, onesided):
    da = signal.sample(12, 200)
    estimate = xband.energy(da, band, onesided=onesided, method="complete").item()
    assert signal.energy(band, onesided=onesided) == pytest.approx(estimate, rel=1e-6)


def test_the_time_unit_labels_the_samples_and_reads_the_bands():
    signal = theory.GaussianMixture(1, 2, 1.5, time_unit="day")
    da = signal.sample(30, 24)
    assert xband.sampling(da).step == pytest.approx(3600)
    assert signal.energy(("10h", "16h")) == pytest.approx(signal.energy((1.5, 2.4)))


@pytest.mark.parametrize(("start", "stop"), [(-0.2, 0.2), (-0.7, 0.5), (0.1, 0.9)])
def test_assumptions_bound_what_lies_outside_the_record(signal, start, stop):
    da = signal.sample(2, 100).sel(time=slice(start, stop))
    energy = curvature = 0
    for t in (np.linspace(-8, start, 40_001), np.linspace(stop, 8, 40_001)):
        squared = abs(signal(t)) ** 2
        energy += np.trapezoid(squared, t)
        curvature += np.abs(np.diff(squared, 2)).sum() / (t[1] - t[0])
    given = signal.assumptions(da)
    assert energy <= given["tail_energy"]
    assert curvature <= given["tail_curvature"]
    # They come from the envelopes, so a cosine that is near 0 at the cut can leave any slack.
    if da.dtype.kind == "c":
        assert given["tail_energy"] < 6 * energy
        assert given["tail_curvature"] < 100 * curvature


@pytest.mark.parametrize("duration", [1, 8, 20])
def test_tail_energy_of_one_complex_pulse_is_exact(duration):
    signal = theory.GaussianMixture(1, 3, 0.5, complex_carrier=True)
    tail = signal.assumptions(signal.sample(duration, 10))["tail_energy"]
    assert 1 <= tail / (erfc(duration) / math.sqrt(math.pi)) < 1 + 1e-8


@pytest.mark.parametrize("r", [2, 3.5])
@pytest.mark.parametrize("rate", [4, 10, 14])
def test_decay_bounds_the_spectrum_beyond_nyquist(signal, rate, r):
    alpha, order = signal.assumptions(signal.sample(2, rate), decay_order=r)["decay"]
    f = np.outer([-1, 1], rate / 2 + np.linspace(0, 40, 4001))
    peak = np.max(abs(signal.spectrum(f)) * abs(2 * np.pi * f) ** r)
    assert order == r
    assert peak <= alpha < 20 * peak


def test_repr_rebuilds_the_mixture(signal):
    rebuilt = eval(repr(signal), vars(theory).copy())
    assert rebuilt.sample(1, 20).identical(signal.sample(1, 20))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"widths": [1, 0]}, ValueError, "widths must be above 0"),
        ({"amplitudes": math.nan}, ValueError, "amplitudes must be finite"),
        ({"frequencies": "8 Hz"}, TypeError, "frequencies must hold real numbers"),
        ({"frequencies": [1, 2, 3]}, ValueError, "one per pulse"),
        ({"amplitudes": []}, ValueError, "one per pulse"),
        ({"degrees": 1}, ValueError, "second derivative"),
        ({"degrees": 2.5}, TypeError, "degrees must be an integer"),
        ({"time_unit": "parsec"}, ValueError, "unknown unit"),
        ({"complex_carrier": 1}, TypeError, "True or False"),
    ],
)
def test_bad_parameters_are_refused(change, error, message):
    with pytest.raises(error, match=message):
        theory.BSplineMixture(**{"amplitudes": [1, 2], "frequencies": 3, "widths": 1} | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.sample(1.03, 10), "pass duration=1.0"),
        (lambda x: x.sample(-1, 10), "duration must be above 0"),
        (lambda x: x.energy((-1, 2)), "pass onesided=False"),
        (lambda x: x.energy("eeg"), "one band at a time"),
        (lambda x: x.energy((0, 1e12)), "keep the span under"),
        (lambda x: x.assumptions(x.sample(1, 10), decay_order=1.5), "at least 2"),
        (lambda x: x.assumptions(x.sample(1, 10), decay_order=5), "smaller decay_order"),
    ],
)
def test_bad_requests_name_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call(theory.BSplineMixture(1, 3, 1, degrees=3))


def test_importing_xband_leaves_the_slow_modules_alone():
    slow = {"matplotlib", "scipy.signal", "scipy.stats"}
    code = f"import sys, xband.theory; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
