"""Noise whose strength varies along a track, as when fish freeze, glide and burst."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.whitening.filter import Chain, Filter
from xcollective.numerics.whitening.nuisance import recent
from xcollective.numerics.whitening.process import FREQUENCIES, Process, Volatility, Whitening


def gauged(gauge: tuple[Process, ...], chain: Chain) -> Floats:
    """The mean square of the innovations that a steady filter finds in the derivative itself.

    They are first averaged, the more so the more of them is tracking error, which is quick.
    """
    from scipy.signal import lfilter

    whitening = Whitening(gauge[0], gauge[1] if gauge[1:] else None)
    whiten, target = Filter(whitening, replace(chain, strength=None), 1), chain.target[..., None]
    room = whiten.room(len(target))
    whiten.innovations(room, (target, target[..., :0]), 0)
    return mean_squares(lfilter([1], [1, -_tracking(gauge).mean()], room[..., 0], axis=0))


def _tracking(gauge: tuple[Process, ...]) -> Floats:
    """The share of tracking error in the innovations, at each frequency."""
    return np.mean([process.tracking_shares for process in gauge], axis=0)


def with_strengths(
    chain: Chain, volatility: Volatility | None, squares: Floats | None = None
) -> Chain:
    """The chain with the `level` and the `strength` that each track's past foretells.

    Both follow a slow average. One that followed each burst would weigh the pauses, in which the
    next burst is due, and so inflate every force that acts in bursts. `squares` saves `gauged`.
    """
    if volatility is None:
        return replace(chain, level=None, strength=None)
    excess = (
        gauged(volatility.gauge, chain) if squares is None else squares
    ) / volatility.usual - 1
    new = np.diff(chain.track, prepend=-1) != 0
    for _ in range(2):  # Averaged twice, it does not step at each burst.
        recent(excess, new, 1 / thresholds.SLOW_FRAMES, np.zeros(1))
    # The error of tracking stays as it is, so the random forces account for all of the change.
    tracking = _tracking(volatility.gauge)
    passed = np.abs(1 - tracking.mean() * np.exp(1j * FREQUENCIES)) ** -2
    change = volatility.share * np.maximum(excess / np.average(1 - tracking, weights=passed), -1)
    return replace(chain, level=1 + change * (1 - tracking.mean()), strength=1 + change)


class Extremes:
    """Weights that bound the say of the equations just after an extreme innovation.

    A tracker's small jump looks like a great speed that is lost at once, and so like a drag, with
    a bias that grows as its square. The weight is the inverse of the recent innovations' variance,
    where that is above the `limit`. The newest one has no say, so no outcome is selected.
    """

    def __init__(self, limit: float, first: Bools) -> None:
        self._limit, self._first, self._level = limit, first, np.zeros(1)

    def variances(self, innovations: Floats, start: int) -> Floats:
        """That recent variance before each of the next rows."""
        levels = mean_squares(innovations)
        first = self._first[start : start + len(levels)]
        recent(levels, first, 1 / thresholds.BRIEF_FRAMES, self._level)
        return levels

    def weights(self, innovations: Floats, start: int) -> Floats:
        """Of the next rows."""
        return self._limit / np.maximum(self.variances(innovations, start), self._limit)


def mean_squares(values: Floats) -> Floats:
    """Of each row (n, d)."""
    return np.einsum("na,na->n", values, values) / values.shape[1]
