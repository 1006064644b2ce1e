"""The fixed-step integrator: Adams-Cowell of order 10, with one evaluation of gravity a step.

The multistep polynomial sees only the smooth forces. The small ones are integrated beside it, piece
by piece, so a shadow edge or the step of a parameter needs no restart. See `leg` for the formulas.
"""

import math
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neqsys.arrays import Floats
from neqsys.orbit.gravitation import MOON, SUN, TABLE_STEP_S, Gravitation, gravitate
from neqsys.orbit.kernel import dot, entry, get, interval_of, kernel, plus, put, times
from neqsys.orbit.leg import GAUSS_POINTS, ORDER, Leg, increments, integration_polynomials
from neqsys.orbit.radiation import near_penumbra
from neqsys.orbit.small_forces import SmallForces, look_up, small_force

_START_SWEEPS = 8
_PENUMBRA_PIECES = 8
_SAME_TIME_STEPS = 1e-9
# Steps in position (m) and velocity (m/s) for the gradient of the small forces
_NUDGES = (1.0, 1e-3)


def _source_stamp() -> int:
    """A checksum of all compiled orbit code.

    numba renews a cached function when its own file changes, but not when a function that it
    calls does. As a default argument the checksum becomes part of the cache's key.
    """
    here = Path(__file__).parent
    names = ("kernel", "gravitation", "radiation", "small_forces", "leg")
    paths = [here.parent / "earth" / "gravity_harmonics.py", *(here / f"{n}.py" for n in names)]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


SOURCE_STAMP = _source_stamp()


class _Scratch(NamedTuple):
    weights: Floats
    r: Floats
    v: Floats
    carry: Floats  # what rounding took from position and velocity
    gradient: Floats  # of the small forces: three values for each of the six coordinates


@kernel
def _sample_piece(
    gravitation: Gravitation,
    forces: SmallForces,
    leg: Leg,
    epoch_s: float,
    node: int,
    piece: int,
    scratch: _Scratch,
) -> None:
    """The small forces at a piece's Gauss points, where a Taylor series gives the state.

    Their gradient comes from differences at one of the two points. The points take turns, so that
    the lead of one piece cancels the lag of the next.
    """
    r, v, gradient = scratch.r, scratch.v, scratch.gradient
    positions, velocities, smooth = leg.positions[node], leg.velocities[node], leg.smooth[node]
    stiffness = dot(get(smooth, 0), get(positions, 0)) / dot(get(positions, 0), get(positions, 0))
    for turn in range(2):
        point = (piece + turn) % 2
        x = leg.edges[piece] + GAUSS_POINTS[point] * (leg.edges[piece + 1] - leg.edges[piece])
        seconds, tau = epoch_s + x * leg.step_s, (x - node) * leg.step_s
        for i in range(len(r)):
            jerk = stiffness * velocities[i]
            r[i] = positions[i] + tau * (velocities[i] + tau * (smooth[i] + tau * jerk / 3) / 2)
            v[i] = velocities[i] + tau * (smooth[i] + tau * jerk / 2)
        row = (seconds - gravitation.table_start_s) / TABLE_STEP_S
        look_up(forces, gravitation.table, row, seconds)
        values, out = forces.values[interval_of(forces.breaks_s, seconds)], leg.small[piece, point]
        force = small_force(forces, values, get(r, 0), get(v, 0))
        put(out, 0, force)
        for j in range(leg.bases.shape[2]):
            put(leg.bases[piece, point, j], 0, get(forces.bases[forces.columns[j]], 0))
        if len(r) > 3 and turn == 0:
            for i in range(6):
                nudged, nudge = (r, _NUDGES[0]) if i < 3 else (v, _NUDGES[1])
                nudged[i % 3] += nudge
                change = plus(small_force(forces, values, get(r, 0), get(v, 0)), -1.0, force)
                nudged[i % 3] -= nudge
                put(gradient, 3 * i, times(1 / nudge, change))
        for first in range(3, len(r), 3):
            change = (0.0, 0.0, 0.0)
            for i in range(3):
                change = plus(change, r[first + i], get(gradient, 3 * i))
                change = plus(change, v[first + i], get(gradient, 9 + 3 * i))
            put(out, first, change)


@kernel
def _cut_step(leg: Leg, node: int, parts: int, cuts: Floats) -> None:
    """Lay out the pieces of a step: equal parts, divided again at every cut."""
    piece, x, cut = leg.first_piece[node], float(node), interval_of(cuts, float(node))
    for part in range(1, parts + 1):
        stop = node + part / parts
        while x < stop:
            while cuts[cut] <= x + _SAME_TIME_STEPS:
                cut += 1
            x = cuts[cut] if cuts[cut] < stop - _SAME_TIME_STEPS else stop
            piece += 1
            leg.edges[piece] = x
    leg.first_piece[node + 1] = piece


@kernel
def _advance(leg: Leg, node: int, first: int, final: bool, scratch: _Scratch) -> None:
    """Set the next node. Sums are compensated (Kahan), or rounding would add up over a day."""
    increments(leg, node, first, 1.0, scratch.weights, scratch.r, scratch.v)
    for kind in range(2):
        values, change = (leg.positions, scratch.r) if kind == 0 else (leg.velocities, scratch.v)
        for i in range(len(change)):
            wanted = change[i] + scratch.carry[kind, i] if node > 0 else change[i]
            values[node + 1, i] = values[node, i] + wanted
            if final:
                scratch.carry[kind, i] = wanted - (values[node + 1, i] - values[node, i])


@entry
def _run(
    gravitation: Gravitation,
    forces: SmallForces,
    leg: Leg,
    epoch_s: float,
    cuts: Floats,
    scratch: _Scratch,
    stamp: int = SOURCE_STAMP,
) -> None:
    """Iterate on the first nodes until they agree with their polynomial, then step on."""
    positions, smooth, opening = leg.positions, leg.smooth, ORDER - 1
    for turn in range(_START_SWEEPS * opening + len(positions) - ORDER):
        starting = turn < _START_SWEEPS * opening
        node = turn % opening if starting else turn - (_START_SWEEPS - 1) * opening
        if starting and node == 0:
            for k in range(ORDER):
                gravitate(gravitation, epoch_s + k * leg.step_s, positions[k], smooth[k])

        parts = 1
        if forces.has_radiation:
            velocity, now = get(leg.velocities[node], 0), gravitation.now
            reach_m = 1.5 * abs(leg.step_s) * math.sqrt(dot(velocity, velocity))
            if near_penumbra(get(positions[node], 0), get(now, SUN), get(now, MOON), reach_m):
                parts = _PENUMBRA_PIECES
        _cut_step(leg, node, parts, cuts)
        for piece in range(leg.first_piece[node], leg.first_piece[node + 1]):
            _sample_piece(gravitation, forces, leg, epoch_s, node, piece, scratch)

        _advance(leg, node, max(node - opening, 0), starting, scratch)
        if not starting:
            seconds = epoch_s + (node + 1) * leg.step_s
            gravitate(gravitation, seconds, positions[node + 1], smooth[node + 1])
            _advance(leg, node, node + 1 - opening, True, scratch)


def integrate(
    gravitation: Gravitation,
    forces: SmallForces,
    epoch_s: float,
    state: Floats,
    step_s: float,
    until_s: float,
    partials: bool,
) -> Leg:
    """Integrate from the state at the epoch, with a step whose sign gives the direction."""
    steps = max(math.ceil((until_s - epoch_s) / step_s), ORDER - 1)
    jumps = (np.concatenate([forces.breaks_s, forces.sample_seconds]) - epoch_s) / step_s
    cuts = np.unique([-np.inf, *jumps[(jumps > 0) & (jumps < steps)], np.inf])
    columns = np.vstack([state, np.eye(6)]) if partials else state[None]
    width = 3 * len(columns)
    # Room for the worst case; memory that is never touched costs nothing.
    room = _PENUMBRA_PIECES * steps + len(cuts)
    leg = Leg(
        step_s,
        integration_polynomials(),
        np.tile(columns[:, :3].ravel(), (steps + 1, 1)),
        np.tile(columns[:, 3:].ravel(), (steps + 1, 1)),
        np.empty((steps + 1, width)),
        np.zeros(steps + 1, dtype=np.int64),
        np.zeros(room + 1),
        np.empty((room, 2, width)),
        np.empty((room, 2, len(forces.columns) if partials else 0, 3)),
    )
    r, v = np.zeros((2, width))
    scratch = _Scratch(np.zeros(2 * ORDER), r, v, np.zeros((2, width)), np.zeros(18))
    _run(gravitation, forces, leg, epoch_s, cuts, scratch)
    pieces = leg.first_piece[-1]
    return leg._replace(
        edges=leg.edges[: pieces + 1].copy(),
        small=leg.small[:pieces].copy(),
        bases=leg.bases[:pieces].copy(),
    )
