"""The push of an arena's wall, which is too steep for a general field to resolve."""

from dataclasses import dataclass

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.priors import Prior, curve_prior
from xcollective.numerics.splines import SplineSpace


@storable
@dataclass(frozen=True, eq=False)
class Wall(Part):
    """A force that is a spline of the distance to the wall, and zero at its last knot.

    The arena lies within `half` of `centre` on each axis. It is a ball if `round`, and otherwise
    a box whose walls all act alike. It `acts` as an inward "push", or in proportion to the
    velocity across the wall ("approach") or along it ("slide"). Animals turn away as they
    approach, and without those two that would leak into the alignment. They stop growing at the
    speed `fastest`.
    """

    space: SplineSpace
    centre: Floats
    half: Floats
    round: bool
    acts: str = "push"
    fastest: float = 1.0

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("position",) if self.acts == "push" else ("position", "velocity")

    @property
    def size(self) -> int:
        return self.space.size - 1  # Only the last function is not zero at the last knot.

    def design(self, state: State) -> Floats:
        offset = state["position"] - self.centre
        if self.round:
            radius = norm(offset)[:, None]
            inward, depth = -offset / np.where(radius > 0, radius, 1.0), self.half.max() - radius
        else:
            inward, depth = -np.sign(offset), self.half - np.abs(offset)
        pushes = self.space.design(depth.ravel()).reshape(*depth.shape, self.space.size)
        if self.acts == "push":
            return inward[:, :, None] * pushes[:, :, :-1]
        # Outside the arena, or faster than ever seen, a force that grows with speed would run away.
        beyond = np.maximum(self.space.span[0] - depth.min(axis=1, keepdims=True), 0)
        speed = np.maximum(norm(state["velocity"])[:, None], self.fastest)
        fade = np.maximum(1 - beyond / (0.05 * self.half.min()), 0)
        velocity = state["velocity"] * fade * self.fastest / speed
        across = inward * velocity
        across = inward * (across.sum(axis=1, keepdims=True) if self.round else across)
        drag = across[:, :, None] * pushes[:, :, :-1]
        if self.acts == "approach":
            return drag
        return velocity[:, :, None] * pushes[:, :, :-1].sum(axis=1, keepdims=True) - drag

    def prior(self) -> Prior:
        # A kernel's, with the value, slope and curvature far from the wall held at zero.
        curve = curve_prior(self.space, None)
        return Prior(
            curve.transform[:-1, curve.usual :], curve.profiles[curve.usual :, curve.usual :]
        )

    def describe(self) -> str:
        shape = "round" if self.round else "straight"
        return f"{self.size} cubic splines of the distance to a {shape} wall ({self.acts})"
