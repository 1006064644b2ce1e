"""Normal points of satellite laser ranging, and the satellites that they are taken to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from neqsys.arrays import Floats, Integers, Mask, Texts, Times
from neqsys.errors import warn

ILRS_NAMES = {
    "lageos1": "L51",
    "lageos2": "L52",
    "etalon1": "L53",
    "etalon2": "L54",
    "gracea": "GRCA",
    "graceb": "GRCB",
    "gracefo1": "GRCC",
    "gracefo2": "GRCD",
}
"""Our names for the ILRS's targets. Any other keeps its own, in upper case."""


@dataclass(frozen=True)
class Sphere:
    """A geodetic satellite. Light returns from `centre_of_mass_m` in front of its centre."""

    centre_of_mass_m: float
    diameter_m: float
    mass_kg: float
    reflectivity: float

    @property
    def area_to_mass_m2_kg(self) -> float:
        return math.pi * self.diameter_m**2 / 4 / self.mass_kg


SPHERES = {
    "L51": Sphere(0.251, 0.6, 406.965, 1.13),
    "L52": Sphere(0.251, 0.6, 405.38, 1.13),
    "L53": Sphere(0.576, 1.294, 1415.0, 1.25),
    "L54": Sphere(0.576, 1.294, 1415.0, 1.25),
}
"""The spheres that fly above the atmosphere, with the ILRS's standard corrections."""


@dataclass(frozen=True, eq=False)
class NormalPoints:
    """Two-way ranges, one item of each array a point."""

    times: Times
    """When the pulse left the station, in GPS time."""
    sites: Texts
    """Four-digit pad numbers, which are the site codes in SINEX."""
    satellites: Texts
    range_m: Floats
    """Half the time of flight, times the speed of light."""
    wavelength_m: Floats
    pressure_hpa: Floats
    temperature_k: Floats
    relative_humidity: Floats
    """From 0 to 1."""
    troposphere_applied: Mask
    centre_of_mass_applied: Mask
    """Whether the station has already taken the correction into the range."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Integers | Mask | slice) -> "NormalPoints":
        return NormalPoints(*(getattr(self, column.name)[rows] for column in fields(self)))


def satellite_name(target: str) -> str:
    """Our name for a target as CRD and CPF files spell it."""
    return ILRS_NAMES.get(target.lower().replace("-", ""), target.upper())


def join_normal_points(parts: Sequence[NormalPoints]) -> NormalPoints:
    """All points in the order of time. Of a point that is given twice, the last is kept."""
    columns = ([getattr(part, column.name) for part in parts] for column in fields(NormalPoints))
    points = NormalPoints(*map(np.concatenate, columns))[::-1]
    keys = np.rec.fromarrays([points.times, points.sites, points.satellites, points.wavelength_m])
    distinct = np.unique(keys, return_index=True)[1]
    if repeats := len(points) - len(distinct):
        warn(f"{repeats} normal points are given twice: the last of each is used.")
    return points[distinct]
