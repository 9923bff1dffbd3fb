"""Kernels that vary around an agent."""

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot
from xcollective.learn.bases.modes import kernel_slots, with_view
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import fit_pilot
from xcollective.learn.search import Candidate, Trial
from xcollective.learn.solve.inference import Inference
from xcollective.model.view import View
from xcollective.numerics.significance import bonferroni, z_score


class Bearing(Candidate):
    """The modes of a view.

    The coarse pilot screens first, which is all that most data pay. What it finds must then hold
    beside the real bases, since a wall or a sharp kernel that is missed can look alike.
    """

    subject = "view"

    def test(self, draft: Draft) -> Trial | None:
        view, spec, limit = draft.settings.view, draft.spec, z_score(thresholds.SIGNIFICANCE)
        kernels, headed = kernel_slots(spec), draft.ranges.headed(spec.scheme.order)
        if isinstance(view, View):
            _check(view, spec.dimension, bool(kernels), headed)
        elif view is None or not headed:
            return None
        else:  # A basis with no fitted penalty is an estimator that the user has set exactly.
            kernels = [slot for slot in kernels if slot.part.prior().usual > 1]
        few = len(draft.sample.equations(spec.scheme).anchor) < thresholds.VIEW_EQUATIONS
        if not kernels or (view == "auto" and few):
            return None
        pilot = draft.pilot
        shapes = {slot.owner: (slot, pilot.estimate(slot)) for slot in kernel_slots(pilot.spec)}
        if isinstance(view, View):
            asked = with_view(spec, view, kernels, shapes)
            return Trial(np.inf, limit, lambda d: d.changed(spec=asked), {"asked": True})
        if (screen := view_p_value(pilot.inferences)) >= thresholds.SUGGESTIVE:
            return Trial(z_score(screen), limit, lambda d: d)
        larger = fit_pilot(draft.sample, with_view(spec, View(), kernels, shapes))
        return Trial(
            z_score(view_p_value(larger.inferences)), limit, lambda d: d.changed(fit=larger)
        )


def _check(view: View, dimension: int, kernels: bool, headed: bool) -> None:
    if not headed:
        raise ValueError(
            "A view needs each agent's heading, and at order 1 motion does not give one. Load it "
            "with heading=, or use order=2."
        )
    if view.sides and dimension != 2:
        raise ValueError("Left and right exist only in 2-D. Use sides=False.")
    if not kernels and (view.harmonics or view.components):
        raise ValueError("A view varies a spline of energy or alignment. Keep one of them 'auto'.")


def view_p_value(solved: list[Inference]) -> float:
    """That no kind has a view that matters."""
    tests = [(one, modes) for one in solved if (modes := one.slots_for("view"))]
    p_values = [one.p_value(modes) for one, modes in tests if _matters(one, modes)]
    return bonferroni(p_values, len(tests))


def _matters(fit: Inference, modes: frozenset[Slot]) -> bool:
    """Whether the modes change the pair forces enough.

    What a precise fit leaves is not noise but its own faults, some of which always follow bearing.
    There a view must be stronger, or else remove as much of the residual as more knots must.
    """
    strength = fit.strength(modes)
    whole = fit.strength(frozenset(slot for slot in fit.problem.columns if slot.pair))
    if strength <= max(thresholds.VIEW_MATTERS * whole, thresholds.NEGLIGIBLE):
        return False
    left = fit.problem.squares(fit.solution.coefficients)
    return (
        strength > thresholds.STRONG_VIEW * whole
        or left > thresholds.RESIDUAL_TO_CHASE[1] * fit.problem.signal
        or left < thresholds.KERNEL_GAIN * (left + fit.gain(modes))
    )
