"""Whether the fit holds up: with unused instruments, at half the frame rate, and without a cue.

Each check gives a rival estimate of the forces on the sample. Long recordings make every flaw
significant, so a check fails only if its rival is also far enough from the fit to matter.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xcollective import thresholds
from xcollective.learn.choose.rehearsal import (
    Estimate,
    KindFit,
    Rehearsal,
    inverse,
    next_round,
    rejected,
    settled,
)
from xcollective.learn.choose.rivals import Gap, gap, rivals
from xcollective.learn.choose.stretches import Stretches, every_other
from xcollective.learn.report.doubts import Rival
from xcollective.numerics.arrays import Floats

_SMOOTHED = (
    "The tracks look smoothed or interpolated, which mixes each frame with its future and can "
    "weaken or invent forces that depend on velocity. Fit the raw positions if you have them, or "
    "else only every few frames."
)
_CUE = (
    "Agents share their random behaviour, as if a cue such as food, a shadow or a current moved "
    "them all at once. Such a shared cue reads as attraction or alignment, and so does copying "
    "that is faster than the frame rate. Fit calm stretches apart, or track the cue as a kind."
)
_COARSE = (
    "The curves change by {:.0%} when every other frame is left out, so the frame rate is likely "
    "too low for how fast the agents respond, or the tracks were smoothed. Record at a higher "
    "frame rate, and fit the raw positions."
)
_FAST = (
    "Agents respond within about {:.1f} frames, so the frame rate is too low to resolve the "
    "forces, and their size depends on it. Record at a higher frame rate."
)
_OLDER = (
    "Agents also respond to older frames than the model allows, which changes the interactions by "
    "{:.0%}. They may respond over a range of delays, which one delay only sums up: then rely on "
    "the bands. If you smoothed the tracks or gave delay=, fit again without."
)
_UNSTEADY = (
    "The agents' random behaviour is of no form that the fit can model, which changes the "
    "interactions by {:.0%}. They may rest and hop, or collide hard. Run null_check(), and trust "
    "only what is gone there."
)
_UNMET = "In these data {}. That biases the lagged method, so leave method and lag 'auto'."
_WIDENED = " The bands were widened to cover the disagreement."


@dataclass(frozen=True)
class Verdict:
    """Whether a fit `passed`, if it was checked; else the `warning`, and `rivals` for its bands.

    The `allowances` are for the errors that the whitened method has even when all is well.
    """

    passed: bool | None = None
    warning: str = ""
    rivals: tuple[Rival, ...] = ()
    allowances: tuple[Rival, ...] = ()


def self_check(fit: Rehearsal, room: int, smoothed: bool, unmet: tuple[str, ...]) -> Verdict:
    """Try the rehearsal in every way. `unmet` are the needs that the chosen method ignores."""
    own = {kind.kind: kind.estimate for kind in fit.kinds}
    coarse, failed = _coarser(fit, room), []
    if smoothed:
        failed += [(_SMOOTHED, own), (_SMOOTHED, coarse)]
    pace = fit.stretches.response(fit.coefficients) * fit.scheme.step
    if pace > thresholds.FAST_RESPONSE:
        # Differences miss about the square of that share of the response.
        larger = {
            k: replace(e, coefficients=e.coefficients * (1 + min(pace**2, 1)))
            for k, e in own.items()
        }
        # No time shorter than a frame can be measured.
        failed.append((_FAST.format(max(1 / pace, 1)), larger))
    for test, words in ((_with_cue, _CUE), (partial(_with_older, fit), _OLDER)):
        tests = {kind.kind: test(kind) for kind in fit.kinds}
        rival = {kind: estimate for kind, (estimate, *_) in tests.items()}
        statistic, freedom = np.sum([one[1:] for one in tests.values()], axis=0)
        apart = gap(fit, rival)
        if rejected(statistic, freedom) and apart.share > thresholds.MATTERS:
            failed.append((words.format(apart.share), rival))
            # A cue is known only through the agents, so it may account for all of an interaction.
            failed += [(words, _alone(fit))] * (words == _CUE)
    apart = gap(fit, coarse)
    if _moves(apart):
        # Errors grow with the frame's length, so at most half of this gap is the fit's own.
        halfway = {k: replace(one, coefficients=_midway(one, own[k])) for k, one in coarse.items()}
        failed.append((_COARSE.format(apart.share), halfway))
    plain = {kind.kind: kind.plain for kind in fit.kinds if kind.lacking}
    if (apart := gap(fit, plain)).share > thresholds.MATTERS and apart.ratio > 1:
        # The correction of a filter holds only if it is small, or within the forces' own error.
        failed.append((_UNSTEADY.format(apart.share), plain))
    if unmet:
        failed.append((_UNMET.format(" and ".join(unmet)), own))
    usual = _allowances(fit, pace)
    if not failed:
        return Verdict(True, allowances=usual)
    found = tuple(rival for _, estimates in failed for rival in rivals(fit, estimates))
    return Verdict(False, failed[0][0] + _WIDENED, found, usual)


def _allowances(fit: Rehearsal, pace: float) -> tuple[Rival, ...]:
    """For each term, the share that the filter may get wrong and the frames may miss.

    Centred differences turn a rate k into (2/Δt) tanh(kΔt/2), and so miss up to about `pace`² of
    every force. That bias counts as a standard error, of which a band has two.
    """
    share = float(np.hypot(min(2 * pace**2, 1), thresholds.FILTER_DOUBT))
    owners = dict.fromkeys(slot.owner for slot in fit.stretches.spec.slots)
    return tuple(Rival(*owner, share=share) for owner in owners)


def _alone(fit: Rehearsal) -> dict[int, Estimate]:
    """The rehearsal's estimates with no pair force."""
    return {
        kind.kind: replace(kind.estimate, coefficients=kind.coefficients * ~kind.table.roles.pair)
        for kind in fit.kinds
    }


def _midway(first: Estimate, second: Estimate) -> Floats:
    size = min(len(first.coefficients), len(second.coefficients))
    return (first.coefficients[:size] + second.coefficients[:size]) / 2


def _moves(apart: Gap) -> bool:
    return apart.share > 2 * thresholds.MATTERS and apart.ratio > thresholds.BEYOND_CHANCE


def _with_cue(kind: KindFit) -> tuple[Estimate, float, int]:
    """The forces with the group's recent innovations fitted too, and a test that those go on.

    The test is one-sided. A field of position learns part of a travelling group's route, and what
    it leaves then seems to turn back (Hurwicz's bias), whereas a cue persists.
    """
    whole, own = kind.with_spare(kind.group), slice(-len(kind.group), None)
    precision = inverse(whole.covariance[own, own], np.diag(whole.covariance)[own])
    scores = np.maximum(precision @ whole.coefficients[own], 0)
    statistic = np.max(scores**2 / np.maximum(np.diag(precision), 1e-300))
    forces = slice(kind.width)
    return Estimate(whole.coefficients[forces], whole.covariance[forces, forces]), statistic, 1


def _with_older(fit: Rehearsal, kind: KindFit) -> tuple[Estimate, float, int]:
    """The response summed over older forces too, and Hansen's test of those spare instruments."""
    whole, count = kind.with_spare(kind.older), len(kind.older)
    shapes = [own * kind.coefficients for own in fit.stretches.terms(kind.kind).values()]
    total = np.eye(kind.width, len(whole.coefficients))
    total[:, -count:] = np.transpose(shapes * len(thresholds.OLDER_INSTRUMENTS))
    rival = Estimate(total @ whole.coefficients, total @ whole.covariance @ total.T)
    return rival, *whole.wald(len(whole.coefficients) - count)


def _coarser(fit: Rehearsal, room: int) -> dict[int, Estimate]:
    """The forces from every other frame, with the same delay."""
    scheme = fit.scheme
    whitening = tuple(
        replace(
            one, along=one.along.halved(), across=one.across and one.across.halved(), steadying=()
        )
        for one in scheme.whitening
    )
    scheme = replace(scheme, step=2 * scheme.step, max_gap=2 * scheme.max_gap, warm_up=2)
    scheme = replace(scheme, whitening=whitening, refines_delay=False)
    spec = replace(fit.stretches.spec, scheme=scheme)
    stretches = Stretches.of(every_other(fit.stretches.screened.frames), spec)
    if not stretches.tables:
        return {}
    individual = any(one.individual for one in scheme.whitening)
    known = fit.coefficients
    coarse = next_round(stretches, scheme, known, room // 2, individual, fit.sources)
    if _moves(gap(fit, {kind.kind: kind.estimate for kind in coarse.kinds})):
        coarse = settled(coarse, room // 2, individual, thresholds.REHEARSAL_ROUNDS // 2)
    return {kind.kind: kind.estimate for kind in coarse.kinds if kind.kind in known}
