import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.ellipsoid import cartesian
from neqsys.earth.maps import GlobalGrid
from neqsys.earth.optical import optical_mapping, optical_zenith_delays_m
from neqsys.earth.time import Epochs, times_of_mjd
from neqsys.earth.troposphere import (
    empirical_troposphere,
    gpt,
    gradient_mapping,
    saastamoinen_m,
    vapour_pressure_hpa,
)
from neqsys.earth.vmf import VmfGrids
from neqsys.errors import InputError, InputWarning

EPOCH = Epochs.of(times_of_mjd(55055))
FIRST = np.array([0])
SINE = np.cos([1.278564131])
GRID = GlobalGrid(90.0, -10.0, 19, 0.0, 36)


def green_bank(height_m):
    return cartesian([-1.393397187], [0.6708665767], height_m)


def uniform_grids(orography_m=0.0):
    values = np.tile([0.00127683, 0.00060955, 2.3, 0.2], (2, 19 * 36, 1))
    times = EPOCH.shifted(np.array([0, 21600])).times
    return VmfGrids(times, GRID, values, np.full(19 * 36, orography_m))


def test_gpt_equals_its_iers_test_values():
    pressure_hpa, temperature_k = gpt(green_bank(812.546), EPOCH.mjd())
    assert_allclose(pressure_hpa, 918.0710638757364, rtol=1e-9)
    assert_allclose(temperature_k - 273.15, 19.31914181012883, rtol=1e-8)


def test_gmf_equals_its_iers_test_values():
    factors = empirical_troposphere(green_bank(844.715), EPOCH).mapping(FIRST, FIRST, SINE)
    assert_allclose(np.ravel(factors), [3.425245519339139, 3.449589116182419], rtol=1e-10)


@pytest.mark.parametrize(
    ("height_m", "published"), [(0, 3.424342122738071), (824.17, 3.425088087972572)]
)
def test_vmf1_equals_its_iers_test_values(height_m, published):
    factors = uniform_grids().troposphere(green_bank(height_m), EPOCH).mapping(FIRST, FIRST, SINE)
    assert_allclose(np.ravel(factors), [published, 3.448299714692572], rtol=1e-10)


def test_each_observation_is_mapped_with_its_own_station_and_epoch():
    stations = np.concatenate([cartesian([2.0], [-0.6], 10.0), green_bank(844.715)])
    epochs = EPOCH.shifted(np.array([-1.5e7, -1e7, 0]))
    factors = empirical_troposphere(stations, epochs).mapping(FIRST + 2, FIRST + 1, SINE)
    assert_allclose(factors[0], 3.425245519339139, rtol=1e-10)


def test_the_gradient_mapping_equals_the_test_value_of_apg():
    """APG has the constant 0.0031 where the text of the Conventions has 0.0032."""
    azimuth, elevation = 0.2617993877991494, 0.8726646259971648
    gradient_m = -0.1042668498001997e-3 * np.cos(azimuth) + 0.4662515377110783e-4 * np.sin(azimuth)
    assert_allclose(gradient_mapping(np.sin(elevation)) * gradient_m, -0.9677190006296188e-4, 2e-4)
    assert gradient_mapping(np.array(1.0)) == 0


def test_the_standard_atmosphere_delays_by_2_307_m_and_saturates_at_23_4_hpa():
    assert_allclose(saastamoinen_m(1013.25, np.pi / 4, 0.0), 2.307, atol=1e-4)
    assert_allclose(vapour_pressure_hpa(np.array(293.15), 1.0), 23.39, atol=0.01)


def test_mendes_pavlis_equals_the_test_values_of_fcul_a_and_fcul_zd_hpa():
    latitude = np.radians(30.67166667)
    factor = optical_mapping(latitude, 2075.0, 300.15, np.sin(np.radians(15)))
    assert_allclose(factor, 3.800243667312344, rtol=1e-12)
    delays_m = optical_zenith_delays_m(latitude, 2010.344, 798.4188, 14.322, 532e-9)
    assert_allclose(delays_m, [1.932992176591644, 0.002233748255158704], rtol=3e-6)


def test_a_station_far_off_the_ground_is_refused():
    with pytest.raises(InputError, match="not on the ground"):
        empirical_troposphere(green_bank(450e3), EPOCH)


def test_vmf1_delays_fall_with_height_as_the_standard_atmosphere_does():
    troposphere = uniform_grids(0.0).troposphere(green_bank(1000.0), EPOCH)
    assert_allclose(troposphere.zenith_hydrostatic_m, 2.3 * 898.75 / 1013.25, atol=2e-3)
    assert_allclose(troposphere.zenith_wet_m, 0.2 * np.exp(-0.5))


def test_vmf1_is_linear_in_time_and_latitude_and_across_the_zero_meridian():
    grids = uniform_grids()
    longitude, latitude = GRID.nodes_rad()
    grids.values[..., 3] = 0.05 * np.angle(np.exp(1j * longitude)) + 0.1 * latitude + [[0], [0.04]]
    troposphere = grids.troposphere(cartesian([-0.05], [0.5], 0.0), EPOCH.shifted(5400))
    assert_allclose(troposphere.zenith_wet_m, -0.0025 + 0.05 + 0.01)


def test_vmf1_without_orography_falls_back_to_gpt_delays_and_says_so():
    grids, station = dataclasses.replace(uniform_grids(), orography_m=None), green_bank(800.0)
    with pytest.warns(InputWarning, match="orography_ell"):
        delay_m = grids.troposphere(station, EPOCH).zenith_hydrostatic_m
    assert delay_m == empirical_troposphere(station, EPOCH).zenith_hydrostatic_m


def test_vmf1_is_held_for_six_hours_with_a_warning_and_no_longer():
    with pytest.warns(InputWarning, match="grid is missing"):
        uniform_grids().troposphere(green_bank(0.0), EPOCH.shifted(11.9 * 3600))
    with pytest.raises(InputError, match="do not reach 2009-08-12T13:00"):
        uniform_grids().troposphere(green_bank(0.0), EPOCH.shifted(13 * 3600))
