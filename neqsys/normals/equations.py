"""Normal equations over named parameters, free of any datum."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, listed, suggest
from neqsys.linalg.matrices import Matrix, as_matrix
from neqsys.normals.conditional import Conditional
from neqsys.normals.constraint import Constraint
from neqsys.normals.elimination import eliminate
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters, Selection
from neqsys.normals.part import MAIN, Part
from neqsys.normals.renaming import renamed
from neqsys.normals.reparameterisation import Reparameterisation, moved_onto

__all__ = ["AMBIGUITIES", "MAIN", "ORIGINAL", "NormalEquations"]

ORIGINAL = "original"  # the constraints that came with a file
AMBIGUITIES = "ambiguities"  # the side conditions that fix ambiguities


@dataclass(frozen=True, eq=False, repr=False)
class NormalEquations:
    """N dx = b at unit weight, where dx corrects the a priori values. Build it with `of`.

    parts        groups of observations by name, each over all parameters; N and b are their sums
    eliminated   how many parameters were pre-eliminated, for the degrees of freedom
    constraints  by name, kept beside N until a solve asks for them
    stated       the estimates that the file gave, a row for each parameter, while they still hold
    """

    parameters: Parameters
    parts: Mapping[str, Part]
    eliminated: int = 0
    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)
    stated: Estimates | None = None

    def __post_init__(self) -> None:
        size = len(self.parameters)
        for part in self.parts.values():
            if part.matrix.shape != (size, size) or part.rhs.shape != (size,):
                raise InputError(
                    f"a matrix of shape {part.matrix.shape} and a right-hand side of shape "
                    f"{part.rhs.shape} do not fit {size} parameters."
                )

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        matrix: Matrix,
        rhs: ArrayLike,
        square_sum: float | None = None,
        observations: int | None = None,
        *,
        eliminated: int = 0,
        constraints: Mapping[str, Constraint] | None = None,
        metadata: Metadata | None = None,
        stated: Estimates | None = None,
    ) -> "NormalEquations":
        """A system of one part, from the whole symmetric N, dense or sparse."""
        part = Part(as_matrix(matrix), np.asarray(rhs, dtype=float), square_sum, observations)
        metadata = metadata or Metadata()
        return cls(parameters, {MAIN: part}, eliminated, constraints or {}, metadata, stated)

    def __len__(self) -> int:
        return len(self.parameters)

    def __repr__(self) -> str:
        return f"<NormalEquations of {self.metadata.name or 'no name'}: {self.parameters!r}>"

    @cached_property
    def total(self) -> Part:
        return Part.summed(self.parts.values())

    @property
    def matrix(self) -> Matrix:
        return self.total.matrix

    @property
    def rhs(self) -> Floats:
        return self.total.rhs

    @property
    def square_sum(self) -> float | None:
        """The weighted square sum of observed minus computed, if it is known."""
        return self.total.square_sum

    @property
    def observations(self) -> int | None:
        return self.total.observations

    def eliminate(self, *selections: Selection) -> tuple["NormalEquations", Conditional]:
        """Pre-eliminate parameters: the reduced system, and what recovers them after a solve."""
        return eliminate(self.named(self.metadata.name), self.parameters.select(*selections))

    def fix(self, *selections: Selection) -> "NormalEquations":
        """Hold parameters at their a priori values, which takes them out of the system."""
        fixed = self.parameters.select(*selections)
        if len(fixed) == len(self):
            raise InputError("that would fix every parameter, and leave nothing to solve.")
        kept = self._cut_to(np.setdiff1d(np.arange(len(self)), fixed))
        return kept.after(f"fixed {len(fixed)} parameters: {listed(self.parameters.type[fixed])}")

    def rename(self, names: Mapping[str, str]) -> "NormalEquations":
        """Give sites new codes, or types new names. Parameters that become alike are merged."""
        return renamed(self, names)

    def with_apriori(self, values: "ArrayLike | Estimates | NormalEquations") -> "NormalEquations":
        """The same observations, linearised at other a priori values: one a row, or a file's."""
        if isinstance(values, NormalEquations):
            values = values.stated_or_apriori
        if isinstance(values, Estimates):
            values = moved_onto(self.parameters, values)
        change = Reparameterisation.to_apriori(self.parameters, np.asarray(values, dtype=float))
        moved = self.reparameterised(change)
        stated = self.stated and replace(self.stated, parameters=moved.parameters)
        return replace(moved, stated=stated).after("changed a priori values")

    def reparameterised(self, change: Reparameterisation) -> "NormalEquations":
        """The same observations and constraints, in the new parameters."""
        return replace(
            self,
            parameters=change.parameters,
            parts={name: change.part(part) for name, part in self.parts.items()},
            constraints={name: change.constraint(each) for name, each in self.constraints.items()},
            stated=None,
        )

    def reweighted(self, weights: Mapping[str, float]) -> "NormalEquations":
        """Multiply the weights of parts. Zero leaves a part out, with its own parameters."""
        for name, weight in weights.items():
            if name not in self.parts:
                raise InputError(
                    f"{self.metadata.name or 'the system'} has no part named {name}."
                    f"{suggest(name, self.parts)} Its parts are {listed(self.parts)}."
                )
            if not 0 <= weight < np.inf:
                raise InputError(f"the weight of {name} is {weight}; it must be zero or more.")
        factors = {name: weights.get(name, 1.0) for name in self.parts}
        parts = {name: self.parts[name].scaled(by) for name, by in factors.items() if by > 0}
        if not parts:
            raise InputError("every part has weight zero, so no observation is left.")
        seen_before = sum(abs(part.matrix.diagonal()) for part in self.parts.values())
        seen_now = sum(abs(part.matrix.diagonal()) for part in parts.values())
        kept = np.flatnonzero((np.asarray(seen_now) > 0) | (np.asarray(seen_before) == 0))
        step = f"weighted {listed(f'{name} by {weight:g}' for name, weight in weights.items())}"
        left_out = sum(part.eliminated for name, part in self.parts.items() if name not in parts)
        return (
            replace(self, parts=parts, eliminated=self.eliminated - left_out)
            ._cut_to(kept)
            .after(step)
        )

    def absorbed(self, constraint: Constraint, counted: bool = True) -> "NormalEquations":
        """With pseudo-observations added to N for good, as if they had been observed."""
        count = len(constraint) if counted else 0
        added = Part(constraint.matrix, constraint.rhs, constraint.square_sum(), count)
        main = Part.summed([self.parts[MAIN], added]) if MAIN in self.parts else added
        return replace(self, parts={**self.parts, MAIN: main}, stated=None)

    def with_fixed_ambiguities(self) -> "NormalEquations":
        """With the stored ambiguity conditions added to N for good, if there are any."""
        if AMBIGUITIES not in self.constraints:
            return self
        others = {name: each for name, each in self.constraints.items() if name != AMBIGUITIES}
        fixed = self.named(self.metadata.name).absorbed(self.constraints[AMBIGUITIES])
        return replace(fixed, constraints=others).after("fixed ambiguities", ambiguities="fixed")

    def after(self, step: str, **properties: object) -> "NormalEquations":
        """With one more line of history, and these properties set."""
        return replace(self, metadata=self.metadata.after(step, **properties))

    def named(self, name: str) -> "NormalEquations":
        """Under this name, and marked so that a stack notices if it gets the same data twice."""
        origins = self.metadata.origins or {self._fingerprint(): name}
        return replace(self, metadata=replace(self.metadata, name=name, origins=origins))

    @property
    def stated_or_apriori(self) -> Estimates:
        """The best values at hand without a solve."""
        unknown = np.full(len(self), np.nan)
        given = self.stated or Estimates(self.parameters, self.parameters.apriori, unknown)
        return replace(given, metadata=self.metadata)

    def _fingerprint(self) -> str:
        digest = hashlib.blake2b(digest_size=12)
        digest.update("".join(self.parameters.site.tolist()).encode())
        digest.update(self.parameters.epoch.tobytes() + self.parameters.apriori.tobytes())
        for part in self.parts.values():
            digest.update(part.rhs.tobytes() + part.matrix.diagonal().tobytes())
        return digest.hexdigest()

    def _cut_to(self, kept: Integers) -> "NormalEquations":
        if len(kept) == len(self):
            return replace(self, stated=None)
        parts = {name: part.cut_to(kept) for name, part in self.parts.items()}
        constraints = {
            name: replace(each, design=each.design[:, kept])[each.touches(kept)]
            for name, each in self.constraints.items()
        }
        return replace(
            self,
            parameters=self.parameters[kept],
            parts=parts,
            constraints=constraints,
            stated=None,
        )
