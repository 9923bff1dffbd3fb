"""What a user should be told before trusting a fit."""

from collections.abc import Iterator, Sequence

from xcollective.learn.inference import TEST_FOLDS, Inference
from xcollective.learn.layout import Layout
from xcollective.model.diagnostics import Diagnostics
from xcollective.model.summary import term_label


def cautions(layout: Layout, found: Diagnostics, inferences: Sequence[Inference]) -> Iterator[str]:
    """Each doubt that the finished fit raises, with its remedy."""
    counts, scheme = found.counts, layout.scheme
    independent = min(counts.equations, counts.observations / scheme.length)
    if found.folds < TEST_FOLDS or independent < 100:
        yield (
            f"There are only {counts.equations:,} equations in {found.folds} folds, too few for "
            "bands and tests to be trusted. Record for longer, or add replicates."
        )
    if (share := (counts.jumps + counts.outliers) / counts.observations) > 0.03:
        yield (
            f"{share:.0%} of the steps were left out as jumps or outliers. If they are real "
            "behaviour, raise outliers= or set it to None."
        )
    beyond = counts.pairs_outside / max(counts.pairs, 1), counts.states_outside / counts.equations
    if max(beyond) > 0.05 and counts.equations > 500:
        yield (
            f"{beyond[0]:.0%} of distances and {beyond[1]:.0%} of states lie outside the knots, "
            "where the curves only hold their last value. Give knots that span all the data."
        )
    for inference in inferences:
        for pair in inference.confounded():
            first, second = (term_label(owner[0], layout.labels(owner)) for owner in pair)
            yield (
                f"The {first} and the {second} cannot be told apart in these data: their sum is "
                "better known than either. Vary the group's place or size between replicates, "
                "or leave one of them out if you know that it is absent."
            )
