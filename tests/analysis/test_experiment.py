from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import neqsys
from neqsys.analysis.experiment import try_variants
from neqsys.analysis.findings import Draws
from neqsys.analysis.linear import HELMERT
from neqsys.analysis.variant import Variant
from neqsys.formats.files import read_estimates
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import MAS_PER_RAD, RADIUS_M
from neqsys.linalg import dense
from neqsys.normals.part import Part
from tests.normals.systems import codes, globe, network, station_rows

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")

CORE = ("S001", "S004", "S006", "S009", "S012", "S015")


@pytest.fixture(scope="module")
def day(samples):
    return neqsys.read(samples / "week" / "day1.snx")


@pytest.fixture(scope="module")
def frame(samples):
    return read_estimates(samples / "reference.snx")


def variant(datum, name=None, **choices):
    return Variant(name or datum, Datum.parse(datum), **choices)


def run(equations, *variants, draws=0, solver="auto"):
    tables = try_variants(lambda one: one.system(equations), variants, Draws(draws), solver)
    return {
        name: table.set_index("variant") if "variant" in table else table
        for name, table in tables.items()
    }


def series(tables, name, column):
    return tables["series"].loc[name].set_index("quantity")[column]


def coordinates(solution):
    return solution.values[solution.parameters.matches("STA*")].reshape(-1, 3)


@pytest.mark.parametrize("solver", ["dense", "cholmod"])
def test_each_variant_equals_a_separate_solve_and_helmert_fit(day, frame, solver):
    if solver == "cholmod":
        pytest.importorskip("sksparse")
    variants = [
        variant("mc"),
        variant("nn:t,r,s:1mm", reference=frame, stations=CORE),
        variant("cc:2mm", reference=frame),
        variant("cc:2mm", "core", reference=frame, stations=CORE),
        variant("nn:t,r", constrain={"TRO*": "1cm"}),
        variant("nn:t", fix=("XPO", "YPO", "UT"), reference=frame),
        variant("mc:1mm", free="s", reference=frame),
    ]
    tables = run(day, *variants, solver=solver)
    for one in variants:
        system = neqsys.free(day, one.free) if one.free else day
        alone = neqsys.solve(
            system.fix(one.fix) if one.fix else system,
            str(one.datum),
            reference=one.reference,
            stations=one.stations,
            constrain=one.constrain,
        )
        own, result = tables["estimates"].loc[one.name], tables["results"].loc[one.name]
        own = own[~own["type"].isin(one.fix)]
        assert_allclose(own["correction"], alone.corrections, rtol=0, atol=1e-9)
        assert_allclose(own["sigma"], alone.sigmas, rtol=1e-7)
        assert result["variance_factor"] == pytest.approx(alone.variance_factor, rel=1e-10)
        fit = neqsys.helmert(alone, one.reference or day.stated_or_apriori)
        assert_allclose(result[list(HELMERT)].astype(float), [*fit.values.values()], atol=1e-5)
        assert result["rms_mm"] == pytest.approx(fit.rms_mm, abs=1e-5)


def test_all_no_net_variants_share_one_factor(day, monkeypatch):
    factored, potrf = [], dense.lapack.dpotrf
    monkeypatch.setattr(
        dense.lapack, "dpotrf", lambda *a, **k: factored.append(1) or potrf(*a, **k)
    )
    names = [f"nn:t,r:{sigma}mm" for sigma in range(1, 6)]
    tables = run(day, variant("mc", stations=CORE), *map(variant, names), draws=5)
    assert tables["results"]["solved"].all() and len(factored) == 1


def test_the_fit_between_variants_equals_that_of_their_solutions(day, frame):
    tables = run(day, variant("mc"), variant("cc:1mm", reference=frame))
    fit = neqsys.helmert(neqsys.solve(day, "cc:1mm", reference=frame), neqsys.solve(day, "mc"))
    row = tables["between"].loc["cc:1mm"]
    assert row["minus"] == "mc" and row["rms_mm"] == pytest.approx(fit.rms_mm, abs=1e-5)
    assert_allclose(row[list(HELMERT)].astype(float), [*fit.values.values()], atol=1e-5)


def test_deformation_and_rise_are_measured_from_minimum_constraints(day):
    fixed = variant("mc", "fixed", fix=("STA*:S001", "STA*:S004"))
    results = run(day, variant("mc", stations=CORE), variant("cc:1mm"), fixed)["results"]
    free, tied = neqsys.solve(day, "mc"), neqsys.solve(day, "cc:1mm")
    changes_mm = 1e3 * (pdist(coordinates(tied)) - pdist(coordinates(free)))
    assert results.loc["mc", "baseline_max_mm"] < 1e-5
    assert abs(results.loc["mc", "square_sum_rise"]) < 1e-6
    assert results.loc["cc:1mm", "baseline_max_mm"] == pytest.approx(abs(changes_mm).max(), 1e-5)
    rise = tied.residual_square_sum - free.residual_square_sum
    assert results.loc["cc:1mm", "square_sum_rise"] == pytest.approx(rise, rel=1e-7)
    assert results["extra_conditions"].tolist() == [0, 45 - 6, 1]
    assert results["overconstrained"].tolist() == [False, True, True]


def test_true_conditions_do_not_count_as_over_constraining(day, frame):
    result = run(day, variant("cc:2mm", reference=frame))["results"].iloc[0]
    assert result["deformation_mm"] > 0.01 and not result["overconstrained"]


def test_the_data_share_is_the_weight_of_the_data_over_the_whole_weight(day):
    tables = run(day, variant("mc"), variant("nn:t,r,s:0.5mm"))
    assert_allclose(series(tables, "mc", "data_share")[list(HELMERT)], [0, 0, 0, 1, 0, 0, 0])
    data_m = neqsys.defect(day).sigma_mm["s"] / 1e3
    share = series(tables, "nn:t,r,s:0.5mm", "data_share")["scale_ppb"]
    assert share == pytest.approx(data_m**-2 / (data_m**-2 + 0.5e-3**-2), rel=1e-6)


def test_a_no_net_condition_gives_its_sigma_as_the_formal_error(day):
    tables = run(day, variant("nn:t,r:2mm"))
    scale = np.sqrt(tables["results"]["variance_factor"].iloc[0])
    sigmas = series(tables, "nn:t,r:2mm", "sigma") / scale
    assert sigmas["tx_mm"] == pytest.approx(2, rel=1e-3)
    assert sigmas["rz_mas"] == pytest.approx(2e-3 / RADIUS_M * MAS_PER_RAD, rel=1e-3)


def test_a_singular_variant_gets_its_reason_and_the_rest_go_on(day):
    results = run(day, variant("nn:t"), variant("mc"))["results"]
    assert results["solved"].tolist() == [False, True]
    assert "free to rotate (rx, ry, rz)" in results["reason"].iloc[0]


@pytest.mark.parametrize("datum", ["mc", "nn:t,r,s:0.3mm", "nn:t,r:0.000001mm"])
def test_a_resampled_subset_equals_a_solve_on_those_stations(day, frame, datum):
    tables = run(day, variant(datum, reference=frame), draws=3)
    whole, sites = tables["results"].iloc[0], set(tables["stations"]["site"])
    assert len(tables["resampling"]) == len(sites) + 3
    for _, row in tables["resampling"].iloc[[0, 7, -2, -1]].iterrows():
        chosen = row["drawn"].split() or sorted(sites - {row["left_out"]})
        fit = neqsys.helmert(neqsys.solve(day, datum, reference=frame, stations=chosen), frame)
        assert len(chosen) == row["stations"]
        for name in HELMERT:
            assert whole[name] + row[name] == pytest.approx(fit.values[name], abs=1e-5)


def test_a_subset_too_small_for_the_datum_gives_no_numbers(day):
    shifts = run(day, variant("mc", stations=CORE[:3]), draws=1)["resampling"]
    assert shifts["tx_mm"].isna().tolist() == [True, True, True, False]


def test_a_reweighted_part_equals_observations_with_that_weight():
    one, other = network(seed=1), network(seed=2, xyz=globe(9, 1))
    parts = {
        name: Part(each.design.T @ each.design, each.design.T @ each.reduced)
        for name, each in (("main", one), ("kband", other))
    }
    both = neqsys.NormalEquations(one.parameters, parts)
    variants = [variant("mc", str(by), weights={"kband": by}) for by in (0, 4)]
    estimates = run(both, *variants)["estimates"]
    for by in (0, 4):
        design = np.vstack([one.design, by**0.5 * other.design])
        observed = np.concatenate([one.reduced, by**0.5 * other.reduced])
        least_norm = np.linalg.lstsq(design, observed, rcond=1e-9)[0]
        assert_allclose(estimates.loc[str(by), "correction"], least_norm, atol=1e-9)


def test_coefficients_become_unnormalised_lengths_with_their_formal_correlations():
    xyz, a = globe(8), 6378136.3
    stations = station_rows(codes(8), xyz)
    field = neqsys.Parameters.of(
        ["CN", "CN", "SN", "CN"], ["1", "2", "2", "2"], "", ["0", "0", "2", "1"],
        apriori=[0, -4.84165e-4, -1.40027e-6, 0],
    )  # fmt: skip
    # Stations are seen from the centre of mass, which lies at z = √3 a C10.
    design = 1e3 * np.diag([*np.ones(24), 0, a, a, a])
    design[2:24:3, 24] = -1e3 * np.sqrt(3) * a
    observed = design @ [*np.zeros(24), 0.005 / np.sqrt(3) / a, 0, 0, 1e-9]
    system = neqsys.NormalEquations.of(
        neqsys.Parameters.joined([stations, field]), design.T @ design, design.T @ observed
    ).after("made", radius_m=a)
    tables = run(system, variant("nn:tz:10mm"))
    result = tables["results"].iloc[0]
    assert result["c10_mm"] == pytest.approx(5) and result["c20"] == pytest.approx(-4.84165e-4)
    assert result["s22_mm"] == pytest.approx(-5765, abs=0.5)  # König (2015)
    assert result["c20_mm"] == pytest.approx(-1.08263e-3 * a * 1e3, rel=1e-5)  # -J2
    assert result["c21_mm"] == pytest.approx(8.234, abs=1e-3)
    pairs = tables["formal_correlations"].set_index(["first", "second"])["correlation"]
    assert pairs["tz_mm", "c10_mm"] == pytest.approx(10 / np.sqrt(100 + 1 / 8), abs=1e-4)


def test_parameters_that_only_constraints_determine_keep_them_in_the_unforced_solution(day):
    rows = day.parameters.select("TROWET:S001")
    matrix, rhs = day.matrix.copy(), day.rhs.copy()
    matrix[rows], matrix[:, rows], rhs[rows] = 0, 0, 0
    lacking = replace(day, parts={"main": Part(matrix, rhs)})
    result = run(lacking, variant("mc", constrain={"TRO*": "10cm"}))["results"].iloc[0]
    assert result["deformation_mm"] < 1e-5 and result["extra_conditions"] == 0


def test_the_spectrum_shows_the_six_free_directions(day):
    eigenvalues = run(day, variant("mc"))["spectrum"]["eigenvalue"]
    assert (abs(eigenvalues) < 1e-12).sum() == 6 and eigenvalues.sum() == pytest.approx(len(day))


def test_on_real_vlbi_minimum_constraints_agree_in_baselines_and_cc_deforms(real_data):
    session = neqsys.read(real_data / "sinex/neq-vlbi/21DEC20XA.snx.gz")
    sites = tuple(session.parameters.site[session.parameters.is_type("STAX")])
    minimal = [
        variant("mc"),
        variant("nn:t,r:1cm"),
        variant("mc", "first", stations=sites[:3]),
        variant("nn:t,r:0.001mm", stations=sites[-4:]),
    ]
    tables = run(session, *minimal, variant("cc:1mm"))
    estimates = tables["estimates"][tables["estimates"]["type"].str.startswith("STA")]
    lengths_m = [
        pdist(estimates.loc[one.name, "value"].to_numpy().reshape(-1, 3)) for one in minimal
    ]
    spread_mm, tied = 1e3 * np.ptp(lengths_m, axis=0).max(), tables["results"].loc["cc:1mm"]
    print(
        f"baselines agree to {spread_mm:.1e} mm; cc:1mm deforms by {tied['deformation_mm']:.2f} mm"
    )
    assert spread_mm < 0.01
    assert tied["deformation_mm"] > 1 and tied["overconstrained"]
