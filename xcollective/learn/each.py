"""Each replicate's own terms where there are too many replicates to keep their sums apart."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import assemble
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.equations import NormalEquations
from xcollective.learn.finish.build import inferences_of
from xcollective.learn.solve.inference import single
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.units import Clusters
from xcollective.model.variation import term_label
from xcollective.numerics.arrays import Ints
from xcollective.results.model import Model
from xcollective.tracks.blocks import Block, Source, cover


def unit_sums(
    source: Source, spec: Specification, units: Sequence[Ints], stretches: Sequence[int]
) -> list[list[Sums]]:
    """For each unit, a list of replicates, its sums in so many stretches of time. One pass."""
    _, frames, agents = source.shape
    blocks: list[Block] = []
    ends = [0]
    for replicates, count in zip(units, stretches, strict=True):
        pattern = cover((1, frames, agents), spec.scheme.halo, count)
        blocks += [
            replace(block, replicates=slice(index, index + 1), fold=ends[-1] + block.fold)
            for block in pattern
            for index in replicates.tolist()
        ]
        ends.append(blocks[-1].fold + 1)
    folds = list(assemble(source, spec, blocks))
    return [folds[low:high] for low, high in pairwise(ends)]


def with_each_replicate(
    model: Model, equations: NormalEquations, source: Source, replicates: Ints
) -> Model:
    """The model with the terms of each of its `replicates`, from a second pass in batches."""
    if (report := model.variation) is None or report.offsets:
        return model
    spec, count = equations.spec, len(report.labels)
    fits = {tuple(fit.problem.columns): fit for fit in inferences_of(spec, equations.folds)}
    columns = {
        (slots, term_label(owner[0], spec.labels(owner))): fit.columns(owner)
        for slots, fit in fits.items()
        for owner in fit.owners
    }
    offsets = {name: np.zeros((count, len(own))) for (_, name), own in columns.items()}
    for batch in np.array_split(np.arange(count), -(-count // thresholds.FOLDS)):
        sums = [
            own
            for (own,) in unit_sums(source, spec, list(replicates[batch, None]), [1] * len(batch))
        ]
        for problem in problems(spec, sums):
            if (fit := fits.get(tuple(problem.columns))) is None:
                continue  # A kind that shares a term is missing here: these keep the typical terms.
            members = np.array([[fold is own for fold in problem.folds] for own in sums])
            steps = Clusters(fit.solution, problem, members, fit.solution.posterior).own()
            for (slots, name), own in columns.items():
                if fits[slots] is fit:
                    offsets[name][batch] = steps[:, own]
    kept = {name: single(offsets[name]) for name in report.spread}
    return replace(model, variation=replace(report, offsets=kept))
