"""What happens to a heading when it is left alone."""

from dataclasses import dataclass

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats


@storable("spin")
@dataclass(frozen=True, eq=False)
class Spin(Part):
    """Rotational diffusion, and in a plane a steady rotation from x toward y.

    A unit vector e that diffuses shrinks on average, at the rate (d − 1) D e. So the constant D is
    a coefficient like any other, which errors in the heading do not bias.
    """

    dimension: int

    arguments = ("velocity",)
    unconstrained = True

    @property
    def size(self) -> int:
        return 1 + (self.dimension == 2)

    def design(self, state: State) -> Floats:
        heading = state["velocity"]
        columns = [(1 - self.dimension) * heading, heading[:, ::-1] * [-1, 1, 1][: self.dimension]]
        return np.stack(columns[: self.size], axis=-1)

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        names = ("rotational_diffusion", "rotation")[: self.size]
        return {name: (k, float(coefficients[k])) for k, name in enumerate(names)}

    def describe(self) -> str:
        return "rotational diffusion" + (" and a steady rotation" if self.size > 1 else "")
