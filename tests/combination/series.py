"""Series of station solutions with known motion, written apart from the code that combines them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from tests.normals.systems import XYZ, codes, globe

EPOCH = np.datetime64("2015-01-01", "s")
YEAR = np.timedelta64(31_557_600, "s")
VEL = ("VELX", "VELY", "VELZ")
MAS = np.pi / 648e6


def at(years):
    return EPOCH + np.timedelta64(round(years * 31_557_600), "s")


def east_north_up(xyz):
    """On a sphere, which is within 0.2 degrees of the ellipsoid's."""
    up = xyz / np.linalg.norm(xyz)
    east = np.cross([0, 0, 1], up) / np.hypot(*up[:2])
    return np.array([east, np.cross(up, east), up])


def transformed(xyz, helmert):
    """T + D x + R × x from mm, ppb and mas."""
    return helmert[:3] / 1e3 + helmert[3] * 1e-9 * xyz + np.cross(helmert[4:] * MAS, xyz)


def solution(parameters, values, covariance, name="", free=None, **about):
    """A solution with its covariance, as free equations; `free` are motions that it cannot see."""
    weight = np.linalg.inv(covariance)
    if free is not None:
        pull = weight @ free
        weight = weight - pull @ np.linalg.solve(free.T @ pull, pull.T)
    metadata = Metadata(name=name, **about)
    stated = Estimates(parameters, values, np.sqrt(covariance.diagonal()), metadata)
    rhs = weight @ (values - parameters.apriori)
    return NormalEquations.of(parameters, weight, rhs, metadata=metadata, stated=stated)


def station_table(sites, xyz, years, numbers="1"):
    time, day = at(years), np.timedelta64(43200, "s")
    numbers = np.reshape(numbers, (-1, 1))
    return Parameters.of(
        XYZ, sites[:, None], "A", numbers, epoch=time, start=time - day, end=time + day, apriori=xyz
    )


def breaks(*rows):
    """A list of discontinuities from (site, kind, years of each break)."""
    segments = []
    for site, kind, *years in rows:
        bounds = [np.datetime64("NaT", "s"), *map(at, years), np.datetime64("NaT", "s")]
        for n in range(len(years) + 1):
            segments.append((site, "A", str(n + 1), "P", bounds[n], bounds[n + 1], kind, ""))
    names = ["site", "point", "solution", "technique", "start", "end", "kind", "reason"]
    return pd.DataFrame(segments, columns=names)


@dataclass
class World:
    """`jumps` and `kinks` are (station, years, vector), and `waves` of shape (4, stations, 3)."""

    count: int = 10
    seed: int = 0
    letter: str = "S"
    jumps: list = field(default_factory=list)
    kinks: list = field(default_factory=list)
    waves: np.ndarray | None = None

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.sites, self.xyz = codes(self.count, self.letter), globe(self.count, self.seed)
        self.velocities = self.random.normal(0, 0.02, (self.count, 3))
        mixing = np.eye(3 * self.count) + 0.1 * self.random.standard_normal((3 * self.count,) * 2)
        self.covariance = 2e-3**2 * mixing @ mixing.T

    def positions(self, years, seasons=True):
        xyz = self.xyz + years * self.velocities
        for station, when, step in self.jumps:
            xyz[station] += (years > when) * np.array(step)
        for station, when, change in self.kinks:
            xyz[station] += max(years - when, 0) * np.array(change)
        if self.waves is not None and seasons:
            angle = 2 * np.pi * ((at(years) - np.datetime64("2000-01-01")) / YEAR)
            shapes = [np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
            xyz += np.tensordot(shapes, self.waves, 1)
        return xyz

    def observed(self, years, noise=1.0, present=None, add=0.0, free=False, numbers="1", **about):
        present = np.arange(self.count) if present is None else np.asarray(present)
        rows = (3 * present[:, None] + np.arange(3)).ravel()
        covariance = self.covariance[np.ix_(rows, rows)]
        error = noise * np.linalg.cholesky(covariance) @ self.random.standard_normal(len(rows))
        values = (self.positions(years) + add)[present].ravel() + error
        xyz = self.xyz[present]
        parameters = station_table(self.sites[present], xyz, years, numbers)
        motions = np.column_stack([transformed(xyz, unit).ravel() for unit in np.eye(7)])
        about.setdefault("name", f"{self.letter}{years:.3f}")
        return solution(parameters, values, covariance, free=motions if free else None, **about)

    def frame(self):
        """The linear truth of the first segments, with the seasonal terms if there are any."""
        types, values = (*XYZ, *VEL), np.hstack([self.xyz, self.velocities])
        if self.waves is not None:
            types += tuple(f"A{n}{w}{axis}" for n in "12" for w in ("COS", "SIN") for axis in "XYZ")
            values = np.hstack([values, *self.waves])
        rows = Parameters.of(types, self.sites[:, None], "A", "1", epoch=EPOCH, apriori=values)
        return Estimates(rows, values.ravel(), np.full(len(rows), 1e-4), Metadata(name="truth"))


def pick(solution, pattern):
    """The values and sigmas of the parameters that match."""
    rows = solution.parameters.select(pattern)
    return solution.values[rows], solution.sigmas[rows]


def normalised(solution, pattern, truth):
    values, sigmas = pick(solution, pattern)
    return (values - np.ravel(truth)) / sigmas
