"""Estimate variance components and reject outliers until neither changes."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.combination.adjustment import Adjustment
from neqsys.combination.intake import Intake, Progress
from neqsys.combination.member import Member, first_columns
from neqsys.combination.outliers import Scale, rejections
from neqsys.combination.plan import Plan
from neqsys.combination.scatter import Scatter, scatters
from neqsys.errors import InputWarning, listed, warn
from neqsys.normals.equations import MAIN
from neqsys.normals.parameters import group_numbers
from neqsys.normals.solution import Solution
from neqsys.normals.statistics import statistics

_MOST_ROUNDS = 100
_SETTLED = 1e-3  # the change of a weight from one round to the next
_LEAST_REDUNDANCY = 2.0
_GROSS = 6.0  # sigmas


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last round: the solution over all unknowns, and how each member fits it."""

    solution: Solution
    members: Sequence[Member]
    fits: Sequence[Scatter]
    rounds: int = 0
    converged: bool = True


def iterated(adjustment: Adjustment, intake: Intake, plan: Plan, judged: bool) -> Outcome:
    """Without a limit for rejection, gross errors stay in the solution. They are only kept out
    while the inputs are weighed against each other, or one station would decide that."""
    rounds, members = _Rounds(adjustment, intake, plan, judged), intake.members
    groups = _groups(members) if plan.estimates_variances else None
    limit = _GROSS if plan.reject is None and plan.estimates_variances else plan.reject
    outcome = rounds.until_settled(members, groups, limit)
    _warn_of_unknown_variances(outcome, groups)
    if plan.reject is None and (gross := _rejected(intake, outcome.members)):
        warn(
            f"beyond {_GROSS:g} sigma, and still in the solution: {listed(gross)}. "
            "--reject leaves such positions out."
        )
        members = [replace(each, rejected={}) for each in outcome.members]
        outcome = rounds.until_settled(members, np.zeros(len(members), dtype=np.int64), None)

    solution = outcome.solution
    rescaled = judged and (plan.estimates_variances or solution.residual_square_sum is None)
    for message in rounds.warnings:
        if not (rescaled and "no variance factor" in str(message)):
            warnings.warn(message, stacklevel=2)
    if not rounds.converged:
        warn(f"the weights and rejections have not settled after {rounds.count} rounds.")
    solution = _rescaled(solution, outcome.fits) if rescaled else solution
    return replace(outcome, solution=solution, rounds=rounds.count, converged=rounds.converged)


class _Rounds:
    """Solves again and again, and keeps the warnings of the last time."""

    def __init__(self, adjustment: Adjustment, intake: Intake, plan: Plan, judged: bool) -> None:
        self._adjustment, self._intake, self._plan, self._judged = adjustment, intake, plan, judged
        self.count, self.converged, self._progress = 0, True, Progress()
        self.warnings: list[Warning | str] = []

    def until_settled(
        self, members: Sequence[Member], groups: Integers | None, limit: float | None
    ) -> Outcome:
        """With a variance component for each of the `groups`, and rejection beyond the `limit`."""
        last = self.count + _MOST_ROUNDS
        while True:
            outcome = self._once(members, tested=self._plan.residuals or limit is not None)
            factors = np.nan_to_num(_factors(outcome, groups), nan=1.0)
            outliers = _outliers(self._intake, outcome, self._plan, limit)
            change, count = abs(factors - 1).max(), sum(map(len, outliers))
            if (settled := change < _SETTLED and count == 0) or self.count == last:
                self.converged &= bool(settled)
                return outcome
            del outcome  # and its factor, before the next is made
            if self._progress.is_due():
                moved = f", weights change by up to {change:.1%}" if change else ""
                logging.getLogger(__name__).info(f"round {self.count}: {count} outliers{moved}")
            members = [
                replace(each, weight=each.weight * factor).without(stations)
                for each, factor, stations in zip(members, factors, outliers, strict=True)
            ]

    def _once(self, members: Sequence[Member], tested: bool) -> Outcome:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            solution = self._adjustment.solved(self._adjustment.stacked(members), members)
        self.count, self.warnings = self.count + 1, [each.message for each in caught]
        firsts = first_columns(members, len(self._intake.layout.model.parameters))
        fits = scatters(self._intake, members, solution, firsts, tested) if self._judged else ()
        return Outcome(solution, members, list(fits))


def _warn_of_unknown_variances(outcome: Outcome, groups: Integers | None) -> None:
    if groups is not None and groups.tolist() == [0, 1]:
        warn(
            "two inputs show the sum of their variances, but hardly which is the better. "
            "Do not rely on the ratio of their weights."
        )
    unknown = np.flatnonzero(np.isnan(_factors(outcome, groups)))
    if len(unknown):
        names = listed(outcome.members[number].group.name for number in unknown.tolist())
        warn(f"too little redundancy or scatter to estimate the variance of {names}.")


def _rejected(intake: Intake, members: Sequence[Member]) -> list[str]:
    sites = intake.layout.stations.visits.heads.site if intake.layout.stations else np.empty(0)
    return [f"{sites[each.visits[n]]} in {each.name}" for each in members for n in each.rejected]


def _groups(members: Sequence[Member]) -> Integers:
    """Inputs from two folders may have one name, and are still no group."""
    apart = [number if each.group.name == each.name else -1 for number, each in enumerate(members)]
    return group_numbers([each.group.name for each in members], apart)


def _sums(groups: Integers, fits: Sequence[Scatter]) -> tuple[Floats, Floats]:
    """For each input, the square sum and the redundancy of its group."""
    table = np.zeros((groups.max() + 1, 2))
    np.add.at(table, groups, [(each.square_sum, each.redundancy) for each in fits])
    return table[groups, 0], table[groups, 1]


def _factors(outcome: Outcome, groups: Integers | None) -> Floats:
    """r / vᵀWv, by which each weight changes (Förstner 1979); NaN where that cannot be had."""
    if groups is None:
        return np.ones(len(outcome.members))
    square_sum, redundancy = _sums(groups, outcome.fits)
    grown = np.array([each.weight / each.group.weight for each in outcome.members])
    known = (redundancy >= _LEAST_REDUNDANCY) & (square_sum > 1e-10 * redundancy * grown)
    return np.asarray(np.where(known, redundancy, np.nan) / np.where(known, square_sum, 1.0))


def scales(members: Sequence[Member], fits: Sequence[Scatter], plan: Plan) -> list[Scale]:
    """What each input's residuals are judged by: the sums of its group, or else of all inputs."""
    groups = _groups(members) if plan.estimates_variances else np.zeros(len(fits), dtype=np.int64)
    shares = [each.share if groups.any() else 1.0 for each in fits]
    return list(map(Scale, *_sums(groups, fits), shares))


def _outliers(
    intake: Intake, outcome: Outcome, plan: Plan, limit: float | None
) -> list[dict[int, float]]:
    members, fits = outcome.members, outcome.fits
    if limit is None or intake.layout.stations is None:
        return [{} for _ in members]
    segments = [intake.layout.stations.segments.of_visit[each.visits] for each in members]
    tests = [each.tests for each in fits]
    chosen = rejections(tests, scales(members, fits, plan), segments, limit)
    # A datum that deforms the network also tests a position that no other input has. That stays.
    used = [np.delete(own, [*each.rejected]) for own, each in zip(segments, members, strict=True)]
    visits = np.bincount(np.concatenate(used), minlength=len(intake.layout.stations.segments))
    return [
        {station: sigmas for station, sigmas in found.items() if visits[own[station]] > 1}
        for own, found in zip(segments, chosen, strict=True)
    ]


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
