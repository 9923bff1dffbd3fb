"""How well a model forecasts tracks that it was not fitted on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.sums import Sums
from xcollective.learn.solve.inference import Inference
from xcollective.model.by_kind import ByKind
from xcollective.model.decision import warned
from xcollective.model.diagnostics import Skill
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats
from xcollective.numerics.regression import upper
from xcollective.results.model import Model
from xcollective.simulate.trials import Trials


def with_skill(
    model: Model, inferences: Sequence[Inference], folds: Sequence[Sums], trials: Trials
) -> Model:
    """`model`, whose diagnostics tell how it does on `trials` when refitted without their folds."""
    unseen = [folds[k] for k in trials.folds]
    social = {name for name in model.terms if LAWS[name].pair}
    lines = [trials.squares(trials.extrapolated(lag)) for lag in thresholds.LINE_LAGS]
    tested = [
        refitted(model, inferences, unseen, without)
        for without in (set(), social)[: 1 + bool(social)]
    ]
    found = [trials.squares(trials.forecast(one)) for one in tested]
    known = np.isfinite([*found, *lines]).all(axis=0)
    if model.diagnostics is None or known.sum() < thresholds.FEW_TRIALS:
        return model
    errors = [float(np.sqrt(squares[known].mean())) for squares in (*found, *lines)]
    alone, line = errors[1] if social else np.nan, min(errors[len(found) :])
    skill = Skill(trials.frames, int(known.sum()), errors[0], line, alone)
    report = replace(model.diagnostics, skill=skill)
    if skill.error > thresholds.POOR_FORECAST * line > 0 and report.self_check is not False:
        poor = warned("forecasts", share=skill.error / line - 1)
        report = replace(report, decisions=(*report.decisions, poor))
    return replace(model, diagnostics=report)


def refitted(
    model: Model, inferences: Sequence[Inference], unseen: Sequence[Sums], without: set[str]
) -> Model:
    """`model` solved again, with the same penalties, less some folds and some terms."""
    solved: dict[Any, Floats] = {}
    for inference in inferences:
        labels = inference.problem.spec.labels
        coefficients = _solved(inference, unseen, without)
        for owner in inference.owners:
            solved[owner[0], labels(owner)] = coefficients[inference.columns(owner)]

    def changed(term: Any, kinds: Any = ()) -> Any:
        if isinstance(term, ByKind):
            each = {key: changed(one, () if term.shared else key) for key, one in term.items()}
            return replace(term, terms=each)
        key = term.name, kinds if isinstance(kinds, tuple) else (kinds,)
        return replace(term, coefficients=solved.get(key, term.coefficients))

    terms = {name: None if name in without else changed(t) for name, t in model.terms.items()}
    return replace(model, terms=terms)


def _solved(inference: Inference, unseen: Sequence[Sums], without: set[str]) -> Floats:
    from scipy.linalg import solve_triangular

    problem, solution = inference.problem, inference.solution
    kept = np.array([all(fold is not other for other in unseen) for fold in problem.folds])
    design, target = (np.tensordot(kept, values, 1) for values in problem.equations)
    slots = np.array([slot.term not in without for slot in problem.columns])
    fixed = problem.fixed * np.repeat(slots, [len(own) for own in problem.columns.values()])
    spread = solution.posterior.spread
    active = np.linalg.norm(solution.design, axis=0) * spread > thresholds.ACTIVE
    transform = (solution.coordinates.transform * spread)[
        :, active & slots[solution.coordinates.slot]
    ]
    if not (size := transform.shape[1]):
        return 1.0 * fixed
    rows = np.column_stack([design @ transform, target - design @ fixed])
    rows /= solution.deviation[:, None] * np.sqrt(problem.weights @ kept or 1.0)
    factor = upper(np.vstack([rows, np.eye(size, size + 1)]))
    return transform @ solve_triangular(factor[:size, :size], factor[:size, -1]) + fixed
