"""What an agent carries beside its position and velocity, and changes after each step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forces import forces
from xcollective.numerics.arrays import Floats, dot, unit_vectors
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks.schema import HEADING

#: Independent standard normal numbers of a shape that ends in (replicate, agent, dim).
Normal = Callable[[tuple[int, ...]], Floats]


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


class Inner(Protocol):
    """It keeps its state in the scene's columns."""

    #: The columns that a simulation reports.
    reported: tuple[str, ...]

    def begin(self, scene: Scene, state: Floats) -> Floats:
        """Fill in its columns where the start lacks them, and give the state to start from."""

    def step(self, scene: Scene, before: Floats, after: Floats, now: float, step: float) -> Floats:
        """Move its columns on by `step` from `now`, and give the state that `after` then is."""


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
            turn = turn + noise - dot(noise, heading)[..., None] * heading
        angle = np.sqrt(dot(turn, turn))[..., None]
        scene.columns[HEADING] = np.cos(angle) * heading + np.sinc(angle / np.pi) * turn
        return after


def inner_states(model: ModelData, normal: Normal, random: bool) -> list[Inner]:
    """Those that a model has."""
    return [Headings(normal, random)] if model.torque is not None else []
