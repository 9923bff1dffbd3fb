"""A model's equations of motion, for the agents of one start."""

from collections import deque
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forces import forces, own_and_social
from xcollective.numerics.arrays import Floats, Ints, norm
from xcollective.numerics.stepping.tables import Law
from xcollective.numerics.tracks.frames import Frames, pack
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.resting import MOVING
from xcollective.simulate.inner import Inner, Normal, inner_states
from xcollective.simulate.rest import eased
from xcollective.simulate.start import Start
from xcollective.simulate.walls import confined
from xcollective.tracks.schema import HEADING


class Past:
    """The sum of the pair forces over the last `delay`; before its first entry it was constant."""

    def __init__(self, delay: float) -> None:
        self.delay = delay
        self.entries: deque[tuple[float, Floats]] = deque()

    def add(self, time: float, force: Floats) -> None:
        """Remember `force`, and forget what can no longer be felt."""
        if self.entries and self.entries[-1][0] >= time:
            self.entries.pop()
        self.entries.append((time, force))
        while len(self.entries) > 1 and self.entries[1][0] <= time - self.delay:
            self.entries.popleft()

    def felt(self, time: float, force: Floats) -> Floats:
        """The force of `delay` before `time`, at which the newest one is `force`."""
        then = time - self.delay
        for (t0, f0), (t1, f1) in pairwise([*self.entries, (time, force)]):
            if then <= t1:
                return f0 if then <= t0 else f0 + (then - t0) / (t1 - t0) * (f1 - f0)
        return force


class Motion:
    """The rates of change of states (replicate, order, agent, dim).

    Agents slower than `creep` count as resting; see `xcollective.simulate.rest`.
    """

    def __init__(
        self, model: ModelData, start: Start, creep: float = 0.0, corner: Floats | None = None
    ) -> None:
        self.model, self.present, self.kind, self.creep = model, start.present, start.kind, creep
        # Absent agents rest where a present one starts, and so stretch no scale.
        anyone = start.state[np.arange(len(start.state)), :, self.present.argmax(axis=1)]
        anyone[:, 1:] = 0
        self.state = np.where(self.present[:, None, :, None], start.state, anyone[:, :, None])
        self.place = np.broadcast_to(start.place, len(start.state))
        self.columns, self.schedule = dict(start.columns), start.schedule
        self.origin = np.broadcast_to(start.origin, len(start.state))
        self.inner: list[Inner] = []
        self.log: list[dict[str, Floats]] = []
        self.past = Past(float(model.delay))
        #: The forces as tables, where speed matters more than their last digits.
        self.law: Law | None = None
        self._layout: tuple[bytes, Frames] | None = None
        self.corner = (
            corner_of(model.box, self.state[:, 0][self.present]) if corner is None else corner
        )

    def take(self, group: Ints) -> "Motion":
        """The motion of some of the replicates."""
        part = copy(self)
        part.present = self.present[group]
        part.kind = self.kind[group]
        part.state = self.state[group]
        part.place, part.past, part._layout = self.place[group], Past(self.past.delay), None
        part.columns = {name: values[group] for name, values in self.columns.items()}
        part.origin, part.log = self.origin[group], []
        part.schedule = self.schedule and replace(self.schedule, source=self.schedule.source[group])
        return part

    def carrying(self, normal: Normal, random: bool) -> "Motion":
        """Itself, with whatever else the model's agents carry."""
        self.inner = inner_states(self.model, normal, random)
        for one in self.inner:
            self.state = one.begin(self, self.state)
        return self

    def record(self) -> None:
        """Add to the `log` what they carry now."""
        self.log.append({name: self.columns[name] for one in self.inner for name in one.reported})
        if KICK in self.columns:
            self.columns[KICK] = 0 * self.columns[KICK]

    def rate(self, state: Floats, index: Ints, time: Floats | float) -> Floats:
        """The derivative of the states of the replicates `index`, if reactions were instant."""
        return _rates(state, np.add(*self._forces(state, index, time)))

    def rate_at(self, state: Floats, time: float, passing: bool = False) -> Floats:
        """The derivative of all states at `time`, which become the past unless only `passing`."""
        own, social = self._forces(state, np.arange(len(state)), time)
        if self.past.delay:
            if not passing:
                self.past.add(time, social)
            social = self.past.felt(time, social)
        return _rates(state, social + own)

    def constrained(self, state: Floats, before: Floats, now: float, step: float) -> Floats:
        """`state` after a step from `before`, with a fixed speed restored and the wall obeyed."""
        state = self.model.equation.constrained(state, before)
        for one in self.inner if np.isfinite(state).all() else ():
            state = one.step(self, before, state, now, step)
        return (
            state
            if self.model.arena is None
            else confined(self.model.arena, self.place, state, slide=bool(self.model.kicks))
        )

    def speeds(self) -> Floats:
        """The speed of each agent at the start."""
        velocity = (
            self.state[:, 1] if self.model.order == 2 else self.rate_at(self.state, 0, True)[:, 0]
        )
        return norm(velocity[self.present])

    def _forces(self, state: Floats, index: Ints, time: Floats | float) -> Floats:
        """The environment's force and the sum of the pair forces, each (replicate, agent, dim)."""
        if not np.isfinite(state).all():
            finite = np.isfinite(state).all(axis=(1, 2, 3), keepdims=True)
            found = self._forces(np.where(finite, state, self.state[index]), index, time)
            return np.where(finite.reshape(-1, 1, 1), found, np.nan)
        if self.model.kicks is not None:  # The terms act only in the kicks.
            return np.multiply.outer([-1 / self.model.kicks.glide, 0], state[:, 1])
        if self.law is not None:
            return self._tabulated(self.law, state, index)
        frames = self.frames(state, time, index)
        terms = eased(self.model, frames, self.creep) if self.creep else forces(self.model, frames)
        found = np.zeros((2, state[:, 0, :, 0].size, self.model.dimension))
        own = slice(None) if len(frames) == found.shape[1] else frames.cell
        found[0, own], found[1, own] = own_and_social(terms)
        if MOVING in self.columns:
            found *= self.columns[MOVING][index].reshape(-1, 1)
        return found.reshape(2, *state[:, 0].shape)

    def _tabulated(self, law: Law, state: Floats, index: Ints) -> Floats:
        from xcollective.numerics.stepping.forces import forces_of

        found, place = np.zeros((2, *state[:, 0].shape)), self.place[index]
        place = np.minimum(place, len(law.arenas) - 1).astype(np.int64)
        forces_of(law, np.ascontiguousarray(state), self.present[index], place, found)
        return found * self.columns[MOVING][index] if MOVING in self.columns else found

    def frames(self, state: Floats, time: Floats | float, index: Ints | None = None) -> Frames:
        """The rows of those present in the replicates `index`, by default all."""
        index = np.arange(len(state)) if index is None else index
        if self._layout is None or self._layout[0] != index.tobytes():
            grid = np.where(self.present[index, None, :, None], state[:, :1], np.nan)
            self._layout = (
                index.tobytes(),
                pack(grid, kind=self.kind[index], replicate=self.place[index]),
            )
        layout, now = self._layout[1], self.origin[index] + time
        flat = state.swapaxes(0, 1).reshape(self.model.order, -1, self.model.dimension)
        rows = flat.take(layout.cell, axis=1)
        read = {name: values[index] for name, values in self.columns.items()}
        read |= self.schedule.at(index, now) if self.schedule else {}
        measured = {
            k: v.reshape(-1, v.shape[-1]).take(layout.cell, axis=0) for k, v in read.items()
        }
        return replace(
            layout,
            position=wrapped(rows[0], self.model.box, self.corner),
            velocity=rows[1] if self.model.equation.inertial else None,
            time=now[layout.frame],
            measured={
                k: v[:, 0] if v.shape[1] == 1 and k != HEADING else v for k, v in measured.items()
            },
        )

    def on_grid(self, frames: Frames, values: Floats) -> Floats:
        """Values of the rows of all replicates as (replicate, agent, ·); zero for the absent."""
        grid = np.zeros((self.present.size, *values.shape[1:]))
        grid[frames.cell] = values
        return grid.reshape(*self.present.shape, *values.shape[1:])

    def check(self, time: float) -> None:
        """Raise unless the forces on the start are known."""
        index = np.flatnonzero(self.present.any(axis=1))
        if np.isfinite(self.rate(self.state[index], index, time)).all():
            return
        unknown = [f"{t.name}{list(kinds)}" for kinds, t in self.model.each_term() if not t.known]
        raise ValueError(
            f"The model never observed {', '.join(unknown)}. Start without one of those kinds."
            if unknown
            else "The forces at the start are not finite. Check the model's functions, and that "
            "no agent starts where one is singular."
        )


def corner_of(box: Floats | None, position: Floats | None) -> Floats:
    """Where the box begins: at zero, or half a side below if `position` (n, d) is centred."""
    if box is None or position is None:
        return np.zeros(1)
    lowest, highest = position.min(axis=0), position.max(axis=0)
    centred = (lowest < 0) & (np.maximum(-lowest, highest) <= box / 2)
    return np.where(centred & np.isfinite(box), -box / 2, 0)


def wrapped(position: Floats, box: Floats | None, corner: Floats) -> Floats:
    """Positions inside the box that begins at `corner`."""
    if box is None:
        return position
    return position - np.where(np.isfinite(box), box, 0) * np.floor((position - corner) / box)


def _rates(state: Floats, force: Floats) -> Floats:
    rates = np.empty(state.shape)
    rates[:, :-1], rates[:, -1] = state[:, 1:], force
    return rates
