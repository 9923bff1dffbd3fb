"""Springs and charges in a box, each system with a graph of its own.

The settings are those of Kipf et al. 2018, Neural Relational Inference for Interacting Systems.
"""

import numba
import numpy as np

import xcollective as xc


def systems(law, count, agents, seed):
    """A Dataset of positions and velocities, and which (system, on, by) pairs attract."""
    rng, springs = np.random.default_rng(seed), law == "springs"
    if springs:
        tied = np.triu(rng.random((count, agents, agents)) < 0.5, 1)
        strength = 0.1 * (tied | tied.swapaxes(1, 2))
    else:
        charge = rng.choice([-1.0, 1.0], (count, agents))
        strength = -charge[:, :, None] * charge[:, None] * (1 - np.eye(agents))
    x, v = rng.normal(size=(2, count, agents, 2))
    x, v = x * (0.5 if springs else 1), 0.5 * v / np.linalg.norm(v, axis=-1, keepdims=True)
    out = np.empty((2, count, 49, agents, 2))
    _run(out, x, v, strength, 0.0 if springs else -1.5)
    return xc.from_array(*out, dt=0.1), strength > 0


@numba.njit(cache=True)
def _run(out, x, v, strength, power):
    count, agents, _ = x.shape
    for s in range(count):
        for step in range(1, 4901):
            for i in range(agents):
                for a in range(2):
                    x[s, i, a] += 1e-3 * v[s, i, a]
                    if abs(x[s, i, a]) > 5:
                        x[s, i, a] = np.sign(x[s, i, a]) * 10 - x[s, i, a]
                        v[s, i, a] *= -1
            for i in range(agents):
                fx = fy = 0.0
                for j in range(agents):
                    if j != i:
                        dx, dy = x[s, j, 0] - x[s, i, 0], x[s, j, 1] - x[s, i, 1]
                        pull = strength[s, i, j] * (dx * dx + dy * dy) ** power
                        fx, fy = fx + pull * dx, fy + pull * dy
                for a, force in enumerate((fx, fy)):
                    if step % 100 == 0:  # As in a leapfrog, the velocity is half a step behind.
                        out[0, s, step // 100 - 1, i, a] = x[s, i, a]
                        out[1, s, step // 100 - 1, i, a] = v[s, i, a]
                    v[s, i, a] += 1e-3 * min(max(force, -100.0), 100.0)
