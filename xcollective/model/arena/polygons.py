"""Arenas in the plane that are given by their outline: polygons with holes, and ellipses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcollective.model.arena.base import Region
from xcollective.model.arena.shapes import (
    lengths,
    numbers,
    tilt,
    turned_axes,
    unit_circle,
    written,
)
from xcollective.model.codec import storable
from xcollective.numerics.arrays import Floats, Ints, norm
from xcollective.numerics.outlines import Outline
from xcollective.words import counted

#: A sharper turn is a corner between two walls; a gentler one is part of a curved wall. It lies
#: between the turns of regular polygons of 12 and of 13 sides.
CORNER = np.radians(29)


class Outlined(Region):
    """An arena whose wall is closed `rings` of corners, with the inside on their left."""

    rings: tuple[Floats, ...]

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self.rings, CORNER)

    @cached_property
    def bounds(self) -> Floats:
        corners = np.vstack(self.rings)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def inradius(self) -> float:
        low, high = self.bounds
        # A grid, and steps inward from each edge, which find passages too narrow for the grid.
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 65).T), axis=-1).reshape(-1, 2)
        middles = np.vstack([(ring + np.roll(ring, 1, axis=0)) / 2 for ring in self.rings])
        steps = np.ptp(self.bounds, axis=0).max() * np.geomspace(1e-4, 0.02, 20)[:, None, None]
        inward = (middles + steps * self.nearest(middles)[1]).reshape(-1, 2)
        return float(self.nearest(np.vstack([grid, inward]))[0].max())

    @property
    def wall_count(self) -> int:
        return min(self._outline.wall_count, 2)

    def outline(self, plane: tuple[int, int] = (0, 1)) -> list[Floats]:
        return [np.vstack([ring, ring[:1]])[:, plane] for ring in self.rings]

    def walls(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        return self._outline.nearest(points, self.wall_count)

    def nearest(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        distance, normal = self._outline.nearest(points, 1)
        return distance[0], normal[0]


@storable("arena_polygon")
@dataclass(frozen=True, eq=False, repr=False)
class Polygon(Outlined):
    """Rings that run anticlockwise around the arena, and clockwise around its holes."""

    rings: tuple[Floats, ...]

    def describe(self) -> str:
        outer = [ring for ring in self.rings if _area(ring) > 0]
        holes = len(self.rings) - len(outer)
        pierced = f" and {counted(holes, 'holes')}" if holes else ""
        low, high = map(written, self.bounds)
        return f"a polygon with {sum(map(len, outer))} corners{pierced}, from {low} to {high}"


@storable("arena_ellipse")
@dataclass(frozen=True, eq=False, repr=False)
class Ellipse(Outlined):
    """Semi-axes `radii` about `centre`, the first at `angle` from x."""

    centre: Floats
    radii: Floats
    angle: float = 0.0

    @cached_property
    def rings(self) -> tuple[Floats, ...]:  # type: ignore[override]
        return (self.centre + (unit_circle() * self.radii) @ turned_axes(self.angle),)

    @property
    def inradius(self) -> float:
        return float(self.radii.min())

    def describe(self) -> str:
        sides = " × ".join(f"{side:.4g}" for side in 2 * self.radii)
        return f"an ellipse of {sides} around {written(self.centre)}{tilt(self.angle)}"


def ellipse(centre: ArrayLike, radii: ArrayLike, angle: float) -> Ellipse:
    """See `Arena.ellipse`."""
    turn = float(numbers("angle", angle, (1,))[0])
    return Ellipse(numbers("centre", centre, (2,)), lengths("radii", radii, 2), turn)


def polygon(corners: Any, holes: Sequence[Any]) -> Polygon:
    """See `Arena.polygon`."""
    import shapely

    whole = region = _region("corners", corners)
    single = isinstance(holes, Region) or hasattr(holes, "geom_type")
    for number, given in enumerate([holes] if single else holes):
        hole = _region(f"holes[{number}]", given)
        if not whole.intersection(hole).area:
            raise ValueError(
                f"holes[{number}] lies outside the arena. Give both in the same units and axes."
            )
        region = region.difference(hole)
    if region.is_empty:
        raise ValueError("The holes cover the whole arena. Give the outer wall as `corners`.")
    rings = []
    for piece in shapely.get_parts(region):
        for number, line in enumerate(shapely.get_rings(piece)):
            ring = shapely.get_coordinates(line)
            ring = ring[1:][norm(np.diff(ring, axis=0)) > 1e-12 * line.length]
            rings.append(ring if (_area(ring) > 0) == (number == 0) else ring[::-1].copy())
    return Polygon(tuple(rings))


def _region(name: str, given: Any) -> Any:
    """A valid shapely area."""
    import shapely

    if isinstance(given, Region):
        if given.dimension != 2 or not np.isfinite(given.bounds).all():
            raise ValueError(f"{name} must be closed and lie in the plane, unlike {given!r}.")
        lines = [shapely.LineString(line) for line in given.outline()]
        return shapely.build_area(shapely.MultiLineString(lines))
    if not hasattr(given, "geom_type"):
        try:
            points = np.array(given, dtype=float)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.shape[1:] != (2,) or len(points) < 3 or not np.isfinite(points).all():
            raise ValueError(
                f"{name} must be three or more points (x, y), such as [(0, 0), (4, 0), (0, 3)]"
                + (", and holes= a list of such lists." if name != "corners" else ".")
            )
        given = shapely.Polygon(points)
    elif given.geom_type == "LinearRing":
        given = shapely.Polygon(given)
    if given.geom_type not in ("Polygon", "MultiPolygon") or given.is_empty:
        raise ValueError(f"{name} is a {given.geom_type} that has no area. Give a Polygon.")
    if not given.is_valid:
        raise ValueError(
            f"{name} is no simple outline: {shapely.is_valid_reason(given)}. List the corners in "
            "order around the wall."
        )
    return given


def _area(ring: Floats) -> float:
    """Positive if the ring runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
