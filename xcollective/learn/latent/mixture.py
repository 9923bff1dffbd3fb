"""Kinds without labels, from the sums of each agent: a mixture, fitted by variational EM.

An agent's kind sets how it departs from the common model: in the shared columns, and in its
response to each kind of neighbour. So a kind shows both in how an agent moves and in how it moves
others. Departures are Gaussian, with a variance for each group of columns.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xcollective import thresholds
from xcollective.assemble.by_pair import PairDesign, PairSums
from xcollective.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Scores:
    """The `gram` (agent, part, width, width) and `score` (agent, part, width), at unit noise.

    `other` (agent, neighbours) is the place of each neighbour among the agents; one past the last
    for padding. `group` tells for each shared column, and then each shape, its prior variance.
    """

    identities: Ints
    gram: Floats
    score: Floats
    other: Ints
    shared: int
    group: Ints

    @classmethod
    def of(cls, sums: PairSums, design: PairDesign) -> "Scores":
        """Padded to one width, with columns scaled so that a coefficient of 1 is a whole force."""
        who = np.array(sorted(sums))
        shared = len(design.coefficients)
        shapes = design.shapes.shape[1]
        most = max(len(felt.others) for felt in sums.values())
        width = shared + shapes * most
        if 8 * len(who) * design.parts * width**2 > thresholds.MEMORY_LIMIT:
            raise MemoryError(
                f"Each of {len(who):,} agents meets up to {most:,} others, too many to classify. "
                "Give a cutoff=, or a shorter stretch of time."
            )
        gram = np.zeros((len(who), design.parts, width, width), np.float32)
        score = np.zeros((len(who), design.parts, width))
        other, tallies = np.full((len(who), most), len(who)), np.array([sums[k].tally for k in who])
        slope = tallies[:, 2].sum() / (tallies[:, 3].sum() or np.inf)
        for number, felt in enumerate(sums[k] for k in who):
            own, variance = felt.score.shape[1], felt.tally[1] / felt.tally[0] or 1.0
            gram[number, :, :own, :own] = felt.square * slope**2 / variance
            score[number, :, :own] = (
                felt.score.reshape(-1, design.parts, own).sum(axis=0) * slope / variance
            )
            met = who[number] // design.agents * design.agents + felt.others
            other[number, : len(met)] = np.where(
                np.isin(met, who), np.searchsorted(who, met), len(who)
            )
        sizes = np.einsum("apii->i", gram, dtype=float)
        sizes = np.r_[sizes[:shared], sizes[shared:].reshape(most, shapes).sum(axis=0)]
        scale = np.sqrt(sizes[shared] / np.where(sizes > 0, sizes, np.inf))
        scale = np.r_[scale[:shared], np.tile(scale[shared:], most)]
        gram *= np.outer(scale, scale)
        group = np.repeat([0, 1, 2, 3], [design.ALONE, shared - design.ALONE, 1, shapes - 1])
        return cls(who, gram, score * scale, other, shared, group)

    def within(self, parts: list[int]) -> "Scores":
        """That of some parts of the time together, with no axis for them."""
        gram: Any = sum(self.gram[:, k] for k in parts)
        return replace(self, gram=gram, score=self.score[:, parts].sum(axis=1))

    def gains(self, coefficients: Floats) -> Floats:
        """How far these (agent, width) departures raise each agent's log likelihood."""
        return ((self.score - _applied(self.gram, coefficients) / 2) * coefficients).sum(axis=1)


@dataclass(frozen=True)
class Mixture:
    """Each agent's `chances` of each kind, expected `departures`, and a bound on the evidence."""

    chances: Floats
    departures: Floats
    variances: Floats
    bound: float = -np.inf


def _applied(gram: Floats, vectors: Floats) -> Floats:
    return (gram @ vectors[..., None].astype(gram.dtype))[..., 0]


def fit_mixture(evidence: Scores, kinds: int) -> Mixture:
    """The best of several starts."""
    tried = []
    for labels in _starts(evidence, kinds):
        start = Mixture(
            np.eye(kinds)[labels], 0 * evidence.score, np.full(4, thresholds.PLAUSIBLE_SPREAD**2)
        )
        tried.append(_iterated(evidence, start, thresholds.FEW_ROUNDS))
    return _iterated(evidence, max(tried, key=lambda one: one.bound), thresholds.MOST_ROUNDS)


def _starts(evidence: Scores, kinds: int) -> list[Ints]:
    """Agents grouped by their own estimates: of what they give, of what they take, and of all."""
    from scipy.cluster.hierarchy import fcluster, linkage

    (count, most), shared = evidence.other.shape, evidence.shared
    if kinds == 1:
        return [np.zeros(count, int)]
    ridge = np.eye(evidence.score.shape[1] - shared) / thresholds.PLAUSIBLE_SPREAD**2
    own = np.linalg.solve(
        evidence.gram[:, shared:, shared:] + ridge, evidence.score[:, shared:, None]
    )
    own = own.reshape(count, most, -1)
    given = np.zeros((count + 1, own.shape[2]))
    np.add.at(given, evidence.other, own)
    values, vectors = np.linalg.eigh(evidence.gram[:, :shared, :shared].mean(axis=0, dtype=float))
    taken = (
        evidence.score[:, :shared]
        @ vectors
        / np.sqrt(np.abs(values) + 1 / thresholds.PLAUSIBLE_SPREAD**2)
    )
    starts = []
    for features in (given[:-1, :1], own.sum(axis=1)[:, :1], taken, given[:-1]):
        left, sizes, _ = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
        labels = fcluster(linkage((left * sizes)[:, : kinds - 1], "ward"), kinds, "maxclust") - 1
        starts.append(labels)
    return starts


def _iterated(evidence: Scores, found: Mixture, rounds: int) -> Mixture:
    for _ in range(rounds):
        last, found = found, _round(evidence, found)
        if (
            np.abs(found.chances - last.chances).max() < thresholds.ALIKE
            and abs(found.bound - last.bound) < thresholds.SAME_PEAK
        ):
            break
    return found


def _round(evidence: Scores, old: Mixture) -> Mixture:
    """The departures of each kind given the chances, and then half a step in the chances."""
    from scipy.special import softmax, xlogy

    (count, most), shared, kinds = evidence.other.shape, evidence.shared, old.chances.shape[1]
    shapes = len(evidence.group) - shared
    around = np.vstack([old.chances, old.chances.mean(axis=0)])[evidence.other]
    onto = np.zeros((count, shared + most * shapes, shared + kinds * shapes), evidence.gram.dtype)
    onto[:, :shared, :shared] = np.eye(shared)
    onto[:, shared:, shared:] = np.einsum("amk,pq->ampkq", around, np.eye(shapes)).reshape(
        count, most * shapes, -1
    )
    gram = 1.0 * (onto.mT @ evidence.gram @ onto).astype(float)
    score = _applied(onto.mT, evidence.score)
    group = np.r_[evidence.group[:shared], np.tile(evidence.group[shared:], kinds)]
    prior = old.variances[group]
    covariance = np.linalg.inv(np.tensordot(old.chances.T, gram, 1) + np.diag(1 / prior))
    means = _applied(covariance, old.chances.T @ score)
    freedom = np.bincount(group, (1 - np.diagonal(covariance, 0, 1, 2) / prior).sum(axis=0), 4)
    variances = (np.bincount(group, (means**2).sum(axis=0), 4) + 1e-6) / (freedom + 1e-3)
    departures = _applied(onto, old.chances @ means)
    taking = score @ means.T - np.einsum("ki,aij,kj->ak", means, gram, means, optimize=True) / 2
    # What each neighbour's equations gain if an agent is surely of each kind.
    expected = (old.chances @ means)[:, shared:].reshape(count, 1, kinds, shapes)
    change = expected - departures[:, shared:].reshape(count, most, 1, shapes)
    slope = (evidence.score - _applied(evidence.gram, departures))[:, shared:].reshape(
        count, most, 1, shapes
    )
    blocks = np.einsum(
        "ampmq->ampq", evidence.gram[:, shared:, shared:].reshape(count, most, shapes, most, shapes)
    )
    curvature = ((change @ blocks) * change).sum(axis=-1) / 2
    giving = np.zeros((count + 1, kinds))
    np.add.at(giving, evidence.other, (slope * change).sum(axis=-1) - curvature)
    shares = (old.chances.sum(axis=0) + 1) / (count + kinds)
    bound = (old.chances * (taking + np.log(shares)) - xlogy(old.chances, old.chances)).sum() - (
        around * curvature
    ).sum()
    bound += (np.linalg.slogdet(covariance / prior)[1].sum() - (means**2 / prior).sum()) / 2
    chances = softmax(taking + giving[:-1] + np.log(shares), axis=1)
    return Mixture((chances + old.chances) / 2, departures, variances, float(bound))
