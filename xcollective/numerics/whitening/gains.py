"""The Kalman gains of a process, on steps of any length.

The state is the error of the observed quantity, at order 2 that of its rate, and then each lasting
force: one number, or two for a rhythm.
"""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compact
from xcollective.numerics.whitening.process import Process

#: The random forces are advanced in these fractions of a frame; the motion itself, exactly.
TICKS = 16


def ticks_of(span: Floats) -> Ints:
    """The lengths of steps, in ticks."""
    return np.maximum(np.rint(span * TICKS), 1).astype(np.int64)


def transitions(process: Process, most: int) -> tuple[Floats, Floats, Floats]:
    """For up to `most` ticks the matrix that advances the state, and the covariance that is added.

    Also returns the variances at the start of a run, where nothing is known of the motion.
    """
    from scipy.linalg import expm

    order = process.order
    size = order + sum(1 + bool(frequency) for *_, frequency in process.lasting)
    drift, noise, start = np.eye(size, k=1) * (np.arange(size) < order), *np.zeros((2, size))
    noise[:order], start[:order], k = process.white[1:], 1e7 * process.spectrum().max(), order
    for variance, duration, frequency in process.lasting:
        count = 1 + bool(frequency)
        own = slice(k, k + count)
        drift[own, own] = np.array([[-count / duration, frequency], [-frequency, 0]])[
            :count, :count
        ]
        drift[order - 1, k], noise[k], start[own] = 1, 2 * count * variance / duration, variance
        k += count
    # Van Loan's formula, with the noise at unit size so that units cost no accuracy.
    both = expm(np.block([[-drift, np.diag(noise / noise.max())], [0 * drift, drift.T]]) / TICKS)
    tick = both[size:, size:].T * (np.abs(both[size:, size:].T) > 1e-15)
    added = tick @ both[:size, size:] * noise.max()
    advance, covariance = [np.eye(size)], [np.zeros((size, size))]
    for _ in range(most):
        advance.append(tick @ advance[-1])
        covariance.append(tick @ covariance[-1] @ tick.T + added)
    return np.array(advance), np.array(covariance), start


def gains(
    process: Process, span: Floats, back: Floats, first: Bools, strength: Floats | None = None
) -> tuple[Floats, Floats]:
    """The (n, state) gain and the (n,) variance of each innovation.

    `span` and `back` are the steps after and before each equation, and `first` starts a run.
    `strength` multiplies the variance of the random forces in each step.
    """
    steps = np.column_stack([back, span, np.ones(len(span)) if strength is None else strength])
    ticks = ticks_of(steps[:, :2])
    tables = transitions(process, int(ticks.max(initial=1)))
    gain, variance = np.empty((len(span), len(tables[2]))), np.empty(len(span))
    work = np.empty((3, *tables[0].shape[1:]))
    _riccati(gain, variance, *tables, process.white[0], process.order, steps, ticks, first, work)
    return gain, variance


def settling(process: Process, tolerance: float, most: int) -> int:
    """The equations of a run after which the variance is within `tolerance` of its last one's."""
    even = np.ones(most + 1)
    variance = gains(process, even, even, np.arange(most + 1) == 0)[1]
    return int(np.argmax(variance <= (1 + tolerance) * variance[-1]))


@compact
def _riccati(
    gain: Floats,
    variance: Floats,
    advance: Floats,
    added: Floats,
    start: Floats,
    error: float,
    order: int,
    steps: Floats,
    ticks: Ints,
    first: Bools,
    work: Floats,
) -> None:
    size, (covariance, move, half), steady = len(start), (work[0], work[1], work[2]), False
    for k in range(len(variance)):
        even = k > 0 and not first[k] and abs(steps[k, 1] - steps[k - 1, 1]) < 1e-7
        even = even and steps[k, 2] == steps[k - 1, 2]
        if steady and even:
            variance[k] = variance[k - 1]
            for i in range(size):
                gain[k, i] = gain[k - 1, i]
            continue
        for i in range(size * first[k]):
            for j in range(size):
                covariance[i, j] = (
                    start[i] * (steps[k, 2] if i >= order else 1.0) if i else error
                ) * (i == j)
        # At order 2 a run's first equation has two steps, of which the first only fixes the rate.
        for step in range(0 if first[k] and order == 2 else 1, 2):
            for i in range(size):
                for j in range(size):
                    move[i, j] = advance[ticks[k, step], i, j]
            if order == 2:
                move[0, 1] = steps[k, step]
            for i in range(size):
                for j in range(size):
                    total = 0.0
                    for n in range(max(i - 1, 0), size):
                        total += move[i, n] * covariance[n, j]
                    half[i, j] = total
            for i in range(size):
                for j in range(i + 1):
                    total = steps[k, 2] * added[ticks[k, step], i, j]
                    for n in range(max(j - 1, 0), size):
                        total += half[i, n] * move[j, n]
                    covariance[i, j] = covariance[j, i] = total
            variance[k] = covariance[0, 0] + error
            for i in range(size):
                gain[k, i] = covariance[i, 0] / variance[k]
            for i in range(size):
                for j in range(size):
                    covariance[i, j] -= gain[k, i] * gain[k, j] * variance[k]
        steady = even and abs(variance[k] - variance[k - 1]) < 1e-9 * variance[k]
