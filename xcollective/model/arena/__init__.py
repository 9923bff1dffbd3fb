"""The space that agents are confined to."""

from xcollective.model.arena.base import Region
from xcollective.model.arena.each import Arenas
from xcollective.model.arena.polygons import Ellipse, Polygon
from xcollective.model.arena.shapes import Ball, Box

__all__ = ["Arenas", "Ball", "Box", "Ellipse", "Polygon", "Region"]
