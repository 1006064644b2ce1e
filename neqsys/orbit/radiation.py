"""Solar radiation pressure: a priori models, and the shadows of the Earth and the Moon."""

import math
from dataclasses import dataclass

from neqsys.earth.constants import (
    EARTH_RADIUS_M,
    GRS80_FLATTENING,
    MOON_RADIUS_M,
    SPEED_OF_LIGHT_M_S,
    SUN_RADIUS_M,
)
from neqsys.earth.gravity_harmonics import Vector
from neqsys.orbit.kernel import dot, kernel, plus, times, unit

_PRESSURE_N_M2 = 1361.0 / SPEED_OF_LIGHT_M_S
_POLAR_STRETCH = 1 / (1 - GRS80_FLATTENING) - 1
# More than the Sun's angular radius ever is: how fast the penumbra widens.
_PENUMBRA_SLOPE = 0.005


@dataclass(frozen=True)
class RadiationModel:
    """The acceleration at 1 au of a satellite that points z to the Earth and x to the Sun's side.

    With B the angle from z to the Sun, a_x = Σ x_k sin kB and a_z = Σ z_k cos kB, k = 1, 3, 5, 7.
    """

    name: str
    x_m_s2: tuple[float, float, float, float]
    z_m_s2: tuple[float, float, float, float]

    @classmethod
    def sphere(cls, area_to_mass_m2_kg: float, reflectivity: float = 1.0) -> "RadiationModel":
        """A push straight away from the Sun, the same in every attitude."""
        series = (-_PRESSURE_N_M2 * reflectivity * area_to_mass_m2_kg, 0.0, 0.0, 0.0)
        return cls("sphere", series, series)

    @classmethod
    def gps(cls, block: str = "") -> "RadiationModel":
        """The model for a block as ANTEX names it, such as 'BLOCK IIR-M'.

        Blocks II and IIA get ROCK T20 (Fliegel, Gallini and Swift 1992), and IIR gets T30
        (Fliegel and Gallini 1996). No ROCK model exists for the others: they get a sphere of
        100 nm/s², whose scale must be estimated.
        """
        kind = block.upper().removeprefix("BLOCK").strip().split("-")[0]
        if kind in ("II", "IIA"):
            mass_kg = 880 if kind == "II" else 975
            return cls._rock("T20", mass_kg, (-8.96, 0.16, 0.10, -0.07), (-8.43, 0.0, 0.0, 0.0))
        if kind == "IIR":
            return cls._rock("T30", 1100, (-11.0, -0.2, 0.2, 0.0), (-11.3, 0.1, 0.2, 0.0))
        return cls.sphere(1e-7 / _PRESSURE_N_M2)

    @classmethod
    def _rock(
        cls, name: str, mass_kg: float, x: tuple[float, ...], z: tuple[float, ...]
    ) -> "RadiationModel":
        """From forces in 1e-5 N."""
        x1, x3, x5, x7, z1, z3, z5, z7 = (1e-5 * force / mass_kg for force in (*x, *z))
        return cls(f"ROCK {name}", (x1, x3, x5, x7), (z1, z3, z5, z7))


@kernel
def _past_edge_m(position: Vector, sun: Vector, radius_m: float) -> tuple[float, float]:
    """How far a point lies outside a body's shadow cylinder, and the penumbra's half width.

    Both vectors start at the body's centre.
    """
    behind = -dot(position, unit(sun))
    square = dot(position, position)
    if behind <= 0:
        return math.sqrt(square) - radius_m, 0.0
    return math.sqrt(max(square - behind * behind, 0.0)) - radius_m, _PENUMBRA_SLOPE * behind


@kernel
def _visible(position: Vector, sun: Vector, radius_m: float) -> float:
    """The part of the Sun's disc that a sphere at the origin leaves uncovered."""
    past_m, width_m = _past_edge_m(position, sun, radius_m)
    if abs(past_m) >= width_m:
        return 1.0 if past_m > 0 else 0.0
    to_sun = plus(sun, -1.0, position)
    a = math.asin(SUN_RADIUS_M / math.sqrt(dot(to_sun, to_sun)))
    b = math.asin(min(radius_m / math.sqrt(dot(position, position)), 1.0))
    chord = plus(unit(to_sun), 1.0, unit(position))
    c = 2 * math.asin(0.5 * math.sqrt(dot(chord, chord)))
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(1 - b * b / (a * a), 0.0)
    # Two discs of radii a and b, their centres c apart, share a chord at x from the first.
    x = (a * a + (c - b) * (c + b)) / (2 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    covered = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return 1 - covered / (math.pi * a * a)


@kernel
def _stretched(a: Vector, pole: Vector) -> Vector:
    """In the space where the flattened Earth is a sphere."""
    return plus(a, 1.0, times(_POLAR_STRETCH * dot(a, pole), pole))


@kernel
def sunlight(position: Vector, sun: Vector, moon: Vector, pole: Vector) -> float:
    """The part of the Sun's disc that the flattened Earth and the Moon leave uncovered."""
    earth = _visible(_stretched(position, pole), _stretched(sun, pole), EARTH_RADIUS_M)
    return earth * _visible(plus(position, -1.0, moon), plus(sun, -1.0, moon), MOON_RADIUS_M)


@kernel
def near_penumbra(position: Vector, sun: Vector, moon: Vector, reach_m: float) -> bool:
    """Whether a penumbra may lie within this distance."""
    past_m, width_m = _past_edge_m(position, sun, EARTH_RADIUS_M)
    if abs(past_m) < width_m + reach_m + _POLAR_STRETCH * EARTH_RADIUS_M:
        return True
    past_m, width_m = _past_edge_m(plus(position, -1.0, moon), plus(sun, -1.0, moon), MOON_RADIUS_M)
    return abs(past_m) < width_m + reach_m
