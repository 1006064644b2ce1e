"""The one interface to the inverse of a matrix, whichever factor stands behind it."""

from typing import Protocol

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
