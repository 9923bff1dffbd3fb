"""A Kalman filter that follows each agent under known forces and a random one.

The random force has one *channel* that acts alike on every axis, or two: along the heading, and
across it. A channel's state is position, velocity and its lasting forces. Each is a vector, whose
axes within the channel share one covariance. The means of position and velocity are kept in
channel 0. At order 1 the position is entry 1, and entry 0 is idle.
"""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.compiled import compact, inlined

#: The variance of a velocity that is not yet known, in units of what one step would leave.
_UNKNOWN = 1e7


@compact
def follow(
    means: Floats,
    covariances: Floats,
    seen: Floats,
    force: Floats,
    time: Floats,
    first: Bools,
    which: Ints,
    advance: Floats,
    added: Floats,
    prior: Floats,
    turns: Bools,
    order: int,
    noise: float,
    speeds: Floats,
    gains: Floats,
    jump: float,
    work: Floats,
) -> None:
    """Write each entry's state, given its run up to that entry, over zeros.

    Parameters
    ----------
    means, covariances : (n, channel, size, d) and (n, channel, size, size) arrays
    seen, force : (n, d) arrays
        The observed positions, run after run, and the known force at each.
    time, first, which : (n,) arrays
        The time, whether a run begins, and which of the matrices lead to the entry.
    advance, added : (matrices, channel, size, size) arrays
        The transition of the state, and the covariance that a step adds.
    prior, turns : (channel, size) arrays
        The variance of the lasting forces, and which of them turn with the heading.
    noise : float
        The variance of the error in position.
    speeds, gains : (m,) and (channel, m) arrays
        The factor on `added` at each speed; it is linear in between.
    jump : float
        An innovation above this speed is the tracker's. The agent is moved, and keeps its velocity.
    work : (4 + size, 3 + size) array
    """
    x, axes = 2 - order, seen.shape[1]
    heading, innovation, gain = work[0, :axes], work[1, :axes], work[3]
    fresh = True
    for k in range(len(seen)):
        mean, covariance = means[k], covariances[k]
        if not first[k]:
            step, old = time[k] - time[k - 1], means[k - 1]
            _expect(mean, old, advance[which[k]], force[k - 1], force[k], step)
            for a in range(axes):
                heading[a] = (old[0, 1, a] + mean[0, 1, a]) / 2
                innovation[a] = seen[k, a] - mean[0, x, a]
            believed = _dot(innovation, innovation) <= (jump * step) ** 2
            if believed or first[k - 1] or (fresh and _swerve(seen, time, k) <= jump**2):
                speed = _normalise(heading)
                for c in range(len(prior)):
                    gain[c] = _interpolated(speed, speeds, gains[c])
                _widen(
                    covariance,
                    covariances[k - 1],
                    advance[which[k]],
                    added[which[k]],
                    gain,
                    work[4:],
                )
                if fresh and order == 2:
                    _forget_velocity(covariance, noise, step)
                _update(mean, covariance, innovation, heading, noise, x, work[2])
                if len(mean) == 2:
                    _turn(mean, old, turns, heading, innovation)
                fresh = False
                continue
        fresh = True
        for a in range(axes):
            mean[0, x, a] = seen[k, a]
        for c in range(len(prior)):
            for i in range(prior.shape[1]):
                covariance[c, i, i] = noise if i == x else prior[c, i]


@inlined
def _expect(mean: Floats, old: Floats, advance: Floats, f0: Floats, f1: Floats, h: float) -> None:
    """The mean a step `h` later, under a force that goes linearly from `f0` to `f1`."""
    channels, size, axes = mean.shape
    for a in range(axes):
        mean[0, 0, a] = old[0, 0, a] + h * old[0, 1, a] + h * h * (f0[a] / 3 + f1[a] / 6)
        mean[0, 1, a] = old[0, 1, a] + h * (f0[a] + f1[a]) / 2
        for c in range(channels):
            for j in range(2, size):
                for i in range(size):
                    mean[c if i > 1 else 0, i, a] += advance[c, i, j] * old[c, j, a]


@inlined
def _widen(
    new: Floats, old: Floats, advance: Floats, added: Floats, gain: Floats, work: Floats
) -> None:
    """The covariance a step later."""
    size = new.shape[1]
    for c in range(len(new)):
        for i in range(size):
            for j in range(size):
                work[i, j] = _dot(advance[c, i], old[c, j])
            for j in range(i + 1):
                new[c, i, j] = new[c, j, i] = gain[c] * added[c, i, j] + _dot(
                    advance[c, j], work[i]
                )


@inlined
def _forget_velocity(covariance: Floats, noise: float, step: float) -> None:
    for c in range(len(covariance)):
        wide = _UNKNOWN * (covariance[c, 0, 0] + noise)
        for i in range(2):
            for j in range(2):
                covariance[c, i, j] += wide / (step if i else 1.0) / (step if j else 1.0)


@inlined
def _update(
    mean: Floats,
    covariance: Floats,
    innovation: Floats,
    heading: Floats,
    noise: float,
    x: int,
    gain: Floats,
) -> None:
    """Take in the `innovation` in entry `x`, each channel its own share."""
    channels, size, axes = mean.shape
    ahead = _dot(innovation, heading)
    for c in range(channels):
        spread = covariance[c, x, x] + noise
        for i in range(size):
            gain[i] = covariance[c, i, x] / spread
        for i in range(size):
            for a in range(axes):
                along = innovation[a] if channels == 1 else ahead * heading[a]
                mean[c if i > 1 else 0, i, a] += gain[i] * (innovation[a] - along if c else along)
            for j in range(size):
                covariance[c, i, j] -= gain[i] * gain[j] * spread


@inlined
def _turn(mean: Floats, old: Floats, turns: Bools, now: Floats, before: Floats) -> None:
    """Turn some lasting forces as the heading has turned; `now` and `before` are overwritten."""
    for a in range(len(now)):
        before[a], now[a] = old[0, 1, a], mean[0, 1, a]
    _normalise(before)
    _normalise(now)
    cosine = _dot(before, now)
    for i in range(2, mean.shape[1]):
        along, on = _dot(mean[0, i], before), _dot(mean[1, i], before)
        off = (_dot(mean[1, i], now) - on * cosine) / max(1 + cosine, 1e-9)
        for a in range(len(now)):
            if turns[0, i]:
                mean[0, i, a] = along * now[a]
            if turns[1, i]:
                mean[1, i, a] -= on * before[a] + off * (before[a] + now[a])


@inlined
def _swerve(seen: Floats, time: Floats, k: int) -> float:
    """The squared change of velocity between the two steps that lead to entry `k`."""
    total = 0.0
    for a in range(seen.shape[1]):
        last = (seen[k, a] - seen[k - 1, a]) / (time[k] - time[k - 1])
        total += (last - (seen[k - 1, a] - seen[k - 2, a]) / (time[k - 1] - time[k - 2])) ** 2
    return total


@inlined
def _interpolated(value: float, knots: Floats, values: Floats) -> float:
    k = 1
    while k < len(knots) - 1 and knots[k] < value:
        k += 1
    share = min(max((value - knots[k - 1]) / (knots[k] - knots[k - 1]), 0.0), 1.0)
    return values[k - 1] + share * (values[k] - values[k - 1])


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for a in range(len(first)):
        total += first[a] * second[a]
    return total


@inlined
def _normalise(vector: Floats) -> float:
    """Make `vector` a unit one, along the first axis if it is zero, and return its length."""
    length = np.sqrt(_dot(vector, vector))
    for a in range(len(vector)):
        vector[a] = vector[a] / length if length > 0 else 1.0 * (a == 0)
    return length
