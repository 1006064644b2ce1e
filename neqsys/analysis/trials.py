"""Solve one system under many variants, factoring it as seldom as can be."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from neqsys.analysis.variant import Variant
from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, InputWarning, SingularError
from neqsys.frame.conditions import Target, constrained_coordinates, held_at_apriori
from neqsys.frame.datum import Datum
from neqsys.frame.solve import Prepared, stored_constraints
from neqsys.frame.stations import Stations
from neqsys.frame.strength import Limits
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import ORIGINAL, NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.solution import Solution


@dataclass(frozen=True, eq=False)
class Trial:
    """A solution, laid over all the parameters of the system: those that are not `kept` are fixed.

    `target` is over the kept ones, and `free` names the components that only the datum holds.
    """

    solution: Solution
    kept: Integers
    size: int
    target: Target | None
    free: tuple[str, ...]

    def spread(self, values: Floats) -> Floats:
        """From the kept parameters to all, with zero for the fixed."""
        every = np.zeros(self.size)
        every[self.kept] = values
        return every

    @property
    def corrections(self) -> Floats:
        return self.spread(self.solution.corrections)

    @property
    def conditions(self) -> int:
        return len(self.solution.constraint or ()) + self.size - len(self.kept)

    @property
    def constraint_square_sum(self) -> float:
        constraint = self.solution.constraint
        return constraint.square_sum(self.solution.corrections) if constraint else 0.0

    def cofactor(self, slopes: Floats) -> Floats:
        """F Q Fᵀ."""
        own = slopes[:, self.kept]
        return own @ self.solution.cofactor.apply(own.T) if len(own) else np.empty((0, 0))


class Trials:
    """Variants that differ only in no-net conditions share one factor.

    The plain system's factor stays; of the others only the last, so take variants in the order
    of `factor_key`.
    """

    def __init__(self, equations: NormalEquations, solver: str = "auto") -> None:
        self.equations, self.solver = equations, solver
        self.stations = Stations.of(equations.parameters)
        self._factors: dict[Hashable, Prepared | SingularError] = {}
        self._targets: dict[Hashable, Target] = {}
        self._unforced: dict[Hashable, Trial | None] = {}

    def solve(self, variant: Variant) -> Trial:
        """The same result as `solve` gives on the system with those parameters fixed."""
        prepared, datum = self.prepared(variant), variant.datum
        target = self._target(variant, prepared.stations)
        solution = prepared.solve(datum, target, variant.reference)
        kept = self._kept(variant.fix)
        return Trial(solution, kept, len(self.equations), target, prepared.verdict.free)

    def prepared(self, variant: Variant) -> Prepared:
        key = factor_key(variant)
        if key not in self._factors:
            self._factors = {k: each for k, each in self._factors.items() if k == _PLAIN_KEY}
            try:
                self._factors[key] = self._factored(variant)
            except SingularError as error:
                self._factors[key] = error.with_traceback(None)
        if isinstance(found := self._factors[key], SingularError):
            raise found
        return found

    def compared(self, reference: Estimates | None) -> Target:
        """Every station that the reference has, or the a priori coordinates."""
        return self._whole_target(self.stations, (), reference)

    def unforced(self, variant: Variant) -> Trial | None:
        """The network as the data alone shape it: only its free components have conditions.

        If other parameters are undetermined, they keep the variant's constraints, and then the
        input's own. None if even that leaves the system singular.
        """
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            for key in (None, (variant.fix, (*variant.constrain.items(),), False), ORIGINAL):
                if key not in self._unforced:
                    self._unforced[key] = self._least_held(variant, key)
                if self._unforced[key]:
                    break
        return self._unforced[key]

    def _least_held(self, variant: Variant, key: Hashable) -> Trial | None:
        try:
            if key is None:
                prepared, kept = self.prepared(_PLAIN), self._kept(())
            else:
                prepared, kept = self._held_beside_stations(variant, key == ORIGINAL)
            components = prepared.strength.to_hold(_ONLY_FREE)
            target = Target.of(prepared.stations, None, None) if components else None
            solution = prepared.solve(Datum("nn" if components else "none", components), target)
        except InputError:
            return None
        return Trial(solution, kept, len(self.equations), target, prepared.verdict.free)

    def _held_beside_stations(self, variant: Variant, original: bool) -> tuple[Prepared, Integers]:
        equations, held = self.equations, []
        parameters = equations.parameters
        moves = parameters.is_type(*kinds.POSITIONS, *kinds.VELOCITIES)
        if original and ORIGINAL in equations.constraints:
            held.append(equations.constraints[ORIGINAL])
        elif not original:
            held.append(held_at_apriori(parameters, variant.constrain))
        kept = np.union1d(self._kept(() if original else variant.fix), np.flatnonzero(moves))
        fixed = np.setdiff1d(np.arange(len(parameters)), kept)
        both = Constraint.joined(len(parameters), held)
        both = both[~both.touches(np.flatnonzero(moves)) & both.touches(kept)]
        if len(both) + len(fixed) == 0:
            raise SingularError("nothing more can be held.")
        system = equations.fix(fixed) if len(fixed) else equations
        beside = replace(both, design=both.design[:, kept])
        return Prepared(system, [beside], solver=self.solver), kept

    def _kept(self, fix: tuple[str, ...]) -> Integers:
        return np.delete(np.arange(len(self.equations)), self.equations.parameters.select(fix))

    def _factored(self, variant: Variant) -> Prepared:
        system = self.equations.fix(variant.fix) if variant.fix else self.equations
        applied = stored_constraints(system, variant.datum.kind == "original", "float")
        held = [held_at_apriori(system.parameters, variant.constrain)]
        if variant.datum.kind == "cc":
            target = self._target(variant, Stations.of(system.parameters))
            held += [constrained_coordinates(target, variant.datum.sigma_m)] if target else []
        return Prepared(system, held, applied, solver=self.solver)

    def _target(self, variant: Variant, every: Stations) -> Target | None:
        if not variant.datum.uses_reference or (variant.datum.kind == "mc" and not len(every)):
            return None
        whole = self._whole_target(every, variant.fix, variant.reference)
        if variant.stations is None:
            return whole
        if not variant.stations:
            raise InputError("none of the datum stations is there.")
        known = [*self.stations.sites.tolist(), *(name[:4] for name in variant.stations)]
        return replace(whole, stations=whole.stations.named(variant.stations, known))

    def _whole_target(
        self, every: Stations, fix: tuple[str, ...], reference: Estimates | None
    ) -> Target:
        if (fix, reference) not in self._targets:
            self._targets[fix, reference] = Target.of(every, reference, None)
        return self._targets[fix, reference]


def factor_key(variant: Variant) -> Hashable:
    """Equal for variants that one factor serves."""
    datum = variant.datum
    ties = (datum, variant.stations, variant.reference) if datum.kind == "cc" else None
    return variant.fix, (*variant.constrain.items(),), datum.kind == "original", ties


_ONLY_FREE = Limits(weak_m=Limits().free_m)
_PLAIN = Variant("", Datum("none"))
_PLAIN_KEY = factor_key(_PLAIN)
