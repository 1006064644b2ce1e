import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sinex
from sinex import FileError, InputWarning, tables
from sinex.epochs import format_epoch, parse_epoch
from tests.sinex import made_file as made
from tests.sinex.made_file import COVARIANCE, POSITIONS, SAMPLE


def assert_same(one, other):
    for layout in (*tables.DESCRIPTIONS, *tables.PARAMETERS):
        assert_frame_equal(getattr(one, layout.attribute), getattr(other, layout.attribute))
    assert_array_equal(one.estimate_matrix.dense(), other.estimate_matrix.dense())
    assert_array_equal(one.apriori_matrix.dense(), other.apriori_matrix.dense())
    assert one.statistics == other.statistics
    assert one.header == other.header


def test_every_block_of_a_file_comes_out_as_written(read):
    document = read(SAMPLE)
    assert (document.header.agency, document.header.technique) == ("ABC", "P")
    assert document.header.start == np.datetime64("2020-04-09")
    assert document.reference == (("SOFTWARE", "made for a test"),)
    assert document.statistics["VARIANCE FACTOR"] == 1.5
    assert document.estimates["site"].unique().tolist() == list(made.SITES)
    assert_allclose(document.estimates["value"], POSITIONS + 0.012, rtol=1e-14)
    assert_allclose(document.estimate_matrix.dense(), COVARIANCE, rtol=1e-14)
    assert document.receivers.loc[0, "receiver":].tolist() == ["TRIMBLE NETR9", "", "5.37"]
    assert document.antennas.loc[0, "antenna"] == "TRM59800.00     NONE"
    assert document.other == {"SITE/OWN_BLOCK": (" kept as it is",)}


def test_a_latitude_of_minus_zero_degrees_is_south(read):
    sites = read(SAMPLE).sites.set_index("site")
    assert sites.loc["GLPS", "latitude_deg"] == pytest.approx(-(44 / 60 + 34.8 / 3600))
    assert sites.loc["ALGO", "longitude_deg"] == pytest.approx(-(78 + 4 / 60 + 16.9 / 3600))
    assert sites.loc["HOB2", "description"] == "Hobart 50116M004"


def test_each_eccentricity_period_keeps_its_own_values(read):
    table = read(SAMPLE).eccentricities
    assert table["start"].dt.year.tolist() == [2007, 2009, 2020]
    assert table["end"].isna().tolist() == [False, True, False]
    assert table.iloc[:, -3:].to_numpy().tolist() == [
        [0.1, 0.0, -0.002],
        [0.25, 0.001, 0.0],
        [2996.435, 2761.489, -1364.643],
    ]


def in_numbers(change):
    return lambda text: re.sub(r"[ -]?\d\.\d+E[-+]\d\d", lambda match: change(match[0]), text)


def without_leading_zero(number):
    mantissa, exponent = number.split("E")
    sign, digits = mantissa.rstrip("0123456789."), re.sub("[^0-9]", "", mantissa)
    return f"{sign}.{digits}E{int(exponent) + 1}"


def with_tab_stops(text):
    def line_with_tabs(line):
        cells = [line[at : at + 8] for at in range(0, len(line), 8)]
        return "".join(re.sub("  +$", "\t", cell) if len(cell) == 8 else cell for cell in cells)

    return "\n".join(map(line_with_tabs, text.split("\n")))


FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: "\ufeff" + text,
    "blanks added": lambda text: "".join(f"{line:100}\n" for line in text.splitlines()),
    "empty lines": lambda text: text.replace("\n", "\n\n"),
    "comments anywhere": lambda text: text.replace("\n", "\n* a/b +c\n"),
    "no final newline": str.rstrip,
    "mail header": lambda text: "From: a@b.example\nSubject: +SITE/ID\n-- \n\n" + text + "Bye\n",
    "D exponents": in_numbers(lambda number: number.replace("E", "D")),
    "d exponents": in_numbers(lambda number: number.replace("E", "d")),
    "e exponents": in_numbers(str.lower),
    "three-digit exponents": in_numbers(lambda number: f"{number[:-2]}0{number[-2:]}"),
    "exponents without a letter": in_numbers(lambda n: f"{n[:-4]}{n[-3]}0{n[-2:]}"),
    "no leading zero": in_numbers(without_leading_zero),
    "lower-case titles": lambda text: re.sub(r"(?m)^[-+%].*", lambda m: m[0].lower(), text),
    "lower-case sites": lambda text: text.replace("ZIM", "zim").replace("STAX", "stax"),
    "four-digit years": lambda text: re.sub(r"\b(20|0[79])(:\d{3}:)", r"20\1\2", text),
    "nine-character names": lambda text: text.replace("ZIM2", "ZIM200CHE"),
    "one long name": lambda text: text.replace("STAY   HOB2", "STAY   HOB200AUS"),
    "padded solution numbers": lambda text: text.replace(" A    1 ", " A 0001 "),
    "tab stops": with_tab_stops,
    "tabs between numbers": lambda text: re.sub(
        r"(?m)^ +\d+ .*", lambda m: re.sub(" +", "\t", m[0]), text
    ),
    "single blanks": lambda text: re.sub(r"(?m)^ +\d+ .*", lambda m: re.sub(" +", " ", m[0]), text),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_variant_reads_as_the_clean_file(read, either_path, form):
    changed = FORMS[form](SAMPLE)
    assert changed != SAMPLE
    assert_same(read(changed), read(SAMPLE))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
@pytest.mark.parametrize("padded_by_bytes", [False, True])
def test_accents_in_a_description_leave_the_coordinates_right(read, encoding, padded_by_bytes):
    name = "Zímmérwäld, CH" + ("" if padded_by_bytes else "   ")
    sites = read(SAMPLE.replace("Zimmerwald, CH   ", name), encoding).sites
    assert sites.loc[0, "description"] == "Zímmérwäld, CH"
    assert_frame_equal(sites.iloc[:, 5:], read(SAMPLE).sites.iloc[:, 5:])


def test_a_blank_point_code_does_not_shift_the_fields(read):
    row = read(SAMPLE.replace("STAX   ZIM2  A", "STAX   ZIM2   ")).estimates.loc[0]
    assert (row["site"], row["point"], row["solution"], row["unit"]) == ("ZIM2", "", "1", "m")


def test_long_names_that_share_four_letters_stay_apart(read):
    text = SAMPLE.replace("ZIM2", "ZIMM00CHE").replace("ZIM3", "ZIMM01CHE")
    assert read(text).estimates["site"].unique().tolist()[:2] == ["ZIMM00CHE", "ZIMM01CHE"]


def test_a_minus_sign_in_the_gap_before_a_value_is_kept(read):
    text = SAMPLE.replace("2 -3.38016880000000E+04", "2-3.380168800000000E+04")
    assert text != SAMPLE
    assert read(text).estimates.loc[6, "value"] == -33801.688


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("50:001:00000", "2050-01-01"),
        ("51:001:00000", "1951-01-01"),
        ("11:365:86400", "2012-01-01"),
        ("10:93:00000", "2010-04-03"),
        ("2020:060:00001", "2020-02-29T00:00:01"),
        ("00:001:00000", "2000-01-01"),
    ],
)
def test_epochs_follow_the_calendar(text, expected):
    assert parse_epoch(text) == np.datetime64(expected)
    assert parse_epoch(format_epoch(np.datetime64(expected))) == np.datetime64(expected)


def test_day_zero_ends_no_span():
    assert np.isnat(parse_epoch("30:000:00000", end=True))
    assert np.isnat(parse_epoch("00:000:00000"))


@pytest.mark.parametrize(
    ("line", "agency", "count"),
    [
        ("%=SNX 1.00 IGN 10:93:00000 IGN 08:148:00000 00:000:00000 C 15 2 X V", "IGN", 15),
        ("%=SNX 2.02     20:246:43630     20:244:00000 20:244:86100 P    15 2 S E", "", 15),
        ("%=SNX 2.10 XXX 25:332:34775", "XXX", None),
    ],
)
def test_headers_out_of_their_columns_are_read(read, line, agency, count):
    header = read(line + SAMPLE[SAMPLE.index("\n") :]).header
    assert (header.agency, header.parameter_count) == (agency, count)


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("%ENDSNX\n", "", "Further blocks may have been lost"),
        ("-SITE/ID\n", "", "SITE/ID has no closing line"),
        ("-SOLUTION/MATRIX_ESTIMATE L COVA\n", "", "MATRIX_ESTIMATE has no closing line"),
        ("-SOLUTION/MATRIX_APRIORI L COVA\n", "", "MATRIX_APRIORI has no closing line"),
        ("-SITE/ID", "-SITE/IDS", "closed by"),
        ("-SITE/ID\n", "-SITE/ID\n stray words\n", "outside any block"),
    ],
)
def test_a_harmless_flaw_gives_a_warning_and_the_same_numbers(read, old, new, remark):
    with pytest.warns(InputWarning, match=remark):
        document = read(SAMPLE.replace(old, new))
    assert_same(document, read(SAMPLE))
    assert remark in document.remarks[0]


def test_a_huge_count_in_the_header_allocates_nothing(read):
    with pytest.warns(InputWarning, match="counts 999999999999 parameters, but the file lists 15"):
        document = read(SAMPLE.replace("P 00015", "P 999999999999"))
    assert document.estimate_matrix.values.shape == (15, 15)


def test_comment_text_in_the_first_column_is_only_comment(read):
    lines = ["-and/or more", "+1 for this", "LOCAL: text", "-----"]
    document = read(SAMPLE.replace("+SITE/ID", made.block("FILE/COMMENT", lines) + "+SITE/ID"))
    assert document.comments == tuple(lines[:3])


def test_discontinuities_are_read_without_a_header(read):
    lines = [
        " ABPO  A    2 P 18:135:27000 00:000:00000 P - antenna change",
        " ABPO  A    1 P 00:000:00000 00:000:00000 V -",
    ]
    with pytest.warns(InputWarning, match="header line"):
        table = read(made.block("SOLUTION/DISCONTINUITY", lines) + "%ENDSNX").discontinuities
    assert table[["solution", "kind", "reason"]].to_numpy().tolist() == [
        ["2", "P", "antenna change"],
        ["1", "V", ""],
    ]


def test_statistics_get_the_names_of_the_specification(read):
    block = made.statistics({"DEGREES OF FREEDOM": 7, "SUM OR SQUARED RESIDUALS": 9})
    assert read(made.whole(block)).statistics == {
        "NUMBER OF DEGREES OF FREEDOM": 7,
        "SQUARE SUM OF RESIDUALS (VTPV)": 9,
    }


def test_an_unreadable_receiver_record_costs_only_its_table(read):
    with pytest.warns(InputWarning, match="kept as text"):
        document = read(SAMPLE.replace("86370 TRIMBLE", "8x370 TRIMBLE"))
    assert "TRIMBLE" in document.other["SITE/RECEIVER"][0]


FIRST_ESTIMATE = "     1 STAX   ZIM2  A    1 20:100:43200 m    2  4.33129991200000E+06"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("4.33129991200000E+06", "NaN", "not a finite number"),
        ("4.33129991200000E+06", "*" * 20, "overflowed its field"),
        ("4.33129991200000E+06", "4,33129991200000E+06", "not a number"),
        ("4.33129991200000E+06", "4.3312999120000E+999", "not a finite number"),
        (" 4.33129991200000E+06", "", "record cannot be read"),
        (FIRST_ESTIMATE, FIRST_ESTIMATE.replace(":100:", ":400:"), "no epoch 20:400"),
        (FIRST_ESTIMATE, FIRST_ESTIMATE.replace("ZIM2  A    1", "ZIM2\t\t\t1"), "tabs run across"),
        ("     2 STAY", "     1 STAY", "the index 1 twice"),
        ("1.500000000000000E+00", "nan", "for VARIANCE FACTOR"),
        ("+SOLUTION/APRIORI\n", "", "no opening line"),
        ("%ENDSNX\n", SAMPLE, "second SINEX file"),
        ("%=SNX", "%=TRO", "troposphere SINEX"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(read, old, new, cause):
    with pytest.raises(FileError, match=cause) as caught:
        read(SAMPLE.replace(old, new, 1))
    assert caught.value.line == SAMPLE[: SAMPLE.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ("site\tx\n", "not a SINEX file"), (SAMPLE + SAMPLE, "more SINEX follows")],
    ids=["empty", "table", "two"],
)
def test_what_is_not_one_sinex_file_is_refused(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


def test_a_small_file_is_read_and_written_without_numba(tmp_path):
    path = tmp_path / "small.snx"
    path.write_text(SAMPLE)
    code = (
        "import sys, sinex; sinex.write(sinex.read(sys.argv[1]), sys.argv[1]); print(*sys.modules)"
    )
    assert (
        "numba"
        not in subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    )


def test_every_public_name_exists():
    assert all(hasattr(sinex, name) for name in sinex.__all__)
