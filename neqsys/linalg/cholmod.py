"""Sparse Cholesky factors through CHOLMOD. No other module knows scikit-sparse."""

import importlib.util
import operator
import warnings
from collections.abc import Callable
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import Matrix, mirror_lower
from neqsys.linalg.selected_inverse import SelectedInverse

HOW_TO_INSTALL = (
    "To get CHOLMOD, install SuiteSparse (apt install libsuitesparse-dev, brew install "
    "suite-sparse or conda install suitesparse), then neqsys with the extra `cholmod`."
)
_BATCH_COLUMNS, _BATCH_ENTRIES = 64, 20_000_000  # of right-hand sides solved at once
_CHUNK_ENTRIES = 2_000_000
_FEW_ROWS = 30  # for which solving costs less than the selected inverse


def is_available() -> bool:
    return importlib.util.find_spec("sksparse") is not None


class CholmodFactor:
    """The inverse of a sum of symmetric matrices, as P N Pᵀ = L Lᵀ.

    `check` is called with the fill-reducing order before any number is computed, and may refuse.
    """

    def __init__(
        self, matrix: Matrix, *more: Matrix, check: Callable[[Integers], None] | None = None
    ) -> None:
        if not is_available():
            raise InputError(f"CHOLMOD is not installed. {HOW_TO_INSTALL}")
        from sksparse import cholmod

        lower = _lower_triangle([sp.csc_array(term) for term in (matrix, *more)])
        self._size = lower.shape[0]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cholmod.CholmodTypeConversionWarning)
                # The simplicial mode makes LDLᵀ, and would let a negative pivot pass.
                self._factor = cholmod.analyze(lower, mode="supernodal")
                if check:
                    check(self._factor.P())
                self._factor.cholesky_inplace(lower)
        except cholmod.CholmodNotPositiveDefiniteError:
            raise NotPositiveDefinite from None
        except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError):
            raise MemoryError from None
        self._place = np.argsort(self._factor.P())

    def apply(self, rhs: Floats) -> Floats:
        return np.asarray(self._factor.solve_A(rhs)) if rhs.size else np.zeros(rhs.shape)

    @cached_property
    def _selected(self) -> SelectedInverse:
        # Asking for L turns a factor into its slow simplicial form, so ask a copy.
        return SelectedInverse(self._factor.copy().L())

    def diagonal(self) -> Floats:
        return self._selected.diagonal()[self._place]

    def block(self, rows: Integers) -> Floats:
        if len(rows) > _FEW_ROWS:
            places, where = np.unique(self._place[rows], return_inverse=True)
            if (block := self._selected.block(places)) is not None:
                return block.take(where, axis=0).take(where, axis=1)
        block = np.empty((len(rows), len(rows)))
        step = max(1, min(_BATCH_COLUMNS, _BATCH_ENTRIES // self._size))
        for first in range(0, len(rows), step):
            batch = rows[first : first + step]
            units = np.zeros((self._size, len(batch)), order="F")
            units[batch, np.arange(len(batch))] = 1
            block[first : first + step] = self.apply(units).T.take(rows, axis=1)
        return mirror_lower(block)


def _lower_triangle(terms: list[sp.csc_array]) -> sp.csc_matrix:
    """Of the sum, made a few columns at a time so that the whole sum is never held."""
    size, stored = terms[0].shape[0], sum(term.nnz for term in terms)
    index_type = np.int32 if stored < 2**31 else np.int64
    data, indices = np.empty(stored), np.empty(stored, dtype=index_type)  # half is never touched
    pointers = np.zeros(size + 1, dtype=index_type)
    cuts = np.searchsorted(terms[0].indptr, np.arange(0, terms[0].nnz, _CHUNK_ENTRIES))
    for first, last in pairwise(np.unique([0, *cuts, size])):
        chunk = reduce(operator.add, [term[:, first:last] for term in terms])
        chunk.sum_duplicates()
        columns = np.repeat(np.arange(first, last, dtype=index_type), np.diff(chunk.indptr))
        kept = np.flatnonzero(chunk.indices >= columns)
        pointers[first : last + 1] = pointers[first] + np.searchsorted(kept, chunk.indptr)
        filled = slice(pointers[first], pointers[last])
        data[filled], indices[filled] = chunk.data[kept], chunk.indices[kept]
    lower = sp.csc_matrix((size, size))
    # Set directly, since the constructor would copy views of larger arrays.
    lower.data, lower.indices, lower.indptr = (
        data[: pointers[-1]],
        indices[: pointers[-1]],
        pointers,
    )
    return lower
