"""The ideal expansion, and the two corollaries on what a band leaves outside the record."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, simpson

import xband
from xband import theory

SIGNALS = [
    theory.GaussianMixture([1, 2], [9.5, 11], [0.3, 0.15]),
    theory.SechMixture([1, 2], [9.5, 11], [0.3, 0.15], complex_carrier=True),
    theory.BSplineMixture([1, 2], [9.5, 11], [0.3, 0.15], [3, 5]),
]
BAND = (8.5, 12)
each_signal = pytest.mark.parametrize("signal", SIGNALS, ids=lambda signal: type(signal).__name__)


@each_signal
def test_ideal_coefficients_are_those_of_a_long_fine_record(signal):
    expected = xband.coefficients(signal.sample(6, 400), BAND)
    ideal = theory.ideal_coefficients(signal, BAND, 6)
    assert ideal.values == pytest.approx(expected.values, abs=1e-8)


@each_signal
@pytest.mark.parametrize("band", [BAND, (0, 10)])
def test_all_ideal_coefficients_sum_to_the_energy_and_the_first_fall_short(signal, band):
    every = theory.ideal_coefficients(signal, band, 0.5, onesided=True, n_tapers=150)
    assert (abs(every) ** 2).sum().item() == pytest.approx(signal.energy(band), rel=1e-10)
    shortfall = math.sqrt(signal.energy(band)) - theory.ideal_norm(signal, band, 0.5)
    assert 0 < shortfall < math.sqrt(12) * theory.band_tail_norm(signal, band, 0.5)


@each_signal
@pytest.mark.parametrize("duration", [0.3, 2])
def test_band_tail_norm_is_what_the_band_passed_signal_leaves_outside(signal, duration):
    f, t = np.linspace(*BAND, 801), np.linspace(-duration / 2, duration / 2, 401)
    passed = simpson(signal.spectrum(f) * np.exp(2j * np.pi * np.outer(t, f)), x=f)
    outside = simpson(signal.spectrum(f) ** 2, x=f) - simpson(abs(passed) ** 2, x=t)
    tail = theory.band_tail_norm(signal, BAND, duration, onesided=False)
    assert tail**2 == pytest.approx(outside, rel=1e-6)


def test_band_tail_norm_keeps_its_digits_when_the_band_holds_everything():
    signal = theory.GaussianMixture(1, 0, 0.5)
    expected = math.sqrt(math.erfc(6) / math.sqrt(math.pi))
    assert theory.band_tail_norm(signal, (0, 4), 6) / expected == pytest.approx(1, rel=1e-3)


@each_signal
@pytest.mark.parametrize("s", [2, 4])
@pytest.mark.parametrize(("band", "duration"), [(BAND, 12), ((11, 15), 40), ((0, 10), 15)])
def test_each_corollary_is_above_the_one_before(signal, band, duration, s):
    arguments = signal, band, duration
    chain = [
        theory.band_tail_norm(*arguments),
        theory.band_tail_bound(*arguments, smoothness=s),
        theory.band_tail_bound(*arguments, smoothness=s, printed=True),
    ]
    if duration > theory.critical_duration(s):
        chain.append(theory.long_record_tail_bound(*arguments, smoothness=s))
    assert chain == sorted(chain)
    assert chain[1] < 30 * chain[0]


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("duration", [0.2, 5])
def test_the_default_margin_is_the_best(printed, duration):
    def bound(margin=None):
        return theory.band_tail_bound(SIGNALS[0], BAND, duration, margin=margin, printed=printed)

    scanned = min(map(bound, np.geomspace(0.01, 30, 60)))
    assert bound() == pytest.approx(scanned, rel=0.005)


def gaussian_gamma(kappa):
    """γ⁺ for s = 2, the spectrum exp(−ω²/2) and the band |ω| ≤ 2, beyond which all norms fall."""
    bend = quad(lambda w: abs(w**2 - 1) * math.exp(-(w**2) / 2), 0, 2 + kappa, points=[1])[0]
    return 2 * bend + 2 * math.exp(-2)


def test_the_printed_forms_are_the_papers_formulas():
    signal, band, duration = theory.GaussianMixture(1, 0, 1), (0, 1 / math.pi), 50
    constant = 120 / (3 * math.pi * 2 * math.sqrt(3))
    q = constant * (2 + 2 / 0.5) * duration**-1.5 + math.sqrt(0.5 / math.pi)
    first = theory.band_tail_bound(signal, band, duration, margin=0.25 / math.pi, printed=True)
    assert first == pytest.approx(gaussian_gamma(0.5) * q, rel=1e-3)

    kappa = math.sqrt(8 * constant) * duration**-0.75
    second = gaussian_gamma(kappa) * (32 * constant) ** 0.25 * duration**-0.375
    assert theory.long_record_tail_bound(signal, band, duration) == pytest.approx(second, rel=1e-3)
    assert theory.critical_duration(2) == pytest.approx((8 * constant) ** (2 / 3))


def test_only_the_printed_form_depends_on_the_time_unit():
    def in_seconds(unit, printed):
        signal = theory.SechMixture(1, 10 * unit, 0.3 / unit)
        bound = theory.band_tail_bound(signal, (8 * unit, 12 * unit), 2 / unit, printed=printed)
        return bound * math.sqrt(unit)

    for unit in (1e-3, 3600):
        assert in_seconds(unit, False) == pytest.approx(in_seconds(1, False), rel=1e-9)
        assert in_seconds(unit, True) > 10 * in_seconds(1, True)


@pytest.mark.parametrize(
    ("function", "change", "error", "message"),
    [
        (theory.band_tail_bound, {"smoothness": 1}, ValueError, "need two derivatives"),
        (theory.long_record_tail_bound, {"smoothness": 1}, ValueError, "need two derivatives"),
        (theory.band_tail_bound, {"smoothness": 2.5}, TypeError, "must be an integer"),
        (theory.band_tail_bound, {"margin": -1}, ValueError, "margin must be above 0"),
        (theory.band_tail_bound, {"duration": math.inf}, ValueError, "duration must be finite"),
        (theory.long_record_tail_bound, {"duration": 9}, ValueError, "use band_tail_bound"),
        (theory.band_tail_norm, {"duration": 1e5}, ValueError, "shorter duration"),
        (theory.ideal_norm, {"signal": np.ones(9)}, TypeError, "must be a mixture"),
    ],
)
def test_bad_arguments_are_refused(function, change, error, message):
    with pytest.raises(error, match=message):
        function(**{"signal": SIGNALS[0], "band": BAND, "duration": 20} | change)
