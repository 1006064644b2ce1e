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
from neqsys.errors import SingularError
from neqsys.frame.solve import solve
from neqsys.linalg.matrices import placed_columns
from neqsys.normals.equations import AMBIGUITIES, NormalEquations
from neqsys.normals.solution import Solution

logger = logging.getLogger(__name__)

GROUND = Stage("ground", ground=True, screened=("ground_code", "ground_phase"))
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
    """`solution` is that of `stored` under the datum and the ambiguities of the settings."""

    arc: Arc
    steps: tuple[Step, ...]
    stored: Stored
    solution: Solution
    resolution: Resolution


def run(arc: Arc) -> Outcome:
    if arc.settings.two_step:
        return _two_step(arc, first_state(arc))
    return _solved(arc, *_stored(arc, [_one_step(arc, first_state(arc))]))


def _one_step(arc: Arc, state: State) -> Adjusted:
    if not arc.low:
        alone = replace(GROUND, gravity=True, slr=True, screened=(*GROUND.screened, SLR))
        return _final(arc, alone, state)
    if not arc.sites:
        return _low_only(arc, state)
    for stage in (GROUND, *_low_stages(arc)):
        state = _adjusted(arc, stage, state).state
    return _final(arc, INTEGRATED, state)


def _two_step(arc: Arc, state: State) -> Outcome:
    """The low satellites get the orbits and clocks of the ground solution, under its datum."""
    ground = _final(arc, replace(GROUND, slr=True, screened=(*GROUND.screened, SLR)), state)
    first = _solved(arc, *_stored(arc, [ground]))
    low = _low_only(arc, ground.system.corrected(first.steps[0].fit))
    return _solved(arc, *_stored(arc, [ground, low]), first)


def _low_stages(arc: Arc) -> list[Stage]:
    return [ONBOARD, RANGING] if arc.rangings else [ONBOARD]


def _low_only(arc: Arc, state: State) -> Adjusted:
    *earlier, last = _low_stages(arc)
    for stage in earlier:
        state = _adjusted(arc, stage, state).state
    return _final(arc, replace(last, slr=True, screened=(*last.screened, SLR)), state)


def _adjusted(arc: Arc, stage: Stage, state: State) -> Adjusted:
    logger.info("adjusting: %s", stage.name)
    return adjust(arc, stage, state)


def _final(arc: Arc, stage: Stage, state: State) -> Adjusted:
    screened = tuple(kind for kind in stage.screened if kind != SLR or arc.targets)
    adjusted = _adjusted(arc, replace(stage, screened=screened), state)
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
        solution = solve_as_set(arc, stored.equations, "float")
        resolution = resolve(stored.equations, thresholds=arc.settings.fixing, solution=solution)
        if arc.settings.ambiguities == "fixed":
            del solution
    else:
        resolution = replace(first.resolution, normals=_with_conditions(stored, first.stored))
    stored = replace(stored, equations=resolution.normals)
    if first is not None or arc.settings.ambiguities == "fixed":
        solution = solve_as_set(arc, stored.equations, arc.settings.ambiguities)
    steps = tuple(
        Step(stage.system, stored.fit(stage.system, solution), stage.iterations, stage.converged)
        for stage in stages
    )
    return Outcome(arc, steps, stored, solution, resolution)


def _with_conditions(stored: Stored, first: Stored) -> NormalEquations:
    conditions, places = (
        first.equations.constraints[AMBIGUITIES],
        np.searchsorted(stored.columns, first.columns),
    )
    design = placed_columns(conditions.design, places, len(stored.columns))
    return replace(stored.equations, constraints={AMBIGUITIES: replace(conditions, design=design)})


def solve_as_set(arc: Arc, equations: NormalEquations, ambiguities: str) -> Solution:
    """Under the datum of the settings, which has nothing to hold if there are no stations."""
    settings = arc.settings
    try:
        return solve(equations, settings.datum if arc.sites else "none", ambiguities=ambiguities)
    except SingularError as error:
        if "estimate" not in (settings.orbits, settings.clocks) or len(arc.sites) > 10:
            raise
        raise SingularError(
            f"{error}\nFor only {len(arc.sites)} stations, try --orbits fixed --clocks fixed."
        ) from None
