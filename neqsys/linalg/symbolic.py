"""The size of a sparse Cholesky factor, known before any number is computed."""

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Integers
from sinex.jit import compiled


def factor_entries(matrix: sp.csc_array, more: sp.csc_array, order: Integers, most: int) -> int:
    """The entries of L for the sum of two symmetric matrices; counting stops beyond `most`."""
    index_type = matrix.indices.dtype
    patterns = tuple(
        (each.indptr.astype(np.int64), np.require(each.indices, index_type, "W"))
        for each in (matrix, more)
    )
    return int(_count(patterns, order.astype(np.int64), np.argsort(order), most))


@compiled
def _count(
    patterns: tuple[tuple[Integers, Integers], ...], order: Integers, place: Integers, most: int
) -> int:
    """Row k of L has an entry at each node on the paths from those of row k of N up the
    elimination tree (Liu 1990)."""
    size = len(order)
    parent, seen, total = np.full(size, -1), np.full(size, -1), size
    for row in range(size):
        seen[row] = row
        for pointers, indices in patterns:
            for entry in range(pointers[order[row]], pointers[order[row] + 1]):
                node = place[indices[entry]]
                while node < row and seen[node] != row:
                    if parent[node] < 0:
                        parent[node] = row
                    seen[node] = row
                    total += 1
                    node = parent[node]
        if total > most:
            break
    return total
