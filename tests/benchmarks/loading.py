"""Time and memory of xc.load: ``python tests/benchmarks/loading.py [ROWS]``.

Each table has ten million rows by default, and is timed beside ``pandas.read_csv``.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import xcollective as xc

REPEATS = 7


def closed_group(rows, rng):
    """100 agents in every frame."""
    frame, agent = np.divmod(np.arange(rows), 100)
    x, y = rng.uniform(0, 1000, (2, rows)).round(3)
    return pd.DataFrame({"frame": frame, "id": agent, "x": x, "y": y})


def gaps_and_names(rows, rng):
    """The same with named agents of two species, and 2% of the positions missing."""
    table = closed_group(rows, rng)
    table.loc[rng.random(rows) < 0.02, ["x", "y"]] = np.nan
    table.insert(2, "species", pd.Categorical.from_codes(table["id"] % 2, ["roach", "rudd"]))
    return table.assign(id=pd.Categorical.from_codes(table["id"], [f"f{n}" for n in range(100)]))


def open_crowd(rows, rng):
    """Tracks of 500 frames, one after the other in the file, with 100 present at a time."""
    agent, age = np.divmod(np.arange(rows), 500)
    return closed_group(rows, rng).assign(frame=5 * agent + age, id=agent)


def cpu_seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(path):
    """Of loading the file and computing its first chunk."""
    tracemalloc.start()
    xc.load(path).position.isel(time=0).compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(rows):
    print(f"{rows:,} rows; CPU seconds, best of {REPEATS}")
    print(f"{'table':16}{'read_csv':>10}{'xc.load':>10}{'ratio':>8}{'peak MB':>10}{'grid MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracks.csv")
        for make in (closed_group, gaps_and_names, open_crowd):
            make(rows, np.random.default_rng(0)).to_csv(path, index=False)
            pairs = [[cpu_seconds(f, path) for f in (pd.read_csv, xc.load)] for _ in range(REPEATS)]
            theirs, ours = np.min(pairs, axis=0)
            peak, grid = peak_megabytes(path), xc.load(path).position.nbytes / 1e6
            print(
                f"{make.__name__:16}{theirs:10.2f}{ours:10.2f}{ours / theirs:8.2f}"
                f"{peak:10,.0f}{grid:10,.0f}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
