"""Cutting a day into the pieces over which a parameter holds."""

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S


def piece_edges_s(per_day: int, data_s: Floats) -> Floats:
    """The times at which one piece ends and the next begins, for data at these rising times.

    The pieces are equal, but one with under a third of the data that it could hold joins its
    neighbour, so that a gap leaves no parameter undetermined.
    """
    edges_s = np.linspace(0, DAY_S, per_day + 1)[1:-1]
    if len(data_s) < 2:
        return edges_s[:0]
    least = DAY_S / max(per_day, 1) / np.median(np.diff(data_s)) / 3
    kept, passed = [], 0
    for edge_s, before in zip(edges_s, np.searchsorted(data_s, edges_s), strict=True):
        if min(before - passed, len(data_s) - before) >= least:
            kept.append(edge_s)
            passed = before
    return np.array(kept, dtype=float)


def nodes_s(count: int) -> Floats:
    """The nodes of a piecewise linear function over the day. A single one is a constant."""
    return np.linspace(0, DAY_S, count) if count != 1 else np.array([DAY_S / 2])


def node_shares(count: int, seconds: Floats) -> tuple[Integers, Floats]:
    """For each time the nodes that act and their weights, (times, 0, 1 or 2)."""
    if count < 2:
        return np.zeros((len(seconds), count), dtype=np.int64), np.ones((len(seconds), count))
    place = seconds / DAY_S * (count - 1)
    before = place.astype(np.int64).clip(0, count - 2)
    return before[:, None] + [0, 1], np.column_stack([before + 1 - place, place - before])
