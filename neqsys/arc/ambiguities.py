"""Side conditions that fix double differences of the undifferenced ambiguities.

An ionosphere-free ambiguity is B = 10.7 cm · N₁ + 37.8 cm · (N₁ - N₂), plus biases that cancel in
a double difference. The wide lane N₁ - N₂ comes from the Melbourne-Wübbena means of the passes,
and then the narrow lane N₁ from the float solution. Each fixed pair is one condition on four B.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from neqsys.arc.double_differences import SIGNS, candidates, independent, variances
from neqsys.arc.rounding import Rounded, RoundingTest, round_in_sequence
from neqsys.arc.settings import Thresholds
from neqsys.arc.tracking import PER_WIDE_LANE_M
from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import InputError, listed, warn
from neqsys.formats.config import checked
from neqsys.frame.solve import solve
from neqsys.frame.strength import Limits
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import AMBIGUITIES, NormalEquations
from neqsys.normals.parameters import Parameters
from neqsys.normals.solution import Solution
from neqsys.observe.records import NARROW_LANE_M

CONDITION_SIGMA_M = 2e-5
_SMALL_NETWORK_M = 3e6
PASSES = "passes"
"""The name of the table that travels with the normal equations."""
# A receiver or baseline counts as integer if this share of its precise estimates lies near one.
LEAST_SHARE, LEAST_COUNT = 0.7, 8

_KEY = ["type", "site", "point", "solution", "epoch"]
_SPAN, _POSITION = ["start", "end"], ["x_m", "y_m", "z_m"]
_STORED = ["satellite", *_SPAN, "count", "wide_lane_cycles", "wide_lane_sigma_cycles", *_POSITION]


@dataclass(frozen=True)
class Resolution:
    """The equations with their new conditions, and a row for each independent double difference."""

    normals: NormalEquations
    table: pd.DataFrame

    @property
    def baselines(self) -> pd.DataFrame:
        """The counts of each baseline, shortest first. One to a low satellite has no length."""
        groups = self.table.groupby(["receiver_1", "receiver_2"], as_index=False)
        counts = groups.agg(
            length_km=("length_km", "first"),
            double_differences=("fixed", "size"),
            wide_lane_fixed=("wide_lane_fixed", "sum"),
            fixed=("fixed", "sum"),
        )
        return counts.sort_values("length_km", kind="stable", ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """The counts as plain values."""
        baselines = self.baselines
        return {
            "double_differences": len(self.table),
            "wide_lane_fixed": int(self.table["wide_lane_fixed"].sum()),
            "fixed": int(self.table["fixed"].sum()),
            "baselines": baselines.astype(object).where(baselines.notna(), None).to_dict("records"),
        }


def with_passes(normals: NormalEquations, passes: pd.DataFrame) -> NormalEquations:
    """Keep beside the equations what resolving needs to know of each pass.

    `passes` has the columns of `Tracking.passes`, the row of the ambiguity as `parameter`, and
    the receiver's x_m, y_m and z_m, which are NaN for a low satellite.
    """
    keys = _keys(normals.parameters[passes["parameter"].to_numpy()])
    table = pd.concat([keys, passes[_STORED].reset_index(drop=True)], axis=1)
    tables = {**normals.metadata.tables, PASSES: table}
    return replace(normals, metadata=replace(normals.metadata, tables=tables))


def resolve(
    normals: NormalEquations,
    datum: str = "mc",
    thresholds: Thresholds | None = None,
    solution: Solution | None = None,
) -> Resolution:
    """Fix what passes the tests. The conditions replace any earlier ones and leave N as it is.

    The float `solution` of these equations is computed under `datum` unless it is given.
    """
    limits = thresholds or Thresholds()
    passes = _stored_passes(normals)
    rows = passes["parameter"].to_numpy()
    solution = solution or _float_solution(normals, datum, passes)
    if AMBIGUITIES in solution.applied or len(solution) != len(normals):
        raise InputError("ambiguities are resolved from the float solution of the same equations.")
    covariance = solution.cofactor.block(rows)
    scale = solution.error_scale * _oversampling(passes, limits.correlation_s)
    covariance = covariance * (scale / NARROW_LANE_M**2)
    values_m = solution.values[rows]
    del solution  # its factor is as large as N

    differences, table = _independent_set(passes, covariance, limits)
    wide = table["wide_lane_fixed"].to_numpy()
    wide_m = PER_WIDE_LANE_M * np.round(table["wide_lane_cycles"].to_numpy())
    design = _design(differences, len(passes))
    cycles = (design @ values_m - wide_m) / NARROW_LANE_M
    rounded = _narrow_lane(table, cycles, design @ (design @ covariance).T, wide, limits)

    fixed = np.flatnonzero(rounded.fixed)
    value_m = NARROW_LANE_M * np.round(rounded.cycles) + wide_m
    misclosure_m = value_m - design @ normals.parameters.apriori[rows]
    conditions = Constraint.on(
        len(normals), rows, design[fixed], misclosure_m[fixed], sigma=CONDITION_SIGMA_M
    )
    table = table.assign(
        float_cycles=np.where(wide, cycles, np.nan),
        narrow_lane_cycles=np.where(wide, rounded.cycles, np.nan),
        narrow_lane_sigma_cycles=np.where(wide, np.sqrt(rounded.variance), np.nan),
        fixed=rounded.fixed,
    )
    normals = replace(normals, constraints={**normals.constraints, AMBIGUITIES: conditions})
    step = f"fixed {len(fixed)} of {len(table)} independent double differences"
    return Resolution(normals.after(step, ambiguity_thresholds=limits.model_dump()), table)


def thresholds_of(normals: NormalEquations) -> Thresholds:
    """The thresholds under which these equations were last resolved, or else the defaults."""
    stored = normals.metadata.properties.get("ambiguity_thresholds", {})
    return checked(stored, Thresholds, normals.metadata.name or "the stored thresholds")


def _float_solution(normals: NormalEquations, datum: str, passes: pd.DataFrame) -> Solution:
    """Fixed orbits give a small network its scale and orientation, however weak those look at the
    Earth's surface. Holding them would force the errors of a priori baselines on the ambiguities.
    """
    places_m = passes[["x_m", "y_m", "z_m"]].dropna().drop_duplicates().to_numpy()
    small = len(places_m) < 3 or np.linalg.norm(np.ptp(places_m, axis=0)) < _SMALL_NETWORK_M
    if datum == "mc" and small and normals.metadata.properties.get("orbits") == "fixed":
        return solve(normals, datum, weak_above=Limits().free_m)
    return solve(normals, datum)


def _oversampling(passes: pd.DataFrame, correlation_s: float) -> float:
    """How many epochs make one independent observation."""
    span_s = (passes["end"] - passes["start"]).dt.total_seconds().sum()
    return float(max(correlation_s * (passes["count"] - 1).sum() / max(span_s, 1), 1))


def _keys(parameters: Parameters) -> pd.DataFrame:
    return parameters.table[_KEY]


def _stored_passes(normals: NormalEquations) -> pd.DataFrame:
    """The passes whose ambiguity is in the system, each with its row there as `parameter`."""
    name, stored = normals.metadata.name or "the system", normals.metadata.tables.get(PASSES)
    if stored is None or not {*_KEY, *_STORED} <= set(stored.columns):
        raise InputError(
            f"{name} holds no wide lanes of GPS passes, so its ambiguities cannot be resolved. "
            "Give the arc.neq that `neqsys arc` wrote."
        )
    if any(stored[key].dtype.kind not in ("M" if key in _SPAN else "fi") for key in _STORED[1:]):
        raise InputError(f"the table of passes in {name} is damaged. Process the arc again.")
    was_fixed = normals.metadata.properties.get("ambiguities") == "fixed"
    if was_fixed and AMBIGUITIES not in normals.constraints:
        raise InputError(
            f"{name} has its ambiguities fixed for good, so they cannot be resolved again. "
            "Give the arc.neq that `neqsys arc` wrote."
        )
    keys = _keys(normals.parameters).assign(parameter=np.arange(len(normals)))
    passes = stored.astype(keys.dtypes[_KEY]).merge(keys, on=_KEY)
    if passes.empty:
        raise InputError(
            f"the ambiguities of {name} were eliminated, so they cannot be resolved again. "
            "Give the arc.neq that still holds them."
        )
    # Two arcs that share a receiver and a day need not have taken off the same whole cycles.
    usable = ~passes.duplicated(_KEY, keep=False) & np.isfinite(passes["wide_lane_sigma_cycles"])
    return passes[usable].rename(columns={"site": "receiver"}).reset_index(drop=True)


def _independent_set(
    passes: pd.DataFrame, covariance: Floats, limits: Thresholds
) -> tuple[Integers, pd.DataFrame]:
    """As many independent double differences as there are, the most promising first."""
    every = candidates(passes, 1e3 * limits.longest_baseline_km, limits.shortest_overlap_s)
    cycles = passes["wide_lane_cycles"].to_numpy()[every] @ SIGNS
    variance = (passes["wide_lane_sigma_cycles"].to_numpy()[every] ** 2).sum(axis=1)
    wide = RoundingTest(limits.wide_lane_fraction, limits.risk).passes(cycles, variance)
    positions_km = passes[_POSITION].to_numpy() / 1e3
    length_km = np.linalg.norm(positions_km[every[:, 0]] - positions_km[every[:, 1]], axis=1)
    # Errors that the model lacks grow with the baseline.
    cost = variances(every, covariance) * (1 + np.nan_to_num(length_km, nan=3000) / 1000) ** 2
    order = np.lexsort((cost, ~wide))
    chosen = order[independent(every[order], len(passes))]
    differences = every[chosen]
    receiver, satellite = passes["receiver"].to_numpy(), passes["satellite"].to_numpy()
    table = {
        "receiver_1": receiver[differences[:, 0]],
        "receiver_2": receiver[differences[:, 1]],
        "satellite_1": satellite[differences[:, 0]],
        "satellite_2": satellite[differences[:, 2]],
        "start": passes["start"].to_numpy()[differences].max(axis=1),
        "end": passes["end"].to_numpy()[differences].min(axis=1),
        "length_km": length_km[chosen],
        "wide_lane_cycles": cycles[chosen],
        "wide_lane_sigma_cycles": np.sqrt(variance[chosen]),
        "wide_lane_fixed": wide[chosen],
    }
    return differences, pd.DataFrame(table)


def _design(differences: Integers, passes: int) -> sp.csr_array:
    entries = np.tile(SIGNS, len(differences)), differences.ravel()
    return sp.csr_array((*entries, 4 * np.arange(len(differences) + 1)), (len(differences), passes))


def _narrow_lane(
    table: pd.DataFrame, cycles: Floats, covariance: Floats, tried: Mask, limits: Thresholds
) -> Rounded:
    """Round in sequence, and again without any receiver or baseline that proves not to be integer.

    Estimates that are spread evenly still pass the test by chance, each one fixed wrongly.
    """
    test = RoundingTest(limits.narrow_lane_fraction, limits.risk)
    first, second = table["receiver_1"].astype(str), table["receiver_2"].astype(str)
    groups, names = pd.factorize(pd.concat([first, second, first + "-" + second]))
    groups, refused = groups.reshape(3, -1), list[str]()
    while True:
        rounded = round_in_sequence(cycles, covariance, test, tried)
        precise = tried & test.passes(np.zeros(len(cycles)), 2 * rounded.variance)
        near = np.abs(rounded.cycles - np.round(rounded.cycles)) < 0.25
        odd = _not_integer(groups, precise, near)
        if not odd:
            break
        refused += list(names[odd])
        tried = tried & ~np.isin(groups, odd).any(axis=0)
    if refused:
        warn(
            f"the narrow lanes of {listed(refused, 6)} do not gather at integers, so they stay "
            "float. Orbits, antennas or troposphere are not good enough there."
        )
    return rounded


def _not_integer(groups: Integers, counted: Mask, near: Mask) -> list[int]:
    """The groups with too few estimates near an integer. One that is named taints no other."""
    odd: list[int] = []
    while counted.any():
        count = np.bincount(groups[:, counted].ravel())
        hits = np.bincount(groups[:, counted & near].ravel(), minlength=len(count))
        lacking = (LEAST_SHARE * count - hits) * (count >= LEAST_COUNT)
        if lacking.max() <= 0:
            break
        odd.append(int(lacking.argmax()))
        counted = counted & (groups != odd[-1]).all(axis=0)
    return odd
