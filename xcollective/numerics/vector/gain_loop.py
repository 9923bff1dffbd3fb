"""The Riccati recursion of the whitening filter.

A row of the covariance fills one register, which bounds the state to `WIDTH` numbers.
This module imports numba, so it is imported only when needed.
"""

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compact, inlined
from xcollective.numerics.vector.lanes import add_to, lane, load, store
from xcollective.numerics.vector.operands import WIDTH


@compact
def riccati(
    gain: Floats,
    variance: Floats,
    model: tuple[Floats, Floats, Floats, float, int],
    steps: tuple[Floats, Floats, Floats],
    ticks: tuple[Ints, Ints],
    first: Bools,
    work: Floats,
) -> None:
    """See `gains`. The matrices of the `model`, and the four in `work`, are `WIDTH` square."""
    (advance, added, start, error, order), (_, span, strength) = model, steps
    covariance, move, turned, half = work[0], work[1], work[2], work[3]
    size, steady, length = len(start), False, -1.0
    for k in range(len(variance)):
        even = k > 0 and not first[k] and abs(span[k] - span[k - 1]) < 1e-7
        even = even and strength[k] == strength[k - 1]
        if steady and even:
            variance[k] = variance[k - 1]
            store(gain, k * WIDTH, load(gain, (k - 1) * WIDTH, WIDTH))
            continue
        for i in range(size * first[k]):
            store(covariance, i * WIDTH, 0.0 * load(advance, 0, WIDTH))
            covariance[i, i] = start[i] * (strength[k] if i >= order else 1.0) if i else error
        # At order 2 a run's first equation has two steps, of which the first only fixes the rate.
        for step in range(0 if first[k] and order == 2 else 1, 2):
            count = ticks[step][k]
            if abs(steps[step][k] - length) > 1e-9:
                length = steps[step][k]
                for i in range(size):
                    for j in range(size):
                        exact = order == 2 and i == 0 and j == 1
                        move[i, j] = turned[j, i] = length if exact else advance[count, i, j]
            _multiply(half, move, covariance, size)
            _multiply(covariance, half, turned, size)
            for i in range(size):
                noise = load(added, (count * WIDTH + i) * WIDTH, WIDTH)
                add_to(covariance, i * WIDTH, strength[k] * noise)
            row = load(covariance, 0, WIDTH)
            variance[k] = lane(row, 0) + error
            store(gain, k * WIDTH, row / variance[k])
            for i in range(size):
                add_to(covariance, i * WIDTH, -gain[k, i] * row)
        steady = even and abs(variance[k] - variance[k - 1]) < 1e-9 * variance[k]


@inlined
def _multiply(out: Floats, left: Floats, right: Floats, size: int) -> None:
    for i in range(size):
        total = left[i, 0] * load(right, 0, WIDTH)
        for n in range(1, size):
            total = total + left[i, n] * load(right, n * WIDTH, WIDTH)
        store(out, i * WIDTH, total)
