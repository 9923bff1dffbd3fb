"""The slots by which kernels vary around an agent."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot, Specification, check_size
from xcollective.model.laws import pair_law
from xcollective.model.parts.view import ViewSpline
from xcollective.model.view import View
from xcollective.numerics.arrays import Floats
from xcollective.numerics.splines.splines import SplineSpace


def kernel_slots(spec: Specification) -> list[Slot]:
    """The splines of distance that a view can modulate."""
    splines = (slot for slot in spec.slots if slot.pair and slot.part.spline)
    return [slot for slot in splines if slot.part.radial and pair_law(slot.term).difference]


def with_view(
    spec: Specification,
    view: View,
    kernels: list[Slot] | None = None,
    estimates: Mapping[Any, tuple[Slot, Floats]] | None = None,
    coarse: bool = False,
) -> Specification:
    """The layout with the modes of `view` for these `kernels`, by default all.

    `estimates`, by owner, lend the modes a shape that they are likely to have. `coarse` modes have
    few knots, do not cross bearing with component, and are tested only as a whole.
    """
    harmonics = list(range(1, view.harmonics + 1))[: 1 if spec.dimension == 1 else None]
    harmonics += [-m for m in harmonics if view.sides]
    differs = view.components and spec.dimension > 1 and spec.equation.feels_all
    contrasts = (False, True) if differs and not coarse else (False,)
    groups = [tuple(product(harmonics, contrasts)), ((0, True),) if differs else ()]
    groups = [groups[0] + groups[1]] if coarse else groups
    intervals = thresholds.VIEW_INTERVALS[spec.scheme.reads_all]
    intervals = thresholds.COARSE_INTERVALS if coarse else intervals
    added = []
    for slot in kernel_slots(spec) if kernels is None else kernels:
        assert slot.part.spline is not None
        edges, force = slot.part.spline[0].edges, slot.part.spline[1] > 0
        kept = np.unique(np.linspace(0, len(edges) - 1, intervals + 1).round().astype(int))
        space, estimate = SplineSpace(edges[kept], 3), (estimates or {}).get(slot.owner)
        shape = None if estimate is None else _shape(space, force, estimate)
        added += [replace(slot, part=ViewSpline(space, g, force, shape)) for g in groups if g]
    spec = replace(spec, slots=(*spec.slots, *added))
    check_size(spec.width, spec.kind_count)
    return spec


def _shape(space: SplineSpace, force: bool, estimate: tuple[Slot, Floats]) -> Floats:
    """The coefficients in `space` that come nearest to an estimate."""
    slot, coefficients = estimate
    places = np.linspace(0, len(space.edges) - 1, 8 * space.size)
    distance = np.interp(places, np.arange(len(space.edges)), space.edges)
    values = slot.part.value({"distance": distance}, coefficients) * (distance if force else 1)
    return np.linalg.lstsq(space.design(distance), values)[0]
