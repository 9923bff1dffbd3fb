"""Swimmers with inertia, whose measured heading is not quite the way that they move."""

from dataclasses import replace

from xcollective.learn.bases.coarse import coarse
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import jostles
from xcollective.learn.pilot import fit_pilot
from xcollective.learn.search import Candidate, Trial
from xcollective.learn.torque import has_headings
from xcollective.model.parts.propulsion import Propulsion
from xcollective.numerics.significance import wald, z_score
from xcollective.thresholds import CHECK_LEVEL


class Thrust(Candidate):
    """A thrust along the heading, beside any along the path, in standard errors.

    It is for bodies that jostle. Among animals that see each other from afar it would leave all
    their attraction to the torque, since a body turns before its path does.
    """

    subject = "thrust"

    def test(self, draft: Draft) -> Trial | None:
        free = draft.settings.torque and "auto" in draft.bases["environment"]
        if not (free and has_headings(draft.sample) and jostles(draft)):
            return None
        spec = coarse(replace(draft.blank, propelled=True), draft.ranges, draft.settings)
        found = fit_pilot(draft.sample, spec).among(lambda slot: isinstance(slot.part, Propulsion))
        evidence = z_score(wald([one.moments(slots) for one, slots in found]))
        return Trial(evidence, z_score(CHECK_LEVEL), lambda d: d.restarted(propelled=True))
