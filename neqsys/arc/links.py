"""GPS observations of an arc as flat arrays, with their partials in compact form.

A link is one satellite seen by one receiver at one epoch. With all clocks in metres,

    code  = a·dx + receiver clock - satellite clock
    phase = a·dx + receiver clock - satellite clock + ambiguity

and both share the row of partials a.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from neqsys.arrays import Floats, Integers


@dataclass(frozen=True)
class Links:
    """Observed minus computed values and weights, one entry a link, in any order.

    The values may hold raw clocks of any size, but the phase must be reduced by an a priori
    ambiguity. A weight is in 1/m²; zero leaves the observation out. Every value is finite.
    """

    shape: tuple[int, int, int]
    """The numbers of epochs, receivers and satellites."""
    epoch: Integers
    receiver: Integers
    satellite: Integers
    code_m: Floats
    phase_m: Floats
    code_weight: Floats
    phase_weight: Floats

    def __post_init__(self) -> None:
        # Compiled loops check no index.
        for index, count in zip(self.indices, self.shape, strict=True):
            _require_indices(index, self.epoch.shape, 0, count)
        for values in (self.code_m, self.phase_m, self.code_weight, self.phase_weight):
            if values.shape != self.epoch.shape or not np.isfinite(values).all():
                raise ValueError("each link needs finite values and weights")
        if (self.code_weight < 0).any() or (self.phase_weight < 0).any():
            raise ValueError("a weight is negative")

    def __len__(self) -> int:
        return len(self.epoch)

    @property
    def indices(self) -> tuple[Integers, Integers, Integers]:
        return self.epoch, self.receiver, self.satellite

    @property
    def weight(self) -> Floats:
        """The weight with which a link ties its two clocks."""
        return self.code_weight + self.phase_weight


@dataclass(frozen=True)
class OrbitPartials:
    """How the position of one satellite at each epoch depends on the parameters.

    Several satellites may name the same column, as they do for a gravity coefficient.
    """

    columns: Integers
    """(parameters,)"""
    partials: Floats
    """(epochs, 3, parameters)"""


@dataclass(frozen=True)
class Design:
    """The partials of every link by the `size` parameters that are not clocks.

    With e the line of sight, a link's row is the sum of its direct partials, e·∂r/∂p of its
    satellite and -e·∂r/∂p of its receiver, if these have orbits. Column -1 stands for none.
    """

    size: int
    ambiguity: Integers
    """(links,) the column of the ambiguity in metres."""
    columns: Integers
    """(epochs, receivers, slots) the columns of the direct partials. They are a receiver's own,
    such as coordinates and troposphere nodes, or common, such as Earth orientation."""
    partials: Floats
    """(links, slots)"""
    line_of_sight: Floats | None = None
    """(links, 3) from receiver to satellite, in the frame of the orbit partials."""
    satellite_orbits: Mapping[int, OrbitPartials] = field(default_factory=dict)
    receiver_orbits: Mapping[int, OrbitPartials] = field(default_factory=dict)

    def check(self, links: Links) -> None:
        """Refuse arrays that do not fit the links."""
        epochs, receivers, satellites = links.shape
        slots = self.partials.shape[-1]
        _require_indices(self.ambiguity, (len(links),), -1, self.size)
        _require_indices(self.columns, (epochs, receivers, slots), -1, self.size)
        _require_shape(self.partials, (len(links), slots))
        if self.satellite_orbits or self.receiver_orbits:
            _require_shape(self.line_of_sight, (len(links), 3))
        for orbits, count in (self.satellite_orbits, satellites), (self.receiver_orbits, receivers):
            _require_indices(np.array(list(orbits), dtype=np.int64), (len(orbits),), 0, count)
            for orbit in orbits.values():
                _require_indices(orbit.columns, (len(orbit.columns),), 0, self.size)
                _require_shape(orbit.partials, (epochs, 3, len(orbit.columns)))
                if len(np.unique(orbit.columns)) < len(orbit.columns):
                    raise ValueError("an orbit names a column twice")


def _require_shape(array: Floats | Integers | None, shape: tuple[int, ...]) -> None:
    if array is None or array.shape != shape:
        found = None if array is None else array.shape
        raise ValueError(f"expected an array of shape {shape}, found {found}")


def _require_indices(index: Integers, shape: tuple[int, ...], least: int, count: int) -> None:
    _require_shape(index, shape)
    if index.size and not least <= index.min() <= index.max() < count:
        raise ValueError(f"an index lies outside {least} to {count - 1}")
