"""From a sample to the plan of a fit, one choice after another. A new choice is a step here."""

from dataclasses import dataclass, replace
from itertools import chain
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.angles import with_angles
from xcollective.learn.choose.bases import with_histograms, with_terms
from xcollective.learn.choose.behaviour import Behaviour, study, with_reference, with_white_forcing
from xcollective.learn.choose.fields import leaner
from xcollective.learn.choose.growth import refined
from xcollective.learn.choose.knots import spans_all
from xcollective.learn.choose.neighbours import with_neighbours
from xcollective.learn.choose.order import Choice
from xcollective.learn.choose.parameters import best_start, searched
from xcollective.learn.choose.propulsion import with_propulsion
from xcollective.learn.choose.ranges import Ranges, measure_ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.choose.space import space_cautions
from xcollective.learn.choose.trial_run import astray
from xcollective.learn.choose.trials import trials_of
from xcollective.learn.choose.view import keeps_speed, viewed
from xcollective.learn.choose.walls import walls_for
from xcollective.learn.equations import too_few_frames
from xcollective.learn.report.build import Notes
from xcollective.learn.report.replicates import grouping
from xcollective.learn.settings import Settings
from xcollective.model.arena import Arenas
from xcollective.model.diagnostics import RuleScore
from xcollective.model.states import sampled_states
from xcollective.model.terms import TERMS
from xcollective.numerics.tracks.scheme import Scheme


@dataclass(frozen=True)
class Plan:
    """The columns to sum over all the data, and what the report will say of how they came."""

    spec: Specification
    notes: Notes


@dataclass(frozen=True)
class _Groundwork:
    """What is settled before the estimator is: `blank` holds the order and the lagged scheme."""

    seen: Survey
    rules: tuple[RuleScore, ...]
    choice: Choice
    why_order: str
    why_method: str
    ranges: Ranges
    blank: Specification
    bases: dict[str, list[Any]]


def plan(ds: xr.Dataset, seen: Survey, settings: Settings) -> Plan:
    """Choose the order, the method and the bases."""
    seen, rules = with_neighbours(seen, settings)
    choice = Choice(seen, settings)
    scheme, (why_order, why_method) = choice.scheme()
    if not any(len(part.anchor) for part in seen.derivatives(scheme)):
        raise too_few_frames(scheme)
    bases = {term: settings.bases(term) for term in TERMS}
    paired = any(bases[t] for t, law in TERMS.items() if law.pair and scheme.order > law.moving)
    ranges = measure_ranges(seen, scheme, paired, any(map(spans_all, chain(*bases.values()))))
    bases["environment"] = with_propulsion(bases["environment"], ranges, scheme.order, seen)
    blank = replace(seen.blank(scheme), fixed_speed=keeps_speed(seen, scheme, settings))
    ranges = with_angles(seen, blank, ranges, settings)
    forced = estimator_of(scheme).forced
    behaviour = study(seen, blank, ranges, settings) if forced else Behaviour(seen, scheme)
    ground = _Groundwork(seen, rules, choice, why_order, why_method, ranges, blank, bases)
    first = _completed(ds, settings, ground, behaviour)
    if behaviour.fallback is None:
        return first
    if (distance := astray(behaviour.survey, first.spec, first.notes)) <= thresholds.ASTRAY:
        return first
    second = _completed(ds, settings, ground, behaviour.fallback)
    # A distance of 1 is off the scale, so any less is much closer.
    enough = thresholds.MUCH_CLOSER * distance if distance < 1 else 1
    return second if astray(seen, second.spec, second.notes) < enough else first


def _completed(
    ds: xr.Dataset, settings: Settings, ground: _Groundwork, behaviour: Behaviour
) -> Plan:
    """The plan with the estimator that this `behaviour` calls for."""
    seen, ranges, blank = ground.seen, ground.ranges, ground.blank
    scheme, bases = blank.scheme, ground.bases
    forced = estimator_of(scheme).forced
    spec = with_terms(replace(blank, scheme=behaviour.scheme), ranges, bases, settings.shared)
    automatic = [term for term in TERMS if settings.choice(term) == "auto"]
    spec, growth = refined(seen, spec, ranges, automatic)
    if "environment" in automatic and behaviour.leftovers:
        spec, growth = leaner(spec, ranges, behaviour.leftovers, prod(seen.source.shape))
    spec, why_view, solved = viewed(behaviour.survey, spec, ranges, settings)
    if searched(spec):
        spec, solved = best_start(behaviour.survey, spec), []
    if spec.scheme.whitening:
        spec, behaviour = with_reference(behaviour, spec, solved)
    behaviour = with_white_forcing(behaviour, spec)
    verdict = behaviour.verdict
    doubts = _two_sided(
        ds, seen, settings, scheme, ground.choice, studied=verdict.passed is not None
    )
    warnings = [*space_cautions(seen, spec), *(doubts or filter(None, [verdict.warning]))]
    spec = with_histograms(spec, ranges)
    estimated = len(seen.measured) < scheme.order or scheme.method != "direct"
    noise = seen.roughness.position_noise if estimated else np.nan
    notes = Notes(
        recording=seen.recording(scheme),
        reasons=(
            ground.why_order,
            *([] if spec.scheme.whitening else [ground.why_method]),
            *behaviour.reasons,
            *walls_for(ranges, scheme, bases["environment"]).reasons,
            *growth,
            *why_view,
        ),
        warnings=tuple(warnings),
        neighbours=ground.rules,
        self_check=verdict.passed,
        position_noise=noise if np.isnan(behaviour.position_noise) else behaviour.position_noise,
        behaviour=behaviour.forcing,
        delay_error=behaviour.delay_error,
        rivals=verdict.rivals + verdict.allowances * bool(spec.scheme.whitening),
        forcing=seen.forcing(scheme.order) if forced else (0.0,) * spec.kind_count,
        trials=trials_of(seen) if forced else None,
        arguments=settings.recorded(),
        grouping=grouping(ds, seen.source.shape) if settings.replicates else None,
        states=sampled_states(ranges.frames, scheme.order, isinstance(spec.arena, Arenas)),
        y_axis=str(ds.attrs.get("y_axis", "")),
        estimated=tuple(name for name in scheme.given if name not in seen.measured),
        smoothed="smoothed_by" in ds["position"].attrs,
    )
    return Plan(spec, notes)


def _two_sided(
    ds: xr.Dataset, seen: Survey, settings: Settings, scheme: Scheme, choice: Choice, studied: bool
) -> list[str]:
    """The warning for randomly forced agents whose past and future have been mixed."""
    if len(seen.measured) >= scheme.order:
        return []
    forced = estimator_of(scheme).forced
    if "smoothed_by" in ds["position"].attrs:
        cause, remedy = "The positions were smoothed", "Fit the raw positions with method='auto'."
    elif scheme.order == 2 and forced and not studied and seen.roughness.persistence > 1:
        return [
            f"Accelerations stay alike for {seen.roughness.persistence + 1} frames, as if "
            "the positions had been smoothed. The lag allows for that, but velocity-dependent "
            "forces may still be too weak. Fit the raw positions if you have them."
        ]
    elif not forced and settings.method != "auto":
        cause = f"The {scheme.method} method was given estimated derivatives"
        remedy = "Use method='auto' or 'lagged'."
    else:
        return []
    if not (choice.forced(scheme.order) and np.isfinite(choice.remainder(scheme.order).share)):
        return []
    lost = "velocity-dependent forces (alignment, drag, self-propulsion) will be lost"
    return [
        f"{cause}, and the agents look randomly forced: "
        f"{lost if scheme.order == 2 else 'the forces will be biased toward zero'}. {remedy}"
    ]
