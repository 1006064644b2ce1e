import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.earth.time import Epochs, from_gps, gps_minus_utc_s, mjd_of_times, times_of_mjd, to_gps
from neqsys.errors import InputError


def test_gps_time_began_equal_to_utc_and_led_by_18_s_in_2017():
    assert_array_equal(gps_minus_utc_s(["1980-01-06", "2016-12-31", "2017-01-02"]), [0, 17, 18])


def test_utc_seconds_around_a_leap_second_are_two_gps_seconds_apart():
    utc = np.array(["2016-12-31T23:59:59", "2017-01-01T00:00:00"], "datetime64[ns]")
    gps = to_gps(utc, "UTC")
    assert np.diff(gps)[0] == np.timedelta64(2, "s")
    assert_array_equal(from_gps(gps, "UTC"), utc)


def test_j2000_is_noon_of_terrestrial_time():
    epochs = Epochs.of("2000-01-01T11:58:55.816", scale="UTC")
    assert_allclose(sum(epochs.julian_date("TT")), 2451545.0, rtol=0, atol=1e-9)
    assert_allclose(epochs.centuries(), 0, atol=1e-15)


def test_epochs_keep_nanoseconds_through_a_change_of_origin():
    times = np.array(["2016-01-05T23:59:59.999999999", "2016-01-09T01:02:03.000000004"], "M8[ns]")
    epochs = Epochs.of(times)
    other = np.datetime64("2016-01-07T06:00")
    assert epochs.origin == np.datetime64("2016-01-05")
    assert_array_equal(Epochs(other, epochs.since(other)).times, times)


def test_modified_julian_dates_convert_both_ways():
    assert times_of_mjd(57392.5) == np.datetime64("2016-01-05T12:00")
    assert mjd_of_times("2016-01-05T18:00") == 57392.75


def test_utc_before_1972_is_refused():
    with pytest.raises(InputError, match="before 1972"):
        to_gps("1969-07-20", "UTC")
