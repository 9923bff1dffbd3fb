"""Which observations to remove around jumps, and which gaps can be filled."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, nearest_image, norm
from xcollective.numerics.frames import Frames
from xcollective.numerics.jumps import find_jumps, find_strays
from xcollective.numerics.steps import steps_of


class Flag(IntEnum):
    """What cleaning did to one agent in one frame."""

    UNCHANGED = 0
    MISDETECTION = 1
    JUMP = 2
    SWAP = 3
    SHORT_TRACK = 4
    FILLED = 5
    REPLACED = 6  # A misdetection, then filled.


@dataclass(frozen=True)
class Screen:
    """The limits of believable motion: `numerics.jumps` says what the first two mean."""

    threshold: float
    fences: Floats
    max_gap: float
    box: Floats | None

    @property
    def reach(self) -> float:
        """The time beyond which no observation can change a flag."""
        return 16 * self.max_gap

    def flags(self, frames: Frames) -> tuple[Ints, Bools]:
        """The `Flag` of each row, and whether it is the first row after a jump or a swap.

        A misdetection is removed and its neighbours joined. After a lasting jump, enough rows
        are flagged to leave a long gap, which no derivative crosses.
        """
        flags = np.zeros(len(frames), np.int8)
        far = (frames.position < self.fences[0]) | (frames.position > self.fences[1])
        flags[far.any(axis=1)] = Flag.MISDETECTION
        lands = np.zeros(len(frames), bool)
        if flags.all():
            return flags, lands
        steps = steps_of(frames.take(flags == 0), self.max_gap, self.box)
        jumps = find_jumps(steps, self.threshold)
        strays = steps.rows[find_strays(steps, jumps)]
        flags[np.flatnonzero(flags == 0)[strays]] = Flag.MISDETECTION
        if flags.all() or not jumps.any():
            return flags, lands
        steps = steps_of(frames.take(flags == 0), self.max_gap, self.box)
        rows = np.flatnonzero(flags == 0)[steps.rows]
        entry = np.flatnonzero(find_jumps(steps, self.threshold))
        origin = rows[entry]
        lands[rows[entry + 1]] = True
        kind = np.where(self._swapped(frames, origin, rows[entry + 1]), Flag.SWAP, Flag.JUMP)
        while len(entry):
            flags[rows[entry + 1]] = kind
            elapsed = frames.time[rows.take(entry + 2, mode="clip")] - frames.time[origin]
            more = steps.linked[entry + 1] & (elapsed <= self.max_gap)
            entry, origin, kind = entry[more] + 1, origin[more], kind[more]
        return flags, lands

    def _swapped(self, frames: Frames, origin: Ints, landing: Ints) -> Bools:
        """Which jumps trade places: each lands where another left, and is replaced in turn."""
        order = np.argsort(landing)
        start, end = frames.position[origin[order]], frames.position[landing[order]]
        frame = frames.frame[landing[order]]
        near = norm(nearest_image(end - start, self.box)) / 2
        takes, gives = np.zeros((2, len(order)), bool)
        for shift in range(1, len(order)):
            first = np.flatnonzero(frame[shift:] == frame[:-shift])
            if not len(first):
                break
            for i, j in ((first, first + shift), (first + shift, first)):
                close = norm(nearest_image(end[i] - start[j], self.box)) < near[i]
                takes[i[close]] = gives[j[close]] = True
        return (takes & gives)[np.argsort(order)]

    def fill(
        self, frames: Frames, flags: Ints, time: Floats, agents: int, longest: float
    ) -> tuple[Ints, Floats]:
        """Cells of the grid in gaps of at most `longest`, and their interpolated positions.

        `time` is that of each frame of the grid. A gap that holds a jump stays open.
        """
        kept = frames.take(flags != Flag.MISDETECTION)
        if not len(kept):
            return np.empty(0, int), kept.position
        sound = flags[flags != Flag.MISDETECTION] == Flag.UNCHANGED
        steps = steps_of(kept, longest, self.box)
        following = np.roll(steps.rows, -1)
        bridged = steps.linked & ~find_jumps(steps, self.threshold)
        bridged &= sound[steps.rows] & sound[following]
        missing = np.where(bridged, kept.frame[following] - kept.frame[steps.rows] - 1, 0)
        entry = np.repeat(np.arange(len(missing)), missing)
        ahead = np.arange(len(entry)) - (np.cumsum(missing) - missing)[entry] + 1
        row = steps.rows[entry]
        elapsed = time[(kept.frame[row] + ahead) % len(time)] - kept.time[row]
        position = kept.position[row] + steps.velocity[entry] * elapsed[:, None]
        return kept.cell[row] + ahead * agents, position
