"""Finding steps that no agent took: identity swaps, misdetections and far outliers."""

from collections.abc import Sequence

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, norm
from xcollective.numerics.tracks.steps import Steps


def departure(steps: Steps) -> Floats:
    """How far each step's velocity is from the median of the five steps around it.

    A swap is one odd step and a misdetection two opposite ones, so neither moves the median,
    while a real burst or turn, which lasts, does.
    """
    return norm(steps.velocity - usual_velocity(steps)) * steps.linked


def jump_threshold(sample: Sequence[Steps]) -> float:
    """The `departure` above which a step is a jump; infinite if the sample cannot tell.

    It is far above the usual departure, and above the usual speed so that smooth motion, whose
    departure is nearly zero, is never screened. Steps of exactly zero (a resting animal, a
    tracker that repeats itself) say nothing of how large a real step can be.
    """
    moving = [steps.linked & (norm(steps.offset) > 0) for steps in sample]
    if sum(map(np.count_nonzero, moving)) < 20:
        return np.inf
    chosen = list(zip(sample, moving, strict=True))
    departures = np.concatenate([departure(steps)[keep] for steps, keep in chosen])
    speeds = np.concatenate([norm(steps.velocity)[keep] for steps, keep in chosen])
    return float(max(4 * np.quantile(departures, 0.9), 2 * np.quantile(speeds, 0.9)))


def without_swaps(steps: Steps, frame: Ints) -> Steps:
    """The steps cut where they land where another left, if too many do so to stand out as jumps.

    `frame` is that of each row.
    """
    length, entry = norm(steps.offset), np.flatnonzero(steps.linked)
    usual, long = np.quantile(length[entry], [0.5, 0.95]) if len(entry) > 20 else (0, 0)
    traded = np.zeros(len(length), bool)
    if long > 10 * usual > 0:
        from scipy.spatial import KDTree

        entry = entry[length[entry] > 5 * usual]
        moment = frame[steps.rows[entry]] * 4 * long
        start = np.column_stack([moment, steps.position[entry]])
        end = np.column_stack([moment, steps.position[entry + 1]])
        traded[entry] = KDTree(start).query(end)[0] < length[entry] / 3
    # A few do so by chance, as when animals that rest walk off in a file.
    return steps.cut(traded) if traded.sum() > len(entry) / 2 else steps


def find_jumps(steps: Steps, threshold: float) -> Bools:
    """Which steps are jumps."""
    return steps.linked & (departure(steps) > threshold)


def find_strays(steps: Steps, jumps: Bools) -> Bools:
    """Which entries are misdetections: one or two that only jumps join to their track."""
    before, after = steps.cut(jumps).room
    index = np.arange(len(jumps))
    enters, leaves = index - before - 1, index + after
    return (before + after < 2) & (jumps[enters] | jumps[leaves])


def fences(position: Floats) -> Floats:
    """The (2, d) bounds beyond which a position is a far outlier, from a sample (n, d)."""
    low, high = np.quantile(position, [0.1, 0.9], axis=0)
    margin = 20 * (high - low).max() or np.inf
    return np.array([low - margin, high + margin])


def usual_velocity(steps: Steps) -> Floats:
    """The median of five steps, which slide inward at the ends of a run, or of all that it has."""
    (before, after), velocity = steps.room, steps.velocity
    index, count = np.arange(len(velocity)), before + after
    first = np.maximum(index - before, np.minimum(index - 2, index + after - 5))
    padded = np.pad(velocity, ((0, 4), (0, 0)))
    a, b, c, d, e = (padded[k : k + len(velocity)] for k in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    median = np.clip(e, np.minimum(low, high), np.maximum(low, high)).take(first, axis=0)
    short = np.flatnonzero(count < 5)
    # Fewer than three steps cannot outvote each other, so each is judged by its size.
    median[short] = 0
    for size in (3, 4) if len(short) else ():
        own = short[count[short] == size]
        median[own] = np.median(velocity[first[own, None] + np.arange(size)], axis=1)
    return median
