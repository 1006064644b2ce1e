"""A dynamic orbit adjusted to laser ranges alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arc.slr import LaserTracking, integrated_path, laser_residuals
from neqsys.arrays import Floats, Mask
from neqsys.errors import InputError
from neqsys.observe.slr import Reflector
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment
from neqsys.orbit.propagate import Trajectory, propagate

_MOST_ROUNDS = 25
_SETTLED_M = 1e-4
# A point is an outlier beyond both this many robust standard deviations and this distance.
_OUTLIER_SIGMAS, _OUTLIER_M = 5.0, 0.2
# The smallest singular value of the scaled design matrix, relative to the largest.
_DETERMINED = 1e-8


@dataclass(frozen=True, eq=False)
class LaserFit:
    """`residuals` has a row for each point, and says in `used` whether it took part."""

    trajectory: Trajectory
    biases_m: dict[str, float]
    residuals: pd.DataFrame

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.mean(self.residuals["residual_m"][self.residuals["used"]] ** 2)))


def fit_to_ranges(
    environment: Environment,
    first: Dynamics,
    tracking: LaserTracking,
    reflector: Reflector,
    range_biases: bool = False,
) -> LaserFit:
    """Adjust all parameters of `first`, and a range bias for each station if asked.

    All points weigh the same, and no parameter has a prior. Outliers are judged anew in each round.
    """
    sites = np.unique(tracking.points.sites) if range_biases else np.array([], dtype=str)
    bias_design = (tracking.points.sites[:, None] == sites).astype(float)
    dynamics, biases_m = first, np.zeros(len(sites))
    used = np.ones(len(tracking.points), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        orbit = propagate(environment, dynamics)
        found = laser_residuals(tracking, integrated_path(orbit), environment.rotation, reflector)
        if np.isnan(found.residuals_m).any():
            raise InputError(f"some normal points of {first.name} lie outside the arc.")
        design = np.hstack([found.orbit_partials(orbit), bias_design])
        residuals_m = found.residuals_m - bias_design @ biases_m
        step = _least_squares(design[used], residuals_m[used], first.name)
        fitting = _inliers(residuals_m - design @ step, used)
        if np.abs(design @ step).max() < _SETTLED_M and np.array_equal(fitting, used):
            table = found.table.assign(residual_m=residuals_m, used=used)
            return LaserFit(orbit, dict(zip(sites.tolist(), biases_m.tolist(), strict=True)), table)
        orbit_step, bias_step = np.split(step, [len(dynamics.values)])
        dynamics = dynamics.with_values(dynamics.values + orbit_step)
        biases_m, used = biases_m + bias_step, fitting
    raise InputError(
        f"the orbit of {first.name} does not settle on its normal points. "
        "Give a first orbit that is nearer in time, or a shorter arc."
    )


def _least_squares(design: Floats, residuals_m: Floats, name: str) -> Floats:
    points, unknowns = design.shape
    scale = np.linalg.norm(design, axis=0)
    scale[scale == 0] = 1.0
    step, _, rank, _ = np.linalg.lstsq(design / scale, residuals_m, rcond=_DETERMINED)
    if rank < unknowns or points < 2 * unknowns:
        raise InputError(
            f"{points} normal points do not determine the {unknowns} parameters of {name}. "
            "Add passes from more stations or days."
        )
    return np.asarray(step / scale)


def _inliers(residuals_m: Floats, used: Mask) -> Mask:
    scatter_m = 1.4826 * np.median(np.abs(residuals_m[used]))
    return np.asarray(np.abs(residuals_m) <= max(_OUTLIER_SIGMAS * scatter_m, _OUTLIER_M))
