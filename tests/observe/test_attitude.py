import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from neqsys.earth.time import Epochs, duration
from neqsys.observe.attitude import measured_attitude, nominal_attitude, pointing_attitude
from neqsys.observe.grace import Attitude

ORIGIN = np.datetime64("2008-04-01", "ns")


def spinning(seconds):
    start = Rotation.from_euler("xyz", [10, 20, 30], degrees=True)
    return Rotation.from_rotvec(np.outer(seconds, [0, 1.1e-3, 0])) * start


def star_camera(seconds):
    signs = np.where(np.arange(len(seconds)) % 3, 1, -1)[:, None]
    quaternions = spinning(seconds).as_quat(scalar_first=True) * signs
    return Attitude("GRCA", ORIGIN + duration(seconds), quaternions)


def test_nominal_axes_are_forward_right_and_down():
    axes = nominal_attitude(np.array([7e6, 0, 0]), np.array([10.0, 0, 7500]))
    assert_allclose(axes.T, [[0, 0, 1], [0, 1, 0], [-1, 0, 0]], atol=1e-15)


def test_a_pointing_satellite_is_pitched_by_half_the_angle_to_its_partner():
    position, target = (7e6 * np.array([np.cos(u), 0, np.sin(u)]) for u in (0, 0.03))
    turn = nominal_attitude(position, np.array([0, 0, 1.0])).T @ pointing_attitude(position, target)
    assert_allclose(Rotation.from_matrix(turn).as_rotvec(), [0, -0.015, 0], atol=1e-12)


def test_measured_attitude_turns_evenly_between_samples_of_either_sign():
    seconds = np.arange(-2.0, 600, 7)
    found = measured_attitude(star_camera(np.arange(0.0, 600, 5)), Epochs(ORIGIN, seconds))
    assert_allclose(found, spinning(seconds).as_matrix(), atol=1e-12)


def test_measured_attitude_is_absent_in_a_long_gap_and_beyond_the_series():
    camera = star_camera(np.r_[0:100:5, 160:200:5, 500:600:5].astype(float))
    found = measured_attitude(camera, Epochs(ORIGIN, [-60, 130, 195, 300, 500, 700]))
    assert np.isnan(found[:, 0, 0]).tolist() == [True, False, False, True, False, True]
