"""The rows of some frames read track by track, and the steps that join them."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, nearest_image
from xcollective.numerics.frames import Frames


@dataclass(frozen=True)
class Steps:
    """Entry k is row ``rows[k]`` of the frames, and its step to entry k + 1.

    A missing detection only makes a step longer, so gaps and uneven time are one case.
    A *run* is a stretch of entries joined by linked steps.

    Attributes
    ----------
    linked : (n,) bool
        False at the end of a track, before a long gap, and wherever a jump was cut.
    duration : (n,) float
    offset : (n, d) float
        The time and the displacement of the step; meaningless where it is not linked.
    """

    rows: Ints
    linked: Bools
    duration: Floats
    offset: Floats

    @property
    def velocity(self) -> Floats:
        """The mean velocity over each step."""
        return self.offset / self.duration[:, None]

    def cut(self, where: Bools) -> "Steps":
        """These steps, unlinked where `where` is true."""
        return replace(self, linked=self.linked & ~where)

    def room(self) -> tuple[Ints, Ints]:
        """How many entries of its run lie before, and after, each entry."""
        index = np.arange(len(self.rows))
        ends = np.flatnonzero(~self.linked)
        lengths = np.diff(ends, prepend=-1)
        last = np.repeat(ends, lengths)
        return index - last + np.repeat(lengths, lengths) - 1, last - index


def steps_of(frames: Frames, max_gap: float, box: Floats | None = None) -> Steps:
    """Join successive rows of each track that are at most `max_gap` apart in time."""
    # NumPy sorts small integers in linear time.
    track = frames.track.astype(np.min_scalar_type(frames.track.max(initial=0)))
    rows = np.argsort(track, kind="stable")
    track, time, position = (x.take(rows, axis=0) for x in (track, frames.time, frames.position))
    duration, offset = (np.roll(x, -1, axis=0) - x for x in (time, position))
    linked = (np.roll(track, -1) == track) & (duration > 0) & (duration <= max_gap)
    return Steps(rows, linked, np.where(linked, duration, 1.0), nearest_image(offset, box))
