"""Names for the arrays that the numerics pass around."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load or store spans two."""
    spare = np.zeros(prod(shape) + 7)
    return spare[-(spare.ctypes.data // 8) & 7 :][: prod(shape)].reshape(shape)


def rounded_up(count: int, unit: int) -> int:
    """The least multiple of `unit` that holds `count`."""
    return -(-count // unit) * unit


def nearest_image(offset: Floats, box: Floats | None) -> Floats:
    """The shortest equivalent of offsets (..., d) in a box whose open sides are infinite."""
    if box is None:
        return offset
    return offset - np.where(np.isfinite(box), box, 0.0) * np.rint(offset / box)


def finite_rows(values: Floats) -> Bools:
    """Which rows of (n, d) are finite; much faster than reducing along so short an axis."""
    finite = np.isfinite(values[:, 0])
    for axis in range(1, values.shape[1]):
        finite &= np.isfinite(values[:, axis])
    return finite


def norm(values: Floats) -> Floats:
    """The length of vectors (..., d)."""
    return np.sqrt(np.einsum("...a,...a->...", values, values))


def dot(first: Floats, second: Floats) -> Floats:
    """The scalar products of vectors (..., d)."""
    return np.einsum("...a,...a->...", first, second)


def weighted(rows: Floats, weights: Floats) -> Floats:
    """``rows[:, :, :k] @ weights``, for k weights, as one product and not one for each row."""
    padded = np.zeros((rows.shape[2], *weights.shape[1:]))
    padded[: len(weights)] = weights
    return (rows.reshape(-1, len(padded)) @ padded).reshape(*rows.shape[:2], *weights.shape[1:])


def unit_vectors(values: Floats) -> Floats:
    """The directions of vectors (..., d); zero for one that is zero or not finite."""
    length = norm(values)[..., None]
    known = (length > 0) & (length < np.inf)
    return np.divide(values, length, out=np.zeros(values.shape), where=known)


def across(values: Floats, direction: Floats) -> Floats:
    """Vectors (n, d, ...) less their share along unit vectors (n, d)."""
    along = np.einsum("na,na...->n...", direction, values)
    return values - np.einsum("na,n...->na...", direction, along)


def scatter(values: Floats, group: Ints) -> float:
    """The sum of squares about each group's own mean."""
    means = np.bincount(group, values) / np.maximum(np.bincount(group), 1)
    return float(((values - means[group]) ** 2).sum())
