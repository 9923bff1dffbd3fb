"""Quick fits to the sample, by which the automatic choices are compared."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import sums_of
from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.choose.sample import Survey
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import Solution, solve
from xcollective.numerics.arrays import Floats
from xcollective.numerics.regression import least_residual


@dataclass(frozen=True)
class Pilot:
    """A fit with no bands or tests.

    `squares` is its residual sum of squares, raised by the share that fitting removes from mere
    noise, so that fits of different size compare fairly.
    """

    spec: Specification
    solutions: list[Solution]
    squares: float
    variation: float
    rows: float


def estimate(solutions: Sequence[Solution], slot: Slot) -> Floats:
    """The coefficients of one slot; zero if its kind gave no equation."""
    found = (
        s.coefficients[s.problem.columns[slot]] for s in solutions if slot in s.problem.columns
    )
    return next(found, np.zeros(slot.part.size))


def sample_sums(survey: Survey, spec: Specification) -> list[Sums]:
    """The sample's sums, in a few folds."""
    parts = survey.derivatives(spec.scheme)
    groups = np.array_split(np.arange(len(parts)), min(thresholds.PILOT_FOLDS, len(parts)))
    return [reduce(operator.add, (sums_of(spec, parts[k]) for k in group)) for group in groups]


def pilot(survey: Survey, spec: Specification) -> Pilot:
    """Fit `layout` to the sample."""
    return _solved(spec, sample_sums(survey, spec))


def pilot_below(survey: Survey, spec: Specification, squares: float) -> Pilot | None:
    """The same, if it leaves less than `squares`.

    Plain least squares leaves the least of all and is far quicker, so it is tried first.
    """
    folds = sample_sums(survey, spec)
    if sum(map(least_residual, reduce(operator.add, folds).gram)) >= squares:
        return None
    fit = _solved(spec, folds)
    return fit if fit.squares < squares else None


def _solved(spec: Specification, folds: list[Sums]) -> Pilot:
    total = reduce(operator.add, folds)
    solutions = [solve(problem, thresholds.PILOT_ROUNDS) for problem in problems(spec, folds)]
    rows = float(total.equations.sum() * spec.dimension)
    used = sum(s.posterior.freedom.sum() for s in solutions) * (1 + spec.scheme.window) / 2
    squares = sum(s.problem.squares(s.coefficients) for s in solutions)
    fair = squares / (1 - used / rows) ** 2 if used < rows else np.inf
    return Pilot(spec, solutions, fair, total.variation, rows)
