"""What can be known of each agent's present state from its positions so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from xcollective.model.data import ModelData
from xcollective.model.forces import forces, own_and_social
from xcollective.model.forcing import Direction, Forcing, Lasting
from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.numerics.tracks.earlier import earlier
from xcollective.numerics.tracks.frames import Frames, pack
from xcollective.numerics.tracks.steps import steps_of
from xcollective.simulate.random_forces import behaviour_of, channels
from xcollective.simulate.transition import rhythmic, sizes, transition
from xcollective.tracks.schema import LONG_GAP

#: Uneven steps share their matrices if they agree to this share of a frame.
_GRAIN = 1 / 32
#: The most moments at which the pair forces of the last delay are kept.
_MOMENTS = 8
#: The speeds, in units of a forcing's own, at which its growth is tabulated.
_SPEEDS = np.linspace(0, 3, 16) ** 2


@dataclass(frozen=True)
class Present:
    """The filtered state of each row of `frames`.

    Attributes
    ----------
    rows : (replicate × time, agent) int
        The row of each agent in each frame; −1 where it is absent.
    mean, covariance : (n, 2, 2 + force, d) and (n, 2, 2 + force, 2 + force) arrays
        As in `xcollective.numerics.tracks.following`.
    past : list of (float, (n, d) array)
        The sum of the pair forces at times before the row's own, as far back as the delay.
    known : (n,) bool
        False where an agent has only just appeared, so that its velocity is unknown.
    """

    frames: Frames
    rows: Ints
    mean: Floats
    covariance: Floats
    past: list[tuple[float, Floats]]
    known: Bools

    def errors(self, rows: Ints) -> tuple[Floats, Floats]:
        """The lasting forces on `rows`, and a root of their covariance, to `resume` from."""
        covariance = self.covariance[rows, :, 1:, 1:]
        spread = np.sqrt(np.abs(np.diagonal(covariance, 0, -2, -1)))[..., None] + 1e-100
        values, vectors = np.linalg.eigh(
            (covariance / spread / spread.swapaxes(-1, -2)).clip(-1, 1)
        )
        root = (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.swapaxes(-1, -2)
        return self.mean[rows, :, 2:], spread * root


def present_of(
    model: ModelData,
    read: Mapping[str, Floats],
    time: Floats,
    kind: Ints,
    place: Ints,
    step: float,
    origin: Floats | float,
) -> Present:
    """Filter the columns `read` (replicate, time, agent, ·), whose frames are usually `step` apart.

    Terms see the `time` as later by each replicate's `origin`. Forces depend on the states, so
    those are filtered twice: without the forces, then with them.
    """
    position, arrays = read["position"], cast(Any, read)
    frames = pack(**arrays, time=time, kind=kind, replicate=place)
    origin = np.broadcast_to(origin, len(position))[frames.frame // len(time)]
    frames = replace(frames, measured={**frames.measured, "time": frames.time + origin})
    tracks, entry = _Tracks(model, frames, step), 2 - model.order

    def before(values: Floats, delay: float) -> Floats:
        """`values` a `delay` earlier, or the present ones where those are not known."""
        late = earlier(frames.unpack(values, position.shape[:3]), time, delay, LONG_GAP * step)
        late = late.reshape(-1, model.dimension)[frames.cell]
        return np.where(np.isnan(late), values, late)

    rough = np.ascontiguousarray(
        tracks.filtered(0 * frames.position)[0][:, 0, entry:2].swapaxes(0, 1)
    )
    with np.errstate(all="ignore"):
        terms = forces(
            model, replace(frames, position=rough[0], velocity=rough[1] if rough[1:].size else None)
        )
    own, social = (total + 0 * frames.position for total in own_and_social(terms))
    lags = np.linspace(
        model.delay, 0, min(int(np.ceil(model.delay / step)), _MOMENTS), endpoint=False
    )
    past = [(-lag, before(social, lag)) for lag in lags]
    force = own + (past[0][1] if past else social)
    if model.kicks is not None:  # Kicks come when they come, and between them there is only drag.
        force = -rough[1] / model.kicks.glide
    mean, covariance = tracks.filtered(np.where(np.isfinite(force), force, 0))
    rows = np.full(position.shape[:3], -1).reshape(-1, position.shape[2])
    rows.flat[frames.cell] = np.arange(len(frames))
    known = np.ones(len(frames), bool)
    known[tracks.rows[tracks.first]] = model.order == 1
    return Present(frames, rows, mean, covariance, past, known)


def _wobble(model: ModelData, kind: int) -> Floats:
    """The variance in a unit of time, along and across, of shifts that leave the velocity alone.

    A body that bends moves its centre so. A filter that did not expect it would see a new course.
    """
    scheme = model.diagnostics.scheme if model.diagnostics else None
    if scheme is None or kind >= len(scheme.whitening) or scheme.whitening[kind].along.order < 2:
        return np.zeros(2)
    processes = scheme.whitening[kind].processes
    return np.array([processes[0].white[1], processes[-1].white[1]]) * scheme.step**3


class _Tracks:
    """The rows of some frames, run after run, with the filter of each kind."""

    def __init__(self, model: ModelData, frames: Frames, step: float) -> None:
        steps = steps_of(frames, LONG_GAP * step, model.box)
        self.model, self.step, self.rows = model, step, steps.rows
        self.kind, self.time = frames.kind[self.rows], frames.time[self.rows]
        self.first, seen = ~np.roll(steps.linked, 1), frames.position[self.rows]
        # Each run is made continuous, however often it crosses the box.
        crossed = (steps.offset - (np.roll(seen, -1, axis=0) - seen)) * steps.linked[:, None]
        self.image = np.cumsum(crossed, axis=0) - crossed
        self.seen = seen + self.image
        grains = np.where(steps.linked, steps.duration / step, 1) / _GRAIN
        grains, self.which = np.unique(np.roll(np.rint(grains).clip(1), 1), return_inverse=True)
        report = model.diagnostics
        self.noise = float(np.nan_to_num(report.position_noise)) if report else 0.0
        self.jump = float(report.scheme.jump) if report else np.inf
        self.filters = [
            self._filter(forcing, grains * _GRAIN * step, _wobble(model, kind))
            for kind, forcing in enumerate(behaviour_of(model))
        ]

    def _filter(
        self, forcing: Forcing, steps: Floats, wobble: Floats
    ) -> tuple[Forcing, Floats, Floats, Floats, Bools]:
        """The `forcing`, with the arguments `advance`, `added`, `prior` and `turns` of `follow`."""
        model = self.model
        # Even deterministic forces are not exact, so the filter must forget: over the fit's window.
        memory = self.step * max(model.diagnostics.scheme.window if model.diagnostics else 0, 3)
        least = self.noise * self.step**0.5 / memory**model.order
        least = least or 1e-6 * forcing.size(self.step) * self.step**0.5 or 1.0
        directions = [
            direction if direction.size(self.step) else Direction(least)
            for _, direction, _ in channels([forcing], model.order == 2)
        ]
        if forcing.individual:
            steady = Lasting(forcing.individual, 1e6 * self.step)
            directions[0] = Direction(directions[0].white, (*directions[0].lasting, steady))
        size = 2 + max(len(sizes(direction)) for direction in directions)
        advance, added = np.zeros((2, len(steps), len(directions), size, size))
        prior = np.zeros((len(directions), size))
        turns = np.zeros(prior.shape, bool)
        for c, direction in enumerate(directions):
            used = 2 + len(sizes(direction))
            prior[c, 2:used] = sizes(direction) ** 2
            turns[c, 2:used] = rhythmic(direction)
            turns[c, used - 1] |= c == 0 and forcing.individual > 0
            for k, length in enumerate(steps):
                advance[k, c, :used, :used], root = transition(direction, float(length))
                added[k, c, :used, :used] = root @ root.T
            added[:, c, 0, 0] += wobble[c] * steps
        return forcing, advance, added, prior, turns

    def filtered(self, force: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of each row's state, under the known `force` on it."""
        from xcollective.numerics.tracks.following import follow

        order, axes = self.model.order, self.model.dimension
        size = max(prior.shape[1] for *_, prior, _ in self.filters)
        means, covariances = (np.zeros((len(force), 2, size, n)) for n in (axes, size))
        for code, (forcing, advance, added, prior, turns) in enumerate(self.filters):
            own = np.flatnonzero(self.kind == code)
            rows, (count, used) = self.rows[own], prior.shape
            mean, covariance = (np.zeros((len(own), count, used, n)) for n in (axes, used))
            series = self.seen[own], force[rows], self.time[own], self.first[own], self.which[own]
            speeds = np.union1d(forcing.speed * _SPEEDS, [speed for speed, *_ in forcing.profile])
            gains = np.array([forcing.gain(speeds, across) ** 2 for across in (False, True)])
            process = advance, added, prior, turns, order, self.noise**2, speeds, gains.clip(1e-6)
            arguments: Any = (*series, *process, self.jump, np.zeros((4 + used, 3 + used)))
            follow(mean, covariance, *arguments)
            mean[:, 0, 2 - order] -= self.image[own]
            means[rows, :count, :used] = mean
            if forcing.size(self.step):
                covariances[rows, :count, :used, :used] = covariance
        return means, covariances
