import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.earth.ellipsoid import cartesian, local_axes
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.observe.slr import Reflector, laser_ranges
from tests.observe.laser_points import normal_points

ROTATION = EarthRotation()
SENT = Epochs.of("2016-02-13T12:00")
STATION_M = cartesian([2.0], [np.pi / 4], 0.0)
EAST, NORTH, UP = local_axes(STATION_M[0])


def flying(direction, shift_m=0.0):
    """A straight path that begins 6,000 km from the station in a terrestrial direction."""
    start_m = ROTATION.to_celestial(SENT, STATION_M + 6e6 * direction) + shift_m
    return lambda epochs: start_m + np.outer(epochs.since(SENT.times[0]), [3e3, -4e3, 2e3])


def computed(orbit, station_m=STATION_M, corrected=True, **reflector):
    points = normal_points(SENT.times, corrected=corrected)
    return laser_ranges(points, station_m, orbit, ROTATION, Reflector(**reflector))


def test_the_range_solves_both_light_time_equations_and_adds_the_relativistic_delay():
    orbit = flying(0.6 * UP + 0.8 * EAST)

    def gap_m(satellite_s, station_s):
        station_m = ROTATION.to_celestial(SENT.shifted(station_s), STATION_M)
        distance_m = np.linalg.norm(orbit(SENT.shifted(satellite_s)) - station_m)
        return distance_m - SPEED_OF_LIGHT_M_S * abs(satellite_s - station_s)

    bounce_s = brentq(gap_m, 0, 1, args=(0.0,), xtol=1e-16)
    back_s = brentq(lambda s: gap_m(bounce_s, s), bounce_s, 1, xtol=1e-16)
    ray_m = np.linspace(STATION_M[0], STATION_M[0] + 6e6 * (0.6 * UP + 0.8 * EAST), 1000)
    delay_m = 0.00887 * 6e6 * np.mean(1 / np.linalg.norm(ray_m, axis=1))
    expected_m = SPEED_OF_LIGHT_M_S * back_s / 2 + delay_m
    assert_allclose(computed(orbit).range_m, expected_m, rtol=0, atol=2e-6)


def test_partials_equal_finite_differences():
    direction = 0.6 * UP + 0.8 * NORTH
    base = computed(flying(direction))
    by_satellite = [computed(flying(direction, step)).range_m - base.range_m for step in np.eye(3)]
    by_station = [
        computed(flying(direction), STATION_M + s).range_m - base.range_m for s in np.eye(3)
    ]
    assert_allclose(base.satellite_partials, np.transpose(by_satellite), atol=3e-5)
    assert_allclose(base.station_partials, np.transpose(by_station), atol=3e-5)
    assert_allclose(base.elevation_rad, np.arcsin(0.6), atol=1e-4)


def test_the_air_adds_2_42_m_in_the_zenith_and_a_sphere_returns_the_light_early():
    vacuum_m = computed(flying(UP), toward_station_m=0.251).range_m
    in_air_m = computed(flying(UP), corrected=False, toward_station_m=0.251).range_m
    assert_allclose(in_air_m - vacuum_m, 2.418 - 0.251, atol=0.002)


def test_a_reflector_offset_acts_like_a_satellite_moved_there():
    offset_m = np.array([[0.3, -0.5, 0.4]])
    with_offset = computed(flying(UP), corrected=False, offset_m=lambda epochs: offset_m)
    moved = computed(flying(UP, offset_m), corrected=False)
    assert_allclose(with_offset.range_m, moved.range_m, rtol=0, atol=3e-5)


def test_a_point_without_an_orbit_has_no_range():
    assert np.isnan(computed(flying(UP, np.nan), corrected=False).range_m)
