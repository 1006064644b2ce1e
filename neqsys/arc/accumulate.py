"""Normal equations of GPS links, with every clock eliminated at its own epoch.

A link depends on an orbit only through the satellite's state at that epoch. So the clocks are
eliminated among the few states of an epoch, and orbit parameters come in only at the end:

1. A compiled loop eliminates each receiver clock, which touches only that receiver's links.
2. The satellite clocks of a block of epochs go in one rank-k update of the columns active in it.
3. The states are turned into orbit parameters by their partials.

Observed minus computed rides along as a last column, which gives b and the square sum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk

from neqsys.arc.clocks import ClockNetwork
from neqsys.arc.links import Design, Links, OrbitPartials
from neqsys.arc.receiver_clocks import eliminate_receivers
from neqsys.arrays import Floats, Integers
from sinex.jit import compiled

BLOCK_EPOCHS = 32
# A diagonal element that the clocks reduce to this share of itself is round-off.
ABSORBED = 1e-12


@dataclass(frozen=True)
class Reduced:
    """N, b and the weighted square sum after the clocks. An unobserved row is exactly zero."""

    matrix: Floats
    vector: Floats
    square_sum: float
    observations: int
    eliminated: int


def accumulate(links: Links, design: Design, network: ClockNetwork) -> Reduced:
    """The normal equations of the links, with the clocks of `network` eliminated."""
    design.check(links)
    used = np.flatnonzero(links.weight)
    order = used[np.argsort((links.epoch * links.shape[1] + links.receiver)[used], kind="stable")]
    bounds = np.searchsorted(links.epoch[order], np.arange(links.shape[0] + 1))
    sums = _Sums(_less_clocks(links, network), design, network)
    for start in range(0, links.shape[0], BLOCK_EPOCHS):
        edges = bounds[start : start + BLOCK_EPOCHS + 1]
        if edges[0] < edges[-1]:
            sums.add_block(start, order[edges[0] : edges[-1]], edges - edges[0])
    observations = np.count_nonzero(links.code_weight) + np.count_nonzero(links.phase_weight)
    return Reduced(*sums.finish(), int(observations), network.count)


def _less_clocks(links: Links, network: ClockNetwork) -> Links:
    """Take the best clocks off before anything is squared. This changes no reduced quantity."""
    clocks_m = np.nan_to_num(network.fit(links).on(links))
    return replace(links, code_m=links.code_m - clocks_m, phase_m=links.phase_m - clocks_m)


class _States:
    """The states of all orbits at an epoch as one vector, and the parameters behind it."""

    def __init__(self, links: Links, design: Design) -> None:
        self.satellite_start = np.full(links.shape[2], -1)
        self.receiver_start = np.full(links.shape[1], -1)
        self.orbits: list[tuple[slice, OrbitPartials]] = []
        self.count = 0
        for orbits, start in (
            (design.satellite_orbits, self.satellite_start),
            (design.receiver_orbits, self.receiver_start),
        ):
            for index, orbit in orbits.items():
                self.orbits.append((slice(self.count, self.count + 3), orbit))
                start[index] = self.count
                self.count += 3
        named = [orbit.columns for _, orbit in self.orbits]
        self.columns = np.unique(np.concatenate([np.zeros(0, np.int64), *named]))
        self._halved = np.zeros((BLOCK_EPOCHS, self.count, len(self.columns)))

    def halved_partials(self, epochs: slice) -> Floats:
        """½ ∂states/∂parameters for each epoch, valid until the next call."""
        for rows, orbit in self.orbits:
            partials = orbit.partials[epochs]
            places = np.searchsorted(self.columns, orbit.columns)
            self._halved[: len(partials), rows, places] = partials / 2
        return self._halved


class _Sums:
    """The running sums. The result is `half` plus its transpose."""

    def __init__(self, links: Links, design: Design, network: ClockNetwork) -> None:
        self.links, self.design, self.network = links, design, network
        self.states = _States(links, design)
        self.half = np.zeros((design.size + 1, design.size + 1))
        self.gross = np.zeros(design.size + 1)
        """The diagonal with the clocks kept."""
        self._spare: dict[str, Floats] = {}

    def add_block(self, start: int, rows: Integers, edges: Integers) -> None:
        """Add the links `rows`, sorted by epoch and receiver; `edges` part their epochs."""
        links, design, states = self.links, self.design, self.states
        length, count, width = len(edges) - 1, states.count, len(states.columns)
        epochs = slice(start, start + length)
        active, place = _active_columns(design.size, design.columns[epochs], design.ambiguity[rows])
        per_link = (
            np.column_stack(
                [links.receiver[rows], links.satellite[rows], place[design.ambiguity[rows]]]
            ),
            np.column_stack([links.code_weight[rows], links.phase_weight[rows]]),
            np.column_stack([links.code_m[rows], links.phase_m[rows]]),
            np.ascontiguousarray(design.partials[rows], dtype=np.float64),
            np.zeros((len(rows), 3))
            if design.line_of_sight is None
            else design.line_of_sight[rows],
        )
        slots, free = place[design.columns[epochs]], self.network.free[epochs]
        clocks = links.shape[2] if free.any() else 0
        direct = self._space("direct", len(active), len(active))
        direct.fill(0)
        gross_direct, gross_states = np.zeros(len(active)), np.zeros((length, count))
        # One epoch's rows of states, then of satellite clocks, by states and active columns.
        cross = self._space("cross", count + clocks, count + len(active))
        whitened = self._space("whitened", length, clocks, len(active))
        by_state = self._space("by state", count, length, width + len(active))
        halved = states.halved_partials(epochs)
        for step in range(length):
            cross.fill(0)
            eliminate_receivers(
                (direct, cross, gross_direct, gross_states[step]),
                *(array[edges[step] : edges[step + 1]] for array in per_link),
                slots[step],
                (states.receiver_start, states.satellite_start),
                free[step],
            )
            if clocks:
                whitened[step] = _eliminate_satellites(cross, self.network.whitener[start + step])
            np.matmul(cross[:count, :count], halved[step], out=by_state[:, step, :width])
            by_state[:, step, width:] = cross[:count, count:]
        if clocks:
            dsyrk(-1.0, whitened.reshape(-1, len(active)).T, 1.0, direct.T, overwrite_c=True)
        _add_lower(self.half, active, direct)
        self.gross[active] += gross_direct
        self._add_orbits(epochs, np.concatenate([states.columns, active]), by_state, gross_states)

    def finish(self) -> tuple[Floats, Floats, float]:
        """N, b and the square sum."""
        diagonal = 2 * self.half.diagonal()
        if not np.isfinite(diagonal).all():
            raise ValueError("a weighted link has a partial that is not finite")
        vector = self.half[-1, :-1] + self.half[:-1, -1]
        matrix = _symmetric_part(self.half)
        absorbed = np.flatnonzero(diagonal[:-1] <= ABSORBED * self.gross[:-1])
        matrix[absorbed] = matrix[:, absorbed] = vector[absorbed] = 0
        return matrix, vector, max(float(diagonal[-1]), 0.0)

    def _add_orbits(
        self, epochs: slice, columns: Integers, by_state: Floats, gross_states: Floats
    ) -> None:
        """Turn the rows of states into rows of orbit parameters: Σ Pᵀ Q with P = ∂state/∂p."""
        for rows, orbit in self.states.orbits:
            partials = np.hstack(orbit.partials[epochs].transpose(1, 2, 0))
            product = partials @ by_state[rows].reshape(-1, len(columns))
            _add_at(self.half, orbit.columns.astype(np.int64), columns, product)
            self.gross[orbit.columns] += partials**2 @ gross_states[:, rows].T.ravel()

    def _space(self, name: str, *shape: int) -> Floats:
        """Uninitialised memory that is used again, since fresh pages cost as much as the sums."""
        size = int(np.prod(shape))
        if name not in self._spare or len(self._spare[name]) < size:
            self._spare[name] = np.empty(size + size // 4)
        return self._spare[name][:size].reshape(shape)


def _active_columns(size: int, slots: Integers, ambiguity: Integers) -> tuple[Integers, Integers]:
    """The columns in use and then that of O-C; and each column's place there, with -1 for -1."""
    in_use = np.zeros(size + 2, dtype=bool)
    in_use[slots] = in_use[ambiguity] = in_use[size] = True
    active = np.flatnonzero(in_use[:-1])
    place = np.full(size + 2, -1)
    place[active] = np.arange(len(active))
    return active, place


def _eliminate_satellites(cross: Floats, whitener: Floats) -> Floats:
    """Reduce the rows of states in place, and return Z = L⁻¹ Q for the active columns."""
    count = len(cross) - len(whitener)
    whitened = whitener @ cross[count:]
    if count:
        dgemm(-1.0, whitened.T, whitened[:, :count], 1.0, cross[:count].T, overwrite_c=True)
    return whitened[:, count:]


@compiled
def _add_at(target: Floats, rows: Integers, columns: Integers, source: Floats) -> None:
    for i in range(len(rows)):
        line = target[rows[i]]
        for j in range(len(columns)):
            line[np.uint64(columns[j])] += source[i, j]


@compiled
def _add_lower(half: Floats, columns: Integers, source: Floats) -> None:
    """Add the lower triangle of a symmetric block, and half its diagonal."""
    for i in range(len(columns)):
        line = half[columns[i]]
        for j in range(i):
            line[np.uint64(columns[j])] += source[i, j]
        line[columns[i]] += source[i, i] / 2


def _symmetric_part(half: Floats, tile: int = 128) -> Floats:
    """H + Hᵀ without its last row and column, in the memory of H."""
    size = len(half) - 1
    for start in range(0, size, tile):
        rows = slice(start, start + tile)
        half[rows, : rows.stop] += half[: rows.stop, rows].T
        half[:start, rows] = half[rows, :start].T
    matrix = half.reshape(-1)[: size * size].reshape(size, size)
    for start in range(0, size, tile):
        matrix[start : start + tile] = half[:size][start : start + tile, :size]
    return matrix
