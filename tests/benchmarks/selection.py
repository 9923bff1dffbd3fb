"""How often select() names the true terms: python tests/benchmarks/selection.py [TRIALS] [CASE...]

A case is run if its name contains any of the words given.
"""

import sys
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np

import xcollective as xc
from xcollective import systems

NOISE = 0.01


def as_in_the_paper(system, seed):
    """Its bases, its thresholds, and 10 more replicates each to validate and to test."""
    step = system.time[1] - system.time[0]
    times = np.arange(system.time[0], system.horizon + step / 2, step)
    ds = system.simulate(time=times, replicates=system.replicates + 20, seed=seed)
    spline = partial(xc.Spline, degree=1, knots="uniform", penalty=0)
    kernel = spline(50 if system.name == "opinion" else 10)
    return ds, {
        "energy": kernel,
        "alignment": kernel,
        "environment": spline(10),
        "method": "direct",
        "validation": 10,
        "test": 10,
        "fitted_until": system.time[-1] + step / 2,
        "absolute_tolerance": 1e-3,
    }


def exact(system, seed):
    return system.simulate(seed=seed), {}


def positions(system, seed, noise=0.0):
    return systems.observe(system.simulate(seed=seed), noise, seed=seed), {}


def cases():
    paper = {
        "S2": systems.cucker_smale(),
        "S4": systems.phototaxis(),
        "S6": systems.spp_alignment(),
        "F1": systems.opinion(),
    }
    ways = {
        "paper's settings": as_in_the_paper,
        "no arguments": exact,
        "positions alone": positions,
    }
    for way, record in ways.items():
        for truth, system in paper.items():
            yield f"{system.name}, {way}", truth, partial(record, system)
    forced = {
        "flock": ("S6", systems.flock()),
        "flock without alignment": ("S3", systems.flock(alignment=0)),
        "no interaction": ("S0", systems.flock(energy=0, alignment=0)),
        "trap": ("S6", systems.trap()),
        "swarm": ("F2", systems.swarm()),
    }
    for name, (truth, system) in forced.items():
        yield f"{name}, noise {NOISE}", truth, partial(positions, system, noise=NOISE)


def main(trials="10", *words):
    warnings.simplefilter("ignore", xc.CollectiveWarning)
    print(f"{'case':38} truth  right  CPU s  criterion   others")
    for name, truth, record in cases():
        if words and not any(word in name for word in words):
            continue
        named, criteria, seconds = Counter(), set(), []
        for seed in range(int(trials)):
            ds, arguments = record(seed)
            start = time.process_time()
            selection = ds.collective.select(**arguments)
            seconds.append(time.process_time() - start)
            named[selection.best] += 1
            criteria.add(selection.criterion)
        right = f"{named.pop(truth, 0)}/{trials}"
        print(
            f"{name:38} {truth:6} {right:6} {np.median(seconds):5.1f}  "
            f"{'/'.join(sorted(criteria)):11} {dict(named) or ''}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
