"""Solving a problem: the noise level, the strength of each penalty, and the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot
from xcollective.learn.solve.problem import Problem
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.penalties import (
    RARE,
    ROUGH,
    SUSPECT,
    USUAL,
    Profiles,
    best_strengths,
    strength_errors,
)
from xcollective.numerics.priors import Prior
from xcollective.numerics.regression import Posterior, posterior, triangle


@dataclass(frozen=True)
class Coordinates:
    """All the priors of a problem, side by side.

    Attributes
    ----------
    transform : (coefficients, m) float
    slot : (m,) int
        The position in ``problem.columns`` of the slot that each coordinate belongs to.
    profiles : Profiles
        Scaled so that at strength 1 each could explain the data by itself.
    flat : (m,) float
        That same scale of variance for coordinates with no penalty, and 0 for the others.
    given : (m,) float
        For a penalty that the user set, the prior variance per unit of noise variance.
    """

    transform: Floats
    slot: Ints
    profiles: Profiles
    flat: Floats
    given: Floats


def coordinates(problem: Problem, priors: list[Prior]) -> Coordinates:
    """Gather and scale the priors of the slots."""
    sizes = [prior.transform.shape[1] for prior in priors]
    slot = np.repeat(np.arange(len(priors)), sizes)
    transform, profiles = np.zeros((problem.size, len(slot))), [np.zeros((0, len(slot)))]
    flat, given = np.zeros(len(slot)), np.zeros(len(slot))
    signal, owners = problem.signal or 1e-100, [one.owner for one in problem.columns]
    tier, term = [], []
    for number, (one, columns) in enumerate(problem.columns.items()):
        prior = priors[number]
        index, free = np.flatnonzero(slot == number), columns[~problem.fixed[columns]]
        transform[np.ix_(free, index)] = prior.transform
        gram = problem.gram[np.ix_(free, free)]
        size = np.maximum(((gram @ prior.transform) * prior.transform).sum(axis=0), 0)
        if not size.any():
            flat[index] = 1.0  # No data: nothing depends on this value.
            continue
        if not one.part.functions and prior.penalty is None and not len(prior.profiles):
            size = np.full(len(size), size.mean())  # Neighbouring splines share one scale.
        size = np.where(size > 0, size, size.max())
        scaled = prior.profiles / (prior.profiles @ size)[:, None]
        flat[index] = signal / size * ~prior.profiles.any(axis=0)
        if prior.penalty is None:
            profiles.append(np.zeros((len(scaled), len(slot))))
            profiles[-1][:, index] = signal * scaled
            aligning = one.pair and one.moving and problem.instrumented
            rare = SUSPECT if aligning or "velocity" in one.part.arguments else RARE
            rough = len(scaled) - prior.usual - prior.rare
            tier += [USUAL] * prior.usual + [ROUGH] * rough + [rare] * prior.rare
            term += [owners.index(one.owner)] * len(scaled)
        else:
            given[index] = scaled.sum(axis=0) / prior.penalty
    gathered = Profiles(np.vstack(profiles), np.array(tier, dtype=int), np.array(term, dtype=int))
    return Coordinates(transform, slot, gathered, flat, given)


@dataclass(frozen=True)
class Solution:
    """A solved problem.

    `design` (rows, m) and `target` are its equations over the `coordinates`, each row divided
    by its `deviation`, so that the noise is 1. `converged` is of the search for the `strengths`,
    and `fixed` is the share of the prior variances that does not depend on them.
    """

    problem: Problem
    coordinates: Coordinates
    strengths: Floats
    deviation: Floats
    design: Floats
    target: Floats
    posterior: Posterior
    converged: bool
    fixed: Floats

    def coefficients_of(self, scaled: Floats) -> Floats:
        """The coefficients for (..., m) coordinates in units of their prior spread."""
        return (scaled * self.posterior.spread) @ self.coordinates.transform.T + self.problem.fixed

    @cached_property
    def coefficients(self) -> Floats:
        """The estimate."""
        return self.coefficients_of(self.posterior.mean)

    def has_detail(self, slot: Slot) -> bool:
        """Whether the estimate of a slot goes beyond its usual, simple laws."""
        profiles, number = self.coordinates.profiles, list(self.problem.columns).index(slot)
        simple = profiles.shapes[profiles.tier == USUAL].any(axis=0)
        beyond = (self.coordinates.slot == number) & ~simple
        return bool(self.posterior.freedom[beyond].sum() > thresholds.SHRUNK)

    @cached_property
    def conservative(self) -> Posterior:
        """The posterior under the widest prior that the data leave plausible, for bands and tests.

        A term that was shrunk to nothing may still be there, perhaps in place of another. So the
        simple laws are left free, and each of a term's n rough profiles has its strength raised
        by a margin / n standard errors.
        """
        flat, profiles = self.coordinates.flat, self.coordinates.profiles
        rough = profiles.tier != USUAL
        sharing = np.maximum(np.bincount(profiles.term, rough)[profiles.term], 2)
        pair = np.array([slot.pair for slot in self.problem.columns])[profiles.term]
        margin = np.where(pair, self.problem.spec.margin, thresholds.BAND_MARGIN) / sharing
        margin *= strength_errors(self.posterior, profiles.shapes)
        raised = np.where(rough, np.minimum(margin, 1.0), 1.0) @ profiles.shapes
        variance = np.where(
            flat > 0, thresholds.BAND_FLAT * flat, self.posterior.spread**2 + raised
        )
        return posterior(triangle(self.design, self.target), np.sqrt(variance))


def solve(
    problem: Problem, rounds: int = thresholds.MOST_ROUNDS, like: Solution | None = None
) -> Solution:
    """The solution under the likeliest priors. With fewer `rounds`, alternatives are not tried.

    `like` is a solution with the same penalised terms, whose penalties are then kept.
    """
    priors = [slot.part.prior() for slot in problem.columns]
    solution = _solved(problem, coordinates(problem, priors), rounds, like)
    if rounds < thresholds.MOST_ROUNDS:
        return solution
    alternatives = [_better_prior(solution, priors, number) for number in range(len(priors))]
    if not any(alternatives):
        return solution
    priors = [alternative or prior for alternative, prior in zip(alternatives, priors, strict=True)]
    return _solved(problem, coordinates(problem, priors), rounds)


def _better_prior(solution: Solution, priors: list[Prior], number: int) -> Prior | None:
    """The alternative to one slot's prior with the least deviance, if that is clearly less.

    An alternative may not use its rare profiles, and the present prior pays for any that it uses.
    """
    prior, profiles = priors[number], solution.coordinates.profiles
    of_slot = solution.coordinates.slot == number
    rows, rare = profiles.shapes[:, of_slot].any(axis=1), profiles.tier >= RARE
    if not prior.alternatives or not rows.any():
        return None
    detail = rare[rows].any() and solution.has_detail(list(solution.problem.columns)[number])
    paid = thresholds.SUSPECT_GAIN * detail
    best, lowest = None, solution.posterior.deviance + paid - thresholds.LAW_GAIN
    start = np.where(rows, ~rare * np.maximum(solution.strengths, 1e-2), solution.strengths)
    data = triangle(solution.design, solution.target)
    for alternative in prior.alternatives:
        tried = coordinates(
            solution.problem, [*priors[:number], alternative, *priors[number + 1 :]]
        )
        peak = best_strengths(data, tried.profiles, solution.fixed, start, thresholds.FEW_ROUNDS)
        if peak.deviance < lowest:
            best, lowest = alternative, peak.deviance
    return best


def _solved(
    problem: Problem, priors: Coordinates, rounds: int, like: Solution | None = None
) -> Solution:
    """Alternate between the noise level and the strengths; `rounds` bounds the effort."""
    design, target = (values.sum(axis=0) for values in problem.equations)
    design, target = design @ priors.transform, target - design @ problem.fixed

    def given(noise: Floats, start: Floats | None, effort: int) -> Solution:
        deviation = np.sqrt(noise[problem.row_group])
        scaled = design / deviation[:, None], target / deviation
        data, fixed = triangle(*scaled), thresholds.FLAT * priors.flat + priors.given * noise.mean()
        peak = best_strengths(data, priors.profiles, fixed, start, effort)
        solved = posterior(data, np.sqrt(fixed + peak.strengths @ priors.profiles.shapes))
        return Solution(
            problem, priors, peak.strengths, deviation, *scaled, solved, peak.converged, fixed
        )

    if like is not None:
        firsts = np.unique(like.problem.row_group, return_index=True)[1]
        return given(like.deviation[firsts] ** 2, like.strengths, 0)
    if problem.instrumented:
        # With instruments a loose fit leans toward least squares, which hides some of the noise
        # and would make rough shapes look needed. So the noise is judged by a simple fit.
        simple = np.choose(priors.profiles.tier, [1.0, 1e-6, 0.0, 0.0])
        first = given(problem.noise(1.0 * problem.fixed), simple, rounds // 3)
    else:
        # Less noise than any data have gives nearly plain least squares, and so a first residual.
        quiet = np.array([1e-14 * problem.grams[kind][-1, -1] + 1e-200 for kind in problem.kinds])
        first = given(quiet, np.ones(len(priors.profiles.tier)), 0)
    second = given(problem.noise(first.coefficients), None, rounds // 2)
    return given(problem.noise(second.coefficients), second.strengths, rounds)
