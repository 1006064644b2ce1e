"""The integrated adjustment at full size, and a real low orbit. Run with -s for the figures."""

import numpy as np
import pandas as pd
import pytest

from neqsys import defect
from neqsys.arc.priors import coefficient_length_m
from neqsys.formats.files import read, read_estimates
from neqsys.formats.sp3 import read_sp3
from neqsys.frame.solve import solve
from neqsys.normals.estimates import Estimates
from neqsys.simulate.run import simulate
from tests.arc.days import gravity_errors, orbit_error_m, processed, rms, station_errors_m

pytestmark = pytest.mark.validation

NAMES = ["C10", "C11", "S11", "C20", "C21", "S21", "C22", "S22"]
TO_MM = np.array([1e3 * coefficient_length_m(int(name[1]), int(name[2])) for name in NAMES])


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows, index=NAMES).T.round(3).to_string()}")


@pytest.fixture(scope="module")
def koenig(tmp_path_factory):
    """Three days, each with the folder of its results."""
    folder = tmp_path_factory.mktemp("koenig")
    days = simulate("koenig", folder / "data", days=3)
    for day in days:
        processed(day, folder / day.name)
    return [(day, folder / day.name) for day in days]


def test_koenig_days_return_the_planted_signals_within_their_formal_errors(koenig):
    results = {"float": [], "fixed": [], "fixed, no K-band": []}
    for day, folder in koenig:
        equations, true = read(folder / "arc.neq"), read_estimates(day / "truth" / "stations.snx")
        for name, own in results.items():
            system = equations.reweighted({"kband": 0}) if "," in name else equations
            solution = solve(system, "mc", reference=true, ambiguities=name.split(",")[0])
            rows = solution.parameters.select("CN", "SN")
            sigmas = np.sqrt(np.diag(solution.covariance(rows)))
            field = Estimates(solution.parameters[rows], solution.values[rows], sigmas)
            own.append(gravity_errors(day, field))
    table = {}
    for name, own in results.items():
        errors, sigmas = np.array(own).swapaxes(0, 1)
        table[f"{name}: RMS error"] = np.sqrt(np.mean(errors**2, axis=0)) * TO_MM
        table[f"{name}: formal"] = sigmas.mean(axis=0) * TO_MM
        ratios = errors / sigmas
        print(f"{name}: error / sigma, RMS {rms(ratios):.2f}, at most {np.abs(ratios).max():.2f}")
        assert rms(ratios) < 1.5 and np.abs(ratios).max() < 4
    show("koenig, mm at the surface", table)
    assert np.all(table["fixed, no K-band: formal"][3:] > table["fixed: formal"][3:])


def test_leaving_kband_out_of_a_koenig_arc_equals_processing_without_it(koenig, tmp_path):
    day, folder = koenig[0]
    processed(day, tmp_path, weights={"kband": {"factor": 0}})
    direct = solve(read(tmp_path / "arc.neq"), "mc")
    later = solve(read(folder / "arc.neq").reweighted({"kband": 0}), "mc")
    change = np.abs(later.values - direct.values)
    stations_mm = 1e3 * change[direct.parameters.select("STA*")].max()
    print(f"\nat most {(change / direct.sigmas).max():.1e} sigma, stations {stations_mm:.1e} mm")
    assert (change / direct.sigmas).max() < 0.02
    assert later.degrees_of_freedom == direct.degrees_of_freedom


def test_a_champ_arc_is_weak_in_tz_and_rz_alone(tmp_path):
    summary = processed(simulate("champ", tmp_path / "data", days=1), tmp_path / "arc")
    equations = read(tmp_path / "arc" / "arc.neq")
    found = defect(equations)
    print(f"\n{found}")
    assert summary["datum"].startswith("mc:tz,rz:")
    assert (found.rank_defect, tuple(found.weak)) == (
        0,
        ("tz", "rz"),
    ) and "C10 moves with tz" in str(found)
    with pytest.warns(UserWarning, match="weakly determined: tz"):
        solve(equations, "none")


@pytest.mark.parametrize("force_errors", [False, True])
def test_integrated_against_two_step(tmp_path, force_errors):
    changes = {
        "stations": {"count": 30},
        "gps": {"step_s": 300},
        "faults": {"slips": 0, "outliers": 0},
        "apriori": {"station_sigma_m": 0},
        "force_errors": {"gravity": 1e-4, "gps_m_s2": 1e-10, "low_m_s2": 1e-10}
        if force_errors
        else {},
    }
    days, table = simulate("small", tmp_path / "data", days=6, changes=changes), {}
    for name in ("integrated", "two-step"):
        errors, figures = [], []
        for day in days:
            out = tmp_path / name / day.name
            settings = {"datum": "nn:tx,ty,tz,rz:0.1mm", "ambiguities": "fixed"}
            summary = processed(day, out, two_step=name == "two-step", **settings)
            solution = read_estimates(out / "solution.snx")
            errors.append(gravity_errors(day, solution))
            figures.append(
                (
                    1e3 * np.sqrt(3) * rms(station_errors_m(day, solution)[0]),
                    1e3 * orbit_error_m(out / "orbits.sp3", day / "truth" / "gps.sp3"),
                    1e3 * orbit_error_m(out / "low-orbits.sp3", day / "truth" / "GRCA.sp3"),
                    1e6 * summary["residuals"]["kband"]["rms"],
                )
            )
        wrong, sigmas = np.array(errors).swapaxes(0, 1) * TO_MM
        table[f"{name}: RMS error"] = np.sqrt(np.mean(wrong**2, axis=0))
        table[f"{name}: formal"] = sigmas.mean(axis=0)
        means = np.mean(figures, axis=0).round(2)
        print(f"\n{name}: stations, GPS and GRACE-A orbits (3-D, mm), K-band (µm/s): {means}")
    show(f"force errors {force_errors}, mm at the surface", table)
    assert rms(table["integrated: RMS error"][:3]) < rms(table["two-step: RMS error"][:3])


def test_the_real_grace_orbit_is_within_20_cm_of_the_reference(real_data, tmp_path):
    day, models = real_data / "obs" / "grace-2010-208", real_data / "models"
    fields = [
        models / "gravity" / "EGM2008_200.gfc.gz",
        models / "tides" / "fes2004_Cnm-Snm.dat.gz",
    ]
    reference_m = (
        1e3
        * pd.read_csv(day / "truth" / "grcb_truth.csv.gz", header=None).iloc[::3, 2:5].to_numpy()
    )
    for interpolate in (False, True):
        summary = processed([day, *fields], tmp_path, gps={"interpolate_clocks": interpolate})
        ours_m = read_sp3(tmp_path / "low-orbits.sp3").positions_m[:2880, 0]
        error_m = np.sqrt(3) * rms(ours_m - reference_m[:2880])
        phase_mm = 1e3 * summary["residuals"]["onboard_phase"]["rms"]
        print(
            f"\n{summary['epochs']} epochs: {100 * error_m:.1f} cm 3-D RMS, phase {phase_mm:.1f} mm"
        )
        assert error_m < 0.2
