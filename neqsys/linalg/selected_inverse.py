"""The inverse of a sparse matrix on the pattern of its Cholesky factor, supernode by supernode."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from neqsys.arrays import Floats, Integers
from neqsys.linalg.matrices import mirror_lower


class SelectedInverse:
    """Z = (L Lᵀ)⁻¹ wherever L has an entry, by Takahashi's recurrence. It overwrites L.

    For a supernode with columns J and further rows R, and Y = L_RJ L_JJ⁻¹:
    Z_RJ = -Z_RR Y and Z_JJ = (L_JJ L_JJᵀ)⁻¹ - Yᵀ Z_RJ. Z_RR lies within the pattern of later
    supernodes, so going from the last to the first needs nothing else.
    """

    def __init__(self, factor: sp.csc_matrix) -> None:
        self._data, self._pointers, self._indices = factor.data, factor.indptr, factor.indices
        self._first = first = _supernodes(self._pointers, self._indices)
        widths, heights = np.diff(first), np.diff(self._pointers)[first[:-1]]
        self._data[self._pointers[first[:-1][heights == 1]]] **= -2.0
        for node in np.flatnonzero(heights > 1)[::-1]:
            rows, width = self._rows(node), widths[node]
            entries = slice(self._pointers[first[node]], self._pointers[first[node + 1]])
            panel = np.zeros((width, len(rows)))
            upper = ~np.tri(width, len(rows), -1, dtype=bool)
            panel[upper] = self._data[entries]
            outer = self.block(rows[width:])
            assert outer is not None
            inner, across = _step(panel.T, outer)
            panel[:, :width], panel[:, width:] = inner, across.T
            self._data[entries] = panel[upper]

    def diagonal(self) -> Floats:
        return np.asarray(self._data[self._pointers[:-1]])

    def block(self, rows: Integers) -> Floats | None:
        """Z[rows, rows] for rising rows, or None if some of it lies outside the pattern."""
        block = np.empty((len(rows), len(rows)))
        nodes = np.searchsorted(self._first, rows, side="right") - 1
        bounds = np.append(np.flatnonzero(np.diff(nodes, prepend=-1)), len(rows))
        for start, stop in pairwise(bounds):
            pattern = self._rows(nodes[start])
            places = np.searchsorted(pattern, rows[start:])
            if places[-1] == len(pattern) or np.any(pattern[places] != rows[start:]):
                return None
            # Each column lacks the rows above its diagonal; what is read for those is not used.
            origins = self._pointers[rows[start:stop]] - places[: stop - start]
            block[start:, start:stop] = self._data.take(places[:, None] + origins)
        return mirror_lower(block)

    def _rows(self, node: int) -> Integers:
        column = self._first[node]
        return np.asarray(self._indices[self._pointers[column] : self._pointers[column + 1]])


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
