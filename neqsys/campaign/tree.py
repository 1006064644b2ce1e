"""Stack as a tree: subsets are summed on the workers, then their sums, and so on.

Which rows merge, their a priori values, epochs and segments depend on all inputs. So all that is
decided once, from the parameter tables, and a branch only adds into rows that are already known.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neqsys.arrays import Integers, Mask
from neqsys.campaign.pool import Pool
from neqsys.campaign.staging import Staged, Stored
from neqsys.formats.neq import read_conditionals, read_neq, write_conditionals, write_neq
from neqsys.normals.conditional import Conditional
from neqsys.normals.equations import NormalEquations
from neqsys.normals.identity import Identity
from neqsys.normals.matching import EPOCH_TOLERANCE_S
from neqsys.normals.metadata import Metadata, merge_metadata
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.stacking import Decision, decide, summed, without

_FAN_IN = 4

History = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Term:
    """An input or a partial sum: its common rows, and the own rows to eliminate first."""

    source: Stored | Path
    rows: Integers
    entries: dict[str, int]
    gone: Mask | None = None
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class _Branch:
    """Terms to add. `identity` has only the common parameters that they involve, at `rows`."""

    terms: Sequence[_Term]
    identity: Identity
    rows: Integers
    output: Path
    keeps: bool

    @classmethod
    def of(cls, terms: Sequence[_Term], common: Identity, output: Path, keeps: bool) -> "_Branch":
        rows = np.unique(np.concatenate([term.rows for term in terms]))
        rows = np.union1d(rows, common.velocities[rows][common.velocities[rows] >= 0])
        velocities = common.velocities[rows]
        identity = Identity(
            common.parameters[rows],
            [np.searchsorted(rows, term.rows) for term in terms],
            np.where(velocities < 0, -1, np.searchsorted(rows, velocities)),
        )
        return cls(terms, identity, rows, output, keeps)

    @property
    def entries(self) -> dict[str, int]:
        return dict(sum((Counter(term.entries) for term in self.terms), Counter()))

    @property
    def kept(self) -> Path:
        return self.output.with_suffix(".kept")


def tree_stack(
    inputs: Sequence[Staged],
    pool: Pool,
    scratch: Path,
    *,
    weights: Sequence[float] | None = None,
    separate: Sequence[str] = (),
    tolerance_s: float = EPOCH_TOLERANCE_S,
    eliminate: Sequence[str] = (),
    keep: Callable[[Conditional], object] | None = None,
) -> NormalEquations:
    """What `stack` gives with the same options, to rounding error."""
    decision = decide([each.outline for each in inputs], weights, separate, tolerance_s, eliminate)
    terms, common = _leaves(inputs, decision), decision.identity
    histories: list[History] = []
    count = min(pool.size, len(terms))
    while not histories or len(terms) > _FAN_IN:
        branches = [
            _Branch.of(terms[part[0] : part[-1] + 1], common, _name(scratch, count, n), bool(keep))
            for n, part in enumerate(np.array_split(np.arange(len(terms)), count))
        ]
        for branch, own in zip(branches, pool.map(_grow, branches, "summed"), strict=True):
            histories += own
            if keep and branch.kept.exists():
                for conditional in read_conditionals(branch.kept):
                    keep(conditional)
        terms = [_Term(branch.output, branch.rows, branch.entries) for branch in branches]
        count = -(-len(terms) // _FAN_IN)
    total = _sum(_Branch.of(terms, common, scratch, False), [], None)
    metadata = merge_metadata(
        [
            replace(each.outline.metadata, history=history).weighted(factor)
            for each, history, factor in zip(inputs, histories, decision.factors, strict=True)
        ]
    )
    return decision.finish(replace(total, metadata=metadata), keep)


def _name(scratch: Path, count: int, number: int) -> Path:
    return scratch / f"sum-{number}-of-{count}.part"


def _leaves(inputs: Sequence[Staged], decision: Decision) -> list[_Term]:
    return [
        _Term(
            each.file,
            rows,
            {name: max(min(count, len(rows) ** 2), 1) for name, count in each.entries.items()},
            gone,
            factor,
        )
        for each, rows, gone, factor in zip(
            inputs, decision.identity.rows, decision.early, decision.factors, strict=True
        )
    ]


def _grow(branch: _Branch) -> list[History]:
    """Write the branch's sum, and return what each input's history has become."""
    histories: list[History] = []
    kept: list[Conditional] = []
    write_neq(_sum(branch, histories, kept.append if branch.keeps else None), branch.output)
    if kept:
        write_conditionals(kept, branch.kept)
    return histories


def _sum(
    branch: _Branch, histories: list[History], keep: Callable[[Conditional], object] | None
) -> NormalEquations:
    """Without metadata: whether a property stays depends on all inputs."""

    def terms() -> Iterator[tuple[NormalEquations, Reparameterisation, float]]:
        for number, term in enumerate(branch.terms):
            if isinstance(term.source, Path):
                equations = read_neq(term.source)
            else:
                assert term.gone is not None
                equations = without(term.source.load(), term.gone, keep)
                histories.append(equations.metadata.history)
            change = branch.identity.change(number, equations.parameters)
            yield replace(equations, metadata=Metadata()), change, term.weight
            del equations

    return summed(branch.identity.parameters, terms(), branch.entries)
