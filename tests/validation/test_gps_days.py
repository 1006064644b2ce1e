"""Real GPS days against the IGS coordinates. Run with -s to see the figures."""

import warnings
from functools import cache

import numpy as np
import pytest

import neqsys
from neqsys.arc.ambiguities import resolve
from neqsys.arc.process import process_arc
from neqsys.earth.ellipsoid import local_axes

# For each day: the IGS solution, the stations that are not compared, and the 3-D RMS that
# RTKLIB 2.4.3 reaches by static point positioning.
DAYS = {
    "gps-2016-005-global": ("igs16P18782", {"KOUG", "MYVA"}, 9.3),
    "gps-2016-044-global": ("igs16P1882", set(), 19.5),
}
RUNS = {
    "point positioning": {"clocks": "fixed", "orbits": "fixed", "datum": "none"},
    "clocks estimated": {"orbits": "fixed"},
    "orbits estimated": {},
}
EUROPE = ["BRST", "BRUX", "M0SE", "NICO", "ROAP", "ZIMJ"]
AXES = ("east", "north", "up")
validation = pytest.mark.validation
pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")


@pytest.fixture(scope="module")
def processed(real_data, tmp_path_factory):
    @cache
    def process(day, run):
        folder = tmp_path_factory.mktemp("arc")
        inputs = [real_data / "obs" / day / name for name in ("rinex", "products")]
        # The antenna entries of these two are those of earlier satellites.
        return folder, process_arc(inputs, folder, {**RUNS[run], "exclude": ["G10", "G32"]})

    return process


@pytest.fixture(scope="module")
def against_igs(real_data):
    @cache
    def truth(day):
        with warnings.catch_warnings(action="ignore", category=neqsys.InputWarning):
            return neqsys.read(real_data / "obs" / day / "truth" / f"{DAYS[day][0]}.ssc.gz")

    def differences_mm(solution, day, when, stations=None):
        """East, north and up by station, `before` or `after` a Helmert fit."""
        stations = stations or sorted(set(solution.parameters.site) - DAYS[day][1])
        table = neqsys.helmert(solution, truth(day), stations=stations).residuals.set_index("site")
        return table[[f"{axis}_{when}_mm" for axis in AXES]].set_axis(AXES, axis=1)

    return differences_mm


def rms_3d_mm(label, differences_mm):
    rms = np.sqrt((differences_mm**2).mean())
    total = np.linalg.norm(rms)
    print(f"\n{label}: east, north, up {rms.round(1).tolist()} mm, 3-D {total:.1f} mm")
    return total


@pytest.mark.parametrize(
    "day", [pytest.param("gps-2016-005-global", marks=validation), "gps-2016-044-global"]
)
def test_point_positioning_is_closer_to_the_igs_than_rtklib(processed, against_igs, day):
    folder, summary = processed(day, "point positioning")
    differences_mm = against_igs(neqsys.read(folder / "solution.snx"), day, "before")
    assert len(differences_mm) == (10 if "005" in day else 13)
    assert rms_3d_mm(f"{day}, point positioning", differences_mm) < DAYS[day][2]
    phase = summary["residuals"]["ground_phase"]
    rejected = phase["rejected"] / (phase["count"] + phase["rejected"])
    print(f"phase residuals {1e3 * phase['rms']:.1f} mm RMS, {rejected:.1%} rejected")
    assert phase["rms"] <= 0.010 and rejected < 0.05


@validation
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("run", "limit_mm"), [("clocks estimated", 20), ("orbits estimated", 50)])
def test_a_network_at_30_s_has_the_shape_of_the_igs_one(processed, against_igs, day, run, limit_mm):
    folder, summary = processed(day, run)
    assert summary["epochs"] == 2880 and summary["converged"]
    differences_mm = against_igs(neqsys.read(folder / "solution.snx"), day, "after")
    assert rms_3d_mm(f"{day}, {run}, after a Helmert fit", differences_mm) < limit_mm
    fixed = neqsys.solve(neqsys.read(folder / "arc.neq"), "mc", ambiguities="fixed")
    stations = list(differences_mm.index)
    rms_3d_mm("the same with ambiguities fixed", against_igs(fixed, day, "after", stations))


@validation
@pytest.mark.parametrize("run", ["point positioning", "clocks estimated"])
def test_european_baselines_are_mostly_fixed_and_no_worse_in_east(processed, against_igs, run):
    day = "gps-2016-005-global"
    equations = neqsys.read(processed(day, run)[0] / "arc.neq")
    table = resolve(equations).table
    short = table[table["length_km"] < 2000]
    print(f"\n{run}: {short['fixed'].sum()} of {len(short)} double differences fixed")
    assert len(short) > 200 and short["fixed"].mean() >= 0.8

    pairs, east_mm = short[["receiver_1", "receiver_2"]].drop_duplicates().to_numpy().T, {}
    for ambiguities in ("float", "fixed"):
        solution = neqsys.solve(equations, "mc", ambiguities=ambiguities)
        east = against_igs(solution, day, "before", EUROPE)["east"]
        errors = east[pairs[0]].to_numpy() - east[pairs[1]].to_numpy()
        east_mm[ambiguities] = round(float(np.sqrt(np.mean(errors**2))), 2)
    print(f"RMS in east of {pairs.shape[1]} baselines, mm: {east_mm}")
    assert east_mm["fixed"] <= east_mm["float"]


@validation
def test_six_days_combine_with_a_repeatability_of_millimetres(real_data, tmp_path, cli):
    inputs = real_data / "obs" / "gps-2011-282-287-week"
    for day in range(9, 15):
        settings = {**RUNS["point positioning"], "day": f"2011-10-{day:02}"}
        process_arc(inputs, tmp_path / "arcs" / settings["day"], settings)
    outcome = cli("combine", tmp_path / "arcs", "-o", tmp_path / "week.snx", "--json")
    assert outcome.json["inputs"] == 6
    week, repeatability_mm = neqsys.read(tmp_path / "week.snx"), []
    for site in ("BRUS", "CAGZ"):
        days = [neqsys.read(path) for path in (tmp_path / "arcs").glob("*/solution.snx")]
        offsets_mm = np.array([local_offset_mm(day, week, site) for day in days])
        repeatability_mm.append(np.sqrt((offsets_mm**2).sum(axis=0) / (len(days) - 1)))
    east, north, up = np.max(repeatability_mm, axis=0)
    print(f"\nrepeatability, worse station: east {east:.1f}, north {north:.1f}, up {up:.1f} mm")
    assert np.hypot(east, north) <= 6 and up <= 12


def local_offset_mm(day, week, site):
    one, other = (
        each.stated.values[each.parameters.select(f"STA*:{site}")] for each in (day, week)
    )
    return 1e3 * local_axes(other) @ (one - other)
