"""The default fit against StochasticForceInference, on the trap and the flock from noisy positions.

Run: PEER_PYTHON=path/to/python python tests/benchmarks/peers.py [linear parametric]

PEER_PYTHON has StochasticForceInference installed; by default it is this interpreter.
`parametric` takes many minutes.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import fastest, run

import xcollective as xc

NOISE = 0.01


def at_data(ds):
    """Distances and states, at which errors are measured, from every 20th frame."""
    x, v = (
        ds[name].isel(time=slice(None, None, 20)).to_numpy() for name in ("position", "velocity")
    )
    i, j = np.triu_indices(ds.sizes["agent"], 1)
    distance = np.linalg.norm(x[..., i, :] - x[..., j, :], axis=-1).ravel()
    return {"r": distance, "x": x.reshape(-1, 2), "v": v.reshape(-1, 2)}


def forces(model, r, x, v):
    return {
        "energy": r * model.energy(r),
        "alignment": model.alignment(r),
        "environment": model.environment(x, v),
    }


def errors(found, truth):
    relative = (np.linalg.norm(found[k] - truth[k]) / np.linalg.norm(truth[k]) for k in truth)
    return "errors " + ", ".join(f"{k} {e:.2f}" for k, e in zip(truth, relative, strict=True))


def with_peer(method, ds, points):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "exchange.npz"
        position = ds["position"].to_numpy().reshape(-1, ds.sizes["time"], ds.sizes["agent"], 2)
        np.savez(path, position=position, dt=float(ds["time"][1] - ds["time"][0]), **points)
        python = os.environ.get("PEER_PYTHON", sys.executable)
        script = Path(__file__).with_name("peer_sfi.py")
        subprocess.run([python, script, method, path], check=True, stdout=subprocess.DEVNULL)
        with np.load(path) as found:
            return dict(found)


def compare(method):
    for system in (xc.systems.trap(), xc.systems.flock()):
        exact = system.simulate(seed=0)
        ds, points = xc.systems.observe(exact, NOISE, seed=0), at_data(exact)
        truth, ours = (
            forces(system, **points),
            forces(ds.collective.fit().collective.model, **points),
        )
        (taken,) = fastest(ds.collective.fit)
        theirs = with_peer(method, ds, points)
        print(f"{system.name}: fit {taken:.2f} s, {errors(ours, truth)}")
        times = ", then ".join(f"{t:.1f} s ({t / taken:.0f} times)" for t in theirs["times"])
        print(f"  {method} {times}, {errors(theirs, truth)}", flush=True)


def linear():
    """Against infer_force_linear: its first call and a repeat (CPU time)."""
    compare("infer_force_linear")


def parametric():
    """Against infer_force, run once (CPU time)."""
    compare("infer_force")


if __name__ == "__main__":
    run(linear, parametric)
