"""What an agent carries beside its position and velocity, and changes after each step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from xcollective.model.arena.base import nearest_wall
from xcollective.model.data import ModelData
from xcollective.model.forces import forces, own_and_social
from xcollective.model.rates import RATES, Rate, share_moving
from xcollective.numerics.arrays import Floats, across, dot, norm, unit_vectors
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.kicking import KICK, occasion
from xcollective.numerics.tracks.resting import MOVING
from xcollective.thresholds import RESTING
from xcollective.tracks.schema import HEADING

#: Independent standard normal numbers of a shape that ends in (replicate, agent, dim).
Normal = Callable[[tuple[int, ...]], Floats]
#: The columns of the way that a resting agent faces, and of the time until the next kick.
COURSE, _DUE = "course", "due"


class Scene(Protocol):
    """The agents of a run. Their `columns` are (replicate, agent, ·), and terms can read them."""

    model: ModelData
    kind: np.ndarray
    present: np.ndarray
    columns: dict[str, Floats]

    def frames(self, state: Floats, time: float) -> Frames:
        """The rows of the agents that are present."""

    def on_grid(self, frames: Frames, values: Floats) -> Floats:
        """Values of those rows as (replicate, agent, ·), with zeros for the absent."""


@dataclass(frozen=True)
class Headings:
    """Measured headings, which a torque turns. They diffuse if the run is `random`."""

    normal: Normal
    random: bool

    reported = (HEADING,)

    def begin(self, scene: Scene, state: Floats) -> Floats:
        """An agent with no heading faces the way it moves, or at order 1 any way."""
        heading = unit_vectors(scene.columns.get(HEADING, 0 * state[:, 0]))
        known = heading.any(axis=-1, keepdims=True)
        guess = state[:, 1] if state.shape[1] > 1 else self.normal(heading.shape)
        scene.columns[HEADING] = np.where(known, heading, unit_vectors(guess))
        return state

    def step(self, scene: Scene, before: Floats, after: Floats, now: float, step: float) -> Floats:
        """One rotation by the torque and the noise together."""
        assert scene.model.torque is not None
        turning, heading = scene.model.torque.model, scene.columns[HEADING]
        frames = scene.frames(after, now + step)
        frames = replace(frames, velocity=frames.heading)
        turn = step * scene.on_grid(
            frames, sum(forces(turning, frames).values(), 0 * frames.heading)
        )
        if self.random:
            rates = [v for k, v in turning.parameters.items() if k.startswith("rotational_diff")]
            rate = np.resize(np.nan_to_num(rates).clip(0), len(turning.kinds) or 1)[scene.kind]
            noise = self.normal(heading.shape) * np.sqrt(2 * step * rate)[..., None]
            turn = turn + noise
        scene.columns[HEADING] = _turned(heading, turn)
        return after


@dataclass(frozen=True)
class Resting:
    """Agents that stop where they are, and start again the way they were going, if `random`."""

    normal: Normal
    random: bool

    reported = (MOVING,)

    def begin(self, scene: Scene, state: Floats) -> Floats:
        """Those rest who are marked so, or else far slower than usual; unless none can restart."""
        marks = scene.columns.get(MOVING, np.full((*state[:, 0].shape[:-1], 1), np.nan))
        moving = np.where((marks == 0) & self.random, 0.0, 1.0)
        if state.shape[1] > 1:
            course = unit_vectors(state[:, 1])
            scene.columns[COURSE] = np.where(
                course.any(axis=-1, keepdims=True), course, unit_vectors(self.normal(course.shape))
            )
            slow = norm(state[:, 1]) < _rates(scene.model, "start")[0].speed / RESTING
            moving[slow & self.random & np.isnan(marks[..., 0])] = 0
            state = np.stack([state[:, 0], state[:, 1] * moving], axis=1)
        scene.columns[MOVING] = moving
        return state

    def step(self, scene: Scene, before: Floats, after: Floats, now: float, step: float) -> Floats:
        """Keep those who rest in place, and let some change over."""
        was, frames = scene.columns[MOVING], scene.frames(before, now)
        after = np.where(was[:, None] == 1, after, before)
        share, rate = share_moving(frames, scene.model.pairing), np.zeros(len(frames))
        for mark, name in enumerate(RATES if self.random else ()):
            for code, own in enumerate(_rates(scene.model, name)):
                rows = np.flatnonzero((frames.column(MOVING) == mark) & (frames.kind == code))
                rate[rows] = np.exp(own.design(share[rows], frames.state(rows)) @ own.coefficients)
        changes = _uniform(self.normal, before) < scene.on_grid(
            frames, -np.expm1(-step * rate)[:, None]
        )
        scene.columns[MOVING] = moving = np.where(changes, 1 - was, was)
        if after.shape[1] > 1:
            scene.columns[COURSE] = course = np.where(
                was == 1, unit_vectors(after[:, 1]), scene.columns[COURSE]
            )
            after[:, 1] = moving * np.where(
                was == 1, after[:, 1], course * _rates(scene.model, "start")[0].speed
            )
        return after


def _rates(model: ModelData, name: str) -> list[Rate]:
    return [rate for _, rate in model.each_rate() if rate.name == name]


def _uniform(normal: Normal, state: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(normal(state[:, 0].shape)[..., :1])


@dataclass(frozen=True)
class Kicking:
    """Agents that glide, and kick as was seen on like occasions; if not `random`, on average."""

    normal: Normal
    random: bool

    reported = (KICK,)

    def begin(self, scene: Scene, state: Floats) -> Floats:
        """Each agent is some way through a glide."""
        kicks, wait = scene.model.kicks, 0.5 + self.random * (_uniform(self.normal, state) - 0.5)
        assert kicks is not None
        scene.columns[_DUE], scene.columns[KICK] = wait / kicks.rate, 0 * wait
        return state

    def step(self, scene: Scene, before: Floats, after: Floats, now: float, step: float) -> Floats:
        """A glide, which has no noise, and then the kicks that are due."""
        kicks, columns = scene.model.kicks, scene.columns
        assert kicks is not None
        fade = np.exp(-step / kicks.glide)
        after = np.stack(
            [before[:, 0] + step * before[:, 1] * (1 + fade) / 2, before[:, 1] * fade], 1
        )
        columns[_DUE] = columns[_DUE] - step
        due = (columns[_DUE] <= step / 2) & (columns.get(MOVING, 1) == 1) & scene.present[..., None]
        noise, share = self.normal(after[:, 0].shape), _uniform(self.normal, after)
        if (own := due[..., 0]).any():
            frames = scene.frames(after, now + step)
            rows = np.flatnonzero(own.ravel()[frames.cell])
            both = own_and_social(forces(scene.model, frames))
            change = np.array([(total + 0 * frames.position)[rows] for total in both])
            draws = noise[own], share[own][:, 0]
            velocity, interval = self._kicked(scene.model, frames.at(rows), change, *draws)
            after[:, 1][own], columns[_DUE][own] = (
                velocity,
                columns[_DUE][own].clip(-step) + interval,
            )
            columns[KICK] = np.maximum(columns[KICK], due)
        return after

    def _kicked(
        self, model: ModelData, frames: Frames, force: Floats, noise: Floats, share: Floats
    ) -> tuple[Floats, Floats]:
        """The velocities after a kick, and the times until the next. `force` is own and social."""
        kicks, velocity = model.kicks, frames.column("velocity")
        assert kicks is not None
        depth, inward = nearest_wall(model.arena, frames.position, frames.replicate)
        chances = np.tile([0, 0, 0, 1 / kicks.rate], (len(frames), 1))
        if self.random:
            chances = kicks.drawn(occasion(velocity, depth, inward, force[1]), share)
        turning, swerving, speeding, interval = chances.T[..., None]
        heading = unit_vectors(velocity)
        speed = norm(velocity)[:, None]
        change = force.sum(axis=0) / kicks.rate
        away = unit_vectors(across(inward, heading))
        aside = unit_vectors(across(across(noise, heading), away))
        turn = change / kicks.speed + turning * away + swerving * aside
        speed += kicks.speeding[0] + kicks.speeding[1] * speed
        speed += speeding + dot(change, heading)[:, None]
        return np.abs(speed) * _turned(heading, turn), interval


def _turned(heading: Floats, turn: Floats) -> Floats:
    """Unit vectors, each turned toward the part of `turn` that is across it, by that angle."""
    turn = turn - dot(turn, heading)[..., None] * heading
    angle = norm(turn)[..., None]
    return np.cos(angle) * heading + np.sinc(angle / np.pi) * turn


#: Each keeps its state in the scene's columns, and a simulation gives those that are `reported`.
Inner = Headings | Resting | Kicking


def inner_states(model: ModelData, normal: Normal, random: bool) -> list[Inner]:
    """Those that a model has."""
    each: list[Any] = [(Kicking, model.kicks), (Headings, model.torque), (Resting, model.rates)]
    return [make(normal, random) for make, has in each if has]
