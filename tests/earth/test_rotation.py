import dataclasses
import gzip

import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.arguments import (
    DOODSON_CYCLES_PER_DAY,
    delaunay_arguments,
    doodson_arguments,
    tidal_arguments,
)
from neqsys.earth.constants import ARCSECOND_RAD, EARTH_ROTATION_RAD_S, MILLIARCSECOND_RAD
from neqsys.earth.orientation import EarthOrientation, mean_pole_rad, shipped_orientation
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.subdaily import harmonic_series, subdaily_variations
from neqsys.earth.time import Epochs, times_of_mjd
from neqsys.errors import InputError, InputWarning

EPOCHS = Epochs(np.datetime64("2016-12-31"), np.linspace(-4000, 180_000, 211))
SATELLITE_M = np.array([15e6, -12e6, 18e6])


def arguments_with_one_time_scale(mjd):
    """The IERS routines take one date for both UT1 and TT."""
    return tidal_arguments(Epochs.of(times_of_mjd(mjd), scale="TT"), np.array(32.184))


def test_delaunay_arguments_equal_the_test_values_of_fundarg():
    published = [2.291187512612069, 6.212931111003726, 3.658025792050573, 4.554139562402433]
    arguments = delaunay_arguments(Epochs.of(times_of_mjd(54465), scale="TT"))[0]
    assert_allclose(arguments, [*published, -0.5167379217231804], rtol=0, atol=1e-10)


def test_doodson_arguments_advance_at_the_known_frequencies():
    turn = np.diff(doodson_arguments(Epochs(np.datetime64("2005-03-01"), [0, 3600])), axis=0)[0]
    assert_allclose(turn % (2 * np.pi) * 24 / (2 * np.pi), DOODSON_CYCLES_PER_DAY, atol=1e-9)


def test_libration_equals_the_test_values_of_pmsdnut2_and_utlibr():
    arguments = arguments_with_one_time_scale([54335, 44239.1, 55227.4])
    terms = harmonic_series("rotation_libration", arguments)
    assert_allclose(terms[0, :2], [24.83144238273365, -14.09240692041838], rtol=0, atol=1e-4)
    assert_allclose(terms[1:, 2], [2.441143834386762, -2.655705844335680], rtol=0, atol=1e-5)


def test_ocean_tide_tables_give_the_test_values_of_ortho_eop_within_their_rounding():
    terms = harmonic_series("rotation_tides_iers2010", arguments_with_one_time_scale(47100))[0]
    assert_allclose(terms[:2], [-162.8386373279637, 117.7907525842669], rtol=0, atol=1.0)
    assert_allclose(terms[2], -23.39092370609808, rtol=0, atol=0.05)


def test_the_two_ocean_tide_models_agree_within_a_fifth_of_the_signal():
    arguments = tidal_arguments(EPOCHS)
    old, new = (subdaily_variations(model, arguments) for model in ("iers2010", "desai-sibois"))
    assert np.all((new - old).std(axis=0) < 0.2 * old.std(axis=0))


def test_the_matrix_equals_the_worked_example_of_the_sofa_cookbook():
    epochs = Epochs.of("2007-04-05T12:00", scale="UTC")
    values = np.array([[0.0349282, 0.4833163, 0, 0.0001750, -0.0002259]]) * ARCSECOND_RAD
    values[0, 2] = -0.072073685 - 33
    orientation = EarthOrientation(epochs.times, values, np.zeros((1, 5)), "example")
    published = [
        [0.973104317697536, 0.230363826239128, -0.000703163481769],
        [-0.230363800456036, 0.973104570632801, 0.000118545368117],
        [0.000711560162594, 0.000046626402444, 0.999999745754024],
    ]
    matrix = EarthRotation(orientation, subdaily="none").matrices(epochs)[0]
    assert_allclose(matrix, published, rtol=0, atol=3e-12)


def test_the_grid_costs_under_a_hundredth_of_a_millimetre_at_gps_height():
    daily = shipped_orientation().at(EPOCHS)
    tidal = subdaily_variations("iers2010", tidal_arguments(EPOCHS, daily[:, 2]))
    x, y, ut1 = (daily[:, :3] + tidal).T
    X, Y = np.array(erfa.xy06(*EPOCHS.julian_date())) + daily[:, 3:].T
    direct = erfa.c2txy(*EPOCHS.julian_date(), *EPOCHS.shifted(ut1).julian_date("TAI"), X, Y, x, y)
    turned = EarthRotation().to_terrestrial(EPOCHS, SATELLITE_M)
    assert_allclose(turned, direct @ SATELLITE_M, rtol=0, atol=1e-5)


@pytest.mark.parametrize("factor", [1.0, 0.25, 0.0])
def test_velocities_are_the_rates_of_the_turned_positions(factor):
    rotation = EarthRotation(rate_factor=factor)
    at = {s: rotation.to_terrestrial(EPOCHS.shifted(s), SATELLITE_M) for s in (-20, -10, 10, 20)}
    position, velocity = rotation.state_to_terrestrial(EPOCHS, SATELLITE_M, np.zeros(3))
    rate = (8 * (at[10] - at[-10]) - (at[20] - at[-20])) / 120
    assert_allclose(velocity, rate, rtol=0, atol=3e-7)
    assert_allclose(rotation.state_to_celestial(EPOCHS, position, velocity)[1], 0, atol=1e-11)
    spin = rotation.angular_velocity(EPOCHS)[:, 2]
    assert_allclose(spin, factor * EARTH_ROTATION_RAD_S, rtol=0, atol=1e-11)


def test_a_slowed_earth_does_not_depend_on_the_origin_of_the_epochs():
    rotation, origin = EarthRotation(rate_factor=0.3), np.datetime64("2017-01-02T03:00")
    moved = Epochs(origin, EPOCHS.since(origin))
    assert_allclose(rotation.matrices(moved), rotation.matrices(EPOCHS), rtol=0, atol=1e-13)


@pytest.mark.parametrize(("column", "step"), [(0, 1e-8), (1, 1e-8), (2, 1e-3)])
def test_orientation_partials_equal_finite_differences(column, step):
    rotation, shipped = EarthRotation(), shipped_orientation()
    changed = dataclasses.replace(shipped, values=shipped.values + step * np.eye(5)[column])
    before = rotation.to_terrestrial(EPOCHS, SATELLITE_M)
    slope = (EarthRotation(changed).to_terrestrial(EPOCHS, SATELLITE_M) - before) / step
    partials = rotation.orientation_partials(before)[..., column]
    assert_allclose(partials, slope, rtol=0, atol=1e-5 * np.abs(slope).max())


def test_a_fortnightly_tide_in_ut1_is_interpolated_within_half_a_microsecond():
    def tide(mjd):
        return 8e-4 * np.sin(2 * np.pi * mjd / 13.66)

    days, between = np.arange(57400.0, 57420), np.linspace(57403, 57416, 100)
    series = EarthOrientation.from_utc(days, np.outer(tide(days), np.eye(5)[2]), "made up")
    ut1 = series.at(Epochs.of(times_of_mjd(between), scale="UTC"))[:, 2]
    assert_allclose(ut1 + 36, tide(between), rtol=0, atol=5e-7)


def test_the_shipped_series_has_no_step_at_leap_seconds_or_where_its_sources_meet():
    shipped = shipped_orientation()
    steps = np.abs(np.diff(shipped.values[shipped.times <= shipped.predicted_after], axis=0))
    assert steps[:, 2].max() < 0.005
    assert steps[-3000:, [0, 1, 3, 4]].max() < 6 * MILLIARCSECOND_RAD


def test_a_date_past_the_tables_says_what_to_do():
    with pytest.raises(InputError, match=r"no Earth orientation for 2049-01-01.*Give an ERP"):
        EarthRotation().matrices(Epochs.of("2049-01-01"))


def test_predicted_orientation_is_used_with_a_warning():
    with pytest.warns(InputWarning, match="is a prediction"):
        EarthRotation().matrices(Epochs(shipped_orientation().predicted_after, [864_000.0]))


def test_the_two_pieces_of_the_2010_mean_pole_meet_near_the_secular_pole():
    epochs = Epochs.of(["2009-12-31", "2010-01-02"])
    before, after = mean_pole_rad(epochs, "iers2010") / MILLIARCSECOND_RAD
    assert_allclose(before, after, atol=0.1)
    assert_allclose(mean_pole_rad(epochs)[1] / MILLIARCSECOND_RAD, [71.77, 355.10], atol=0.02)


@pytest.mark.parametrize("satellite", ["C", "D"])
def test_grace_fo_orbits_turn_from_one_frame_into_the_other_within_1_cm(real_data, satellite):
    def orbit(frame):
        path = real_data / f"obs/leo-orbits/GRACE-{satellite}_59412_orbit_{frame}.orb.gz"
        return np.loadtxt(
            gzip.decompress(path.read_bytes()).split(b"end_of_header")[1].splitlines()
        )

    celestial, terrestrial = orbit("crf"), orbit("trf")
    seconds = (celestial[:, 0] - 59412) * 86400 + celestial[:, 1] - 51.184
    position, velocity = EarthRotation(subdaily="none").state_to_terrestrial(
        Epochs(np.datetime64("2021-07-17"), seconds), celestial[:, 2:5], celestial[:, 5:]
    )
    distance_m = np.linalg.norm(position - terrestrial[:, 2:5], axis=1)
    print(f"GRACE-{satellite}: {1000 * np.sqrt(np.mean(distance_m**2)):.1f} mm RMS")
    assert np.sqrt(np.mean(distance_m**2)) < 0.01
    assert_allclose(velocity, terrestrial[:, 5:], rtol=0, atol=1e-4)
