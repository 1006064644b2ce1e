"""Cholesky factors through LAPACK."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from neqsys.arrays import Floats, Integers
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import Matrix, add_into, columns_first, mirror_lower


class DenseFactor:
    """The inverse of a sum of symmetric matrices, as UᵀU.

    The sum is not scaled first: the rounding errors of a Cholesky factor do not depend on a
    scaling of rows and columns alike.

    `lasting` says that the terms stay as they are. The first request for the whole inverse then
    takes the factor's own memory, and the factor is made again if it is needed after that.
    """

    def __init__(self, matrix: Matrix, *more: Matrix, lasting: bool = False) -> None:
        self._factor: Floats | None = _cholesky(matrix, *more)
        self._size, self._terms = matrix.shape[0], (matrix, *more) if lasting else ()
        self._inverse: Floats | None = None
        self._diagonal: Floats | None = None

    @property
    def _upper(self) -> Floats:
        if self._factor is None:
            self._factor = _cholesky(*self._terms)
        return self._factor

    def whiten(self, rhs: Floats) -> Floats:
        """U⁻ᵀB, whose square is BᵀN⁻¹B."""
        return np.asarray(solve_triangular(self._upper, rhs, trans="T", check_finite=False))

    def finish(self, whitened: Floats) -> Floats:
        """N⁻¹B from U⁻ᵀB."""
        return np.asarray(solve_triangular(self._upper, whitened, check_finite=False))

    def apply(self, rhs: Floats) -> Floats:
        return self.finish(self.whiten(rhs))

    def diagonal(self) -> Floats:
        if self._diagonal is None:
            self._inverse = self._inverted(0)
            self._diagonal = self._inverse.diagonal().copy()
        return self._diagonal.copy()

    def block(self, rows: Integers) -> Floats:
        size = self._size
        if self._inverse is None and 4 * len(rows) < size:
            units = np.zeros((size, len(rows)), order="F")
            units[rows, np.arange(len(rows))] = 1
            half = self.whiten(units)
            return half.T @ half
        if self._inverse is None and (first := rows.min(initial=size)) > size // 10:
            trailing = self._inverted(first)
            whole = len(rows) == len(trailing) and np.all(np.diff(rows) == 1)
            return trailing if whole else trailing[np.ix_(rows - first, rows - first)]
        whole = len(rows) == size and np.all(np.diff(rows) == 1)
        if whole and self._diagonal is None and self._terms:
            upper, self._factor = self._upper, None
            inverse = mirror_lower(lapack.dpotri(upper, lower=0, overwrite_c=1)[0].T)
            self._diagonal = inverse.diagonal().copy()
            return inverse
        inverse = self._inverted(0) if self._inverse is None else self._inverse
        self._inverse, self._diagonal = inverse, inverse.diagonal().copy()
        return inverse.copy() if whole else inverse[np.ix_(rows, rows)]

    def _inverted(self, first: int) -> Floats:
        """The trailing block of the inverse, which needs only the trailing block of the factor."""
        return mirror_lower(lapack.dpotri(self._upper[first:, first:], lower=0)[0].T)


def _cholesky(matrix: Matrix, *more: Matrix) -> Floats:
    total = np.array(matrix) if isinstance(matrix, np.ndarray) else matrix.toarray()
    for term in more:
        add_into(total, term, np.arange(len(total)))
    upper, failed = lapack.dpotrf(columns_first(total), lower=0, clean=0, overwrite_a=1)
    if failed or not np.isfinite(upper.diagonal()).all():
        raise NotPositiveDefinite
    return np.asarray(upper)
