"""Keeping agents inside the arena.

The fitted force of a wall turns most agents away in time. It is finite and behaviour is random,
so a few reach the wall, which then stops them.
"""

from dataclasses import replace

import numpy as np

from xcollective.messages import warn
from xcollective.model.arena import Arenas, Region
from xcollective.model.data import ModelData
from xcollective.numerics.arrays import Floats, Ints
from xcollective.simulate.start import Start

#: An agent is put this share of the arena's size inside the wall, out of reach of rounding.
_MARGIN = 1e-9
#: How many walls one step may bounce off.
_BOUNCES = 6


def confined(
    arena: Region, place: Ints, state: Floats, bounce: bool = True, slide: bool = False
) -> Floats:
    """`state` (replicate, order, agent, dim), with whoever is outside mirrored in the wall.

    `place` is each replicate's arena. Without `bounce`, positions move to the wall and no more.
    With `slide`, agents go on along the wall.
    """
    agents = state.shape[2]
    rows = np.arange(len(state) * agents)
    for attempt in range(2 * _BOUNCES):
        replicate, agent = np.divmod(rows, agents)
        distance, normal = arena.nearest(state[replicate, 0, agent], place[replicate])
        if not (outside := distance < 0).any():
            break
        state = state if attempt else state.copy()
        rows, replicate, agent = rows[outside], replicate[outside], agent[outside]
        normal, mirrored = normal[outside], bounce and attempt < _BOUNCES
        depth = _MARGIN * arena.inradius * 10.0 ** max(attempt - _BOUNCES, 0) - distance[outside]
        state[replicate, 0, agent] += (2 if mirrored else 1) * depth[:, None] * normal
        if bounce and state.shape[1] == 2:
            outward = np.minimum((state[replicate, 1, agent] * normal).sum(axis=1), 0)
            state[replicate, 1, agent] -= (1 if slide else 2) * outward[:, None] * normal
    return state


def placed(model: ModelData, start: Start) -> Start:
    """`start`, with the arena of each replicate known and every agent inside it."""
    if (arena := model.arena) is None:
        return start
    place = np.broadcast_to(start.place, len(start.state))
    if isinstance(arena, Arenas) and not np.ndim(start.place):
        inside = [one.contains(start.state[:, 0]).sum(axis=1) for one in arena.members]
        place = np.argmax(inside, axis=0)
    distance = arena.distance(start.state[:, 0], place[:, None])
    if far := int((distance < -0.1 * arena.inradius).sum()):
        warn(
            f"{far} agents start well outside the arena, and were moved to its wall. Check the "
            "units of start, or give the model their arena with model.with_arena(...)."
        )
    return replace(start, state=confined(arena, place, start.state, bounce=False), place=place)
