from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import Parameters
from neqsys.combination import hiding
from neqsys.linalg.matrices import is_sparse
from neqsys.normals.constraint import Constraint
from tests.combination.series import World, at, station_table, transformed
from tests.normals.systems import Adjustment, assert_matches, one_adjustment, week

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")


def arcs(count, own, outlier=0.0):
    """Arcs of seven out of nine stations, each with a troposphere and a pole of its own."""
    world, made = World(9), []
    for number, years in enumerate(np.linspace(-2, 2, count)):
        seen = np.sort((2 * number + np.arange(7)) % 9)
        hours = at(years) + np.timedelta64(3600, "s") * np.arange(own)
        rows = Parameters.joined(
            [
                station_table(world.sites[seen], world.xyz[seen], years),
                Parameters.of("TROTOT", "S000", "A", epoch=hours, apriori=2.3),
                Parameters.of("XPO", epoch=at(years)),
            ]
        )
        xyz = world.positions(years) + transformed(world.xyz, world.random.normal(0, 1, 7))
        xyz[seen[0]] += outlier * (number == 3)
        truth = np.append(xyz[seen], world.random.normal(2.3, 0.1, own + 1))
        design = 100 * world.random.standard_normal((2 * len(rows), len(rows)))
        made.append(Adjustment.observing(rows, design, truth, world.random).equations())
    return made


def assert_same(one, other):
    ours, theirs = (each.estimates.sort_values(["type", "site", "epoch"]) for each in (one, other))
    assert ours["type"].tolist() == theirs["type"].tolist()
    assert_allclose(ours["value"], theirs["value"], rtol=0, atol=1e-8)
    assert_allclose(ours["sigma"], theirs["sigma"], rtol=1e-6)
    assert one.degrees_of_freedom == other.degrees_of_freedom


@pytest.mark.parametrize("options", [{}, {"eliminate": ["TRO*"], "recover": True}])
def test_without_any_model_it_equals_one_adjustment_of_all_observations(options):
    days, weights = week(3), [1, 2, 0.5, 4]
    found = neqsys.combine([day.equations() for day in days], weights=weights, **options).solution
    assert len(found) == len(one_adjustment(days)[0])
    assert_matches(found, *one_adjustment(days, weights))


def test_arc_parameters_kept_sparse_or_eliminated_and_recovered_have_the_same_values_and_errors():
    series = arcs(18, 60)
    kept = neqsys.combine(series, velocities=True, residuals=False)
    assert is_sparse(kept.equations.matrix)
    recovered = neqsys.combine(series, velocities=True, eliminate=["TRO*"], recover=True)
    assert len(recovered.equations) == 54 + 18
    assert_same(kept.solution, recovered.solution)
    assert_same(kept.solution, neqsys.combine(series, velocities=True, solver="dense").solution)
    some = ["VELX:S003", "XPO", "TROTOT"]
    one, other = (each.solution.covariance(*some) for each in (kept, recovered))
    assert_allclose(one, other.loc[one.index, one.index], rtol=0, atol=1e-13)


def test_the_equations_of_a_sparse_system_without_its_helmert_parameters_give_its_solution(
    monkeypatch,
):
    monkeypatch.setattr(hiding, "_LINKED_AT_ONCE", 300)
    options = {"velocities": True, "helmert": True, "residuals": False}
    result = neqsys.combine(arcs(18, 60), "nn:t,r,s", **options)
    assert is_sparse(result.equations.matrix)
    assert_same(result.solution, neqsys.solve(result.equations, "nn:t,r,s"))


def test_recovery_follows_helmert_parameters_weights_and_rejections():
    series = arcs(10, 3, outlier=0.3)
    options = {"velocities": True, "helmert": True, "weights": "vce", "reject": 4}
    options["groups"] = [
        {"name": "first", "inputs": ["input [1-5]"]},
        {"name": "rest", "inputs": ["*"]},
    ]
    kept = neqsys.combine(series, "inner", **options)
    recovered = neqsys.combine(series, "inner", eliminate=["TRO*", "XPO"], recover=True, **options)
    assert kept.residuals["rejected"].sum() == 1
    assert_same(kept.solution, recovered.solution)


def test_recovery_follows_the_original_constraints():
    series = [
        replace(
            each, constraints={"original": Constraint.on(len(each), np.arange(20, 24), sigma=0.01)}
        )
        for each in arcs(5, 3)
    ]
    kept = neqsys.combine(series, "original", velocities=True).solution
    options = {"velocities": True, "eliminate": ["TRO*"], "recover": True}
    assert_same(kept, neqsys.combine(series, "original", **options).solution)


def test_a_shared_parameter_can_be_eliminated_and_any_can_be_kept_apart():
    series = [day.equations() for day in week(1)]
    whole = neqsys.combine(series).solution.estimates
    rest = neqsys.combine(series, eliminate=["STA*:S001", "TRO*"]).solution.estimates
    whole = whole[(whole["site"] != "S001") & (whole["type"] != "TROTOT")]
    assert_allclose(rest[["value", "sigma"]], whole[["value", "sigma"]], rtol=1e-12)
    apart = neqsys.combine(series, separate=["STA*:S001"]).solution
    stacked = neqsys.solve(neqsys.stack(series, separate=["STA*:S001"]))
    assert_allclose(np.sort(apart.values), np.sort(stacked.values), rtol=0, atol=1e-8)
