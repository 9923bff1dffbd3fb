"""Growing the automatic bases where the residual asks for it.

Only deterministic data are precise enough to show what a basis of the usual size misses.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.bases import resolve
from xcollective.learn.choose.fields import leaner_than
from xcollective.learn.choose.pilot import Pilot, pilot, pilot_below
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.sample import Survey
from xcollective.model.bases import Spline
from xcollective.model.parts.curves import KernelSpline, SpeedSpline
from xcollective.model.parts.field import FieldSpline
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats
from xcollective.numerics.splines.splines import SplineSpace

_STEPS = "knots were added where a kernel changes abruptly"


def refined(
    survey: Survey, spec: Specification, ranges: Ranges, automatic: Collection[str]
) -> tuple[Specification, list[str]]:
    """The layout with the larger bases that pay for the `automatic` terms, and why in words."""
    free = {slot.term for slot in spec.slots if slot.term in automatic}
    searched = any(slot.part.fixed.any() and slot.part.size > 1 for slot in spec.slots)
    if estimator_of(spec.scheme).forced or not free or searched:
        return spec, []
    best = pilot(survey, spec)
    reasons: list[str] = []
    moves: dict[str, Callable[[Pilot], Specification]] = {}
    if free - {"environment"}:
        moves[_STEPS] = lambda p: _sharper(p, free)
    if "environment" in free:
        moves["the environment was given more knots"] = _finer
        if spec.scheme.order == 2 and spec.dimension in thresholds.COUPLED_BASIS:
            moves["the environment couples position and velocity"] = lambda p: _coupled(p, ranges)
    for reason, move in moves.items():
        for _ in range(thresholds.GROWTH_ROUNDS):
            if not _has_structure(best) or (larger := move(best)).width <= best.spec.width:
                break
            gain = thresholds.KERNEL_GAIN if reason == _STEPS else thresholds.FIELD_GAIN
            if (trial := pilot_below(survey, larger, gain * best.squares)) is None:
                break
            best, reasons = trial, [*reasons, reason]
    lean = "environment" in free and not survey.whole  # Small data keep their full fields.
    spec, why = leaner_than(best, ranges) if lean else (best.spec, [])
    return spec, [*dict.fromkeys(reasons), *why]


def _has_structure(fit: Pilot) -> bool:
    """Whether the residual is worth chasing: not tiny, and not most of the derivative."""
    least, most = thresholds.RESIDUAL_TO_CHASE
    return least * fit.variation < fit.squares < most * fit.variation


def _sharper(fit: Pilot, terms: set[str]) -> Specification:
    """Split the intervals over which the kernels change most against the trend around them."""
    wiggles: dict[KernelSpline, Floats] = {}
    for solution in fit.solutions:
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
    for solution in fit.solutions:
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
