import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from neqsys.arc.configure import settings_from
from neqsys.arc.inputs import RESULTS, find_files, select_day
from neqsys.arc.load import load_arc
from neqsys.earth.constants import MILLIARCSECOND_RAD, SPEED_OF_LIGHT_M_S
from neqsys.earth.orientation import shipped_orientation
from neqsys.earth.time import Epochs
from neqsys.formats.erp import write_erp
from neqsys.formats.files import read, read_estimates
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_clock import read_clocks, write_clocks
from neqsys.formats.rinex_writer import write_rinex
from neqsys.formats.sinex_write import write_estimates
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.frame.solve import solve
from neqsys.observe.records import GPS_WAVELENGTHS_M
from tests.arc.days import FIXED, copied, orbit_error_m, processed, rms, station_errors_m, warned


def rewritten(day, station, change):
    path = next(day.glob(f"observations/{station}*"))
    observations = read_rinex(path)
    write_rinex(change(observations) or observations, path)


def errors_m(day, folder):
    return station_errors_m(day, read_estimates(folder / "solution.snx"))


@pytest.fixture(scope="module")
def positioned(ground_day, tmp_path_factory):
    folder = tmp_path_factory.mktemp("positioned")
    return folder, processed(ground_day, folder, **FIXED)


def test_with_fixed_products_coordinates_are_true_within_their_errors(ground_day, positioned):
    errors, sigmas = errors_m(ground_day, positioned[0])
    assert 0.6 < rms(errors / sigmas) < 1.4 and rms(errors) < 0.003
    assert positioned[1]["variance_factor"] == pytest.approx(1, abs=0.04)
    assert positioned[1]["warnings"] == []


def test_the_command_writes_files_that_agree_with_each_other(cli, ground_day, tmp_path):
    flags = ["--orbits", "fixed", "--ambiguities", "fixed", "--exclude", "g3,S002", "--json"]
    summary = cli("arc", ground_day.parent, "-o", tmp_path, *flags).json
    assert {path.name for path in tmp_path.iterdir()} == set(RESULTS) - {"low-orbits.sp3"}
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert "G03" not in summary["satellites"] and "S002" not in summary["stations"]
    saved = settings_from([tmp_path / "settings.toml"])
    assert (saved.orbits, saved.gps.step_s, str(saved.day)) == ("fixed", 300, summary["day"])

    written, whole = read_estimates(tmp_path / "solution.snx"), read(tmp_path / "arc.neq")
    reduced = read(tmp_path / "arc.snx")
    assert set(reduced.parameters.type) == {"STAX", "STAY", "STAZ"}
    assert reduced.metadata.properties["ambiguities"] == "fixed"
    fixed, floating = (solve(whole, "mc", ambiguities=kind) for kind in ("fixed", "float"))
    for values in (solve(reduced, "mc").values, fixed.values[: len(reduced)]):
        assert_allclose(values, written.values, rtol=0, atol=1e-6)
    assert np.abs(floating.values[: len(reduced)] - written.values).max() > 1e-4


def test_estimated_orbits_clocks_and_pole_are_the_true_ones(ground_day, tmp_path):
    day, true = copied(ground_day, tmp_path), shipped_orientation()
    wrong = replace(true, values=true.values + np.array([2, -1, 0, 0, 0]) * MILLIARCSECOND_RAD)
    midnights = Epochs(np.datetime64(day.name), 86400.0 * np.arange(-2, 4))
    write_erp(wrong, day / "products" / "wrong.erp", midnights)
    summary = processed(
        day, tmp_path / "out", earth={"estimate_orientation": True}, gps={"reference_clock": "near"}
    )
    assert (
        summary["reference_clock"] == "NEAR"
        and summary["models"]["earth_orientation"] == "wrong.erp"
    )
    assert orbit_error_m(tmp_path / "out" / "orbits.sp3", day / "truth" / "gps.sp3") < 0.15

    # A pole is known only as well as the stations that hold the frame.
    solution = solve(
        read(tmp_path / "out" / "arc.neq"),
        "mc",
        reference=read_estimates(day / "truth" / "stations.snx"),
    )
    assert_allclose(
        solution.corrections[solution.parameters.select("XPO", "YPO")], [-2, 1], atol=0.25
    )

    ours, theirs = (
        read_clocks(tmp_path / "out" / "clocks.clk"),
        read_clocks(day / "truth" / "clocks.clk"),
    )
    change_m = SPEED_OF_LIGHT_M_S * (ours.offsets_s - theirs.at(ours.times, ours.names))
    assert np.nanmax(np.abs(change_m)) < 10
    assert np.nanmedian(np.abs(change_m - np.nanmedian(change_m, axis=1, keepdims=True))) < 0.08


def test_variance_components_find_the_true_noise(ground_day, tmp_path):
    weights = {"ground_code": {"sigma": 0.2}, "ground_phase": {"sigma": 0.02, "reject": 5}}
    summary = processed(
        ground_day, tmp_path, orbits="fixed", weights=weights, variance_components=True
    )
    found = {
        kind: weights[kind]["sigma"] * np.sqrt(by)
        for kind, by in summary["variance_components"].items()
    }
    assert found == pytest.approx({"ground_code": 0.7, "ground_phase": 0.007}, rel=0.03)


def test_errors_common_to_both_frequencies_are_found_in_the_residuals(
    ground_day, positioned, tmp_path
):
    day, spoilt = copied(ground_day, tmp_path), []

    def spoil(observations):
        # Such errors pass the tests on single receivers, which difference the geometry away.
        runs = np.lib.stride_tricks.sliding_window_view(observations.complete, 30, axis=0).all(
            axis=2
        )
        for (epoch, column), size_m, lasting in zip(
            np.argwhere(runs)[[50, 300, 600]], (300, 0.4, 0.5), (1, 1, 999), strict=True
        ):
            rows = slice(epoch + 15, epoch + 15 + lasting)
            observations.code_m[rows, column] += size_m
            observations.phase_cycles[rows, column] += size_m / GPS_WAVELENGTHS_M
            spoilt.append((observations.times[epoch + 15], observations.satellites[column]))

    rewritten(day, "NEAR", spoil)
    summary = processed(day, tmp_path / "out", **FIXED)
    table = pd.read_parquet(tmp_path / "out" / "residuals.parquet").query(
        "type == 'ground_phase' and receiver == 'NEAR'"
    )
    assert not table.set_index(["time", "satellite"]).loc[spoilt[:2], "used"].any()
    assert (~table["used"]).sum() < 25
    assert summary["parameters"] == positioned[1]["parameters"] + 1
    assert_allclose(errors_m(day, tmp_path / "out")[0], errors_m(day, positioned[0])[0], atol=1e-3)


def test_one_bad_station_never_ends_the_arc(ground_day, tmp_path):
    day, random = copied(ground_day, tmp_path), np.random.default_rng(1)
    cut, page, garbled = (
        next(day.glob(f"observations/{name}*")) for name in ("S001", "S002", "S003")
    )
    cut.write_bytes(cut.read_bytes()[:-50_017])
    page.write_text("<!DOCTYPE html><html><body>Please log in</body></html>")
    garbled.write_bytes(garbled.read_bytes().split(b"END OF HEADER")[0] + b"END OF HEADER\n")

    def shaken(observations):
        noise_m = random.normal(0, 0.5, (*observations.complete.shape, 1))
        observations.code_m[:] += noise_m
        observations.phase_cycles[:] += noise_m / GPS_WAVELENGTHS_M

    rewritten(day, "S004", shaken)
    rewritten(day, "S005", lambda o: replace(o, receiver=replace(o.receiver, radome="SNOW")))
    rewritten(
        day, "S006", lambda o: replace(o, receiver=replace(o.receiver, antenna_type="UNHEARD"))
    )
    rewritten(day, "S007", lambda o: o.at_epochs(np.arange(3)))
    summary = processed(day, tmp_path / "out", orbits="fixed")
    assert not {"S002", "S003", "S004", "S007"} & set(summary["stations"])
    for words in (
        ["S001", "cut"],
        ["S002", "left out"],
        ["S003"],
        ["S004", "outliers"],
        ["S005", "radome"],
        ["S006", "UNHEARD"],
        ["S007", "left out"],
    ):
        assert warned(summary, *words), words
    errors = errors_m(day, tmp_path / "out")[0]
    assert np.median(np.abs(errors - np.median(errors, axis=0))) < 0.01


def test_without_coordinates_a_point_positioning_gives_the_a_priori_values(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    (day / "products" / "stations.snx").unlink()
    (day / "products" / "loading.blq").unlink()
    rewritten(day, "NEAR", lambda o: replace(o, receiver=replace(o.receiver, position_m=None)))
    rewritten(
        day, "NEXT", lambda o: replace(o, receiver=replace(o.receiver, position_m=(6e6, 1e6, 0)))
    )
    summary = processed(day, tmp_path / "out", orbits="fixed")
    assert warned(summary, "no BLQ entry", "NEAR")
    assert {one["apriori_from"] for one in summary["stations"].values()} == {"point positioning"}
    solution = read_estimates(tmp_path / "out" / "solution.snx")
    assert (
        np.abs(
            station_errors_m(day, replace(solution, values=solution.parameters.apriori))[0]
        ).max()
        < 0.02
    )


def test_fixed_clocks_serve_at_their_own_epochs_unless_interpolated(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    clocks = read_clocks(day / "products" / "gps.clk")
    own = (clocks.times - clocks.times[0]) % np.timedelta64(900, "s") == np.timedelta64(0)
    write_clocks(
        replace(clocks, times=clocks.times[own], offsets_s=clocks.offsets_s[own]),
        day / "products" / "gps.clk",
    )
    assert processed(day, tmp_path / "own", **FIXED)["epochs"] == 96
    assert (
        processed(day, tmp_path / "all", **FIXED, gps={"interpolate_clocks": True})["epochs"] >= 286
    )


def test_satellites_that_a_product_lacks_are_named(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    (day / "products" / "gps.clk").unlink()
    orbits = read_sp3(day / "products" / "gps.sp3")
    orbits.clocks_s[:, orbits.satellites.index("G02")] = np.nan
    orbits.positions_m[len(orbits.times) // 2 :, orbits.satellites.index("G04")] += 30
    write_sp3(
        orbits.select(name for name in orbits.satellites if name != "G01"),
        day / "products" / "gps.sp3",
    )
    summary = processed(day, tmp_path / "out")
    assert warned(summary, "no orbit of G01") and warned(summary, "G04", "manoeuvre")
    assert summary["satellites"][:3] == ["G02", "G03", "G05"]
    assert summary["variance_factor"] == pytest.approx(1, abs=0.05)


def test_eliminated_parameters_leave_the_solution_as_it_is(ground_day, positioned, tmp_path):
    processed(ground_day, tmp_path, **FIXED, eliminate=["AMB*", "TRO*"])
    few, whole = (
        solve(read(folder / "arc.neq"), ambiguities="fixed") for folder in (tmp_path, positioned[0])
    )
    assert set(few.parameters.type) == {"STAX", "STAY", "STAZ"}
    assert_allclose(few.values, whole.values[: len(few)], rtol=0, atol=1e-7)


def test_a_station_limit_keeps_an_even_choice(ground_day, tmp_path):
    stations = processed(ground_day, tmp_path, **FIXED, gps={"most_stations": 6})["stations"]
    assert len(stations) == 6 and len({"NEAR", "NEXT", "WEST"} & set(stations)) <= 1


def test_a_wrong_a_priori_position_is_named_or_replaced(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    frame = read_estimates(day / "products" / "stations.snx")
    values = (
        frame.values
        + 2.0 * frame.parameters.matches("STAX:NEAR")
        + 900 * frame.parameters.matches("STAZ:WEST")
    )
    write_estimates(replace(frame, values=values), day / "products" / "stations.snx")
    summary = processed(day, tmp_path / "out", orbits="fixed", datum="nn:t")
    assert warned(summary, "a priori position of NEAR", "pulls on the datum")
    assert (
        warned(summary, "not used for WEST")
        and summary["stations"]["WEST"]["apriori_from"] == "point positioning"
    )


def test_two_stations_get_fixed_orbits_and_hear_that_mc_holds_all(ground_day, tmp_path):
    pair = [next(ground_day.glob(f"observations/{name}*")) for name in ("NEAR", "NEXT")]
    summary = processed([*pair, ground_day / "products"], tmp_path, gps={"step_s": 300})
    assert (summary["orbits"], summary["clocks"]) == ("fixed", "estimate")
    assert warned(summary, "two stations") and warned(summary, "mc holds every coordinate")


def test_vmf1_grids_of_the_day_replace_the_empirical_mapping(ground_day, positioned, tmp_path):
    latitude, longitude = np.meshgrid(np.arange(90, -91, -2), np.arange(0, 360, 2.5), indexing="ij")
    rows = "".join(
        f"{lat:5.1f} {lon:5.1f} 0.00125000  0.00058000  2.3000  0.1500\n"
        for lat, lon in zip(latitude.ravel(), longitude.ravel(), strict=True)
    )
    for time in pd.date_range(ground_day.name, periods=5, freq="6h"):
        head = f"! Data_types: VMF1 (lat lon ah aw zhd zwd)\n! Epoch: {time:%Y %m %d %H} 00  0.0\n"
        head += "! Scale_factor: 1.e+00\n! Range/resolution: -90 90 0 360 2 2.5\n"
        (tmp_path / f"VMFG_{time:%Y%m%d.H%H}").write_text(head + rows)
    summary = processed([ground_day, tmp_path], tmp_path / "out", **FIXED)
    assert summary["models"]["troposphere"] == "VMF1" and not warned(summary, "grid is missing")
    change_m = errors_m(ground_day, tmp_path / "out")[0] - errors_m(ground_day, positioned[0])[0]
    assert 1e-3 < np.abs(change_m).max() < 0.1


def test_a_poor_a_priori_baseline_does_not_keep_ambiguities_from_being_fixed(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    given = read_estimates(day / "products" / "stations.snx")
    moved = given.values + 0.15 * given.parameters.matches("STAY:NEXT")
    write_estimates(replace(given, values=moved), day / "products" / "stations.snx")
    pair = [next(day.glob(f"observations/{name}*")) for name in ("NEAR", "NEXT")]
    inputs = [*pair, day / "products", day / "arc.toml"]
    summary = processed(inputs, tmp_path / "out", **FIXED, datum="none", ambiguities="fixed")
    assert summary["double_differences_fixed"] > 0.9 * summary["double_differences"] > 10
    assert not warned(summary, "mc holds every coordinate")
    assert np.abs(np.diff(errors_m(day, tmp_path / "out")[0], axis=0)).max() < 0.005


def test_data_sparser_than_the_step_still_count_as_hours_of_tracking(ground_day):
    inputs = select_day(find_files([ground_day]), None)
    excluded = {f"G{prn:02}" for prn in range(5, 33)}
    arc = load_arc(inputs, settings_from(options={"gps": {"step_s": 30}}), excluded)
    assert list(arc.orbits) == ["G01", "G02", "G03", "G04"]


@pytest.mark.parametrize("name", ["arc.snx", "solution.snx"])
def test_two_files_of_one_arc_do_not_stack_unnoticed(cli, positioned, tmp_path, name):
    folder = positioned[0]
    outcome = cli("stack", folder / "arc.neq", folder / name, "-o", tmp_path / "twice.neq")
    assert "count twice" in outcome.err


def test_early_starts_twin_names_and_short_products_are_not_lost_silently(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    early, twin = (next(day.glob(f"observations/{name}*")) for name in ("S001", "S002"))
    given = read_rinex(early).at_epochs(np.r_[0, 0:288])
    write_rinex(replace(given, times=np.r_[given.times[0] - 3600 * 10**9, given.times[1:]]), early)
    early.write_text(re.sub(r".*TIME OF LAST OBS.*\n", "", early.read_text()))
    near, other = read_rinex(next(day.glob("observations/NEAR*"))), read_rinex(twin)
    header = replace(near.receiver, position_m=other.receiver.position_m)
    write_rinex(replace(other, receiver=header).at_epochs(np.arange(100)), twin)
    orbits = read_sp3(day / "products" / "gps.sp3")
    write_sp3(orbits.between(*orbits.times[[0, 96]]), day / "products" / "gps.sp3")
    summary = processed(day, tmp_path / "out", **FIXED)
    assert "S001" in summary["stations"]
    assert warned(summary, "NEAR has another", "place", twin.name)
    assert warned(summary, "gps.sp3", "only from 2008-04-01T00:00 to 2008-04-01T08:00")


def test_a_station_with_reversed_phase_does_not_end_the_arc(ground_day, tmp_path):
    day = copied(ground_day, tmp_path)
    rewritten(day, "S001", lambda o: replace(o, phase_cycles=-o.phase_cycles))
    summary = processed(day, tmp_path / "out", **FIXED)
    assert warned(summary, "S001", "phase does not follow the code")
    assert "S001" not in summary["stations"] and rms(errors_m(day, tmp_path / "out")[0]) < 0.003


def test_passes_whose_codes_are_all_rejected_leave_no_rank_defect(ground_day, tmp_path):
    """Two stations cannot tell whose code is wrong, and without both the clock has no datum."""
    day = copied(ground_day, tmp_path)

    def biased(observations):
        observations.code_m[:, ::8] += 100.0

    rewritten(day, "NEAR", biased)
    others = {path.name[:4] for path in day.glob("observations/*")} - {"NEAR", "NEXT"}
    processed(day, tmp_path / "out", orbits="fixed", datum="none", exclude=sorted(others))
    errors = errors_m(day, tmp_path / "out")[0]
    assert np.abs(errors[0] - errors[1]).max() < 0.01
