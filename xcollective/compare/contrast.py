"""The difference of one term between two conditions, and how sure it is."""

from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.thresholds import BAND_DRAWS


@dataclass(frozen=True)
class TermEstimate:
    """One term in one condition.

    Attributes
    ----------
    coefficients : (m,) float
    jackknife : (m, units) float
        A root of their covariance, from leaving out each unit.
    bias : (m, k) float
        A root of the expected square of the penalty's bias, which no jackknife shows.
    block : (units,) int
    seen : bool array
        Which of the condition's units those are; by default all.
    """

    coefficients: Floats
    jackknife: Floats
    bias: Floats
    block: Ints
    seen: Bools | None = None

    def each(self) -> Floats:
        """Jackknife pseudo-values (units, m), whose mean is the estimate."""
        count = self.jackknife.shape[1]
        seen = np.ones(count, bool) if self.seen is None else self.seen
        values = np.tile(self.coefficients, (len(seen), 1))
        values[seen] += np.sqrt(count * (count - 1)) * self.jackknife.T
        return values


@dataclass(frozen=True)
class Contrast:
    """`other` against `reference`. With pairs, what both share within a block cancels."""

    reference: TermEstimate
    other: TermEstimate
    paired: bool

    def _spread(self, first: Floats, second: Floats) -> tuple[Floats, float]:
        """A root of the covariance of a difference of the two, and its degrees of freedom.

        `first` and `second` are their jackknife roots, after any linear map.
        """
        counts = np.array([first.shape[1], second.shape[1]])
        if counts.min() < 2:
            return first[:, :0], 0.0
        if not self.paired:  # Welch and Satterthwaite.
            variances = np.array([(first**2).sum(), (second**2).sum()]) + 1e-300
            shares = variances / variances.sum()
            return np.hstack([first, second]), float(1 / (shares**2 / (counts - 1)).sum())
        sizes = np.repeat(counts, counts)
        pseudo = np.hstack([first, second]) * np.sqrt(sizes * (sizes - 1))
        block = np.concatenate([self.reference.block, self.other.block])
        same = block == block[:, None]
        freedom = len(block) - len(np.unique(block)) - 1
        residuals = pseudo - pseudo @ (same / same.sum(axis=0))
        return residuals / sizes * np.sqrt(len(block) / max(freedom, 1)), float(freedom)

    def half_width(self, design: Floats, over: Floats, level: float) -> Floats:
        """Of a band at the rows of `design` that holds at all the rows of `over` at once.

        The largest standardised error over those rows is drawn from the Gaussian process with the
        estimated covariance. Student's t then allows for the few units behind that estimate.
        """
        from scipy.special import ndtr, stdtrit

        pair = (self.reference, self.other)
        freedom = self._spread(*(over @ one.jackknife for one in pair))[1]
        if freedom < 1:
            return np.full(len(design), np.nan)
        spread = self._spread(*(one.jackknife for one in pair))[0]
        bias = np.hstack([one.bias for one in pair])
        normal = _largest(over @ np.hstack([spread, bias]), level)
        student = stdtrit(freedom, ndtr(normal))
        return np.linalg.norm(design @ np.hstack([student * spread, normal * bias]), axis=1)

    def ratio(self, direction: Floats, level: float) -> tuple[float, float, float]:
        """Of the two strengths along `direction`, with Fieller's interval.

        All three are NaN if the reference's strength cannot be told from zero, or if a
        condition has a single unit.
        """
        from scipy.special import ndtri, stdtrit

        pair, quantile = (self.reference, self.other), (1 + level) / 2
        base, other = (float(direction @ one.coefficients) for one in pair)
        first, second = ((direction @ one.jackknife)[None] for one in pair)
        if not base or (freedom := self._spread(other / base * first, second)[1]) < 1:
            return np.nan, np.nan, np.nan
        # The variance of other − ρ·base is a quadratic in ρ, and so is the interval's condition.
        variances = [(self._spread(rho * first, second)[0] ** 2).sum() for rho in (-1, 0, 1)]
        margin = stdtrit(freedom, quantile) ** 2 * np.polyfit([-1, 0, 1], variances, 2)
        margin[[0, 2]] += [
            (ndtri(quantile) * np.linalg.norm(direction @ one.bias)) ** 2 for one in pair
        ]
        if margin[0] >= base**2:
            return np.nan, np.nan, np.nan
        low, high = np.sort(np.roots([base**2, -2 * base * other, other**2] - margin).real)
        return other / base, float(low), float(high)


def _largest(root: Floats, level: float) -> float:
    """The `level` quantile of the largest standardised value of a Gaussian vector."""
    sizes = np.linalg.norm(root, axis=1)
    root = root[sizes > 0] / sizes[sizes > 0, None] if sizes.any() else np.ones((1, 1))
    vectors, values, _ = np.linalg.svd(root, False)
    root = (vectors * values)[:, values > 1e-3 * values[0]]
    draws = root @ np.random.default_rng(0).standard_normal((root.shape[1], BAND_DRAWS))
    return float(np.quantile(np.abs(draws).max(axis=0), level))


def hedges_g(strength: Floats, other: Bools) -> float:
    """The difference of two groups' means in their pooled standard deviations, without bias."""
    groups, freedom = (strength[~other], strength[other]), len(strength) - 2
    squares = sum(len(group) * group.var() for group in groups)
    if freedom < 2 or not squares > 0:
        return np.nan
    difference = groups[1].mean() - groups[0].mean()
    return float(difference / np.sqrt(squares / freedom) * (1 - 3 / (4 * freedom - 1)))
