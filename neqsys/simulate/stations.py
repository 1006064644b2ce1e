"""The ground network: where the stations are, and what stands on them."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.ellipsoid import axes_at, cartesian, spherical
from neqsys.earth.loading import OceanLoading
from neqsys.errors import InputError, listed
from neqsys.observe.receivers import Station
from neqsys.simulate.equipment import GROUND_ANTENNAS
from neqsys.simulate.scenario import Scenario, Stations

Place = tuple[float, float, float]
"""Longitude and latitude in radians, and height in metres."""

_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))
# The size of each main tide beside M2, and of the horizontal beside the vertical.
_TIDE_SIZES = np.array([1, 0.35, 0.2, 0.1, 0.55, 0.4, 0.18, 0.08, 0.05, 0.03, 0.02])
_AXIS_SIZES_M = np.array([[0.015], [0.003], [0.003]])


@dataclass(frozen=True, eq=False)
class Marker:
    name: str
    domes: str
    true_m: Floats
    apriori_m: Floats
    loading: OceanLoading | None


@dataclass(frozen=True, eq=False)
class Site:
    marker: Marker
    station: Station
    civil_code: bool


def marker(scenario: Scenario, name: str, domes: str, place: Place) -> Marker:
    """A point with the scenario's planted shift in its truth, and its errors in the a priori."""
    random, apriori = scenario.random("marker", name), scenario.apriori
    known_m = np.round(cartesian(*place), 4)
    error_m = random.normal(apriori.station_shift_m, apriori.station_sigma_m)
    amplitude_m = np.round(_AXIS_SIZES_M * _TIDE_SIZES * random.uniform(0.2, 1.5), 5)
    lag_deg = np.round(random.uniform(-150, 150, (3, 1)) + random.uniform(-20, 20, (3, 11)), 1)
    loading = OceanLoading(name, amplitude_m, np.radians(lag_deg), *place[:2])
    true_m, loaded = known_m + scenario.planted.network_shift_m, scenario.stations.ocean_loading
    return Marker(name, domes, true_m, known_m + error_m, loading if loaded else None)


def spread(count: int, centre_deg: tuple[float, float], radius_deg: float) -> Floats:
    """(count, 2): longitudes and latitudes in radians, on an equal-area spiral over a cap."""
    number = np.arange(count)
    up = 1 - (1 - np.cos(np.radians(radius_deg))) * (number + 0.5) / count
    aside, turn = np.sqrt(1 - up**2), _GOLDEN_ANGLE_RAD * number
    local = np.column_stack([aside * np.cos(turn), aside * np.sin(turn), up])
    return np.column_stack(spherical(local @ axes_at(*np.radians(centre_deg)))[:2])


def _laid_out(stations: Stations) -> Floats:
    if stations.layout == "mesh":
        mesh = np.meshgrid(np.arange(0, 360, 30), np.arange(-60, 61, 30))
        return np.radians(np.reshape(mesh, (2, -1)).T)
    count = stations.count if stations.layout == "even" else 0
    return spread(count, stations.centre_deg, stations.radius_deg)


def sites(scenario: Scenario) -> list[Site]:
    """The stations S001, S002 and so on of the layout, then those given by name."""
    places: dict[str, Place] = {
        f"S{number:03}": (longitude, latitude, scenario.random("height", number).uniform(20, 1200))
        for number, (longitude, latitude) in enumerate(
            _laid_out(scenario.stations).tolist(), start=1
        )
    }
    given = scenario.stations.sites
    if twice := (places.keys() & given.keys()) | ({*places, *given} & scenario.satellites.keys()):
        raise InputError(f"the scenario uses the name {listed(sorted(twice))} twice.")
    places |= {name: (np.radians(lon), np.radians(lat), h) for name, (lon, lat, h) in given.items()}
    names = {*places, *scenario.satellites}
    if absent := [gap.of for gap in scenario.faults.gaps if gap.of and gap.of not in names]:
        raise InputError(
            f"faults.gaps names {absent[0]}, but there are only {listed(sorted(names))}."
        )
    return [
        _site(scenario, number, name, place)
        for number, (name, place) in enumerate(places.items(), start=1)
    ]


def _site(scenario: Scenario, number: int, name: str, place: Place) -> Site:
    random, point = (
        scenario.random("site", name),
        marker(scenario, name, f"{90000 + number}M001", place),
    )
    up, north, east = np.round(random.uniform([0, -0.01, -0.01], [0.3, 0.01, 0.01]), 4).tolist()
    antenna = GROUND_ANTENNAS[number % len(GROUND_ANTENNAS)]
    civil_code = bool(random.uniform() < scenario.stations.civil_code_share)
    return Site(point, Station(name, antenna, (up, north, east), point.loading), civil_code)
