"""Agents that the tracker lost for a while, and whom their neighbours still felt.

A neighbour that blinks is noise in the design, which a filter sharpens. One that stays away is a
force left out. Either weakens the kernels, by a tenth or more if 5% of the time is lost in spells.
"""

from dataclasses import replace

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, finite_rows, norm
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.steps import Steps, steps_of
from xcollective.thresholds import AFTER_ABSENCE, LONGEST_ABSENCE, MOSTLY_WHOLE, SLIGHT


def in_whole_group(frames: Frames, steps: Steps, scheme: Scheme, anchor: Ints) -> Bools:
    """Which of these entries have equations that no absence affects.

    A group is whole at its commonest size in these frames, and an agent in the middle of a step is
    not absent. Where little of a replicate would remain, as in an open scene, all is kept.
    """
    if not len(anchor) or frames.is_patch:
        return np.ones(len(anchor), dtype=bool)
    skipped = np.bincount(_skipped(frames, steps)[2], minlength=len(frames.start))
    size = (frames.present + skipped[frames.frame])[steps.rows]
    if size.min() == size.max():
        return np.ones(len(anchor), dtype=bool)
    group = np.unique(frames.replicate[steps.rows], return_inverse=True)[1]
    counts = np.zeros((group.max() + 1, np.ptp(size) + 1))
    np.add.at(counts, (group, size - size.min()), 1)
    lacking = size < (1 - SLIGHT) * (size.min() + counts.argmax(axis=1)[group])
    latest = np.maximum.accumulate(np.where(lacking, np.arange(len(size)), -1))
    memory = scheme.late + AFTER_ABSENCE * (scheme.method == "whitened")
    clear = latest[anchor + scheme.ahead] < anchor - np.minimum(memory, steps.room[0][anchor])
    share = np.bincount(group[anchor], clear) / np.maximum(np.bincount(group[anchor]), 1)
    return clear | (share[group[anchor]] < MOSTLY_WHOLE)


def _skipped(frames: Frames, steps: Steps) -> tuple[Ints, Ints, Ints]:
    """For each frame with agents that a step skips: the step, how far along it, and the frame."""
    start = frames.frame[steps.rows]
    skipped = np.where(steps.linked, np.roll(start, -1) - start - 1, 0)
    entry = np.repeat(np.arange(len(skipped)), skipped)
    ahead = np.arange(len(entry)) - (np.cumsum(skipped) - skipped)[entry] + 1
    frame = start[entry] + ahead
    peopled = frames.start[frame + 1] > frames.start[frame]
    return entry[peopled], ahead[peopled], frame[peopled]


def bridged(
    frames: Frames, steps: Steps, scheme: Scheme, box: Floats | None
) -> tuple[Frames, Ints]:
    """The frames with a row for each one that a track skips, and the steps' rows among them.

    The new rows lie on a straight line, and outside the core: they exert forces and give no
    equation. An absence is bridged unless it is long, or ends farther off than the agent can go.
    """
    broken = (np.diff(frames.track[steps.rows]) == 0) & ~steps.linked[:-1]
    if broken.any() and not frames.is_patch:
        longer = steps_of(frames, max(scheme.max_gap, LONGEST_ABSENCE * scheme.step), box)
        steps = longer.cut(~steps.linked & (norm(longer.velocity) > scheme.jump))
    entry, ahead, frame = _skipped(frames, steps)
    if not len(entry):
        return frames, steps.rows
    row, following = steps.rows[entry], steps.rows[entry + 1]
    stride = (frames.cell[following] - frames.cell[row]) // (
        frames.frame[following] - frames.frame[row]
    )
    cell = np.concatenate([frames.cell, frames.cell[row] + ahead * stride])
    order = np.argsort(cell, kind="stable")
    place = np.empty(len(order), dtype=int)
    place[order] = np.arange(len(order))
    whole = frames.at(np.concatenate([np.arange(len(frames)), row])[order])
    new, time, velocity = place[len(frames) :], frames.time[frames.start[frame]], steps.velocity
    whole.frame[new], whole.time[new], whole.core[new] = frame, time, False
    whole.position[new] += velocity[entry] * (time - frames.time[row])[:, None]
    if whole.velocity is not None:
        whole.velocity[new] = velocity[entry]
        for end in (place[row], place[following]):  # A lone detection has no velocity of its own.
            lone = ~finite_rows(whole.velocity[end])
            whole.velocity[end[lone]] = velocity[entry[lone]]
    return replace(whole, cell=cell[order]), place[steps.rows]
