"""An integrated leg, forward or backward from the initial epoch, and its value at any time.

The equation of motion is r'' = f + p, with f the smooth forces and p the small ones. From a node,

    r(τ) = r + τ v + ∫∫f + ∫∫p,    v(τ) = v + ∫f + ∫p.

f is replaced by the polynomial through `ORDER` nodes. p is taken as linear through two Gauss points
in each piece, where pieces end at every node and at every jump of p. A row holds the orbit's three
coordinates and, where partials are wanted, those of the six columns of the transition matrix.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.orbit.kernel import entry, kernel

ORDER = 10
GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)


class Leg(NamedTuple):
    step_s: float  # negative on a backward leg
    polynomials: Floats  # from `integration_polynomials`
    positions: Floats  # (node, coordinate)
    velocities: Floats
    smooth: Floats
    first_piece: Integers  # for each node, the piece that begins there
    edges: Floats  # of the pieces, in steps from the initial epoch
    small: Floats  # (piece, Gauss point, coordinate)
    bases: Floats  # (piece, Gauss point, base, 3)


@cache
def integration_polynomials() -> Floats:
    """Coefficients (start, power, 2 ORDER) of the weights of ∫f / hx and of ∫∫f / (hx)².

    The integrals run from node `start` of the ORDER nodes over x steps. They are worked out in
    fractions: rounding in the weights would act like a wrong GM.
    """
    result = np.empty((ORDER, ORDER, 2 * ORDER))
    for start, node in np.ndindex(ORDER, ORDER):
        others = [other for other in range(ORDER) if other != node]
        below = math.prod(node - other for other in others)
        for power, above in enumerate(np.poly([other - start for other in others])[::-1]):
            once = Fraction(round(above), below * (power + 1))
            result[start, power, [node, ORDER + node]] = float(once), float(once / (power + 2))
    return result


@kernel
def piece_weights(part: float) -> tuple[float, float, float, float]:
    """Weights of the two Gauss points in ∫p, then in ∫∫p, over this part of a piece of length 1."""
    tilt = math.sqrt(3.0)
    once, twice = tilt * part * (part - 1) / 2, tilt * part * part * (2 * part - 3) / 12
    return part / 2 - once, part / 2 + once, part * part / 4 - twice, part * part / 4 + twice


@kernel
def increments(
    leg: Leg, node: int, first: int, x: float, weights: Floats, dr: Floats, dv: Floats
) -> None:
    """The change of position and velocity over x steps from a node, with f from `first` on."""
    polynomial = leg.polynomials[node - first]
    for j in range(2 * ORDER):
        weights[j] = 0.0
    for power in range(ORDER - 1, -1, -1):
        for j in range(2 * ORDER):
            weights[j] = weights[j] * x + polynomial[power, j]

    # Only the departures from f at the node meet the weights, whose sums are known exactly.
    tau, smooth = x * leg.step_s, leg.smooth
    for i in range(len(dr)):
        once = twice = 0.0
        for j in range(ORDER):
            departure = smooth[first + j, i] - smooth[node, i]
            once += weights[j] * departure
            twice += weights[ORDER + j] * departure
        dv[i] = tau * (smooth[node, i] + once)
        dr[i] = tau * tau * (0.5 * smooth[node, i] + twice)

    for piece in range(leg.first_piece[node], leg.first_piece[node + 1]):
        length = leg.edges[piece + 1] - leg.edges[piece]
        elapsed = x - (leg.edges[piece] - node)
        if elapsed > 0:
            v0, v1, r0, r1 = piece_weights(min(elapsed / length, 1.0))
            span, since = length * leg.step_s, max(elapsed - length, 0.0) * leg.step_s
            for i in range(len(dr)):
                early, late = leg.small[piece, 0, i], leg.small[piece, 1, i]
                kick = span * (v0 * early + v1 * late)
                dv[i] += kick
                dr[i] += span * span * (r0 * early + r1 * late) + since * kick
    for i in range(len(dr)):
        dr[i] += tau * leg.velocities[node, i]


@kernel
def evaluate(leg: Leg, elapsed_s: float, weights: Floats, r: Floats, v: Floats) -> None:
    """The first len(r) coordinates of position and velocity, with the nodes centred on the time."""
    nodes = len(leg.positions)
    node = min(int(elapsed_s / leg.step_s), nodes - 2)
    first = min(max(node + 1 - ORDER // 2, 0), nodes - ORDER)
    increments(leg, node, first, (elapsed_s - node * leg.step_s) / leg.step_s, weights, r, v)
    for i in range(len(r)):
        r[i] += leg.positions[node, i]
        v[i] += leg.velocities[node, i]


@entry
def fill_states(leg: Leg, elapsed_s: Floats, rows: Integers, weights: Floats, out: Floats) -> None:
    """Position and velocity (2, time, coordinate) at the chosen rows of `elapsed_s`."""
    for row in rows:
        evaluate(leg, elapsed_s[row], weights, out[0, row], out[1, row])
