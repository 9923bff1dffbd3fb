"""The arena that a user means, also by text on the command line or in a column of a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcollective.model.arena.base import Region
from xcollective.model.arena.each import Arenas
from xcollective.model.arena.polygons import ellipse, polygon
from xcollective.model.arena.shapes import ball, box

FORMS = (
    "circle:X,Y,RADIUS; rectangle:X0,Y0,X1,Y1[,DEGREES]; ellipse:X,Y,A,B[,DEGREES]; "
    "polygon:X,Y,X,Y,...; sphere:X,Y,Z,RADIUS; box:X0,Y0,Z0,X1,Y1,Z1; or a polygon in WKT"
)


def parsed(text: str) -> Region:
    """The arena that one of the `FORMS` describes.

    >>> parsed("circle:25,25,20")
    <Arena: a circle of radius 20 around (25, 25)>
    """
    shape, *words = re.split(r"[\s:,;]+", text.strip().lower())
    try:
        if "(" in text:
            import shapely

            geometry = shapely.from_wkt(text, on_invalid="ignore")
            shape, values = "wkt" if geometry else "", []
        else:
            values = [float(word) for word in words]
    except ValueError:
        shape, values = "", []
    match shape, len(values):
        case "wkt", _:
            return polygon(geometry, ())
        case ("circle", 3) | ("sphere", 4):
            return ball(values[:-1], values[-1])
        case ("rectangle" | "ellipse", 4 | 5):
            make = box if shape == "rectangle" else ellipse
            return make(values[:2], values[2:4], float(np.radians(sum(values[4:]))))
        case "box", 6:
            return box(values[:3], values[3:], 0.0)
        case "polygon", count if not count % 2:
            return polygon(np.reshape(values, (-1, 2)), ())
    raise ValueError(f"arena={text!r} is not understood. Give 'auto', or one of: {FORMS}.")


def as_arena(given: Any) -> Region:
    """The arena that a user means: an Arena, a shapely geometry or text, or a list of those."""
    if isinstance(given, Region):
        return given
    if isinstance(given, str):
        return parsed(given)
    if hasattr(given, "geom_type"):
        return polygon(given, ())
    if isinstance(given, xr.DataArray) and given.dims == ("replicate",):
        given = given.to_series().to_dict()
    members = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(members, list | tuple) and all(
        isinstance(one, Region | str) or hasattr(one, "geom_type") for one in members
    ):
        return each(given)
    raise TypeError(
        f"arena={given!r:.60} is not understood. Give 'auto', None, an arena such as "
        "xc.Arena.circle(centre, radius) or xc.Arena.polygon(corners), or a list of arenas with "
        "one for each replicate."
    )


def each(arenas: Sequence[Any] | Mapping[Any, Any]) -> Arenas:
    """See `Arena.each`."""
    named = isinstance(arenas, Mapping)
    members = tuple(map(as_arena, arenas.values() if isinstance(arenas, Mapping) else arenas))
    if len({one.dimension for one in members}) != 1 or any(isinstance(m, Arenas) for m in members):
        raise ValueError("Give one plain arena for each replicate, all of the same dimension.")
    return Arenas(members, tuple(map(str, arenas)) if named else ())
