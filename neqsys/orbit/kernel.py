"""What the compiled orbit code shares: its decorators, vectors as tuples, and table look-ups."""

import math
from typing import cast

from numba.extending import register_jitable

from neqsys.arrays import Floats
from neqsys.earth.gravity_harmonics import Vector
from sinex.jit import Function, compiled_with

# For the loops that Python calls. Python allocates every array, so they need no reference
# counting, which is costly with so many arrays.
entry = compiled_with(_nrt=False)


def kernel(function: Function) -> Function:
    """Compile into each `entry` that calls it. It has no cache of its own that could go stale."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def unit(a: Vector) -> Vector:
    """The direction of a; zero where it has none."""
    square = a[0] * a[0] + a[1] * a[1] + a[2] * a[2]
    factor = 1.0 / math.sqrt(square) if square > 0 else 0.0
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def get(values: Floats, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@kernel
def put(values: Floats, first: int, a: Vector) -> None:
    values[first], values[first + 1], values[first + 2] = a


@kernel
def interval_of(edges: Floats, x: float) -> int:
    """The last i with edges[i] <= x, kept within the first and last interval."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= x:
            low = middle
        else:
            high = middle
    return low


@kernel
def add_interpolated(table: Floats, x: float, points: int, out: Floats) -> None:
    """Add to `out` the Lagrange polynomial through the rows around the fractional row x."""
    first = min(max(int(x) + 1 - points // 2, 0), len(table) - points)
    for j in range(points):
        above = below = 1.0
        for i in range(points):
            if i != j:
                above *= x - (first + i)
                below *= j - i
        weight, row = above / below, table[first + j]
        for column in range(len(out)):
            out[column] += weight * row[column]
