"""The arrays that the vector loops take. Unlike the loops, this module does not import numba."""

from typing import NamedTuple

from xcollective.numerics.arrays import Floats, Ints

#: The numbers that are worked on together, and the neighbours measured before any is summed.
WIDTH, TILE = 8, 256
#: The adjacent columns in a strip of a sparse matrix.
STRIP = 4


class Agents(NamedTuple):
    """The rows of some frames, followed by at least WIDTH spare ones.

    Attributes
    ----------
    places : (d or d + 1, n) float
        Positions and, if there are several kinds, where each row's kind starts in the table.
    values : (n × channels,) float
        What the kernels pull on: a pair's weights are the differences of these.
    low, high, listed
        Row i's neighbours are ``low[i]:high[i]``, of the rows or, if it is not empty, of `listed`.
    sides : tuple of float
        The periodic box; zero on an open axis.
    wraps : (2 × channels,) float
        The inverse of each channel's period, and then the periods; zero where there is none.
    plain : bool
        Whether there is neither a period nor an unknown value.
    """

    places: Floats
    values: Floats
    channels: tuple[int, ...]
    low: Ints
    high: Ints
    listed: Ints
    sides: tuple[float, ...]
    wraps: Floats
    plain: bool
    cutoff: float


class Kernels(NamedTuple):
    """Two spline kernels as polynomials, of two or four `powers`, on common intervals.

    Pairs that do not count go to WIDTH more slots, which are *idle*: sums into just one would
    wait for each other.

    Attributes
    ----------
    floor : float
        If positive, the first kernel's weights are divided by max(r, floor).
    span, inner
        The range of the intervals, and that which lies within the knots of every kernel.
    starts, ends : (slots,) float
        The last slot of a kind never ends.
    table : (kinds × cells + WIDTH,) int
        The slot of each cell, `fineness` to a unit of distance, and then the idle slots. A cell
        that holds an edge has −1 − its first slot.
    pieces : (slot, kernel, power, function) float
    columns : (slots × kernels,) int
        The column of the first of those functions.
    """

    powers: tuple[int, ...]
    floor: float
    span: tuple[float, float]
    inner: tuple[float, float]
    starts: Floats
    ends: Floats
    fineness: float
    table: Ints
    pieces: Floats
    columns: Ints


class Tile(NamedTuple):
    """Some neighbours of one agent. `places` and `values` are used only if they are listed."""

    places: Floats
    values: Floats
    distance: Floats
    factor: Floats
    cell: Ints


class Side(NamedTuple):
    """`Averages`, and then the `start`, `column` and flat `values` of their strips."""

    vector: Floats
    start: Ints
    weights: Floats
    bounds: Ints
    column: Ints
    values: Floats


class RowTile(NamedTuple):
    """Room for some `rows` of a product, each with its dense columns and then its scalar ones.

    Attributes
    ----------
    values : flat float
        The scalar columns are zero between uses.
    axes, vectors, axis : int
        Each axis of each side has that many `vectors`, and they start `axis` apart.
    first, scalars : int
        Where the scalar columns start, and how many each side has room for.
    starts : (axes × rows,) int
        Where each row of the first side starts, axis after axis.
    spans : (sides, dense strips, 2) int
        The range of `starts` outside which a strip is zero.
    bounds, filled, owners, strips : int
        Work for a sort of strips by column. The last two say where their rows and values start.
    """

    values: Floats
    rows: int
    axes: int
    vectors: int
    axis: int
    first: int
    scalars: int
    starts: Ints
    spans: Ints
    bounds: Ints
    filled: Ints
    owners: Ints
    strips: Ints
