from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning, Parameters, SingularError
from neqsys.frame.helmert_design import helmert_design
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from tests.normals.systems import (
    DAY,
    START,
    XYZ,
    baseline_lengths_m,
    codes,
    globe,
    network,
    regular,
    station_rows,
)


def frame_of(parameters, values):
    return Estimates(parameters, values, np.full(len(values), 1e-3))


@pytest.mark.parametrize("seed", range(5))
def test_minimum_constraints_leave_residuals_and_baselines_unchanged(seed):
    free = network(seed=seed)
    residuals = free.reduced - free.design @ np.linalg.lstsq(free.design, free.reduced, 1e-10)[0]
    solutions = [
        neqsys.solve(free.equations(), "mc"),
        neqsys.solve(free.equations(), "mc:1m", weak_above="10m"),
        neqsys.solve(free.equations(), "nn:t,r:0.000001mm", stations=["S001", "s004", "S005"]),
    ]
    for solution in solutions:
        assert_allclose(free.reduced - free.design @ solution.corrections, residuals, atol=1e-7)
        assert_allclose(
            baseline_lengths_m(solution), baseline_lengths_m(solutions[0]), rtol=0, atol=1e-7
        )
        assert solution.degrees_of_freedom == len(residuals) - 27 + 6
        assert solution.variance_factor == pytest.approx(
            residuals @ residuals / (len(residuals) - 21)
        )


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("datum", ["mc", "nn:t,r,s:1mm", "cc:1cm"])
def test_both_solvers_agree(sparse, datum):
    equations = network(25).equations(sparse)
    one, other = (neqsys.solve(equations, datum, solver=name) for name in ("dense", "cholmod"))
    assert_allclose(one.corrections, other.corrections, rtol=0, atol=1e-11)
    assert_allclose(one.sigmas, other.sigmas, rtol=1e-9)
    assert_allclose(one.correlation("STA*:S00?"), other.correlation("STA*:S00?"), atol=1e-9)


def test_no_net_conditions_equal_the_textbook_sum_with_only_the_chosen_columns():
    free = network(kind="vectors", xyz=globe(1) + 0.05 * globe(8, 1))
    equations, xyz = free.equations(), free.parameters.apriori.reshape(-1, 3)
    target = free.parameters.apriori + np.random.default_rng(1).normal(0, 0.01, 24)
    about_z = np.c_[-xyz[:, 1], xyz[:, 0], np.zeros(8)].ravel() / 6378137
    projector = np.linalg.pinv(np.c_[np.tile(np.eye(3), (8, 1)), about_z])
    weight = projector.T @ projector / 2e-3**2
    cofactor = np.linalg.inv(equations.matrix + weight)
    reference = frame_of(free.parameters, target)
    solution = neqsys.solve(equations, "nn:t,rz:2mm", reference=reference, weak_above="1m")
    expected = cofactor @ (equations.rhs + weight @ (target - free.parameters.apriori))
    assert_allclose(solution.corrections, expected, rtol=0, atol=1e-10)
    assert_allclose(
        solution.covariance() / solution.variance_factor, cofactor, rtol=1e-6, atol=1e-14
    )


def test_a_stored_network_wide_constraint_works_alike_on_a_sparse_system():
    free = network(30, "vectors")
    mean = Constraint.on(90, np.arange(90), np.tile(np.eye(3) + 0.1, 30) / 30, 0.01, sigma=1e-4)
    one, other = (
        neqsys.solve(replace(free.equations(sparse), constraints={"original": mean}), "original")
        for sparse in (False, True)
    )
    assert_allclose(one.corrections, other.corrections, rtol=0, atol=1e-11)
    assert_allclose(one.sigmas, other.sigmas, rtol=1e-8)


def test_constrained_coordinates_pull_only_the_listed_stations_to_the_reference():
    free = network(kind="vectors")
    target = free.parameters.apriori + 0.5
    reference = frame_of(free.parameters, target)
    solution = neqsys.solve(free.equations(), "cc:0.001mm", reference=reference, stations="S002")
    assert_allclose(solution.values[6:9], target[6:9], rtol=0, atol=1e-8)
    assert solution.variance_factor < 1.5


def test_the_reference_is_taken_from_the_segment_of_the_epoch_and_moved_by_its_velocity():
    free = network(4, "vectors")
    xyz, types = free.parameters.apriori.reshape(-1, 3), (*XYZ, "VELX", "VELY", "VELZ")
    epoch, sites = free.parameters.epoch[0] - 1461 * DAY, codes(4)[:, None]
    early = {"solution": "1", "start": epoch, "end": START - 9 * DAY}
    late = {"solution": "2", "start": START - 9 * DAY, "end": START - 2 * DAY}
    rows = Parameters.joined(
        Parameters.of(
            types, sites, "A", epoch=epoch, apriori=np.c_[xyz + jump, 0 * xyz + 0.01], **span
        )
        for jump, span in ((0.3, early), (0.0, late))
    )
    solution = neqsys.solve(free.equations(), "mc", reference=frame_of(rows, rows.apriori))
    assert_allclose(solution.corrections.reshape(-1, 3).mean(axis=0), 0.04, atol=1e-8)


def test_a_listed_station_counts_with_all_its_segments_and_not_its_neighbour():
    xyz = globe(3)[[0, 0, 1, 2]]
    rows = station_rows(["ZIM2", "ZIM2", "ZIM3", "WTZR"], xyz, solution=np.c_[[1, 2, 1, 1]])
    solution = neqsys.solve(regular(rows), "cc:1mm", stations=["zim200che"])
    assert list(np.flatnonzero(solution.constraint.matrix.diagonal())) == list(range(6))


def test_a_mistyped_station_is_an_error_and_an_absent_one_a_warning():
    free = network()
    with pytest.raises(InputError, match=r"no station S0O1\. Did you mean S0"):
        neqsys.solve(free.equations(), "mc", stations=["S0O1"])
    more = station_rows(codes(10), np.vstack([globe(9), globe(1, 5)]))
    with pytest.warns(InputWarning, match="not there: S009"):
        neqsys.solve(
            free.equations(), "mc", reference=frame_of(more, more.apriori), stations=codes(10)
        )


def test_a_reference_station_in_another_place_is_left_out_of_the_datum():
    free = network()
    target = free.parameters.apriori.copy()
    target[0] += 300
    with pytest.warns(InputWarning, match=r"S000 \(300 m\)"):
        solution = neqsys.solve(free.equations(), "mc", reference=frame_of(free.parameters, target))
    assert abs(solution.corrections).max() < 0.1


def test_two_stations_cannot_hold_three_rotations():
    with pytest.raises(InputError, match="apart with 2 stations"):
        neqsys.solve(network().equations(), "nn:t,r", stations=["S000", "S001"])


def test_a_singular_system_says_what_is_free():
    with pytest.raises(SingularError, match=r"defect of 6.*translate \(tx, ty, tz\) and rotate"):
        neqsys.solve(network().equations())
    with pytest.raises(SingularError, match=r"defect of 1: the network is free to rotate \(rz\)"):
        neqsys.solve(network().equations(), "nn:t,rx,ry")


def test_a_weak_system_solves_with_a_warning():
    with pytest.warns(InputWarning, match=r"weakly determined: tx \(333"):
        solution = neqsys.solve(network(kind="vectors").equations(), "cc:1m")
    assert np.all(solution.sigmas > 0.2)


def test_minimum_constraints_add_just_the_rotations_when_one_station_is_held():
    free = network()
    solution = neqsys.solve(free.equations(), "mc", constrain={"STA*:S000": "0.01mm"})
    assert solution.metadata.properties["datum"] == "mc:rx,ry,rz:0.1mm"
    plain = neqsys.solve(free.equations(), "mc")
    assert_allclose(baseline_lengths_m(solution), baseline_lengths_m(plain), rtol=0, atol=1e-7)


def test_freeing_undoes_an_old_datum_and_keeps_the_variance_factor():
    free = network()
    tied = free.equations().absorbed(
        neqsys.solve(free.equations(), "mc", stations=codes(4)).constraint
    )
    assert neqsys.defect(tied).rank_defect == 0
    one, other = neqsys.solve(neqsys.free(tied, "t,r"), "mc"), neqsys.solve(free.equations(), "mc")
    assert_allclose(one.corrections, other.corrections, rtol=0, atol=1e-9)
    assert one.variance_factor == pytest.approx(other.variance_factor)
    assert neqsys.free(free.equations(), "t,r,s").eliminated == 1


def test_a_condition_on_what_the_data_determine_is_a_warning():
    with pytest.warns(InputWarning, match="already determine s,"):
        neqsys.solve(network().equations(), "nn:t,r,s")


def test_constrain_takes_sigmas_in_any_fitting_unit():
    rows = Parameters.of(["XPO", "VELX"], epoch=START)
    held = {"XPO": "2uas", "VELX": "3mm/yr"}
    assert_allclose(
        neqsys.solve(regular(rows), constrain=held).constraint.weights ** -0.5, [2e-3, 3e-3]
    )
    with pytest.raises(InputError, match="cannot constrain XPO: 1mm does not fit"):
        neqsys.solve(regular(rows), constrain={"XPO": "1mm"})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"square_sum": 1.0}, "impossible"),
        ({"square_sum": None}, "not known"),
        ({"observations": 21}, "no degrees of freedom"),
    ],
)
def test_unusable_statistics_give_a_warning_and_errors_at_unit_weight(change, cause):
    equations = network().equations()
    whole = neqsys.solve(equations, "mc")
    with pytest.warns(InputWarning, match=cause):
        solution = neqsys.solve(
            replace(equations, parts={"main": replace(equations.total, **change)}), "mc"
        )
    assert solution.variance_factor is None
    assert_allclose(solution.sigmas, whole.sigmas / whole.variance_factor**0.5)


def test_errors_are_honest_over_many_draws():
    base, random, normalised = network(6, "vectors"), np.random.default_rng(3), []
    for _ in range(60):
        noisy = replace(base, reduced=3 * random.standard_normal(len(base.design)))
        solution = neqsys.solve(noisy.equations(), "mc:0.0001mm")
        normalised.append(solution.corrections / solution.sigmas)
    assert np.std(normalised) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("datum", "message"),
    [
        ("nnt", "Did you mean nn"),
        ("nn", "needs its components"),
        ("nn:tq", "not a Helmert component"),
        ("cc", "needs a sigma"),
        ("cc:10", "needs a unit"),
        ("mc:0mm", "above zero"),
        ("none:1mm", "cannot read"),
    ],
)
def test_a_datum_that_cannot_be_read_says_why(datum, message):
    with pytest.raises(InputError, match=message):
        neqsys.solve(network().equations(), datum)


def test_minimum_constraints_also_hold_what_is_weak_behind_a_mixed_free_direction():
    free = network()
    joint = np.linalg.pinv(helmert_design(free.parameters.apriori.reshape(-1, 3)))
    rows = [*joint[:3], joint[4] - joint[5], joint[5] - joint[6]]
    old = Constraint.on(27, np.arange(27), np.array(rows), sigma=[1e-3, 1e-3, 1e-3, 5, 5])
    equations = free.equations().absorbed(old)
    assert neqsys.defect(equations).rank_defect == 1
    assert neqsys.solve(equations, "mc").metadata.properties["datum"] == "mc:rx,ry,rz:0.1mm"


def test_a_small_network_solves_under_its_own_loose_constraints():
    free = network(xyz=globe(1) + 0.004 * globe(6, 1))
    loose = {"original": Constraint.on(18, np.arange(18), sigma=10.0)}
    with pytest.warns(InputWarning, match="weakly"):
        solution = neqsys.solve(replace(free.equations(), constraints=loose), "original")
    assert 1 < solution.sigmas.max() < 15


def test_a_weak_station_that_would_absorb_the_datum_is_named():
    rows = station_rows(codes(12), globe(12))
    sigmas = np.where(rows.site == "S004", 2.0, 1e-3)
    equations = neqsys.NormalEquations.of(rows, np.diag(sigmas**-2), np.zeros(36), 9.0, 45)
    with pytest.warns(InputWarning, match="datum stations S004 are so much weaker"):
        neqsys.solve(equations, "mc")


def test_recovering_what_was_eliminated_before_freeing_is_a_warning():
    reduced, kept = network().equations().eliminate("STA*:S000")
    kept.recover(neqsys.solve(neqsys.free(reduced, "t"), "mc"))  # which were free already
    with pytest.warns(neqsys.InputWarning, match="eliminated before the datum was freed"):
        kept.recover(neqsys.solve(neqsys.free(reduced, "s"), "mc"))
