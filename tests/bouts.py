"""Fish that kick and glide, and grazers that rest and walk, simulated without xcollective."""

from dataclasses import dataclass

import numba
import numpy as np

import xcollective as xc

FINE = 10


@numba.njit(cache=True)
def added_turn(distance, bearing, apart, attraction, alignment):
    """The turn to the left that a neighbour adds, in the forms of Calovi et al. 2018."""
    toward = (
        (distance / 3 - 1)
        / (1 + (distance / 20) ** 2)
        * np.sin(bearing)
        * (1 - np.cos(bearing) / 3)
    )
    heeded = 1 + 0.6 * np.cos(bearing) - 0.32 * np.cos(2 * bearing)
    along = np.exp(-((distance / 20) ** 2)) * np.sin(apart) * (1 + 0.3 * np.cos(2 * apart))
    return attraction * toward + alignment * along * heeded


@dataclass(frozen=True)
class Kickers:
    """Fish in a round tank, in cm and s. A kick takes a tenth of a second."""

    attraction: float = 0.12
    alignment: float = 0.2
    fish: int = 2
    duration: float = 3600
    fps: float = 30
    noise: float = 0.02
    interval: float = 0.5
    glide: float = 0.8
    speed: float = 14

    def turn(self, offset, own, other):
        """For arrays (n, 2), and divided among the neighbours."""
        offset, own, other = (values @ [1, 1j] for values in (offset, own, other))
        angles = np.angle(offset / own), np.angle(other / own)
        return added_turn(abs(offset), *angles, self.attraction, self.alignment) / (self.fish - 1)

    def tracks(self, seed):
        """The Dataset, the true velocities, and the frame in the middle of each fish's kicks."""
        rng, h = np.random.default_rng(seed), 1 / self.fps / FINE
        z = np.empty((int(self.duration * self.fps) * FINE, self.fish), complex)
        kicked = np.zeros(z.shape, bool)
        _swim(
            z,
            kicked,
            h,
            self.attraction,
            self.alignment,
            self.interval,
            self.glide,
            self.speed,
            rng,
        )
        spread = max(round(0.1 / h), 1)
        summed = np.cumsum(z, axis=0)
        z = (summed[spread:] - summed[:-spread]) / spread
        x, v = (np.stack([w.real, w.imag], -1)[::FINE] for w in (z[:-1], np.diff(z, axis=0) / h))
        frames = [(np.flatnonzero(own) - spread / 2) / FINE for own in kicked.T]
        return xc.from_array(x + rng.normal(0, self.noise, x.shape), dt=1 / self.fps), v, frames


@numba.njit(cache=True)
def _swim(out, kicked, h, attraction, alignment, interval, glide, speed, rng):
    fish = out.shape[1]
    z = 3 * (rng.standard_normal(fish) + 1j * rng.standard_normal(fish))
    v, due = speed * np.exp(6j * rng.random(fish)), interval * rng.random(fish)
    for step in range(len(out)):
        for i in range(fish):
            due[i] -= h
            if due[i] < 0:
                outward = np.angle(v[i] / z[i])
                mean = np.angle(v[i]) + 0.25 * np.exp(-(((25 - abs(z[i])) / 6) ** 2)) * np.sin(
                    outward
                )
                for j in range(fish):
                    if j != i:
                        angles = np.angle((z[j] - z[i]) / v[i]), np.angle(v[j] / v[i])
                        mean += added_turn(
                            abs(z[j] - z[i]), angles[0], angles[1], attraction, alignment
                        ) / (fish - 1)
                for attempt in range(10_000):  # A kick that would end in the wall is drawn again.
                    due[i] = interval * (0.4 + rng.gamma(2.0, 0.3))
                    turn = (0.3 + 0.02 * attempt) * rng.standard_normal()
                    v[i] = rng.gamma(9.0, speed / 9) * np.exp(1j * (mean + turn))
                    if abs(z[i] + v[i] * glide * (1 - np.exp(-due[i] / glide))) < 25:
                        break
                kicked[step, i] = True
            out[step, i] = z[i] = z[i] + h * v[i]
            v[i] *= np.exp(-h / glide)


def attraction(r):
    return 4 * np.tanh(2 * (r - 0.8)) / (r + 0.5)


def alignment(r):
    return 4 * r * np.exp(-r)


@dataclass(frozen=True)
class Grazers:
    """Walkers in a soft bowl, who feel the two kernels above times `social` as they walk."""

    shape: tuple = (6, 6000, 6)
    social: float = 1.0
    starts: float = 0.12  # the rate when all the others rest
    stops: float = 0.25  # and when all the others walk
    copying: tuple = (1.5, 0.8)  # the log of each rate's rise, if all do the opposite
    dt: float = 0.04
    noise: float = 0.004

    def tracks(self, seed):
        """The Dataset, the true marks, and a sample of the distances."""
        rng, (replicates, frames, n), h = np.random.default_rng(seed), self.shape, self.dt / 2
        z, v = rng.normal(size=(2, replicates, n, 2)) @ [1, 1j]
        walks, seen = rng.random(z.shape) < 0.5, []
        for step in range(-400, 2 * frames):
            if step >= 0 and step % 2 == 0:
                seen.append((z, walks))
            share = (walks.sum(axis=1, keepdims=True) - walks) / (n - 1)
            rate = np.where(
                walks,
                self.stops * np.exp(self.copying[1] * (1 - share)),
                self.starts * np.exp(self.copying[0] * share),
            )
            changes = rng.random(z.shape) < h * rate
            v, walks = np.where(changes & ~walks, 1.5 * v / abs(v), v), walks ^ changes
            offset, going = z[:, None] - z[..., None], v * walks
            pull = attraction(abs(offset)) * offset + alignment(abs(offset)) * (
                going[:, None] - going[..., None]
            )
            force = (
                self.social * pull.mean(axis=2)
                + 1.5 * (1.5 * v / abs(v) - v)
                - 0.05 * abs(z) ** 2 * z
            )
            change = walks * (h * force + 0.8 * h**0.5 * (rng.normal(size=(*z.shape, 2)) @ [1, 1j]))
            z, v = z + h * walks * (v + change / 2), v + change
        z, walks = (np.stack(each, axis=1) for each in zip(*seen, strict=True))
        x = np.stack([z.real, z.imag], -1) + rng.normal(0, self.noise, (*z.shape, 2))
        i, j = np.triu_indices(n, 1)
        return xc.from_array(x, dt=self.dt), walks, abs(z[:, ::20, i] - z[:, ::20, j]).ravel()
