"""Iterating one stage until its values and its outliers have settled.

No datum is needed for that. Each step is damped, so that what the data leave weak stays near its
a priori value. The damping only steers the point of linearisation, and enters no result.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from neqsys.arc.linearise import Linear, linearise
from neqsys.arc.priors import priors_on
from neqsys.arc.screening import screen, with_slips, without_failed_stations
from neqsys.arc.setup import Arc
from neqsys.arc.state import Stage, State
from neqsys.arc.weighted import Fit, Weighted
from neqsys.arrays import Floats
from neqsys.errors import SingularError, warn
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.normals.constraint import Constraint
from neqsys.normals.kinds import GRAVITY, POSITIONS

logger = logging.getLogger(__name__)

# A step is linear if it moves nothing further than this. Beyond it, the approximations in the
# partials would show in the residuals: at 0.01 mm for GPS, and at 0.01 µm/s for K-band.
_STATION_M, _GPS_ORBIT_M, _LOW_ORBIT_M, _RANGING_ORBIT_M = 1.0, 2.0, 0.3, 0.03
# Outliers are judged once the steps are no more than this many times as large.
_NEAR = 30.0
_ROUNDS, _SEARCHES_FOR_SLIPS = 8, 3
_REFINEMENTS, _SMALL_GAIN = 10, 100.0
_FEW_LINKS = 0.01

# The sigma of a step, by unit.
_DAMPING = {"m": 100.0, "m/s": 0.1, "m/s2": 1e-5, "": 1.0, "mas": 10.0, "ma/d": 10.0, "ms": 1.0}
_GPS_ORBIT_DAMPING, _STATION_DAMPING_M = 0.03, 0.3
_DEGREE_ONE_DAMPING, _GRAVITY_DAMPING = 3e-8, 1e-9


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The last linearisation with its final weights, and the small step from there."""

    system: Weighted
    fit: Fit
    iterations: int
    converged: bool

    @property
    def state(self) -> State:
        return self.system.corrected(self.fit)


@dataclass(frozen=True, eq=False)
class Stepper:
    """The damped normal equations of one set of weights, which also serve for similar weights."""

    factor: DenseFactor
    priors: Constraint

    @classmethod
    def of(cls, system: Weighted) -> "Stepper":
        linear, arc = system.linear, system.linear.arc
        priors = priors_on(
            arc.priors, linear.columns, linear.state.values - arc.layout.parameters.apriori
        )
        matrices = [part.matrix for part in system.parts.values()]
        diagonal = sum(matrix.diagonal() for matrix in matrices)
        for share in (1e-14, 1e-12, 1e-10):
            damping = sp.diags_array(_step_sigmas(linear) ** -2.0 + share * diagonal, format="csc")
            try:
                return cls(DenseFactor(*matrices, priors.matrix, damping), priors)
            except NotPositiveDefinite:
                continue
        raise SingularError(
            f"the normal equations of the {linear.stage.name} run cannot be factored."
        )

    def first(self, system: Weighted) -> Floats:
        return self.factor.apply(sum((part.rhs for part in system.parts.values()), self.priors.rhs))

    def refined(self, system: Weighted, dx: Floats) -> Floats:
        """The solution for the weights of `system`, which must be no larger than ours.

        One correction is enough unless a gross error has gone, as the gain in vᵀWv shows.
        """
        for _ in range(_REFINEMENTS):
            gradient = system.gradient(system.fit(dx)) + self.priors.rhs - self.priors.matrix @ dx
            step = self.factor.apply(gradient)
            dx = dx + step
            if step @ gradient < _SMALL_GAIN + 0.1 * len(dx):
                break
        return dx


def adjust(arc: Arc, stage: Stage, state: State) -> Adjusted:
    searches = _SEARCHES_FOR_SLIPS
    for iteration in range(1, arc.settings.most_iterations + 1):
        linear = linearise(arc, stage, state)
        system = Weighted(linear, linear.state)
        stepper = Stepper.of(system)
        fit = system.fit(stepper.first(system))
        settled, changed = not stage.screened, None
        if stage.screened and _step_size(linear, fit.dx) < _NEAR:
            system, fit, settled = _screened(system, stepper, fit)
            if searches and (changed := with_slips(system, fit)):
                searches -= 1
                last = stage.preliminary and settled and _step_size(linear, fit.dx) < 1
                if last and (mended := _mended(system, fit, changed)):
                    system, changed = Weighted(linear, mended), None
            if (
                changed is None
                and stage.ground
                and stage.screens_gps
                and (settled or iteration > 2)
            ):
                changed = without_failed_stations(system)
        size = _step_size(linear, fit.dx)
        logger.debug(
            "%s, iteration %d: step %.3g, settled %s", stage.name, iteration, size, settled
        )
        if size < 1 and settled and changed is None:
            return Adjusted(system, fit, iteration, True)
        state = system.corrected(fit)
        if changed is not None:
            state = replace(state, pass_starts=changed.pass_starts, accepted=changed.accepted)
        elif stage.screened and size < _NEAR:
            again = screen(system, fit).state
            state = replace(state, accepted=again.accepted, accepted_rows=again.accepted_rows)
    if size >= 1:
        warn(
            f"the {stage.name} run has not converged in {iteration} iterations: its last step was "
            f"{size:.1f} times the limit. The data may be too few for the parameters."
        )
    return Adjusted(system, fit, iteration, size < 1)


def _screened(system: Weighted, stepper: Stepper, fit: Fit) -> tuple[Weighted, Fit, bool]:
    """Rounds of rejection. Each corrects the solution with the old factor, which costs little."""
    factored = system.state
    for _ in range(_ROUNDS):
        verdict = screen(system, fit, allowed=factored)
        if verdict.changes:
            system = Weighted(system.linear, verdict.state)
            fit = system.fit(stepper.refined(system, fit.dx))
        if verdict.settled:
            return system, fit, not _rejects_any(factored) or screen(system, fit).settled
    return system, fit, False


def _mended(system: Weighted, fit: Fit, split: State) -> State | None:
    """If only a few passes were split: the state with each new one screened about its median.

    That spares a stage whose own equations are not stored a whole iteration.
    """
    linear = system.linear
    starts, passes = split.pass_starts[linear.rows], linear.design.ambiguity
    touched = np.isin(passes, passes[starts & ~system.state.pass_starts[linear.rows]])
    if touched.mean() > _FEW_LINKS:
        return None
    gps_m = fit.gps_m.copy()
    own = pd.Series(gps_m[1, touched]).groupby(np.cumsum(starts)[touched])
    gps_m[1, touched] -= own.transform("median").to_numpy()
    judged = screen(system, replace(fit, gps_m=gps_m)).state
    return replace(judged, pass_starts=split.pass_starts)


def _rejects_any(state: State) -> bool:
    return not all(mask.all() for mask in (state.accepted, *state.accepted_rows.values()))


def _step_sigmas(linear: Linear) -> Floats:
    arc = linear.arc
    table = arc.layout.parameters[linear.columns[linear.columns < len(arc.layout)]]
    sigmas = np.array([_DAMPING[unit] for unit in table.unit.tolist()])
    sigmas[np.isin(table.site, arc.satellites)] *= _GPS_ORBIT_DAMPING
    sigmas[table.is_type(*POSITIONS)] = _STATION_DAMPING_M
    sigmas[table.is_type(*GRAVITY)] = _GRAVITY_DAMPING
    sigmas[table.is_type(*GRAVITY) & (table.site == "1")] = _DEGREE_ONE_DAMPING
    return np.pad(sigmas, (0, len(linear.columns) - len(table)), constant_values=_DAMPING["m"])


def _step_size(linear: Linear, dx: Floats) -> float:
    """The largest movement of a station or a tracked orbit, as a multiple of what is linear."""
    arc, design, links = linear.arc, linear.design, linear.links
    sizes = [np.abs(linear.changes(dx)[arc.layout.stations]).max(initial=0.0) / _STATION_M]
    low_m = _RANGING_ORBIT_M if linear.stage.kband else _LOW_ORBIT_M
    for orbits, body, limit_m in (
        (design.satellite_orbits, links.satellite, _GPS_ORBIT_M),
        (design.receiver_orbits, links.receiver, low_m),
    ):
        tracked = np.zeros((max(arc.shape[1:]), arc.shape[0]), dtype=bool)
        tracked[body, links.epoch] = True
        for index, orbit in orbits.items():
            moved_m = (orbit.partials @ dx[orbit.columns])[tracked[index]]
            sizes.append(np.abs(moved_m).max(initial=0.0) / limit_m)
    return float(max(sizes))
