"""Comparing specifications by a paired held-out score, all under one noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import assemble
from xcollective.assemble.specification import Specification
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.learn.sample import Sample
from xcollective.model.diagnostics import RuleScore
from xcollective.numerics.arrays import Floats


def contest(
    sample: Sample, specs: dict[Any, Specification], final: bool = True
) -> tuple[RuleScore, ...]:
    """Their scores in order of merit, but the first of them leads unless it is clearly beaten.

    All are scored on the sample. In a `final`, those close to the best are scored on all the data.
    """
    usual = next(iter(specs))
    ranked = _ranked(specs, lambda spec: fit_pilot(sample, spec), usual)
    table = tuple(RuleScore(*row, whole=sample.whole) for row in ranked)
    close = [s.rule for s in table if not s.shortfall > thresholds.RULE_CLOSE * s.standard_error]
    finalists = {key: specs[key] for key in close[: thresholds.RULE_FINALISTS]}
    if len(finalists) < 2 or sample.whole or not final:
        return table
    ranked = _ranked(
        finalists, lambda spec: Pilot(sample, spec, {}, spec, assemble(sample.source, spec)), usual
    )
    rest = (score for score in table if score.rule not in finalists)
    return (*(RuleScore(*row, whole=True) for row in ranked), *rest)


def _ranked(
    specs: dict[Any, Specification], fit: Callable[[Specification], Pilot], usual: Any
) -> list[tuple[Any, float, float]]:
    """Each key, with the share of held-out variance that it loses to the first, and its error."""
    squares: dict[Any, Floats] = {}
    for key, spec in specs.items():
        # A law of speed that one quick fit finds and another misses would decide between them.
        pilot = replace(fit(spec), thorough=True)
        squares[key] = np.zeros(len(pilot.folds))
        for one in pilot.inferences:
            squares[key][[pilot.folds.index(fold) for fold in one.problem.folds]] += one.held_out
    variation = pilot.total.variation or np.nan

    def loss(key: Any, against: Any) -> tuple[Any, float, float]:
        lost = (squares[key] - squares[against]) / variation
        return key, float(lost.sum()), float(lost.std() * len(lost) ** 0.5)

    order = sorted(squares, key=lambda key: squares[key].sum())
    if usual in squares:
        _, shortfall, error = loss(usual, order[0])
        if not shortfall > thresholds.CLEARLY_BETTER * error:
            order.sort(key=lambda key: key != usual)
    return [loss(key, order[0]) for key in order]
