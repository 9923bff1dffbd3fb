"""Swimmers in a crowd, whose velocity persists although they have no inertia."""

from xcollective.learn.draft import Draft
from xcollective.learn.noise.iterate import NoiseFit, iterate
from xcollective.learn.search import Candidate, Trial
from xcollective.thresholds import OVERDAMPED


class Overdamped(Candidate):
    """Order 1 in place of order 2: a push from a neighbour moves such an agent at once.

    At either order the filter takes up the persistence, and leaves innovations of unit variance.
    The statistic is the share that order 1 has of what the pair forces predict at the two orders.
    """

    subject = "overdamped"

    def test(self, draft: Draft) -> Trial | None:
        open_order = any(one.details.get("why") == "persistent" for one in draft.decisions)
        # In a travelling flock, forces of long range go with the velocity by chance.
        local = draft.crowded and draft.paired and draft.blank.cutoff
        if not (open_order and local) or draft.noise is None:
            return None
        first = draft.overdamped()
        if not first.paired or first.noise is None:
            return None
        gains = [_predicted(one) for one in (first.noise, draft.noise)]
        return Trial(gains[0] / (sum(gains) or 1.0), OVERDAMPED, lambda _: first)


def _predicted(white: NoiseFit) -> float:
    """How much the held-out squares of the innovations rise without the pair forces."""
    pilot = (iterate(white) if white.sources else white).pilot
    return max(sum(one.gain(slots) for one, slots in pilot.among(lambda slot: slot.pair)), 0.0)
