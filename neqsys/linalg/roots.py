"""Split a weight matrix into independent weighted rows."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from neqsys.arrays import Floats
from neqsys.errors import InputError
from neqsys.linalg.matrices import Matrix, unit_scale

_ROUNDING = 1e-14  # eigenvalues below this share of the largest are rounding in 15-digit text
_NEGATIVE = 1e-6  # beyond this share, a negative eigenvalue is no rounding of any kind


def weighted_rows(weight: Matrix) -> tuple[sp.csr_array, Floats]:
    """C and w with CᵀwC = W, as many rows as W has rank, and as sparse as its blocks allow."""
    whole = sp.coo_array(weight)
    whole.eliminate_zeros()
    size = whole.shape[0]
    block = connected_components(whole, directed=False)[1]
    sizes = np.bincount(block)[block]
    all_rows, all_weights = [sp.csr_array((0, size))], [np.empty(0)]
    for width in np.unique(sizes):
        members = np.flatnonzero(sizes == width)
        members = members[np.argsort(block[members], kind="stable")]
        place = np.full(size, -1)
        place[members] = np.arange(len(members))
        inside = place[whole.row] >= 0
        blocks = np.zeros((len(members), width))
        blocks[place[whole.row[inside]], place[whole.col[inside]] % width] = whole.data[inside]
        rows, weights = _split(blocks.reshape(-1, width, width))
        columns = np.repeat(members.reshape(-1, width), width, axis=0)[weights > 0]
        pointers = np.arange(len(columns) + 1) * width
        content = (rows[weights > 0].ravel(), columns.ravel(), pointers)
        all_rows.append(sp.csr_array(content, shape=(len(columns), size)))
        all_weights.append(weights[weights > 0])
    return sp.csr_array(sp.vstack(all_rows, format="csr")), np.concatenate(all_weights)


def _split(blocks: Floats) -> tuple[Floats, Floats]:
    """Rows of unit length and their weights, zero beyond the rank, for a stack of blocks."""
    width = blocks.shape[1]
    if width == 1 and np.all(blocks >= 0):
        return np.ones((len(blocks), 1)), blocks.ravel()
    scale = unit_scale(np.diagonal(blocks, axis1=1, axis2=2))
    values, vectors = np.linalg.eigh(blocks * scale[:, :, None] * scale[:, None, :])
    largest = abs(values).max(axis=1, keepdims=True)
    if np.any(values < -_NEGATIVE * largest):
        raise InputError("the weight matrix of the constraints has a negative eigenvalue.")
    rows = (vectors / scale[:, :, None]).transpose(0, 2, 1).reshape(-1, width)
    lengths = np.linalg.norm(rows, axis=1)
    floor = np.maximum(_ROUNDING * largest, -3 * values[:, :1])
    return rows / lengths[:, None], np.where(values > floor, values, 0).ravel() * lengths**2
