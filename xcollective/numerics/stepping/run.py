"""A whole run of one group. `xcollective.simulate.stochastic` is its reference."""

import math

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.numerics.compiled import compiled, inlined
from xcollective.numerics.stepping.cells import room_for
from xcollective.numerics.stepping.forces import evaluate, wall
from xcollective.numerics.stepping.tables import HALVINGS, Law, Randomness
from xcollective.numerics.stepping.vectors import Vector, dot, get, heading, plus, put, times


@inlined
def _variance(noise: Randomness, speed: float, channel: int) -> float:
    speeds, k = noise.gain[0], 1
    while k < len(speeds) - 1 and speeds[k] < speed:
        k += 1
    share = min(max((speed - speeds[k - 1]) / (speeds[k] - speeds[k - 1]), 0.0), 1.0)
    factor = (1 - share) * noise.gain[1 + channel, k - 1] + share * noise.gain[1 + channel, k]
    return factor * (1 - noise.growth + noise.growth * (speed / noise.speed) ** 2)


@inlined
def _turn(
    noise: Randomness, level: int, lasting: Floats, before: Vector, v: Vector, change: Vector
) -> Vector:
    """The heading half way through a step, to which the rhythms are turned."""
    for c in range(len(noise.sizes)):
        for n in range(2, noise.sizes[c]):
            change = plus(change, noise.advance[level, c, 1, n], get(lasting[c], n))
    now = heading(v)
    after = heading(plus(v, 0.5, plus(change, -dot(change, now), now)))
    middle = plus(before, 1.0, after)
    middle = times(1 / max(math.sqrt(dot(middle, middle)), 1e-12), middle)
    for c in range(len(noise.sizes)):
        for n in range(2, noise.sizes[c]):
            if noise.rhythmic[c, n]:
                ahead = dot(get(lasting[c], n), before)
                aside = plus(get(lasting[c], n), -ahead, before)
                put(lasting[c], n, plus(plus(aside, ahead, after), -2 * dot(aside, middle), middle))
    return after


@inlined
def _draw(
    noise: Randomness, level: int, lasting: Floats, facing: Vector, speed: float, normal: Floats
) -> tuple[Vector, Vector]:
    """The second and the first integral of an agent's random force over a step.

    `normal` holds draws (channel, n, 3), and has one more channel as room.
    """
    twice, once, room = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), normal[-1]
    for c in range(len(noise.sizes)):
        gain = math.sqrt(_variance(noise, speed, c))
        for m in range(noise.sizes[c]):
            new = 0.0, 0.0, 0.0
            for n in range(m + 1):
                new = plus(new, gain * noise.root[level, c, m, n], get(normal[c], n))
            if len(noise.sizes) == 2:
                new = plus(new, -dot(new, facing), facing) if c else times(new[0], facing)
            for n in range(2, noise.sizes[c]):
                new = plus(new, noise.advance[level, c, m, n], get(lasting[c], n))
            put(room, m, new)
        twice, once = plus(twice, 1.0, get(room, 0)), plus(once, 1.0, get(room, 1))
        for m in range(2, noise.sizes[c]):
            put(lasting[c], m, get(room, m))
    return twice, once


@inlined
def _confine(arena: Floats, x: Floats, v: Floats, i: int) -> bool:
    """Mirror an agent in the walls that it has crossed. False if it is still outside."""
    for _ in range(7):
        depth, inward = wall(arena, get(x, i), 0)
        if not depth < 0:
            return True
        margin = 1e-9 * min(arena[2, 0], arena[2, 1], arena[2, 2])
        put(x, i, plus(get(x, i), 2 * (margin - depth), inward))
        put(v, i, plus(get(v, i), -2 * min(dot(get(v, i), inward), 0.0), inward))
    return False


@inlined
def _recall(past: Floats, when: Floats, oldest: int, newest: int, then: float, out: Floats) -> None:
    """The pair forces at the time `then`, from a ring of earlier ones."""
    k = oldest
    while k < newest and when[(k + 1) % len(when)] < then:
        k += 1
    a, b = k % len(when), min(k + 1, newest) % len(when)
    share = max(then - when[a], 0.0) / (when[b] - when[a]) if when[b] > when[a] else 0.0
    for i in range(len(out)):
        put(out, i, plus(times(1 - share, get(past[a], i)), share, get(past[b], i)))


@inlined
def _switch(
    rates: Floats, step: float, chance: Floats, moving: Floats, course: Floats, v: Floats
) -> None:
    """Let agents stop, or start on their last `course`, by the first column of `chance`.

    `rates` has a row for starting and one for stopping: the two coefficients, and a speed.
    """
    movers = 0.0
    for i in range(len(moving)):
        movers += moving[i]
    for i in range(len(moving)):
        own, share = rates[int(moving[i])], (movers - moving[i]) / max(len(moving) - 1, 1)
        if chance[i, 0] < -math.expm1(-step * math.exp(own[0] + own[1] * share)):
            if moving[i]:
                put(course, i, heading(get(v, i)))
            moving[i] = 1 - moving[i]
            put(v, i, times(moving[i] * own[2], get(course, i)))


@compiled
def run(
    law: Law,
    arenas: Floats,
    noise: Randomness,
    agents: tuple[Floats, Floats, Floats, Floats],
    pacing: tuple[float, int, float, float, float],
    ring: tuple[Floats, Floats],
    bouts: tuple[Floats, Floats, Floats],
    random: np.random.Generator,
    out: Floats,
) -> bool:
    """Fill the frames of `out` (time, order, agent, dim) after the first. False if that failed.

    `agents` holds the state (3, agent, 3), the lasting forces (agent, channel, n, 3), headings and
    thrusts. `pacing` holds the longest step, the number of those in a frame, the `RESOLUTION`, the
    step that is enough, and the delay. `ring` is room for past pair forces and their times.
    `bouts` is as for `_switch`, with the marks of every frame; its rates are empty if none rests.
    """
    state, lasting, facing, thrust = agents
    base, in_frame, resolution, enough, delay = pacing
    (past, when), count, top = ring, state.shape[1], int(law.inertial)
    trial, force, first = np.zeros((3, count, 3)), np.zeros((2, count, 3)), np.zeros((count, 3))
    kick, links = np.zeros((count, 3)), np.empty(room_for(count), np.int64)
    normal = np.zeros((lasting.shape[1] + 1, lasting.shape[2], 3))
    rates, course, marks = bouts
    response, tick, oldest, newest = 16 * resolution / base, 0, 0, 0
    for frame in range(1, len(out)):
        moving = marks[frame]
        for i in range(count):
            moving[i] = marks[frame - 1, i]
        while tick < (frame * in_frame) << HALVINGS:
            pace = max(min(response / resolution, (1 - 1e-9) / enough), response)
            level = 0
            while level < HALVINGS and (base * pace > 1 << level or tick % (1 << HALVINGS - level)):
                level += 1
            step, now = base / (1 << level), base * tick / (1 << HALVINGS)
            if step * response > 1:
                return False
            moved, sped, changed = 0.0, 0.0, 0.0
            for stage in range(2):
                evaluate(law, arenas[0], trial if stage else state, links, force)
                for i in range(count if len(rates) else 0):
                    put(force[0], i, times(moving[i], get(force[0], i)))
                    put(force[1], i, times(moving[i], get(force[1], i)))
                if delay:
                    # What the trial stage feels is overwritten by the next step.
                    time, slot = now + 0.75 * step * stage, (newest + stage) % len(when)
                    while oldest < newest and when[(oldest + 1) % len(when)] <= now - delay:
                        oldest += 1
                    if newest + 1 - oldest >= len(when):
                        return False
                    when[slot] = time
                    for i in range(count):
                        put(past[slot], i, get(force[1], i))
                    _recall(past, when, oldest, newest + stage, time - delay, force[1])
                for i in range(count):
                    total = plus(get(force[0], i), 1.0, get(force[1], i))
                    x, v = get(state[0], i), get(state[1], i)
                    if stage == 0:
                        for c in range(len(noise.sizes)):
                            along = c == 0 and len(noise.sizes) == 2
                            for n in range(noise.sizes[c]):
                                for axis in range(1 if along else law.dimension):
                                    normal[c, n, axis] = random.standard_normal()
                        faces = get(facing, i)
                        if len(noise.sizes) == 2:
                            faces = _turn(noise, level, lasting[i], faces, v, times(step, total))
                            put(facing, i, faces)
                        speed = math.sqrt(dot(v, v))
                        twice, once = _draw(noise, level, lasting[i], faces, speed, normal)
                        twice = plus(twice, thrust[i] * step * step / 2, faces)
                        put(kick, i, plus(once, thrust[i] * step, faces))
                        put(first, i, total)
                        shift = plus(times(0.75 * step, total), 1.5 / step, twice)
                        put(trial[0], i, plus(x, 0.75 * step, v))
                        put(trial[top], i, plus(get(state[top], i), 1.0, shift))
                        moved, sped = moved + (0.75 * step * speed) ** 2, sped + dot(shift, shift)
                        continue
                    if not moving[i]:
                        continue
                    change = plus(total, -1.0, get(first, i))
                    changed += dot(change, change)
                    gain = plus(get(kick, i), step, plus(get(first, i), 2 / 3, change))
                    put(state[top], i, plus(get(state[top], i), 1.0, gain))
                    if top:
                        put(state[0], i, plus(plus(x, step / 3, v), 2 * step / 3, get(trial[1], i)))
                    if arenas[1, 0, 0] and not _confine(arenas[1], state[0], state[1], i):
                        return False
            if not changed + sped < 1e100:
                return False
            if len(rates):
                for i in range(count):
                    kick[i, 0] = random.random()
                _switch(rates, step, kick, moving, course, state[1])
            moved, sped, changed = math.sqrt(moved), math.sqrt(sped), math.sqrt(changed)
            latest = 2 * changed / (sped + math.sqrt(sped * sped + 4 * moved * changed) + 1e-300)
            response += (min(latest, 2 / step) - response) / 4
            tick, newest = tick + (1 << HALVINGS - level), newest + 1
        for n in range(out.shape[1]):
            for i in range(count):
                for axis in range(law.dimension):
                    out[frame, n, i, axis] = state[n, i, axis]
    return True
