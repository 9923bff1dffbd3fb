"""A push away from a coming collision, by how soon it would happen.

After Karamouzas, Skinner and Guy 2014, Phys. Rev. Lett. 113, 238701. Bodies are balls of
diameter `body_size`, and are taken to keep their velocities.
"""

import numpy as np

from xcollective import thresholds
from xcollective.model.bases import Spline
from xcollective.model.laws.law import PairLaw
from xcollective.numerics.arrays import Floats, dot, unit_vectors
from xcollective.numerics.pairs.inputs import DirectedPairs, pair_input


@pair_input(time=1, moving=True, share=thresholds.COLLISIONS_SPANNED)
def time_to_collision(pairs: DirectedPairs) -> Floats:
    """The first τ > 0 with |offset + τ Δv| = body size; infinite if they miss or touch already."""
    if pairs.body_size is None:
        raise ValueError("A time to collision needs the size of the bodies. Give body_size=.")
    offset, velocity = pairs["separation"], pairs["relative_velocity"]
    size: Floats | float = pairs.body_size
    if pairs.excess is not None:
        size = size + pairs.excess[pairs.own] + pairs.excess[pairs.other]
    closing, gap = -dot(offset, velocity), dot(offset, offset) - size**2
    discriminant = closing**2 - dot(velocity, velocity) * gap
    hits = np.flatnonzero((closing > 0) & (gap > 0) & (discriminant > 0))
    tau = np.full(len(gap), np.inf)
    tau[hits] = gap[hits] / (closing[hits] + np.sqrt(discriminant[hits]))
    return tau


@pair_input(moving=True)
def away_from_collision(pairs: DirectedPairs) -> Floats:
    """The unit vector from the neighbour's centre to the agent's, at the moment they touch."""
    tau = pairs["time_to_collision"][:, None]
    return -unit_vectors(pairs["separation"] + tau * pairs["relative_velocity"])


AVOIDANCE = PairLaw(
    "avoidance",
    direction="away_from_collision",
    variable="time_to_collision",
    signs=("seeks", "avoids"),
    symbol="C",
    plural="times to collision",
    basis=Spline(thresholds.AVOIDANCE_SIZE),
)
