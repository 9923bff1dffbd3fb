"""What a new process pays before it fits: importing, and compiling once.

Run: python tests/benchmarks/startup.py [importing compiling]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import fastest, run

import xcollective as xc


def python(code, **environment):
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)


def children():
    return sum(os.times()[2:4])


#: Each fits something new, in one process, after those before it.
VARIATIONS = {
    "the first fit": "xc.load(folder + '/2.nc').collective.fit()",
    "3-D": "xc.load(folder + '/3.nc').collective.fit(environment=xc.Spline(3, 2))",
    "1-D": "xc.load(folder + '/1.nc').collective.fit()",
    "kinds": "xc.load(folder + '/2.nc').collective.fit(by='kind', environment=None)",
    "linear splines": "xc.load(folder + '/2.nc').collective.fit(energy=hats, alignment=hats)",
}
TIMED = """
import time, warnings, xcollective as xc
warnings.simplefilter("ignore")
folder, hats = {folder!r}, xc.Spline(8, degree=1)
for name, code in {variations!r}.items():
    times = []
    for _ in range(2):
        start = time.process_time()
        eval(code)
        times.append(time.process_time() - start)
    print(f"{{name:16}}{{times[0] - times[1]:5.1f}} s more than when repeated", flush=True)
"""


def importing():
    """A process that only imports (CPU time)."""
    imports = (partial(python, f"import {name}") for name in ("xarray", "xcollective"))
    theirs, ours = fastest(*imports, repeats=7, clock=children)
    print(f"xarray {theirs:.2f} s, xcollective {ours:.2f} s: {ours / theirs:.2f} times")


def compiling():
    """A process that fits the trap and some variations, from an empty cache (CPU time)."""
    with tempfile.TemporaryDirectory() as folder:
        for dimension in (1, 2, 3):
            ds = xc.systems.trap(dimension=dimension).simulate(seed=0)[["position"]]
            ds = ds.assign_coords(kind=("agent", np.arange(ds.sizes["agent"]) % 2))
            ds.to_netcdf(Path(folder) / f"{dimension}.nc")
        python(TIMED.format(folder=folder, variations=VARIATIONS), NUMBA_CACHE_DIR=folder)
        later = {"a later process": VARIATIONS["the first fit"]}  # It only imports and loads.
        python(TIMED.format(folder=folder, variations=later), NUMBA_CACHE_DIR=folder)


if __name__ == "__main__":
    run(importing, compiling)
