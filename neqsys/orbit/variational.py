"""Partials for force parameters, by variation of constants.

Only the transition matrix Φ is integrated. A parameter with the acceleration b per unit, acting
from t₁ to t₂, then has

    ∂(r, v)/∂θ = Φ(t) [I(min(t, t₂)) - I(t₁)],    I(t) = ∫ Φ⁻¹ (0, b) dt,

so all pieces of one type share one quadrature.
"""

from typing import NamedTuple

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.orbit.integrator import SOURCE_STAMP
from neqsys.orbit.kernel import entry, interval_of, kernel
from neqsys.orbit.leg import GAUSS_POINTS, ORDER, Leg, evaluate, piece_weights

_WIDTH = 21  # the orbit and the six columns of Φ


class Quadratures(NamedTuple):
    """I(t) for every base on one leg, and where each parameter acts."""

    bases: Floats  # (piece, Gauss point, base, 3)
    inverse: Floats  # the last three columns of Φ⁻¹: (piece, Gauss point, 6, 3)
    sums: Floats  # I at each edge: (edge, 6, base)
    base: Integers  # for each parameter
    first_edge: Integers
    last_edge: Integers


def gauss_elapsed_s(leg: Leg) -> Floats:
    """The time (piece, 2) from the initial epoch to each Gauss point."""
    steps = leg.edges[:-1, None] + np.diff(leg.edges)[:, None] * np.array(GAUSS_POINTS)
    return np.asarray(steps * leg.step_s)


@kernel
def _solve_in_place(matrix: Floats) -> None:
    """Gauss-Jordan with row pivoting: [A B] becomes [. A⁻¹B], for A of 6 × 6 and B of 6 × 3."""
    for k in range(6):
        best = k
        for i in range(k + 1, 6):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        scale = 1.0 / matrix[best, k]
        for j in range(k, 9):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] * scale
        for i in range(6):
            if i != k:
                for j in range(k + 1, 9):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]


@kernel
def _sum_piece(
    quadratures: Quadratures, piece: int, early: float, late: float, out: Floats
) -> None:
    """I at the piece's beginning, plus its two Gauss points with these weights."""
    inverse, bases = quadratures.inverse[piece], quadratures.bases[piece]
    for i in range(6):
        for j in range(bases.shape[1]):
            change = 0.0
            for k in range(3):
                change += early * inverse[0, i, k] * bases[0, j, k]
                change += late * inverse[1, i, k] * bases[1, j, k]
            out[i, j] = quadratures.sums[piece, i, j] + change


@entry
def _accumulate(
    leg: Leg,
    elapsed_s: Floats,
    quadratures: Quadratures,
    work: Floats,
    matrix: Floats,
    stamp: int = SOURCE_STAMP,
) -> None:
    weights, r, v = work[0], work[1], work[2]
    for piece in range(len(elapsed_s)):
        for point in range(2):
            evaluate(leg, elapsed_s[piece, point], weights, r, v)
            for i in range(3):
                for j in range(6):
                    matrix[i, j], matrix[3 + i, j] = r[3 + 3 * j + i], v[3 + 3 * j + i]
                for j in range(3):
                    matrix[i, 6 + j], matrix[3 + i, 6 + j] = 0.0, 1.0 if i == j else 0.0
            _solve_in_place(matrix)
            for i in range(6):
                for j in range(3):
                    quadratures.inverse[piece, point, i, j] = matrix[i, 6 + j]
        half_s = 0.5 * (leg.edges[piece + 1] - leg.edges[piece]) * leg.step_s
        _sum_piece(quadratures, piece, half_s, half_s, quadratures.sums[piece + 1])


def _work() -> Floats:
    return np.empty((3, max(_WIDTH, 2 * ORDER)))


def integrate_bases(leg: Leg, bases: Floats, base: Integers, spans_s: Floats) -> Quadratures:
    """The quadratures for parameters with these bases and spans (parameter, 2) from the epoch."""
    middles = (leg.edges[1:] + leg.edges[:-1]) / 2
    first, last = np.sort(np.searchsorted(middles, spans_s / leg.step_s), axis=1).T.copy()
    inverse, sums = np.empty((len(middles), 2, 6, 3)), np.zeros((len(leg.edges), 6, bases.shape[2]))
    quadratures = Quadratures(bases, inverse, sums, base, first, last)
    _accumulate(leg, gauss_elapsed_s(leg), quadratures, _work(), np.empty((6, 9)))
    return quadratures


@entry
def _fill_partials(
    leg: Leg,
    quadratures: Quadratures,
    elapsed_s: Floats,
    rows: Integers,
    work: Floats,
    current: Floats,
    constants: Floats,
    out: Floats,
    stamp: int = SOURCE_STAMP,
) -> None:
    weights, r, v, sums = work[0], work[1], work[2], quadratures.sums
    for row in rows:
        evaluate(leg, elapsed_s[row], weights, r, v)
        x = elapsed_s[row] / leg.step_s
        piece = interval_of(leg.edges, x)
        length = leg.edges[piece + 1] - leg.edges[piece]
        early, late, _, _ = piece_weights((x - leg.edges[piece]) / length)
        span_s = length * leg.step_s
        _sum_piece(quadratures, piece, early * span_s, late * span_s, current)
        for j in range(len(quadratures.base)):
            base, first = quadratures.base[j], quadratures.first_edge[j]
            last = quadratures.last_edge[j]
            for i in range(6):
                reached = current[i, base] if piece < last else sums[last, i, base]
                constants[i, 6 + j] = reached - sums[first, i, base] if piece >= first else 0.0
        for i in range(out.shape[1]):
            phi, line = r[3 + i :] if i < 3 else v[i:], out[row, i]
            a, b, c, d, e, f = phi[0], phi[3], phi[6], phi[9], phi[12], phi[15]
            for j in range(len(line)):
                by_position = a * constants[0, j] + b * constants[1, j] + c * constants[2, j]
                by_velocity = d * constants[3, j] + e * constants[4, j] + f * constants[5, j]
                line[j] = by_position + by_velocity


def fill_partials(
    leg: Leg, quadratures: Quadratures, elapsed_s: Floats, rows: Integers, out: Floats
) -> None:
    """Partials (time, 3 or 6, initial state and parameters) at the chosen rows of `elapsed_s`."""
    current, constants = np.empty(quadratures.sums.shape[1:]), np.eye(6, out.shape[2])
    _fill_partials(leg, quadratures, elapsed_s, rows, _work(), current, constants, out)
