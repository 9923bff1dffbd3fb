"""What a model says of its replicates: their spread, their own terms, and wider bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.solve.between import Between
from xcollective.learn.solve.inference import Inference, Owner, single
from xcollective.learn.solve.problem import Problem
from xcollective.learn.solve.units import Clusters
from xcollective.model.codec import storable
from xcollective.model.terms import Term, Uncertainty
from xcollective.model.variation import Variation, term_label
from xcollective.numerics.arrays import Bools, Ints
from xcollective.tracks.blocks import cover
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import replicate_labels


@storable("grouping")
@dataclass(frozen=True, eq=False)
class Grouping:
    """The `labels` of the replicates, and the `unit` of each fold: a replicate, or a bundle."""

    labels: tuple[Label, ...]
    unit: Ints

    @property
    def count(self) -> int:
        """The number of units."""
        return int(self.unit.max()) + 1

    def unused(self, folds: Sequence[Sums]) -> tuple[Label, ...]:
        """The replicates that gave no equations, if each is a unit."""
        if self.count != len(self.labels) or len(folds) != len(self.unit):
            return ()
        used = np.bincount(self.unit, [fold.equations.sum() for fold in folds])
        return tuple(label for label, count in zip(self.labels, used, strict=True) if not count)

    def members(self, folds: Sequence[Sums], problem: Problem) -> Bools:
        """Which of the `folds` that a problem uses belong to each unit."""
        used = self.unit[[folds.index(fold) for fold in problem.folds]]
        return used == np.arange(self.count)[:, None]


def grouping(ds: xr.Dataset, shape: tuple[int, int, int]) -> Grouping | None:
    """That of the folds of a pass over data of this shape; None for a single replicate."""
    if len(labels := replicate_labels(ds)) < 2:
        return None
    first: dict[int, int] = {}
    for block in cover(shape, 0, thresholds.FOLDS):
        first.setdefault(block.fold, block.replicates.start)
    return Grouping(plain_labels(labels), np.unique(list(first.values()), return_inverse=True)[1])


def plain_labels(labels: Sequence[Any]) -> tuple[Label, ...]:
    """Labels that can be stored: dates and the like become text."""
    return tuple(label if isinstance(label, str | int | float) else str(label) for label in labels)


def across_replicates(
    spec: Specification,
    folds: Sequence[Sums],
    groups: Grouping | None,
    inferences: Sequence[Inference],
    terms: dict[Owner, Term],
) -> tuple[dict[Owner, Term], Variation | None]:
    """The terms with bands that take the replicate as the unit, and how replicates differ."""
    if groups is None or len(groups.labels) < 2:
        return terms, None
    terms, report = dict(terms), Variation(groups.labels, {}, {}, {})
    for inference in inferences:
        solution, members = inference.solution, groups.members(folds, inference.problem)
        between, own = Between(inference, members, len(groups.labels)), None
        if groups.count == len(groups.labels):
            own = Clusters(solution, inference.problem, members, solution.posterior).own()
        for owner in inference.owners:
            name, term = term_label(owner[0], spec.labels(owner)), terms[owner]
            if term.uncertainty is None or all(part.fixed.all() for part in term.parts):
                continue
            variation = between.variation(owner)
            report.spread[name], report.p_value[name] = variation.spread, variation.p_value
            if own is not None:
                report.offsets[name] = single(own[:, inference.columns(owner)])
            if variation.root is not None:
                factors = (term.uncertainty.pooled, term.uncertainty.jackknife)
                wider = (single(np.hstack([factor, variation.root])) for factor in factors)
                terms[owner] = replace(term, uncertainty=Uncertainty(*wider))
    return terms, report


def p_across(
    inference: Inference, tested: frozenset[Slot], groups: Grouping, folds: Sequence[Sums]
) -> float:
    """A t-test that the replicates share the force of some slots, by leaving each one out.

    It is 0 where the folds are the replicates, since their own test then rests on them already.
    """
    from scipy.special import stdtr

    solution, members = inference.solution, groups.members(folds, inference.problem)
    if (count := int(members.any(axis=1).sum())) == members.shape[1] or count < 2:
        return 0.0
    own, prior = inference.columns(tested), solution.conservative
    estimate = (solution.coordinates.transform @ (prior.spread * prior.mean))[own]
    along = inference.problem.gram[np.ix_(own, own)] @ estimate
    error = np.linalg.norm(
        along @ Clusters(solution, inference.problem, members, prior).jackknife()[own]
    )
    return float(2 * stdtr(count - 1, -abs(along @ estimate) / (error or np.inf)))
