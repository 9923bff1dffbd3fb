"""Finding each agent's neighbours in one frame, by a grid of cells over the first two axes."""

import math
from typing import NamedTuple

import numpy as np

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import inlined
from xcollective.numerics.stepping.vectors import Vector, dot

#: With fewer agents, looking at every pair is quicker than sorting them into cells.
_SORTED = 40


class Grid(NamedTuple):
    """Cell c, counted row by row, holds the agents ``order[starts[c]:starts[c + 1]]``.

    `near` is room for one agent's neighbours. `sides` of the box and their `inverse` are 0 where
    space is open.
    """

    rows: int
    columns: int
    cell: Ints
    order: Ints
    starts: Ints
    near: Ints
    sides: Vector
    inverse: Vector


@inlined
def room_for(agents: int) -> int:
    """The integers that a grid takes."""
    return 5 * agents + 16


@inlined
def _cells(side: float, cutoff: float, count: int) -> tuple[int, float]:
    """How many cells there are along an axis, and how long. An open axis uses them over again."""
    most = int(math.sqrt(count)) + 1
    number = min(most, int(side / cutoff)) if side < math.inf else most
    if count < _SORTED or number < 3 or not cutoff < math.inf:
        return 1, math.inf
    return number, side / number if side < math.inf else cutoff


@inlined
def _cell(x: float, number: int, length: float) -> int:
    return math.floor(x / length) % number if number > 1 and abs(x) < 1e15 * length else 0


@inlined
def _periodic(side: float) -> float:
    return side if side < math.inf else 0.0


@inlined
def sorted_into_cells(x: Floats, box: Floats, cutoff: float, room: Ints) -> Grid:
    """The grid of positions (agent, 3), whose cells are at least `cutoff` wide."""
    n = len(x)
    (rows, height), (columns, width) = _cells(box[0], cutoff, n), _cells(box[1], cutoff, n)
    cell, order, near, starts = room[:n], room[n : 2 * n], room[2 * n : 3 * n], room[3 * n :]
    for c in range(rows * columns + 2):
        starts[c] = 0
    for i in range(n):
        cell[i] = _cell(x[i, 0], rows, height) * columns + _cell(x[i, 1], columns, width)
        starts[cell[i] + 2] += 1
    for c in range(rows * columns):
        starts[c + 2] += starts[c + 1]
    for i in range(n):
        order[starts[cell[i] + 1]] = i
        starts[cell[i] + 1] += 1
    sides = _periodic(box[0]), _periodic(box[1]), _periodic(box[2])
    inverse = 1 / box[0], 1 / box[1], 1 / box[2]
    return Grid(rows, columns, cell, order, starts, near, sides, inverse)


@inlined
def between(grid: Grid, x: Floats, i: int, j: int) -> Vector:
    """From agent i to the nearest image of agent j."""
    a, b, c = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1], x[j, 2] - x[i, 2]
    return (
        a - grid.sides[0] * np.rint(a * grid.inverse[0]),
        b - grid.sides[1] * np.rint(b * grid.inverse[1]),
        c - grid.sides[2] * np.rint(c * grid.inverse[2]),
    )


@inlined
def neighbours(grid: Grid, x: Floats, i: int, cutoff: float, once: bool) -> int:
    """List those within `cutoff` of agent i as `near`, and count them.

    With `once`, each pair is listed for only one of its agents. No branch depends on a distance,
    since the processor could not foresee it.
    """
    (row, column), count = divmod(grid.cell[i], grid.columns), 0
    for step in range(-1 if grid.rows > 1 and not once else 0, min(grid.rows, 2)):
        first = (row + step) % grid.rows * grid.columns
        begin, end = grid.starts[first], grid.starts[first + grid.columns]
        # The cells on either side, which at the ends of a row wrap around it.
        low = grid.starts[first + (column - 1 if column else grid.columns - 1)]
        high = grid.starts[first + (column + 2 if column + 1 < grid.columns else 1)]
        high += (end - begin) * (not 0 < column < grid.columns - 1)
        least = i if once and not step else -1
        for k in range(low, high if grid.columns > 1 else end):
            j = grid.order[k if k < end else k - (end - begin)]
            offset = between(grid, x, i, j)
            grid.near[count] = j
            count += (j > least) & (j != i) & (dot(offset, offset) <= cutoff * cutoff)
    return count
