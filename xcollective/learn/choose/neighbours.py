"""Who counts as a neighbour, and how large a body is, by held-out score."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import assemble
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.choose.behaviour import study
from xcollective.learn.choose.modes import with_view
from xcollective.learn.choose.order import Choice
from xcollective.learn.choose.probes import affordable, coarse, inferences, probe_sums
from xcollective.learn.choose.ranges import Ranges, sampled_ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.choose.view import keeps_speed
from xcollective.learn.settings import Settings
from xcollective.model.diagnostics import RuleScore
from xcollective.model.laws import LAWS
from xcollective.model.view import View
from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.scheme import Scheme


def with_neighbours(survey: Survey, settings: Settings) -> tuple[Survey, tuple[RuleScore, ...]]:
    """The survey with the size of a body and the rule for neighbours, and the rules compared."""
    if settings.body_size != "auto":
        survey = survey.having(body_size=settings.body_size)
    elif settings.bases("avoidance"):
        survey = survey.having(body_size=_body_size(survey, settings))
    paired = any(law.pair and settings.bases(name) for name, law in LAWS.items())
    if settings.neighbours != "auto" or not paired:
        return survey, ()
    table = _rules(survey, settings)
    return survey.having(neighbours=table[0].rule), table


def _body_size(survey: Survey, settings: Settings) -> float | None:
    """The distance that the nearest neighbour is rarely within, unless a larger is clearly better.

    Agents that are soft, or seen from above in deep water, come closer than the size they avoid.
    """
    nearest = Neighbours(survey.box, rule=1)
    batches = [batch for part in survey.screened for batch in nearest.among(part.frames).pairs()]
    distance = np.concatenate([np.empty(0), *(batch.distance for batch in batches)])
    if not (distance > 0).any():
        return None
    least, most = np.quantile(distance[distance > 0], thresholds.CLOSEST_APPROACHES)
    blank, ranges = _start(survey, settings)

    def best(sizes: Floats) -> Any:
        tried = {size: ranges.under(ranges.rule, size) for size in sizes.tolist()}
        specs = {
            size: coarse(replace(blank, body_size=size), own, settings)
            for size, own in tried.items()
            if len(own.values("time_to_collision"))
        }
        return _contest(survey, specs)[0].rule if specs else sizes[0]

    coarse, fine = thresholds.BODY_STEPS
    size = best(least * coarse ** np.arange(np.log(most / least) / np.log(coarse) + 0.5))
    return float(size if size == least else best(size * fine ** np.array([0, -1, 1])))


def _start(survey: Survey, settings: Settings) -> tuple[Specification, Ranges]:
    scheme = Choice(survey, settings).scheme()[0]
    fixed_speed = keeps_speed(survey, scheme, settings)
    return replace(survey.blank(scheme), fixed_speed=fixed_speed), sampled_ranges(survey, scheme)


def _rules(survey: Survey, settings: Settings) -> tuple[RuleScore, ...]:
    """Compare the rules with what the fit itself will allow for.

    A view, a delay or lasting behaviour that is left out blurs the comparison, and can tilt it.
    """
    blank, ranges = _start(survey, settings)
    others = max(int(frames.present.max(initial=0)) for frames in ranges.frames) - 1
    rules: list[Any] = [None, *(k for k in thresholds.NEAREST_TRIED if k < others)]
    rules += ["voronoi"] if others > survey.dimension else []
    spans = {rule: ranges.under(rule, blank.body_size) for rule in rules}

    def probe(rule: Any, scheme: Scheme) -> Specification:
        spec = coarse(replace(blank, neighbours=rule, scheme=scheme), spans[rule], settings)
        if settings.view is None or not ranges.headed(scheme.order):
            return spec
        return with_view(spec, View(harmonics=1, components=False), coarse=True)

    scheme = blank.scheme
    if estimator_of(scheme).forced:
        few = {rule: probe(rule, scheme) for rule in rules if rule in thresholds.RULES_FIRST}
        summed = partial(probe_sums, survey, share=affordable(survey, few[None]))
        rule = _ranked(few, summed, None)[0][0]
        near = survey.having(neighbours=rule)
        behaviour = study(near, replace(blank, neighbours=rule), spans[rule], settings)
        survey, scheme = behaviour.survey, behaviour.scheme
    return _contest(survey, {rule: probe(rule, scheme) for rule in rules})


def _contest(survey: Survey, specs: dict[Any, Specification]) -> tuple[RuleScore, ...]:
    """All are scored on the sample, and those that come close to the best on all the data."""
    usual = next(iter(specs))
    share = affordable(survey, specs[usual])
    ranked = _ranked(specs, partial(probe_sums, survey, share=share), usual)
    table = tuple(RuleScore(*row, whole=survey.whole and share == 1) for row in ranked)
    close = [s.rule for s in table if not s.shortfall > thresholds.RULE_CLOSE * s.standard_error]
    finalists = {key: specs[key] for key in close[: thresholds.RULE_FINALISTS]}
    if len(finalists) < 2 or table[0].whole:
        return table
    final = _ranked(finalists, partial(assemble, survey.source), usual)
    rest = (score for score in table if score.rule not in finalists)
    return (*(RuleScore(*row, whole=True) for row in final), *rest)


def _ranked(
    specs: dict[Any, Specification], summed: Callable[[Specification], Sequence[Sums]], usual: Any
) -> list[tuple[Any, float, float]]:
    """Each key, with the share of held-out variance that it loses to the first, and its error.

    They are in order of merit, but the `usual` one leads unless it is clearly beaten.
    """
    squares: dict[Any, Floats] = {}
    for key, spec in specs.items():
        folds = summed(spec)
        squares[key] = np.zeros(len(folds))
        for one in inferences(spec, folds):
            squares[key][[folds.index(fold) for fold in one.problem.folds]] += one.held_out
    variation = sum(folds[1:], folds[0]).variation or np.nan

    def loss(key: Any, against: Any) -> tuple[Any, float, float]:
        lost = (squares[key] - squares[against]) / variation
        return key, float(lost.sum()), float(lost.std() * len(lost) ** 0.5)

    order = sorted(squares, key=lambda key: squares[key].sum())
    if usual in squares:
        _, shortfall, error = loss(usual, order[0])
        if not shortfall > thresholds.RULE_CLEAR * error:
            order.sort(key=lambda key: key != usual)
    return [loss(key, order[0]) for key in order]
