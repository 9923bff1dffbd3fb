"""Choosing the order and the method from the data."""

from dataclasses import dataclass, field

import numpy as np

from xcollective.learn.pilot import pilot
from xcollective.learn.ranges import Ranges
from xcollective.learn.resolve import formula, layout_for
from xcollective.learn.survey import Survey
from xcollective.learn.tuning import noise_variance, tuned
from xcollective.model.bases import Spline
from xcollective.numerics.derivatives import derivatives
from xcollective.numerics.noise import Roughness
from xcollective.numerics.scheme import Scheme
from xcollective.numerics.windows import taper

#: Motion counts as deterministic if forces leave less than this share of the variance, once
#: position noise is allowed for.
DETERMINISTIC = 0.05
#: Order 1 is also taken up to this share, if order 2 does worse: the forces may have steps.
ROUGHLY_DETERMINISTIC = 0.25


@dataclass(frozen=True)
class Remainder:
    """What neither forces nor position noise account for, in a derivative.

    `share` is of its variance, and infinite where the data cannot tell. `white` is whether white
    noise in the velocity would leave about that much.
    """

    share: float
    white: bool


@dataclass(frozen=True)
class Choice:
    """Finds the order and method, fitting the sample only as often as that takes."""

    survey: Survey
    _remainders: dict[int, Remainder] = field(default_factory=dict)

    def scheme(self) -> tuple[Scheme, list[str]]:
        """The scheme, and the reasons for it in words."""
        order, why_order = self._order()
        method, why_method = self._method(order)
        reasons = [f"order {order}: {why_order}", f"{method}: {why_method}"]
        return tuned(self.survey, order, method), reasons

    def remainder(self, order: int) -> Remainder:
        """What a rough fit of this order leaves."""
        if order not in self._remainders:
            self._remainders[order] = _remainder(self.survey, order)
        return self._remainders[order]

    def forced(self, order: int) -> bool:
        """Whether the agents seem to have random behaviour of their own."""
        left = self.remainder(order)
        return left.share > (DETERMINISTIC if order == 2 or left.white else ROUGHLY_DETERMINISTIC)

    def _order(self) -> tuple[int, str]:
        settings = self.survey.settings
        if settings.order is not None:
            return int(settings.order), "as asked"
        moving = any(map(_moving, settings.bases("environment")))
        if moving or settings.alignment not in ("auto", None):
            return 2, "a term that was asked for depends on velocity"
        first = self.remainder(1)
        if first.share < DETERMINISTIC / 5 or (
            first.share < ROUGHLY_DETERMINISTIC and first.share < self.remainder(2).share
        ):
            return 1, f"positions alone determine the velocities ({first.share:.1%} is left)"
        if len(self.survey.measured) == 2:
            return 2, "accelerations were measured, and positions do not determine the velocities"
        if first.white and self.forced(2):
            return (
                1,
                "the velocity that positions leave unexplained has no memory, as in a random walk",
            )
        return 2, "velocities persist from frame to frame, and positions do not determine them"

    def _method(self, order: int) -> tuple[str, str]:
        settings = self.survey.settings
        if settings.method != "auto":
            return settings.method, "as asked"
        if settings.lag != "auto" or settings.memory != "auto":
            return "lagged", "a lag or a memory was given"
        if len(self.survey.measured) >= order:
            return "direct", "the derivatives were measured, and are used as given"
        if not self.forced(order):
            return "weak", "forces and position noise account for the motion"
        return "lagged", "the agents seem to have random behaviour of their own"


def _remainder(survey: Survey, order: int) -> Remainder:
    scheme = tuned(survey, order, "direct" if len(survey.measured) >= order else "weak")
    rough = survey.roughness if scheme.order == 1 and len(survey.measured) < 2 else Roughness()
    unknown = Remainder(np.inf, rough.brownian_share >= 0.5)
    if survey.run_length < scheme.length:
        return unknown
    ranges, dimension = Ranges(survey, scheme, rough=True), survey.base.dimension
    paired = len(ranges.values("distance")) > 0
    position = Spline((0, 10, 5, 2)[dimension], 3 if dimension < 3 else 1, of="position")
    moving = [Spline(6, of="speed"), Spline(2, 1, of="velocity")] if order == 2 else []
    choices = {
        "energy": [Spline(16, represents="force")] if paired else [],
        "alignment": [Spline(10)] if paired else [],
        "environment": [position, *moving],
    }
    found = pilot(survey, layout_for(ranges, choices))
    noise = noise_variance(survey, scheme) * found.rows
    # A field of position can learn the route of a travelling group by heart. How its members
    # differ from each other, it cannot.
    variation = min(found.variation, _within_frames(survey, scheme) * max(found.rows, 1))
    if not noise < 0.8 * variation:
        return unknown
    # The noise level is an estimate too, so a little more than it is forgiven.
    left = max(found.squares - 1.2 * noise, 0)
    white = rough.velocity_forcing**2 / survey.step * (taper(scheme.window) ** 2).sum() * found.rows
    return Remainder(left / (variation - noise), white > 0.4 * left and white > 0.01 * variation)


def _within_frames(survey: Survey, scheme: Scheme) -> float:
    """The variance of the derivative within a kind and a frame; infinite if agents are few."""
    squares = freedom = count = 0.0
    for found in (derivatives(frames, scheme, survey.base.box) for frames in survey.sample):
        rows = found.rows[found.anchor]
        frame = found.frames.frame[rows] * survey.base.kind_count + found.frames.kind[rows]
        present = np.bincount(frame)
        for values in found.target.T:
            means = np.bincount(frame, values) / np.maximum(present, 1)
            squares += ((values - means[frame]) ** 2).sum()
            freedom += len(values) - np.count_nonzero(present)
            count += len(values)
    return squares / freedom if freedom > 0.3 * count and squares > 0 else np.inf


def _moving(basis: object) -> bool:
    """Whether a basis for the environment needs velocities."""
    if isinstance(basis, Spline):
        return basis.of not in (None, "position")
    return basis != "auto" and "velocity" in formula(basis, "environment", 1).arguments  # type: ignore[arg-type]
