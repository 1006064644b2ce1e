"""The smooth forces, which depend on position alone: the Earth, the Moon, the Sun and planets."""

import math
from typing import NamedTuple

from neqsys.arrays import Floats
from neqsys.earth.gravity_harmonics import Vector, harmonic_sum
from neqsys.orbit.kernel import add_interpolated, dot, get, kernel, plus, put, times

# Columns of the table of what does not depend on the satellite. Vectors are geocentric and
# celestial; matrices turn celestial vectors into the body's axes and are stored by rows.
EARTH_AXES, POLE, SUN_VELOCITY, SUN, MOON, PLANETS = 0, 6, 9, 12, 15, 18
MOON_AXES, ORIGIN_ACCELERATION, COLUMNS = 39, 48, 51

TABLE_STEP_S = 300.0
TABLE_POINTS = 8
_TIDE_POINTS = 4


class Figure(NamedTuple):
    """A body's harmonics, packed for `harmonic_sum`."""

    gm: float
    radius: float
    degree: int
    cs: Floats


class Gravitation(NamedTuple):
    """Everything that `gravitate` reads, and the arrays that it works in."""

    table_start_s: float
    table: Floats
    central_gm: float
    body_gm: Floats  # the Sun, the Moon, then the planets
    earth: Figure  # its first coefficients are overwritten with `static_cs` plus `tides`
    moon: Figure
    static_cs: Floats
    tides: Floats
    factors: Floats
    work: Floats
    now: Floats


@kernel
def _point_mass(gm: float, offset: Vector, positions: Floats, out: Floats) -> None:
    """Add -GM d/|d|³, and for each further column y the change -GM (y - 3 d (d·y)/d²)/|d|³."""
    square = dot(offset, offset)
    strength = -gm / (square * math.sqrt(square))
    put(out, 0, plus(get(out, 0), strength, offset))
    for first in range(3, len(out), 3):
        y = get(positions, first)
        change = plus(y, -3 * dot(offset, y) / square, offset)
        put(out, first, plus(get(out, first), strength, change))


@kernel
def _figure(
    body: Figure,
    axes: Floats,
    offset: Vector,
    factors: Floats,
    work: Floats,
    positions: Floats,
    out: Floats,
) -> None:
    """Add the attraction of a body's harmonics, and its change for each further column."""
    x, y, z = get(axes, 0), get(axes, 3), get(axes, 6)
    point = dot(x, offset), dot(y, offset), dot(z, offset)
    a, (xx, xy, xz, yy, yz, zz) = harmonic_sum(
        point, body.gm, body.radius, body.degree, body.cs, factors, work, len(out) > 3
    )
    for first in range(0, len(out), 3):
        if first > 0:
            column = get(positions, first)
            d = dot(x, column), dot(y, column), dot(z, column)
            a = dot((xx, xy, xz), d), dot((xy, yy, yz), d), dot((xz, yz, zz), d)
        put(out, first, plus(plus(plus(get(out, first), a[0], x), a[1], y), a[2], z))


@kernel
def gravitate(model: Gravitation, seconds: float, positions: Floats, out: Floats) -> None:
    """The acceleration at positions[:3]; for each further triple y, its gradient times y.

    A third body at s gives GM [(s - r)/|s - r|³ - s/|s|³]. The Earth's own terms, degree 1
    among them, act on the satellite alone and do not accelerate the origin.
    """
    row, now, cs = (seconds - model.table_start_s) / TABLE_STEP_S, model.now, model.earth.cs
    for i in range(len(now)):
        now[i] = 0.0
    add_interpolated(model.table, row, TABLE_POINTS, now)
    static = model.static_cs
    for i in range(len(static)):
        cs[i] = static[i]
    add_interpolated(model.tides, row, _TIDE_POINTS, cs[: len(static)])

    position = get(positions, 0)
    for i in range(len(out)):
        out[i] = 0.0
    put(out, 0, times(-1.0, get(now, ORIGIN_ACCELERATION)))
    for body in range(len(model.body_gm)):
        gm, centre = model.body_gm[body], get(now, SUN + 3 * body)
        square = dot(centre, centre)
        put(out, 0, plus(get(out, 0), -gm / (square * math.sqrt(square)), centre))
        _point_mass(gm, plus(position, -1.0, centre), positions, out)
    if model.moon.degree > 0:
        offset = plus(position, -1.0, get(now, MOON))
        _figure(model.moon, now[MOON_AXES:], offset, model.factors, model.work, positions, out)
    _figure(model.earth, now[EARTH_AXES:], position, model.factors, model.work, positions, out)
    # The largest term comes last, so that the sum is rounded at its size only once.
    _point_mass(model.central_gm, position, positions, out)
