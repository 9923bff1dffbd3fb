"""How late agents respond to their neighbours."""

import numpy as np

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.noise.iterate import NoiseFit, held_at, iterate
from xcollective.learn.noise.scan import Scan, scan_lags
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.significance import z_score


class Delay(Candidate):
    """A delay, in standard errors.

    Gauss-Newton steps find one only from nearby, and an invented alignment or a lasting force can
    make zero a false optimum. So a scan over whole frames decides, and the steps measure.
    """

    subject = "delay"

    def test(self, draft: Draft) -> Trial | None:
        # Smoothing spreads every response in time.
        if (
            (noise := draft.noise) is None
            or not noise.scheme.refines_delay
            or draft.accepted("smoothing")
        ):
            return None
        room = draft.sample.run_length * thresholds.DELAY_SHARE
        lags = [0, *(lag for lag in thresholds.DELAYS_TRIED if lag < room)]
        scan, frame = scan_lags(noise, lags), noise.scheme.step
        late, error, evidence = _measured(noise, scan)
        if evidence <= thresholds.DELAY_EVIDENCE:
            # Steps from zero see only nearby, and the scan how far a delay could have been missed.
            error = max(noise.delay_step[1], scan.longest * frame / 2)
        details = {"delay": late.scheme.delay, "error": error, "longest": scan.longest}
        return Trial(evidence, thresholds.DELAY_EVIDENCE, lambda d: d.changed(noise=late), details)


def _measured(noise: NoiseFit, scan: Scan) -> tuple[NoiseFit, float, float]:
    """The fit at the delay that a scan shows, its standard error, and the evidence for it."""
    frame, lead = noise.scheme.step, float(np.sqrt(scan.leads.max()))
    if lead <= thresholds.DELAY_EVIDENCE:
        if noise.scheme.bursts or not (scan.instead_of_alignment and _misaligns(noise)):
            return noise, np.inf, lead
        frames, error = scan.peak(1)
        lead = float(np.sqrt(scan.gains[1].max() - scan.gains[1, 0]))
        return held_at(noise, frames * frame), error * frame, lead
    if noise.scheme.bursts:  # Their rhythm would lead the steps on and on.
        frames, error = scan.peak()
        late = held_at(noise, frames * frame)
        if late.scheme.bursts:  # Otherwise the delay itself had caused the rhythm.
            clear = frames > z_score(thresholds.SUGGESTIVE) * error
            lead = max(float(np.interp(frames, scan.lags, scan.leads)), 0) ** 0.5
            return late, error * frame, lead * clear
    late = iterate(noise, delay=scan.lags[scan.leads.argmax()] * frame)
    (step, error), delay = late.delay_step, late.scheme.delay
    # Steps can lead astray, to a delay that predicts less than none even under its own filter.
    astray = scan_lags(late, [0, max(round(delay / frame), 1)]).leads[1] < 0
    return late, error, 0.0 if astray else min(lead, (delay - abs(step)) / error)


def _misaligns(noise: NoiseFit) -> bool:
    """Whether the alignment is negative, by its coefficients and the weight that data give each."""
    pilot = noise.pilot
    weighted = (
        float(np.diag(pilot.total.gram[kind])[own] @ pilot.coefficients[kind][own])
        for kind, slots in enumerate(pilot.spec.columns)
        for slot, own in slots.items()
        if slot.term == "alignment" and not slot.part.evidence_for
    )
    return sum(weighted) < 0
