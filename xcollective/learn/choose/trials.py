"""Choosing, from the sample, the moments from which held-out forecasts are made."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.choose.sample import Survey
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.tracks.screening import Screened
from xcollective.simulate.habits import turning_lag
from xcollective.simulate.trials import Trials
from xcollective.tracks.blocks import Block, cover


def trials_of(seen: Survey) -> Trials | None:
    """Stretches in a quarter of the folds; None if the tracks are too short, uneven or crowded."""
    parts = [part for part in seen.screened if len(part.frames)]
    frames, areas = _horizon(parts), _areas(seen)
    moments = np.concatenate(
        [_moments(seen, areas, part, k, frames) for k, part in enumerate(parts)]
    )
    folds = np.unique(moments[:, 2])
    most = len(areas) // 4
    if not (most and len(folds)):
        return None
    folds = folds[np.unique(((np.arange(most) + 0.5) * len(folds) / most).astype(int))]
    moments = moments[np.isin(moments[:, 2], folds)]
    agents = int(moments[:, 3].max())
    affordable = thresholds.TRIAL_AGENTS / agents / (1 + agents / thresholds.TRIAL_PAIRS)
    if (count := min(int(affordable), len(moments))) < 2:
        return None
    chosen = moments[((np.arange(count) + 0.5) * len(moments) / count).astype(int)]
    found = [_stretch(parts[k], frame, frames, agents) for k, frame, *_ in chosen]
    position, kind, place, scored = map(np.array, zip(*found, strict=True))
    if scored.sum() < thresholds.FEW_TRIALS:
        return None
    return Trials(position, kind, place, scored, tuple(folds.tolist()), frames, seen.step, seen.box)


def _horizon(parts: list[Screened]) -> int:
    """The frames in which agents forget half of their heading, within limits."""
    moving = []
    for part in parts[:: 1 + len(parts) // 20]:
        velocity = np.empty(part.frames.position.shape)
        velocity[part.steps.rows] = part.steps.slopes(1.0)
        moving.append((replace(part.frames, velocity=velocity), part.steps))
    least, most = thresholds.TRIAL_FRAMES
    return max(turning_lag(moving, most), least)


def _areas(seen: Survey) -> list[Block]:
    """Each fold as one block: a halo as long as the recording keeps it from being cut in time."""
    shape = seen.source.shape
    areas: dict[int, Block] = {}
    for block in cover(shape, shape[1], thresholds.FOLDS):
        first = areas.get(block.fold, block).replicates.start
        areas[block.fold] = replace(block, replicates=slice(first, block.replicates.stop))
    return list(areas.values())


def _moments(seen: Survey, areas: list[Block], part: Screened, number: int, frames: int) -> Ints:
    """For each frame that can start a trial: the part's `number`, the frame, fold and agents."""
    rows = part.steps.rows[_followed(part, frames)]
    frame, first = np.unique(part.frames.frame[rows], return_index=True)
    rows = rows[first]
    now = np.searchsorted(seen.source.time, part.frames.time[rows])
    ends = now - thresholds.TRIAL_PAST, now + frames
    replicate, fold = part.frames.replicate[rows], np.full(len(rows), -1)
    for block in areas:
        own = (block.replicates.start <= replicate) & (replicate < block.replicates.stop)
        fold[own & (block.frames.start <= ends[0]) & (ends[1] < block.frames.stop)] = block.fold
    # Trials share one clock, so their frames must be evenly spaced.
    window = seen.source.time.take(
        now[:, None] + np.arange(-thresholds.TRIAL_PAST, frames + 1), mode="clip"
    )
    even = (np.abs(np.diff(window) / seen.step - 1) < 0.1).all(axis=1)
    found = np.column_stack([0 * frame + number, frame, fold, part.frames.group_size[rows]])
    return found[(fold >= 0) & even]


def _followed(part: Screened, frames: int) -> np.ndarray:
    """Which entries of the steps have an unbroken run around them."""
    before, after = part.steps.room
    return (before >= max(thresholds.LINE_LAGS)) & (after >= frames)


def _stretch(
    part: Screened, frame: int, frames: int, agents: int
) -> tuple[Floats, Ints, int, np.ndarray]:
    """One trial: the positions of those present in `frame`, their kinds, replicate and scoring."""
    rows, past = part.frames, thresholds.TRIAL_PAST
    ends = np.clip([frame - past, frame, frame + 1, frame + frames + 1], 0, len(rows.start) - 1)
    low, first, last, high = rows.start[ends]
    tracks, near = rows.track[first:last], np.arange(low, high)
    near = near[np.isin(rows.track[near], tracks)]
    position = np.full((past + 1 + frames, agents, rows.dimension), np.nan)
    position[rows.frame[near] - frame + past, np.searchsorted(tracks, rows.track[near])] = (
        rows.position[near]
    )
    followed = np.zeros(len(rows), bool)
    followed[part.steps.rows] = _followed(part, frames)
    kind, scored = (np.pad(v[first:last], (0, agents - len(tracks))) for v in (rows.kind, followed))
    return position, kind, int(rows.replicate[first]), scored
