"""The one way to fit a specification to the sample."""

import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import summed
from xcollective.assemble.design import Design
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.estimators.estimator import Estimator
from xcollective.assemble.estimators.rows import RowSource, Table, Tracks
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.assemble.nuisance import as_terms
from xcollective.assemble.specification import Slot, Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.sample import Sample
from xcollective.learn.solve.inference import Inference
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import solve
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.scheme import Scheme


@dataclass(frozen=True)
class Pilot:
    """A quick fit to the sample, which is solved only when it is asked.

    The `folds` are the sums of `summed`: the terms of `spec`, and any nuisance columns as further
    terms. A pilot that differs `like` another only in those starts from its penalties. A
    `thorough` one is solved as the final fit is, and so may take another law of speed.
    """

    sample: Sample
    spec: Specification
    designs: Mapping[int, RowSource]
    summed: Specification
    folds: Sequence[Sums]
    like: "Pilot | None" = None
    thorough: bool = False

    @cached_property
    def inferences(self) -> list[Inference]:
        """The solution of each problem that it poses."""
        posed = problems(self.summed, self.folds)
        if self.thorough:
            return [Inference(solve(one)) for one in posed]
        starts = (
            [one.solution for one in self.like.inferences] if self.like else [None] * len(posed)
        )
        each = zip(posed, starts, strict=True)
        return [Inference(solve(one, thresholds.FEW_ROUNDS, start)) for one, start in each]

    @cached_property
    def total(self) -> Sums:
        """Of the folds."""
        return reduce(operator.add, self.folds)

    def estimate(self, slot: Slot) -> Floats:
        """The coefficients of one slot; zero if its kind gave no equation."""
        for one in self.inferences:
            if slot in one.problem.columns:
                return one.solution.coefficients[one.problem.columns[slot]]
        return np.zeros(slot.part.size)

    @cached_property
    def coefficients(self) -> tuple[Floats, ...]:
        """Of each kind's forces."""
        return tuple(np.concatenate(list(map(self.estimate, own))) for own in self.spec.columns)

    @property
    def rows(self) -> float:
        """The number of its equations, with one for each axis."""
        return float(self.total.equations.sum() * self.spec.dimension)

    @property
    def squares(self) -> float:
        """The residual sum of squares, raised by what fitting would remove of mere noise."""
        solutions = [one.solution for one in self.inferences]
        used = sum(s.posterior.freedom.sum() for s in solutions) * (1 + self.spec.scheme.window) / 2
        squares = sum(s.problem.squares(s.coefficients) for s in solutions)
        return squares / (1 - used / self.rows) ** 2 if used < self.rows else np.inf

    def among(self, chosen: Callable[[Slot], bool]) -> list[tuple[Inference, frozenset[Slot]]]:
        """Each solution that has `chosen` slots, and those."""
        each = ((one, frozenset(filter(chosen, one.problem.columns))) for one in self.inferences)
        return [(one, slots) for one, slots in each if slots]

    def nuisance(self, name: str) -> list[tuple[Floats, Floats]]:
        """The coefficients of some nuisance columns and their covariance, kind by kind."""
        each = self.among(lambda slot: slot.term == name)
        return [
            one.moments(frozenset([slot]))
            for one, slots in each
            for slot in slots
            if np.diag(one.problem.gram)[one.problem.columns[slot]].any()
        ]

    def without(self, names: Collection[str]) -> "Pilot":
        """The fit without these nuisance columns."""
        fewer = self.keeping([slot for slot in self.summed.slots if slot.term not in names])
        return replace(fewer, spec=self.spec, designs=self.designs, like=self.like or self)

    def keeping(self, slots: Collection[Slot]) -> "Pilot":
        """The fit with only these slots, from the same sums. It has no designs."""
        first = [own for slot, own in self.summed.columns[0].items() if slot in slots]
        folds = [fold.keeping(np.concatenate(first)) for fold in self.folds]
        summed = replace(self.summed, slots=tuple(s for s in self.summed.slots if s in slots))
        return Pilot(self.sample, summed, {}, summed, folds, thorough=self.thorough)

    def tracks(self, scheme: Scheme | None = None) -> list[Tracks]:
        """Those of each kind that has equations."""
        return tracks_of(self.sample, self.designs, scheme or self.spec.scheme)


def fit_pilot(
    sample: Sample,
    spec: Specification,
    designs: Mapping[int, RowSource] | None = None,
    folds: int = thresholds.FOLDS,
    estimator: Estimator | None = None,
) -> Pilot:
    """Fit `spec` to the sample. `designs` saves working out its columns again."""
    estimator, designs = estimator or estimator_of(spec.scheme), designs or designs_of(sample, spec)
    shape = (spec.kind_count, spec.width + 1, spec.width + 1)
    sums = summed(sample.equations(spec.scheme), estimator, designs, shape, spec.reference, folds)
    if not (isinstance(estimator, Whitened) and sums[0].nuisance is not None):
        return Pilot(sample, spec, designs, spec, sums)
    return Pilot(sample, spec, designs, *as_terms(spec, sums, estimator.nuisance(spec.dimension)))


def designs_of(sample: Sample, spec: Specification) -> dict[int, RowSource]:
    """The columns of each kind that has equations."""
    found = sample.equations(spec.scheme)
    neighbourhood = spec.pairing.among(found.frames)
    return {kind: Design(spec, neighbourhood, kind) for kind in found.kinds}


def tables_of(
    sample: Sample, spec: Specification, coefficients: Sequence[Floats] = ()
) -> dict[int, Table]:
    """The same, worked out once for many fits; or only the forces with these `coefficients`."""
    found, tables = sample.equations(spec.scheme), {}
    # Track by track, as they will be read. Whoever rests is in no run.
    read = found.rows[np.maximum(found.before, np.roll(found.before, -1)) > 0]
    for kind, design in designs_of(sample, spec).items():
        rows = read[(found.frames.core & (found.frames.kind == kind))[read]]
        own = coefficients[kind] if coefficients else None
        tables[kind] = Table.of(design, rows, found.frames.position.shape, own)
    return tables


def tracks_of(sample: Sample, designs: Mapping[int, RowSource], scheme: Scheme) -> list[Tracks]:
    """The tracks of each kind that has equations under this scheme."""
    found = sample.equations(scheme)
    each = [Tracks(design, found, kind, scheme.delay) for kind, design in designs.items()]
    return [tracks for tracks in each if len(tracks.equations)]
