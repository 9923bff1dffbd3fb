"""Telling bodies that bump into each other from animals that seek each other."""

import numpy as np

from xcollective.learn.bases.ranges import Ranges
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import Pilot
from xcollective.numerics.arrays import dot
from xcollective.numerics.significance import z_score
from xcollective.thresholds import CHECK_LEVEL, SLIGHT


def jostles(draft: Draft) -> bool:
    """Whether agents have inertia and random behaviour, and act by contact."""
    if not draft.blank.equation.sets_speed or draft.noise is None:
        return False
    return by_contact(draft.pilot, draft.ranges)


def by_contact(pilot: Pilot, ranges: Ranges) -> bool:
    """Whether a kernel surely repels, and hardly attracts in the farthest quarter of the pairs."""
    if not len(ranges.values("distance")):
        return False
    far = ranges.quantiles("distance", [0.75]).item()
    kernels = pilot.among(lambda slot: slot.term == "energy" and not slot.part.evidence_for)
    for inference, slots in kernels:
        for slot in slots:
            assert slot.part.spline is not None
            distance = np.linspace(*slot.part.spline[0].span)
            design = slot.part.design({"distance": distance}) * distance[:, None]
            coefficients, covariance = inference.moments(frozenset([slot]))
            force = design @ coefficients
            doubt = z_score(CHECK_LEVEL) * dot(design @ covariance, design) ** 0.5
            pull = (force - doubt)[distance > far].max(initial=0)
            if SLIGHT * (-force - doubt).max() > pull:
                return True
    return False
