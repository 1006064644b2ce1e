"""Take the inputs of a combination in: eliminate on the way, and keep the matrices on disk."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask
from neqsys.combination.core import OwnSolution, reduced_to
from neqsys.combination.layout import Layout
from neqsys.combination.loosening import (
    even_weights,
    has_loose_sigmas,
    has_sigmas_only,
    typical_sigma_m,
    with_held_released,
    with_loose_sigmas_replaced,
)
from neqsys.combination.member import Member
from neqsys.combination.plan import Group, Plan, helmert_components
from neqsys.combination.transformations import with_helmert
from neqsys.errors import InputError, listed, warn
from neqsys.frame.free import free
from neqsys.frame.helmert_design import COMPONENTS
from neqsys.linalg.bordered import Border
from neqsys.normals import kinds
from neqsys.normals.equations import ORIGINAL, NormalEquations
from neqsys.normals.metadata import Metadata
from neqsys.normals.spool import Place, Shelf, Spool

_PROGRESS_S = 5.0
_Item = TypeVar("_Item")


class Progress:
    """Says when long work should show a sign of life."""

    def __init__(self) -> None:
        self._shown = time.monotonic()

    def is_due(self) -> bool:
        if due := time.monotonic() > self._shown + _PROGRESS_S:
            self._shown = time.monotonic()
        return due


def reporting(items: Sequence[_Item], work: str) -> Iterator[_Item]:
    progress = Progress()
    for number, item in enumerate(items, 1):
        if progress.is_due():
            logging.getLogger(__name__).info("%s %d of %d", work, number, len(items))
        yield item


def spool_inputs(inputs: Iterable[NormalEquations], plan: Plan, spool: Spool) -> Floats:
    """Fill the spool, and return the factor on each input's weights that evens out centres."""
    couples = bool(plan.helmert or plan.continuity or plan.eop != "given")
    couples |= any(each.helmert for each in plan.named_groups)
    levels, idle, no_net = [], list[str](), plan.outer.kind in ("mc", "nn")
    for each in inputs:
        each = each.named(each.metadata.name or f"input {len(spool) + 1}")
        diagonal = has_sigmas_only(each)
        loose = diagonal and has_loose_sigmas(each)
        if loose and (plan.helmert or plan.estimates_variances or no_net):
            each = with_loose_sigmas_replaced(each)
        elif loose:
            idle.append(each.metadata.name)
        levels.append(typical_sigma_m(each) if diagonal else np.nan)
        each = with_held_released(each) if diagonal or couples else each
        # Left loose, the stations that only it has would take up the whole no-net condition.
        spool.append(free(each, COMPONENTS) if loose and no_net and not plan.helmert else each)
        del each
    if len(spool) == 0:
        raise InputError("there is nothing to combine.")
    if 0 < len(idle) < len(spool):
        warn(
            f"the sigmas of {listed(idle, 4)} are those of a loose datum. Such an input counts for "
            "nothing beside the others, and its own stations stay in that datum. Add --helmert."
        )
    if not (plan.helmert and isinstance(plan.weights, str)):
        return np.ones(len(spool))
    return even_weights(np.array(levels), [each.metadata for each in spool.outlines])


@dataclass(frozen=True, eq=False)
class Eliminated:
    """Where the dependence of an input's eliminated rows on its `given` rows is shelved."""

    number: int
    given: Integers
    places: tuple[Place, Place, Place]


class Intake:
    """Each input as a `Member`, with its reduced system in `terms` and its core in `cores`."""

    def __init__(
        self, spool: Spool, layout: Layout, plan: Plan, judged: bool, factors: Floats
    ) -> None:
        self.layout, self._plan, self._judged = layout, plan, judged
        self.terms, self.cores = Spool() if layout.early.any() else spool, Spool()
        self.eliminated: list[Eliminated] = []
        self._shelf = Shelf()
        self.shared = self._shared()
        groups = [
            replace(each, weight=factor * each.weight)
            for each, factor in zip(plan.groups_of(layout.series.inputs), factors, strict=True)
        ]
        self.members = [
            self._member(number, spool, groups[number])
            for number in reporting(range(len(spool)), "preparing input")
        ]
        self._warn_of_missing_components()

    def _shared(self) -> Mask:
        """The parameters that more than one input has."""
        model, source = self.layout.model, self.layout.series.source
        by_entry = np.repeat(source, np.diff(model.matrix.indptr))
        one = np.zeros(len(model.parameters), dtype=np.int64)
        one[model.matrix.indices] = by_entry
        others = np.bincount(model.matrix.indices, by_entry != one[model.matrix.indices], len(one))
        return np.asarray(others > 0)

    def _member(self, number: int, spool: Spool, group: Group) -> Member:
        series, model = self.layout.series, self.layout.model
        rows = series.rows_of(number)
        own, kept, design = series.parameters[rows], ~self.layout.early[rows], model.matrix[rows]
        shift = np.where(
            kept, design @ model.parameters.apriori + model.known[rows] - own.apriori, 0
        )
        visits, stations = self._stations(number, rows.start)
        judged = kept & own.is_type(*kinds.GRAVITY, *kinds.VELOCITIES)
        judged[stations] = True
        if not judged.any():
            judged = np.asarray(abs(design) @ self.shared > 0)
        places = np.flatnonzero(judged)
        epochs = np.sort(own.epoch[stations[:, 0]] if len(stations) else own.epoch)
        member = Member(
            series.inputs[number].name,
            group,
            group.weight,
            design,
            shift,
            kept,
            places,
            np.searchsorted(places, stations),
            visits,
            epochs[(len(epochs) - 1) // 2],
        )
        transformed = bool(helmert_components(group.helmert)) and len(stations) > 0
        if self.terms is spool and not (self._judged or transformed):
            return member
        equations = spool[number]
        if self.terms is not spool:
            equations = self._reduced(number, equations, kept)
            self.terms.append(equations)
        if not (self._judged or transformed):
            return member
        core = reduced_to(equations, (np.cumsum(kept) - 1)[places])
        if transformed:
            common = (design[stations[:, 0]] != 0) @ self.shared > 0
            member = with_helmert(member, own, core, common)
        if self._judged:
            self.cores.append(core)
            if len(core):
                member = replace(member, own=OwnSolution.of(core, member.stations, member.name))
        return member

    def _stations(self, number: int, first_row: int) -> tuple[Integers, Integers]:
        if self.layout.stations is None:
            return np.empty(0, dtype=np.int64), np.empty((0, 3), dtype=np.int64)
        visits = self.layout.stations.visits
        own = np.arange(*np.searchsorted(visits.source, [number, number + 1]))
        return own, visits.rows[own] - first_row

    def _reduced(self, number: int, equations: NormalEquations, kept: Mask) -> NormalEquations:
        if kept.all():
            return equations
        reduced, conditional = replace(equations, stated=None).eliminate(~kept)
        if self._plan.recover:
            applied = ORIGINAL if self._plan.outer.kind == "original" else ""
            own = conditional.constrained.get(applied, conditional.free)
            gain, offset, cofactor = map(self._shelf.put, (own.gain, own.offset, own.cofactor))
            given = np.flatnonzero(kept)[conditional.rows]
            self.eliminated.append(Eliminated(number, given, (gain, offset, cofactor)))
        return reduced

    def term(self, number: int) -> NormalEquations:
        """Without its metadata, which are merged once and not in every iteration."""
        return replace(self.terms[number], metadata=Metadata())

    def borders(self, members: Sequence[Member], firsts: Integers) -> "Borders":
        return Borders(self._shelf, self.eliminated, members, firsts)

    def _warn_of_missing_components(self) -> None:
        missing = {
            each.name: [
                c for c in helmert_components(each.group.helmert) if c not in each.components
            ]
            for each in self.members
            if len(each.stations)
        }
        if names := [name for name, lacking in missing.items() if lacking]:
            components = listed(c for lacking in missing.values() for c in lacking)
            warn(
                f"no Helmert parameter {components} for {listed(names, 4)}: such an input leaves "
                "it free already, or shares too few stations with the others."
            )
        if self._plan.helmert and not missing:
            raise InputError("--helmert needs station coordinates, and no input has any.")


class Borders(Sequence[Border]):
    """How each input's eliminated parameters follow from a solution, read from disk when asked."""

    def __init__(
        self,
        shelf: Shelf,
        eliminated: Sequence[Eliminated],
        members: Sequence[Member],
        firsts: Integers,
    ) -> None:
        self._shelf, self._eliminated = shelf, eliminated
        self._members, self._firsts = members, firsts

    def __len__(self) -> int:
        return len(self._eliminated)

    def __getitem__(self, place: int) -> Border:  # type: ignore[override]
        """dx_e = offset - gain dx_g holds in the input's frame, so A h comes off again."""
        each = self._eliminated[place]
        member, (gain, offset, cofactor) = (
            self._members[each.number],
            map(self._shelf.get, each.places),
        )
        design = member.whole_design(self._firsts[each.number], self._firsts[-1])
        given, own = design[each.given], design[np.flatnonzero(~member.kept)]
        columns = np.union1d(given.indices, own.indices).astype(np.int64)
        slope = -(gain @ packed(given, columns)) - packed(own, columns).toarray()
        offset = offset - gain @ member.shift[each.given]
        return Border(columns, slope, offset, cofactor / member.weight)


def packed(rows: sp.csr_array, columns: Integers) -> sp.csr_array:
    """The rows over just these rising columns, which hold all their entries."""
    content = rows.data, np.searchsorted(columns, rows.indices), rows.indptr
    return sp.csr_array(content, shape=(rows.shape[0], len(columns)))
