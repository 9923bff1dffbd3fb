"""Finding a wall from where the agents were seen."""

import numpy as np

from xcollective.learn.ranges import wandering
from xcollective.model.parts.wall import Wall
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.splines import SplineSpace

#: Positions end abruptly if the outermost lie less than this factor farther out than nine tenths
#: of them. It is 2.0 for a Gaussian cloud, 1.2 for an evenly filled disc and 1.1 for a square.
ABRUPT = 1.5
INTERVALS = 10


def walls(position: Floats) -> list[Wall]:
    """The wall of the arena that a sample of positions (n, d) fills, if it shows one."""
    low, high = np.quantile(position, [0.001, 0.999], axis=0)
    centre, half = (high + low) / 2, (high - low) / 2
    offset = np.abs(position - centre)
    abrupt = (half < ABRUPT * np.quantile(offset, 0.9, axis=0)).all()
    # Where a travelling group happened to stop is no wall.
    if not abrupt or len(position) < 2000 or wandering(position) > 0.2:
        return []
    # In a box the corners lie 1.4 times as far out as the sides.
    is_round = len(half) > 1 and np.quantile(norm(offset), 0.999) < 1.12 * half.min()
    depth = half.max() - norm(offset) if is_round else (half - offset).min(axis=1)
    start = np.quantile(depth, 0.0005)
    edges = start + (0.6 * half.min() - start) * np.linspace(0, 1, INTERVALS + 1) ** 1.7
    return [Wall(SplineSpace(edges, 3), centre, half, bool(is_round))]
