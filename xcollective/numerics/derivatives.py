"""From packed frames to the left-hand side of each equation, for every method."""

from dataclasses import dataclass, replace

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, finite_rows
from xcollective.numerics.compiled import compiled
from xcollective.numerics.frames import Frames
from xcollective.numerics.jumps import find_jumps, find_strays
from xcollective.numerics.scheme import Scheme
from xcollective.numerics.steps import Steps, steps_of
from xcollective.numerics.windows import taper, window_sums


@dataclass(frozen=True)
class Derivatives:
    """The equations that some frames give, before any basis is chosen.

    Attributes
    ----------
    frames : Frames
        Without outliers, and at order 2 with velocities.
    rows, duration
        The frames' rows in the order in which windows run over them, and the time to the next.
    anchor : (equations,) int
        Where in `rows` each equation's window starts.
    target : (equations, d) float
        Its velocity or acceleration.
    jumps, outliers : int
        What screening left out of the block's own frames.
    """

    frames: Frames
    rows: Ints
    duration: Floats
    anchor: Ints
    target: Floats
    jumps: int = 0
    outliers: int = 0


def derivatives(frames: Frames, scheme: Scheme, box: Floats | None = None) -> Derivatives:
    """Screen the frames, and form every equation that starts in their core."""
    if scheme.reads_all and np.isinf(scheme.jump):
        return _as_given(frames, scheme, frames.core)
    frames, steps, jumps, outliers = screen(frames, scheme, box)
    before, after = steps.room()
    if scheme.reads_all:
        sound = np.zeros(len(frames), dtype=bool)
        sound[steps.rows] = ~_near(jumps, reach=2)
        found = _as_given(frames, scheme, frames.core & sound)
    else:
        found = _from_steps(frames, scheme, steps, before, after)
    return replace(found, jumps=int((jumps & frames.core[steps.rows]).sum()), outliers=outliers)


def screen(frames: Frames, scheme: Scheme, box: Floats | None) -> tuple[Frames, Steps, Bools, int]:
    """The frames without outliers, their steps with jumps cut, those jumps, and a count."""
    seen = int(frames.core.sum())
    if scheme.fences is not None:
        low, high = scheme.fences
        inside = (frames.position >= low) & (frames.position <= high)
        frames = frames if inside.all() else frames.take(inside.all(axis=1))
    steps = steps_of(frames, scheme.max_gap, box)
    jumps = np.zeros(len(frames), dtype=bool)
    if np.isfinite(scheme.jump) and (jumps := find_jumps(steps, scheme.jump)).any():
        keep = np.ones(len(frames), dtype=bool)
        keep[steps.rows] = ~find_strays(steps, jumps)
        if not keep.all():
            frames = frames.take(keep)
            steps = steps_of(frames, scheme.max_gap, box)
            jumps = find_jumps(steps, scheme.jump)
    return frames, steps.cut(jumps), jumps, seen - int(frames.core.sum())


def _near(jumps: Bools, reach: int) -> Bools:
    return np.any([np.roll(jumps, shift) for shift in range(1 - reach, reach + 1)], axis=0)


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
    usable = usable & _moving(frames, scheme)
    anchor = np.flatnonzero(np.all([usable, *map(finite_rows, given)], axis=0))
    rows = np.arange(len(frames))
    return Derivatives(frames, rows, np.ones(len(rows)), anchor, given[-1].take(anchor, axis=0))


def _from_steps(
    frames: Frames, scheme: Scheme, steps: Steps, before: Ints, after: Ints
) -> Derivatives:
    rows, core, change = steps.rows, frames.core[steps.rows], steps.offset
    if scheme.order == 2 and "velocity" in scheme.given and frames.velocity is not None:
        velocity = frames.velocity.take(rows, axis=0)
        unknown = ~_moving(frames, scheme)[rows]
        before, after = steps.cut(unknown | np.roll(unknown, -1)).room()
    elif scheme.order == 2:
        velocity = np.empty(frames.position.shape)
        _slopes(velocity, steps.offset, steps.duration, before, after, float(scheme.stencil))
        frames = replace(frames, velocity=np.empty_like(velocity))
        frames.velocity[rows] = velocity  # type: ignore[index]
        if scheme.target_stencil != scheme.stencil:
            _slopes(velocity, steps.offset, steps.duration, before, after, scheme.target_stencil)
    if scheme.order == 2:
        change = np.roll(velocity, -1, axis=0) - velocity
    if scheme.method == "direct":
        anchor = np.flatnonzero(core & (before >= 1) & (after >= 1))
        back, ahead = (steps.duration[k][:, None] for k in (anchor - 1, anchor))
        if scheme.order == 2 and not scheme.given:
            target = 2 * (steps.offset[anchor] / ahead - steps.offset[anchor - 1] / back)
        else:
            target = change[anchor] * back / ahead + change[anchor - 1] * ahead / back
        return Derivatives(frames, rows, steps.duration, anchor, target / (back + ahead))
    reach = scheme.window + scheme.margin
    anchor = np.flatnonzero(core & (before >= scheme.length - reach - 1) & (after >= reach))
    weights = taper(scheme.window)[None]
    sums = window_sums(np.column_stack([change, steps.duration]), anchor, weights)
    return Derivatives(frames, rows, steps.duration, anchor, sums[:, :-1] / sums[:, -1:])


@compiled
def _slopes(
    out: Floats, offset: Floats, duration: Floats, before: Ints, after: Ints, stencil: float
) -> None:
    """The slope of a parabola through each entry's neighbours; the outermost count in part."""
    half, axes = int(np.ceil(stencil)), offset.shape[1]
    outer = (stencil - half + 1) ** 2
    place, first, second, level = np.empty(axes), np.empty(axes), np.empty(axes), np.empty(axes)
    for k in range(len(out)):
        back, ahead = min(half, before[k]), min(half, after[k])
        if back + ahead < 2:
            step = k - back
            for axis in range(axes):
                out[k, axis] = offset[step, axis] / duration[step] if back + ahead else np.nan
            continue
        t = s0 = s1 = s2 = s3 = s4 = 0.0
        for step in range(k - back, k):
            t -= duration[step]
        for axis in range(axes):
            place[axis] = first[axis] = second[axis] = level[axis] = 0.0
        for entry in range(k - back, k + ahead + 1):
            w = outer if abs(entry - k) == half and back + ahead > 2 else 1.0
            s0, s1, s2, s3, s4 = s0 + w, s1 + w * t, s2 + w * t**2, s3 + w * t**3, s4 + w * t**4
            for axis in range(axes):
                level[axis] += w * place[axis]
                first[axis] += w * t * place[axis]
                second[axis] += w * t * t * place[axis]
                place[axis] += offset[entry, axis]
            t += duration[entry]
        a, b, c = s2 * s3 - s1 * s4, s0 * s4 - s2 * s2, s1 * s2 - s0 * s3
        for axis in range(axes):
            slope = a * level[axis] + b * first[axis] + c * second[axis]
            out[k, axis] = slope / (a * s1 + b * s2 + c * s3)
