"""Stack the members of a combination at their present weights, and solve under its datum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from neqsys.arrays import Integers
from neqsys.combination.intake import Intake, reporting
from neqsys.combination.member import Member, extra_parameters, first_columns
from neqsys.combination.model import tightened, widened
from neqsys.combination.plan import Plan
from neqsys.combination.transformations import inner_constraints
from neqsys.errors import SingularError, warn
from neqsys.frame.conditions import Target, constrained_coordinates, held_at_apriori
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import COMPONENTS, helmert_design, independent_components
from neqsys.frame.solve import Prepared, stored_constraints
from neqsys.frame.stations import Stations
from neqsys.frame.strength import Limits
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import locate
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.solution import Solution
from neqsys.normals.stacking import summed
from neqsys.quantities import length_m

_RIGID_M = 1e-5  # the sigma of the conditions that a datum does not state one for


class Adjustment:
    """All that stays the same while weights and rejections change."""

    def __init__(
        self,
        intake: Intake,
        plan: Plan,
        ties: Sequence[Constraint],
        reference: Estimates | None,
        metadata: Metadata,
    ) -> None:
        self._intake, self._plan, self._model = intake, plan, intake.layout.model
        self._reference, self._metadata = reference, metadata
        parameters = self._model.parameters
        self._conditions = Constraint.joined(len(parameters), [self._model.conditions, *ties])
        self._limits = Limits(length_m(plan.weak_above), length_m(plan.free_above))
        self._held = held_at_apriori(parameters, plan.constrain)
        every = Stations.of(parameters)
        self._stations = every[~self._model.hidden[every.rows[:, 0]]]
        self.datum = plan.outer
        if not plan.solve and not plan.inner and self.datum.kind == "none":
            self.datum = Datum("mc")
        self._target = None
        if self.datum.uses_reference and (len(every) or self.datum.kind != "mc"):
            self._target = Target.of(self._stations, reference, plan.stations)
        elif reference is not None or plan.stations is not None:
            warn(f"the datum {plan.datum} uses no reference or station list. Choose cc, nn or mc.")
        self._seasons: Constraint | None = None

    def stacked(self, members: Sequence[Member]) -> NormalEquations:
        """The free system over the model's parameters, and then each member's own."""
        model, intake = self._model, self._intake
        parameters = Parameters.joined([model.parameters, extra_parameters(members)])
        firsts, size = first_columns(members, len(model.parameters)), len(parameters)

        def terms() -> Iterator[tuple[NormalEquations, Reparameterisation, float]]:
            for number in reporting(range(len(members)), "stacking input"):
                each = members[number]
                design = each.whole_design(firsts[number], size)[np.flatnonzero(each.kept)]
                change = Reparameterisation(parameters, design, each.shift[each.kept])
                yield intake.term(number), change, each.weight

        growth = max(1.0, model.matrix.nnz / max((~intake.layout.early).sum(), 1)) ** 2
        stored = {name: int(growth * count) for name, count in intake.terms.stored.items()}
        total = summed(parameters, terms(), stored, np.pad(intake.shared, (0, size - firsts[0])))
        weights: dict[str, float] = {}
        for about, each in zip(intake.layout.series.inputs, members, strict=True):
            weights |= about.weighted(each.weight).weights
        total = replace(total, metadata=replace(self._metadata, weights=weights))
        if len(self._conditions):
            diagonal = total.matrix.diagonal()
            total = total.absorbed(tightened(widened(self._conditions, size), diagonal))
        if self._plan.seasonal and model.parameters.is_type(*kinds.SEASONAL).any():
            if self._seasons is None:
                self._seasons = self._seasonal_datum(self._loose_components(total))
            total = total.absorbed(widened(self._seasons, size))
        return total

    def solved(self, equations: NormalEquations, members: Sequence[Member]) -> Solution:
        plan, size = self._plan, len(equations)
        held, target = [widened(self._held, size)], self._target
        if target:
            stations = Stations(equations.parameters, target.stations.rows)
            target = Target(stations, np.pad(target.offsets, (0, size - len(target.offsets))))
            if self.datum.kind == "cc":
                held.append(constrained_coordinates(target, self.datum.sigma_m))
        if plan.inner:
            firsts = first_columns(members, len(self._model.parameters))
            held.append(
                inner_constraints(members, firsts, plan.inner, equations.parameters, _RIGID_M)
            )
        try:
            solution = self._prepared(equations, held).solve(self.datum, target, self._reference)
        except SingularError as error:
            if (
                any(each.components for each in members)
                and self.datum.kind == "none"
                and not plan.inner
            ):
                raise SingularError(
                    f"{error}\nWith --helmert, --datum inner keeps the mean frame of the inputs."
                ) from None
            raise
        if not plan.inner:
            return solution
        properties = dict(solution.metadata.properties)
        inner = f"inner:{','.join(plan.inner)}"
        properties["datum"] = f"{inner}+{properties['datum']}".removesuffix("+none")
        if self.datum.kind == "none":
            properties["reference_frame"] = "the mean of the inputs"
        history = (*solution.metadata.history[:-1], f"solved with the datum {properties['datum']}")
        metadata = replace(solution.metadata, properties=properties, history=history)
        return replace(solution, metadata=metadata)

    def _prepared(self, equations: NormalEquations, held: Sequence[Constraint]) -> Prepared:
        applied = stored_constraints(equations, self.datum.kind == "original", "float")
        return Prepared(equations, held, applied, self._limits, self._plan.solver)

    def _loose_components(self, equations: NormalEquations) -> list[str]:
        """Those that the positions leave free, or weak and to the datum: their seasonal terms
        are as loose, and need conditions of their own."""
        size, loose = len(equations), list(COMPONENTS)
        held = [widened(each, size) for each in (self._held, self._seasonal_datum(COMPONENTS))]
        try:
            verdict = self._prepared(equations, held).verdict
            holds = COMPONENTS if self.datum.kind == "mc" else self.datum.components
            loose = [c for c in loose if c in verdict.free or (c in verdict.weak and c in holds)]
        except SingularError:
            pass  # the solve says why
        return [name for name in loose if name not in self._plan.inner]

    def _seasonal_datum(self, components: Sequence[str]) -> Constraint:
        """No net seasonal motion of the datum stations, beyond that of the reference."""
        parameters, size = self._model.parameters, len(self._model.parameters)
        rows: Integers = np.flatnonzero(parameters.is_type(*kinds.SEASONAL)).reshape(-1, 4, 3)
        heads = parameters[rows[:, 0].ravel()]
        positions = heads.with_columns(type=np.tile(kinds.POSITIONS, len(rows)))
        xyz_m = parameters.apriori[locate(positions, parameters)].reshape(-1, 3)
        offsets = np.zeros(size)
        if self._target:
            chosen = np.isin(heads.site[::3], self._target.stations.sites)
            if independent_components(xyz_m[chosen], components) == tuple(components):
                rows, xyz_m = rows[chosen], xyz_m[chosen]
            offsets = np.nan_to_num(self._target.offsets)
        names = independent_components(xyz_m, components)
        if not names:
            return Constraint.joined(size, [])
        projector = np.linalg.pinv(helmert_design(xyz_m, names))
        return Constraint.joined(
            size,
            (
                Constraint.on(size, term, projector, projector @ offsets[term], sigma=_RIGID_M)
                for term in rows.transpose(1, 0, 2).reshape(4, -1)
            ),
        )
