"""The shape of an arena, from where the agents were seen."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.model.arena import Ball, Box, Ellipse, Region
from xcollective.model.arena.shapes import turned_axes, unit_circle
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.steps import steps_of
from xcollective.thresholds import (
    ABRUPT,
    ARENA_CROSSED,
    ARENA_FILLED,
    ARENA_POSITIONS,
    ARENA_SMALLER,
    EDGE_SHARE,
    SOFT_EDGE,
    WRAPS,
)
from xcollective.tracks.schema import LONG_GAP


@dataclass(frozen=True)
class Edge:
    """The `shape` at which positions end, if they do, and the `objection` if that is no wall.

    A circle has the larger of the two widths measured, and `narrowing` is their ratio.
    """

    shape: Region | None
    objection: str = ""
    narrowing: float = 1.0


def edge_of(position: Floats) -> Edge:
    """The circle, rectangle or ellipse that a sample of positions (n, d) fills, if there is one.

    Each shape is fitted to the outermost positions, and the one that needs the least room to hold
    them is taken. It is a wall if they fill it to its corners, and end at it sharply.
    """
    if len(position) < ARENA_POSITIONS:
        return Edge(None, "few")
    upright, gradual = _box(position, 0.0), Edge(None, "gradual")
    if not upright.half.min() > 1e-6 * upright.half.max():
        return Edge(None, "flat")
    # Where a travelling group happened to stop is no wall: an arena is crossed again and again.
    spans = [np.ptp(part, axis=0) / (2 * upright.half) for part in np.array_split(position, 6)]
    if np.mean(spans) < ARENA_CROSSED:
        return Edge(None, "travelling")
    dimension = position.shape[1]
    boxes = [upright, *([_tilted(position)] if dimension == 2 else [])]
    if not any(abrupt := [_abrupt(position, box) for box in boxes]):
        return gradual
    simple = [upright, *([Ball(upright.centre, upright.half.max())] if dimension > 1 else [])]
    turned = [*boxes[1:], *([_ellipse(position)] if dimension == 2 else [])]
    room = [_volume(holding(shape, position)) for shape in simple]
    room += [_volume(holding(shape, position)) / ARENA_SMALLER for shape in turned]
    shape = [*simple, *turned][int(np.argmin(room))]
    objection = _objection(holding(shape, position), position)
    narrowing = upright.inradius / shape.inradius if isinstance(shape, Ball) else 1.0
    return gradual if objection and not abrupt[0] else Edge(shape, objection, narrowing)


def closed_edge(position: Floats, frames: Frames) -> Edge:
    """As `edge_of`, but with an objection if these frames' tracks leave it or never try it."""
    if (edge := edge_of(position)).shape is None:
        return edge
    if _is_open(edge.shape, frames):
        return replace(edge, objection="open")
    return replace(edge, objection="still") if _keep_places(frames) else edge


def _keep_places(frames: Frames) -> bool:
    """Whether a crowd ends within a third of its spacing of where it began, as no mixed one can."""
    from scipy.spatial import KDTree

    if not frames.crowded:
        return False
    full = frames.frame[frames.present >= np.median(frames.present)]
    first, last = (frames.position[frames.frame == frame] for frame in (full.min(), full.max()))
    tree = KDTree(first)
    return bool(np.median(tree.query(last)[0]) < np.median(tree.query(first, [2])[0]) / 3)


def _is_open(shape: Region, frames: Frames) -> bool:
    """Whether tracks end at this edge, as at that of a field of view, and seldom elsewhere."""
    frames = frames.take(frames.core)
    steps = steps_of(frames, np.inf)
    rows, frame = steps.rows, frames.frame[steps.rows]
    # The last frame of a stretch is known by the tracks of its agents all ending there.
    ends = ~steps.linked | (np.roll(frame, -1) > frame + LONG_GAP)
    ends &= np.bincount(frame, ~ends)[frame] > 0
    near = shape.nearest(frames.position[rows])[0] < SOFT_EDGE / 2 * shape.inradius
    return bool(ends.sum() >= WRAPS and near[ends].mean() > max(0.5, 3 * near.mean()))


def holding(shape: Region, position: Floats) -> Region:
    """The shape, grown evenly until it holds all but the rarest positions."""
    margin = max(-float(np.quantile(shape.nearest(position)[0], 2 * EDGE_SHARE)), 0.0)
    if isinstance(shape, Ball):
        return replace(shape, radius=shape.radius + margin)
    if isinstance(shape, Ellipse):
        return replace(shape, radii=shape.radii + margin)
    assert isinstance(shape, Box)
    return replace(shape, half=shape.half + margin)


def _objection(shape: Region, position: Floats) -> str:
    from scipy.spatial import ConvexHull

    filled, depth = 1.0, shape.nearest(position)[0]
    if shape.dimension > 1:
        hull = ConvexHull(position[depth >= 0] - shape.bounds[0], qhull_options="QJ")
        filled = (hull.volume / _volume(shape)) ** (2 / shape.dimension)
    if filled < ARENA_FILLED:
        return "unfilled"
    if np.quantile(depth, 0.05) > SOFT_EDGE * shape.inradius:
        return "soft"
    return ""


def _abrupt(position: Floats, box: Box) -> bool:
    offset = np.abs(turned_axes(box.angle, box.dimension) @ (position - box.centre).T)
    return bool((box.half < ABRUPT * np.quantile(offset, 0.9, axis=1)).all())


def _volume(shape: Region) -> float:
    if isinstance(shape, Box):
        return float((2 * shape.half).prod())
    if isinstance(shape, Ellipse):
        return float(np.pi * shape.radii.prod())
    return (np.pi if shape.dimension == 2 else 4 / 3 * np.pi) * shape.inradius**shape.dimension


def _box(position: Floats, angle: float) -> Box:
    axes = turned_axes(angle, position.shape[1])
    low, high = np.quantile(axes @ position.T, [EDGE_SHARE, 1 - EDGE_SHARE], axis=1)
    return Box((high + low) / 2 @ axes, (high - low) / 2, angle)


def _tilted(position: Floats) -> Box:
    """The rectangle of least area, on ever finer grids of angles."""
    best = 0.0
    for step, count in ((7.5, 6), (1.5, 3), (0.3, 3)):
        angles = best + np.radians(step) * np.arange(-count, count + 1)
        best = min(angles, key=lambda angle: _box(position, angle).half.prod())
    return _box(position, float((best + np.pi / 4) % (np.pi / 2) - np.pi / 4))


def _ellipse(position: Floats) -> Ellipse:
    """The ellipse that reaches as far in every direction as the positions do."""
    u = unit_circle(24)[:12]
    low, high = np.quantile(u @ position.T, [EDGE_SHARE, 1 - EDGE_SHARE], axis=1)
    centre = np.linalg.lstsq(u, (high + low) / 2)[0]
    form = np.linalg.lstsq((u[:, :, None] * u[:, None]).reshape(-1, 4), ((high - low) / 2) ** 2)[0]
    squares, axes = np.linalg.eigh(form.reshape(2, 2))
    angle = (np.arctan2(axes[1, 1], axes[0, 1]) + np.pi / 2) % np.pi - np.pi / 2
    return Ellipse(centre, np.sqrt(np.abs(squares[::-1])), float(angle))
