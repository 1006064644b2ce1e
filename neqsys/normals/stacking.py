"""Add normal equations over the union of their parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Mask
from neqsys.errors import InputError
from neqsys.normals.accumulator import Accumulator
from neqsys.normals.conditional import Conditional
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.identity import Identity, identify
from neqsys.normals.matching import EPOCH_TOLERANCE_S
from neqsys.normals.metadata import NUMBERING, merge_metadata, require_stackable
from neqsys.normals.nonlinear import warn_of_terms
from neqsys.normals.parameters import Parameters
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.spool import Spool


def stack(
    inputs: Iterable[NormalEquations],
    *,
    weights: Sequence[float] | None = None,
    separate: Sequence[str] = (),
    tolerance_s: float = EPOCH_TOLERANCE_S,
    eliminate: Sequence[str] = (),
    keep: Callable[[Conditional], object] | None = None,
) -> NormalEquations:
    """One system that equals an adjustment of all the inputs' observations, in any order.

    weights      a factor for each input, on its observations and its own constraints
    separate     patterns of parameters that stay apart for each input
    tolerance_s  how far apart the epochs of one time-dependent parameter may be
    eliminate    patterns to eliminate: on the way in where only one input has the parameter,
                 else after the stack. `keep` is called with each conditional.

    Which segment a station belongs to depends on all inputs, so their matrices wait in a
    temporary file until the last one is in. One is in memory at a time.
    """
    with Spool() as spool:
        for each in inputs:
            spool.append(each.named(each.metadata.name or f"input {len(spool) + 1}"))
            del each
        given = [each.stated_or_apriori for each in spool.outlines]
        decision = decide(given, weights, separate, tolerance_s, eliminate)
        common = decision.identity

        def term(number: int) -> tuple[NormalEquations, Reparameterisation, float]:
            equations = without(spool[number], decision.early[number], keep)
            return equations, common.change(number, equations.parameters), decision.factors[number]

        most = sum(len(rows) ** 2 for rows in common.rows)
        stored = {name: min(count, most) for name, count in spool.stored.items()}
        total = summed(common.parameters, map(term, range(len(spool))), stored)
    return decision.finish(total, keep)


@dataclass(frozen=True, eq=False)
class Decision:
    """All that a stack settles before it touches a matrix.

    identity  of the parameters that are left when the early ones have gone
    early     for each input, its own rows to eliminate on the way in
    late      the common rows to eliminate from the sum
    factors   the weight of each input
    """

    identity: Identity
    early: list[Mask]
    late: Mask
    factors: list[float]

    def finish(
        self, total: NormalEquations, keep: Callable[[Conditional], object] | None
    ) -> NormalEquations:
        """The stack, from the sum of all inputs."""
        if self.identity.numbering is not None:
            tables = {**total.metadata.tables, NUMBERING: self.identity.numbering}
            total = replace(total, metadata=replace(total.metadata, tables=tables))
        return without(total.after(f"stacked {len(self.factors)} inputs"), self.late, keep)


def decide(
    inputs: Sequence[Estimates],
    weights: Sequence[float] | None,
    separate: Sequence[str],
    tolerance_s: float,
    eliminate: Sequence[str],
) -> Decision:
    """From the inputs' parameters and metadata alone. The options are those of `stack`."""
    if not tolerance_s >= 0:
        raise InputError("the tolerance for epochs must be zero or more.")
    factors = _checked(weights, len(inputs))
    require_stackable([each.metadata for each in inputs])
    identity = identify(inputs, separate, tolerance_s)
    warn_of_terms(inputs, [each.parameters for each in inputs])
    gone = np.zeros(len(identity.parameters), dtype=bool)
    gone[identity.parameters.select(eliminate)] = True
    if gone.all():
        raise InputError("that would eliminate every parameter.")
    early = gone & identity.private()
    own = [early[rows] for rows in identity.rows]
    return Decision(identity.without(early), own, gone[~early], factors)


def without(
    equations: NormalEquations, gone: Mask, keep: Callable[[Conditional], object] | None
) -> NormalEquations:
    """With these rows eliminated, if there are any."""
    if not gone.any():
        return equations
    reduced, conditional = equations.eliminate(gone)
    if keep:
        keep(conditional)
    return reduced


def summed(
    parameters: Parameters,
    terms: Iterable[tuple[NormalEquations, Reparameterisation, float]],
    stored: Mapping[str, int],
    shared: Mask | None = None,
) -> NormalEquations:
    """The weighted sum of systems, each taken to the same parameters by its own change.

    `stored` names the parts, with about how many entries each will get in all. `shared`
    marks the parameters that several terms have, which speeds up a sparse sum.
    """
    size = len(parameters)
    parts: dict[str, Accumulator] = {}
    constraints: dict[str, list[Constraint]] = {}
    metadata, eliminated = [], 0
    for equations, change, weight in terms:
        for name, part in equations.parts.items():
            # An elimination on the way in may have merged parts, or given them a new name.
            if name not in parts:
                parts[name] = Accumulator(size, stored.get(name, max(stored.values())), shared)
            parts[name].add(*change.compact(part.scaled(weight)))
        for name, each in equations.constraints.items():
            constraints.setdefault(name, []).append(change.constraint(each.scaled(weight)))
        metadata.append(equations.metadata.weighted(weight))
        eliminated += equations.eliminated
        del equations
    return NormalEquations(
        parameters,
        {name: accumulator.total() for name, accumulator in parts.items()},
        eliminated,
        {name: Constraint.joined(size, each) for name, each in constraints.items()},
        merge_metadata(metadata),
    )


def _checked(weights: Sequence[float] | None, count: int) -> list[float]:
    if count == 0:
        raise InputError("there is nothing to stack.")
    factors = [1.0] * count if weights is None else [float(weight) for weight in weights]
    if len(factors) != count:
        raise InputError(f"there are {len(factors)} weights for {count} inputs.")
    if not all(0 < factor < np.inf for factor in factors):
        raise InputError("the weight of an input must be above zero. Leave it out instead.")
    return factors
