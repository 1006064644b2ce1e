import erfa
import numpy as np
from numpy.testing import assert_allclose

from neqsys.earth.ellipsoid import cartesian, geodetic, local_axes

GRS80 = 2


def test_geodetic_coordinates_agree_with_erfa_from_the_ground_to_gps_height():
    random = np.random.default_rng(1)
    longitude, latitude = random.uniform(-3.1, 3.1, 500), random.uniform(-1.57, 1.57, 500)
    height = np.geomspace(1, 2.1e7, 500) - 500
    xyz = erfa.gd2gc(GRS80, longitude, latitude, height)
    assert_allclose(cartesian(longitude, latitude, height), xyz, rtol=0, atol=2e-8)
    assert_allclose(geodetic(xyz)[:2], [longitude, latitude], rtol=0, atol=1e-14)
    assert_allclose(geodetic(xyz)[2], height, rtol=0, atol=2e-8)


def test_the_pole_lies_one_semi_minor_axis_from_the_centre():
    assert_allclose(geodetic([0, 0, -6356752.31414]), [0, -np.pi / 2, 0], atol=1e-5)


def test_local_axes_point_where_longitude_latitude_and_height_grow():
    place = np.array([0.3, -0.8, 400.0])
    steps = np.diag([1e-7, 1e-7, 1.0])
    moves = cartesian(*(place + steps).T) - cartesian(*(place - steps).T)
    moves /= np.linalg.norm(moves, axis=1, keepdims=True)
    assert_allclose(local_axes(cartesian(*place)), moves, atol=1e-8)
