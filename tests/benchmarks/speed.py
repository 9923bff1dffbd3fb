"""The speed of a whole fit() once compiled, as ratios of times taken side by side.

Run: python tests/benchmarks/speed.py [pdist numpy paper cutoff cores reach influence]
"""

import sys
import time
from functools import partial
from pathlib import Path

import dask
import numpy as np
from common import fastest, run, snapshots
from scipy.spatial.distance import pdist as distances
from threadpoolctl import threadpool_limits

import xcollective as xc

sys.path.append(str(Path(__file__).parents[1]))
from crowds import Crowd

PAPER_SYSTEMS = ("kuramoto", "opinion", "phototaxis", "cucker_smale", "spp", "spp_alignment")
HATS = xc.Spline(10, degree=1, knots="uniform", penalty=0)
PAPER = {"order": 2, "method": "direct", "energy": HATS, "alignment": HATS, "environment": HATS}


def pdist():
    """1,000 agents, 400 frames, order 2, against measuring each distance once (CPU time)."""

    def measure(frames):
        for frame in frames:
            distances(frame)

    for dimension in (1, 2, 3):
        ds = snapshots(1000, 400, dimension)
        fit = ds.collective.fit
        theirs, automatic, paper = fastest(
            partial(measure, ds["position"].to_numpy()),
            partial(fit, order=2),
            partial(fit, **PAPER | {"environment": xc.Spline(5, 1, "uniform", 0)}),
        )
        print(
            f"d = {dimension}: pdist {theirs:.2f} s; automatic bases {automatic:.2f} s, "
            f"{automatic / theirs:.1f} times; fixed bases {paper:.2f} s, {paper / theirs:.1f} times"
        )


def hats(x, low, high):
    """The first of the two hat functions that are not zero at x, and the values of both."""
    place = (x - low) * ((HATS.size - 1) / (high - low))
    first = np.minimum(place.astype(np.intp), HATS.size - 2)
    share = place - first
    return first, (1 - share, share)


def pair_columns(x, v, span):
    """The columns (axis, frame, agent, term, function); each pair is measured once."""
    (_, frames, agents), size = x.shape, HATS.size
    i, j = np.triu_indices(agents, 1)
    offset, change = (y[..., j] - y[..., i] for y in (x, v))
    first, values = hats(np.sqrt(offset[0] ** 2 + offset[1] ** 2), *span)
    ends = [((agents * np.arange(frames)[:, None] + end) * size + first).ravel() for end in (i, j)]
    out = np.zeros((2, frames, agents, 2, size))
    for term, axis, k in np.ndindex(2, 2, 2):
        weight = ((offset, change)[term][axis] * values[k]).ravel()
        gain, loss = (np.bincount(end, weight, frames * agents * size) for end in ends)
        out[axis, ..., term, k:] += (gain - loss).reshape(frames, agents, size)[..., : size - k]
    return out


def with_numpy(x, v, a):
    """The kernels by the paper's estimator in 2-D: the design of a batch of frames, then BLAS."""
    (frames, agents, _), size = x.shape, HATS.size
    i, j = np.triu_indices(agents, 1)
    batches = np.array_split(np.arange(frames), max(frames * len(i) // 20_000, 1))
    x, v, a = (np.ascontiguousarray(np.moveaxis(values, -1, 0)) for values in (x, v, a))
    squares = (((x[:, b][..., j] - x[:, b][..., i]) ** 2).sum(axis=0) for b in batches)
    extremes = np.sqrt([(square.min(), square.max()) for square in squares])
    span, speeds = (extremes.min(), extremes.max()), [(axis.min(), axis.max()) for axis in v]
    width = 2 * size + 2 * size**2
    gram, right = np.zeros((width, width)), np.zeros(width)
    for batch in batches:
        rows = np.arange(len(batch) * agents)
        design = np.zeros((2, len(rows), width))
        sums = pair_columns(x[:, batch], v[:, batch], span)
        design[..., : 2 * size] = sums.reshape(2, len(rows), -1) / agents
        (p, across), (q, along) = (hats(v[k, batch].ravel(), *speeds[k]) for k in range(2))
        for axis, k, m in np.ndindex(2, 2, 2):
            column = 2 * size + axis * size**2 + (p + k) * size + q + m
            design[axis, rows, column] = across[k] * along[m]
        design = design.reshape(-1, width)
        gram += design.T @ design
        right += design.T @ a[:, batch].ravel()
    return np.linalg.lstsq(gram, right)[0][: 2 * size]


def numpy():
    """The paper's estimator and basis, against vectorised NumPy, on one core (CPU time)."""

    def with_fit(ds):
        model = ds.collective.fit(**PAPER).collective.model
        return np.concatenate([model.energy.coefficients, model.alignment.coefficients])

    for agents, frames in ((100, 10_000), (10, 100_000)):
        ds = snapshots(agents, frames)
        arrays = [ds[name].to_numpy() for name in ("position", "velocity", "acceleration")]
        with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
            difference = np.abs(with_numpy(*arrays) - with_fit(ds)).max()
            theirs, ours = fastest(partial(with_numpy, *arrays), partial(with_fit, ds), repeats=2)
        print(
            f"{agents} agents, {frames:,} frames: NumPy {theirs:.2f} s, fit {ours:.2f} s, "
            f"{theirs / ours:.1f} times faster; the kernels differ by {difference:.0e}"
        )


def paper():
    """The default fit of the paper's systems, at its sizes (CPU time)."""
    for name in PAPER_SYSTEMS:
        ds = getattr(xc.systems, name)().simulate(seed=0)
        (taken,) = fastest(ds.collective.fit)
        print(f"{name:<14}{taken:.2f} s")


def cutoff():
    """10 frames with about 30 neighbours within the cutoff, as the crowd grows (CPU time)."""
    rng, fits = np.random.default_rng(0), []
    for agents in (10_000, 100_000):
        position = rng.uniform(0, (agents / 10) ** 0.5, (10, agents, 2))
        ds = xc.from_array(position, *rng.normal(size=(2, *position.shape)), dt=0.04)
        fits.append(partial(ds.collective.fit, order=2, cutoff=1.0))
    few, many = fastest(*fits)
    print(f"10,000 agents {few:.2f} s, 100,000 agents {many:.2f} s: {many / few:.1f} times")


def cores():
    """Two threads against one (wall time)."""

    def fit(ds, workers):
        with dask.config.set(scheduler="threads", num_workers=workers):
            ds.collective.fit(order=2)

    flock = xc.systems.observe(xc.systems.flock().simulate(replicates=80, seed=0), 0.01, seed=0)
    for name, ds in (
        ("1,000 agents, 400 frames, derivatives given", snapshots(1000, 400)),
        ("1,000 agents, 2,000 frames, derivatives given", snapshots(1000, 2000)),
        ("10 agents, 80 × 2,400 frames, positions alone", flock),
    ):
        fits = partial(fit, ds, 1), partial(fit, ds, 2)
        one, two = fastest(*fits, clock=time.perf_counter)
        print(f"{name}: {one:.2f} s and {two:.2f} s, {one / two:.2f} times faster")


def colloids(frames, agents):
    return Crowd(shape=(frames, agents, 2), box=26 * (agents / 256) ** 0.5).tracks(0)[0]


def reach():
    """10,000 colloids over 60 frames: plain fit(), and with a cutoff given."""
    fit = colloids(60, 10_000).collective.fit
    found, told = fastest(fit, partial(fit, cutoff=3))
    print(f"  {found:.1f} s against {told:.1f} s, {found / told:.2f} times as long")


def influence():
    """1,000 colloids over 400 frames: influence(), and plain fit()."""
    crowd = colloids(400, 1000).collective
    pairs, plain = fastest(crowd.influence, crowd.fit)
    print(f"  {pairs:.1f} s against {plain:.1f} s, {pairs / plain:.2f} times as long")


if __name__ == "__main__":
    run(pdist, numpy, paper, cutoff, cores, reach, influence)
