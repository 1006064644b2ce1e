"""Tabulated clocks of satellites and receivers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.errors import InputError
from neqsys.orbit.tabulated import TabulatedOrbits, gaps

SAME_EPOCH_S = 0.02
"""Receivers stamp an epoch some milliseconds off; a satellite clock drifts under 0.2 mm in that."""


@dataclass(frozen=True, eq=False)
class Clocks:
    """Clock minus GPS time, without the periodic relativistic term. NaN marks what is absent."""

    times: Times
    """(epochs,), GPS time, increasing."""
    names: tuple[str, ...]
    """Satellites have three characters (G05), receivers four (WTZR)."""
    offsets_s: Floats
    """(epochs, names)."""
    reference: str = ""
    """The clock that the others refer to, if known."""
    agency: str = ""

    @classmethod
    def from_orbits(cls, orbits: TabulatedOrbits) -> "Clocks":
        """The clocks that came with an orbit; all NaN if none did."""
        absent = np.full(orbits.positions_m.shape[:2], np.nan)
        offsets_s = absent if orbits.clocks_s is None else orbits.clocks_s
        return cls(orbits.times, orbits.satellites, offsets_s, agency=orbits.agency)

    @property
    def satellites(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if is_satellite(name))

    def at(self, times: Times, names: Iterable[str], interpolate: bool = False) -> Floats:
        """(times, names) offsets in seconds, at the product's own epochs and NaN between them.

        With `interpolate` they are linear between neighbouring epochs, but never across a gap.
        """
        names = tuple(names)
        result = np.full((len(times), len(names)), np.nan)
        for column, name in enumerate(names):
            if name in self.names:
                offsets_s = self.offsets_s[:, self.names.index(name)]
                known = np.isfinite(offsets_s)
                if known.any():
                    result[:, column] = _sample(
                        self.times[known], offsets_s[known], times, interpolate
                    )
        return result


def is_satellite(name: str) -> bool:
    return len(name) == 3 and name[1:].isdigit()


def _sample(nodes: Times, values: Floats, times: Times, interpolate: bool) -> Floats:
    node_s, seconds = ((t - nodes[0]) / np.timedelta64(1, "s") for t in (nodes, times))
    after = np.searchsorted(node_s, seconds)
    bounded = np.concatenate([[-np.inf], node_s, [np.inf]])
    usable = np.minimum(seconds - bounded[after], bounded[after + 1] - seconds) <= SAME_EPOCH_S
    if interpolate:
        usable |= np.concatenate([[False], ~gaps(node_s), [False]])[after]
    return np.where(usable, np.interp(seconds, node_s, values), np.nan)


def join_clocks(parts: Sequence[Clocks]) -> Clocks:
    """One table from several days. Where two overlap, the one that starts later wins."""
    parts = sorted((part for part in parts if part.times.size), key=lambda part: part.times[0])
    if not parts:
        raise InputError("there are no clocks to join.")
    times = np.unique(np.concatenate([part.times for part in parts]))
    names = sorted({name for part in parts for name in part.names})
    offsets_s = np.full((len(times), len(names)), np.nan)
    for part in parts:
        cells = np.ix_(np.searchsorted(times, part.times), np.searchsorted(names, part.names))
        offsets_s[cells] = np.where(np.isnan(part.offsets_s), offsets_s[cells], part.offsets_s)
    main = parts[len(parts) // 2]
    return Clocks(times, tuple(names), offsets_s, main.reference, main.agency)
