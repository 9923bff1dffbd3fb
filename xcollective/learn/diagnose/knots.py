"""Whether a spline that the user chose has the knots to follow its curve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import fit_pilot
from xcollective.model.decision import Decision, warned
from xcollective.model.parts.curves import KernelSpline
from xcollective.numerics.arrays import Floats
from xcollective.numerics.splines.splines import SplineSpace


def near_distances(draft: Draft) -> Floats:
    """Even steps from the closest approach to twice the usual distance of the nearest neighbour."""
    nearest = draft.ranges.under(1, draft.blank.body_size).values("distance")
    closest, usual = np.quantile(nearest, [10 * thresholds.RAREST, 0.5])
    return np.linspace(closest, 2 * usual - closest, 2 * thresholds.COARSE_KERNEL - 1)


def with_knots(part: KernelSpline, knots: Floats) -> KernelSpline:
    """A cubic spline whose knots are these, in place of those that lay among them."""
    edges, margin = part.space.edges, np.diff(knots).min() / 2
    knots = knots[(edges[0] + margin < knots) & (knots < edges[-1] - margin)]
    apart = np.abs(edges[:, None] - knots).min(axis=1, initial=np.inf) > margin
    return replace(part, space=SplineSpace(np.union1d(edges[apart], knots), 3))


def check_knots(draft: Draft) -> Iterator[Decision]:
    """A warning for each such kernel that finer knots change by much, and clearly for the better."""
    spec, sample = draft.spec, draft.sample
    splines = [s for s in spec.slots if isinstance(s.part, KernelSpline) and s.part.radial]
    own = [slot for slot in splines if "auto" not in draft.bases[slot.term]]
    if not own or len(sample.equations(spec.scheme).anchor) < thresholds.VIEW_EQUATIONS:
        return
    near, parts = near_distances(draft)[::2], {}
    for part in {slot.part for slot in own if isinstance(slot.part, KernelSpline)}:
        edges = part.space.edges
        finer = with_knots(part, (edges[1:] + edges[:-1]) / 2) if len(edges) > 2 else part
        parts[part] = replace(with_knots(finer, near) if np.ptp(near) else finer, penalty=None)
    before, after = draft.fit, fit_pilot(sample, spec.with_parts(parts), folds=thresholds.FEW_FOLDS)  # type: ignore[arg-type]
    both = zip(before.inferences, after.inferences, strict=True)
    lost = np.concatenate([np.zeros(1), *(old.held_out - new.held_out for old, new in both)])
    if not lost.sum() > thresholds.RULE_CLEAR * lost.std() * len(lost) ** 0.5:
        return
    state = {"distance": draft.ranges.values("distance")[:, 0]}
    whole = max(one.strength(slots) for one, slots in after.among(lambda slot: slot.pair))
    for old, new in zip(spec.slots, after.spec.slots, strict=True):
        for one, slots in after.among(lambda slot: slot is new and old in own):  # noqa: B023
            lever = state["distance"] if old.term == "energy" else 1.0
            was = lever * old.part.value(state, before.estimate(old))
            now = lever * new.part.value(state, after.estimate(new))
            # As a share of all pair forces: a term that is next to nothing may change by any.
            share = np.linalg.norm(now - was) * one.strength(slots)
            if (share := share / (np.linalg.norm(now) * whole or np.inf)) > 2 * thresholds.MATTERS:
                yield warned("knots", term=old.term, share=float(share))
