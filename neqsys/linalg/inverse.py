"""The one interface to the inverse of a matrix, whichever factor stands behind it."""

from typing import Protocol

import numpy as np

from neqsys.arrays import Floats, Integers


class NotPositiveDefinite(ArithmeticError):
    """A factorisation failed. The caller knows the parameters, and must say why."""


class Inverse(Protocol):
    """Q = N⁻¹, of which only what is asked for is formed."""

    def apply(self, rhs: Floats) -> Floats:
        """Q B, for a vector or a matrix B."""

    def diagonal(self) -> Floats:
        """The diagonal of Q."""

    def block(self, rows: Integers) -> Floats:
        """Q[rows, rows], as a new array."""


class Remembering:
    """An inverse that keeps its last few small products, which many datums ask for alike."""

    _KEPT, _MOST_ENTRIES = 6, 100_000

    def __init__(self, base: Inverse) -> None:
        self._base = base
        self._products: list[tuple[Floats, Floats]] = []

    def apply(self, rhs: Floats) -> Floats:
        if rhs.size > self._MOST_ENTRIES:
            return self._base.apply(rhs)
        known = (pair for pair in self._products if np.array_equal(pair[0], rhs))
        pair = next(known, None) or (rhs.copy(), self._base.apply(rhs))
        others = [other for other in self._products if other is not pair]
        self._products = [pair, *others][: self._KEPT]
        return pair[1].copy()

    def diagonal(self) -> Floats:
        return self._base.diagonal()

    def block(self, rows: Integers) -> Floats:
        return self._base.block(rows)
