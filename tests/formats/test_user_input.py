"""Station lists, dates, sigmas, TOML and tables, as people type and open them."""

import csv
import tomllib

import numpy as np
import pandas as pd
import pydantic
import pytest

from neqsys import FileError, InputError, InputWarning
from neqsys.formats.config import read_config, read_toml, toml_text
from neqsys.formats.station_list import station_names
from neqsys.formats.table import write_table
from neqsys.quantities import parse_date, sigma_in


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "WTZR ZIM2 7090",
        "wtzr, Zim2,7090,\r\n",
        "# my core\rWTZR  # Kötzting\r\rZIM2\r7090\r",
        "* core\nWTZR 14201M010\nZIM2 14001M008\n7090 50107M001\n",
        "Datum stations for 2024\nWTZR\nZIM2\n7090\n",
        "Site\nWTZR\nZIM2\n7090\n",
        "WTZR Kötzting 49.1\nZIM2 Bern 46.9\n7090 Yarragadee -29.0\n",
        'Core stations;;\nName;Code;Höhe\n"Bad; Kötzting";WTZR;666,0\n;;\n'
        "Bern;zim2;956,5\nYarr;7090;241\n",
        "sep=,\nlat,station\n49.1,WTZR\n46.9,ZIM2\n-29,7090\n",
        "WTZR;666,0\nZIM2;956,5\n7090;1241\n",
    ],
)
def test_a_station_list_reads_the_same_in_every_form(tmp_path, text, encoding):
    (tmp_path / "core.txt").write_bytes(text.encode(encoding))
    assert station_names([str(tmp_path / "core.txt")]) == ["WTZR", "ZIM2", "7090"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("WTZR\nZIMMERWALD\n", "line 2: 'ZIMMERWALD'"),
        ("WTZR ZIM2 ONSA POTSD\n", "line 1"),
        ("#\n", "no station"),
    ],
)
def test_a_station_list_with_other_words_names_the_line(tmp_path, text, cause):
    (tmp_path / "core.txt").write_text(text)
    with pytest.raises(FileError, match=cause):
        station_names([str(tmp_path / "core.txt")])


@pytest.mark.parametrize(
    "text",
    ["2016-01-05", "20160105", "2016/01/05", "2016-005", "2016:005", "2016005", "16:005:00000",
     "2016:004:86400", "1878:2", "18782", "GPS 1878 2",
     "57392", "MJD57392.0", "2016-01-05T01:00+01:00"],
)  # fmt: skip
def test_a_date_reads_the_same_in_every_form(text):
    assert parse_date(text) == np.datetime64("2016-01-05")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/05/2016", "ambiguous"),
        ("2016", "may be a year"),
        ("2015-366", "no day 366"),
        ("soon", "Write 2016"),
    ],
)
def test_an_unclear_date_says_why(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_date(text)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [("0,1 MM", "m", 1e-4), ("1d-1cm", "m", 1e-3), ("5µm", "m", 5e-6), ("2us", "ms", 2e-3),
     ("1nm/s2", "m/s2", 1e-9), ("1mas/d", "ma/d", 1), ("1mm", "m/y", 1e-3), ("1e-10", "", 1e-10)],
)  # fmt: skip
def test_a_sigma_is_converted_to_the_unit_that_is_needed(text, unit, value):
    assert sigma_in(text, unit) == pytest.approx(value)


class Inner(pydantic.BaseModel, extra="forbid"):
    sigma: float = 1.0


class Outer(pydantic.BaseModel, extra="forbid"):
    title: str = ""
    phase: Inner = Inner()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[phase]\nsimga = 2", "line 2: there is no key phase.simga. Did you mean sigma"),
        ("[phase]\nsigma = 'x'", "line 2: phase.sigma = 'x'"),
        ("\ntitle = x", "line 2: not valid TOML"),
    ],
)
def test_a_fault_in_toml_names_the_line_and_the_key(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(FileError, match=cause):
        read_config(tmp_path / "a.toml", Outer)


def test_toml_saved_on_windows_keeps_its_letters(tmp_path):
    (tmp_path / "a.toml").write_bytes('title = "Łódź"\r\n'.encode("utf-16"))
    assert read_config(tmp_path / "a.toml", Outer).title == "Łódź"


def test_written_toml_reads_back():
    settings = {
        "a": [1, 2.5, True],
        "b c": {"STA*": 'é"\\', "d": {"e": float("inf")}},
        "f": [{"g": 1}],
    }
    assert tomllib.loads(toml_text({**settings, "none": None})) == settings


def test_text_that_looks_like_a_formula_stays_text_in_csv(tmp_path):
    write_table(pd.DataFrame({"=name": ["=1+1", "@x", "plain"], "value": -0.1}), tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'@x", "plain"]
    assert rows[1][1] == "-0.1"


def test_a_station_called_like_a_heading_is_kept(tmp_path):
    (tmp_path / "core.txt").write_text("WTZR\nCODE\nZIM2\n")
    assert station_names([str(tmp_path / "core.txt")]) == ["WTZR", "CODE", "ZIM2"]


def test_settings_in_a_code_page_are_read_with_a_warning(tmp_path):
    (path := tmp_path / "settings.toml").write_bytes('title = "Zürich"'.encode("cp1252"))
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert read_toml(path) == {"title": "Zürich"}
