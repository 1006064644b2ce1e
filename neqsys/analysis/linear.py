"""Quantities that are linear in the corrections: the geometric, dynamic and orbital frames."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats
from neqsys.errors import warn
from neqsys.frame.conditions import Target
from neqsys.frame.helmert_design import (
    COMPONENTS,
    RADIUS_M,
    REPORTED,
    helmert_design,
    independent_components,
)
from neqsys.normals.equations import NormalEquations

HELMERT = tuple(REPORTED[name][0] for name in COMPONENTS)
# The coefficient's pattern, and its unnormalised value for a normalised one of 1.
COEFFICIENTS = {
    "c11_mm": ("CN:1:1", np.sqrt(3)),
    "s11_mm": ("SN:1:1", np.sqrt(3)),
    "c10_mm": ("CN:1:0", np.sqrt(3)),
    "s21_mm": ("SN:2:1", np.sqrt(5 / 3)),
    "c21_mm": ("CN:2:1", np.sqrt(5 / 3)),
    "s22_mm": ("SN:2:2", np.sqrt(5 / 12)),
    "c20_mm": ("CN:2:0", np.sqrt(5)),
}
GEOCENTRE = {"xgc_mm": "XGC", "ygc_mm": "YGC", "zgc_mm": "ZGC"}
DYNAMIC = (*COEFFICIENTS, *GEOCENTRE)
NORMALISED_C20 = "c20"
ORBIT_FITS, ORBIT_PARTIALS = "orbit_helmert", "orbit_helmert_partials"
_KEY = ["type", "site", "point", "solution", "epoch"]


@dataclass(frozen=True, eq=False)
class Linear:
    """y = apriori + slopes · dx, a row for each name. A name ends in its unit."""

    names: tuple[str, ...]
    apriori: Floats
    slopes: Floats

    @classmethod
    def joined(cls, size: int, groups: Iterable["Linear"]) -> "Linear":
        every = [cls((), np.empty(0), np.empty((0, size))), *groups]
        return cls(
            tuple(name for each in every for name in each.names),
            np.concatenate([each.apriori for each in every]),
            np.vstack([each.slopes for each in every]),
        )


def geometric_frame(target: Target) -> Linear:
    """The unweighted Helmert fit B (x - x_reference), with B = (AᵀA)⁻¹Aᵀ."""
    stations = target.stations
    components = independent_components(stations.apriori_m, COMPONENTS)
    factors = np.array([REPORTED[name][1] for name in components])
    projector = factors[:, None] * np.linalg.pinv(helmert_design(stations.apriori_m, components))
    slopes = np.zeros((len(components), len(target.offsets)))
    slopes[:, stations.rows.ravel()] = projector
    names = tuple(REPORTED[name][0] for name in components)
    return Linear(names, -projector @ target.offsets[stations.rows.ravel()], slopes)


def dynamic_frame(equations: NormalEquations) -> Linear:
    """Each unnormalised coefficient times the radius, C20 also normalised, and XGC to ZGC."""
    parameters = equations.parameters
    radius_mm = 1e3 * equations.metadata.properties.get("radius_m", RADIUS_M)
    wanted = {name: (pattern, by * radius_mm) for name, (pattern, by) in COEFFICIENTS.items()}
    wanted[NORMALISED_C20] = ("CN:2:0", 1.0)
    wanted |= {name: (kind, 1e3) for name, kind in GEOCENTRE.items()}
    rows = {name: by * parameters.matches(pattern) for name, (pattern, by) in wanted.items()}
    if any(np.count_nonzero(row) > 1 for row in rows.values()):
        warn("coefficients that are kept apart for each input are no part of the dynamic frame.")
    rows = {name: row for name, row in rows.items() if np.count_nonzero(row) == 1}
    slopes = np.reshape(list(rows.values()), (len(rows), len(parameters)))
    return Linear(tuple(rows), slopes @ parameters.apriori, slopes)


def orbital_frames(equations: NormalEquations) -> Linear:
    """The Helmert parameters of an arc's orbits against its reference orbits, for each group.

    The arc stores h at its own solution x₀, and J = ∂h/∂x; any other solution has h + J (x - x₀).
    """
    tables, size = equations.metadata.tables, len(equations)
    if ORBIT_FITS not in tables or tables[ORBIT_FITS]["group"].duplicated().any():
        return Linear.joined(size, [])
    own = equations.parameters.table[_KEY].assign(row=np.arange(size)).drop_duplicates(_KEY)
    partials = tables[ORBIT_PARTIALS].astype({"epoch": own["epoch"].dtype})
    partials = partials.merge(own, on=_KEY, how="left")
    groups = []
    for _, fit in tables[ORBIT_FITS].dropna(subset=list(COMPONENTS)).iterrows():
        used = partials[partials["group"] == fit["group"]]
        if used["row"].notna().all():
            groups.append(_orbital_frame(equations, fit, used))
    return Linear.joined(size, groups)


def _orbital_frame(equations: NormalEquations, fit: pd.Series, partials: pd.DataFrame) -> Linear:
    rows, jacobian = partials["row"].to_numpy(int), partials[list(COMPONENTS)].to_numpy().T
    factors = np.array([REPORTED[name][1] for name in COMPONENTS])
    offsets = equations.parameters.apriori[rows] - partials["value"].to_numpy()
    slopes = np.zeros((len(COMPONENTS), len(equations)))
    slopes[:, rows] = factors[:, None] * jacobian
    apriori = factors * (fit[list(COMPONENTS)].to_numpy(float) + jacobian @ offsets)
    return Linear(tuple(f"orbit_{fit['group']}_{name}" for name in HELMERT), apriori, slopes)
