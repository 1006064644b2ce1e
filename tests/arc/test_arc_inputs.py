import gzip
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest

from neqsys.arc.inputs import find_files, select_day
from neqsys.arc.intervals import node_shares, piece_edges_s
from neqsys.arc.products import read_forces, read_products
from neqsys.arc.settings import Settings
from neqsys.earth.gravity import builtin_field
from neqsys.earth.rotation import EarthRotation
from neqsys.errors import InputError, InputWarning
from neqsys.formats.icgem import write_icgem
from neqsys.formats.identify import Kind
from neqsys.formats.rinex_clock import write_clocks
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.observe.clock_products import Clocks
from tests.arc.days import FIXED, GROUND, copied, processed, simulated
from tests.formats import model_files


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    folder, few = tmp_path_factory.mktemp("two days"), {"stations": {"count": 1}}
    for start in ("2008-04-01", "2008-04-02"):
        day = simulated(
            "ground", folder / start, GROUND, few, {"start": start, "gps": {"step_s": 900}}
        )
    return day.parent.parent


def test_truth_folders_and_copies_are_passed_over(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    shutil.copy(day / "products" / "gps.sp3", day / "again.SP3")
    (day / "notes.txt").write_text("nothing to see")
    inputs = select_day(find_files([day, day / "products" / "*.atx"]), None)
    assert not any("truth" in file.path.parts[-2:] for file in inputs.files)
    assert [len(inputs.of(kind)) for kind in (Kind.SP3, Kind.ANTEX, Kind.UNKNOWN)] == [1, 1, 0]


def test_several_days_are_an_error_that_names_them(cli, two_days, tmp_path):
    outcome = cli("arc", two_days, "-o", tmp_path / "out")
    assert outcome.status == 1 and not (tmp_path / "out").exists()
    assert all(word in outcome.err for word in ("2008-04-01", "2008-04-02", "--day"))


def test_a_chosen_day_takes_its_own_settings_and_models(cli, two_days, tmp_path):
    outcome = cli(
        "arc",
        two_days,
        "-o",
        tmp_path,
        "--day",
        "2008:093",
        "--orbits",
        "fixed",
        "--clocks",
        "fixed",
    )
    assert outcome.status == 0, outcome.err
    assert (
        "2008-04-02, ground: 4 stations" in outcome.out
        and "troposphere: GPT and GMF" in outcome.out
    )
    assert (
        "no observations of 2008-04-05"
        in cli("arc", two_days, "-o", tmp_path, "--day", "2008-04-05").err
    )


@pytest.mark.parametrize("name", ["gps.sp3", "gps.clk", "stations.snx"])
def test_competing_products_are_an_error_that_names_both(ground_day, tmp_path, name):
    day = copied(ground_day, tmp_path)
    text = (day / "truth" / name if name == "stations.snx" else day / "products" / name).read_text()
    (day / "rival").write_text(text + "\n")
    with pytest.raises(InputError, match="compete") as caught:
        processed(day, tmp_path / "a" / "b", **FIXED)
    assert name in str(caught.value) and "rival" in str(caught.value)
    assert not (tmp_path / "a").exists()


def test_results_inside_the_input_folder_are_no_inputs(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    first, second = (processed(day, day, **FIXED, gps={"step_s": 900}) for _ in range(2))
    assert first == second


def test_an_input_is_never_overwritten(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    (day / "products" / "gps.sp3").rename(day / "orbits.sp3")
    with pytest.raises(InputError, match="never overwritten"):
        processed(day, day)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exclude": "NEAT"}, "Did you mean NE"),
        ({"gps": {"reference_clock": "WESX"}, "orbits": "fixed"}, "Did you mean WEST"),
        ({"eliminate": "AMX*", **FIXED}, "no parameter matches AMX"),
        ({"two_step": True}, "needs both stations and low satellites"),
        ({"earth": {"estimate_orientation": True}, **FIXED}, "along with the GPS orbits"),
        ({"gravity": {"estimate": True}, **FIXED}, "along with orbits"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(ground_day, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        processed(ground_day, tmp_path, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kept", "message"), [("products", "no GPS observations"), ("observations", "no SP3 file")]
)
def test_what_an_arc_cannot_do_without_is_named(ground_day, tmp_path, kept, message):
    with pytest.raises(InputError, match=message):
        processed(ground_day / kept, tmp_path)


def test_pieces_without_data_join_a_neighbour():
    hours = np.r_[0:6:0.1, 17.9:24:0.1]
    assert (piece_edges_s(8, 3600 * hours) / 3600).tolist() == [3, 6, 21]
    assert len(piece_edges_s(8, np.arange(0, 86400, 30.0))) == 7


def test_node_shares_reproduce_a_line():
    seconds = np.array([0, 5000, 43200, 86399.0])
    nodes, shares = node_shares(10, seconds)
    assert (shares * np.linspace(0, 86400, 10)[nodes]).sum(axis=1) == pytest.approx(seconds)


def test_a_web_page_is_an_error_as_a_product_and_a_warning_as_a_station(tmp_path):
    for name in ("igs14.atx.gz", "wtzr0050.16d.Z"):
        (tmp_path / name).write_text("<!DOCTYPE html><html><body>Please log in</body></html>")
    with pytest.warns(UserWarning, match="wtzr0050.*left out"):
        assert find_files([tmp_path / "wtzr0050.16d.Z"]) == []
    with pytest.raises(InputError, match=r"igs14\.atx.*web page"):
        find_files([tmp_path])


def test_a_packed_copy_does_not_compete_with_its_original(ground_day, tmp_path):
    original = ground_day / "products" / "gps.sp3"
    (tmp_path / "gps.sp3.gz").write_bytes(gzip.compress(original.read_bytes(), 1))
    assert select_day(find_files([ground_day, tmp_path]), None).paths(Kind.SP3) == [original]


def test_empty_data_files_in_a_folder_are_named_and_other_files_are_not(tmp_path):
    data = ["igs18782.clk.Z", "wtzr0050.16d"]
    for name in (*data, "BRDC00IGS_R_20160050000_01D_MN.rnx.gz", "notes.txt"):
        (tmp_path / name).touch()
    with pytest.warns(UserWarning, match="empty, damaged") as caught:
        find_files([tmp_path])
    assert [str(one.message).split(" is ")[0] for one in caught] == [
        str(tmp_path / n) for n in data
    ]


def test_an_orbit_that_jumps_at_midnight_is_not_continued(ground_day, tmp_path):
    whole = read_sp3(ground_day / "products" / "gps.sp3")
    later = replace(whole, times=whole.times + np.timedelta64(12, "h"))
    midnight = np.datetime64("2008-04-02")
    before = later.between(later.times[0], midnight - np.timedelta64(1, "s"))
    after = later.between(midnight, later.times[-1])
    after.positions_m[:, 0, 2] += 1.0
    write_sp3(before, tmp_path / "before.sp3")
    write_sp3(after, tmp_path / "after.sp3")
    inputs = select_day(find_files([ground_day / "observations", tmp_path]), None)
    with pytest.warns(InputWarning, match="orbits of G01 jump by more than 0.5 m"):
        beyond = read_products(inputs, Settings()).orbits.between(midnight, later.times[-1])
    continued = np.isfinite(beyond.positions_m).all(axis=(0, 2))
    assert len(beyond.times) and not continued[0] and continued[1:].all()


def forces_with(day, folder, **files):
    for name, text in files.items():
        (folder / name).write_text(text)
    inputs = select_day(find_files([day, folder]), None)
    environment, sources = read_forces(inputs, Settings(), EarthRotation(), low=False)
    return environment.models, sources


SOLAR_TIDE = model_files.STOKES_TIDES.replace("255.555 M2", "273.555 S2")


def test_each_tide_file_serves_as_what_it_is(ground_day, tmp_path):
    models, sources = forces_with(
        ground_day,
        tmp_path,
        a=model_files.STOKES_TIDES.replace("made up", "atmospheric tide NOT included"),
        b=SOLAR_TIDE.replace("Ocean", "Atmospheric"),
        c=model_files.aod1b_tide("S1"),
        d=model_files.OCEAN_POLE_TIDE,
    )
    names = [sources[key] for key in ("ocean_tides", "atmospheric_tides", "ocean_pole_tide")]
    assert names == ["a", "b, c", "d"]
    assert 255.555 in models.ocean_tides.numbers and models.ocean_pole_tide is not None
    assert {164.555, 273.555} <= set(models.atmospheric_tides.numbers)


def test_ocean_tides_without_m2_are_doubted(ground_day, tmp_path):
    with pytest.warns(InputWarning, match="taken for the ocean tides, but lacks the wave M2"):
        forces_with(ground_day, tmp_path, tides=SOLAR_TIDE.replace("Ocean tide", "Tide"))


def product_warnings(day, folder):
    inputs = select_day(find_files([day / "observations", folder]), None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_products(inputs, Settings())
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("model", "frame", "warning"),
    [
        ("IGS05_1470", "IGS05", ""),
        ("IGS08_1854", "IGb08", ""),
        ("IGS08_1854", "UNDEF", ""),
        ("IGS08_1854", "IGS05", "does not belong to orbits in the frame IGS05"),
        ("IGS05_1400", "IGS05", "dates from 2006-11-05"),
    ],
)
def test_antennas_of_another_frame_or_an_earlier_time_are_named(
    ground_day, tmp_path, model, frame, warning
):
    products = ground_day / "products"
    write_sp3(replace(read_sp3(products / "gps.sp3"), frame=frame), tmp_path / "orbits")
    antex = (products / "antennas.atx").read_text()
    (tmp_path / "antennas").write_text(antex.replace("SIM00_0000", model))
    found = product_warnings(ground_day, tmp_path)
    assert warning in found if warning else not found


@pytest.mark.parametrize(("agency", "foreign"), [("COD", False), ("ESA", True)])
def test_clocks_of_another_centre_than_the_orbits_are_named(ground_day, tmp_path, agency, foreign):
    orbits = replace(read_sp3(ground_day / "products" / "gps.sp3"), agency="AIUB")
    write_sp3(orbits, tmp_path / "orbits")
    write_clocks(replace(Clocks.from_orbits(orbits), agency=agency), tmp_path / "clocks")
    assert ("must belong to the orbits" in product_warnings(ground_day, tmp_path)) == foreign


def test_a_gravity_field_that_ends_too_early_is_named(ground_day, tmp_path):
    write_icgem(builtin_field(np.datetime64("2008-04-01")).truncated(3), tmp_path / "field")
    with pytest.warns(InputWarning, match="ends at degree 3, too early for GPS orbits"):
        forces_with(ground_day / "observations", tmp_path)
