"""Fitting every condition with the same choices, in one pass over the data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Specification, check_size
from xcollective.assemble.sums import Sums
from xcollective.compare.contrast import TermEstimate
from xcollective.compare.design import StudyDesign, design_of
from xcollective.compare.effects import Compared
from xcollective.compare.result import Comparison
from xcollective.learn.each import unit_sums, with_each_replicate
from xcollective.learn.equations import NormalEquations
from xcollective.learn.finish.build import Notes, build, inferences_of
from xcollective.learn.finish.delay import delay_steps
from xcollective.learn.finish.replicates import Grouping
from xcollective.learn.parameters import refine, searched
from xcollective.learn.plan import plan
from xcollective.learn.sample import draw_sample
from xcollective.learn.settings import Settings, with_where
from xcollective.learn.solve.inference import Inference, Owner
from xcollective.learn.solve.units import Clusters
from xcollective.messages import warn
from xcollective.model.decision import Decision, warned
from xcollective.model.parts.wall import Wall
from xcollective.model.variation import term_label
from xcollective.numerics.arrays import Bools, Ints
from xcollective.results.model import Model
from xcollective.tracks.scheduling import one_blas_thread


def compare(
    ds: xr.Dataset,
    name: str,
    settings: Settings,
    paired: str | None = None,
    reference: Any = None,
    seed: int | None = 0,
) -> Comparison:
    """See ``Dataset.collective.compare``."""
    ds, settings = with_where(ds, settings)
    design = design_of(ds, name, paired, reference)
    counts = np.bincount(design.condition)
    stretches = np.where(2 * counts > thresholds.FOLDS, 1, -(-thresholds.FOLDS // counts))
    with one_blas_thread():
        chosen = plan(ds, draw_sample(ds, settings), replace(settings, torque=None))
        spec, notes = chosen.spec, chosen.notes
        notes = replace(notes, decisions=(*notes.decisions, Decision("pooled", "chosen")))
        check_size(spec.width, spec.kind_count, int(counts @ stretches))
        if searched(spec):
            spec, _, failed = refine(chosen.source, spec)
            notes = replace(notes, decisions=(*notes.decisions, *failed, warned("one step")))
        sums = unit_sums(chosen.source, spec, design.units, stretches[design.condition].tolist())
        _check_equations(design, sums)
        models, estimates, delays = {}, [], []
        for code, label in enumerate(design.conditions):
            units, replicates = np.flatnonzero(design.condition == code), design.replicates(code)
            equations = _equations(design, spec, notes, sums, units, replicates)
            fits = inferences_of(spec, equations.folds)
            estimates.append(_estimates(equations, fits, design.block[units]))
            delays.append(_delays(equations, fits, design.block[units]))
            if settings.replicates is None:
                equations = replace(equations, notes=replace(equations.notes, grouping=None))
            models[label] = build(spec, equations.folds, equations.notes, inferences=fits)[0]
            if settings.replicates == "each":
                models[label] = with_each_replicate(
                    models[label], equations, chosen.source, replicates
                )
        everyone = np.arange(len(sums)), np.concatenate(design.units)
        pooled = _equations(design, spec, notes, sums, *everyone)
        fits = inferences_of(spec, pooled.folds)
        terms = _terms(pooled, fits, estimates)
        # Without a pair force that all have, a condition cannot show its delay.
        if all(delays) and (blind := _delays(pooled, fits, design.block)):
            each, own = blind.each(), tuple(filter(None, delays))
            terms["delay"] = Compared("delay", (), np.eye(1), each, each, own)
        for code, label in enumerate(design.conditions):
            models[label] = _with_spread(models[label], terms, design.condition == code)
        result = Comparison.of(design, models, terms, seed)
    for message in result.warnings:
        warn(message)
    return result


def _with_spread(model: Model, terms: dict[str, Compared], units: Bools) -> Model:
    """With the spread between its replicates as that of their strengths, which the plot shows."""
    if model.variation is None or units.sum() < 2:
        return model
    each = {name: terms[name].strengths[units] for name in model.variation.spread if name in terms}
    spread = {k: float(own.std(ddof=1) / abs(own.mean())) for k, own in each.items() if own.mean()}
    return replace(
        model, variation=replace(model.variation, spread=model.variation.spread | spread)
    )


def _check_equations(design: StudyDesign, sums: Sequence[Sequence[Sums]]) -> None:
    for unit, own in enumerate(sums):
        if not any(fold.equations.any() for fold in own):
            raise ValueError(
                f"Replicate {design.unit_label(unit)!r} has no track that is long enough to fit. "
                "Drop it with ds.drop_sel(replicate=...)."
            )


def _equations(
    design: StudyDesign,
    spec: Specification,
    notes: Notes,
    sums: Sequence[Sequence[Sums]],
    units: Ints,
    replicates: Ints,
) -> NormalEquations:
    """Those of some units, as if they had been fitted alone with these choices."""
    unit = np.repeat(np.arange(len(units)), [len(sums[k]) for k in units])
    grouping = Grouping(tuple(design.labels[k] for k in replicates), unit)
    recording = replace(notes.recording, replicates=len(replicates))
    folds = tuple(fold for k in units for fold in sums[k])
    notes = replace(notes, recording=recording, grouping=grouping)
    return NormalEquations(spec, folds, notes).checked()


def _units(equations: NormalEquations, fit: Inference) -> Clusters:
    """A fit by its units, under the prior that leaves them freest to differ."""
    assert equations.notes.grouping is not None
    members = equations.notes.grouping.members(equations.folds, fit.problem)
    return Clusters(fit.solution, fit.problem, members, fit.solution.conservative)


def _estimates(
    equations: NormalEquations, fits: Sequence[Inference], block: Ints
) -> dict[Owner, TermEstimate]:
    """Each term that one condition's data bear on."""
    estimates = {}
    for fit in fits:
        units, bias = _units(equations, fit), fit.errors[1]
        jackknife, seen = units.jackknife(), units.weights > 0
        for owner in fit.owners:
            own = fit.columns(owner)
            if np.diag(fit.problem.gram)[own].any() and not fit.problem.fixed[own].all():
                coefficients = fit.solution.coefficients[own]
                root = jackknife[np.ix_(own, seen)]
                estimates[owner] = TermEstimate(coefficients, root, bias[own], block[seen], seen)
    return estimates


def _delays(
    equations: NormalEquations, fits: Sequence[Inference], block: Ints
) -> TermEstimate | None:
    """The delay as a term of one coefficient, if the pass refined one."""
    spec, grouping = equations.spec, equations.notes.grouping
    steps = delay_steps(spec, fits)[0]
    if not (grouping and steps and spec.scheme.delay):
        return None
    each = np.array([steps.get(fold, (0.0, 0.0)) for fold in equations.folds])
    step, weight = (np.bincount(grouping.unit, column) for column in each.T)
    if not (weight > 0).all():
        return None
    count, mean = len(step), step.sum() / weight.sum()
    without = (step.sum() - step) / (weight.sum() - weight) if count > 1 else step
    root = (without.mean() - without) * np.sqrt((count - 1) / count)
    delay = np.array([spec.scheme.delay + mean])
    return TermEstimate(delay, root[None], np.zeros((1, 0)), block, weight > 0)


def _aspects(fit: Inference, owner: Owner) -> Iterator[tuple[str, Bools]]:
    """The wall or the view within a term, by its name and its coefficients."""
    walls = frozenset(slot for slot in fit.problem.columns if isinstance(slot.part.plain, Wall))
    for name, slots in (("wall", walls), (f"view of the {owner[0]}", fit.slots_for("view"))):
        if slots and (mask := np.isin(fit.columns(owner), fit.columns(slots))).any():
            yield name, mask


def _terms(
    pooled: NormalEquations,
    fits: Sequence[Inference],
    estimates: Sequence[dict[Owner, TermEstimate]],
) -> dict[str, Compared]:
    """The terms that every condition has, with each unit's own from a fit blind to conditions."""
    terms, spec = {}, pooled.spec
    for fit in fits:
        units = _units(pooled, fit)
        scores = fit.solution.coefficients + units.scores()
        own = fit.solution.coefficients + replace(units, prior=fit.solution.posterior).own()
        for owner in fit.owners:
            if all(owner in found for found in estimates):
                columns, kinds = fit.columns(owner), spec.labels(owner)
                terms[term_label(owner[0], kinds)] = Compared(
                    name=owner[0],
                    kinds=kinds,
                    gram=fit.problem.gram[np.ix_(columns, columns)],
                    # A term that was shrunk away has no room to differ under its own prior.
                    own=(own if fit.freedom(owner) > thresholds.SHRUNK else scores)[:, columns],
                    scores=scores[:, columns],
                    estimates=tuple(found[owner] for found in estimates),
                )
                whole = terms[label := term_label(owner[0], kinds)]
                for name, mask in _aspects(fit, owner):
                    gram = whole.gram * np.outer(mask, mask)
                    terms[term_label(name, kinds)] = replace(
                        whole, name=name, gram=gram, within=label
                    )
    if not terms:
        raise ValueError("No term was fitted in every condition, so none can be compared.")
    return terms
