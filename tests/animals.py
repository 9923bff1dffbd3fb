"""Groups that behave as animals do, simulated without xcollective, and how well a fit finds them.

An `Animals` is a planted truth. Each field changes one thing about the behaviour or the tracking.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

import xcollective as xc

SUBSTEPS, WARM_UP = 5, 200
TABLE = np.linspace(0, 40, 8001)


@dataclass(frozen=True)
class Animals:
    """Agents that cruise in a soft bowl. Times are in seconds."""

    energy: Callable = lambda r: 4 * np.tanh(2 * (r - 0.8)) / (r + 0.5)
    alignment: Callable = lambda r: 4 * r * np.exp(-r)
    absent: tuple = ()
    shape: tuple = (6, 3000, 6, 2)  # replicates, frames, agents, dimensions
    order: int = 2
    dt: float = 0.04
    cruise: float = 1.5
    drag: float = 1.5
    bowl: float = 0.05
    # Behaviour
    along: float = 0.8
    across: float = 0.8
    lasting: float = 0.0  # how long the random force stays alike
    burst: float = 0.0  # thrust for 0.12 s about twice a second, in place of cruising
    personal: float = 0.0  # cruising speeds spread this far each way
    cue: float = 0.0  # a force on everyone that lasts a second
    delay: float = 0.0
    front: float = 0.0  # pair forces are times 1 + front × cos(bearing)
    moods: float = 0.0  # the SD of the log of the random force's size, which lasts 5 s
    kicks: bool = False  # all forces but drag act only in the bursts, and are as strong on average
    rests: float = 0.0  # the share of time at rest, in spells of 4 s on average
    leader: float = 0.0  # agent 0 is heeded this much more, and the others less
    habituation: float = 0.0  # the alignment falls from 1 + this to 1 − this times its mean
    light: float = 0.0  # or is that much stronger for 7 s, and weaker for the next 7
    pace: float = 0.0  # or grows as this power of an agent's own speed
    weights: tuple = ()  # (on, by): multiplies all that one agent does to another
    reaches: tuple = (1.0,)  # kinds, which take turns along the agents, feel distances times these
    # Tracking
    noise: float = 0.004
    beat: float = 0.0  # a sideways wobble, about six frames long
    missing: float = 0.0
    hidden: float = 0.0  # the share of time lost in spells of `spell` frames on average
    spell: float = 10.0
    every: int = 1
    smoother: Callable | None = None

    def truth(self, name, r):
        return getattr(self, name)(r) * (name not in self.absent)

    def simulate(self, seed):
        """True positions and velocities, each (replicate, time, agent, dim)."""
        tables = np.array([self.truth(name, TABLE) for name in ("energy", "alignment")])
        numbers = (self.dt, self.cruise, self.drag, self.bowl, self.along, self.across)
        numbers += (self.lasting, self.burst, self.personal, self.cue, self.delay, self.front)
        numbers += (self.moods, self.kicks, self.rests, self.leader, self.habituation)
        numbers += (self.light, self.pace)
        weights = np.ones((self.shape[2],) * 2) * (np.array(self.weights) if self.weights else 1)
        out = np.empty((2, *self.shape))
        rng = np.random.default_rng(seed)
        reaches = np.resize(np.array(self.reaches, float), self.shape[2])
        _run(out, tables, weights, reaches, tuple(map(float, numbers)), self.order, rng)
        return out

    def tracks(self, seed):
        """The Dataset that a tracker would give, and a sample of the true distances."""
        (x, v), rng = self.simulate(seed), np.random.default_rng([seed, 1])
        seen = x + rng.normal(0, self.noise, x.shape)
        if self.beat:
            phase = np.cumsum(rng.normal(1, 0.12, x.shape[:-1]), axis=1)[..., None]
            sideways = v[..., ::-1] * [-1, 1] / np.linalg.norm(v, axis=-1, keepdims=True)
            seen += self.beat * np.sin(phase) * sideways
        if self.smoother:
            seen = self.smoother(seen)[:, 10:-10]
        seen = seen[:, :: self.every]
        seen[rng.random(seen.shape[:-1]) < self.missing] = np.nan
        if self.hidden:
            seen[_spells(rng, seen.shape[:-1], self.hidden, self.spell)] = np.nan
        i, j = np.triu_indices(x.shape[2], 1)
        distances = np.linalg.norm(x[:, ::20, i] - x[:, ::20, j], axis=-1).ravel()
        return xc.from_array(seen, dt=self.dt * self.every), distances

    def trial(self, seed, **options):
        """Fit one recording. Returns the model, its warnings, and its `marks`."""
        ds, distances = self.tracks(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = ds.collective.fit(**options).collective.model
        said = [str(w.message) for w in caught if w.category is xc.CollectiveWarning]
        return model, said, self.marks(model, distances)

    def marks(self, model, r):
        """Each kernel's relative error, and the share of its middle 80% that its band holds."""
        middle, found = np.quantile(r, np.linspace(0.1, 0.9, 17)), {}
        for name, weight in (("energy", r), ("alignment", 1))[: self.order]:
            kernel = getattr(model, name)
            band, true = kernel.band(middle), self.truth(name, middle)
            miss = np.linalg.norm((kernel(r) - self.truth(name, r)) * weight)
            found[name] = miss / np.linalg.norm(getattr(self, name)(r) * weight)
            found[f"{name} held"] = float(((band.lower <= true) & (true <= band.upper)).mean())
        return found


def _spells(rng, shape, share, frames):
    """Where a chain of two states is in the one that has this `share` and mean length."""
    hidden, chance = np.zeros(shape, dtype=bool), rng.random(shape)
    rates = 1 - 1 / frames, share / (1 - share) / frames
    for frame in range(1, shape[1]):
        hidden[:, frame] = chance[:, frame] < np.where(hidden[:, frame - 1], *rates)
    return hidden


def vicsek(seed, frames=1500, agents=30, side=6.0, speed=0.1, noise=0.6):
    """Agents that take their neighbours' mean heading within one frame (Vicsek et al. 1995)."""
    rng, path = np.random.default_rng(seed), np.empty((frames, agents, 2))
    x, angle = rng.uniform(0, side, (agents, 2)), rng.uniform(-np.pi, np.pi, agents)
    for frame in range(frames):
        offset = (x[:, None] - x + side / 2) % side - side / 2
        near = np.linalg.norm(offset, axis=-1) < 1
        angle = np.angle(near @ np.exp(1j * angle)) + rng.uniform(-noise, noise, agents)
        path[frame] = x = (x + speed * np.column_stack([np.cos(angle), np.sin(angle)])) % side
    return xc.from_array(path + rng.normal(0, 1e-3, path.shape), dt=1.0, box=side)


@numba.njit(cache=True)
def _run(out, tables, weights, reaches, numbers, order, rng):
    dt, cruise, drag, bowl, along, across, lasting, burst, personal, cue, delay = numbers[:11]
    front, moods, kicks, rests, leader, habituation, light, pace = numbers[11:]
    _, replicates, frames, n, d = out.shape
    h = dt / SUBSTEPS
    late = round(delay / h) + 1
    e, kick, seen = np.empty((n, d)), np.empty(d), np.zeros((late, n, d))
    for replicate in range(replicates):
        x, v = rng.standard_normal((n, d)), rng.standard_normal((n, d)) * (order - 1)
        mood, shared, rest = np.zeros((n, d)), np.zeros(d), 0.5 * rng.random(n)
        level, resting = np.zeros(n), np.zeros(n, np.bool_)
        for step in range(-WARM_UP * SUBSTEPS, frames * SUBSTEPS):
            if step >= 0 and step % SUBSTEPS == 0:
                for i in range(n):
                    for a in range(d):
                        out[0, replicate, step // SUBSTEPS, i, a] = x[i, a]
                        out[1, replicate, step // SUBSTEPS, i, a] = v[i, a]
            gain = 1 + habituation * (1 - 2 * max(step, 0) / (frames * SUBSTEPS))
            gain += light * (1 - 2 * (step * h // 7 % 2))
            _social(seen[step % late], e, x, v, tables, weights, reaches, front, leader, gain, pace)
            for a in range(d):
                shared[a] += cue * (2 * h) ** 0.5 * rng.standard_normal() - h * shared[a]
            for i in range(n):
                forward = square = 0.0
                for a in range(d):
                    kick[a] = h**0.5 * rng.standard_normal()
                    forward, square = forward + kick[a] * e[i, a], square + x[i, a] ** 2
                thrust = drag * (cruise + personal * (2 * i / max(n - 1, 1) - 1))
                if burst:
                    rest[i] = rng.gamma(6.0, 0.4 / 6) if rest[i] < -0.12 else rest[i] - h
                    thrust = burst * (rest[i] < 0)
                gate = (rest[i] < 0) * 0.52 / 0.12 if kicks else 1.0
                if moods:
                    level[i] += (
                        moods * (2 * h / 5) ** 0.5 * rng.standard_normal() - h / 5 * level[i]
                    )
                if rests:
                    resting[i] ^= rng.random() < h / 4 * (1 if resting[i] else rests / (1 - rests))
                size = np.exp(level[i] - moods**2) * gate**0.5
                for a in range(d):
                    push = size * (across * kick[a] + (along - across) * forward * e[i, a])
                    if lasting:
                        mood[i, a] += (push - h * mood[i, a]) / lasting
                        push = h * mood[i, a]
                    force = seen[(step + 1) % late, i, a] + shared[a] - bowl * square * x[i, a]
                    change = h * (gate * force + thrust * e[i, a] - drag * v[i, a]) + push
                    change = -8 * h * v[i, a] if resting[i] else change
                    x[i, a] += h * (v[i, a] + change / 2) if order == 2 else change
                    v[i, a] += change * (order - 1)


@numba.njit(cache=True)
def _social(force, heading, x, v, tables, weights, reaches, front, leader, gain, pace):
    n, d = x.shape
    for i in range(n):
        speed = 1e-18
        for a in range(d):
            speed += v[i, a] ** 2
        for a in range(d):
            heading[i, a], force[i, a] = v[i, a] / speed**0.5, 0.0
        lively = (speed**0.5 / 1.3) ** pace
        for j in range(n):
            r, ahead = 1e-18, 0.0
            for a in range(d):
                r += (x[j, a] - x[i, a]) ** 2
                ahead += (x[j, a] - x[i, a]) * heading[i, a]
            cell = min(round(reaches[i] * r**0.5 / TABLE[1]), len(TABLE) - 1)
            heeded = (1 + front * ahead / r**0.5) * (1 + leader * (-1 / (n - 1) if j else 1))
            for a in range(d):
                pull = tables[0, cell] * (x[j, a] - x[i, a])
                pull += gain * lively * tables[1, cell] * (v[j, a] - v[i, a])
                force[i, a] += pull * heeded * weights[i, j] / n
