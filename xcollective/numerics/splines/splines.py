"""Spaces of piecewise polynomials, with B-splines as their basis.

SciPy evaluates them, except in the assembly, which wants only the functions that are not zero.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import factorial, prod
from typing import Any

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, rounded_up
from xcollective.numerics.compiled import compact
from xcollective.numerics.splines.strips import Strips
from xcollective.numerics.vector.operands import STRIP

#: The cube of a knot must be a finite number.
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class SplineSpace:
    """Polynomials of `degree` between `edges`, joined smoothly or not at all.

    Beyond the edges every function keeps the value it has at the nearer one.
    """

    edges: Floats
    degree: int
    continuous: bool = True

    def __post_init__(self) -> None:
        if not (np.abs(self.edges) < LARGEST).all() or not (np.diff(self.edges) > 0).all():
            raise ValueError(
                f"No knots can be placed from {self.edges[0]:g} to {self.edges[-1]:g}: they must "
                f"increase, and stay below {LARGEST:g}. Look for a huge coordinate or derivative, "
                "such as a tracker's mark for 'not seen', and set it to NaN or use outliers='auto'."
            )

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
        low = np.clip(edges[:-1], *self.span)
        width = np.clip(edges[1:], *self.span) - low
        last = np.clip(np.searchsorted(self.knots, low, "right") - 1, self.degree, self.size - 1)
        own = np.arange(len(low))[:, None], last[:, None] + np.arange(-self.degree, 1)
        # Taylor's coefficients, in a unit that rounds nothing and keeps every power finite.
        unit = 2.0 ** np.frexp(np.ptp(self.edges))[1]
        basis = _b_spline(self.knots / unit, np.eye(self.size), self.degree)
        powers = [
            basis(low / unit, k)[own] * (width[:, None] / unit) ** k / factorial(k)
            for k in range(self.degree + 1)
        ]
        return last - self.degree, np.stack(powers, axis=1)

    def design(self, x: Floats) -> Floats:
        """The (n, size) values of every basis function."""
        return self.curve(x, np.eye(self.size))

    def curve(self, x: Floats, coefficients: Floats) -> Floats:
        """The function with these coefficients, at x."""
        return _b_spline(self.knots, coefficients, self.degree)(np.clip(x, *self.span))

    def add(self, out: Floats, x: Floats, factors: Floats) -> None:
        """Add (n, d) `factors` times the first k functions to `out` (n, d, k)."""
        if out.shape[:2] != factors.shape or len(x) != len(out):
            raise ValueError(f"Factors {factors.shape} at {len(x)} points do not fit {out.shape}.")
        _scatter(out, *self.nonzero(x), self.degree + 1, factors)

    def nonzero(self, x: Floats) -> tuple[Ints, Floats]:
        """The first function that is not zero at each x, and whole strips of values from it on."""
        x, pieces = np.ascontiguousarray(x, dtype=float), self._in_strips
        interval, values = np.zeros(len(x), np.uint32), np.empty((len(x), pieces.shape[2]))
        _evaluate(interval, values, x, np.array(self.edges, dtype=float), pieces)
        return self.pieces[0].take(interval), values

    @cached_property
    def _in_strips(self) -> Floats:
        return np.pad(self.pieces[1], ((0, 0), (0, 0), (0, -(self.degree + 1) % STRIP)))

    def ripple(self, coefficients: Floats) -> Floats:
        """Coefficients of how far a cubic spline may be from the smooth curve that it follows.

        That is h⁴ f⁗ / 720 between knots h apart, and the third derivative jumps by h f⁗ at each.
        """
        if self.degree != 3 or not self.continuous or len(self.edges) < 3:
            return np.zeros(self.size)
        cubic, width = _b_spline(self.knots, coefficients, 3), np.diff(self.edges)
        jumps = np.diff(cubic(self.edges[:-1] + width / 2, 3))
        return np.pad(np.abs(jumps) * np.minimum(width[1:], width[:-1]) ** 3 / 720, 2, "edge")

    def excess(self, x: Floats) -> Floats:
        """How far x lies beyond the edges, as a share of their span."""
        low, high = self.span
        return np.abs(x - np.clip(x, low, high)) / (high - low)


def products(spaces: tuple[SplineSpace, ...], points: Floats) -> Strips:
    """The functions of the tensor product of `spaces`, at points (n, axes)."""
    first, values = spaces[0].nonzero(points[:, 0])
    offsets, count = np.zeros(1, np.int64), spaces[0].degree + 1
    # In one cell no function is zero, so strips can run on from one row of it to the next.
    whole = all(len(space.edges) == 2 for space in spaces)
    for axis, (before, space) in enumerate(pairwise(spaces), 1):
        own, last = space.nonzero(points[:, axis])
        if not whole:
            offsets = np.add.outer(offsets, np.arange(before.degree + 1)).ravel() * space.size
        apart = last.shape[1] if axis + 1 == len(spaces) and not whole else space.degree + 1
        leading, values = values, np.zeros((len(own), rounded_up(count * apart, STRIP)))
        _outer(values, leading, count, last, apart)
        first, count = first * space.size + own, count * apart
    offsets = np.add.outer(offsets, np.arange(0, values.shape[1] // len(offsets), STRIP)).ravel()
    column = np.add.outer(offsets, first).T  # NumPy is slow along a short last axis.
    return Strips.of(column, values, prod(space.size for space in spaces))


def _b_spline(knots: Floats, coefficients: Floats, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline.construct_fast(*(np.array(a, float) for a in (knots, coefficients)), degree)


@compact
def _evaluate(interval: Ints, values: Floats, x: Floats, edges: Floats, pieces: Floats) -> None:
    """Find the `interval`, from zeros, of each x, and the `values` of its polynomials."""
    left, powers, functions = pieces.shape
    while left > 1:  # Rows are innermost: their searches are independent, and so overlap.
        half = np.uint32(left // 2)
        for row in range(len(x)):
            interval[row] += half * (x[row] >= edges[interval[row] + half])
        left -= half
    for strip in range(functions // STRIP):
        for row in range(len(x)):
            own, j = interval[row], STRIP * strip
            share = (x[row] - edges[own]) / (edges[own + np.uint32(1)] - edges[own])
            u = 0.0 if share < 0 else 1.0 if share > 1 else share
            a = b = c = d = 0.0
            for step in range(powers):
                k = np.uint64(powers - 1 - step)
                a, b = a * u + pieces[own, k, j], b * u + pieces[own, k, j + 1]
                c, d = c * u + pieces[own, k, j + 2], d * u + pieces[own, k, j + 3]
            values[row, j], values[row, j + 1], values[row, j + 2], values[row, j + 3] = a, b, c, d


@compact
def _outer(out: Floats, leading: Floats, count: int, values: Floats, apart: int) -> None:
    """Start each row of `out` with the flat outer product of `count` and `apart` of the others."""
    for j in range(apart):
        for row in range(len(out)):
            value = values[row, j]
            for k in range(count):
                out[row, np.uint64(k * apart + j)] = leading[row, k] * value


@compact
def _scatter(out: Floats, first: Ints, values: Floats, count: int, factors: Floats) -> None:
    """Add each row's first `count` values, times each factor, from column `first` to the last."""
    for row in range(len(first)):
        for axis in range(factors.shape[1]):
            for k in range(min(count, out.shape[2] - first[row])):
                out[row, axis, np.uint64(first[row] + k)] += factors[row, axis] * values[row, k]
