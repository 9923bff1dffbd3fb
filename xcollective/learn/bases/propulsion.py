"""Self-propulsion along a measured heading, which no other term can stand for."""

from dataclasses import replace
from typing import Any

import numpy as np

from xcollective.assemble.specification import Specification
from xcollective.learn.bases.ranges import Ranges
from xcollective.learn.sample import Sample
from xcollective.model.parts.propulsion import Propulsion
from xcollective.simulate.habits import persistence, turning_lag


def with_propulsion(
    bases: list[Any], ranges: Ranges, base: Specification, sample: Sample | None = None
) -> list[Any]:
    """The `bases` of an environment, with propulsion if it is needed. A pilot gives no `sample`."""
    needed = base.propelled if base.equation.inertial else ranges.headed(1)
    if not (bases and needed) or Propulsion in map(type, bases):
        return bases
    return [*bases, Propulsion(_persistence(sample)) if sample else Propulsion()]


def _persistence(sample: Sample) -> float:
    """The time in which the mean cosine between two headings of an agent falls by a factor e."""
    frames = sample.screened.frames
    parts = [(replace(frames, velocity=frames.heading), sample.steps)]
    lag = turning_lag(parts, sample.run_length)
    cosines = np.concatenate([persistence(*part, lag) for part in parts])
    kept = cosines[np.isfinite(cosines)]
    # Within the error of the mean, a cosine cannot be told from 0 or from 1.
    error = 1 / np.sqrt(len(kept) + 4)
    mean = np.clip(kept.sum() / max(len(kept), 1), error, 1 - error)
    return float(-lag * sample.step / np.log(mean))
