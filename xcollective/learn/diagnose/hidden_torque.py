"""Swimmers that turn toward each other's course, with no measured heading to show it."""

import numpy as np

from xcollective import thresholds
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.numerics.arrays import dot
from xcollective.numerics.pairs.pairs import Neighbours


def hidden_alignment(fit: NoiseFit) -> float:
    """The standard errors by which agents without inertia take up their nearest neighbour's course.

    No innovation can be foreseen from the past. But where headings align, one leans toward how the
    neighbour had been moving. Those who move alike then stay together, which reads as attraction.
    """
    sample, back = fit.pilot.sample, 2 * thresholds.BRIEF_FRAMES
    frames, steps = sample.screened.frames, sample.steps
    entry = np.flatnonzero(steps.room[0] > back)
    course = np.full(frames.position.shape, np.nan)
    course[steps.rows[entry]] = sum(steps.offset[entry - k] for k in range(2, back + 2))
    nearest = np.arange(len(frames))
    for pairs in Neighbours(sample.base.box, rule=1).among(frames).pairs():
        nearest[pairs.first] = pairs.second
    scores = np.zeros(frames.track.max() + 1)
    for residual in fit.residuals.values():
        rows = steps.rows[residual.chain.entry]
        known = np.isfinite(course[rows] + course[nearest[rows]]).all(axis=1)
        rows, innovations = rows[known], residual.innovations[known]
        # What a filter misses of an agent's own push is no response to the neighbour.
        own, other = course[rows], course[nearest[rows]]
        leaning = dot(innovations, other - own * np.vdot(own, other) / (np.vdot(own, own) or 1))
        scores += np.bincount(frames.track[rows], leaning, len(scores))
    return float(scores.sum() / (np.linalg.norm(scores) or np.inf))
