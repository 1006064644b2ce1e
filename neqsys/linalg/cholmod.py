"""Sparse Cholesky factors through CHOLMOD. No other module knows scikit-sparse."""

import importlib.util
import warnings
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import Matrix, mirror_lower
from neqsys.linalg.selected_inverse import inverse_diagonal

HOW_TO_INSTALL = (
    "To get CHOLMOD, install SuiteSparse (apt install libsuitesparse-dev, brew install "
    "suite-sparse or conda install suitesparse), then neqsys with the extra `cholmod`."
)
_BATCH_ENTRIES = 20_000_000  # of right-hand sides solved at once


def is_available() -> bool:
    return importlib.util.find_spec("sksparse") is not None


class CholmodFactor:
    """The inverse of a sum of symmetric matrices, as P N Pᵀ = L Lᵀ."""

    def __init__(self, matrix: Matrix, *more: Matrix) -> None:
        if not is_available():
            raise InputError(f"CHOLMOD is not installed. {HOW_TO_INSTALL}")
        from sksparse import cholmod

        total = sp.csc_matrix(matrix)
        for term in more:
            total = total + sp.csc_matrix(term)
        self._size = total.shape[0]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cholmod.CholmodTypeConversionWarning)
                # The simplicial mode makes LDLᵀ, and would let a negative pivot pass.
                self._factor = cholmod.cholesky(total, mode="supernodal")
        except cholmod.CholmodNotPositiveDefiniteError:
            raise NotPositiveDefinite from None
        except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError):
            raise MemoryError from None

    def apply(self, rhs: Floats) -> Floats:
        return np.asarray(self._factor.solve_A(rhs)) if rhs.size else np.zeros(rhs.shape)

    @cached_property
    def _diagonal(self) -> Floats:
        diagonal = np.empty(self._size)
        # Asking for L turns a factor into its slow simplicial form, so ask a copy.
        diagonal[self._factor.P()] = inverse_diagonal(self._factor.copy().L())
        return diagonal

    def diagonal(self) -> Floats:
        return self._diagonal.copy()

    def block(self, rows: Integers) -> Floats:
        block = np.empty((len(rows), len(rows)))
        step = max(1, _BATCH_ENTRIES // self._size)
        for first in range(0, len(rows), step):
            batch = rows[first : first + step]
            units = np.zeros((self._size, len(batch)), order="F")
            units[batch, np.arange(len(batch))] = 1
            block[:, first : first + step] = self.apply(units)[rows]
        return mirror_lower(block)
