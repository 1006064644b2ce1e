"""The answers that were computed apart from this project, through the commands."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.frame.helmert_design import COMPONENTS, frame_motion
from tests.normals.systems import baseline_lengths_m

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")


@pytest.fixture
def folder(real_data):
    return real_data / "sinex"


def euref_misses_mm(cli, folder, tmp_path, *options):
    """The week's stack minus the published weekly coordinates, a row a station."""
    week, output = folder / "series-euref-2297", tmp_path / "week.csv"
    assert cli("solve", week, "-o", output, *options).status == 0
    ours = pd.read_csv(output).pivot(index="site", columns="type", values="value")
    truth = pd.read_csv(week / "weekly_truth.tsv", sep="\t", index_col="site")
    return 1e3 * (ours.to_numpy() - truth.loc[ours.index, ["x_m", "y_m", "z_m"]].to_numpy())


def test_the_euref_days_stack_to_the_weekly_solution_but_for_a_shift(cli, folder, tmp_path):
    misses = euref_misses_mm(cli, folder, tmp_path)
    assert_allclose(misses.mean(axis=0), [-1.08, -1.62, -1.59], atol=0.005)
    assert abs(misses - misses.mean(axis=0)).max() == pytest.approx(0.14, abs=0.005)
    assert cli("defect", folder / "series-euref-2297", "--json").json["rank_defect"] == 0


def test_a_condition_on_top_distorts_euref_unless_it_is_freed_first(cli, folder, tmp_path):
    week = folder / "series-euref-2297"
    truth = pd.read_csv(week / "weekly_truth.tsv", sep="\t", index_col="site")
    total = neqsys.stack(neqsys.read(path) for path in sorted(week.glob("*.snx")))
    values = truth.loc[total.parameters.site[::3], ["x_m", "y_m", "z_m"]].to_numpy().ravel()

    def distortion_mm(equations):
        solution = neqsys.solve(equations.with_apriori(values), "nn:t:0.001mm")
        return 1e3 * abs(solution.values - values).max()

    assert distortion_mm(total) == pytest.approx(0.56, abs=0.01)
    assert distortion_mm(neqsys.free(total, "t")) < 0.145
    misses = euref_misses_mm(cli, folder, tmp_path, "--free", "t", "--datum", "nn:t")
    assert abs(misses - misses.mean(axis=0)).max() < 0.145


def test_the_swarm_normals_have_their_published_variance_factor(cli, folder):
    solved = cli("solve", folder / "neq-gravity/normals_swarm1_2013-11.snx.gz", "--json").json
    assert solved["variance_factor"] == pytest.approx(0.999998, abs=5e-7)


@pytest.mark.parametrize("solver", ["dense", "cholmod"])
def test_a_vlbi_session_is_free_in_all_but_scale(cli, folder, solver):
    path = folder / "neq-vlbi/21DEC20XA.snx.gz"
    found = cli("defect", path, "--json", "--solver", solver).json
    assert (found["rank_defect"], found["weak"]) == (6, [])
    assert found["free"] == ["tx", "ty", "tz", "rx", "ry", "rz"]
    assert sorted(found["coupled"]) == ["UT1", "XPO", "YPO"]
    assert cli("solve", path, "--solver", solver).status == 1


def test_a_vlbi_session_cannot_see_our_frame_motion_with_its_earth_orientation(folder):
    session = neqsys.read(folder / "neq-vlbi/21DEC20XA.snx.gz")
    motion = frame_motion(session.parameters, COMPONENTS)
    seen = np.diag(motion.T @ session.matrix @ motion) / (session.matrix.diagonal() @ motion**2)
    assert abs(np.delete(seen, 3)).max() < 1e-6 < 1e-3 < seen[3]


def test_minimum_constraints_leave_vlbi_baselines_unchanged(folder):
    session = neqsys.read(folder / "neq-vlbi/21DEC20XA.snx.gz")
    some = np.unique(session.parameters.site[session.parameters.is_type("STAX")])[:4]
    one, other = neqsys.solve(session, "mc"), neqsys.solve(session, "mc", stations=some)
    assert_allclose(baseline_lengths_m(one), baseline_lengths_m(other), rtol=0, atol=1e-7)


def test_a_session_with_sources_also_leaves_the_sky_free_to_turn(cli, folder):
    found = cli("defect", folder / "neq-vlbi/r4721.snx.gz", "--json").json
    assert found["free"] == ["tx", "ty", "tz", "rx", "ry", "rz"]
    assert any(name.startswith("RS_RA") for name in found["undetermined"])


def test_cof_minus_igs_has_the_known_transformation(cli, folder):
    day = folder / "series-igs-ac-18782"
    fit = cli("helmert", day / "cof18782.ssc.gz", day / "igs16P18782.ssc.gz", "--json").json
    assert fit["stations"] == 238
    lengths = [fit[key] for key in ("tx_mm", "ty_mm", "tz_mm", "rms_mm")]
    assert_allclose(lengths, [-0.22, 1.24, 0.42, 3.31], atol=0.005)
    assert_allclose([fit[f"r{axis}_mas"] for axis in "xyz"], [0.0304, 0.0322, 0.0301], atol=5e-5)
    assert fit["scale_ppb"] == pytest.approx(-0.085, abs=5e-4)


def test_emr_minus_igs_has_the_known_transformation(cli, folder):
    day = folder / "series-igs-ac-18782"
    fit = cli("helmert", day / "emr18782.ssc", day / "igs16P18782.ssc.gz", "--json").json
    assert fit["stations"] == 77
    lengths = [fit[key] for key in ("tx_mm", "ty_mm", "tz_mm", "rms_mm")]
    assert_allclose(lengths, [-12.81, -0.61, -23.37, 2.04], atol=0.005)
