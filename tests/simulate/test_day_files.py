"""A simulated day, read back from its files, agrees with its own truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sinex
from neqsys.arc.slr import laser_residuals, laser_tracking, tabulated_path
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.formats import level1b
from neqsys.formats.antex import read_antex
from neqsys.formats.biases import read_dcb
from neqsys.formats.blq import read_blq
from neqsys.formats.crd import read_crd
from neqsys.formats.icgem import read_icgem
from neqsys.formats.identify import identify
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_clock import read_clocks
from neqsys.formats.sinex_read import read_estimates
from neqsys.formats.sp3 import read_sp3
from neqsys.observe.attitude import measured_attitude
from neqsys.observe.gps import GpsModels, link_terms
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.observe.receivers import Station
from neqsys.observe.records import GPS_WAVELENGTHS_M, IONOSPHERE_FREE
from neqsys.observe.slr import Reflector
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.propagate import propagate, tabulate
from neqsys.orbit.terms import Term
from neqsys.simulate.run import simulate

C = 299_792_458.0
ORIGIN = np.datetime64("2008-04-01", "ns")
ROTATION = EarthRotation()
CHANGES = {
    "stations": {"count": 2, "radius_deg": 5, "civil_code_share": 1.0},
    "gps": {"step_s": 300, "per_plane": 3},
    "satellites": {"CHAM": {"instruments": False, "node_deg": 100}},
    "slr": {"stations": 4},
    "noise": {"ground_code_m": 0.1, "ground_phase_m": 0.002, "slr_m": 0.002},
    "faults": {
        "slips": 8,
        "outliers": 10,
        "clock_jumps": 3,
        "gaps": [
            {"data": "kband", "start_s": 3000, "length_s": 600},
            {"data": "gps", "of": "S002", "start_s": 0, "length_s": 3600},
            {"data": "accelerometer", "of": "GRCB", "start_s": 900, "length_s": 300},
        ],
    },
    "apriori": {"geocentre_shift_m": [0.06, 0.0, 0.0]},
}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return simulate("small", tmp_path_factory.mktemp("days"), changes=CHANGES)[0]


def one(day, pattern):
    (path,) = day.glob(f"*/{pattern}")
    return path


def seconds(times):
    return (np.asarray(times, dtype="datetime64[ns]") - ORIGIN) / np.timedelta64(1, "s")


def misfits(day, name):
    """A row for each link: code and phase less the whole truth, in metres on L1 and L2."""
    data, truth = read_rinex(one(day, f"{name}*.rnx")), day / "truth"
    epochs, head = Epochs.of(data.times, ORIGIN), data.receiver
    orbits, antennas = read_sp3(truth / "gps.sp3"), read_antex(one(day, "*.atx"))
    satellites = Tracks.earth_fixed(*orbits.state(orbits.columns(data.satellites)[:, None], epochs))
    marker_m = read_estimates(truth / "stations.snx").table.query("site == @name")["value"]
    ground = Tracks.on_ground(marker_m.to_numpy()[None], len(epochs))
    (loading,) = (entry for entry in read_blq(one(day, "*.blq")) if entry.name == name)
    station = Station(name, antennas.receiver(head.antenna_type), head.eccentricity_une_m, loading)
    epoch, satellite = at = np.nonzero(data.complete)
    links, sending = (
        Links(epoch, 0 * epoch, satellite),
        [antennas.satellite(prn, ORIGIN) for prn in data.satellites],
    )
    terms = link_terms(links, epochs, sending, satellites, [station], ground, GpsModels(ROTATION))
    clocks_m = C * read_clocks(truth / "clocks.clk").at(data.times, [*data.satellites, name])
    weather = pd.read_csv(truth / "troposphere.csv").query("site == @name")
    wet_m = np.interp(epochs.seconds[epoch], seconds(weather["time"]), weather["wet_m"])
    path_m = ranges(links, satellites, ground, clocks_m[None, :, -1]).range_m + terms.common_m
    path_m += clocks_m[epoch, -1] - clocks_m[at] + wet_m * terms.wet_mapping
    both_m = path_m[:, None] + terms.antenna_m
    biases_m = read_dcb(one(day, "*.dcb")).to_p_code_m(data.satellites, data.signals, ORIGIN)
    code_m = data.code_m[at] + biases_m[satellite] - both_m
    cycles = data.phase_cycles[at] - both_m / GPS_WAVELENGTHS_M - terms.wind_up_cycles[:, None]
    table = pd.DataFrame(np.hstack([code_m, cycles]), columns=["p1", "p2", "l1", "l2"])
    return table.assign(
        time=data.times[epoch],
        satellite=np.array(data.satellites)[satellite],
        flagged=data.lost_lock[at],
        elevation_rad=terms.elevation_rad,
    )


def truth_table(day, file, name, *dates):
    table = pd.read_csv(day / "truth" / file).query("receiver == @name")
    return table.astype(dict.fromkeys(dates, "datetime64[ns]"))


def mended(day, name):
    """The misfits with the true whole cycles and the listed faults taken off."""
    passes = truth_table(day, "ambiguities.csv", name, "start", "end")
    table = misfits(day, name).merge(passes).query("start <= time <= end").copy()
    table[["l1", "l2"]] -= table[["l1_cycles", "l2_cycles"]].to_numpy()
    for fault in truth_table(day, "faults.csv", name, "time").itertuples():
        sizes, here = np.array([fault.l1, fault.l2]), table["time"] == fault.time
        if fault.kind.endswith("outlier"):
            columns = ["p1", "p2"] if fault.kind == "code outlier" else ["l1", "l2"]
            table.loc[here & (table["satellite"] == fault.satellite), columns] -= sizes
        if fault.kind == "code jump":
            table.loc[table["time"] >= fault.time, ["l1", "l2"]] += sizes / GPS_WAVELENGTHS_M
    phase_m = table[["l1", "l2"]] * GPS_WAVELENGTHS_M
    return table.assign(
        code_m=table[["p1", "p2"]] @ IONOSPHERE_FREE,
        phase_m=phase_m @ IONOSPHERE_FREE,
        geometry_free_m=phase_m["l1"] - phase_m["l2"],
    )


def test_every_file_is_known_by_its_content(day):
    kinds = {identify(path).kind.name for path in day.glob("[op]*/*")}
    observed = {"RINEX", "ACC1B", "SCA1B", "KBR1B", "CRD"}
    assert kinds == observed | {"SP3", "CLOCK", "ANTEX", "DCB", "SINEX", "BLQ", "ICGEM"}


def test_observations_less_the_truth_leave_the_stated_noise(day):
    table = mended(day, "S001")
    assert len(table) == len(misfits(day, "S001"))
    assert np.sqrt(np.mean(table["code_m"] ** 2)) == pytest.approx(0.1, rel=0.08)
    about_mean = table["phase_m"] - table.groupby("satellite")["phase_m"].transform("mean")
    assert about_mean.std() == pytest.approx(0.002, rel=0.1)
    assert np.degrees(table["elevation_rad"].min()) == pytest.approx(10, abs=0.1)


def test_the_ionosphere_delays_the_code_as_much_as_it_advances_the_phase(day):
    table = mended(day, "S001").query("satellite == 'G01'")
    assert np.ptp(table["geometry_free_m"]) > 0.5
    assert (table["p1"] - table["p2"] + table["geometry_free_m"]).std() < 0.06


def test_ambiguities_are_whole_numbers_in_double_differences_only(day):
    first, second = (
        mended(day, name).groupby("satellite")["phase_m"].mean() for name in ("S001", "S002")
    )
    assert first.std() > 0.1
    assert (first - second).std() < 0.0005


def test_faults_of_every_kind_are_planted_and_the_flagged_slips_are_marked(day):
    faults = pd.read_csv(day / "truth" / "faults.csv")
    kinds = {"slip", "flagged slip", "code outlier", "phase outlier", "clock jump", "code jump"}
    assert set(faults["kind"]) == kinds
    listed = truth_table(day, "faults.csv", "S001", "time").query("kind == 'flagged slip'")
    marked = misfits(day, "S001").query("flagged")
    assert sorted(marked["time"]) == sorted(listed["time"])


def test_true_and_a_priori_gravity_differ_by_what_is_planted(day):
    true, known = (read_icgem(day / part / "gravity.gfc").static for part in ("truth", "products"))
    expected = np.zeros_like(true.cs)
    expected[[0, 1, 0], 1, [1, 1, 0]] = np.array([0.004 - 0.06, -0.003, 0.006]) / (
        3**0.5 * 6378136.3
    )
    expected[0, 2, 0], expected[1, 2, 2] = 2e-10, -1e-10
    assert_allclose(true.cs - known.cs, expected, rtol=0, atol=1e-15)


def test_the_true_parameters_and_the_instrument_files_give_back_the_true_orbit(day):
    forces = ForceModels(read_icgem(day / "truth" / "gravity.gfc").static)
    environment = Environment.build(ORIGIN, 0, 86_400, ROTATION, forces)
    rows = pd.read_csv(day / "truth" / "orbit_parameters.csv").query("site == 'GRCA'")
    readings = level1b.read_acc1b(one(day, "ACC1B*_A_*"))
    epochs = Epochs.of(readings.times)
    axes = measured_attitude(level1b.read_sca1b(one(day, "SCA1B*_A_*")), epochs)
    measured = Accelerometer.from_samples(
        epochs.seconds, readings.linear_m_s2, epochs.seconds, axes
    )
    terms = tuple(Term(row.type, row.value) for row in rows[6:].itertuples())
    dynamics = Dynamics("GRCA", 0.0, rows["value"].to_numpy()[:6], terms, accelerometer=measured)
    true = read_sp3(day / "truth" / "GRCA.sp3")

    def misfit_m(dynamics):
        orbit = propagate(environment, dynamics, partials=False)
        return np.abs(
            tabulate(environment, [orbit], seconds(true.times)).positions_m - true.positions_m
        ).max()

    assert misfit_m(dynamics) < 0.001
    assert misfit_m(replace(dynamics, terms=())) > 10


def test_kband_follows_the_true_orbits_at_220_km_and_starts_anew_after_its_gap(day):
    ranging = level1b.read_kbr1b(one(day, "KBR1B*"))
    rows = np.rint(seconds(ranging.times) / 30).astype(int)
    a, b = (read_sp3(day / "truth" / f"{name}.sp3") for name in ranging.satellites)
    line_m, motion_m_s = (
        (b.positions_m - a.positions_m)[rows, 0],
        (b.velocities_m_s - a.velocities_m_s)[rows, 0],
    )
    distance_m = np.linalg.norm(line_m, axis=1)
    assert_allclose(distance_m, 220e3, rtol=0.05)
    assert seconds(ranging.times[ranging.breaks]).tolist() == [0, 3600]
    assert np.std((ranging.range_m - distance_m)[rows >= 120]) < 0.001
    misfit_m_s = ranging.range_rate_m_s - np.vecdot(line_m, motion_m_s) / distance_m
    assert 0.19e-6 < np.sqrt(np.mean(misfit_m_s**2)) < 0.6e-6
    assert_allclose(ranging.antenna[:, 0], 2 * 1.4726, atol=1e-3)


def test_gaps_are_cut_from_the_named_data_only(day):
    starts = [seconds(read_rinex(one(day, f"{name}*.rnx")).times[0]) for name in ("S001", "S002")]
    assert starts == [0, 3600]
    counts = [len(level1b.read_acc1b(one(day, f"ACC1B*_{letter}_*")).times) for letter in "AB"]
    assert counts == [2881, 2871]


@pytest.mark.filterwarnings("error")
def test_normal_points_fit_the_true_orbit_and_stations(day):
    points, frames = (
        read_crd(one(day, "*.np2")),
        {"true": sinex.read(day / "truth" / "laser_stations.snx")},
    )
    assert set(points.satellites) == {"GRCA", "GRCB", "CHAM"}
    own = laser_tracking(
        points[points.satellites == "GRCA"], frames, ROTATION, read_blq(one(day, "*.blq"))
    )
    attitude = level1b.read_sca1b(one(day, "SCA1B*_A_*"))
    reflector = Reflector(
        offset_m=lambda at: measured_attitude(attitude, at) @ [-0.6, -0.3275, 0.2178]
    )
    path = tabulated_path(read_sp3(day / "truth" / "GRCA.sp3"), "L09", ROTATION)
    residuals_m = laser_residuals(own, path, ROTATION, reflector).residuals_m
    assert np.sqrt(np.mean(residuals_m**2)) == pytest.approx(0.002, rel=0.25)


def test_a_priori_orbits_are_off_by_their_stated_error(day):
    true, known = (read_sp3(day / part / "gps.sp3") for part in ("truth", "products"))
    assert np.std(true.positions_m - known.positions_m) == pytest.approx(0.03, rel=0.15)
