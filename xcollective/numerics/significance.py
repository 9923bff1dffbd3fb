"""P-values, and the same evidence in standard errors."""

from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from xcollective.numerics.arrays import Floats


def z_score(p_value: float) -> float:
    """The standard errors by which a normal estimate with this two-sided p-value departs."""
    return -NormalDist().inv_cdf(max(p_value, 1e-300) / 2)


def chi_square(statistic: float, freedom: float) -> float:
    """The p-value of a χ²; 1 if there is nothing to test."""
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(statistic, 0))) if freedom else 1.0


def bonferroni(p_values: Sequence[float], tests: int | None = None) -> float:
    """The least of some p-values, allowing for all the `tests` made. NaN is no evidence."""
    return float(np.fmin.reduce((tests or len(p_values)) * np.array(p_values), initial=1.0))


def precision(covariance: Floats) -> Floats:
    """The inverse, whatever the units of each coefficient."""
    scale = np.outer(*[np.diag(covariance) ** -0.5] * 2)
    return np.linalg.pinv(covariance * scale, hermitian=True) * scale


def wald(estimates: Iterable[tuple[Floats, Floats]]) -> float:
    """The p-value that independent (coefficients, covariance) are all zero."""
    each = [
        (values @ precision(covariance) @ values, len(values)) for values, covariance in estimates
    ]
    return chi_square(*np.reshape(np.array(each), (-1, 2)).sum(axis=0))
