"""From a sample to a plan: the search, and what it leaves for the pass and the report."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcollective.assemble.specification import Specification
from xcollective.learn.bases.own_arenas import may_have_walls, own_arenas
from xcollective.learn.bases.resolve import with_histograms
from xcollective.learn.bases.walls import walls_for
from xcollective.learn.candidates import CANDIDATES
from xcollective.learn.covariates import covariate_of, with_covariates
from xcollective.learn.diagnose.agents import screen_agents
from xcollective.learn.diagnose.kicks import check_kicks
from xcollective.learn.diagnose.knots import check_knots
from xcollective.learn.diagnose.self_check import self_check
from xcollective.learn.diagnose.smoothing import check_smoothing
from xcollective.learn.diagnose.space import check_space
from xcollective.learn.diagnose.trials import draw_trials
from xcollective.learn.diffusion import diffusion_constants
from xcollective.learn.draft import Draft, start
from xcollective.learn.finish.build import Notes
from xcollective.learn.finish.replicates import grouping
from xcollective.learn.noise.chances import with_chances
from xcollective.learn.noise.forcing import forcings
from xcollective.learn.noise.iterate import fit_noise, warmed_up
from xcollective.learn.parameters import best_start, searched
from xcollective.learn.pilot import tables_of
from xcollective.learn.sample import Sample, draw_sample
from xcollective.learn.search import search
from xcollective.learn.settings import Settings
from xcollective.learn.torque import flipping_share, has_headings, torque_of
from xcollective.model.arena import Arenas
from xcollective.model.decision import Decision, warned
from xcollective.model.forcing import Forcing
from xcollective.model.laws import LAWS
from xcollective.model.rates import RATES
from xcollective.model.states import sampled_states
from xcollective.numerics.arrays import Floats, norm
from xcollective.thresholds import FLIPS, HUMP_MARGIN
from xcollective.tracks.blocks import Source
from xcollective.tracks.kinds import CLASSIFIED
from xcollective.tracks.schema import HEADING


@dataclass(frozen=True)
class Plan:
    """What to sum over all the data, and what the model will say of how that came."""

    source: Source
    spec: Specification
    notes: Notes
    torque: "Plan | None" = None


def plan(ds: xr.Dataset, sample: Sample, settings: Settings) -> Plan:
    """Search for the specification, and check it."""
    if has_headings(sample) and (share := flipping_share(sample)) > FLIPS:
        ds = ds.drop_vars(HEADING)
        chosen = plan(ds, draw_sample(ds, settings), settings)
        decisions = (*chosen.notes.decisions, warned("no front", share=share))
        return replace(chosen, notes=replace(chosen.notes, decisions=decisions))
    draft = start(sample, settings)
    walled = draft.forced and sample.base.box is None and "auto" in draft.bases["environment"]
    if (
        walled
        and sample.arena == "auto"
        and sample.source.shape[0] > 1
        and may_have_walls(sample.screened.frames)
    ):
        arenas, doubts = own_arenas(ds)
        if doubts:
            draft = start(replace(sample, arena=arenas or "auto"), settings, tuple(doubts))
    draft = search(draft, CANDIDATES)
    if searched(draft.spec):
        draft = draft.changed(spec=best_start(draft.sample, draft.spec))
    coarse = list(check_knots(draft))
    if settings.vary:
        draft = _varied(ds, draft)
    spec, behaviour = _with_noise(draft)
    if draft.random:
        spec = replace(spec, margin=HUMP_MARGIN)
    if spec.scheme.gliding:
        spec = with_chances(draft.sample, spec, _reference(draft))
    if spec.scheme.rests:
        names, frames = settings.varying(spec.equation), draft.ranges.frames
        each = (
            tuple(covariate_of(n, ds, frames, spec) for n in names.get(rate, ())) for rate in RATES
        )
        spec = replace(spec, rates=dict(zip(RATES, each, strict=True)))
    notes = _notes(ds, draft, spec, behaviour, coarse)
    torque = _torque(ds, draft, spec, notes) if settings.torque and has_headings(sample) else None
    return Plan(draft.sample.source, with_histograms(spec, draft.ranges), notes, torque)


def _varied(ds: xr.Dataset, draft: Draft) -> Draft:
    """The draft with the covariates that were asked for."""
    spec, wanted = draft.spec, draft.settings.varying(draft.spec.equation)
    has = {slot.term for slot in spec.slots}
    has |= {"torque"} if draft.settings.torque and has_headings(draft.sample) else set()
    has |= set(RATES) if spec.scheme.rests else set()
    if lacking := sorted(wanted.keys() - has) or ([] if wanted else ["pair term"]):
        raise ValueError(
            f"vary= is for the {lacking[0]}, which this fit does not have; it has {sorted(has)}. "
            f"Name one, as in vary={{{min(has)!r}: 'time'}}. An alignment needs order=2, a torque "
            "measured headings, and a rate agents that rest."
        )
    each = {
        term: [covariate_of(name, ds, draft.ranges.frames, spec) for name in names]
        for term, names in wanted.items()
        if term in LAWS
    }
    return draft.changed(spec=with_covariates(draft.fit, each)) if each else draft


def _torque(ds: xr.Dataset, draft: Draft, main: Specification, notes: Notes) -> Plan | None:
    if (found := torque_of(ds, draft, main)) is None:
        return None
    unforced = (0.0,) * main.kind_count
    return Plan(
        found[0].source, found[1], Notes(notes.recording, np.nan, unforced, grouping=notes.grouping)
    )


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
            tables = tables_of(sample, replace(spec, scheme=scheme), _reference(draft))
            scheme, residuals = fit_noise(sample, tables, scheme, False, noise.sources)
        behaviour = forcings(residuals, scheme, brief=True)
        plain = all(one.is_white for one in behaviour) and not draft.accepted("noise")
        return spec, () if plain else behaviour
    reference, whitening = _reference(draft), spec.scheme.whitening
    allowed = any(one.individual for one in whitening), max(one.sources for one in whitening)
    scheme, residuals = fit_noise(sample, tables_of(sample, spec, reference), spec.scheme, *allowed)
    scheme = warmed_up(scheme, sample.whole_run_length)
    return replace(spec, scheme=scheme, reference=reference), forcings(residuals, scheme)


def _reference(draft: Draft) -> tuple[Floats, ...]:
    """The coefficients on the sample, which a specification with covariates already holds."""
    return draft.spec.reference if draft.spec.covariates else draft.fit.coefficients


def _notes(
    ds: xr.Dataset,
    draft: Draft,
    spec: Specification,
    behaviour: tuple[Forcing, ...],
    coarse: list[Decision],
) -> Notes:
    sample = draft.sample
    settings = draft.settings
    scheme = spec.scheme
    frames = draft.ranges.frames
    verdict, made = self_check(draft), {one.subject: one.details for one in draft.decisions}
    headed = [HEADING] if settings.torque and has_headings(sample) else []
    first = [one for one in draft.decisions if one.outcome == "chosen"]
    decisions = [*first, *walls_for(draft.ranges, scheme, draft.bases["environment"]).decisions]
    decisions += [one for one in draft.decisions if one not in first]
    if draft.forced and draft.noise is None:
        decisions.append(Decision("noise", "untested"))
    if settings.by in ds.variables and ds[settings.by].attrs.get(CLASSIFIED, 1) > 1:
        decisions.append(warned("classified"))
    if ignored := tuple(settings.ignored(scheme)):
        decisions.append(warned("ignored", names=ignored, order=scheme.order, method=scheme.method))
    decisions += [
        *check_space(sample, spec),
        *coarse,
        *verdict.screens,
        *screen_agents(draft),
        *check_kicks(draft),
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
        forcing=sample.forcing(scheme.order) if draft.random else (0.0,) * spec.kind_count,
        cruise=float(np.median(norm(sample.steps.velocity[sample.steps.linked])))
        if scheme.rests
        else 0.0,
        constants=diffusion_constants(draft, spec),
        # Nothing foresees a stage, and a straight line would win by following it.
        trials=draw_trials(sample, (*spec.reads, *headed))
        if draft.forced and not (scheme.drift or scheme.where)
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
