"""The arena of a fit, given or found, and the forces of its wall."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.learn.bases.ranges import Ranges
from xcollective.learn.bases.shape import Edge, holding
from xcollective.model.arena import Region
from xcollective.model.decision import Decision, chosen
from xcollective.model.parts.wall import Wall
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.tracks.scheme import Scheme

#: The forces of every wall, and those of a known one, which a guessed one gets only on evidence.
_GUESSED, BY_ANGLE = ("push", "approach", "slide"), ("turn", "swerve", "ahead")


@dataclass(frozen=True)
class Walls:
    """The `arena` that confines the agents, the `parts` for its force, and how they came."""

    arena: Region | None = None
    parts: tuple[Wall, ...] = ()
    decisions: tuple[Decision, ...] = ()


def walls_for(ranges: Ranges, scheme: Scheme, bases: list[Any], turning: bool = False) -> Walls:
    """The walls that go with these `bases` of the environment.

    With `turning`, a wall that is only guessed acts by its angle too.
    """
    given = ranges.arena if isinstance(ranges.arena, Region) else None
    if ranges.arena is None or not bases or any(isinstance(basis, Wall) for basis in bases):
        return Walls(given)
    position = ranges.values("position")
    speed = ranges.values("speed") if scheme.order == 2 else None
    if given is not None:
        return _given(given, position, ranges.frames.replicate, speed)
    if "auto" not in bases or ranges.box is not None:
        return Walls()
    if not estimator_of(scheme).random:
        # A steady orbit has a sharp edge too, and here the field can be refined.
        return Walls(decisions=(chosen("arena", why="deterministic"),))
    return _found(ranges.edge, position, speed, turning)


def _found(edge: Edge, position: Floats, speed: Floats | None, turning: bool) -> Walls:
    """The walls at the edge of a sample of positions. With speeds, they also act on velocity."""
    if edge.shape is None:
        return Walls(decisions=(chosen("arena", why=edge.objection),))
    # An edge that is no wall still has a steep force, which would leak into the kernels.
    shape = edge.shape
    depth, narrowest = shape.nearest(position)[0], shape.inradius * edge.narrowing
    start, end = _closest(depth), thresholds.GUESSED_REACH * narrowest
    if edge.objection:
        parts = _parts(shape, start, end, narrowest, speed, {"every": _GUESSED})
        return Walls(None, parts, (chosen("arena", why=edge.objection, rough=shape.describe()),))
    arena = holding(shape, position)
    margin = arena.inradius - shape.inradius
    acts = {"every": _GUESSED + BY_ANGLE if turning else _GUESSED}
    parts = _parts(arena, start + margin, end + margin, narrowest, speed, acts)
    return Walls(arena, parts, (chosen("arena", why="found"),))


def _given(arena: Region, position: Floats, replicate: Ints, speed: Floats | None) -> Walls:
    """The walls of a known arena, as far as a sample of positions comes near them."""
    start = _closest(arena.nearest(position, replicate)[0])
    end = thresholds.KNOWN_REACH * arena.inradius
    if start > 0.9 * end:
        return Walls(arena, decisions=(chosen("arena", why="far"),))
    acts = dict.fromkeys(("nearest", "others")[: arena.wall_count], _GUESSED + BY_ANGLE)
    return Walls(arena, _parts(arena, start, end, arena.inradius, speed, acts))


def _closest(depth: Floats) -> float:
    return float(np.quantile(depth, thresholds.EDGE_SHARE / 2))


def _parts(
    arena: Region,
    start: float,
    end: float,
    size: float,
    speed: Floats | None,
    acts: Mapping[str, tuple[str, ...]],
) -> tuple[Wall, ...]:
    fastest = 0.0 if speed is None else float(np.quantile(speed, 1 - thresholds.EDGE_SHARE))
    parts = []
    for walls, ways in acts.items():
        for way in ways if fastest else ways[:1]:
            if way in ("slide", "turn", "swerve") and arena.dimension == 1:
                continue
            intervals = thresholds.WALL_INTERVALS[way != "push"]
            shares = np.linspace(0, 1, intervals + 1) ** thresholds.WALL_CROWDING
            space = SplineSpace(start + (end - start) * shares, 3)
            parts.append(Wall(space, arena, way, fastest, thresholds.WALL_FADE * size, walls))
    return tuple(parts)
