"""Tests that shuffle the conditions among whole replicates.

They are exact whatever the replicates' distribution, since each one's estimate is made without
regard to its condition.

References
----------
Box (1954), Some theorems on quadratic forms applied in the study of analysis of variance problems.
Annals of Mathematical Statistics 25, 290-302.

Brown and Forsythe (1974), The small sample behavior of some statistics which test the equality
of several means. Technometrics 16, 129-132.

Westfall and Young (1993), Resampling-Based Multiple Testing. Wiley.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import factorial, prod

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.thresholds import PERMUTATIONS


@dataclass(frozen=True)
class Tests:
    """For each term its p-value `alone` and `adjusted` for the others; and the `least` possible."""

    alone: Floats
    adjusted: Floats
    least: float


def permutation_tests(
    products: Sequence[Sequence[Floats]], condition: Ints, block: Ints, seed: int | None
) -> Tests:
    """Test each term, given one or more kinds of (units, units) inner product of its estimates.

    Each gives the variance between conditions over that within them, and a term's statistic is
    the most surprising of those. The adjustment is Westfall and Young's step-down by the largest.
    """
    condition = np.unique(condition, return_inverse=True)[1]
    shuffles = _shuffles(condition, block, seed)
    same = block == block[:, None]
    centring = np.eye(len(block)) - same / same.sum(axis=1)
    freedom = len(block) - len(np.unique(block))
    score = np.array(
        [
            np.max([_standardised(centring @ one @ centring, shuffles, freedom) for one in term], 0)
            for term in products
        ]
    )
    observed = score[:, :1] - 1e-6
    order = np.argsort(observed[:, 0], kind="stable")
    largest = np.maximum.accumulate(score[order], axis=0)
    adjusted = np.empty(len(products))
    adjusted[order] = np.maximum.accumulate((largest >= observed[order]).mean(axis=1)[::-1])[::-1]
    # Swapping two conditions of equal size gives the same statistic.
    sizes = [
        tuple(np.bincount(block[condition == c], minlength=block.max() + 1)) for c in set(condition)
    ]
    ties = prod(factorial(sizes.count(size)) for size in set(sizes))
    least = max(ties / _count(condition, block), 1 / len(shuffles))
    return Tests((score >= observed).mean(axis=1), adjusted, least)


def _standardised(products: Floats, shuffles: Ints, freedom: int) -> Floats:
    """For each shuffle, −log of a rough p-value, which only puts all statistics on one scale.

    A ratio summed over many independent directions varies less than that of a single number, and
    would seldom be the largest. Box's count of those directions allows for that.
    """
    from scipy.special import fdtrc

    if not (total := np.trace(products)) > 0:
        return np.zeros(len(shuffles))
    directions, between = 1 / ((products / total) ** 2).sum(), shuffles.max()
    ratios = np.maximum(_ratios(products, shuffles), 0)
    tail = fdtrc(directions * between, directions * max(freedom - between, 1), ratios)
    return -np.log(np.maximum(tail, 1e-300))


def _ratios(products: Floats, shuffles: Ints) -> Floats:
    """Brown and Forsythe's F for each shuffle, which allows for unequal variances."""
    between, within = np.zeros((2, len(shuffles)))
    for condition in range(shuffles.max() + 1):
        members = 1.0 * (shuffles == condition)
        count = members[0].sum()
        explained = ((members @ products) * members).sum(axis=1) / count
        variance = (members @ np.diag(products) - explained) / max(count - 1, 1)
        between, within = between + explained, within + (1 - count / len(products)) * variance
    return between / np.maximum(within, 1e-12 * np.trace(products) + 1e-300)


def _count(condition: Ints, block: Ints) -> int:
    """The number of ways to assign the conditions within the blocks."""
    counts = [np.bincount(condition[block == one]).tolist() for one in np.unique(block)]
    return prod(factorial(sum(own)) // prod(map(factorial, own)) for own in counts)


def _shuffles(condition: Ints, block: Ints, seed: int | None) -> Ints:
    """The true assignment, and then all the others, or random ones if there are too many."""
    blocks = [np.flatnonzero(block == one) for one in np.unique(block)]
    if (count := _count(condition, block)) <= PERMUTATIONS:
        every = product(*(list(_orders(tuple(condition[rows]))) for rows in blocks))
        shuffles = np.empty((count, len(condition)), dtype=int)
        shuffles[:, np.concatenate(blocks)] = [sum(orders, ()) for orders in every]
        return shuffles
    random, shuffles = np.random.default_rng(seed), np.tile(condition, (PERMUTATIONS, 1))
    for rows in blocks:
        shuffles[1:, rows] = random.permuted(shuffles[1:, rows], axis=1)
    return shuffles


def _orders(items: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Each distinct order of the items, their own first."""
    if not items:
        yield ()
    for head in dict.fromkeys(items):
        place = items.index(head)
        yield from ((head, *rest) for rest in _orders(items[:place] + items[place + 1 :]))
