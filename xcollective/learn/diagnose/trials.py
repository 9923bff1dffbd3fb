"""Choosing, from the sample, the moments from which held-out forecasts are made."""

from dataclasses import replace

import numpy as np

from xcollective import thresholds
from xcollective.learn.sample import Sample
from xcollective.numerics.arrays import Ints
from xcollective.numerics.tracks.screening import Screened
from xcollective.simulate.habits import turning_lag
from xcollective.simulate.trials import Trials
from xcollective.tracks.blocks import Block, cover


def draw_trials(sample: Sample, columns: tuple[str, ...]) -> Trials | None:
    """Stretches in a quarter of the folds; None if the tracks are too short, uneven or crowded.

    They hold the positions and these `columns`.
    """
    part, frames, areas = sample.screened, _horizon(sample.screened), _areas(sample)
    moments = _moments(sample, areas, frames)
    folds = np.unique(moments[:, 1])
    most = len(areas) // 4
    if not (most and len(folds)):
        return None
    folds = folds[np.unique(((np.arange(most) + 0.5) * len(folds) / most).astype(int))]
    moments = moments[np.isin(moments[:, 1], folds)]
    agents = int(moments[:, 2].max())
    affordable = thresholds.TRIAL_AGENTS / agents / (1 + agents / thresholds.TRIAL_PAIRS)
    if (count := min(int(affordable), len(moments))) < 2:
        return None
    chosen = moments[((np.arange(count) + 0.5) * len(moments) / count).astype(int)]
    found = [_stretch(part, frame, frames, agents) for frame in chosen[:, 0]]
    rows, scored = map(np.array, zip(*found, strict=True))
    if scored.sum() < thresholds.FEW_TRIALS:
        return None
    read = {
        name: np.where(
            rows[..., None] < 0, np.nan, part.frames.column(name)[rows].reshape(*rows.shape, -1)
        )
        for name in ("position", *columns)
    }
    now = rows[:, thresholds.TRIAL_PAST]
    return Trials(
        position=read.pop("position"),
        kind=part.frames.kind[now] * (now >= 0),
        place=part.frames.replicate[now[:, 0]],
        scored=scored,
        folds=tuple(folds.tolist()),
        frames=frames,
        step=sample.step,
        box=sample.base.box,
        origin=part.frames.time[now[:, 0]] - thresholds.TRIAL_PAST * sample.step,
        columns=read,
    )


def _horizon(part: Screened) -> int:
    """The frames in which agents forget half of their heading, within limits."""
    velocity = np.empty(part.frames.position.shape)
    velocity[part.steps.rows] = part.steps.slopes(1.0)
    least, most = thresholds.TRIAL_FRAMES
    return max(turning_lag([(replace(part.frames, velocity=velocity), part.steps)], most), least)


def _areas(sample: Sample) -> list[Block]:
    """Each fold as one block: a halo as long as the recording keeps it from being cut in time."""
    shape = sample.source.shape
    areas: dict[int, Block] = {}
    for block in cover(shape, shape[1], thresholds.FOLDS):
        first = areas.get(block.fold, block).replicates.start
        areas[block.fold] = replace(block, replicates=slice(first, block.replicates.stop))
    return list(areas.values())


def _moments(sample: Sample, areas: list[Block], frames: int) -> Ints:
    """For each frame that can start a trial: the frame, its fold and its number of agents."""
    part = sample.screened
    rows = part.steps.rows[_followed(part, frames)]
    frame, first = np.unique(part.frames.frame[rows], return_index=True)
    rows = rows[first]
    now = np.searchsorted(sample.source.time, part.frames.time[rows])
    ends = now - thresholds.TRIAL_PAST, now + frames
    replicate, fold = part.frames.replicate[rows], np.full(len(rows), -1)
    for block in areas:
        own = (block.replicates.start <= replicate) & (replicate < block.replicates.stop)
        fold[own & (block.frames.start <= ends[0]) & (ends[1] < block.frames.stop)] = block.fold
    # Trials share one clock, so their frames must be evenly spaced.
    window = sample.source.time.take(
        now[:, None] + np.arange(-thresholds.TRIAL_PAST, frames + 1), mode="clip"
    )
    even = (np.abs(np.diff(window) / sample.step - 1) < 0.1).all(axis=1)
    found = np.column_stack([frame, fold, part.frames.group_size[rows]])
    return found[(fold >= 0) & even]


def _followed(part: Screened, frames: int) -> np.ndarray:
    """Which entries of the steps have an unbroken run around them."""
    before, after = part.steps.room
    return (before >= max(thresholds.LINE_LAGS)) & (after >= frames)


def _stretch(part: Screened, frame: int, frames: int, agents: int) -> tuple[Ints, np.ndarray]:
    """One trial: the (time, agent) rows of those present in `frame`, or −1, and who is scored."""
    seen, past = part.frames, thresholds.TRIAL_PAST
    ends = np.clip([frame - past, frame, frame + 1, frame + frames + 1], 0, len(seen.start) - 1)
    low, first, last, high = seen.start[ends]
    tracks, near = seen.track[first:last], np.arange(low, high)
    near = near[np.isin(seen.track[near], tracks)]
    rows = np.full((past + 1 + frames, agents), -1)
    rows[seen.frame[near] - frame + past, np.searchsorted(tracks, seen.track[near])] = near
    followed = np.zeros(len(seen), bool)
    followed[part.steps.rows] = _followed(part, frames)
    return rows, np.pad(followed[first:last], (0, agents - len(tracks)))
