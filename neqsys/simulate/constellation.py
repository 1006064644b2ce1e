"""The true orbits of the GPS satellites, and the elements that all satellites start from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S, EARTH_RADIUS_M, GM_EARTH
from neqsys.observe.antennas import Antenna
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.kepler import kepler_state
from neqsys.orbit.propagate import Trajectory, propagate
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.terms import CONSTANT, Term, gps_terms, pieces
from neqsys.simulate.scenario import Plane
from neqsys.simulate.world import World

_J2 = 1.0826e-3
_SCALE_SIGMA, _ACCELERATION_SIGMA_M_S2 = 0.02, 5e-10


@dataclass(frozen=True)
class MeanElements:
    """At the start of the scenario. Each day's orbit starts anew from them, so days are apart."""

    axis_m: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    perigee_rad: float
    latitude_rad: float
    """The mean argument of latitude."""

    @property
    def rate_rad_s(self) -> float:
        return float(np.sqrt(GM_EARTH / self.axis_m**3))

    def state(self, elapsed_s: float) -> Floats:
        """With the drift of the node that J2 causes, and its wave in the semi-major axis.

        Without that wave, two satellites of one mean axis would part by 100 km a day.
        """
        bulge = 1.5 * _J2 * (EARTH_RADIUS_M / self.axis_m) ** 2
        flown_rad, tilt = self.rate_rad_s * elapsed_s, self.inclination_rad
        u = self.latitude_rad + flown_rad
        return kepler_state(
            self.axis_m * (1 + bulge * np.sin(tilt) ** 2 * np.cos(2 * u)),
            self.eccentricity,
            tilt,
            self.node_rad - bulge * np.cos(tilt) * flown_rad,
            self.perigee_rad,
            u - self.perigee_rad,
        )


def unmodelled(world: World, name: str, sigma_m_s2: float, rate_rad_s: float) -> tuple[Term, ...]:
    """Random accelerations on three axes, new six times a revolution."""
    count = round(6 * DAY_S * rate_rad_s / (2 * np.pi)) if sigma_m_s2 else 0
    random = world.random("unmodelled", name)
    terms = pieces(CONSTANT, 0.0, DAY_S, count)
    return tuple(replace(term, value=random.normal(0, sigma_m_s2)) for term in terms)


def gps_orbits(world: World, antennas: Sequence[Antenna]) -> list[Trajectory]:
    """With radiation pressure and once-per-revolution terms that differ from the a priori ones."""
    orbits = []
    for antenna, elements in zip(antennas, _slots(world), strict=True):
        random = world.random("forces", antenna.prn)
        terms = tuple(
            replace(term, value=random.normal(1, _SCALE_SIGMA))
            if term.type == "SAT_RP"
            else replace(term, value=random.normal(0, _ACCELERATION_SIGMA_M_S2))
            for term in gps_terms("scale")
        )
        sigma_m_s2 = world.scenario.force_errors.gps_m_s2
        terms += unmodelled(world, antenna.prn, sigma_m_s2, elements.rate_rad_s)
        state, radiation = elements.state(world.elapsed_s), RadiationModel.gps(antenna.type)
        dynamics = Dynamics(antenna.prn, 0.0, state, terms, radiation)
        orbits.append(propagate(world.environment, dynamics, partials=False))
    return orbits


def _slots(world: World) -> Iterator[MeanElements]:
    """Evenly in each plane but for a few degrees, and staggered from one plane to the next."""
    gps = world.scenario.gps
    nodes_deg = (25 + 360 * number / gps.planes for number in range(gps.planes))
    usual = [Plane(count=gps.per_plane, node_deg=node_deg) for node_deg in nodes_deg]
    for number, plane in enumerate([*usual, *gps.extra_planes]):
        random = world.scenario.random("plane", number)
        for slot in range(plane.count):
            turns = (slot + number / gps.planes) / plane.count + random.normal(0, 0.005)
            yield MeanElements(
                plane.axis_m,
                plane.eccentricity,
                np.radians(plane.inclination_deg),
                np.radians(plane.node_deg),
                random.uniform(0, 2 * np.pi),
                2 * np.pi * turns,
            )
