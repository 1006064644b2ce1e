"""Differences of two sets of orbits: radial, along and across track, and as a Helmert fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats
from neqsys.earth.constants import EARTH_ROTATION_RAD_S
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed
from neqsys.frame.helmert_design import COMPONENTS, REPORTED, helmert_design
from neqsys.orbit.kepler import orbit_axes
from neqsys.orbit.tabulated import POINTS, TabulatedOrbits

AXES = ("radial", "along", "cross")
# A geostationary satellite, or a few minutes of any orbit, cannot tell the components apart.
_WEAKEST_SINGULAR_VALUE = 1e-3


@dataclass(frozen=True, eq=False)
class OrbitComparison:
    """A - B = T + D x + R × x.

    Each row has the number of positions, the RMS and the mean of the differences, the seven
    Helmert parameters (NaN where they cannot be told apart), and the 3-D RMS left after them.
    """

    satellites: pd.DataFrame
    constellation: dict[str, float]
    not_compared: tuple[str, ...]


def rms_columns(differences_m: Floats) -> dict[str, float]:
    """From rows of radial, along-track and cross-track differences."""
    rms_mm = 1000 * np.sqrt(np.mean(differences_m**2, axis=0))
    by_axis = {f"rms_{axis}_mm": float(rms) for axis, rms in zip(AXES, rms_mm, strict=True)}
    return {**by_axis, "rms_3d_mm": float(np.linalg.norm(rms_mm))}


def compare_orbits(a: TabulatedOrbits, b: TabulatedOrbits) -> OrbitComparison:
    """Compare at the epochs of the sparser table; the denser is interpolated where it must be."""
    names = [name for name in a.satellites if name in b.satellites]
    if not names:
        raise InputError(
            f"the orbits have no satellite in common: one has {listed(a.satellites)}, "
            f"the other {listed(b.satellites)}."
        )
    sign = 1 if _step_s(a) >= _step_s(b) else -1
    sparse, dense = (a, b)[::sign]
    position_m, velocity_m_s = dense.state(
        dense.columns(names)[:, None], Epochs.of(sparse.times), 1e-6
    )
    differences_m = sign * (sparse.select(names).positions_m.swapaxes(0, 1) - position_m)
    common = np.isfinite(differences_m[..., 0])
    if not common.any():
        raise InputError(
            f"the orbits have no time in common: {_span(a)} and {_span(b)}. "
            f"A satellite needs at least {POINTS} positions in a row."
        )
    inertial_m_s = velocity_m_s + np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], position_m)
    data = position_m, inertial_m_s, differences_m
    rows = [
        {"satellite": name, **_statistics(*(values[i, common[i]] for values in data))}
        for i, name in enumerate(names)
        if common[i].any()
    ]
    left = set(a.satellites + b.satellites) - {str(row["satellite"]) for row in rows}
    whole = _statistics(*(values[common] for values in data))
    return OrbitComparison(pd.DataFrame(rows), whole, tuple(sorted(left)))


def _step_s(orbits: TabulatedOrbits) -> float:
    steps = np.diff(orbits.times) / np.timedelta64(1, "s")
    return float(np.median(steps)) if len(steps) else np.inf


def _span(orbits: TabulatedOrbits) -> str:
    return " to ".join(orbits.times[[0, -1]].astype("datetime64[m]").astype(str))


def _statistics(
    position_m: Floats, velocity_m_s: Floats, differences_m: Floats
) -> dict[str, float]:
    local_m = np.einsum("tij,tj->ti", orbit_axes(position_m, velocity_m_s), differences_m)
    means = {f"mean_{axis}_mm": 1000 * float(local_m[:, i].mean()) for i, axis in enumerate(AXES)}
    helmert = _helmert(position_m, differences_m)
    return {"positions": len(local_m), **rms_columns(local_m), **means, **helmert}


def _helmert(position_m: Floats, differences_m: Floats) -> dict[str, float]:
    A, y = helmert_design(position_m), differences_m.ravel()
    lengths_m, _, rank, _ = np.linalg.lstsq(A, y, rcond=_WEAKEST_SINGULAR_VALUE)
    if rank < len(COMPONENTS):
        lengths_m = np.full(len(COMPONENTS), np.nan)
    named = zip((REPORTED[name] for name in COMPONENTS), lengths_m.tolist(), strict=True)
    rest_mm = 1000 * float(np.sqrt(3 * np.mean((y - A @ lengths_m) ** 2)))
    return {**{key: size * length for (key, size), length in named}, "rms_3d_after_mm": rest_mm}
