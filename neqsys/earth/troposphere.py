"""The tropospheric delay of microwaves: IERS Conventions (2010), 9.2."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.earth.ellipsoid import geodetic
from neqsys.earth.maps import surface_harmonics
from neqsys.earth.published import published_table
from neqsys.earth.time import Epochs
from neqsys.errors import InputError

ZERO_CELSIUS_K = 273.15
_RELATIVE_HUMIDITY = 0.5
_HEIGHTS_M = (-1000.0, 10_000.0)


@dataclass(frozen=True, eq=False)
class Troposphere:
    """A priori zenith delays and mapping coefficients, each of shape (epochs, stations)."""

    zenith_hydrostatic_m: Floats
    zenith_wet_m: Floats
    a_hydrostatic: Floats
    a_wet: Floats
    c_hydrostatic: Floats
    height_m: Floats  # one value a station

    def mapping(
        self, epoch_index: Integers, station_index: Integers, sin_elevation: Floats
    ) -> tuple[Floats, Floats]:
        """The hydrostatic and the wet factor of each observation, in the form of GMF and VMF1."""
        cell = epoch_index * len(self.height_m) + station_index
        a, c = self.a_hydrostatic.take(cell), self.c_hydrostatic.take(cell)
        per_km = 1 / sin_elevation - continued_fraction(sin_elevation, 2.53e-5, 5.49e-3, 1.14e-3)
        hydrostatic = continued_fraction(sin_elevation, a, 0.0029, c)
        wet = continued_fraction(sin_elevation, self.a_wet.take(cell), 0.00146, 0.04391)
        return hydrostatic + per_km * self.height_m[station_index] / 1000, wet


def continued_fraction(
    sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float
) -> Floats:
    """Marini's mapping function of the sine of the elevation, scaled to 1 in the zenith."""
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def gradient_mapping(sin_elevation: Floats) -> Floats:
    """1 / (sin e tan e + 0.0032) of Chen and Herring, the factor of G_N cos A + G_E sin A."""
    cosine = np.sqrt(np.maximum(1 - sin_elevation**2, 0))
    return np.asarray(cosine / (sin_elevation**2 + 0.0032 * cosine))


def gravity_factor(latitude_rad: Floats, height_m: Floats) -> Floats:
    """Gravity at the centre of the air column, relative to that at 45° and sea level."""
    return np.asarray(1 - 0.00266 * np.cos(2 * latitude_rad) - 2.8e-7 * height_m)


def saastamoinen_m(pressure_hpa: Floats, latitude_rad: Floats, height_m: Floats) -> Floats:
    """The hydrostatic zenith delay (9.11)."""
    return 0.0022768 * pressure_hpa / gravity_factor(latitude_rad, height_m)


def vapour_pressure_hpa(temperature_k: Floats, relative_humidity: Floats | float) -> Floats:
    """The saturation pressure of Giacomo (1982) times the humidity, which runs from 0 to 1."""
    T = temperature_k
    saturation_pa = np.exp(1.2378847e-5 * T**2 - 1.9121316e-2 * T + 33.93711047 - 6343.1645 / T)
    return np.asarray(relative_humidity * saturation_pa / 100)


def gpt(stations_m: Floats, mjd: Floats) -> tuple[Floats, Floats]:
    """Pressure (hPa) and temperature (K) of Boehm et al. (2007), shape (epochs, stations)."""
    geoid_m, pressure, pressure_swing, celsius, celsius_swing = _expanded("gpt", stations_m)
    above_sea_m, season = geodetic(stations_m)[2] - geoid_m, _season(mjd)
    pressure_hpa = (pressure + pressure_swing * season) * (1 - 2.26e-5 * above_sea_m) ** 5.225
    return pressure_hpa, ZERO_CELSIUS_K + celsius + celsius_swing * season - 0.0065 * above_sea_m


def empirical_troposphere(stations_m: Floats, epochs: Epochs) -> Troposphere:
    """Saastamoinen's delays for the weather of GPT at 50 % humidity, mapped by GMF."""
    _, latitude, height_m = geodetic(stations_m)
    if (off := ~((height_m > _HEIGHTS_M[0]) & (height_m < _HEIGHTS_M[1]))).any():
        raise InputError(
            f"a station at a height of {height_m[off][0]:.0f} m is not on the ground, so it has "
            "no troposphere model. Check its a priori coordinates."
        )
    mjd = epochs.mjd()
    pressure_hpa, temperature_k = gpt(stations_m, mjd)
    vapour_hpa = vapour_pressure_hpa(temperature_k, _RELATIVE_HUMIDITY)
    hydrostatic, hydrostatic_swing, wet, wet_swing = 1e-5 * _expanded("gmf", stations_m)
    season = _season(mjd)
    # c = c₀ + ((cos(season + ψ) + 1) c₁₁ / 2 + c₁₀) (1 - cos φ), with ψ = π in the south.
    yearly = np.where(latitude < 0, (1 - season) * 0.0035 + 0.002, (1 + season) * 0.0025 + 0.001)
    return Troposphere(
        zenith_hydrostatic_m=saastamoinen_m(pressure_hpa, latitude, height_m),
        zenith_wet_m=0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa,
        a_hydrostatic=hydrostatic + hydrostatic_swing * season,
        a_wet=wet + wet_swing * season,
        c_hydrostatic=0.062 + yearly * (1 - np.cos(latitude)),
        height_m=height_m,
    )


def _season(mjd: Floats) -> Floats:
    """The annual cosine that peaks on 28 January, as a column."""
    return np.asarray(np.cos(2 * np.pi * (mjd[:, None] - 44_266) / 365.25))


def _expanded(table_name: str, stations_m: Floats) -> Floats:
    """The quantities of a table of degree 9 at the stations, one row each."""
    longitude, latitude, _ = geodetic(stations_m)
    table = published_table(table_name)[:, 2:]
    harmonics = surface_harmonics(longitude, latitude, 9)
    return np.asarray(np.einsum("tqc,stc->qs", table.reshape(len(table), -1, 2), harmonics))
