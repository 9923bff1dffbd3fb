"""The mean of many short runs from one present state.

One run without noise is not the expected path: as headings spread, the mean path slows and bends.
"""

from collections import defaultdict

import numpy as np

from xcollective.model.data import ModelData, SelfStarting
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.stepping.tables import Law
from xcollective.simulate.motion import Motion, corner_of, wrapped
from xcollective.simulate.pace import longest_step
from xcollective.simulate.present import Present
from xcollective.simulate.random_forces import RandomForces, behaviour_of
from xcollective.simulate.start import Start, start_of
from xcollective.simulate.stochastic import RESOLUTION, advance
from xcollective.simulate.walls import confined, placed
from xcollective.tracks.schema import LONG_GAP

#: Agents that are run at once.
_BATCH = 2**14


class Ensemble:
    """Forecasts over `frames` frames that are `step` apart, each the mean of `paths` runs.

    The length of a step is set by the model's usual states, and never by the data, so that one
    forecast cannot depend on another.
    """

    def __init__(self, model: ModelData, step: float, frames: int, paths: int) -> None:
        self.model, self.step, self.span = model, step, step * frames
        self.behaviour = behaviour_of(model)
        random = any(forcing.size(step) for forcing in self.behaviour)
        self.paths = paths + paths % 2 if random else 1
        #: The forces as tables, for so many forecasts that compiling is worth while.
        self.law: Law | None = None
        usual = _usual_states(model)
        self.steps = frames if usual is None else self._steps(usual)
        self.corner = corner_of(
            model.box, None if usual is None else usual.state[:, 0][usual.present]
        )

    def _steps(self, usual: Start) -> int:
        normal = np.random.default_rng(0).standard_normal
        motion = Motion(self.model, usual).carrying(normal, False)
        chance = RandomForces(self.behaviour, motion.kind, motion.present, motion.state, normal)
        with np.errstate(all="ignore"):
            response = float(
                np.median(advance(motion, chance, motion.state, 0, 1e-3 * self.step)[1])
            )
        # The mean of many runs bears longer steps than one run does.
        rate = max(
            response / RESOLUTION, 1 / longest_step(motion, chance, np.array([0, self.span]))
        )
        # The headings of slow agents swing faster than any force that frames can show.
        if self.model.recording and not chance.white:
            rate = min(rate, 1 / self.model.recording.step)
        rate = rate / 2 if self.paths > 1 else max(rate, 1 / self.step)
        return int(np.clip(np.ceil(self.span * rate - 1e-6), 1, 20 * self.span / self.step))

    def expected(self, present: Present, origins: Ints, ahead: Floats) -> Floats:
        """Positions (origin, agent, dim) a time `ahead` of the frames `origins` of `present`.

        They are NaN for agents whose state is unknown, and across a long hole in time.
        """
        rows = present.rows[origins]
        found = np.full((*rows.shape, self.model.dimension), np.nan)
        counts = (rows >= 0).sum(axis=1)
        usable = np.flatnonzero((counts > 0) & (ahead <= LONG_GAP * self.span))
        if not len(usable):
            return found
        # Those who are present come first, so that the absent cost little.
        agents = np.argsort(rows < 0, axis=1, kind="stable")[:, : counts.max()]
        for batch in np.array_split(
            usable, min(len(usable), 1 + len(usable) * counts.max() * self.paths // _BATCH)
        ):
            cells = batch[:, None], agents[batch]
            normal = _Balanced(self.paths, agents[batch], rows.shape[1])
            with np.errstate(all="ignore"):
                found[cells] = self._mean(present, rows[cells], ahead[batch], normal)
        known = (rows >= 0) & present.known[rows] & np.isfinite(found).all(axis=-1)
        return np.where(known[..., None], wrapped(found, self.model.box, self.corner), np.nan)

    def _mean(self, present: Present, rows: Ints, ahead: Floats, normal: "_Balanced") -> Floats:
        def each_path(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values] * self.paths)

        state = present.mean[rows, 0, 2 - self.model.order : 2].swapaxes(1, 2)
        state = np.where(rows[:, None, :, None] < 0, np.nan, state)
        place = present.frames.replicate[rows[:, 0]]
        frames = present.frames
        start = Start(
            each_path(state),
            each_path(frames.kind[rows]),
            place=each_path(place),
            columns={
                name: each_path(frames.column(name)[rows].reshape(*rows.shape, -1))
                for name in (*self.model.columns, *self.model.carried(frames.measured))
            },
            origin=each_path(frames.column("time")[rows[:, 0]]),
        )
        motion = Motion(self.model, start, corner=self.corner).carrying(normal, self.paths > 1)
        motion.law = self.law
        for time, force in present.past:
            motion.past.add(time, each_path(force[rows]))
        chance = RandomForces(
            self.behaviour, motion.kind, motion.present, motion.state, normal, self.paths
        )
        state = chance.resume(motion.state, *map(each_path, present.errors(rows)))
        step, found = self.span / self.steps, state[: len(rows), 0] * 0
        last = ahead / step
        for k in range(int(np.ceil(last.max() - 1e-6)) + 1):
            if k:
                state = advance(motion, chance, state, (k - 1) * step, step)[0]
            weight = 1 - np.abs(last - k)  # Between steps the path is straight.
            if (near := weight > 1e-6).any():
                mean = state[:, 0].reshape(self.paths, *found.shape).mean(axis=0)
                found[near] += (
                    weight[near, None, None] * (mean - motion.state[: len(rows), 0])[near]
                )
        return self.inside(found + motion.state[: len(rows), 0], place)

    def inside(self, mean: Floats, place: Ints) -> Floats:
        """Mean positions (origin, agent, dim) moved into the arena, since one may lie in a hole."""
        if (arena := self.model.arena) is None:
            return mean
        return confined(arena, place, mean[:, None], bounce=False)[:, 0]


def _usual_states(model: ModelData) -> Start | None:
    """States that the model's own runs start from, if it has any."""
    if model.columns:  # Only a Dataset holds those.
        return None
    first = None
    if model.recording is None:
        if not isinstance(model, SelfStarting):
            return None
        first = model.simulate(time=[0.0], replicates=4, seed=0)
    return placed(model, start_of(model, first, 4, None, np.random.default_rng(0)))


class _Balanced:
    """Normal draws (..., path × origin, agent, dim) that make few paths count for many.

    Paths come in opposite pairs, so whatever is linear in the noise cancels. Successive draws are
    orthogonal over the paths, so their sums have the right variance. Every origin gets the same
    draws, and each of the `count` agents its own.
    """

    def __init__(self, paths: int, agents: Ints, count: int) -> None:
        self.paths, self.agents, self.count = paths, agents, count
        self.random = np.random.default_rng(0)
        self.ready: dict[tuple[int, ...], list[Floats]] = defaultdict(list)

    def __call__(self, shape: tuple[int, ...]) -> Floats:
        if not (half := self.paths // 2):
            return np.zeros(shape)
        if not self.ready[shape]:
            size = (*shape[:-3], self.count, shape[-1], half, min(half, 16))
            columns, upper = np.linalg.qr(self.random.standard_normal(size))
            columns *= half**0.5 * np.sign(np.diagonal(upper, 0, -2, -1))[..., None, :]
            self.ready[shape] += list(np.moveaxis(columns, (-1, -2), (0, -3)))
        draw = self.ready[shape].pop()
        return np.concatenate([draw, -draw], axis=-3).take(self.agents, axis=-2).reshape(shape)
