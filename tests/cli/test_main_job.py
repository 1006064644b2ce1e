"""The commands on the sample week, as a user runs them."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.simulate.network import write_samples


@pytest.fixture
def here(samples, tmp_path, monkeypatch):
    folder = tmp_path / "données de janvier"
    shutil.copytree(samples, folder)
    monkeypatch.chdir(folder)
    return folder


def table(path):
    return pd.read_parquet(path).sort_values(["type", "site", "epoch"], ignore_index=True)


def test_the_samples_are_what_the_generator_makes(samples, tmp_path):
    write_samples(tmp_path)
    for name in ("reference.snx", "week/day1.snx", "week/day7.snx"):
        kept, fresh = neqsys.read(samples / name), neqsys.read(tmp_path / name)
        assert_allclose(kept.parameters.apriori, fresh.parameters.apriori, rtol=1e-13)
        assert_allclose(kept.rhs, fresh.rhs, rtol=1e-7, atol=1e-6)


def test_a_week_stacks_solves_and_agrees_with_its_reference(cli, here):
    assert cli("stack", "week/*.snx", "-o", "week.neq", "--eliminate", "TRO*").status == 0
    assert cli("info", "week.neq", "--json").json["parameters"] == 16 * 3 + 7 * 3
    assert cli("defect", "week.neq", "--json").json["free"] == ["tx", "ty", "tz", "rx", "ry", "rz"]
    datum = ("--datum", "nn:t,r", "--reference", "reference.snx")
    solved = cli("solve", "week.neq", *datum, "-o", "week.snx", "--json").json
    assert abs(solved["variance_factor"] - 1) < 3 * (2 / solved["degrees_of_freedom"]) ** 0.5
    fit = cli("helmert", "week.snx", "reference.snx", "-o", "residuals.csv", "--json").json
    assert (fit["stations"], len(pd.read_csv("residuals.csv"))) == (16, 16)
    assert abs(fit["tx_mm"]) < 0.02
    assert fit["rms_mm"] < 1.5
    assert "reference.snx" in (here / "week.snx").read_text()


def test_another_centre_can_remove_our_datum_and_choose_its_own(cli, here):
    cli("solve", "week", "--datum", "cc:1cm", "--reference", "reference.snx", "-o", "ours.snx.gz")
    cli("solve", "week", "--datum", "cc:1cm", "--reference", "reference.snx", "-o", "a.parquet")
    cli("solve", "ours.snx.gz", "--datum", "original", "-o", "b.parquet")
    theirs = ("--datum", "mc", "--reference", "reference.snx", "--stations", "s001, S005 S009,S014")
    cli("solve", "week", *theirs, "-o", "c.parquet")
    cli("solve", "ours.snx.gz", *theirs, "-o", "d.parquet")
    for one, other in ("ab", "cd"):
        one, other = table(f"{one}.parquet"), table(f"{other}.parquet")
        assert_allclose(one["value"], other["value"], rtol=0, atol=1e-6)
        assert_allclose(one["sigma"], other["sigma"], rtol=1e-5)


def test_what_keep_stores_brings_the_parameters_back(cli, here):
    cli("solve", "week", "--datum", "mc", "-o", "direct.parquet")
    (here / "reduced").mkdir()
    for day in range(1, 8):
        files = ("-o", f"reduced/{day}.snx", "--keep", f"kept{day}.neq")
        assert cli("reduce", f"week/day{day}.snx", "--eliminate", "TRO*", *files).status == 0
    cli("stack", "reduced", "-o", "week.neq", "--eliminate", "XPO,YPO", "--keep", "kept8.neq")
    outcome = cli(
        "solve", "week.neq", "--datum", "mc", "--recover", "kept?.neq", "-o", "all.parquet"
    )
    assert outcome.status == 0, outcome.err
    direct, recovered = table("direct.parquet"), table("all.parquet")
    assert_allclose(recovered["value"], direct["value"], rtol=0, atol=1e-7)
    assert_allclose(recovered["sigma"], direct["sigma"], rtol=1e-7)


def test_reduce_fixes_a_station_at_the_values_of_a_file_under_its_new_name(cli, here):
    changes = ("--apriori", "reference.snx", "--fix", "STA*:S001", "--rename", "S003=NEW3")
    assert cli("reduce", "week/day1.snx", "-o", "day.neq", *changes).status == 0
    day = neqsys.read("day.neq")
    assert {"NEW3", "S001", "S003"} & set(day.parameters.site[day.parameters.is_type("STAX")]) == {
        "NEW3"
    }
    assert cli("defect", "day.neq", "--json").json["rank_defect"] == 3


def test_convert_there_and_back_changes_no_number(cli, here):
    cli("convert", "week/day1.snx", "day.neq")
    cli("convert", "day.neq", "DAY.SNX.GZ")
    before, after = neqsys.read("week/day1.snx"), neqsys.read("DAY.SNX.GZ")
    assert np.array_equal(before.matrix, after.matrix)
    assert np.array_equal(before.rhs, after.rhs)
    pd.testing.assert_frame_equal(before.parameters.table, after.parameters.table)


def test_correlations_of_a_selection_go_to_a_table(cli, here):
    cli("solve", "week/day1.snx", "--datum", "mc", "--correlation", "c.csv", "--select", "*PO")
    written = pd.read_csv("c.csv", index_col="parameter")
    expected = neqsys.solve(neqsys.read("week/day1.snx"), "mc").correlation("XPO", "YPO")
    assert list(written.columns) == ["XPO", "YPO"]
    assert_allclose(written, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve week -o out.snx", "free to translate"),
        ("solve week/day9.snx", "no such file. Did you mean day"),
        ("solve nothing*.snx", "no file matches"),
        ("stack week week/day2.snx -o out.neq", "hold the same data"),
        ("stack week -o week/day1.snx", "is an input"),
        ("solve week --datum mc --reference reference.snx -o reference.snx", "is an input"),
        ("stack week -o out.txt", "written as .snx"),
        ("stack week -o missing/out.neq", "no folder missing"),
        ("stack week -o out.neq --eliminate TRX*", "no parameter matches TRX"),
        ("stack week -o out.neq --weights 1,2", "2 weights for 7 inputs"),
        ("stack week -o out.neq --keep kept.neq", "needs --eliminate"),
        ("solve week --datum mc --constrain UT", "Write --constrain"),
        ("solve week --datum mc --solver lapack", "no solver"),
        ("solve week --datum mc --ambiguities fixed", "no input holds ambiguity"),
        ("solve week --datum mc --recover week/day1.snx", "not a .neq file"),
        ("helmert week/day1.snx reference.snx", "needs a datum"),
        ("info week", "stands for 7 files"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing_behind(cli, here, arguments, message):
    before = {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("error:")) == (1, "", 1)
    assert message in outcome.err
    assert {path: path.read_bytes() for path in here.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy", "pandas", "rich"]),
        (["solve", "week", "--datum", "mc"], ["numba", "matplotlib", "dask", "neqsys.orbit"]),
    ],
)
def test_a_command_imports_only_what_it_needs(here, arguments, unwanted):
    program = (
        "import sys; from neqsys_cli.main import run; "
        f"sys.exit(run({arguments}) or [name for name in {unwanted} if name in sys.modules] or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_letter_that_the_terminal_lacks_is_escaped(samples, tmp_path):
    path = shutil.copy(samples / "reference.snx", tmp_path / "zürich.snx")
    command = [sys.executable, "-c", "from neqsys_cli.main import main; main()", "info", path]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert r"z\xfcrich.snx" in done.stdout
