"""The side of peers.py that runs StochasticForceInference, in an environment of its own.

The peer runs in double precision. It is given six functions for each kernel, and the true form of
the environment.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
from SFI import OverdampedLangevinInference, TrajectoryCollection, UnderdampedLangevinInference
from SFI.statefunc import Basis, make_basis, make_interactor

jax.config.update("jax_enable_x64", True)

SIZE = 6
FUNCTIONS = {
    "x": lambda x, v: x,
    "v": lambda x, v: v,
    "x3": lambda x, v: (x * x).sum(axis=-1, keepdims=True) * x,
    "v3": lambda x, v: (v * v).sum(axis=-1, keepdims=True) * v,
    "heading": lambda x, v: v / jnp.sqrt((v * v).sum(axis=-1, keepdims=True) + 1e-12),
}


def radial(r):
    """A constant, and Laguerre functions: exp(−r) times polynomials, well conditioned."""
    before, now, found = 0.0, jnp.exp(-r), [jnp.ones_like(r)]
    for k in range(SIZE - 1):
        found.append(now)
        before, now = now, ((2 * k + 1 - 2 * r) * now - k * before) / (k + 1)
    return jnp.stack(found, axis=-1)


def pair(x, *, v):
    offset = x[1] - x[0]
    values = radial(jnp.sqrt(offset @ offset + 1e-12))
    return jnp.concatenate([jnp.outer(offset, values), jnp.outer(v[1] - v[0], values)], axis=-1)


def basis_for(names):
    def single(x, *, v):
        return jnp.stack([FUNCTIONS[name](x, v) for name in names], axis=-1)

    kernels = make_interactor(pair, dim=2, rank=1, K=2, n_features=2 * SIZE, needs_v=True)
    environment = make_basis(single, dim=2, rank=1, n_features=len(names), needs_v=True)
    return Basis.stack([kernels.dispatch_pairs(symmetric=True, return_as="basis"), environment])


def infer(method, basis, position, dt):
    first, *others = (TrajectoryCollection.from_arrays(X=x, dt=dt) for x in position)
    inference = UnderdampedLangevinInference(first.concat(others) if others else first)
    if method == "infer_force_linear":
        inference.compute_diffusion_constant()
    getattr(inference, method)(basis)
    return np.asarray(inference.force_coefficients_full).ravel()


def swimmers(path):
    """States (x, y, angle): a propulsion, and hats of distance for the force and the torque."""
    data, start = dict(np.load(path)), time.process_time()
    box, knots = float(data["box"]), (data["force_knots"], data["torque_knots"])

    def hats(r, places):
        return jnp.stack([jnp.interp(r, places, unit) for unit in np.eye(len(places))[:-1]], -1)

    def between(x):
        offset = (x[1, :2] - x[0, :2] + box / 2) % box - box / 2
        r = jnp.sqrt(offset @ offset + 1e-12)
        ways = jnp.append(offset / r, 0), jnp.array([0, 0, 1]) * jnp.sin(x[1, 2] - x[0, 2])
        return jnp.hstack([jnp.outer(w, hats(r, k)) for w, k in zip(ways, knots, strict=True)])

    def own(x):
        return jnp.array([[jnp.cos(x[2])], [jnp.sin(x[2])], [0.0]])

    pairs = make_interactor(between, dim=3, rank=1, K=2, n_features=sum(map(len, knots)) - 2)
    pairs = pairs.dispatch_pairs(symmetric=True, return_as="basis")
    tracks = TrajectoryCollection.from_arrays(X=data["state"], dt=float(data["dt"]))
    inference = OverdampedLangevinInference(tracks)
    inference.compute_diffusion_constant()
    inference.infer_force_linear(Basis.stack([pairs, make_basis(own, dim=3, rank=1, n_features=1)]))
    parts = np.split(np.ravel(inference.force_coefficients_full)[:-1], [len(knots[0]) - 1])
    curves = (hats(data["r"], k) @ part for k, part in zip(knots, parts, strict=True))
    np.savez(path, time.process_time() - start, *curves)


def main(method, names, *paths):
    basis = basis_for(names.split(","))
    for path in paths:
        data, start = dict(np.load(path)), time.process_time()
        coefficients = infer(method, basis, data["position"], float(data["dt"]))
        taken = time.process_time() - start
        values = data["position"].shape[2] * np.asarray(radial(data["r"]))
        np.savez(path, taken, values @ coefficients[:SIZE], values @ coefficients[SIZE : 2 * SIZE])


if __name__ == "__main__":
    swimmers(*sys.argv[2:]) if sys.argv[1] == "swimmers" else main(*sys.argv[1:])
