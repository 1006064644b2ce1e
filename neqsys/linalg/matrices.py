"""The few operations that must work alike on dense and on sparse symmetric matrices."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack, qr

from neqsys.arrays import Floats, Integers

# Whole (both triangles): a dense array, or a sparse one by columns.
Matrix: TypeAlias = Floats | sp.csc_array

_STRIP = 256  # rows at a time, where a whole temporary matrix would double the memory


def as_matrix(matrix: Any) -> Matrix:
    return sp.csc_array(matrix, dtype=float) if sp.issparse(matrix) else np.asarray(matrix, float)


def is_sparse(matrix: Matrix) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def entries(matrix: Matrix) -> int:
    """How many numbers are stored."""
    return int(matrix.size)


def suits_dense(size: int, stored: float) -> bool:
    """Whether so many entries are better kept in a dense matrix of this size."""
    return size <= 500 or stored >= size**2 / (12 if size <= 10_000 else 4)


def added(one: Matrix, other: Matrix) -> Matrix:
    """The sum, which is sparse only if both are."""
    if is_sparse(one) == is_sparse(other):
        return as_matrix(one + other)
    full, few = (other, one) if is_sparse(one) else (one, other)
    total = np.array(full)
    add_into(total, few, np.arange(len(total)))
    return total


def add_into(total: Floats, block: Matrix, rows: Integers) -> None:
    """total[rows, rows] += block, for distinct rows."""
    if not isinstance(block, np.ndarray):
        few = block.tocoo()
        np.add.at(total, (rows[few.row], rows[few.col]), few.data)
    elif len(rows) and np.all(np.diff(rows) == 1):
        total[rows[0] : rows[-1] + 1, rows[0] : rows[-1] + 1] += block
    elif 2 * len(rows) > len(total):
        # Gathering whole rows is several times faster than scattering single entries.
        source = np.zeros(len(total), dtype=np.int64)
        source[rows] = np.arange(len(rows))
        absent = np.setdiff1d(np.arange(len(total)), rows)
        for first in range(0, len(rows), _STRIP):
            strip = block[first : first + _STRIP].take(source, axis=1)
            strip[:, absent] = 0
            total[rows[first : first + _STRIP]] += strip
    else:
        total[np.ix_(rows, rows)] += block


def submatrix(matrix: Matrix, rows: Integers, columns: Integers) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix[np.ix_(rows, columns)]
    return sp.csc_array(matrix[:, columns][rows])


def placed(block: Matrix, rows: Integers, size: int) -> Matrix:
    """The block at these rows and columns of a larger matrix that is zero elsewhere."""
    if len(rows) == size and np.all(np.diff(rows) == 1):
        return block
    if is_sparse(block) or not suits_dense(size, entries(block)):
        return placed_sparse(block, rows, size)
    total = np.zeros((size, size))
    add_into(total, block, rows)
    return total


def placed_sparse(block: Matrix, rows: Integers, size: int) -> sp.csc_array:
    """As `placed`, always sparse."""
    if np.any(np.diff(rows) < 0):
        order = np.argsort(rows)
        block, rows = submatrix(block, order, order), rows[order]
    if isinstance(block, np.ndarray):
        filled = block != 0  # symmetric, so its rows serve as columns
        counts, data = filled.sum(axis=1), block[filled]
        indices = np.broadcast_to(rows.astype(np.int32), block.shape)[filled]
    else:
        counts, data, indices = np.diff(block.indptr), block.data, rows[block.indices]
    index_type = np.int32 if len(data) < 2**31 else np.int64
    pointers = np.zeros(size + 1, dtype=index_type)
    pointers[rows + 1] = counts
    pointers = np.cumsum(pointers, dtype=index_type)
    return sp.csc_array(
        (data, indices.astype(index_type, copy=False), pointers), shape=(size, size)
    )


def placed_columns(rows: sp.csr_array, columns: Integers, size: int) -> sp.csr_array:
    """The rows with their columns moved to these places among `size`."""
    moved = np.asarray(columns, dtype=np.int64)[rows.indices]
    return sp.csr_array((rows.data, moved, rows.indptr), shape=(rows.shape[0], size), dtype=float)


def congruence(matrix: Matrix, transform: sp.csr_array) -> Matrix:
    """TᵀNT."""
    half = transform.T @ matrix
    if not isinstance(half, np.ndarray):
        return sp.csc_array(half @ transform)
    return mirror_lower(np.asarray(transform.T @ np.ascontiguousarray(half.T)))


def gram(rows: sp.csr_array, weights: Floats) -> sp.csc_array:
    """CᵀWC, through BLAS for rows that are long enough to make sparse products slow."""
    long = np.diff(rows.indptr) > 100
    short = rows[~long]
    total = sp.csc_array(short.T @ (sp.diags_array(weights[~long]) @ short))
    if long.any():
        columns = np.unique(rows[long].indices).astype(np.int64)
        full = rows[long][:, columns].toarray()
        block = mirror_lower(full.T @ (weights[long, None] * full))
        total = total + placed_sparse(block, columns, rows.shape[1])
    return total


def columns_first(matrix: Floats) -> Floats:
    """A symmetric matrix in the order that LAPACK takes without a copy."""
    return matrix if matrix.flags.f_contiguous else matrix.T


def minus_gram(matrix: Floats, rows: Floats) -> Floats:
    """N - RᵀR, which overwrites N."""
    if rows.size == 0:
        return matrix
    result = blas.dsyrk(-1.0, rows, 1.0, columns_first(matrix), trans=1, lower=0, overwrite_c=1)
    return mirror_lower(result.T)


def mirror_lower(matrix: Floats) -> Floats:
    """Copy the lower triangle onto the upper one, in place."""
    for first in range(0, len(matrix), _STRIP):
        last = first + _STRIP
        corner = matrix[first:last, first:last]
        np.copyto(corner, corner.T.copy(), where=~np.tri(len(corner), dtype=bool))
        matrix[first:last, last:] = matrix[last:, first:last].T
    return matrix


def packed(matrix: Floats) -> Floats:
    """One triangle of a symmetric matrix, as a vector."""
    return np.asarray(lapack.dtrttp(columns_first(matrix))[0]) if matrix.size else np.empty(0)


def unpacked(triangle: Floats, size: int) -> Floats:
    return mirror_lower(lapack.dtpttr(size, triangle)[0].T) if size else np.empty((0, 0))


def unit_scale(diagonal: Floats) -> Floats:
    """s such that s N s has a unit diagonal, and 1 where the diagonal is not positive."""
    return np.asarray(np.where(diagonal > 0, diagonal, 1.0) ** -0.5)


def pivot_rows(vectors: Floats) -> Integers:
    """As many rows as there are columns, at most, chosen to be as independent as can be."""
    if vectors.size == 0:
        return np.empty(0, dtype=np.int64)
    order = qr(vectors.T, mode="r", pivoting=True, check_finite=False)[1]
    return np.asarray(order[: vectors.shape[1]], dtype=np.int64)
