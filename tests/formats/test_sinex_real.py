import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sinex
from neqsys.errors import FileError, InputWarning
from neqsys.formats.sinex_read import read_equations
from neqsys.frame.diagnosis import defect
from neqsys.frame.solve import solve
from sinex.text import read_lines, read_text

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")

REFUSED = {
    "gnsstk_synthetic.snx": r"line 75: element \(1, 2\) .* out of range",
    "weekly_truth.tsv": "not a SINEX file",
    "disconts20201205.snx.gz": "only SOLUTION/DISCONTINUITY",
    "soln_2021.snx.gz": "only SOLUTION/DISCONTINUITY",
    "soln_IGS20.snx": "only SOLUTION/DISCONTINUITY",
    "ecc_une.snx": "SITE/ECCENTRICITY",
    "ecc_xyz.snx": "SITE/ECCENTRICITY",
}


@pytest.fixture
def folder(real_data):
    return real_data / "sinex"


def test_every_real_file_is_read_or_its_fault_is_named(folder):
    paths = [path for path in folder.glob("*/*") if path.is_file()]
    assert len(paths) > 50
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(FileError, match=REFUSED[path.name]):
                read_equations(path)
        else:
            equations = read_equations(path)
            assert (equations.matrix.diagonal() > 0).all(), path.name


def test_files_without_parameters_give_their_tables(folder):
    for name in ("ecc_une.snx", "ecc_xyz.snx", "soln_IGS20.snx", "disconts20201205.snx.gz"):
        path = folder / "soln-psd" / name
        document = sinex.read(path)
        records = sum(
            line[:1] == " " and line[18:38:4].startswith(":" * 2) and line[31] == ":"
            for line in read_lines(path)
        )
        assert len(document.eccentricities) + len(document.discontinuities) == records > 500


def test_the_gravity_system_equals_its_twin_and_its_estimates_are_corrections(folder):
    path = folder / "neq-gravity" / "normals_swarm1_2013-11.snx.gz"
    equations = read_equations(path)
    twin = folder / "neq-gravity" / "groops-twin" / "normals_swarm1_2013-11"
    rhs = np.array(read_text(f"{twin}.rightHandSide.txt").split()[-437:], float)
    upper = np.array(read_text(f"{twin}.txt.gz").split()[-437 * 438 // 2 :], float)
    assert_allclose(equations.rhs, rhs, rtol=1e-14)
    assert_allclose(equations.matrix[np.triu_indices(437)], upper, rtol=1e-14)
    solution = solve(equations)
    assert_allclose(solution.corrections, sinex.read(path).estimates["value"], rtol=0, atol=1e-20)
    assert_allclose(solution.values, equations.stated.values, rtol=0, atol=1e-18)
    assert solution.variance_factor == pytest.approx(0.999998, abs=5e-7)


def test_calc_solve_gives_its_stations_back_under_its_own_constraints(folder):
    with pytest.warns(InputWarning, match="square sum of O-C"):
        equations = read_equations(folder / "neq-vlbi" / "r4721.snx.gz")
    solution, stations = solve(equations, "original"), equations.parameters.select("STA*")
    assert abs(solution.values - equations.stated.values)[stations].max() < 0.02e-3
    assert solution.variance_factor is None


@pytest.mark.parametrize("name", ["18JUL17XU_N004", "18NOV14XA_N004", "21APR06VI", "21DEC17XU"])
def test_gasv_gives_its_estimate_and_sigma_back(folder, name):
    equations = read_equations(folder / "neq-vlbi" / f"{name}.snx")
    solution = solve(equations)
    assert abs(solution.values - equations.stated.values) < 5e-5 * solution.sigmas
    assert_allclose(solution.sigmas, equations.stated.sigmas, rtol=2e-4)


@pytest.mark.parametrize(
    "name", ["STR1AUSPOS.SNX", "testsnx1.in.snx", "testsnx2.in.snx", "positionz_nnt.snx"]
)
def test_bernese_constraints_removed_and_put_back_return_the_solution(folder, name):
    file = sinex.read(folder / "cova-apriori" / name)
    equations = read_equations(folder / "cova-apriori" / name)
    solution = solve(equations, "original")
    assert_allclose(solution.values, file.estimates["value"], rtol=0, atol=1e-8)
    assert_allclose(solution.sigmas, file.estimates["sigma"], rtol=3e-4)
    assert solution.variance_factor == pytest.approx(file.statistics["VARIANCE FACTOR"], rel=1e-9)
    eigenvalues = np.linalg.eigvalsh(equations.matrix)
    assert eigenvalues[0] > (-1e-14 * eigenvalues[-1] if "nnt" in name else 0)


def test_one_solution_as_lower_and_upper_triangle_is_one_system(folder):
    lower, upper = (read_equations(folder / "cova-apriori" / f"testsnx{n}.in.snx") for n in "12")
    assert_array_equal(lower.matrix, upper.matrix)


def test_a_hidden_no_net_translation_is_freed_and_said_to_be(folder):
    with pytest.warns(InputWarning, match="translations tx, ty, tz. These are freed"):
        equations = read_equations(folder / "cova-apriori" / "positionz_nnt.snx")
    assert defect(equations).free == ("tx", "ty", "tz")


@pytest.mark.parametrize(
    ("name", "claimed", "size"),
    [
        ("F1_231600.SNX", 1032, 9),
        ("VTRF2020b_OSO_initial.snx", 906, 18),
        ("cod20842-small.snx", 815, 74),
        ("itrf2014_igs_cut.snx", 17616, 156),
        ("nma_bernese_neq_cut.snx", 849, 9),
    ],
)
def test_an_edited_file_is_read_with_a_warning(folder, name, claimed, size):
    with pytest.warns(
        InputWarning, match=f"counts {claimed} parameters, but the file lists {size}"
    ):
        assert len(read_equations(folder / "edited" / name)) == size


def test_bernese_normal_equations_reach_unit_weight(folder):
    solution = solve(read_equations(folder / "edited" / "nma_bernese_neq_cut.snx"))
    assert solution.variance_factor == pytest.approx(2.300437e6 / 1181456, rel=1e-4)
    assert 1e-4 < solution.sigmas.min() < solution.sigmas.max() < 3e-3


def test_only_the_centre_with_the_opposite_ut_is_named(folder):
    paths = sorted((folder / "series-igs-ac-18782").iterdir())
    named = [p.name for p in paths if "opposite sign" in str(read_equations(p).metadata.notes)]
    assert named == ["gfz18782.ssc.gz"]
