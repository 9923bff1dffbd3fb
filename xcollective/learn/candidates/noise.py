"""Noise that is not white."""

import numpy as np

from xcollective import thresholds
from xcollective.assemble.estimators.whitened import Whitened
from xcollective.learn.candidates.course import OwnCourse
from xcollective.learn.candidates.delay import Delay
from xcollective.learn.draft import Draft
from xcollective.learn.noise.estimates import difference, estimate_of
from xcollective.learn.noise.likelihood import notch_depth
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.arrays import Floats


class Smoothing(Candidate):
    """Tracks that were smoothed. No filter can undo that, so the lagged method waits it out."""

    subject = "smoothing"

    def test(self, draft: Draft) -> Trial | None:
        if (noise := draft.noise) is None or not (each := noise.pilot.tracks()):
            return None
        tracks = max(each, key=lambda own: len(own.equations))

        def depth(coefficients: Floats) -> float:
            forces = noise.tables[tracks.kind].forces(coefficients)
            return notch_depth(Whitened(noise.scheme), tracks.of(forces))

        # Fitted forces can hide smoothing, but strong ones that are left out can pass for it.
        if (found := depth(np.zeros(0))) > thresholds.SMOOTHED:
            found = (found + depth(noise.pilot.coefficients[tracks.kind])) / 2
        asked = draft.settings.method == "whitened"
        return Trial(found, thresholds.SMOOTHED, lambda d: d.changed(filtered=asked))


class ColouredNoise(Candidate):
    """Random forces that last or have a rhythm, agents that differ, or a varying strength.

    The likelihood chooses those. The statistic is the share by which lasting ones move the forces.
    """

    subject = "noise"

    def test(self, draft: Draft) -> Trial | None:
        if (white := draft.noise) is None:
            return None
        noise = draft.settled
        whitening = noise.scheme.whitening
        rhythms = [bool(frequency) for one in whitening for *_, frequency in one.lasting]
        has = {
            "lasting": not all(rhythms),
            "rhythm": any(rhythms),
            "individual": any(one.individual for one in whitening),
            "volatility": any(one.volatility for one in whitening),
        }
        found = tuple(name for name in has if has[name])
        change = np.inf if has["individual"] or has["volatility"] else 0.0
        if rhythms and not change:
            # Its echoes would correct the white fit, which nothing does for the lagged method.
            plain = estimate_of(white.pilot.without(["echoes"]))
            change = max(difference(noise, plain, social).share for social in (True, False))
        limit = thresholds.SLIGHT
        return Trial(change, limit, lambda d: d.changed(noise=noise), {"found": found})


#: The candidates that settle the estimator.
NOISE = (Smoothing(), ColouredNoise(), Delay(), OwnCourse())
