"""A camera that loses or repeats frames."""

import numpy as np

from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.significance import z_score
from xcollective.numerics.tracks.slips import slip_evidence
from xcollective.thresholds import CHECK_LEVEL


class Slips(Candidate):
    """Cuts the steps of those frames, as jumps. The statistic is in standard errors."""

    subject = "slips"

    def test(self, draft: Draft) -> Trial | None:
        sample = draft.sample
        if sample.measured or np.isinf(draft.blank.scheme.jump):
            return None
        evidence = slip_evidence(sample.steps, sample.screened.frames.frame)
        return Trial(evidence, z_score(CHECK_LEVEL), lambda d: d.rescreened(slips=True))
