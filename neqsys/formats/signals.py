"""The choice among the signals that a GPS receiver tracked, and their table by epoch."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.errors import FileError, warn
from neqsys.formats.fields import check_size
from neqsys.observe.records import GpsObservations, Receiver
from sinex.text import PathLike

CODES = (
    ("C1W", "C1P", "C1Y", "C1C", "C1L", "C1X", "C1S"),
    ("C2W", "C2P", "C2Y", "C2D", "C2L", "C2X", "C2S", "C2C"),
)
"""For L1 and L2, best first. Clock products refer to the P codes."""
PHASES = (
    ("L1C", "L1W", "L1P", "L1Y", "L1L", "L1X", "L1S"),
    ("L2W", "L2P", "L2Y", "L2D", "L2L", "L2X", "L2S", "L2C"),
)
"""For L1 and L2, best first. The C/A phase is the least noisy; every satellite has L2W."""
SIGNALS = frozenset(name for group in CODES + PHASES for name in group)

ENOUGH = 0.8
"""A better signal is taken if it has this share of the values of the fullest one."""


class Records(NamedTuple):
    """An entry for each satellite at each epoch. Values and flags go by RINEX 3 signal name."""

    times: Times
    prns: Integers
    values: Mapping[str, Floats]
    lost_lock: Mapping[str, Mask]

    def of(self, signal: str) -> Floats:
        return self.values[signal] if signal in self.values else np.full(len(self.prns), np.nan)

    def lost(self, signal: str) -> Mask:
        return self.lost_lock.get(signal, np.zeros(len(self.prns), dtype=bool))


def tabulate(parts: Sequence[Records], receiver: Receiver, path: PathLike) -> GpsObservations:
    """One code and one phase on each frequency for each satellite, by epoch."""
    records = _joined(parts)
    if not records.times.size:
        raise FileError(path, "the file holds no GPS observations.")
    # Records come epoch by epoch, so only the first of each need be sorted.
    firsts = np.flatnonzero(np.append(True, records.times[1:] != records.times[:-1]))
    times, row = np.unique(records.times[firsts], return_inverse=True)
    seen = np.bincount(records.prns) > 0
    prns, column = np.flatnonzero(seen), (np.cumsum(seen) - 1).take(records.prns)
    check_size(path, len(times), len(prns))
    cells = np.repeat(row * len(prns), np.diff(firsts, append=len(column))) + column
    kept = _first_in_cell(cells, len(times) * len(prns), path)
    cells, column = cells[kept], column[kept]
    phase, code = np.full((2, len(times), len(prns), 2), np.nan)
    lost_lock = np.zeros((len(times), len(prns)), dtype=bool)
    chosen: list[list[str]] = []
    # L2 phase comes first: the others are judged only where it is there to be combined with.
    counted = np.ones(len(cells), dtype=bool)
    targets = (phase, 1), (phase, 0), (code, 0), (code, 1)
    for group, (table, frequency) in zip((PHASES[1], PHASES[0], *CODES), targets, strict=True):
        names = [name for name in group if name in records.values] or [group[0]]
        rivals = [records.of(name)[kept] for name in names]
        choice = _best(rivals, counted, column, len(prns))
        values = _taken(rivals, choice, column)
        table.reshape(-1, 2)[:, frequency][cells] = values
        lost_lock.put(cells[_taken([records.lost(n)[kept] for n in names], choice, column)], True)
        counted = counted if chosen else np.isfinite(values)
        chosen.append([names[index] for index in choice.tolist()])
    satellites = tuple(f"G{prn:02d}" for prn in prns.tolist())
    signals = tuple(zip(chosen[2], chosen[3], strict=True))
    return GpsObservations(receiver, times, satellites, code, phase, lost_lock, signals)


def _joined(parts: Sequence[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    signals = {name for part in parts for name in part.values}
    return Records(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.prns for part in parts]),
        {name: np.concatenate([part.of(name) for part in parts]) for name in signals},
        {name: np.concatenate([part.lost(name) for part in parts]) for name in signals},
    )


def _first_in_cell(cells: Integers, size: int, path: PathLike) -> Integers | slice:
    filled = np.zeros(size, dtype=bool)
    filled[cells] = True
    if not (repeats := len(cells) - np.count_nonzero(filled)):
        return slice(None)
    warn(f"{path}: {repeats} records repeat a satellite and epoch; the first hold.")
    return np.unique(cells, return_index=True)[1]


def _best(rivals: Sequence[Floats], counted: Mask, column: Integers, satellites: int) -> Integers:
    """For each satellite the first signal that is full enough. Other records only break a tie."""
    if len(rivals) == 1:
        return np.zeros(satellites, dtype=np.int64)
    weights = np.where(counted, 1.0, 1e-9)
    counts = np.array([np.bincount(column, weights * np.isfinite(v), satellites) for v in rivals])
    return np.asarray((counts >= ENOUGH * counts.max(axis=0)).argmax(axis=0))


def _taken(rivals: Sequence[NDArray[Any]], choice: Integers, column: Integers) -> NDArray[Any]:
    """Each record's entry from the signal that was chosen for its satellite."""
    if (choice == choice[0]).all():
        return rivals[int(choice[0])]
    return np.asarray(np.choose(choice.take(column), rivals))
