"""Who counts as a neighbour."""

from dataclasses import replace
from typing import Any

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.coarse import coarse
from xcollective.learn.candidates.noise import NOISE
from xcollective.learn.contest import contest
from xcollective.learn.draft import Draft
from xcollective.learn.search import Candidate, Trial, search


class NeighbourRule(Candidate):
    """The nearest few, or those whose Voronoi cells touch, in place of everyone.

    A view, a delay or lasting noise that is left out blurs the comparison, and can tilt it. So the
    noise is fitted first, under the best of a few rules.
    """

    subject = "neighbours"

    def test(self, draft: Draft) -> Trial | None:
        if draft.settings.neighbours != "auto" or not draft.paired:
            return None
        others = int(draft.ranges.frames.present.max(initial=0)) - 1
        rules: list[Any] = [None, *(k for k in thresholds.NEAREST_TRIED if k < others)]
        rules += ["voronoi"] if others > draft.blank.dimension else []
        ranges = {rule: draft.ranges.under(rule, draft.blank.body_size) for rule in rules}

        def under(base: Specification, tried: list[Any]) -> dict[Any, Specification]:
            return {
                r: coarse(replace(base, neighbours=r), ranges[r], draft.settings) for r in tried
            }

        base = draft.blank
        if draft.forced:
            few = under(base, [rule for rule in rules if rule in thresholds.RULES_FIRST])
            rule = contest(draft.sample, few, final=False)[0].rule
            base = search(draft.restarted(neighbours=rule), NOISE).estimator
        table = contest(draft.sample, under(base, rules))
        best = table[0].rule
        return Trial(best is not None, 0, lambda d: d.restarted(neighbours=best), {"table": table})
