"""The whole default fit() from positions, side by side with another checkout (CPU time).

Run: python tests/benchmarks/release.py PATH_OF_THE_CHECKOUT [PART ...]

Each checkout fits in a process of its own, on one thread. They take turns, so that both meet the
same load, and the least of REPEATS (by default 3) times counts.
"""

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from common import REPEATS, run

import xcollective as xc

sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parent / "scoreboard")]
from animals import Animals
from recordings import PAIRS, load
from released import FITS

HERE = Path(__file__).parents[2]
#: Reads the name of a reference fit or of a file, and answers with the time and the method.
WORKER = """
import sys, time, warnings, dask, xarray, xcollective
sys.path.append(sys.argv[1])
import released
warnings.simplefilter("ignore")
dask.config.set(scheduler="synchronous")

def timed(ds, **settings):
    start = time.process_time()
    method = ds.collective.fit(**settings).collective.model.diagnostics.scheme.method
    print(time.process_time() - start, method, flush=True)

def used(call, path):
    ds = xarray.load_dataset(path).collective.fit().isel(time=slice(6000))
    model, start = ds.collective.model, time.process_time()
    if call == "simulate":
        model.simulate(time=ds.time.data, forcing=True, seed=0)
    else:
        model.forecast(ds, frames=15)
    print(time.process_time() - start, call, flush=True)

released.fit = timed
for case in map(str.strip, sys.stdin):
    if case.startswith(("simulate ", "forecast ")):
        used(*case.split(" ", 1))
    else:
        released.FITS[case]() if case in released.FITS else timed(xarray.load_dataset(case))
"""


@cache
def workers():
    """The other checkout's process and this one's. Both end when their input does."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", WORKER, HERE / "tests"]
    return [subprocess.Popen(command, cwd=folder, **pipes) for folder in (OTHER, HERE)]


def fit(worker, case):
    print(case, file=worker.stdin, flush=True)
    return worker.stdout.readline().split()


def side_by_side(case, label):
    # The first round may also compile, and is then not the least.
    rounds = [[fit(worker, case) for worker in workers()] for _ in range(REPEATS)]
    theirs, ours = np.min([[float(taken) for taken, _ in turn] for turn in rounds], axis=0)
    other, own = (method for _, method in rounds[0])
    print(
        f"  {label}: other ({other}) {theirs:.2f} s, this ({own}) {ours:.2f} s, "
        f"{theirs / ours:.2f} times as fast",
        flush=True,
    )
    return theirs, ours


def compare(ds):
    with tempfile.TemporaryDirectory() as folder:
        ds[["position"]].to_netcdf(path := Path(folder) / "tracks.nc")
        side_by_side(path, f"{ds['position'][..., 0].size:,} positions")


def reference():
    """The small fits whose results are pinned by tests/stored/test_released.py."""
    theirs, ours = np.sum([side_by_side(case, case) for case in FITS], axis=0)
    print(f"  in all: other {theirs:.1f} s, this {ours:.1f} s, {theirs / ours:.2f} times as fast")


def flock(replicates, frames, **settings):
    system = xc.systems.flock(time=0.04 * np.arange(frames), **settings)
    compare(xc.systems.observe(system.simulate(replicates=replicates, seed=0), 0.01, seed=0))


def long():
    """200,000 frames of 10 agents in 2-D."""
    flock(80, 2500)


def crowded():
    """19,200 frames of 100 agents with lasting behaviour in 2-D."""
    compare(Animals(lasting=0.3, shape=(8, 2400, 100, 2)).tracks(seed=0)[0])


def spatial():
    """3,000 frames of 30 such agents in 3-D."""
    compare(Animals(lasting=0.3, shape=(1, 3000, 30, 3)).tracks(seed=0)[0])


def plain():
    """18,000 frames of 6 agents with white random behaviour."""
    compare(Animals().tracks(seed=0)[0])


def lasting():
    """The same with lasting behaviour."""
    compare(Animals(lasting=0.3).tracks(seed=0)[0])


def hard():
    """The same with lasting behaviour, a field of view and a delay."""
    compare(Animals(lasting=0.3, front=0.9, delay=0.2).tracks(seed=0)[0])


def fish():
    """15 minutes of each real pair of fish."""
    for name in PAIRS:
        print(name)
        compare(load(name).isel(time=slice(27_000)))


def running():
    """Runs and forecasts of 200 s of two tetras, from each checkout's fit of 15 minutes."""
    with tempfile.TemporaryDirectory() as folder:
        load("Tetras, pair two").isel(time=slice(54_000, 81_000)).to_netcdf(path := f"{folder}/a")
        for call in ("simulate", "forecast"):
            side_by_side(f"{call} {path}", call)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not (Path(sys.argv[1]) / "xcollective").is_dir():
        sys.exit(__doc__)
    OTHER = sys.argv.pop(1)
    run(reference, long, crowded, spatial, plain, lasting, hard, fish, running)
