from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.arc import rounding
from neqsys.arc.ambiguities import PASSES, resolve, thresholds_of
from neqsys.arc.double_differences import SIGNS, baselines, candidates, independent
from neqsys.arc.rounding import RoundingTest, round_in_sequence
from neqsys.arc.settings import Thresholds
from neqsys.errors import InputError, InputWarning
from neqsys.formats.neq import read_neq, write_neq
from neqsys.frame.solve import solve
from tests.arc.made_ambiguities import made_arc


@pytest.fixture(scope="module")
def arc():
    return made_arc()


@pytest.fixture
def stored(arc, tmp_path):
    write_neq(arc[0], tmp_path / "arc.neq")
    return tmp_path / "arc.neq"


def wrongly_fixed(resolution, truth):
    conditions = resolution.normals.constraints["ambiguities"]
    return np.count_nonzero(np.abs(conditions.design @ truth - conditions.misclosure) > 1e-6)


def with_table(normals, table):
    return replace(normals, metadata=replace(normals.metadata, tables={PASSES: table}))


def test_nearly_all_are_fixed_and_none_wrongly_also_to_the_low_satellite(arc):
    resolution = resolve(arc[0], "none")
    table = resolution.table
    assert table["fixed"].mean() > 0.95
    assert table.loc[table["length_km"].isna(), "fixed"].sum() > 30
    assert wrongly_fixed(resolution, arc[1]) == 0


def test_conditions_lie_beside_n_and_a_solve_switches_them(arc):
    normals, truth = arc
    resolved = resolve(normals, "none").normals
    assert_array_equal(resolved.matrix, normals.matrix)
    floating, fixed = solve(resolved), solve(resolved, ambiguities="fixed")
    assert_array_equal(floating.corrections, solve(normals).corrections)
    others = normals.parameters.is_type("OTHER")
    errors = [np.std((each.corrections - truth)[others]) for each in (floating, fixed)]
    assert errors[1] < 0.8 * errors[0]
    assert fixed.variance_factor == pytest.approx(1, abs=0.03)


def test_other_a_priori_values_give_the_same_fixed_solution(arc):
    normals = arc[0]
    moved = normals.with_apriori(np.random.default_rng(0).normal(0, 0.3, len(normals)))
    one, other = (solve(resolve(n, "none").normals, ambiguities="fixed") for n in (normals, moved))
    assert_allclose(one.values, other.values, atol=1e-5)


def test_the_chosen_set_is_independent_and_spans_every_candidate(arc):
    passes = arc[0].metadata.tables[PASSES].rename(columns={"site": "receiver"})
    every = np.random.default_rng(0).permutation(candidates(passes, 6e6, 600))
    rows = np.einsum("dip,i->dp", np.eye(len(passes))[every], SIGNS)
    chosen = independent(every, len(passes))
    assert len(every) > 3 * chosen.sum()
    assert chosen.sum() == np.linalg.matrix_rank(rows[chosen]) == np.linalg.matrix_rank(rows)


def test_two_far_clusters_are_joined_only_within_the_longest_baseline():
    cluster_m = np.random.default_rng(0).normal(0, 1e4, (12, 3))
    positions_m = np.vstack([cluster_m, cluster_m + np.array([3e6, 0, 0])])
    for longest_m, expected in (4e6, 1), (2e6, 0):
        first, second = baselines(positions_m, longest_m).T
        assert np.count_nonzero((first < 12) & (second >= 12)) == expected


def test_rounding_in_sequence_equals_conditioning_on_what_was_fixed(monkeypatch):
    monkeypatch.setattr(rounding, "PANEL", 4)
    rng = np.random.default_rng(0)
    root = np.hstack([rng.normal(0, 0.15, (40, 3)), np.diag([0.02] * 36 + [0.5] * 4)])
    covariance, truth = root @ root.T, rng.integers(-9, 9, 40)
    cycles = truth + root @ rng.normal(size=43)
    test = RoundingTest(0.25, 1e-4)
    rounded = round_in_sequence(cycles, covariance, test, np.ones(40, dtype=bool))
    assert test.passes(cycles, covariance.diagonal()).sum() < 20
    assert_array_equal(rounded.fixed, np.arange(40) < 36)
    assert_array_equal(np.round(rounded.cycles[:36]), truth[:36])
    gain = np.linalg.solve(covariance[:36, :36], covariance[:36, 36:]).T
    assert_allclose(rounded.cycles[36:], cycles[36:] + gain @ (truth - cycles)[:36])
    left = covariance[36:, 36:] - gain @ covariance[:36, 36:]
    assert_allclose(rounded.variance[36:], left.diagonal())


def test_the_test_refuses_what_is_far_from_an_integer_or_imprecise():
    cycles, sigmas = np.array([3.1, 2.7, 3.0, 3.2, 3.2]), np.array([0.05, 0.01, 0.3, 0.17, 0.19])
    assert list(RoundingTest(0.25, 1e-4).passes(cycles, sigmas**2)) == [1, 0, 0, 1, 0]


def test_a_receiver_whose_ambiguities_are_not_integer_stays_float_with_a_warning():
    normals, truth = made_arc(spoiled=3, epochs=240)
    with pytest.warns(InputWarning, match="R003.* do not gather at integers"):
        resolution = resolve(normals, "none")
    assert wrongly_fixed(resolution, truth) == 0
    assert resolution.table["fixed"].mean() > 0.8


def test_a_wide_lane_wrong_by_one_cycle_is_caught_by_the_narrow_lane(arc):
    table = arc[0].metadata.tables[PASSES].copy()
    table.loc[[20, 90], "wide_lane_cycles"] += 1
    assert wrongly_fixed(resolve(with_table(arc[0], table), "none"), arc[1]) == 0


def test_one_station_alone_has_no_double_difference_and_still_solves(arc):
    table = arc[0].metadata.tables[PASSES]
    resolution = resolve(with_table(arc[0], table[table["site"] == "R000"]), "none")
    assert resolution.summary() == {
        "double_differences": 0,
        "wide_lane_fixed": 0,
        "fixed": 0,
        "baselines": [],
    }
    fixed = solve(resolution.normals, ambiguities="fixed")
    assert_allclose(fixed.corrections, solve(arc[0]).corrections)


def test_eliminated_or_absent_ambiguities_are_refused_with_the_cause(arc):
    with pytest.raises(InputError, match="were eliminated"):
        resolve(arc[0].eliminate("AMB*")[0], "none")
    with pytest.raises(InputError, match="holds no wide lanes"):
        resolve(with_table(arc[0], pd.DataFrame()), "none")


def test_a_damaged_table_or_conditions_already_in_n_are_refused(arc):
    with pytest.raises(InputError, match="damaged"):
        resolve(with_table(arc[0], arc[0].metadata.tables[PASSES].assign(start="noon")), "none")
    with pytest.raises(InputError, match="fixed for good"):
        resolve(arc[0].after("applied the conditions", ambiguities="fixed"), "none")
    with pytest.raises(InputError, match="risk"):
        thresholds_of(arc[0].after("edited", ambiguity_thresholds={"risk": 7}))


def test_the_command_resolves_a_stored_arc_again_and_remembers_its_thresholds(cli, arc, stored):
    strict, table = stored.with_name("strict.neq"), stored.with_name("differences.csv")
    usual = cli("ambiguities", stored.parent, "--datum", "none", "--json").json
    assert usual["fixed"] == resolve(arc[0], "none").table["fixed"].sum()
    options = "--narrow-lane-fraction", 0.01, "-o", strict, "--table", table, "--json"
    fewer = cli("ambiguities", stored, "--datum", "none", *options).json
    assert 0 < fewer["fixed"] < usual["fixed"]
    assert len(read_neq(strict).constraints["ambiguities"]) == fewer["fixed"]
    assert pd.read_csv(table)["fixed"].sum() == fewer["fixed"]
    again = cli("ambiguities", strict, "--datum", "none")
    assert again.out.startswith(f"{fewer['fixed']} of {usual['double_differences']} independent")


def test_errors_grow_with_the_epochs_in_one_correlation_time(arc):
    first = [
        resolve(arc[0], "none", Thresholds(correlation_s=seconds)).table.iloc[0]
        for seconds in (0, 120, 480)
    ]
    sigmas = np.array([row["narrow_lane_sigma_cycles"] for row in first])
    assert_allclose(sigmas / sigmas[0], [1, 1, 2])


def test_a_shorter_longest_baseline_forms_fewer_ground_differences(arc):
    table = resolve(arc[0], "none", Thresholds(longest_baseline_km=1000)).table
    assert table["length_km"].isna().all() and len(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--wide-lane-fraction", "0.7"], "--wide-lane-fraction 0.7: input should be less than"),
        (["-o", "{}"], "never overwritten"),
        (["-o", "{}.snx"], "only a .neq"),
    ],
)
def test_the_command_refuses_bad_options(cli, stored, options, message):
    outcome = cli("ambiguities", stored, *(option.format(stored) for option in options))
    assert outcome.status == 1 and message in outcome.err
