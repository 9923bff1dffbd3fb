"""The innermost loop: spline columns of the pair terms, summed over neighbours.

An agent's neighbours are measured eight at a time. If they are few, each pair's B-splines are added
to its columns. If they are many, it sums weight × (1, t, t², t³) for each interval, t being the
distance from the interval's edge, and these moments are turned into columns once. Visiting a pair
from both ends repeats its distance, but keeps every sum in the fastest cache and makes agents
independent of each other.

Unsigned indices spare the test for negative ones, and the lengths of tuples are known when
compiling. This module imports numba, so it is imported only when needed.
"""

from typing import Any

import numpy as np
from numba import uint64

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import in_place, inlined
from xcollective.numerics.vector.lanes import (
    add_to,
    count_true,
    lane,
    load,
    rarely,
    rint,
    sqrt,
    store,
    where,
)
from xcollective.numerics.vector.operands import TILE, WIDTH, Agents, Kernels, Tile

_LANES = np.arange(float(WIDTH))
#: A flat array, where one agent's (d, width) columns start in it, that width, and their factor.
Row = tuple[Floats, int, int, float]
#: A flat array over (agent, channel), where the tile's neighbours start in it, and the agent's own.
Values = tuple[Floats, int, Any]


@in_place
def add_spline_columns(
    out: Floats,
    width: int,
    rows: Ints,
    scale: Floats,
    agents: Agents,
    kernels: Kernels,
    tile: Tile,
    moments: Floats | None,
) -> tuple[int, int]:
    """See `PairSplines.add`. Only the way that `moments` asks for is compiled."""
    pairs = outside = 0
    for n in range(len(rows)):
        own, row = uint64(rows[n]), (out, n * len(agents.sides) * width, width, scale[n])
        low, high = agents.low[own], agents.high[own]
        mine = load(agents.values, rows[n] * len(agents.channels), agents.channels)
        for begin in range(low, high, TILE):
            count = min(high - begin, TILE)
            places = agents.places
            values = (agents.values, begin, mine)
            if len(agents.listed):
                _gather(tile, begin, count, agents)
                places, values = tile.places, (tile.values, 0, mine)
            seen, beyond = _measure(tile, places, values[1], count, own, agents, kernels)
            pairs, outside = pairs + seen, outside + beyond
            if moments is None:
                _add_splines(row, tile, count, values, agents, kernels)
            else:
                _add_moments(moments, tile, count, values, agents, kernels)
        if moments is not None:
            _spend_moments(row, moments, agents, kernels)
    return pairs, outside


@inlined
def _gather(tile: Tile, begin: int, count: int, agents: Agents) -> None:
    """Copy listed neighbours side by side."""
    channels = len(agents.channels)
    for j in range(count):
        other = agents.listed[uint64(begin + j)]
        store(tile.values, j * channels, load(agents.values, other * channels, agents.channels))
        for axis in range(len(agents.sides)):
            tile.places[axis, j] = agents.places[axis, uint64(other)]
        if len(agents.places) > len(agents.sides):
            tile.places[-1, j] = agents.places[-1, uint64(other)]


@inlined
def _measure(
    tile: Tile, places: Floats, begin: int, count: int, own: int, agents: Agents, kernels: Kernels
) -> tuple[int, int]:
    """Fill the tile from ``places[:, begin:]``. Counts the pairs, and those off the knots."""
    (first, last), (near, far), floor = kernels.span, kernels.inner, kernels.floor
    axes, lanes, fineness = len(agents.sides), load(_LANES, 0, WIDTH), kernels.fineness
    idle = lanes + (len(kernels.table) - WIDTH)
    pairs = outside = 0
    for j in range(0, count, WIDTH):
        square = 0.0 * lanes
        for axis in range(axes):
            offset = load(places, axis * places.shape[1] + begin + j, WIDTH)
            offset, side = offset - agents.places[axis, own], agents.sides[axis]
            offset = offset - side * rint(offset * (1 / side)) if side > 0 else offset
            square = square + offset * offset
        r = sqrt(square)
        counted = (r <= agents.cutoff) & (lanes < count - j)
        apart = counted & (r > 0.0)
        pairs += count_true(apart)
        outside += count_true(apart & ((r < near) | (r > far)))
        if floor > 0:
            store(tile.factor, j, 1.0 / where(r > floor, r, floor))
        r = where(r > first, r, first)
        r = where(r < last, r, last)
        cell = (r - first) * fineness
        if len(places) > axes:
            cell = cell + load(places, axes * places.shape[1] + begin + j, WIDTH)
        store(tile.distance, j, r)
        store(tile.cell, j, where(counted, cell, idle))
    return pairs, outside


@inlined
def _pair(
    tile: Tile, j: int, values: Values, agents: Agents, kernels: Kernels
) -> tuple[Any, float, Any]:
    """A pair's slot, its distance from that slot's edge, and its weight in each channel."""
    r, slot = tile.distance[uint64(j)], np.int64(kernels.table[tile.cell[uint64(j)]])
    if rarely(slot < 0):
        slot = -1 - slot
        while r >= kernels.ends[uint64(slot)]:
            slot += 1
    (others, begin, mine), channels = values, agents.channels
    weights = load(others, (begin + j) * len(channels), channels) - mine
    if not agents.plain:
        turns = rint(weights * load(agents.wraps, 0, channels))
        weights = weights - turns * load(agents.wraps, len(channels), channels)
        weights = where(weights <= np.inf, weights, 0.0)  # An unknown velocity adds nothing.
    leading = load(_LANES, 0, channels) < len(agents.sides)
    weights = where(leading, weights * tile.factor[uint64(j)], weights)
    return slot, r - kernels.starts[uint64(slot)], weights


@inlined
def _add_moments(
    moments: Floats, tile: Tile, count: int, values: Values, agents: Agents, kernels: Kernels
) -> None:
    channels, powers = len(agents.channels), len(kernels.powers)
    for first in range(0, count, 4):  # Whole fours are unrolled; the spare pairs are idle.
        for k in range(4):
            slot, t, weights = _pair(tile, first + k, values, agents, kernels)
            at, linear = slot * powers * channels, weights * t
            add_to(moments, at, weights)
            add_to(moments, at + channels, linear)
            if powers == 4:
                add_to(moments, at + 2 * channels, weights * (t * t))
                add_to(moments, at + 3 * channels, linear * (t * t))


@inlined
def _spend_moments(row: Row, moments: Floats, agents: Agents, kernels: Kernels) -> None:
    """Turn the moments into columns, and set them to zero."""
    axes, channels, powers = len(agents.sides), len(agents.channels), len(kernels.powers)
    out, start, width, scale = row
    for first in range(powers):  # Adjacent slots share columns, and would wait for each other.
        for slot in range(first, len(kernels.pieces), powers):
            for kernel in range(2):
                column, a, b, c, d = _piece(kernels, 2 * slot + kernel)
                for axis in range(axes):
                    at = slot * powers * channels + kernel * axes + axis
                    sums = moments[uint64(at)] * a + moments[uint64(at + channels)] * b
                    if powers == 4:
                        sums = sums + moments[uint64(at + 2 * channels)] * c
                        sums = sums + moments[uint64(at + 3 * channels)] * d
                    add_to(out, start + axis * width + column, scale * sums)
            for entry in range(powers * channels):
                moments[uint64(slot * powers * channels + entry)] = 0.0


@inlined
def _add_splines(
    row: Row, tile: Tile, count: int, values: Values, agents: Agents, kernels: Kernels
) -> None:
    """Add the pairs' B-splines to the columns."""
    axes = len(agents.sides)
    out, start, width, scale = row
    for j in range(count):
        slot, t, weights = _pair(tile, j, values, agents, kernels)
        if slot < len(kernels.pieces):
            weights = scale * weights
            for kernel in range(2):
                column, a, b, c, d = _piece(kernels, 2 * slot + kernel)
                splines = a + t * (b if len(kernels.powers) == 2 else b + t * (c + t * d))
                for axis in range(axes):
                    weight = lane(weights, kernel * axes + axis)
                    add_to(out, start + axis * width + column, weight * splines)


@inlined
def _piece(kernels: Kernels, piece: int) -> tuple[int, Any, Any, Any, Any]:
    """Its first column, and its functions' coefficients of 1 and t, and of the last two powers."""
    pieces, size, step = kernels.pieces, kernels.powers, len(kernels.powers)
    low, high = piece * step * step, (piece * step + step - 2) * step
    a, b = load(pieces, low, size), load(pieces, low + step, size)
    c, d = load(pieces, high, size), load(pieces, high + step, size)
    return kernels.columns[uint64(piece)], a, b, c, d
