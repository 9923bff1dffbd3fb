"""A fitted model's splines as tables, for the compiled simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xcollective.model.arena import Arenas, Ball, Box, Region
from xcollective.model.arena.shapes import turned_axes
from xcollective.model.data import ModelData
from xcollective.model.forcing import Forcing
from xcollective.model.laws import LAWS
from xcollective.model.parts.curves import KernelSpline, SpeedSpline
from xcollective.model.parts.field import FieldSpline
from xcollective.model.parts.view import ViewSpline
from xcollective.model.parts.wall import Wall
from xcollective.numerics.arrays import Floats
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.stepping import tables
from xcollective.numerics.stepping.tables import HALVINGS, POINTS, Law, Randomness
from xcollective.simulate.random_forces import channels
from xcollective.simulate.transition import rhythmic, transition

_WALLS = {"every": (0, 3), "nearest": (0, 1), "others": (1, 3)}
#: A table has at least this many points between two knots.
_BETWEEN_KNOTS = 8
#: The grid lines of a field between two knots, by dimension.
_LINES = {2: 32, 3: 12}


@dataclass
class _Builder:
    """The rows of a `Law`, as far as its parts have been added."""

    model: ModelData
    curves: list[Floats] = field(default_factory=list)
    spans: list[Sequence[float]] = field(default_factory=list)
    pair: list[Sequence[int]] = field(default_factory=list)
    own: list[Sequence[int]] = field(default_factory=list)
    fields: list[Sequence[int]] = field(default_factory=list)
    grids: list[Floats] = field(default_factory=list)
    weights: list[Floats] = field(default_factory=list)
    arenas: set[Region] = field(default_factory=set)
    fine: bool = True

    def curve(self, space: SplineSpace, coefficients: Floats, *more: float) -> int:
        low, high = space.span
        self.fine &= np.diff(space.edges).min() * POINTS >= _BETWEEN_KNOTS * (high - low)
        self.fine &= space.continuous and space.degree > 0
        self.curves.append(space.curve(np.linspace(low, high, POINTS), coefficients))
        self.spans.append((low, (POINTS - 1) / (high - low), *more, 0, 0, 0)[:5])
        return len(self.curves) - 1

    def add(self, term: str, part: Any, coefficients: Floats) -> bool:
        """Whether the part is one that tables can hold."""
        if LAWS[term].pair:
            return term in ("energy", "alignment") and self._kernel(term, part, coefficients)
        if type(part) is SpeedSpline:
            floor = KernelSpline(part.space, None).floor
            self.own.append((self.curve(part.space, coefficients, floor), tables.THRUST, 0, 0))
        elif type(part) is Wall:
            row = self.curve(part.space, np.append(coefficients, 0), 0, part.fastest, part.fade)
            self.own.append((row, getattr(tables, part.acts.upper()), *_WALLS[part.walls]))
            self.arenas.add(part.arena)
        elif type(part) is FieldSpline and len(part.of) == 1:
            return self._field(part, coefficients)
        else:
            return False
        return True

    def _kernel(self, term: str, part: Any, coefficients: Floats) -> bool:
        if type(part) is KernelSpline and part.of == "distance":
            modes, floor = [(tables.PLAIN, False)], part.floor
        elif type(part) is ViewSpline and self.model.order == 2:
            modes, floor = [*part.modes], KernelSpline(part.space, None).floor
        else:
            return False
        for mode, own in zip(modes, coefficients.reshape(len(modes), -1), strict=True):
            if own.any():
                row = self.curve(part.space, own, floor * part.force)
                self.pair.append((row, term == "alignment", *mode))
        return True

    def _field(self, part: FieldSpline, coefficients: Floats) -> bool:
        moving, grid = part.of[0] == "velocity", np.zeros((3, 2))
        values = coefficients.reshape(part.dimension, *(space.size for space in part.spaces))
        for axis, space in enumerate(part.spaces):
            x = np.linspace(*space.span, _LINES[part.dimension] * (len(space.edges) - 1) + 1)
            values = np.tensordot(values, space.design(x), (1, 1))
            grid[axis] = x[0], 1 / (x[1] - x[0])
            self.fine &= space.continuous and space.degree > 0
        self.fields.append((moving, sum(map(len, self.weights)), *values.shape[1:], 1)[:5])
        self.weights.append(padded(values.reshape(part.dimension, -1).T))
        self.grids.append(grid)
        return moving or (part.box is None) == (self.model.box is None)


def tabulated(model: ModelData, creep: float = 0.0) -> Law | None:
    """The model as tables; None if it needs the plain simulator."""
    plain = model.kinds or model.columns or model.torque or model.kicks
    if plain or model.fixed_speed or model.neighbours is not None or model.dimension == 1:
        return None
    found = _Builder(model)
    for _, term in model.each_term():
        pieces = ((part, term.coefficients[own]) for part, own in term.pieces())
        if not (term.known and all(found.add(term.name, *piece) for piece in pieces)):
            return None
    if len(found.arenas) > 1 or not found.fine:
        return None
    both = next(iter(found.arenas), None), model.arena
    count = max(len(one) if isinstance(one, Arenas) else 1 for one in both)
    shapes = [[_shape(one and one.of(k)) for one in both] for k in range(count)]
    if np.isnan(shapes).any():
        return None
    return Law(
        np.array(found.curves, float).reshape(-1, POINTS),
        np.array(found.spans, float).reshape(-1, 5),
        np.array(found.pair, np.int64).reshape(-1, 4),
        np.array(found.own, np.int64).reshape(-1, 4),
        np.array(found.fields, np.int64).reshape(-1, 5),
        np.array(found.grids, float).reshape(-1, 3, 2),
        np.concatenate([np.zeros((0, 3)), *found.weights]),
        np.array(shapes),
        np.full(3, np.inf) if model.box is None else padded(model.box, np.inf),
        float(model.reach),
        float(creep),
        model.normalization == "mean",
        int(model.dimension),
        model.order == 2,
    )


def padded(vectors: Floats, value: float = 0.0) -> Floats:
    """With three components on the last axis."""
    whole = np.full((*vectors.shape[:-1], 3), value)
    whole[..., : vectors.shape[-1]] = vectors
    return whole


def _shape(arena: Region | None) -> Floats:
    shape = np.zeros((5, 3))
    if isinstance(arena, Ball):
        shape[0], shape[1], shape[2] = tables.BALL, padded(arena.centre), arena.radius
    elif isinstance(arena, Box):
        shape[0], shape[1], shape[2] = tables.BOX, padded(arena.centre), padded(arena.half, np.inf)
        shape[3:] = padded(turned_axes(arena.angle))
    elif arena is not None:
        shape[:] = np.nan
    return shape


def randomness(forcing: Forcing, headed: bool, step: float) -> Randomness:
    """For steps of this length and its halves."""
    each = [direction for _, direction, _ in channels([forcing], headed)]
    sizes = np.array([2 + len(rhythmic(direction)) for direction in each])
    matrices = np.zeros((2, HALVINGS + 1, len(each), sizes.max(), sizes.max()))
    turning = np.zeros((len(each), sizes.max()), np.int64)
    for c, (direction, size) in enumerate(zip(each, sizes, strict=True)):
        turning[c, 2:size] = rhythmic(direction)
        for level in range(HALVINGS + 1):
            matrices[:, level, c, :size, :size] = transition(direction, step / 2**level)
    profile = forcing.profile if headed and len(forcing.profile) > 1 else ((0, 1, 1), (1, 1, 1))
    gain, growth = np.array(profile, float).T.copy(), float(forcing.growth * headed)
    return Randomness(matrices[0], matrices[1], sizes, turning, gain, growth, float(forcing.speed))
