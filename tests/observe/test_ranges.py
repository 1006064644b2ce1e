import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from neqsys.observe.ranges import Links, Tracks, ranges
from tests.observe.circular import GM, SPIN, C, ellipse, station, tracks

SECONDS = np.array([0.0, 900.0, 1800.0])
MARKER_M = np.array([5.2e6, 1.1e6, 3.5e6])
A_M, ECCENTRICITY = 26_560e3, 0.02
GPS = ellipse(A_M, ECCENTRICITY, anomaly_deg=40)
LINKS = Links(np.arange(3), np.zeros(3, dtype=int), np.zeros(3, dtype=int))
RECEIVERS = {"ground": station(MARKER_M), "orbit": ellipse(6.85e6, 0.001, 89, 20, -10)}


def exact_range_m(receiver, tag_s, clock_s):
    """Light time by root finding, and the clock term as in the GPS interface specification."""
    arrival = receiver(tag_s - clock_s)[0]

    def misfit(flight_s):
        return np.linalg.norm(GPS(tag_s - clock_s - flight_s)[0] - arrival) - C * flight_s

    flight_s = brentq(misfit, 0, 1, xtol=1e-15)
    sent, _, anomaly = GPS(tag_s - clock_s - flight_s)
    clock_term_s = -4.442807633e-10 * ECCENTRICITY * np.sqrt(A_M) * np.sin(anomaly)
    along = sent + np.linspace(0, 1, 2001)[:, None] * (arrival - sent)
    potential = np.trapezoid(GM / np.linalg.norm(along, axis=1), dx=C * flight_s / 2000)
    return C * (flight_s - clock_term_s) + 2 * potential / C**2


@pytest.mark.parametrize("clock_s", [0.0, 1e-3, -0.05])
@pytest.mark.parametrize("where", RECEIVERS)
def test_range_equals_the_light_path_solved_in_inertial_space(where, clock_s):
    receiver, clock_m = RECEIVERS[where], np.full((1, 3), C * clock_s)
    found = ranges(LINKS, tracks([GPS], SECONDS), tracks([receiver], SECONDS), clock_m)
    expected = [exact_range_m(receiver, tag_s, clock_s) for tag_s in SECONDS]
    assert_allclose(found.range_m, expected, rtol=0, atol=5e-5)


def test_stations_and_earth_fixed_velocities_get_the_rotation_of_the_earth():
    expected = tracks([RECEIVERS["ground"]], SECONDS)
    assert_allclose(
        Tracks.on_ground(MARKER_M[None], 3).velocity_m_s, expected.velocity_m_s, atol=1e-9
    )
    early, now, late = (tracks([GPS], SECONDS + step_s) for step_s in (-0.5, 0, 0.5))
    found = Tracks.earth_fixed(now.position_m, late.position_m - early.position_m)
    assert_allclose(found.velocity_m_s, now.velocity_m_s, rtol=0, atol=1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_direction_is_the_finite_difference_by_either_position(axis):
    satellite, step_m = tracks([GPS], SECONDS), np.eye(3)[axis]
    ground = Tracks.on_ground(MARKER_M[None], 3)
    base = ranges(LINKS, satellite, ground)
    moved = ranges(LINKS, Tracks(satellite.position_m + step_m, satellite.velocity_m_s), ground)
    assert_allclose(moved.range_m - base.range_m, base.direction[:, axis], rtol=0, atol=5e-5)
    moved = ranges(LINKS, satellite, Tracks.on_ground(MARKER_M[None] + step_m, 3))
    assert_allclose(moved.range_m - base.range_m, -base.direction[:, axis], rtol=0, atol=5e-5)


def test_a_turn_of_everything_cancels_in_the_partials():
    satellite = tracks([GPS], SECONDS)
    direction = ranges(LINKS, satellite, Tracks.on_ground(MARKER_M[None], 3, SPIN)).direction
    moved_m = np.cross([0, 0, 1 / 6.4e6], satellite.position_m[0] - MARKER_M)
    assert np.abs(np.vecdot(direction, moved_m)).max() < 1e-14


def test_a_missing_orbit_gives_no_range():
    satellite = tracks([GPS], SECONDS)
    satellite.position_m[0, 1] = np.nan
    found = ranges(LINKS, satellite, Tracks.on_ground(MARKER_M[None], 3))
    assert np.isnan(found.range_m).tolist() == [False, True, False]


def test_a_link_outside_the_tracks_is_refused():
    links = Links(LINKS.epoch, LINKS.receiver, LINKS.satellite - 1)
    with pytest.raises(ValueError, match="outside"):
        ranges(links, tracks([GPS], SECONDS), Tracks.on_ground(MARKER_M[None], 3))
