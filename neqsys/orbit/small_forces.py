"""The small forces, which may jump or depend on velocity.

Radiation pressure, empirical and measured accelerations are linear in their parameters:
a = Σ θ_j(t) b_j(t, r, v), with θ constant between breaks. `BASES` names each b_j by the type code
of its parameter. Relativity has no parameter.
"""

import math
from typing import NamedTuple

from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import ASTRONOMICAL_UNIT_M, GM_SUN, SPEED_OF_LIGHT_M_S
from neqsys.earth.gravity_harmonics import Vector
from neqsys.orbit.gravitation import MOON, PLANETS, POLE, SUN, SUN_VELOCITY, TABLE_POINTS
from neqsys.orbit.kernel import (
    add_interpolated,
    cross,
    dot,
    get,
    interval_of,
    kernel,
    plus,
    times,
    unit,
)
from neqsys.orbit.radiation import sunlight

_RADIATION = (
    *("SAT_RP", "SRP_D0", "SATYBI", "SRP_B0"),
    *("SRP_DC", "SRP_YC", "SRP_BC", "SRP_DS", "SRP_YS", "SRP_BS"),
    *("SRPD2C", "SRPD2S", "SRPD4C", "SRPD4S", "SRPB1C", "SRPB1S"),
)
_EMPIRICAL = tuple(f"EMP_{axis}{shape}" for shape in "0CS" for axis in "RTN")
_MEASURED = tuple(f"ACC{kind}_{axis}" for kind in "BS" for axis in "XYZ")
BASES = _RADIATION + _EMPIRICAL + _MEASURED
FIRST_EMPIRICAL, FIRST_MEASURED = len(_RADIATION), len(_RADIATION) + len(_EMPIRICAL)

# `now` holds the first columns of the environment's table, then the accelerometer's.
_READINGS, _BODY_AXES, NOW_SIZE = PLANETS, PLANETS + 3, PLANETS + 12

_EARTH_SPIN_M2_S = 9.8e8  # angular momentum per unit mass


class SmallForces(NamedTuple):
    """Everything that `small_force` reads, and the arrays that it works in."""

    relativity_gm: float  # the Earth's, or zero to leave relativity out
    has_radiation: bool
    has_empirical: bool
    radiation_series: Floats  # x, then z, of `RadiationModel`
    columns: Integers  # the bases in use
    breaks_s: Floats
    values: Floats  # (interval between breaks, base in use)
    sample_seconds: Floats
    samples: Floats  # the accelerometer's readings, then its three axes
    now: Floats
    bases: Floats


@kernel
def _store(bases: Floats, row: int, factor: float, direction: Vector) -> None:
    bases[row, 0], bases[row, 1], bases[row, 2] = times(factor, direction)


@kernel
def look_up(model: SmallForces, table: Floats, row: float, seconds: float) -> None:
    """Prepare what depends on time alone, with it the bases of a = Q (scale reading + bias)."""
    now = model.now
    for i in range(PLANETS):
        now[i] = 0.0
    add_interpolated(table, row, TABLE_POINTS, now[:PLANETS])
    if len(model.samples):
        k = interval_of(model.sample_seconds, seconds)
        before, after = model.sample_seconds[k], model.sample_seconds[k + 1]
        part = (seconds - before) / (after - before)
        for i in range(NOW_SIZE - PLANETS):
            now[PLANETS + i] = (1 - part) * model.samples[k, i] + part * model.samples[k + 1, i]
        for i in range(3):
            axis = unit(get(now, _BODY_AXES + 3 * i))
            _store(model.bases, FIRST_MEASURED + i, 1.0, axis)
            _store(model.bases, FIRST_MEASURED + 3 + i, now[_READINGS + i], axis)


@kernel
def _phase(radial: Vector, along: Vector, origin: Vector) -> tuple[float, float]:
    """Cosine and sine of the angle in the orbit plane from `origin` to the satellite."""
    cosine, sine, _ = unit((dot(radial, origin), -dot(along, origin), 0.0))
    return cosine, sine


@kernel
def _radiation_bases(
    series: Floats,
    now: Floats,
    position: Vector,
    along: Vector,
    latitude: tuple[float, float],
    bases: Floats,
) -> None:
    """The a priori model and the ECOM terms, all dimmed by shadow and by the Sun's distance.

    D points to the Sun, Y = D × r along the panel axis, and B = D × Y. ECOM 1 (Beutler et al.
    1994) is periodic in the argument of latitude, ECOM 2 (Arnold et al. 2015) in the angle from
    the Sun.
    """
    sun, radial = get(now, SUN), unit(position)
    to_sun = plus(sun, -1.0, position)
    light = sunlight(position, sun, get(now, MOON), get(now, POLE))
    light *= ASTRONOMICAL_UNIT_M**2 / dot(to_sun, to_sun)
    d = unit(to_sun)
    y = unit(cross(d, radial))
    b, x = cross(d, y), cross(radial, y)

    sine, cosine = dot(x, d), -dot(radial, d)
    sine2, cosine2 = 2 * sine * cosine, cosine * cosine - sine * sine
    along_x = along_z = 0.0
    for k in range(4):
        along_x, along_z = along_x + series[k] * sine, along_z + series[4 + k] * cosine
        sine, cosine = sine * cosine2 + cosine * sine2, cosine * cosine2 - sine * sine2

    c1, s1 = _phase(radial, along, sun)
    c2, s2 = c1 * c1 - s1 * s1, 2 * s1 * c1
    c4, s4 = c2 * c2 - s2 * s2, 2 * s2 * c2
    cu, su = latitude
    apriori = plus(times(along_x, x), -along_z, radial)
    directions = (apriori, d, y, b, d, y, b, d, y, b, d, d, d, d, b, b)
    shapes = (1.0, 1.0, 1.0, 1.0, cu, cu, cu, su, su, su, c2, s2, c4, s4, c1, s1)
    for row in range(FIRST_EMPIRICAL):
        _store(bases, row, light * shapes[row], directions[row])


@kernel
def relativity(gm: float, r: Vector, v: Vector, pole: Vector, sun: Vector, sun_v: Vector) -> Vector:
    """Schwarzschild, Lense-Thirring and de Sitter: IERS Conventions (2010), equation 10.12."""
    square = dot(r, r)
    distance = math.sqrt(square)
    schwarzschild = plus(times(4 * gm / distance - dot(v, v), r), 4 * dot(r, v), v)
    dragging = plus(cross(v, pole), 3 * dot(r, pole) / square, cross(r, v))
    earth = times(gm / (square * distance), plus(schwarzschild, 2 * _EARTH_SPIN_M2_S, dragging))
    far = dot(sun, sun)
    total = plus(earth, 3 * GM_SUN / (far * math.sqrt(far)), cross(cross(sun, sun_v), v))
    return times(1 / SPEED_OF_LIGHT_M_S**2, total)


@kernel
def small_force(model: SmallForces, values: Floats, position: Vector, velocity: Vector) -> Vector:
    """The sum of the small forces at the time last looked up. Fills `model.bases`."""
    now, bases = model.now, model.bases
    if model.has_radiation or model.has_empirical:
        radial, normal = unit(position), unit(cross(position, velocity))
        along = cross(normal, radial)
        equatorial = normal[0] * normal[0] + normal[1] * normal[1] < 1e-8
        node = (1.0, 0.0, 0.0) if equatorial else (-normal[1], normal[0], 0.0)
        latitude = _phase(radial, along, node)
        directions, shapes = (radial, along, normal), (1.0, latitude[0], latitude[1])
        for shape in range(3):
            for axis in range(3):
                _store(bases, FIRST_EMPIRICAL + 3 * shape + axis, shapes[shape], directions[axis])
        if model.has_radiation:
            _radiation_bases(model.radiation_series, now, position, along, latitude, bases)
    total = (0.0, 0.0, 0.0)
    if model.relativity_gm > 0:
        pole, sun, sun_velocity = get(now, POLE), get(now, SUN), get(now, SUN_VELOCITY)
        total = relativity(model.relativity_gm, position, velocity, pole, sun, sun_velocity)
    for j in range(len(model.columns)):
        total = plus(total, values[j], get(bases[model.columns[j]], 0))
    return total
