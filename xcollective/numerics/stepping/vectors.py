"""Vectors as three numbers, which compiled code keeps in registers."""

import math

from xcollective.numerics.arrays import Floats
from xcollective.numerics.compiled import inlined

Vector = tuple[float, float, float]


@inlined
def get(values: Floats, row: int) -> Vector:
    """A row of an array (n, 3)."""
    return values[row, 0], values[row, 1], values[row, 2]


@inlined
def put(values: Floats, row: int, a: Vector) -> None:
    """Set such a row."""
    values[row, 0], values[row, 1], values[row, 2] = a


@inlined
def times(factor: float, a: Vector) -> Vector:
    """A multiple."""
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """The sum a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """The inner product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def heading(a: Vector) -> Vector:
    """The unit vector; that of zero is along the first axis."""
    size = math.sqrt(dot(a, a))
    return times(1 / size, a) if size > 0 else (1.0, 0.0, 0.0)
