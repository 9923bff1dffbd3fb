"""From packed frames to the left-hand side of each equation, for every method."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, dot, finite_rows
from xcollective.numerics.tracks.bridging import bridged, in_whole_group
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.screening import Screened
from xcollective.numerics.tracks.steps import Steps
from xcollective.numerics.tracks.windows import taper, window_sums


@dataclass(frozen=True)
class Derivatives:
    """The equations that some frames give, before any basis is chosen.

    Attributes
    ----------
    frames : Frames
        Without outliers, and at order 2 with velocities.
    rows, duration, before
        The frames' rows in the order in which windows run over them, the time to the next, and
        the entries of its run that lie before each.
    anchor : (equations,) int
        Where in `rows` each equation's window starts.
    target : (equations, d) float
        Its velocity or acceleration.
    jumps, outliers : int
        What screening left out of the block's own frames.
    history : (anchor, target) or None
        For a filter, every equation that the frames give, whether or not it counts.
    """

    frames: Frames
    rows: Ints
    duration: Floats
    before: Ints
    anchor: Ints
    target: Floats
    jumps: int = 0
    outliers: int = 0
    history: tuple[Ints, Floats] | None = None

    @property
    def kinds(self) -> list[int]:
        """Those that have equations."""
        return np.flatnonzero(np.bincount(self.frames.kind[self.rows[self.anchor]])).tolist()

    def since(self, frame: int, scheme: Scheme) -> "Derivatives":
        """With a history whose forces read no earlier frame."""
        if self.history is None or not frame:
            return self
        entry, target = self.history
        kept = self.frames.frame[self.rows.take(entry - scheme.late, mode="clip")] >= frame
        return replace(self, history=(entry[kept], target[kept]))

    def earlier(self, delay: float) -> tuple[Ints, Floats]:
        """The entry of its run that each lies `delay` after, and the share of the next step."""
        entry = np.arange(len(self.rows))
        clock = np.cumsum(np.where(self.before > 0, np.roll(self.duration, 1), 0))
        low = np.searchsorted(clock, clock - delay, "right") - 1
        low = np.clip(low, entry - self.before, entry)
        return low, np.clip((clock - delay - clock[low]) / self.duration[low], 0, 1)


def derivatives(frames: Frames, scheme: Scheme, box: Floats | None = None) -> Derivatives:
    """Screen the frames, and form every equation that starts in their core."""
    frames = frames.turning() if scheme.turns else frames
    if not scheme.reads_steps:
        return _as_given(frames, scheme, frames.core)
    return from_screened(scheme.screen(box).apply(frames), scheme)


def from_screened(screened: Screened, scheme: Scheme) -> Derivatives:
    """The equations of frames that have been screened already."""
    frames, steps, jumps = screened.frames, screened.steps, screened.jumps
    if scheme.reads_all and not scheme.gliding:
        sound = np.zeros(len(frames), dtype=bool)
        sound[steps.rows] = ~_near(jumps, reach=2) & (screened.active.linked | (not scheme.rests))
        found = _as_given(frames, scheme, frames.core & sound)
        found = _along_tracks(found, scheme, steps) if scheme.delay else found
    elif scheme.gliding:
        found = _at_kicks(frames, scheme, steps)
    else:
        found = _from_steps(screened, scheme)
    own = int((jumps & frames.core[steps.rows]).sum())
    return replace(found, jumps=own, outliers=screened.outliers)


def _near(jumps: Bools, reach: int) -> Bools:
    return np.any([np.roll(jumps, shift) for shift in range(1 - reach, reach + 1)], axis=0)


def _chosen(frames: Frames, scheme: Scheme) -> Bools:
    return frames.column(scheme.where) == 1 if scheme.where else np.ones(len(frames), dtype=bool)


def _moving(frames: Frames, scheme: Scheme) -> Bools:
    """Which rows have the velocities that their equation needs."""
    if frames.velocity is None:
        return np.zeros(len(frames), dtype=bool)
    known = finite_rows(frames.velocity)
    if scheme.whole_frames and not known.all():
        return np.bincount(frames.frame, ~known)[frames.frame] == 0
    return known


def _as_given(frames: Frames, scheme: Scheme, usable: Bools) -> Derivatives:
    given = [getattr(frames, name) for name in scheme.given]
    usable = usable & _moving(frames, scheme) & _chosen(frames, scheme)
    anchor = np.flatnonzero(np.all([usable, *map(finite_rows, given)], axis=0))
    rows = np.arange(len(frames))
    target = given[-1].take(anchor, axis=0)
    return Derivatives(frames, rows, np.ones(len(rows)), 0 * rows, anchor, target)


def _along_tracks(found: Derivatives, scheme: Scheme, steps: Steps) -> Derivatives:
    """Those of single frames' equations that have a past as long as the delay, track by track."""
    equation = np.full(len(steps.rows), -1)
    equation[found.anchor] = np.arange(len(found.anchor))
    equation, before = equation[steps.rows], steps.room[0]
    anchor = np.flatnonzero((equation >= 0) & (before >= scheme.behind))
    target = found.target.take(equation[anchor], axis=0)
    return Derivatives(found.frames, steps.rows, steps.duration, before, anchor, target)


def _at_kicks(frames: Frames, scheme: Scheme, steps: Steps) -> Derivatives:
    """One equation for each kick, from the state just before it. Only headings count in that."""
    gliding = scheme.gliding
    assert gliding is not None
    rows, marks = steps.rows, frames.column(KICK)[steps.rows] == 1
    (before, after), velocity = gliding.courses(steps, marks), np.empty(frames.position.shape)
    velocity[rows] = np.nan_to_num(np.where(np.isnan(before), after, before))
    anchor, before, after = gliding.kicks(steps, marks)
    counts = (frames.core & _chosen(frames, scheme))[rows[anchor]] & before.any(axis=1)
    counts &= steps.room[0][anchor] > scheme.late
    found = (
        replace(frames, velocity=velocity).at_speed(gliding.speed),
        rows,
        steps.duration,
        steps.room[0],
    )
    return Derivatives(*found, anchor[counts], gliding.force(before[counts], after[counts]))


def _from_steps(screened: Screened, scheme: Scheme) -> Derivatives:
    frames, steps, box = screened.frames, screened.steps, screened.box
    rows, core, change = steps.rows, frames.core[steps.rows], steps.offset
    before, after = screened.active.room
    if scheme.order == 2 and "velocity" in scheme.given and frames.velocity is not None:
        velocity = frames.velocity.take(rows, axis=0)
        unknown = ~_moving(frames, scheme)[rows]
        # A tracker that takes the tail for the head has not seen a turn.
        flips = scheme.turns & (dot(velocity, np.roll(velocity, -1, axis=0)) < 0)
        before, after = screened.active.cut(unknown | np.roll(unknown, -1) | flips).room
    elif scheme.order == 2:
        frames = replace(frames, velocity=np.empty(frames.position.shape))
        frames.velocity[rows] = steps.slopes(scheme.stencil)  # type: ignore[index]
        velocity = steps.slopes(scheme.target_stencil)
    if scheme.order == 2:
        change = np.roll(velocity, -1, axis=0) - velocity
    anchor = np.flatnonzero(core & (before >= scheme.behind) & (after >= scheme.ahead))
    chosen = _chosen(frames, scheme)[rows]
    anchor = anchor[chosen[anchor] & chosen[anchor + scheme.ahead]]
    if scheme.method in ("lagged", "whitened"):
        anchor = anchor[in_whole_group(frames, steps, scheme, anchor)]
    found = Derivatives(frames, rows, steps.duration, before, anchor, change)
    if scheme.method == "whitened":
        every = np.flatnonzero((before >= scheme.margin) & (after >= 1))
        targets = _curvature(steps) if scheme.margin else change / steps.duration[:, None]
        if scheme.margin:
            frames.column("velocity")[rows[every]] = _chords(steps, targets, scheme.step)[every]
        frames, rows = bridged(frames, steps, scheme, box)
        history = every, targets.take(every, axis=0)
        return replace(found, frames=frames, rows=rows, target=targets[anchor], history=history)
    if scheme.method == "direct":
        if scheme.order == 2 and not scheme.given:
            return replace(found, target=_curvature(steps)[anchor])
        back, ahead = (steps.duration[k][:, None] for k in (anchor - 1, anchor))
        target = change[anchor] * back / ahead + change[anchor - 1] * ahead / back
        return replace(found, target=target / (back + ahead))
    weights = taper(scheme.window)[None]
    sums = window_sums(np.column_stack([change, steps.duration]), anchor, weights)
    return replace(found, target=sums[:, :-1] / sums[:, -1:])


def _chords(steps: Steps, curvature: Floats, step: float) -> Floats:
    """The mean velocity over the steps before and after each entry.

    Unlike a parabola's slope these add up to the way travelled, so noise cancels across a gap. But
    beside a gap they are early or late. So each long step moves some of the way from its start to
    its end: as much as its `curvature` calls for, if that persists and so is no mere noise.
    """
    bend = curvature * (np.minimum(*steps.room) > 0)[:, None]
    persists = np.clip(np.vdot(bend[1:], bend[:-1]) / (np.vdot(bend, bend) or 1.0), 0, 1)
    moved = persists * bend * (steps.duration**2 - step**2)[:, None] / 2
    span = steps.duration + np.roll(steps.duration, 1)
    return (steps.offset - moved + np.roll(steps.offset + moved, 1, axis=0)) / span[:, None]


def _curvature(steps: Steps) -> Floats:
    """The second difference at each entry; meaningless at the ends of a run."""
    velocity, span = steps.velocity, steps.duration + np.roll(steps.duration, 1)
    return 2 * (velocity - np.roll(velocity, 1, axis=0)) / span[:, None]
