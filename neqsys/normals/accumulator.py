"""A running sum of parts, each over some of the parameters."""

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask
from neqsys.linalg import cholmod
from neqsys.linalg.matrices import Matrix, add_into, placed_sparse, suits_dense
from neqsys.linalg.solvers import require_memory
from neqsys.normals.part import Part, count_if_known, sum_if_known
from neqsys.normals.spool import Place, Shelf

_ADVICE = "Eliminate the parameters of each input on the way in, with --eliminate."
_SMALL = 1000  # parameters, up to which a dense matrix is the faster in any case


class Accumulator:
    """`stored` is about how many entries will be added in all; it decides on dense or sparse.

    `shared` marks the parameters that more than one part will have, if that is known.
    """

    def __init__(self, size: int, stored: float, shared: Mask | None = None) -> None:
        self._dense, self._arrow = None, None
        count = size if shared is None else int(shared.sum())
        bordered = size > _SMALL and 2 * count < size and cholmod.is_available()
        if suits_dense(size, stored) and not bordered:
            require_memory(8 * size**2, f"a stack of {size:,} parameters", _ADVICE)
            self._dense = np.zeros((size, size))
        elif shared is not None and suits_dense(count, stored):
            require_memory(20 * count**2, f"a stack of {count:,} shared parameters", _ADVICE)
            self._arrow = _Arrow(shared)
        self._pending: list[sp.csc_array] = []
        self._rhs = np.zeros(size)
        self._square_sum: float | None = 0.0
        self._observations: int | None = 0
        self._eliminated = 0

    def add(self, rows: Integers, part: Part) -> None:
        if self._dense is not None:
            add_into(self._dense, part.matrix, rows)
        elif self._arrow and isinstance(part.matrix, np.ndarray):
            self._arrow.add(rows, part.matrix)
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
        """The sum. Call it once, after the last part."""
        if self._arrow:
            self._pending.insert(0, self._arrow.total())
        while len(self._pending) > 1:
            self._pending.append(self._pending.pop() + self._pending.pop())
        matrix: Matrix = self._pending[0] if self._dense is None else self._dense
        return Part(matrix, self._rhs, self._square_sum, self._observations, self._eliminated)


class _Arrow:
    """A dense sum over the shared parameters, and each part's own rows, which nothing adds to."""

    def __init__(self, shared: Mask) -> None:
        self._shared, self._place = shared, np.cumsum(shared) - 1
        self._core = np.zeros((int(shared.sum()),) * 2)
        # Thousands of strips in memory would leave holes that are never given back.
        self._shelf, self._strips = Shelf(), list[tuple[Integers, Place]]()

    def add(self, rows: Integers, matrix: Floats) -> None:
        order = np.argsort(rows)
        rows, shared = rows[order], self._shared[rows[order]]
        core = matrix.take(order[shared], axis=0).take(order[shared], axis=1)
        add_into(self._core, core, self._place[rows[shared]])
        if not shared.all():
            strip = matrix.take(order[~shared], axis=0).take(order, axis=1)
            self._strips.append((rows, self._shelf.put(strip)))

    def total(self) -> sp.csc_array:
        size, core = len(self._shared), np.flatnonzero(self._shared)
        counts = np.zeros(size, dtype=np.int64)
        counts[core] = np.count_nonzero(self._core, axis=1)
        for rows, _ in self._strips:
            shared = self._shared[rows]
            counts[rows] += np.where(shared, np.count_nonzero(~shared), len(rows))
        pointers = np.append(0, np.cumsum(counts))
        require_memory(12 * pointers[-1], f"a sparse stack of {size:,} parameters", _ADVICE)
        index_type = np.int32 if pointers[-1] < 2**31 else np.int64
        data, indices = np.empty(pointers[-1]), np.empty(pointers[-1], dtype=index_type)
        free = pointers[:-1].copy()

        def put(columns: Integers, rows: Integers, block: Floats) -> None:
            places = free[columns, None] + np.arange(len(rows))
            data[places], indices[places] = block, rows
            free[columns] += len(rows)

        for place, line in enumerate(self._core):
            put(core[place : place + 1], core[line != 0], line[line != 0])
        # Taken in the order of their own rows, the strips mostly leave each column sorted.
        self._strips.sort(key=lambda strip: -strip[0][~self._shared[strip[0]]][0])
        while self._strips:
            rows, shelved = self._strips.pop()
            shared, strip = self._shared[rows], self._shelf.get(shelved)
            put(rows[~shared], rows, strip)
            put(rows[shared], rows[~shared], strip[:, shared].T)
        self._shelf.close()
        matrix = sp.csc_array((data, indices, pointers.astype(index_type)), shape=(size, size))
        matrix.sort_indices()
        return matrix
