"""Histograms that add, so that blocks of data can be counted apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints


def count_in(edges: Sequence[Floats], values: Floats, group: Ints | None, groups: int) -> Ints:
    """Counts of `values` (d, n) for each group and bin.

    Each axis has one bin more than `edges` bound: the last holds whatever lies outside.
    """
    cells = []
    for edge, axis in zip(edges, values, strict=True):
        cell = np.searchsorted(edge, axis, side="right") - 1 - (axis == edge[-1])
        cells.append(cell % len(edge))
    return _tally(cells, [len(edge) for edge in edges], group, groups)


@dataclass(frozen=True)
class Histogram:
    """Counts on a grid that coarsens to hold whatever comes, so one pass needs no range.

    Bins have a width of 2**k and an edge at zero, and are the finest of which `most` span the
    data. A coarser grid is then a union of finer bins, and sums are exact in any order.

    >>> parts = [Histogram.of(np.array([x]), None, 1, most=4) for x in ([0.1, 0.2], [3.5])]
    >>> whole = parts[0] + parts[1]
    >>> whole.edges, whole.counts
    ([array([0., 1., 2., 3., 4.])], array([[2, 0, 0, 1]]))
    """

    low: Floats
    high: Floats
    most: int
    counts: Ints

    @classmethod
    def of(
        cls, values: Floats, group: Ints | None, groups: int, most: int, from_zero: bool = False
    ) -> "Histogram":
        """Count `values` (d, n), n > 0, for each of `groups` groups."""
        high = values.max(axis=1)
        low = np.zeros(len(values)) if from_zero else values.min(axis=1)
        width, first, size = _grid(low, high, most)
        cells = np.floor(values / width[:, None]) - first[:, None]
        return cls(low, high, most, _tally(list(cells.astype(np.intp)), size, group, groups))

    @property
    def edges(self) -> list[Floats]:
        """The edges of the bins on each axis; one bin of width 1 where all values are equal."""
        grid = zip(self.low, self.high, *_grid(self.low, self.high, self.most), strict=True)
        return [
            (first + np.arange(size + 1)) * width if high > low else low + np.arange(2.0)
            for low, high, width, first, size in grid
        ]

    def __add__(self, other: "Histogram") -> "Histogram":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        width, first, size = _grid(low, high, self.most)
        counts = np.zeros((len(self.counts), *size), np.int64)
        for part in (self, other):
            own_width, own_first, own_size = _grid(part.low, part.high, part.most)
            cells = [
                np.floor((own_first[a] + np.arange(own_size[a])) * own_width[a] / width[a])
                - first[a]
                for a in range(len(low))
            ]
            index = np.ix_(np.arange(len(counts)), *(cell.astype(np.intp) for cell in cells))
            np.add.at(counts, index, part.counts)
        return Histogram(low, high, self.most, counts)


def _grid(low: Floats, high: Floats, most: int) -> tuple[Floats, Floats, list[int]]:
    """For each axis the width of a bin, the index of the first, and their number."""
    resolution = np.maximum(np.maximum(-low, high) * 2.0**-40, 2.0**-300)
    width = np.ldexp(0.5, np.frexp(np.maximum((high - low) / most, resolution))[1])
    while (crowded := np.floor(high / width) - np.floor(low / width) >= most).any():
        width[crowded] *= 2
    first = np.floor(low / width)
    return width, first, (np.floor(high / width) - first + 1).astype(int).tolist()


def _tally(cells: list[Ints], size: list[int], group: Ints | None, groups: int) -> Ints:
    flat = cells[0] if group is None else group * size[0] + cells[0]
    for cell, count in zip(cells[1:], size[1:], strict=True):
        flat = flat * count + cell
    return np.bincount(flat, minlength=groups * int(np.prod(size))).reshape(groups, *size)
