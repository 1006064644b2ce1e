import gzip
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.constants import MILLIARCSECOND_RAD
from neqsys.formats.icgem import write_icgem
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.kepler import kepler_state, orbit_axes
from neqsys.orbit.propagate import propagate, tabulate
from neqsys.orbit.tabulated import TabulatedOrbits
from neqsys.orbit.terms import Term
from tests.formats import model_files
from tests.orbit.made_orbits import DAY_S, HIGH, LOW, ORIGIN, full_arc

HOUR = np.timedelta64(1, "h")


@cache
def constellation(step_s=900, days=1, burn_m_s2=0.0):
    arc, terms = full_arc(days * DAY_S), (Term("SRP_D0", -1e-7),)
    satellites = [
        Dynamics("G01", 0, HIGH, (*terms, Term("EMP_T0", burn_m_s2, 43_300, 43_400))),
        Dynamics("G02", 0, kepler_state(2.656e7, 0.005, 0.96, 4.0, 1, 2), terms),
        Dynamics("E11", 0, kepler_state(2.96e7, 0.001, 0.98, 0.0, 2, 1), terms),
    ]
    orbits = [propagate(arc, dynamics, partials=False) for dynamics in satellites]
    table = tabulate(arc, orbits, np.arange(0.0, days * DAY_S, step_s))
    return replace(table, velocities_m_s=None, clocks_s=np.full((len(table.times), 3), 1e-4))


@pytest.fixture
def save(tmp_path):
    def saved(content, name="given.sp3"):
        if isinstance(content, str):
            (tmp_path / name).write_text(content)
        else:
            write_sp3(content, tmp_path / name)
        return tmp_path / name

    return saved


def by_name(summary, key):
    return {row["satellite"]: row[key] for row in summary["satellites"]}


def test_a_fit_of_exact_orbits_leaves_the_rounding_of_the_file(cli, save, tmp_path):
    given = constellation()
    holed = given.positions_m.copy()
    holed[30:34, 0] = np.nan
    summary = cli(
        "orbit",
        "fit",
        save(replace(given, positions_m=holed)),
        "-o",
        tmp_path / "out.sp3",
        "--json",
    ).json
    assert summary["median_rms_3d_mm"] == pytest.approx(0.5, abs=0.1)
    assert by_name(summary, "positions") == {"G01": 92, "G02": 96, "E11": 96}
    fitted = read_sp3(tmp_path / "out.sp3").select(given.satellites)
    assert_allclose(fitted.positions_m, given.positions_m, rtol=0, atol=1.1e-3)
    assert_allclose(fitted.clocks_s, given.clocks_s)


def test_several_days_are_fitted_one_by_one_unless_the_arc_is_longer(cli, save, tmp_path):
    given = constellation(days=2)
    for day in (0, 1):
        save(given.between(ORIGIN + 24 * day * HOUR, ORIGIN + 24 * (day + 1) * HOUR), f"{day}.SP3")
    assert by_name(cli("orbit", "fit", tmp_path, "--json").json, "arcs")["G01"] == 2
    config = save('arc_hours = 48\nsatellites = ["e*"]\n', "fit.toml")
    assert by_name(
        cli("orbit", "fit", tmp_path / "*.SP3", "--config", config, "--json").json, "arcs"
    ) == {"E11": 1}


def test_a_flagged_manoeuvre_starts_a_new_arc_and_an_unflagged_one_is_a_warning(cli, save):
    given, flags = constellation(burn_m_s2=1e-4), np.zeros((96, 3), dtype=bool)
    outcome = cli("orbit", "fit", save(given))
    assert "the orbit of G01 fits worse than 0.5 m" in outcome.err
    assert "Median 3-D RMS: 0.5 mm" in outcome.out
    flags[49, 0] = True
    summary = cli("orbit", "fit", save(replace(given, manoeuvres=flags)), "--json").json
    assert by_name(summary, "arcs")["G01"] == 2
    assert by_name(summary, "rms_3d_mm")["G01"] < 1


def test_a_satellite_with_too_few_positions_is_named_and_the_rest_go_on(cli, save):
    holed = constellation().positions_m.copy()
    holed[5:, 1], holed[20, 0] = np.nan, holed[20, 0] + 3
    config = save("reject = 5", "fit.toml")
    outcome = cli(
        "orbit",
        "fit",
        save(replace(constellation(), positions_m=holed)),
        "--config",
        config,
        "--json",
    )
    assert "no orbit for G02 from 2010-07-27T00:00: 5 positions are too few" in outcome.err
    assert by_name(outcome.json, "rejected") == {"G01": 1, "E11": 0}
    assert len(outcome.json["failures"]) == 1


def test_a_low_orbit_needs_its_gravity_field_and_feels_the_models_of_the_settings(
    cli, save, tmp_path
):
    arc = full_arc(6000, 60)
    orbit = propagate(arc, Dynamics("L09", 0, LOW), partials=False)
    given = save(tabulate(arc, [orbit], np.arange(0.0, 6000, 30)))
    write_icgem(arc.models.gravity, tmp_path / "field.gfc")
    without = cli("orbit", "fit", given, "--json")
    assert "too early for the low orbit of L09" in without.err
    assert without.json["median_rms_3d_mm"] > 20
    assert (
        cli("orbit", "fit", given, "--gravity", tmp_path / "field.gfc", "--json").json[
            "median_rms_3d_mm"
        ]
        < 0.6
    )

    settings = '[low]\nconstant_minutes = 0\n[models]\ngravity = "field.gfc"\n'
    for key, text in {
        "ocean_tides": model_files.STOKES_TIDES,
        "atmospheric_tides": model_files.aod1b_tide(),
        "ocean_pole_tide": model_files.OCEAN_POLE_TIDE,
        "dealiasing": model_files.aod1b(),
    }.items():
        save(text, "model.txt")
        config = save(f'{settings}{key} = "model.*"\n', "fit.toml")
        assert (
            cli("orbit", "fit", given, "--config", config, "--json").json["median_rms_3d_mm"] > 0.8
        ), key


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[high]\nradiaton = 'ecom2'", "Did you mean radiation?"),
        ("satellites = ['G20']", "'G20' matches none of the satellites"),
        ("[models]\ngravity = 'none.gfc'", "none.gfc: there is no such file"),
        ("[high]\nconstant_minutes = 15", "96 positions are too few for 300 parameters"),
        ("[high]\nconstant_minutes = 0.01", "more than 1500 to an arc"),
    ],
)
def test_settings_that_cannot_work_end_with_their_cause_and_no_output(
    cli, save, tmp_path, settings, message
):
    config, output = save(settings, "fit.toml"), tmp_path / "out.sp3"
    outcome = cli("orbit", "fit", save(constellation()), "--config", config, "-o", output)
    assert (outcome.status, output.exists()) == (1, False)
    assert message in outcome.err


def test_inputs_are_not_overwritten_or_taken_twice(cli, save):
    given = save(constellation())
    assert "never overwritten" in cli("orbit", "fit", given, "-o", given).err
    assert "the same orbits twice" in cli("orbit", "fit", given, save(constellation(), "b.sp3")).err


def test_compare_finds_a_planted_helmert_transformation_across_two_samplings(cli, save):
    dense = constellation(300)
    x = dense.positions_m
    moved = (
        x + [0.01, -0.02, 0.03] + 2e-9 * x + np.cross(np.array([1, -2, 3]) * MILLIARCSECOND_RAD, x)
    )
    between = TabulatedOrbits(dense.times[1::4], dense.satellites, moved[1::4]).select(
        ["G01", "G02"]
    )
    a, b = save(between, "a.sp3"), save(constellation(), "b.sp3")
    keys = "tx_mm", "ty_mm", "tz_mm", "scale_ppb", "rx_mas", "ry_mas", "rz_mas"
    for sign, files in ((1, (a, b)), (-1, (b, a))):
        summary = cli("orbit", "compare", *files, "--json").json
        for row in (summary["constellation"], *summary["satellites"]):
            assert_allclose(
                [sign * row[key] for key in keys], [10, -20, 30, 2, 1, -2, 3], rtol=0.03
            )
        assert summary["constellation"]["rms_3d_after_mm"] < 2
        assert summary["not_compared"] == ["E11"]
    assert "Not in both: E11" in cli("orbit", "compare", a, b).out


def test_compare_splits_a_difference_along_the_inertial_orbit_axes(cli, save):
    arc, seconds = full_arc(), np.arange(0.0, DAY_S, 900)
    r, v = propagate(arc, Dynamics("G01", 0, HIGH), partials=False).state(seconds)
    files = []
    for name, offset_m in (("a.sp3", [0.1, -0.2, 0.3]), ("b.sp3", [0, 0, 0])):
        fixed_m = arc.rotation.to_terrestrial(arc.epochs(seconds), r + offset_m @ orbit_axes(r, v))
        files.append(
            save(TabulatedOrbits(arc.epochs(seconds).times, ("G01",), fixed_m[:, None]), name)
        )
    row = cli("orbit", "compare", *files, "--json").json["satellites"][0]
    assert_allclose(
        [row[f"mean_{axis}_mm"] for axis in ("radial", "along", "cross")],
        [100, -200, 300],
        atol=0.2,
    )
    assert row["rms_3d_mm"] == pytest.approx(np.sqrt(140_000), abs=0.2)


def test_compare_names_what_two_files_do_not_share(cli, save):
    given = constellation()
    a, later = save(given.select(["G01"]), "a.sp3"), replace(given, times=given.times + 48 * HOUR)
    assert "no satellite in common" in cli("orbit", "compare", a, save(given.select(["G02"]))).err
    assert "no time in common" in cli("orbit", "compare", a, save(later)).err


def test_a_satellite_that_hardly_moves_gets_no_helmert_parameters(cli, save):
    still = np.tile([4.2e7, 1e6, 0.0], (96, 1, 1)) + np.arange(96.0)[:, None, None]
    given = save(TabulatedOrbits(constellation().times, ("C01",), still))
    row = cli("orbit", "compare", given, given, "--json").json["satellites"][0]
    assert (row["tx_mm"], row["rms_3d_mm"] < 1e-3) == (None, True)


@pytest.mark.parametrize(
    "day",
    [
        "16572",
        *(
            pytest.param(str(n), marks=pytest.mark.validation)
            for n in (16566, 16570, 16571, *range(16573, 16577))
        ),
    ],
)
def test_a_day_of_igs_final_orbits_is_fitted_within_25_mm(cli, real_data, day):
    path = real_data / f"obs/gps-2011-282-287-week/products/igs{day}.sp3.gz"
    summary = cli("orbit", "fit", path, "--json").json
    worst = max(by_name(summary, "rms_3d_mm").values())
    print(f"igs{day}: median {summary['median_rms_3d_mm']:.1f} mm, worst {worst:.1f} mm")
    assert summary["median_rms_3d_mm"] <= 25
    assert len(summary["satellites"]) >= 30


@pytest.mark.validation
def test_a_day_of_grace_is_fitted_within_5_cm_and_better_with_ocean_tides(cli, real_data, save):
    with gzip.open(real_data / "obs/grace-2010-208/truth/grca_truth.csv.gz", "rt") as table:
        positions_m = 1000 * np.loadtxt(table, delimiter=",", usecols=(2, 3, 4))
    times = np.datetime64("2010-07-27", "ns") + np.arange(len(positions_m)) * np.timedelta64(
        10, "s"
    )
    given = save(TabulatedOrbits(times, ("L09",), positions_m[:, None]))
    command = (
        "orbit",
        "fit",
        given,
        "--gravity",
        real_data / "models/gravity/eigen-6s.gfc.gz",
        "--json",
    )
    config = save(
        f"[models]\nocean_tides = '{real_data}/models/tides/fes2004_Cnm-Snm.dat.gz'", "fit.toml"
    )
    plain, tidal = (
        cli(*command, *more).json["satellites"][0] for more in ((), ("--config", config))
    )
    print(f"GRACE-A: {plain}; with FES2004: {tidal}")
    assert plain["arcs"] == 1
    assert plain["rms_3d_mm"] <= 50
    assert tidal["rms_radial_mm"] < plain["rms_radial_mm"] / 2
