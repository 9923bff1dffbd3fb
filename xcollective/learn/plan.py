"""From a sample to a plan: the search, and what it leaves for the pass and the report."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcollective.assemble.specification import Specification
from xcollective.learn.bases.resolve import with_histograms
from xcollective.learn.bases.walls import walls_for
from xcollective.learn.candidates import CANDIDATES
from xcollective.learn.diagnose.self_check import self_check
from xcollective.learn.diagnose.smoothing import check_smoothing
from xcollective.learn.diagnose.space import check_space
from xcollective.learn.diagnose.trials import draw_trials
from xcollective.learn.draft import Draft, start
from xcollective.learn.finish.build import Notes
from xcollective.learn.finish.replicates import grouping
from xcollective.learn.noise.forcing import forcings
from xcollective.learn.noise.iterate import fit_noise
from xcollective.learn.parameters import best_start, searched
from xcollective.learn.pilot import tables_of
from xcollective.learn.sample import Sample
from xcollective.learn.search import search
from xcollective.learn.settings import Settings
from xcollective.model.arena import Arenas
from xcollective.model.decision import Decision, warned
from xcollective.model.forcing import Forcing
from xcollective.model.laws import columns_of
from xcollective.model.states import sampled_states
from xcollective.thresholds import HUMP_MARGIN


@dataclass(frozen=True)
class Plan:
    """What to sum over all the data, and what the model will say of how that came."""

    spec: Specification
    notes: Notes


def plan(ds: xr.Dataset, sample: Sample, settings: Settings) -> Plan:
    """Search for the specification, and check it."""
    draft = search(start(sample, settings), CANDIDATES)
    if searched(draft.spec):
        draft = draft.changed(spec=best_start(draft.sample, draft.spec))
    spec, behaviour = _with_noise(draft)
    if draft.forced:
        spec = replace(spec, margin=HUMP_MARGIN)
    return Plan(with_histograms(spec, draft.ranges), _notes(ds, draft, spec, behaviour))


def _with_noise(draft: Draft) -> tuple[Specification, tuple[Forcing, ...]]:
    """The specification with its final filter, and the random behaviour if it is not plain.

    The coarse bases may have missed a force, which then passed for noise. So that is fitted once
    more, to what the real bases leave. The pass needs their estimate for its nuisance columns.
    """
    spec, sample, noise = draft.spec, draft.sample, draft.noise
    if noise is None or (draft.accepted("smoothing") and not draft.filtered):
        return spec, ()
    if not draft.filtered:
        scheme, residuals = noise.scheme, noise.residuals
        if draft.accepted("noise"):  # Its forces are biased, and need a noise that suits them.
            tables = tables_of(sample, replace(spec, scheme=scheme), draft.fit.coefficients)
            scheme, residuals = fit_noise(sample, tables, scheme, False, noise.sources)
        behaviour = forcings(residuals, scheme, brief=True)
        plain = all(one.is_white for one in behaviour) and not draft.accepted("noise")
        return spec, () if plain else behaviour
    reference, whitening = draft.fit.coefficients, spec.scheme.whitening
    allowed = any(one.individual for one in whitening), max(one.sources for one in whitening)
    scheme, residuals = fit_noise(sample, tables_of(sample, spec, reference), spec.scheme, *allowed)
    return replace(spec, scheme=scheme, reference=reference), forcings(residuals, scheme)


def _notes(
    ds: xr.Dataset, draft: Draft, spec: Specification, behaviour: tuple[Forcing, ...]
) -> Notes:
    sample, settings, scheme, frames = (
        draft.sample,
        draft.settings,
        spec.scheme,
        draft.ranges.frames,
    )
    verdict, made = self_check(draft), {one.subject: one.details for one in draft.decisions}
    first = [one for one in draft.decisions if one.outcome == "chosen"]
    decisions = [*first, *walls_for(draft.ranges, scheme, draft.bases["environment"]).decisions]
    decisions += [one for one in draft.decisions if one not in first]
    if draft.forced and draft.noise is None:
        decisions.append(Decision("noise", "untested"))
    if ignored := tuple(settings.ignored(scheme)):
        decisions.append(warned("ignored", names=ignored, order=scheme.order, method=scheme.method))
    decisions += [
        *check_space(sample, spec),
        *filter(None, [check_smoothing(ds, draft) or verdict.cause]),
    ]
    return Notes(
        recording=sample.recording(frames, spec.equation.inertial),
        decisions=tuple(decisions),
        neighbours=made.get("neighbours", {}).get("table", ()),
        self_check=verdict.passed,
        position_noise=_position_noise(sample, spec),
        behaviour=behaviour,
        delay_error=made.get("delay", {}).get("error", np.nan),
        alternatives=verdict.alternatives,
        forcing=sample.forcing(scheme.order) if draft.forced else (0.0,) * spec.kind_count,
        trials=draw_trials(sample, columns_of(s.term for s in spec.slots))
        if draft.forced
        else None,
        arguments=settings.recorded(scheme),
        grouping=grouping(ds, sample.source.shape) if settings.replicates else None,
        states=sampled_states(frames, scheme.order, isinstance(spec.arena, Arenas)),
        y_axis=str(ds.attrs.get("y_axis", "")),
        estimated=tuple(name for name in scheme.given if name not in sample.measured),
        smoothed="smoothed_by" in ds["position"].attrs,
    )


def _position_noise(sample: Sample, spec: Specification) -> float:
    """The tracking error: that of the filter if there is one, and NaN if nothing rests on it."""
    scheme = spec.scheme
    if scheme.whitening and not scheme.given:
        errors = [process.white[0] for one in scheme.whitening for process in one.processes]
        return float(np.sqrt(np.mean(errors)) * scheme.step**scheme.order)
    measured = len(sample.measured) >= scheme.order and scheme.method == "direct"
    return np.nan if measured else sample.roughness.position_noise
