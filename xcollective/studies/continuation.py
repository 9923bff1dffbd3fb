"""Linear splines that go on straight beyond their knots, as the paper's errors imply."""

from dataclasses import replace

import numpy as np

from xcollective.model.parts.curves import KernelSpline
from xcollective.model.parts.field import FieldSpline
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Floats
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.results.model import Model


def continued(model: Model) -> Model:
    """A fit by the paper's estimator, with its end pieces prolonged by one span each way."""
    return replace(model, terms={name: _term(term) for name, term in model.terms.items()})


def _term(term: Term) -> Term:
    (part,) = term.parts
    if isinstance(part, KernelSpline):
        space, values = _prolonged(part.space, term.coefficients, 0)
        return replace(term, parts=(replace(part, space=space),), coefficients=values)
    if isinstance(part, FieldSpline):
        spaces = list(part.spaces)
        values = term.coefficients.reshape(term.dimension, *(space.size for space in spaces))
        for axis, space in enumerate(part.spaces):
            spaces[axis], values = _prolonged(space, values, axis + 1)
        parts = (replace(part, spaces=tuple(spaces)),)
        return replace(term, parts=parts, coefficients=values.ravel())
    return term


def _prolonged(space: SplineSpace, values: Floats, axis: int) -> tuple[SplineSpace, Floats]:
    """A linear spline's coefficients are its values at the knots, so both move along a line."""
    edges, values = space.edges.copy(), np.moveaxis(values, axis, 0).copy()
    for end, inner in ((0, 1), (-1, -2)):
        stretch = np.ptp(space.edges) / abs(edges[end] - edges[inner])
        edges[end] += stretch * (edges[end] - edges[inner])
        values[end] += stretch * (values[end] - values[inner])
    return replace(space, edges=edges), np.moveaxis(values, 0, axis)
