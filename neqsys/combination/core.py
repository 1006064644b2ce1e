"""An input's own network, with all its other parameters left free: what it is judged by."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth

from neqsys.arrays import Floats, Integers
from neqsys.earth.ellipsoid import local_axes
from neqsys.errors import InputError
from neqsys.frame.helmert_design import helmert_design
from neqsys.linalg.inverse import Inverse, NotPositiveDefinite
from neqsys.linalg.matrices import Matrix, dense, is_sparse, mirror_lower, submatrix, unit_scale
from neqsys.linalg.solvers import factorise
from neqsys.normals.equations import NormalEquations

# A motion of the whole network is datum, not error, beyond this sigma and a few times a station's.
_LOOSE_M, _LOOSE_RATIO = 0.01, 3.0


def _nearly_inverse(matrix: Matrix, name: str, least: float) -> tuple[Inverse, Floats]:
    """(N + D)⁻¹ and D, the least share of the diagonal that lets a datum-free N be factored."""
    for share in np.geomspace(least, 1e-6, 5):
        ridge = share / unit_scale(matrix.diagonal()) ** 2
        try:
            return factorise(matrix, sp.diags_array(ridge, format="csc")), ridge
        except NotPositiveDefinite:
            continue
    raise InputError(
        f"the normal equations of {name} have a negative eigenvalue, which no observations can "
        "give. If it lies in the datum, strip that with --free."
    )


def reduced_to(equations: NormalEquations, rows: Integers) -> NormalEquations:
    """The Schur complement on these rows, also where the others are not all determined."""
    matrix, rhs = equations.matrix, equations.rhs
    others = np.setdiff1d(np.arange(len(equations)), rows)
    own, own_rhs, across = submatrix(matrix, rows, rows), rhs[rows], submatrix(matrix, others, rows)
    if abs(across).sum() > 0:
        inverse = _nearly_inverse(submatrix(matrix, others, others), equations.metadata.name, 1e-14)
        gain = inverse[0].apply(dense(across))
        own, own_rhs = mirror_lower(dense(own) - across.T @ gain), own_rhs - gain.T @ rhs[others]
    return NormalEquations.of(equations.parameters[rows], own, own_rhs)


def station_blocks(matrix: Matrix, stations: Integers) -> Floats:
    """The 3 × 3 block of each station."""
    rows, columns = np.repeat(stations, 3, axis=1).ravel(), np.tile(stations, 3).ravel()
    return np.asarray(matrix[rows, columns] if len(rows) else rows).reshape(-1, 3, 3)


@dataclass(frozen=True, eq=False)
class OwnSolution:
    """What an input alone says, in any datum.

    loose     the motions of its stations that it leaves free or weak, as orthonormal columns
    sigmas_m  of each station along its `axes` east, north and up, without those motions
    """

    corrections: Floats
    rank: int
    loose: Floats
    sigmas_m: Floats
    axes: Floats

    @classmethod
    def of(cls, core: NormalEquations, stations: Integers, name: str) -> "OwnSolution":
        inverse, ridge = _nearly_inverse(core.matrix, name, 1e-10)
        corrections = inverse.apply(core.rhs)
        for _ in range(2):
            corrections += inverse.apply(core.rhs - core.matrix @ corrections)
        rank = len(core) - int(np.ceil(ridge @ inverse.diagonal() - 0.5))
        if len(stations) == 0:
            return cls(corrections, rank, np.empty((0, 0)), np.empty((0, 3)), np.empty((0, 3, 3)))

        axes = local_axes(core.parameters.apriori[stations])
        loose, blocks = _without_datum(core, inverse, stations)
        variances = np.einsum("sij,sjk,sik->si", axes, blocks, axes)
        return cls(corrections, rank, loose, np.sqrt(np.maximum(variances, 0)), axes)


def _without_datum(
    core: NormalEquations, inverse: Inverse, stations: Integers
) -> tuple[Floats, Floats]:
    """The loose motions of the stations, and the covariance of each station without them."""
    rows, basis = stations.ravel(), orth(helmert_design(core.parameters.apriori[stations]))
    if is_sparse(core.matrix):
        blocks = np.asarray(np.linalg.pinv(station_blocks(core.matrix, stations)), dtype=float)
    else:
        blocks = station_blocks(inverse.block(rows), np.arange(len(rows)).reshape(-1, 3))
    motions = np.zeros((len(core), basis.shape[1]))
    motions[rows] = basis
    spread = inverse.apply(motions)[rows]
    variance = np.median(np.trace(_without(blocks, basis, spread), axis1=1, axis2=2)) / 3
    information, turn = np.linalg.eigh(len(stations) * motions.T @ (core.matrix @ motions))
    loose = turn[:, information * max(_LOOSE_M**2, _LOOSE_RATIO**2 * variance) < 1]
    return basis @ loose, _without(blocks, basis @ loose, spread @ loose)


def _without(blocks: Floats, motions: Floats, spread: Floats) -> Floats:
    """The station blocks of P C P with P = I - U Uᵀ, from those of C, from U and from C U."""
    shape = (len(blocks), 3, motions.shape[1])
    half = (spread - motions @ (motions.T @ spread) / 2).reshape(shape)
    cross = motions.reshape(shape) @ half.transpose(0, 2, 1)
    return np.asarray(blocks - cross - cross.transpose(0, 2, 1))
