import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from neqsys.formats.files import read, read_estimates
from neqsys.formats.level1b import read_kbr1b
from neqsys.formats.level1b_writer import write_gps1b, write_kbr1b, write_offsets
from neqsys.formats.rinex import read_rinex
from neqsys.formats.sp3 import read_sp3
from neqsys.frame.helmert_design import COMPONENTS, helmert_design
from neqsys.frame.solve import solve
from neqsys.observe.grace import BodyOffsets
from tests.arc.days import (
    FIXED,
    PAIR,
    copied,
    gravity_errors,
    orbit_error_m,
    processed,
    rms,
    simulated,
    station_errors_m,
    warned,
)

DEGREE_TWO = slice(3, 8)


def test_planted_geocentre_and_degree_two_come_back_within_their_errors(pair_day, integrated):
    solution = read_estimates(integrated[0] / "solution.snx")
    errors, sigmas = gravity_errors(pair_day, solution)
    assert np.all(np.abs(errors) < 3.5 * sigmas)
    planted = solution.values - solution.parameters.apriori
    assert np.all(
        np.abs(planted[solution.parameters.select("CN:1", "SN:1", "CN:2:0")]) > 4 * sigmas[:4]
    )
    errors_m, sigmas_m = station_errors_m(pair_day, solution)
    assert 0.6 < rms(errors_m / sigmas_m) < 1.5


def test_residuals_are_as_large_as_the_noise(integrated):
    summary = integrated[1]
    assert summary["approach"] == "integrated" and summary["converged"]
    assert summary["variance_factor"] == pytest.approx(1, abs=0.03)
    assert summary["residuals"]["kband"]["rms"] == pytest.approx(0.2e-6, rel=0.06)
    assert summary["residuals"]["slr"]["rms"] == pytest.approx(0.012, rel=0.3)


def test_low_orbits_start_from_the_code_and_end_at_the_centimetre(pair_day, integrated):
    assert not (pair_day / "products" / "low.sp3").exists()
    for name in ("GRCA", "GRCB"):
        assert (
            orbit_error_m(integrated[0] / "low-orbits.sp3", pair_day / "truth" / f"{name}.sp3")
            < 0.015
        )


def test_the_written_residuals_give_the_variance_factor_of_the_stored_equations(integrated):
    folder, summary = integrated
    table = pd.read_parquet(folder / "residuals.parquet").query("used and type != 'slr'")
    solution = solve(read(folder / "arc.neq"), "mc")
    assert len(table) == summary["observations"]
    square_sum = ((table["residual"] / table["sigma"]) ** 2).sum()
    assert square_sum == pytest.approx(solution.residual_square_sum, rel=1e-4)


def test_leaving_out_kband_afterwards_equals_processing_without_it(pair_day, integrated, tmp_path):
    processed(pair_day, tmp_path, weights={"kband": {"factor": 0}})
    without, whole = read(tmp_path / "arc.neq"), read(integrated[0] / "arc.neq")
    assert list(without.parts) == ["main"] and list(whole.parts) == ["main", "kband"]
    direct, later = solve(without, "mc"), solve(whole.reweighted({"kband": 0}), "mc")
    assert np.all(np.abs(later.values - direct.values) < 0.01 * direct.sigmas)
    assert_allclose(later.sigmas, direct.sigmas, rtol=1e-3)
    assert later.degrees_of_freedom == direct.degrees_of_freedom
    with_it, without_it = (
        gravity_errors(pair_day, s.stated)[1] for s in (solve(whole, "mc"), later)
    )
    assert np.all(without_it[DEGREE_TWO] > with_it[DEGREE_TWO])


def test_stored_partials_give_the_orbit_helmert_of_another_datum(pair_day, integrated, tmp_path):
    equations = read(integrated[0] / "arc.neq")
    fits, slopes = (
        equations.metadata.tables[name].query("group == 'GPS'")
        for name in ("orbit_helmert", "orbit_helmert_partials")
    )
    datum = "nn:t,r:0.01mm"
    with pytest.warns(UserWarning, match="already determine"):
        variant = solve(equations, datum, ambiguities="fixed").estimates
    both = slopes.merge(variant, on=["type", "site", "point", "solution"], suffixes=("", "_new"))
    names = list(COMPONENTS)
    predicted = (
        fits[names].to_numpy()[0]
        + (both["value_new"] - both["value"]).to_numpy() @ both[names].to_numpy()
    )

    processed(pair_day, tmp_path, datum=datum, ambiguities="fixed")
    ours, given = read_sp3(tmp_path / "orbits.sp3"), read_sp3(pair_day / "products" / "gps.sp3")
    _, own, theirs = np.intersect1d(ours.times, given.times, return_indices=True)
    change_m = (ours.positions_m[own] - given.positions_m[theirs]).ravel()
    direct = np.linalg.lstsq(helmert_design(ours.positions_m[own].reshape(-1, 3)), change_m)[0]
    assert np.abs(predicted - fits[names].to_numpy()[0]).max() > 5e-4
    assert_allclose(predicted, direct, atol=1e-3 if len(own) < len(ours.times) else 5e-5)


def test_two_step_keeps_the_ground_solution_and_misses_the_geocentre(
    pair_day, integrated, tmp_path
):
    summary = processed(pair_day, tmp_path / "two", two_step=True)
    no_weight = {"factor": 0}
    processed(
        pair_day,
        tmp_path / "ground",
        weights={"onboard_code": no_weight, "onboard_phase": no_weight},
    )
    both, ground = (read_estimates(tmp_path / name / "solution.snx") for name in ("two", "ground"))
    assert summary["approach"] == "two-step"
    assert_allclose(both.values[: len(ground.values)], ground.values, rtol=0, atol=1e-5)
    errors, sigmas = gravity_errors(pair_day, both)
    best = gravity_errors(pair_day, read_estimates(integrated[0] / "solution.snx"))[0]
    assert rms(errors[:3]) > 3 * rms(best[:3])
    assert np.all(np.abs(errors[DEGREE_TWO]) < 10 * sigmas[DEGREE_TWO])


def test_gaps_and_kband_outliers_do_no_harm_and_slr_can_have_weight(tmp_path):
    gaps = [
        {"data": "kband", "start_s": 10_000, "length_s": 15_000},
        {"data": "gps", "of": "GRCB", "start_s": 40_000, "length_s": 12_000},
        {"data": "accelerometer", "of": "GRCA", "start_s": 60_000, "length_s": 900},
        {"data": "attitude", "of": "GRCB", "start_s": 70_000, "length_s": 900},
    ]
    day = simulated(
        "small",
        tmp_path,
        PAIR,
        {"faults": {"gaps": gaps}, "stations": {"count": 4}, "apriori": {"orbit_sigma_m": 0}},
    )
    path = next(day.glob("observations/KBR1B*"))
    ranging = read_kbr1b(path)
    ranging.measured[[5, 700, 701], 1] += [1e-3, 2e-5, -4e-6]
    write_kbr1b(ranging, path)
    summary = processed(day, tmp_path / "out", **FIXED, weights={"slr": {"factor": 1}})
    assert summary["converged"] and warned(summary, "GRCA", "accelerometer", "gaps")
    assert 3 <= summary["residuals"]["kband"]["rejected"] < 30
    assert summary["residuals"]["kband"]["rms"] < 0.3e-6
    assert list(read(tmp_path / "out" / "arc.neq").parts) == ["main", "kband", "slr"]
    assert orbit_error_m(tmp_path / "out" / "low-orbits.sp3", day / "truth" / "GRCB.sp3") < 0.03


def test_a_low_satellite_alone_needs_neither_stations_nor_instruments(pair_day, tmp_path):
    day = copied(pair_day, tmp_path)
    inputs = [
        day / "arc.toml",
        day / "products",
        *day.glob("observations/GRCB*"),
        *day.glob("observations/KBR*"),
    ]
    summary = processed(inputs, tmp_path / "out", gravity={"estimate": True})
    assert (summary["orbits"], summary["clocks"], summary["stations"]) == ("fixed", "fixed", {})
    assert warned(summary, "no station", "held fixed") and warned(summary, "GRCB has no attitude")
    assert warned(summary, "KBR1B", "no GPS data of GRCA")
    assert orbit_error_m(tmp_path / "out" / "low-orbits.sp3", day / "truth" / "GRCB.sp3") < 0.1


def test_the_first_published_run_holds_degree_zero_by_its_prior_and_the_data(pair_day, tmp_path):
    summary = processed(pair_day, tmp_path, preset="4-00-0", gps={"step_s": 600})
    errors, sigmas = gravity_errors(pair_day, read_estimates(tmp_path / "solution.snx"))
    assert summary["datum"].startswith("cc") and summary["gravity"][0]["degree"] == 0
    assert abs(errors[0]) < 4 * sigmas[0] < 0.1 / 6378137


def test_level1b_files_serve_as_rinex_does_even_without_attitude(pair_day, tmp_path):
    observations = read_rinex(next(pair_day.glob("observations/GRCB*")))
    write_gps1b(observations, tmp_path / "GPS1B.asc")
    offset_m = (0.0, 0.0, -0.444)
    write_offsets(BodyOffsets("GRCB", offset_m, offset_m), "VGN1B", tmp_path / "VGN1B.asc")
    accelerometer = pair_day.glob("observations/ACC1B*_B_*")
    inputs = [*tmp_path.iterdir(), pair_day / "products", *accelerometer]
    summary = processed(
        inputs,
        tmp_path / "out",
        **FIXED,
        gravity={"estimate": True},
        earth={"mean_pole": "secular"},
    )
    assert warned(summary, "GRCB has no attitude") and not warned(summary, "places the GPS antenna")
    assert read(tmp_path / "out" / "arc.neq").parameters.matches("ACCS_X:GRCB").sum() == 5
    assert orbit_error_m(tmp_path / "out" / "low-orbits.sp3", pair_day / "truth" / "GRCB.sp3") < 0.1


def test_the_network_is_weak_along_z_together_with_c10(cli, integrated):
    outcome = cli("defect", integrated[0] / "arc.neq")
    assert "C10 moves with tz" in outcome.out and "C11" not in outcome.out
    assert integrated[1]["datum"].startswith("mc:tz,rz:")
