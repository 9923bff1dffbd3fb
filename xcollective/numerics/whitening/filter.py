"""The whitening filter, run over every column of the equations of some tracks.

A column is treated as a force that has moved the agent, and comes out as the innovation that
it would have given a Kalman filter of the residual, in standard deviations. The filter is linear,
so filtered columns obey the same equation as the raw ones, with a residual that is white.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, aligned, rounded_up, unit_vectors
from xcollective.numerics.vector.operands import WIDTH
from xcollective.numerics.whitening.gains import gains, ticks_of, transitions
from xcollective.numerics.whitening.process import Process, Whitening


@dataclass(frozen=True)
class Chain:
    """Equations in the order in which they are filtered: run after run, with time in frames.

    Attributes
    ----------
    entry, track : (n,) int
        Where each equation lies among the steps of its block, and whose it is.
    first, used : (n,) bool
        Whether it starts a run, and whether it counts. The others only warm the filter up.
    span, back : (n,) float
        The steps after and before its entry.
    velocity : (n, d) float
        As forecast from earlier frames alone; zero at order 1.
    target : (n, d) float
        The derivative.
    level, strength : (n,) float or None
        Where the noise varies, the factor on the variance of each innovation, and that on the
        variance of the random forces.
    """

    entry: Ints
    track: Ints
    first: Bools
    used: Bools
    span: Floats
    back: Floats
    velocity: Floats
    target: Floats
    level: Floats | None = None
    strength: Floats | None = None

    @cached_property
    def weight(self) -> Floats:
        """How much each equation counts, beside the inverse of its variance.

        A calm stretch counts no more than a usual one, since an animal that freezes heeds no force.
        """
        return self.used * (1.0 if self.level is None else np.minimum(self.level, 1))

    @cached_property
    def heading(self) -> Floats:
        """The direction of the `velocity`."""
        return unit_vectors(self.velocity)

    @cached_property
    def ticks(self) -> Ints:
        """The `span` of each, in ticks."""
        return ticks_of(self.span)

    @cached_property
    def counted(self) -> "Chain":
        """The equations that count, for what is measured on them."""
        used = np.flatnonzero(self.used)
        columns: Any = (getattr(self, one.name) for one in fields(self))
        return Chain(*(None if own is None else own.take(used, axis=0) for own in columns))  # type: ignore[arg-type]

    @cached_property
    def distinct(self) -> tuple[Ints, Ints]:
        """The equations whose gains must be worked out, and where each one's lie among those.

        Runs of steady noise, with no gap and an even clock, all have the longest one's gains.
        """
        if self.strength is not None:
            return np.arange(len(self.first)), np.arange(len(self.first))
        starts, run = np.flatnonzero(self.first), np.cumsum(self.first) - 1
        uneven = np.maximum(np.abs(self.span - 1), np.abs(self.back - 1)) > 1e-9
        even, like = np.bincount(run, uneven) == 0, np.arange(len(run))
        if even.any():
            longest = starts[np.argmax(np.bincount(run) * even)]
            like += np.where(even, longest - starts, 0)[run]
        own = like == np.arange(len(run))
        return np.flatnonzero(own), (np.cumsum(own) - 1)[like]


class Foreseen(NamedTuple):
    """Asks for `instruments`: what earlier frames led one to expect of the innovations.

    Only the newest row can hold an innovation. It is replaced by a forecast from the three before,
    in the columns where one of the `patterns` is 1. Each equation of the chain has its `pattern`.
    """

    instruments: Floats
    patterns: Floats
    pattern: Ints


class Filter:
    """Takes the rows of a chain in order, a batch at a time.

    The directions share one state, and each has its own gain. A lasting force keeps its direction
    in space, while a rhythm turns with the body. `restraint` raises the variance along the heading.
    """

    def __init__(
        self, whitening: Whitening, chain: Chain, width: int, restraint: float = 1
    ) -> None:
        self._chain, self._whitening, order = chain, whitening, whitening.along.order
        both = Process(whitening.along.white, whitening.lasting)
        self._advance = transitions(both, int(chain.ticks.max(initial=1)))[0]
        rhythms = [bool(w) for *_, w in both.lasting for _ in range(1 + bool(w))]
        self._turns = np.array([False] * order + rhythms) & (whitening.across is not None)
        kept, start = chain.distinct[0], order
        gain, variance = np.zeros((len(kept), 2, len(self._turns))), np.empty((len(kept), 2))
        steps = chain.span[kept], chain.back[kept], chain.first[kept]
        for direction, process in enumerate(whitening.processes):
            own, spread = gains(process, *steps, chain.strength)
            end = start + own.shape[1] - order
            for side in (direction,) if whitening.across else (0, 1):
                gain[:, side, :order], gain[:, side, start:end] = own[:, :order], own[:, order:]
                variance[:, side] = spread
            start = end
        self._gain, self._scale = gain, (variance * [restraint, 1]) ** -0.5
        self._work = aligned(6, chain.heading.shape[1], rounded_up(width, WIDTH))
        self._state = aligned(len(self._turns) * self._work[0].size)

    @property
    def volumes(self) -> Floats:
        """The log determinant of the covariance of each innovation."""
        each = -2 * np.log(self._scale) @ [1.0, self._work.shape[1] - 1]
        return each[self._chain.distinct[1]]

    def room(self, rows: int, columns: int = 0) -> Floats:
        """Zeros (rows, d, ·) for the filter to write in, with at least that many `columns`."""
        _, axes, width = self._work.shape
        return aligned(rows, axes, max(width, rounded_up(columns, WIDTH)))

    def innovations(
        self,
        out: Floats,
        columns: tuple[Floats, Floats],
        start: int,
        foreseen: Foreseen | None = None,
    ) -> None:
        """Fill the first columns of `out`, which is `room`, for the chain's rows from `start` on.

        Their `columns` come in two arrays (n, d, ·), side by side.
        """
        from xcollective.numerics.vector.filter_loop import whiten

        chain, (last, before), width = self._chain, self._whitening.momentum, self._work.shape[2]
        instruments, patterns, pattern = foreseen or (out[:0], np.zeros((1, 0)), chain.ticks)
        rows, wide = {own.shape[:2] for own in (out, *columns)}, sum(c.shape[2] for c in columns)
        fits = len(rows) == 1 and wide <= width <= out.shape[2] and start + len(out) <= len(pattern)
        if not fits or instruments.shape not in (out.shape, out[:0].shape):
            raise ValueError("The rows do not have the shape of this filter.")
        unknown = np.zeros((len(patterns), width))
        unknown[:, : patterns.shape[1]] = patterns
        steps = chain.span, chain.back, chain.ticks, chain.first, chain.heading, chain.distinct[1]
        model = self._whitening.along.order, self._advance, self._gain, self._scale, self._turns
        foresight = unknown, pattern, np.array([1 + last, before - last, -before])
        given = np.ascontiguousarray(columns[0], float), np.ascontiguousarray(columns[1], float)
        whiten((out, instruments), given, start, steps, model, foresight, self._state, self._work)
