"""Swimmers and walkers with inertia, who keep to a course that nobody measured."""

from dataclasses import replace
from functools import partial

import numpy as np

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import jostles
from xcollective.learn.noise.iterate import NoiseFit, fit_round, warmed_up
from xcollective.learn.noise.pushes import with_pushes
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.whitening.process import SEGMENT, Process, Whitening, is_slow


class OwnCourse(Candidate):
    """A slow random force, as strong as it must be for the recoil to vanish.

    Such agents press on against a neighbour, which hides part of its push. Their spectrum can be
    that of agents with no course at all, so the likelihood does not find it. But they recoil: a
    push is followed by a force back onto the course. The statistic is that, in standard errors.
    A force that changes slowly leaves too little of a recoil to tell it from a delay, so this is
    for bodies that jostle.
    """

    subject = "course"

    def test(self, draft: Draft) -> Trial | None:
        if (noise := draft.noise) is None or draft.accepted("smoothing") or not jostles(draft):
            return None
        # A needless course costs a little precision, and a missed one half of the force.
        limit, details = thresholds.CLEARLY_BETTER, {"found": ("lasting",)}
        return Trial(_recoil(noise, noise.scheme), limit, partial(_with_course, noise), details)


def _with_course(noise: NoiseFit, draft: Draft) -> Draft:
    """The force is doubled, from one that a stretch can hardly show, until no recoil is left."""
    scheme, sizes, recoils = noise.scheme, [], []
    for size in 2.0 ** np.arange(-np.log2(SEGMENT), 0):
        sizes.append(size)
        recoils.append(_recoil(noise, _slowed(noise, scheme, size)))
        if not recoils[-1] > 0:
            break
    size = float(np.interp(0, np.negative(recoils[-2:]), sizes[-2:]))
    spec = replace(noise.pilot.spec, scheme=_slowed(noise, scheme, size))
    spec = replace(spec, reference=noise.pilot.coefficients)
    return draft.changed(noise=fit_round(draft.sample, spec, noise.tables, False, 0))


def _slowed(noise: NoiseFit, scheme: Scheme, size: float) -> Scheme:
    """With a slow force in place of any such, which changes by `size` times the quick ones."""

    def process(old: Process) -> Process:
        kept = sorted(old.lasting, key=lambda source: np.inf if source[2] else -source[1])
        if kept and (is_slow(kept[0]) or len(kept) == thresholds.MOST_SOURCES):
            del kept[0]
        quick = Process(old.white, tuple(kept)).spectrum()[0]
        return Process(old.white, (*kept, (quick * size**2 * SEGMENT / 2, SEGMENT, 0.0)))

    def whitening(old: Whitening) -> Whitening:
        across = old.across and process(old.across)
        return replace(old, along=process(old.along), across=across, individual=0.0, held=True)

    scheme = replace(scheme, whitening=tuple(map(whitening, scheme.whitening)))
    return warmed_up(scheme, noise.pilot.sample.run_length)


def _recoil(noise: NoiseFit, scheme: Scheme) -> float:
    """The standard errors by which the innovations oppose the energy of the frames before.

    A view or a correction of the filter would take up part of that, and so is left out.
    """
    whole = with_pushes(noise, replace(scheme, corrects_filter=False), thresholds.ECHO_MEMORIES[-1])
    whole = whole.keeping([slot for slot in whole.summed.slots if not slot.part.evidence_for])
    plain = whole.keeping([slot for slot in whole.summed.slots if slot.term != "pushes"])
    each = [(value[0], cov[0, 0]) for value, cov in replace(whole, like=plain).nuisance("pushes")]
    return -float(sum(value / variance**0.5 for value, variance in each) / max(len(each), 1) ** 0.5)
