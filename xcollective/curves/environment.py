"""The environment seen one aspect at a time, averaged over the states that occurred.

A fit can trade a force between the parts of a sum, so no part means much alone. Nor does the sum
at states that never occur: fast fish swim along the wall, and never into it. So each point takes
the observed states that are nearest to it, moves them onto it, and averages the whole force.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from xcollective.curves.aspects import points
from xcollective.curves.average import Average, Columns, along, nearest
from xcollective.curves.occupancy import centres, dense, occupancy, states_of
from xcollective.model.arena import Region
from xcollective.model.data import ModelData
from xcollective.model.parts.wall import Wall
from xcollective.model.terms import Term
from xcollective.numerics.arrays import Bools, Floats, Ints, norm
from xcollective.numerics.occupancy import Occupancy
from xcollective.thresholds import MAP_STATES, SUPPORT
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import AXES

POINTS, HEADINGS, WALL_BINS = 60, 24, 40
#: For agents that head for the wall or leave it: the range of the cosine to its inward normal.
COURSES = {"approaching": (-1.0, -0.3), "leaving": (0.3, 1.0)}


def aspects_of(model: ModelData, term: Term) -> list[str]:
    """The aspects that together show all of an environment."""
    moving = {1: ["velocity"], 2: ["speed", "heading"], 3: ["speed", "velocity"]}[term.dimension]
    if model.kicks:  # A kick is fitted at one speed.
        moving = [name for name in moving if name != "speed"]
    placed = ["position", *(["wall"] if model.arena is not None else [])]
    return moving * ("velocity" in term.arguments) + placed * ("position" in term.arguments)


def average(
    model: ModelData,
    of: str,
    kinds: tuple[Label, ...],
    plane: tuple[int, ...] = (0, 1),
    at: Any = None,
) -> Average:
    """The aspect `of`, at these points. A field is seen on the axes `plane`."""
    states = states_of(model, kinds)
    unit = model.units.of(1, -model.order)
    if of == "wall" or of in COURSES:
        return _wall(model, states, of, at, unit)
    if of in ("position", "velocity"):
        return _field(model, occupancy(model, of, kinds), states, of, plane, at, unit)
    moving = norm(states["velocity"]) > 0
    states = {name: values[moving] for name, values in states.items()} if moving.any() else states
    if of == "speed":
        return _speed(model, occupancy(model, "speed", kinds), states, at, unit)
    return _heading(states, at, unit)


def in_arena(term: Term | None, arena: Region | None) -> Term | None:
    """Another model's environment, with its wall moved to where the states have theirs."""
    if term is None or arena is None or not any(isinstance(p, Wall) for p in term.parts):
        return term
    return replace(term, parts=tuple(part.within(arena) for part in term.parts))


def _taken(states: Columns, rows: Ints) -> Columns:
    return {name: values[rows] for name, values in states.items()}


def _central(histogram: Occupancy, x: Floats) -> Bools:
    low, high = histogram.central(histogram.counts, SUPPORT) or (np.inf, np.inf)
    return (x >= low) & (x <= high)


def _counted(values: Floats, low: float, high: float, bins: int) -> Occupancy:
    return Occupancy(np.array([[low], [high]]), 1.0 * np.histogram(values, bins, (low, high))[0])


def _speed(model: ModelData, histogram: Occupancy, states: Columns, at: Any, unit: str) -> Average:
    """The force along the heading."""
    low, high = histogram.bounds[:, 0]
    top = (histogram.central(histogram.counts, SUPPORT) or (low, high))[1]
    x = np.linspace(low, min(high, 1.2 * top), POINTS + 1)[1:] if at is None else points(at)
    speed = norm(states["velocity"])
    rows, weights = along(np.abs(speed - x[:, None]), speed)
    heading = (states["velocity"] / np.maximum(speed, 1e-300)[:, None])[rows]
    moved = _taken(states, rows) | {"velocity": x[:, None, None] * heading}
    labels = {"speed": model.units.of(1, -1)}, "force along heading", unit
    return Average(
        x, _central(histogram, x), histogram, *labels, moved, weights, heading[:, :, None]
    )


def _heading(states: Columns, at: Any, unit: str) -> Average:
    """The force across the heading, from x toward y."""
    x = np.linspace(-180, 180, 2 * HEADINGS + 1) if at is None else points(at)
    angles = np.degrees(np.angle(states["velocity"] @ [1, 1j]))
    gaps = np.abs((angles - x[:, None] + 180) % 360 - 180)
    rows, weights = along(gaps, angles)
    heading = np.stack([np.cos(np.radians(x)), np.sin(np.radians(x))], -1)[:, None]
    moved = _taken(states, rows) | {"velocity": norm(states["velocity"])[rows, None] * heading}
    left = np.broadcast_to((heading[..., ::-1] * [-1, 1])[:, :, None], (*rows.shape, 1, 2))
    histogram = _counted(angles, -180, 180, HEADINGS)
    supported = dense(histogram.counts)[((x + 180) * HEADINGS / 360).astype(int) % HEADINGS]
    labels = {"heading": "degrees"}, "force across heading", unit
    return Average(x, supported, histogram, *labels, moved, weights, left)


def _wall(model: ModelData, states: Columns, of: str, at: Any, unit: str) -> Average:
    """The force away from the nearest wall, on all agents or on those that keep some course."""
    assert model.arena is not None
    depth, normal = model.arena.nearest(states["position"], states.get("replicate"))
    low, high = np.quantile(depth, [0.001, 0.999])
    low, high = min(low, 0.0), max(high, low + 1e-3 * model.arena.inradius)
    x = low + (high - low) * np.linspace(0, 1, POINTS) ** 1.5 if at is None else points(at)
    own = np.arange(len(depth))
    if of in COURSES:
        velocity = states["velocity"]
        cosine = (velocity * normal).sum(axis=1) / np.maximum(norm(velocity), 1e-300)
        own = np.flatnonzero((cosine >= COURSES[of][0]) & (cosine <= COURSES[of][1]))
    seen = depth[own] if len(own) else np.full(1, np.nan)
    own = own if len(own) else np.arange(len(depth))
    rows, weights = along(np.abs(depth[own] - x[:, None]), depth)
    moved = _taken(states, rows := own[rows])
    moved["position"] = moved["position"] + (x[:, None] - depth[rows])[..., None] * normal[rows]
    near, far = np.quantile(seen, [(1 - SUPPORT) / 2, (1 + SUPPORT) / 2])
    labels = {"wall_distance": model.units.length}, "force away from the wall", unit
    histogram, supported = _counted(depth[own], low, high, WALL_BINS), (x >= near) & (x <= far)
    return Average(x, supported, histogram, *labels, moved, weights, normal[rows][:, :, None])


def _field(
    model: ModelData,
    histogram: Occupancy,
    states: Columns,
    of: str,
    plane: tuple[int, ...],
    at: Any,
    unit: str,
) -> Average:
    """The force in each bin of a plane."""
    dimension, plane = histogram.counts.ndim, plane[: histogram.counts.ndim]
    hidden = tuple(axis for axis in range(dimension) if axis not in plane)
    seen = Occupancy(histogram.bounds[:, plane], histogram.counts.sum(axis=hidden))
    if at is not None and dimension > 1:
        raise ValueError(f"The force by {of} is a map on fixed bins. Leave its points out.")
    x = centres(seen).reshape(-1, len(plane)) if at is None else points(at)[:, None]
    gaps = norm(states[of][:, plane] - x[:, None])
    rows, weights = (
        nearest(gaps, MAP_STATES, MAP_STATES, 0) if plane[1:] else along(gaps, states[of])
    )
    moved = _taken(states, rows)
    moved[of][..., plane] = x[:, None]
    supported = _central(seen, x[:, 0]) if dimension == 1 else dense(seen.counts).ravel()
    names = (
        [of]
        if dimension == 1
        else [("v" if of == "velocity" else "") + AXES[axis] for axis in plane]
    )
    axes = dict.fromkeys(names, model.units.of(1, -(of == "velocity")))
    onto = np.broadcast_to(np.eye(dimension), (*rows.shape, dimension, dimension))
    x = x[:, 0] if dimension == 1 else x
    return Average(x, supported, seen, axes, "force", unit, moved, weights, onto)
