"""Which observations to remove around jumps, and which gaps can be filled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, nearest_image, norm
from xcollective.numerics.tracks.drift import without_drift
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.jumps import (
    fences,
    find_jumps,
    find_strays,
    jump_threshold,
    without_swaps,
)
from xcollective.numerics.tracks.resting import MOVING, RestModel
from xcollective.numerics.tracks.slips import find_slips
from xcollective.numerics.tracks.steps import Steps, steps_of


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
class Screened:
    """Frames without their `outliers` (a count, in the core), their steps, and which are jumps."""

    frames: Frames
    uncut: Steps
    jumps: Bools
    outliers: int
    box: Floats | None
    #: The frames by which the ends of a rest are in doubt; 0 if agents do not rest.
    blur: int = 0
    #: Those before a rest in which agents already heed no force, and would seem to move in bursts.
    braking: int = 0

    @cached_property
    def active(self) -> Steps:
        """The `steps` of agents that surely move."""
        if not self.blur:
            return self.steps
        resting = self.frames.column(MOVING)[self.steps.rows] != 1
        shifts = range(-max(self.blur, self.braking) - 1, self.blur + 1)
        return self.steps.cut(np.any([np.roll(resting, k) for k in shifts], axis=0))

    @cached_property
    def steps(self) -> Steps:
        """The steps with the jumps cut."""
        return self.uncut.cut(self.jumps)


@dataclass(frozen=True)
class Screen:
    """The limits of believable motion: the module `jumps` says what the first two mean."""

    threshold: float
    fences: Floats | None
    max_gap: float
    box: Floats | None
    drift: str = ""
    rests: bool = False
    rest_model: RestModel | None = None
    slips: bool = False

    @classmethod
    def suited_to(cls, sample: Sequence[Frames], max_gap: float, box: Floats | None) -> "Screen":
        """The limits that a sample suggests."""
        threshold = jump_threshold(
            [without_swaps(steps_of(f, max_gap, box), f.frame) for f in sample]
        )
        return cls(threshold, fences(np.concatenate([f.position for f in sample])), max_gap, box)

    @property
    def reach(self) -> float:
        """The time beyond which no observation can change a flag."""
        return 16 * self.max_gap

    def apply(self, frames: Frames) -> Screened:
        """Leave out far outliers and misdetections, and find the jumps that remain."""
        seen = int(frames.core.sum())
        if self.fences is not None:
            each = zip(frames.position.T, *self.fences, strict=True)
            frames = frames.take(
                np.all([(low <= x) & (x <= high) for x, low, high in each], axis=0)
            )
        steps = self._steps(frames)
        jumps = np.zeros(len(frames), dtype=bool)
        if np.isfinite(self.threshold) and (jumps := self._jumps(frames, steps)).any():
            keep = np.ones(len(frames), dtype=bool)
            keep[steps.rows] = ~find_strays(steps, jumps)
            if not keep.all():
                frames = frames.take(keep)
                steps = self._steps(frames)
                jumps = self._jumps(frames, steps)
        if self.rest_model and MOVING not in frames.measured:
            moving = np.zeros(len(frames))
            moving[steps.rows] = self.rest_model.marks(steps.cut(jumps))
            frames = replace(frames, measured={**frames.measured, MOVING: moving})
        model, outliers = self.rest_model, seen - int(frames.core.sum())
        margins = (1 + model.stencil, model.braking) if model else (int(self.rests), 0)
        return Screened(frames, steps, jumps, outliers, self.box, *margins)

    def _jumps(self, frames: Frames, steps: Steps) -> Bools:
        jumps = find_jumps(steps, self.threshold)
        return jumps | find_slips(steps, frames.frame) if self.slips else jumps

    def _steps(self, frames: Frames) -> Steps:
        return without_drift(frames, steps_of(frames, self.max_gap, self.box), self.drift)

    def flags(self, frames: Frames) -> tuple[Ints, Bools]:
        """The `Flag` of each row, and whether it is the first row after a jump or a swap.

        A misdetection is removed and its neighbours joined. After a lasting jump, enough rows
        are flagged to leave a long gap, which no derivative crosses.
        """
        screened = self.apply(frames)
        steps, entry = screened.uncut, np.flatnonzero(screened.jumps)
        rows = np.searchsorted(frames.cell, screened.frames.cell)[steps.rows]
        flags, lands = np.full(len(frames), Flag.MISDETECTION, np.int8), np.zeros(len(frames), bool)
        flags[rows] = Flag.UNCHANGED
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
