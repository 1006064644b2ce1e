"""Solve normal equations under a datum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from neqsys.errors import InputError, SingularError, listed, warn
from neqsys.frame.conditions import (
    Target,
    constrained_coordinates,
    held_at_apriori,
    no_net_condition,
)
from neqsys.frame.datum import Datum
from neqsys.frame.defect import Defect
from neqsys.frame.diagnosis import described, diagnose, examine
from neqsys.frame.factored import Held
from neqsys.frame.helmert_design import COMPONENTS, RATES
from neqsys.frame.reference import Frame
from neqsys.frame.stations import Stations
from neqsys.frame.strength import Limits
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.threads import left_to_lapack
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import AMBIGUITIES, ORIGINAL, NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.solution import Solution
from neqsys.normals.statistics import statistics
from neqsys.quantities import length_m


def solve(
    equations: NormalEquations,
    datum: str = "none",
    *,
    reference: Frame | None = None,
    stations: Sequence[str] | None = None,
    constrain: Mapping[str, str | float] | None = None,
    ambiguities: str = "float",
    solver: str = "auto",
    weak_above: str | float = "10mm",
    free_above: str | float = "100m",
) -> Solution:
    """Solve under a datum. A weak system gives a warning, a singular one a SingularError.

    datum        none, original, cc:10cm, nn:t,r:0.1mm or mc
    reference    the coordinates that cc, nn and mc hold the network to (default: a priori)
    stations     the codes of the datum stations (default: all that the reference has)
    constrain    a sigma for each pattern, to hold those parameters at their a priori values
    ambiguities  fixed applies the stored ambiguity conditions
    solver       auto, cholmod or dense
    """
    chosen = Datum.parse(datum)
    every = Stations.of(equations.parameters)
    frame = None if reference is None else stated(reference)
    target = None
    if chosen.uses_reference and (len(every) or chosen.kind != "mc"):
        target = Target.of(every, frame, stations)
    elif reference is not None or stations is not None:
        warn(f"the datum {chosen} uses no reference and no station list. Choose cc, nn or mc.")

    applied = stored_constraints(equations, chosen.kind == "original", ambiguities)
    held = [held_at_apriori(equations.parameters, constrain or {})]
    if target and chosen.kind == "cc":
        held.append(constrained_coordinates(target, chosen.sigma_m))
    limits = Limits(length_m(weak_above), length_m(free_above))
    if chosen.kind == "original":  # the producer solved it so, however small the network
        limits = replace(limits, share=1.0)
    with left_to_lapack(len(equations)):
        prepared = Prepared(equations, held, applied, limits, solver, chosen.kind in ("nn", "mc"))
        return prepared.solve(chosen, target, frame)


def stated(frame: Frame) -> Estimates:
    """The values of a solution, or those that a file gave; failing that, its own solution."""
    if isinstance(frame, Estimates):
        return frame
    if frame.stated is not None:
        return replace(frame.stated, metadata=frame.metadata)
    assert isinstance(frame, NormalEquations)
    try:
        return solve(frame, "original" if frame.constraints.get(ORIGINAL) else "none").stated
    except SingularError as error:
        raise SingularError(
            f"{frame.metadata.name or 'the system'} holds no estimates, and needs a datum before "
            f"it has coordinates: solve it first. As it stands, {error}"
        ) from None


def stored_constraints(equations: NormalEquations, original: bool, ambiguities: str) -> list[str]:
    """The names of the system's own constraints that these choices apply."""
    if ambiguities not in ("float", "fixed"):
        raise InputError(f"ambiguities are float or fixed, not {ambiguities!r}.")
    name, was = equations.metadata.name or "the system", equations.metadata.properties
    if original and not equations.constraints.get(ORIGINAL):
        warn(f"{name} records no constraints of its own, so the datum original adds nothing.")
    can_fix = AMBIGUITIES in equations.constraints or was.get("ambiguities") == "fixed"
    if ambiguities == "fixed" and not can_fix:
        raise InputError(f"{name} holds no ambiguity conditions, so they cannot be fixed.")
    wanted = {ORIGINAL: original, AMBIGUITIES: ambiguities == "fixed"}
    return [title for title, used in wanted.items() if used and title in equations.constraints]


class Prepared:
    """A system factored once with what is `held` and `applied`, for any no-net conditions."""

    def __init__(
        self,
        equations: NormalEquations,
        held: Sequence[Constraint] = (),
        applied: Sequence[str] = (),
        limits: Limits | None = None,
        solver: str = "auto",
        datum_follows: bool = False,
    ) -> None:
        self.equations, self.applied, self.limits = equations, applied, limits or Limits()
        self.stations = Stations.of(equations.parameters)
        own = (equations.constraints[name] for name in applied)
        self.held = Held(equations.matrix, Constraint.joined(len(equations), [*held, *own]))
        examined = examine(self.held, self.stations, solver)
        if examined:
            self.factored, self.strength = examined
            self.verdict = self.strength.verdict(self.limits)
        if not examined or not self.strength.motions.are_pure(self.verdict.directions):
            found = diagnose(self.held, self.stations, self.limits, solver)
            if datum_follows and found.beyond_datum:
                advice = replace(found, free=()).advice
                raise SingularError(f"no datum is enough: {found}\n{advice}")
            raise self._singular(found)

    def solve(
        self, datum: Datum, target: Target | None = None, reference: Estimates | None = None
    ) -> Solution:
        """Add the conditions of nn or mc. Those of any other datum must be held already."""
        size = len(self.equations)
        conditions = Constraint.joined(size, [])
        if target and datum.kind in ("nn", "mc"):
            is_mc = datum.kind == "mc"
            components = self.strength.to_hold(self.limits) if is_mc else self._with_rates(datum)
            datum = replace(datum, components=components)
            conditions = no_net_condition(target, components, datum.sigma_m)
            self._warn_of_misfit(datum, reference)
            self._warn_of_weak_stations(target)
        verdict = self.strength.under(conditions).verdict(self.limits)
        left = described(verdict, self.equations.parameters, self.held.diagonal)
        if left.rank_defect:
            # What stays free turns about the datum stations, so it shows in held components too.
            unheld = tuple(name for name in left.free if name not in datum.components)
            lenient = replace(self.limits, free_m=1e6 * self.limits.free_m)
            exact = bool(self.strength.under(conditions).verdict(lenient).free)
            raise self._singular(replace(left, free=unheld or left.free), datum, exact)
        if left.weak and verdict.largest_move_m < self.limits.weak_m / 2:
            warn(
                f"{left.weakness} The network's shape tells them apart poorly; the stations "
                f"themselves share an error of only {1e3 * verdict.largest_move_m:.1f} mm."
            )
        elif left.weak:
            warn(
                f"{left.weakness} The coordinates share that error; "
                "--datum mc would hold what is weak."
            )
        try:
            corrections, cofactor = self.factored.solve(self.equations.rhs, conditions)
        except NotPositiveDefinite:
            raise SingularError(
                f"the normal equations are singular to rounding error. {left.weakness} "
                "Add a datum, for example --datum mc."
            ) from None
        constraint = Constraint.joined(size, [self.held.constraint, conditions])
        return Solution(
            self.equations.parameters,
            corrections,
            cofactor,
            *statistics(self.equations, constraint, corrections),
            equations=self.equations,
            constraint=constraint,
            applied=frozenset(self.applied),
            targets=target.on_stations if target else None,
            metadata=self.equations.metadata.after(
                f"solved with the datum {datum}", **self._properties(datum, target, reference)
            ),
        )

    def _with_rates(self, datum: Datum) -> tuple[str, ...]:
        moving = set(RATES) & set(self.verdict.sigma_m)
        return (*datum.components, *(f"d{name}" for name in datum.components if moving))

    def _warn_of_misfit(self, datum: Datum, reference: Estimates | None) -> None:
        loose = (*self.verdict.free, *self.verdict.weak)
        determined = [name for name in datum.components if name not in loose]
        if determined:
            warn(
                f"the data already determine {listed(determined, 14)}, so a condition there can "
                "deform the network. Use --free first if that information is an old datum."
            )
        held = set(datum.components) & set(COMPONENTS)
        if datum.kind == "mc" and len(held) == 3 * len(self.stations) > 0:
            warn(
                "with so few stations mc holds every coordinate, so the positions and their errors "
                "are those of the datum and not of the data. Try --datum none or --datum nn:t."
            )
        if not datum.components and reference is not None:
            warn(
                "no component is free or weak, so mc adds nothing and the reference has no "
                "effect. Use --free to strip the datum that the input carries."
            )

    def _warn_of_weak_stations(self, target: Target) -> None:
        weak = self.strength.weak_stations(self.limits)
        if len(weak := weak[np.isin(weak.rows[:, 0], target.stations.rows[:, 0])]):
            warn(
                f"the datum stations {listed(weak.sites)} are so much weaker than the others that "
                "they alone move to meet the condition, which deforms the network. Leave them out "
                "with --stations, or strip their input's datum with --free."
            )

    def _properties(
        self, datum: Datum, target: Target | None, reference: Estimates | None
    ) -> dict[str, object]:
        own = self.equations.metadata.properties.get("reference_frame", "that of the input")
        properties: dict[str, object] = {"datum": str(datum), "reference_frame": own}
        if target and (datum.components or datum.kind == "cc"):
            properties["reference_frame"] = (
                reference.metadata.name or "the reference" if reference else "a priori coordinates"
            )
        properties["datum_stations"] = sorted(set(target.stations.sites.tolist())) if target else []
        if AMBIGUITIES in self.applied:
            properties["ambiguities"] = "fixed"
        return properties

    def _singular(
        self, defect: Defect, datum: Datum | None = None, exact: bool = True
    ) -> SingularError:
        under = f"with the datum {datum}, " if datum and datum.kind != "none" else ""
        given = datum.components if datum and defect.free else ()
        needed = [name for name in (*COMPONENTS, *RATES) if name in (*given, *defect.free)]
        advice = replace(defect, free=tuple(needed)).advice
        if not exact:
            advice += (
                f"\nFree here means a formal error above {self.limits.free_m:g} m at the Earth's "
                "surface. To solve all the same, raise --free-above."
            )
        if not self.applied and self.equations.constraints.get(ORIGINAL):
            advice += "\n--datum original applies the constraints that came with the input."
        return SingularError(f"{under}{defect}\n{advice}")
