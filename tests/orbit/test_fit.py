from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.errors import InputError
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.fit import fit_orbit
from neqsys.orbit.kepler import kepler_state
from neqsys.orbit.terms import CONSTANT, gps_terms, pieces, whole
from tests.orbit.made_orbits import DAY_S, HIGH, LOW, full_arc, measured, terrestrial

QUARTERS_S = np.arange(0, DAY_S, 900)
TEMPLATE = Dynamics("G01", 0, None, gps_terms("ecom5"))
FORCES = np.array([-1e-7, 5e-10, 1e-9, 2e-9, -1e-9])


@pytest.mark.parametrize(
    "state",
    [HIGH, kepler_state(4.2164e7, 1e-4, 0.02, 1, 2, 3), kepler_state(2.8e7, 0.16, 0.9, 1, 2, 3)],
)
def test_planted_state_and_forces_come_back_without_a_first_guess(state):
    truth = TEMPLATE.with_values(np.r_[state, FORCES])
    fit = fit_orbit(
        full_arc(), TEMPLATE, QUARTERS_S, terrestrial(full_arc(), truth, QUARTERS_S), 1e-3
    )
    assert fit.rms_3d_m < 1e-4
    assert_allclose(fit.dynamics.values[:3], state[:3], rtol=0, atol=1e-3)
    assert_allclose(fit.dynamics.values[6:], FORCES, rtol=0, atol=1e-11)


def test_the_normal_equations_of_a_fit_solve_like_any_other():
    truth = TEMPLATE.with_values(np.r_[HIGH, FORCES])
    noise_m = np.random.default_rng(1).normal(scale=0.05, size=(96, 3))
    given_m = terrestrial(full_arc(), truth, QUARTERS_S) + noise_m
    solution = neqsys.solve(
        fit_orbit(full_arc(), TEMPLATE, QUARTERS_S, given_m).equations, datum="none"
    )
    assert solution.variance_factor == pytest.approx(1, abs=0.25)
    assert np.abs((solution.values - truth.values) / solution.sigmas).max() < 4


def test_metre_level_positions_with_gaps_and_blunders_give_a_decimetre_orbit():
    arc, seconds = full_arc(20_000), np.arange(0, 20_000, 30.0)
    truth_m = terrestrial(arc, Dynamics("L01", 0, LOW, accelerometer=measured(arc)), seconds)
    given_m = truth_m + np.random.default_rng(2).normal(scale=2.0, size=truth_m.shape)
    given_m[5::41] += 30_000
    given_m[:20] = given_m[300:400] = np.nan
    template = Dynamics("L01", 0, None, pieces(CONSTANT, 0, 20_000, 22))
    fit = fit_orbit(arc, template, seconds, given_m, 2.0, reject=4.0, priors={"EMP_*": 1e-7})
    assert np.array_equal(fit.used, np.linalg.norm(given_m - truth_m, axis=1) < 100)
    assert np.std(terrestrial(arc, fit.dynamics, seconds) - truth_m) < 0.4


def test_an_accelerometer_bias_that_moves_the_orbit_by_kilometres_is_found():
    arc, seconds = full_arc(20_000), np.arange(0, 20_000, 60.0)
    template = Dynamics("L01", 0, None, whole(["ACCB_X", "ACCB_Y", "ACCB_Z"]), None, measured(arc))
    truth = template.with_values(np.r_[LOW, 1e-6, -1e-5, 3e-5])
    fit = fit_orbit(arc, template, seconds, terrestrial(arc, truth, seconds), 1e-3)
    assert_allclose(fit.dynamics.values[6:], truth.values[6:], rtol=0, atol=1e-10)


def test_residuals_are_given_minus_fitted_along_the_orbit_axes():
    template = replace(TEMPLATE, terms=())
    given_m = terrestrial(full_arc(), template.with_values(HIGH), QUARTERS_S)
    given_m[40] *= 1 + 5 / np.linalg.norm(given_m[40])
    fit = fit_orbit(full_arc(), template, QUARTERS_S, given_m, reject=5)
    assert_allclose(fit.residuals_m[40], [5, 0, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        (QUARTERS_S[:3], "3 positions, too few"),
        (np.arange(10.0), "too little of a revolution"),
        (QUARTERS_S[::16], "within a third of a revolution"),
    ],
)
def test_positions_that_cannot_start_an_orbit_are_refused(seconds, message):
    given_m = terrestrial(full_arc(), Dynamics("G01", 0, HIGH), seconds)
    with pytest.raises(InputError, match=message):
        fit_orbit(full_arc(), TEMPLATE, seconds, given_m)
