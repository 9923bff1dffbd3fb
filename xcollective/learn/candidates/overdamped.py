"""Swimmers, whose velocity persists although they have no inertia."""

from collections.abc import Callable

import numpy as np

from xcollective.assemble.specification import Slot
from xcollective.learn.bases.ranges import sampled_ranges
from xcollective.learn.candidates.reach import Reach
from xcollective.learn.draft import Draft
from xcollective.learn.jostling import by_contact, jostles
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.learn.noise.pushes import with_pushes
from xcollective.learn.pilot import Pilot
from xcollective.learn.search import Candidate, Trial, search
from xcollective.thresholds import (
    INERTIA_ODDS,
    PUSH_FRAMES,
    REACH_MARGIN,
    SOURCE_PRICE,
    STRETCH_LENGTH,
)


class Overdamped(Candidate):
    """Order 1 in place of order 2: a push from a neighbour moves such an agent at once.

    At either order the filter takes up the persistence. The statistic is what the present push
    predicts, as a share. Against it count those of the frames before, which go on acting if there
    is inertia, and the forces at order 2.
    """

    subject = "overdamped"

    def test(self, draft: Draft) -> Trial | None:
        open_order = any(one.details.get("why") == "persistent" for one in draft.decisions)
        if not (open_order and draft.paired):
            return None
        # At the wrong order a repulsion may not show, but the room that bodies keep does.
        if not (draft.crowded or (draft.forced and draft.ranges.solid) or jostles(draft)):
            return None
        # Only the nearest count: in a flock, forces of long range go with the velocity by chance.
        narrow = bool(draft.blank.cutoff) or not draft.crowded
        near = draft if narrow else draft.within(_contact(draft), STRETCH_LENGTH[0])
        first = near.overdamped()
        if not first.paired or first.noise is None:
            return None
        noise = first.settled
        # Between animals an alignment passes for a prompt attraction, but forces act from afar.
        if narrow and not by_contact(noise.pilot, first.ranges):
            return Trial(0.0, 1 / 2, lambda d: d)
        both = with_pushes(noise, noise.scheme, PUSH_FRAMES)
        prompt = _predicted(both, lambda slot: slot.term == "energy")
        rival = _predicted(both, lambda slot: slot.term == "pushes")
        if not narrow:
            rival += _predicted(draft.pilot, lambda slot: slot.pair)
        if prompt > rival and near.noise is not None:
            rival += INERTIA_ODDS * _for_inertia(near.settled)

        def change(old: Draft) -> Draft:
            if narrow:
                return first
            # Swimmers that align keep together far beyond their forces, which then seem to reach.
            wider = search(old.overdamped(), [Reach()])
            if wider.blank.cutoff or not old.settings.leaves_reach:
                return wider
            return wider.within(_contact(old, REACH_MARGIN))

        return Trial(prompt / (prompt + rival + SOURCE_PRICE), 1 / 2, change)


def _for_inertia(noise: NoiseFit) -> float:
    """What the energy predicts at order 2, less two signs that there is no inertia.

    A prompt push shows as much in the forces that depend on velocities, and diffusion makes paths
    rough. That share is under a quarter with inertia, and mostly over a half without.
    """
    steady = _predicted(noise.pilot, lambda slot: slot.pair and not slot.moving)
    moving = _predicted(noise.pilot, lambda slot: slot.pair and slot.moving)
    rough = np.mean([one.along.rough_share for one in noise.scheme.whitening])
    return max(steady - moving, 0.0) * float(1 - rough) ** 2


def _contact(draft: Draft, factor: float = 1.0) -> float:
    """A distance that holds the nearest few neighbours."""
    usual = sampled_ranges(draft.sample, draft.blank.scheme).contact[1]
    limit = np.inf if draft.blank.box is None else draft.blank.box.min() / 2
    return float(min(factor * REACH_MARGIN * usual, limit)) or 1.0


def _predicted(pilot: Pilot, chosen: Callable[[Slot], bool]) -> float:
    """How much the held-out squares of the innovations rise without some slots."""
    return max(sum(one.gain(slots) for one, slots in pilot.among(chosen)), 0.0)
