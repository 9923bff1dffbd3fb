"""Products of design matrices that use their structure."""

from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, aligned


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
        self._ss = _SparseSum(scalars, scalars)
        self._sv = _SparseSum(scalars, dimension * vectors)
        self._vs: _SparseSum | None = None

    def add(self, left: Rows, right: Rows) -> None:
        """Add one batch. A sum whose batches all pass the same rows twice takes half the work."""
        count, vectors = len(left.vector), len(self._vv)
        self._vv += left.vector.reshape(-1, vectors).T @ right.vector.reshape(-1, vectors)
        self._ss.add(left.scalar, right.scalar)
        self._sv.add(left.scalar, right.vector.reshape(count, -1))
        if left is not right:
            self._vs = self._vs or _SparseSum(*self._sv.shape)
            self._vs.add(right.scalar, left.vector.reshape(count, -1))

    def matrix(self) -> Floats:
        """The sum over the columns [vector, scalar on axis 0, scalar on axis 1, ...]."""
        vectors, scalars = len(self._vv), self._ss.shape[0]
        ss, sv, vs = (part.matrix() for part in (self._ss, self._sv, self._vs or self._sv))
        out = np.zeros((vectors + self._dimension * scalars,) * 2)
        out[:vectors, :vectors] = self._vv
        for axis in range(self._dimension):
            own = slice(vectors + axis * scalars, vectors + (axis + 1) * scalars)
            along = slice(axis * vectors, (axis + 1) * vectors)
            out[own, own], out[own, :vectors], out[:vectors, own] = ss, sv[:, along], vs[:, along].T
        return out


class _SparseSum:
    """A running sum of leftᵀ right that skips the zeros of `left`."""

    def __init__(self, rows: int, columns: int) -> None:
        from xcollective.numerics.product_loop import COLUMNS, ROWS

        self.shape = rows, columns
        self._panels = aligned(-(-columns // COLUMNS), rows, COLUMNS)
        self._panel = aligned(ROWS * COLUMNS)

    def add(self, left: Floats, right: Floats) -> None:
        from xcollective.numerics.product_loop import add_product

        if self._panels.size:
            add_product(self._panels, left, right, self._panel)

    def matrix(self) -> Floats:
        panels, rows, columns = self._panels.shape
        return self._panels.swapaxes(0, 1).reshape(rows, panels * columns)[:, : self.shape[1]]
