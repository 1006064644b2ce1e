from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.earth.time import Epochs
from neqsys.errors import InputError
from neqsys.orbit.tabulated import TabulatedOrbits, join_orbits

DAY = np.datetime64("2016-01-05", "ns")


def circle(seconds, radius_m=26.56e6, period_s=43082.0):
    rate = 2 * np.pi / period_s
    cos, sin = np.cos(rate * seconds), np.sin(rate * seconds)
    position_m = radius_m * np.stack([cos, 0.6 * sin, 0.8 * sin], axis=-1)
    return position_m, radius_m * rate * np.stack([-sin, 0.6 * cos, 0.8 * cos], axis=-1)


def table(seconds, name="G01", **shape):
    times = DAY + seconds.astype("timedelta64[s]")
    return TabulatedOrbits(times, (name,), circle(seconds, **shape)[0][:, None])


def known(orbits, *seconds, name="G01", **options):
    return np.isfinite(
        orbits.state(name, Epochs(DAY, np.array(seconds)), **options)[0][:, 0]
    ).tolist()


def test_position_and_velocity_follow_a_circle_on_and_between_the_nodes():
    seconds = np.arange(4500.0, 80000, 112.5)
    position_m, velocity_m_s = table(np.arange(0, 86400, 900)).state("G01", Epochs(DAY, seconds))
    assert_allclose(position_m, circle(seconds)[0], rtol=0, atol=2e-5)
    assert_allclose(velocity_m_s, circle(seconds)[1], rtol=0, atol=1e-7)


def test_days_of_different_sampling_join_without_a_gap():
    orbits = join_orbits([table(np.arange(0, 86400, 300)), table(np.arange(-86400, 0, 900))])
    seconds = np.linspace(-3000, 3000, 41)
    assert_allclose(orbits.state("G01", Epochs(DAY, seconds))[0], circle(seconds)[0], 0, 1e-4)


def test_each_satellite_keeps_its_own_sampling_and_columns_broadcast():
    low = {"radius_m": 6.8e6, "period_s": 5600.0}
    orbits = join_orbits(
        [table(np.arange(0, 20000, 900)), table(np.arange(0, 20000, 10), "L09", **low)]
    )
    seconds = np.array([9000.25, 10003.0, np.nan])
    position_m, _ = orbits.state(
        orbits.columns(["L09", "G01", "G02"])[:, None], Epochs(DAY, seconds)
    )
    assert_allclose(position_m[:2], [circle(seconds, **low)[0], circle(seconds)[0]], 0, 2e-5)
    assert np.isnan(position_m[2]).all()


def test_nothing_is_given_in_a_gap_past_the_ends_or_in_a_short_run():
    orbits = table(np.delete(np.arange(0, 36000, 900), [15, 35]))
    assert known(orbits, -0.1, -2, 12600.5, 13000, 14399.9, 34000) == [1, 0, 1, 0, 1, 0]
    assert known(orbits, -2, reach_s=5) == [True]


def test_no_polynomial_spans_a_manoeuvre():
    orbits = table(np.arange(0, 36000, 900))
    after = (np.arange(40) >= 20)[:, None]
    orbits = replace(
        orbits,
        positions_m=orbits.positions_m + 1000.0 * after[..., None],
        manoeuvres=np.diff(after, axis=0, prepend=False),
    )
    assert known(orbits, 17500) == [False]
    seconds = np.array([16500.0])
    assert_allclose(orbits.state("G01", Epochs(DAY, seconds))[0], circle(seconds)[0], 0, 1e-2)


def test_the_later_day_wins_at_a_shared_midnight():
    today = replace(table(np.arange(0, 2000, 900)), clocks_s=np.full((3, 1), 2.0))
    before = replace(table(np.arange(-1800, 1, 900)), clocks_s=np.ones((3, 1)))
    joined = join_orbits([today, before])
    assert_array_equal(joined.clocks_s[:, 0], [1, 1, 2, 2, 2])
    assert_array_equal(joined.between(DAY, today.times[1]).times, today.times[:2])


def test_selecting_an_absent_satellite_names_it():
    with pytest.raises(InputError, match="no orbit of G02, only of G01"):
        table(np.arange(3)).select(["G02"])
