import inspect

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from reference import RATE, algorithm_1, nystrom_prolates, record, sinc_double_sum
from scipy.special import erf

import xband

STEP = 1 / RATE


@pytest.mark.parametrize("size", [200, 201, 1500, 1501])
@pytest.mark.parametrize("band", [(8, 13), (13, 30.3), (50.1, 64)])
def test_truncated_is_the_papers_algorithm(size, band, rng):
    y = rng.standard_normal(size)
    expected = algorithm_1(y, STEP, *band)
    assert_allclose(
        record(y).bandenergy(band, onesided=False, method="truncated"), expected, rtol=1e-10
    )
    assert_allclose(record(y).bandenergy(band, method="truncated"), 2 * expected, rtol=1e-10)
    assert_allclose(
        record(y).bandenergy.norm(band, method="truncated"), np.sqrt(2 * expected), rtol=1e-10
    )


@pytest.mark.parametrize("band", [(-30, -11.1), (-3, 5.2), (0, 4.1), (8, 13)])
def test_complex_input_takes_signed_bands_and_is_never_folded(band, rng):
    y = rng.standard_normal(180) + 1j * rng.standard_normal(180)
    y -= y.mean()
    assert_allclose(
        record(y).bandenergy(band, method="truncated"), algorithm_1(y, STEP, *band), rtol=1e-10
    )
    assert_allclose(
        record(y).bandenergy(band, method="complete"), sinc_double_sum(y, STEP, *band), rtol=1e-10
    )


def test_one_sided_band_from_zero_is_one_band_about_zero(rng):
    y = rng.standard_normal(200)
    assert_allclose(
        record(y).bandenergy((0, 9), method="truncated"), algorithm_1(y, STEP, -9, 9), rtol=1e-10
    )


@pytest.mark.parametrize("size", [2, 257, 5000])
def test_complete_over_all_frequencies_is_the_total_energy(size, rng):
    y = rng.standard_normal(size)
    total = record(y).bandenergy((0, RATE / 2), method="complete")
    assert_allclose(total, STEP * np.sum(y**2), rtol=1e-12)


@pytest.mark.parametrize("duration", [2.5, 60])
def test_complete_matches_a_gaussian_mixture_in_closed_form(duration):
    amplitude, sigma, frequency = np.array([[6, 11, 18], [0.05, 0.08, 0.1], [100, 104, 230]])
    t = np.arange(-500 * duration, 500 * duration)[:, None] / 1000
    pulses = np.exp(-(t**2) / (2 * sigma**2)) * np.cos(2 * np.pi * frequency * t)
    data = record(pulses @ (amplitude / np.sqrt(2 * np.pi * sigma**2)), rate=1000)

    def exact(low, high):
        # Each pair of spectral Gaussians multiplies to one; their mirror images are far away.
        a, centre = sigma**2 / 2, 2 * np.pi * frequency
        both = a[:, None] + a
        middle = ((a * centre)[:, None] + a * centre) / both
        height = np.exp(-np.outer(a, a) / both * np.subtract.outer(centre, centre) ** 2)
        ends = [erf(np.sqrt(both) * (2 * np.pi * edge - middle)) for edge in (low, high)]
        areas = height * np.sqrt(np.pi / both) / 2 * (ends[1] - ends[0])
        return amplitude @ areas @ amplitude / (4 * np.pi)

    bands = [(99, 101), (90, 103.3), (105, 112), (228.5, 240)]
    expected = [exact(*band) for band in bands]
    assert_allclose(data.bandenergy(bands, method="complete"), expected, rtol=1e-10)


@pytest.mark.parametrize(("detrend", "degree"), [("constant", 0), ("linear", 1)])
def test_detrend_removes_the_least_squares_fit(detrend, degree, rng):
    j = np.arange(200)
    y = rng.standard_normal(200) + 50 + 0.3 * j
    residual = y - np.polynomial.Polynomial.fit(j, y, degree)(j)
    expected = 2 * algorithm_1(residual, STEP, 1, 4)
    assert_allclose(
        record(y).bandenergy((1, 4), detrend=detrend, method="truncated"), expected, rtol=1e-10
    )


@pytest.mark.parametrize("n_tapers", [1, 5, 11])
def test_n_tapers_sets_k(n_tapers, rng):
    y = rng.standard_normal(129)
    result = record(y).bandenergy((8, 13), n_tapers=n_tapers)
    assert result.n_tapers == n_tapers
    assert_allclose(result, 2 * algorithm_1(y, STEP, 8, 13, n_tapers), rtol=1e-9)


def test_k_does_not_flip_with_rounding():
    for rate in (100 * (1 - 1e-9), 100, 100 * (1 + 1e-9)):
        assert record(np.zeros(201), rate).bandenergy((8, 13)).n_tapers == 11


def test_basis_gives_the_tapers_of_a_longer_record(rng):
    y, basis = rng.standard_normal(200), xband.Prolate(31.0)
    result = record(y).bandenergy([(8, 13), (20, 23)], basis=basis, onesided=False)
    expected = [
        algorithm_1(y, STEP, low, high, as_if_duration=2 * 31 / (np.pi * (high - low)))
        for low, high in [(8, 13), (20, 23)]
    ]
    assert_allclose(result, expected, rtol=1e-10)


@pytest.mark.parametrize("size", [200, 6001])
@pytest.mark.parametrize("band", [(8, 13), (0, 4)])
def test_coefficients_are_the_tapered_sums_and_add_up_to_the_energy(size, band, rng):
    data = record(rng.standard_normal((2, size)))
    values = data.bandenergy.coefficients(band)
    t = data.time - data.time.mean()
    modulated = data * np.exp(-1j * np.pi * sum(band) * t)
    expected = STEP * xr.dot(modulated, data.bandenergy.tapers(band, onesided=False), dim="time")
    assert values.dims == ("channel", "taper")
    assert_allclose(values, expected, atol=1e-11)
    for onesided in (False, True):
        total = (abs(data.bandenergy.coefficients(band, onesided=onesided)) ** 2).sum("taper")
        assert_allclose(
            total, data.bandenergy(band, onesided=onesided, method="truncated"), rtol=1e-10
        )


def test_tapers_have_unit_energy_on_the_real_line():
    data = record(np.zeros(129))
    tapers = data.bandenergy.tapers((8, 10.5))
    expected = nystrom_prolates(2.5 * np.pi, 1.0, 3, data.time.values - 0.5)
    assert tapers.dims == ("taper", "time")
    assert np.array_equal(tapers.time, data.time)
    assert_allclose(tapers, expected * np.sign(expected[:, -1:]), atol=1e-10)
    assert_allclose(tapers.eigenvalue, (tapers**2).integrate("time"), rtol=1e-3)


@pytest.mark.parametrize("dtype", ["i2", "u1", "i8", "f2", "f4", ">f8", "c8"])
def test_every_numeric_type_is_computed_in_double_precision(dtype, rng):
    y = rng.integers(0, 250, 200)
    result = record(y.astype(dtype)).bandenergy(
        (8, 13), detrend="constant", onesided=False, method="truncated"
    )
    assert result.dtype == np.float64
    assert_allclose(result, algorithm_1(y - y.mean(), STEP, 8, 13), rtol=1e-10)


def test_single_precision_neither_underflows_nor_suffers_from_an_offset(rng):
    y = rng.standard_normal(256)
    result = record((1e-25 * (y + 1e4)).astype("f4")).bandenergy(
        (8, 30), detrend="constant", method="truncated"
    )
    assert_allclose(result, 2e-50 * algorithm_1(y - y.mean(), STEP, 8, 30), rtol=1e-3)


@pytest.mark.parametrize("size", [128, 4000])
def test_layout_in_memory_does_not_matter_and_the_input_is_untouched(size, rng):
    values = rng.standard_normal((7, 30, size))
    values[2, 3, 5] = np.nan
    options = {"detrend": "linear", "max_missing": 0.1}
    expected = record(values.copy()).bandenergy("eeg", **options)
    for layout in (values, np.asfortranarray(values), values.repeat(2, axis=2)[..., ::2]):
        layout.flags.writeable = False
        assert_allclose(record(layout).bandenergy("eeg", **options), expected, rtol=1e-12)
    assert np.isnan(values).sum() == 1


@pytest.mark.parametrize("band", [(1, 4), (1, 1.25), (0.1, 4)])
def test_named_method_computes_its_formula_on_any_record_and_in_silence(band, rng):
    y = rng.standard_normal(129) + 1000
    for method, literal in (("truncated", algorithm_1), ("complete", sinc_double_sum)):
        found = record(y).bandenergy(band, method=method)
        assert_allclose(found, 2 * literal(y, STEP, *band), rtol=1e-8)


def test_no_series_gives_no_values():
    assert record(np.zeros((0, 200))).bandenergy("eeg").shape == (0, 5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "welch"}, ValueError, "unknown method 'welch'.*'truncated'"),
        ({"detrend": "mean"}, ValueError, "unknown detrend.*'constant'"),
        ({"detrend": True}, TypeError, "detrend must be one of"),
        ({"onesided": "no"}, TypeError, "True or False"),
        ({"time_unit": "fortnight"}, ValueError, "unknown unit 'fortnight'"),
        ({"time_unit": 1}, TypeError, "time_unit"),
        ({"sample_rate": 0}, ValueError, "sample_rate must be above 0"),
        ({"sample_rate": np.inf}, ValueError, "sample_rate must be finite"),
        ({"n_tapers": 0}, ValueError, "n_tapers must be at least 1"),
        ({"n_tapers": 2.0}, TypeError, "n_tapers must be an integer"),
        ({"n_tapers": 3, "method": "complete"}, ValueError, "method='truncated' only"),
        ({"basis": 30}, TypeError, "xband.Prolate"),
        ({"basis": xband.Prolate(3)}, ValueError, "c of at least 7.85"),
        ({"basis": xband.Prolate(30, 4)}, ValueError, "20 tapers are needed.*holds 4"),
        ({"dim": "sample"}, ValueError, "no dimension 'sample'.*'time'"),
        ({"dim": ["time"]}, TypeError, "one dimension"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, error, message, no_compute):
    with no_compute(), pytest.raises(error, match=message):
        record(np.zeros(129)).chunk().bandenergy((8, 13), **options)


@pytest.mark.parametrize("dtype", [str, object, bool, "m8[s]"])
def test_non_numeric_data_are_refused(dtype):
    with pytest.raises(TypeError, match="must be numeric"):
        record(np.zeros(129, int).astype(dtype)).bandenergy((8, 13))


def test_plain_arrays_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"xr\.DataArray"):
        xband.energy(np.zeros(129), (8, 13))


def test_methods_carry_the_functions_signatures_and_docs():
    accessor = record(np.zeros(9)).bandenergy
    for name in ["energy", "norm", "power", "coefficients", "tapers", "response", "bounds"]:
        method, function = getattr(accessor, name), getattr(xband, name)
        assert method.__doc__ == function.__doc__
        assert [*inspect.signature(method).parameters] == [*inspect.signature(function).parameters][
            1:
        ]
