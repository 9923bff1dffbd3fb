"""How sure a solution is: the jackknife, covariances, and tests of each term.

References
----------
Wahba (1983), Bayesian "confidence intervals" for the cross-validated smoothing spline.
JRSS B 45, 133-150.

Hemerik, Goeman and Finos (2020), Robust testing in generalized linear models by sign flipping
score contributions. JRSS B 82, 841-864.
"""

from functools import cached_property
from itertools import combinations
from statistics import NormalDist

import numpy as np

from xcollective import thresholds
from xcollective.assemble.specification import Slot
from xcollective.learn.solve.solution import Solution
from xcollective.model.terms import Uncertainty
from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.regression import Posterior, unexplained, upper

Owner = tuple[str, int | None, int | None]
#: A kernel or an environment, or any other set of slots.
Tested = Owner | frozenset[Slot]


class Inference:
    """Everything about a solution that needs its folds."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.problem = solution, solution.problem
        self.owners: list[Owner] = list(dict.fromkeys(s.owner for s in self.problem.columns))

    def slots_for(self, test: str) -> frozenset[Slot]:
        """The slots whose parts are evidence for something, such as ``"bearing"``."""
        return frozenset(slot for slot in self.problem.columns if test in slot.part.evidence_for)

    def columns(self, owner: Tested) -> Ints:
        """The coefficients of one kernel or environment."""
        return np.concatenate([c for s, c in self.problem.columns.items() if _among(s, owner)])

    def _coordinates(self, owner: Tested) -> Bools:
        owned = np.array([_among(slot, owner) for slot in self.problem.columns])
        return owned[self.solution.coordinates.slot]

    @cached_property
    def _refits(self) -> Floats:
        """The (folds, m) scaled coordinates, each solved without its fold."""
        from scipy.linalg import solve_triangular

        solution, (designs, targets) = self.solution, self.problem.equations
        posterior = solution.posterior
        refits = np.tile(posterior.mean, (len(designs), 1))
        active = np.linalg.norm(solution.design, axis=0) * posterior.spread > thresholds.ACTIVE
        if len(designs) < 2 or not active.any():
            return refits
        transform = (solution.coordinates.transform * posterior.spread)[:, active]
        whole = (solution.design * posterior.spread)[:, active]
        residuals = (targets - designs @ solution.coefficients) / solution.deviation
        prior = np.column_stack([np.eye(active.sum()), -posterior.mean[active]])
        for fold, design in enumerate(designs):
            kept = whole - design @ transform / solution.deviation[:, None]
            rows = np.column_stack([kept, residuals.sum(axis=0) - residuals[fold]])
            factor = upper(np.vstack([rows / (1 - self.problem.weights[fold]), prior]))
            size = active.sum()
            refits[fold, active] += solve_triangular(factor[:size, :size], factor[:size, -1])
        return refits

    @cached_property
    def held_out(self) -> Floats:
        """Each fold's residual sum of squares under a fit to the others."""
        return self._held_out(None)

    def gain(self, owner: Tested) -> float:
        """How much the held-out sum of squares rises without one term."""
        return float((self._held_out(owner) - self.held_out).sum())

    def _held_out(self, without: Tested | None) -> Floats:
        if len(self.problem.folds) < 2:
            return np.full(len(self.problem.folds), np.nan)
        refits = self._refits
        if without is not None:
            from scipy.linalg import qr_multiply, solve_triangular

            factor, dropped = self.solution.posterior.factor, self._coordinates(without)
            lost, refits = refits[:, dropped] @ factor[:, dropped].T, refits * ~dropped
            if not dropped.all():
                rotated, rest = qr_multiply(factor[:, ~dropped], lost)
                refits[:, ~dropped] += solve_triangular(rest, rotated.T).T
        coefficients = self.solution.coefficients_of(refits)
        if without is not None:
            coefficients[:, self.columns(without)] = 0
        return self.problem.held_out(coefficients)

    @cached_property
    def _jackknife(self) -> Floats:
        """A root of (K − 1) / K · Σ (θ_k − θ̄)(θ_k − θ̄)ᵀ, over the K refits."""
        count, refits = len(self._refits), self.solution.coefficients_of(self._refits)
        return (refits - refits.mean(axis=0)).T * np.sqrt((count - 1) / count)

    def _roots(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """Roots of the two shares of a posterior's covariance: from noise, and from the prior.

        With V = (XᵀX + Λ⁻¹)⁻¹ they are V XᵀX V and V Λ⁻¹ V. The second is the expected square of
        the penalty's bias, and their sum V gives Wahba's intervals.
        """
        root = (self.solution.coordinates.transform * posterior.spread) @ posterior.root
        return root @ (
            (self.solution.design * posterior.spread) @ posterior.root
        ).T, root @ posterior.root.T

    def moments(self, tested: Tested) -> tuple[Floats, Floats]:
        """The coefficients of some slots, and their posterior covariance."""
        solution, own = self.solution, self.columns(tested)
        root = (
            solution.coordinates.transform[own] * solution.posterior.spread
        ) @ solution.posterior.root
        return solution.coefficients[own], root @ root.T

    @cached_property
    def noise(self) -> Floats:
        """What the jackknife would give if the noise were the same everywhere."""
        return self._roots(self.solution.posterior)[0]

    @cached_property
    def errors(self) -> tuple[Floats, Floats]:
        """Roots of the mean squared error under the conservative prior: noise, and bias."""
        solution, conservative = self.solution, self.solution.conservative
        noise, bias = self._roots(conservative)
        other = (
            solution.coordinates.transform @ (conservative.spread * conservative.mean)
            + self.problem.fixed
        )
        return noise, np.column_stack([bias, other - solution.coefficients])

    def _squares(self, columns: Ints, factor: Floats) -> float:
        """The summed square, over the data, of the forces that a factor's columns stand for."""
        rows = factor[columns]
        return float(((self.problem.gram[np.ix_(columns, columns)] @ rows) * rows).sum())

    def uncertainty(self, owner: Owner) -> Uncertainty:
        """The covariance of one term, in the compact form that is stored.

        The pooled covariance is c² · noise + bias + δδᵀ. Here δ is how far the conservative prior
        moves the estimate, and c matches the noise to the jackknife, averaged over the data.
        """
        from scipy.special import stdtrit

        columns, count = self.columns(owner), len(self.problem.folds)
        (noise, bias), jackknife, level = self.errors, self._jackknife, 1.0
        if count > 1:
            # The folds' spread is itself an estimate: Student's t allows for that.
            jackknife = jackknife * stdtrit(count - 1, 0.975) / NormalDist().inv_cdf(0.975)
        if count >= thresholds.TEST_FOLDS and (expected := self._squares(columns, self.noise)) > 0:
            level = np.sqrt(max(self._squares(columns, self._jackknife), 0) / expected)
            level = level if self.freedom(owner) > thresholds.SHRUNK else max(level, 1.0)
        pooled = np.hstack([level * noise[columns], bias[columns]])
        penalised = not self.solution.coordinates.flat[self._coordinates(owner)].any()
        most = thresholds.STORED_COVARIANCE // len(columns) if penalised else len(columns)
        pooled = _truncated(pooled, np.diag(self.problem.gram)[columns], most)
        return Uncertainty(*(single(f) for f in (pooled, jackknife[columns])))

    def strength(self, owner: Tested) -> float:
        """The term's root mean square, as a share of that of the derivative."""
        squares = self._squares(self.columns(owner), self.solution.coefficients[:, None])
        return float(np.sqrt(max(squares, 0) / (self.problem.signal or np.inf)))

    def freedom(self, owner: Tested) -> float:
        """The term's effective number of coefficients."""
        return float(self.solution.posterior.freedom[self._coordinates(owner)].sum())

    def p_value(self, owner: Tested) -> float:
        """A score test that the term is zero, calibrated by flipping the signs of folds.

        The other terms are fitted without it. What they leave is projected on the term's
        smoothest shapes, which are chosen before looking at the derivative. With u_f the
        projection in fold f, the statistic is |Σ u_f|². Its null distribution is that of
        |Σ ±u_f + b|², where b is drawn from the error that penalties leave in the other terms.
        """
        solution, priors = self.solution, self.solution.coordinates
        tested, (designs, targets) = self._coordinates(owner), self.problem.equations
        if len(designs) < thresholds.TEST_FOLDS:
            return np.nan
        spread = solution.conservative.spread
        others = (solution.design * spread)[:, ~tested]
        rows, count = others.shape
        sizes = np.sqrt(priors.flat + priors.profiles.shapes.sum(axis=0) + priors.given)
        # A function that is given, or fitted already, is part of the term under test.
        given = np.isin(np.arange(self.problem.size), self.columns(owner)) & self.problem.fixed
        force = designs.sum(axis=0) @ given / solution.deviation
        target = solution.target + force
        shapes = np.column_stack([(solution.design * sizes)[:, tested], force, target])
        left = unexplained(np.vstack([others, np.eye(count)]), np.pad(shapes, ((0, count), (0, 0))))
        shapes, sizes, _ = np.linalg.svd(left[:, :-1], False)
        if not (
            kept := min(thresholds.TEST_SHAPES, int((sizes > 1e-7 * sizes.max(initial=0)).sum()))
        ):
            return np.nan
        shapes = shapes[:, :kept] / np.sqrt(1 + np.arange(kept) / thresholds.TEST_TAPER)
        # The lower rows are the prior's: what they leave is minus the other terms' coordinates.
        null = np.zeros(len(tested))
        null[~tested] = -spread[~tested] * left[rows:, -1]
        coefficients = priors.transform @ null + (self.problem.fixed & ~given)
        scores = (targets - designs @ coefficients) / solution.deviation @ shapes[:rows]
        if np.count_nonzero(np.abs(scores).sum(axis=1)) < thresholds.TEST_FOLDS:
            return np.nan
        random, flips = np.random.default_rng(0), thresholds.TEST_FLIPS
        draws = random.choice([-1.0, 1.0], (flips, len(scores))) @ scores
        bias = np.linalg.cholesky(shapes[rows:].T @ shapes[rows:] + 1e-12 * np.eye(kept))
        draws += random.standard_normal((flips, kept)) @ bias.T
        observed = ((target @ shapes[:rows]) ** 2).sum()
        return float((1 + ((draws**2).sum(axis=1) >= observed).sum()) / (flips + 1))

    def confounded(self) -> list[tuple[Owner, Owner]]:
        """Pairs of terms whose sum is well determined while each alone is not."""
        factor, pairs = np.hstack(self.errors), []
        alone = {owner: self._squares(self.columns(owner), factor) for owner in self.owners}
        for first, second in combinations(self.owners, 2):
            a, b = self.columns(first), self.columns(second)
            shared = float(((self.problem.gram[np.ix_(a, b)] @ factor[b]) * factor[a]).sum())
            apart = min(alone[first], alone[second])
            together = alone[first] + alone[second] + 2 * shared
            size = max(self.strength(first), self.strength(second)) ** 2 * self.problem.signal
            doubtful = max(thresholds.CONFOUNDED * together, thresholds.DOUBTFUL**2 * size)
            if apart > doubtful and together < thresholds.UNKNOWN**2 * size:
                pairs.append((first, second))
        return pairs


def _among(slot: Slot, tested: Tested) -> bool:
    return slot in tested if isinstance(tested, frozenset) else slot.owner == tested


def _truncated(factor: Floats, weight: Floats, most: int) -> Floats:
    """A root of nearly the same covariance with at most `most` columns.

    Directions are ranked by the variance that they add where the data are.
    """
    scale = np.sqrt(weight + 1e-2 * weight.mean() + 1e-300)[:, None]
    scaled = factor * scale
    if most >= min(factor.shape):
        return upper(scaled.T).T / scale
    from scipy.linalg import eigh

    unit, size = np.linalg.norm(scaled) or 1.0, len(scaled)
    shares, vectors = eigh(
        (scaled / unit) @ (scaled / unit).T, subset_by_index=(size - most, size - 1)
    )
    shares = np.maximum(shares, 0) / (shares.sum() or 1.0)
    return (unit * vectors * np.sqrt(shares) / scale)[:, ::-1]


def single(factor: Floats) -> Floats:
    """Half the bytes, where single precision can hold the values."""
    largest = np.abs(factor).max(initial=0)
    return factor.astype(np.float32) if largest == 0 or 1e-25 < largest < 1e25 else factor
