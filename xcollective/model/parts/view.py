"""How a kernel varies around an agent: with bearing, and along or across its heading."""

from dataclasses import dataclass

import numpy as np

from xcollective.model.around import Around
from xcollective.model.codec import storable
from xcollective.model.functions import State
from xcollective.model.parts.curves import KernelSpline
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats, weighted
from xcollective.numerics.pairs.harmonics import harmonic_sums
from xcollective.numerics.priors import Prior
from xcollective.numerics.splines.splines import SplineSpace


@storable("view_spline")
@dataclass(frozen=True, eq=False)
class ViewSpline(Part):
    """Departures from a kernel's mean: Σ_modes φ_mode(r) h(bearing) c.

    A mode is (m, contrast). h is cos(m b), or for negative m sin(−m b). With `contrast` c is +1
    along the heading and −1 across it, and otherwise 1. Each mode has the cubic splines of
    `space`, which with `force` stand for r·φ. All vanish for an agent with no heading.

    `shape` holds the coefficients of the mean kernel, if it is roughly known.
    """

    space: SplineSpace
    modes: tuple[tuple[int, bool], ...]
    force: bool = False
    shape: Floats | None = None

    #: The heading is the direction of motion unless it was measured.
    arguments = ("bearing", "distance", "velocity")

    @property
    def size(self) -> int:
        return len(self.modes) * self.space.size

    @property
    def evidence_for(self) -> tuple[str, ...]:
        return ("view", "bearing") if any(m for m, _ in self.modes) else ("view",)

    @property
    def _curve(self) -> KernelSpline:
        return KernelSpline(self.space, None, self.force)

    def _columns(self, state: State, bearing: Floats | None, contrast: Floats | float) -> Floats:
        """Without a `bearing` the mean over all bearings, and at `contrast` 0 over components."""
        factors = np.zeros((len(state["distance"]), len(self.modes)))
        for factor, (m, differs) in zip(factors.T, self.modes, strict=True):
            wave = m == 0 if bearing is None else (np.sin if m < 0 else np.cos)(abs(m) * bearing)
            factor[:] = wave * (contrast if differs else 1.0)
        splines = self._curve.design(state)
        return (factors[:, :, None] * splines[:, None]).reshape(len(splines), self.size)

    def design(self, state: State) -> Floats:
        return self._columns(state, state.get("bearing"), state.get("contrast", 0.0))

    def pair_design(self, pairs: State, direction: Floats) -> Floats:
        heading = pairs["own_heading"]
        along = heading * np.einsum("na,na->n", heading, direction)[:, None]
        speeding, turning = (self._columns(pairs, pairs["bearing"], sign) for sign in (1.0, -1.0))
        across = direction - along
        return along[:, :, None] * speeding[:, None] + across[:, :, None] * turning[:, None]

    def pair_value(self, pairs: State, direction: Floats, coefficients: Floats) -> Floats:
        heading = pairs["own_heading"]
        bearing = pairs["bearing"]
        weights = np.zeros((2, len(direction)))
        curves = self._curve.design(pairs) @ coefficients.reshape(len(self.modes), -1).T
        for curve, (m, differs) in zip(curves.T, self.modes, strict=True):
            weights[int(differs)] += curve * (np.sin if m < 0 else np.cos)(abs(m) * bearing)
        along = heading * np.einsum("na,na->n", heading, direction)[:, None]
        return weights[0, :, None] * direction + weights[1, :, None] * (2 * along - direction)

    def summed_design(self, around: Around) -> Floats:
        if around.neighbourhood.excess is not None:
            return super().summed_design(around)
        where = around.neighbourhood, around.rows, around.by, str(around.law.difference)
        sums = harmonic_sums(*where, self.space, self._curve.floor * self.force, self.modes)
        return sums.reshape(*sums.shape[:2], self.size)

    def summed_value(self, around: Around, coefficients: Floats) -> Floats:
        return weighted(self.summed_design(around), coefficients)

    def prior(self) -> Prior:
        """Each mode is a multiple of the mean kernel, plus a smooth curve, plus a rough one.

        The curves are cosine series over the splines, so they are finest where the knots are.
        """
        rank = np.arange(self.space.size)
        transform = np.cos(np.pi * np.outer(rank + 0.5, rank) / len(rank))
        profiles = np.array([(1 + rank / 2) ** -power for power in (5.0, 2.0)])
        if self.shape is not None and self.shape.any():
            transform = np.column_stack([self.shape / np.abs(self.shape).max(), transform])
            profiles = np.vstack([np.eye(1, len(rank) + 1), np.pad(profiles, ((0, 0), (1, 0)))])
        each = np.eye(len(self.modes))
        return Prior(np.kron(each, transform), np.kron(each, profiles))

    def extrapolation_error(self, state: State, coefficients: Floats) -> Floats | float:
        return self._curve.extrapolation_error(state, coefficients) if "bearing" in state else 0.0

    def describe(self) -> str:
        if not any(m for m, _ in self.modes):
            return f"{self.size} for how speeding and turning differ"
        return f"{len(self.modes)} × {self.space.size} for how it varies with bearing"
