"""The force of an arena's wall, which is too steep for a general field to resolve."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xcollective.model.arena import Arenas, Ball, Box, Region
from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.priors import Prior, curve_prior
from xcollective.numerics.splines.splines import SplineSpace

_WALLS = {"every": slice(None), "nearest": slice(1), "others": slice(1, None)}


@storable("wall")
@dataclass(frozen=True, eq=False)
class Wall(Part):
    """A spline of the distance to the wall, zero at its last knot, times a function of the angle.

    Animals turn away as they approach a wall, and with a push alone that would leak into the
    alignment. With inward normal n, velocity v and heading e, the part `acts` along

    ========  ================
    push      n
    approach  (v·n) n
    slide     v − (v·n) n
    turn      n − (e·n) e
    swerve    (e·n) × turn
    ahead     max(−v·n, 0) n
    ========  ================

    Attributes
    ----------
    fastest : float
        Beyond this speed the force stops growing.
    fade : float
        The distance outside the first knot over which a force of velocity falls to zero.
    walls : {"every", "nearest", "others"}
        Which walls act, where corners or obstacles bring several near.
    """

    space: SplineSpace
    arena: Region
    acts: str
    fastest: float
    fade: float
    walls: str = "every"

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("position",) if self.acts == "push" else ("position", "velocity")

    @property
    def size(self) -> int:
        return self.space.size - 1  # Only the last function is not zero at the last knot.

    def design(self, state: State) -> Floats:
        design = np.zeros((*state["position"].shape, self.size))
        self.write(design, state)
        return design

    def write(self, out: Floats, state: State) -> None:
        for depth, direction in self._directions(state):
            self.space.add(out, depth, direction)

    def value(self, state: State, coefficients: Floats) -> Floats:
        padded, force = np.append(coefficients, 0.0), np.zeros(state["position"].shape)
        for depth, direction in self._directions(state):
            force += self.space.curve(depth, padded)[:, None] * direction
        return force

    def within(self, arena: Region) -> Self:
        return replace(self, arena=arena)

    def _directions(self, state: State) -> list[tuple[Floats, Floats]]:
        """The distance of each wall that acts, and the vector that the spline multiplies."""
        measured = self._measured(state)
        walls = [(wall[:, 0], wall[:, 1:]) for wall in measured.swapaxes(0, 1)[_WALLS[self.walls]]]
        if self.acts == "push":
            return [(depth, np.ascontiguousarray(inward)) for depth, inward in walls]
        # Outside the arena, or faster than ever seen, a force that grows with speed would run away.
        kept = np.clip(1 - (self.space.span[0] - measured[:, 0, 0]) / self.fade, 0, 1)
        velocity, speed = state["velocity"], norm(state["velocity"])
        if self.acts in ("turn", "swerve"):  # An agent at rest has no heading to turn.
            velocity = velocity / np.maximum(speed, 1e-2 * self.fastest)[:, None]
        else:
            velocity = velocity * (self.fastest / np.maximum(speed, self.fastest))[:, None]
        return [(d, kept[:, None] * _along(self.acts, inward, velocity)) for d, inward in walls]

    def _measured(self, state: State) -> Floats:
        """The (n, walls, 1 + d) distances and normals, kept in the state for the other parts."""
        if (key := f"walls of {hash(self.arena)}") not in state:
            try:
                replicate = state["replicate"] if isinstance(self.arena, Arenas) else None
            except KeyError:
                replicate = None  # The arena says what is missing.
            depth, inward = self.arena.walls(state["position"], replicate)  # type: ignore[arg-type]
            state[key] = np.concatenate([depth[..., None], inward], axis=-1).swapaxes(0, 1)  # type: ignore[index]
        return state[key]

    def prior(self) -> Prior:
        # A kernel's, with the value, slope and curvature far from the wall held at zero.
        curve = curve_prior(self.space, None)
        return Prior(
            curve.transform[:-1, curve.usual :], curve.profiles[curve.usual :, curve.usual :]
        )

    def describe(self) -> str:
        if self.acts != "push":  # It follows the push of the same wall.
            return f"{self.size} for {self.acts}"
        shape = {Ball: "a round", Box: "a straight"}.get(type(self.arena), "the")
        which = "the next" if self.walls == "others" else shape
        return f"{self.size} cubic splines of the distance to {which} wall"


def _along(acts: str, inward: Floats, velocity: Floats) -> Floats:
    """The vector that a force of velocity acts along; for turns, `velocity` is the heading."""
    leaving = np.einsum("na,na->n", inward, velocity)[:, None]
    match acts:
        case "approach":
            return leaving * inward
        case "slide":
            return velocity - leaving * inward
        case "turn" | "swerve":
            turn = norm(velocity)[:, None] ** 2 * inward - leaving * velocity
            return turn if acts == "turn" else leaving * turn
    return np.maximum(-leaving, 0) * inward
