import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import neqsys
from neqsys.errors import InputError, InputWarning, SingularError
from tests.combination.series import (
    EPOCH,
    VEL,
    World,
    at,
    breaks,
    east_north_up,
    normalised,
    pick,
    solution,
    transformed,
)
from tests.normals.systems import XYZ

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")

HELMERT = ["tx_mm", "ty_mm", "tz_mm", "scale_ppb", "rx_mas", "ry_mas", "rz_mas"]
CLEAN = ["S003", "S004", "S005", "S006", "S007", "S008", "S009", "S01?"]
LISTED = breaks(("S000", "P", -1.5), ("S000", "V"), ("S001", "P", 1.1), ("S001", "V", 1.1))


def ten_years(seed, count=14, inputs=80):
    """Velocities, a jump, an earthquake, seasons, Helmert offsets, unequal noise and outliers."""
    random = np.random.default_rng(seed)
    jumps = [(0, -1.5, [0.02, -0.03, 0.01]), (1, 1.1, [0.2, 0.1, -0.1])]
    waves = random.normal(0, 0.003, (4, count, 3))
    world = World(count, seed, jumps=jumps, kinks=[(1, 1.1, [0.01, 0, -0.02])], waves=waves)
    years = np.linspace(-5, 5, inputs)
    helmert = random.normal(0, [10, 10, 10, 1, 0.3, 0.3, 0.3], (inputs, 7))
    noise = np.resize([1.0, 3.0], inputs)
    outliers = {(number, int(random.integers(count))) for number in range(3, inputs, 13)}
    series = []
    for number in range(inputs):
        add = transformed(world.xyz, helmert[number])
        for station in (station for which, station in outliers if which == number):
            add[station] += noise[number] * np.array([0.02, -0.02, 0.02])
        series.append(
            world.observed(years[number], noise[number], add=add, agency=f"A{number % 2}")
        )
    result = neqsys.combine(
        series,
        "nn:t,r,s:0.001mm",
        reference=world.frame(),
        stations=CLEAN,
        velocities=True,
        epoch=EPOCH,
        discontinuities=LISTED,
        seasonal=True,
        helmert=True,
        weights="vce",
        group_by="agency",
        reject=4.5,
    )
    return world, result, helmert, noise, outliers


def errors_of(world, result, helmert):
    """Estimate minus truth over the formal error, by kind."""
    xyz, kink = world.xyz, np.array(world.kinks[0][2])
    positions = [
        xyz[0],
        xyz[0] + world.jumps[0][2],
        xyz[1],
        xyz[1] + world.jumps[1][2] - 1.1 * kink,
    ]
    velocities = [*world.velocities[[0, 0, 1]], world.velocities[1] + kink]
    series, found = result.helmert, result.solution
    return {
        "positions": normalised(found, "STA*", [*positions, *xyz[2:]]),
        "velocities": normalised(found, "VEL*", [*velocities, *world.velocities[2:]]),
        "seasons": normalised(found, "A[12]*", world.waves.transpose(1, 0, 2)),
        "helmert": np.ravel(
            (series[HELMERT].to_numpy() - helmert) / series[[f"sigma_{key}" for key in HELMERT]]
        ),
    }


@pytest.fixture(scope="module")
def decade():
    return ten_years(1)


def test_ten_years_give_back_all_that_was_planted_within_the_formal_errors(decade):
    world, result, helmert, _, _ = decade
    for kind, errors in errors_of(world, result, helmert).items():
        assert abs(errors).max() < 4.2, kind
        assert 0.6 < errors.std() < 1.4, kind


def test_variance_components_find_the_noise_of_each_group(decade):
    _, result, _, noise, _ = decade
    assert result.converged
    assert_allclose(result.inputs["scale"], noise, rtol=3 / np.sqrt(2 * 1200))
    assert result.solution.variance_factor == pytest.approx(1, abs=2e-3)


def test_just_the_planted_outliers_are_rejected_each_from_its_own_input(decade):
    _, result, _, _, outliers = decade
    rejected = result.residuals[result.residuals["rejected"]]
    assert {
        (n - 1, int(site[1:])) for n, site in rejected[["number", "site"]].to_numpy()
    } == outliers
    assert result.stations["rejected"].sum() == result.inputs["rejected"].sum() == len(outliers)
    sizes = np.linalg.norm(rejected[["east_mm", "north_mm", "up_mm"]], axis=1)
    assert_allclose(sizes / result.inputs["scale"][rejected["number"] - 1], 34.6, atol=9)


def test_a_position_break_keeps_the_velocity_and_a_velocity_break_does_not(decade):
    before, after = pick(decade[1].solution, "VEL*:S000")[0].reshape(2, 3)
    assert_allclose(before, after, rtol=0, atol=1e-7)
    before, after = pick(decade[1].solution, "VEL*:S001")[0].reshape(2, 3)
    assert_allclose(after - before, [0.01, 0, -0.02], atol=2e-3)


@pytest.mark.validation
def test_normalised_errors_of_forty_decades_have_unit_scatter():
    draws = [errors_of(*ten_years(seed)[:3]) for seed in range(40)]
    for kind in draws[0]:
        errors = np.concatenate([each[kind] for each in draws])
        print(f"{kind}: scatter {errors.std():.3f} of {len(errors)}")
        assert errors.std() == pytest.approx(1, abs=0.05)


def test_over_many_draws_errors_and_test_values_have_unit_scatter():
    errors, factors, tests = [], [], []
    for seed in range(12):
        world = World(8, seed)
        series = [world.observed(years, 2.0, free=True) for years in np.linspace(-2, 2, 6)]
        options = {"reference": world.frame(), "velocities": True, "epoch": EPOCH}
        result = neqsys.combine(series, "mc:0.001mm", **options)
        errors += [normalised(result.solution, "STA*", world.xyz)]
        errors += [normalised(result.solution, "VEL*", world.velocities)]
        factors.append(result.solution.variance_factor)
        tests.append(result.residuals["normalised"])
    assert result.solution.degrees_of_freedom == (6 - 2) * (24 - 7)
    assert np.std(errors) == pytest.approx(1, abs=0.12)
    assert np.mean(factors) == pytest.approx(4, rel=3 * np.sqrt(2 / (12 * 68)))
    assert np.sqrt(np.mean(np.square(tests))) == pytest.approx(1, abs=0.1)


def test_a_rejected_station_counts_as_if_that_input_had_eliminated_it():
    world, add = World(), np.zeros((10, 3))
    add[4] = 0.5
    series = [world.observed(0.001 * n, add=add * (n == 2)) for n in range(5)]
    result = neqsys.combine(series, reject=5)
    series[2] = series[2].eliminate("STA*:S004")[0]
    expected = neqsys.combine(series).solution
    assert result.residuals["rejected"].sum() == 1
    assert_allclose(result.solution.values, expected.values, rtol=0, atol=1e-8)
    assert_allclose(result.solution.sigmas, expected.sigmas, rtol=1e-5)


def test_residuals_are_input_minus_combination_in_east_north_and_up():
    world, add = World(), np.zeros((10, 3))
    add[3] = np.array([0.004, 0.008, 0.012]) @ east_north_up(world.xyz[3])
    result = neqsys.combine([world.observed(1e-6 * n, 0, add=add * (n == 0)) for n in range(4)])
    own = result.residuals.query("site == 'S003'")[["east_mm", "north_mm", "up_mm"]]
    assert_allclose(own, np.outer([3, -1, -1, -1], [1, 2, 3]), atol=0.04)
    rms = result.stations.set_index("site").loc[
        "S003", ["rms_east_mm", "rms_north_mm", "rms_up_mm"]
    ]
    assert_allclose(rms.astype(float), np.sqrt(3) * np.array([1, 2, 3]), atol=0.03)


def test_the_residuals_of_free_inputs_hold_none_of_their_datum():
    world = World()
    shifts = [transformed(world.xyz, np.full(7, 10.0 * n)) for n in range(3)]
    series = [world.observed(1e-4 * n, add=shifts[n], free=True) for n in range(3)]
    residuals = neqsys.combine(series, "mc").residuals
    assert abs(residuals[["east_mm", "north_mm", "up_mm"]].to_numpy()).max() < 8
    assert residuals["sigma_up_mm"].between(1, 3).all()


def test_a_gross_error_does_not_decide_the_weights_and_is_named():
    world, add = World(20), np.zeros((20, 3))
    add[7] = 0.1
    series = [world.observed(1e-4 * n, add=add * (n == 0), name=f"day{n}") for n in range(6)]
    with pytest.warns(InputWarning, match="still in the solution: S007 in day0"):
        result = neqsys.combine(series, weights="vce")
    assert result.inputs["scale"].max() / result.inputs["scale"].min() < 1.6
    assert result.solution.variance_factor == pytest.approx(1, abs=2e-3)


def test_inner_constraints_leave_no_offset_or_drift_in_the_helmert_series():
    world, years = World(), np.linspace(-3, 3, 9)
    helmert = world.random.normal(0, 5, (9, 7))
    series = [
        world.observed(t, 0, add=transformed(world.xyz, h))
        for t, h in zip(years, helmert, strict=True)
    ]
    options = {"velocities": True, "helmert": True, "epoch": EPOCH}
    result = neqsys.combine(series, "inner", **options)
    drift, offset = np.polyfit(years, helmert, 1)
    assert_allclose(result.helmert[HELMERT], helmert - offset - np.outer(years, drift), atol=1e-4)
    velocities = world.velocities + transformed(world.xyz, drift)
    assert_allclose(pick(result.solution, "VEL*")[0], velocities.ravel(), rtol=0, atol=1e-7)

    mixed = neqsys.combine(series, "inner:t,s+nn:r", reference=world.frame(), **options).helmert
    assert_allclose(mixed[HELMERT[:4]].mean(), 0, atol=1e-4)
    assert abs(mixed[HELMERT[4:]].to_numpy() - helmert[:, 4:]).max() < 0.1
    with pytest.raises(SingularError, match=r"rank defect of 14(.|\n)*--datum inner"):
        neqsys.combine(series, **options)


def test_the_free_equations_take_another_datum_and_have_fourteen_free_components():
    world = World(waves=np.random.default_rng(0).normal(0, 0.003, (4, 10, 3)))
    series = [world.observed(years) for years in np.linspace(-2, 2, 15)]
    options = {"velocities": True, "seasonal": True, "helmert": True}
    equations = neqsys.combine(series, solve=False, **options).equations
    found = neqsys.defect(equations)
    assert (found.rank_defect, len(found.free), found.undetermined) == (14, 14, ())
    later = neqsys.solve(equations, "nn:t,r,s", reference=world.frame())
    direct = neqsys.combine(series, "nn:t,r,s", reference=world.frame(), **options).solution
    rows = later.parameters.select("STA*,VEL*")
    assert_allclose(later.values[rows], direct.values[rows], rtol=0, atol=1e-7)
    assert_allclose(later.sigmas, direct.sigmas, rtol=1e-4)


def test_stations_with_a_short_span_get_a_position_and_bend_nothing():
    world = World(12)
    spans = {
        -2: range(10),
        -1: range(10),
        0: range(10),
        1.5: range(12),
        1.6: range(11),
        2: range(10),
    }
    series = [world.observed(t, 0, present, free=True) for t, present in spans.items()]
    with pytest.warns(InputWarning, match="too short a span.*S010, S011"):
        result = neqsys.combine(series, "mc", reference=world.frame(), velocities=True)
    assert result.short == ("S010", "S011")
    assert_allclose(pick(result.solution, "VEL*")[0], world.velocities[:10].ravel(), atol=1e-7)
    expected = [*world.positions(1.55)[10], *world.positions(1.5)[11]]
    assert_allclose(pick(result.solution, "STA*:S01?")[0], expected, rtol=0, atol=1e-7)
    assert neqsys.defect(result.equations).rank_defect == 14


def test_a_new_solution_number_is_a_position_break_without_any_list():
    world = World(4, jumps=[(0, 0.5, [0.05, 0, 0])])
    series = [
        world.observed(t, 0, numbers=[str(1 + (t > 0.5)), "1", "1", "1"]) for t in range(-1, 2)
    ]
    with pytest.warns(InputWarning, match="solution number of S000"):
        found = neqsys.combine(series, velocities=True).solution
    assert_allclose(np.diff(pick(found, "STAX:S000")[0]), 0.05, atol=1e-7)
    with pytest.warns(InputWarning, match="where the list has no discontinuity"):
        found = neqsys.combine(series, velocities=True, discontinuities=breaks(("S000", "P")))
    assert len(pick(found.solution, "STAX:S000")[0]) == 1


def test_post_seismic_motion_is_taken_out_of_the_series():
    world, term = World(4), {"site": "S002", "point": "A", "epoch": at(0.2)}
    world.xyz[2] = [0, 6.378e6, 0]  # east is -X, north is Z
    terms = pd.DataFrame(
        [
            {**term, "function": "LOG", "axis": "E", "amplitude_m": 0.03, "relaxation_y": 0.5},
            {**term, "function": "EXP", "axis": "N", "amplitude_m": -0.05, "relaxation_y": 0.8},
        ]
    )
    series = []
    for years in np.linspace(-2, 3, 8):
        add, since = np.zeros((4, 3)), max(years - 0.2, 0)
        add[2] = [-0.03 * np.log(1 + since / 0.5), 0, -0.05 * (1 - np.exp(-since / 0.8))]
        series.append(world.observed(years, 0, add=add))
    found = neqsys.combine(series, velocities=True, psd=terms, epoch=EPOCH).solution
    assert_allclose(pick(found, "VEL*")[0], world.velocities.ravel(), rtol=0, atol=1e-8)
    assert_allclose(pick(found, "STA*")[0], world.xyz.ravel(), rtol=0, atol=1e-8)
    assert neqsys.helmert(series[-1], found, "t").rms_mm < 1e-4


def test_frames_with_velocities_get_fourteen_parameters():
    world, rates = World(), np.array([1, 2, 3, 0.1, 0.01, 0.02, 0.03])
    frames = []
    for years, factor in ((-3, 0), (4, 1)):
        velocities = world.velocities + factor * transformed(world.xyz, rates)
        values = np.hstack([world.positions(years) + factor * 0.01, velocities]).ravel()
        rows = neqsys.Parameters.of(
            (*XYZ, *VEL),
            world.sites[:, None],
            "A",
            "1",
            epoch=at(years),
            apriori=values.reshape(-1, 6),
        )
        frames.append(solution(rows, values, 1e-6 * np.eye(60), f"frame{factor}"))
    groups = [{"name": "other", "inputs": ["frame1"], "helmert": True}]
    series = neqsys.combine(frames, groups=groups).helmert
    assert_allclose(series.loc[1, HELMERT].astype(float), [10, 10, 10, 0, 0, 0, 0], atol=1e-4)
    assert_allclose(series.loc[1, [f"d{key}_y" for key in HELMERT]].astype(float), rates, atol=1e-6)


def test_stations_that_only_a_loose_centre_has_do_not_absorb_the_datum():
    world, inputs = World(), []
    for sigma, count, shift_m in ((1e-3, 8, 0.02), (3.0, 10, -0.3)):
        rows = world.observed(0, present=range(count)).parameters
        matrix = sp.eye_array(len(rows), format="csc") / sigma**2
        inputs.append(neqsys.NormalEquations.of(rows, matrix, matrix.diagonal() * shift_m))
    offsets_m = neqsys.combine(inputs, "mc").solution.values - world.xyz.ravel()
    assert_allclose(offsets_m, 0.02, atol=1e-5)
    with pytest.warns(InputWarning, match="counts for nothing"):
        neqsys.combine(inputs)


def test_a_datum_does_not_get_the_only_position_of_a_station_rejected():
    world, add = World(), np.zeros((10, 3))
    add[9] = 0.05
    inputs = [world.observed(0, present=range(9), name=name) for name in "abc"]
    inputs.append(world.observed(0, add=add, name="d"))
    found = neqsys.combine(inputs, "cc:2mm", reject=4).residuals
    assert not found.loc[found["site"] == world.sites[9], "rejected"].any()


def test_velocities_say_that_gravity_beside_stations_gets_no_trend():
    world, inputs = World(), []
    for years in (0, 2):
        rows = neqsys.Parameters.of("CN", "2", "", "0", epoch=at(years))
        inputs += [world.observed(years), solution(rows, np.array([years]), np.eye(1))]
    with pytest.warns(InputWarning, match="add --trend CN"):
        neqsys.combine(inputs, velocities=True)


def test_gravity_coefficients_get_a_trend_and_seasonal_terms():
    truth = np.random.default_rng(0).normal(0, 1e-10, (4, 3))  # offset, rate, annual cos and sin
    months = []
    for years in np.arange(36) / 12:
        angle = 2 * np.pi * (years + 5479 / 365.25)
        rows = neqsys.Parameters.of(["CN", "CN", "SN"], "2", "", ["0", "1", "1"], epoch=at(years))
        values = np.array([1, years, np.cos(angle), np.sin(angle)]) @ truth
        months.append(solution(rows, values, 1e-24 * np.eye(3)))
    for options in ({"velocities": True, "seasonal": True}, {"trend": ["?N"], "periodic": ["?N"]}):
        found = neqsys.combine(months, epoch=EPOCH, **options).solution
        assert_allclose(found.values, [*truth.ravel(), *np.zeros(6)], rtol=0, atol=1e-16)
    assert pick(found, "DOTCN:2:1")[0] == pytest.approx(truth[1, 1], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": True}, "Did you mean velocities"),
        ({"weights": "vcee"}, "Did you mean vce"),
        ({"weights": [1]}, "1 weights for 2 inputs"),
        ({"datum": "inner"}, "add --helmert"),
        ({"recover": True}, "needs --eliminate"),
        ({"reject": 0}, "above zero"),
        ({"trend": ["STA*"]}, "not for stations"),
        ({"eop": "linear"}, "no input has that"),
        ({"groups": [{"name": "g", "inputs": ["x*"]}]}, "no input matches"),
    ],
)
def test_options_that_cannot_be_meant_are_refused(options, message):
    world = World(4)
    with pytest.raises(InputError, match=message):
        neqsys.combine([world.observed(0), world.observed(0.01)], **options)


def test_the_variances_of_just_two_inputs_come_with_a_warning():
    world = World(6)
    with pytest.warns(InputWarning, match="hardly which is the better"):
        neqsys.combine([world.observed(0), world.observed(0.001, 3)], weights="vce")


def test_the_same_input_twice_is_refused():
    one = World(4).observed(0)
    with pytest.raises(InputError, match="same data"):
        neqsys.combine([one, one])
