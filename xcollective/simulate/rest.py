"""Agents at rest, which have no heading.

A force along the heading that does not vanish with speed, as friction does not, jumps at zero.
An agent that it stops would be thrown to and fro in ever shorter steps. So below a creeping speed,
too slow to be seen, forces go linearly to their value at rest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forces import forces
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.tracks.frames import Frames, pack
from xcollective.simulate.start import Start

#: The agents, and the speeds in units of a typical one, at which forces are tried for a jump.
_TRIED_AGENTS = 24
_TRIED_SPEEDS = 2.0 ** np.arange(-24, 8)


def creeping_speed(model: ModelData, start: Start, quickest: float) -> float:
    """The speed below which forces stop an agent at a rate above `quickest`; 0 if none jumps."""
    if not model.equation.inertial or model.kicks:
        return 0.0
    replicate = start.present.sum(axis=1).argmax()
    present = np.flatnonzero(start.present[replicate])
    chosen = present[:: -(-len(present) // _TRIED_AGENTS)]
    position, velocity = start.state[replicate][:, chosen]
    speeds = np.append(0, (norm(velocity).max() or 1.0) * _TRIED_SPEEDS)
    tried = speeds[:, None, None] * np.eye(model.dimension)[0] + 0 * position
    grids = np.broadcast_arrays(position, tried[None])
    place = np.broadcast_to(start.place, len(start.state))[[replicate]]
    read: Any = {
        name: np.tile(values[replicate, chosen], (1, len(speeds), 1, 1))
        for name, values in start.columns.items()
    }
    frames = pack(*grids, kind=start.kind[replicate, chosen], replicate=place, **read)
    force = sum(forces(model, frames).values(), 0 * frames.position)[:, 0].reshape(len(speeds), -1)
    rate = (force[0] - force[1:]).max(axis=1) / speeds[1:]
    gentle = rate <= quickest
    # Drag in proportion to speed may be stiff too, but it is so at every speed.
    return float(speeds[1 + gentle.argmax()]) if rate[0] > 4 * quickest and gentle.any() else 0.0


def eased(model: ModelData, frames: Frames, creep: float) -> dict[str, Floats]:
    """The force of each term, which below the speed `creep` is linear in speed."""
    assert frames.velocity is not None
    share = np.minimum(norm(frames.velocity) / creep, 1)[:, None]
    if (share == 1).all():
        return forces(model, frames)
    moving = forces(model, replace(frames, velocity=frames.velocity / np.where(share, share, 1)))
    resting = forces(model, replace(frames, velocity=frames.velocity * (share == 1)))
    return {name: share * force + (1 - share) * resting[name] for name, force in moving.items()}
