"""Whether kernels vary around an agent, and whether agents keep their speed."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot, Specification
from xcollective.learn.choose.modes import Estimate, kernel_slots, with_view
from xcollective.learn.choose.probes import coarse, inferences, probe_sums
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.equations import NormalEquations
from xcollective.learn.report.build import inferences_of
from xcollective.learn.settings import Settings
from xcollective.learn.solve.inference import Inference
from xcollective.learn.solve.solution import Solution
from xcollective.model.view import View
from xcollective.numerics.arrays import Floats, Ints, finite_rows, norm
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.windows import slope_weights

_ADMITTED = "view: forces differ around the agent; view=None fits distance alone"
_UNSEEN = "no view: the sample shows no clear effect of bearing; view=True fits one"
_DROPPED = "no view: the sample suggested one, but all the data do not; view=True fits one"


def viewed(
    survey: Survey, spec: Specification, ranges: Ranges, settings: Settings
) -> tuple[Specification, list[str], list[Solution]]:
    """The layout with the modes that were asked for or that the sample calls for, and why.

    A fit with small bases screens first, which is all that most data pay. What it finds must
    then hold beside the real bases, since a wall or a sharp kernel that is missed can look alike.
    If it does, that fit to the sample is returned too.
    """
    view, kernels = settings.view, kernel_slots(spec)
    if isinstance(view, View):
        _check(view, spec, kernels, ranges)
    elif view is None or not ranges.headed(spec.scheme.order):
        return spec, [], []
    else:  # A basis with no fitted penalty is an estimator that the user has set exactly.
        kernels = [slot for slot in kernels if slot.part.prior().usual > 1]
    equations = sum(len(part.anchor) for part in survey.derivatives(spec.scheme))
    if not kernels or (view == "auto" and equations < thresholds.VIEW_EQUATIONS):
        return spec, [], []
    small = with_view(coarse(spec, ranges, settings), View(), coarse=True)
    screen = inferences(small, probe_sums(survey, small))
    estimates = _estimates(small, screen)
    if isinstance(view, View):
        return with_view(spec, view, kernels, estimates), ["view: as asked"], []
    if _p_value(screen) < thresholds.SUGGESTIVE:
        larger = with_view(spec, View(), kernels, estimates)
        solved = inferences(larger, probe_sums(survey, larger))
        if _p_value(solved) < thresholds.SIGNIFICANCE:
            return larger, [_ADMITTED], [one.solution for one in solved]
    return spec, [_UNSEEN], []


def confirmed(found: NormalEquations) -> tuple[NormalEquations, list[Inference]]:
    """The same, but without a view that the sample admitted and the sums of all the data deny.

    Also returns their solution, if that was worked out on the way.
    """
    spec, reasons = found.spec, found.notes.reasons
    solved = inferences_of(spec, found.folds) if _ADMITTED in reasons else []
    if not solved or _p_value(solved) < thresholds.SUGGESTIVE:
        return found, solved
    slots = tuple(slot for slot in spec.slots if "view" not in slot.part.evidence_for)
    width = replace(spec, slots=slots).width  # A view's columns come last.
    plain = replace(spec, slots=slots, reference=tuple(own[:width] for own in spec.reference))
    reasons = tuple(_DROPPED if reason == _ADMITTED else reason for reason in reasons)
    folds = tuple(fold.leading(width) for fold in found.folds)
    return NormalEquations(plain, folds, replace(found.notes, reasons=reasons)), []


def _check(view: View, spec: Specification, kernels: list[Slot], ranges: Ranges) -> None:
    if not ranges.headed(spec.scheme.order):
        raise ValueError(
            "A view needs each agent's heading, and at order 1 motion does not give one. Load it "
            "with heading=, or use order=2."
        )
    if view.sides and spec.dimension != 2:
        raise ValueError("Left and right exist only in 2-D. Use sides=False.")
    if not kernels and (view.harmonics or view.components):
        raise ValueError("A view varies a spline of energy or alignment. Keep one of them 'auto'.")


def _estimates(spec: Specification, solved: list[Inference]) -> dict[object, Estimate]:
    return {
        slot.owner: (slot, one.solution.coefficients[one.problem.columns[slot]])
        for one in solved
        for slot in kernel_slots(spec)
        if slot in one.problem.columns
    }


def _p_value(solved: list[Inference]) -> float:
    """That no kind has a view that matters, by Bonferroni's rule."""
    tests = [(one, modes) for one in solved if (modes := one.slots_for("view"))]
    p_values = [one.p_value(modes) for one, modes in tests if _matters(one, modes)]
    return float(np.fmin.reduce(len(tests) * np.array(p_values), initial=1.0))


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


def keeps_speed(survey: Survey, scheme: Scheme, settings: Settings) -> bool:
    """Whether agents turn, yet vary in speed by no more than FIXED_SPEED and tracking noise."""
    asked = settings.view.fixed_speed if isinstance(settings.view, View) else "auto"
    possible = scheme.order == 2 and survey.dimension > 1
    if asked is True and not possible:
        raise ValueError("fixed_speed=True needs order=2, and a plane or space to turn in.")
    if asked != "auto" or settings.view is None or not possible:
        return asked is True
    sums = np.zeros(4)
    for part in survey.screened:
        rows, stencil = part.steps.rows, thresholds.SPEED_STENCIL
        if "velocity" in survey.measured:
            velocity = part.frames.column("velocity")[rows]
            usable = finite_rows(velocity)
        else:
            velocity, usable = part.steps.slopes(stencil), np.minimum(*part.steps.room) >= stencil
        velocity, track = velocity[usable], part.frames.track[rows][usable]
        changes = sum(_scatter(axis, track) for axis in velocity.T)
        sums += [len(track), (velocity**2).sum(), _scatter(norm(velocity), track), changes]
    count, squares, speeding, turning = sums.tolist()
    if turning <= thresholds.TURNS * squares or speeding > thresholds.TURNS * turning:
        return False
    if "velocity" not in survey.measured:
        weights = slope_weights(thresholds.SPEED_STENCIL) / survey.step
        noise = survey.roughness.position_noise**2 * float(weights @ weights)
        speeding -= thresholds.NOISE_ALLOWANCE * noise * count
    return bool(speeding < thresholds.FIXED_SPEED**2 * squares)


def _scatter(values: Floats, track: Ints) -> float:
    """The sum of squares about each track's own mean."""
    means = np.bincount(track, values) / np.maximum(np.bincount(track), 1)
    return float(((values - means[track]) ** 2).sum())
