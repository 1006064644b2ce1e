"""Pseudo-observations: the one form of every datum, tie and side condition."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import InputError
from neqsys.linalg.matrices import Matrix, gram, placed_columns
from neqsys.linalg.roots import weighted_rows


@dataclass(frozen=True, eq=False)
class Constraint:
    """C dx = c with independent weights w, where dx is the correction to the a priori values.

    C is sparse by rows, with one column for each parameter of the system that it belongs to.
    """

    design: sp.csr_array
    misclosure: Floats
    weights: Floats

    @classmethod
    def on(
        cls,
        size: int,
        columns: Integers,
        design: Any = None,
        misclosure: ArrayLike = 0.0,
        *,
        sigma: ArrayLike,
    ) -> "Constraint":
        """Conditions on some columns of a system; without a design, one for each column."""
        rows = sp.csr_array(sp.eye_array(len(columns)) if design is None else design)
        sigmas = np.broadcast_to(np.asarray(sigma, dtype=float), rows.shape[0])
        if not np.all((sigmas > 1e-100) & (sigmas < 1e100)):
            raise InputError("the sigma of a constraint must be above zero and finite.")
        misclosures = np.broadcast_to(np.asarray(misclosure, dtype=float), rows.shape[0]).copy()
        return cls(placed_columns(rows, columns, size), misclosures, sigmas**-2.0)

    @classmethod
    def from_weight_matrix(
        cls, size: int, columns: Integers, weight: Matrix, offsets: ArrayLike = 0.0
    ) -> "Constraint":
        """Pull dx[columns] towards the offsets with a weight matrix, which may be singular."""
        rows, weights = weighted_rows(weight)
        misclosure = rows @ np.broadcast_to(np.asarray(offsets, dtype=float), len(columns))
        return cls(placed_columns(rows, columns, size), misclosure, weights)

    @classmethod
    def joined(cls, size: int, constraints: Iterable["Constraint"]) -> "Constraint":
        """All conditions as one constraint; none at all is a constraint with no rows."""
        every = [cls(sp.csr_array((0, size)), np.empty(0), np.empty(0)), *constraints]
        return cls(
            sp.csr_array(sp.vstack([each.design for each in every], format="csr")),
            np.concatenate([each.misclosure for each in every]),
            np.concatenate([each.weights for each in every]),
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Integers | Mask) -> "Constraint":
        return Constraint(self.design[rows], self.misclosure[rows], self.weights[rows])

    @property
    def matrix(self) -> sp.csc_array:
        """CᵀWC."""
        return gram(self.design, self.weights)

    @property
    def rhs(self) -> Floats:
        """CᵀWc."""
        return np.asarray(self.design.T @ (self.weights * self.misclosure))

    def square_sum(self, corrections: Floats | None = None) -> float:
        """The weighted square sum of c - C dx, at dx = 0 unless corrections are given."""
        residuals = self.misclosure - (0.0 if corrections is None else self.design @ corrections)
        return float(self.weights @ residuals**2)

    def touches(self, columns: Integers) -> Mask:
        """Which conditions involve any of these columns."""
        return np.asarray(abs(self.design[:, columns]).sum(axis=1) > 0)

    def scaled(self, weight: float) -> "Constraint":
        return Constraint(self.design, self.misclosure, weight * self.weights)
