import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.arguments import doodson_arguments
from neqsys.earth.constants import ARCSECOND_RAD, EARTH_ROTATION_RAD_S
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ellipsoid import axes_at, cartesian, local_axes, spherical
from neqsys.earth.loading import OceanLoading, find_loading, ocean_loading_m
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.solid_tide import (
    frequency_dependence_m,
    pole_tide_m,
    small_terms_m,
    solid_tide_m,
)
from neqsys.earth.time import Epochs
from neqsys.errors import InputWarning

# The test cases of the IERS routine DEHANTTIDEINEL: station, Sun, Moon and displacement.
# Its fourth case repeats the result of the third for other input, and is left out.
TIDES = {
    "2009-04-13": [
        [4075578.385, 931852.890, 4801570.154],
        [137859926952.015, 54228127881.4350, 23509422341.6960],
        [-179996231.920342, -312468450.131567, -169288918.592160],
        [0.07700420357108126, 0.06304056321824968, 0.05516568152597247],
    ],
    "2012-07-13": [
        [1112189.660, -4842955.026, 3985352.284],
        [-54537460436.2357, 130244288385.279, 56463429031.5996],
        [300396716.912, 243238281.451, 120548075.939],
        [-0.02036831479592076, 0.05658254776225972, -0.07597679676871742],
    ],
    "2015-07-15": [
        [1112200.5696, -4842957.8511, 3985345.9122],
        [100210282451.6279, 103055630398.3160, 56855096480.4475],
        [369817604.4348, 1897917.5258, 120804980.8284],
        [0.005095708691723638, 0.08286630259835287, -0.06366349254041896],
    ],
}
STATION_M, SUN_M, MOON_M, _ = np.array(TIDES["2009-04-13"])[:, None]

# The Reykjavik test case of the IERS routine HARDISP.
REYKJAVIK = OceanLoading(
    "REYK",
    1e-5
    * np.array(
        [
            [2359, 1481, 448, 419, 273, 33, 88, 5, 81, 34, 34],
            [514, 280, 89, 78, 106, 74, 35, 18, 4, 1, 3],
            [209, 77, 51, 21, 151, 66, 47, 19, 14, 8, 6],
        ]
    ),
    np.radians(
        [
            [78.5, 102.3, 76.3, 104.1, -52.0, -160.4, -52.6, -128.0, -174.8, -175.7, -178.1],
            [54.2, 93.8, 38.9, 96.9, 2.3, -12.5, 3.1, -31.6, -144.4, -122.6, -173.5],
            [156.2, -167.1, 141.9, -164.9, 155.9, 178.7, 155.6, -168.5, 177.7, 178.7, 179.7],
        ]
    ),
    *np.radians([-21.9555, 64.1388]),
)
REYKJAVIK_M = cartesian(REYKJAVIK.longitude_rad, REYKJAVIK.latitude_rad, 90.0)
HOURS = Epochs.of("2009-06-25T01:10:45", scale="UTC").shifted(3600.0 * np.arange(0, 24, 3))
UP_SOUTH_WEST_M = [
    [-0.005940, -0.001245, -0.000278],
    [0.038468, 0.000699, 0.005997],
    [0.013016, 0.002371, -0.001369],
    [-0.030799, -0.001383, -0.006313],
    [-0.010814, -0.004794, 0.002623],
    [0.030226, -0.001413, 0.009402],
    [0.009945, 0.003606, 0.000663],
    [-0.034618, 0.002505, -0.008585],
]


@pytest.mark.parametrize("day", TIDES)
def test_the_solid_tide_equals_the_test_values_of_dehanttideinel(day):
    station, sun, moon, published = np.array(TIDES[day])[:, None]
    tide = solid_tide_m(station, sun, moon, doodson_arguments(Epochs.of(day, scale="UTC")))
    print(f"solid tide: {1000 * np.abs(tide[0] - published).max():.3f} mm")
    assert_allclose(tide[0], published, rtol=0, atol=6e-5)


def test_the_small_terms_equal_the_test_values_of_st1idiu_st1isem_and_st1l1():
    published = [
        [-0.2836337012840008e-3, 0.1125342324347507e-3, -0.2471186224343683e-3],
        [-0.2801334805106874e-3, 0.2939522229284325e-4, -0.6051677912316722e-4],
        [0.2367189532359759e-3, 0.5181609907284959e-3, -0.3014881422940428e-3],
    ]
    terms = small_terms_m(STATION_M, SUN_M, np.array([0.163271964478954]))
    terms += small_terms_m(STATION_M, MOON_M, np.array([0.321989090026845]))
    assert_allclose(terms[0, 0], np.sum(published, axis=0), rtol=0, atol=1e-12)


def test_step_two_equals_the_test_values_of_step2diu_and_step2lon():
    published = [
        [0.4193085327321285e-2, 0.1456681241014607e-2, 0.5123366597450317e-2],
        [-0.9780962849562108e-4, -0.2236349699932734e-4, 0.3561945821351566e-3],
    ]
    # These cases give T and the hour apart: T is that of 2010-08-06 at noon, the hour is zero.
    doodson = doodson_arguments(Epochs.of("2010-08-06T12:00", scale="UTC"))
    doodson[:, 0] += np.pi
    terms = frequency_dependence_m(STATION_M, doodson)
    assert_allclose(terms[0, 0], np.sum(published, axis=0), rtol=0, atol=6e-5)


def test_the_pole_tide_is_the_love_response_to_the_change_of_centrifugal_potential():
    wobble = np.array([0.2, -0.3]) * ARCSECOND_RAD
    longitude, latitude, _ = spherical(STATION_M[0])

    def height_m(east, north):
        up = axes_at(longitude + east / np.cos(latitude), latitude + north)[2]
        return -((EARTH_ROTATION_RAD_S * 6.378e6) ** 2) * up[2] * (up[:2] @ wobble) / 9.78

    slopes = [(height_m(*step) - height_m(*-step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    expected = [0.0836 * slopes[0], 0.0836 * slopes[1], 0.6207 * height_m(0, 0)]
    local = axes_at(longitude, latitude) @ pole_tide_m(STATION_M, wobble[None])[0, 0]
    assert_allclose(local, expected, rtol=0.02)


def test_ocean_loading_equals_the_test_values_of_hardisp():
    """HARDISP has a later catalogue of the potential, which differs by about 1 in 1,000."""
    east, north, up = ocean_loading_m([REYKJAVIK], doodson_arguments(HOURS))[:, 0].T
    print(f"loading: {1000 * np.abs(np.c_[up, -north, -east] - UP_SOUTH_WEST_M).max():.3f} mm")
    assert_allclose(np.c_[up, -north, -east], UP_SOUTH_WEST_M, rtol=0, atol=1e-4)


def test_only_the_station_with_an_entry_is_loaded_along_its_own_axes():
    stations, rotation = np.array([STATION_M[0], REYKJAVIK_M]), EarthRotation()
    loading = station_displacement_m(stations, HOURS, rotation, [None, REYKJAVIK])
    loading -= station_displacement_m(stations, HOURS, rotation)
    assert not loading[:, 0].any()
    local = loading[:, 1] @ local_axes(REYKJAVIK_M).T
    assert_allclose(local[:, ::-1] * [1, -1, -1], UP_SOUTH_WEST_M, rtol=0, atol=1e-4)


def test_the_ground_under_the_moon_of_a_solar_eclipse_is_lifted_by_the_full_spring_tide():
    greatest_eclipse = cartesian(*np.radians([[144.1], [24.2]]), 0.0)
    epochs = Epochs.of("2009-07-22T02:35", scale="UTC")
    moved = station_displacement_m(greatest_eclipse, epochs, EarthRotation())[0, 0]
    assert_allclose(local_axes(greatest_eclipse[0]) @ moved, [0, 0, 0.36], atol=0.015)


def test_loading_is_found_by_a_long_name_or_by_nearness():
    nameless_place = OceanLoading("hofn", REYKJAVIK.amplitude_m, REYKJAVIK.phase_rad)
    entries = [nameless_place, REYKJAVIK]
    assert find_loading(entries, "HOFN00ISL", STATION_M[0]) is nameless_place
    assert find_loading(entries, "REYZ", REYKJAVIK_M + 1000) is REYKJAVIK
    assert find_loading(entries, "WTZR", STATION_M[0]) is None


def test_loading_of_the_same_name_for_another_place_is_not_used():
    with pytest.warns(InputWarning, match="km away: not used"):
        assert find_loading([REYKJAVIK], "REYK", STATION_M[0]) is None
