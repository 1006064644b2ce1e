import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from neqsys.earth.ellipsoid import geodetic
from neqsys.errors import InputError
from neqsys.simulate.arc_settings import arc_settings
from neqsys.simulate.catalogue import built_in, load_scenario
from neqsys.simulate.stations import sites


def written(folder, text, name="mine.toml"):
    (folder / name).write_text(text)
    return folder / name


def positions_m(scenario):
    return np.array([site.marker.true_m for site in sites(scenario)])


def test_the_built_in_scenarios_have_their_stated_sizes():
    found = {name: load_scenario(name) for name in built_in()}
    sizes = {k: (len(sites(v)), v.gps.count, len(v.satellites)) for k, v in found.items()}
    expected = {"ground": (17, 24, 0), "small": (16, 24, 2), "champ": (60, 30, 1)}
    assert sizes == {**expected, "koenig": (70, 30, 2)}
    full = found["koenig"]
    assert (full.gps.step_s, full.kband.step_s, full.earth.gravity_degree) == (30, 5, 120)


def test_the_mesh_has_twelve_stations_on_each_of_five_parallels_and_a_shifted_a_priori():
    network = sites(load_scenario("champ"))
    longitude, latitude, _ = np.degrees(geodetic([site.marker.true_m for site in network]))
    nodes = set(zip(np.rint(longitude) % 360, np.rint(latitude), strict=True))
    assert nodes == {(east, north) for east in range(0, 360, 30) for north in range(-60, 61, 30)}
    assert_allclose([s.marker.apriori_m - s.marker.true_m for s in network], 0.06, atol=1e-8)


def test_an_even_network_is_balanced_and_a_regional_one_stays_in_its_cap():
    everywhere = positions_m(load_scenario("koenig"))
    assert np.linalg.norm(everywhere.mean(axis=0)) < 50e3
    assert pdist(everywhere).min() > 2000e3
    regional = positions_m(load_scenario("small", {"stations": {"radius_deg": 9}}))
    assert 1500e3 < pdist(regional).max() < 2000e3


def test_a_scenario_builds_on_its_base_and_can_drop_a_satellite(tmp_path):
    written(tmp_path, 'base = "champ"\nsatellites.GRCC = false\n[satellites.GRCA]', "pair.toml")
    found = load_scenario(written(tmp_path, 'base = "pair.toml"\nearth.rotation_rate = 0.25'))
    assert list(found.satellites) == ["GRCA"]
    assert (found.earth.rotation_rate, found.earth.gravity_degree) == (0.25, 120)
    assert arc_settings(found)["earth"]["rotation_rate"] == 0.25


def test_arc_settings_hold_the_true_noise_unless_the_scenario_says_otherwise():
    changes = {"noise": {"kband_m_s": 0}, "arc": {"weights": {"ground_code": {"factor": 2}}}}
    weights = arc_settings(load_scenario("champ", changes))["weights"]
    assert weights["ground_code"] == {"sigma": 0.5, "factor": 2}
    assert weights["onboard_phase"] == {"sigma": 0.003}
    assert weights["kband"]["sigma"] > 0


def test_the_manual_names_every_key_and_its_example_is_a_scenario(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text()
    example = load_scenario(written(tmp_path, re.search(r"```toml\n(.*?)```", page, re.S)[1]))
    assert (list(example.satellites), example.gps.count) == (["GRCA", "GRCB"], 35)
    tables = example.model_json_schema()["$defs"].values()
    keys = {key for table in tables for key in table["properties"]}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gps]\nstep = 30", r"line 2: there is no key gps.step. Did you mean step_s"),
        ("[noise]\nslr_m = -1", r"line 2: noise.slr_m = -1"),
        ("[planted]\ngeocentre_m = [0, nan, 0]", "finite"),
        ("[arc.gps]\nstepp_s = 60", r"under \[arc\], there is no key gps.stepp_s"),
        ('base = "mine.toml"', "its own base"),
        ('base = "koenik"', "Did you mean koenig"),
        ("base = 3", "in quotes"),
        ("[satellites.CHAM]", "instruments = false"),
        ('base = "small"\nsatellites.GRCB = false', "names GRCB, which is not in"),
        ('base = "small"\nsatellites.GRCA.ahead_deg = 0', "different ahead_deg"),
        ('base = "small"\nsatellites.GRCX = false', "GRCX"),
        ("slr.stations = 3", "needs a low satellite"),
        ('stations.layout = "none"', "neither a station nor"),
        ("gps.per_plane = 20", "120 GPS satellites"),
        ("stations.sites.S001 = [0, 0, 0]", "S001 twice"),
        ('faults.gaps = [{data = "gps", of = "S999", start_s = 0, length_s = 9}]', "S999"),
    ],
)
def test_a_faulty_scenario_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sites(load_scenario(written(tmp_path, text)))
