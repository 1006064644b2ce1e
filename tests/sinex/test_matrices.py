import math
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinex import FileError, InputWarning, Matrix, elements
from sinex.matrix_writer import format_matrix
from tests.sinex import made_file as made
from tests.sinex.made_file import COVARIANCE, POSITIONS, SAMPLE

pytestmark = pytest.mark.usefixtures("either_path")


def file_with(lines, size=3, title="L INFO"):
    rows = [("CLOCK", f"{i:04d}", "--", "1", "m") for i in range(size)]
    estimates = made.table("ESTIMATE", np.ones(size), 0.0, rows)
    return made.whole(estimates, made.block(f"SOLUTION/MATRIX_ESTIMATE {title}", lines), count=size)


@pytest.mark.parametrize("per_line", [1, 2, 3])
@pytest.mark.parametrize("triangle", "LU")
def test_both_triangles_give_every_off_diagonal_element(read, monkeypatch, triangle, per_line):
    monkeypatch.setattr(elements, "_PIECE_BYTES", 200)
    block = made.matrix("MATRIX_ESTIMATE", COVARIANCE, f"{triangle} COVA", per_line)
    matrix = read(made.whole(made.table("ESTIMATE", POSITIONS, 1.0), block)).estimate_matrix
    assert (matrix.kind, matrix.triangle) == ("COVA", triangle)
    assert_allclose(matrix.dense(), COVARIANCE, rtol=1e-14)


def hard_numbers(random, count):
    """Random digits at every scale, and texts at or beside the half-way point of two floats."""
    for _ in range(count // 2):
        digits = "".join(map(str, random.integers(0, 10, random.integers(1, 22))))
        point, exponent = random.integers(len(digits) + 1), random.integers(-330, 285)
        yield f"{random.choice(['', '-', '+'])}{digits[:point]}.{digits[point:]}E{exponent}"
        value = random.uniform(1, 2) * 2.0 ** random.choice(
            [random.integers(-200, 200), 53, 55, 50]
        )
        middle = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
        yield f"{middle:.{random.integers(15, 19)}E}"


def test_every_number_equals_python_float_of_its_text(read):
    size = 160
    rows, columns = np.tril_indices(size)
    texts = list(hard_numbers(np.random.default_rng(0), len(rows)))
    texts[:6] = ["9007199254740993", "1E23", "0.1", "-0.0", "4.9E-324", "1.7976931348623157E308"]
    lines = [f" {i + 1} {j + 1} {text}" for i, j, text in zip(rows, columns, texts, strict=True)]
    matrix = read(file_with(lines, size)).estimate_matrix.dense()
    assert_array_equal(matrix[rows, columns], [float(text) for text in texts])


@pytest.mark.parametrize("triangle", "LU")
def test_every_number_is_written_as_python_rounds_it(triangle):
    random = np.random.default_rng(1)
    values = random.normal(size=(200, 200)) * 10.0 ** random.integers(-95, 95, (200, 200))
    values[::7] = random.integers(10**14, 10**15, (29, 200)) + 0.5
    values[1::7] = 10.0 ** random.integers(-95, 95, (29, 200)) * (1 - 2e-16 * (np.arange(200) % 9))
    values = np.tril(values) + np.tril(values, -1).T
    text = b"".join(map(bytes, format_matrix(Matrix(values, "INFO", triangle)))).decode()
    assert text.splitlines() == made.matrix("X", values, triangle).splitlines()[1:-1]


def test_three_digit_exponents_keep_the_line_within_80_columns():
    values = np.diag([-1.2345678901234e-100, 9.999999999999999e99, 5e-324])
    lines = b"".join(map(bytes, format_matrix(Matrix(values)))).decode().splitlines()
    assert [len(line) for line in lines] == [34, 56, 78]
    assert [float(line[-21:]) for line in lines] == [-1.2345678901234e-100, 1e100, 5e-324]


@pytest.mark.parametrize(
    "lines",
    [
        ["1 1 4", "2 2 5", "3 1 -1 0 6"],
        ["3 1 -1 0 6", "2 2 5", "1 1 4", "1 1 4"],
        ["1 1 4 0 0", "2 2 5 0 0", "3 1-1.0E+00 0 6"],
        ["1 1 4 0 -1", "2 1 0 5 0", "3 1 -1 0 6"],
        ["1 1 4 0 -1", "2 2 5", "3 3 6"],
        [
            f"     1     1 {4:21.14E}",
            f"     2     1 {'':21} {5:21.14E}",
            f"     3     1 {-1:21.14E} {'':21} {6:21.14E}",
        ],
    ],
    ids=["plain", "disordered", "padded", "both halves", "other half", "blank fields"],
)
def test_ways_to_list_the_same_elements_give_the_same_matrix(read, lines):
    matrix = read(file_with([f"{line}" for line in lines])).estimate_matrix.dense()
    assert matrix.tolist() == [[4, 0, -1], [0, 5, 0], [-1, 0, 6]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (" 4 1 1.0", r"element \(4, 1\).*out of range"),
        (" 0 1 1.0", "out of range"),
        (" 3 3 1.0 2.0", r"element \(3, 4\).*out of range"),
        (" 99999999999999999999 1 1.0", "row and a column"),
        (" 1 1 2.0", "twice, with different values"),
        (" 2 1 NaN", "not a finite number"),
        (" 2 1 1E999", "not a finite number"),
        (" 2 1 1.0E", "not a number"),
        (" 2 1 1 2 3 4", "three is the most"),
        (" 2 1.5 1", "row and a column"),
        (" 2 1" + " " * 28 + "1.00000000", "not in their columns"),
    ],
)
def test_a_bad_matrix_line_is_refused_at_that_line(read, line, cause):
    text = file_with([" 1 1 1.0", "* comment", "", line, " 3 3 1.0"])
    with pytest.raises(FileError, match=cause) as caught:
        read(text)
    assert text.split("\n")[caught.value.line - 1] == line


@pytest.mark.parametrize("matrices", [True, False])
def test_a_file_cut_anywhere_inside_a_block_is_refused(read, matrices):
    start, stop = SAMPLE.index("+SOLUTION/MATRIX_E"), SAMPLE.index("-SOLUTION/MATRIX_E")
    for cut in [SAMPLE.index("STAZ   GLPS"), *range(start + 2, stop, 53), stop]:
        with pytest.raises(FileError, match="cut short"):
            read(SAMPLE[:cut], matrices=matrices)


@pytest.mark.parametrize("ending", ["", "%ENDSNX\n", "-SOLUTION/MATRIX_ESTIMATE L COVA\n%ENDSNX\n"])
def test_lost_rows_are_never_taken_as_zeros(read, ending):
    with pytest.raises(FileError, match="MATRIX_ESTIMATE stops at row 11 of 15"):
        read(SAMPLE[: SAMPLE.index("    12     1 ")] + ending)


def test_an_unclosed_a_priori_matrix_must_reach_its_last_row(read):
    with pytest.raises(FileError, match="MATRIX_APRIORI stops at row 14 of 15"):
        read(SAMPLE[: SAMPLE.rindex("    15    13 ")] + "%ENDSNX\n")


def without_line(start):
    at = SAMPLE.index(start)
    return SAMPLE[:at] + SAMPLE[SAMPLE.index("\n", at) + 1 :]


def test_a_line_lost_from_a_full_covariance_is_noticed(read):
    with pytest.raises(FileError, match="lacks the diagonal element of row 9"):
        read(without_line("     9     7 "))
    with pytest.warns(InputWarning, match="full but for 3 elements"):
        read(without_line("     9     4 "))


def test_indices_with_gaps_follow_their_table(read):
    text = file_with([" 1 1 4", " 7 1 1", " 7 7 6", " 3 3 5"]).replace(
        "     2 CLOCK", "     7 CLOCK"
    )
    document = read(text)
    assert document.estimates["number"].tolist() == [1, 3, 7]
    assert document.estimate_matrix.dense().tolist() == [[4, 0, 1], [0, 5, 0], [1, 0, 6]]


def test_a_large_block_with_few_elements_stays_sparse(read):
    lines = [*(f" {i} {i} {i}.5" for i in range(1, 1201)), " 1200 3 -2"]
    values = read(file_with(lines, 1200)).estimate_matrix.values
    assert (values.nnz, values[2, 1199], values[1199, 2], values[9, 9]) == (1202, -2, -2, 10.5)


def test_an_empty_block_is_no_matrix_and_a_title_must_name_the_kind(read):
    assert read(file_with(["* emptied"])).estimate_matrix is None
    with pytest.raises(FileError, match="COVA, CORR or INFO"):
        read(file_with([" 1 1 1"], title="L"))


@pytest.mark.parametrize("lost", [1, 4, 5, 12, 17])
@pytest.mark.parametrize("row", range(4))
def test_a_line_that_lost_its_end_is_refused_though_a_number_is_left(read, row, lost):
    places = [(1, 1, 1), (2, 1, 2), (3, 1, 2), (3, 3, 1)]
    lines = [f"{i:6d}{j:6d}" + f"{(-1) ** i * 123456.789:22.14E}" * n for i, j, n in places]
    assert read(file_with(lines)).estimate_matrix.dense()[0, 0] == -123456.789
    lines[row] = lines[row][:-lost]
    with pytest.raises(FileError, match=r"line \d+: the line looks cut short"):
        read(file_with(lines))


@pytest.mark.parametrize("value", [f"{2.5:22.3f}", "  0.0", "  2.5E0", "  2.50000000000000E+00"])
def test_a_plain_number_among_exponents_is_no_cut(read, value):
    lines = [f"{1:6d}{1:6d}{4:22.14E}", f"{2:6d}{1:6d}{value}", f"{2:6d}{2:6d}{4:22.14E}"]
    assert read(file_with(lines, 2)).estimate_matrix.dense()[1, 0] == float(value)


def test_a_sigma_that_lost_its_exponent_is_refused(read):
    lines = made.whole(made.table("ESTIMATE", POSITIONS, 0.001)).split("\n")
    row = lines.index("-SOLUTION/ESTIMATE") - 2
    lines[row] = lines[row].rstrip()[:-4]
    with pytest.raises(FileError, match=f"line {row + 1}: the line looks cut short"):
        read("\n".join(lines))
