"""Motion that a whole crowd shares, as when the stage shakes or the medium flows.

Only steps are corrected. The distances between agents do not depend on it, and their positions
stay those of the image, in which the walls are.
"""

from dataclasses import replace

import numpy as np

from xcollective.numerics.arrays import Floats, Ints, dot, unit_vectors
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.steps import Steps
from xcollective.thresholds import JITTER_FRAMES, WILD_STEP


def common_steps(frames: Frames, steps: Steps) -> tuple[Floats, Ints]:
    """The mean step (frames, d) that starts in each frame, and how many steps that is of."""
    frame = frames.frame[steps.rows]
    single = steps.linked & (np.roll(frame, -1) == frame + 1)
    frame, offset, size = frame[single], steps.offset[single], len(frames.start)
    kept: Floats = np.ones(len(frame))
    for _ in range(2):  # One swap of identities would otherwise move everyone.
        counts = np.bincount(frame, kept, size)
        sums = np.column_stack([np.bincount(frame, kept * axis, size) for axis in offset.T])
        common = sums / np.maximum(counts, 1)[:, None]
        apart = dot(own := offset - common[frame], own)
        kept = 1.0 * (apart <= WILD_STEP**2 * np.median(apart)) if len(frame) else kept
    return common * (counts > 1)[:, None], counts.astype(int)


def without_drift(frames: Frames, steps: Steps, drift: str) -> Steps:
    """The steps less all that they share (``"flow"``), or less its quick part (``"jitter"``)."""
    if not (drift and len(frames)):
        return steps
    common, counts = common_steps(frames, steps)
    if drift == "jitter":
        from scipy.ndimage import gaussian_filter1d

        smooth, weight = (
            gaussian_filter1d(values, JITTER_FRAMES, axis=0, mode="constant")
            for values in (common, 1.0 * (counts > 1)[:, None])
        )
        common = (common - smooth / np.maximum(weight, 1e-9)) * (counts > 1)[:, None]
    shift = (np.cumsum(common, axis=0) - common)[frames.frame[steps.rows]]
    return replace(steps, offset=steps.offset - (np.roll(shift, -1, axis=0) - shift))


def shared_shares(frames: Frames, steps: Steps) -> tuple[float, float]:
    """The shares of the steps' mean square that are common beyond chance, and at once undone."""
    common, counts = common_steps(frames, steps)
    if not (total := float(np.vdot(offset := steps.offset[steps.linked], offset))):
        return 0.0, 0.0
    # White errors of position make up minus twice the covariance of successive changes of step.
    # Those changes are taken, and not the steps, since a steady travel would hide them.
    known = (counts[2:] > 1) & (counts[1:-1] > 1) & (counts[:-2] > 1)
    change = np.diff(common, axis=0)
    undone = -(counts[1:-1] * known) @ dot(change[1:], change[:-1]) / 2
    own = np.vdot(rest := without_drift(frames, steps, "flow").offset[steps.linked], rest)
    # The mean of N steps holds 1/N of their squares by chance.
    chance = np.count_nonzero(counts > 1) / max(counts.sum(), 1)
    jitter = float(undone / (undone + own)) if undone > 0 else 0.0
    return float(1 - own / total / (1 - chance)), jitter


def travel_evidence(frames: Frames, steps: Steps) -> float:
    """The standard errors by which agents' own motion knows the direction of their common one.

    It cannot know that of a stage. But in a flock that travels, agents keep their speed over the
    ground: they differ across the course more than along it, and whoever veers falls behind. Noisy
    speeds can make up for that in the velocities, but then show in their changes.
    """
    common = common_steps(frames, steps)[0][frames.frame[steps.rows]]
    entry = np.flatnonzero(steps.room[1] >= JITTER_FRAMES)
    window = entry + np.arange(JITTER_FRAMES)[:, None]
    course, own = unit_vectors(common[window].sum(axis=0)), (steps.offset - common)[window]
    early, late = (half.sum(axis=0) for half in np.array_split(own, 2))
    velocity, change = unit_vectors(early + late), unit_vectors(late - early)
    signs = [dot(one, course) ** 2 - dot(one, one) / frames.dimension for one in (velocity, change)]
    track = frames.track[steps.rows[entry]]
    sums = (np.bincount(track, values) for values in (*signs, np.sign(dot(velocity, course))))
    return max(abs(float(s.sum())) / (float(s @ s) ** 0.5 or 1.0) for s in sums)
