"""Adjust a dynamic orbit to positions, with no first guess needed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.errors import InputError
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.parameters import Parameters
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment
from neqsys.orbit.kepler import orbit_axes
from neqsys.orbit.propagate import Trajectory, propagate

LOOSE_PRIORS = {"*": 1e-6, "ACCB_?": 1e-4, "ACCS_?": 1.0, "SAT_RP": 10.0}
"""Sigmas far above any real force parameter. They only hold what no position sees."""

_FEWEST_POSITIONS = 4
_MOST_ITERATIONS = 20
_SETTLED_SIGMAS = 0.002
_LINEAR_M = 1.0  # after a smaller change, the partials are still good
_ROUGH_DEGREE, _ROUGH_SIGMA_M, _ROUGH_REJECT = 12, 1000.0, 10.0


@dataclass(frozen=True, eq=False)
class OrbitFit:
    """The adjusted orbit, and for each given position how it differs from it."""

    dynamics: Dynamics
    trajectory: Trajectory
    residuals_m: Floats
    """Given minus fitted: radial, along and across track. NaN in gaps."""
    used: Mask
    equations: NormalEquations
    """Of the last iteration, with the priors beside them."""

    @property
    def rms_3d_m(self) -> float:
        return float(np.sqrt(3 * np.mean(self.residuals_m[self.used] ** 2)))


def fit_orbit(
    environment: Environment,
    template: Dynamics,
    seconds: Floats,
    terrestrial_m: Floats,
    sigma_m: float = 0.05,
    reject: float | None = None,
    priors: Mapping[str, float] | None = None,
) -> OrbitFit:
    """Estimate the template's state and terms from positions in the order of time.

    Positions that are NaN or beyond the arc's reach are gaps. One is rejected if it is further off
    than `reject` times the robust 3-D RMS. `priors` gives sigmas for patterns of types, such as
    {"EMP_*": 1e-7}, about the template's values; they replace `LOOSE_PRIORS` where they match.
    """
    first_s, last_s = environment.reach_s
    given = np.isfinite(terrestrial_m).all(axis=1) & (seconds >= first_s) & (seconds <= last_s)
    if given.sum() < _FEWEST_POSITIONS:
        raise InputError(f"{template.name} has {given.sum()} positions, too few for an orbit.")
    at = np.asarray(seconds[given], dtype=float)
    celestial_m = environment.rotation.to_celestial(environment.epochs(at), terrestrial_m[given])
    if template.state is None:
        template = replace(template, state=_rough_state(environment, template, at, celestial_m))
    sigmas = _prior_sigmas(template, priors or {})
    fit = _adjust(environment, template, at, celestial_m, sigma_m, reject, sigmas)

    residuals_m, used = np.full((len(seconds), 3), np.nan), given.copy()
    residuals_m[given], used[given] = fit.residuals_m, fit.used
    return replace(fit, residuals_m=residuals_m, used=used)


def _prior_sigmas(dynamics: Dynamics, priors: Mapping[str, float]) -> Floats:
    """One for each parameter. The last pattern that matches counts; the state is always free."""
    sigmas = np.full(len(dynamics.types), np.inf)
    for pattern, sigma in (*LOOSE_PRIORS.items(), *priors.items()):
        sigmas[6:][[fnmatchcase(term.type, pattern) for term in dynamics.terms]] = sigma
    return sigmas


def _adjust(
    environment: Environment,
    start: Dynamics,
    seconds: Floats,
    celestial_m: Floats,
    sigma_m: float,
    reject: float | None,
    prior_sigmas: Floats,
    within_s: float = np.inf,
) -> OrbitFit:
    """Gauss-Newton. It ends when a further step would move no position by much."""
    dynamics, change_m = start, np.inf
    held = np.flatnonzero(np.isfinite(prior_sigmas))
    for _ in range(_MOST_ITERATIONS):
        orbit = propagate(environment, dynamics, change_m > _LINEAR_M, within_s=within_s)
        if change_m > _LINEAR_M:
            design = orbit.partials(seconds, velocity=False)
        position, velocity = orbit.state(seconds)
        misclosure = celestial_m - position
        offsets = (start.values - dynamics.values)[held]
        prior = Constraint.on(len(prior_sigmas), held, None, offsets, sigma=prior_sigmas[held])
        equations, step, used = _screened_step(
            dynamics.parameters(environment), design, misclosure, sigma_m, prior, reject
        )
        change_m = float(np.abs(design @ step)[used].max())
        if change_m < _SETTLED_SIGMAS * max(sigma_m, float(np.std(misclosure[used]))):
            residuals_m = np.einsum("tij,tj->ti", orbit_axes(position, velocity), misclosure)
            return OrbitFit(dynamics, orbit, residuals_m, used, equations)
        dynamics = dynamics.with_values(dynamics.values + step)
    raise InputError(
        f"the orbit of {start.name} does not settle: it still moves by {change_m:.3g} m. "
        "The positions may hold a manoeuvre, or belong to more than one satellite."
    )


def _screened_step(
    parameters: Parameters,
    design: Floats,
    misclosure: Floats,
    sigma_m: float,
    prior: Constraint,
    reject: float | None,
) -> tuple[NormalEquations, Floats, Mask]:
    """Solve, leave out what is far off, and solve again until the choice stays the same."""
    used = np.ones(len(design), dtype=bool)
    for turn in range(_MOST_ITERATIONS):
        A, y = (
            design[used].reshape(-1, len(parameters)) / sigma_m,
            misclosure[used].ravel() / sigma_m,
        )
        equations = NormalEquations.of(
            parameters, A.T @ A, A.T @ y, float(y @ y), len(y), constraints={"original": prior}
        )
        try:
            step = DenseFactor(equations.matrix, prior.matrix).apply(equations.rhs + prior.rhs)
        except NotPositiveDefinite:
            raise InputError(
                f"{used.sum()} positions do not determine the {len(parameters)} parameters of "
                f"{parameters.site[0]}. Estimate fewer, or give them smaller sigmas."
            ) from None
        distance_m = np.linalg.norm(misclosure - design @ step, axis=1)
        # The 3-D RMS of normal errors is 1.126 times their median length.
        limit_m = (reject or np.inf) * max(1.126 * float(np.median(distance_m)), 0.02 * sigma_m)
        if np.array_equal(distance_m <= limit_m, used) or turn == _MOST_ITERATIONS - 1:
            break
        used = distance_m <= limit_m
    return equations, step, used


def _rough_state(
    environment: Environment, template: Dynamics, seconds: Floats, celestial_m: Floats
) -> Floats:
    """The state at the template's epoch, from a start that is fitted to ever longer spans."""
    gm = environment.models.gravity.gm_m3_s2
    rate = float(np.sqrt(gm / np.median(np.linalg.norm(celestial_m, axis=1)) ** 3))
    epoch_s, state, within_s = _three_point_start(template.name, seconds, celestial_m, rate, gm)
    # An accelerometer is left out: until its bias is known it adds more error than it removes.
    rough = Dynamics(template.name, epoch_s, state, (), template.radiation, degree=_ROUGH_DEGREE)
    free, distance_s = np.full(6, np.inf), np.abs(seconds - epoch_s)
    while True:
        within_s = max(8 * within_s, np.sort(distance_s)[_FEWEST_POSITIONS - 1] + 1)
        near = np.flatnonzero(distance_s < within_s)
        near = near[:: 1 + len(near) // 500]
        data = seconds[near], celestial_m[near], _ROUGH_SIGMA_M, _ROUGH_REJECT
        fit = _adjust(environment, rough, *data, free, within_s)
        rough = fit.dynamics
        if within_s > max(distance_s.max(), abs(template.epoch_s - epoch_s)):
            return np.concatenate(fit.trajectory.state(template.epoch_s))


def _three_point_start(
    name: str, seconds: Floats, r: Floats, rate: float, gm: float
) -> tuple[float, Floats, float]:
    """An epoch, the state there by Herrick and Gibbs, and the time that its three points span.

    Of all triples, one of the median energy is taken, which no outlier has spoilt.
    """
    before = np.searchsorted(seconds, seconds - 0.1 / rate, side="right") - 1
    after = np.searchsorted(seconds, seconds + 0.1 / rate)
    middle = np.flatnonzero((before >= 0) & (after < len(seconds)))
    if not len(middle):
        raise InputError(f"the positions of {name} span too little of a revolution for an orbit.")
    rows = np.stack([before[middle], middle, after[middle]])
    span_s = seconds[rows[2]] - seconds[rows[0]]
    if span_s.min() * rate > 2.2:
        raise InputError(f"{name} needs three positions within a third of a revolution to start.")
    rows = rows[:, span_s <= 1.5 * span_s.min()]
    early, late = np.diff(seconds[rows], axis=0)
    inverse = 1 / np.stack([early * (early + late), early * late, late * (early + late)])
    radius = np.linalg.norm(r[rows], axis=2)
    weights = np.stack([-late, late - early, early]) * (inverse + gm / (12 * radius**3))
    velocity = np.einsum("kt,kti->ti", weights, r[rows])
    energy = (velocity**2).sum(axis=1) / 2 - gm / radius[1]
    best = np.argsort(energy)[len(energy) // 2]
    state = np.concatenate([r[rows[1, best]], velocity[best]])
    return float(seconds[rows[1, best]]), state, float(early[best] + late[best])
