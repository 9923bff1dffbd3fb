"""Whether a spline that the user chose has the knots to follow its curve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.bases.knots import with_knots
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import fit_pilot
from xcollective.model.decision import Decision, warned
from xcollective.model.parts.curves import KernelSpline
from xcollective.numerics.splines.splines import SplineSpace


def check_knots(draft: Draft) -> Iterator[Decision]:
    """A warning for each such kernel that finer knots change much, and clearly improve."""
    spec, sample = draft.spec, draft.sample
    splines = [s for s in spec.slots if isinstance(s.part, KernelSpline) and s.part.radial]
    own = [slot for slot in splines if "auto" not in draft.bases[slot.term]]
    if not own or len(sample.equations(spec.scheme).anchor) < thresholds.VIEW_EQUATIONS:
        return
    (closest, usual), parts = draft.ranges.contact, {}
    near = np.linspace(closest, 2 * usual - closest, thresholds.COARSE_KERNEL)
    for part in {slot.part for slot in own if isinstance(slot.part, KernelSpline)}:
        edges = part.space.edges
        edges = with_knots(np.union1d(edges, (edges[1:] + edges[:-1]) / 2), near)
        parts[part] = replace(part, space=SplineSpace(edges, 3), penalty=None)
    before = draft.fit
    after = fit_pilot(sample, spec.with_parts(parts), folds=len(before.folds))  # type: ignore[arg-type]
    both = zip(before.inferences, after.inferences, strict=True)
    lost = np.concatenate([np.zeros(1), *(old.held_out - new.held_out for old, new in both)])
    if not lost.sum() > thresholds.CLEARLY_BETTER * lost.std() * len(lost) ** 0.5:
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
