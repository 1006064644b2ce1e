import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import neqsys
from neqsys import Parameters, SingularError
from neqsys.frame.helmert_design import helmert_design
from neqsys.normals.constraint import Constraint
from tests.normals.systems import Adjustment, all_pairs, globe, network, regular, station_rows

T, R = ("tx", "ty", "tz"), ("rx", "ry", "rz")


@pytest.mark.parametrize("solver", ["dense", "cholmod"])
@pytest.mark.parametrize(("kind", "free"), [("distances", T + R), ("vectors", T)])
def test_the_free_components_are_those_that_the_observations_cannot_see(kind, free, solver):
    found = neqsys.defect(network(kind=kind).equations(), solver=solver)
    assert (found.rank_defect, found.free, found.weak) == (len(free), free, ())
    assert tuple(name for name, sigma in found.sigma_mm.items() if sigma is None) == free
    assert not found.beyond_datum


def test_sigmas_are_those_of_a_joint_seven_parameter_projection():
    equations = regular(station_rows(list("ABCDEF"), globe(6)))
    projector = np.linalg.pinv(helmert_design(globe(6)))
    expected = 1e3 * np.sqrt(np.diag(projector @ np.linalg.inv(equations.matrix) @ projector.T))
    assert_allclose(list(neqsys.defect(equations).sigma_mm.values()), expected, rtol=1e-8)


def test_the_limits_tell_weak_from_free():
    free = network(kind="vectors").equations()
    mean = np.tile(np.eye(3), 9) / 9
    held = free.absorbed(Constraint.on(27, np.arange(27), mean, sigma=[1e-3, 0.5, 500]))
    found = neqsys.defect(held)
    assert (found.free, found.weak, found.rank_defect) == (("tz",), ("ty",), 1)
    assert found.sigma_mm["ty"] == pytest.approx(500, rel=1e-3)
    moved = neqsys.defect(held, weak_above="0.9mm", free_above="10cm")
    assert (moved.free, moved.weak) == (("ty", "tz"), ("tx",))


def test_a_well_measured_local_network_is_weak_and_not_free():
    equations = regular(station_rows(list("ABCD"), globe(1) + globe(4, 2) * 1e-6))
    assert neqsys.defect(equations).rank_defect == 0
    with pytest.warns(neqsys.InputWarning, match=r"weakly .* share an error of only 0\.\d mm"):
        assert neqsys.solve(equations).sigmas.max() < 1e-3


@pytest.mark.parametrize("sparse", [False, True])
def test_a_station_with_no_data_is_named(sparse):
    equations = network(pairs=all_pairs(range(8))).equations(sparse)
    found = neqsys.defect(equations)
    assert (found.rank_defect, found.free, found.unobserved) == (9, T + R, ("STA*:S008",))
    with pytest.raises(SingularError, match=r"no data for STA\*:S008"):
        neqsys.solve(equations, "mc")


@pytest.mark.parametrize("seed", range(4))
def test_a_station_on_two_distances_is_named(seed):
    equations = network(seed=seed, pairs=[*all_pairs(range(8)), (0, 8), (1, 8)]).equations()
    found = neqsys.defect(equations)
    assert (found.rank_defect, found.free) == (7, T + R)
    assert {name[-4:] for name in found.undetermined} == {"S008"}


@pytest.mark.parametrize(("kind", "each"), [("distances", 6), ("vectors", 3)])
def test_disconnected_networks_are_named_and_no_datum_hides_them(kind, each):
    equations = network(12, kind, pairs=all_pairs(range(7)) + all_pairs(range(7, 12))).equations()
    found = neqsys.defect(equations)
    assert (found.rank_defect, found.free) == (2 * each, (T + R)[:each])
    assert [len(sites) for sites in found.networks] == [7, 5]
    assert found.undetermined == ()
    with pytest.raises(SingularError, match="nothing ties together"):
        neqsys.solve(equations, "nn:t,r,s")


def test_a_defect_among_other_parameters_names_them():
    free = network()
    clocks = Parameters.of("CLOCK", ["A", "B", "C"])
    design = block_diag(free.design, [[1, -1, 0], [0, 0, 1]])
    both = Adjustment(Parameters.joined([free.parameters, clocks]), design, np.ones(len(design)))
    found = neqsys.defect(both.equations())
    assert (found.rank_defect, found.undetermined) == (7, ("CLOCK:A", "CLOCK:B"))
    alone = Adjustment(clocks, design[-2:, -3:], np.ones(2))
    assert neqsys.defect(alone.equations()).undetermined == ("CLOCK:A", "CLOCK:B")


def test_a_negative_eigenvalue_is_reported_and_gives_no_numbers():
    matrix = np.array([[1.0, 2, 0], [2, 1, 0], [0, 0, 1]])
    equations = neqsys.NormalEquations.of(Parameters.of("X", list("ABC")), matrix, np.ones(3))
    with pytest.raises(SingularError, match=r"X:A, X:B\.\nThe matrix has a negative eigenvalue"):
        neqsys.solve(equations)


def test_rates_are_diagnosed_and_held_too():
    free = network(6)
    rates = free.parameters.with_columns(type=np.tile(["VELX", "VELY", "VELZ"], 6), apriori=0)
    design = np.vstack([np.hstack([free.design, years * free.design]) for years in (-1, 1)])
    reduced = np.random.default_rng(0).standard_normal(len(design))
    both = Adjustment(Parameters.joined([free.parameters, rates]), design, reduced).equations()
    assert neqsys.defect(both).free == (*T, *R, *(f"d{name}" for name in T + R))
    assert_allclose(
        neqsys.solve(both, "nn:t,r").corrections,
        np.linalg.lstsq(design, reduced, 1e-10)[0],
        atol=1e-9,
    )


def test_a_datum_that_was_given_is_not_asked_for_again():
    lacking = network(pairs=all_pairs(range(8))).equations()
    with pytest.raises(neqsys.SingularError, match=r"no data for STA\*:S008") as caught:
        neqsys.solve(lacking, "mc")
    assert "Add a datum" not in str(caught.value)
