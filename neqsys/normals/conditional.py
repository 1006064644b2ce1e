"""What brings eliminated parameters back once the others are solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, listed
from neqsys.linalg.inverse import Inverse
from neqsys.normals.matching import value_map
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.solution import Solution


@dataclass(frozen=True, eq=False)
class Dependence:
    """dx_e = offset - gain dx_g, with this cofactor matrix when the given dx_g are exact."""

    gain: Floats
    offset: Floats
    cofactor: Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """How eliminated `parameters` depend on those `given`.

    `constrained` holds the dependence under each named constraint that involved them. The
    metadata are those of the reduced system.
    """

    parameters: Parameters
    given: Parameters
    free: Dependence
    constrained: Mapping[str, Dependence] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)

    def recover(self, solution: Solution) -> Solution:
        """The eliminated parameters, with values and errors consistent with the solution."""
        return self._recovered(solution, with_given=False)

    def extend(self, solution: Solution) -> Solution:
        """The solution with the eliminated parameters after its own, and their joint covariance."""
        return self._recovered(solution, with_given=True)

    def _recovered(self, solution: Solution, with_given: bool) -> Solution:
        mapping = self._mapping(solution)
        names = [name for name in self.constrained if name in solution.applied]
        dependence = self.constrained[names[0]] if names else self.free
        shift = mapping @ solution.parameters.apriori - self.given.apriori
        corrections = dependence.offset - dependence.gain @ (mapping @ solution.corrections + shift)
        kept = len(solution) if with_given else 0
        own = dependence.cofactor / self._weight_in(solution)
        return replace(
            solution,
            parameters=Parameters.joined([solution.parameters[:kept], self.parameters]),
            corrections=np.concatenate([solution.corrections[:kept], corrections]),
            cofactor=_Recovered(solution.cofactor, kept, mapping, dependence.gain, own),
            equations=None,
            constraint=None,
        )

    def _mapping(self, solution: Solution) -> sp.csr_array:
        # A stack names what it keeps apart after the input's origin, so look for that owner.
        owner = next(iter(self.metadata.origins), "")
        given = self.given.with_columns(
            owner=np.where(self.given.owner == "", owner, self.given.owner)
        )
        mapping, found = value_map(given, solution.parameters)
        if not found.all():
            raise InputError(
                f"the eliminated parameters ({listed(self.parameters.type)}) depend on "
                f"{listed(self.given[~found].names())}, which the solution does not have. If "
                "those were eliminated too, recover them as well; fix or rename before eliminating."
            )
        return mapping

    def _weight_in(self, solution: Solution) -> float:
        """The weight that the stacks since have given to the observations behind it."""
        ours, theirs = self.metadata.origins, solution.metadata.origins
        if ours and theirs and not ours.keys() <= theirs.keys():
            raise InputError(
                f"the eliminated parameters belong to {listed(ours.values())}, "
                "which is not part of this solution."
            )
        origin = next(iter(ours), "")
        then, now = self.metadata.weights, solution.metadata.weights
        return now.get(origin, 1.0) / then.get(origin, 1.0)


class _Recovered:
    """The cofactor matrix of the first `kept` solved parameters and then the eliminated ones.

    With J = [I; -G M], it is J Q Jᵀ plus the eliminated parameters' own cofactor matrix.
    """

    def __init__(
        self, base: Inverse, kept: int, mapping: sp.csr_array, gain: Floats, own: Floats
    ) -> None:
        self._base, self._kept, self._own, self._size = base, kept, own, mapping.shape[1]
        self._columns = np.unique(mapping.indices).astype(np.int64)
        self._slope = -np.asarray(gain @ mapping[:, self._columns])

    def apply(self, rhs: Floats) -> Floats:
        upper, lower = rhs[: self._kept], rhs[self._kept :]
        pulled = np.zeros((self._size, *rhs.shape[1:]))
        pulled[: self._kept] = upper
        pulled[self._columns] += self._slope.T @ lower
        solved = self._base.apply(pulled)
        below = self._slope @ solved[self._columns] + self._own @ lower
        return np.concatenate([solved[: self._kept], below])

    def diagonal(self) -> Floats:
        upper = self._base.diagonal() if self._kept else np.empty(0)
        spread = self._slope @ self._base.block(self._columns)
        lower = self._own.diagonal() + np.einsum("ij,ij->i", spread, self._slope)
        return np.concatenate([upper, lower])

    def block(self, rows: Integers) -> Floats:
        old, new = np.flatnonzero(rows < self._kept), np.flatnonzero(rows >= self._kept)
        if len(new) == 0:
            return self._base.block(rows)
        own_rows = rows[new] - self._kept
        needed = np.union1d(rows[old], self._columns)
        jacobian = np.zeros((len(rows), len(needed)))
        jacobian[old, np.searchsorted(needed, rows[old])] = 1
        jacobian[np.ix_(new, np.searchsorted(needed, self._columns))] = self._slope[own_rows]
        block = jacobian @ self._base.block(needed) @ jacobian.T
        block[np.ix_(new, new)] += self._own[np.ix_(own_rows, own_rows)]
        return block
