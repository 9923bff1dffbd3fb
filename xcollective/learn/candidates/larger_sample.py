"""A sample whose tracks are too brief, or too idle, to choose from."""

import numpy as np

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial


class LargerSample(Candidate):
    """Reads more of the data. The statistic is the factor by which the sample falls short.

    In brief tracks, as of a large group, a lasting force seems weaker than it is, and what the
    filter then leaves passes for a view or for unequal speeds. And where agents mostly rest, a few
    stretches would make every choice.
    """

    subject = "larger sample"

    def test(self, draft: Draft) -> Trial | None:
        sample = draft.sample
        if sample.whole or not draft.forced:
            return None
        longest = max(len(np.unique(part.frame)) for part in sample.parts)
        _, frames, agents = sample.source.shape
        wanted = min(thresholds.LASTING_STRETCH, frames)
        if wanted * agents > thresholds.SAMPLE_GROWTH * thresholds.SAMPLE_ROWS:
            return None
        brief = wanted / longest
        found = sample.equations(draft.blank.scheme)
        used = len(found.anchor) / found.frames.core.sum()
        idle = thresholds.LITTLE_USED / used
        return Trial(max(brief, idle), 1, lambda d: d.enlarged(used if idle > 1 else 1))
