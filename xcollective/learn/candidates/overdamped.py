"""Swimmers, whose velocity persists although they have no inertia."""

import numpy as np

from xcollective.learn.bases.ranges import sampled_ranges
from xcollective.learn.candidates.reach import Reach
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import jostles
from xcollective.learn.noise.iterate import NoiseFit, iterate
from xcollective.learn.search import Candidate, Trial, search
from xcollective.thresholds import OVERDAMPED, REACH_MARGIN, SOURCE_PRICE


class Overdamped(Candidate):
    """Order 1 in place of order 2: a push from a neighbour moves such an agent at once.

    At either order the filter takes up the persistence, and leaves innovations of unit variance.
    The statistic is the share that order 1 has of what the energy predicts at the two orders.
    """

    subject = "overdamped"

    def test(self, draft: Draft) -> Trial | None:
        open_order = any(one.details.get("why") == "persistent" for one in draft.decisions)
        if not (open_order and draft.paired and (draft.crowded or jostles(draft))):
            return None
        # Only the nearest count: in a flock, forces of long range go with the velocity by chance.
        narrow = bool(draft.blank.cutoff) or not draft.crowded
        near = draft if narrow else draft.within(_contact(draft))
        first = near.overdamped()
        if not first.paired or first.noise is None or near.noise is None:
            return None
        gains = [_predicted(one) for one in (first.noise, near.noise)]

        def change(old: Draft) -> Draft:
            if narrow:
                return first
            # Swimmers that align keep together far beyond their forces, which then seem to reach.
            wider = search(old.overdamped(), [Reach()])
            if wider.blank.cutoff or not old.settings.leaves_reach:
                return wider
            return wider.within(_contact(old, REACH_MARGIN))

        limit = OVERDAMPED if _deviance(first.noise) < _deviance(near.noise) else 1 - OVERDAMPED
        return Trial(gains[0] / (sum(gains) + SOURCE_PRICE), limit, change)


def _deviance(white: NoiseFit) -> float:
    """For each coordinate of a position, and so alike at either order."""
    scheme, each = white.scheme, white.residuals.values()
    mean = sum(one.deviance for one in each) / max(sum(one.innovations.size for one in each), 1)
    return float(mean + 2 * scheme.order * np.log(scheme.step))


def _contact(draft: Draft, factor: float = 1.0) -> float:
    """A distance that holds the nearest few neighbours."""
    usual = sampled_ranges(draft.sample, draft.blank.scheme).contact[1]
    limit = np.inf if draft.blank.box is None else draft.blank.box.min() / 2
    return float(min(factor * REACH_MARGIN * usual, limit)) or 1.0


def _predicted(white: NoiseFit) -> float:
    """How much the held-out squares of the innovations rise without the energy."""
    pilot = (iterate(white) if white.sources else white).pilot
    return max(
        sum(one.gain(slots) for one, slots in pilot.among(lambda slot: slot.term == "energy")), 0.0
    )
