"""What changes while an arc is adjusted, and which part of it a stage may change."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from neqsys.arc.clocks import choose_reference
from neqsys.arc.links import Links
from neqsys.arc.observed import first_clocks_m
from neqsys.arc.setup import Arc
from neqsys.arrays import Floats, Mask
from neqsys.errors import InputError, listed, suggest
from neqsys.observe.ranges import Tracks
from neqsys.orbit.propagate import Trajectory


@dataclass(frozen=True)
class Stage:
    """One adjustment of the arc. Without the ground data, GPS orbits and clocks are held."""

    name: str
    ground: bool = False
    onboard: bool = False
    kband: bool = False
    slr: bool = False
    gravity: bool = False
    screened: tuple[str, ...] = ()
    """The observation types in which it looks for outliers."""
    preliminary: bool = False
    """Only its values and its outliers are passed on, not its equations."""

    @property
    def screens_gps(self) -> bool:
        return any(kind.endswith(("code", "phase")) for kind in self.screened)


@dataclass(frozen=True, eq=False)
class State:
    """The present values, and which observations are accepted."""

    values: Floats
    """Of the layout's parameters. Ambiguities are linear, and always estimated from zero."""
    orbits: Mapping[str, Trajectory]
    """The last integration of each orbit that a stage has estimated, perhaps for older values."""
    sky: Tracks
    receiver_clock_m: Floats
    """(epochs, receivers)"""
    satellite_clock_m: Floats
    """(epochs, satellites)"""
    clock_known: Mask
    """(epochs, satellites): the clock is good enough to be held fixed."""
    reference: int | None
    """The station whose clock is not corrected, if satellite clocks are estimated."""
    pass_starts: Mask
    accepted: Mask
    """(2, links): code and phase."""
    accepted_rows: Mapping[tuple[str, int], Mask] = field(default_factory=dict)
    """For each K-band pair and laser target, by kind and number. What is not here is accepted."""
    variances: Mapping[str, float] = field(default_factory=dict)
    """By observation type: what its weights are divided by."""


def first_state(arc: Arc) -> State:
    receiver_m, satellite_m = first_clocks_m(arc.observed, arc.scene, arc.product_clocks_m)
    estimated = arc.settings.clocks == "estimate"
    return State(
        arc.layout.parameters.apriori,
        {},
        arc.scene.sky,
        receiver_m,
        satellite_m,
        np.isfinite(arc.product_clocks_m),
        _reference(arc, receiver_m) if estimated else None,
        arc.observed.pass_starts,
        np.ones((2, len(arc.observed.links)), dtype=bool),
    )


def _reference(arc: Arc, clocks_m: Floats) -> int:
    names = [site.name for site in arc.sites]
    if wanted := arc.settings.gps.reference_clock:
        if wanted.upper()[:4] not in names:
            hint = suggest(wanted, names) or f" The stations are {listed(names)}."
            raise InputError(f"the reference clock {wanted} is no station of this arc.{hint}")
        return names.index(wanted.upper()[:4])
    rows = arc.observed.links[: arc.observed.ground_count]
    zero, one = np.zeros(len(rows)), np.ones(len(rows))
    links = Links(arc.shape, rows.epoch, rows.receiver, rows.satellite, zero, zero, one, zero)
    return choose_reference(links, np.arange(arc.shape[1]) < len(names), clocks_m)
