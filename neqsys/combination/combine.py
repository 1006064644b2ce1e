"""Combine a series of solutions, or those of several centres, into one frame."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neqsys.arrays import Mask
from neqsys.combination import series_tables
from neqsys.combination.adjustment import Adjustment
from neqsys.combination.hiding import equations_without, selected, solution_without
from neqsys.combination.intake import Intake, spool_inputs
from neqsys.combination.iteration import Outcome, iterated
from neqsys.combination.layout import Layout, laid_out
from neqsys.combination.member import first_columns
from neqsys.combination.plan import Plan
from neqsys.combination.ties import Tie, Vectors, tie_vectors
from neqsys.errors import SingularError, warn
from neqsys.frame.discontinuities import DISCONTINUITIES
from neqsys.frame.reference import with_models
from neqsys.frame.solve import stated
from neqsys.linalg.bordered import Bordered
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import (
    NUMBERING,
    OUR_AGENCY,
    POSTSEISMIC,
    Metadata,
    merge_metadata,
    one_model_a_site,
    require_stackable,
)
from neqsys.normals.parameters import Parameters
from neqsys.normals.solution import Solution
from neqsys.normals.spool import Spool


@dataclass(frozen=True, eq=False, repr=False)
class Combination:
    """The result of `combine`. A table that does not apply is empty.

    solution    under the datum; None only with `solve=False`
    inputs      a row an input: its weight, redundancy and repeatability
    helmert     a row an input: input minus combination, with errors
    residuals   a row for each station of each input, in east, north and up
    ties        a row for each vector of each tie: tie minus combination
    short       the stations with too short a span for a velocity
    left_out    by input, the Earth orientation that disagrees and was not used
    """

    solution: Solution | None
    _free: Callable[[], NormalEquations]
    epoch: np.datetime64
    short: tuple[str, ...]
    left_out: Mapping[str, Sequence[str]]
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    helmert: pd.DataFrame = field(default_factory=pd.DataFrame)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    ties: pd.DataFrame = field(default_factory=pd.DataFrame)
    rounds: int = 0
    converged: bool = True

    def __repr__(self) -> str:
        return f"<Combination: {(self.solution or self.equations).parameters!r}>"

    @property
    def equations(self) -> NormalEquations:
        """The combined system, free of any datum, with the final weights and rejections."""
        return self._free()

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The repeatability of each station."""
        return series_tables.repeatabilities(self.residuals, ["site", "point"])


def combine(inputs: Iterable[NormalEquations], datum: str = "none", **options: Any) -> Combination:
    """Combine the inputs, one in memory at a time. docs/combine.md describes each option.

    datum            as for `solve`, or inner, inner:t,s or inner:t,s+nn:r
    velocities, epoch, min_span_y, seasonal   the motion of the stations
    discontinuities, psd   tables from `read_discontinuities` and `read_psd`
    trend, periodic  patterns of other parameters that get a rate, and seasonal terms
    helmert          True, or components such as "t,r", to estimate for each input
    ties, colocated  local ties as `read` gives them; a distance within which stations move alike
    eop, eop_step_s, continuity   Earth orientation as given, linear or offsets
    weights          equal, vce or a factor for each input; see also group_by and groups
    reject           leave a station out of an input beyond so many sigmas
    eliminate, recover   patterns to eliminate, and whether to bring them back afterwards
    residuals        False saves the work for the tables of residuals
    solve            False asks only for the free equations, so a defect is no error
    reference, stations, constrain, separate, tolerance_s, solver, weak_above, free_above
                     as for `solve` and `stack`
    """
    plan = Plan.of({"datum": datum, **options})
    reference = None
    if plan.reference is not None:
        reference = stated(with_models(stated(plan.reference), plan.discontinuities, plan.psd))
    with Spool() as spool:
        factors = spool_inputs(inputs, plan, spool)
        metadata = merge_metadata([each.metadata for each in spool.outlines])
        plan = _with_terms_of_inputs(plan, metadata)
        ties = _ties(plan.ties, metadata)
        layout = laid_out([each.stated_or_apriori for each in spool.outlines], plan, ties)
        unknown = any(None in (each.square_sum, each.observations) for each in spool.outlines)
        iterates = plan.estimates_variances or plan.reject is not None
        judged = plan.residuals or unknown or iterates
        intake = Intake(spool, layout, plan, judged, factors)
        metadata = _described(metadata, layout, plan)
        vectors = _vectors(ties, layout, plan)
        adjustment = Adjustment(
            intake, plan, [each.constraint for each in vectors], reference, metadata
        )
        try:
            outcome = iterated(adjustment, intake, plan, judged)
        except SingularError as error:
            if plan.solve or iterates:
                raise
            warn(f"these equations cannot be solved yet, so there are no residuals: {error}")
            whole = adjustment.stacked(intake.members)
            free = equations_without(whole, _hidden(layout, len(whole)))
            return _bare(None, lambda: free, layout)
    return _result(outcome, intake, vectors, plan)


def _with_terms_of_inputs(plan: Plan, metadata: Metadata) -> Plan:
    """An input that is itself a frame brings the post-seismic terms that go with its velocities."""
    if POSTSEISMIC not in metadata.tables:
        return plan
    given = [] if plan.psd is None else [plan.psd]
    return replace(plan, psd=one_model_a_site([*given, metadata.tables[POSTSEISMIC]]))


def _ties(ties: Sequence[NormalEquations], metadata: Metadata) -> list[Tie]:
    named = (each.named(each.metadata.name or "a tie").metadata for each in ties)
    require_stackable(list(named))
    return [tie for each in ties for tie in Tie.of(each, metadata.tables.get("sites")).by_site()]


def _vectors(ties: Sequence[Tie], layout: Layout, plan: Plan) -> list[Vectors]:
    if not ties or layout.stations is None:
        return []
    parameters, stations = layout.model.parameters, layout.stations
    frame = Estimates(parameters, parameters.apriori, np.zeros(len(parameters)))
    frame = replace(frame, metadata=Metadata(name="the combination"))
    best = parameters.apriori.copy()
    rows = stations.visits.rows[stations.segments.leader].ravel()
    best[: len(rows)] += (layout.series.values - layout.series.parameters.apriori)[rows]
    return tie_vectors(ties, stated(with_models(frame, plan.discontinuities, plan.psd)), best)


def _described(metadata: Metadata, layout: Layout, plan: Plan) -> Metadata:
    """With the models that the result needs to serve as a reference, and none of the inputs'."""
    sites = layout.model.parameters.site
    tables = {name: table for name, table in metadata.tables.items() if name != DISCONTINUITIES}
    for name, table in ((DISCONTINUITIES, plan.discontinuities), (POSTSEISMIC, plan.psd)):
        if table is not None and (used := table["site"].isin(np.unique(sites))).any():
            tables[name] = table[used].reset_index(drop=True)
    if layout.stations and layout.stations.segments.numbering is not None:
        tables[NUMBERING] = layout.stations.segments.numbering
    count = len(layout.series.inputs)
    name = f"the combination of {count} input{'s' * (count != 1)}"
    agency = metadata.agency if plan.discontinuities is None else OUR_AGENCY
    properties = {k: v for k, v in metadata.properties.items() if k not in ("datum", "software")}
    described = replace(metadata, name=name, agency=agency, tables=tables, properties=properties)
    return described.after(f"combined {count} inputs")


def _hidden(layout: Layout, size: int) -> Mask:
    hidden = layout.model.hidden
    return np.pad(hidden, (0, size - len(hidden)), constant_values=True)


def _bare(
    solution: Solution | None, free: Callable[[], NormalEquations], layout: Layout
) -> Combination:
    short = layout.stations.short if layout.stations else ()
    return Combination(solution, free, layout.epoch, short, layout.faults)


def _result(
    outcome: Outcome, intake: Intake, vectors: Sequence[Vectors], plan: Plan
) -> Combination:
    layout, whole = intake.layout, outcome.solution
    hidden = _hidden(layout, len(whole))
    solution, free = solution_without(whole, hidden)
    if intake.eliminated:
        solution = _recovered(outcome, intake, hidden)
    residuals = pd.DataFrame()
    if plan.residuals or plan.reject:
        residuals = series_tables.residual_table(layout, outcome, plan)
    ties = [each.residuals(whole.corrections[: len(layout.model.parameters)]) for each in vectors]
    return replace(
        _bare(solution if plan.solve else None, free, layout),
        inputs=series_tables.input_table(outcome, residuals),
        helmert=series_tables.helmert_table(layout, outcome),
        residuals=residuals,
        ties=pd.concat(ties, ignore_index=True) if ties else pd.DataFrame(),
        rounds=outcome.rounds,
        converged=outcome.converged,
    )


def _recovered(outcome: Outcome, intake: Intake, hidden: Mask) -> Solution:
    layout, solution = intake.layout, outcome.solution
    firsts = first_columns(outcome.members, len(layout.model.parameters))
    borders = intake.borders(outcome.members, firsts)
    followed = [border.follow(solution.corrections) for border in borders]
    extended = replace(
        solution,
        parameters=Parameters.joined([solution.parameters, layout.gone]),
        corrections=np.concatenate([solution.corrections, *followed]),
        cofactor=Bordered(solution.cofactor, len(solution), borders, with_base=True),
    )
    return selected(extended, np.flatnonzero(~np.pad(hidden, (0, len(layout.gone)))))
