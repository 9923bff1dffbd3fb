"""The forces of a `Law` on one group. `xcollective.model.forces` is their reference."""

import math

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compiled, inlined
from xcollective.numerics.stepping.cells import (
    Grid,
    between,
    neighbours,
    room_for,
    sorted_into_cells,
)
from xcollective.numerics.stepping.tables import (
    APPROACH,
    BALL,
    PLAIN,
    POINTS,
    PUSH,
    SLIDE,
    SWERVE,
    THRUST,
    TURN,
    Law,
)
from xcollective.numerics.stepping.vectors import Vector, dot, get, heading, plus, put, times


@inlined
def _curve(curves: Floats, spans: Floats, row: int, x: float) -> float:
    place = (x - spans[row, 0]) * spans[row, 1]
    place = min(place, POINTS - 1.000001) if place > 0 else 0.0  # So is NaN.
    low = int(place)
    return curves[row, low] + (place - low) * (curves[row, low + 1] - curves[row, low])


@inlined
def wall(arena: Floats, x: Vector, rank: int) -> tuple[float, Vector]:
    """The distance and the inward normal of the wall of this rank, where the nearest has 0."""
    offset = plus(x, -1.0, get(arena, 1))
    if arena[0, 0] == BALL:
        depth = arena[2, 0] - math.sqrt(dot(offset, offset))
        return depth if rank == 0 else math.inf, heading(times(-1.0, offset))
    along = dot(offset, get(arena, 3)), dot(offset, get(arena, 4)), offset[2]
    a, b, c = arena[2, 0] - abs(along[0]), arena[2, 1] - abs(along[1]), arena[2, 2] - abs(along[2])
    if rank == int(b < a) + int(c < a):
        return a, times(-math.copysign(1.0, along[0]), get(arena, 3))
    if rank == int(a <= b) + int(c < b):
        return b, times(-math.copysign(1.0, along[1]), get(arena, 4))
    return c, (0.0, 0.0, -math.copysign(1.0, along[2]))


@inlined
def _along(acts: int, inward: Vector, v: Vector, fastest: float) -> Vector:
    speed = math.sqrt(dot(v, v))
    turns = acts in (TURN, SWERVE)
    v = times(1 / max(speed, 1e-2 * fastest) if turns else fastest / max(speed, fastest), v)
    leaving = dot(inward, v)
    if turns:
        return times(1.0 if acts == TURN else leaving, plus(times(dot(v, v), inward), -leaving, v))
    if acts == SLIDE:
        return plus(v, -leaving, inward)
    return times(leaving if acts == APPROACH else max(-leaving, 0.0), inward)


@inlined
def _alone(law: Law, arena: Floats, x: Vector, v: Vector) -> Vector:
    force, nearest = (0.0, 0.0, 0.0), math.inf
    for rank in range(law.dimension if arena[0, 0] else 0):
        depth, inward = wall(arena, x, rank)
        if not depth < math.inf:
            break
        nearest = min(nearest, depth)
        for k in range(len(law.own)):
            row, acts = law.own[k, 0], law.own[k, 1]
            if acts != THRUST and law.own[k, 2] <= rank < law.own[k, 3]:
                size, way = _curve(law.curves, law.spans, row, depth), inward
                if size != 0 and acts != PUSH:
                    size *= min(max(1 - (law.spans[row, 0] - nearest) / law.spans[row, 4], 0), 1)
                    way = _along(acts, inward, v, law.spans[row, 3])
                force = plus(force, size, way)
    for k in range(len(law.own)):
        if law.own[k, 1] == THRUST:
            row, speed = law.own[k, 0], math.sqrt(dot(v, v))
            force = plus(
                force, _curve(law.curves, law.spans, row, speed) / max(speed, law.spans[row, 2]), v
            )
    for k in range(len(law.fields)):
        force = plus(force, 1.0, _field(law, k, v if law.fields[k, 0] else x))
    return force


@inlined
def _on_grid(law: Law, k: int, axis: int, x: float) -> tuple[int, float]:
    """The grid line of a field that lies below x, and the share of the way to the next."""
    low, density, last = law.grids[k, axis, 0], law.grids[k, axis, 1], law.fields[k, 2 + axis] - 1
    if law.box[axis] < math.inf and not law.fields[k, 0]:
        middle = low + last / 2 / density
        x -= law.box[axis] * np.rint((x - middle) / law.box[axis])
    place = min((x - low) * density, last - 1e-6) if x > low else 0.0
    return int(place), place - int(place)


@inlined
def _field(law: Law, k: int, x: Vector) -> Vector:
    (a, s), (b, t) = _on_grid(law, k, 0, x[0]), _on_grid(law, k, 1, x[1])
    c, u = _on_grid(law, k, 2, x[2]) if law.dimension == 3 else (0, 0.0)
    force, values, second, third = (0.0, 0.0, 0.0), law.weights, law.fields[k, 3], law.fields[k, 4]
    for layer in range(law.dimension - 1):
        row, share = law.fields[k, 1] + (a * second + b) * third + c + layer, u if layer else 1 - u
        for side in range(2):
            own, weight = row + side * second * third, share * (s if side else 1 - s)
            force = plus(force, weight * (1 - t), get(values, own))
            force = plus(force, weight * t, get(values, own + third))
    return force


@inlined
def _between(law: Law, offset: Vector, r: float, v: Vector, other: Vector) -> Vector:
    force, speed = (0.0, 0.0, 0.0), math.sqrt(dot(v, v))
    for k in range(len(law.pair)):
        row, mode = law.pair[k, 0], law.pair[k, 2]
        weight = _curve(law.curves, law.spans, row, r)
        if law.spans[row, 2]:
            weight /= max(r, law.spans[row, 2])
        way = plus(other, -1.0, v) if law.pair[k, 1] else offset
        if mode != PLAIN:
            if not speed * r > 0:
                continue
            cosine = dot(offset, v) / (speed * r)
            # Chebyshev's recurrence gives cos(m b), or from another start sin(m b).
            last, wave = 1.0, cosine if mode else 1.0
            if mode < 0:
                last, wave = 0.0, (v[0] * offset[1] - v[1] * offset[0]) / (speed * r)
            for _ in range(abs(mode) - 1):
                last, wave = wave, 2 * cosine * wave - last
            weight *= wave
            if law.pair[k, 3]:
                way = plus(times(-1.0, way), 2 * dot(way, v) / (speed * speed), v)
        force = plus(force, weight, way)
    return force


@inlined
def _social(
    law: Law, x: Floats, v: Floats, grid: Grid, share: float, mutual: bool, out: Floats, i: int
) -> None:
    """Add a `share` of the pair forces on agent i; if `mutual`, their opposite to the others."""
    force, share = (0.0, 0.0, 0.0), share / len(x) if law.mean else share
    for k in range(neighbours(grid, x, i, law.cutoff, mutual)):
        j = grid.near[k]
        offset = between(grid, x, i, j)
        one = _between(law, offset, math.sqrt(dot(offset, offset)), get(v, i), get(v, j))
        force = plus(force, 1.0, one)
        if mutual:
            put(out, j, plus(get(out, j), -share, one))
    put(out, i, plus(get(out, i), share, force))


@inlined
def evaluate(law: Law, arena: Floats, state: Floats, links: Ints, out: Floats) -> None:
    """Write the environment's force and the pair forces to `out`, (2, agent, 3).

    `state` holds positions, velocities and room for more. `links` is the room for its `Grid`.
    """
    x, v, eased = state[0], state[1], state[2]
    count, slow = len(x), False
    grid = sorted_into_cells(x, law.box, law.cutoff, links)
    for i in range(count):
        slow |= dot(get(v, i), get(v, i)) < law.creep**2
        put(out[0], i, (0.0, 0.0, 0.0))
        put(out[1], i, (0.0, 0.0, 0.0))
    mutual = not slow
    for k in range(len(law.pair)):
        mutual &= law.pair[k, 2] == PLAIN
    # Below a creeping speed, forces go linearly from those at that speed to those at rest.
    for resting in range(1 + slow):
        for i in range(count):
            share = _moving(law, get(v, i))
            factor = 1.0 * (share == 1) if resting else 1 / share if share else 1.0
            put(eased, i, times(factor, get(v, i)))
        for i in range(count):
            share = _moving(law, get(v, i))
            share = 1 - share if resting else share
            if share:
                force = _alone(law, arena, get(x, i), get(eased, i))
                put(out[0], i, plus(get(out[0], i), share, force))
                if len(law.pair):
                    _social(law, x, eased, grid, share, mutual, out[1], i)


@inlined
def _moving(law: Law, v: Vector) -> float:
    return min(math.sqrt(dot(v, v)) / law.creep, 1.0) if law.creep else 1.0


@compiled
def forces_of(law: Law, states: Floats, present: Bools, place: Ints, out: Floats) -> None:
    """Those of states (replicate, order, agent, dim), into zeros (2, replicate, agent, dim)."""
    replicates, order, agents, axes = states.shape
    room, links = np.zeros(15 * agents), np.empty(room_for(agents), np.int64)
    for r in range(replicates):
        count = 0
        for i in range(agents):
            count += present[r, i]
        work, k = room[: 15 * count].reshape(5, count, 3), 0
        for i in range(agents):
            if present[r, i]:
                for n in range(2):
                    for axis in range(3):
                        work[n, k, axis] = states[r, n, i, axis] if n < order and axis < axes else 0
                k += 1
        evaluate(law, law.arenas[place[r], 0], work, links, work[3:])
        k = 0
        for i in range(agents):
            if present[r, i]:
                for axis in range(axes):
                    out[0, r, i, axis], out[1, r, i, axis] = work[3, k, axis], work[4, k, axis]
                k += 1
