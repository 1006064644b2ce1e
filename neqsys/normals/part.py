"""The contribution of one group of observations to a system."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.linalg.matrices import Matrix, added, submatrix

MAIN = "main"  # the part that holds whatever is not stored apart


@dataclass(frozen=True, eq=False)
class Part:
    """N = AᵀWA, b = AᵀWl and lᵀWl of some observations, with l observed minus computed.

    N is whole (both triangles), as a dense array or a sparse one by columns. What is not known
    is None. `eliminated` counts the pre-eliminated parameters that would leave with this part.
    """

    matrix: Matrix
    rhs: Floats
    square_sum: float | None = None
    observations: int | None = None
    eliminated: int = 0

    @classmethod
    def summed(cls, parts: Iterable["Part"]) -> "Part":
        total, *others = parts
        for part in others:
            total = cls(
                added(total.matrix, part.matrix),
                total.rhs + part.rhs,
                sum_if_known(total.square_sum, part.square_sum),
                count_if_known(total.observations, part.observations),
                total.eliminated + part.eliminated,
            )
        return total

    def scaled(self, weight: float) -> "Part":
        if weight == 1:
            return self
        square_sum = None if self.square_sum is None else weight * self.square_sum
        return replace(
            self, matrix=weight * self.matrix, rhs=weight * self.rhs, square_sum=square_sum
        )

    def cut_to(self, rows: Integers) -> "Part":
        """A copy with the other parameters held at their a priori values."""
        matrix = submatrix(self.matrix, rows, rows)
        return replace(self, matrix=matrix, rhs=self.rhs[rows])

    def shifted(self, shift: Floats) -> "Part":
        """Linearised at x0 + t: b - N t, and lᵀWl - 2 tᵀb + tᵀN t."""
        if not np.any(shift):
            return self
        rhs = self.rhs - self.matrix @ shift
        square_sum = sum_if_known(self.square_sum, -float(shift @ (self.rhs + rhs)))
        return replace(self, rhs=rhs, square_sum=square_sum)


def sum_if_known(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else one + other


def count_if_known(one: int | None, other: int | None) -> int | None:
    return None if one is None or other is None else one + other
