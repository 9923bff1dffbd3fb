"""How single agents move: near the wall, among their neighbours, and over time."""

from collections.abc import Sequence

import numpy as np

from xcollective.numerics.arrays import Floats, nearest_image, norm
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.steps import Steps


def bearing(frames: Frames, box: Floats | None) -> Floats:
    """The angle from each row's direction of motion to its nearest neighbour: 0 ahead, π behind."""
    from scipy.spatial import KDTree

    sides = np.zeros(frames.dimension) if box is None else np.where(np.isfinite(box), box, 0)
    points = frames.position - frames.position.min(axis=0)
    points[:, sides > 0] %= sides[sides > 0]
    # On one more axis, frames lie further apart than any two agents.
    apart = 4 * float(points.max()) or 1.0
    points = np.column_stack([points, 2 * apart * frames.frame])
    tree = KDTree(points, boxsize=np.append(sides, 0) if sides.any() else None)
    distance, other = (found[:, 1] for found in tree.query(points, 2, distance_upper_bound=apart))
    offset = nearest_image(frames.position.take(other, 0, mode="clip") - frames.position, box)
    assert frames.velocity is not None
    return np.where(np.isfinite(distance), np.arccos(_cosine(offset, frames.velocity)), np.nan)


def persistence(frames: Frames, steps: Steps, lag: int) -> Floats:
    """The cosine of the angle through which each row turns in its next `lag` observations."""
    assert frames.velocity is not None
    entries, found = np.flatnonzero(steps.room[1] >= lag), np.full(len(frames), np.nan)
    now, then = steps.rows[entries], steps.rows[entries + lag]
    found[now] = _cosine(frames.velocity[now], frames.velocity[then])
    return found


def turning_lag(parts: Sequence[tuple[Frames, Steps]], longest: int) -> int:
    """The lag at which half of the heading is forgotten, or else the longest that can be seen."""
    chosen = 1
    for lag in np.unique(np.geomspace(1, max(longest, 1), 12).round().astype(int)):
        cosines = np.concatenate([persistence(*part, lag) for part in parts])
        if np.isfinite(cosines).mean() < 0.25:
            break
        chosen = int(lag)
        if np.nanmean(cosines) < 0.5:
            break
    return chosen


def ks_distance(*samples: Floats) -> float:
    """The Kolmogorov-Smirnov distance; SciPy's would also work out a p-value that does not hold."""
    known = [np.sort(values[np.isfinite(values)]) for values in samples]
    if not all(map(len, known)):
        return np.nan
    first, second = (np.searchsorted(v, np.concatenate(known), "right") / len(v) for v in known)
    return float(np.abs(first - second).max())


def _cosine(first: Floats, second: Floats) -> Floats:
    size = norm(first) * norm(second)
    return np.clip((first * second).sum(axis=1) / np.where(size > 0, size, np.nan), -1, 1)
