"""How an input fits a combination: its residuals, their square sum and their redundancy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.combination.core import OwnSolution, station_blocks
from neqsys.combination.intake import Intake, packed, reporting
from neqsys.combination.member import Member
from neqsys.combination.outliers import StationTests, station_tests
from neqsys.linalg.bordered import Blocks
from neqsys.linalg.matrices import Matrix, congruence, dense
from neqsys.linalg.solvers import require_memory
from neqsys.normals.solution import Solution


@dataclass(frozen=True, eq=False)
class Scatter:
    """square_sum   vᵀWv at the input's present weight, and `redundancy` its expected value
    residuals_m  input minus combination in X, Y and Z, without the input's own datum
    """

    square_sum: float = 0.0
    redundancy: float = 0.0
    residuals_m: Floats = field(default_factory=lambda: np.empty((0, 3)))
    tests: StationTests | None = None

    @property
    def share(self) -> float:
        """The mean redundancy of a coordinate that other inputs check."""
        checked = np.isfinite(self.tests.squares).sum() if self.tests else 0
        return float(min(1.0, self.redundancy / max(checked, 1)))


def scatters(
    intake: Intake, members: Sequence[Member], solution: Solution, firsts: Integers, tested: bool
) -> Iterator[Scatter]:
    designs = [each.design[each.judged] for each in members]
    needed = np.unique(np.concatenate([each.indices for each in designs])).astype(np.int64)
    blocks = Blocks(solution.cofactor, needed)
    for number in reporting(range(len(members)), "residuals of input"):
        member, design = members[number], designs[number]
        if member.own is None:
            yield Scatter()
            continue
        columns = np.unique(design.indices).astype(np.int64)
        advice = "Use --no-tables, without --weights vce and --reject."
        require_memory(40 * len(columns) ** 2, f"the residuals of {member.name}", advice)
        design = packed(design, columns)
        fitted = design @ solution.corrections[columns] + member.shift[member.judged]
        if member.components:
            helmert = solution.corrections[firsts[number] :][: len(member.components)]
            fitted += member.motion[member.judged] @ helmert
        cofactor = dense(congruence(blocks.block(columns), design.T.tocsr()))
        weights = member.weight * intake.cores[number].matrix
        yield _scatter(member, member.own, weights, fitted, cofactor, tested)


def _scatter(
    member: Member,
    own: OwnSolution,
    weights: Matrix,
    fitted: Floats,
    cofactor: Floats,
    tested: bool,
) -> Scatter:
    """With W the input's weights less what its own unknowns take, and Q that of the fitted values:
    the redundancy is rank W - tr WQ, and Wv has the covariance W - WQW."""
    extra = member.extra[member.judged].toarray()
    pull = weights @ extra
    taken = np.linalg.solve(np.linalg.cholesky(extra.T @ pull), pull.T)

    def weighted(vectors: Floats) -> Floats:
        return np.asarray(weights @ vectors - taken.T @ (taken @ vectors))

    residuals = own.corrections - fitted
    moved = residuals[member.stations].ravel()
    used = np.repeat(~np.isin(np.arange(len(member.stations)), list(member.rejected)), 3)
    if own.loose.size:
        moved = moved - own.loose @ np.linalg.lstsq(own.loose[used], moved[used])[0]
    gradient = weighted(residuals)
    trace = (weights * cofactor).sum() - np.sum(taken @ cofactor * taken)
    tests = None
    if tested and len(member.stations):
        rows = member.stations.ravel()
        reduced = dense(weights) - taken.T @ taken
        covariance = (reduced - weighted(weighted(cofactor).T))[np.ix_(rows, rows)]
        alone = station_blocks(reduced, member.stations)
        floor = np.maximum(
            1e-3 * np.linalg.eigvalsh(alone)[:, 0],
            1e-9 * weights.diagonal()[member.stations].sum(1),
        )
        tests = station_tests(gradient[rows], covariance, floor, own.axes)
    return Scatter(
        max(float(residuals @ gradient), 0.0),
        max(own.rank - len(taken) - float(trace), 0.0),
        moved.reshape(-1, 3),
        tests,
    )
