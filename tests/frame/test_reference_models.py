from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from neqsys import Parameters, with_models
from neqsys.errors import InputWarning
from neqsys.frame.reference import values_at
from neqsys.normals.estimates import Estimates
from tests.combination.series import EPOCH, VEL, World, at, breaks, station_table
from tests.normals.systems import XYZ

PLACE = np.array([6.378e6, 0, 0])  # east is Y, north is Z and up is X
TERM = {"site": "QUAK", "point": "A", "epoch": at(1), "function": "LOG", "axis": "E"}
TERMS = pd.DataFrame([{**TERM, "amplitude_m": 0.1, "relaxation_y": 2.0}])


def frame(numbers=("1", "2"), **spans):
    """Segments without dates, the second 0.5 m above the first, both moving north."""
    values = np.array(
        [[*PLACE + np.array([0.5 * (int(n) - 1), 0, 0]), 0, 0, 0.01] for n in numbers]
    )
    numbers = np.array(numbers)[:, None]
    rows = Parameters.of((*XYZ, *VEL), "QUAK", "A", numbers, epoch=EPOCH, apriori=values, **spans)
    return Estimates(rows, values.ravel(), np.ones(len(rows)))


def offset(source, years):
    return values_at(station_table(np.array(["QUAK"]), PLACE, years), source) - PLACE


def test_the_list_chooses_the_segment_where_the_frame_has_no_dates():
    source = with_models(frame(), breaks(("QUAK", "P", 1)))
    assert_allclose(offset(source, 0.9), [0, 0, 0.009], atol=1e-9)
    assert_allclose(offset(source, 1.1), [0.5, 0, 0.011], atol=1e-9)


def test_coordinates_do_not_reach_across_a_listed_break():
    source = with_models(frame(["1"], start=at(-2), end=at(0.5)), breaks(("QUAK", "P", 1)))
    assert_allclose(offset(source, 0.9), [0, 0, 0.009], atol=1e-9)
    with pytest.warns(InputWarning, match="QUAK only on the other side of a discontinuity"):
        assert np.isnan(offset(source, 1.1)).all()


def test_dates_outrank_solution_numbers_that_follow_another_list():
    source = with_models(frame(["1"], start=at(2), end=at(3)), breaks(("QUAK", "P", 1)))
    assert_allclose(offset(source, 4), [0, 0, 0.04], atol=1e-9)


def test_post_seismic_terms_are_added_from_a_table_or_from_the_frames_own_rows():
    plain = frame(["1"])
    own = Parameters.of(["ALOG_E", "TLOG_E"], "QUAK", "A", epoch=at(1))
    rows = Parameters.joined([plain.parameters, own])
    inside = Estimates(rows, np.append(plain.values, [0.1, 2.0]), np.ones(8))
    for source in (with_models(plain, psd=TERMS), inside, with_models(inside, psd=TERMS)):
        assert_allclose(offset(source, 0.5), [0, 0, 0.005], atol=1e-9)
        assert_allclose(offset(source, 3), [0, 0.1 * np.log(2), 0.03], atol=1e-9)


def test_a_frame_with_velocities_is_compared_without_post_seismic_terms():
    later = frame(["1"]).parameters.with_columns(epoch=at(3))
    values = values_at(later, with_models(frame(["1"]), psd=TERMS))
    assert_allclose(values[:3] - PLACE, [0, 0, 0.03], atol=1e-9)


def test_a_position_without_a_velocity_already_holds_its_post_seismic_share():
    day = Estimates(station_table(np.array(["QUAK"]), PLACE, 3), PLACE, np.ones(3))
    assert_allclose(offset(with_models(day, psd=TERMS), 3), 0, atol=1e-9)


def test_the_seasonal_terms_of_a_frame_are_added():
    world = World(3, waves=np.random.default_rng(0).normal(0, 0.003, (4, 3, 3)))
    wanted = station_table(world.sites, world.xyz, 2.3)
    assert_allclose(
        values_at(wanted, world.frame()), world.positions(2.3).ravel(), rtol=0, atol=1e-8
    )
    linear = replace(world, waves=None).frame()
    assert abs(values_at(wanted, linear) - world.positions(2.3).ravel()).max() > 1e-3
