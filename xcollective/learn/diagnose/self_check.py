"""Whether the fit holds up: with unused instruments, at half the frame rate, and without a cue.

Each check gives an alternative estimate of the forces on the sample. Long recordings make every
flaw significant, so a check fails only if its estimate is also far enough from the fit to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.diagnose.camera import shared_innovations
from xcollective.learn.diagnose.hidden_torque import hidden_alignment
from xcollective.learn.diagnose.probes import probed, screens, with_cue, with_older
from xcollective.learn.diagnose.response import response_rate
from xcollective.learn.draft import Draft
from xcollective.learn.finish.alternatives import Alternative
from xcollective.learn.noise.estimates import (
    Difference,
    Estimate,
    difference,
    estimate_of,
    term_columns,
    term_squares,
)
from xcollective.learn.noise.iterate import NoiseFit, fit_round, held_at, iterate
from xcollective.learn.pilot import Pilot, fit_pilot, tables_of
from xcollective.model.decision import Decision, warned
from xcollective.numerics.significance import z_score


@dataclass(frozen=True)
class Verdict:
    """Whether a fit `passed`, if it was checked; else the likeliest `cause`.

    Bands are to reach the `alternatives`. The `screens` tell what else varies.
    """

    passed: bool | None = None
    cause: Decision | None = None
    alternatives: tuple[Alternative, ...] = ()
    screens: tuple[Decision, ...] = ()


def self_check(draft: Draft) -> Verdict:
    """Try the coarse fit in every way."""
    if (fit := draft.noise) is None or not fit.pilot.inferences:
        # With exact derivatives, what the knots cannot follow is all of the error.
        exact = draft.ranges.exact and not draft.random
        owners = dict.fromkeys(slot.owner for slot in draft.spec.slots if slot.pair and exact)
        return Verdict(alternatives=tuple(Alternative(*owner, finer=True) for owner in owners))
    pace = response_rate(fit.pilot) * fit.scheme.step
    probes, fitted = probed(fit), draft.settings.varying(draft.blank.equation)
    doubts = list(_doubts(draft, fit, probes, pace))
    failed = [cause for cause, _ in doubts if cause]
    seen = [
        d
        for d in screens(probes)
        if d.details["covariate"] not in fitted.get(d.details["term"], ())
    ]
    alternatives = [one for _, found in doubts for one in found]
    if draft.filtered:
        owners, share = dict.fromkeys(s.owner for s in fit.pilot.spec.slots), _blur(fit, pace)
        alternatives += [Alternative(*owner, share=share) for owner in owners]
        if draft.crowded and draft.spec.scheme.corrects_filter:
            aligning = (owner for owner in owners if owner[0] == "alignment")
            alternatives += [Alternative(*owner, share=share + _echoed(fit)) for owner in aligning]
    return Verdict(not failed, failed[0] if failed else None, tuple(alternatives), tuple(seen))


def _blur(fit: NoiseFit, pace: float) -> float:
    """The share of every force that may be missed, if they undo `pace` of a change in a frame.

    Centred differences turn a rate k into (2/Δt) tanh(kΔt/2), and so miss up to twice pace². And
    while tracking error hides a change from the filter, the neighbours already respond to it.
    """
    processes = (process for one in fit.scheme.whitening for process in one.processes)
    hidden = np.mean([process.tracking_shares for process in processes])
    return float(min(abs(pace) * (2 * abs(pace) + hidden), 1))


def _echoed(fit: NoiseFit) -> float:
    """The share of a crowd's alignment that the corrections of the filter may take.

    Its mean hardly changes, so the alignment is nearly an echo of each agent's own turns. The less
    that speeds count, the more it then suffers from the error of the heading: by up to a quarter.
    """
    return 2 * thresholds.MATTERS * (1 - 1 / max(one.restraint for one in fit.scheme.whitening))


def _doubts(
    draft: Draft, fit: NoiseFit, probes: Pilot, pace: float
) -> Iterator[tuple[Decision | None, list[Alternative]]]:
    """Each check that fails or nearly does, the likeliest cause first: its warning, and rivals."""
    own, coarser = estimate_of(fit.pilot), _at_half_rate(fit)
    if smoothed := draft.accepted("smoothing"):
        yield warned("smoothed"), [*_alternatives(fit, own), *_alternatives(fit, coarser)]
    if pace > thresholds.FAST_RESPONSE:
        larger: Estimate = {
            k: (values * (1 + min(pace**2, 1)), cov) for k, (values, cov) in own.items()
        }
        # No time shorter than a frame can be measured.
        yield warned("fast", frames=max(1 / pace, 1)), _alternatives(fit, larger, own)
    swims = draft.choice.overdamped and not draft.ranges.headed(1)
    if any(one.along.slow or one.individual for one in fit.scheme.whitening):
        yield None, _alternatives(fit, _as_if_faster(fit), own)
    if swims and hidden_alignment(fit) > z_score(thresholds.CHECK_LEVEL):
        # All that attracts may be due to it, and some of what repels.
        found = [
            replace(one, repels=True, share=2 * thresholds.MATTERS)
            for one in _alternatives(fit, own)
        ]
        yield warned("hidden torque"), [one for one in found if one.term == "energy"]
    # A late attraction passes for less alignment. One frame of that is in the `_blur`.
    missed = (d for d in draft.decisions if (d.subject, d.outcome) == ("delay", "rejected"))
    if (frames := max((d.details["longest"] for d in missed), default=0) - 1) > 0:
        late = held_at(fit, frames * fit.scheme.step)
        yield None, _alternatives(fit, estimate_of(late.pilot), own)
    for subject, other, excess, reach in _rivals(fit, probes, coarser):
        # Bands widen from half the limit on, so that they do not jump at a close call.
        if (weight := min(2 * excess - 1, 1)) <= 0:
            continue
        share = difference(fit, other).share
        found = _alternatives(fit, _toward(own, other, weight * reach), own)
        if subject == "cue":
            # A cue is known only through the agents, so its columns take up about a third of it.
            alone = {k: (v * ~fit.tables[k].roles.pair, cov) for k, (v, cov) in own.items()}
            found += _alternatives(fit, _toward(own, alone, weight * min(3 * share, 1)))
        yield warned(subject, share=share) if excess > 1 else None, found
    if not (draft.filtered or smoothed):
        accepted = (one for one in draft.decisions if one.outcome == "accepted")
        names = dict.fromkeys(name for one in accepted for name in one.details.get("found", ()))
        if biases := tuple(name for name in names if name != "volatility"):
            yield warned("lagged", found=biases), _alternatives(fit, own)


def _rivals(
    fit: NoiseFit, probes: Pilot, coarser: Estimate
) -> Iterator[tuple[str, Estimate, float, float]]:
    """Each other estimate, its evidence as a share of the limit, and how much of its gap counts."""
    limit = z_score(thresholds.CHECK_LEVEL)
    cued = with_cue(probes)
    # The group's past innovations tell part of a camera's motion, and so restore half of the force.
    yield "camera", cued[0], shared_innovations(fit) / thresholds.MOVED_AS_ONE, 2.0
    for subject, (other, p_value) in (("cue", cued), ("older", with_older(probes))):
        share = difference(fit, other).share
        yield subject, other, min(z_score(p_value) / limit, share / thresholds.MATTERS), 1.0
    # Errors grow with the frame's length, so at most half of this difference is the fit's own.
    yield "frame rate", coarser, _excess(difference(fit, coarser)), 0.5


def _excess(apart: Difference) -> float:
    beyond = np.sqrt(apart.ratio / thresholds.BEYOND_CHANCE)
    return float(min(apart.share / (2 * thresholds.MATTERS), beyond))


def _toward(own: Estimate, other: Estimate, share: float) -> Estimate:
    """The estimate that lies this share of the way to the other."""
    both = own.keys() & other.keys()
    return {k: ((1 - share) * own[k][0] + share * other[k][0], other[k][1]) for k in both}


def _as_if_faster(fit: NoiseFit) -> Estimate:
    """The forces if swimmers' unseen velocities, and the spread of thrusts, were larger.

    Whoever touches a neighbour when the filter starts is likely heading for it, and whoever is in
    front is likely fast. The filter is slow to learn that, and meanwhile blames the forces. This
    one learns sooner, and overshoots.
    """
    each = tuple(
        replace(one, along=one.along.scaled(variance=4), individual=4 * one.individual)
        for one in fit.scheme.whitening
    )
    spec = replace(fit.pilot.spec, scheme=replace(fit.pilot.spec.scheme, whitening=each))
    return estimate_of(fit_pilot(fit.pilot.sample, spec, fit.tables))


def _at_half_rate(fit: NoiseFit) -> Estimate:
    """The forces from every other frame, with the same delay."""
    sample = fit.pilot.sample.every_other()
    scheme = replace(
        fit.scheme,
        step=sample.step,
        max_gap=sample.base.scheme.max_gap,
        warm_up=2,
        whitening=tuple(one.halved() for one in fit.scheme.whitening),
        refines_delay=False,
    )
    spec = replace(fit.pilot.spec, scheme=scheme, reference=fit.pilot.coefficients)
    if not (tables := tables_of(sample, spec)):
        return {}
    coarser = fit_round(sample, spec, tables, fit.individual, fit.sources)
    if _excess(difference(fit, estimate_of(coarser.pilot))) > 1:
        coarser = iterate(coarser, thresholds.FEW_ROUNDS // 2)
    return estimate_of(coarser.pilot)


def _alternatives(
    fit: NoiseFit, other: Estimate, paired: Estimate | None = None
) -> list[Alternative]:
    """The kernels of distance that an estimate gives, and how far its environment differs.

    If it is `paired` with one that stands for the fit, only their difference counts, in which the
    errors of the sample and of its coarse bases cancel.
    """
    spec, found = fit.pilot.spec, []
    for kind in fit.tables.keys() & other.keys():
        for slot, columns in spec.columns[kind].items():
            if slot.pair and slot.part.radial and slot.part.spline:
                edges = slot.part.spline[0].edges
                places = np.linspace(0, len(edges) - 1, 62)[1:-1]
                at = {"distance": np.interp(places, np.arange(len(edges)), edges)}
                values = slot.part.value(at, other[kind][0][columns])
                base = slot.part.value(at, paired[kind][0][columns]) if paired else None
                found.append(Alternative(*slot.owner, at["distance"], values, baseline=base))
        for name, own in term_columns(spec, kind).items():
            if not fit.tables[kind].roles.pair[own].any():
                apart, size, _ = term_squares(fit, other, kind, own)
                found.append(
                    Alternative(name, kind, share=float(np.sqrt(apart / (size or np.inf))))
                )
    return found
