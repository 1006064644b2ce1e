"""Everything that is simulated for one day, before it is written."""

import datetime
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.time import Epochs
from neqsys.observe.grace import KBandRanging
from neqsys.observe.ranges import Tracks
from neqsys.observe.receivers import Spacecraft
from neqsys.observe.records import Receiver, Vector
from neqsys.orbit.propagate import Trajectory
from neqsys.simulate.constellation import gps_orbits
from neqsys.simulate.equipment import ONBOARD_ANTENNA, civil_code_biases, transmitters
from neqsys.simulate.laser import LaserTracking, laser_tracking
from neqsys.simulate.low import Flight, flights
from neqsys.simulate.ranging import kband_ranging
from neqsys.simulate.scenario import Scenario
from neqsys.simulate.signals import satellite_clock_s
from neqsys.simulate.stations import Site, sites
from neqsys.simulate.tracking import Sky, Tracker
from neqsys.simulate.world import World

_RECEIVER_TYPE = "SIMULATED"


@dataclass(frozen=True, eq=False)
class Day:
    """The GPS observations are large, so `tracking.track` makes them from this as needed."""

    world: World
    sites: list[Site]
    gps_orbits: list[Trajectory]
    flights: list[Flight]
    sky: Sky
    kband: KBandRanging | None
    laser: LaserTracking | None

    @classmethod
    def of(cls, scenario: Scenario, date: datetime.date) -> "Day":
        network, world = sites(scenario), World.on(scenario, date)
        antennas, epochs = transmitters(world), world.epochs(scenario.gps.step_s)
        orbits, names = gps_orbits(world, antennas), tuple(one.prn for one in antennas)
        clocks_s = np.array([satellite_clock_s(world, name, epochs.seconds) for name in names])
        biases = civil_code_biases(world, names)
        sky = Sky(epochs, antennas, _tracks(world, orbits, epochs), clocks_s, biases)
        low = {flight.name: flight for flight in flights(world)}
        pair = [low[name] for name in scenario.kband.between]
        ranging = kband_ranging(world, *pair) if pair else None
        laser = laser_tracking(world, list(low.values())) if scenario.slr.stations else None
        return cls(world, network, orbits, list(low.values()), sky, ranging, laser)

    @property
    def trackers(self) -> list[Tracker]:
        return [*map(self._on_ground, self.sites), *map(self._in_orbit, self.flights)]

    def _on_ground(self, site: Site) -> Tracker:
        station, count = site.station, len(self.sky.epochs)
        header = Receiver(
            station.name,
            domes=site.marker.domes,
            receiver_type=_RECEIVER_TYPE,
            antenna_type=station.antenna.type if station.antenna else "",
            position_m=_vector(np.round(site.marker.apriori_m)),
            eccentricity_une_m=station.eccentricity_une_m,
        )
        track = Tracks.on_ground(site.marker.true_m[None], count, self.world.rotation.rate_rad_s)
        return Tracker(station, header, track, site.civil_code)

    def _in_orbit(self, flight: Flight) -> Tracker:
        epochs, offset_m = self.sky.epochs, flight.design.antenna_offset_m
        craft = Spacecraft(flight.name, offset_m, ONBOARD_ANTENNA, flight.axes(epochs))
        header = Receiver(
            flight.name,
            receiver_type=_RECEIVER_TYPE,
            antenna_type=ONBOARD_ANTENNA.type,
            spaceborne=True,
            antenna_body_m=offset_m,
        )
        return Tracker(craft, header, _tracks(self.world, [flight.orbit], epochs))


def _vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


def _tracks(world: World, orbits: list[Trajectory], epochs: Epochs) -> Tracks:
    states = np.stack([orbit.state(epochs.seconds) for orbit in orbits], axis=1)
    return Tracks(*world.rotation.to_terrestrial(epochs, states))
