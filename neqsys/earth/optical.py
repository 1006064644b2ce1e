"""The tropospheric delay of laser light, after Mendes and Pavlis: IERS Conventions (2010), 9.1."""

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.troposphere import ZERO_CELSIUS_K, continued_fraction, gravity_factor

# Table 9.1: a₁, a₂ and a₃ (rows) as a constant and per °C, per cos φ and per metre of height.
_FCULA = np.array(
    [
        [12100.8e-7, 1729.5e-9, 319.1e-7, -1847.8e-11],
        [30496.5e-7, 234.6e-8, -103.5e-6, -185.6e-10],
        [6877.7e-5, 197.2e-7, -345.8e-5, 106.0e-9],
    ]
)
_CARBON_DIOXIDE = 1 + 0.534e-6 * (375 - 450)


def optical_zenith_delays_m(
    latitude_rad: Floats,
    height_m: Floats,
    pressure_hpa: Floats,
    vapour_hpa: Floats,
    wavelength_m: Floats,
) -> tuple[Floats, Floats]:
    """The hydrostatic and the non-hydrostatic delay (9.3 to 9.7)."""
    s2 = (1e-6 / wavelength_m) ** 2
    ultraviolet = 19990.975 * (238.0185 + s2) / (238.0185 - s2) ** 2
    dry = 0.01 * _CARBON_DIOXIDE * (ultraviolet + 579.55174 * (57.362 + s2) / (57.362 - s2) ** 2)
    wet = 0.003101 * (295.235 + 3 * 2.6422 * s2 - 5 * 0.032380 * s2**2 + 7 * 0.004028 * s2**3)
    gravity = gravity_factor(latitude_rad, height_m)
    hydrostatic_m = 0.002416579 * dry * pressure_hpa / gravity
    return hydrostatic_m, 1e-4 * (5.316 * wet - 3.759 * dry) * vapour_hpa / gravity


def optical_mapping(
    latitude_rad: Floats, height_m: Floats, temperature_k: Floats, sin_elevation: Floats
) -> Floats:
    """FCULa (9.8, 9.9), for the whole delay."""
    terms = np.broadcast_arrays(1.0, temperature_k - ZERO_CELSIUS_K, np.cos(latitude_rad), height_m)
    a, b, c = np.tensordot(_FCULA, np.array(terms), axes=1)
    return continued_fraction(sin_elevation, a, b, c)
