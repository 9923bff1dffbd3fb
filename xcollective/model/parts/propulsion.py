"""An agent's own motion along its measured heading."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.forcing import Forcing, Lasting
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats


@storable("propulsion")
@dataclass(frozen=True, eq=False)
class Propulsion(Part):
    """A steady speed along the heading, as a crawling cell has; or with inertia, a steady thrust.

    Left out, it would pass for an attraction to those ahead and a repulsion from those behind.
    A heading stays alike for about the time `persistence`.
    """

    persistence: float = np.nan

    size = 1
    arguments = ("heading",)

    def design(self, state: State) -> Floats:
        try:
            return state["heading"][:, :, None]
        except KeyError:  # The environment at a place is the mean over all headings.
            return np.zeros((*state["position"].shape, 1))

    def named(self, coefficients: Floats) -> dict[str, tuple[int, float]]:
        return {"propulsion": (0, float(coefficients[0]))}

    def describe(self) -> str:
        return "a push along the measured heading"

    def added_to(self, forcing: Forcing, speed: float, dimension: int) -> Forcing:
        """`forcing`, with a random velocity as large and as lasting as this one.

        That stands in for it in simulations and forecasts, unless a torque turns their headings.
        """
        drift = Lasting(abs(speed) / dimension**0.5, self.persistence)
        along, across = (
            replace(own, lasting=(*own.lasting, drift)) for own in (forcing.along, forcing.across)
        )
        return replace(forcing, along=along, across=across)

    @staticmethod
    def taken_from(forcing: Forcing) -> Forcing:
        """`forcing` as it was before `added_to`."""
        along, across = (
            replace(own, lasting=own.lasting[:-1]) for own in (forcing.along, forcing.across)
        )
        return replace(forcing, along=along, across=across)
