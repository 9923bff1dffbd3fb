"""Agents that rest and move in turn."""

from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.tracks.resting import MOVING, rest_model
from xcollective.thresholds import SLIGHT


class Rests(Candidate):
    """Fits the forces to those who move. The statistic is the share of the time spent at rest."""

    subject = "rests"

    def test(self, draft: Draft) -> Trial | None:
        sample = draft.sample
        if not draft.forced or MOVING in sample.screened.frames.measured:
            return None
        if (found := rest_model(sample.steps)) is None:
            return None
        return Trial(found.share, SLIGHT, lambda d: d.rescreened(rests=True, rest_model=found))
