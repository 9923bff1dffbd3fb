"""Linear regression with Gaussian priors: the posterior, and the marginal likelihood.

Everything here has unit noise: y = Xβ + N(0, I), with β ~ N(0, Λ) and Λ diagonal. Then::

    mean       (XᵀX + Λ⁻¹)⁻¹ Xᵀy
    deviance   yᵀ(I + XΛXᵀ)⁻¹y + PARSIMONY · log det(I + XΛXᵀ)

Solutions come from orthogonal factors, since with exact derivatives the signal is up to 10¹⁰
times the noise. Only the search for penalties takes a shorter way, where that is safe.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.thresholds import PARSIMONY

#: Normal equations lose this factor of precision at most; beyond it orthogonal factors are used.
_CONDITION = 1e7
#: Coordinates are faint if together they hold less information than this, which is then also the
#: relative error of taking them to first order. That saves time from _MANY of them.
_FAINT, _MANY = 1e-5, 32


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
    return float(gram[-1, -1] - explained(gram[:-1, :-1], gram[:-1, -1:])[0])


def explained(gram: Floats, products: Floats) -> Floats:
    """The sum of squares that a design explains of each target, from its `products` with them."""
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpstrf

    seen = np.flatnonzero(np.diag(gram) > 0)
    if not len(seen):
        return np.zeros(products.shape[1])
    scale = np.diag(gram)[seen] ** -0.5
    factor, order, rank, _ = dpstrf(gram[np.ix_(seen, seen)] * np.outer(scale, scale))
    right = (products[seen] * scale[:, None])[order[:rank] - 1]
    return (solve_triangular(factor[:rank, :rank], right, "T", check_finite=False) ** 2).sum(axis=0)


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
class Likelihood:
    """What a search needs of a `Posterior`."""

    deviance: float
    mean: Floats
    freedom: Floats


def likelihood(data: Floats) -> Callable[[Floats], Posterior | Likelihood]:
    """The marginal likelihood as a function of the prior's spread, by the cheapest route.

    It works among the equations if they are far fewer than the coordinates, as instruments can
    be, and by Cholesky's factor where the data are noisy enough to keep that precise.
    """
    rows = 1 + np.flatnonzero(data.any(axis=1)).max(initial=0)
    gram = data[:rows].T @ data[:rows]

    def at(spread: Floats) -> Posterior | Likelihood:
        information = np.diag(gram)[:-1] * spread**2
        noisy = information.sum() + gram[-1, -1] < _CONDITION
        order = np.argsort(information)
        faint = int(np.searchsorted(information[order].cumsum(), _FAINT))
        kept, own = order[faint:], np.append(order[faint:], -1)
        # Orthogonal factors of some of the columns cannot use the zeros of the triangle.
        if faint >= _MANY and 0 < len(kept) <= min(rows, len(spread) if noisy else faint):
            if noisy:
                solved = _by_cholesky(gram.take(own, 0).take(own, 1), spread[kept])
            else:
                solved = posterior(triangle(data[:rows, kept], data[:rows, -1]), spread[kept])
            return _with_faint(solved, data, gram, spread, kept, order[:faint])
        if 2 * rows <= len(spread):
            return _among_equations(data, rows, spread)
        return _by_cholesky(gram, spread) if noisy else posterior(data, spread)

    return at


def _by_cholesky(gram: Floats, spread: Floats) -> Posterior:
    from scipy.linalg.lapack import dpotrf

    scale = np.append(spread, 1.0)
    precision = gram * scale
    precision *= scale[:, None]
    precision.flat[:: len(scale) + 1] += 1  # In the corner too, which keeps it definite.
    joined = dpotrf(precision.T, overwrite_a=1)[0]
    factor = np.asfortranarray(joined[:-1, :-1])
    return Posterior(spread, factor, joined[:-1, -1], float(joined[-1, -1] ** 2 - 1))


def _with_faint(
    solved: Posterior, data: Floats, gram: Floats, spread: Floats, kept: Ints, faint: Ints
) -> Likelihood:
    """Add the `faint` coordinates, to first order, to what was `solved` for the `kept` ones.

    With x a faint column and e the target, both less what the kept columns explain, its mean is
    xᵀe and its freedom xᵀx. Most of an environment is faint for most of a search.
    """
    from scipy.linalg.blas import dtrmm

    mixed = gram.take(kept, 0).take(faint, 1) * spread[kept, None]
    explained = dtrmm(1.0, solved.root, mixed.T, side=1, overwrite_b=1)
    left = np.diag(gram)[faint] - np.einsum("ij,ij->i", explained, explained)
    mean, freedom = np.zeros((2, len(spread)))
    mean[kept], freedom[kept] = solved.mean, solved.freedom
    residual = data @ np.append(-spread * mean, 1.0)
    mean[faint] = spread[faint] * (residual @ data)[faint]
    freedom[faint] = spread[faint] ** 2 * np.maximum(left, 0)
    change = PARSIMONY * freedom[faint].sum() - mean[faint] @ mean[faint]
    return Likelihood(solved.deviance + float(change), mean, freedom)


def _among_equations(data: Floats, rows: int, spread: Floats) -> Likelihood:
    from scipy.linalg import solve_triangular

    scaled = data[:rows] * np.append(spread, 1.0)
    factor = upper(np.vstack([scaled[:, :-1].T, np.eye(rows)]))
    whitened = solve_triangular(factor, scaled, "T", check_finite=False)
    design, target = whitened[:, :-1], whitened[:, -1]
    deviance = _deviance(target @ target, factor)
    return Likelihood(deviance, target @ design, np.minimum((design**2).sum(axis=0), 1))


def _deviance(misfit: float, factor: Floats) -> float:
    return float(misfit + 2 * PARSIMONY * np.log(np.abs(np.diag(factor))).sum())
