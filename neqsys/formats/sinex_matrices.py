"""Covariance matrices as SINEX gives them, and their inverses."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

import sinex
from neqsys.arrays import Floats, Integers
from neqsys.linalg.matrices import Matrix, as_matrix, mirror_lower

TEXT_ROUNDING = 5e-14
"""The largest relative error of a number printed as 0.dddddddddddddd."""


class Indefinite(ArithmeticError):
    """A covariance matrix is not positive definite, which shows first at this row."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def printed_rounding(matrix: sinex.Matrix) -> float:
    """The relative error of the elements, which is larger where fewer digits were printed.

    Numbers of under seven digits are taken as exact: nobody rounds a covariance that far.
    """
    sample = matrix.values.diagonal()[:100].tolist()
    digits = max(len(f"{abs(value):.14e}".partition("e")[0].rstrip("0")) - 1 for value in sample)
    return max(TEXT_ROUNDING, 5 * 10.0**-digits) if digits >= 7 else TEXT_ROUNDING


def covariance_of(matrix: sinex.Matrix) -> Matrix:
    """COVA as it is, and CORR times the standard deviations on its diagonal."""
    values = as_matrix(matrix.values)
    if matrix.kind != "CORR":
        return values
    sigmas = values.diagonal().copy()
    if np.any(sigmas < 0):
        raise Indefinite(int(sigmas.argmin()))
    if isinstance(values, np.ndarray):
        covariance = values * sigmas
        covariance *= sigmas[:, None]
        np.fill_diagonal(covariance, sigmas**2)
        return mirror_lower(covariance)
    scale = sp.diags_array(sigmas)
    return as_matrix(scale @ (values - scale) @ scale + scale @ scale)


def diagonal_blocks(matrix: Matrix) -> Iterator[tuple[Integers, Floats]]:
    """The independent blocks, size by size: their rows (k, n) and their values (k, n, n).

    Rows of zeros belong to no block.
    """
    whole = sp.coo_array(matrix)
    whole.eliminate_zeros()
    label = connected_components(whole, directed=False)[1]
    sizes = np.where(np.isin(np.arange(len(label)), whole.row), np.bincount(label)[label], 0)
    place = np.zeros(len(label), dtype=np.int64)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        rows = rows[np.argsort(label[rows], kind="stable")]
        place[rows] = np.arange(len(rows))
        inside = sizes[whole.row] == size
        values = np.zeros((len(rows), size))
        values[place[whole.row[inside]], place[whole.col[inside]] % size] = whole.data[inside]
        yield rows.reshape(-1, size), values.reshape(-1, size, size)


def from_blocks(size: int, blocks: list[tuple[Integers, Floats]]) -> sp.csr_array:
    """The matrix that has these diagonal blocks."""
    total = sp.csr_array((size, size))
    for rows, values in blocks:
        i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        total = total + sp.csr_array((values.ravel(), (i.ravel(), j.ravel())), shape=(size, size))
    return total


def inverse(covariance: Matrix) -> Matrix:
    """The weight matrix. A row of zeros, which is a parameter that was fixed, stays zero."""
    if isinstance(covariance, np.ndarray):
        return _dense_inverse(covariance, np.arange(len(covariance)))
    inverted = []
    for rows, blocks in diagonal_blocks(covariance):
        if rows.shape[1] == 1 and np.all(blocks > 0):
            inverted.append((rows, 1 / blocks))
        else:
            inverted.append((rows, np.array(list(map(_dense_inverse, blocks, rows)))))
    return as_matrix(from_blocks(covariance.shape[0], inverted))


def _dense_inverse(covariance: Floats, rows: Integers) -> Floats:
    work = np.array(covariance, order="C")
    fixed = np.flatnonzero(work.diagonal() == 0)
    fixed = fixed[~work[fixed].any(axis=1)]
    work[fixed, fixed] = 1
    factor, failed = lapack.dpotrf(work.T, lower=0, clean=0, overwrite_a=1)
    if failed:
        raise Indefinite(int(rows[failed - 1]))
    weight = mirror_lower(lapack.dpotri(factor, lower=0, overwrite_c=1)[0].T)
    weight[fixed, fixed] = 0
    return weight
