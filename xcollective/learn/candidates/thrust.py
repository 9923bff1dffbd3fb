"""Swimmers with inertia, whose measured heading is not quite the way that they move."""

from dataclasses import replace

from xcollective.learn.bases.coarse import coarse
from xcollective.learn.contest import contest
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import jostles
from xcollective.learn.search import Candidate, Trial
from xcollective.learn.torque import has_headings
from xcollective.thresholds import CLEARLY_BETTER


class Thrust(Candidate):
    """A thrust along the heading, if it predicts held-out data better than one along the path.

    It is for bodies that jostle. Among animals that see each other from afar it would leave all
    their attraction to the torque, since a body turns before its path does.
    """

    subject = "thrust"

    def test(self, draft: Draft) -> Trial | None:
        free = draft.settings.torque and "auto" in draft.bases["environment"]
        if not (free and has_headings(draft.sample) and jostles(draft)):
            return None
        given = draft.ranges, draft.settings
        specs = {own: coarse(replace(draft.blank, propelled=own), *given) for own in (False, True)}
        best, other = contest(draft.sample, specs, final=False)
        lead = other.shortfall / other.standard_error if best.rule else 0.0
        return Trial(lead, CLEARLY_BETTER, lambda d: d.restarted(propelled=True))
