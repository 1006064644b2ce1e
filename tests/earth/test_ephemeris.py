import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.constants import ASTRONOMICAL_UNIT_M, GM_MOON, GM_SUN
from neqsys.earth.ephemeris import body_gm, body_position_m, body_velocity_m_s, moon_orientation
from neqsys.earth.time import Epochs
from neqsys.errors import InputError

EPOCHS = Epochs(np.datetime64("2016-01-05"), np.arange(12) * 2.0e6)


def test_sun_moon_and_venus_agree_with_the_analytic_theories_of_erfa():
    date = EPOCHS.julian_date()
    earth = erfa.epv00(*date)[0]["p"]
    theories = {
        "sun": (-earth, 2e4),
        "moon": (erfa.moon98(*date)["p"], 3e4),
        "venus": (erfa.plan94(*date, 2)["p"] - earth, 5e6),
    }
    for body, (position_au, limit_m) in theories.items():
        expected_m = position_au * ASTRONOMICAL_UNIT_M
        assert_allclose(body_position_m(body, EPOCHS), expected_m, rtol=0, atol=limit_m)


@pytest.mark.parametrize("body", ["sun", "moon"])
def test_velocity_is_the_rate_of_the_position(body):
    change = body_position_m(body, EPOCHS.shifted(30)) - body_position_m(body, EPOCHS.shifted(-30))
    assert_allclose(body_velocity_m_s(body, EPOCHS), change / 60, rtol=0, atol=1e-3)


def test_masses_agree_with_the_iers_standards():
    assert_allclose([body_gm("sun"), body_gm("moon")], [GM_SUN, GM_MOON], rtol=1e-7)


def test_the_moon_faces_the_earth_within_its_libration():
    earth = np.einsum("nij,nj->ni", moon_orientation(EPOCHS), -body_position_m("moon", EPOCHS))
    assert np.all(earth[:, 0] / np.linalg.norm(earth, axis=1) > np.cos(np.radians(11)))


def test_a_date_past_the_ephemeris_is_refused():
    with pytest.raises(InputError, match="outside the DE421"):
        body_position_m("sun", Epochs.of("2250-01-01"))
