"""Clocks and residuals of GPS links, recovered after the other parameters are solved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arc.clocks import ClockFit, ClockNetwork
from neqsys.arc.links import Design, Links, OrbitPartials
from neqsys.arrays import Floats, Integers
from sinex.jit import compiled


@dataclass(frozen=True)
class Residuals:
    """Observed minus adjusted, also without weight; NaN where the clocks are not known."""

    code_m: Floats
    phase_m: Floats
    clocks: ClockFit


def recover(links: Links, design: Design, network: ClockNetwork, dx: Floats) -> Residuals:
    """The clocks that belong to the corrections dx, and the residuals that are left."""
    design.check(links)
    if dx.shape != (design.size,):
        raise ValueError(f"expected {design.size} corrections, found {dx.shape}")
    # Column -1 picks the zero.
    padded = np.append(dx, 0.0)
    change_m = _dot(design.partials, padded[design.columns], links.epoch, links.receiver)
    for orbits, body, count, partials in _sides(links, design):
        moved = np.zeros((links.shape[0], count, 3))
        for index, orbit in orbits.items():
            moved[:, index] = orbit.partials @ dx[orbit.columns]
        change_m += _dot(partials, moved, links.epoch, body)
    code_m, phase_m = links.code_m - change_m, links.phase_m - change_m - padded[design.ambiguity]
    clocks = network.fit(replace(links, code_m=code_m, phase_m=phase_m))
    clocks_m = np.where(network.joined(links), clocks.on(links), np.nan)
    return Residuals(code_m - clocks_m, phase_m - clocks_m, clocks)


def right_hand_side(links: Links, design: Design, residuals: Residuals) -> Floats:
    """AᵀW v, which equals b - N dx for the dx of the residuals, without forming N."""
    design.check(links)
    phase = links.phase_weight * np.nan_to_num(residuals.phase_m)
    both = links.code_weight * np.nan_to_num(residuals.code_m) + phase
    sums = np.zeros(design.columns.shape)
    _add_weighted(sums, design.partials, both, links.epoch, links.receiver)
    vector = np.zeros(design.size + 1)
    np.add.at(vector, design.ambiguity, phase)
    np.add.at(vector, design.columns.ravel(), sums.ravel())
    for orbits, body, count, partials in _sides(links, design):
        sums = np.zeros((links.shape[0], count, 3))
        _add_weighted(sums, partials, both, links.epoch, body)
        for index, orbit in orbits.items():
            np.add.at(vector, orbit.columns, np.tensordot(sums[:, index], orbit.partials, axes=2))
    return vector[:-1]


def _sides(
    links: Links, design: Design
) -> list[tuple[Mapping[int, OrbitPartials], Integers, int, Floats]]:
    """For each end with orbits: these, each link's index, their number, and ∂range/∂state."""
    sides = []
    if design.line_of_sight is not None and design.satellite_orbits:
        sides.append(
            (design.satellite_orbits, links.satellite, links.shape[2], design.line_of_sight)
        )
    if design.line_of_sight is not None and design.receiver_orbits:
        sides.append(
            (design.receiver_orbits, links.receiver, links.shape[1], -design.line_of_sight)
        )
    return sides


@compiled
def _dot(partials: Floats, table: Floats, epoch: Integers, body: Integers) -> Floats:
    sums = np.zeros(len(partials))
    for link in range(len(partials)):
        for kind in range(partials.shape[1]):
            sums[link] += partials[link, kind] * table[epoch[link], body[link], kind]
    return sums


@compiled
def _add_weighted(
    table: Floats, partials: Floats, factor: Floats, epoch: Integers, body: Integers
) -> None:
    for link in range(len(partials)):
        for kind in range(partials.shape[1]):
            table[epoch[link], body[link], kind] += factor[link] * partials[link, kind]
