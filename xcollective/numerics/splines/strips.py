"""Matrices that are mostly zero, kept as strips of four adjacent columns.

A tensor product of cubic splines has just such strips, and a processor works on one at a stroke.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import in_place
from xcollective.numerics.tracks.windows import check_windows
from xcollective.numerics.vector.operands import STRIP


@dataclass(frozen=True)
class Strips:
    """Row i is the sum of the strips from ``start[i]`` up to ``start[i + 1]``.

    Strip k puts ``values[k]`` in the columns from ``column[k]`` on. What it has beyond the `width`
    of the matrix is zero.
    """

    start: Ints
    column: Ints
    values: Floats
    width: int

    @classmethod
    def of(cls, column: Ints, values: Floats, width: int) -> "Strips":
        """From (rows, strips) columns and (rows, strips, STRIP) values."""
        start = np.arange(len(column) + 1) * column.shape[1]
        return cls(start, column.ravel(), values.reshape(-1, STRIP), width)

    @classmethod
    def none(cls, rows: int) -> "Strips":
        """A matrix with no columns."""
        return cls(np.zeros(rows + 1, np.int64), np.empty(0, np.int64), np.empty((0, STRIP)), 0)

    @classmethod
    def beside(cls, rows: int, parts: Sequence["Strips"]) -> "Strips":
        """Matrices made by `of`, side by side."""
        if len(parts) < 2:
            return parts[0] if parts else cls.none(rows)
        columns, values, width = [], [], 0
        for part in parts:
            columns.append(part.column.reshape(rows, -1) + width)
            values.append(part.values.reshape(rows, -1, STRIP))
            width += part.width
        return cls.of(np.hstack(columns), np.hstack(values), width)

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """The form that compiled loops take."""
        return self.start, self.column, self.values

    def dense(self) -> Floats:
        """The (rows, width) matrix."""
        out = np.zeros((len(self.start) - 1, self.width + STRIP))
        _add_dense(out, *self.arrays)
        return out[:, : self.width]

    def window_sums(self, start: Ints, weights: Floats) -> "Strips":
        """As `windows.window_sums` gives them for a dense matrix."""
        check_windows(start, weights, len(self.start) - 1)
        under = self.start[start + weights.shape[1]] - self.start[start]
        most = int(np.minimum(under, self.width).sum())
        out = np.zeros(len(start) + 1, np.int64), np.empty(most, np.int64), np.empty((most, STRIP))
        _sum_strips(*out, *self.arrays, start, weights, np.full(self.width, -1))
        return Strips(out[0], out[1][: out[0][-1]], out[2][: out[0][-1]], self.width)


@in_place
def _add_dense(out: Floats, start: Ints, column: Ints, values: Floats) -> None:
    for row in range(len(out)):
        for k in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            for j in range(STRIP):
                out[row, np.uint64(column[k] + j)] += values[k, j]


@in_place
def _sum_strips(
    bounds: Ints,
    columns: Ints,
    sums: Floats,
    start: Ints,
    column: Ints,
    values: Floats,
    first: Ints,
    weights: Floats,
    latest: Ints,
) -> None:
    """Merges strips that start in one column; `latest` holds where each column's last one went."""
    count = 0
    for n in range(len(first)):
        begin = count
        for step in range(weights.shape[1]):
            row, weight = first[n] + step, weights[n if len(weights) > 1 else 0, step]
            for k in range(np.uint64(start[row]), np.uint64(start[row + 1])):
                own = np.uint64(column[k])
                if latest[own] >= begin:
                    for j in range(STRIP):
                        sums[np.uint64(latest[own]), j] += weight * values[k, j]
                else:
                    for j in range(STRIP):
                        sums[np.uint64(count), j] = weight * values[k, j]
                    latest[own], columns[np.uint64(count)], count = count, own, count + 1
        bounds[n + 1] = count
