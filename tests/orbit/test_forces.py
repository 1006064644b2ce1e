from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_RADIUS_M,
    MILLIARCSECOND_RAD,
    SPEED_OF_LIGHT_M_S,
    SUN_RADIUS_M,
    YEAR_S,
)
from neqsys.earth.ephemeris import BODIES, body_gm, body_position_m, moon_orientation
from neqsys.earth.mass_models import Dealiasing, OceanPoleTide, TideModel
from neqsys.errors import InputError, InputWarning
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.gravitation import gravitate
from neqsys.orbit.kepler import kepler_state, orbit_axes
from neqsys.orbit.propagate import propagate
from neqsys.orbit.radiation import RadiationModel, sunlight
from neqsys.orbit.small_forces import relativity
from neqsys.orbit.terms import Term
from tests.orbit.made_orbits import (
    DAY_S,
    FIELD,
    GM,
    HIGH,
    LOW,
    ORIGIN,
    bare_arc,
    measured,
    positions,
)

AU = ASTRONOMICAL_UNIT_M
Z = (0.0, 0.0, 1.0)


def gravitation(environment, position_m, seconds=1234.5):
    out = np.zeros(3)
    gravitate(environment.gravitation(environment.degree), seconds, position_m.copy(), out)
    return out


def added(position_m, degree=0, **forces):
    both = bare_arc(3000, degree, **forces), bare_arc(3000, degree)
    return np.subtract(*(gravitation(environment, position_m) for environment in both))


def push_m_s2(state, **dynamics):
    """The small forces at the start, from the velocity that they add within two seconds."""
    orbits = Dynamics("X", 0, state, **dynamics), Dynamics("X", 0, state)
    change = np.subtract(*(propagate(bare_arc(300), d, False).state([-1, 1])[1] for d in orbits))
    return (change[1] - change[0]) / 2


@pytest.mark.parametrize("body", BODIES)
def test_a_third_body_pulls_with_the_difference_of_its_attractions(body):
    s, r = body_position_m(body, bare_arc(3000).epochs(1234.5))[0], HIGH[:3]
    expected = body_gm(body) * ((s - r) / np.linalg.norm(s - r) ** 3 - s / np.linalg.norm(s) ** 3)
    assert_allclose(added(r, third_bodies=(body,)), expected, rtol=1e-9, atol=3e-16)


def test_the_figures_of_moon_and_earth_follow_the_formula_for_a_flattened_body():
    def flattening(gm, radius_m, j2, pole, d):
        sine, distance = d @ pole / np.linalg.norm(d), np.linalg.norm(d)
        direction = (5 * sine**2 - 1) * d / distance - 2 * sine * pole
        return 1.5 * gm * j2 * radius_m**2 / distance**4 * direction

    def figures(r):
        moon = {"degree": 2, "third_bodies": ("moon",)}
        return added(r, lunar_figure=True, **moon) - added(r, **moon)

    arc = bare_arc(3000)
    at = arc.epochs(1234.5)
    s, axes = body_position_m("moon", at)[0], moon_orientation(at)[0]
    reaction = flattening(
        body_gm("moon"), 6378136.3, 1.08263e-3, arc.to_terrestrial(1234.5)[0, 2], s
    )
    assert_allclose(figures(LOW[:3]), reaction, atol=0.01 * np.linalg.norm(reaction))
    # Above the Moon's pole the sectorial term vanishes.
    near = flattening(body_gm("moon"), 1738e3, 2.0327e-4, axes[2], 2e7 * axes[2])
    assert_allclose(figures(s + 2e7 * axes[2]), near, atol=0.02 * np.linalg.norm(near))


def test_a_zero_tide_field_gives_the_same_force_as_its_tide_free_twin():
    free, zero = FIELD.truncated(4), FIELD.truncated(4).in_tide_system("zero_tide")
    one, other = (added(LOW[:3], gravity=field, solid_tides=True) for field in (free, zero))
    assert_allclose(one, other, rtol=0, atol=1e-14)


def test_each_mass_model_acts_as_its_coefficients_and_without_degree_one():
    cs = np.zeros((2, 7, 7))
    cs[0, 1, 1], cs[1, 6, 3] = 1e-9, 2e-9
    static = replace(FIELD, cs=cs * (np.arange(7) == 3) + np.eye(98)[0].reshape(2, 7, 7))
    expected = added(LOW[:3], gravity=static)
    steady = TideModel("steady", np.array([55.555]), np.stack([cs, 0 * cs])[None])
    series = Dealiasing(ORIGIN + np.array([0, 3], dtype="timedelta64[h]"), np.stack([cs, cs]))
    for model in ({"ocean_tides": steady}, {"atmospheric_tides": steady}, {"dealiasing": series}):
        assert_allclose(added(LOW[:3], **model), expected, rtol=0, atol=1e-14)
    assert not added(LOW[:3], ocean_tides=steady, tide_degree=5).any()
    pole = [
        added(LOW[:3], pole_tides=True, ocean_pole_tide=OceanPoleTide(k * cs, cs)) for k in (0, 1e8)
    ]
    assert np.linalg.norm(pole[1] - pole[0]) > 1e-10


def test_relativity_advances_the_perigee_as_einstein_found():
    axis_m, e = 1.227e7, 0.3
    end_s = 6 * 2 * np.pi * np.sqrt(axis_m**3 / GM)
    dynamics = Dynamics("X", 0, kepler_state(axis_m, e, 0.0, 0.0, 0.0, 0.0))
    r, v = propagate(bare_arc(relativity=True), dynamics, partials=False).state(end_s)
    perigee = np.cross(v, np.cross(r, v)) / GM - r / np.linalg.norm(r)
    expected = 6 * 6 * np.pi * GM / (SPEED_OF_LIGHT_M_S**2 * axis_m * (1 - e * e))
    # The other two terms add up to 2 % on this orbit.
    assert np.arctan2(perigee[1], perigee[0]) == pytest.approx(expected, rel=0.025)


def node_rate_mas_per_year(gm, sun_velocity):
    """Of LAGEOS, from the torque averaged over a revolution. The Sun circles in the equator."""
    states = kepler_state(1.227e7, 0.0, np.radians(109.84), 0.0, 0.0, np.arange(36) * np.pi / 18)
    sun = (AU, 0.0, 0.0), (0.0, sun_velocity, 0.0)
    forces = [relativity(gm, tuple(s[:3]), tuple(s[3:]), Z, *sun) for s in states]
    torque, momentum = (
        np.cross(states[:, :3], forces).mean(axis=0),
        np.cross(*states[0].reshape(2, 3)),
    )
    return -torque[0] / momentum[1] * YEAR_S / MILLIARCSECOND_RAD


def test_frame_dragging_and_geodetic_precession_have_their_published_rates():
    assert node_rate_mas_per_year(GM, 0.0) == pytest.approx(30.7, abs=0.3)
    assert node_rate_mas_per_year(0.0, 29_785.0) == pytest.approx(19.2, abs=0.1)


def uncovered_by_rays(position, centre, axes_m):
    grid = np.linspace(-1, 1, 201)
    y, z = (values[np.hypot(*np.meshgrid(grid, grid)) <= 1] for values in np.meshgrid(grid, grid))
    rays = (np.column_stack([0 * y + AU, SUN_RADIUS_M * y, SUN_RADIUS_M * z]) - position) / axes_m
    start = (position - centre) / axes_m
    return np.mean((rays @ start) ** 2 < (rays**2).sum(axis=1) * (start @ start - 1))


@pytest.mark.parametrize("direction", [(0, 1, 0), (0, 0, 1), (0, 0.6, -0.8)])
@pytest.mark.parametrize("behind_m", [2.5e6, 2.6e7])
def test_the_shadow_of_the_flattened_earth_matches_traced_rays(direction, behind_m):
    axes_m = EARTH_RADIUS_M * np.array([1, 1, 1 - 1 / 298.257])
    for across in np.linspace(-0.006, 0.006, 13):
        r = np.array([-behind_m, 0, 0]) + (axes_m + across * behind_m) * direction
        light = sunlight(tuple(r), (AU, 0.0, 0.0), (0.0, 4e8, 0.0), Z)
        assert light == pytest.approx(uncovered_by_rays(r, 0, axes_m), abs=0.004)


@pytest.mark.parametrize("moon_m", [3.6e8, 4.05e8])
def test_total_annular_and_partial_eclipses_by_the_moon_match_traced_rays(moon_m):
    moon = np.array([moon_m, 2.6e7, 0.0])
    for across_m in np.linspace(0, 4e6, 9):
        r = np.array([0.0, 2.6e7 * (1 + moon_m / AU) + across_m, 0.0])
        light = sunlight(tuple(r), (AU, 0.0, 0.0), tuple(moon), Z)
        assert light == pytest.approx(uncovered_by_rays(r, moon, 1738e3), abs=0.004)


def test_radiation_and_empirical_terms_push_along_their_axes():
    r, sun = HIGH[:3], body_position_m("sun", bare_arc(300).epochs(0.0))[0]
    radial, along, across = orbit_axes(r, HIGH[3:])
    d = (sun - r) / np.linalg.norm(sun - r)
    y = np.cross(d, radial) / np.linalg.norm(np.cross(d, radial))
    b, light = np.cross(d, y), (AU / np.linalg.norm(sun - r)) ** 2
    u = np.arctan2(radial[2], along[2])
    du = u - np.arctan2(
        sun @ np.cross(across, [np.cos(1.9), np.sin(1.9), 0]), sun @ [np.cos(1.9), np.sin(1.9), 0]
    )
    shapes = {"0": 1, "C": np.cos(u), "S": np.sin(u)}
    expected = {"SRP_D0": light * d, "SATYBI": light * y, "SRP_B0": light * b}
    for shape, size in shapes.items():
        expected |= {
            f"EMP_{k}{shape}": size * e for k, e in zip("RTN", (radial, along, across), strict=True)
        }
    for shape, wave in (("C", np.cos), ("S", np.sin)):
        expected |= {
            f"SRP_{k}{shape}": light * wave(u) * e for k, e in zip("DYB", (d, y, b), strict=True)
        }
        expected |= {f"SRPD{k}{shape}": light * wave(k * du) * d for k in (2, 4)}
        expected[f"SRPB1{shape}"] = light * wave(du) * b
    for kind, direction in expected.items():
        assert_allclose(
            push_m_s2(HIGH, terms=(Term(kind, 1e-4),)) / 1e-4, direction, atol=1e-4, err_msg=kind
        )

    sphere = push_m_s2(HIGH, radiation=RadiationModel.sphere(10.0, 1.3))
    assert_allclose(sphere, -13 * 4.54e-6 * light * d, rtol=1e-3)
    angle = np.arccos(-radial @ d)
    x_n = -8.96 * np.sin(angle) + [0.16, 0.10, -0.07] @ np.sin(angle * np.array([3, 5, 7]))
    rock = (x_n * np.cross(radial, y) + 8.43 * np.cos(angle) * radial) * 1e-5 / 975 * light
    scaled = push_m_s2(
        HIGH, radiation=RadiationModel.gps("BLOCK IIA"), terms=(Term("SAT_RP", 1e3),)
    )
    assert_allclose(scaled / 1e3, rock, rtol=0, atol=1e-11)


def test_measured_accelerations_are_scaled_biased_and_then_turned():
    seconds, turn = np.array([-5.0, 0, 5]), np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
    readings = 1e-5 * (np.array([1.0, 2, 3]) + 0.1 * seconds[:, None])
    sensor = Accelerometer.from_samples(seconds, readings, seconds, np.stack([turn] * 3))
    terms = Term("ACCS_X", 0.5), Term("ACCB_Y", 1e-5)
    with pytest.warns(InputWarning, match="absent for 5 min"):
        assert_allclose(
            push_m_s2(HIGH, accelerometer=sensor, terms=terms), [-3e-5, 5e-6, 3e-5], atol=1e-10
        )


def test_a_gap_of_twenty_minutes_is_filled_named_and_given_its_own_terms():
    arc, kept = bare_arc(12_000, 2), np.r_[0:1000, 1240:2401]
    whole, broken = measured(arc), measured(arc, kept)
    spans = [(term.type, term.start_s, term.end_s) for term in broken.gap_terms(0, 12_000)]
    assert spans == [(kind, 4995, 6200) for kind in ("GAP_R0", "GAP_T0", "GAP_N0")]
    assert whole.gap_terms(0, 12_000) == ()
    with pytest.warns(InputWarning, match="L01: .* absent for 20 min"):
        filled = positions(arc, Dynamics("L01", 0, LOW, accelerometer=broken), 12_000)
    true = positions(arc, Dynamics("L01", 0, LOW, accelerometer=whole), 12_000)
    assert np.linalg.norm(true - positions(arc, Dynamics("L01", 0, LOW), 12_000)) > 10
    assert np.linalg.norm(filled - true) < 0.01


def test_gaps_of_readings_and_of_attitude_that_overlap_are_one_gap():
    seconds = np.arange(0.0, 3000, 5)
    readings, attitude = np.ones((600, 3)), np.tile(np.eye(3), (600, 1, 1))
    readings[100:150], attitude[140:200], attitude[300:305] = np.nan, np.nan, np.nan
    sensor = Accelerometer.from_samples(seconds, readings, seconds, attitude)
    assert sensor.gaps_s(-100, 3000).tolist() == [[-100, 0], [495, 1000]]


def test_an_accelerometer_of_another_day_is_refused():
    seconds = np.array([0.0, 5.0]) + 2 * DAY_S
    sensor = Accelerometer.from_samples(
        seconds, np.ones((2, 3)), seconds, np.stack([np.eye(3)] * 2)
    )
    with pytest.raises(InputError, match="no accelerometer data with attitude within the arc"):
        propagate(bare_arc(300), Dynamics("L01", 0, LOW, accelerometer=sensor))


def test_a_field_of_differences_is_refused():
    with pytest.raises(InputError, match="no whole gravity field"):
        bare_arc(gravity=replace(FIELD, cs=0 * FIELD.cs))
