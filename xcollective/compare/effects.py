"""The size and the significance of each difference, as a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from xcollective.compare.contrast import Contrast, TermEstimate, hedges_g
from xcollective.compare.design import StudyDesign
from xcollective.compare.permutation import Tests, permutation_tests
from xcollective.numerics.arrays import Bools, Floats
from xcollective.thresholds import DIFFERS
from xcollective.tracks.kinds import Label


@dataclass(frozen=True)
class Compared:
    """One term across the experiment.

    Attributes
    ----------
    gram : (m, m) float
        θᵀ gram θ is the square of a term's force, summed over the data of all conditions.
    own, scores : (units, m) float
        Each unit's coefficients, and those to first order, which are tested.
    estimates : tuple of TermEstimate
        One for each condition.
    within : str, optional
        The term of which it is a part, as a wall is of the environment.
    """

    name: str
    kinds: tuple[Label, ...]
    gram: Floats
    own: Floats
    scores: Floats
    estimates: tuple[TermEstimate, ...]
    within: str | None = None

    @cached_property
    def direction(self) -> Floats:
        """The map from coefficients to a strength: their slope on those of the mean unit."""
        mean = self.own.mean(axis=0)
        return self.gram @ mean / (mean @ self.gram @ mean or np.inf)

    @cached_property
    def strengths(self) -> Floats:
        """Each unit's, as a share of their mean. Those of two conditions average to their ratio."""
        each = np.vstack([estimate.each() for estimate in self.estimates]) @ self.direction
        return each / (each.mean() or np.inf)

    @cached_property
    def shapes(self) -> Floats:
        """Each unit's place along the way in which shapes differ most, whatever the condition."""
        mean = self.own.mean(axis=0)
        rest = self.scores - np.outer(self.scores @ self.direction, mean)
        rest -= rest.mean(axis=0)
        values, vectors = np.linalg.eigh(rest @ self.gram @ rest.T)
        return vectors[:, -1] * np.sqrt(abs(values[-1])) / (self.size(mean) or np.inf)

    def size(self, coefficients: Floats) -> float:
        """The root of the summed square of their force."""
        return float(np.sqrt(max(float(coefficients @ self.gram @ coefficients), 0)))

    def products(self, units: Bools) -> list[Floats]:
        """Inner products of these units' departures: of the whole term, and of its strength."""
        centred = self.scores[units] - self.scores[units].mean(axis=0)
        strength = centred @ self.direction
        return [centred @ self.gram @ centred.T, np.outer(strength, strength)]

    def contrast(self, design: StudyDesign, condition: int, reference: int = 0) -> Contrast:
        """One condition against another."""
        pair = self.estimates[reference], self.estimates[condition]
        return Contrast(*pair, paired=design.paired is not None)


def tests_of(
    design: StudyDesign, terms: Mapping[str, Compared], units: Bools, seed: int | None
) -> Tests:
    """Whether the conditions of these units differ, in each term.

    A part can differ only if its term does, so its test takes no power from those of the terms.
    """
    alone: dict[str, float] = {}
    adjusted: dict[str, float] = {}
    for parts in (False, True):
        if own := [label for label, term in terms.items() if bool(term.within) == parts]:
            products = [terms[label].products(units) for label in own]
            found = permutation_tests(products, design.condition[units], design.block[units], seed)
            alone |= dict(zip(own, found.alone, strict=True))
            adjusted |= dict(zip(own, found.adjusted, strict=True))
            least = found.least
    gated = [max(adjusted[label], adjusted[term.within or label]) for label, term in terms.items()]
    return Tests(np.array([alone[label] for label in terms]), np.array(gated), least)


def effects(
    design: StudyDesign, terms: Mapping[str, Compared], overall: Tests, seed: int | None
) -> tuple[pd.DataFrame, list[float]]:
    """A row for each term and each condition but the reference; and each one's least p-value."""
    rows, least, others = {}, [], len(design.conditions) - 1
    for code in range(1, others + 1):
        units = np.isin(design.condition, [0, code])
        tests = tests_of(design, terms, units, seed) if others > 1 else overall
        # Once all conditions are known not to be alike, one fewer of them can equal the reference.
        factor = max(others - 1, 1)
        least.append(min(factor * tests.least, 1.0))
        for k, (label, term) in enumerate(terms.items()):
            base, other = (term.estimates[one].coefficients for one in (0, code))
            ratio, low, high = term.contrast(design, code).ratio(term.direction, 1 - DIFFERS)
            p_value = min(max(factor * tests.adjusted[k], overall.adjusted[k]), 1.0)
            larger = max(term.size(base), term.size(other)) or np.inf
            rows[label, design.conditions[code]] = {
                "ratio": ratio,
                "ratio_low": low,
                "ratio_high": high,
                "difference": term.size(other - base) / larger,
                "effect_size": hedges_g(term.strengths[units], design.condition[units] > 0),
                "p_alone": tests.alone[k],
                "p": p_value,
                "differs": bool(p_value <= DIFFERS),
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["term", "condition"])
    return table.loc[list(terms)].reset_index("condition"), least
