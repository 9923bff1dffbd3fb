"""Whether a wall that was only guessed acts by its angle in more ways than the simplest."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot, Specification
from xcollective.learn.choose.probes import coarse, inferences, probe_sums
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.choose.walls import BY_ANGLE, walls_for
from xcollective.learn.settings import Settings


def with_angles(survey: Survey, blank: Specification, ranges: Ranges, settings: Settings) -> Ranges:
    """The ranges, marked if the sample shows that a guessed wall also turns the agents.

    Left out, such a force passes for an attraction that depends on bearing: an agent that faces
    the wall has the others behind it.
    """
    if ranges.arena != "auto":
        return ranges
    walls = walls_for(ranges, blank.scheme, settings.bases("environment"))
    plain = [wall for wall in walls.parts if wall.acts == "approach"]
    if walls.arena is None or not plain or blank.dimension == 1:
        return ranges
    added = [replace(plain[0], acts=acts) for acts in BY_ANGLE]
    small = coarse(blank, ranges, settings)
    owners = dict.fromkeys(slot.on for slot in small.slots if slot.term == "environment")
    slots = [Slot("environment", part, on) for on in owners for part in (*walls.parts, *added)]
    small = replace(small, slots=(*small.slots, *slots))
    tested = {slot for slot in slots if slot.part in added}
    p_values = [
        fit.p_value(own)
        for fit in inferences(small, probe_sums(survey, small))
        if (own := frozenset(tested.intersection(fit.problem.columns)))
    ]
    least = np.fmin.reduce(len(p_values) * np.array(p_values), initial=1.0)
    return replace(ranges, turning=True) if least < thresholds.SIGNIFICANCE else ranges
