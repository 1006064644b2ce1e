"""Double differences of passes: which can be formed, and an independent set of them.

A double difference is four pass numbers with the signs of `SIGNS`: the first satellite at both
receivers, then the second. The phase biases of receivers and satellites cancel in it.
"""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree

from neqsys.arrays import Floats, Integers, Mask
from sinex.jit import compiled

SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
NEIGHBOURS = 8


def candidates(passes: pd.DataFrame, longest_m: float, shortest_overlap_s: float) -> Integers:
    """(n, 4) every double difference on the chosen baselines whose passes overlap that long."""
    receiver = pd.factorize(passes["receiver"])[0]
    satellite = pd.factorize(passes["satellite"], sort=True)[0]
    start_s, end_s = (
        (passes[name] - passes["start"].min()).dt.total_seconds().to_numpy()
        for name in ("start", "end")
    )
    positions_m = passes[["x_m", "y_m", "z_m"]].to_numpy()[
        np.unique(receiver, return_index=True)[1]
    ]
    own = [np.flatnonzero(receiver == number) for number in range(len(positions_m))]
    found = [np.zeros((0, 4), dtype=np.int64)]
    for first, second in baselines(positions_m, longest_m):
        here, there = own[first], own[second]
        rows, columns = np.nonzero(satellite[here, None] == satellite[there])
        singles = np.column_stack([here[rows], there[columns]])
        begin_s, stop_s = start_s[singles].max(axis=1), end_s[singles].min(axis=1)
        long = stop_s - begin_s >= shortest_overlap_s
        singles, begin_s, stop_s = singles[long], begin_s[long], stop_s[long]
        overlap_s = np.minimum(stop_s[:, None], stop_s) - np.maximum(begin_s[:, None], begin_s)
        ordered = satellite[singles[:, :1]] < satellite[singles[:, 0]]
        one, other = np.nonzero(ordered & (overlap_s >= shortest_overlap_s))
        found.append(np.hstack([singles[one], singles[other]]))
    return np.concatenate(found)


def baselines(positions_m: Floats, longest_m: float) -> Integers:
    """(n, 2) each station with its nearest neighbours, and the shortest tree that joins them all.

    A receiver without a position is in orbit, and is paired with every other.
    """
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
    near = apart_m <= longest_m
    rank = np.argsort(np.argsort(apart_m, axis=1), axis=1)
    # The added metre keeps two receivers on one antenna from counting as unjoined.
    tree = minimum_spanning_tree(np.where(near, apart_m + 1, 0)).toarray() > 0
    chosen = (near & (rank <= NEIGHBOURS)) | tree | np.isnan(apart_m)
    return np.argwhere(np.triu(chosen | chosen.T, 1))


def variances(differences: Integers, covariance: Floats) -> Floats:
    """The variance of each double difference, from the covariance of the passes."""
    total = covariance.diagonal()[differences].sum(axis=1)
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        total += 2 * SIGNS[i] * SIGNS[j] * covariance[differences[:, i], differences[:, j]]
    return np.asarray(total.clip(0))


def independent(differences: Integers, passes: int) -> Mask:
    """Each double difference that is no combination of those before it."""
    probe = np.random.default_rng(0).uniform(1, 2, passes)
    return _independent(np.ascontiguousarray(differences), np.eye(passes, dtype=np.float32), probe)


@compiled
def _independent(differences: Integers, basis: Floats, probe: Floats) -> Mask:
    """Gaussian elimination. Each row of `basis` gives a pass in terms of those still free.

    Its entries are small whole numbers. `probe` is its product with a random vector, which tells
    in four additions whether a difference reduces to nothing.
    """
    chosen, size = np.zeros(len(differences), np.bool_), len(probe)
    columns, values = np.empty(size, np.int64), np.empty(size)
    random = probe.copy()
    for number in range(len(differences)):
        a, b = differences[number, 0], differences[number, 1]
        c, d = differences[number, 2], differences[number, 3]
        if abs(probe[a] - probe[b] - probe[c] + probe[d]) < 1e-9:
            continue
        count, pivot, product = 0, 0, 0.0
        for column in range(size):
            value = basis[a, column] - basis[b, column] - basis[c, column] + basis[d, column]
            if abs(value) > 1e-3:
                columns[count], values[count] = column, value
                product += value * random[column]
                if abs(value) <= abs(values[pivot]):
                    pivot = count
                count += 1
        if count == 0:
            continue
        chosen[number] = True
        for row in range(size):
            factor = basis[row, columns[pivot]] / values[pivot]
            if factor != 0:
                probe[row] -= factor * product
                for entry in range(count):
                    basis[row, columns[entry]] -= factor * values[entry]
    return chosen
