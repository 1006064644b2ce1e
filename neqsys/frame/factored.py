"""One factorisation of a system that may have no datum, for any number of datums."""

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.linalg.inverse import Remembering
from neqsys.linalg.matrices import Matrix, added, is_sparse, pivot_rows
from neqsys.linalg.solvers import factorise
from neqsys.linalg.update import LowRankUpdate
from neqsys.normals.constraint import Constraint

# A condition on more parameters than this would fill a sparse matrix, so it stays low-rank.
_WIDE = 60
_MOST_WIDE = 300


class Held:
    """M = N + CᵀWC, kept as N, a sparse term and a few dense rows."""

    def __init__(self, matrix: Matrix, constraint: Constraint) -> None:
        wide = np.diff(constraint.design.indptr) > _WIDE
        wide &= is_sparse(matrix) and wide.sum() <= _MOST_WIDE
        self.matrix, self.constraint = matrix, constraint
        self.local, self.wide = constraint[~wide], constraint[wide]
        self.local_matrix = self.local.matrix
        self.diagonal = matrix.diagonal() + constraint.design.power(2).T @ constraint.weights

    def with_more(self, constraint: Constraint) -> "Held":
        size = len(self.diagonal)
        return Held(self.matrix, Constraint.joined(size, [self.constraint, constraint]))

    def form(self, vectors: Floats) -> Floats:
        """VᵀMV."""
        along = self.constraint.design @ vectors
        held: Floats = (along.T * self.constraint.weights) @ along
        return np.asarray(vectors.T @ (self.matrix @ vectors) + held)

    @property
    def without_wide(self) -> Matrix:
        return added(self.matrix, self.local_matrix)


class Factored:
    """M with a few coordinates anchored, so that it has a Cholesky factor without a datum.

    `under` takes the anchors off again and puts conditions on, both as one low-rank update. The
    anchors are the rows that best tell the given directions apart.
    """

    def __init__(self, held: Held, directions: Floats, solver: str) -> None:
        self.held = held
        size, wide = len(held.diagonal), held.wide.design.toarray().T
        own = held.matrix.diagonal() + held.local_matrix.diagonal()
        anchors = np.union1d(_anchors(directions, own), _anchors(wide, own))
        weights = np.where(own > 0, own, held.diagonal)[anchors]
        anchored = sp.csc_array((weights, (anchors, anchors)), shape=(size, size))
        self._base = Remembering(
            factorise(held.matrix, held.local_matrix + anchored, solver=solver, lasting=True)
        )
        units = np.zeros((size, len(anchors)))
        units[anchors, np.arange(len(anchors))] = 1
        self._vectors = np.hstack([units, wide])
        self._weights = np.concatenate([-weights, held.wide.weights])
        self._solved = self._base.apply(self._vectors)

    def under(self, rows: Floats, weights: Floats) -> LowRankUpdate:
        """The inverse of M + RᵀWR."""
        return LowRankUpdate(
            self._base,
            np.hstack([self._vectors, rows.T]),
            np.concatenate([self._weights, weights]),
            np.hstack([self._solved, self._base.apply(rows.T)]),
        )

    def solve(self, rhs: Floats, conditions: Constraint) -> tuple[Floats, LowRankUpdate]:
        """The corrections, refined once against the system itself, and their cofactor matrix."""
        held = self.held
        inverse = self.under(conditions.design.toarray(), conditions.weights)
        low_rank = Constraint.joined(len(rhs), [held.wide, conditions])
        corrections = np.zeros(len(rhs))
        for _ in range(2):
            misses = held.local.misclosure - held.local.design @ corrections
            residual = rhs - held.matrix @ corrections
            residual += held.local.design.T @ (held.local.weights * misses)
            targets = low_rank.misclosure - low_rank.design @ corrections
            corrections += inverse.solve(residual, targets)
        return corrections, inverse


def _anchors(directions: Floats, diagonal: Floats) -> Integers:
    rows = np.flatnonzero(directions.any(axis=1))
    if len(rows) == 0:
        return rows
    # Prefer well-observed rows, but not so much that a few tightly held ones take every anchor.
    strength = np.sqrt(np.clip(diagonal[rows] / max(np.median(diagonal[rows]), 1e-300), 1e-6, 1))
    return rows[pivot_rows(np.linalg.qr(directions[rows] * strength[:, None])[0])]
