"""Linear regression with Gaussian priors whose strengths maximise the marginal likelihood.

Everything here has unit noise: target = design @ β + N(0, I). Solutions come from orthogonal
factors, since with exact derivatives the signal is up to 10¹⁰ times the noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints

#: The price of a degree of freedom, where plain marginal likelihood has 1. With many strengths
#: some would otherwise be raised by chance, each adding noise to the curves.
PARSIMONY = 1.15
#: Profiles are scaled so that a strength of 1 explains the data; far more is never needed.
STRONGEST = 1e4
USUAL, ROUGH, RARE, SUSPECT = range(4)
#: The fall in deviance for which a profile of each tier is admitted. Fine detail in velocity is
#: SUSPECT: its instruments are weak, and their bias looks like evidence.
GAIN = np.array([0.0, 0.0, 6.0, 12.0])


@dataclass(frozen=True)
class Posterior:
    """The solution for priors of standard deviation `spread`, in coordinates β / spread.

    `factor` is the triangle R with RᵀR the posterior precision, and `mean` solves
    R @ mean = `rotated`. `misfit` is the minimised sum of squares, prior included.
    """

    spread: Floats
    factor: Floats
    rotated: Floats
    misfit: float

    @cached_property
    def root(self) -> Floats:
        """R⁻¹, a root of the posterior covariance."""
        return _inverse(self.factor)

    @cached_property
    def mean(self) -> Floats:
        """The posterior mean."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor, self.rotated, check_finite=False)

    @property
    def freedom(self) -> Floats:
        """How far the data, and not the prior, determine each coordinate: from 0 to 1."""
        return np.clip(1 - np.einsum("ij,ij->i", self.root, self.root), 0, 1)

    @property
    def deviance(self) -> float:
        """−2 log of the marginal likelihood, up to a constant."""
        return _deviance(self.misfit, self.factor)


def upper(matrix: Floats) -> Floats:
    """The R of a QR factorisation."""
    from scipy.linalg.lapack import dgeqrt  # Twice as fast as NumPy's at these sizes.

    size = min(matrix.shape)
    return np.triu((dgeqrt(min(size, 32), matrix)[0] if size else matrix)[:size])


def unexplained(design: Floats, targets: Floats) -> Floats:
    """What least squares on a tall `design` of full rank leaves of each column of `targets`."""
    from scipy.linalg.lapack import dgemqrt, dgeqrt

    if not (size := design.shape[1]):
        return targets
    reflectors, blocks, _ = dgeqrt(min(size, 32), design)
    rotated = dgemqrt(reflectors, blocks, targets, "L", "T")[0]
    rotated[:size] = 0
    return dgemqrt(reflectors, blocks, rotated, "L", "N")[0]


def _inverse(factor: Floats) -> Floats:
    """Of an upper triangle, by halves: OpenBLAS multiplies much faster than it inverts."""
    from scipy.linalg.blas import dtrmm
    from scipy.linalg.lapack import dtrtri

    if (half := len(factor) // 2) < 64:
        return dtrtri(factor)[0]
    first, last = _inverse(factor[:half, :half]), _inverse(factor[half:, half:])
    out = np.zeros(factor.shape, order="F")
    out[:half, :half], out[half:, half:] = first, last
    out[:half, half:] = dtrmm(1.0, last, dtrmm(-1.0, first, factor[:half, half:]), 1, overwrite_b=1)
    return out


def least_residual(gram: Floats) -> float:
    """The least sum of squares that any coefficients leave, from [design, target]ᵀ[the same]."""
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpstrf

    seen = np.flatnonzero(np.diag(gram)[:-1] > 0)
    if not len(seen):
        return float(gram[-1, -1])
    scale = np.diag(gram)[seen] ** -0.5
    factor, order, rank, _ = dpstrf(gram[np.ix_(seen, seen)] * np.outer(scale, scale))
    right = (gram[seen, -1] * scale)[order[:rank] - 1]
    explained = solve_triangular(factor[:rank, :rank], right, "T", check_finite=False)
    return float(gram[-1, -1] - explained @ explained)


def triangle(design: Floats, target: Floats) -> Floats:
    """The square triangular factor of [design, target], which holds all that they say."""
    size = design.shape[1] + 1
    factor = upper(np.column_stack([design, target]))
    return np.asfortranarray(np.pad(factor, ((0, size - len(factor)), (0, 0))))


def posterior(data: Floats, spread: Floats) -> Posterior:
    """Solve the regression whose `triangle` is `data`."""
    from scipy.linalg.lapack import dtpqrt

    size = len(data)
    prior = np.eye(size, order="F")
    prior[-1, -1] = 0
    joined = dtpqrt(size, min(size, 16), prior, data * np.append(spread, 1.0), 1, 1)[0]
    factor = np.asfortranarray(joined[:-1, :-1])
    return Posterior(spread, factor, joined[:-1, -1], float(joined[-1, -1] ** 2))


@dataclass(frozen=True)
class _Likelihood:
    """What a search needs of a `Posterior`."""

    deviance: float
    mean: Floats
    freedom: Floats


def _likelihood(data: Floats, spread: Floats) -> Posterior | _Likelihood:
    """Work among the equations if they are far fewer than the coordinates, as instruments are."""
    from scipy.linalg import solve_triangular

    rows = 1 + np.flatnonzero(data.any(axis=1)).max(initial=0)
    if 2 * rows > len(spread):
        return posterior(data, spread)
    scaled = data[:rows] * np.append(spread, 1.0)
    factor = upper(np.vstack([scaled[:, :-1].T, np.eye(rows)]))
    whitened = solve_triangular(factor, scaled, "T", check_finite=False)
    design, target = whitened[:, :-1], whitened[:, -1]
    deviance = _deviance(target @ target, factor)
    return _Likelihood(deviance, target @ design, np.minimum((design**2).sum(axis=0), 1))


def _deviance(misfit: float, factor: Floats) -> float:
    return float(misfit + 2 * PARSIMONY * np.log(np.abs(np.diag(factor))).sum())


@dataclass(frozen=True)
class Profiles:
    """Patterns (strengths, m) of prior variance, each with its tier and the term that it is of."""

    shapes: Floats
    tier: Ints
    term: Ints


def best_strengths(
    data: Floats, profiles: Profiles, fixed: Floats, start: Floats | None, rounds: int
) -> Floats:
    """The strengths at which the variances ``fixed + strengths @ shapes`` are most likely.

    The likelihood has several peaks where a simple law and a rough curve explain the same data.
    Without a `start` it is climbed with the USUAL profiles ahead of the ROUGH ones, and then
    from all at once. A term keeps its RARE and SUSPECT profiles only if they earn their GAIN.
    """
    least = np.minimum(1e-7 / (profiles.shapes @ (data[:, :-1] ** 2).sum(axis=0)), 1.0)
    usual, rare = profiles.tier == USUAL, profiles.tier >= RARE

    def climb(start: Floats, barred: Bools) -> tuple[Floats, float]:
        bounds = least, np.where(barred, least, STRONGEST)
        return _climb(data, profiles.shapes, fixed, start, bounds, rounds)

    if start is not None:
        return climb(start, rare & (start < 1e3 * least))[0]
    plain, lowest = climb(np.where(usual, 1.0, 1e4 * least), rare)
    best, deviance = climb(np.ones(len(least)), np.zeros(len(least), dtype=bool))
    if deviance > lowest - 0.5:
        return plain
    barred = rare & (best < 1e3 * least)
    for term in np.unique(profiles.term[rare & ~barred]):
        own = profiles.term == term
        simpler, cost = climb(np.where(own, plain, best), barred | (own & rare))
        if cost < deviance + GAIN[profiles.tier[own & ~barred]].max():
            best, deviance, barred = simpler, cost, barred | (own & rare)
    return best if deviance < lowest - GAIN[profiles.tier[~barred]].max(initial=0) else plain


def _climb(
    data: Floats,
    profiles: Floats,
    fixed: Floats,
    start: Floats,
    bounds: tuple[Floats, Floats],
    rounds: int,
) -> tuple[Floats, float]:
    """The nearest peak and its deviance, by MacKay's fixed point.

    Each strength is multiplied by the ratio of the squared score that its coordinates have to
    that which they should have. Steps grow while they keep their direction.
    """
    strengths, pace, last = np.clip(start, *bounds), np.ones(len(start)), 0 * start
    best, lowest = strengths, np.inf
    for _ in range(rounds if len(start) else 0):
        variance = fixed + strengths @ profiles
        found = _likelihood(data, np.sqrt(variance))
        if found.deviance > lowest + 1e-6:
            if (pace <= 0.25).all():
                break
            pace = np.minimum(pace, 2) / 2
        else:
            settled = lowest - found.deviance < 2e-3
            best, lowest = strengths, found.deviance
            seen, expected = (profiles @ (v / variance) for v in (found.mean**2, found.freedom))
            step = np.clip(np.log(seen + 1e-300) - np.log(PARSIMONY * expected + 1e-300), -12, 4)
            step[bounds[0] == bounds[1]] = 0
            if settled and step.max() < 0.1:
                break
            pace, last = np.where(step * last > 0, np.minimum(1.5 * pace, 6), 1.0), step
        strengths = np.clip(best * np.exp(np.clip(pace * last, -12, 6)), *bounds)
    return best, lowest


def strength_errors(found: Posterior, profiles: Floats) -> Floats:
    """The standard error of each strength, from its Fisher information."""
    learned = np.eye(len(found.root)) - found.root @ found.root.T
    shares = profiles / found.spread**2
    return np.sqrt(2 / (np.einsum("gi,gi->g", shares @ learned**2, shares) + 1e-300))
