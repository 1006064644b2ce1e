from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import sinex
from neqsys.errors import FileError, InputWarning
from neqsys.formats.sinex_read import read_equations, read_estimates
from neqsys.formats.sinex_write import write_equations, write_estimates, write_solution
from neqsys.frame.solve import solve
from neqsys.linalg.matrices import dense
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from tests.formats.sinex_files import Adjustment, equations_of
from tests.sinex import made_file as made

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.snx"


@pytest.fixture
def equations(tmp_path):
    more = made.block("SITE/OWN", [" a line"]) + made.block("FILE/COMMENT", [" their words"])
    return equations_of(
        Adjustment.made().covariance_file().replace("%END", more + "%END"), tmp_path
    )


def assert_same_system(back, equations):
    back = back.with_apriori(equations.parameters.apriori)
    for name, column in equations.parameters.columns.items():
        assert_array_equal(getattr(back.parameters, name), column, err_msg=name)
    assert_allclose(dense(back.matrix), dense(equations.matrix), rtol=1e-14)
    assert_allclose(back.rhs, equations.rhs, rtol=1e-11, atol=1e-9)
    assert back.square_sum == pytest.approx(equations.square_sum, rel=1e-11)
    assert (back.observations, back.eliminated) == (equations.observations, equations.eliminated)


def test_normal_equations_come_back_with_constraints_estimates_and_blocks(equations, out):
    write_equations(equations, out)
    back = read_equations(out)
    assert_same_system(back, equations)
    ours, theirs = (dense(each.constraints["original"].matrix) for each in (equations, back))
    assert_allclose(theirs, ours, rtol=1e-13)
    assert_array_equal(back.stated.values, equations.stated.values)
    assert back.metadata.agency == "ABC"
    assert back.metadata.tables["sinex_blocks"].equals(equations.metadata.tables["sinex_blocks"])
    assert back.metadata.tables["sites"]["domes"].tolist()[:2] == ["14001M008", "14001M009"]
    assert len(back.metadata.tables["eccentricities"]) == 3


@pytest.mark.parametrize("datum", ["none", "original", "cc:1cm", "nn:t,r:0.1mm", "nn:tz,s:1mm"])
def test_a_solution_file_lets_another_centre_remove_and_restore_the_datum(equations, out, datum):
    values = made.POSITIONS + np.random.default_rng(0).normal(size=15) * 0.02
    reference = Estimates(equations.parameters, values, np.ones(15), Metadata(name="ITRF2020.snx"))
    solution = solve(equations, datum, reference=reference, stations=["ZIM2", "GLPS", "HOB2"])
    write_solution(solution, out)
    back = read_equations(out)
    assert_same_system(back, equations)
    again = solve(back, "original")
    assert_allclose(again.values, solution.values, rtol=0, atol=2e-8)
    assert again.variance_factor == pytest.approx(solution.variance_factor, rel=1e-5)

    # The specification's own recipe, on the file's numbers alone.
    file = sinex.read(out)
    total = file.statistics["VARIANCE FACTOR"] * np.linalg.inv(file.estimate_matrix.dense())
    held = file.apriori_matrix.dense() if file.apriori_matrix else 0
    assert_allclose(total - held, file.normal_matrix.dense(), atol=1e-4)
    dx = np.linalg.solve(total, file.normal_vector["value"])
    assert_allclose(file.apriori["value"] + dx, file.estimates["value"], rtol=0, atol=3e-8)
    assert f"DATUM: {datum[:2]}" in out.read_text()
    if datum[:2] in ("cc", "nn"):
        assert back.metadata.properties["reference_frame"] == "ITRF2020.snx"
        assert_allclose(file.apriori["value"][6:12], values[6:12], rtol=0, atol=1e-8)


def test_parameters_that_overflow_the_fields_come_back_whole(out):
    day = np.datetime64("2020-04-09T00:00:00")
    parameters = Parameters.of(
        ["AMB", "AMB", "AMB", "ACCELERATION", "RS_RA", "STAX", "STAX", "RBIAS", "CN"],
        ["WTZR", "WTZR", "WTZR", "grace a", "0016+731", "ZIMM00CHE", "ZIMM", "7839", "120"],
        ["G05", "G15", "G05", "", "", "A", "A", "L1", ""],
        ["", "", "", "007", "", "12345", "1", "1", "7"],
        epoch=day + np.array([0, 0, 9000, 0, 0, 0, 0, 0, 2 * 10**9], dtype="timedelta64[s]"),
        start=day + np.arange(9),
        end=[day + 999] * 8 + ["NaT"],
        unit=["cyc", "cyc", "cyc", "nm/s2", "rad", "m", "m", "m", ""],
        owner=["día 100 " * 9] * 3 + [""] * 6,
        apriori=np.arange(9) / 7,
    )
    equations = NormalEquations.of(parameters, np.eye(9) + 0.1, np.arange(9.0), 900.0, 50)
    write_equations(equations, out)
    assert_same_system(read_equations(out), equations)
    assert max(map(len, out.read_bytes().decode("ascii").splitlines())) <= 80
    seen_by_others = sinex.read(out).apriori
    assert not seen_by_others.duplicated(["type", "site", "point", "solution", "epoch"]).any()
    assert seen_by_others["solution"].tolist()[:2] == ["G05", "G15"]


def test_stations_without_metadata_get_site_and_epoch_blocks(equations, out):
    write_estimates(replace(equations.stated, metadata=Metadata()), out)
    file = sinex.read(out)
    assert file.epochs["site"].tolist() == file.sites["site"].tolist() == list(made.SITES)
    assert file.sites.loc[2, "latitude_deg"] == pytest.approx(-0.743, abs=1e-3)
    assert file.apriori.empty
    assert_array_equal(read_estimates(out).values, equations.stated.values)


def test_an_eliminated_station_leaves_the_site_blocks(equations, out):
    write_equations(equations.eliminate("*:ZIM2")[0], out)
    assert "ZIM2" not in out.read_text().split("-FILE/COMMENT")[1]


def test_a_recovered_solution_is_written_with_its_covariance(equations, out):
    reduced, conditional = equations.eliminate("*:ZIM2")
    recovered = conditional.recover(solve(reduced))
    write_solution(recovered, out)
    assert_allclose(solve(read_equations(out)).sigmas, recovered.sigmas, rtol=1e-9)


def test_gravity_constants_are_written_and_read(out):
    constants = {"gm_m3_s2": 3.986004415e14, "radius_m": 6378136.3, "tide_system": "tide_free"}
    parameters = Parameters.of("CN", "2", "", "0", apriori=-4.8e-4)
    metadata = Metadata(properties=constants)
    write_equations(NormalEquations.of(parameters, [[1e20]], [1e9], metadata=metadata), out)
    assert constants.items() <= read_equations(out).metadata.properties.items()
    assert " CN        2 --    0 " in out.read_text()


def test_conditions_that_sinex_has_no_room_for_are_named(equations, out):
    constraints = {"ambiguities": equations.constraints["original"]}
    with pytest.warns(InputWarning, match="conditions on ambiguities"):
        write_equations(replace(equations, constraints=constraints), out)


def test_fixed_ambiguities_and_the_weights_of_inputs_are_told_truly(equations, out):
    weighted = replace(equations.metadata, weights={"0a1b": 0.25})
    conditions = {"ambiguities": equations.constraints["original"]}
    system = replace(equations, constraints=conditions, metadata=weighted)
    write_solution(solve(system, ambiguities="fixed"), out)
    assert read_estimates(out).metadata.properties["ambiguities"] == "fixed"
    assert read_equations(out).metadata.properties["ambiguities"] == "float"
    assert read_estimates(out).metadata.weights == weighted.lineage


def test_too_many_parameters_are_refused_before_anything_is_written(out):
    parameters = Parameters.of("CLOCK", apriori=np.zeros(100_000))
    with pytest.raises(FileError, match=r"99,999.*\.neq"):
        write_equations(
            NormalEquations.of(parameters, sp.eye_array(100_000), parameters.apriori), out
        )
    assert not out.exists()
