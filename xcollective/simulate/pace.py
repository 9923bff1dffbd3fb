"""Limits on a step that the response of the forces does not show."""

import numpy as np

from xcollective.model.data import ModelData
from xcollective.numerics.arrays import Floats
from xcollective.simulate.integrate import step_budget
from xcollective.simulate.motion import Motion
from xcollective.simulate.random_forces import RandomForces
from xcollective.tracks.schema import typical_step

#: A step is at most this share of the delay, and changes a velocity at random by this share.
SHARE = 0.25


def quickest_rate(model: ModelData, clock: Floats) -> float:
    """The rate above which stopping counts as instant: four times in a frame, at most."""
    span = float(np.ptp(clock)) or 1.0
    frame = model.recording.step if model.recording else span / 250
    return min(4 / min(frame, typical_step(clock)), step_budget(clock) / span)


def longest_step(motion: Motion, chance: RandomForces, clock: Floats) -> float:
    """The longest step that follows the delay, the wall, and the heading of random forces.

    A fitted model says nothing of what happens within one of its frames.
    """
    model, limits = motion.model, [np.inf]
    if motion.inner and model.recording:
        return model.recording.step
    if model.delay:
        limits.append(SHARE * model.delay)
    if model.arena is not None:
        limits.append(SHARE**2 * model.arena.inradius / max(motion.speeds().max(), 1e-300))
    if not chance.white:
        speed = max(motion.speeds().mean(), *(forcing.speed for forcing in chance.behaviour))
        steps = np.ptp(clock) * 0.5 ** np.arange(0, 30, 0.5)
        gentle = [step for step in steps if step * chance.largest(step) <= SHARE * speed]
        limits.append(max(gentle, default=0.0))
    finest = model.recording.step if model.recording else np.ptp(clock) / step_budget(clock)
    return float(max(min(limits), finest))
