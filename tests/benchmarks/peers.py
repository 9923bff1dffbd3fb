"""The default fit against StochasticForceInference, from noisy positions.

Run: PEER_PYTHON=path/to/python python tests/benchmarks/peers.py [ours linear swimmers parametric]

PEER_PYTHON has StochasticForceInference installed; by default it is this interpreter. Errors and
CPU times are medians over SEEDS (by default 3) recordings. CASES="trap flock" picks some of the
cases. `parametric` takes hours.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import run

import xcollective as xc

sys.path.append(str(Path(__file__).parents[1]))
from animals import Animals
from crowds import Crowd, harmonic

SEEDS = range(int(os.environ.get("SEEDS", 3)))
#: Each case, and the functions of `peer_sfi` that make up its environment.
CASES = {
    "trap": (xc.systems.trap(), ["x", "v"]),
    "flock": (xc.systems.flock(), ["v", "v3"]),
    "cruising": (Animals(), ["x3", "v", "heading"]),
    "lasting": (Animals(lasting=0.3), ["x3", "v", "heading"]),
    "tail-beat": (Animals(beat=0.01, noise=0.003), ["x3", "v", "heading"]),
    "delay": (Animals(delay=0.2), ["x3", "v", "heading"]),
}
CHOSEN = os.environ.get("CASES", " ".join(CASES)).split()


def recording(truth, seed):
    """Noisy tracks, and the true distances at which errors are measured."""
    if isinstance(truth, Animals):
        return truth.tracks(seed)
    exact = truth.simulate(seed=seed)
    x, (i, j) = exact["position"].to_numpy(), np.triu_indices(exact.sizes["agent"], 1)
    distances = np.linalg.norm(x[..., ::20, i, :] - x[..., ::20, j, :], axis=-1).ravel()
    return xc.systems.observe(exact, 0.01, seed=seed), distances


def report(name, truth, recordings, found):
    """`found` holds, for each recording, the time and the two kernels at its distances."""
    rows = [
        [
            taken,
            np.linalg.norm(r * (energy - truth.energy(r))) / np.linalg.norm(r * truth.energy(r)),
            np.linalg.norm(alignment - truth.alignment(r)) / np.linalg.norm(truth.alignment(r)),
        ]
        for (_, r), (taken, energy, alignment) in zip(recordings, found, strict=True)
    ]
    taken, energy, alignment = np.median(rows, axis=0)
    print(f"  {name:10}{taken:7.1f} s, energy {energy:.2f}, alignment {alignment:.2f}", flush=True)


def compare(estimate):
    for name in CHOSEN:
        truth, environment = CASES[name]
        recordings = [recording(truth, seed) for seed in SEEDS]
        report(name, truth, recordings, estimate(recordings, environment))


def with_fit(recordings, _):
    for ds, r in recordings:
        start = time.process_time()
        model = ds.collective.fit().collective.model
        yield time.process_time() - start, model.energy(r), model.alignment(r)


def call_peer(*arguments):
    script = os.environ.get("PEER_PYTHON", sys.executable), Path(__file__).with_name("peer_sfi.py")
    subprocess.run([*script, *arguments], check=True, stdout=subprocess.DEVNULL)


def with_peer(method, recordings, environment):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{seed}.npz" for seed in SEEDS]
        for path, (ds, r) in zip(paths, recordings, strict=True):
            position = ds["position"].to_numpy().reshape(-1, *ds["position"].shape[-3:])
            np.savez(path, position=position, dt=float(ds["time"][1] - ds["time"][0]), r=r)
        call_peer(method, ",".join(environment), *paths)
        return [list(np.load(path).values()) for path in paths]


def ours():
    """Plain fit()."""
    compare(with_fit)


def linear():
    """The peer's infer_force_linear."""
    compare(lambda *given: with_peer("infer_force_linear", *given))


def swimmers():
    """256 aligning swimmers with headings: CPU time, and errors of the force and of the torque.

    The peer is told the order and the reach, and has a knot where the force has its kink.
    """
    crowd = Crowd(harmonic, speed=2, diffusion=0.02, dt=0.02, torque=0.5, headings=True)
    knots = {"force_knots": [0.6, 0.8, 0.9, 1, 1.2, 1.6], "torque_knots": [0.8, 1.4, 1.6, 2, 2.5]}
    found = {"plain fit()": [], "the peer": []}
    for seed in SEEDS:
        ds, nearest = crowd.tracks(seed)
        r = np.linspace(np.quantile(nearest, 0.02), 2.5, 35)
        r, start = r[np.abs(r - 1.5) > 0.15], time.process_time()
        model = ds.collective.fit().collective.model
        curves = r * model.energy(r), model.torque["alignment"](r)
        results = [[time.process_time() - start, *np.divide(curves, ds.sizes["agent"])]]
        angle = np.unwrap(np.angle(ds.heading.to_numpy() @ [1, 1j]), axis=0)
        state = np.dstack([np.unwrap(ds.position, axis=0, period=crowd.box), angle])
        with tempfile.TemporaryDirectory() as folder:
            np.savez(
                path := f"{folder}/a.npz", state=state, dt=crowd.dt, box=crowd.box, r=r, **knots
            )
            call_peer("swimmers", path)
            results.append(list(np.load(path).values()))
        truths = crowd.force(r - 1), crowd.torque * (r < 1.5)
        for rows, (taken, *curves) in zip(found.values(), results, strict=True):
            misses = np.linalg.norm(np.subtract(curves, truths), axis=1)
            rows.append([taken, *misses / np.linalg.norm(truths, axis=1)])
    for name, rows in found.items():
        print("  {:12}{:6.1f} s, force {:.2f}, torque {:.2f}".format(name, *np.median(rows, 0)))


def parametric():
    """The peer's infer_force."""
    compare(lambda *given: with_peer("infer_force", *given))


if __name__ == "__main__":
    run(ours, linear, swimmers, parametric)
