"""The two-way laser range between a station and a satellite, computed in the celestial frame."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import GM_EARTH, SPEED_OF_LIGHT_M_S
from neqsys.earth.ellipsoid import axes_at, geodetic
from neqsys.earth.optical import optical_mapping, optical_zenith_delays_m
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import vapour_pressure_hpa
from neqsys.observe.normal_points import NormalPoints

CelestialPath = Callable[[Epochs], Floats]
"""Gives celestial vectors (n, 3) in metres at n epochs, and NaN where it has none."""

# Each round cuts the error of the light time by v/c, so the third is exact.
_LIGHT_TIME_ROUNDS = 3
_LOWEST_MAPPED_SINE = 0.03


@dataclass(frozen=True, eq=False)
class Reflector:
    """Where a satellite returns the light, relative to its centre of mass.

    `toward_station_m` is the centre-of-mass correction of a sphere, or the range correction of
    an array. `offset_m` leads from the centre of mass to an array, and so follows the attitude.
    """

    toward_station_m: float = 0.0
    offset_m: CelestialPath | None = None


@dataclass(frozen=True, eq=False)
class LaserRanges:
    """Computed values, NaN where the orbit is. The partial for a range bias is 1."""

    range_m: Floats
    bounce: Epochs
    satellite_partials: Floats
    """(n, 3), for the celestial position at the bounce."""
    station_partials: Floats
    """(n, 3), for the terrestrial coordinates."""
    elevation_rad: Floats


def laser_ranges(
    points: NormalPoints,
    stations_m: Floats,
    orbit: CelestialPath,
    rotation: EarthRotation,
    reflector: Reflector,
) -> LaserRanges:
    """(|r(t₁) - R(t₀)| + |r(t₁) - R(t₂)|) / 2 + troposphere + relativity - reflector.

    `stations_m` (n, 3) is the telescope's reference point at each epoch, tides included. The
    pulse leaves at t₀, bounces at t₁ and is back at t₂. The partials leave out terms of v/c.
    """
    sent = Epochs.of(points.times)
    start_m, up_s = rotation.to_celestial(sent, stations_m), np.zeros(len(points))
    for _ in range(_LIGHT_TIME_ROUNDS):
        bounce = sent.shifted(up_s)
        satellite_m = orbit(bounce)
        up_s = np.nan_to_num(_length(satellite_m - start_m)) / SPEED_OF_LIGHT_M_S
    # The way down is as long as the way up within 100 m, in which a station moves by 0.1 mm.
    end_m = rotation.to_celestial(bounce.shifted(up_s), stations_m)
    down_s = np.nan_to_num(_length(satellite_m - end_m)) / SPEED_OF_LIGHT_M_S
    end_m = rotation.to_celestial(bounce.shifted(down_s), stations_m)

    legs_m = satellite_m - np.stack([start_m, end_m])
    distance_m = _length(legs_m).mean(axis=0)
    direction = (legs_m / _length(legs_m)[..., None]).mean(axis=0)
    terrestrial = rotation.to_terrestrial(bounce, direction)
    longitude, latitude, height_m = geodetic(stations_m)
    sine = np.clip(np.vecdot(terrestrial, axes_at(longitude, latitude)[:, 2]), -1, 1)

    reflector_m = np.full(len(points), -reflector.toward_station_m)
    if reflector.offset_m is not None:
        reflector_m += np.vecdot(direction, reflector.offset_m(bounce))
    range_m = distance_m + _shapiro_m(_length(start_m) + _length(satellite_m), distance_m)
    range_m += np.where(points.centre_of_mass_applied, 0, reflector_m)
    range_m += np.where(points.troposphere_applied, 0, _delay_m(points, latitude, height_m, sine))
    return LaserRanges(range_m, bounce, direction, -terrestrial, np.arcsin(sine))


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _shapiro_m(radii_m: Floats, distance_m: Floats) -> Floats:
    """2 GM/c² ln((r + R + ρ) / (r + R - ρ)), IERS Conventions (2010), 11.17."""
    ratio = (radii_m + distance_m) / (radii_m - distance_m)
    return np.asarray(2 * GM_EARTH / SPEED_OF_LIGHT_M_S**2 * np.log(ratio))


def _delay_m(points: NormalPoints, latitude: Floats, height_m: Floats, sine: Floats) -> Floats:
    vapour_hpa = vapour_pressure_hpa(points.temperature_k, points.relative_humidity)
    dry_m, wet_m = optical_zenith_delays_m(
        latitude, height_m, points.pressure_hpa, vapour_hpa, points.wavelength_m
    )
    # A poor first orbit may put a point below the horizon, where the mapping has poles.
    sine = np.maximum(sine, _LOWEST_MAPPED_SINE)
    return (dry_m + wet_m) * optical_mapping(latitude, height_m, points.temperature_k, sine)
