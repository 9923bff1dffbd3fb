"""Smaller automatic fields, where the sample leaves nothing for large ones to fit.

The fields have most of a fit's columns, and so take most of its time. Yet in open space the penalty
removes nearly all of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.bases import resolve
from xcollective.learn.choose.pilot import Pilot
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.rehearsal import Rehearsal, rejected
from xcollective.model.bases import Spline
from xcollective.model.functions import State
from xcollective.model.parts.field import FieldSpline
from xcollective.model.parts.part import Part
from xcollective.numerics.arrays import Floats
from xcollective.numerics.priors import field_modes
from xcollective.numerics.splines.products import Product, Rows


@dataclass(frozen=True)
class Leftover:
    """One kind's `innovations` (n, d), of unit variance, and the `state` known before each."""

    innovations: Floats
    state: State


def leftovers(rehearsal: Rehearsal) -> tuple[Leftover, ...]:
    """What its forces and its filter do not predict."""
    found = rehearsal.stretches.found(rehearsal.scheme)
    position = found.frames.position.take(found.rows, axis=0)
    return tuple(
        Leftover(
            left.innovations,
            {"position": position[left.chain.entry], "velocity": left.chain.velocity},
        )
        for left in (fit.residual for fit in rehearsal.kinds)
    )


def leaner(
    spec: Specification, ranges: Ranges, left: Sequence[Leftover], positions: int
) -> tuple[Specification, list[str]]:
    """The layout with LEAN_FIELDS where they will do for that many `positions`, and why."""
    share = sum(len(one.innovations) for one in left) / positions

    def plain(field: FieldSpline) -> bool:
        speaks = share >= thresholds.LEAN_SHARE[field.of[0]]
        return speaks and not any(_shows_detail(field, one) for one in left)

    return _lean(spec, ranges, plain)


def leaner_than(fit: Pilot, ranges: Ranges) -> tuple[Specification, list[str]]:
    """The same from a pilot with the full fields. It speaks only for that of velocity."""
    used = {s.part for one in fit.solutions for s in one.problem.columns if one.has_detail(s)}
    return _lean(fit.spec, ranges, lambda field: field.of == ("velocity",) and field not in used)


def _lean(
    spec: Specification, ranges: Ranges, plain: Callable[[FieldSpline], bool]
) -> tuple[Specification, list[str]]:
    parts: dict[Part, Part] = {}
    for part in dict.fromkeys(slot.part for slot in spec.slots):
        if isinstance(part, FieldSpline):
            basis = Spline(*thresholds.LEAN_FIELDS[part.of[0]][spec.dimension], of=part.of[0])
            lean = resolve(basis, "environment", spec, ranges)
            if lean.size < part.size and plain(part):
                parts[part] = lean
    names = " or ".join(part.arguments[0] for part in parts)
    reason = f"smaller fields: the sample shows no fine detail in the force of {names}"
    return spec.with_parts(parts), [reason] * bool(parts)


def _shows_detail(field: FieldSpline, left: Leftover) -> bool:
    """Whether the modes of any one degree above the first predict the innovations.

    This is Neyman's smooth test. One test of all the modes would drown a smooth force among them.
    """
    from scipy.linalg import solve_triangular

    rows = Rows(left.innovations[:, :, None], field.strips(left.state))
    axes, width = field.dimension, rows.scalar.width
    product = Product(axes, 1, width)
    product.add(rows.each())
    sums, (modes, degree) = product.matrices()[0], field_modes(field.spaces, field.periodic)
    modes, degree = modes[:, np.argsort(degree)], np.sort(degree)
    gram = modes.T @ sums[-width:, -width:] @ modes
    root = np.linalg.cholesky(gram + thresholds.REHEARSAL_RIDGE * gram[0, 0] * np.eye(len(gram)))
    # What each mode explains beyond those before it: a standard normal value for each axis.
    gains = solve_triangular(root, modes.T @ sums[0, 1:].reshape(axes, width).T, lower=True) ** 2
    each = (gains[degree == own] for own in np.unique(degree[degree > 1]))
    return any(rejected(own.sum(), own.size, thresholds.SIGNIFICANCE) for own in each)
