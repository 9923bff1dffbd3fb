"""Larger automatic bases. Only deterministic data are precise enough to show what they add."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.ranges import Ranges
from xcollective.learn.bases.resolve import resolve
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.learn.search import Candidate, Trial
from xcollective.model.bases import Spline
from xcollective.model.parts.curves import KernelSpline, SpeedSpline
from xcollective.model.parts.field import FieldSpline
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats
from xcollective.numerics.regression import least_residual
from xcollective.numerics.splines.splines import SplineSpace


class LargerBases(Candidate):
    """Accepted while they leave less than the share `gain` of the residual sum of squares."""

    rounds, gain = thresholds.GROWTH_ROUNDS, thresholds.FIELD_GAIN

    @abstractmethod
    def larger(self, draft: Draft, free: set[str]) -> Specification | None:
        """The specification with larger bases for some of the `free` terms."""

    def test(self, draft: Draft) -> Trial | None:
        if not (free := growing(draft)):
            return None
        # A residual is worth chasing unless it is tiny, or most of the derivative.
        (least, most), fit = thresholds.RESIDUAL_TO_CHASE, draft.fit
        if not least * fit.total.variation < fit.squares < most * fit.total.variation:
            return None
        if (larger := self.larger(draft, free)) is None or larger.width <= fit.spec.width:
            return None
        trial = fit_pilot(draft.sample, larger, folds=thresholds.FEW_FOLDS)
        # Plain least squares leaves the least of all and is far quicker, so it is asked first.
        squares = sum(map(least_residual, trial.total.gram))
        squares = trial.squares if squares < self.gain * fit.squares else squares
        return Trial(1 - squares / fit.squares, 1 - self.gain, lambda d: d.changed(fit=trial))


def growing(draft: Draft) -> set[str]:
    """The terms whose size is left to a fit of deterministic motion."""
    if draft.random or any(
        slot.part.fixed.any() and slot.part.size > 1 for slot in draft.spec.slots
    ):
        return set()
    return {slot.term for slot in draft.spec.slots if draft.settings.choice(slot.term) == "auto"}


class SharperKernels(LargerBases):
    """Knots around the steps of a kernel."""

    subject, gain = "kernel knots", thresholds.KERNEL_GAIN

    def larger(self, draft: Draft, free: set[str]) -> Specification | None:
        return _sharper(draft.fit, free) if free - {"environment"} else None


class FinerEnvironment(LargerBases):
    """Twice the knots in the environment."""

    subject = "environment knots"

    def larger(self, draft: Draft, free: set[str]) -> Specification | None:
        return _finer(draft.fit) if "environment" in free else None


class CoupledField(LargerBases):
    """A field of position and velocity together."""

    subject = "coupled field"

    def larger(self, draft: Draft, free: set[str]) -> Specification | None:
        possible = draft.spec.equation.inertial and draft.spec.dimension in thresholds.COUPLED_BASIS
        return _coupled(draft.fit, draft.ranges) if possible and "environment" in free else None


def _sharper(fit: Pilot, terms: set[str]) -> Specification:
    """Split the intervals over which the kernels change most against the trend around them."""
    wiggles: dict[KernelSpline, Floats] = {}
    for solution in (one.solution for one in fit.inferences):
        for slot, columns in solution.problem.columns.items():
            if slot.term in terms and isinstance(part := slot.part, KernelSpline):
                edges = part.space.edges
                slope = np.diff(part.space.curve(edges, solution.coefficients[columns])) / np.diff(
                    edges
                )
                reach = thresholds.TREND_INTERVALS
                around = sliding_window_view(np.pad(slope, reach, "edge"), 2 * reach + 1)
                jump = (slope - np.median(around, axis=1)) * np.diff(edges)
                weight = np.diag(solution.problem.gram)[columns]
                wiggles[part] = wiggles.get(part, 0) + jump**2 * np.minimum(
                    weight[1:-2], weight[2:-1]
                )
    largest = max(wiggle.max() for wiggle in wiggles.values())
    parts: dict[Part, Part] = {}
    for part, wiggle in wiggles.items():
        edges = part.space.edges
        worst = np.argsort(-wiggle, kind="stable")[: thresholds.SPLITS]
        worst = worst[wiggle[worst] > thresholds.SPLIT_SHARE * largest]
        added = edges[worst, None] + np.diff(edges)[worst, None] * np.array([1, 2]) / 3
        parts[part] = replace(part, space=SplineSpace(np.union1d(edges, added), 3), abrupt=True)
    return fit.spec.with_parts(parts)


def _halved(space: SplineSpace) -> SplineSpace:
    return replace(space, edges=np.union1d(space.edges, (space.edges[1:] + space.edges[:-1]) / 2))


def _finer(fit: Pilot) -> Specification:
    """Halve the intervals of the environment's strongest parts, as far as their size allows."""
    sizes: dict[Part, float] = {}
    for solution in (one.solution for one in fit.inferences):
        for slot, columns in solution.problem.columns.items():
            if slot.term == "environment":
                freedom = solution.coordinates.transform[columns].any(axis=0)
                share = solution.posterior.freedom[freedom].mean()
                sizes[slot.part] = max(sizes.get(slot.part, 0.0), share)
    parts: dict[Part, Part] = {}
    room = thresholds.LARGEST_ENVIRONMENT - sum(part.size for part in sizes)
    saturated = [part for part in sizes if sizes[part] > thresholds.SATURATED]
    for part in sorted(saturated, key=lambda p: -sizes[p]):
        if isinstance(part, SpeedSpline):
            parts[part] = replace(part, space=_halved(part.space))
        elif isinstance(part, FieldSpline):
            finer = replace(part, spaces=tuple(map(_halved, part.spaces)))
            if finer.size - part.size <= room:
                parts[part], room = finer, room - finer.size + part.size
    return fit.spec.with_parts(parts)


def _coupled(fit: Pilot, ranges: Ranges) -> Specification:
    """Add a field of position and velocity together."""
    spec = fit.spec
    fields = [slot for slot in spec.slots if slot.term == "environment"]
    if any(len(slot.part.arguments) == 2 for slot in fields):
        return spec
    basis = Spline(*thresholds.COUPLED_BASIS[spec.dimension], of=("position", "velocity"))
    part = resolve(basis, "environment", spec, ranges)
    added = {slot.owner: replace(slot, part=part) for slot in fields}
    return replace(spec, slots=(*spec.slots, *added.values()))
