"""How far the forces reach in a crowd."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.coarse import coarse, coarse_fields
from xcollective.learn.bases.propulsion import with_propulsion
from xcollective.learn.bases.ranges import Ranges, sampled_ranges
from xcollective.learn.bases.resolve import with_terms
from xcollective.learn.contest import contest
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.learn.sample import Sample
from xcollective.learn.search import Candidate, Trial
from xcollective.model.bases import Features, Spline
from xcollective.numerics.arrays import Floats
from xcollective.numerics.significance import wald


class Reach(Candidate):
    """A cutoff, if it predicts held-out data clearly better than all the pairs do.

    Nearly all pairs of a crowd are far apart, so knots that follow them would leave one spline for
    the whole of a short force. Shells that widen with distance suggest where it ends.
    """

    subject = "reach"

    def test(self, draft: Draft) -> Trial | None:
        sample, blank = draft.sample, draft.blank
        if not (draft.crowded and draft.forced and draft.paired and draft.settings.leaves_reach):
            return None
        ranges = sampled_ranges(sample, blank.scheme)
        half_box = np.inf if blank.box is None else blank.box.min() / 2
        wide = thresholds.VAST_REACH * ranges.contact[1]
        fits = 0 < wide < half_box
        vast = fits and np.median(sample.screened.frames.present) > thresholds.VAST
        felt = None if vast else _felt(draft, sample, blank, ranges)
        # A sample of all pairs may hold too few agents to show any force, and surely if it is vast.
        if felt is None and fits:
            sample = sample.within(wide, thresholds.STRETCH_LENGTH[0])
            blank = replace(blank, cutoff=wide)
            felt = _felt(draft, sample, blank, sampled_ranges(sample, blank.scheme))
        if felt is None:
            return None
        last, ends = felt
        # A sample may show only a body's hard core, and not the weak force around it.
        around = min(thresholds.REACH_MARGIN**2 * ranges.contact[0], half_box)
        reach = max(thresholds.REACH_MARGIN * last, around)
        if not (ends if blank.cutoff else reach <= half_box):
            return None
        reach = min(reach, blank.cutoff or np.inf)
        lead = np.inf if vast else _lead(draft, ranges, reach, favoured=bool(blank.cutoff))
        return Trial(lead, thresholds.CLEARLY_BETTER, lambda d: d.within(reach), {"reach": reach})


def _lead(draft: Draft, ranges: Ranges, reach: float, favoured: bool) -> float:
    """The standard errors by which a cutoff predicts better than all the pairs.

    One that is `favoured` need only not be clearly worse.
    """
    both = ranges, replace(ranges, cutoff=reach, _samples={})
    specs = {
        own.cutoff: coarse(replace(draft.blank, cutoff=own.cutoff), own, draft.settings)
        for own in (reversed(both) if favoured else both)
    }
    best, other = contest(draft.sample, specs, final=False)
    if not best.rule:
        return 0.0
    return np.inf if favoured else other.shortfall / other.standard_error


def _felt(
    draft: Draft, sample: Sample, blank: Specification, ranges: Ranges
) -> tuple[float, bool] | None:
    """The distance out to which a force shows, if one does, and whether there are pairs beyond."""
    if (edges := _shells(ranges)) is None:
        return None
    fields = with_propulsion(coarse_fields(blank, ranges), ranges, blank)
    # An alignment with everyone is nearly a drag, and would take over one that has a penalty.
    fields += [Features(["velocity"])] if blank.equation.sets_speed else []
    choices = {"environment": fields if draft.bases["environment"] else []}
    free = Spline(degree=1, knots=tuple(edges), penalty=0)
    for name, basis in (("energy", replace(free, represents="force")), ("alignment", free)):
        choices[name] = [basis] if draft.bases[name] else []
    pilot = fit_pilot(sample, with_terms(blank, ranges, choices, draft.settings.shared))
    felt = [k for k in range(len(edges)) if _p_beyond(pilot, k) < thresholds.CHECK_LEVEL]
    if not felt:
        return None
    last = min(felt[-1] + 1, len(edges) - 1)
    return float(edges[last]), last < len(edges) - 1


def _shells(ranges: Ranges) -> Floats | None:
    """Distances from the closest approach outward, each a fixed factor farther than the last."""
    nearest = ranges.under(1, ranges.body_size).values("distance")
    farthest = ranges.span("distance")[1, 0]
    closest, usual = np.quantile(nearest, [thresholds.TAIL, 0.5])
    if not 0 < usual < farthest:
        return None
    shift = max(usual / 2 - closest, 0)  # Agents may pass through each other.
    count = np.log((farthest + shift) / (closest + shift)) / np.log(thresholds.SHELL)
    return np.geomspace(closest + shift, farthest + shift, int(count) + 2) - shift


def _p_beyond(pilot: Pilot, first: int) -> float:
    """The p-value of all pair forces from one knot outward."""
    each = []
    for inference, slots in pilot.among(lambda slot: slot.pair):
        values, covariance = inference.moments(slots)
        far = np.arange(len(values)) % (len(values) // len(slots)) >= first
        each.append((values[far], covariance[np.ix_(far, far)]))
    return wald(each)
