"""Fixed double differences against the whole cycles that the simulator wrote into its files."""

import numpy as np
import pandas as pd
import pytest

import neqsys
from neqsys.arc.ambiguities import resolve
from neqsys.arc.prepare import prepare
from neqsys.arc.process import process_arc
from neqsys.formats.biases import read_dcb
from neqsys.formats.identify import Kind, identify
from neqsys.formats.rinex import read_rinex
from neqsys.simulate.run import simulate

LIGHT_M_S, L1_HZ, L2_HZ = 299792458.0, 1575.42e6, 1227.6e6
METRES_PER_CYCLE = LIGHT_M_S * np.array([L1_HZ, -L2_HZ]) / (L1_HZ**2 - L2_HZ**2)
pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")


def true_ambiguities_m(day):
    """By receiver and satellite, over time: the true ambiguity of the prepared phase."""
    planted = pd.read_csv(day / "truth" / "ambiguities.csv", parse_dates=["start"])
    planted["true_m"] = planted[["l1_cycles", "l2_cycles"]] @ METRES_PER_CYCLE
    planted = planted.astype({"start": "datetime64[ns]"}).sort_values("start")
    biases, parts = read_dcb(day / "products" / "P1C1.dcb"), []
    for path in (day / "observations").iterdir():
        if identify(path).kind == Kind.RINEX:
            raw = read_rinex(path)
            rows = prepare(raw, biases, raw.receiver.spaceborne)
            where = (
                raw.times.searchsorted(rows.time),
                np.searchsorted(raw.satellites, rows.satellite),
            )
            taken_m = raw.phase_cycles[where] @ METRES_PER_CYCLE - rows.phase_m
            columns = {"satellite": rows.satellite, "start": rows.time, "taken_m": taken_m}
            parts.append(pd.DataFrame({"receiver": rows.receiver, **columns}))
    pair = ["receiver", "satellite"]
    every = pd.merge_asof(pd.concat(parts).sort_values("start"), planted, on="start", by=pair)
    every = every.assign(left_m=every["true_m"] - every["taken_m"]).set_index("start")
    return dict(list(every.groupby(pair)["left_m"]))


def errors_m(table, truth):
    for row in table.itertuples():
        a, b, c, d = (
            truth[receiver, satellite][row.start : row.end]
            for satellite in (row.satellite_1, row.satellite_2)
            for receiver in (row.receiver_1, row.receiver_2)
        )
        l1 = round(row.narrow_lane_cycles)
        fixed_m = METRES_PER_CYCLE @ [l1, l1 - round(row.wide_lane_cycles)]
        yield fixed_m - (a - b - c + d).median()


QUICK = {"gps": {"step_s": 300}, "stations": {"count": 6}, "arc": {"orbits": "fixed"}}
NOISY = {"noise": {"ground_phase_m": 0.012, "ground_code_m": 1.5, "by_elevation": True}}


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("ground", QUICK),
        pytest.param("ground", {}, marks=pytest.mark.validation),
        pytest.param("ground", NOISY, marks=pytest.mark.validation),
        pytest.param("small", {}, marks=pytest.mark.validation),
        pytest.param("koenig", {}, marks=pytest.mark.validation),
    ],
    ids=["quick", "ground", "noisy", "small", "koenig"],
)
def test_no_simulated_double_difference_is_fixed_wrongly(tmp_path, monkeypatch, scenario, changes):
    # The whole turns of the wind-up at the start of a pass are arbitrary, and count in N₁.
    monkeypatch.setattr("neqsys.observe.gps.continued", lambda cycles, _: 0 * cycles)
    (day,) = simulate(scenario, tmp_path / "day", days=1, seed=1, changes=changes)
    process_arc(day, tmp_path / "out")
    table = resolve(neqsys.read(tmp_path / "out" / "arc.neq")).table
    fixed = table[table["fixed"]]
    errors = np.array(list(errors_m(fixed, true_ambiguities_m(day))))
    wrong = np.count_nonzero(~(np.abs(errors) < 1e-3))
    low = fixed["length_km"].isna().sum()
    print(f"\n{scenario}: {len(fixed)} of {len(table)} fixed, {low} to orbit, {wrong} wrongly")
    assert len(fixed) > 0.7 * len(table)
    assert wrong == 0, np.round(errors[~(np.abs(errors) < 1e-3)] / 0.10695, 2)
