"""Laser stations, and their normal points to the low satellites."""

from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ellipsoid import local_axes
from neqsys.earth.time import Epochs
from neqsys.observe.normal_points import NormalPoints, join_normal_points
from neqsys.observe.slr import Reflector, laser_ranges
from neqsys.simulate.low import Flight
from neqsys.simulate.stations import Marker, marker, spread
from neqsys.simulate.world import World

TELESCOPE_HEIGHT_M = 2.6
_WAVELENGTH_M, _HEIGHT_M = 532e-9, 300.0
_PRESSURE_HPA, _TEMPERATURE_K, _HUMIDITY = 978.0, 285.0, 0.6


@dataclass(frozen=True, eq=False)
class LaserTracking:
    """The telescopes stand straight above their markers, in fair and steady weather."""

    markers: list[Marker]
    points: NormalPoints


def laser_tracking(world: World, flights: list[Flight]) -> LaserTracking:
    """The stations 7001, 7002 and so on range to every pass, by day and by night."""
    places = spread(world.scenario.slr.stations, (115.0, -29.0), 180.0)
    markers = [
        marker(world.scenario, str(7000 + number), f"{92000 + number}S001", (lon, lat, _HEIGHT_M))
        for number, (lon, lat) in enumerate(places.tolist(), start=1)
    ]
    points = [_points(world, markers, flight) for flight in flights]
    return LaserTracking(markers, join_normal_points(points))


def _points(world: World, markers: list[Marker], flight: Flight) -> NormalPoints:
    slr, rotation = world.scenario.slr, world.rotation

    def orbit_m(epochs: Epochs) -> Floats:
        return flight.orbit.state(epochs.since(world.environment.origin))[0]

    def offset_m(epochs: Epochs) -> Floats:
        return np.asarray(flight.axes(epochs) @ flight.design.reflector_offset_m)

    epochs, markers_m = world.epochs(slr.step_s), np.array([one.true_m for one in markers])
    lines_m = rotation.to_terrestrial(epochs, orbit_m(epochs))[:, None] - markers_m
    up = local_axes(markers_m)[:, 2]
    sine = np.vecdot(lines_m, up) / np.linalg.norm(lines_m, axis=-1)
    epoch, station = np.nonzero(sine > np.sin(np.radians(slr.elevation_mask_deg)))
    count = len(epoch)
    points = NormalPoints(
        epochs.times[epoch],
        np.array([one.name for one in markers])[station],
        np.full(count, flight.name),
        np.zeros(count),
        *np.outer([_WAVELENGTH_M, _PRESSURE_HPA, _TEMPERATURE_K, _HUMIDITY], np.ones(count)),
        *np.zeros((2, count), dtype=bool),
    )
    if not count:
        return points
    tides_m = station_displacement_m(markers_m, epochs, rotation, [one.loading for one in markers])
    telescopes_m = (markers_m + TELESCOPE_HEIGHT_M * up + tides_m)[epoch, station]
    true = laser_ranges(points, telescopes_m, orbit_m, rotation, Reflector(offset_m=offset_m))
    noise_m = world.random("laser", flight.name).normal(0, world.scenario.noise.slr_m, count)
    return replace(points, range_m=true.range_m + noise_m)
