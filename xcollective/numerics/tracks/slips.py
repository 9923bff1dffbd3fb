"""Frames that the camera lost or repeated, while the clock ran on evenly.

Everyone then seems to take two steps at once, or none. That is too small to be a jump, but it is
far larger than any force, and it passes for a delay or a view.
"""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, norm
from xcollective.numerics.tracks.jumps import usual_velocity
from xcollective.numerics.tracks.steps import Steps


def find_slips(steps: Steps, frame: Ints) -> Bools:
    """Which steps start in a frame in which the clock slipped. `frame` is that of each row."""
    frame, usual = frame[steps.rows], usual_velocity(steps)
    return steps.linked & _shared(_votes(steps, usual, usual), frame)[frame]


def slip_evidence(steps: Steps, frame: Ints) -> tuple[float, float]:
    """The standard errors by which such frames exceed twice chance, and their share.

    Chance is the larger of two counts. One is for agents that are out of step with each other, as
    whole pixels make them. The other is for a slip to the side, as a camera that shakes gives.
    Fish that kick in step exceed it, but not twofold.
    """
    frame, usual = frame[steps.rows], usual_velocity(steps)
    votes, sideways = _votes(steps, usual, usual), np.roll(usual, 1, axis=1)
    sideways[:, 0] *= -1
    run = np.repeat(np.arange(len(steps.lengths)), steps.lengths)
    apart = steps.bounds[run] + (steps.room[0] + 7 * run) % steps.lengths[run]
    each = votes, votes[:, apart], _votes(steps, usual, sideways)
    found, *chance = (int(_shared(one, frame).sum()) for one in each)
    excess = (found - 2 * max(chance)) / (found + 4 * max(chance) + 1) ** 0.5
    return excess, found / len(np.unique(frame))


def _votes(steps: Steps, usual: Floats, slip: Floats) -> Floats:
    """The (2, n) `usual` speed of each step, and the same if it is off by whole `slip`s."""
    off, speed = steps.velocity - usual, norm(usual) * steps.linked
    miss = np.min([norm(off - frames * slip) for frames in (-1, 1, 2)], axis=0)
    return np.array([speed, speed * (2 * miss < speed)])


def _shared(votes: Floats, frame: Ints) -> Bools:
    """For each frame, whether several agents are for a slip, and they make most of the motion."""
    whole, odd, count = (np.bincount(frame, one) for one in (*votes, votes[1] > 0))
    return (count > 1) & (2 * odd > whole)
