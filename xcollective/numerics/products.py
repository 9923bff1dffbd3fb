"""Products of design matrices that use their structure."""

from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats
from xcollective.numerics.compiled import compiled

#: Below this share of entries that are not zero, skipping the zeros beats BLAS.
SPARSE = 0.12


@dataclass(frozen=True)
class Rows:
    """Rows of a design matrix.

    `vector` (n, d, V) holds the columns that differ between axes. `scalar` (n, S) holds
    functions that serve every axis with coefficients of its own, and so stands for d × S
    columns that are mostly zero.
    """

    vector: Floats
    scalar: Floats


class Product:
    """A running sum of leftᵀ right over batches of rows."""

    def __init__(self, dimension: int, vectors: int, scalars: int) -> None:
        self._dimension = dimension
        self._vv = np.zeros((vectors, vectors))
        self._ss = np.zeros((scalars, scalars))
        self._sv = np.zeros((scalars, dimension * vectors))
        self._vs = np.zeros((scalars, dimension * vectors))

    def add(self, left: Rows, right: Rows) -> None:
        """Add one batch. Passing the same rows twice halves the work."""
        count, vectors = len(left.vector), len(self._vv)
        self._vv += left.vector.reshape(-1, vectors).T @ right.vector.reshape(-1, vectors)
        if not len(self._ss):
            return
        self._ss += _transposed_times(left.scalar, right.scalar)
        mixed = _transposed_times(left.scalar, right.vector.reshape(count, -1))
        self._sv += mixed
        if left is not right:
            mixed = _transposed_times(right.scalar, left.vector.reshape(count, -1))
        self._vs += mixed

    def matrix(self) -> Floats:
        """The sum over the columns [vector, scalar on axis 0, scalar on axis 1, ...]."""
        shape = (len(self._ss), self._dimension, len(self._vv))
        below, beside = (
            part.reshape(shape).transpose(1, 0, 2).reshape(-1, shape[2])
            for part in (self._sv, self._vs)
        )
        return np.block([[self._vv, beside.T], [below, np.kron(np.eye(shape[1]), self._ss)]])


def _transposed_times(left: Floats, right: Floats) -> Floats:
    probe = left[:: max(1, len(left) // 8)]
    if np.count_nonzero(probe) > SPARSE * probe.size:
        return left.T @ right
    out = np.zeros((left.shape[1], right.shape[1]))
    _sparse_product(out, left, right)
    return out


@compiled
def _sparse_product(out: Floats, left: Floats, right: Floats) -> None:
    found = np.empty(left.shape[1] + 1, np.uint32)
    for row in range(len(left)):
        count, weights, values = 0, left[row], right[row]
        for column in range(len(weights)):
            found[count] = column
            count += weights[column] != 0
        for entry in range(count):
            total, weight = out[found[entry]], weights[found[entry]]
            for column in range(len(values)):
                total[column] += weight * values[column]
