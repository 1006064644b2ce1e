import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.ellipsoid import axes_at
from neqsys.earth.geomagnetic import magnetic_field_t
from neqsys.earth.ionosphere import IonosphereMaps, higher_order_m
from neqsys.earth.maps import GlobalGrid
from neqsys.earth.time import Epochs

GRID = GlobalGrid(87.5, -2.5, 71, -180.0, 72)
TWO_HOURS = Epochs(np.datetime64("2015-01-01"), [0.0, 7200.0])
SHELL_M = 6_821_000.0
UNIFORM = IonosphereMaps(TWO_HOURS.times, GRID, np.full((2, 71 * 72), 100.0), SHELL_M)
L1_HZ, L2_HZ = 1575.42e6, 1227.6e6


@pytest.mark.parametrize(
    ("longitude", "latitude", "east_north_up_nt"),
    [
        (10, 50, [418.7, 16537.6, -36156.7]),
        (-50, -25, [-4484.0, 15024.4, 10841.6]),
        (140, -60, [1353.4, 3109.3, 53193.9]),
    ],
)
def test_the_magnetic_field_is_within_60_nt_of_the_full_igrf(longitude, latitude, east_north_up_nt):
    """The expected values are those of the program ppigrf, to degree 13."""
    axes = axes_at(*np.radians([longitude, latitude]))
    field_nt = 1e9 * axes @ magnetic_field_t(SHELL_M * axes[2:], 2015.0)[0]
    assert_allclose(field_nt, east_north_up_nt, atol=60)


def test_a_pattern_fixed_to_the_sun_is_followed_between_maps():
    def content(longitude, latitude, seconds):
        return 30 + 20 * np.cos(longitude + 2 * np.pi * seconds / 86400) + 5 * latitude

    values = content(*GRID.nodes_rad(), TWO_HOURS.seconds[:, None])
    maps = IonosphereMaps(TWO_HOURS.times, GRID, values, SHELL_M)
    longitude, latitude = np.linspace(-np.pi, np.pi, 50), np.linspace(-1.5, 1.5, 50)
    epochs = Epochs(TWO_HOURS.origin, np.linspace(-1000, 9000, 50))
    expected = content(longitude, latitude, epochs.seconds)
    assert_allclose(maps.vertical_tec(epochs, longitude, latitude), expected, atol=0.02)


def test_slant_content_follows_the_single_layer_mapping_and_is_zero_in_orbit():
    receivers = np.array([[6371e3, 0, 0], [6871e3, 0, 0]])
    satellites = receivers + 2e7 * np.array([np.sin(0.2), np.cos(0.2), 0])
    expected = 100 / np.sqrt(1 - (6371e3 / SHELL_M * np.cos(0.2)) ** 2)
    assert_allclose(UNIFORM.slant_tec(TWO_HOURS, receivers, satellites), [expected, 0])


@pytest.mark.parametrize("latitude", [50.0, -60.0])
def test_higher_order_terms_equal_what_the_appleton_hartree_index_leaves(latitude):
    up = axes_at(*np.radians([10.0, latitude]))[2:]
    along_t = -(magnetic_field_t(SHELL_M * up, 2015.0) @ up[0])[0]
    density = 0.66 * 4.415e-6 * 1e18

    def phase_m(hz):
        """A right-handed wave through a slab that holds 100 TECU."""
        X, Y = 80.616 * density / hz**2, 2.7992e10 * along_t / hz
        return (np.sqrt(1 - X / (1 - Y)) - 1) * 1e18 / density

    def code_m(hz):
        return (1.001 * phase_m(1.001 * hz) - 0.999 * phase_m(0.999 * hz)) / 0.002

    expected = [
        (L1_HZ**2 * delay(L1_HZ) - L2_HZ**2 * delay(L2_HZ)) / (L1_HZ**2 - L2_HZ**2)
        for delay in (code_m, phase_m)
    ]
    terms = higher_order_m(UNIFORM, TWO_HOURS[:1], 6371e3 * up, 26e6 * up, L1_HZ, L2_HZ)
    assert_allclose(np.ravel(terms), expected, rtol=0, atol=1e-4)  # the term in B² is left out


def test_an_unknown_position_gives_nan_for_its_own_observation_only():
    receivers = np.array([[6371e3, 0, 0], [6371e3, 0, 0]])
    code_m, _ = higher_order_m(UNIFORM, TWO_HOURS, receivers, receivers * [[4], [np.nan]], 2e9, 1e9)
    assert np.isnan(code_m).tolist() == [False, True]
