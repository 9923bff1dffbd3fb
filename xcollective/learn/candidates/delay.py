"""How late agents respond to their neighbours."""

import numpy as np

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.noise.iterate import NoiseFit, held_at, iterate
from xcollective.learn.noise.scan import Scan, lead_of_delay, scan_lags
from xcollective.learn.search import Candidate, Trial


class Delay(Candidate):
    """A delay, in standard errors.

    Gauss-Newton steps find one only from nearby, and an invented alignment or a lasting force can
    make zero a false optimum. So a scan over whole frames comes first.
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
        if noise.scheme.bursts:
            return _by_scan(noise, lags)
        late, evidence = _by_steps(noise, scan := scan_lags(noise, lags))
        limit = thresholds.DELAY_EVIDENCE
        if evidence > limit and _refuted(late, draft.crowded):
            evidence = 0.0
        # Steps from zero see only nearby, and the scan how far a delay could have been missed.
        error = max(noise.delay_step[1], scan.longest * noise.scheme.step / 2)
        error = late.delay_step[1] if evidence > limit else error
        details = {"delay": late.scheme.delay, "error": error, "longest": scan.longest}
        return Trial(evidence, limit, lambda d: d.changed(noise=late), details)


def _by_scan(noise: NoiseFit, lags: list[int]) -> Trial:
    """For agents that act in bursts, whose own rhythm would lead the steps on and on.

    It can also pass for a delay, but not in averages. So those decide, and the frames measure.
    """
    scan = scan_lags(noise, lags, averages=True)
    if (evidence := float(scan.leads.max()) * scan.real) > thresholds.DELAY_EVIDENCE:
        scan = scan_lags(noise, lags)
    delay, error = np.multiply(scan.peak(), noise.scheme.step).tolist()
    return Trial(
        evidence,
        thresholds.DELAY_EVIDENCE,
        lambda d: d.changed(noise=held_at(noise, delay)),
        {"delay": delay, "error": error, "longest": scan.longest},
    )


def _by_steps(noise: NoiseFit, scan: Scan) -> tuple[NoiseFit, float]:
    """The fit at the delay that the data suggest, and the standard errors by which they show it."""
    frame, (step, error) = noise.scheme.step, noise.delay_step
    near = min(step, 2 * frame) if step > thresholds.DELAY_EVIDENCE * error else 0.0
    late, evidence = noise, step / error
    clear = scan.real and scan.leads.max() > thresholds.SCAN_EVIDENCE
    best = scan.lags[int(scan.leads.argmax())] * frame if scan.real else 0.0
    # Only a filter with a memory can have absorbed a delay, and so hidden its lead.
    hidden = best if any(one.lasting for one in noise.scheme.whitening) else 0.0
    if start := best if clear else near or hidden:
        late = iterate(noise, delay=start)
        step, error = late.delay_step
        evidence = (late.scheme.delay + min(step, 0)) / error
        # Where turns are noisier than speeds, steps from zero lean toward a delay of one frame.
        led = near and evidence - frame / error > thresholds.DELAY_EVIDENCE
        if evidence > thresholds.DELAY_EVIDENCE and not (clear or led):
            # Each filter favours the delay that it was fitted with, so both are heard.
            lead = (scan.leads.max() + lead_of_delay(late)) / 2
            evidence = min(evidence, lead / thresholds.SCAN_EVIDENCE * thresholds.DELAY_EVIDENCE)
    if evidence <= thresholds.DELAY_EVIDENCE and _misaligns(noise) and scan.instead_of_alignment:
        late = held_at(noise, scan.instead_of_alignment * frame)
        evidence = np.sqrt(scan.gains[1].max() - scan.gains[1, 0])
    return late, float(evidence)


def _refuted(late: NoiseFit, crowded: bool) -> bool:
    """Whether, even under its own filter, a delay predicts clearly less than none.

    The mean of a crowd hardly changes, so there a late alignment is mostly the agent's own earlier
    velocity, which makes up for any flaw in the filter. The delay must then add to that.
    """
    return lead_of_delay(late, own_past=crowded) < (0 if crowded else -thresholds.DELAY_EVIDENCE)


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
