"""Whether agents keep their speed, so that only their turning can be fitted."""

import numpy as np

from xcollective import thresholds
from xcollective.learn.sample import Sample
from xcollective.learn.settings import Settings
from xcollective.model.view import View
from xcollective.numerics.arrays import finite_rows, norm, scatter
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.windows import slope_weights


def keeps_speed(sample: Sample, scheme: Scheme, settings: Settings) -> bool:
    """Whether agents turn, yet vary in speed by no more than FIXED_SPEED and tracking noise."""
    asked = settings.view.fixed_speed if isinstance(settings.view, View) else "auto"
    possible = scheme.order == 2 and sample.base.dimension > 1
    if asked is True and not possible:
        raise ValueError("fixed_speed=True needs order=2, and a plane or space to turn in.")
    if asked != "auto" or settings.view is None or not possible:
        return asked is True
    frames, steps, stencil = sample.screened.frames, sample.steps, thresholds.SPEED_STENCIL
    if "velocity" in sample.measured:
        velocity = frames.column("velocity")[steps.rows]
        usable, noise = finite_rows(velocity), 0.0
    else:
        velocity, usable = steps.slopes(stencil), np.minimum(*steps.room) >= stencil
        weights = slope_weights(stencil) / sample.step
        noise = sample.roughness.position_noise**2 * float(weights @ weights)
    velocity, track = velocity[usable], frames.track[steps.rows][usable]
    squares, speeding = (velocity**2).sum(), scatter(norm(velocity), track)
    turning = sum(scatter(axis, track) for axis in velocity.T)
    if turning <= thresholds.TURNS * squares or speeding > thresholds.TURNS * turning:
        return False
    speeding -= thresholds.NOISE_ALLOWANCE * noise * len(track)
    return bool(speeding < thresholds.FIXED_SPEED**2 * squares)
