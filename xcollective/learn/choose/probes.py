"""Small fits in enough folds for a test or a held-out score, at a cost that crowds do not raise."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.blocks import sums_of
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.learn.choose.bases import with_terms
from xcollective.learn.choose.propulsion import with_propulsion
from xcollective.learn.choose.ranges import Ranges
from xcollective.learn.choose.sample import Survey
from xcollective.learn.settings import Settings
from xcollective.learn.solve.inference import Inference
from xcollective.learn.solve.problem import problems
from xcollective.learn.solve.solution import solve
from xcollective.model.bases import Spline
from xcollective.model.laws import LAWS, PairLaw
from xcollective.numerics.arrays import Bools, Ints, norm
from xcollective.numerics.tracks.derivatives import Derivatives


def coarse(
    base: Specification, ranges: Ranges, settings: Settings, environment: list[Any] | None = None
) -> Specification:
    """`base` with small splines for each term that was asked for, or with this `environment`."""
    if environment is None:
        moving = [Spline(thresholds.PILOT_SPEED, of="speed"), Spline(2, 1, of="velocity")]
        environment = [Spline(*thresholds.PILOT_POSITION[base.dimension], of="position")]
        environment += moving if base.scheme.order == 2 and not base.fixed_speed else []
    environment = with_propulsion(environment, ranges, base.scheme.order)
    choices = {name: environment if not law.pair else [] for name, law in LAWS.items()}
    for name, law in LAWS.items():
        if not settings.bases(name):
            choices[name] = []
        elif isinstance(law, PairLaw):
            choices[name] = [replace(law.basis or Spline(), size=thresholds.PROBE_KERNEL)]
    return with_terms(replace(base, histograms={}), ranges, choices, settings.shared)


def inferences(spec: Specification, folds: Sequence[Sums]) -> list[Inference]:
    """A quick solution of each problem in these sums."""
    return [Inference(solve(one, thresholds.PILOT_ROUNDS)) for one in problems(spec, folds)]


def probe_sums(survey: Survey, spec: Specification, share: float | None = None) -> Sequence[Sums]:
    """The sample's sums in about FOLDS folds, for a `share` of the agents; see `affordable`."""
    parts = survey.derivatives(spec.scheme)
    share = affordable(survey, spec) if share is None else share
    if survey.whole and share == 1:
        stretches = -(-thresholds.FOLDS // len(parts))
        pieces = [piece for part in parts for piece in _by_time(part, stretches)]
    else:
        groups = -(-thresholds.PROBE_FOLDS // len(parts))
        pieces = [piece for part in parts for piece in _by_agent(part, groups, share)]
    folds = np.array_split(np.arange(len(pieces)), min(thresholds.FOLDS, len(pieces)))
    return [reduce(operator.add, (sums_of(spec, pieces[k]) for k in fold)) for fold in folds]


def affordable(survey: Survey, spec: Specification) -> float:
    """The share of the sample's agents whose neighbours make PROBE_PAIRS pairs."""
    ranges = (spec.pairing.among(part.frames).ranges for part in survey.derivatives(spec.scheme))
    pairs = sum(int((high - low).sum()) for low, high, _ in ranges)
    return min(1.0, thresholds.PROBE_PAIRS / max(pairs, 1))


def _only(part: Derivatives, equations: Bools) -> Derivatives:
    return replace(part, anchor=part.anchor[equations], target=part.target[equations])


def _by_time(part: Derivatives, count: int) -> list[Derivatives]:
    """The equations of `count` stretches of frames."""
    frames, rank = np.unique(part.frames.frame[part.rows[part.anchor]], return_inverse=True)
    return [_only(part, rank * count // max(len(frames), 1) == own) for own in range(count)]


def _by_agent(part: Derivatives, groups: int, share: float) -> list[Derivatives]:
    """The equations of a `share` of the agents, in `groups`. All agents remain as neighbours."""
    if (groups, share) == (1, 1) or not len(part.anchor):
        return [part]
    rank = _shuffled_tracks(part)[part.frames.track[part.rows[part.anchor]]]
    kept = rank < max(share * (rank.max() + 1), groups)
    return [_only(part, kept & (rank % groups == group)) for group in range(groups)]


def _shuffled_tracks(part: Derivatives) -> Ints:
    """A random rank for each track, drawn by distance from the centre and so not by their order."""
    frames = part.frames
    distance = np.bincount(frames.track, norm(frames.position - frames.position.mean(axis=0)))
    seen, rank = np.unique(frames.track), np.zeros(len(distance), int)
    rank[seen[np.argsort(distance[seen])]] = np.random.default_rng(0).permutation(len(seen))
    return rank
