"""Checks of a finished fit."""

from collections.abc import Iterator, Sequence

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.solve.inference import Inference
from xcollective.model.decision import Decision, warned
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.variation import term_label


def check_fit(
    spec: Specification, report: Diagnostics, inferences: Sequence[Inference]
) -> Iterator[Decision]:
    """Each check that fails."""
    counts, scheme = report.counts, spec.scheme
    independent = min(counts.equations, counts.observations / scheme.length)
    if report.folds < thresholds.TEST_FOLDS or independent < thresholds.FEW_EQUATIONS:
        yield warned("few equations", equations=counts.equations, folds=report.folds)
    share = (counts.jumps + counts.outliers) / counts.observations
    if share > thresholds.MANY_OUTLIERS and not scheme.slips:
        yield warned("outliers", share=share)
    used = counts.equations / counts.observations
    if scheme.whole_frames and scheme.reads_all and used < thresholds.LITTLE_USED:
        yield warned("little used", share=used)
    beyond = {
        "distances": counts.pairs_outside / max(counts.pairs, 1),
        "positions or velocities": counts.states_outside / counts.equations,
    }
    for name, share in beyond.items():
        if share > thresholds.MANY_OUTSIDE and counts.equations > thresholds.ENOUGH_OUTSIDE:
            yield warned("outside", share=share, of=name)
    stated = any(f.represents != "kernel" for slot in spec.slots for f in slot.part.functions)
    size = counts.group_size
    if stated and spec.normalization == "mean" and size >= thresholds.CROWD:
        yield warned("stated", size=size)
    if scheme.surges and any(one.column == "speed" for one in spec.covariates):
        yield warned("speed in bursts", share=thresholds.BURST_VARIATION)
    # Where no force is found, a shade below nothing is what chance gives.
    found = any(one.present for one in report.evidence)
    if report.explained < (0 if found else -thresholds.SLIGHT):
        yield warned("unexplained", share=report.explained)
    if not report.converged:
        yield warned("penalties")
    for inference in inferences:
        for pair in inference.confounded():
            first, second = (term_label(owner[0], spec.labels(owner)) for owner in pair)
            yield warned("confounded", first=first, second=second)
