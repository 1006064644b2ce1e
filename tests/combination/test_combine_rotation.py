from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import neqsys
from neqsys import Parameters
from neqsys.errors import InputWarning
from tests.combination.series import World, pick, solution, station_table, transformed

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")

DAY = np.timedelta64(86400, "s")
# A leap second ends the second day: TAI - UTC goes from 36 s to 37 s.
MIDNIGHTS = np.datetime64("2016-12-30", "s") + DAY * np.arange(4)
POLE, UT = np.array([83.0, 81.5, 80.5, 80.2]), np.array([-406.9, -407.8, 591.3, 590.2])
LOD = np.array([0.9, 0.9, 1.1])


def rotation(types, epochs, values, name="", **about):
    rows = Parameters.of(types, epoch=epochs, apriori=np.round(values))
    return solution(rows, np.ravel(values), 0.05**2 * np.eye(len(rows)), name, **about)


def daily(day, error=0.0):
    values = [
        POLE[day : day + 2].mean(),
        POLE[day + 1] - POLE[day],
        UT[day] - LOD[day] / 2,
        LOD[day],
    ]
    return rotation(["XPO", "XPOR", "UT", "LOD"], MIDNIGHTS[day] + DAY // 2, np.add(values, error))


def nodes():
    return rotation([["XPO"], ["UT"]], MIDNIGHTS, [POLE, UT])


def test_offsets_and_rates_become_piecewise_linear_across_a_leap_second():
    found = neqsys.combine([daily(day) for day in range(3)], eop="linear").solution
    assert_allclose(found.values, [*POLE, *UT], rtol=0, atol=1e-9)
    assert (found.parameters.epoch == np.tile(MIDNIGHTS, 2)).all()


def test_piecewise_linear_becomes_offsets_and_rates_with_the_errors_that_follow():
    found = neqsys.combine([nodes()], eop="offsets").solution
    assert_allclose(pick(found, "XPO")[0], (POLE[1:] + POLE[:-1]) / 2, rtol=0, atol=1e-9)
    assert_allclose(pick(found, "UT")[0], UT[:3] - LOD / 2, rtol=0, atol=1e-9)
    assert_allclose(pick(found, "LOD")[0], LOD, rtol=0, atol=1e-9)
    assert_allclose(pick(found, "XPOR")[1], 0.05 * np.sqrt(2), rtol=1e-3)


def test_continuity_gives_the_same_series_as_piecewise_linear():
    days = [daily(day, np.random.default_rng(day).normal(0, 0.05, 4)) for day in range(3)]
    linear = neqsys.combine(days, eop="linear").solution
    joined = neqsys.combine(days, continuity=True).solution
    assert_allclose(pick(joined, "XPOR")[0], np.diff(pick(linear, "XPO")[0]), atol=1e-4)
    assert_allclose(
        pick(joined, "LOD")[0], [0, 1000, 0] - np.diff(pick(linear, "UT")[0]), atol=1e-4
    )
    assert abs(pick(joined, "XPOR")[0] - [each.stated.values[1] for each in days]).max() > 0.003


def test_inputs_of_both_forms_are_named_unless_one_form_is_chosen():
    with pytest.warns(InputWarning, match="Choose --eop"):
        neqsys.combine([nodes(), daily(0)])
    assert len(neqsys.combine([nodes(), daily(0)], eop="offsets", continuity=True).solution) == 12


def test_ut1_minus_tai_is_converted_and_combined():
    one = rotation("UT", MIDNIGHTS[0], [UT[0] - 0.02])
    other = rotation("UT1", MIDNIGHTS[0], [UT[0] + 0.02 - 36_000])
    result = neqsys.combine([one, other])
    assert_allclose(result.solution.values, [UT[0]], rtol=0, atol=1e-9)
    assert not result.left_out


@pytest.mark.parametrize(
    ("count", "factors", "cause"),
    [
        (3, [1, -1], "UT has the opposite sign"),
        (2, [1, -1], "UT has the opposite sign"),
        (3, [1e-3, 1], "XPO is in another unit"),
        (3, [1, 1.2], "UT disagrees with the other inputs"),
    ],
)
def test_an_input_whose_sign_or_unit_disagrees_is_named_and_not_averaged_in(count, factors, cause):
    truth = np.array([POLE[0], UT[0]])
    inputs = [rotation(["XPO", "UT"], MIDNIGHTS[0], truth + 1e-5 * n) for n in range(1, count)]
    inputs.append(rotation(["XPO", "UT"], MIDNIGHTS[0], truth * factors, "odd.snx"))
    with pytest.warns(InputWarning, match=f"odd.snx: {cause}"):
        result = neqsys.combine(inputs)
    assert result.left_out == {"odd.snx": [cause]}
    assert_allclose(result.solution.values, truth, rtol=0, atol=1e-4)


def centre(world, helmert, ut_error=0.0, sigmas=(2e-3, 0.01), **about):
    """A frame turned by rx, ry and rz sees the pole moved by ry and rx, and UT by -rz."""
    rows = Parameters.joined(
        [
            station_table(world.sites, world.xyz, 0),
            Parameters.of(["XPO", "YPO", "UT"], epoch=MIDNIGHTS[0], apriori=[83, 260, -407]),
        ]
    )
    turned = [83 + helmert[5], 260 + helmert[4], -407 - helmert[6] / 15.041067 + ut_error]
    values = np.append(world.xyz + transformed(world.xyz, helmert), turned)
    variances = np.square([*np.full(world.xyz.size, sigmas[0]), 0.01, 0.01, sigmas[1]])
    return solution(rows, values, np.diag(variances), **about)


def test_helmert_rotations_carry_the_pole_and_ut_along():
    world, helmert = World(), np.array([5, -3, 8, 1.0, 0.6, -0.4, 0.9])
    inputs = [centre(world, helmert), centre(world, -2 * helmert)]
    result = neqsys.combine(inputs, "nn:t,r,s", helmert=True)
    assert_allclose(pick(result.solution, "XPO,YPO,UT")[0], [83, 260, -407], rtol=0, atol=1e-6)
    assert_allclose(result.helmert["rz_mas"], [0.9, -1.8], atol=1e-6)


def test_ut_that_centres_hold_to_their_own_predictions_does_not_turn_their_networks():
    world = World()
    inputs = [centre(world, np.zeros(7), error, (2e-3, 1e-6)) for error in (-0.03, 0.03)]
    result = neqsys.combine(inputs, "inner", helmert=True)
    assert abs(result.helmert["rz_mas"]).max() < 0.001  # as measured it would be 0.45


def test_centres_with_sigmas_only_count_equally_whatever_their_level():
    world, inputs = World(), []
    for agency, sigma in (("AAA", 5e-4), ("BBB", 4e-3), ("CCC", 3.0)):
        each = centre(world, np.zeros(7), sigmas=(sigma, 0.01), agency=agency)
        shift = np.append(world.random.normal(0, 2e-3, 30), np.zeros(3))
        matrix = sp.csc_array(each.matrix)
        part = replace(each.total, matrix=matrix, rhs=matrix @ shift)
        inputs.append((replace(each, parts={"main": part}), shift))
    result = neqsys.combine([each for each, _ in inputs], "inner", helmert=True)
    mean = np.mean([shift for _, shift in inputs], axis=0)
    assert_allclose(pick(result.solution, "STA*")[0] - world.xyz.ravel(), mean[:30], atol=1e-7)
