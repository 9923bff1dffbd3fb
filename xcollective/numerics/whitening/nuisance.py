"""What else an agent's own past predicts: its preferred speed, and what the filter missed.

All look only backward along a track, so instruments stay free of the newest innovation.
"""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compact, in_place
from xcollective.thresholds import ECHO_LAGS, ECHO_MEMORIES, THRUST_MARGIN

#: How many of the shortest memories are multiplied with each other.
_PRODUCTS = 3


class Thrusts:
    """Takes each agent's own steady thrust out of its filtered rows, as a random effect.

    Every column loses its running regression on the column of unit thrust, shrunk by a prior that
    is wider than their `spread`. That is generalised least squares, and adds no coefficient.
    """

    def __init__(self, spread: float, track: Ints, width: int) -> None:
        self._new = np.diff(track, prepend=-1) != 0
        self._precision = (THRUST_MARGIN * spread) ** -2.0
        self._sums = np.zeros((2, width))

    def remove(self, instruments: Floats, design: Floats, thrust: int, start: int) -> None:
        """Change the next rows in place. The column `thrust` ends as zero."""
        new = self._new[start : start + len(design)]
        _remove_thrusts(instruments, design, thrust, new, self._precision, *self._sums)
        instruments[:, :, thrust] = design[:, :, thrust] = 0


class Echoes:
    """Columns made of earlier innovations, whose coefficients correct the filter to first order.

    They are the latest few, averages over longer and longer times, and products of those along
    the heading, by which a burst that is over makes the next one wait.
    """

    def __init__(self, first: Bools, heading: Floats, directed: bool) -> None:
        self._first, self._heading, self._directed = first, heading, directed
        self._bank = np.zeros((ECHO_LAGS + len(ECHO_MEMORIES), heading.shape[1]))
        self._forward = np.zeros(_PRODUCTS)

    @staticmethod
    def count(directed: bool) -> int:
        """The number of columns."""
        linear = ECHO_LAGS + len(ECHO_MEMORIES)
        return 2 * linear + _PRODUCTS * (_PRODUCTS + 1) // 2 if directed else linear

    def columns(self, innovations: Floats, start: int) -> Floats:
        """The (n, d, count) columns for the next rows."""
        own = slice(start, start + len(innovations))
        out = np.zeros((*innovations.shape, self.count(self._directed)))
        rates = 1 / np.array(ECHO_MEMORIES, dtype=float)
        state = self._bank, self._forward
        _echoes(out, innovations, self._first[own], self._heading[own], rates, *state)
        return out


class Repeats:
    """The innovations of these `lags` before, as columns.

    A late force is worked out from tracks that hold the tracking error of that time. The error
    would weaken it, but the innovations around that time show the error and take it out.
    """

    def __init__(self, first: Bools, axes: int, lags: range) -> None:
        places = np.arange(len(first))
        self._age = places - np.maximum.accumulate(places * first)
        self._lags, self._past = lags, np.zeros((lags.stop, axes))

    def fill(self, out: Floats, innovations: Floats, start: int) -> None:
        """Write the (n, d, lags) columns for the next rows."""
        age, kept = self._age[start : start + len(out), None], self._lags.stop
        self._past = np.concatenate([self._past[-kept:], innovations])
        for column, lag in enumerate(self._lags):
            out[:, :, column] = self._past[kept - lag : -lag] * (age >= lag)


@compact
def recent(values: Floats, first: Bools, rate: float, level: Floats) -> None:
    """Replace each value by the exponential average of those before it in its run.

    `level` (1,) carries that average from one call to the next.
    """
    for n in range(len(values)):
        before = 0.0 if first[n] else level[0]
        level[0], values[n] = before + rate * (values[n] - before), before


@in_place
def _remove_thrusts(
    instruments: Floats,
    design: Floats,
    thrust: int,
    new: Bools,
    precision: float,
    sums: Floats,
    effect: Floats,
) -> None:
    axes, width = design.shape[1], len(sums)
    for n in range(len(design)):
        for c in range(width * new[n]):
            sums[c] = 0.0
        known, square = precision + max(sums[thrust], 0.0), 0.0
        for c in range(width):
            effect[c] = sums[c] / known
        for a in range(axes):
            square += instruments[n, a, thrust] ** 2
        scale = 1 / np.sqrt(1 + square / known)
        for a in range(axes):
            expected, actual = instruments[n, a, thrust], design[n, a, thrust]
            for c in range(width):
                sums[c] += expected * design[n, a, c]
                design[n, a, c] = scale * (design[n, a, c] - actual * effect[c])
                instruments[n, a, c] = scale * (instruments[n, a, c] - expected * effect[c])


@compact
def _echoes(
    out: Floats,
    innovations: Floats,
    first: Bools,
    heading: Floats,
    rates: Floats,
    bank: Floats,
    forward: Floats,
) -> None:
    (linear, axes), lags = bank.shape, len(bank) - len(rates)
    for n in range(len(out)):
        for j in range(linear * first[n]):
            forward[j % len(forward)] = 0.0
            for a in range(axes):
                bank[j, a] = 0.0
        for j in range(linear):
            along = 0.0
            for a in range(axes):
                out[n, a, j], along = bank[j, a], along + heading[n, a] * bank[j, a]
            for a in range(axes if out.shape[2] > linear else 0):
                out[n, a, linear + j] = along * heading[n, a]
        column, along = 2 * linear, 0.0
        for i in range(len(forward) if out.shape[2] > linear else 0):
            for j in range(i + 1):
                usual = rates[i] * rates[j] / (rates[i] + rates[j] - rates[i] * rates[j])
                for a in range(axes):
                    out[n, a, column] = (forward[i] * forward[j] - usual) * heading[n, a]
                column += 1
        for a in range(axes):
            along += heading[n, a] * innovations[n, a]
            for j in range(lags - 1, 0, -1):
                bank[j, a] = bank[j - 1, a]
            bank[0, a] = innovations[n, a]
            for j in range(len(rates)):
                bank[lags + j, a] += rates[j] * (innovations[n, a] - bank[lags + j, a])
        for j in range(len(forward)):
            forward[j] += rates[j] * (along - forward[j])
