"""Crowds of colloids and swimmers in a periodic box, simulated without xcollective."""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from scipy.spatial import KDTree

import xcollective as xc

SUBSTEPS, WARM_UP = 10, 150
#: Forces are tabulated at these gaps between two bodies, and end at the last.
GAPS = np.linspace(-1, 2, 6001)


def morse(gap):
    decay = np.exp(-2.5 * gap)
    return 0.75 * decay * (1 - decay)


def harmonic(gap):
    return 20 * np.minimum(gap, 0)


def screened(gap):
    return -1.5 * np.exp(-3 * gap) / (1 + gap / 2)


def shoulder(gap):
    return 12 * np.minimum(gap, 0) + 0.8 * np.exp(-(((gap - 0.5) / 0.3) ** 2))


@dataclass(frozen=True)
class Crowd:
    """Bodies of mean diameter 1. A positive force attracts."""

    force: Callable = morse
    shape: tuple = (400, 256, 2)  # frames, agents, dimensions
    box: float = 26.0
    dt: float = 0.01
    diffusion: float = 0.1
    inertia: float = 0.0  # the time in which velocity relaxes; 0 at order 1
    speed: float = 0.0  # along a heading that diffuses
    rotational_diffusion: float = 0.3
    rotation: float = 0.0
    torque: float = 0.0  # times sin(difference of headings), from each neighbour within 1.5
    sizes: float = 0.0  # diameters spread this far each way
    strengths: tuple = ((1.0,),)  # (on, by) between kinds, which take turns along the agents
    # Tracking
    noise: float = 0.002
    headings: bool = False
    jitter: float = 0.0  # of the stage, new in each frame
    drift: float = 0.0  # how far the stage sways
    crop: float = 0.0  # the side of a field of view that sees only part of the box

    @property
    def diameters(self):
        return 1 + self.sizes * np.cos(1.7 * np.arange(self.shape[1]))

    def simulate(self, seed):
        """Unwrapped positions and unit headings, each (time, agent, dim)."""
        rng, (frames, agents, axes) = np.random.default_rng(seed), self.shape
        side = int(np.ceil(agents ** (1 / axes)))
        sites = np.indices((side,) * axes).reshape(axes, -1).T
        x = (rng.permutation(sites)[:agents] + 0.5) * self.box / side
        e = rng.normal(size=x.shape)
        e /= np.linalg.norm(e, axis=1, keepdims=True)
        v, table, out = 0 * x, self.force(GAPS), np.empty((2, *self.shape))
        numbers = (self.dt / SUBSTEPS, self.box, self.diffusion, self.inertia, self.speed)
        numbers += (self.rotational_diffusion, self.rotation, self.torque)
        for frame in range(-WARM_UP, frames):
            out[:, max(frame, 0)] = x, e
            tree = KDTree(x % self.box, boxsize=self.box)
            pairs = tree.query_pairs(GAPS[-1] + 1.3 + self.sizes, output_type="ndarray")
            _advance(
                x,
                v,
                e,
                pairs,
                self.diameters,
                table,
                np.array(self.strengths, float),
                tuple(map(float, numbers)),
                rng,
            )
        return out

    def tracks(self, seed):
        """The Dataset that a tracker would give, and a sample of distances to the nearest."""
        (x, e), rng = self.simulate(seed), np.random.default_rng([seed, 1])
        time = self.dt * np.arange(len(x))[:, None, None]
        stage = rng.normal(0, self.jitter, x[:, :1].shape)
        stage += self.drift * np.cos(11 * time + np.arange(x.shape[2]))
        seen = (x + stage + rng.normal(0, self.noise, x.shape)) % self.box
        if self.crop:
            seen[(seen > self.crop).any(axis=-1)] = np.nan
        ds = xc.from_array(seen, dt=self.dt, box=None if self.crop else self.box)
        if self.headings:
            ds["heading"] = ("time", "agent", "dim"), e + rng.normal(0, 0.02, e.shape)
        if self.sizes:
            ds = ds.assign_coords(diameter=("agent", self.diameters))
        frames = x[::20] % self.box
        nearest = [KDTree(frame, boxsize=self.box).query(frame, 2)[0][:, 1] for frame in frames]
        return ds, np.ravel(nearest)


@numba.njit(cache=True)
def _advance(x, v, e, pairs, diameters, table, strengths, numbers, rng):
    """One frame, in place."""
    h, box, diffusion, inertia, speed, turning, rotation, torque = numbers
    agents, axes = x.shape
    offset = np.empty(axes)
    for _ in range(SUBSTEPS):
        drive = speed * e + (2 * diffusion / h) ** 0.5 * rng.standard_normal(x.shape)
        turn = (2 * turning / h) ** 0.5 * rng.standard_normal(x.shape)
        for k in range(len(pairs)):
            i, j, r = pairs[k, 0], pairs[k, 1], 0.0
            for a in range(axes):
                offset[a] = x[j, a] - x[i, a]
                offset[a] -= box * np.rint(offset[a] / box)
                r += offset[a] ** 2
            r **= 0.5
            cell = round((r - (diameters[i] + diameters[j]) / 2 - GAPS[0]) / (GAPS[1] - GAPS[0]))
            pull = table[max(cell, 0)] / r if cell < len(table) else 0.0
            for a in range(axes):
                drive[i, a] += strengths[i % len(strengths), j % len(strengths)] * pull * offset[a]
                drive[j, a] -= strengths[j % len(strengths), i % len(strengths)] * pull * offset[a]
                turn[i, a] += torque * (r < 1.5) * e[j, a]
                turn[j, a] += torque * (r < 1.5) * e[i, a]
        for i in range(agents):
            turn[i, 0] -= rotation * e[i, 1]
            turn[i, 1] += rotation * e[i, 0]
            along = length = 0.0
            for a in range(axes):
                along += turn[i, a] * e[i, a]
            for a in range(axes):
                v[i, a] += (drive[i, a] - v[i, a]) * (h / inertia if inertia else 1.0)
                x[i, a] += h * v[i, a]
                e[i, a] += h * (turn[i, a] - along * e[i, a])
                length += e[i, a] ** 2
            for a in range(axes):
                e[i, a] /= length**0.5
