"""The speed of a whole fit() once compiled, as ratios of times taken side by side.

Run: python tests/benchmarks/speed.py [pdist numpy paper cutoff cores]
"""

import time
from functools import partial

import dask
import numpy as np
from common import fastest, run, snapshots
from scipy.spatial.distance import pdist as distances
from threadpoolctl import threadpool_limits

import xcollective as xc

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


def with_numpy(x, v, a):
    """The paper's estimator in 2-D: the design matrix of a batch of frames, then BLAS.

    Each pair is measured once and scattered with bincount; no (pairs, basis) array is built.
    """
    (frames, agents, _), size = x.shape, HATS.size
    i, j = np.triu_indices(agents, 1)
    batches = np.array_split(np.arange(frames), max(frames * len(i) // 20_000, 1))
    x, v = (np.ascontiguousarray(np.moveaxis(values, -1, 0)) for values in (x, v))
    squares = (((x[:, b][..., j] - x[:, b][..., i]) ** 2).sum(axis=0) for b in batches)
    extremes = np.sqrt([(square.min(), square.max()) for square in squares])
    span, speeds = (extremes.min(), extremes.max()), [(axis.min(), axis.max()) for axis in v]
    width = 2 * size + 2 * size**2
    gram, right = np.zeros((width, width)), np.zeros(width)
    for batch in batches:
        rows, own = len(batch) * agents, np.arange(len(batch) * agents)
        design = np.zeros((2, rows, width))
        offset, change = (y[:, batch][..., j] - y[:, batch][..., i] for y in (x, v))
        first, values = hats(np.sqrt(offset[0] ** 2 + offset[1] ** 2), *span)
        ends = [((own[::agents, None] + end) * size + first).ravel() for end in (i, j)]
        for term, axis, k in np.ndindex(2, 2, 2):
            weight = ((offset, change)[term][axis] * values[k]).ravel()
            gain, loss = (np.bincount(end, weight, rows * size) for end in ends)
            sums = (gain - loss).reshape(rows, size)[:, : size - k] / agents
            design[axis, :, term * size + k : (term + 1) * size] += sums
        (p, across), (q, along) = (hats(v[k, batch].ravel(), *speeds[k]) for k in range(2))
        for axis, k, m in np.ndindex(2, 2, 2):
            column = 2 * size + axis * size**2 + (p + k) * size + q + m
            design[axis, own, column] = across[k] * along[m]
        design = design.reshape(-1, width)
        gram += design.T @ design
        right += design.T @ np.moveaxis(a[batch], -1, 0).ravel()
    return np.linalg.lstsq(gram, right)[0][: 2 * size]


def numpy():
    """The paper's estimator and basis, against vectorised NumPy, on one core (CPU time)."""
    for agents, frames in ((100, 10_000), (10, 100_000)):
        ds = snapshots(agents, frames)
        reference = partial(with_numpy, *(ds[name].to_numpy() for name in ds.data_vars))
        with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
            model = ds.collective.fit(**PAPER).collective.model
            theirs, ours = fastest(reference, partial(ds.collective.fit, **PAPER), repeats=2)
            kernels = np.concatenate([model.energy.coefficients, model.alignment.coefficients])
            difference = np.abs(kernels - reference()).max()
        print(
            f"{agents} agents, {frames:,} frames: NumPy {theirs:.2f} s, fit {ours:.2f} s, "
            f"{theirs / ours:.1f} times faster; kernels differ by {difference:.0e}"
        )


def paper():
    """The default fit of the paper's systems, at its sizes (wall time)."""
    for name in PAPER_SYSTEMS:
        ds = getattr(xc.systems, name)().simulate(seed=0)
        (taken,) = fastest(ds.collective.fit, clock=time.perf_counter)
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

    flock = xc.systems.flock(time=0.04 * np.arange(40_000)).simulate(seed=0)[["position"]]
    for name, ds in (
        ("1,000 agents, 400 frames, derivatives given", snapshots(1000, 400)),
        ("1,000 agents, 2,000 frames, derivatives given", snapshots(1000, 2000)),
        ("10 agents, 8 × 40,000 frames, positions alone", flock),
    ):
        one, two = fastest(partial(fit, ds, 1), partial(fit, ds, 2), clock=time.perf_counter)
        print(f"{name}: {one:.2f} s and {two:.2f} s, {one / two:.2f} times faster")


if __name__ == "__main__":
    run(pdist, numpy, paper, cutoff, cores)
