"""Whether the agents differ in how they act on each other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.assemble.by_pair import PairDesign, unlike
from xcollective.assemble.specification import setting
from xcollective.learn.draft import Draft
from xcollective.model.data import ModelData
from xcollective.model.decision import Decision
from xcollective.model.kernel import Kernel
from xcollective.model.laws import LAWS
from xcollective.model.terms import Environment
from xcollective.numerics.significance import z_score


def screen_agents(draft: Draft) -> Iterator[Decision]:
    """The test of ``influence`` that all are alike, on the sample and under the coarse forces."""
    noise, sample = draft.noise, draft.sample
    if (
        noise is None
        or not draft.paired
        or sample.base.kinds
        or (draft.crowded and not draft.blank.pairing.local)
    ):
        return
    spec, terms = noise.pilot.spec, {}
    # The pilot's view takes most of the time, and is mere noise unless the fit has one too.
    kept = [s for s in spec.slots if draft.accepted("view") or "view" not in s.part.evidence_for]
    for name in dict.fromkeys(slot.term for slot in kept):
        slots = [slot for slot in kept if slot.term == name]
        given = (
            name,
            tuple(slot.part for slot in slots),
            np.concatenate(list(map(noise.pilot.estimate, slots))),
        )
        terms[name] = (Kernel if LAWS[name].pair else Environment)(
            *given, spec.scheme.order, spec.dimension
        )
    model = ModelData(order=spec.scheme.order, terms=terms, **setting(spec))
    scheme = replace(spec.scheme, refines_delay=False, corrects_filter=False)
    design = PairDesign.alike(model, scheme, sample.source, {})
    p_value, spread = unlike(design.of(sample.equations(scheme)), len(design.coefficients))
    if np.isfinite(p_value):
        z, limit = z_score(p_value), z_score(thresholds.SIGNIFICANCE)
        outcome = "suggested" if z > limit and spread > 2 * thresholds.MATTERS else "rejected"
        yield Decision("agents differ", outcome, z, limit, {"spread": spread})
