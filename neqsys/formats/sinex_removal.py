"""Take a file's constraints out of its solution, as far as the printed digits allow.

With T the weight matrix of the solution, Q its inverse and C, W the constraints, the free matrix
is N = T - CᵀWC. Let M = √W C Q Cᵀ √W. An eigenvalue of I - M is the share that the data have in
the weight of one constrained direction: below zero, more was subtracted than there was. Where it
is smaller than the rounding of the file, the difference is noise, whatever its sign.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg import lapack

from neqsys.arrays import Floats, Mask
from neqsys.errors import listed
from neqsys.formats.sinex_constraints import UNREADABLE
from neqsys.formats.sinex_matrices import TEXT_ROUNDING
from neqsys.formats.sinex_source import Source
from neqsys.frame.helmert_design import COMPONENTS, RATES, frame_motion
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import Matrix, added, dense, mirror_lower
from neqsys.normals.constraint import Constraint
from neqsys.normals.parameters import Parameters
from neqsys.normals.part import Part

# A share below zero by more than this, and by many times its rounding, is a contradiction.
_CONTRADICTION = 1e-3
_ALIGNED = 0.05
_SAME_ROWS = 1e-4
_FAINT = 1e-5
_MOSTLY_FREED = 0.1
_ARITHMETIC = 1e-14


@dataclass(frozen=True, eq=False)
class Solved:
    """T and Q of a file's solution, and the relative error of whichever of them it printed."""

    weight: Matrix
    covariance: Matrix
    rounding: float


@dataclass(frozen=True, eq=False)
class Removal:
    """noise   directions of dx, as columns, along which the subtraction leaves only rounding
    shares  the data's share in the weight of each single condition, outside the noise
    rounding  the share of each condition's weight that its printed digits leave open
    open_share  the most that the noise may hide of that share
    conditions  for each direction of noise, the combination of conditions that makes it
    """

    constraint: Constraint
    noise: Floats
    shares: Floats
    rounding: Floats
    open_share: float = 0.0
    conditions: Floats = field(default_factory=lambda: np.empty((0, 0)))


def judge(solved: Solved, constraint: Constraint, rounding: Floats) -> Removal | None:
    """How well the constraints can be removed, or None if they cannot be those of the solution.

    The noise in I - M has three sources: the printed digits of the
    constraints, those of Q, and the arithmetic in which the producer inverted T.
    """
    cofactor = solved.covariance
    constraint = _with_unreadable_weights(cofactor, constraint, rounding > UNREADABLE)
    rows = sp.csr_array(sp.diags_array(np.sqrt(constraint.weights)) @ constraint.design)
    spread = rows @ cofactor
    shares = np.eye(len(constraint)) - dense(rows @ spread.T)
    single = shares.diagonal().copy()
    reach = abs(rows) @ np.sqrt(abs(cofactor.diagonal()))
    scaled = spread @ sp.diags_array(np.sqrt(_ARITHMETIC * solved.weight.diagonal()))
    noise = dense(scaled @ scaled.T)
    # The rounding of a weight matters only as far as the condition carries the solution.
    printed = rounding * np.clip(1 - single, 0, 1) + solved.rounding * (1 + reach**2)
    noise[np.diag_indices_from(noise)] += printed
    shares -= noise
    if not np.isfinite(shares).all():
        return None
    if not lapack.dpotrf(shares.T, clean=0)[1]:
        return Removal(constraint, np.empty((cofactor.shape[0], 0)), single, rounding)
    lowest, vectors = scipy.linalg.eigh(shares, subset_by_value=(-np.inf, 0))
    hidden = (vectors * (noise @ vectors)).sum(axis=0)
    if np.any(lowest < -_CONTRADICTION - 30 * hidden):
        return None
    directions = np.asarray(spread.T @ vectors)
    outside = 1 - (vectors**2).sum(axis=1)
    single /= np.where(outside > _MOSTLY_FREED, outside, np.inf)
    conditions = rows.T @ vectors
    return Removal(constraint, directions, single, rounding, hidden.max(initial=0), conditions)


def _with_unreadable_weights(cofactor: Matrix, constraint: Constraint, lost: Mask) -> Constraint:
    """A variance too small to be printed is that of the solution along the same condition."""
    if not lost.any():
        return constraint
    rows = constraint.design[lost].toarray()
    variances, turn = np.linalg.eigh(rows @ (cofactor @ rows.T))
    weights = 1 / np.maximum(variances, TEXT_ROUNDING * abs(cofactor.diagonal()).max())
    held = Constraint(sp.csr_array(turn.T @ rows), turn.T @ constraint.misclosure[lost], weights)
    both = Constraint.joined(cofactor.shape[0], [constraint[~lost], held])
    return both[np.argsort(np.argsort(lost, kind="stable"))]


def removed(
    source: Source, parameters: Parameters, weight: Matrix, dx: Floats, removal: Removal
) -> tuple[Part, Constraint]:
    """N and b without the constraints, and the constraints under which they give dx again.

    Along noisy directions A, N is freed. The pull of the constraints along A, which the data
    then no longer resist, is taken up by moving their target: by far less than their sigma.
    """
    constraint = removal.constraint
    matrix = added(weight, -constraint.matrix) if len(constraint) else weight
    rest = constraint.design @ dx - constraint.misclosure
    if removal.noise.shape[1]:
        matrix, directions = _freed(source, parameters, dense(matrix), weight.diagonal(), removal)
        moved, roots = constraint.design @ directions, np.sqrt(constraint.weights)
        moved /= np.maximum(np.linalg.norm(roots[:, None] * moved, axis=0), np.finfo(float).tiny)
        shift = moved @ np.linalg.lstsq(roots[:, None] * moved, roots * rest)[0]
        constraint, rest = (
            replace(constraint, misclosure=constraint.misclosure + shift),
            rest - shift,
        )
    rhs = matrix @ dx + constraint.design.T @ (constraint.weights * rest)
    return Part(matrix, rhs), constraint


def _freed(
    source: Source, parameters: Parameters, matrix: Floats, diagonal: Floats, removal: Removal
) -> tuple[Floats, Floats]:
    """N freed along the noisy directions, and these: exact Helmert motions where they can be."""
    helmert = np.hstack([frame_motion(parameters, COMPONENTS, rates) for rates in (False, True)])
    amounts = _no_net_amounts(parameters, helmert, removal)
    if amounts is not None:
        named = np.linalg.norm(amounts, axis=1) > _ALIGNED
        motions = helmert[:, named] if named.sum() == amounts.shape[1] else helmert @ amounts
        _tell_of_freeing(source, removal, named)
        return _shape_only(matrix, motions, removal.conditions), motions
    scale = np.sqrt(np.maximum(diagonal, np.finfo(float).tiny))[:, None]
    noise = np.linalg.qr(scale * removal.noise)[0]
    scaled = scale * helmert
    outside = np.linalg.norm(scaled - noise @ (noise.T @ scaled), axis=0)
    aligned = outside < _ALIGNED * np.linalg.norm(scaled, axis=0)
    if aligned.sum() > noise.shape[1] or np.linalg.matrix_rank(scaled[:, aligned]) < aligned.sum():
        aligned[3 if noise.shape[1] >= 3 and aligned[:3].all() else 0 :] = False
    rest = noise @ scipy.linalg.null_space(scaled[:, aligned].T @ noise) if aligned.any() else noise
    if aligned.any():
        _tell_of_freeing(source, removal, aligned)
    if rest.shape[1]:
        leverage = (rest**2).sum(axis=1)
        types = listed(parameters.type[leverage > 0.2 * leverage.max()])
        source.warn(
            f"its constraints on {types} are so tight, beside the data, that without them only "
            f"rounding noise is left in {rest.shape[1]} directions. These are freed: solve with "
            "--datum original, or fix those parameters."
        )
    directions = np.hstack([helmert[:, aligned], rest / scale])
    return _without(matrix, directions), directions


def _tell_of_freeing(source: Source, removal: Removal, components: Mask) -> None:
    names = np.array(COMPONENTS + RATES)[components]
    what = "translations" if set(names) <= set(COMPONENTS[:3]) else "datum components"
    tell = source.warn if removal.open_share > _FAINT else source.note
    tell(
        f"without its constraints, only rounding noise is left of the {what} {listed(names)}. "
        "These are freed, so a solve needs a datum for them."
    )


def _no_net_amounts(parameters: Parameters, helmert: Floats, removal: Removal) -> Floats | None:
    """The Helmert motions along the noise, if all its conditions are no-net ones on stations.

    A condition on the rotations that is fitted beside others, such as on the translations, has
    these in its row too. Which of them it holds shows in how the stations move along the noise.
    """
    span = np.linalg.qr(removal.conditions)[0]
    leverage = np.linalg.norm(span, axis=1)
    stations = Stations.of(parameters)
    rows = np.vstack([stations.rows, stations.moving().velocity_rows])
    rows = rows[leverage[rows].max(axis=1) > 10 * _SAME_ROWS * leverage.max()].ravel()
    if len(rows) <= helmert[rows].any(axis=0).sum():
        return None
    amounts = np.linalg.lstsq(helmert[rows], span[rows])[0]
    span[rows] -= helmert[rows] @ amounts
    if np.linalg.norm(span) >= _SAME_ROWS:
        return None
    amounts = np.linalg.qr(amounts)[0]
    sizes = np.linalg.norm(amounts, axis=1)
    if (sizes > _ALIGNED).sum() > amounts.shape[1]:
        fitted = sizes > _SAME_ROWS
        amounts[fitted] = np.linalg.lstsq(helmert[rows][:, fitted], removal.noise[rows])[0]
        amounts[~fitted] = 0
    return np.asarray(np.linalg.qr(amounts)[0])


def _shape_only(matrix: Floats, motions: Floats, conditions: Floats) -> Floats:
    """PᵀNP, where P = I - A (GᵀA)⁻¹ Gᵀ moves the network rigidly until it meets the conditions G.

    Whatever the error in their weight, it drops out, and N no longer resists the motions A.
    """
    amounts = np.linalg.solve(conditions.T @ motions, conditions.T)
    half = matrix - (matrix @ motions) @ amounts
    return mirror_lower(half - amounts.T @ (motions.T @ half))


def warn_of_lost_digits(
    source: Source, parameters: Parameters, estimates: Floats, removal: Removal
) -> None:
    """Removal divides the rounding of the estimates and of the weights by the data's share."""
    design, weights = removal.constraint.design, removal.constraint.weights
    shares = np.maximum(removal.shares, TEXT_ROUNDING)
    pull = design @ (estimates - parameters.apriori) - removal.constraint.misclosure
    rounding = abs(design) @ (1e-15 * abs(estimates)) + removal.rounding * abs(pull) / shares
    in_sigmas = rounding * np.sqrt(weights / shares)
    coarse = (in_sigmas > 0.3) & (removal.shares > 10 * TEXT_ROUNDING)
    if coarse.any():
        types = parameters.type[np.unique(design[coarse].indices)]
        source.warn(
            f"its constraints on {listed(types)} are so tight that, without them, the rounding of "
            f"its printed numbers grows to about {in_sigmas[coarse].max():.1f} formal errors."
        )


def _without(matrix: Floats, directions: Floats) -> Floats:
    """N - NA (AᵀNA)⁻¹ AᵀN: as if motions along A had been pre-eliminated.

    An error in a constraint's weight adds a multiple of cᵀc to N, and this takes exactly that out.
    """
    pulled = matrix @ directions
    inner = directions.T @ pulled
    scale = np.maximum(abs(inner.diagonal()), np.finfo(float).tiny) ** -0.5
    values, vectors = np.linalg.eigh(inner * scale * scale[:, None])
    kept = abs(values) > 1e-12 * abs(values).max()
    along = pulled @ (scale[:, None] * vectors[:, kept])
    return mirror_lower(matrix - (along / values[kept]) @ along.T)
