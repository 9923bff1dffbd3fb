"""A wall that acts by its angle in more ways than the simplest."""

from xcollective import thresholds
from xcollective.assemble.specification import Slot
from xcollective.learn.bases.walls import BY_ANGLE, walls_for
from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.model.parts.wall import Wall
from xcollective.numerics.significance import bonferroni, z_score


class TurningWall(Candidate):
    """For a wall that was only guessed; a known one always turns.

    Left out, such a force passes for an attraction that depends on bearing: an agent that faces
    the wall has the others behind it.
    """

    subject = "turning wall"

    def test(self, draft: Draft) -> Trial | None:
        if draft.sample.arena != "auto" or not draft.blank.equation.inertial:
            return None
        if walls_for(draft.ranges, draft.blank.scheme, draft.bases["environment"]).arena is None:
            return None
        p_value = bonferroni([fit.p_value(own) for fit, own in draft.pilot.among(_by_angle)])
        limit = z_score(thresholds.SIGNIFICANCE)
        return Trial(z_score(p_value), limit, lambda d: d.changed(turning=True))


def _by_angle(slot: Slot) -> bool:
    return isinstance(slot.part, Wall) and slot.part.acts in BY_ANGLE
