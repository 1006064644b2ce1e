"""A small made-up week of VLBI-like normal equations and its reference frame: the samples.

Run `python -m neqsys.simulate.network samples` to write them again.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Texts
from neqsys.earth.ellipsoid import cartesian, local_axes
from neqsys.formats.sinex_write import write_equations, write_estimates
from neqsys.normals import kinds
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters

FIRST_DAY = np.datetime64("2024-01-07", "s")
FRAME_EPOCH = np.datetime64("2020-01-01", "s")
_DAY = np.timedelta64(86400, "s")
_DELAY_SIGMA_M = 0.01
_RAD_PER_MAS = np.pi / 648e6
_RAD_PER_MS = 7.292115e-8


@dataclass(frozen=True)
class Network:
    """The truth at the frame's epoch, and the analyst's a priori positions."""

    sites: Texts
    positions_m: Floats
    velocities_m_y: Floats
    apriori_m: Floats

    @classmethod
    def drawn(cls, random: np.random.Generator, count: int = 16) -> "Network":
        turn = np.arange(count)
        latitude = np.arcsin(0.9 * (1 - 2 * (turn + 0.5) / count))
        longitude = turn * np.pi * (3 - np.sqrt(5))
        positions = cartesian(longitude, latitude, random.uniform(0, 1500, count))
        drift = random.normal(0, [0.02, 0.02, 0.002], (count, 3))
        velocities = np.einsum("sij,si->sj", local_axes(positions), drift)
        apriori = np.round(positions + random.normal(0, 0.03, (count, 3)), 2)
        return cls(
            np.array([f"S{number:03d}" for number in turn + 1]), positions, velocities, apriori
        )

    def at(self, epoch: np.datetime64) -> Floats:
        years = (epoch - FRAME_EPOCH) / np.timedelta64(1, "s") / kinds.YEAR_S
        return np.asarray(self.positions_m + years * self.velocities_m_y)

    def metadata(self) -> Metadata:
        sites = pd.DataFrame({"site": self.sites, "point": "A", "domes": ""})
        sites["description"] = "Made-up station"
        return Metadata(agency="SIM", technique="R", tables={"sites": sites})


def session(network: Network, start: np.datetime64, random: np.random.Generator) -> NormalEquations:
    """A day of delays between pairs of stations. One station is down; the datum is free."""
    present = np.delete(np.arange(len(network.sites)), random.integers(len(network.sites)))
    sites, apriori = network.sites[present], network.apriori_m[present]
    times = {"epoch": start + _DAY // 2, "start": start, "end": start + _DAY}
    parameters = Parameters.joined(
        [
            Parameters.of(kinds.POSITIONS, sites[:, None], "A", "1", apriori=apriori, **times),
            Parameters.of("TROWET", sites, "A", "1", apriori=0.1, **times),
            Parameters.of(["XPO", "YPO", "UT"], "", "", "1", apriori=[130.0, 200.0, 8.0], **times),
        ]
    )
    truth = np.concatenate(
        [
            (network.at(start + _DAY // 2)[present] - apriori).ravel(),
            random.normal(0, 0.03, len(sites)),
            random.normal(0, [0.3, 0.3, 0.02]),
        ]
    )
    design = _delay_partials(apriori, random) / _DELAY_SIGMA_M
    observed = design @ truth + random.standard_normal(len(design))
    sums = (design.T @ design, design.T @ observed, float(observed @ observed), len(observed))
    return NormalEquations.of(parameters, *sums, metadata=network.metadata())


def _delay_partials(xyz_m: Floats, random: np.random.Generator, tries: int = 30_000) -> Floats:
    """Of -s·(x2 - x1) + wet2 / sin e2 - wet1 / sin e1, for sources s that both stations see."""
    count = len(xyz_m)
    source = random.standard_normal((tries, 3))
    source /= np.linalg.norm(source, axis=1, keepdims=True)
    pair = random.integers(count, size=(2, tries))
    sine = np.einsum("ki,pki->pk", source, local_axes(xyz_m)[:, 2][pair])
    seen = (sine > 0.1).all(axis=0) & (pair[0] != pair[1])
    source, pair, sine, rows = source[seen], pair[:, seen], sine[:, seen], np.arange(seen.sum())
    design = np.zeros((len(rows), 4 * count + 3))
    for end, sign in ((0, -1.0), (1, 1.0)):
        design[rows[:, None], 3 * pair[end, :, None] + np.arange(3)] = -sign * source
        design[rows, 3 * count + pair[end]] = sign / sine[end]
    # Polar motion and UT1 turn the baseline in space by (-yp, -xp, ωUT1).
    lever = -np.cross(xyz_m[pair[1]] - xyz_m[pair[0]], source)
    design[:, -3:] = lever[:, [1, 0, 2]] * [-_RAD_PER_MAS, -_RAD_PER_MAS, _RAD_PER_MS]
    return design


def reference_frame(network: Network, random: np.random.Generator) -> Estimates:
    """The truth with errors of 1 mm and 0.1 mm a year."""
    sigmas = np.tile(np.repeat([1e-3, 1e-4], 3), len(network.sites))
    values = np.hstack([network.positions_m, network.velocities_m_y]).ravel()
    values = values + sigmas * random.standard_normal(len(values))
    types = (*kinds.POSITIONS, *kinds.VELOCITIES)
    span = {"start": FRAME_EPOCH - 3650 * _DAY, "end": FIRST_DAY}
    parameters = Parameters.of(types, network.sites[:, None], "A", "1", epoch=FRAME_EPOCH, **span)
    return Estimates(parameters.with_columns(apriori=values), values, sigmas, network.metadata())


def write_samples(folder: Path, seed: int = 2024) -> None:
    """Seven days as week/day1.snx to day7.snx, and reference.snx."""
    random = np.random.default_rng(seed)
    network = Network.drawn(random)
    (folder / "week").mkdir(parents=True, exist_ok=True)
    write_estimates(reference_frame(network, random), folder / "reference.snx")
    for day in range(7):
        equations = session(network, FIRST_DAY + day * _DAY, random)
        write_equations(equations, folder / "week" / f"day{day + 1}.snx")


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
