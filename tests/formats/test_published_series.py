import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neqsys import InputError
from neqsys.formats.published_series import read_published

RECORDS = """\
A made-up degree-1 series
end of header ====
GRCOF2    1   0 +5.0e-10 +0.0e+00 +4.0e-11 +0.0e+00 20080101.0000 20080201.0000
GRCOF2    1   1 +2.0e-10 -1.0e-10 +3.0e-11 +2.0e-11 20080101.0000 20080201.0000
"""
COLUMNS = """\
Made-up values, with AOD1B applied. C20 is zero tide.
  Column 1: MJD of beginning of span
  Column 2: C(2,0)
  Column 3: C(2,0) - mean C(2,0) (1.0E-10)
  Column 4: C(2,0) sigma (1.0E-12)
  GM: 0.3986004418E+06 (km^3/s^2)
  R: 6378.137 (km)
54466.0 -.484169400000E-03  0.5000 2.0000
54497.0 -.484169500000E-03 -0.5000 3.0000
54526.0 -.484169450000D-03  0.0000 4.0000 * (a remark)
54648.0 -.484169450000E-03  0.0000 4.0000
"""
HEADINGS = "date;x_mm;y_mm;z_mm\n2008-01-04;1,5;0;-2\n2008-01-11;2,5;0;-3\n"


def read(tmp_path, text):
    path = tmp_path / "series.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_published(path)


def test_records_give_the_three_coefficients_of_degree_one(tmp_path):
    table = read(tmp_path, RECORDS).table.set_index("coefficient")
    assert table["value"].to_dict() == {"c10": 5e-10, "c11": 2e-10, "s11": -1e-10}
    assert table.loc["s11", "sigma"] == 2e-11
    assert (table["end"] == pd.Timestamp("2008-02-01")).all()


def test_described_columns_give_values_constants_and_spans_that_do_not_bridge_a_gap(tmp_path):
    series = read(tmp_path, COLUMNS)
    assert (series.gm_m3_s2, series.radius_m) == (3.986004418e14, 6378137)
    assert series.tide_system == "zero_tide" and "atmosphere" in series.notes[0]
    assert series.table["value"].iloc[2] == -4.8416945e-4
    assert series.table["sigma"].iloc[0] == pytest.approx(2e-12, abs=0)
    assert (series.table["end"] - series.table["start"]).dt.days.tolist() == [31, 29, 31, 31]


def test_a_spreadsheet_of_millimetres_becomes_normalised_coefficients(tmp_path):
    table = read(tmp_path, HEADINGS).table
    z = table[table["coefficient"] == "c10"]
    assert (z["value"] * np.sqrt(3) * 6378136.3e3).tolist() == pytest.approx([-2, -3])
    assert z["start"].iloc[0] == pd.Timestamp("2007-12-31T12:00")


def test_quotes_empty_rows_and_the_order_of_columns_change_nothing(tmp_path):
    other = '"z_mm","date","x_mm","y_mm"\n"-2","2008-01-04","1.5","0"\n,,,\n-3,2008-01-11,2.5,0\n'
    pd.testing.assert_frame_equal(read(tmp_path, other).table, read(tmp_path, HEADINGS).table)


@pytest.mark.parametrize("text", [RECORDS, COLUMNS, HEADINGS])
def test_other_ways_of_saving_give_the_same_series(tmp_path, text):
    clean = read(tmp_path, text).table
    for data in (text.replace("\n", " \r\n\r\n").encode("utf-16"), gzip.compress(text.encode())):
        pd.testing.assert_frame_equal(read(tmp_path, data).table, clean)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (COLUMNS[:-16] + "\n", "line 11: this line has 2 fields, not 4"),
        (COLUMNS.replace("169500", "16x500"), "line 9: .* is not a number"),
        (RECORDS[:-7], "line 4: .*cut short"),
        (HEADINGS.replace("2,5", "2,5;1"), "line 3: this line has 5 fields"),
        (RECORDS.replace("20080201", "20071201"), "line 3: this span ends before"),
        ("2008.1 1.0 2.0\n", "does not say what the columns hold"),
        (COLUMNS.replace("-.484169400000E-03", "?"), "line 8: '.' is not a number"),
        ("epoch,c20\n04/01/2008,1\n", "line 2: .* is not a date"),
        (COLUMNS.replace("0.3986004418", "0.3e86004418"), "GM of .* is not the Earth's"),
        ("nothing\n", "holds no series"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([RECORDS, COLUMNS, HEADINGS]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, data):
    place, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    damaged = text[:place] + data.draw(st.text("09-.e ;:\n*", max_size=4)) + text[place + length :]
    try:
        assert np.isfinite(read(tmp_path_factory.getbasetemp(), damaged).table["value"]).all()
    except InputError as error:
        assert "series.txt" in str(error)


@pytest.mark.parametrize(
    ("name", "coefficient", "start", "value", "sigma"),
    [
        ("C20_RL05.txt", "c20", "2001-01-01", -4.8416943870e-04, 0.5179e-10),
        ("TN-07_C20_SLR.txt", "c20", "2001-01-01", -0.4841695371845e-03, 0.4842e-10),
        ("TN-14_C30_C20_SLR_GSFC.txt", "c20", "2002-04-04", -4.8416934147454e-04, 0.1628e-10),
        ("TN-13_GEOC_CSR_RL06.3.txt", "s11", "2002-04-05", -6.826708442e-11, 5.0724e-11),
        ("TN-13_GEOC_GFZ_RL06_3.txt", "c10", "2002-04-05", 5.462244001e-10, 4.4585e-11),
        ("GRAVIS*GEOCENTER*", "c11", "2002-04-05", 0.256955622971e-09, 0.4526e-10),
        ("GRAVIS*LOW_DEGREES*", "s21", "2002-04-05", 0.137781183935e-08, 0.5075e-12),
    ],
)
def test_real_series_begin_as_their_files_do(real_data, name, coefficient, start, value, sigma):
    table = read_published(next(real_data.glob(f"models/series/{name}.gz"))).table
    own = table[table["coefficient"] == coefficient]
    assert len(own) > 150 and own["start"].iloc[0] == pd.Timestamp(start)
    assert own.iloc[0][["value", "sigma"]].tolist() == pytest.approx([value, sigma], 1e-12, 0)
