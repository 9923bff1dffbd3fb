"""The delay after the last correction, which all the data give."""

from collections.abc import Sequence

import numpy as np

from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.solve.inference import Inference
from xcollective.model.diagnostics import Parameter
from xcollective.numerics.arrays import Floats
from xcollective.thresholds import DELAY_BIAS


def delay_of(
    spec: Specification, inferences: Sequence[Inference], sample_error: float
) -> Parameter:
    """The delay and its standard error, which is `sample_error` if the pass did not refine it.

    The error is the spread of the correction between folds, that which the forces pass on,
    and DELAY_BIAS.
    """
    scheme, (steps, passed_on) = spec.scheme, delay_steps(spec, inferences)
    step, weight = np.reshape([*steps.values()], (-1, 2)).T
    if len(step) < 2 or not weight.sum() > 0:
        return Parameter(scheme.delay, sample_error if sample_error < np.inf else np.nan)
    correction = step.sum() / weight.sum()
    spread = ((step - weight * correction) ** 2).sum() * len(step) / (len(step) - 1)
    error = np.sqrt(spread + passed_on) / weight.sum()
    if error > sample_error:  # Pair forces that were shrunk to nothing cannot tell a delay.
        correction *= (sample_error / error) ** 2
    return Parameter(
        max(scheme.delay + correction, 0.0), float(np.hypot(error, DELAY_BIAS * scheme.step))
    )


def delay_steps(
    spec: Specification, inferences: Sequence[Inference]
) -> tuple[dict[Sums, Floats], float]:
    """Each fold's weighted correction with its weight, and the variance that the forces pass on."""
    steps: dict[Sums, Floats] = {}
    passed_on = 0.0
    for inference in inferences if spec.scheme.refines_delay else ():
        problem, slope = inference.problem, np.zeros(inference.problem.size)
        for group in problem.groups:
            for fold in (fold for fold in problem.folds if fold.timing is not None):
                timing = np.asarray(fold.timing)[group.kind]
                explained = timing[group.local] @ inference.solution.coefficients[group.index]
                steps[fold] = steps.get(fold, 0.0) + timing[-2:] - np.array([explained, 0])
                slope[group.index] += timing[group.local]
        passed_on += float(((slope @ inference.noise) ** 2).sum())
    return steps, passed_on
