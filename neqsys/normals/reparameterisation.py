"""A change of unknowns: the one form of new a priori values, velocities and merged parameters."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError
from neqsys.linalg.matrices import congruence, placed
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import value_map
from neqsys.normals.nonlinear import warn_of_terms
from neqsys.normals.parameters import Parameters
from neqsys.normals.part import Part


@dataclass(frozen=True, eq=False)
class Reparameterisation:
    """dx = T dy + t, where dx corrects the old parameters and dy the new `parameters`."""

    parameters: Parameters
    matrix: sp.csr_array
    shift: Floats

    @classmethod
    def between(
        cls, old: Parameters, new: Parameters, matrix: sp.csr_array
    ) -> "Reparameterisation":
        """From the relation x = T y of the total values, so that t = T y0 - x0."""
        return cls(new, sp.csr_array(matrix), matrix @ new.apriori - old.apriori)

    @classmethod
    def to_apriori(cls, parameters: Parameters, values: Floats) -> "Reparameterisation":
        if values.shape != (len(parameters),) or not np.isfinite(values).all():
            raise InputError(f"new a priori values must be {len(parameters)} finite numbers.")
        identity = sp.eye_array(len(parameters), format="csr")
        return cls.between(parameters, parameters.with_columns(apriori=values), identity)

    def compact(self, part: Part) -> tuple[Integers, Part]:
        """The new parameters that the part involves, and TᵀNT and Tᵀ(b - Nt) over just those."""
        moved = part.shifted(self.shift)
        columns = self.matrix.indices.astype(np.int64)
        if _only_relabels(self.matrix):
            return columns, moved
        columns, packed = np.unique(columns, return_inverse=True)
        shape = (self.matrix.shape[0], len(columns))
        used = sp.csr_array((self.matrix.data, packed, self.matrix.indptr), shape=shape)
        matrix = congruence(moved.matrix, used)
        return columns, replace(moved, matrix=matrix, rhs=used.T @ moved.rhs)

    def part(self, part: Part) -> Part:
        columns, small = self.compact(part)
        rhs = np.zeros(len(self.parameters))
        rhs[columns] = small.rhs
        matrix = placed(small.matrix, columns, len(self.parameters))
        return replace(small, matrix=matrix, rhs=rhs)

    def constraint(self, constraint: Constraint) -> Constraint:
        """C T dy = c - C t."""
        misclosure = constraint.misclosure - constraint.design @ self.shift
        return Constraint(constraint.design @ self.matrix, misclosure, constraint.weights)


def _only_relabels(matrix: sp.csr_array) -> bool:
    one_a_row = np.all(np.diff(matrix.indptr) == 1) and np.all(matrix.data == 1)
    return bool(one_a_row and len(np.unique(matrix.indices)) == matrix.shape[0])


def moved_onto(parameters: Parameters, source: Estimates) -> Floats:
    """The source's values at the parameters' epochs, or else their a priori values."""
    mapping, found = value_map(parameters, source.parameters)
    if not found.any():
        raise InputError(
            f"{source.metadata.name or 'the source of the new values'} has no parameter in "
            "common with the normal equations."
        )
    warn_of_terms([source], [parameters])
    return np.where(found, mapping @ source.values, parameters.apriori)
