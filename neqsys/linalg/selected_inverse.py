"""The diagonal of a sparse matrix's inverse from its Cholesky factor, supernode by supernode."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from neqsys.arrays import Floats, Integers
from neqsys.linalg.matrices import mirror_lower


def inverse_diagonal(factor: sp.csc_matrix) -> Floats:
    """The diagonal of Z = (L Lᵀ)⁻¹, by Takahashi's recurrence.

    For a supernode with columns J and further rows R, and Y = L_RJ L_JJ⁻¹:
    Z_RJ = -Z_RR Y and Z_JJ = (L_JJ L_JJᵀ)⁻¹ - Yᵀ Z_RJ. R lies within the rows of the parent
    supernode, so going from the root down needs only Z on the rows of a node's ancestors.
    """
    pointers, indices = factor.indptr, factor.indices
    first = _supernodes(pointers, indices)
    widths, heights = np.diff(first), np.diff(pointers)[first[:-1]]
    below = indices[np.minimum(pointers[first[:-1]] + widths, len(indices) - 1)]
    parents = np.where(heights > widths, np.searchsorted(first, below, side="right") - 1, -1)
    waiting = np.bincount(parents[parents >= 0], minlength=len(widths))
    diagonal = factor.data[pointers[:-1]] ** -2.0  # final for a column that stands alone
    fronts: dict[int, tuple[Integers, Floats]] = {}
    for node in np.flatnonzero((heights > 1) | (waiting > 0))[::-1]:
        start, width, parent = first[node], widths[node], parents[node]
        rows = indices[pointers[start] : pointers[start + 1]]
        outer = np.empty((0, 0))
        if parent >= 0:
            waiting[parent] -= 1
            parent_rows, front = fronts[parent] if waiting[parent] else fronts.pop(parent)
            places = np.searchsorted(parent_rows, rows[width:])
            outer = front[np.ix_(places, places)]
        panel = np.zeros((width, len(rows)))
        upper = ~np.tri(width, len(rows), -1, dtype=bool)
        panel[upper] = factor.data[pointers[start] : pointers[start + width]]
        inner, across = _step(panel.T, outer)
        diagonal[start : start + width] = inner.diagonal()
        if waiting[node]:
            fronts[node] = rows, np.block([[inner, across.T], [across, outer]])
    return np.asarray(diagonal)


def _supernodes(pointers: Integers, indices: Integers) -> Integers:
    """The first column of each run of columns that share their rows, and then the size."""
    counts = np.diff(pointers)
    columns = np.arange(len(counts) - 1)
    continues = (counts[:-1] == counts[1:] + 1) & (indices[pointers[:-2] + 1] == columns + 1)
    return np.concatenate([[0], columns[~continues] + 1, [len(counts)]])


def _step(panel: Floats, outer: Floats) -> tuple[Floats, Floats]:
    """Z_JJ and Z_RJ from the supernode's columns of L and from Z_RR."""
    width = panel.shape[1]
    inner = mirror_lower(lapack.dpotri(panel[:width], lower=1)[0])
    if len(outer) == 0:
        return inner, np.empty((0, width))
    reduced = blas.dtrsm(1.0, panel[:width], panel[width:], side=1, lower=1)
    across = blas.dgemm(-1.0, outer.T, reduced)
    return blas.dgemm(-1.0, reduced, across, 1.0, inner, trans_a=1), across
