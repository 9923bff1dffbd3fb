"""The innermost loop of a kernel that varies with bearing.

A pair's offset, and then its four B-splines, stay in one register. This module imports numba, so
it is imported only when needed.
"""

import numpy as np
from numba import uint64

from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.compiled import in_place
from xcollective.numerics.vector.lanes import add_to, lane, load, rint, store
from xcollective.numerics.vector.operands import STRIP


@in_place
def add_harmonics(
    out: Floats,
    rows: Ints,
    agents: tuple[Floats, Floats, Floats, Ints],
    ranges: tuple[Ints, Ints, Ints],
    limits: tuple[tuple[int, ...], Floats, float, int],
    spline: tuple[Floats, Floats, float],
    modes: tuple[Ints, Ints, Ints],
    work: tuple[Floats, Floats],
) -> None:
    """See `harmonic_sums`. Each of the `axes` has a side, its inverse and a period in `box`.

    `modes` are the distinct harmonics (sines, then cosines, each rising), that of each mode, and
    its contrast. `work` is zero, over (axis, harmonic) and then (piece, STRIP) or columns. The
    first keeps an agent's pieces apart, since a sum into columns that partly overlap the last one
    would have to wait for it.
    """
    (position, heading, pulled, kind), (low, high, listed) = agents, ranges
    (axes, box, reach, by), (edges, pieces, floor) = limits, spline
    (harmonics, harmonic, contrast), (sums, totals) = modes, work
    d, count, size = len(axes), len(harmonics), out.shape[3]
    sides, inverse, periods = load(box, 0, axes), load(box, d, axes), load(box, 2 * d, axes)
    for n in range(len(rows)):
        i, facing = rows[n], 0.0
        place, mine = load(position, i * d, axes), load(pulled, i * d, axes)
        forward = load(heading, i * d, axes)
        for axis in range(d):
            facing += abs(lane(forward, axis))
        for entry in range(low[i], high[i] if facing > 0 else 0):
            j = listed[uint64(entry)] if len(listed) else entry
            offset = load(position, j * d, axes) - place
            turns = rint(offset * inverse)
            offset = offset - sides * turns
            pull = load(pulled, j * d, axes) - mine - periods * turns
            square = ahead = length = 0.0
            for axis in range(d):
                square += lane(offset, axis) * lane(offset, axis)
                ahead += lane(offset, axis) * lane(forward, axis)
                length += abs(lane(pull, axis))
            r = np.sqrt(square)
            counts = 0 < r <= reach and r < np.inf and length < np.inf
            if not (counts and (by < 0 or by == kind[uint64(j)])):
                continue
            inside, piece, per_length = min(max(r, edges[0]), edges[-1]), 0, 1 / r
            for edge in range(1, len(edges) - 1):
                piece += inside >= edges[uint64(edge)]
            start, at = edges[uint64(piece)], 4 * STRIP * piece
            u = (inside - start) / (edges[uint64(piece + 1)] - start)
            curved = load(pieces, at + 2 * STRIP, STRIP) + u * load(pieces, at + 3 * STRIP, STRIP)
            splines = load(pieces, at, STRIP) + u * (load(pieces, at + STRIP, STRIP) + u * curved)
            splines = splines * (min(per_length, 1 / floor) if floor > 0 else 1.0)
            left = lane(forward, 0) * lane(offset, d - 1) - lane(forward, d - 1) * lane(offset, 0)
            cosine, sine = ahead * per_length, left * per_length
            # Chebyshev's recurrence runs on from one of the harmonics to the next.
            last, factor, reached = -sine, 0.0, 0
            for index in range(count):
                m = harmonics[index]
                if m >= 0 and (not index or harmonics[index - 1] < 0):
                    last, factor, reached = cosine, 1.0, 0
                while reached < abs(m):
                    last, factor, reached = factor, 2 * cosine * factor - last, reached + 1
                for axis in range(d):
                    at = ((axis * count + index) * len(pieces) + piece) * STRIP
                    add_to(sums, at, factor * (lane(pull, axis) * splines))
        for own in range(d * count):
            a = b = c = 0.0
            for piece in range(len(pieces)):
                at = (own * len(pieces) + piece) * STRIP
                lanes = load(sums, at, STRIP)
                totals[uint64(own * size + piece)] = a + lane(lanes, 0)
                a, b, c = b + lane(lanes, 1), c + lane(lanes, 2), lane(lanes, 3)
                store(sums, at, 0.0 * load(pieces, 0, STRIP))
            at = uint64(own * size + len(pieces))
            totals[at], totals[at + uint64(1)], totals[at + uint64(2)] = a, b, c
        for mode in range(len(harmonic)):
            sign, twice = 1.0 - 2.0 * contrast[mode], 2.0 * contrast[mode]
            for column in range(size):
                at, along = harmonic[mode] * size + column, 0.0
                for axis in range(d):
                    along += twice * lane(forward, axis) * totals[uint64(at + axis * count * size)]
                for axis in range(d):
                    total = sign * totals[uint64(at + axis * count * size)]
                    out[n, axis, mode, column] = total + along * lane(forward, axis)
