"""Normal equations of GPS links, with every clock eliminated at its own epoch.

A link depends on an orbit only through the satellite's state at that epoch. So the clocks are
eliminated among the few states of an epoch, and orbit parameters come in only at the end:

1. A compiled loop eliminates each receiver clock, which touches only that receiver's links.
2. The satellite clocks of a block of epochs go in one rank-k update of the columns active in it.
3. The states are turned into orbit parameters by their partials.

Observed minus computed rides along as a last column, which gives b and the square sum.
"""

import threading
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arc.clocks import ClockNetwork
from neqsys.arc.links import Design, Links
from neqsys.arc.receiver_clocks import eliminate_receivers
from neqsys.arrays import Floats, Integers
from neqsys.linalg.threads import each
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
    blocks = _Blocks(_less_clocks(links, network), design, network)
    # The result is `half` plus its transpose; `gross` is its diagonal with the clocks kept.
    half, gross = np.zeros((design.size + 1, design.size + 1)), np.zeros(design.size + 1)
    added = [threading.Event() for _ in blocks.starts]

    def add(number: int) -> None:
        try:
            block = blocks.reduced(blocks.starts[number])
            # Adding in order gives the same round-off on any number of threads.
            if number:
                added[number - 1].wait()
            block.add_to(half, gross)
        finally:
            added[number].set()

    each(add, range(len(added)))
    observations = np.count_nonzero(links.code_weight) + np.count_nonzero(links.phase_weight)
    return Reduced(*_finished(half, gross), int(observations), network.count)


def _less_clocks(links: Links, network: ClockNetwork) -> Links:
    """Take the best clocks off before anything is squared. This changes no reduced quantity."""
    clocks_m = np.nan_to_num(network.fit(links).on(links))
    return replace(links, code_m=links.code_m - clocks_m, phase_m=links.phase_m - clocks_m)


@dataclass(frozen=True)
class _Block:
    """The sums of some epochs."""

    active: Integers
    direct: Floats
    """The lower triangle among the active columns."""
    of_orbits: Integers
    by_orbit: Floats
    """Rows of orbit parameters: by those, with each pair counted once, then by active columns."""
    gross: Floats
    """For the orbit parameters, then the active columns."""

    def add_to(self, half: Floats, gross: Floats) -> None:
        columns = np.concatenate([self.of_orbits, self.active])
        _add_lower(half, self.active, self.direct)
        _add_at(half, self.of_orbits, columns, self.by_orbit)
        np.add.at(gross, columns, self.gross)


class _Blocks:
    """The links sorted into blocks of epochs. The positions of all orbits form one state vector."""

    def __init__(self, links: Links, design: Design, network: ClockNetwork) -> None:
        self.links, self.design, self.network = links, design, network
        used = np.flatnonzero(links.weight)
        key = (links.epoch * links.shape[1] + links.receiver)[used]
        self.order = used[np.argsort(key, kind="stable")]
        self.bounds = np.searchsorted(links.epoch[self.order], np.arange(links.shape[0] + 1))
        self.starts = range(0, links.shape[0], BLOCK_EPOCHS)
        self.orbits = [*design.satellite_orbits.values(), *design.receiver_orbits.values()]
        first = 3 * np.arange(len(self.orbits))
        self.state_starts = np.full(links.shape[1], -1), np.full(links.shape[2], -1)
        self.state_starts[0][list(design.receiver_orbits)] = first[len(design.satellite_orbits) :]
        self.state_starts[1][list(design.satellite_orbits)] = first[: len(design.satellite_orbits)]
        named = [np.zeros(0, np.int64), *(orbit.columns for orbit in self.orbits)]
        self.of_orbits, self.places = np.unique(np.concatenate(named), return_inverse=True)
        self.orbit_edges = np.cumsum([len(columns) for columns in named])
        self._spare = threading.local()

    def reduced(self, start: int) -> _Block:
        """The block that begins at this epoch. It is valid until this thread's next call."""
        epochs, edges = slice(start, start + BLOCK_EPOCHS), self.bounds[start:][: BLOCK_EPOCHS + 1]
        rows, slots = self.order[edges[0] : edges[-1]], self.design.columns[epochs]
        active, place = _active_columns(self.design.size, slots, self.design.ambiguity[rows])
        index, weights, values_m, partials, sight = self._per_link(rows, place)
        slots, free, whitener = (
            place[slots],
            self.network.free[epochs],
            self.network.whitener[epochs],
        )
        length, states, width = len(free), 3 * len(self.orbits), len(self.of_orbits)
        clocks = free.shape[1] if free.any() else 0
        orbit_partials = np.concatenate(
            [np.zeros((length, 3, 0)), *(orbit.partials[epochs] for orbit in self.orbits)], axis=2
        )
        direct = self._space("direct", len(active), len(active))
        direct.fill(0)
        gross, gross_states = np.zeros(width + len(active)), np.zeros((length, states))
        # One epoch's rows of states, then of satellite clocks, by states and active columns.
        cross = self._space("cross", states + clocks, states + len(active))
        absorbed = self._space("absorbed", states, states + len(active))
        whitened = self._space("whitened", length, clocks, states + len(active))
        by_state = self._space("by state", states, length, width + len(active))
        for step in range(length):
            now = slice(edges[step] - edges[0], edges[step + 1] - edges[0])
            cross.fill(0)
            eliminate_receivers(
                (direct, cross, gross[width:], gross_states[step]),
                (index[now], weights[now], values_m[now], partials[now], sight[now]),
                slots[step],
                self.state_starts,
                free[step],
            )
            np.matmul(whitener[step, :clocks, :clocks], cross[states:], out=whitened[step])
            np.matmul(whitened[step, :, :states].T, whitened[step], out=absorbed)
            _store_states(
                by_state, step, cross, absorbed, orbit_partials[step], self.places, self.orbit_edges
            )
        if clocks:
            stacked = whitened.reshape(length * clocks, -1)[:, states:]
            direct -= np.matmul(stacked.T, stacked, out=self._space("update", *direct.shape))
        by_orbit = self._by_orbit(by_state, orbit_partials, gross, gross_states)
        return _Block(active, direct, self.of_orbits, by_orbit, gross)

    def _per_link(
        self, rows: Integers, place: Integers
    ) -> tuple[Integers, Floats, Floats, Floats, Floats]:
        links, design = self.links, self.design
        ambiguity, sight = place[design.ambiguity[rows]], design.line_of_sight
        return (
            np.column_stack([links.receiver[rows], links.satellite[rows], ambiguity]),
            np.column_stack([links.code_weight[rows], links.phase_weight[rows]]),
            np.column_stack([links.code_m[rows], links.phase_m[rows]]),
            np.ascontiguousarray(design.partials[rows], dtype=np.float64),
            np.zeros((len(rows), 3)) if sight is None else np.ascontiguousarray(sight[rows]),
        )

    def _by_orbit(
        self, by_state: Floats, partials: Floats, gross: Floats, gross_states: Floats
    ) -> Floats:
        """Turn the rows of states into rows of orbit parameters: Σ Pᵀ Q with P = ∂state/∂p."""
        by_orbit = self._space("by orbit", len(self.of_orbits), by_state.shape[2])
        by_orbit.fill(0)
        every = np.arange(by_state.shape[2])
        for number in range(len(self.orbits)):
            own, rows = slice(*self.orbit_edges[number:][:2]), slice(3 * number, 3 * number + 3)
            flat = partials[..., own].transpose(2, 1, 0).reshape(-1, 3 * len(partials))
            # A piecewise parameter does nothing before its interval begins.
            acts = flat.any(axis=1)
            flat, places = flat[acts], self.places[own][acts]
            _add_at(by_orbit, places, every, flat @ by_state[rows].reshape(-1, len(every)))
            gross[places] += flat**2 @ gross_states[:, rows].T.ravel()
        return by_orbit

    def _space(self, name: str, *shape: int) -> Floats:
        """Uninitialised memory that is used again, since fresh pages cost as much as the sums."""
        size, spare = int(np.prod(shape)), vars(self._spare)
        if name not in spare or len(spare[name]) < size:
            spare[name] = np.empty(size + size // 4)
        return np.asarray(spare[name][:size].reshape(shape))


def _active_columns(size: int, slots: Integers, ambiguity: Integers) -> tuple[Integers, Integers]:
    """The columns in use and then that of O-C; and each column's place there, with -1 for -1."""
    in_use = np.zeros(size + 2, dtype=bool)
    in_use[slots] = in_use[ambiguity] = in_use[size] = True
    active = np.flatnonzero(in_use[:-1])
    place = np.full(size + 2, -1)
    place[active] = np.arange(len(active))
    return active, place


@compiled
def _store_states(
    by_state: Floats,
    step: int,
    cross: Floats,
    absorbed: Floats,
    partials: Floats,
    places: Integers,
    edges: Integers,
) -> None:
    """Keep one epoch's rows of states, less what the satellite clocks absorb.

    Their columns of states become columns of orbit parameters. Of this symmetric part only the
    orbits before a row's own are taken, and half of its own.
    """
    states = len(absorbed)
    for state in range(states):
        line, given, taken = by_state[state, step], cross[state], absorbed[state]
        width = len(line) + states - len(given)
        for column in range(width):
            line[column] = 0.0
        for orbit in range(state // 3 + 1):
            share = 0.5 if orbit == state // 3 else 1.0
            x = share * (given[3 * orbit] - taken[3 * orbit])
            y = share * (given[3 * orbit + 1] - taken[3 * orbit + 1])
            z = share * (given[3 * orbit + 2] - taken[3 * orbit + 2])
            for j in range(np.uint64(edges[orbit]), np.uint64(edges[orbit + 1])):
                value = x * partials[0, j] + y * partials[1, j] + z * partials[2, j]
                line[np.uint64(places[j])] += value
        line, given, taken = line[width:], given[states:], taken[states:]
        for column in range(len(line)):
            line[column] = given[column] - taken[column]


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


def _finished(half: Floats, gross: Floats) -> tuple[Floats, Floats, float]:
    """N, b and the square sum."""
    diagonal = 2 * half.diagonal()
    if not np.isfinite(diagonal).all():
        raise ValueError("a weighted link has a partial that is not finite")
    vector = half[-1, :-1] + half[:-1, -1]
    matrix = _symmetric_part(half)
    absorbed = np.flatnonzero(diagonal[:-1] <= ABSORBED * gross[:-1])
    matrix[absorbed] = matrix[:, absorbed] = vector[absorbed] = 0
    return matrix, vector, max(float(diagonal[-1]), 0.0)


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
