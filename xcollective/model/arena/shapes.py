"""Balls and boxes, in any dimension."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from xcollective.model.arena.base import Region
from xcollective.model.codec import storable
from xcollective.numerics.arrays import Floats, Ints, norm


@storable("arena_ball")
@dataclass(frozen=True, eq=False, repr=False)
class Ball(Region):
    """A circle or a sphere."""

    centre: Floats
    radius: float

    @property
    def bounds(self) -> Floats:
        return self.centre + np.array([[-self.radius], [self.radius]])

    @property
    def inradius(self) -> float:
        return self.radius

    def describe(self) -> str:
        shape = "sphere" if self.dimension == 3 else "circle"
        return f"a {shape} of radius {self.radius:.4g} around {written(self.centre)}"

    def outline(self, plane: tuple[int, int] = (0, 1)) -> list[Floats]:
        ring = self.centre[list(plane)] + self.radius * unit_circle()
        return [np.vstack([ring, ring[:1]])]

    def walls(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        offset = points - self.centre
        radius = norm(offset)
        normal = -offset / np.where(radius == 0, 1.0, radius)[:, None]
        normal[radius == 0, 0] = 1  # At the centre every direction is as good.
        return self.radius - radius[None], normal[None]


@storable("arena_box")
@dataclass(frozen=True, eq=False, repr=False)
class Box(Region):
    """All within `half` of `centre` on each of its axes, which are turned by `angle` about z."""

    centre: Floats
    half: Floats
    angle: float = 0.0

    @cached_property
    def _axes(self) -> Floats:
        return turned_axes(self.angle, len(self.centre))

    @property
    def bounds(self) -> Floats:
        reach = (np.where(self._axes != 0, self.half[:, None], 0) * np.abs(self._axes)).sum(axis=0)
        return self.centre + np.array([-reach, reach])

    @property
    def inradius(self) -> float:
        return float(self.half.min())

    @property
    def wall_count(self) -> int:
        return int(np.isfinite(self.half).sum())

    def describe(self) -> str:
        shape = ("an interval", "a rectangle", "a box")[self.dimension - 1]
        sides = " × ".join(f"{side:.4g}" for side in 2 * self.half)
        return f"{shape} of {sides} around {written(self.centre)}{tilt(self.angle)}"

    def outline(self, plane: tuple[int, int] = (0, 1)) -> list[Floats]:
        half = np.where(np.isfinite(self.half), self.half, 1e3 * self.inradius)
        signs = np.array(list(product((-1, 1), repeat=self.dimension)))
        corners = (self.centre + (signs * half) @ self._axes)[:, plane]
        ends = np.argwhere(np.triu((signs[:, None] != signs).sum(axis=-1) == 1))
        return list(corners[ends])

    def walls(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        """The nearer wall on each axis."""
        closed = np.isfinite(self.half)
        axes = self._axes[closed]
        offset = axes @ (points - self.centre).T
        distance = self.half[closed, None] - np.abs(offset)
        order = np.argsort(distance, axis=0)
        inward = np.take_along_axis(np.copysign(1 + 0 * offset, -offset), order, 0)
        return np.take_along_axis(distance, order, 0), inward[..., None] * axes[order]

    def nearest(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        distance, normal = self.walls(points)
        if len(distance) > 1 and (beyond := distance[1] < 0).any():  # A corner is nearest.
            back = (np.maximum(-distance[:, beyond, None], 0) * normal[:, beyond]).sum(axis=0)
            distance[0, beyond], normal[0, beyond] = -norm(back), back / norm(back)[:, None]
        return distance[0], normal[0]


def ball(centre: ArrayLike, radius: float) -> Region:
    """See `Arena.circle`."""
    middle, size = numbers("centre", centre, (1, 2, 3)), lengths("radius", radius, 1)
    return Box(middle, size) if len(middle) == 1 else Ball(middle, float(size[0]))


def box(low: ArrayLike, high: ArrayLike, angle: float) -> Box:
    """See `Arena.rectangle`."""
    least = numbers("low", low, (1, 2, 3), finite=False)
    most = numbers("high", high, (len(least),), finite=False)
    closed = np.isfinite(least)
    if not ((least < most).all() and closed.any() and (closed == np.isfinite(most)).all()):
        raise ValueError(
            f"low={low!r} and high={high!r} enclose no rectangle. Give the least and the greatest "
            "value on each axis, such as (0, 0) and (width, height); an open axis runs from -inf "
            "to inf."
        )
    turn = float(numbers("angle", angle, (1,))[0])
    if turn and len(least) == 1:
        raise ValueError("An interval cannot be turned. Leave angle= out.")
    centre = (np.where(closed, least, 0) + np.where(closed, most, 0)) / 2
    return Box(centre, (most - least) / 2, turn)


def numbers(name: str, given: ArrayLike, counts: tuple[int, ...], finite: bool = True) -> Floats:
    """An argument as a vector with one of these lengths."""
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.zeros(0)
    sound = np.isfinite(values) if finite else ~np.isnan(values)
    if values.ndim > 1 or len(values) not in counts or not sound.all():
        wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers"
        raise ValueError(f"{name}={given!r} must be {wanted}.")
    return values


def lengths(name: str, given: ArrayLike, count: int) -> Floats:
    """An argument as so many positive numbers."""
    if (values := numbers(name, given, (count,))).min() <= 0:
        raise ValueError(f"{name}={given!r} must be above 0.")
    return values


def turned_axes(angle: float, dimension: int = 2) -> Floats:
    """The unit vectors, as rows, after a turn from x toward y."""
    axes = np.eye(dimension)
    if angle:
        axes[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return axes


def unit_circle(count: int = 360) -> Floats:
    """Corners whose edges stay within 4e-5 of the circle."""
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def written(point: Floats) -> str:
    """A point, in words."""
    return f"({', '.join(f'{value + 0:.4g}' for value in point)})"


def tilt(angle: float) -> str:
    """A turn, in words."""
    return f", turned by {np.degrees(angle):.3g}°" if angle else ""
