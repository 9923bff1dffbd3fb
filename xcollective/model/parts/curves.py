"""Splines of one variable: a kernel of distance, and a force along the heading."""

from dataclasses import dataclass

import numpy as np

from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, norm
from xcollective.numerics.pairs.inputs import INPUTS
from xcollective.numerics.priors import (
    SPEED_LAWS,
    Laws,
    Prior,
    contact_prior,
    curve_prior,
    flat_prior,
    speed_prior,
)
from xcollective.numerics.splines.splines import SplineSpace


def describe_space(space: SplineSpace) -> str:
    """The family of a space, in words."""
    degree = {0: "constant", 1: "linear", 2: "quadratic", 3: "cubic"}.get(
        space.degree, f"degree-{space.degree}"
    )
    return f"{degree} {'splines' if space.continuous else 'piecewise functions'}"


def describe_penalty(penalty: float | None) -> str:
    """A penalty, in words."""
    return "penalty from the data" if penalty is None else f"penalty {penalty:g}"


def _floor(space: SplineSpace) -> float:
    """Below this, a force falls linearly to zero, so that it has no direction at zero."""
    low, high = space.span
    return max(low, 1e-6 * high)


@storable("kernel_spline")
@dataclass(frozen=True, eq=False)
class KernelSpline(Part):
    """A spline for φ(r), or with `force` for r·φ(r). A `penalty` of None is estimated.

    An `abrupt` kernel has steps, so only its slope is penalised. `of` names its variable. A force
    that `holds` keeps its value below the first knot, where any other falls to zero. One of
    `contact` may have a kink.
    """

    space: SplineSpace
    penalty: float | None
    force: bool = False
    abrupt: bool = False
    of: str = "distance"
    holds: bool = False
    contact: bool = False

    @property
    def arguments(self) -> tuple[str, ...]:
        return (self.of, "velocity") if INPUTS[self.of].moving else (self.of,)

    @property
    def spline(self) -> tuple[SplineSpace, float]:
        return self.space, self.floor * self.force

    @property
    def size(self) -> int:
        return self.space.size

    @property
    def floor(self) -> float:
        """The least distance that a force is divided by."""
        return _floor(self.space) * (1e-3 if self.holds else 1)

    def _divisor(self, distance: Floats) -> Floats:
        return np.maximum(distance, self.floor) if self.force else np.ones(len(distance))

    def design(self, state: State) -> Floats:
        return self.space.design(state[self.of]) / self._divisor(state[self.of])[:, None]

    def value(self, state: State, coefficients: Floats) -> Floats:
        return self.space.curve(state[self.of], coefficients) / self._divisor(state[self.of])

    def prior(self) -> Prior:
        if self.penalty == 0:
            return flat_prior(self.size)
        if self.contact and self.penalty is None:
            return contact_prior(self.space)
        return curve_prior(self.space, self.penalty, self.abrupt)

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats:
        distance = state[self.of]
        error = self.space.excess(distance) * np.abs(coefficients).max()
        if self.holds:  # A core may be as hard as any power of the distance.
            low, high = self.space.edges[:2]
            first, second = self.space.curve(np.array([low, high]), coefficients)
            growth = abs(first) + low * abs(second - first) / (high - low)
            error = error + growth * np.maximum(low / self._divisor(distance) - 1, 0)
        return error / self._divisor(distance)

    def describe(self) -> str:
        what = "the force" if self.force else "the kernel"
        return (
            f"{self.size} {describe_space(self.space)} for {what}, {describe_penalty(self.penalty)}"
        )


@storable("speed_spline")
@dataclass(frozen=True, eq=False)
class SpeedSpline(Part):
    """A force along the heading whose strength is a spline of speed: thrust and drag.

    Its penalty spares whichever of the `laws` fits best; see `speed_prior`.
    """

    space: SplineSpace
    penalty: float | None
    laws: Laws = SPEED_LAWS

    arguments = ("velocity",)

    @property
    def size(self) -> int:
        return self.space.size

    def _polar(self, state: State) -> tuple[Floats, Floats]:
        speed = norm(state["velocity"])
        return speed, state["velocity"] / np.maximum(speed, _floor(self.space))[:, None]

    def design(self, state: State) -> Floats:
        design = np.zeros((*state["velocity"].shape, self.size))
        self.write(design, state)
        return design

    def write(self, out: Floats, state: State) -> None:
        self.space.add(out, *self._polar(state))

    def value(self, state: State, coefficients: Floats) -> Floats:
        speed, heading = self._polar(state)
        return heading * self.space.curve(speed, coefficients)[:, None]

    def prior(self) -> Prior:
        if self.penalty == 0:
            return flat_prior(self.size)
        return speed_prior(self.space, self.penalty, self.laws)

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats:
        return (self.space.excess(norm(state["velocity"])) * np.abs(coefficients).max())[:, None]

    def describe(self) -> str:
        return (
            f"{self.size} {describe_space(self.space)} of speed, {describe_penalty(self.penalty)}"
        )
