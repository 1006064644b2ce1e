"""The order of the adjustments: screening, then the integrated or the two-step run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arc.adjust import Adjusted, adjust
from neqsys.arc.ambiguities import Resolution, resolve
from neqsys.arc.description import describe
from neqsys.arc.equations import Stored, normal_equations
from neqsys.arc.kband import KBAND
from neqsys.arc.lasers import SLR
from neqsys.arc.setup import Arc
from neqsys.arc.state import Stage, State, first_state
from neqsys.arc.variances import with_variance_components
from neqsys.arc.weighted import Fit, Weighted
from neqsys.arrays import Floats
from neqsys.errors import SingularError, listed, warn
from neqsys.frame.defect import HOLD_ADVICE
from neqsys.frame.solve import solve
from neqsys.linalg.matrices import placed_columns
from neqsys.normals.equations import AMBIGUITIES, NormalEquations
from neqsys.normals.kinds import POSITIONS
from neqsys.normals.solution import Solution

logger = logging.getLogger(__name__)

_POOR_APRIORI_M = 0.1

# Rejection at three times the scatter leaves 3 % of any misfit of the screening run in the data.
# So coefficients that will be estimated are free here already, however weakly GPS orbits see them.
GROUND = Stage("ground", ground=True, gravity=True, screened=("ground_code", "ground_phase"))
ONBOARD = Stage(
    "on-board GPS", onboard=True, gravity=True, screened=("onboard_code", "onboard_phase")
)
RANGING = Stage("K-band", onboard=True, kband=True, gravity=True, screened=(KBAND,))
# No GPS observation changes sides after K-band has come in. So the equations without their
# K-band part are those of a run that never had it.
INTEGRATED = Stage("integrated", True, True, True, slr=True, gravity=True, screened=(SLR,))


@dataclass(frozen=True, eq=False)
class Step:
    """One stage whose equations are stored, with its residuals under the solution."""

    system: Weighted
    fit: Fit
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    """`frame` is the solution of `frame_equations`, under the datum of the settings."""

    arc: Arc
    steps: tuple[Step, ...]
    stored: Stored
    resolution: Resolution
    frame_equations: NormalEquations
    frame: Solution
    values: Floats
    """Of every parameter of `stored`, consistent with `frame`."""


def run(arc: Arc) -> Outcome:
    if arc.settings.two_step:
        return _two_step(arc, first_state(arc))
    return _solved(arc, *_stored(arc, [integrated(arc)]))


def integrated(arc: Arc) -> Adjusted:
    """The adjustment of all the arc's observations, after each type has been screened."""
    state = first_state(arc)
    if not arc.low:
        alone = replace(GROUND, slr=True, screened=(*GROUND.screened, SLR))
        return _final(arc, alone, state)
    if not arc.sites:
        return _low_only(arc, state)
    state = _screening(arc, GROUND, state)
    # The first low orbits go with the a priori field, and the ground data know little of it.
    values = state.values.copy()
    values[arc.layout.gravity] = arc.layout.parameters.apriori[arc.layout.gravity]
    state = replace(state, values=values)
    for stage in _low_stages(arc):
        state = _screening(arc, stage, state)
    return _final(arc, INTEGRATED, state)


def _two_step(arc: Arc, state: State) -> Outcome:
    """The low satellites get the orbits and clocks of the ground solution, under its datum."""
    ground = _final(
        arc, replace(GROUND, gravity=False, slr=True, screened=(*GROUND.screened, SLR)), state
    )
    first = _solved(arc, *_stored(arc, [ground]))
    low = _low_only(arc, ground.system.corrected(first.steps[0].fit))
    return _solved(arc, *_stored(arc, [ground, low]), first)


def _low_stages(arc: Arc) -> list[Stage]:
    return [ONBOARD, RANGING] if arc.rangings else [ONBOARD]


def _low_only(arc: Arc, state: State) -> Adjusted:
    *earlier, last = _low_stages(arc)
    for stage in earlier:
        state = _screening(arc, stage, state)
    return _final(arc, replace(last, slr=True, screened=(*last.screened, SLR)), state)


def _screening(arc: Arc, stage: Stage, state: State) -> State:
    logger.info("screening: %s", stage.name)
    return adjust(arc, replace(stage, preliminary=True), state).state


def _final(arc: Arc, stage: Stage, state: State) -> Adjusted:
    # Laser ranges without weight are judged at the end, since only a datum ties them to the orbits.
    weighted = bool(arc.targets and arc.settings.weights.slr.factor)
    screened = tuple(kind for kind in stage.screened if kind != SLR or weighted)
    logger.info("adjusting: %s", stage.name)
    adjusted = adjust(arc, replace(stage, screened=screened), state)
    return with_variance_components(adjusted) if arc.settings.variance_components else adjusted


def _stored(arc: Arc, stages: Sequence[Adjusted]) -> tuple[Stored, list[Adjusted]]:
    """The equations, and the stages without their own copies of the large matrices."""
    stored = normal_equations([stage.system for stage in stages], describe(arc))
    return stored, [replace(each, system=replace(each.system)) for each in stages]


def _solved(
    arc: Arc, stored: Stored, stages: Sequence[Adjusted], first: Outcome | None = None
) -> Outcome:
    """The ambiguity conditions are always stored. A second step keeps those of the `first`."""
    if first is None:
        resolution = _resolved(arc, stored.equations)
    else:
        resolution = replace(first.resolution, normals=_with_conditions(stored, first.stored))
    stored = replace(stored, equations=resolution.normals)
    reduced, rest = stored.reduced(arc.settings.ambiguities)
    frame, dx = _solve(arc, reduced), np.zeros(len(stored.columns))
    dx[stored.frame_rows], dx[~stored.frame_rows] = (
        frame.corrections,
        rest.recover(frame).corrections,
    )
    del rest
    steps = tuple(
        Step(stage.system, stored.fit(stage.system, dx), stage.iterations, stage.converged)
        for stage in stages
    )
    _warn_of_poor_apriori(frame)
    values = stored.equations.parameters.apriori + dx
    return Outcome(arc, steps, stored, resolution, reduced, frame, values)


def _resolved(arc: Arc, equations: NormalEquations) -> Resolution:
    """Under minimum constraints, so that the conditions do not depend on the datum."""
    try:
        return resolve(equations, "mc" if arc.sites else "none", arc.settings.fixing)
    except SingularError:
        return resolve(equations, thresholds=arc.settings.fixing, solution=_solve(arc, equations))


def _warn_of_poor_apriori(frame: Solution) -> None:
    """A datum passes the error of one station's a priori position on to all the others."""
    rows = frame.parameters.is_type(*POSITIONS)
    if not frame.metadata.properties.get("datum_stations") or rows.sum() < 9:
        return
    moves_m, sigmas_m = frame.corrections[rows].reshape(-1, 3), frame.sigmas[rows].reshape(-1, 3)
    off_m = np.linalg.norm(moves_m - np.median(moves_m, axis=0), axis=1)
    poor = off_m > np.maximum(_POOR_APRIORI_M, 5 * np.linalg.norm(sigmas_m, axis=1))
    poor &= off_m > 4 * np.median(off_m)
    names = frame.parameters.site[rows][::3]
    if poor.any():
        named = listed(
            f"{name} ({m:.2f} m)" for name, m in zip(names[poor], off_m[poor], strict=True)
        )
        warn(
            f"the a priori position of {named} is far from the estimate, and pulls on the datum. "
            "Solve arc.neq with --stations to leave it out of the datum."
        )


def _with_conditions(stored: Stored, first: Stored) -> NormalEquations:
    conditions, places = (
        first.equations.constraints[AMBIGUITIES],
        np.searchsorted(stored.columns, first.columns),
    )
    design = placed_columns(conditions.design, places, len(stored.columns))
    return replace(stored.equations, constraints={AMBIGUITIES: replace(conditions, design=design)})


def _solve(arc: Arc, equations: NormalEquations) -> Solution:
    """Under the datum of the settings, which has nothing to hold if there are no stations."""
    settings = arc.settings
    try:
        return solve(equations, settings.datum if arc.sites else "none")
    except SingularError as error:
        message = str(error).replace(HOLD_ADVICE, "Leave out what is undetermined with --exclude.")
        if "estimate" in (settings.orbits, settings.clocks) and len(arc.sites) <= 10:
            message += f"\nFor only {len(arc.sites)} stations, try --orbits fixed --clocks fixed."
        raise SingularError(message) from None
