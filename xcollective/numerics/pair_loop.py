"""The innermost loop: spline columns of the pair terms, summed over neighbours.

For one agent, a first loop finds the offsets and distances of its neighbours with vector
instructions. A second adds weight × (1, u, u², u³) to the interval that each distance falls in,
u being the place within it. Those moments are then turned into B-spline columns, once for each
interval. Visiting a pair from both ends repeats its distance, but keeps every sum in the fastest
cache and makes agents independent of each other.

This module imports numba, so it is imported only when needed.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import compiled


@intrinsic
def _add4(typing: Any, array: Any, offset: Any, weight: Any, values: Any) -> Any:
    """``array[offset:offset + 4] += weight * values`` in one instruction; numba would use four."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), 4)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        weights = terms = ir.Constant(vector, ir.Undefined)
        for lane in range(4):
            index = ir.Constant(ir.IntType(32), lane)
            weights = builder.insert_element(weights, arguments[2], index)
            terms = builder.insert_element(terms, builder.extract_value(arguments[3], lane), index)
        product = builder.fmul(weights, terms, flags=["contract"])
        total = builder.fadd(builder.load(place, align=8), product, flags=["contract"])
        builder.store(total, place, align=8)

    return types.void(array, offset, weight, values), generate


@compiled
def add_spline_columns(
    out: Floats,
    width: int,
    rows: Ints,
    scale: Floats,
    low: Ints,
    high: Ints,
    listed: Ints,
    position: Floats,
    values: Floats,
    kind: Ints,
    sides: tuple[float, ...],
    floors: tuple[float, ...],
    pulls: Ints,
    limits: Floats,
    edges: Floats,
    table: Ints,
    pieces: Floats,
    columns: Ints,
) -> tuple[int, int]:
    """Add the columns of `rows` to `out`, a flat (rows, d, width) array with three to spare.

    Row n's neighbours are ``low[n]:high[n]``, of the frames' rows or, if it is not empty, of
    `listed`. `position` and `values` (the velocities) are (d, rows of the frames). There is one
    of `floors` and `pulls` per kernel: weights are divided by max(r, floor) if the floor is
    positive, and are differences of velocity if `pulls` is 1. `limits` holds the cutoff and the
    range of the knots. `columns` is (kind, interval, kernel), and `pieces` is
    (interval, kernel, power, function). `sides` and `floors` are tuples so that their lengths
    are known when compiling.

    Returns the number of ordered pairs, and how many of them lay outside the knots.
    """
    axes, kernels = len(sides), len(floors)
    channels, intervals, tile = uint64(axes * kernels), len(edges) - 1, 256
    slots = len(columns) * intervals
    spare = np.zeros(slots * axes * kernels * 4 + 8)
    moments = spare[(-(spare.ctypes.data // 8)) & 7 :]  # Aligned, so no store spans two lines.
    weights, offsets = np.empty((kernels * axes, tile)), np.empty((axes, tile))
    distance, place = np.empty(tile), np.empty(tile)
    cell, touched = np.empty(tile, np.uint32), np.empty(tile, np.uint32)
    gathered, kinds = np.empty((2, axes, tile)), np.empty(tile, np.int64)
    inverse = 1 / (edges[1:] - edges[:-1])
    first, last, cells = edges[0], edges[-1], (len(table) - 1) / (edges[-1] - edges[0])
    cutoff, near, far, several = limits[0], limits[1], limits[2], len(columns) > 1
    pairs = outside = 0
    for n in range(len(rows)):
        i = rows[n]
        for begin in range(low[n], high[n], tile):
            count = min(tile, high[n] - begin)
            if len(listed):
                for j in range(count):
                    other = listed[begin + j]
                    kinds[j] = kind[other]
                    for axis in range(axes):
                        gathered[0, axis, j] = position[axis, other]
                        gathered[1, axis, j] = values[axis, other]
            for axis in range(axes):
                theirs = gathered[0, axis] if len(listed) else position[axis, begin:]
                own, side = position[axis, i], sides[axis]
                turns = 1 / side if side > 0 else 0.0
                for j in range(count):
                    offset = theirs[j] - own
                    offsets[axis, j] = offset - side * np.rint(offset * turns)
            for j in range(count):
                square = 0.0
                for axis in range(axes):
                    square += offsets[axis, j] * offsets[axis, j]
                r = np.sqrt(square)
                distance[j] = r
                counted = (r > 0) & (r <= cutoff)
                pairs += counted
                outside += counted & ((r < near) | (r > far))
                r = r if r > first else first
                place[j] = r = r if r < last else last
                cell[j] = np.int32((r - first) * cells)
            for kernel in range(kernels):
                floor, row = floors[kernel], kernel * axes
                if pulls[kernel]:
                    for axis in range(axes):
                        theirs = gathered[1, axis] if len(listed) else values[axis, begin:]
                        own = values[axis, i]
                        for j in range(count):
                            change = theirs[j] - own
                            usable = (change == change) & (distance[j] <= cutoff)
                            weights[row + axis, j] = change if usable else 0.0
                else:
                    for j in range(count):
                        r = distance[j]
                        factor = 1 / (r if r > floor else floor) if floor > 0 else 1.0
                        factor = factor if r <= cutoff else 0.0
                        for axis in range(axes):
                            weights[row + axis, j] = offsets[axis, j] * factor
            their_kind = kinds if len(listed) else kind[begin:]
            for j in range(count):
                r, interval = place[j], uint64(table[cell[j]])
                while r > edges[interval + uint64(1)]:
                    interval += uint64(1)
                u = (r - edges[interval]) * inverse[interval]
                slot = interval + uint64(their_kind[j] * intervals) if several else interval
                touched[j] = slot
                powers = (1.0, u, u * u, u * u * u)
                for channel in range(axes * kernels):
                    at = (slot * channels + uint64(channel)) * uint64(4)
                    _add4(moments, at, weights[channel, j], powers)
        few = high[n] - low[n] < min(slots, tile)
        for entry in range(high[n] - low[n] if few else slots):
            slot = uint64(touched[entry]) if few else uint64(entry)
            other = slot // uint64(intervals) if several else uint64(0)
            interval = slot - other * uint64(intervals)
            for kernel in range(kernels):
                for axis in range(axes):
                    at = (slot * channels + uint64(kernel * axes + axis)) * uint64(4)
                    a = b = c = d = 0.0
                    for power in range(4):
                        moment = moments[at + uint64(power)]
                        moments[at + uint64(power)] = 0.0
                        a += moment * pieces[interval, kernel, power, 0]
                        b += moment * pieces[interval, kernel, power, 1]
                        c += moment * pieces[interval, kernel, power, 2]
                        d += moment * pieces[interval, kernel, power, 3]
                    column = (n * axes + axis) * width + columns[other, interval, kernel]
                    _add4(out, column, scale[n], (a, b, c, d))
    return pairs, outside
