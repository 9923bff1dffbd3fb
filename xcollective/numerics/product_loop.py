"""The product of a matrix that is mostly zero with a dense one.

This module imports numba, so it is imported only when needed.
"""

import numpy as np
from numba import uint64

from xcollective.numerics.arrays import Floats
from xcollective.numerics.compiled import compiled
from xcollective.numerics.lanes import load, lowest_bit, store

#: The rows and columns of a panel: one bit of a word for each row, and sums that fit in registers.
ROWS, COLUMNS = 64, 32


@compiled
def add_product(out: Floats, left: Floats, right: Floats, panel: Floats) -> None:
    """Add leftᵀ right to `out`, which is (panel, column of `left`, column within the panel).

    One `panel` of `right` at a time is copied to where it stays in the fastest cache.
    """
    size = left.shape[1]
    nonzero = np.zeros(size, np.uint64)
    for first in range(0, len(left), ROWS):
        rows = min(ROWS, len(left) - first)
        for row in range(rows):
            for column in range(size):
                bit = uint64(left[uint64(first + row), column] != 0) << uint64(row)
                nonzero[column] = nonzero[column] | bit if row else bit
        for number in range(len(out)):
            start = number * COLUMNS
            count = min(COLUMNS, right.shape[1] - start)
            for row in range(rows):
                at = (first + row) * right.shape[1] + start
                if at + COLUMNS <= right.size:  # What lies past the row's end is summed unread.
                    store(panel, row * COLUMNS, load(right, at, COLUMNS))
                else:
                    for k in range(count):
                        panel[row * COLUMNS + k] = right[first + row, start + k]
            for column in range(size):
                bits, at = nonzero[column], (number * size + column) * COLUMNS
                if bits:
                    total = load(out, at, COLUMNS)
                    while bits:
                        row = lowest_bit(bits)
                        weight = left[uint64(first + row), column]
                        total = total + weight * load(panel, row * COLUMNS, COLUMNS)
                        bits &= bits - uint64(1)
                    store(out, at, total)
