"""What a new process pays before it fits: importing, and compiling once.

Run: python tests/benchmarks/startup.py [importing compiling]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import fastest, run

import xcollective as xc


def python(code, **environment):
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)


def children():
    return sum(os.times()[2:4])


def importing():
    """A process that only imports (CPU time)."""
    imports = (partial(python, f"import {name}") for name in ("xarray", "xcollective"))
    theirs, ours = fastest(*imports, repeats=7, clock=children)
    print(f"xarray {theirs:.2f} s, xcollective {ours:.2f} s: {ours / theirs:.2f} times")


def compiling():
    """A process that fits the trap, with an empty cache and then a full one (CPU time)."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trap.nc"
        xc.systems.trap().simulate(seed=0)[["position"]].to_netcdf(path)
        code = f"import xcollective as xc; xc.load({str(path)!r}).collective.fit()"
        fit = partial(python, code, NUMBA_CACHE_DIR=folder)
        first, later = fastest(fit, fit, repeats=1, clock=children)
    print(f"first {first:.1f} s, later {later:.1f} s")


if __name__ == "__main__":
    run(importing, compiling)
