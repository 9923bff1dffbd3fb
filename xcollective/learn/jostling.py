"""Telling bodies that bump into each other from animals that seek each other."""

import numpy as np

from xcollective.learn.draft import Draft
from xcollective.numerics.significance import z_score
from xcollective.thresholds import CHECK_LEVEL


def jostles(draft: Draft) -> bool:
    """Whether agents have inertia, and a kernel's strongest certain force is a repulsion."""
    if not draft.blank.equation.sets_speed or draft.noise is None:
        return False
    kernels = draft.pilot.among(lambda slot: slot.term == "energy" and not slot.part.evidence_for)
    for inference, slots in kernels:
        for slot in slots:
            assert slot.part.spline is not None
            distance = slot.part.spline[0].edges
            design = slot.part.design({"distance": distance}) * distance[:, None]
            coefficients, covariance = inference.moments(frozenset([slot]))
            force, error = (
                design @ coefficients,
                ((design @ covariance) * design).sum(axis=1) ** 0.5,
            )
            certain = np.abs(force) - z_score(CHECK_LEVEL) * error
            if certain.max() > 0 > force[certain.argmax()]:
                return True
    return False
