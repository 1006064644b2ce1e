"""The demonstration, and experiments on the arcs that it leaves behind."""

import contextlib
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.analysis.linear import HELMERT
from neqsys.frame.helmert_design import helmert_design
from neqsys.report.experiment import experiment
from neqsys.report.plan import plan_of
from neqsys.report.presets import chosen_presets, other_processing
from neqsys_cli.main import run

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")

NO_NET = "nn:tx,ty,tz,rz:0.1mm"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "with a space"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(["demo", str(folder), "--days", "2"]) == 0
    return folder, printed.getvalue()


@pytest.fixture(scope="module")
def arcs(demo):
    return sorted(demo[0].glob("arcs/*/arc.neq"))


def assert_same_frame(tables, name, alone):
    own = tables["estimates"].query("variant == @name and sigma > 0")
    own = own[own["type"].str.match("STA|[CS]N")]
    rows = alone.parameters.select("STA*,CN,SN")
    # With K-band, rounding N once in its last bit already moves the result by 4e-5 sigma.
    assert_allclose(
        own["correction"] / own["sigma"], (alone.corrections / alone.sigmas)[rows], atol=5e-4
    )
    assert_allclose(own["sigma"], alone.sigmas[rows], rtol=1e-5)
    result = tables["results"].set_index("variant").loc[name]
    assert result["degrees_of_freedom"] == alone.degrees_of_freedom


def test_the_demo_shows_its_commands_and_ends_with_the_path_of_its_report(demo):
    lines = demo[1].splitlines()
    commands = [line.split()[2] for line in lines if line.startswith("$ neqsys")]
    assert commands == [
        "stack",
        "solve",
        "helmert",
        "simulate",
        "arc",
        "arc",
        "stack",
        "experiment",
    ]
    assert "mm per coordinate" in demo[1] and "ground phase RMS" in Path(lines[-1]).read_text()


def test_in_the_demo_no_net_conditions_find_the_planted_geocentre_and_loose_ties_do_not(demo):
    summary = json.loads((demo[0] / "experiment/summary.json").read_text())
    variants = {each["name"]: each for each in summary["variants"]}
    found = [variants[NO_NET][name] for name in ("c11_mm", "s11_mm", "c10_mm")]
    assert found == pytest.approx([4, -3, 6], abs=3)
    assert variants["cc:10cm"]["sigma"]["c10_mm"] > 10 * variants[NO_NET]["sigma"]["c10_mm"]


def test_the_demo_spares_a_folder_that_is_in_use(cli, tmp_path):
    (tmp_path / "days").mkdir()
    assert "is in use" in cli("demo", tmp_path).err and (tmp_path / "days").exists()


def test_presets_equal_solves_of_the_whole_arc(arcs):
    plan = plan_of(["mc"], ["5-02-0", "5-04-0", "5-05-0"], settings={"resample": 0})
    with pytest.warns(neqsys.InputWarning, match="processed with no preset"):
        tables = experiment(arcs[:1], plan).tables
    whole = neqsys.read(arcs[0])
    fixed = whole.with_fixed_ambiguities()
    weighted = fixed.reweighted({"kband": 50})  # both at 0.2 µm/s
    held = {"SAT__?:G??": "1cm", "SAT_RP": 1e-3, "SATYBI": 1e-11, "EMP_??:G??": 1e-10}
    for name, alone in {
        "mc": neqsys.solve(whole, "mc"),
        "5-02-0": neqsys.solve(weighted, NO_NET),
        "5-04-0": neqsys.solve(fixed.reweighted({"kband": 0}).fix("CN:2,SN:2"), NO_NET),
        "5-05-0": neqsys.solve(weighted, NO_NET, constrain=held),
    }.items():
        assert_same_frame(tables, name, alone)


def test_a_wildcard_gives_the_published_runs_that_share_their_arcs():
    runs = chosen_presets(["5-*"])
    assert runs == ["5-01-0", "5-02-0", "5-03-0", "5-04-0", "5-05-0"]
    assert other_processing(runs, "5-02-0") == []
    assert "of 5-00-0 only" in other_processing(["5-00-0", "5-03-0"], "5-02-0")[0]
    assert "of 5-02-0 only" in other_processing(["5-02-0", "5-05-0"], "5-05-0")[0]


def test_a_reduced_stack_of_arcs_equals_their_whole_stack(arcs):
    variants = {"half": {"datum": NO_NET, "weights": {"kband": 0.5}}}
    tables = experiment(arcs, plan_of(settings={"variants": variants, "resample": 0})).tables
    whole = neqsys.stack(neqsys.read(path).reweighted({"kband": 0.5}) for path in arcs)
    assert_same_frame(tables, "half", neqsys.solve(whole, NO_NET))
    summary = json.loads(arcs[1].with_name("summary.json").read_text())
    counts = tables["series"].query("quantity == 'residual_ground_phase_count'")["value"]
    assert counts.iloc[1] == summary["residuals"]["ground_phase"]["count"]


def test_the_orbits_follow_a_reference_that_is_turned(arcs, tmp_path):
    stations = neqsys.solve(neqsys.read(arcs[0].with_name("arc.snx")), "mc")
    rows, moved = stations.parameters.select("STA*"), stations.corrections.copy()
    moved[rows] += helmert_design(stations.values[rows].reshape(-1, 3), ["rz"]) @ [0.3]
    neqsys.write(replace(stations, corrections=moved), tmp_path / "turned.snx")
    turned = {"datum": "mc", "reference": str(tmp_path / "turned.snx")}
    own = {"orbits": [str(arcs[0].with_name(name)) for name in ("orbits.sp3", "low-orbits.sp3")]}
    plan = plan_of(["mc"], settings={**own, "variants": {"turned": turned}, "resample": 0})
    values = experiment(arcs[:1], plan).tables["series"].set_index(["variant", "quantity"])["value"]
    for group in ("GPS", "GRCA"):
        assert_allclose(values["mc"][[f"orbit_{group}_{name}" for name in HELMERT]], 0, atol=0.02)
        assert values["turned", f"orbit_{group}_rz_mas"] == pytest.approx(9.70, rel=0.01)  # 0.3 m
    assert np.isfinite(values).all()
