import json
import pickle
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.report import results as stored
from neqsys.report.experiment import experiment, run_experiment
from neqsys.report.plan import plan_of

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")

CONFIG = """
reference = "frames/reference.snx"
[variants.core]
datum = "nn:t,r"
stations = "core.txt"
[variants."wet held"]
datum = "cc:5mm"
constrain = { "TRO*" = "2cm" }
"""


@pytest.fixture(scope="module")
def days(samples):
    return sorted((samples / "week").glob("*.snx"))


@pytest.fixture(scope="module")
def daily(days, samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily")
    settings = {"each": True, "reference": str(samples / "reference.snx"), "csv": True}
    run_experiment(days, folder, plan_of(["mc", "nn:t"], settings=settings))
    return folder


def test_variants_named_in_toml_equal_separate_solve_commands(cli, samples, tmp_path):
    (tmp_path / "frames").mkdir()
    reference = shutil.copy(samples / "reference.snx", tmp_path / "frames")
    (tmp_path / "core.txt").write_text("s001, s004 S006\nS009 S012\n")
    (tmp_path / "variants.toml").write_text(CONFIG)
    week, out = samples / "week", tmp_path / "out"
    outcome = cli("experiment", week, "--config", tmp_path / "variants.toml", "-o", out, "--json")
    assert outcome.json["variants"] == json.loads((out / "summary.json").read_text())["variants"]
    estimates = pd.read_parquet(out / "estimates.parquet").set_index("variant")
    for name, options in {
        "core": ("--datum", "nn:t,r", "--stations", tmp_path / "core.txt"),
        "wet held": ("--datum", "cc:5mm", "--constrain", "TRO*=2cm"),
    }.items():
        cli("solve", week, "--reference", reference, *options, "-o", tmp_path / "one.parquet")
        alone = pd.read_parquet(tmp_path / "one.parquet")
        assert_allclose(estimates.loc[name, "correction"], alone["correction"], atol=1e-10)
        assert_allclose(estimates.loc[name, "sigma"], alone["sigma"], rtol=1e-8)


def test_each_solves_every_input_alone_and_records_what_is_singular(daily, days, samples):
    results = pd.read_parquet(daily / "results.parquet").set_index(["variant", "input"])
    frame = neqsys.read(samples / "reference.snx")
    fit = neqsys.helmert(neqsys.solve(neqsys.read(days[4]), "mc", reference=frame), frame)
    assert results.loc[("mc", "day5.snx"), "scale_ppb"] == pytest.approx(
        fit.values["scale_ppb"], 1e-4
    )
    assert results.loc["mc", "solved"].all() and not results.loc["nn:t", "solved"].any()
    assert "free to rotate" in (daily / "report.html").read_text()


@pytest.mark.parametrize("each", [False, True])
def test_each_input_is_read_once(days, each, monkeypatch):
    seen = []
    monkeypatch.setattr("neqsys.report.analysis.read", lambda p: seen.append(p) or neqsys.read(p))
    variants = {"a": {"datum": "mc"}, "b": {"datum": "mc", "free": "s"}, "c": {"datum": "cc:1cm"}}
    experiment(days[:3], plan_of(settings={"each": each, "variants": variants}))
    assert seen == days[:3]


def test_the_work_of_each_can_travel_to_another_process(days):
    def elsewhere(work, paths):
        return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))(p))) for p in paths]

    plan = plan_of(["mc"], settings={"each": True})
    far, near = experiment(days[1::-1], plan, elsewhere), experiment(days[:2], plan)
    pd.testing.assert_frame_equal(far.tables["series"], near.tables["series"])


def test_a_datum_station_may_be_missing_on_some_days(days):
    plan = plan_of(["mc"], settings={"each": True, "stations": [f"S{n:03}" for n in range(1, 17)]})
    assert experiment(days, plan).tables["results"]["datum_stations"].tolist() == [15] * 7


@pytest.mark.parametrize("mode", [(), ("--each",)])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "there is no variant"),
        (("--datum", "mc", "--datum", "mc"), "given twice"),
        (("--datum", "nm:t"), "there is no datum"),
        (("--datum", "none"), "rank defect of 6"),
        (("--datum", "mc", "--stations", "S001,S002,S003,SO04"), "no station SO04. Did you mean"),
        (("--datum", "mc", "--fix", "TROWT"), "Did you mean TROWET"),
        (("--datum", "mc", "--eliminate", "TROWT"), "Did you mean TROWET"),
        (("--datum", "mc", "--weight", "kband=0"), "no input has a part named kband"),
        (("--datum", "mc", "--ambiguities", "fixed"), "ambiguity conditions"),
        (("--preset", "5-02-9"), "there is no preset"),
        (("--preset", "5-02-2"), "not a variant"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(cli, days, tmp_path, mode, options, cause):
    outcome = cli("experiment", *days[:2], *mode, *options, "-o", tmp_path / "out")
    assert outcome.status == 1 and cause in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_mistyped_key_a_repeated_input_and_a_foreign_folder_are_refused(cli, days, tmp_path):
    (tmp_path / "v.toml").write_text('[variants.a]\ndatun = "mc"\n')
    outcome = cli("experiment", days[0], "--config", tmp_path / "v.toml", "-o", tmp_path)
    assert "line 2" in outcome.err and "Did you mean datum" in outcome.err
    twice = cli("experiment", days[0], days[0], "--each", "--datum", "mc", "-o", tmp_path)
    assert "hold the same data" in twice.err
    (tmp_path / "summary.json").write_text("{}")
    assert "something else" in cli("experiment", days[0], "--datum", "mc", "-o", tmp_path).err
    assert (tmp_path / "summary.json").read_text() == "{}"


def test_a_new_experiment_replaces_the_old_one_whole_or_not_at_all(
    daily, days, tmp_path, monkeypatch
):
    folder = shutil.copytree(daily, tmp_path / "again")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    plan = plan_of(["mc"], settings={"resample": 0})
    with monkeypatch.context() as patch:
        patch.setattr("neqsys.report.page.Page.write", lambda *_: open(tmp_path / "no/folder"))  # noqa: PTH123, SIM115
        with pytest.raises(OSError):
            run_experiment(days[:1], folder, plan)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    tables = run_experiment(days[:1], folder, plan)["tables"]
    assert "statistics" not in tables
    expected = {"summary.json", "report.html", *(f"{name}.parquet" for name in tables)}
    assert {path.name for path in folder.iterdir()} == expected


def test_series_gives_statistics_means_and_a_comparison(cli, daily, tmp_path):
    folder = shutil.copytree(daily, tmp_path / "daily")
    (tmp_path / "geocentre.csv").write_text("start,end,z_mm\n2024-01-01,2024-02-01,2.0\n")
    found = cli(
        "series", folder, "--mean", "week", "--against", tmp_path / "geocentre.csv", "--json"
    ).json
    results = pd.read_parquet(folder / "results.parquet").query("solved")
    (scale,) = (row for row in found["statistics"] if row["quantity"] == "scale_ppb")
    assert scale["scatter"] == pytest.approx(results["scale_ppb"].std())
    assert {(row["start"][:10], row["count"]) for row in found["means"]} == {("2024-01-07", 7)}
    (row,) = found["comparison"]
    assert row["mean_difference_mm"] == pytest.approx(-results["tz_mm"].mean() - 2)
    assert "geocentre.csv" in (folder / "report.html").read_text()
    assert {"means", "comparison"} <= stored.read_results(folder).tables.keys()
    assert "scatter" in cli("series", folder).out


def test_a_damaged_folder_is_refused(cli, daily, tmp_path):
    assert "no summary.json" in cli("series", tmp_path).err
    folder = shutil.copytree(daily, tmp_path / "daily")
    (folder / "series.parquet").write_bytes((daily / "series.parquet").read_bytes()[:999])
    assert "series.parquet: is damaged" in cli("report", folder, "-o", tmp_path / "r.html").err
    assert not (tmp_path / "r.html").exists()


@pytest.mark.parametrize(("kind", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_report_of_a_solution_shows_it_and_saves_its_figures(cli, days, tmp_path, kind, mark):
    solution, page = tmp_path / "day.snx", tmp_path / "day.html"
    cli("solve", days[0], "--datum", "nn:t,r", "-o", solution)
    written = cli("report", solution, "-o", page, "--figures", kind, "--json").json
    fit = cli("helmert", solution, solution, "--json").json
    assert (
        f"All {fit['stations']} stations" in page.read_text() and "shape kept" in page.read_text()
    )
    saved = sorted((tmp_path / "figures").iterdir())
    assert len(saved) == len(written["figures"]) == page.read_text().count("<img")
    assert all(path.read_bytes().startswith(mark) for path in saved)


def test_normal_equations_without_a_datum_are_reported_under_minimum_constraints(
    cli, days, tmp_path
):
    outcome = cli("report", days[0], "-o", tmp_path / "day.html")
    assert outcome.status == 0 and "shown under minimum constraints" in outcome.err
    assert "shown under minimum constraints" in (tmp_path / "day.html").read_text()


def test_csv_tables_never_replace_a_file_of_the_user(cli, days, tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    outcome = cli("experiment", days[0], "--datum", "mc", "--csv", "-o", tmp_path)
    assert outcome.status == 1 and "not from an experiment" in outcome.err
    assert (tmp_path / "stations.csv").read_text() == "mine"
