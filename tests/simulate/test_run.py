import numpy as np
import pytest

from neqsys.formats.sp3 import read_sp3
from neqsys.simulate import files
from neqsys.simulate.catalogue import load_scenario
from neqsys.simulate.constellation import gps_orbits
from neqsys.simulate.equipment import transmitters
from neqsys.simulate.run import dates, simulate, simulate_day
from neqsys.simulate.world import World

TINY = "stations.count = 2\n[gps]\nstep_s = 900\nplanes = 2\nper_plane = 2\n"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    return tmp_path / "tiny.toml"


def content(day):
    """SINEX is left out, since it carries the time of writing."""
    paths = (path for path in day.rglob("*.*") if path.suffix != ".snx")
    return {path.relative_to(day): path.read_bytes() for path in paths}


def test_the_command_writes_a_folder_a_day_and_a_day_alone_comes_out_the_same(
    cli, scenario, tmp_path
):
    found = cli(
        "simulate", scenario, "-o", tmp_path / "two", "--days", 2, "--seed", 7, "--json"
    ).json
    assert [day["day"] for day in found["days"]] == ["2008-04-01", "2008-04-02"]
    assert sorted(path.name for path in (tmp_path / "two").iterdir()) == [
        "2008-04-01",
        "2008-04-02",
    ]
    assert found["days"][0]["gps_links"] > 100
    second = tmp_path / "two" / "2008-04-02"
    stamped = load_scenario(second / "truth" / "scenario.toml", {"days": 2})
    assert content(simulate_day(stamped, dates(stamped)[1], tmp_path / "one")) == content(second)


def test_a_day_that_is_there_is_kept_and_another_seed_is_refused(cli, scenario, tmp_path):
    (day,) = simulate(scenario, tmp_path / "days")
    (day / "mine.txt").write_text("kept")
    before = content(day)
    assert "is there already" in cli("simulate", scenario, "-o", day.parent).err
    refused = cli("simulate", scenario, "-o", day.parent, "--seed", 2)
    assert (refused.status, "not from this scenario and seed" in refused.err) == (1, True)
    assert content(day) == before
    (other,) = simulate(scenario, tmp_path / "other", seed=2, changes={"compress": True})
    assert len(list(other.glob("observations/*.rnx.gz"))) == 2
    assert (other / "truth/ambiguities.csv").read_text() != (
        day / "truth/ambiguities.csv"
    ).read_text()


def test_a_failed_write_leaves_no_day_behind(scenario, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(files, "write_rinex", full)
    with pytest.raises(OSError, match="No space"):
        simulate(scenario, tmp_path / "days")
    assert not list((tmp_path / "days").iterdir())


def test_a_mistyped_name_gets_a_suggestion(cli, tmp_path):
    assert "Did you mean small?" in cli("simulate", "smal", "-o", tmp_path).err


def test_over_an_earth_at_rest_an_extra_plane_stays_polar_and_in_place(scenario, tmp_path):
    plane = {"count": 1, "inclination_deg": 89, "node_deg": 85}
    changes = {"earth": {"rotation_rate": 0}, "gps": {"extra_planes": [plane]}}
    (day,) = simulate(scenario, tmp_path / "days", changes=changes)
    position_m = read_sp3(day / "truth" / "gps.sp3").positions_m[:, 4]
    normal = np.cross(position_m[:-1], position_m[1:])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    assert np.degrees(np.arccos(normal[:, 2])) == pytest.approx(89, abs=0.1)
    assert np.ptp(normal, axis=0).max() < 1e-3


def test_force_errors_move_the_true_orbits_but_not_the_a_priori_field(scenario):
    def simulated(**errors):
        chosen = load_scenario(scenario, {"force_errors": errors})
        world = World.on(chosen, chosen.start)
        return world, gps_orbits(world, transmitters(world))[0].state(86_400.0)[0]

    (exact, end_m), (spoilt, other_m) = simulated(), simulated(gravity=0.01, gps_m_s2=1e-9)
    assert 0.05 < np.linalg.norm(other_m - end_m) < 20
    assert np.array_equal(exact.apriori_gravity.cs, spoilt.apriori_gravity.cs)
    errors = spoilt.environment.models.gravity.cs - spoilt.apriori_gravity.cs
    assert not errors[:, :3].any()
    assert np.std(errors[:, 20, 1:]) == pytest.approx(0.01 * 1e-5 / 400, rel=0.3)
