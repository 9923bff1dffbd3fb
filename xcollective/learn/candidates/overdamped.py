"""Swimmers, whose velocity persists although they have no inertia."""

from collections.abc import Callable

import numpy as np

from xcollective.assemble.specification import Slot
from xcollective.learn.bases.ranges import sampled_ranges
from xcollective.learn.candidates.reach import Reach
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import by_contact, jostles
from xcollective.learn.noise.iterate import NoiseFit, iterate
from xcollective.learn.noise.pushes import with_pushes
from xcollective.learn.pilot import Pilot
from xcollective.learn.search import Candidate, Trial, search
from xcollective.thresholds import PUSH_FRAMES, REACH_MARGIN, SOURCE_PRICE


class Overdamped(Candidate):
    """Order 1 in place of order 2: a push from a neighbour moves such an agent at once.

    At either order the filter takes up the persistence. The present push must predict more than
    those of the frames before, which go on acting if there is inertia, and more than the energy
    does at order 2. The statistic is its share, beside the better of the two.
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
        one, two = _settled(first.noise), _settled(near.noise)
        both = with_pushes(one, one.scheme, PUSH_FRAMES)
        prompt, late = _predicted(both, _energy), _predicted(both, lambda s: s.term == "pushes")
        # At order 2 a prompt push shows as much in the forces that depend on velocities.
        inert = _predicted(two.pilot, _energy) - _predicted(two.pilot, _of_velocity)
        # Between animals, an alignment passes for a prompt force.
        if not (by_contact(one.pilot) or _deviance(one) < _deviance(two)):
            prompt = 0.0

        def change(old: Draft) -> Draft:
            if narrow:
                return first
            # Swimmers that align keep together far beyond their forces, which then seem to reach.
            wider = search(old.overdamped(), [Reach()])
            if wider.blank.cutoff or not old.settings.leaves_reach:
                return wider
            return wider.within(_contact(old, REACH_MARGIN))

        return Trial(prompt / (prompt + max(late, inert) + SOURCE_PRICE), 1 / 2, change)


def _settled(white: NoiseFit) -> NoiseFit:
    return iterate(white) if white.sources else white


def _deviance(noise: NoiseFit) -> float:
    """For each coordinate of a position, and so alike at either order."""
    scheme, each = noise.scheme, noise.residuals.values()
    mean = sum(one.deviance for one in each) / max(sum(one.innovations.size for one in each), 1)
    return float(mean + 2 * scheme.order * np.log(scheme.step))


def _contact(draft: Draft, factor: float = 1.0) -> float:
    """A distance that holds the nearest few neighbours."""
    usual = sampled_ranges(draft.sample, draft.blank.scheme).contact[1]
    limit = np.inf if draft.blank.box is None else draft.blank.box.min() / 2
    return float(min(factor * REACH_MARGIN * usual, limit)) or 1.0


def _energy(slot: Slot) -> bool:
    return slot.term == "energy"


def _of_velocity(slot: Slot) -> bool:
    return slot.pair and slot.moving


def _predicted(pilot: Pilot, chosen: Callable[[Slot], bool]) -> float:
    """How much the held-out squares of the innovations rise without some slots."""
    return max(sum(one.gain(slots) for one, slots in pilot.among(chosen)), 0.0)
