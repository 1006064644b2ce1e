"""Add or take away a few weighted rows without factoring again."""

import numpy as np
from scipy.linalg import blas

from neqsys.arrays import Floats, Integers
from neqsys.linalg.inverse import Inverse, NotPositiveDefinite
from neqsys.linalg.matrices import mirror_lower


class LowRankUpdate:
    """The inverse of K + U W Uᵀ, for a diagonal W of either sign (Woodbury).

    With Z = K⁻¹U and G = W⁻¹ + UᵀZ it is K⁻¹ - Z G⁻¹ Zᵀ. The sum is positive definite exactly
    if G has as many negative eigenvalues as W. Pass Z as `solved` if it is at hand.
    """

    def __init__(
        self, base: Inverse, vectors: Floats, weights: Floats, solved: Floats | None = None
    ) -> None:
        solved = base.apply(vectors) if solved is None else solved
        inner = vectors.T @ solved
        scale = (1 / abs(weights) + abs(inner.diagonal())) ** -0.5
        capacitance = (np.diag(1 / weights) + (inner + inner.T) / 2) * scale * scale[:, None]
        values, turn = np.linalg.eigh(capacitance)
        if np.sum(values < 0) != np.sum(weights < 0) or np.any(values == 0):
            raise NotPositiveDefinite
        self._base, self._vectors, self._turn = base, vectors, scale[:, None] * turn
        self._spread = solved @ self._turn
        self._weighted = self._spread / values

    def apply(self, rhs: Floats) -> Floats:
        return np.asarray(self._base.apply(rhs) - self._weighted @ (self._spread.T @ rhs))

    def solve(self, rhs: Floats, targets: Floats) -> Floats:
        """`apply(b + U W c)`, where c are the targets of the last rows and zero for the others.

        U W c is never formed, so the result keeps its digits however large W is.
        """
        first = self._base.apply(rhs) if rhs.any() else rhs
        misses = -self._vectors.T @ first
        misses[len(misses) - len(targets) :] += targets
        return np.asarray(first + self._weighted @ (self._turn.T @ misses))

    def diagonal(self) -> Floats:
        return np.asarray(
            self._base.diagonal() - np.einsum("ij,ij->i", self._weighted, self._spread)
        )

    def block(self, rows: Integers) -> Floats:
        block = self._base.block(rows)
        if self._spread[rows].size == 0:
            return block
        terms = (-1.0, self._weighted[rows], self._spread[rows], 1.0, block.T)
        return mirror_lower(blas.dgemm(*terms, trans_b=1, overwrite_c=1).T)
