"""A stage that shakes, or a medium that flows."""

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.significance import z_score
from xcollective.numerics.tracks.drift import shared_shares, travel_evidence


class Drift(Candidate):
    """Takes out of a crowd's steps what they share; of a flock that travels, only the jitter.

    The statistic is that share of the steps' mean square. In a small group this is not done, since
    it would also take a share 1/N of every force.
    """

    subject = "drift"

    def test(self, draft: Draft) -> Trial | None:
        sample = draft.sample
        if not (draft.settings.drift and draft.crowded and draft.forced) or sample.measured:
            return None
        given = sample.screened.frames, sample.steps
        (shared, jitter), limit = shared_shares(*given), thresholds.SLIGHT
        flows = shared > limit and travel_evidence(*given) < z_score(thresholds.CHECK_LEVEL)
        drift, share = ("flow", shared) if flows else ("jitter", jitter)
        details = {"drift": drift, "share": share, "jitter": jitter}
        return Trial(share, limit, lambda d: d.rescreened(drift=drift), details)
