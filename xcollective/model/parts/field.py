"""A tensor product of splines: any field of position, of velocity or of both."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.curves import describe_penalty, describe_space
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, nearest_image
from xcollective.numerics.priors import Prior, field_prior, flat_prior, with_bowl
from xcollective.numerics.splines.splines import SplineSpace, products
from xcollective.numerics.splines.strips import Strips


@storable("field_spline")
@dataclass(frozen=True, eq=False)
class FieldSpline(Part):
    """One spline space for each axis of `of`. Coefficients run over (component, function).

    In a periodic `box`, a position is taken at its image nearest the middle of the knots.
    With `bowl`, a cubic field of position has a penalty of its own for a round one.
    """

    spaces: tuple[SplineSpace, ...]
    of: tuple[str, ...]
    penalty: float | None
    box: Floats | None = None
    bowl: bool = False

    per_axis = True

    @property
    def dimension(self) -> int:
        """The number of components of the field."""
        return len(self.spaces) // len(self.of)

    @property
    def size(self) -> int:
        return self.dimension * prod(space.size for space in self.spaces)

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.of

    def _points(self, state: State) -> Floats:
        points = [state[name] for name in self.of]
        if self.box is not None and self.of[0] == "position":
            middle = np.array([np.mean(space.span) for space in self.spaces[: self.dimension]])
            points[0] = middle + nearest_image(points[0] - middle, self.box)
        return points[0] if len(points) == 1 else np.hstack(points)

    def strips(self, state: State) -> Strips:
        """The scalar functions, which serve every axis with coefficients of its own."""
        return products(self.spaces, self._points(state))

    def design(self, state: State) -> Floats:
        design = np.einsum("ab,nk->nabk", np.eye(self.dimension), self.strips(state).dense())
        return design.reshape(len(design), self.dimension, self.size)

    def value(self, state: State, coefficients: Floats) -> Floats:
        return self.strips(state).dense() @ coefficients.reshape(self.dimension, -1).T

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each space, whether it fills a box and so joins its ends."""
        periodic = [False] * len(self.spaces)
        if self.box is not None and self.of[0] == "position":
            for axis, side in enumerate(self.box):
                periodic[axis] = bool(np.ptp(self.spaces[axis].edges) > side * (1 - 1e-9))
        return tuple(periodic)

    def prior(self) -> Prior:
        if self.penalty == 0:
            return flat_prior(self.size)
        one = field_prior(self.spaces, self.periodic, self.penalty)
        transform = np.kron(np.eye(self.dimension), one.transform)
        # A nonlinear force of velocity is nearly always one of speed, which has its own part.
        rare = len(one.profiles) - one.usual if "velocity" in self.of and self.dimension > 1 else 0
        profiles = np.tile(one.profiles, self.dimension)
        prior = replace(one, transform=transform, profiles=profiles, rare=rare)
        free = self.bowl and self.penalty is None and not any(self.periodic)
        cubic = self.dimension > 1 and all(space.degree >= 3 for space in self.spaces)
        return with_bowl(prior, self.spaces) if free and cubic else prior

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats:
        points = self._points(state)
        excess = np.sum([space.excess(points[:, a]) for a, space in enumerate(self.spaces)], axis=0)
        return (excess * np.abs(coefficients).max())[:, None]

    def describe(self) -> str:
        sizes = " × ".join(str(space.size) for space in self.spaces)
        return (
            f"{sizes} {describe_space(self.spaces[0])} of {' and '.join(self.of)}, "
            f"{describe_penalty(self.penalty)}"
        )
