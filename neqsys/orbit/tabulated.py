"""Orbits given as positions at epochs, and their interpolation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed
from sinex.jit import compiled

POINTS = 10
"""Nodes of the interpolating polynomial. A shorter run of positions gives no orbit."""


@dataclass(frozen=True, eq=False)
class TabulatedOrbits:
    """Centres of mass in one frame, Earth-fixed unless said otherwise. NaN marks what is absent."""

    times: Times
    """(epochs,), GPS time, increasing."""
    satellites: tuple[str, ...]
    """SP3 names such as G05 or L09."""
    positions_m: Floats
    """(epochs, satellites, 3)."""
    velocities_m_s: Floats | None = None
    """(epochs, satellites, 3), as given. `state` differentiates the positions instead."""
    clocks_s: Floats | None = None
    """(epochs, satellites): satellite clock minus GPS time."""
    manoeuvres: Mask | None = None
    """(epochs, satellites): a manoeuvre took place since the epoch before."""
    frame: str = ""
    agency: str = ""

    def columns(self, satellites: Iterable[str]) -> Integers:
        """The column of each satellite, or -1 for one that is not here."""
        known = {name: column for column, name in enumerate(self.satellites)}
        return np.array([known.get(name, -1) for name in satellites], dtype=np.int64)

    def select(self, satellites: Iterable[str]) -> "TabulatedOrbits":
        """These satellites only, in this order."""
        names = tuple(satellites)
        if absent := [name for name in names if name not in self.satellites]:
            raise InputError(
                f"there is no orbit of {listed(absent)}, only of {listed(self.satellites)}."
            )
        return self._cut(slice(None), self.columns(names), names)

    def between(self, start: np.datetime64, end: np.datetime64) -> "TabulatedOrbits":
        """The epochs from `start` to `end`, both included."""
        rows = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, "right"))
        return self._cut(rows, np.arange(len(self.satellites)), self.satellites)

    def state(
        self, satellite: str | Integers, epochs: Epochs, reach_s: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Position (m) and velocity (m/s), each (..., 3), by a Lagrange polynomial.

        `satellite` is a name, or columns that broadcast against `epochs.seconds`. No polynomial
        spans a gap or a manoeuvre. The result is NaN for column -1, for a NaN epoch, and further
        than `reach_s` outside a run of positions; the default leaves room for the light time.
        """
        column = self.columns([satellite])[0] if isinstance(satellite, str) else satellite
        columns, seconds = np.broadcast_arrays(column, epochs.seconds)
        if columns.size and columns.max() >= len(self.satellites):
            raise IndexError(f"column {columns.max()} of {len(self.satellites)} satellites")
        states = np.full((2, seconds.size, 3), np.nan)
        if self.times.size:
            nodes = self._nodes
            # Shifting the nodes, not the epochs, keeps every digit of the epochs.
            shift_s = (self.times[0] - epochs.origin) / np.timedelta64(1, "s")
            _interpolate(
                nodes.seconds + shift_s,
                *nodes[1:],
                np.array(columns, dtype=np.int64).ravel(),
                np.array(seconds, dtype=np.float64).ravel(),
                float(reach_s),
                states,
            )
        return states[0].reshape(*seconds.shape, 3), states[1].reshape(*seconds.shape, 3)

    def _cut(self, rows: slice, columns: Integers, names: tuple[str, ...]) -> "TabulatedOrbits":
        arrays = {
            name: values[rows][:, columns]
            for name in _TABLES
            if (values := getattr(self, name)) is not None
        }
        return replace(self, times=self.times[rows], satellites=names, **arrays)

    @cached_property
    def _nodes(self) -> "_Nodes":
        return _usable_nodes(self)


_TABLES = ("positions_m", "velocities_m_s", "clocks_s", "manoeuvres")


def join_orbits(parts: Sequence[TabulatedOrbits]) -> TabulatedOrbits:
    """One table from several days. Where two overlap, the one that starts later wins."""
    parts = sorted((part for part in parts if part.times.size), key=lambda part: part.times[0])
    if not parts:
        raise InputError("there are no orbits to join.")
    times = np.unique(np.concatenate([part.times for part in parts]))
    names = sorted({name for part in parts for name in part.satellites})
    tables = {}
    for part in parts:
        cells = np.ix_(np.searchsorted(times, part.times), np.searchsorted(names, part.satellites))
        for name in _TABLES:
            if (values := getattr(part, name)) is None:
                continue
            flags = values.dtype == bool
            if name not in tables:
                shape = (len(times), len(names), *values.shape[2:])
                tables[name] = np.full(shape, False if flags else np.nan)
            earlier = tables[name][cells]
            tables[name][cells] = (
                earlier | values if flags else np.where(np.isnan(values), earlier, values)
            )
    main = parts[len(parts) // 2]
    return TabulatedOrbits(times, tuple(names), frame=main.frame, agency=main.agency, **tables)


def gaps(seconds: Floats) -> Mask:
    """For each step of a series, whether it is over 1.5 times the usual step on both sides.

    The usual step is a median of five, so a change of sampling between two days is no gap.
    """
    steps = np.diff(seconds)
    if steps.size < 2:
        return np.zeros(steps.size, dtype=bool)
    padded = np.pad(steps, 5, mode="median", stat_length=5)
    usual = np.median(sliding_window_view(padded, 5), axis=1)
    return np.asarray(steps > 1.5 * np.maximum(usual[:-6], usual[6:]))


class _Nodes(NamedTuple):
    """The positions of all satellites end to end, with the run that each belongs to."""

    seconds: Floats
    positions_m: Floats
    weights: Floats
    run_start: Integers
    run_stop: Integers
    satellite_start: Integers


def _usable_nodes(orbits: TabulatedOrbits) -> _Nodes:
    column, row = np.nonzero(np.isfinite(orbits.positions_m).all(axis=2).T)
    seconds = (orbits.times[row] - orbits.times[0]) / np.timedelta64(1, "s")
    satellite_start = np.searchsorted(column, np.arange(len(orbits.satellites) + 1))
    begins = np.ones(len(row), dtype=bool)
    for first, stop in pairwise(satellite_start):
        begins[first + 1 : stop] = gaps(seconds[first:stop])
    if orbits.manoeuvres is not None:
        begins[1:] |= np.diff(np.cumsum(orbits.manoeuvres, axis=0)[row, column]) != 0
    bounds, run = np.append(np.flatnonzero(begins), len(row)), np.cumsum(begins) - 1
    return _Nodes(
        seconds,
        np.ascontiguousarray(orbits.positions_m[row, column], dtype=np.float64),
        _lagrange_weights(seconds),
        bounds[run],
        bounds[run + 1],
        satellite_start,
    )


def _lagrange_weights(seconds: Floats) -> Floats:
    """w_j = 1 / Π(t_j - t_k), k ≠ j, for the window that starts at each node."""
    if len(seconds) < POINTS:
        return np.zeros((0, POINTS))
    windows = sliding_window_view(seconds, POINTS)
    products = np.ones(windows.shape)
    for k in range(POINTS):
        differences = windows - windows[:, k, None]
        products *= np.where(differences == 0, 1.0, differences)
    return 1 / products


@compiled
def _interpolate(
    nodes_s: Floats,
    positions_m: Floats,
    weights: Floats,
    run_start: Integers,
    run_stop: Integers,
    satellite_start: Integers,
    columns: Integers,
    seconds: Floats,
    reach_s: float,
    states: Floats,
) -> None:
    """l_j(t) = w_j Π(t - t_k), k ≠ j, and its derivative, from running products on both sides."""
    left, left_rate = np.ones(POINTS), np.zeros(POINTS)
    for i in range(len(seconds)):
        t = seconds[i]
        if columns[i] < 0 or not np.isfinite(t):
            continue
        low, high = satellite_start[columns[i]], satellite_start[columns[i] + 1] - 1
        if high < low:
            continue
        while high - low > 1:
            middle = (low + high) // 2
            if nodes_s[middle] <= t:
                low = middle
            else:
                high = middle
        nearest = low if t - nodes_s[low] <= nodes_s[high] - t else high
        start, stop = run_start[nearest], run_stop[nearest]
        if stop - start < POINTS or t < nodes_s[start] - reach_s or t > nodes_s[stop - 1] + reach_s:
            continue
        first = min(max(high - POINTS // 2, start), stop - POINTS)
        for j in range(1, POINTS):
            step = t - nodes_s[first + j - 1]
            left_rate[j] = left_rate[j - 1] * step + left[j - 1]
            left[j] = left[j - 1] * step
        right, right_rate = 1.0, 0.0
        x = y = z = vx = vy = vz = 0.0
        for j in range(POINTS - 1, -1, -1):
            node = first + j
            basis = weights[first, j] * left[j] * right
            rate = weights[first, j] * (left_rate[j] * right + left[j] * right_rate)
            dx, dy, dz = positions_m[node, 0], positions_m[node, 1], positions_m[node, 2]
            x, y, z = x + basis * dx, y + basis * dy, z + basis * dz
            vx, vy, vz = vx + rate * dx, vy + rate * dy, vz + rate * dz
            right_rate = right_rate * (t - nodes_s[node]) + right
            right *= t - nodes_s[node]
        states[0, i, 0], states[0, i, 1], states[0, i, 2] = x, y, z
        states[1, i, 0], states[1, i, 1], states[1, i, 2] = vx, vy, vz
