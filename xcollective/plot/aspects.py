"""The environment seen one aspect at a time, averaged over the data in everything else.

A fit can trade a force between the parts of a sum, so no part means much alone. These averages
of the whole sum do, and they compare across bases and with the truth.
"""

from dataclasses import dataclass

import numpy as np

from xcollective.model.model import Model
from xcollective.model.parts.part import Part
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Bools, Floats, norm
from xcollective.numerics.occupancy import Occupancy
from xcollective.plot.occupancy import SUPPORT, centres, dense, nodes, occupancy
from xcollective.tracks.kinds import Label

POINTS, HEADINGS = 80, 24
#: Nodes along each axis for a part of position and velocity at once, which needs every pair.
_COARSE = {1: 25, 2: 8, 3: 4}


@dataclass(frozen=True)
class Cloud:
    """For each of n points of a plot, the `states` (n or 1, k, d) to average over."""

    states: Floats
    weights: Floats

    def at(self, point: int) -> tuple[Floats, Floats]:
        """The states and weights of one point."""
        return self.states[point % len(self.states)], self.weights[point % len(self.weights)]


@dataclass(frozen=True)
class Aspect:
    """The points `x` of a plot, and the average of the force that each shows.

    `onto` (n or 1, velocities or 1, components, d) holds the directions it is projected on.
    """

    x: Floats
    supported: Bools
    histogram: Occupancy
    position: Cloud
    velocity: Cloud
    onto: Floats

    def of(self, term: Term | None) -> tuple[Floats, Floats]:
        """The average (n, components) and its standard deviation; zero for no term."""
        values, doubt = np.zeros((2, len(self.x), self.onto.shape[2]))
        if term is None:
            return values, doubt
        shares = np.split(term.coefficients, np.cumsum([part.size for part in term.parts])[:-1])
        designs = []
        for part, coefficients in zip(term.parts, shares, strict=True):
            means = self._means(part, coefficients)
            values, doubt = values + means[..., 0], np.hypot(doubt, means[..., 1])
            designs.append(means[..., 2:])
        if term.uncertainty is None:
            return values, 0 * doubt
        return values, np.sqrt(doubt**2 + term.uncertainty.variance(np.concatenate(designs, -1)))

    def _means(self, part: Part, coefficients: Floats) -> Floats:
        """For each point and component: the part's value, its doubt, and then its design."""
        names = part.arguments
        varies = any(len(getattr(self, name).states) > 1 for name in names)
        means = []
        for point in range(len(self.x)):
            position, at = self.position.at(point)
            velocity, moving = self.velocity.at(point)
            onto = moving[:, None, None] * self.onto[point % len(self.onto)]
            if "position" not in names:
                position, at = position[:1], np.ones(1)
            if "velocity" not in names:
                velocity, onto = velocity[:1], onto.sum(axis=0, keepdims=True)
            if varies or not point:
                columns = _columns(part, coefficients, position, velocity)
            over_places = np.tensordot(at, columns, 1)
            mean = np.tensordot(onto, over_places, ([0, 2], [0, 1]))
            size = np.tensordot(np.abs(onto), np.abs(over_places), ([0, 2], [0, 1]))
            mean[:, 1] = size[:, 1]  # Doubts never cancel.
            # What is left of an exact cancellation would be magnified to fill the panel.
            means.append(np.where(np.abs(mean) < 1e-9 * size, 0, mean))
        return np.array(means)


def _columns(part: Part, coefficients: Floats, position: Floats, velocity: Floats) -> Floats:
    """Value, doubt and design at every pair, (positions, velocities, d, 2 + size)."""
    pairs = np.broadcast_arrays(position[:, None], velocity[None])
    flat = [each.reshape(-1, position.shape[1]) for each in pairs]
    state = dict(zip(("position", "velocity"), flat, strict=True))
    value = part.value(state, coefficients)
    doubt = np.broadcast_to(part.doubt(state, coefficients), value.shape)
    found = np.concatenate([value[..., None], doubt[..., None], part.design(state)], axis=-1)
    return found.reshape(*pairs[0].shape, -1)


def aspects_of(term: Term) -> list[str]:
    """The aspects that together show all of an environment."""
    moving = {1: ["velocity"], 2: ["speed", "heading"], 3: ["speed", "velocity"]}[term.dimension]
    return moving * ("velocity" in term.arguments) + ["position"] * ("position" in term.arguments)


def aspect(
    model: Model, of: str, kinds: tuple[Label, ...], plane: tuple[int, ...], terms: list[Term]
) -> Aspect:
    """The aspect `of`, fit for these terms. A field is seen on the axes `plane`."""
    joint = any(len(part.arguments) > 1 for term in terms for part in term.parts)
    clouds = {"velocity": Cloud(np.zeros((1, 1, model.dimension)), np.ones((1, 1)))}
    for name in ("position", "velocity")[: model.order]:
        found = nodes(occupancy(model, name, kinds), _COARSE[model.dimension] if joint else None)
        clouds[name] = Cloud(found[0][None], found[1][None])
    if of == "speed":
        return _speed(occupancy(model, "speed", kinds), **clouds)
    if of == "heading":
        return _heading(
            occupancy(model, "speed", kinds), occupancy(model, "velocity", kinds), clouds
        )
    return _field(occupancy(model, of, kinds), of, plane, clouds)


def _central(histogram: Occupancy, x: Floats) -> Bools:
    low, high = histogram.central(histogram.counts, SUPPORT) or (np.inf, np.inf)
    return (x >= low) & (x <= high)


def _speed(histogram: Occupancy, position: Cloud, velocity: Cloud) -> Aspect:
    """The force along the heading, over the headings that were seen."""
    low, high = histogram.bounds[:, 0]
    top = (histogram.central(histogram.counts, SUPPORT) or (low, high))[1]
    speed = np.linspace(low, min(high, 1.2 * top), POINTS + 1)[1:]
    size = norm(velocity.states[0])[:, None]
    heading = velocity.states / np.where(size > 0, size, 1)
    moving = Cloud(speed[:, None, None] * heading, velocity.weights)
    supported = _central(histogram, speed)
    return Aspect(speed, supported, histogram, position, moving, heading[:, :, None])


def _heading(speeds: Occupancy, velocities: Occupancy, clouds: dict[str, Cloud]) -> Aspect:
    """The force across the heading, over the speeds that were seen."""
    degrees = np.linspace(-180, 180, 3 * HEADINGS + 1)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    speed, weights = nodes(speeds, 25)
    moving = Cloud(np.stack([cos, sin], -1)[:, None] * speed, weights[None])
    left = np.stack([-sin, cos], -1)[:, None, None]
    # Square bins are split, or their corners would show as favoured headings.
    fine = Occupancy(velocities.bounds, np.kron(velocities.counts, np.ones((8, 8))))
    angles = np.degrees(np.angle(centres(fine) @ [1, 1j]))
    counts = np.histogram(angles, HEADINGS, (-180, 180), weights=fine.counts)[0]
    supported = dense(counts)[((degrees + 180) * HEADINGS / 360).astype(int) % HEADINGS]
    histogram = Occupancy(np.array([[-180.0], [180.0]]), counts)
    return Aspect(degrees, supported, histogram, clouds["position"], moving, left)


def _field(
    histogram: Occupancy, of: str, plane: tuple[int, ...], clouds: dict[str, Cloud]
) -> Aspect:
    """The force in each bin of a plane, over the data along any third axis."""
    dimension, bins = histogram.counts.ndim, len(histogram.counts)
    order = [*plane, *(axis for axis in range(dimension) if axis not in plane)]
    shape = (bins ** len(plane), -1)
    states = centres(histogram).transpose(*order, -1).reshape(*shape, dimension)
    counts = histogram.counts.transpose(order).reshape(shape)
    weights = (counts + 1e-300) / (counts + 1e-300).sum(axis=1, keepdims=True)
    seen = Occupancy(histogram.bounds[:, plane], counts.sum(axis=1).reshape((bins,) * len(plane)))
    x = states[:, 0, plane]
    supported = _central(seen, x[:, 0]) if dimension == 1 else dense(seen.counts).ravel()
    onto = np.eye(dimension)[None, None]
    return Aspect(x, supported, seen, onto=onto, **clouds | {of: Cloud(states, weights)})
