"""The innermost loop: spline columns of the pair terms, summed over neighbours.

Pairs go a tile at a time through stages that are simple enough for vector instructions:
differences, weights, intervals, sums. An agent with few neighbours has each pair's B-splines added
to its columns. One with many sums weight × (1, t, t², t³) for each interval, t being the distance
from the interval's edge, and these moments are turned into columns once. Visiting a pair from
both ends repeats its distance, but keeps every sum in the fastest cache and makes agents
independent of each other.

Unsigned indices spare the test for negative ones, and the lengths of tuples are known when
compiling. This module imports numba, so it is imported only when needed.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compiled, inlined
from xcollective.numerics.lanes import aligned, lane, load, plus, store, times

TILE = 256


class Agents(NamedTuple):
    """The rows of some frames.

    Attributes
    ----------
    state : (d or 2 d, n) float
        Positions, and then velocities if a kernel needs them.
    low, high, listed
        Row i's neighbours are ``low[i]:high[i]``, of the rows or, if it is not empty, of `listed`.
    sides : tuple of float
        The periodic box; zero on an open axis.
    """

    state: Floats
    kind: Ints
    low: Ints
    high: Ints
    listed: Ints
    sides: tuple[float, ...]
    cutoff: float


class Kernels(NamedTuple):
    """One or two spline kernels as cubics on common intervals.

    A *slot* is one interval for one kind of neighbour, and a *channel* one axis of one kernel.

    Attributes
    ----------
    sources : tuple of int
        For each channel, the row of the state whose differences are its weights.
    floor : float
        If positive, the first kernel's weights are divided by max(r, floor).
    span, inner
        The range of the intervals, and that which lies within the knots of every kernel.
    edges : (intervals + 1,) float
        The last is infinite.
    table : (cells,) int
        For equal cells across the span, an interval at or before the start of each.
    pieces : (slot, kernel, power, function) float
    columns : (slot, kernel) int
        The column of the first of those four functions.
    """

    sources: tuple[int, ...]
    floor: float
    span: tuple[float, float]
    inner: tuple[float, float]
    edges: Floats
    table: Ints
    pieces: Floats
    columns: Ints


class _Tile(NamedTuple):
    """Some pairs.

    `differences` is flat over (row of the state, pair), and `weights` over (pair, channel).
    `kind` is the neighbour's, and `owner` the row of the output that the pair belongs to.
    """

    differences: Floats
    weights: Floats
    place: Floats
    slot: Ints
    kind: Ints
    owner: Ints


@compiled
def add_spline_columns(
    out: Floats, width: int, rows: Ints, scale: Floats, agents: Agents, kernels: Kernels, many: bool
) -> tuple[int, int]:
    """Add `scale` × the columns of `rows` to `out`: flat (rows, d, width), with three to spare.

    `many` chooses moments. Returns the number of ordered pairs, and how many of them lay outside
    the knots.
    """
    tile = _Tile(
        aligned(6 * TILE),
        aligned(6 * TILE),
        aligned(TILE),
        np.zeros(TILE, np.uint32),
        np.zeros(TILE, np.uint32),
        np.zeros(TILE, np.uint32),
    )
    moments = aligned(len(kernels.columns) * 4 * len(kernels.sources))
    pairs = outside = count = 0 * width  # Parts would be compiled again for a constant 0.
    for n in range(len(rows)):
        begin, end = agents.low[rows[n]], agents.high[rows[n]]
        while True:
            taken = min(end - begin, TILE - count)
            _append(tile, count, taken, rows[n], begin, agents, kernels)
            for j in range(0 if many else taken):
                tile.owner[uint64(count + j)] = n
            begin, count = begin + taken, count + taken
            if many or count == TILE or n == len(rows) - 1:
                seen, beyond = _weigh(tile, count, agents, kernels)
                _locate(tile, count, kernels)
                if many:
                    _add_moments(moments, tile, count, kernels)
                else:
                    _add_splines(out, width, scale, tile, count, agents, kernels)
                pairs, outside, count = pairs + seen, outside + beyond, 0
            if begin == end:
                break
        if many:
            _spend_moments(out, width, n, scale[n], moments, agents, kernels)
    return pairs, outside


@inlined
def _append(
    tile: _Tile, at: int, count: int, own: int, begin: int, agents: Agents, kernels: Kernels
) -> None:
    """Put `count` neighbours of row `own`, from its entry `begin` on, at `at` in the tile."""
    state, listed, out = agents.state, agents.listed, tile.differences
    for row in range(len(state)):
        origin, first = state[row, own], row * TILE + at
        if len(listed):
            for j in range(count):
                out[uint64(first + j)] = state[row, uint64(listed[uint64(begin + j)])] - origin
        else:
            for j in range(count):
                out[uint64(first + j)] = state[row, uint64(begin + j)] - origin
    for j in range(count if len(kernels.columns) >= len(kernels.edges) else 0):
        tile.kind[at + j] = agents.kind[listed[begin + j] if len(listed) else begin + j]


@inlined
def _weigh(tile: _Tile, count: int, agents: Agents, kernels: Kernels) -> tuple[int, int]:
    """Measure and weigh the pairs. Returns how many count, and how many miss the knots."""
    differences, axes, channels = tile.differences, len(agents.sides), len(kernels.sources)
    for axis in range(axes):
        side = agents.sides[axis]
        for j in range(count if side > 0 else 0):
            differences[axis * TILE + j] -= side * np.rint(differences[axis * TILE + j] / side)
    (first, last), (near, far), floor = kernels.span, kernels.inner, kernels.floor
    cells = (len(kernels.table) - 1) / (last - first)
    pairs = outside = 0
    for j in range(count):
        square = 0.0
        for axis in range(axes):
            square += differences[axis * TILE + j] ** 2
        r = np.sqrt(square)
        counted = (r > 0) & (r <= agents.cutoff)
        pairs += counted
        outside += counted & ((r < near) | (r > far))
        factor = 1 / (r if r > floor else floor) if floor > 0 else 1.0
        for channel in range(channels):
            weight = differences[uint64((kernels.sources[0] + channel) * TILE + j)]
            weight = weight * factor if channel < axes else weight
            usable = (weight == weight) & (r <= agents.cutoff)
            tile.weights[j * channels + channel] = weight if usable else 0.0
        r = r if r > first else first
        tile.place[j] = r = r if r < last else last
        tile.slot[j] = np.int32((r - first) * cells)
    return pairs, outside


@inlined
def _locate(tile: _Tile, count: int, kernels: Kernels) -> None:
    """Turn cells of the table into slots, and distances into those from the interval's edge."""
    edges = kernels.edges
    for j in range(count):
        r, interval = tile.place[j], uint64(kernels.table[tile.slot[j]])
        while r >= edges[interval + uint64(1)]:
            interval += uint64(1)
        tile.slot[j], tile.place[j] = interval, r - edges[interval]
    for j in range(count if len(kernels.columns) >= len(edges) else 0):
        tile.slot[j] += tile.kind[j] * (len(edges) - 1)


@inlined
def _add_moments(moments: Floats, tile: _Tile, count: int, kernels: Kernels) -> None:
    """Add the pairs to the flat (slot, power, channel) moments."""
    channels = len(kernels.sources)
    for j in range(count):
        slot, t = tile.slot[j], tile.place[j]
        weights = load(tile.weights, j * channels, kernels.sources)
        for power in range(4):
            at = (slot * 4 + power) * channels
            store(moments, at, plus(load(moments, at, kernels.sources), weights))
            weights = times(t, weights)


@inlined
def _spend_moments(
    out: Floats, width: int, n: int, scale: float, moments: Floats, agents: Agents, kernels: Kernels
) -> None:
    """Turn the moments into the columns of row n, and set them to zero."""
    axes, channels = len(agents.sides), len(kernels.sources)
    for slot in range(len(kernels.columns)):
        for channel in range(channels):
            kernel, at = channel // axes, slot * 4 * channels + channel
            a, b = moments[uint64(at)], moments[uint64(at + channels)]
            c, d = moments[uint64(at + 2 * channels)], moments[uint64(at + 3 * channels)]
            values = times(scale, _splines(kernels, slot * (channels // axes) + kernel, a, b, c, d))
            column = (n * axes + channel % axes) * width + kernels.columns[slot, kernel]
            for function in range(4):  # As vectors, these overlapping stores would stall.
                out[uint64(column + function)] += lane(values, function)
    for at in range(len(moments)):
        moments[at] = 0.0


@inlined
def _add_splines(
    out: Floats,
    width: int,
    scale: Floats,
    tile: _Tile,
    count: int,
    agents: Agents,
    kernels: Kernels,
) -> None:
    """Add the pairs to the columns of their owners."""
    axes, channels = len(agents.sides), len(kernels.sources)
    for j in range(count):
        slot, t, n = tile.slot[j], tile.place[j], tile.owner[j]
        for kernel in range(channels // axes):
            values = _splines(kernels, slot * (channels // axes) + kernel, 1.0, t, t * t, t * t * t)
            column = n * axes * width + kernels.columns[slot, kernel]
            for axis in range(axes):
                weight = scale[n] * tile.weights[j * channels + kernel * axes + axis]
                at = column + axis * width
                store(out, at, plus(load(out, at, 4), times(weight, values)))


@inlined
def _splines(kernels: Kernels, piece: int, a: float, b: float, c: float, d: float) -> Any:
    """The four functions of a piece, given what stands for 1, t, t² and t³."""
    pieces, at = kernels.pieces, 16 * piece
    low = plus(times(a, load(pieces, at, 4)), times(b, load(pieces, at + 4, 4)))
    return plus(plus(low, times(c, load(pieces, at + 8, 4))), times(d, load(pieces, at + 12, 4)))
