"""A running sum of parts, each over some of the parameters."""

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Integers
from neqsys.linalg.matrices import add_into, placed_sparse, suits_dense
from neqsys.linalg.solvers import require_memory
from neqsys.normals.part import Part, count_if_known, sum_if_known


class Accumulator:
    """`stored` is about how many entries will be added in all; it decides on dense or sparse."""

    def __init__(self, size: int, stored: float) -> None:
        self._dense = None
        if suits_dense(size, stored):
            advice = "Eliminate the parameters of each input on the way in."
            require_memory(8 * size**2, f"a stack of {size:,} parameters", advice)
            self._dense = np.zeros((size, size))
        self._pending: list[sp.csc_array] = []
        self._rhs = np.zeros(size)
        self._square_sum: float | None = 0.0
        self._observations: int | None = 0
        self._eliminated = 0

    def add(self, rows: Integers, part: Part) -> None:
        if self._dense is not None:
            add_into(self._dense, part.matrix, rows)
        else:
            self._pending.append(placed_sparse(part.matrix, rows, len(self._rhs)))
            # Adding only terms of like size touches each entry log n times, not n times.
            while len(self._pending) > 1 and self._pending[-2].nnz < 2 * self._pending[-1].nnz:
                self._pending.append(self._pending.pop() + self._pending.pop())
        self._rhs[rows] += part.rhs
        self._square_sum = sum_if_known(self._square_sum, part.square_sum)
        self._observations = count_if_known(self._observations, part.observations)
        self._eliminated += part.eliminated

    def total(self) -> Part:
        while len(self._pending) > 1:
            self._pending.append(self._pending.pop() + self._pending.pop())
        matrix = self._pending[0] if self._dense is None else self._dense
        return Part(matrix, self._rhs, self._square_sum, self._observations, self._eliminated)
