"""The choice among the signals that a GPS receiver tracked, and their table by epoch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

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
        return self.values.get(signal, np.full(len(self.prns), np.nan))

    def lost(self, signal: str) -> Mask:
        return self.lost_lock.get(signal, np.zeros(len(self.prns), dtype=bool))


def tabulate(parts: Sequence[Records], receiver: Receiver, path: PathLike) -> GpsObservations:
    """One code and one phase on each frequency for each satellite, by epoch."""
    all_times = np.concatenate([part.times for part in parts])
    if not all_times.size:
        raise FileError(path, "the file holds no GPS observations.")
    # Records come epoch by epoch, so only the first of each need be sorted.
    fresh = np.append(True, all_times[1:] != all_times[:-1])
    times, row = np.unique(all_times[fresh], return_inverse=True)
    row = row[np.cumsum(fresh) - 1]
    prns, column = np.unique(np.concatenate([part.prns for part in parts]), return_inverse=True)
    check_size(path, len(times), len(prns))
    cells, kept = np.unique(row * len(prns) + column, return_index=True)
    if len(kept) < len(row):
        warn(
            f"{path}: {len(row) - len(kept)} records repeat a satellite and epoch; the first hold."
        )
    column = column[kept]
    table = np.full((4, len(times), len(prns)), np.nan)
    lost_lock = np.zeros(table.shape[1:], dtype=bool)
    chosen, order = [], np.arange(len(kept))
    # L2 phase comes first: the others are judged only where it is there to be combined with.
    counted = np.ones(len(kept), dtype=bool)
    for place, group in enumerate((PHASES[1], PHASES[0], *CODES)):
        names = [name for name in group if any(name in part.values for part in parts)] or [group[0]]
        values = np.array([np.concatenate([p.of(name) for p in parts])[kept] for name in names])
        lost = np.array([np.concatenate([p.lost(name) for p in parts])[kept] for name in names])
        choice = _best(np.isfinite(values), counted, column, len(prns))
        taken = choice[column] * len(kept) + order
        table[place].put(cells, values.take(taken))
        lost_lock.put(cells[lost.take(taken)], True)
        chosen.append([names[index] for index in choice])
        counted = np.isfinite(table[0].take(cells))
    return GpsObservations(
        receiver,
        times,
        tuple(f"G{prn:02d}" for prn in prns),
        np.stack([table[2], table[3]], axis=2),
        np.stack([table[1], table[0]], axis=2),
        lost_lock,
        tuple(zip(chosen[2], chosen[3], strict=True)),
    )


def _best(present: Mask, counted: Mask, column: Integers, satellites: int) -> Integers:
    """For each satellite the first signal that is full enough. Other records only break a tie."""
    weights = np.where(counted, 1.0, 1e-9)
    counts = np.array([np.bincount(column, weights * mask, satellites) for mask in present])
    return np.asarray((counts >= ENOUGH * counts.max(axis=0)).argmax(axis=0))
