"""How the parameters of all inputs follow from those of a combination."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers, Mask
from neqsys.linalg.matrices import placed_columns
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters

# A condition that is to hold exactly gets this many times the weight of the data.
_EXACT = 1e4

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and values, to be broadcast


@dataclass(frozen=True, eq=False)
class Series:
    """The rows of all inputs in one table. `source` numbers the input of each.

    `values` are the stated estimates; where there are none, a priori values with a NaN sigma.
    """

    parameters: Parameters
    values: Floats
    sigmas: Floats
    source: Integers
    inputs: Sequence[Metadata]

    @classmethod
    def of(cls, inputs: Sequence[Estimates]) -> "Series":
        return cls(
            Parameters.joined(each.parameters for each in inputs),
            np.concatenate([each.values for each in inputs]),
            np.concatenate([each.sigmas for each in inputs]),
            np.repeat(np.arange(len(inputs)), [len(each.values) for each in inputs]),
            [each.metadata for each in inputs],
        )

    def __len__(self) -> int:
        return len(self.source)

    def rows_of(self, number: int) -> slice:
        return slice(*np.searchsorted(self.source, [number, number + 1]).tolist())


@dataclass(frozen=True, eq=False)
class Model:
    """x = T y + k, for the total values x of a series and y of the combination's `parameters`.

    conditions  on y; an infinite weight asks for one to hold exactly
    hidden      parameters that are estimated, but are no part of the result
    """

    parameters: Parameters
    matrix: sp.csr_array
    known: Floats
    conditions: Constraint
    hidden: Mask

    @classmethod
    def of(
        cls,
        series: Series,
        parameters: Parameters,
        entries: Sequence[Entries],
        known: Floats | None = None,
        conditions: Sequence[Constraint] = (),
        hidden: Mask | None = None,
    ) -> "Model":
        size = len(parameters)
        return cls(
            parameters,
            sparse_rows(entries, (len(series), size)),
            np.zeros(len(series)) if known is None else known,
            Constraint.joined(size, conditions),
            np.zeros(size, dtype=bool) if hidden is None else hidden,
        )

    @classmethod
    def joined(cls, models: Sequence["Model"]) -> "Model":
        """Models of different rows of one series, side by side."""
        parameters = Parameters.joined(each.parameters for each in models)
        firsts = np.cumsum([0, *(len(each.parameters) for each in models)])
        conditions = (
            widened(each.conditions, len(parameters), first)
            for each, first in zip(models, firsts, strict=False)
        )
        return cls(
            parameters,
            sp.csr_array(sp.hstack([each.matrix for each in models], format="csr")),
            np.sum([each.known for each in models], axis=0),
            Constraint.joined(len(parameters), conditions),
            np.concatenate([each.hidden for each in models]),
        )

    @property
    def covered(self) -> Mask:
        """The rows of the series that it describes."""
        return np.asarray(np.diff(self.matrix.indptr) > 0)


def sparse_rows(entries: Sequence[Entries], shape: tuple[int, int]) -> sp.csr_array:
    none: Entries = ([], [], [])
    pieces = [np.broadcast_arrays(*each) for each in (none, *entries)]
    rows, columns, values = (np.concatenate([each[n].ravel() for each in pieces]) for n in range(3))
    places = rows.astype(np.int64), columns.astype(np.int64)
    matrix = sp.csr_array((values, places), shape=shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix


def widened(constraint: Constraint, size: int, first: int = 0) -> Constraint:
    """The same conditions in a larger system, where their columns start at `first`."""
    columns = first + np.arange(constraint.design.shape[1])
    design = placed_columns(constraint.design, columns, size)
    return Constraint(design, constraint.misclosure, constraint.weights)


def equalities(
    parameters: Parameters, one: Integers, other: Integers, weight: float = np.inf
) -> Constraint:
    """y[one] = y[other]."""
    one, other, rows = one.ravel(), other.ravel(), np.arange(one.size)
    design = sparse_rows([(rows, one, 1.0), (rows, other, -1.0)], (len(rows), len(parameters)))
    return Constraint(design, -(design @ parameters.apriori), np.full(len(rows), weight))


def tightened(conditions: Constraint, diagonal: Floats) -> Constraint:
    """With each infinite weight replaced by one that outweighs the data and keeps their digits."""
    if len(conditions) == 0:
        return conditions
    design = conditions.design
    strongest = np.maximum.reduceat(diagonal[design.indices] / design.data**2, design.indptr[:-1])
    exact = _EXACT * np.maximum(strongest, 1.0)
    weights = np.where(np.isinf(conditions.weights), exact, conditions.weights)
    return Constraint(design, conditions.misclosure, weights)
