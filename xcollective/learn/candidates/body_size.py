"""The distance at which two agents collide."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.bases.coarse import coarse
from xcollective.learn.contest import contest
from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial
from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.pairs import Neighbours


class BodySize(Candidate):
    """The distance that the nearest neighbour is rarely within, unless a larger is clearly better.

    Agents that are soft, or seen from above in deep water, come closer than the size they avoid.
    """

    subject = "body size"

    def test(self, draft: Draft) -> Trial | None:
        if draft.settings.body_size != "auto" or not draft.settings.bases("avoidance"):
            return None
        nearest = Neighbours(draft.blank.box, rule=1).among(draft.sample.screened.frames)
        distance = np.concatenate([np.empty(0), *(batch.distance for batch in nearest.pairs())])
        if not (distance > 0).any():
            return None
        least, most = np.quantile(distance[distance > 0], thresholds.CLOSEST_APPROACHES)
        wide, fine = thresholds.BODY_STEPS
        size = _best(draft, least * wide ** np.arange(np.log(most / least) / np.log(wide) + 0.5))
        size = size if size == least else _best(draft, size * fine ** np.array([0, -1, 1]))
        return Trial(size, 0, lambda d: d.restarted(body_size=size))


def _best(draft: Draft, sizes: Floats) -> float:
    tried = {size: draft.ranges.under(draft.blank.neighbours, size) for size in sizes.tolist()}
    specs = {
        size: coarse(replace(draft.blank, body_size=size), own, replace(draft.settings, view=None))
        for size, own in tried.items()
        if len(own.values("time_to_collision"))
    }
    return float(contest(draft.sample, specs)[0].rule or 0) if specs else float(sizes[0])
