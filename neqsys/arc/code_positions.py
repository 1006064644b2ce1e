"""Where a receiver is, to a few metres, from its code observations alone."""

from dataclasses import dataclass

import numpy as np

from neqsys.arc.intervals import node_shares
from neqsys.arc.products import Products
from neqsys.arc.tracking import Tracking
from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import EARTH_RADIUS_M
from neqsys.earth.time import Epochs
from neqsys.observe.ranges import Links, Tracks, ranges

IN_ORBIT_M = EARTH_RADIUS_M + 100e3
_LOWEST_SINE = np.sin(np.radians(10))
_ZENITH_DELAY_M, _SCALE_HEIGHT_M = 2.4, 8000.0
_LARGEST_RESIDUAL_M, _LARGEST_DILUTION = 30.0, 20.0


@dataclass(frozen=True, eq=False)
class CodePositions:
    """Earth-fixed positions of the antenna at the epochs where it could be placed."""

    epochs: Epochs
    position_m: Floats

    @property
    def in_orbit(self) -> bool:
        return bool(np.median(np.linalg.norm(self.position_m, axis=1)) > IN_ORBIT_M)

    @property
    def median_m(self) -> Floats:
        return np.asarray(np.median(self.position_m, axis=0))


def code_positions(
    tracking: Tracking, products: Products, day: np.datetime64, most_epochs: int
) -> CodePositions:
    """A position and a clock for each epoch, by least squares from no starting value.

    Epochs with a large residual or a poor geometry are left out.
    """
    times = np.unique(tracking.time)
    times = times[:: -(-len(times) // most_epochs) or 1]
    epochs, orbits = Epochs.of(times, day), products.orbits
    columns = np.arange(len(orbits.satellites))[:, None]
    sky = Tracks.earth_fixed(*orbits.state(columns, epochs), products.models.rotation.rate_rad_s)
    nodes, shares = node_shares(len(products.rough_clocks_m), epochs.seconds)
    clocks_m = (shares[..., None] * products.rough_clocks_m[nodes]).sum(axis=1)

    rows = tracking.select(np.isin(tracking.time, times))
    links = Links(
        np.searchsorted(times, rows.time), np.zeros(len(rows), int), orbits.columns(rows.satellite)
    )
    code_m = rows.code_m + clocks_m[links.epoch, links.satellite]
    known = (links.satellite >= 0) & np.isfinite(
        code_m + sky.position_m[links.satellite, links.epoch, 0]
    )
    position_m, good = _solved(links[known], code_m[known], sky)
    return CodePositions(epochs[good], position_m[good])


def _solved(links: Links, code_m: Floats, sky: Tracks) -> tuple[Floats, Mask]:
    count = sky.position_m.shape[1]
    overhead = _sums(links.epoch, sky.position_m[links.satellite, links.epoch], count)
    length = np.linalg.norm(overhead, axis=1, keepdims=True).clip(1.0)
    state = np.hstack([EARTH_RADIUS_M * overhead / length, np.zeros((count, 1))])
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for round_ in range(7):
            design, reduced_m, weight = _linearised(links, code_m, sky, state, near=round_ > 3)
            weighted = design * weight[:, None]
            matrix = _sums(links.epoch, weighted[:, :, None] * design[:, None], count)
            cofactor = np.linalg.inv(matrix + 1e-9 * np.eye(4))
            step = np.einsum(
                "eij,ej->ei", cofactor, _sums(links.epoch, weighted * reduced_m[:, None], count)
            )
            state += step.clip(-2e7, 2e7)
    residual_m = reduced_m - np.vecdot(design, step[links.epoch])
    good = np.bincount(links.epoch, weight * (np.abs(residual_m) > _LARGEST_RESIDUAL_M), count) == 0
    good &= (np.einsum("eii->e", cofactor) < _LARGEST_DILUTION**2) & (
        np.abs(step).max(axis=1) < 100
    )
    checked = good & (np.bincount(links.epoch, weight, count) > 4)
    return state[:, :3], checked if checked.any() else good


def _linearised(
    links: Links, code_m: Floats, sky: Tracks, state: Floats, near: bool
) -> tuple[Floats, Floats, Floats]:
    """Partials, observed minus computed, and weights. Once `near`, the troposphere counts."""
    receiver = Tracks(state[None, :, :3], np.zeros((1, len(state), 3)))
    path = ranges(links, sky, receiver, state[None, :, 3])
    reduced_m = code_m - path.range_m - state[links.epoch, 3]
    used = np.isfinite(reduced_m)
    if near:
        position_m = state[links.epoch, :3]
        radius_m = np.linalg.norm(position_m, axis=1)
        sine = np.vecdot(position_m, path.direction) / radius_m
        height_m = radius_m - EARTH_RADIUS_M * (1 - (position_m[:, 2] / radius_m) ** 2 / 298.257)
        zenith_m = _ZENITH_DELAY_M * np.exp(-height_m.clip(0) / _SCALE_HEIGHT_M)
        reduced_m -= zenith_m / np.fmax(sine, _LOWEST_SINE)
        used &= (sine > _LOWEST_SINE) | (radius_m > IN_ORBIT_M)
    design = np.hstack([-path.direction, np.ones((len(links), 1))])
    return np.nan_to_num(design), np.where(used, reduced_m, 0.0), used.astype(float)


def _sums(groups: Integers, values: Floats, count: int) -> Floats:
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, groups, values)
    return total
