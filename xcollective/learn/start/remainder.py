"""What a rough fit to the sample leaves unexplained: the evidence for an order and a method."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.bases.coarse import coarse_fields
from xcollective.learn.bases.ranges import sampled_ranges
from xcollective.learn.bases.resolve import with_terms
from xcollective.learn.pilot import fit_pilot
from xcollective.learn.sample import Sample
from xcollective.learn.settings import Settings
from xcollective.learn.start.windows import noise_variance, tuned
from xcollective.model.bases import Spline
from xcollective.numerics.arrays import scatter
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


def remainder(sample: Sample, settings: Settings, order: int) -> Remainder:
    """Fit small bases at this order, with position noise averaged down, and see what is left."""
    scheme = tuned(sample, settings, order, "direct" if len(sample.measured) >= order else "weak")
    rough = sample.roughness if scheme.order == 1 and len(sample.measured) < 2 else Roughness()
    unknown = Remainder(np.inf, rough.brownian_share >= thresholds.BROWNIAN)
    if sample.run_length < scheme.length:
        return unknown
    ranges, blank = sampled_ranges(sample, scheme), replace(sample.base, scheme=scheme)
    choices = {"environment": coarse_fields(blank, ranges)}
    if len(ranges.values("distance")):
        choices["energy"] = [Spline(thresholds.ORDER_KERNEL, represents="force")]
        choices["alignment"] = [Spline(thresholds.COARSE_KERNEL)]
    spec = with_terms(blank, ranges, choices, settings.shared)
    fit = fit_pilot(sample, spec, folds=thresholds.FEW_FOLDS)
    noise = noise_variance(sample, scheme) * fit.rows
    # A field of position can learn the route of a travelling group by heart. How its members
    # differ from each other, it cannot.
    variation = min(fit.total.variation, _within_frames(sample, scheme) * max(fit.rows, 1))
    if not noise < thresholds.DROWNED * variation:
        return unknown
    left = max(fit.squares - thresholds.NOISE_ALLOWANCE * noise, 0)
    white = rough.velocity_forcing**2 / sample.step * (taper(scheme.window) ** 2).sum() * fit.rows
    enough = max(thresholds.WHITE_OF_RESIDUAL * left, thresholds.WHITE_OF_VARIANCE * variation)
    return Remainder(left / (variation - noise), white > enough)


def _within_frames(sample: Sample, scheme: Scheme) -> float:
    """The variance of the derivative within a kind and a frame; infinite if agents are few."""
    found = sample.equations(scheme)
    rows, count = found.rows[found.anchor], found.target.size
    frame = found.frames.frame[rows] * sample.base.kind_count + found.frames.kind[rows]
    squares = sum(scatter(axis, frame) for axis in found.target.T)
    freedom = count - len(np.unique(frame)) * sample.base.dimension
    return (
        squares / freedom if freedom > thresholds.WITHIN_FRAMES * count and squares > 0 else np.inf
    )
