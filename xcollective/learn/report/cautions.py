"""What a user should be told before trusting a fit."""

from collections.abc import Iterator, Sequence

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.solve.inference import Inference
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.variation import term_label


def cautions(
    spec: Specification, report: Diagnostics, inferences: Sequence[Inference]
) -> Iterator[str]:
    """Each doubt that the finished fit raises, with its remedy."""
    counts, scheme = report.counts, spec.scheme
    independent = min(counts.equations, counts.observations / scheme.length)
    if report.folds < thresholds.TEST_FOLDS or independent < thresholds.FEW_EQUATIONS:
        yield (
            f"There are only {counts.equations:,} equations in {report.folds} folds, too few for "
            "bands and tests to be trusted. Record for longer, or add replicates."
        )
    if (share := (counts.jumps + counts.outliers) / counts.observations) > thresholds.MANY_OUTLIERS:
        yield (
            f"{share:.0%} of the steps were left out as jumps or outliers. If they are real "
            "behaviour, raise outliers= or set it to None."
        )
    mostly_lost = counts.equations < thresholds.LITTLE_USED * counts.observations
    if scheme.whole_frames and scheme.reads_all and mostly_lost:
        yield (
            f"Only {counts.equations / counts.observations:.0%} of the positions were used, since "
            "alignment needs the velocity of every agent in a frame. Set the positions to NaN too "
            "where a velocity is, or drop the derivatives to have them estimated."
        )
    beyond = {
        "distances": counts.pairs_outside / max(counts.pairs, 1),
        "positions or velocities": counts.states_outside / counts.equations,
    }
    for name, share in beyond.items():
        if share > thresholds.MANY_OUTSIDE and counts.equations > thresholds.ENOUGH_OUTSIDE:
            yield (
                f"{share:.0%} of the {name} lie outside the knots, where the curves only hold "
                "their last value. Fit again with knots that span all the data."
            )
    if not report.converged:
        yield (
            "The search for the penalties did not converge, so the curves may be too rough or too "
            "smooth. Use smaller bases, or set one with xc.Spline(penalty=...)."
        )
    for inference in inferences:
        for pair in inference.confounded():
            first, second = (term_label(owner[0], spec.labels(owner)) for owner in pair)
            yield (
                f"The {first} and the {second} cannot be told apart in these data: their sum is "
                "better known than either. Vary the group's place or size between replicates, "
                "or leave one of them out if you know that it is absent."
            )
