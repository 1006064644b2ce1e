"""Station displacement by the solid Earth tide and the pole tide: IERS Conventions (2010), 7.1.

Results are terrestrial vectors of shape (epochs, stations, 3). The permanent part of the tide is
included, so that coordinates are conventionally tide-free, as those of the ITRF are.
"""

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats
from neqsys.earth.constants import ARCSECOND_RAD, EARTH_RADIUS_M, GM_EARTH, GM_MOON, GM_SUN
from neqsys.earth.ellipsoid import axes_at, spherical
from neqsys.earth.published import published_table

Complexes = NDArray[np.complex128]


def solid_tide_m(stations_m: Floats, sun_m: Floats, moon_m: Floats, doodson: Floats) -> Floats:
    """Both steps, from the terrestrial positions of Sun and Moon and the Doodson arguments."""
    displacement_m = frequency_dependence_m(stations_m, doodson)
    for gm, body_m in ((GM_SUN, sun_m), (GM_MOON, moon_m)):
        distance_m = np.linalg.norm(body_m, axis=1)
        height_m = gm / GM_EARTH * EARTH_RADIUS_M**4 / distance_m**3
        displacement_m += in_phase_m(stations_m, body_m, height_m)
        displacement_m += small_terms_m(stations_m, body_m, height_m)
    return displacement_m


def in_phase_m(stations_m: Floats, body_m: Floats, height_m: Floats) -> Floats:
    """Degrees 2 and 3 with nominal Love numbers (7.2, 7.5, 7.6). `height_m` is GMⱼ a⁴ / GM Rⱼ³."""
    up = stations_m / np.linalg.norm(stations_m, axis=1, keepdims=True)
    distance_m = np.linalg.norm(body_m, axis=1, keepdims=True)
    toward, parallax = body_m / distance_m, EARTH_RADIUS_M / distance_m
    cosine, flattening = toward @ up.T, 1.5 * up[:, 2] ** 2 - 0.5
    h2, l2, h3, l3 = 0.6078 - 0.0006 * flattening, 0.0847 + 0.0002 * flattening, 0.292, 0.015
    radial = h2 * (1.5 * cosine**2 - 0.5) + parallax * h3 * cosine * (2.5 * cosine**2 - 1.5)
    sideways = 3 * l2 * cosine + parallax * l3 * (7.5 * cosine**2 - 1.5)
    shape = (radial - sideways * cosine)[..., None] * up + sideways[..., None] * toward[:, None]
    return np.asarray(height_m[:, None, None] * shape)


def small_terms_m(stations_m: Floats, body_m: Floats, height_m: Floats) -> Floats:
    """The terms of l⁽¹⁾ (7.8, 7.9) and of the imaginary Love numbers (7.10, 7.11).

    They are written with D = H sin 2Φ exp i(λ - λⱼ) for the diurnal band, and
    S = H cos²Φ exp 2i(λ - λⱼ) for the semidiurnal band.
    """
    longitude, latitude, _ = spherical(stations_m)
    x, y, z = (body_m / np.linalg.norm(body_m, axis=1, keepdims=True)).T
    D = np.outer(2 * height_m * z * (x - 1j * y), np.exp(1j * longitude))
    S = np.outer(height_m * (x - 1j * y) ** 2, np.exp(2j * longitude))
    sin, cos = np.sin(latitude), np.cos(latitude)
    sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)
    h_diurnal, h_semidiurnal, l_both = -0.0025, -0.0022, -0.0007
    l1_diurnal, l1_semidiurnal = 0.0012, 0.0024

    up = -0.75 * (h_diurnal * sin2 * D.imag + h_semidiurnal * cos**2 * S.imag)
    north = l_both * (0.75 * sin2 * S.imag - 1.5 * cos2 * D.imag)
    north -= 1.5 * sin * (l1_diurnal * sin * D.real + l1_semidiurnal * cos * S.real)
    east = -1.5 * l_both * (sin * D.real + cos * S.real)
    east += 1.5 * sin * (l1_diurnal * cos2 * D.imag - l1_semidiurnal * sin * cos * S.imag)
    return _terrestrial(longitude, latitude, east, north, up)


def frequency_dependence_m(stations_m: Floats, doodson: Floats) -> Floats:
    """Step 2: the diurnal (7.12) and long-period (7.13) tides whose Love numbers stand out."""
    longitude, latitude, _ = spherical(stations_m)
    radial, transverse = (np.outer(sum_m, np.exp(1j * longitude)) for sum_m in _band(1, doodson))
    slow_radial, slow_transverse = (sum_m.real[:, None] for sum_m in _band(0, -doodson))
    sin, sin2 = np.sin(latitude), np.sin(2 * latitude)
    up = sin2 * radial.imag + (1.5 * sin**2 - 0.5) * slow_radial
    north = np.cos(2 * latitude) * transverse.imag + sin2 * slow_transverse
    return _terrestrial(longitude, latitude, sin * transverse.real, north, up)


def pole_tide_m(stations_m: Floats, wobble_rad: Floats) -> Floats:
    """The response to the wobble m₁, m₂ (7.26): 33 mm up and 9 mm sideways per arcsecond."""
    longitude, latitude, _ = spherical(stations_m)
    m1, m2 = wobble_rad.T / ARCSECOND_RAD
    tilt = np.outer(m1 - 1j * m2, np.exp(1j * longitude))
    east = 0.009 * np.sin(latitude) * tilt.imag
    north = -0.009 * np.cos(2 * latitude) * tilt.real
    up = -0.033 * np.sin(2 * latitude) * tilt.real
    return _terrestrial(longitude, latitude, east, north, up)


def _band(order: int, doodson: Floats) -> Complexes:
    """Σ (in phase + i out of phase) exp iθ over one band: a radial and a transverse row."""
    table = published_table("displacement_frequency_terms")
    table = table[table[:, 0] == order]
    amplitudes_m = (table[:, 6::2] + 1j * table[:, 7::2]) / 1000
    return np.asarray(amplitudes_m.T @ np.exp(1j * (table[:, :6] @ doodson.T)))


def _terrestrial(
    longitude: Floats, latitude: Floats, east: Floats, north: Floats, up: Floats
) -> Floats:
    local = np.stack([east.T, north.T, up.T], axis=-1)
    return np.ascontiguousarray((local @ axes_at(longitude, latitude)).swapaxes(0, 1))
