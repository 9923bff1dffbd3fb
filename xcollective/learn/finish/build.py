"""From the sums of the folds to a Model, with its bands and diagnostics."""

import operator
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from xcollective.assemble.specification import Specification, setting
from xcollective.assemble.sums import Sums
from xcollective.learn.finish.alternatives import Alternative, undone, widen
from xcollective.learn.finish.checks import check_fit
from xcollective.learn.finish.delay import delay_of
from xcollective.learn.finish.evidence import Judge
from xcollective.learn.finish.rates import rates_of
from xcollective.learn.finish.replicates import Grouping, across_replicates
from xcollective.learn.finish.skill import with_skill
from xcollective.learn.solve.inference import Inference, Owner
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import solve
from xcollective.messages import installed_version
from xcollective.model.by_kind import ByKind
from xcollective.model.codec import storable
from xcollective.model.decision import Decision, warned
from xcollective.model.diagnostics import Diagnostics, Parameter, Recording, RuleScore
from xcollective.model.forcing import Forcing
from xcollective.model.kernel import Kernel
from xcollective.model.laws import LAWS, pair_law
from xcollective.model.parts.curves import KernelSpline
from xcollective.model.parts.part import Part
from xcollective.model.parts.propulsion import Propulsion
from xcollective.model.states import States
from xcollective.model.terms import Environment, Term
from xcollective.model.torque import Torque
from xcollective.numerics.arrays import Floats
from xcollective.report.reasons import reasons_for
from xcollective.report.warnings import warnings_for
from xcollective.results.model import Model
from xcollective.simulate.trials import Trials
from xcollective.thresholds import SUPPORT


@storable("notes")
@dataclass(frozen=True, eq=False)
class Notes:
    """What was learned of the data before they were summed, and travels on to the model."""

    recording: Recording
    position_noise: float
    forcing: tuple[float, ...]
    decisions: tuple[Decision, ...] = ()
    #: Earlier releases kept sentences in place of decisions.
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    arguments: dict[str, Any] | None = None
    #: The derivatives that were read from the Dataset, although they had only been estimated.
    estimated: tuple[str, ...] = ()
    smoothed: bool = False
    grouping: Grouping | None = None
    states: States | None = None
    y_axis: str = ""
    #: Of each kind, where `forcing` does not say all.
    behaviour: tuple[Forcing, ...] = ()
    delay_error: float = np.nan
    alternatives: tuple[Alternative, ...] = field(default=(), metadata={"stored": "rivals"})
    trials: Trials | None = None
    neighbours: tuple[RuleScore, ...] = ()
    self_check: bool | None = None
    #: The agents' diffusion constants, by their names among the parameters.
    constants: dict[str, Parameter] = field(default_factory=dict)
    #: The usual speed of an agent that moves.
    cruise: float = 0.0


def inferences_of(
    spec: Specification, folds: Sequence[Sums], terms: Collection[str] | None = None
) -> list[Inference]:
    """The solution of each problem that these sums pose."""
    return [Inference(solve(problem)) for problem in problems(spec, folds, terms)]


def build(
    spec: Specification,
    folds: Sequence[Sums],
    notes: Notes,
    terms: Collection[str] | None = None,
    *,
    tested: bool = False,
    inferences: Sequence[Inference] = (),
    torque: Torque | None = None,
) -> tuple[Model, Floats]:
    """The model with these `terms` of the layout, by default all of them.

    Also returns each fold's residual sum of squares under a fit to the other folds. If `tested`,
    the model's forecasts are tried on held-out tracks. `inferences` saves solving them again.
    """
    total = reduce(operator.add, folds)
    inferences = inferences or inferences_of(spec, folds, terms)
    solver = {owner: inference for inference in inferences for owner in inference.owners}
    owners = dict.fromkeys(s.owner for s in spec.slots if terms is None or s.term in terms)
    fitted = {owner: _term(spec, total, owner, solver.get(owner)) for owner in owners}
    fitted, between = across_replicates(spec, folds, notes.grouping, inferences, fitted)
    fitted = {owner: widen(owner, term, notes.alternatives) for owner, term in fitted.items()}
    held_out = np.zeros(len(folds))
    for inference in inferences:
        held_out[[folds.index(fold) for fold in inference.problem.folds]] += inference.held_out
    variation = total.variation or np.nan
    explained = float(1 - held_out.sum() / variation)
    solved = {
        owner: solver[owner]
        for owner, term in fitted.items()
        if term.known and not all(part.fixed.all() for part in term.parts)
    }
    doubts = {owner: undone(owner, fitted[owner], notes.alternatives) for owner in solved}
    judge = Judge(spec, variation, explained)
    evidence = tuple(judge.of_terms(solved, doubts))
    for one in inferences:
        evidence += tuple(judge.of_parts(one, notes.grouping, folds))
    groups = [group for inference in inferences for group in inference.problem.groups]
    squares = sum(i.problem.squares(i.solution.coefficients) for i in inferences)
    diagnostics = Diagnostics(
        scheme=spec.scheme,
        reasons=(*notes.reasons, *reasons_for(notes.decisions, spec.scheme.method)),
        counts=total.counts,
        folds=sum(bool(fold.equations.any()) for fold in folds),
        explained=explained,
        residual=float(np.sqrt(squares / (total.cross[:, -1, -1].sum() or np.inf))),
        position_noise=notes.position_noise,
        rank=sum(group.rank for group in groups),
        columns=sum(
            int((~i.problem.fixed[g.index]).sum()) for i in inferences for g in i.problem.groups
        ),
        condition=float(max(group.condition for group in groups)),
        evidence=evidence,
        warnings=notes.warnings,
        neighbours=notes.neighbours,
        converged=all(inference.solution.converged for inference in inferences),
        arguments=notes.arguments,
        version=installed_version(),
        self_check=notes.self_check,
    )
    rates, tests = rates_of(spec, folds, notes.cruise)
    diagnostics = replace(
        diagnostics, evidence=(*evidence, *tests, *(torque.evidence if torque else ()))
    )
    decisions = (*notes.decisions, *check_fit(spec, diagnostics, inferences))
    recording = notes.recording
    if unused := notes.grouping.unused(folds) if notes.grouping else ():
        decisions += (warned("unused", labels=", ".join(map(repr, unused))),)
        recording = replace(recording, replicates=recording.replicates - len(unused))
    model = Model(
        order=spec.scheme.order,
        terms={name: _by_kind(spec, name, fitted) for name, _, _ in owners},
        **setting(spec),
        arena=spec.arena,
        torque=torque,
        rates=rates,
        kicks=spec.scheme.gliding,
        constants=notes.constants,
        forcing=tuple(one.strength(spec.dimension) for one in notes.behaviour) or notes.forcing,
        behaviour=notes.behaviour,
        delay=delay_of(spec, inferences, notes.delay_error),
        recording=recording,
        variation=between,
        states=notes.states,
        y_axis=notes.y_axis,
        histograms={name: one for name, one in total.histograms.items() if name not in rates},
        diagnostics=replace(diagnostics, decisions=decisions),
    )
    model = _propelled(model)
    if tested and notes.trials is not None:
        model = with_skill(model, inferences, folds, notes.trials)
    report = model.diagnostics or diagnostics
    said = tuple(dict.fromkeys((*notes.warnings, *warnings_for(report.decisions))))
    return replace(model, diagnostics=replace(report, warnings=said)), held_out


def _propelled(model: Model) -> Model:
    """`model`, whose random behaviour stands in for any propulsion along a measured heading."""
    term, behaviour = model.environment, list(model.behaviour)
    each = [term[kind] for kind in model.kinds] if isinstance(term, ByKind) else [term]
    for code, own in enumerate(each):
        for part in own.parts if own is not None and own.known else ():
            if isinstance(part, Propulsion):
                speed = own.named()["propulsion"][0]
                behaviour[code] = part.added_to(behaviour[code], speed, model.dimension)
    return model if behaviour == list(model.behaviour) else replace(model, behaviour=(*behaviour,))


def _term(spec: Specification, total: Sums, owner: Owner, inference: Inference | None) -> Term:
    name, on, by = owner
    parts = tuple(slot.part for slot in spec.slots if slot.owner == owner)
    coefficients = np.concatenate([part.fixed for part in parts]).astype(float)
    known, uncertainty = bool(coefficients.all()), None
    if inference is not None:
        columns = inference.columns(owner)
        # Without kinds, columns of zeros mean agents at rest or in step: a term that is idle.
        if not spec.kinds or np.diag(inference.problem.gram)[columns].any():
            known, uncertainty = True, inference.uncertainty(owner)
            coefficients = inference.solution.coefficients[columns]
    shape = (spec.scheme.order, spec.dimension, spec.units)
    if not LAWS[name].pair:
        return Environment(name, parts, coefficients, *shape, uncertainty, known)
    if spec.scheme.method in ("lagged", "whitened"):
        firsts = np.cumsum([0, *(part.size for part in parts)])
        parts = tuple(map(_holding, parts, coefficients[firsts[:-1]]))
    support = None
    if seen := total.histograms.get(pair_law(name).variable):
        counts = seen.counts.sum(axis=(0, 1)) if on is None else seen.counts[on, by]
        support = seen.central(counts, SUPPORT)
    return Kernel(
        name,
        parts,
        coefficients,
        *shape,
        uncertainty,
        known,
        support,
        spec.cutoff,
        spec.fixed_speed,
    )


def _holding(part: Part, first: float) -> Part:
    """A force that repels at the closest approach does so at closer ones too."""
    repels = isinstance(part.plain, KernelSpline) and part.plain.force and first < 0
    return part.map_parts(lambda own: replace(own, holds=True)) if repels else part  # type: ignore[type-var]


def _by_kind(spec: Specification, name: str, fitted: dict[Owner, Term]) -> Any:
    shared = fitted.get((name, None, None))
    if not spec.kinds:
        return shared
    kinds = list(enumerate(spec.kinds))
    terms: dict[Any, Term]
    if not LAWS[name].pair:
        terms = {kind: shared or fitted[name, on, None] for on, kind in kinds}
    else:
        terms = {
            (a, b): shared or fitted[name, on, by] for (on, a), (by, b) in product(kinds, kinds)
        }
    return ByKind(name, spec.kinds, terms, shared is not None)
