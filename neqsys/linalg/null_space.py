"""The directions in which a symmetric matrix is singular, judged at unit diagonal."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from neqsys.arrays import Floats
from neqsys.linalg.inverse import Inverse, NotPositiveDefinite
from neqsys.linalg.matrices import Matrix, dense, unit_scale
from neqsys.linalg.solvers import factorise
from neqsys.linalg.update import LowRankUpdate

# Text with 15 digits leaves eigenvalues up to about this size where there should be zeros.
SINGULAR = 1e-13
# Below this an eigenvalue is no rounding of any kind. Producers' own reaches -2e-8.
NEGATIVE = -1e-6

_LARGEST_DIRECT = 2500
_MOST_VECTORS = 1024


def is_singular(inverse: Inverse, diagonal: Floats) -> bool:
    """Whether the smallest eigenvalue is lost in rounding, by two steps of inverse iteration."""
    root = np.sqrt(diagonal)
    vector = np.random.default_rng(0).standard_normal(len(root))
    for _ in range(2):
        vector = root * inverse.apply(root * vector / np.linalg.norm(vector))
    return not np.linalg.norm(vector) < 1 / SINGULAR


def null_space(matrix: Matrix, vectors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Scaled eigenvalues of N + U W Uᵀ that are zero or negative, and their vectors, unscaled.

    The caller has found the sum singular, so the smallest is always among them.
    """
    scale = unit_scale(matrix.diagonal())
    if len(scale) <= _LARGEST_DIRECT:
        total = (dense(matrix) + (vectors * weights) @ vectors.T) * scale * scale[:, None]
        values, basis = scipy.linalg.eigh(total, check_finite=False)
    else:
        values, basis = _lowest_by_iteration(matrix, vectors, weights, scale)
    # A slightly negative eigenvalue shows how much rounding the positive ones hold as well.
    rounding = max(SINGULAR, -values[0] if values[0] > NEGATIVE else 0.0)
    count = max(1, int(np.sum(values < 3 * rounding)))
    return values[:count], scale[:, None] * basis[:, :count]


def _lowest_by_iteration(
    matrix: Matrix, vectors: Floats, weights: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    inverse = _shifted_inverse(matrix, vectors, weights, scale)
    column, random, count = scale[:, None], np.random.default_rng(0), 16
    while True:
        basis = random.standard_normal((len(scale), count))
        for _ in range(4):
            basis = np.linalg.qr(inverse.apply(basis / column) / column)[0]
        plain = column * basis
        along = vectors.T @ plain
        values, turn = np.linalg.eigh(plain.T @ (matrix @ plain) + (along.T * weights) @ along)
        if values[-1] > 3 * SINGULAR or count >= _MOST_VECTORS:
            return values, basis @ turn
        count *= 4


def _shifted_inverse(matrix: Matrix, vectors: Floats, weights: Floats, scale: Floats) -> Inverse:
    for shift in np.logspace(-11, 13, 13):
        try:
            base = factorise(matrix, sp.diags_array(shift / scale**2, format="csc"))
            return LowRankUpdate(base, vectors, weights)
        except NotPositiveDefinite:
            continue
    raise NotPositiveDefinite
