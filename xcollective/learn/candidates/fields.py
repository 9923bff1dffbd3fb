"""Smaller automatic fields, where the sample leaves nothing for large ones to fit.

The fields have most of a fit's columns, and so take most of its time. Yet in open space the penalty
removes nearly all of them.
"""

import numpy as np

from xcollective import thresholds
from xcollective.learn.bases.resolve import resolve
from xcollective.learn.candidates.knots import growing
from xcollective.learn.draft import Draft
from xcollective.learn.noise.likelihood import Residual
from xcollective.learn.search import Candidate, Trial
from xcollective.model.bases import Spline
from xcollective.model.parts.field import FieldSpline
from xcollective.numerics.priors import field_modes
from xcollective.numerics.significance import bonferroni, chi_square
from xcollective.numerics.splines.products import Product, Rows
from xcollective.numerics.tracks.derivatives import Derivatives


class SmallField(Candidate):
    """Accepted unless a test shows detail, so its statistic is that test's p-value."""

    subject = "small field"

    def __init__(self, of: str) -> None:
        self.of = of

    def test(self, draft: Draft) -> Trial | None:
        spec = draft.spec
        fields = [
            s.part
            for s in spec.slots
            if isinstance(s.part, FieldSpline) and s.part.of == (self.of,)
        ]
        # Small data keep their full fields, unless a filter makes every column dense.
        cheap = draft.sample.whole and not spec.scheme.whitening
        if cheap or draft.settings.environment != "auto" or not fields:
            return None
        basis = Spline(*thresholds.SMALL_FIELDS[self.of][spec.dimension], of=self.of)
        small, field = resolve(basis, "environment", spec, draft.ranges), fields[0]
        if small.size >= field.size or (p_value := self._p_value(draft, field)) is None:
            return None
        smaller = spec.with_parts({field: small})
        return Trial(
            p_value, thresholds.SIGNIFICANCE, lambda d: d.changed(spec=smaller), {"of": self.of}
        )

    def _p_value(self, draft: Draft, field: FieldSpline) -> float | None:
        if draft.noise is not None:
            left, found = draft.noise.residuals.values(), draft.sample.equations(draft.noise.scheme)
            return min((_smooth_test(field, found, one) for one in left), default=None)
        if self.of == "position" or not growing(draft):
            return None
        # With no noise to test against, the penalty says whether the detail has any use.
        each = draft.fit.among(lambda slot: slot.part is field)
        return float(
            not any(one.solution.has_detail(slot) for one, slots in each for slot in slots)
        )


def _smooth_test(field: FieldSpline, found: Derivatives, left: Residual) -> float:
    """The p-value that the modes of some degree above the first predict the innovations.

    This is Neyman's smooth test. One test of all the modes would drown a smooth force among them.
    """
    from scipy.linalg import solve_triangular

    position = found.frames.position[found.rows[left.chain.entry]]
    strips = field.strips({"position": position, "velocity": left.chain.velocity})
    axes, width = field.dimension, strips.width
    product = Product(axes, 1, width)
    product.add(Rows(left.innovations[:, :, None], strips).each())
    sums, (modes, degree) = product.matrices()[0], field_modes(field.spaces, field.periodic)
    modes, degree = modes[:, np.argsort(degree)], np.sort(degree)
    gram = modes.T @ sums[-width:, -width:] @ modes
    root = np.linalg.cholesky(gram + 1e-7 * gram[0, 0] * np.eye(len(gram)))  # Cells may be empty.
    # What each mode explains beyond those before it: a standard normal value for each axis.
    gains = solve_triangular(root, modes.T @ sums[0, 1:].reshape(axes, width).T, lower=True) ** 2
    each = (gains[degree == own] for own in np.unique(degree[degree > 1]))
    return bonferroni([chi_square(own.sum(), own.size) for own in each])
