import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from tests.combination.series import World, east_north_up
from tests.combination.test_combine_ties import two_techniques
from tests.formats.test_station_models import PSD, SOLN, saved

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six years, with the earthquake that the two model files describe."""
    folder, world = tmp_path_factory.mktemp("series"), World(8, jumps=[(0, 0.5, [0.3, 0.1, 0])])
    (folder / "days").mkdir()
    for number, years in enumerate(np.linspace(-3, 3, 8)):
        add, since = np.zeros((8, 3)), max(years - 0.5, 0)
        up = -0.04 * (1 - np.exp(-since / 0.5)) + 0.01 * (1 - np.exp(-since / 3))
        add[0] = np.array([0.03 * np.log(1 + since / 0.2), 0, up]) @ east_north_up(world.xyz[0])
        neqsys.write(world.observed(years, add=add), folder / "days" / f"{number}.snx")
    saved(folder, SOLN, "soln.snx")
    saved(folder, PSD, "psd.snx")
    return folder


def models(folder):
    return "--discontinuities", folder / "soln.snx", "--psd", folder / "psd.snx"


def test_the_combined_frame_serves_as_a_reference_with_its_own_models(cli, folder, tmp_path):
    frame, last = tmp_path / "frame.snx", folder / "days" / "7.snx"
    options = "--velocities", "--helmert", "--datum", "inner", "--epoch", "2015-01-01"
    summary = cli("combine", folder / "days", "-o", frame, *options, *models(folder), "--json").json
    assert summary["variance_factor"] == pytest.approx(1, abs=0.4)
    assert (summary["inputs"], summary["epoch"]) == (8, "2015-01-01T00:00:00")
    assert len(pd.read_parquet(tmp_path / "frame.residuals.parquet")) == 64
    assert len(pd.read_parquet(summary["tables"]["helmert"])) == 8
    assert cli("helmert", last, frame, "--json").json["rms_mm"] < 2.5
    assert cli("defect", frame, "--json").json["rank_defect"] == 14
    again = tmp_path / "again.snx"
    assert cli("solve", frame, "--datum", "original", "-o", again).status == 0
    assert_allclose(
        neqsys.read(again).stated.values, neqsys.read(frame).stated.values, rtol=0, atol=1e-6
    )
    held = "--free", "t,r,s", "--datum", "mc", "-o", again
    assert cli("solve", last, "--reference", frame, *held).status == 0
    assert abs(cli("helmert", again, frame, "--json").json["tx_mm"]) < 1e-3


def test_solve_and_helmert_take_the_models_of_a_reference_from_files(cli, folder, tmp_path):
    frame, last, day = tmp_path / "frame.snx", folder / "days" / "7.snx", tmp_path / "day.snx"
    cli("combine", folder / "days", "-o", frame, "--velocities", "--no-tables", *models(folder))
    assert [each.name for each in tmp_path.iterdir()] == ["frame.snx"]
    text = frame.read_text()
    frame.write_text(text.replace("SOLUTION/POSTSEISMIC", "SOLUTION/UNKNOWN"))
    assert cli("helmert", last, frame, "--json").json["rms_mm"] > 8
    assert cli("helmert", last, frame, *models(folder), "--json").json["rms_mm"] < 2.5
    cli("solve", last, "--datum", "cc:0.01mm", "--reference", frame, *models(folder), "-o", day)
    assert cli("helmert", day, last, "--json").json["rms_mm"] < 2.5
    assert "describe the --reference" in cli("solve", last, *models(folder)).err


def test_a_settings_file_equals_the_options_and_yields_to_them(cli, folder, tmp_path):
    (folder / "frame.toml").write_text(
        'inputs = "days"\nvelocities = true\ndiscontinuities = "soln.snx"\npsd = "psd.snx"\n'
        'epoch = 2014-01-01\n[[group]]\nname = "early"\ninputs = "[0-3].snx"\nweight = 4\n'
    )
    one, other = tmp_path / "one.csv", tmp_path / "other.csv"
    assert (
        cli("combine", "--config", folder / "frame.toml", "-o", one, "--epoch", "2016:001").status
        == 0
    )
    options = "--velocities", "--epoch", "2016-01-01", "--weights", "4,4,4,4,1,1,1,1"
    assert cli("combine", folder / "days", "-o", other, *options, *models(folder)).status == 0
    assert one.read_text() == other.read_text()
    typo = cli("combine", "--config", saved(tmp_path, "velocity = true\n", "bad.toml"), "-o", one)
    assert typo.status == 1 and "line 1" in typo.err and "Did you mean velocities?" in typo.err


def test_defect_shows_two_loose_networks_and_that_ties_join_them(cli, tmp_path):
    _, _, series, ties = two_techniques()
    days, surveys = (
        [tmp_path / f"{each.metadata.name}.neq" for each in some] for some in (series, ties)
    )
    for equations, path in zip([*series, *ties], [*days, *surveys], strict=True):
        neqsys.write(equations, path)
    free, frame = tmp_path / "free.neq", tmp_path / "frame.snx"
    failed = cli("combine", *days, "--velocities", "--datum", "mc", "-o", frame)
    assert failed.status == 1 and "--ties" in failed.err and not frame.exists()
    assert cli("combine", *days, "--velocities", "-o", free).status == 0
    assert len(cli("defect", free, "--json").json["networks"]) == 2
    assert cli("combine", *days, "--ties", *surveys, "--velocities", "-o", free).status == 0
    assert cli("defect", free, "--json").json["networks"] == []
    assert cli("solve", free, "--datum", "nn:t,r,s", "--stations", "G*").status == 0


def test_an_output_never_replaces_a_model_file_and_needs_a_known_format(cli, folder):
    days = folder / "days"
    assert "is an input" in cli("combine", days, "-o", folder / "psd.snx", *models(folder)).err
    assert "written as .snx" in cli("combine", days, "-o", folder / "frame.txt").err


@pytest.mark.parametrize("weights", ["equal", "vce"])
def test_five_centres_come_closer_to_the_igs_combination_than_the_average_centre(
    cli, real_data, tmp_path, weights
):
    folder, frame = real_data / "sinex" / "series-igs-ac-18782", tmp_path / "day.snx"
    centres = [next(folder.glob(f"{name}*")) for name in ("cof", "emr", "esa", "gfz", "jpl")]
    options = "--helmert", "--weights", weights, "--datum", "inner", "--json"
    combined = cli("combine", *centres, "-o", frame, *options)
    assert combined.json["left_out"] == {"gfz18782.ssc.gz": ["UT has the opposite sign"]}
    ours, *theirs = (
        cli("helmert", each, folder / "igs16P18782.ssc.gz", "--json").json["rms_mm"]
        for each in (frame, *centres)
    )
    assert ours < min(2.5, np.mean(theirs))


def test_tables_replace_and_remove_only_what_combine_wrote(cli, folder, tmp_path):
    command = "combine", folder / "days", "--velocities", "-o", tmp_path / "frame.csv"
    ties, helmert = tmp_path / "frame.ties.parquet", tmp_path / "frame.helmert.parquet"
    pd.DataFrame({"mine": [1]}).to_parquet(ties)
    assert cli(*command, "--helmert", "--datum", "inner").status == 0 and helmert.exists()
    assert cli(*command).status == 0 and not helmert.exists()
    assert list(pd.read_parquet(ties)) == ["mine"]
    helmert.write_text("mine")
    assert "not written by combine" in cli(*command, "--helmert").err
    assert helmert.read_text() == "mine"


def test_helmert_parameters_without_a_datum_keep_the_mean_frame_and_say_so(cli, folder, tmp_path):
    one, other = tmp_path / "one.csv", tmp_path / "other.csv"
    command = "combine", folder / "days", "--velocities", "--helmert", "--no-tables"
    assert "--datum inner" in cli(*command, "-o", one).err
    cli(*command, "--datum", "inner", "-o", other)
    assert one.read_text() == other.read_text()
    assert "rank defect of 14" in cli(*command, "--datum", "none", "-o", one).err
    first = folder / "days" / "0.snx"
    assert cli(*command, "--reference", first, "-o", one, "--json").json["datum"].startswith("mc")
    assert cli("combine", first, "--helmert", "-o", one).status == 0


def test_one_trouble_of_many_files_is_shown_a_few_times_and_counted(cli, folder, tmp_path):
    for path in (folder / "days").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("%ENDSNX", ""))
    err = cli("combine", tmp_path, "--velocities", "--no-tables", "-o", tmp_path / "frame.csv").err
    assert err.count(str(tmp_path)) == 5 and "each of 8 files" in err
