"""Products of tall, thin matrices, dense or made of strips. BLAS is tuned for square ones.

A tile of rows is laid out densely, and multiplied from the left strip by strip. The sums of one
strip with one panel of columns then stay in registers for the whole tile.
This module imports numba, so it is imported only when needed.
"""

from numba import uint64
from numba.core.codegen import get_host_cpu_features

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compact, inlined
from xcollective.numerics.vector.lanes import add_to, count_true, load, store
from xcollective.numerics.vector.operands import STRIP, WIDTH, RowTile, Side

#: The dense columns that are multiplied at once. Their sums with a strip take eight registers,
#: which keeps the multipliers busy. The result is the same for any number.
PANEL = 16 if "+avx512f" in get_host_cpu_features() else 8
#: Those sizes as tuples, whose lengths a function knows when it is compiled.
_PANEL, _STRIP = (0,) * PANEL, (0,) * STRIP
#: A flat array, the places of some rows in it, and the column that is read from each.
Operand = tuple[Floats, Ints, int]


@compact
def add_products(
    dense: Floats, sparse: Floats, sides: tuple[Side, Side], target: Floats, tile: RowTile
) -> None:
    """Add the products of the rows of one side, or of two, to the sums of a `Product`."""
    count, half, width, spans = len(sparse), len(dense), sparse.shape[2], tile.spans
    for low in range(0, len(sides[0].start), tile.rows):
        rows = min(tile.rows, len(sides[0].start) - low)
        for k in range(tile.axes * rows):
            tile.starts[k] = k % rows * width + k // rows * tile.axis
        for side in range(count):
            _fill(tile, width, sides[side], side, low, rows, target)
            _find_spans(tile, side, rows)
        for side in range(count):
            for column in range(0, tile.vectors, PANEL):
                right = tile.values, tile.starts, side * tile.axes * tile.axis + column
                begin, end = tile.axes * rows, 0
                for own in range(column // STRIP, (column + PANEL) // STRIP):
                    begin, end = min(begin, spans[side, own, 0]), max(end, spans[side, own, 1])
                for own in range(0, min(tile.vectors, half if side else column + PANEL), STRIP):
                    first = max(begin, spans[0, uint64(own) // STRIP, 0])
                    last = min(end, spans[0, uint64(own) // STRIP, 1])
                    if first < last:
                        out = dense, (own * count + side) * half + column, count * half
                        _add_strips(out, (tile.values, tile.starts, own), right, first, last)
        for side in range(count if tile.scalars else 0):
            filled = _sort(tile, width, sides[side], low, rows)
            left = sides[side].values, tile.strips, 0
            for column in range(0, tile.axes * tile.axis if side else width, PANEL):
                if _blank((tile.values, tile.starts, column), 0, rows, _PANEL):
                    continue
                last = column + PANEL - tile.first if column >= tile.first else tile.scalars
                for k in range(filled):
                    own = tile.filled[uint64(k)]
                    if own >= last:
                        break
                    begin, end = tile.bounds[uint64(own)], tile.bounds[uint64(own + 1)]
                    out = sparse[side], own * width + column, width
                    _add_strips(out, left, (tile.values, tile.owners, column), begin, end)
        for side in range(count):
            given, first = sides[side], tile.first + side * tile.scalars
            for row in range(rows):
                for k in range(given.bounds[low + row], given.bounds[low + row + 1]):
                    at = row * width + first + given.column[uint64(k)]
                    store(tile.values, at, 0.0 * load(tile.values, at, STRIP))


@inlined
def _fill(
    tile: RowTile, width: int, given: Side, side: int, low: int, rows: int, target: Floats
) -> None:
    """Write one side's rows. The dense columns of the second are kept less those of the first."""
    vector, weights, size, values = given.vector, given.weights, tile.vectors, tile.values
    apart, step = tile.axes * tile.axis, tile.axes * size
    for row in range(rows):
        own = uint64(low + row if len(weights) > 1 else 0)
        for axis in range(tile.axes):
            source = given.start[uint64(low + row)] * step + axis * size
            place = row * width + side * apart + axis * tile.axis
            for begin in range(0, size, WIDTH):
                column = min(begin, size - WIDTH)  # The last lanes overlap, and so stay inside.
                total = weights[own, 0] * load(vector, source + column, WIDTH)
                for k in range(1, weights.shape[1]):
                    lanes = load(vector, source + k * step + column, WIDTH)
                    total = total + weights[own, uint64(k)] * lanes
                if side:
                    total = total - load(values, place - apart + column, WIDTH)
                store(values, place + column, total)
            if len(target):
                values[uint64(place + size - 1)] = 0.0 if side else target[uint64(low + row), axis]
        place = row * width + tile.first + side * tile.scalars
        for k in range(given.bounds[uint64(low + row)], given.bounds[uint64(low + row + 1)]):
            add_to(values, place + given.column[uint64(k)], load(given.values, k * STRIP, STRIP))


@inlined
def _find_spans(tile: RowTile, side: int, rows: int) -> None:
    """Narrow each dense strip to the axes on which it is not zero: a field has each on only one."""
    for strip in range(tile.spans.shape[1]):
        begin, end, column = tile.axes * rows, 0, side * tile.axes * tile.axis + strip * STRIP
        for low in range(0, tile.axes * rows if strip * STRIP < tile.vectors else 0, rows):
            if not _blank((tile.values, tile.starts, column), low, low + rows, _STRIP):
                begin, end = min(begin, low), low + rows
        tile.spans[side, strip, 0], tile.spans[side, strip, 1] = begin, end


@inlined
def _blank(given: Operand, begin: int, end: int, size: tuple[int, ...]) -> bool:
    """Whether that many columns are zero in all these rows."""
    values, places, column = given
    for k in range(uint64(begin), uint64(end)):
        lanes = load(values, places[k] + column, size)
        if count_true((lanes <= 0.0) & (0.0 <= lanes)) < len(size):  # noqa: SIM300
            return False
    return True


@inlined
def _sort(tile: RowTile, width: int, given: Side, low: int, rows: int) -> int:
    """A counting sort: column c gets the strips from ``bounds[c]`` up to ``bounds[c + 1]``.

    Returns how many columns have any, which are listed as `filled`.
    """
    bounds, count = tile.bounds, 0
    for own in range(len(bounds)):
        bounds[own] = 0
    for k in range(given.bounds[low], given.bounds[low + rows]):
        bounds[uint64(given.column[uint64(k)] + 2)] += 1
    for own in range(2, len(bounds)):
        tile.filled[uint64(count)], count = own - 2, count + (bounds[own] > 0)
        bounds[own] += bounds[own - 1]
    for row in range(rows):
        for k in range(given.bounds[uint64(low + row)], given.bounds[uint64(low + row + 1)]):
            after = uint64(given.column[uint64(k)] + 1)
            place, bounds[after] = uint64(bounds[after]), bounds[after] + 1
            tile.owners[place], tile.strips[place] = row * width, k * STRIP
    return count


@inlined
def _add_strips(
    out: tuple[Floats, int, int], left: Operand, right: Operand, begin: int, end: int
) -> None:
    """Add strips times panels to four rows of `out`: an array, the first place, and a stride."""
    (sums, at, stride), (strips, these, own), (panels, those, column) = out, left, right
    a = b = c = d = 0.0 * load(panels, those[uint64(begin)] + column, PANEL)
    for k in range(uint64(begin), uint64(end)):
        lanes, j = load(panels, those[k] + column, PANEL), uint64(these[k] + own)
        a, b = a + strips[j] * lanes, b + strips[j + uint64(1)] * lanes
        c, d = c + strips[j + uint64(2)] * lanes, d + strips[j + uint64(3)] * lanes
    add_to(sums, at, a)
    add_to(sums, at + stride, b)
    add_to(sums, at + 2 * stride, c)
    add_to(sums, at + 3 * stride, d)
