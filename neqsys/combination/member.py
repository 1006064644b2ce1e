"""One input as it enters a combination, with the unknowns that are its alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask
from neqsys.combination.core import OwnSolution
from neqsys.combination.plan import Group
from neqsys.linalg.matrices import placed_columns
from neqsys.normals.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Member:
    """dx = T dy + t + A h + E e for all rows of an input, where y are the combination's parameters.

    h are its Helmert parameters, and e an offset for each coordinate of a rejected station, which
    takes that station out of this input alone.

    kept        the rows that are not eliminated on the way in
    judged      the rows of its core; `stations` are rows of that, and `visits` their numbers
    sigmas_m    of the Helmert parameters from this input alone, at its given weight
    rejected    the test value of each rejected station, by its place in `stations`
    """

    name: str
    group: Group
    weight: float
    design: sp.csr_array
    shift: Floats
    kept: Mask
    judged: Integers
    stations: Integers
    visits: Integers
    epoch: np.datetime64
    components: tuple[str, ...] = ()
    motion: Floats = field(default_factory=lambda: np.empty((0, 0)))
    sigmas_m: Floats = field(default_factory=lambda: np.empty(0))
    own: OwnSolution | None = None
    rejected: dict[int, float] = field(default_factory=dict)

    @property
    def extra_count(self) -> int:
        return len(self.components) + 3 * len(self.rejected)

    @property
    def extra(self) -> sp.csr_array:
        """[A E]."""
        size, rows = len(self.shift), self.judged[self.stations[list(self.rejected)]].ravel()
        offsets = sp.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows))
        )
        if not self.components:
            return offsets
        return sp.csr_array(sp.hstack([sp.csr_array(self.motion), offsets], format="csr"))

    def whole_design(self, first: int, size: int) -> sp.csr_array:
        """[T A E] in a system of this size, where h and e start at the column `first`."""
        own = self.design
        design = sp.csr_array((own.data, own.indices, own.indptr), shape=(own.shape[0], size))
        if not self.extra_count:
            return design
        return design + placed_columns(self.extra, first + np.arange(self.extra_count), size)

    def without(self, stations: dict[int, float]) -> "Member":
        return replace(self, rejected=self.rejected | stations) if stations else self


def extra_parameters(members: Sequence[Member]) -> Parameters:
    """The Helmert parameters and offsets of all inputs, in their order."""
    types = [
        name
        for each in members
        for name in (
            *(f"HELMERT_{c.upper()}" for c in each.components),
            *["OUTLIER"] * 3 * len(each.rejected),
        )
    ]
    source = np.repeat(np.arange(len(members)), [each.extra_count for each in members])
    epochs = np.array([each.epoch for each in members], dtype="datetime64[s]")
    return Parameters.of(types, epoch=epochs[source], unit="m", owner=source.astype(str))


def first_columns(members: Sequence[Member], size: int) -> Integers:
    """Where each input's own unknowns start after `size` others, and then the whole size."""
    return size + np.cumsum([0, *(each.extra_count for each in members)], dtype=np.int64)
