import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats.sinex_read import read_estimates
from neqsys.frame.diagnosis import defect
from neqsys.frame.helmert_design import MAS_PER_RAD, RADIUS_M, helmert_design
from neqsys.frame.solve import solve
from neqsys.linalg.matrices import dense
from neqsys.normals.stacking import stack
from tests.formats.sinex_files import Adjustment, equations_of
from tests.sinex import made_file as made
from tests.sinex.made_file import POSITIONS, STATION_ROWS, matrix, table, whole

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")

A = Adjustment.made()
S = A.factor
TRANSLATIONS = np.tile(np.eye(3), (5, 1))
SOLVED = A.statistics(factor=S) + A.estimates()
TOTAL = A.normal + A.constraint


@pytest.fixture
def read(tmp_path):
    return lambda text, name="made.snx": equations_of(text, tmp_path, name)


def assert_close(ours, expected, tolerance):
    assert_allclose(dense(ours), expected, rtol=0, atol=tolerance * abs(expected).max())


def calc_solve_blocks():
    weights = A.constraint.diagonal()
    rows = range(1, 16)
    return (
        made.block("SOLUTION/CONSTRAINT_EQUATION_MATRIX", [f" {i + 2} {i} 1.0D+00" for i in rows])
        + made.block("SOLUTION/CONSTRAINT_EQUATION_VECTOR", [f" {i} 0.0 1.0" for i in range(1, 18)])
        + made.block(
            "SOLUTION/CONSTRAINT_WEIGHT_MATRIX",
            [" 1 1 4.0D+26", *(f" {i + 2} {i + 2} {weights[i - 1]}" for i in rows)],
        )
        + matrix("DECOMPOSED_NORMAL_MATRIX", A.normal, "L", per_line=1).replace(" L\n", "\n")
        + made.block("SOLUTION/DECOMPOSED_NORMAL_VECTOR", [f" {i} {A.rhs[i - 1]}" for i in rows])
    )


def reversed_apriori():
    covariance = S * np.linalg.inv(A.constraint)[::-1, ::-1]
    rows = table("APRIORI", POSITIONS[::-1], 0.0, STATION_ROWS[::-1], epoch="20:100:00000")
    return rows + matrix("MATRIX_APRIORI", covariance)


HABITS = {
    "covariance": A.covariance_file(),
    "upper correlations": whole(
        SOLVED, A.apriori(S), A.covariance_block("U CORR"), A.apriori_block("U CORR")
    ),
    "information": whole(
        SOLVED,
        A.apriori(S),
        matrix("MATRIX_ESTIMATE", TOTAL, "L INFO"),
        matrix("MATRIX_APRIORI", A.constraint, "L INFO"),
    ),
    "information as the plain inverse": whole(
        SOLVED,
        A.apriori(S),
        matrix("MATRIX_ESTIMATE", TOTAL / S, "L INFO"),
        matrix("MATRIX_APRIORI", A.constraint / S, "L INFO"),
    ),
    "covariance with information": whole(
        SOLVED, A.apriori(S), A.covariance_block(), matrix("MATRIX_APRIORI", A.constraint, "L INFO")
    ),
    "covariance with a plain inverse": whole(
        SOLVED,
        A.apriori(S),
        A.covariance_block(),
        matrix("MATRIX_APRIORI", A.constraint / S, "L INFO"),
    ),
    "cofactors": whole(
        SOLVED,
        A.apriori(S),
        matrix("MATRIX_ESTIMATE", A.cofactor),
        matrix("MATRIX_APRIORI", np.linalg.inv(A.constraint)),
    ),
    "a priori sigmas": whole(SOLVED, A.apriori(S), A.covariance_block()),
    "a priori sigmas without the factor": whole(SOLVED, A.apriori(1.0), A.covariance_block()),
    "a priori block in its own order": whole(SOLVED, reversed_apriori(), A.covariance_block()),
    "Bernese covariance": whole(
        SOLVED, A.apriori(1.0), A.covariance_block(), A.apriori_block(), software="Bernese"
    ),
    "Bernese normal equations": whole(
        A.statistics(square_sum=A.square_sum * 1e-6, phase=0.001),
        A.estimates(),
        A.apriori(1.0),
        A.normal_blocks(1e-6),
    ),
    "Bernese normal equations with a matrix of constraints": whole(
        A.statistics(square_sum=A.square_sum * 1e-6, phase=0.001),
        A.estimates(),
        A.apriori(1.0),
        A.normal_blocks(1e-6),
        A.apriori_block(),
    ),
    "a phase sigma beside unit weight": whole(
        A.statistics(square_sum=A.square_sum, phase=0.001, factor=S),
        A.estimates(),
        A.apriori(S),
        A.normal_blocks(),
    ),
    "NAPEOS": whole(
        A.statistics(square_sum=A.square_sum),
        A.estimates(),
        A.apriori(1.0),
        A.normal_blocks(),
        matrix("MATRIX_APRIORI", A.constraint, "L INFO"),
    ),
    "GASV": whole(
        A.statistics(square_sum=A.square_sum, factor=S**0.5, residuals=S * A.freedom),
        A.estimates(),
        A.apriori(S),
        A.normal_blocks(),
    ),
    "Calc/Solve": whole(A.statistics(factor=S), A.estimates(), A.apriori(), calc_solve_blocks()),
    "corrections as estimates": whole(
        A.statistics(square_sum=A.square_sum, factor=S),
        table("ESTIMATE", A.dx, A.sigmas),
        A.apriori(S),
        A.normal_blocks(),
    ),
}


@pytest.mark.parametrize("habit", HABITS)
def test_each_habit_gives_the_same_free_system_and_the_files_own_solution(read, habit):
    equations = read(HABITS[habit])
    assert_close(equations.matrix, A.normal, 1e-4)
    assert_close(equations.rhs, A.rhs, 1e-4)
    assert_close(equations.constraints["original"].matrix, A.constraint, 1e-5)
    assert equations.square_sum == pytest.approx(A.square_sum, rel=1e-4)
    solution = solve(equations, "original")
    assert_allclose(solution.values, POSITIONS + A.dx, rtol=0, atol=1e-7)
    assert_allclose(equations.stated.values, POSITIONS + A.dx, rtol=0, atol=1e-8)
    assert_allclose(solution.sigmas, A.sigmas, rtol=1e-4)
    assert solution.variance_factor == pytest.approx(S, rel=1e-4)
    assert solution.degrees_of_freedom == A.freedom
    assert equations.metadata.notes or habit == "NAPEOS"


@pytest.mark.parametrize("form", ["L COVA", "L CORR"])
def test_other_units_are_converted_with_their_matrices(read, form):
    rows = [(*row[:4], "mm") for row in STATION_ROWS]
    text = whole(
        A.statistics(factor=S),
        table("ESTIMATE", 1e3 * (POSITIONS + A.dx), 1e3 * A.sigmas, rows),
        A.apriori(),
        matrix("MATRIX_ESTIMATE", 1e6 * S * A.cofactor, form),
        A.apriori_block(form),
    )
    equations = read(text)
    assert set(equations.parameters.unit) == {"m"}
    assert_close(equations.matrix, A.normal, 1e-9)
    assert_close(equations.rhs, A.rhs, 1e-4)


def test_a_variance_of_phase_in_square_metres_does_not_shrink_the_weights(read):
    blocks = A.estimates(), A.apriori(), A.covariance_block(), A.apriori_block()
    equations = read(whole(A.statistics(factor=6e-5, phase=1), *blocks))
    assert_close(equations.matrix, A.normal / S, 1e-9)
    assert_allclose(solve(equations, "original").sigmas, A.sigmas, rtol=1e-6)


def test_without_counts_the_stated_errors_come_back_and_no_factor_is_invented(read):
    blocks = A.estimates(), A.apriori(), A.covariance_block(), A.apriori_block()
    solution = solve(read(whole(made.statistics({"VARIANCE FACTOR": S}), *blocks)), "original")
    assert solution.variance_factor is None
    assert_allclose(solution.sigmas, A.sigmas, rtol=1e-9)


def test_a_square_sum_that_the_variance_factor_refutes_is_unknown(read):
    blocks = A.estimates(), A.apriori(), calc_solve_blocks()
    with pytest.warns(InputWarning, match="8e.15, is impossible"):
        solution = solve(read(whole(A.statistics(square_sum=8e15, factor=S), *blocks)), "original")
    assert solution.variance_factor is None
    assert_allclose(solution.corrections, A.dx, rtol=1e-9)


def test_rows_absent_from_the_a_priori_matrix_are_unconstrained(read):
    some = Adjustment.made(np.diag(np.repeat([1e6, 0, 0, 1e4, 0], 3)))
    covariance = matrix("MATRIX_APRIORI", some.factor * np.linalg.pinv(some.constraint))
    blocks = some.estimates(), some.apriori(), some.covariance_block(), covariance
    equations = read(whole(some.statistics(factor=some.factor), *blocks))
    assert len(equations.constraints["original"]) == 6
    assert_close(equations.matrix, some.normal, 1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sigma_m", [1e-5, 1e-6, 1e-7])
def test_a_datum_hidden_in_a_near_singular_a_priori_matrix_is_freed(read, seed, sigma_m):
    """Rounding leaves a weight of either sign on the translations, depending on the seed."""
    mean = np.linalg.pinv(TRANSLATIONS * (np.arange(15) >= 3)[:, None])
    loose = np.eye(15) / (9.0 + seed)
    held = Adjustment.made(loose + mean.T @ mean / sigma_m**2, TRANSLATIONS, seed)
    with pytest.warns(InputWarning, match="translations tx, ty, tz. These are freed"):
        equations = read(held.covariance_file())
    assert defect(equations).free == ("tx", "ty", "tz")
    assert_close(equations.matrix, held.normal, 1e-5)
    assert_allclose(solve(equations, "original").corrections, held.dx, rtol=0, atol=1e-7)


@pytest.mark.parametrize("digits", [9, 14])
@pytest.mark.parametrize("minimum", [True, False], ids=["minimum", "loose"])
def test_a_datum_free_system_comes_back_exactly_free_whatever_the_digits(read, minimum, digits):
    turns = helmert_design(POSITIONS.reshape(5, 3), ["rx", "ry", "rz"])
    angles = np.linalg.pinv(turns)
    held = Adjustment.made(angles.T @ angles * 1e8 if minimum else np.eye(15), turns)
    blocks = (
        matrix("MATRIX_ESTIMATE", held.factor * held.cofactor, digits=digits),
        matrix("MATRIX_APRIORI", held.constraint, "L INFO"),
    )
    statistics = held.statistics(factor=held.factor)
    equations = read(whole(statistics, held.estimates(), held.apriori(), *blocks))
    assert (defect(equations).rank_defect, defect(equations).free) == (3, ("rx", "ry", "rz"))
    assert_close(equations.matrix, held.normal, 10.0 ** (7 - digits))


def test_a_constraint_that_swamps_the_printed_digits_is_named(read):
    tight = Adjustment.made(np.diag([1e20, *[1.0] * 14]))
    with pytest.warns(InputWarning, match="constraints on STAX are so tight"):
        equations = read(tight.covariance_file())
    assert_close(equations.matrix[1:, 1:], tight.normal[1:, 1:], 1e-6)
    assert_allclose(solve(equations, "original").corrections, tight.dx, rtol=0, atol=1e-8)


def test_inner_constraints_are_removed_from_the_stations_that_take_part(read):
    turns = helmert_design(POSITIONS.reshape(5, 3), ["rx", "ry", "rz"]) * RADIUS_M / MAS_PER_RAD
    codes = np.repeat([2, 1, 1, 1, 1], 3)
    angles = np.linalg.pinv(turns * (codes == 1)[:, None])
    held = Adjustment.made(angles.T @ angles / 0.01**2, turns)
    rows = [*STATION_ROWS, *((name, "----", "--", "----", "mas") for name in ("RX", "RY", "RZ"))]
    sigmas = np.append(np.zeros(15), [0.01 * held.factor**0.5] * 3)
    apriori = table("APRIORI", [*POSITIONS, 0, 0, 0], sigmas, rows, [*codes, 0, 0, 0])
    blocks = held.estimates(), apriori, held.covariance_block()
    equations = read(whole(held.statistics(factor=held.factor), *blocks))
    assert_close(equations.matrix, held.normal, 1e-6)
    assert defect(equations).free == ("rx", "ry", "rz")


def test_constraints_that_contradict_the_covariance_stay_in_with_a_warning(read):
    with pytest.warns(InputWarning, match="not removed"):
        equations = read(whole(SOLVED, table("APRIORI", POSITIONS, 1e-5), A.covariance_block()))
    assert not equations.constraints
    assert_close(equations.matrix, TOTAL, 1e-9)


def test_sigmas_alone_give_sparse_diagonal_weights_with_a_warning(read):
    with pytest.warns(InputWarning, match="diagonal weights"):
        equations = read(whole(SOLVED, A.apriori(S)))
    assert equations.matrix.nnz == 15
    assert_allclose(equations.matrix.diagonal(), A.sigmas**-2, rtol=1e-5)
    assert_allclose(solve(equations).values, POSITIONS + A.dx, rtol=0, atol=1e-8)


def test_an_estimate_without_error_is_a_constraint_and_no_observation(read):
    covariance = made.COVARIANCE.copy()
    covariance[4] = covariance[:, 4] = 0
    estimates = table("ESTIMATE", POSITIONS + 0.01, np.sqrt(covariance.diagonal()))
    with pytest.warns(InputWarning, match="STAY:ZIM3 .* sigma of zero"):
        equations = read(whole(estimates, A.apriori(), matrix("MATRIX_ESTIMATE", covariance)))
    assert not equations.matrix[4].any()
    assert_allclose(solve(equations, "original").corrections, 0.01, atol=1e-8)


def test_a_large_block_diagonal_covariance_stays_sparse(read):
    rows = [(f"STA{axis}", f"{n:04d}", "A", "1", "m") for n in range(340) for axis in "XYZ"]
    block = made.COVARIANCE[:3, :3]
    estimates = table(
        "ESTIMATE", np.tile(POSITIONS, 68), np.tile(block.diagonal(), 340) ** 0.5, rows
    )
    covariance = matrix("MATRIX_ESTIMATE", np.kron(np.eye(340), block), "L CORR")
    equations = read(whole(estimates, covariance, count=1020))
    assert equations.matrix.nnz == 340 * 9
    assert_close(equations.matrix[-3:, -3:], np.linalg.inv(block), 1e-12)


def test_a_wrong_exponent_in_an_a_priori_value_is_mended(read):
    text = HABITS["NAPEOS"].replace("4.33129990000000E+06", "4.33129990000000E+05")
    with pytest.warns(InputWarning, match="STAX:ZIM2 has a wrong exponent"):
        assert_allclose(read(text).parameters.apriori, POSITIONS, rtol=1e-15)


def indefinite():
    covariance = S * A.cofactor
    covariance[6, 2] = covariance[2, 6] = 1.0
    return whole(SOLVED, matrix("MATRIX_ESTIMATE", covariance))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (indefinite(), r"line \d+: .* not positive definite, which shows at row 7 \(STAX:GLPS\)"),
        (whole(SOLVED, A.normal_blocks()), "APRIORI gives no value for STAX:ZIM2"),
        (whole(A.apriori(), A.normal_blocks(-1)), "negative diagonal element for STAX:ZIM2"),
        (whole(A.apriori(), matrix("NORMAL_EQUATION_MATRIX", A.normal, "L")), "without its"),
        (whole(A.apriori()), "neither estimates nor"),
        (whole(made.DESCRIPTIONS), "holds no estimates or normal equations, only SITE/ID"),
        (whole(A.estimates().replace(" m    2", " ft   2")), "cannot be converted"),
        (
            whole(SOLVED, A.apriori(), A.normal_blocks().replace("STAX   ZIM2", "STAX   ZIM3")),
            "index 1 is another parameter",
        ),
        (
            whole(SOLVED, A.apriori(), A.covariance_block(), matrix("MATRIX_APRIORI", -np.eye(15))),
            "MATRIX_APRIORI has a negative eigenvalue",
        ),
    ],
    ids=lambda value: "" if value.startswith("%") else value[-25:],
)
def test_an_unusable_solution_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


def small_file(rows, values, *blocks, epoch="16:005:43200"):
    return whole(*blocks, table("ESTIMATE", values, 0.01, rows, epoch=epoch), count=len(rows))


def test_radio_sources_match_by_name_whatever_their_codes(read):
    def session(names, values):
        lines = [f" {n:04d} {name} J001945.7+732730" for n, name in enumerate(names, 1)]
        rows = [("RS_RA", "0001", "A", "1", "rad"), ("RS_RA", "0002", "A", "1", "rad")]
        return small_file(rows, values, made.block("SOURCE/ID", lines))

    one = read(session(["0016+731", "0529+483"], [0.1, 1.4]))
    other = read(session(["0529+483", "0642+449"], [1.5, 1.8]))
    solution = solve(stack([one, other]))
    assert dict(zip(solution.parameters.site, solution.values, strict=True)) == pytest.approx(
        {"0016+731": 0.1, "0529+483": 1.45, "0642+449": 1.8}
    )


@pytest.mark.parametrize(
    ("pole", "ut", "trouble"),
    [(43.2, -72.88, "opposite sign"), (43.2, -35927.1, "UT1-TAI"), (43200, 728e3, "impossible")],
)
def test_another_convention_for_ut_is_named_and_not_averaged_in(read, pole, ut, trouble):
    rows = [("XPO", "----", "--", "1", "mas"), ("UT", "----", "--", "1", "ms")]
    proper = read(small_file(rows, [43.3, 72.85]))
    with pytest.warns(InputWarning, match=trouble):
        odd = read(small_file(rows, [pole, ut]), "odd.snx")
    solution = solve(stack([proper, odd]))
    found = solution.values[solution.parameters.is_type("UT")]
    assert sorted(found) == pytest.approx(sorted([72.85, ut]))


def test_gravity_constants_come_from_the_comment_and_must_agree_in_a_stack(read):
    def field(system, value):
        keys = [" earth_gravity_constant 3.986004415D+14", " radius 6378136.3", f" {system}"]
        rows = [("CN", "2", "--", "0", "----"), ("SN", "0002", "--", "0001", "----")]
        return read(small_file(rows, [value, 1e-9], made.block("FILE/COMMENT", keys)))

    one = field("tide_system zero tide", -4.8e-4)
    assert one.parameters.names() == ["CN:2:0", "SN:2:1"]
    properties = [one.metadata.properties[key] for key in ("gm_m3_s2", "radius_m", "tide_system")]
    assert properties == [3.986004415e14, 6378136.3, "zero_tide"]
    with pytest.raises(InputError, match="tide system"):
        stack([one, field("tide_system: tide_free", -4.9e-4)])


def test_no_parameter_type_is_dropped(read):
    types = {"SAT__X": "m", "TROTOT": "m", "CN": "----", "WHATIS": "kg", "XPOR": "masD"}
    rows = [(kind, "2", "--", "1", unit) for kind, unit in types.items()]
    parameters = stack([read(small_file(rows, np.arange(5.0)))]).parameters
    assert parameters.type.tolist() == list(types)
    assert parameters.unit.tolist() == ["m", "m", "", "kg", "ma/d"]


def test_segments_of_a_frame_have_their_spans_and_a_cut_frame_is_refused(tmp_path):
    rows = [(kind, "ZIM2", "A", n, "") for n in "12" for kind in ("STAX", "VELX")]
    spans = [
        " ZIM2  A    1 C 07:313:00000 09:132:00000 08:222:00000",
        " ZIM2  A    2 C 09:132:00000 30:000:00000 15:001:00000",
    ]
    blocks = made.block("SOLUTION/EPOCHS", spans), matrix("MATRIX_ESTIMATE", np.eye(4))
    text = small_file(rows, [1.0, 2.0, 3.0, 4.0], *blocks)
    (tmp_path / "frame.snx").write_text(text)
    frame = read_estimates(tmp_path / "frame.snx")
    assert frame.values.tolist() == [1, 2, 3, 4]
    assert frame.parameters.end[::2].astype(str).tolist() == ["2009-05-12T00:00:00", "NaT"]
    (tmp_path / "frame.snx").write_text(text[: text.index("     3     1")])
    with pytest.raises(FileError, match="cut short"):
        read_estimates(tmp_path / "frame.snx")


def damaged(text, random):
    lines = text.split("\n")
    at = int(random.integers(len(lines) - 1))
    line, column = lines[at], int(random.integers(len(lines[at]) + 1))
    piece = str(random.choice([*"0159-+.E*% \t/:xé\0", "E+300", "E-300", "nan", "", "9" * 25]))
    lines[at : at + 1] = [
        [line[:column] + piece + line[column + len(piece) :]],
        [line[:column] + piece + line[column + 1 :]],
        [line[:-4] + str(random.choice(["E+99", "E-99", "E+300", "E-300"]))],
        [line[:column]],
        [line, lines[int(random.integers(len(lines)))]],
        [],
    ][random.integers(6)]
    return "\n".join(lines)


@pytest.mark.parametrize("habit", ["covariance", "information", "NAPEOS", "Calc/Solve"])
def test_a_damaged_file_gives_finite_equations_or_an_error_that_names_it(read, habit):
    random, refused = np.random.default_rng(0), 0
    for _ in range(60):
        try:
            equations = read(damaged(HABITS[habit], random))
        except FileError as error:
            refused += error.path.endswith("made.snx")
        else:
            assert np.isfinite(dense(equations.matrix)).all() and np.isfinite(equations.rhs).all()
    assert 10 < refused < 60
