"""What brings eliminated parameters back once the others are solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, listed, warn
from neqsys.linalg.bordered import Border, Bordered
from neqsys.linalg.dense import DenseFactor
from neqsys.normals.constraint import Constraint
from neqsys.normals.matching import value_map
from neqsys.normals.metadata import FREED, Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.solution import Solution


@dataclass(frozen=True, eq=False)
class Dependence:
    """dx_e = offset - gain dx_g, with this cofactor matrix when the given dx_g are exact."""

    gain: Floats
    offset: Floats
    cofactor: Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """How eliminated `parameters` depend on those `given`.

    `constrained` holds the dependence under each named constraint that involved them. The
    metadata are those of the reduced system, and `rows` those of the given parameters in it;
    a file does not keep these.
    """

    parameters: Parameters
    given: Parameters
    free: Dependence
    constrained: Mapping[str, Dependence] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)
    rows: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def recover(self, solution: Solution) -> Solution:
        """The eliminated parameters, with values and errors consistent with the solution."""
        border = self.border(solution)
        if border is None:
            raise self.lacking(solution)
        return replace(
            solution,
            parameters=self.parameters,
            corrections=border.follow(solution.corrections),
            cofactor=Bordered(solution.cofactor, len(solution), [border], with_base=False),
            equations=None,
            constraint=None,
            targets=None,
        )

    def border(self, solution: Solution) -> Border | None:
        """The dependence on the solution's own corrections; None if it lacks a given parameter."""
        weight = self._weight_in(solution)
        mapping, found = value_map(self._owned(), solution.parameters)
        if not found.all():
            return None
        self._warn_if_freed_since(solution)
        names = [name for name in self.constrained if name in solution.applied]
        own = self.constrained[names[0]] if names else self.free
        shift = mapping @ solution.parameters.apriori - self.given.apriori
        columns = np.unique(mapping.indices).astype(np.int64)
        slope = -np.asarray(own.gain @ mapping[:, columns])
        cofactor = own.cofactor if weight == 1 else own.cofactor / weight
        return Border(columns, slope, own.offset - own.gain @ shift, cofactor)

    def lacking(self, solution: Solution) -> InputError:
        found = value_map(self._owned(), solution.parameters)[1]
        return InputError(
            f"the eliminated parameters ({listed(self.parameters.type)}) depend on "
            f"{listed(self.given[~found].names())}, which the solution does not have. If "
            "those were eliminated too, recover them as well; fix or rename before eliminating."
        )

    def _warn_if_freed_since(self, solution: Solution) -> None:
        """The dependence holds in the old datum, and how far the frame left that is not kept."""
        since = set(solution.metadata.history) - set(self.metadata.history)
        if any(step.startswith(FREED) for step in since):
            warn(
                f"{listed(self.parameters.type)} were eliminated before the datum was freed, so "
                "their recovered values and errors do not fit the new one. Give --free to the "
                "command that eliminates them."
            )

    def _owned(self) -> Parameters:
        """A stack names what it keeps apart after the input's origin, so look for that owner."""
        origin, owner = next(iter(self.metadata.origins), ""), self.given.owner
        return self.given.with_columns(owner=np.where(owner == "", origin, owner))

    def _weight_in(self, solution: Solution) -> float:
        """The weight that the stacks since have given to the observations behind it."""
        ours, theirs = self.metadata.origins, solution.metadata.lineage
        if ours and theirs and not ours.keys() <= theirs.keys():
            raise InputError(
                f"the eliminated parameters belong to {listed(ours.values())}, "
                "which is not part of this solution."
            )
        origin = next(iter(ours), "")
        return solution.metadata.weights.get(origin, 1.0) / self.metadata.weights.get(origin, 1.0)


def recover(
    solution: Solution, conditionals: Sequence[Conditional], *, with_equations: bool = False
) -> Solution:
    """The solution with all these eliminated parameters after its own, and their joint covariance.

    The order does not matter: one that depends on other eliminated parameters waits for them.
    `with_equations` also rebuilds the free normal equations over all parameters.
    """
    waiting = list(conditionals)
    marks = [(*each.metadata.origins, each.free.offset.tobytes()) for each in waiting]
    if len(set(marks)) < len(marks):
        raise InputError("the same eliminated parameters are to be recovered twice.")
    while waiting:
        borders = [each.border(solution) for each in waiting]
        ready = [(each, border) for each, border in zip(waiting, borders, strict=True) if border]
        if not ready:
            raise waiting[-1].lacking(solution)
        waiting = [each for each, border in zip(waiting, borders, strict=True) if not border]
        parameters = Parameters.joined(
            [solution.parameters, *(each.parameters for each, _ in ready)]
        )
        solution = _extended(solution, parameters, [border for _, border in ready], with_equations)
    return solution


def _extended(
    solution: Solution, parameters: Parameters, borders: list[Border], with_equations: bool
) -> Solution:
    old, size = len(solution), len(parameters)
    widen = Reparameterisation(parameters, sp.eye_array(old, size, format="csr"), np.zeros(old))
    equations = None
    if with_equations and solution.equations is not None:
        firsts = old + np.cumsum([0, *(len(border.offset) for border in borders)])
        rows = Constraint.joined(
            size, map(_as_observations, borders, firsts, [size] * len(borders))
        )
        equations = solution.equations.reparameterised(widen).absorbed(rows, counted=False)
        equations = replace(equations, eliminated=equations.eliminated - (size - old))
    followed = (border.follow(solution.corrections) for border in borders)
    return replace(
        solution,
        parameters=parameters,
        corrections=np.concatenate([solution.corrections, *followed]),
        cofactor=Bordered(solution.cofactor, old, borders, with_base=True),
        equations=equations,
        targets=None if solution.targets is None else np.pad(solution.targets, (0, size - old)),
        constraint=None if solution.constraint is None else widen.constraint(solution.constraint),
    )


def _as_observations(border: Border, first: int, size: int) -> Constraint:
    """dx_e - slope dx = offset, with the border's cofactor matrix: what elimination took away."""
    count, factor = len(border.offset), DenseFactor(border.cofactor)
    columns = np.concatenate([border.columns, first + np.arange(count)])
    design = factor.whiten(np.hstack([-border.slope, np.eye(count)]))
    return Constraint.on(size, columns, design, factor.whiten(border.offset), sigma=1.0)
