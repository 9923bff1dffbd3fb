"""The Kalman gains of a process, on steps of any length.

The state is the error of the observed quantity, at order 2 that of its rate, and then each lasting
force: one number, or two for a rhythm.
"""

from functools import lru_cache

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, aligned
from xcollective.numerics.vector.operands import WIDTH
from xcollective.numerics.whitening.process import Process

#: The random forces are advanced in these fractions of a frame; the motion itself, exactly.
TICKS = 16


def ticks_of(span: Floats) -> Ints:
    """The lengths of steps, in ticks."""
    return np.maximum(np.rint(span * TICKS), 1).astype(np.int64)


@lru_cache(maxsize=16)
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
    from xcollective.numerics.vector.gain_loop import riccati

    steps = back, span, np.ones(len(span)) if strength is None else strength
    ticks = ticks_of(back), ticks_of(span)
    advance, added, start = transitions(process, max(int(own.max(initial=1)) for own in ticks))
    spare = (0, WIDTH - len(start))
    advance, added = (np.pad(own, ((0, 0), spare, spare)) for own in (advance, added))
    gain, variance = np.empty((len(span), WIDTH)), np.empty(len(span))
    model = advance, added, start, float(process.white[0]), process.order
    riccati(gain, variance, model, steps, ticks, first, aligned(4, WIDTH, WIDTH))
    return gain[:, : len(start)], variance


def settling(process: Process, tolerance: float, most: int) -> int:
    """The equations of a run after which the variance is within `tolerance` of its last one's."""
    even = np.ones(most + 1)
    variance = gains(process, even, even, np.arange(most + 1) == 0)[1]
    return int(np.argmax(variance <= (1 + tolerance) * variance[-1]))
