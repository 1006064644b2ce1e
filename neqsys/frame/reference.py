"""Coordinates to compare with or to hold a network to, at the epochs where they are needed."""

from typing import TypeAlias

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.errors import listed, warn
from neqsys.frame.stations import Stations
from neqsys.normals import kinds
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import STILL_DAYS, locate, propagation, velocity_rows
from neqsys.normals.parameters import Parameters
from neqsys.normals.segments import MAX_DISTANCE_M
from neqsys.normals.solution import Solution

# Whatever has coordinates: a solution, or a file as `read` gives it.
Frame: TypeAlias = Solution | NormalEquations | Estimates


def values_at(parameters: Parameters, source: Estimates) -> Floats:
    """The source's value of each parameter at its epoch, and NaN where it has none."""
    rows = locate(parameters, source.parameters)
    values = propagation(parameters.epoch, rows, source.parameters) @ source.values
    _warn_if_not_moved(parameters, source, rows)
    return np.where(rows >= 0, values, np.nan)


def _warn_if_not_moved(parameters: Parameters, source: Estimates, rows: np.ndarray) -> None:
    still = parameters.is_type(*kinds.POSITIONS) & (rows >= 0)
    still &= velocity_rows(source.parameters)[rows] < 0
    days = abs(parameters.epoch - source.parameters.epoch[rows]) / np.timedelta64(1, "D")
    if np.any(stale := still & (days > STILL_DAYS)):
        warn(
            f"{source.metadata.name or 'the reference'} has no velocity for "
            f"{listed(parameters.site[stale], 4)}, so positions up to {days[stale].max():.0f} days "
            "apart are compared as they stand."
        )


def same_markers(stations: Stations, differences_m: Floats, other: str) -> Mask:
    """Which stations the other frame has too, leaving out a code that it uses for another place."""
    distance = np.linalg.norm(differences_m, axis=1)
    common = np.isfinite(distance)
    if not common.any():
        return common
    elsewhere = common & (distance > MAX_DISTANCE_M + 10 * np.median(distance[common]))
    if elsewhere.any():
        named = (
            f"{site} ({metres:,.0f} m)"
            for site, metres in zip(stations.sites[elsewhere], distance[elsewhere], strict=True)
        )
        warn(f"left out, since {other} has the same code far away: {listed(named)}.")
    return np.asarray(common & ~elsewhere)
