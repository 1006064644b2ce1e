from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sinex
from neqsys.errors import InputWarning, SingularError
from neqsys.formats.sinex_read import read_equations
from neqsys.formats.sinex_write import write_equations, write_solution
from neqsys.frame.diagnosis import defect
from neqsys.frame.helmert_design import COMPONENTS, frame_motion, helmert_design
from neqsys.frame.solve import solve
from neqsys.linalg.matrices import dense
from tests.combination.series import World
from tests.combination.series import solution as solved
from tests.formats.sinex_files import Adjustment, equations_of
from tests.sinex import made_file as made
from tests.sinex.made_file import POSITIONS

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")

HELMERT = helmert_design(POSITIONS.reshape(-1, 3))


def no_net(columns, sigma_m):
    """Over stations that are otherwise held to 5 m."""
    projector = np.linalg.pinv(HELMERT[:, columns])
    return projector.T @ projector / sigma_m**2 + np.eye(15) / 25


def test_a_tight_no_net_condition_on_what_the_data_determine_is_freed_as_a_datum(tmp_path):
    adjustment = Adjustment.made(no_net([0, 1, 2], 3e-6))
    equations = equations_of(adjustment.covariance_file(), tmp_path)
    found = defect(equations)
    assert (found.rank_defect, found.free, found.undetermined) == (3, ("tx", "ty", "tz"), ())
    assert_allclose(solve(equations, "nn:t").corrections, adjustment.dx, atol=1e-7)
    assert_allclose(solve(equations, "original").sigmas, adjustment.sigmas, rtol=1e-4)


@pytest.mark.parametrize("free", [[4, 5, 6], [6], [0, 1, 2]])
def test_of_several_no_net_conditions_only_those_that_the_data_lack_are_freed(free, tmp_path):
    adjustment = Adjustment.made(no_net([0, 1, 2, 4, 5, 6], 1e-3), HELMERT[:, free])
    blocks = (
        adjustment.covariance_block(),
        made.matrix("MATRIX_APRIORI", adjustment.constraint, "L INFO"),
    )
    tables = adjustment.estimates(), adjustment.apriori()
    text = made.whole(adjustment.statistics(factor=adjustment.factor), *tables, *blocks)
    equations = equations_of(text, tmp_path)
    assert defect(equations).free == tuple(COMPONENTS[column] for column in free)
    assert_allclose(dense(equations.matrix), adjustment.normal, atol=10)


def test_no_net_conditions_on_velocities_are_freed_as_rates_of_the_datum(tmp_path):
    truth = World(8).frame()
    rows = truth.parameters
    motions = np.hstack([frame_motion(rows, ("rx", "ry", "rz"), rates) for rates in (False, True)])
    free = solved(rows, truth.values, 1e-6 * np.eye(len(rows)), free=motions)
    path = tmp_path / "frame.snx"
    write_solution(solve(free, "nn:t,r"), path)
    document = sinex.read(path)
    sinex.write(
        replace(document, normal_matrix=None, normal_vector=document.normal_vector[:0]), path
    )
    again = read_equations(path)
    assert any("components rx, ry, rz, drx, dry, drz." in note for note in again.metadata.notes)
    assert_allclose(dense(again.matrix), dense(free.matrix), atol=1)


def test_digits_lost_to_a_held_station_are_named_beside_a_free_rotation(tmp_path):
    held = np.diag(np.repeat([1e12, 0.04, 0.04, 0.04, 0.04], 3))
    with pytest.warns(InputWarning, match="the rounding of its printed numbers grows"):
        equations_of(Adjustment.made(held, HELMERT[:, 4:]).covariance_file(), tmp_path)


def test_loose_weights_that_drown_beside_tight_ones_do_not_take_the_data_along(tmp_path):
    adjustment = Adjustment.made(no_net([0, 1, 2], 3e-7), HELMERT[:, :3])
    blocks = (
        made.matrix("MATRIX_ESTIMATE", adjustment.normal + adjustment.constraint, "L INFO"),
        made.matrix("MATRIX_APRIORI", adjustment.constraint, "L INFO"),
    )
    tables = adjustment.estimates(), adjustment.apriori()
    text = made.whole(adjustment.statistics(factor=adjustment.factor), *tables, *blocks)
    assert_allclose(dense(equations_of(text, tmp_path).matrix), adjustment.normal, atol=10)


def test_a_datum_that_is_only_too_loose_names_the_limit(tmp_path):
    equations = equations_of(Adjustment.made(motion=HELMERT).covariance_file(), tmp_path)
    with pytest.raises(SingularError, match="raise --free-above"):
        solve(equations, "cc:1km")
    with pytest.raises(SingularError, match="--datum nn:t,s,r ") as caught:
        solve(equations, "nn:t")
    assert "--free-above" not in str(caught.value)


@pytest.mark.parametrize("step", ["apriori", "eliminate"])
def test_a_priori_values_and_the_constraints_target_both_outlast_sinex(step, tmp_path):
    adjustment = Adjustment.made()
    equations = equations_of(adjustment.covariance_file(), tmp_path)
    if step == "apriori":
        changed = equations.with_apriori(POSITIONS + 0.05)
    else:
        changed = equations.eliminate(np.arange(12, 15))[0]
    write_equations(changed, tmp_path / "changed.snx")
    again = read_equations(tmp_path / "changed.snx")
    assert_allclose(again.parameters.apriori, changed.parameters.apriori, rtol=0, atol=1e-8)
    expected = (POSITIONS + adjustment.dx)[: len(again)]
    solution = solve(again, "original")
    assert_allclose(solution.values, expected, rtol=0, atol=1e-7)
    assert solution.degrees_of_freedom == adjustment.freedom
    assert_allclose(solution.variance_factor, adjustment.factor, rtol=1e-6)
