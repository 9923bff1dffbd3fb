"""Spaces of piecewise polynomials, with B-splines as their basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compiled


@dataclass(frozen=True, eq=False)
class SplineSpace:
    """Polynomials of `degree` between `edges`, joined smoothly or not at all.

    Beyond the edges every function keeps the value it has at the nearer one.
    """

    edges: Floats
    degree: int
    continuous: bool = True

    @cached_property
    def knots(self) -> Floats:
        """The knot vector; a knot repeated degree + 1 times lets a function jump there."""
        repeats = np.full(len(self.edges), 1 if self.continuous else self.degree + 1)
        repeats[[0, -1]] = self.degree + 1
        return np.repeat(self.edges, repeats)

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) - self.degree - 1

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last edge."""
        return float(self.edges[0]), float(self.edges[-1])

    @cached_property
    def pieces(self) -> tuple[Ints, Floats]:
        """The basis on the space's own intervals; see `pieces_on`."""
        return self.pieces_on(self.edges)

    def pieces_on(self, edges: Floats) -> tuple[Ints, Floats]:
        """The basis as polynomials in u ∈ [0, 1] on each interval of a finer set of edges.

        Returns the index of the first function that is not zero on each interval, and the
        coefficients (interval, power of u, function counted from that one).
        """
        knots, degree = self.knots, self.degree
        low = np.clip(edges[:-1], *self.span)
        width = np.clip(edges[1:], *self.span) - low
        last = np.clip(np.searchsorted(knots, low, "right") - 1, degree, self.size - 1)
        # The Cox-de Boor recursion, carried out on the polynomials' coefficients.
        pieces = np.zeros((len(low), degree + 1, degree + 1))
        pieces[:, 0, 0] = 1
        for order in range(1, degree + 1):
            previous, pieces = pieces, np.zeros_like(pieces)
            for index in range(order):
                left, right = knots[last - order + index + 1], knots[last + index + 1]
                piece = previous[:, :, index]
                rising = piece * ((low - left) / (right - left))[:, None]
                rising[:, 1:] += piece[:, :-1] * (width / (right - left))[:, None]
                pieces[:, :, index] += piece - rising
                pieces[:, :, index + 1] += rising
        return last - degree, pieces

    def local(self, x: Floats) -> tuple[Ints, Floats]:
        """At each x, the first function that is not zero, and the degree + 1 values from it."""
        first, pieces = self.pieces
        interval, values = _evaluate(np.ascontiguousarray(x, dtype=float), self.edges, pieces)
        return first[interval], values

    def design(self, x: Floats) -> Floats:
        """The (n, size) values of every basis function."""
        first, values = self.local(x)
        design = np.zeros((len(x), self.size))
        np.put_along_axis(design, first[:, None] + np.arange(self.degree + 1), values, axis=1)
        return design

    def curve(self, x: Floats, coefficients: Floats) -> Floats:
        """The function with these coefficients, at x."""
        first, pieces = self.pieces
        own = coefficients[first[:, None] + np.arange(self.degree + 1)]
        polynomials = pieces @ own[:, :, None]
        return _evaluate(np.ascontiguousarray(x, dtype=float), self.edges, polynomials)[1][:, 0]

    def excess(self, x: Floats) -> Floats:
        """How far x lies beyond the edges, as a share of their span."""
        low, high = self.span
        return np.abs(x - np.clip(x, low, high)) / (high - low)


def add_products(out: Floats, spaces: tuple[SplineSpace, ...], points: Floats) -> None:
    """Write the tensor product of `spaces` at points (n, axes) into the zeros of `out`."""
    first, values = zip(*(s.local(points[:, a]) for a, s in enumerate(spaces)), strict=True)
    sizes = np.array([space.size for space in spaces])
    _products(out, np.array(first), np.array(values), sizes)


@compiled
def _evaluate(x: Floats, edges: Floats, pieces: Floats) -> tuple[Ints, Floats]:
    intervals, powers, functions = pieces.shape
    interval, values = np.empty(len(x), np.int64), np.empty((len(x), functions))
    for row in range(len(x)):
        point, found, left = x[row], 0, intervals
        while left > 1:
            half = left // 2
            found += half * (point >= edges[found + half])
            left -= half
        u = (point - edges[found]) / (edges[found + 1] - edges[found])
        u = 0.0 if u < 0 else 1.0 if u > 1 else u
        interval[row] = found
        for function in range(functions):
            value = 0.0 if u == u else np.nan
            for power in range(powers - 1, -1, -1):
                value = value * u + pieces[found, power, function]
            values[row, function] = value
    return interval, values


@compiled
def _products(out: Floats, first: Ints, values: Floats, sizes: Ints) -> None:
    axes, rows, local = values.shape
    columns, products = np.empty(local**axes, np.int64), np.empty(local**axes)
    for row in range(rows):
        count, columns[0], products[0] = 1, 0, 1.0
        for axis in range(axes):
            for old in range(count - 1, -1, -1):
                column, product = columns[old] * sizes[axis] + first[axis, row], products[old]
                for function in range(local):
                    columns[old * local + function] = column + function
                    products[old * local + function] = product * values[axis, row, function]
            count *= local
        for entry in range(count):
            out[row, columns[entry]] = products[entry]
