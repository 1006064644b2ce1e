import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from neqsys.arc.slr import integrated_path, laser_residuals, laser_tracking, tabulated_path
from neqsys.arc.slr_files import fit_laser_orbit, laser_summary
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ellipsoid import cartesian
from neqsys.earth.gravity import builtin_field
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, InputWarning
from neqsys.formats.crd import read_crd, write_crd
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.observe.slr import Reflector
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.kepler import kepler_state
from neqsys.orbit.propagate import propagate, tabulate
from neqsys.orbit.radiation import RadiationModel
from sinex.reader import read as read_sinex
from tests.observe.laser_points import normal_points

DAY = np.datetime64("2016-02-13", "ns")
ROTATION, LAGEOS = EarthRotation(), Reflector(0.251)
NETWORK_M = cartesian(*np.radians([[115, -156, 17, -70, 28], [-29, 21, 41, -16, -26]]), 300.0)
SITES = ["7001", "7002", "7003", "7004", "7005"]

pytestmark = pytest.mark.filterwarnings("ignore:.*no ocean")


def station_file(path, solutions, eccentricities=()):
    """`solutions` has rows of site, start, and position and velocity at 2015.0."""
    lines = ["%=SNX 2.02 XYZ 16:001:00000 XYZ 00:000:00000 00:000:00000 L 00000 2 S"]
    lines += ["+SITE/ECCENTRICITY", *eccentricities, "-SITE/ECCENTRICITY", "+SOLUTION/EPOCHS"]
    for number, (site, start, _) in enumerate(solutions, 1):
        lines.append(f" {site}  A {number:4} L {start} 00:000:00000 15:001:00000")
    lines += ["-SOLUTION/EPOCHS", "+SOLUTION/ESTIMATE"]
    for number, (site, _, values) in enumerate(solutions, 1):
        for k, kind in enumerate(["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"]):
            lines.append(
                f"{6 * number + k - 5:6} {kind:6} {site}  A {number:4} 15:001:00000 "
                f"{'m' if k < 3 else 'm/y':4} 2 {values[k]:21.14E} 1.00000E-03"
            )
    lines[0] = lines[0].replace("L 00000", f"L {6 * len(solutions):05}")
    path.write_text("\n".join([*lines, "-SOLUTION/ESTIMATE", "%ENDSNX\n"]))
    return {path.name: read_sinex(path)}


@pytest.fixture(scope="module")
def truth():
    environment = Environment.build(DAY, 0, 86400, ROTATION, ForceModels(builtin_field(DAY)))
    state = kepler_state(12_163e3, 0.014, 0.919, 1.0, 2.0, 0.0)
    radiation = RadiationModel.sphere(0.28274 / 405.38, 1.13)
    return propagate(environment, Dynamics("L52", 0.0, state, radiation=radiation))


@pytest.fixture(scope="module")
def tracked(truth, tmp_path_factory):
    """A folder with a day of ranges: 5 mm of noise, one outlier, 8 cm of bias at 7003."""
    folder = tmp_path_factory.mktemp("laser")
    frames = station_file(
        folder / "stations.snx",
        [
            (site, "10:001:00000", [*xyz, 0.01, 0, 0])
            for site, xyz in zip(SITES, NETWORK_M, strict=True)
        ],
        [f" {s}  A    1 L 10:001:00000 00:000:00000 UNE   3.0000   0.0000   0.0000" for s in SITES],
    )
    times = Epochs(DAY, np.repeat(np.arange(300.0, 86000, 300), len(SITES))).times
    tracking = laser_tracking(normal_points(times, np.resize(SITES, len(times))), frames, ROTATION)
    computed = laser_residuals(tracking, integrated_path(truth), ROTATION, LAGEOS).computed
    range_m = computed.range_m + np.random.default_rng(3).normal(0, 0.005, len(times))
    range_m += 0.08 * (tracking.points.sites == "7003")
    points = dataclasses.replace(tracking.points, range_m=range_m)[computed.elevation_rad > 0.3]
    points.range_m[20] += 150.0
    write_crd(points, folder / "ranges.np2")
    first = tabulate(truth.environment, [truth], np.arange(0.0, 7200, 300))
    write_sp3(dataclasses.replace(first, positions_m=first.positions_m + 5.0), folder / "first.sp3")
    return folder


def test_a_station_follows_its_solutions_velocities_eccentricities_and_tides(tmp_path):
    frames = station_file(
        tmp_path / "a.snx",
        [
            ("7001", "10:001:00000", [6378137, 0, 0, 0, 0.1, 0]),
            ("7001", "16:001:00000", [6378137, 0, 1, 0, 0.2, 0]),
        ],
        [
            " 7001  A    1 L 10:001:00000 15:365:86399 UNE   3.0000   2.0000   1.0000",
            " 7001  A    1 L 16:001:00000 00:000:00000 XYZ   0.1000   0.2000   0.3000",
        ],
    )
    epochs = Epochs.of(["2015-01-01", "2016-12-31T12:00"])
    tracking = laser_tracking(normal_points(epochs.times, "7001"), frames, ROTATION)
    assert_allclose(tracking.markers_m - [6378137, 0, 0], [[0, 0, 0], [0, 0.4, 1]], atol=1e-9)
    tides_m = station_displacement_m(tracking.markers_m[:1], epochs, ROTATION)[:, 0]
    eccentricity_m = tracking.telescopes_m - tracking.markers_m - tides_m
    assert_allclose(eccentricity_m, [[3, 1, 2], [0.1, 0.2, 0.3]], atol=1e-6)


def test_what_a_station_lacks_is_named(tmp_path):
    frames = station_file(tmp_path / "a.snx", [("7001", "10:001:00000", [*NETWORK_M[0], 1, 0, 0])])
    with pytest.warns(InputWarning) as caught:
        tracking = laser_tracking(normal_points(np.full(2, DAY), SITES[:2]), frames, ROTATION, [])
    assert tracking.points.sites.tolist() == ["7001"]
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("7002 have no coordinates", "7001 have no eccentricity", "7001 have no ocean"):
        assert words in said


def test_two_frames_that_differ_on_a_station_are_refused(tmp_path):
    frames = {}
    for name, speed in (("old.snx", 0.01), ("new.snx", 0.02)):
        frames |= station_file(
            tmp_path / name, [("7001", "10:001:00000", [*NETWORK_M[0], speed, 0, 0])]
        )
    with pytest.raises(InputError, match=r"old\.snx, new\.snx give different coordinates"):
        laser_tracking(normal_points(np.full(1, DAY), "7001"), frames, ROTATION)


def test_orbit_partials_predict_the_residuals_of_a_moved_orbit(truth, tracked):
    frames = {"": read_sinex(tracked / "stations.snx")}
    tracking = laser_tracking(read_crd(tracked / "ranges.np2"), frames, ROTATION)
    step = np.array([0.3, -0.2, 0.1, 1e-4, 2e-4, -1e-4])
    moved = propagate(truth.environment, truth.dynamics.with_values(truth.dynamics.values + step))
    table = tabulate(truth.environment, [moved], np.arange(0.0, 43200, 120))
    before = laser_residuals(tracking, integrated_path(truth), ROTATION, LAGEOS)
    after = laser_residuals(tracking, tabulated_path(table, "L52", ROTATION), ROTATION, LAGEOS)
    reached = tracking.points.times < table.times[-1]
    assert np.array_equal(np.isfinite(after.residuals_m), reached)
    change_m = (before.residuals_m - after.residuals_m)[reached]
    assert np.abs(change_m).max() > 1
    assert_allclose(before.orbit_partials(truth)[reached] @ step, change_m, rtol=0, atol=5e-4)


def test_the_command_finds_the_orbit_the_bias_and_the_outlier(cli, truth, tracked, tmp_path):
    outputs = ["-o", tmp_path / "fit.sp3", "--residuals", tmp_path / "residuals.csv"]
    summary = cli("orbit", "slr", tracked, "--range-biases", *outputs, "--json").json
    assert summary["rejected"] == 1
    assert 4 < summary["rms_mm"] < 6
    assert_allclose([s["range_bias_mm"] for s in summary["stations"]], [0, 0, 80, 0, 0], atol=5)
    residuals = pd.read_csv(tmp_path / "residuals.csv")
    assert_allclose(residuals["residual_m"][~residuals["used"]], 150, atol=0.02)
    epochs = Epochs(DAY, np.arange(10_000.0, 80_000, 1000))
    fitted_m = tabulated_path(read_sp3(tmp_path / "fit.sp3"), "L52", ROTATION)(epochs)
    assert_allclose(fitted_m, truth.state(epochs.seconds)[0], rtol=0, atol=0.02)


def test_the_command_prints_a_row_for_each_station(cli, tracked):
    lines = cli("orbit", "slr", tracked, "--satellite", "lageos2").out.splitlines()
    assert lines[0].startswith("L52: ")
    assert [line.split()[0] for line in lines[2:]] == SITES


@pytest.mark.filterwarnings("ignore:.*have no coordinates")
@pytest.mark.parametrize(
    ("without", "message"),
    [("first.sp3", "first orbit"), ("stations.snx", "no station has"), ("ranges.np2", "CRD")],
)
def test_a_missing_input_is_asked_for(tracked, without, message):
    with pytest.raises(InputError, match=message):
        fit_laser_orbit(path for path in tracked.iterdir() if path.name != without)


def test_too_few_points_are_refused(tracked, tmp_path):
    write_crd(read_crd(tracked / "ranges.np2")[:15], tmp_path / "few.np2")
    with pytest.raises(InputError, match="15 normal points do not determine the 11 parameters"):
        fit_laser_orbit([tmp_path / "few.np2", tracked / "first.sp3", tracked / "stations.snx"])


def test_lageos_2_fits_its_95_real_normal_points_within_5_cm(real_data):
    folder = real_data / "obs/slr-lageos2-2016-02"
    paths = [*folder.glob("lageos2*"), *folder.glob("SLRF2014*"), *folder.glob("ecc_*")]
    summary = laser_summary(fit_laser_orbit(paths))
    print(f"LAGEOS-2: {summary['rms_mm']:.1f} mm RMS")
    assert (summary["points"], summary["rejected"]) == (95, 0)
    assert summary["rms_mm"] < 50
