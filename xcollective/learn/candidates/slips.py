"""A camera that loses or repeats frames."""

import numpy as np

from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.model.decision import warned
from xcollective.numerics.significance import z_score
from xcollective.numerics.tracks.slips import slip_evidence
from xcollective.thresholds import CHECK_LEVEL, MATTERS


class Slips(Candidate):
    """Cuts the steps of those frames, as jumps. The statistic is in standard errors."""

    subject = "slips"

    def test(self, draft: Draft) -> Trial | None:
        sample = draft.sample
        if sample.measured or np.isinf(draft.blank.scheme.jump):
            return None
        evidence, share = slip_evidence(sample.steps, sample.screened.frames.frame)
        # Between those of a converted frame rate, no stretch would be long enough to fit.
        cut = share < MATTERS

        def change(old: Draft) -> Draft:
            said = old.changed(
                decisions=(*old.decisions, warned("lost frames", share=share, cut=cut))
            )
            return said.rescreened(slips=True) if cut else said

        return Trial(evidence, z_score(CHECK_LEVEL), change)
