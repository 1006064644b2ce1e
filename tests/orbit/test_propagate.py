from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from neqsys.earth.gravity import Coefficient, coefficients_between
from neqsys.earth.rotation import EarthRotation
from neqsys.errors import InputError
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.kepler import kepler_state, orbit_axes
from neqsys.orbit.propagate import propagate, tabulate
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.small_forces import BASES
from neqsys.orbit.terms import ACCELEROMETER, ONCE_PER_REV, Term, gps_terms, pieces, whole
from tests.orbit.made_orbits import (
    DAY_S,
    GM,
    HIGH,
    LOW,
    ORIGIN,
    bare_arc,
    full_arc,
    measured,
    positions,
)


@pytest.mark.parametrize("epoch_s", [0.0, 40_000.3])
@pytest.mark.parametrize(
    ("axis_m", "eccentricity"), [(6.85e6, 0.002), (1.227e7, 0.014), (2.656e7, 0.02), (2.6e7, 0.7)]
)
def test_a_kepler_orbit_closes_within_a_tenth_of_a_millimetre(axis_m, eccentricity, epoch_s):
    def exact(seconds):
        anomaly = 0.5 + np.sqrt(GM / axis_m**3) * seconds
        return kepler_state(axis_m, eccentricity, 1.0, 0.3, 0.4, anomaly)

    seconds = np.linspace(-900, DAY_S + 900, 1234)
    orbit = propagate(bare_arc(), Dynamics("X", epoch_s, exact(epoch_s)), partials=False)
    position, velocity = orbit.state(seconds)
    assert_allclose(position, exact(seconds)[:, :3], rtol=0, atol=1e-4)
    assert_allclose(velocity, exact(seconds)[:, 3:], rtol=0, atol=1e-7)


def test_steps_of_parameters_between_nodes_match_an_integrator_that_restarts_there():
    edges_s, pushes = [0.0, 1001.7, 1003.1, 2500.0, 4000.0], [1e-5, -3e-4, 2e-5, 0.0]
    state = LOW
    for first, last, push in zip(edges_s, edges_s[1:], pushes, strict=False):

        def motion(_, y, push=push):
            along = orbit_axes(y[:3], y[3:])[1]
            return np.r_[y[3:], -GM * y[:3] / np.linalg.norm(y[:3]) ** 3 + push * along]

        state = solve_ivp(motion, (first, last), state, "DOP853", rtol=3e-14, atol=1e-12).y[:, -1]
    terms = tuple(map(Term, ["EMP_T0"] * 4, pushes, edges_s, edges_s[1:]))
    position, velocity = propagate(bare_arc(4000), Dynamics("X", 0, LOW, terms), False).state(4000)
    assert_allclose(position, state[:3], rtol=0, atol=2e-5)
    assert_allclose(velocity, state[3:], rtol=0, atol=2e-8)


@pytest.mark.parametrize(("state", "steps_s"), [(LOW, (5.0, 2.0)), (HIGH, (30.0, 7.0))])
def test_shadow_edges_leave_the_orbit_independent_of_the_step(state, steps_s):
    seconds, sphere = np.arange(0, DAY_S, 600), RadiationModel.sphere(0.02)
    usual, fine = (
        positions(full_arc(), Dynamics("X", 0, state, radiation=sphere, step_s=step_s), seconds)
        for step_s in steps_s
    )
    assert_allclose(usual, fine, rtol=0, atol=1e-4)


def test_the_range_rate_of_a_pair_at_degree_120_is_smooth_to_a_nanometre_per_second():
    environment, seconds = full_arc(6000, 120), np.arange(0.3, 6000, 1.7)
    terms = tuple(
        replace(t, value=1e-7 * (-1) ** i) for i, t in enumerate(pieces(ONCE_PER_REV, 0, 6000, 7))
    )
    behind = kepler_state(6.85e6, 0.002, 1.55, 2.3, 0.4, 0.47)

    def range_rate(step_s):
        pair = [Dynamics("X", 0, state, terms, step_s=step_s) for state in (LOW, behind)]
        r, v = np.subtract(*(propagate(environment, d, False).state(seconds) for d in pair))
        return (r * v).sum(axis=1) / np.linalg.norm(r, axis=1)

    assert_allclose(range_rate(5.0), range_rate(2.0), rtol=0, atol=1e-9)


def assert_partials_match_differences(environment, dynamics, coefficients):
    seconds = np.linspace(*environment.reach_s, 101)
    partials = propagate(environment, dynamics, True, coefficients).partials(seconds)
    gravity, own = environment.models.gravity, len(dynamics.values)
    values = np.r_[dynamics.values, gravity.values(coefficients)]

    def states(changed):
        arc = environment.with_gravity(gravity.with_values(coefficients, changed[own:]))
        return np.hstack(propagate(arc, dynamics.with_values(changed[:own]), False).state(seconds))

    for column, name in enumerate((*dynamics.types, *coefficients)):
        nudge = np.eye(len(values))[column] * 20 / np.abs(partials[:, :3, column]).max()
        difference = (states(values + nudge) - states(values - nudge)) / (2 * nudge[column])
        for rows in (slice(0, 3), slice(3, 6)):
            expected = difference[:, rows]
            error = np.abs(partials[:, rows, column] - expected).max() / np.abs(expected).max()
            assert error < (1e-5 if getattr(name, "degree", 0) > 2 else 1e-7), name


def test_every_partial_of_a_navigation_satellite_matches_finite_differences():
    terms = whole(kind for kind in BASES if kind not in ACCELEROMETER)
    terms = tuple(replace(term, value=term.value + 1e-9) for term in terms)
    dynamics = Dynamics("G01", 0, HIGH, terms, RadiationModel.gps("BLOCK IIA"))
    assert_partials_match_differences(full_arc(), dynamics, coefficients_between(0, 2))


def test_every_partial_of_a_low_satellite_matches_finite_differences_on_both_legs():
    environment = full_arc(8000, 40)
    terms = pieces(ONCE_PER_REV, 0, 8000, 3) + pieces(ACCELEROMETER, 0, 8000, 2)
    terms += (Term("GAP_T0", 1e-7, 1000.5, 1500.5),)
    dynamics = Dynamics("L01", 3001.0, LOW, terms, accelerometer=measured(environment))
    high = Coefficient("CN", 30, 0), Coefficient("SN", 17, 16)
    assert_partials_match_differences(environment, dynamics, coefficients_between(1, 2) + high)


def test_turning_the_orbit_about_the_pole_of_a_zonal_field_turns_its_partials_too():
    """The weak datum direction rz: it holds only if the empirical forces turn with the orbit."""
    field = bare_arc(degree=4).models.gravity
    environment = bare_arc(degree=0, gravity=replace(field, cs=field.cs * (np.arange(5) == 0)))
    terms = tuple(replace(term, value=1e-5) for term in whole(["EMP_T0", "EMP_N0"]))
    orbit = propagate(environment, Dynamics("X", 0, HIGH, terms))
    pole, seconds = environment.to_terrestrial(np.array([DAY_S / 2]))[0, 2], np.array([DAY_S])
    turned = orbit.partials(seconds)[0, :3, :6] @ np.cross(pole, HIGH.reshape(2, 3)).ravel()
    assert_allclose(turned, np.cross(pole, orbit.state(seconds)[0][0]), rtol=0, atol=1.0)


def test_degree_one_moves_the_orbit_like_a_shifted_centre_of_an_earth_that_stands_still():
    environment = bare_arc(6000, rotation=EarthRotation(rate_factor=0.0, subdaily="none"))
    shift_m, gravity = np.array([0.06, -0.05, 0.04]), environment.models.gravity
    values = shift_m[[2, 0, 1]] / (np.sqrt(3) * gravity.radius_m)
    shifted = environment.with_gravity(gravity.with_values(coefficients_between(1, 1), values))
    celestial_m, seconds = (
        shift_m @ environment.to_terrestrial(np.zeros(1))[0],
        np.arange(0, 6e3, 500),
    )
    moved = positions(shifted, Dynamics("X", 0, LOW + np.r_[celestial_m, 0, 0, 0]), seconds)
    still = positions(environment, Dynamics("X", 0, LOW), seconds)
    assert np.abs(moved - still - celestial_m).max() < 1e-6


def test_the_degree_that_a_high_orbit_leaves_out_is_below_a_hundredth_of_a_millimetre():
    dynamics = Dynamics("X", 0, HIGH)
    orbit = propagate(full_arc(), dynamics, partials=False)
    assert (orbit.step_s, orbit.degree < 20) == (30, True)
    complete = positions(full_arc(), replace(dynamics, degree=20), DAY_S)
    assert_allclose(orbit.state(DAY_S)[0], complete, rtol=0, atol=1e-5)


def test_times_keep_their_shape_and_nan_gives_nan():
    orbit = propagate(bare_arc(3000), Dynamics("X", 0, HIGH, gps_terms("ecom5")))
    seconds = np.array([[0.0, np.nan, -10.0], [5.0, 3900.0, -900.0]])
    assert orbit.partials(seconds, velocity=False).shape == (2, 3, 3, 11)
    assert np.array_equal(np.isnan(orbit.state(seconds)[1]).any(axis=2), np.isnan(seconds))
    assert np.array_equal(np.isnan(orbit.partials(seconds)).any(axis=(2, 3)), np.isnan(seconds))
    assert_allclose(orbit.partials(0.0), np.eye(6, 11), atol=1e-15)
    with pytest.raises(InputError, match="needed at 3901 s, but reaches from -900 s to 3900 s"):
        orbit.state(3901.0)


def test_tabulated_velocities_are_the_rate_of_the_tabulated_positions():
    orbit = propagate(full_arc(), Dynamics("G01", 0, HIGH), partials=False)
    table = tabulate(full_arc(), [orbit], np.array([99.0, 100.0, 101.0]))
    rate = (table.positions_m[2] - table.positions_m[0]) / 2
    assert_allclose(table.velocities_m_s[1], rate, rtol=0, atol=2e-5)


def test_pieces_are_numbered_dated_and_cut_to_the_arc():
    terms = pieces(["EMP_TC"], 0, DAY_S, 2) + whole(["SAT_RP"])
    table = Dynamics("G01", 0, HIGH, terms, RadiationModel.gps()).table(full_arc())
    assert list(table["unit"][[0, 3, 6, 8]]) == ["m", "m/s", "m/s2", ""]
    assert list(table["solution"][5:]) == ["1", "1", "2", "1"]
    hours = (table[["start", "epoch", "end"]].to_numpy()[5:] - ORIGIN) / np.timedelta64(1, "h")
    assert hours.tolist() == [[0, 0, 24], [0, 6, 12], [12, 18, 24], [0, 12, 24]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": LOW * [1, 1, 1, 0.9, 0.9, 0.9]}, "no orbit around the Earth"),
        ({"state": LOW * [1, 1, 1, 2, 2, 2]}, "no orbit around the Earth"),
        ({"state": LOW * np.nan}, "not a number"),
        ({"state": None}, "no initial state"),
        ({"step_s": 60.0}, "step of 60 s does not suit"),
        ({"epoch_s": 1e6}, "outside the arc"),
        ({"terms": (Term("EMP_T0", -0.1),)}, "falls to the ground"),
        ({"terms": whole(["SAT_RP"])}, "no radiation model"),
        ({"terms": whole(["ACCB_X"])}, "no accelerometer"),
    ],
)
def test_what_cannot_be_integrated_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        propagate(bare_arc(6000), replace(Dynamics("X", 0, LOW), **change), partials=False)


def test_a_mistyped_parameter_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean SATYBI"):
        Term("SAT_YBI")
