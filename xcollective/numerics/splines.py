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

    def design(self, x: Floats) -> Floats:
        """The (n, size) values of every basis function."""
        design = np.zeros((len(x), self.size))
        add_products(design, (self,), x[:, None])
        return design

    def curve(self, x: Floats, coefficients: Floats) -> Floats:
        """The function with these coefficients, at x."""
        first, pieces = self.pieces
        own = coefficients[first[:, None] + np.arange(self.degree + 1)]
        polynomials = pieces @ own[:, :, None]
        return self._evaluate(x, polynomials)[1][0]

    def _evaluate(self, x: Floats, polynomials: Floats) -> tuple[Ints, Floats]:
        """The interval of each x, and the (function, n) values of that interval's polynomials."""
        x = np.ascontiguousarray(x, dtype=float)
        interval, values = np.zeros(len(x), np.uint32), np.empty((polynomials.shape[2], len(x)))
        _polynomials(interval, values, x, self.edges, polynomials)
        return interval, values

    def excess(self, x: Floats) -> Floats:
        """How far x lies beyond the edges, as a share of their span."""
        low, high = self.span
        return np.abs(x - np.clip(x, low, high)) / (high - low)


def add_products(out: Floats, spaces: tuple[SplineSpace, ...], points: Floats) -> None:
    """Write the tensor product of `spaces` at points (n, axes) into the zeros of `out`."""
    first, offsets = np.zeros(len(points), np.int64), np.zeros(1, np.int64)
    products: Floats = np.ones((1, len(points)))
    for space, x in zip(spaces, points.T, strict=True):
        starts, pieces = space.pieces
        interval, values = space._evaluate(x, pieces)
        first = first * space.size + starts.take(interval)
        offsets = np.add.outer(offsets * space.size, np.arange(len(values))).ravel()
        products = (products[:, None] * values).reshape(len(offsets), len(x))
    _scatter(out, first, offsets, products)


@compiled
def _polynomials(interval: Ints, values: Floats, x: Floats, edges: Floats, pieces: Floats) -> None:
    # Rows are innermost throughout: their chains of steps are independent, and so overlap.
    left, powers, functions = pieces.shape
    while left > 1:
        half = np.uint32(left // 2)
        for row in range(len(x)):
            interval[row] += half * (x[row] >= edges[interval[row] + half])
        left -= half
    u = np.empty(len(x))
    for row in range(len(x)):
        low, high = edges[interval[row]], edges[interval[row] + np.uint32(1)]
        share = (x[row] - low) / (high - low)
        u[row] = 0.0 if share < 0 else 1.0 if share > 1 else share
    for function in range(functions):
        for row in range(len(x)):
            values[function, row] = pieces[interval[row], powers - 1, function] + 0.0 * u[row]
        for power in range(powers - 2, -1, -1):
            for row in range(len(x)):
                term = pieces[interval[row], np.uint32(power), function]
                values[function, row] = values[function, row] * u[row] + term


@compiled
def _scatter(out: Floats, first: Ints, offsets: Ints, values: Floats) -> None:
    for row in range(len(first)):
        for entry in range(len(offsets)):
            out[row, np.uint64(first[row] + offsets[entry])] = values[entry, row]
