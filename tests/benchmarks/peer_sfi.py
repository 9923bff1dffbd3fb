"""The side of peers.py that runs StochasticForceInference, in an environment of its own.

The peer is given a small basis that suits both systems: six functions for each kernel, and the
true form of the environment (x, v and |v|² v).
"""

import sys
import time

import jax.numpy as jnp
import numpy as np
from SFI import TrajectoryCollection, UnderdampedLangevinInference
from SFI.statefunc import Basis, make_basis, make_interactor

SIZE = 6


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


def single(x, *, v):
    return jnp.stack([x, v, (v * v).sum(axis=-1, keepdims=True) * v], axis=-1)


def infer(method, position, dt):
    kernels = make_interactor(pair, dim=2, rank=1, K=2, n_features=2 * SIZE, needs_v=True)
    environment = make_basis(single, dim=2, rank=1, n_features=3, needs_v=True)
    basis = Basis.stack([kernels.dispatch_pairs(symmetric=True, return_as="basis"), environment])
    first, *others = (TrajectoryCollection.from_arrays(X=x, dt=dt) for x in position)
    inference = UnderdampedLangevinInference(first.concat(others) if others else first)
    if method == "infer_force_linear":
        inference.compute_diffusion_constant()
    getattr(inference, method)(basis)
    return np.asarray(inference.force_coefficients_full).ravel()


def main(method, path):
    data, times = dict(np.load(path)), []
    for _ in range(2 if method == "infer_force_linear" else 1):
        start = time.process_time()
        coefficients = infer(method, data["position"], float(data["dt"]))
        times.append(time.process_time() - start)
    agents, values = data["position"].shape[2], np.asarray(radial(data["r"]))
    energy, alignment, environment = np.split(coefficients, [SIZE, 2 * SIZE])
    np.savez(
        path,
        times=times,
        energy=agents * data["r"] * (values @ energy),
        alignment=agents * (values @ alignment),
        environment=single(data["x"], v=data["v"]) @ environment,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
