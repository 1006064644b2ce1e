from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning, NormalEquations, Parameters, SingularError
from neqsys.normals.constraint import Constraint
from neqsys.normals.part import Part
from tests.normals.systems import (
    Adjustment,
    assert_matches,
    globe,
    keys,
    one_adjustment,
    regular,
    station_rows,
    week,
)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sparse", [False, True])
def test_eliminate_stack_solve_and_recover_equals_a_direct_solve(seed, sparse):
    days, weights = week(seed), [1, 4, 0.5, 2]
    expected = one_adjustment(days, weights)
    reduced, kept = zip(*(each.equations(sparse).eliminate("TRO*") for each in days), strict=True)
    solution = neqsys.solve(neqsys.stack(reduced, weights=weights))
    assert_matches(solution, *expected)
    assert_matches(kept[1].recover(solution), *expected)
    assert_matches(neqsys.recover(solution, kept), *expected)


def test_a_stack_eliminates_shared_parameters_only_after_adding_them():
    days, kept = week(7), []
    patterns = ["TRO*", "STA*:S001"]
    total = neqsys.stack((each.equations() for each in days), eliminate=patterns, keep=kept.append)
    whole = neqsys.recover(neqsys.solve(total), kept, with_equations=True)
    assert len(whole) == len(one_adjustment(days)[0]) > len(total)
    assert_matches(whole, *one_adjustment(days))
    assert_matches(neqsys.solve(whole.equations), *one_adjustment(days))


def test_recovered_parameters_have_the_joint_covariance_of_a_direct_solve():
    full = week(1)[0].equations()
    reduced, conditional = full.eliminate("TRO*")
    both, direct = neqsys.recover(neqsys.solve(reduced), [conditional]), neqsys.solve(full)
    assert_allclose(both.covariance(), direct.covariance(), rtol=1e-7, atol=1e-16)
    probe = np.arange(len(full), dtype=float)
    assert_allclose(both.cofactor.apply(probe), direct.cofactor.apply(probe), rtol=1e-8)


@pytest.mark.parametrize("datum", ["none", "original"])
def test_constraints_on_eliminated_parameters_can_still_be_applied_or_not(datum):
    full, random = week(2)[0].equations(), np.random.default_rng(0)
    size = len(full)
    mixed = random.standard_normal((4, size))
    held = Constraint.on(size, np.arange(size), mixed, random.normal(0, 0.1, 4), sigma=1e-3)
    full = replace(full, constraints={"original": held})
    direct = neqsys.solve(full, datum)
    reduced, conditional = full.eliminate("TRO*")
    both = neqsys.recover(neqsys.solve(reduced, datum), [conditional])
    expected = dict(zip(keys(full.parameters), np.c_[direct.values, direct.sigmas], strict=True))
    assert_matches(both, expected, direct.variance_factor)


def test_recovery_from_a_solution_of_other_data_is_refused():
    one, other = (
        each.equations(name=f"day{n}").eliminate("TRO*") for n, each in enumerate(week(0, 2))
    )
    with pytest.raises(InputError, match="belong to day0"):
        one[1].recover(neqsys.solve(other[0]))


def test_recovery_names_a_parameter_that_the_solution_lacks():
    reduced, conditional = week(0)[0].equations().eliminate("TRO*")
    with pytest.raises(InputError, match="depend on STAX"):
        conditional.recover(neqsys.solve(reduced.fix("STAX")))


def test_eliminating_what_the_data_do_not_determine_names_it():
    day = week(0)[0]
    day.design[:, -1] = day.design[:, -2]
    names = day.parameters.names()
    with pytest.raises(SingularError, match=f"cannot eliminate {names[-2]}, {names[-1]}, since"):
        day.equations().eliminate("TRO*")


def test_a_files_constraint_is_applied_where_nothing_else_holds_an_eliminated_parameter():
    day = week(0)[0]
    day.design[:, -1] = day.design[:, -2]
    size = len(day.parameters)
    held = {"original": Constraint.on(size, np.array([size - 1]), sigma=0.1)}
    full = replace(day.equations(), constraints=held)
    with pytest.warns(InputWarning, match="applied for good"):
        reduced = full.eliminate("TRO*")[0]
    direct = neqsys.solve(full, "original")
    assert_allclose(neqsys.solve(reduced).values, direct.values[: len(reduced)], rtol=0, atol=1e-8)


def test_fixing_equals_leaving_the_column_out():
    day = week(4)[0]
    kept = ~day.parameters.is_type("TROTOT")
    expected = one_adjustment([Adjustment(day.parameters[kept], day.design[:, kept], day.reduced)])
    assert_matches(neqsys.solve(day.equations().fix("TRO*")), *expected)


def test_new_a_priori_values_change_no_result_even_under_the_files_constraints():
    full = week(5)[0].equations()
    full = replace(
        full, constraints={"original": Constraint.on(len(full), np.arange(3), sigma=1e-3)}
    )
    moved = full.with_apriori(full.parameters.apriori + np.linspace(-0.3, 0.3, len(full)))
    one, other = neqsys.solve(full, "original"), neqsys.solve(moved, "original")
    assert_allclose(other.values, one.values, rtol=0, atol=1e-8)
    assert other.variance_factor == pytest.approx(one.variance_factor, rel=1e-8)


def test_renaming_onto_a_code_in_use_merges_the_two_stations():
    both = regular(station_rows(["OLD1", "NEW1"], globe(1) + np.array([[0.0], [0.01]])))
    merged = both.rename({"old1": "NEW1"})
    sums = np.vstack([np.eye(3)] * 2)
    assert list(merged.parameters.site) == ["NEW1"] * 3
    assert_allclose(merged.matrix, sums.T @ both.matrix @ sums)


def test_renaming_refuses_distant_stations_and_unknown_codes():
    both = regular(station_rows(["WTZR", "ALGO"], globe(2)))
    assert list(both.rename({"WTZR": "ALGO", "ALGO": "WTZR"}).parameters.site[::3]) == [
        "ALGO",
        "WTZR",
    ]
    with pytest.raises(InputError, match="more than 5 m apart"):
        both.rename({"WTZR": "ALGO"})
    with pytest.raises(InputError, match="Did you mean WTZR"):
        both.rename({"WTZT": "WETT"})


def test_weighting_a_part_afterwards_equals_weighting_its_observations():
    day = week(6)[0]
    half = len(day.design) * 2 // 3
    day.design[:half, -1] = 0  # the last parameter is the second part's own
    groups = [
        Adjustment(day.parameters, day.design[rows], day.reduced[rows])
        for rows in (slice(half), slice(half, None))
    ]
    parts = {"main": groups[0].equations().total, "kband": groups[1].equations(sparse=True).total}
    both = NormalEquations(day.parameters, parts)
    own = np.array([len(both) - 1])
    reduced = both.eliminate(own)[0]
    assert list(reduced.parts) == ["main", "kband"]
    assert_matches(neqsys.solve(reduced.reweighted({"kband": 9})), *one_adjustment(groups, [1, 9]))
    alone = Adjustment(day.parameters[:-1], day.design[:half, :-1], day.reduced[:half])
    for system in (both, reduced):
        assert_matches(neqsys.solve(system.reweighted({"kband": 0})), *one_adjustment([alone]))
    assert list(both.eliminate("STAX")[0].parts) == ["main"]


def test_an_unknown_square_sum_stays_unknown():
    known = week(0)[0].equations()
    unknown = replace(
        week(0)[1].equations(),
        parts={"main": replace(week(0)[1].equations().total, square_sum=None)},
    )
    assert neqsys.stack([known, unknown]).eliminate("TRO*")[0].square_sum is None
    assert Part.summed([known.total, known.total]).square_sum == 2 * known.square_sum


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [
        ("sta*", [0, 1]),
        ("STA*:wtzr", [0]),
        ("CN:2", [2, 3]),
        ("CN:2:1", [3]),
        ("STAX:ZIM?:B,CN:20", [1, 4]),
    ],
)
def test_patterns_select_by_type_site_and_point_or_order(pattern, rows):
    table = Parameters.of(
        ["STAX", "STAX", "CN", "CN", "CN"],
        ["WTZR", "ZIM2", 2, 2, 20],
        ["A", "B", "--", "", ""],
        [1, 1, 0, 1, 0],
    )
    assert list(table.select(pattern)) == rows


@pytest.mark.parametrize(
    ("pattern", "hint"), [("STA*:WTZT", r"STA\*:WTZR"), ("WTZR", r"\*:WTZR"), ("STX", "STAX")]
)
def test_a_pattern_that_matches_nothing_gets_a_suggestion(pattern, hint):
    with pytest.raises(InputError, match=f"Did you mean {hint}"):
        station_rows(["WTZR"], globe(1)).select(pattern)


def test_a_singular_weight_matrix_becomes_as_many_rows_as_it_has_rank():
    rows = np.random.default_rng(0).standard_normal((2, 5)) * [1, 1e3, 1, 1e-3, 1]
    weight = sp.block_diag([rows.T @ rows, np.diag([4.0, 0.0]), [[2, 1], [1, 2]]]).toarray()
    constraint = Constraint.from_weight_matrix(9, np.arange(9), weight, 0.5)
    assert len(constraint) == 5
    assert_allclose(constraint.matrix.toarray(), weight, rtol=1e-10, atol=1e-12)
    assert_allclose(constraint.rhs, weight @ np.full(9, 0.5), rtol=1e-10)
