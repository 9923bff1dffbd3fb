"""Choosing the order and the method from the data."""

import warnings
from dataclasses import dataclass, field, replace

from xcollective.learn.bases.resolve import formula
from xcollective.learn.sample import Sample
from xcollective.learn.settings import Settings
from xcollective.learn.start.remainder import Remainder, remainder
from xcollective.learn.start.windows import tuned
from xcollective.messages import CollectiveWarning
from xcollective.model.bases import Spline
from xcollective.model.decision import Decision, chosen
from xcollective.model.parts.part import Part
from xcollective.numerics.tracks.kicking import KICK, gliding_of
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.thresholds import CLEARLY_DETERMINISTIC, DETERMINISTIC, ROUGHLY_DETERMINISTIC


@dataclass(frozen=True)
class Choice:
    """Finds the order and method, fitting the sample only as often as that takes."""

    sample: Sample
    settings: Settings
    overdamped: bool = False
    _remainders: dict[int, Remainder] = field(default_factory=dict)

    def scheme(self) -> tuple[Scheme, list[Decision]]:
        """The scheme, and how its order and its method came."""
        frames, asked = self.sample.screened.frames, self.settings.method == "kicks"
        if asked or (
            KICK in frames.measured and self.settings.leaves_method and self.settings.order != 1
        ):
            return self._of_kicks()
        order, why_order = self._order()
        method, why_method = self._method(order)
        left = {"left": self.remainder(1).share} if why_order == "determined" else {}
        decisions = [
            chosen("order", order=order, why=why_order, **left),
            chosen("method", method=method, why=why_method),
        ]
        return tuned(self.sample, self.settings, order, method), decisions

    def _of_kicks(self) -> tuple[Scheme, list[Decision]]:
        sample, gliding = self.sample, None
        if KICK in (frames := sample.screened.frames).measured and frames.dimension > 1:
            gliding = gliding_of(sample.steps, frames.column(KICK)[sample.steps.rows] == 1)
        if gliding is None or self.settings.order == 1:
            raise ValueError(
                "A fit of kicks needs order 2, a plane or space, and a variable 'kick' that marks "
                "a few dozen in a row. Add it with ds.collective.bouts(); or drop it with "
                "ds.drop_vars('kick') and leave method='auto'."
            )
        delay = 0.0 if self.settings.delay == "auto" else float(self.settings.delay or 0)
        scheme = replace(
            sample.base.scheme,
            order=2,
            method="kicks",
            gliding=gliding,
            delay=delay,
            step=sample.step,
        )
        return scheme, [
            chosen("order", order=2, why="kicks"),
            chosen("method", method="kicks", why="kicks"),
        ]

    def remainder(self, order: int) -> Remainder:
        """What a rough fit of this order leaves."""
        if order not in self._remainders:
            self._remainders[order] = remainder(self.sample, self.settings, order)
        return self._remainders[order]

    def forced(self, order: int) -> bool:
        """Whether the agents seem to have random behaviour of their own."""
        left = self.remainder(order)
        return left.share > (DETERMINISTIC if order == 2 or left.white else ROUGHLY_DETERMINISTIC)

    def _order(self) -> tuple[int, str]:
        settings = self.settings
        if settings.order is not None:
            return int(settings.order), "asked"
        if self.overdamped:
            return 1, "overdamped"
        moving = any(map(_moving, settings.bases("environment")))
        if moving or settings.moving_terms:
            return 2, "term"
        first = self.remainder(1)
        if first.share < CLEARLY_DETERMINISTIC or (
            first.share < ROUGHLY_DETERMINISTIC and first.share < self.remainder(2).share
        ):
            return 1, "determined"
        if len(self.sample.measured) == 2:
            return 2, "accelerations"
        if first.white and self.forced(2):
            return 1, "random walk"
        return 2, "persistent"

    def _method(self, order: int) -> tuple[str, str]:
        settings = self.settings
        if settings.method == "whitened":  # The search starts from the lagged scheme.
            return "lagged", "asked"
        if settings.method != "auto":
            return settings.method, "asked"
        if settings.lag != "auto" or settings.memory != "auto":
            return "lagged", "lag"
        if len(self.sample.measured) >= order:
            return "direct", "measured"
        if not self.forced(order):
            return "weak", "deterministic"
        return "lagged", "random"


def _moving(basis: object) -> bool:
    """Whether a basis for the environment needs velocities."""
    if isinstance(basis, Part):
        return "velocity" in basis.arguments
    if isinstance(basis, Spline):
        return basis.of not in (None, "position")
    # A guess at a function's arguments is reported later, once the order is known.
    with warnings.catch_warnings(action="ignore", category=CollectiveWarning):
        return basis != "auto" and "velocity" in formula(basis, "environment", 1).arguments  # type: ignore[arg-type]
