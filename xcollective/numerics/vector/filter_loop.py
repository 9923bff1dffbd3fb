"""The innermost loop of the whitening filter.

The state is flat over (source, axis, column). It is kept relative to the last observation and
slope, so it never grows. Each step runs over all the columns, which then share the cost of its
logic. This module imports numba, so it is imported only when needed.
"""

from numba import uint64

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compact, inlined
from xcollective.numerics.vector.lanes import add_to, load, store, where
from xcollective.numerics.vector.operands import WIDTH


@compact
def whiten(
    outs: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    start: int,
    steps: tuple[Floats, Floats, Ints, Bools, Floats, Ints],
    model: tuple[int, Floats, Floats, Floats, Bools],
    foresight: tuple[Floats, Ints, Floats],
    state: Floats,
    work: Floats,
) -> None:
    """See `Filter.innovations`. `work` (6, d, ·) holds the last four rows in turn, and sums."""
    (span, back, ticks, first, heading, like), (order, advance, gain, scale, turns) = steps, model
    (design, instruments), (unknown, pattern, forecast) = outs, foresight
    (_, axes, stride), size = work.shape, work[0].size
    along, ahead = 4 * size, 5 * size
    for n in range(len(design)):
        k, now = uint64(start + n), ((start + n) & 3) * size
        for a in range(axes):
            at = now + a * stride
            for part in columns:
                _copy(work, at, part, (n * axes + a) * part.shape[2], part.shape[2])
                at += part.shape[2]
        if first[k]:
            for at in range(0, len(state), WIDTH):
                store(state, at, 0.0 * load(unknown, 0, WIDTH))
            for at in range(0, 4 * size, size):
                _copy(work, at, work, now, size)
        else:
            _turn(state, stride, turns, heading[k - uint64(1)], heading[k])
            _advance(state, size, order, span[k], advance[ticks[k]])
        middle = (span[k] + back[k]) / 2 if order == 2 else 1.0
        step, g = span[k], uint64(like[k])
        usual, more = scale[g, 1], scale[g, 0] - scale[g, 1]
        for a in range(axes):
            share = heading[k, a]
            for c in range(0, stride, WIDTH):
                at = a * stride + c
                force = middle * load(work, now + at, WIDTH)
                innovation = step * force - load(state, at, WIDTH)
                store(state, at, innovation)
                if order == 2:
                    add_to(state, size + at, -1.0 * force)
                total = share * innovation
                store(work, along + c, total + load(work, along + c, WIDTH) if a else total)
        for a in range(axes):
            out, share = (n * axes + a) * design.shape[2], heading[k, a]
            for c in range(0, stride, WIDTH):
                innovation = load(state, a * stride + c, WIDTH)
                forward = more * share * load(work, along + c, WIDTH)
                store(design, out + c, usual * innovation + forward)
            # The first source holds the innovation, so it is updated last.
            for i in range(len(turns) - 1, -1, -1):
                own, extra = gain[g, 1, i] - (i == 0), (gain[g, 0, i] - gain[g, 1, i]) * share
                kept = 1.0 if i else 0.0
                for c in range(0, stride, WIDTH):
                    at = a * stride + c
                    value = kept * load(state, i * size + at, WIDTH) + own * load(state, at, WIDTH)
                    value = value + extra * load(work, along + c, WIDTH)
                    # Sparse columns would fade into subnormal numbers, which are very slow.
                    store(state, i * size + at, where(value * value > 1e-200, value, 0.0))
        if not len(instruments):
            continue
        one, two = ((start + n - 1) & 3) * size, ((start + n - 2) & 3) * size
        three = ((start + n - 3) & 3) * size
        lead, mask = step * middle, pattern[k] * stride
        for a in range(axes):
            out, share = (n * axes + a) * design.shape[2], heading[k, a]
            for c in range(0, stride, WIDTH):
                at = a * stride + c
                new = load(work, now + at, WIDTH) - forecast[0] * load(work, one + at, WIDTH)
                new = new - forecast[1] * load(work, two + at, WIDTH)
                new = new - forecast[2] * load(work, three + at, WIDTH)
                new = new * load(unknown, mask + c, WIDTH)
                store(instruments, out + c, load(design, out + c, WIDTH) - lead * usual * new)
                total = share * new
                store(work, ahead + c, total + load(work, ahead + c, WIDTH) if a else total)
        for a in range(axes if more else 0):
            out, share = (n * axes + a) * design.shape[2], -lead * more * heading[k, a]
            for c in range(0, stride, WIDTH):
                add_to(instruments, out + c, share * load(work, ahead + c, WIDTH))


@inlined
def _copy(out: Floats, to: int, values: Floats, start: int, count: int) -> None:
    whole = count - count % WIDTH
    for c in range(0, whole, WIDTH):
        store(out, to + c, load(values, start + c, WIDTH))
    for c in range(whole, count):
        store(out, to + c, load(values, start + c, 1))


@inlined
def _turn(state: Floats, stride: int, turns: Bools, old: Floats, new: Floats) -> None:
    """Give the sources that turn with the body the least rotation to the new heading."""
    axes = len(new)
    for i in range(len(turns)):
        if not turns[i]:
            continue
        cosine = 0.0
        for a in range(axes):
            cosine += old[a] * new[a]
        scale = 1 / max(1 + cosine, 1e-9)
        for at in range(i * axes * stride, (i * axes + 1) * stride, WIDTH):
            along = other = 0.0 * load(state, at, WIDTH)
            for a in range(axes):
                own = load(state, at + a * stride, WIDTH)
                along, other = along + old[a] * own, other + scale * (old[a] + new[a]) * own
            for a in range(axes):
                add_to(state, at + a * stride, 2 * new[a] * along - (old[a] + new[a]) * other)


@inlined
def _advance(state: Floats, size: int, order: int, span: float, advance: Floats) -> None:
    """One step on. A source, of this `size`, moves the motion and the other half of its rhythm."""
    sources = len(advance)
    for i in range(order):
        for j in range(i + 1, sources):
            weight = span if j < order else advance[i, j]
            for at in range(0, size, WIDTH):
                add_to(state, i * size + at, weight * load(state, j * size + at, WIDTH))
    i = order
    while i < sources:
        j = i + (i + 1 < sources and advance[i + 1, i] != 0)
        a, b, c, d = advance[i, i], advance[i, j] * (j - i), advance[j, i] * (j - i), advance[j, j]
        for at in range(0, size, WIDTH):
            one, two = load(state, i * size + at, WIDTH), load(state, j * size + at, WIDTH)
            store(state, i * size + at, a * one + b * two)
            store(state, j * size + at, c * one + d * two)
        i = j + 1
