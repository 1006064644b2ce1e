from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, lpmv

from neqsys.earth.constants import ARCSECOND_RAD, GM_MOON
from neqsys.earth.gravity import builtin_field, coefficients_between, synthetic_field
from neqsys.earth.gravity_harmonics import (
    HIGHEST_DEGREE,
    harmonic_sum,
    packed,
    recursion_factors,
    solid_harmonics,
    workspace,
)
from neqsys.earth.mass_models import OceanPoleTide, TideModel
from neqsys.earth.tidal_potential import (
    frequency_corrections,
    main_ocean_pole_tide,
    nominal_solid_tide,
    solid_pole_tide,
)

FIELD = builtin_field(np.datetime64("2000-01-01T12"))
POINTS_M = np.array([[4e6, -3e6, 4.6e6], [0, 0, 6.6e6], [1.0, 0, -6.6e6], [-6.7e6, 0, 0]])


def summed(field, point_m):
    n = field.degree
    arrays = packed(field.cs), recursion_factors(n), workspace(n)
    a, gradient = harmonic_sum(tuple(point_m), field.gm_m3_s2, field.radius_m, n, *arrays, True)
    return np.array(a), np.array(gradient)[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])]


def potential(field, point_m):
    """From degree 1 up, with SciPy's Legendre functions."""
    n, m = (index[1:] for index in np.tril_indices(field.degree + 1))
    r, longitude = np.linalg.norm(point_m), np.arctan2(point_m[1], point_m[0])
    norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * np.exp(gammaln(n - m + 1) - gammaln(n + m + 1)))
    waves = field.cs[0, n, m] * np.cos(m * longitude) + field.cs[1, n, m] * np.sin(m * longitude)
    legendre = (-1.0) ** m * norm * lpmv(m, n, point_m[2] / r)
    return field.gm_m3_s2 / r * np.sum((field.radius_m / r) ** n * legendre * waves)


def test_the_acceleration_is_the_slope_of_the_potential():
    field = synthetic_field(FIELD, 50, 1).with_values(
        coefficients_between(1, 1), [1e-6, 2e-6, 3e-6]
    )
    point = POINTS_M[0]
    slope = [
        (potential(field, point + step) - potential(field, point - step)) / 40
        for step in 20 * np.eye(3)
    ]
    assert_allclose(summed(field, point)[0], slope, rtol=0, atol=1e-11)


@pytest.mark.parametrize("point", POINTS_M)
def test_the_gradient_at_degree_240_is_the_slope_of_the_acceleration_also_at_the_poles(point):
    field = synthetic_field(FIELD, 240, 1)
    slope = [
        (summed(field, point + step)[0] - summed(field, point - step)[0]) / 20
        for step in 10 * np.eye(3)
    ]
    gradient = summed(field, point)[1]
    assert_allclose(gradient, slope, rtol=0, atol=2e-17)
    assert abs(np.trace(gradient)) < 1e-20


def test_single_terms_add_up_to_the_compiled_sum():
    field, terms = synthetic_field(FIELD, 70, 2), coefficients_between(1, 70)
    total = field.values(terms) @ field.partials_m_s2(POINTS_M, terms)
    assert_allclose(total, [summed(field, point)[0] for point in POINTS_M], rtol=0, atol=1e-15)


def test_the_highest_degree_neither_overflows_nor_loses_digits():
    cs = np.zeros((2, HIGHEST_DEGREE + 1, HIGHEST_DEGREE + 1))
    terms = [
        term
        for term in coefficients_between(HIGHEST_DEGREE, HIGHEST_DEGREE)
        if term.order in (1, 500)
    ]
    field = replace(FIELD, radius_m=6.5e6, cs=cs).with_values(terms, np.full(4, 1e-9))
    expected = field.partials_m_s2(POINTS_M, terms).sum(axis=1) * 1e-9
    assert_allclose(
        [summed(field, point)[0] for point in POINTS_M], expected, rtol=1e-8, atol=1e-30
    )


def test_the_built_in_field_has_the_conventional_flattening_and_figure_axis():
    assert -np.sqrt(5) * FIELD.cs[0, 2, 0] == pytest.approx(1.0826265e-3, abs=1e-10)
    assert FIELD.in_tide_system("zero_tide").cs[0, 2, 0] == pytest.approx(-0.48416948e-3, abs=4e-11)
    assert_allclose(FIELD.cs[:, 2, 1], [-2.066e-10, 1.384e-9], rtol=0, atol=1e-10)


def test_a_synthetic_field_keeps_the_low_degrees_and_follows_kaula_above_them():
    field = synthetic_field(FIELD, 120, 7)
    assert np.array_equal(field.truncated(20).cs, FIELD.cs)
    assert np.array_equal(field.truncated(60).cs, synthetic_field(FIELD, 60, 7).cs)
    assert np.sqrt((field.cs[:, 100] ** 2).sum() / 201) == pytest.approx(1e-9, rel=0.15)
    assert "synthetic" in field.name


def test_the_solid_tide_is_the_love_number_times_the_potential_of_the_moon():
    moon, point = np.array([2e8, -3e8, 1.2e8]), POINTS_M[0]
    cs = nominal_solid_tide(FIELD, [(GM_MOON, moon[None])])[0]
    r, d, radius = np.linalg.norm(point), np.linalg.norm(moon), FIELD.radius_m
    c = point @ moon / (r * d)
    harmonics = solid_harmonics(point / radius, zip(*np.tril_indices(4), strict=True))
    for n, love, legendre in ((2, 0.30, (3 * c * c - 1) / 2), (3, 0.093, (5 * c**3 - 3 * c) / 2)):
        found = sum(((cs[0, n, m] - 1j * cs[1, n, m]) * harmonics[n, m]).real for m in range(n + 1))
        expected = love * GM_MOON / d * (radius / d) ** n * (radius / r) ** (n + 1) * legendre
        assert FIELD.gm_m3_s2 / radius * found == pytest.approx(expected, rel=0.02)


def test_the_k1_correction_is_that_of_the_example_in_the_conventions():
    """Averaging over all slow arguments at a fixed sidereal time leaves K1 alone in order 1."""
    slow, sidereal = np.random.default_rng(0).uniform(0, 2 * np.pi, (40_000, 6)), 0.7
    slow[:, 0] = sidereal - slow[:, 1]
    c21, s21 = frequency_corrections(slow)[:, :, 2, 1].mean(axis=0) * 1e12
    assert c21 == pytest.approx(470.9 * np.sin(sidereal) - 30.2 * np.cos(sidereal), abs=1)
    assert s21 == pytest.approx(470.9 * np.cos(sidereal) + 30.2 * np.sin(sidereal), abs=1)


def test_the_pole_tide_is_the_love_number_times_the_centrifugal_change():
    wobble = np.array([[0.2, -0.1]]) * ARCSECOND_RAD
    change = -(7.292115e-5**2) * FIELD.radius_m**3 / FIELD.gm_m3_s2 / np.sqrt(15)
    expected = change * (0.3077 - 0.0036j) * (wobble[0, 0] + 1j * wobble[0, 1])
    assert_allclose(solid_pole_tide(wobble)[0, :, 2, 1], [expected.real, expected.imag], rtol=2e-3)


def test_the_ocean_pole_tide_model_gives_the_published_terms_of_degree_two():
    real, imaginary = np.zeros((2, 2, 3, 3))
    real[:, 2, 1], imaginary[:, 2, 1] = (-0.24325, 0.00547), (0.00547, -0.19252)
    wobble = np.eye(2) * ARCSECOND_RAD
    assert_allclose(
        OceanPoleTide(real, imaginary).at(wobble, 2),
        main_ocean_pole_tide(wobble),
        rtol=0,
        atol=1e-13,
    )


def test_secondary_waves_of_an_equilibrium_ocean_have_their_astronomical_amplitudes():
    amplitudes = np.zeros((2, 2, 2, 3, 3))
    amplitudes[:, 0, 0, 2, 2] = 0.12099, 0.63192
    model = TideModel("equilibrium", np.array([245.655, 255.555]), amplitudes)
    angles = np.array([[0.1, 0.2, 0.3, 0.4, 0.5, 0.6]])
    waves = {
        (2, -1, 2, -1, 0, 0): 0.02298,
        (2, 0, -2, 2, 0, 0): -0.0019,
        (2, 0, -1, 0, 0, 1): -0.00218,
        (2, 0, 0, 0, -1, 0): -0.02358,
    }
    expected = sum(height * np.cos(angles[0] @ wave) for wave, height in waves.items())
    added = model.at(angles, 2, secondary=True) - model.at(angles, 2)
    assert added[0, 0, 2, 2] == pytest.approx(expected)
