"""Observations that touch no clock, so that their design matrix is simply written out."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.normals.part import Part


@dataclass(frozen=True, eq=False)
class DenseRows:
    """v = l - A dx[columns] for observations of one kind. No column is named twice."""

    kind: str
    columns: Integers
    design: Floats
    reduced: Floats
    """l, observed minus computed. It is NaN where nothing could be computed."""
    elevation_rad: Floats | None = None

    def residuals(self, dx: Floats) -> Floats:
        return self.reduced - self.design @ dx[self.columns]

    def right_hand_side(self, weight: Floats, residuals: Floats, size: int) -> Floats:
        vector = np.zeros(size)
        vector[self.columns] = (weight * np.nan_to_num(residuals)) @ self.design
        return vector

    def normals(self, weight: Floats, size: int) -> Part:
        """N and b, sparse in a system of this size."""
        whitened = np.sqrt(weight)[:, None] * self.design
        rows, columns = np.meshgrid(self.columns, self.columns, indexing="ij")
        entries = (whitened.T @ whitened).ravel(), (rows.ravel(), columns.ravel())
        square_sum = float(weight @ np.nan_to_num(self.reduced) ** 2)
        vector = self.right_hand_side(weight, self.reduced, size)
        return Part(
            sp.csc_array(entries, (size, size)), vector, square_sum, int(np.count_nonzero(weight))
        )


def joined_columns(*blocks: tuple[Integers, Floats]) -> tuple[Integers, Floats]:
    """Partials side by side, with those for the same column added."""
    columns = np.unique(np.concatenate([own for own, _ in blocks]))
    design = np.zeros((len(blocks[0][1]), len(columns)))
    for own, partials in blocks:
        design[:, np.searchsorted(columns, own)] += partials
    return columns, design
