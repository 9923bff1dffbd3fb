"""Products of design matrices that use their structure."""

from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, aligned, rounded_up
from xcollective.numerics.splines.strips import Strips
from xcollective.numerics.tracks.windows import window_sums
from xcollective.numerics.vector.operands import STRIP, WIDTH, RowTile, Side

#: The rows × axes that are multiplied at once: a panel of them stays in the first cache.
_TILE = 96


@dataclass(frozen=True)
class Averages:
    """Row n is Σ_k weights[n, k] × vector[start[n] + k], beside row n of `scalar`.

    The dense columns are summed only when they are used, which spares a trip through memory.
    """

    vector: Floats
    start: Ints
    weights: Floats
    scalar: Strips

    def summed(self) -> "Rows":
        """The rows themselves."""
        return Rows(window_sums(self.vector, self.start, self.weights), self.scalar)


@dataclass(frozen=True)
class Rows:
    """Rows of a design matrix.

    `vector` (n, d, V) holds the columns that differ between axes. `scalar` (n, S) holds
    functions that serve every axis with coefficients of its own, and so stands for d × S
    columns that are mostly zero.
    """

    vector: Floats
    scalar: Strips

    @classmethod
    def dense(cls, vector: Floats) -> "Rows":
        """With no scalar columns."""
        return cls(vector, Strips.none(len(vector)))

    def averages(self, start: Ints, weights: Floats) -> Averages:
        """Over windows, as in `windows.window_sums`."""
        return Averages(self.vector, start, weights, self.scalar.window_sums(start, weights))

    def each(self) -> Averages:
        """Over windows of one row."""
        return Averages(self.vector, np.arange(len(self.vector)), np.ones((1, 1)), self.scalar)


class Product:
    """Running sums of ZᵀZ over batches of rows, and with two `sides` of ZᵀC too.

    Dense columns cost nothing on the axes where they are zero, nor more where C is just Z.
    """

    def __init__(self, dimension: int, vectors: int, scalars: int = 0, sides: int = 1) -> None:
        from xcollective.numerics.vector.product_loop import PANEL

        self._shape = dimension, vectors, scalars
        size, rows = max(vectors, WIDTH), -(-_TILE // dimension)
        axis, half = rounded_up(size, WIDTH), rounded_up(size, PANEL)
        first = rounded_up((sides * dimension - 1) * axis + half, PANEL)
        room = rounded_up(scalars + STRIP, PANEL) if scalars else 0
        # With an odd number of panels, successive rows use every set of the cache.
        width = PANEL * ((first + sides * room) // PANEL | 1)
        starts, spans = np.empty(dimension * rows, int), np.empty((sides, half // STRIP, 2), int)
        work = *np.empty((2, room + 2), np.int64), *np.empty((2, 0), np.int64)
        places = rows, dimension, size, axis, first, room, starts, spans
        self._tile = RowTile(aligned(rows * width), *places, *work)
        self._dense, self._sparse = aligned(half, sides * half), aligned(sides, room, width)

    def add(self, *sides: Averages, target: Floats | None = None) -> None:
        """Add one batch of Z, or of Z and C. A `target` (n, d) is the last dense column of both."""
        from xcollective.numerics.vector.product_loop import add_products

        count, (dimension, vectors, _) = len(sides[0].start), self._shape
        shapes = [
            (len(s.start), len(s.scalar.start) - 1, *s.vector.shape[1:], s.scalar.width)
            for s in sides
        ]
        fits = target is None or target.shape == (count, dimension)
        if not fits or shapes != [(count, count, *self._shape)] * len(self._sparse):
            raise ValueError("The rows do not have the shape of this product.")
        strips = max(len(side.scalar.column) for side in sides)
        if strips > len(self._tile.owners):
            owners, places = np.empty((2, 2 * strips), np.int64)
            self._tile = self._tile._replace(owners=owners, strips=places)
        given = [_side(side, self._tile.vectors - vectors) for side in sides]
        target = np.ascontiguousarray(np.empty((0, 0)) if target is None else target, float)
        add_products(self._dense, self._sparse, (given[0], given[-1]), target, self._tile)

    def matrices(self) -> list[Floats]:
        """ZᵀZ and any ZᵀC, over the columns [vector, scalar on axis 0, scalar on axis 1, ...]."""
        (axes, vectors, scalars), tile, sparse = self._shape, self._tile, self._sparse
        own = slice(tile.vectors - vectors, tile.vectors)

        def mixed(left: int, right: int) -> Floats:
            """The scalar columns of one side with the dense ones of a side, axis after axis."""
            sums = sparse[left, :scalars, right * axes * tile.axis :]
            return np.vstack([sums[:, axis * tile.axis :][:, own] for axis in range(axes)])

        def matrix(dense: Floats, below: Floats, beside: Floats, scalar: Floats) -> Floats:
            out = np.zeros((vectors + axes * scalars,) * 2)
            out[:vectors, :vectors], out[vectors:, :vectors] = dense, below
            out[:vectors, vectors:] = beside.T
            for low in vectors + scalars * np.arange(axes):
                out[low : low + scalars, low : low + scalars] = scalar[:scalars, :scalars]
            return out

        dense, scalar = _mirrored(self._dense[own, own]), sparse[0, :, tile.first :]
        below = mixed(0, 0)
        square = matrix(dense, below, below, _mirrored(scalar[:scalars, :scalars]))
        if len(sparse) == 1:
            return [square]
        change = self._dense[own, len(self._dense) :][:, own]
        cross = dense + change, below + mixed(0, 1), mixed(1, 0), scalar[:, tile.scalars :]
        return [square, matrix(*cross)]


def _side(rows: Averages, lacking: int) -> Side:
    """As the loop takes them, after columns of zeros if they are `lacking` for one register."""
    vector = np.pad(rows.vector, ((0, 0), (0, 0), (lacking, 0))) if lacking else rows.vector
    bounds, column, values = rows.scalar.arrays
    vector, weights = (np.ascontiguousarray(own, float) for own in (vector, rows.weights))
    return Side(vector, rows.start, weights, bounds, column, values.reshape(-1))


def _mirrored(upper: Floats) -> Floats:
    return np.triu(upper) + np.triu(upper, 1).T
