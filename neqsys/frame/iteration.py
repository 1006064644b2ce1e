"""Estimate variance components and reject outliers until neither changes."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputWarning, listed, warn
from neqsys.frame.adjustment import Adjustment
from neqsys.frame.intake import Intake
from neqsys.frame.member import Member, first_columns
from neqsys.frame.outliers import rejections
from neqsys.frame.plan import Plan
from neqsys.frame.scatter import Scatter, scatters
from neqsys.normals.equations import MAIN
from neqsys.normals.parameters import group_numbers
from neqsys.normals.solution import Solution
from neqsys.normals.statistics import statistics

_MOST_ROUNDS = 100
_SETTLED = 1e-3  # the change of a weight from one round to the next
_LEAST_REDUNDANCY = 2.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last round: the solution over all unknowns, and how each member fits it."""

    solution: Solution
    members: Sequence[Member]
    fits: Sequence[Scatter]
    rounds: int
    converged: bool


def iterated(adjustment: Adjustment, intake: Intake, plan: Plan, judged: bool) -> Outcome:
    members, size = intake.members, len(intake.layout.model.parameters)
    for rounds in range(1, _MOST_ROUNDS + 1):
        solution = None  # frees the last round's factor
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            solution = adjustment.solved(adjustment.stacked(members), members)
        tested = plan.residuals or plan.reject is not None
        firsts = first_columns(members, size)
        fits = list(scatters(intake, members, solution, firsts, tested)) if judged else []
        factors = _factors(members, fits) if plan.estimates_variances else np.ones(len(members))
        outliers = _outliers(intake, members, fits, plan)
        change, count = abs(np.nan_to_num(factors, nan=1.0) - 1).max(), sum(map(len, outliers))
        converged = bool(change < _SETTLED and count == 0)
        if converged or rounds == _MOST_ROUNDS:
            break
        logging.getLogger(__name__).info(
            "round %d: weights change by up to %.2g %%, %d outliers", rounds, 100 * change, count
        )
        members = [
            replace(each, weight=each.weight * np.nan_to_num(factor, nan=1.0)).without(stations)
            for each, factor, stations in zip(members, factors, outliers, strict=True)
        ]

    assert solution is not None
    rescaled = bool(fits) and (plan.estimates_variances or solution.residual_square_sum is None)
    for each in caught:
        if not (rescaled and "no variance factor" in str(each.message)):
            warnings.warn(each.message, stacklevel=2)
    if not converged:
        warn(f"the weights and rejections have not settled after {rounds} rounds.")
    if np.isnan(factors).any():
        names = (each.group.name for each, f in zip(members, factors, strict=True) if np.isnan(f))
        warn(f"too little redundancy or scatter to estimate the variance of {listed(names)}.")
    return Outcome(
        _rescaled(solution, fits) if rescaled else solution, members, fits, rounds, converged
    )


def _groups(members: Sequence[Member]) -> Integers:
    """Inputs from two folders may have one name, and are still no group."""
    apart = [number if each.group.name == each.name else -1 for number, each in enumerate(members)]
    return group_numbers([each.group.name for each in members], apart)


def _sums(groups: Integers, fits: Sequence[Scatter]) -> tuple[Floats, Floats]:
    """For each input, the square sum and the redundancy of its group."""
    square_sum = np.bincount(groups, [each.square_sum for each in fits])
    return square_sum[groups], np.bincount(groups, [each.redundancy for each in fits])[groups]


def _factors(members: Sequence[Member], fits: Sequence[Scatter]) -> Floats:
    """r / vᵀWv, by which each weight changes (Förstner 1979); NaN where that cannot be had."""
    square_sum, redundancy = _sums(_groups(members), fits)
    grown = np.array([each.weight / each.group.weight for each in members])
    known = (redundancy >= _LEAST_REDUNDANCY) & (square_sum > 1e-10 * redundancy * grown)
    return np.asarray(np.where(known, redundancy, np.nan) / np.where(known, square_sum, 1.0))


def scales(members: Sequence[Member], fits: Sequence[Scatter], plan: Plan) -> tuple[Floats, Floats]:
    """What each input's residuals are judged by: the sums of its group, or else of all inputs."""
    everyone = np.zeros(len(members), dtype=np.int64)
    return _sums(_groups(members) if plan.estimates_variances else everyone, fits)


def _outliers(
    intake: Intake, members: Sequence[Member], fits: Sequence[Scatter], plan: Plan
) -> list[dict[int, float]]:
    if plan.reject is None or intake.layout.stations is None:
        return [{} for _ in members]
    segment = intake.layout.stations.segments.of_visit
    return rejections(
        [each.tests for each in fits],
        list(zip(*scales(members, fits, plan), strict=True)),
        [segment[each.visits] for each in members],
        plan.reject,
    )


def _rescaled(solution: Solution, fits: Sequence[Scatter]) -> Solution:
    """With the scatter between the inputs as the statistics, in the equations too."""
    equations, constraint, dx = solution.equations, solution.constraint, solution.corrections
    assert equations is not None and constraint is not None
    total = equations.total
    left = max(sum(each.square_sum for each in fits) - constraint.square_sum(dx), 0.0)
    freedom = round(sum(each.redundancy for each in fits))
    total = replace(
        total,
        square_sum=left + float(dx @ (2 * total.rhs - total.matrix @ dx)),
        observations=freedom + len(equations) + equations.eliminated - len(constraint),
    )
    equations = replace(equations, parts={MAIN: total})
    factor, counted, square_sum = statistics(equations, constraint, dx)
    return replace(
        solution,
        equations=equations,
        variance_factor=factor,
        degrees_of_freedom=counted,
        residual_square_sum=square_sum,
    )
