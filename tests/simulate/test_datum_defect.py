"""The datum-defect experiment on one day of a thin network, judged by its formal errors."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks import datum_defect
from benchmarks.datum_defect_arcs import (
    CASES,
    VARIANTS,
    errors_mm,
    process,
    scenario_of,
    stored_path,
)

pytestmark = pytest.mark.filterwarnings("error::neqsys.InputWarning")
THIN = {
    "stations": {"layout": "even", "count": 14},
    "gps": {"per_plane": 4},
    "earth": {"gravity_degree": 20},
}
EQUATORIAL = ["C11", "S11", "tx", "ty"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arcs")

    @cache
    def errors(variant, case):
        scenario = scenario_of(variant, 10, THIN)
        path = stored_path(folder, variant, scenario, scenario.start)
        if not path.exists():
            process(scenario, scenario.start, path)
        return errors_mm(path, **CASES[case])

    return errors


def test_without_constraints_x_and_y_come_back_but_z_and_the_rotation_are_weak(solved):
    free = solved("champ", "free")
    assert (free["formal"][EQUATORIAL] < 1.5).all()
    assert (free["formal"][["C10", "tz", "rz"]] > 40).all()
    assert (free["error"].abs() < 4 * free["formal"]).all()
    assert free["error"]["C10"] == pytest.approx(free["error"]["tz"], abs=4)


def test_true_initial_states_remove_the_defect(solved):
    held = solved("champ", "held")
    assert (held["formal"] < 1.5).all()
    assert (held["error"].abs() < 4 * held["formal"]).all()


@pytest.mark.parametrize("case", ["cc", "nn"])
def test_a_datum_carries_the_shift_of_its_reference_into_c10_alone(solved, case):
    found = solved("champ", case)["error"]
    assert found["C10"] == pytest.approx(60, abs=12 if case == "cc" else 4)
    assert (found[EQUATORIAL].abs() < 4).all()


def test_kband_more_than_halves_the_error_of_c10(solved):
    ranged, unranged = (solved("pair", case) for case in ("free", "no K-band"))
    assert ranged["formal"]["C10"] < unranged["formal"]["C10"] / 2
    assert (ranged["error"].abs() < 4 * ranged["formal"]).all()


def test_over_an_earth_at_rest_x_and_y_are_weak_too(solved):
    free = solved("rate-0", "no turn")
    assert (free["formal"][EQUATORIAL] > 20).all()
    assert (free["error"].abs() < 4 * free["formal"]).all()


def test_thinning_keeps_the_weight_of_a_day_in_every_variant():
    for variant in VARIANTS:
        full, thin = (scenario_of(variant, thinning) for thinning in (1, 10))
        for noise, step in (("onboard_phase_m", "gps"), ("kband_m_s", "kband")):
            one, other = (
                getattr(s.noise, noise) ** 2 * getattr(s, step).step_s for s in (full, thin)
            )
            assert one == pytest.approx(other, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("days", "size_mm", "verdict"), [(28, 100, "ok"), (28, 300, "MISSED"), (5, 100, "too few days")]
)
def test_the_table_judges_a_scatter_only_over_the_full_span(days, size_mm, verdict):
    errors = pd.DataFrame({"day": range(days), "error": size_mm * (-1.0) ** np.arange(days)})
    errors = errors.assign(variant="champ", case="free", quantity="C10", formal=1.0)
    assert datum_defect.table(errors)["verdict"].tolist() == [verdict]
