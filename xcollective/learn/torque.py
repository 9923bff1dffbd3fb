"""The equation of a measured heading.

It is that of agents with a fixed speed whose velocity is the heading, so the same laws, sums and
solver serve it. Each heading is the instrument for the next turn, which its error does not enter.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Specification
from xcollective.learn.bases.ranges import sampled_ranges
from xcollective.learn.bases.resolve import with_histograms, with_terms
from xcollective.learn.covariates import covariate_of, with_covariates
from xcollective.learn.draft import Draft
from xcollective.learn.pilot import fit_pilot
from xcollective.learn.sample import Sample
from xcollective.model.parts.spin import Spin
from xcollective.numerics.arrays import dot
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.tracks.schema import HEADING


def has_headings(sample: Sample) -> bool:
    """Whether headings were measured, in a plane or in space."""
    return HEADING in sample.screened.frames.measured and sample.base.dimension > 1


def flipping_share(sample: Sample) -> float:
    """The share of steps in which a heading reverses, less that in which it turns sideways."""
    steps = sample.steps
    heading = sample.screened.frames.heading[steps.rows]
    cosine = dot(heading, np.roll(heading, -1, axis=0))[steps.linked]
    cosine = cosine[cosine != 0]
    return float((cosine < -0.7).sum() - (np.abs(cosine) < 0.7).sum()) / max(len(cosine), 1)


def torque_of(
    ds: xr.Dataset, draft: Draft, main: Specification
) -> tuple[Sample, Specification] | None:
    """The sample and the specification of the torque beside `main`; None without equations."""
    sample, old = draft.sample, main.scheme
    scheme = Scheme(2, "lagged", ("velocity",), lag=1, memory=1, turns=True, step=sample.step)
    scheme = replace(scheme, **old.screening, fences=old.fences, where=old.where)
    sample = replace(
        sample, screened=replace(sample.screened, frames=sample.screened.frames.turning())
    )
    if len(sample.equations(scheme).anchor) < thresholds.FEW_EQUATIONS:
        return None
    scheme = replace(scheme, lag=_lag(sample, scheme), delay=old.delay)
    ranges = replace(sampled_ranges(sample, scheme), arena=main.arena)
    paired = ["auto"] if any(slot.pair for slot in main.slots) else []
    own: list[Any] = [Spin(main.dimension)]
    bases = {"energy": paired, "alignment": paired, "environment": own}
    blank = replace(sample.base, scheme=scheme, fixed_speed=True, margin=thresholds.HUMP_MARGIN)
    spec = with_terms(blank, ranges, bases, draft.settings.shared)
    # At unit speed, the other forces of a wall only repeat these.
    slots = (s for s in spec.slots if getattr(s.part, "acts", "turn") in ("turn", "swerve"))
    spec = replace(spec, slots=tuple(slots))
    if names := draft.settings.varying(main.equation).get("torque"):
        each = [covariate_of(name, ds, draft.ranges.frames, main) for name in names]
        spec = with_covariates(
            fit_pilot(sample, spec), dict.fromkeys(("energy", "alignment"), each)
        )
    return sample, with_histograms(spec, ranges)


def _lag(sample: Sample, scheme: Scheme) -> int:
    """The frames after which turns are hardly more alike than they are much later.

    A random turn that lasts is in an instrument and in the next turn alike. One that does not fade
    is no random turn, but a steady rotation or a torque.
    """
    found = sample.equations(scheme)
    turn = np.zeros(found.frames.position.shape)
    turn[found.anchor] = found.target
    longest = max(sample.run_length // thresholds.RUN_PER_LAG, 3)
    lags = np.arange(2, min(longest, thresholds.LONGEST_WARM_UP) + 1)
    likeness = np.array([np.vdot(turn[lag:], turn[:-lag]) for lag in lags]) / (
        np.vdot(turn, turn) or 1
    )
    faded = likeness - likeness[-1] < thresholds.SLIGHT
    return 1 if faded[0] else int(lags[faded.argmax()])
