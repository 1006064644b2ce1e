"""Campaigns in this process. None of them may need Dask."""

import errno
import json
import os
import shutil
import warnings

import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning
from neqsys.arc.process import process_arc
from neqsys.campaign import analysis, arcs
from neqsys.campaign.run import run_campaign
from neqsys.formats.files import read_estimates
from tests.campaign.campaigns import (
    DAYS,
    SETTINGS,
    SIMULATION,
    assert_same,
    assert_same_stack,
    on_copied_data,
    statuses,
    written,
)

pytestmark = pytest.mark.usefixtures("without_dask")


@pytest.fixture
def finished(reference, tmp_path, no_reports):
    """A campaign that is complete, after its data and results have moved to other folders."""
    shutil.copytree(reference / "main", tmp_path / "out" / "main")
    return on_copied_data(reference, tmp_path)


def arc_folder(output, number):
    return output / "main" / "arcs" / DAYS[number]


def an_observation_file(folder, number):
    return sorted((folder / "data" / DAYS[number] / "observations").iterdir())[0]


def test_an_arc_of_a_campaign_is_that_of_the_arc_command(reference, tmp_path):
    process_arc(reference / "simulated" / DAYS[1], tmp_path, {"orbits": "fixed"})
    ours, theirs = (neqsys.read(each / "arc.neq") for each in (arc_folder(reference, 1), tmp_path))
    assert_same(ours, theirs)


def test_the_stack_is_that_of_the_whole_arcs_and_finds_the_true_stations(reference):
    whole = (neqsys.read(arc_folder(reference, n) / "arc.neq") for n in range(len(DAYS)))
    expected = neqsys.stack(whole, separate=["TRO*", "AMB*"], eliminate=["TRO*", "AMB*"])
    total = neqsys.read(reference / "main" / "stack.neq")
    assert_same(total, expected, 1e-9)
    solution = neqsys.solve(total, ambiguities="fixed")
    truth = read_estimates(reference / "simulated" / DAYS[0] / "truth" / "stations.snx")
    assert neqsys.helmert(solution, truth).rms_mm < 10
    assert_allclose(solution.variance_factor, 1, atol=0.15)


def test_the_page_leads_to_each_report_and_no_scratch_file_is_left(reference):
    assert 'href="main/datums/report.html"' in (reference / "report.html").read_text()
    assert (reference / "main" / "datums" / "report.html").is_file()
    assert not [*reference.rglob("*.part"), *reference.glob(".work")]


def test_nothing_is_done_again_if_files_were_only_moved_or_touched(finished):
    summary = run_campaign(finished)
    assert statuses(summary) == ["kept"] * 4
    assert summary["runs"]["main"]["stack"]["status"] == "kept"
    assert summary == json.loads((finished.parent / "out" / "summary.json").read_text())


def test_only_the_arc_whose_input_changed_is_done_again_even_at_equal_size_and_date(finished):
    run_campaign(finished)
    path = an_observation_file(finished.parent, 2)
    before, text = path.stat(), path.read_text()
    digit = text.rindex(".") + 3
    path.write_text(f"{text[:digit]}{(int(text[digit]) + 1) % 10}{text[digit + 1 :]}")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    summary = run_campaign(finished)
    assert statuses(summary) == ["kept", "kept", "done", "kept"]
    assert summary["runs"]["main"]["stack"]["status"] == "done"


@pytest.mark.parametrize(
    ("key", "status"), [("most_iterations = 12", "kept"), ("datum = 'nn:t'", "done")]
)
def test_an_arc_is_done_again_if_the_settings_in_force_changed(finished, key, status):
    text = finished.read_text().replace("[arc]", f"skip = '{DAYS[1]}..{DAYS[3]}'\n[arc]\n{key}")
    finished.write_text(text)
    summary = run_campaign(finished)
    assert statuses(summary) == [status]
    assert summary["runs"]["main"]["stack"]["arcs"] == 1


def test_results_that_are_cut_short_or_missing_are_made_again(finished, reference):
    output = finished.parent / "out"
    os.truncate(arc_folder(output, 0) / "arc.neq", 1000)
    os.truncate(arc_folder(output, 1) / ".stamp.json", 100)
    (arc_folder(output, 2) / "solution.snx").unlink()
    os.truncate(output / "main" / "stack.neq", 1000)
    assert statuses(run_campaign(finished)) == ["done", "done", "done", "kept"]
    assert_same_stack(output, reference)


def test_a_failed_arc_is_recorded_and_the_rest_go_on(cli, reference, tmp_path):
    shutil.copytree(reference / "main", tmp_path / "out" / "main")
    config = on_copied_data(reference, tmp_path, "2008-092..2008-096")
    orbits = tmp_path / "data" / DAYS[1] / "products" / "gps.sp3"
    orbits.write_text(orbits.read_text().replace("\nPG02 ", "\nPG02 <b>", 1))
    outcome = cli("campaign", config, "--json")
    summary = json.loads(outcome.out)
    assert outcome.status == 3
    assert statuses(summary) == ["kept", "failed", "kept", "kept", "failed"]
    damaged, absent = (failure["reason"] for failure in summary["failures"])
    assert "gps.sp3, line" in damaged
    assert "no GPS observations" in absent
    assert "no file matches data/2008-04-05" in outcome.err
    assert "still holds an earlier result" in outcome.err
    assert len(neqsys.read(tmp_path / "out" / "main" / "stack.neq").metadata.origins) == 3
    for page in ("report.html", "main/datums/report.html"):
        text = (tmp_path / "out" / page).read_text()
        assert "gps.sp3, line" in text
        assert "&lt;b&gt;" in text


def test_a_fault_of_the_program_in_one_arc_is_recorded_with_its_traceback(finished, monkeypatch):
    shutil.rmtree(arc_folder(finished.parent / "out", 3))
    monkeypatch.setattr(arcs, "process_arc", lambda *_: 1 / 0)
    arc = run_campaign(finished)["runs"]["main"]["days"][DAYS[3]]
    assert arc["reason"] == "ZeroDivisionError: division by zero"
    assert "test_run.py" in arc["traceback"]


@pytest.mark.parametrize(
    ("name", "failed"),
    [(".stamp.json", DAYS[0]), ("stack.neq", "stack")],
)
def test_a_full_disk_leaves_nothing_that_passes_for_whole(
    finished, reference, monkeypatch, name, failed
):
    output, move = finished.parent / "out", os.replace
    run_campaign(finished)
    shutil.rmtree(arc_folder(output, 0))
    os.truncate(output / "main" / "stack.neq", 1000)

    def fails(source, target):
        if os.path.basename(target) == name:  # noqa: PTH119
            raise OSError(errno.ENOSPC, "No space left on device")
        move(source, target)

    with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(os, "replace", fails)
        failure = run_campaign(finished)["failures"][0]
    assert failure["step"] == failed
    assert "no space left on device" in failure["reason"]
    assert (output / "main" / "stack.neq").exists() == (failed != "stack")
    assert run_campaign(finished)["failures"] == []
    assert_same_stack(output, reference)


def test_a_station_to_exclude_must_exist_but_not_on_every_day(finished):
    name = an_observation_file(finished.parent, 0).name[:4].upper()
    an_observation_file(finished.parent, 0).unlink()
    text = finished.read_text().replace(
        "[arc]", f"skip = '{DAYS[2]}..{DAYS[3]}'\n[arc]\nexclude = 'NAME'"
    )
    finished.write_text(text.replace("NAME", name))
    days = run_campaign(finished)["runs"]["main"]["days"]
    assert [arc["stations"] for arc in days.values()] == [7, 7]
    finished.write_text(text.replace("NAME", "WESD"))
    with pytest.raises(InputError, match="Did you mean WEST"):
        run_campaign(finished)


def test_a_failed_download_that_a_wildcard_takes_in_is_a_warning(finished):
    keys = "inputs = ['data/{date}/observations/*', 'data/{date}/[ap]*']\ndays = 2008-04-01"
    written(finished.parent, f"output = 'out'\n{keys}\n{SETTINGS}")
    (finished.parent / "data" / DAYS[0] / "observations" / "lost.rnx").write_text("<html>")
    with pytest.warns(InputWarning, match=r"main 2008-04-01: .*lost.rnx.*web page"):
        assert statuses(run_campaign(finished)) == ["kept"]


def test_neighbours_add_the_products_of_the_days_around(finished, monkeypatch):
    keys = "inputs = 'data/{date}'\nneighbours = 'data/{date}/products/*.sp3'\ndays = 2008-04-02"
    written(finished.parent, f"output = 'out'\n{keys}\n{SETTINGS}")
    given = []
    monkeypatch.setattr(arcs, "process_arc", lambda paths, *_: given.extend(paths))
    with pytest.warns(InputWarning):
        run_campaign(finished)
    assert sorted(path.parts[-3] for path in given if path.name == "gps.sp3") == DAYS[:3]


@pytest.mark.filterwarnings("error::neqsys.InputWarning")
def test_a_folder_of_many_days_gives_each_its_files_and_none_of_the_results(finished, reference):
    shutil.copy(arc_folder(reference, 0) / "solution.snx", finished.parent / "out" / "main")
    skip = f"skip = ['{DAYS[0]}', '{DAYS[2]}..{DAYS[3]}']"
    written(finished.parent, f"output = 'out'\ninputs = '.'\n{skip}\n{SETTINGS}")
    assert list(run_campaign(finished)["runs"]["main"]["days"]) == [DAYS[1]]
    alone = finished.parent / ".alone"
    process_arc(finished.parent / "data", alone, {"orbits": "fixed", "day": DAYS[1]})
    ours = neqsys.read(arc_folder(finished.parent / "out", 1) / "arc.neq")
    assert_same(ours, neqsys.read(alone / "arc.neq"))


def test_inputs_among_the_results_are_refused(finished):
    written(finished.parent, f"output = 'out'\ninputs = ['data', 'out/main/arcs']\n{SETTINGS}")
    with pytest.raises(InputError, match="where results go"):
        run_campaign(finished)


def test_the_stack_keeps_what_is_not_named_for_elimination(finished):
    finished.write_text(f"{finished.read_text()}\n[stack]\neliminate = 'AMB*'")
    assert statuses(run_campaign(finished)) == ["kept"] * 4
    types = neqsys.read(finished.parent / "out" / "main" / "stack.neq").parameters.type
    assert set(types) == {"STAX", "STAY", "STAZ", "TROTOT"}


def test_simulated_days_are_made_again_only_if_the_scenario_changed(
    reference, tmp_path, no_reports
):
    shutil.copytree(reference, tmp_path / "campaign-results")
    day, one_day = tmp_path / "campaign-results" / "simulated" / DAYS[0], "days = 1"
    (day / "truth" / "mark").touch()
    text = SIMULATION.replace(f"days = {len(DAYS)}", one_day)
    assert statuses(run_campaign(written(tmp_path, text))) == ["kept"]
    assert (day / "truth" / "mark").exists()
    text = text.replace("[simulation]", "[simulation]\nseed = 2")
    assert statuses(run_campaign(written(tmp_path, text))) == ["done"]


def test_a_second_campaign_in_the_same_folder_is_refused(finished, monkeypatch):
    monkeypatch.setattr(analysis, "run_experiment", lambda *_, **__: run_campaign(finished))
    assert "another campaign is at work" in run_campaign(finished)["failures"][0]["reason"]
