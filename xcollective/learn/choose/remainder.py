"""What a rough fit to the sample leaves unexplained: the evidence for an order and a method."""

from dataclasses import dataclass

import numpy as np

from xcollective import thresholds
from xcollective.learn.choose.bases import with_terms
from xcollective.learn.choose.pilot import pilot
from xcollective.learn.choose.ranges import sampled_ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.choose.windows import noise_variance, tuned
from xcollective.learn.settings import Settings
from xcollective.model.bases import Spline
from xcollective.numerics.tracks.noise import Roughness
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.windows import taper


@dataclass(frozen=True)
class Remainder:
    """What neither forces nor position noise account for, in a derivative.

    `share` is of its variance, and infinite where the data cannot tell. `white` is whether white
    noise in the velocity would leave about that much.
    """

    share: float
    white: bool


def remainder(survey: Survey, settings: Settings, order: int) -> Remainder:
    """Fit small bases at this order, with position noise averaged down, and see what is left."""
    scheme = tuned(survey, settings, order, "direct" if len(survey.measured) >= order else "weak")
    rough = survey.roughness if scheme.order == 1 and len(survey.measured) < 2 else Roughness()
    unknown = Remainder(np.inf, rough.brownian_share >= thresholds.BROWNIAN)
    if survey.run_length < scheme.length:
        return unknown
    ranges, dimension = sampled_ranges(survey, scheme), survey.dimension
    paired = len(ranges.values("distance")) > 0
    position = Spline(*thresholds.PILOT_POSITION[dimension], of="position")
    moving = (
        [Spline(thresholds.PILOT_SPEED, of="speed"), Spline(2, 1, of="velocity")]
        if order == 2
        else []
    )
    choices = {
        "energy": [Spline(thresholds.PILOT_ENERGY, represents="force")] if paired else [],
        "alignment": [Spline(thresholds.PILOT_ALIGNMENT)] if paired else [],
        "environment": [position, *moving],
    }
    fit = pilot(survey, with_terms(survey.blank(scheme), ranges, choices, settings.shared))
    noise = noise_variance(survey, scheme) * fit.rows
    # A field of position can learn the route of a travelling group by heart. How its members
    # differ from each other, it cannot.
    variation = min(fit.variation, _within_frames(survey, scheme) * max(fit.rows, 1))
    if not noise < thresholds.DROWNED * variation:
        return unknown
    left = max(fit.squares - thresholds.NOISE_ALLOWANCE * noise, 0)
    white = rough.velocity_forcing**2 / survey.step * (taper(scheme.window) ** 2).sum() * fit.rows
    enough = max(thresholds.WHITE_OF_RESIDUAL * left, thresholds.WHITE_OF_VARIANCE * variation)
    return Remainder(left / (variation - noise), white > enough)


def _within_frames(survey: Survey, scheme: Scheme) -> float:
    """The variance of the derivative within a kind and a frame; infinite if agents are few."""
    squares = freedom = count = 0.0
    for part in survey.derivatives(scheme):
        rows = part.rows[part.anchor]
        frame = part.frames.frame[rows] * survey.kind_count + part.frames.kind[rows]
        present = np.bincount(frame)
        for values in part.target.T:
            means = np.bincount(frame, values) / np.maximum(present, 1)
            squares += ((values - means[frame]) ** 2).sum()
            freedom += len(values) - np.count_nonzero(present)
            count += len(values)
    return (
        squares / freedom if freedom > thresholds.WITHIN_FRAMES * count and squares > 0 else np.inf
    )
