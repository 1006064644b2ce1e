"""Geodetic coordinates and local axes on the GRS80 ellipsoid."""

import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats
from neqsys.earth.constants import GRS80_FLATTENING, GRS80_RADIUS_M

_ECCENTRICITY2 = GRS80_FLATTENING * (2 - GRS80_FLATTENING)


def geodetic(xyz_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Longitude (rad, -π to π), latitude (rad) and height (m) of points of shape (..., 3).

    Bowring's iteration on the reduced latitude. Two rounds reach round-off from far below the
    surface out to the Moon.
    """
    x, y, z = np.moveaxis(np.asarray(xyz_m, dtype=float), -1, 0)
    a, ratio, e2 = GRS80_RADIUS_M, 1 - GRS80_FLATTENING, _ECCENTRICITY2
    p = np.hypot(x, y)
    reduced = np.arctan2(z, ratio * p)
    for _ in range(2):
        rise = z + e2 * a / ratio * np.sin(reduced) ** 3
        run = np.abs(p - e2 * a * np.cos(reduced) ** 3)
        reduced = np.arctan2(ratio * rise, run)
    latitude = np.arctan2(rise, run)
    sine = np.sin(latitude)
    height = p * np.cos(latitude) + z * sine - a * np.sqrt(1 - e2 * sine**2)
    return np.arctan2(y, x), latitude, height


def cartesian(longitude_rad: ArrayLike, latitude_rad: ArrayLike, height_m: ArrayLike) -> Floats:
    """Earth-fixed coordinates, shape (..., 3)."""
    longitude, latitude, height = np.broadcast_arrays(longitude_rad, latitude_rad, height_m)
    normal_m = GRS80_RADIUS_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
    p = (normal_m + height) * np.cos(latitude)
    z = (normal_m * (1 - _ECCENTRICITY2) + height) * np.sin(latitude)
    return np.stack([p * np.cos(longitude), p * np.sin(longitude), z], axis=-1)


def spherical(xyz_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Longitude (rad), geocentric latitude (rad) and distance from the centre (m)."""
    x, y, z = np.moveaxis(np.asarray(xyz_m, dtype=float), -1, 0)
    p = np.hypot(x, y)
    return np.arctan2(y, x), np.arctan2(z, p), np.hypot(p, z)


def axes_at(longitude_rad: Floats, latitude_rad: Floats) -> Floats:
    """Unit vectors east, north and up as the rows of matrices of shape (..., 3, 3)."""
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], axis=-1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1)
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1)
    return np.stack([east, north, up], axis=-2)


def local_axes(xyz_m: ArrayLike) -> Floats:
    """Rows east, north and up (the ellipsoid's normal) at each point, shape (..., 3, 3)."""
    longitude, latitude, _ = geodetic(xyz_m)
    return axes_at(longitude, latitude)
