"""Random behaviour, drawn one step at a time."""

from collections.abc import Sequence

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forcing import Direction, Forcing
from xcollective.model.parts.propulsion import Propulsion
from xcollective.numerics.arrays import Bools, Floats, Ints, dot, norm
from xcollective.simulate.inner import Normal
from xcollective.simulate.transition import rhythmic, sizes, transition


class RandomForces:
    """The random forces on agents (replicate, agent), and what lasts of them.

    A lasting force is drawn along or across the heading, and then keeps its direction in space.
    A rhythm, like a steady thrust, turns with the body.

    Attributes
    ----------
    lasting : list of (force, replicate, agent, dim) arrays
        The lasting forces of each of the `channels`.
    thrust : (replicate, agent, 1) array
        Each agent's own steady thrust.
    paths : int
        The replicates are so many runs from the same starts, of which only the mean is wanted.
    """

    def __init__(
        self,
        behaviour: Sequence[Forcing],
        kind: Ints,
        present: Bools,
        state: Floats,
        normal: Normal,
        paths: int = 1,
    ) -> None:
        self.behaviour, self.kind, self.normal = behaviour, kind[..., None], normal
        self.paths = paths
        self.present, self.shape = present[..., None], state[:, 0].shape
        self.white = all(forcing.is_white for forcing in behaviour)
        if self.white:
            return
        self.headed = state.shape[1] == 2
        self.heading = heading_of(state[:, -1])
        self.channels = channels(behaviour, self.headed)
        self.lasting: list[Floats] = [
            self._gain(code, acts, state) * self._drawn(np.diag(sizes(direction)), acts)
            for code, direction, acts in self.channels
        ]
        self.thrust = self._each([f.individual * self.headed for f in behaviour])
        self.thrust = self.thrust * normal(self.shape)[..., :1]

    def draw(self, state: Floats, rates: Floats, step: float) -> tuple[Floats, Floats]:
        """The integral of the force over the next `step`, and 1.5 times that integral's mean."""
        if self.white:
            sigma = self._each([forcing.along.white for forcing in self.behaviour])
            kick, other = self.normal((2, *self.shape)) * (sigma * step**0.5)
            return kick, 0.75 * (kick + other * 3**-0.5)
        step = float(f"{step:.12g}")  # Steps that differ by rounding share their matrices.
        transitions = [transition(direction, step) for _, direction, _ in self.channels]
        if self.headed:
            self._turn(state[:, 1], step * rates[:, 1], [advance for advance, _ in transitions])
        total = np.multiply.outer([step**2 / 2, step], self.thrust * self.heading)
        for k, (code, _, acts) in enumerate(self.channels):
            advance, root = transitions[k]
            after = self._centred(self._gain(code, acts, state) * self._drawn(root, acts))
            after += np.tensordot(advance[:, 2:], self.lasting[k], 1)
            total += after[:2]
            self.lasting[k] = after[2:]
        return total[1], 1.5 / step * total[0]

    def resume(self, state: Floats, lasting: Floats, root: Floats) -> Floats:
        """`state` with a draw of its error, from which the lasting forces then go on.

        `lasting` (replicate, agent, channel, force, dim) is their mean, a steady thrust being the
        last of the first channel. `root` (replicate, agent, channel, 1 + force, 1 + force) is a
        root of the covariance of the highest of `state` and those forces.
        """
        if self.white:
            return state
        state, self.thrust = state.copy(), 0 * self.thrust
        for k, (code, _, acts) in enumerate(self.channels):
            own, channel = (self.kind == code) & self.present, int(acts == "across")
            normal = self._drawn(np.eye(root.shape[-1]), acts)
            drawn = own * np.einsum("raij,jrad->irad", root[:, :, channel], normal)
            state[:, -1] += drawn[0]
            drawn = drawn[1:] + own * np.moveaxis(lasting[:, :, channel], 2, 0)
            self.lasting[k], steady = np.split(drawn, [len(self.lasting[k])])
            self.thrust += (steady.sum(axis=0) * self.heading).sum(axis=-1, keepdims=True)
        return state

    def largest(self, span: float) -> float:
        """A bound on the usual size of the force, averaged over a time `span`."""
        return max(forcing.size(span) for forcing in self.behaviour)

    def _turn(self, velocity: Floats, change: Floats, advances: list[Floats]) -> None:
        """Take the heading that is expected half way through the step, and turn the rhythms too."""
        for advance, lasting in zip(advances, self.lasting, strict=True):
            change = change + np.tensordot(advance[1, 2:], lasting, 1)
        now = heading_of(velocity)
        heading = heading_of(velocity + (change - along(change, now)) / 2)
        for lasting, (_, direction, acts) in zip(self.lasting, self.channels, strict=True):
            if acts != "every" and (turns := rhythmic(direction)).any():
                lasting[turns] = turned(lasting[turns], self.heading, heading)
        self.heading = heading

    def _centred(self, drawn: Floats) -> Floats:
        """With a mean of zero over the paths, which opposite draws lack once headings differ."""
        each = drawn.reshape(len(drawn), self.paths, -1)
        return (each - each.mean(axis=1, keepdims=True) * (self.paths > 1)).reshape(drawn.shape)

    def _each(self, values: Sequence[float]) -> Floats:
        return np.asarray(values)[self.kind] * self.present

    def _gain(self, code: int, acts: str, state: Floats) -> Floats:
        """The factor on the random force of one kind, which is 0 for all other agents."""
        own = (self.kind == code) & self.present
        return own * (
            self.behaviour[code].gain(norm(state[:, 1]), acts == "across")[..., None]
            if self.headed
            else 1.0
        )

    def _drawn(self, root: Floats, acts: str) -> Floats:
        vectors = np.tensordot(root, self.normal((len(root), *self.shape)), 1)
        if acts == "along":
            return vectors[..., :1] * self.heading
        return vectors if acts == "every" else vectors - along(vectors, self.heading)


def behaviour_of(model: ModelData) -> tuple[Forcing, ...]:
    """The model's random behaviour for each kind; none where it could not be estimated."""
    known = [f if np.isfinite(f.along.white) else Forcing.white(0) for f in model.behaviour]
    if model.torque and any(isinstance(part, Propulsion) for part in model.parts):
        known = [Propulsion.taken_from(own) for own in known]
    return tuple(known * (max(1, len(model.kinds)) // len(known)))


def channels(behaviour: Sequence[Forcing], headed: bool) -> list[tuple[int, Direction, str]]:
    """Each kind's random forces, and whether they act "along", "across" or on "every" axis."""
    return [
        (code, getattr(forcing, acts, forcing.along), acts)
        for code, forcing in enumerate(behaviour)
        for acts in (
            ("along", "across")
            if headed and (forcing.individual or not forcing.isotropic)
            else ("every",)
        )
    ]


def heading_of(velocity: Floats) -> Floats:
    """Unit vectors; an agent that is exactly at rest faces along the first axis."""
    speed = norm(velocity)[..., None]
    return np.where(
        speed > 0, velocity / np.where(speed > 0, speed, 1), np.eye(velocity.shape[-1])[0]
    )


def along(vectors: Floats, heading: Floats) -> Floats:
    """The part of `vectors` that lies along the unit vectors `heading`."""
    return dot(vectors, heading)[..., None] * heading


def turned(vectors: Floats, before: Floats, after: Floats) -> Floats:
    """`vectors` under the least rotation that takes the heading `before` to `after`."""
    ahead = dot(vectors, before)[..., None]
    middle = before + after
    middle = middle / np.maximum(norm(middle), 1e-12)[..., None]
    aside = vectors - ahead * before
    return ahead * after + aside - 2 * along(aside, middle)
