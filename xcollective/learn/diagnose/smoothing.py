"""Randomly forced agents whose past and future have been mixed by a smoother or a difference."""

import numpy as np
import xarray as xr

from xcollective.learn.draft import Draft
from xcollective.model.decision import Decision, warned


def check_smoothing(ds: xr.Dataset, draft: Draft) -> Decision | None:
    """What is known to have mixed them. The self-check finds a smoothing that left no record."""
    sample, scheme, choice = draft.sample, draft.blank.scheme, draft.choice
    if len(sample.measured) >= scheme.order or scheme.gliding:
        return None
    smoothed, inertial = "smoothed_by" in ds["position"].attrs, draft.blank.equation.inertial
    if not smoothed and draft.forced:
        alike = sample.roughness.persistence if inertial and draft.noise is None else 0
        return warned("persistent", frames=alike + 1) if alike > 1 else None
    if not smoothed and draft.settings.method == "auto":
        return None
    if choice.forced(scheme.order) and np.isfinite(choice.remainder(scheme.order).share):
        return warned("two-sided", smoothed=smoothed, method=scheme.method, inertial=inertial)
    return None
