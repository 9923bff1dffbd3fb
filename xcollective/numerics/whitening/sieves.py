"""Taking out of the instruments what can be foreseen and yet is in no force.

A neighbour's tail beat is in its velocity, and would dilute the alignment as tracking noise does to
least squares. And an animal that acts in bursts answers its neighbours only on average: the quick
changes of the columns tell when the next burst is due, and so would inflate every force.
"""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.compiled import in_place
from xcollective.numerics.whitening.process import Whitening
from xcollective.thresholds import BURST_FRAMES, NOTCH_WIDTH


def sieves(
    whitening: Whitening, first: Bools, shape: tuple[int, int], averages: bool = True
) -> list["Sieve"]:
    """A notch at any beat of the noise, and `averages` over its bursts or lively spells."""
    designs = []
    if whitening.beat:
        frequency = 2 * np.pi / whitening.beat
        radii = 1.0, np.exp(-NOTCH_WIDTH * frequency)
        designs.append([np.array([1, -2 * r * np.cos(frequency), r**2]) for r in radii])
    if averages and (whitening.burst or (whitening.volatility and whitening.lasting)):
        kept = 1 - 1 / (whitening.burst or BURST_FRAMES)
        designs.append([np.array([1.0, 0, 0]), np.array([1, -2 * kept, kept**2])])
    return [Sieve(zeros, poles, first, shape) for zeros, poles in designs]


class Sieve:
    """A causal filter of second order, with unit gain at rest."""

    def __init__(self, zeros: Floats, poles: Floats, first: Bools, shape: tuple[int, int]) -> None:
        self._weights = np.r_[zeros * poles.sum() / zeros.sum(), poles[1:]]
        self._first, self._state = first, np.zeros((2, *shape))

    def apply(self, rows: Floats, start: int) -> None:
        """Filter the first columns of the next rows (n, d, ·) in place."""
        _sieved(rows, self._first[start : start + len(rows)], self._weights, *self._state)


@in_place
def _sieved(rows: Floats, first: Bools, weights: Floats, near: Floats, far: Floats) -> None:
    b0, b1, b2, a1, a2 = weights[0], weights[1], weights[2], weights[3], weights[4]
    for n in range(len(rows)):
        kept = 0.0 if first[n] else 1.0
        for a in range(len(near)):
            for c in range(near.shape[1]):
                value = rows[n, a, c]
                out = b0 * value + kept * near[a, c]
                rows[n, a, c] = out = out if abs(out) > 1e-100 else 0.0
                near[a, c] = b1 * value - a1 * out + kept * far[a, c]
                far[a, c] = b2 * value - a2 * out
