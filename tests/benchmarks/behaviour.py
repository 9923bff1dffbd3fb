"""Plain fit() on groups that behave as animals do: python tests/benchmarks/behaviour.py PART.

`single` changes one thing in one group, and served to develop the method. `mixed` has other
kernels, sizes, frame rates and mixtures, with 5% missing, and `held-out` a group that was not tuned
on. `absent` has no alignment, `beyond` breaks the method's assumptions, and `frame-rate` refits
real recordings.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter

sys.path.insert(0, str(Path(__file__).parents[1]))
from animals import Animals, vicsek

import xcollective as xc

BURSTS = {"burst": 9, "along": 0.24}
SINGLE = {
    "plain": Animals(),
    "lasting 0.1 s": Animals(lasting=0.1),
    "lasting 0.3 s": Animals(lasting=0.3),
    "lasting 1 s": Animals(lasting=1, along=1.2, across=1.2),
    "bursts": Animals(**BURSTS),
    "tail beat": Animals(beat=0.01, noise=0.003),
    "turning noise": Animals(along=0.16, across=1.04),
    "5 frames a second": Animals(every=5),
    "own speeds": Animals(personal=0.6),
    "delay 0.2 s": Animals(delay=0.2),
    "lasting, 5% hidden in spells": Animals(lasting=0.3, hidden=0.05),
}
SHOAL = Animals(
    energy=lambda r: 5 * (1 - np.exp(1.2 * (0.6 - r))) / (r + 0.3),
    alignment=lambda r: 2.5 / (1 + r**2),
    shape=(4, 4000, 8, 2),
    dt=1 / 30,
    cruise=1.0,
    drag=2.0,
    noise=0.003,
    missing=0.05,
)
HERD = Animals(
    energy=lambda r: 3 * np.exp(-r / 3) - 8 * np.exp(-2 * r),
    alignment=lambda r: 2 * np.exp(-((r - 1.2) ** 2)),
    shape=(8, 2500, 5, 2),
    dt=0.05,
    cruise=1.2,
    drag=1.0,
    bowl=0.02,
    noise=0.005,
    missing=0.05,
)
MIXED = {
    "shoal: bursts, beat, delay": replace(SHOAL, **BURSTS, beat=0.006, delay=0.15),
    "shoal: lasting, own speeds": replace(SHOAL, lasting=0.5, personal=0.4),
    "shoal: lasting, 10 fps": replace(SHOAL, lasting=0.2, along=0.4, every=3),
    "herd: delay, own speeds": replace(HERD, delay=0.33, personal=0.5),
    "herd: lasting, beat, bearing": replace(HERD, lasting=0.4, beat=0.01, front=0.6),
    "herd in 3-D: lasting, delay": replace(HERD, shape=(8, 2500, 5, 3), lasting=0.3, delay=0.12),
}
PACK = Animals(
    energy=lambda r: 3.5 * (r - 1.1) / (0.4 + r**2),
    alignment=lambda r: 3 * np.exp(-r / 1.5),
    shape=(5, 3600, 7, 2),
    dt=1 / 24,
    cruise=1.3,
    drag=1.2,
    bowl=0.03,
    missing=0.02,
    hidden=0.03,
    spell=6,
)
HELD_OUT = {
    "pack: lasting, delay": replace(PACK, lasting=0.6, delay=0.25),
    "pack: bursts, bearing": replace(PACK, burst=7, along=0.3, front=0.5),
    "pack: beat, own speeds": replace(PACK, beat=0.008, personal=0.3),
    "pack of 15: lasting": replace(PACK, shape=(4, 3000, 15, 2), lasting=0.25),
    "pack in 3-D: lasting, own speeds": replace(
        PACK, shape=(5, 3600, 7, 3), lasting=0.2, personal=0.4
    ),
}
ABSENT = {
    "own speeds": Animals(personal=0.6, absent=("alignment",)),
    "delay": Animals(delay=0.2, absent=("alignment",)),
    "lasting": Animals(lasting=0.3, absent=("alignment",)),
}
NOISY = Animals(noise=0.01)
BEYOND = {
    "moving average": replace(NOISY, smoother=lambda y: uniform_filter1d(y, 5, axis=1)),
    "Gaussian filter": replace(NOISY, smoother=lambda y: gaussian_filter1d(y, 2, axis=1)),
    "Savitzky-Golay": replace(NOISY, smoother=lambda y: savgol_filter(y, 9, 3, axis=1)),
    "cue alone": Animals(cue=0.5, absent=("energy", "alignment")),
    "cue and forces": Animals(cue=0.5),
    "2 frames a second": Animals(every=12, shape=(6, 9000, 6, 2)),
}


def table(cases, seeds):
    print("| Case | Energy | Alignment | Held | Alignment present | Delay, s | Warned |")
    for name, animals in cases.items():
        models, said, marks = zip(*(animals.trial(seed) for seed in seeds), strict=True)
        values = {key: np.array([one[key] for one in marks]) for key in marks[0]}
        cells = [f"{np.median(values[k]):.2f} ({values[k].max():.2f})" for k in KERNELS]
        cells.append(", ".join(f"{values[f'{k} held'].mean():.0%}" for k in KERNELS))
        cells.append(f"{sum(m.diagnostics.present('alignment') for m in models)} of {len(seeds)}")
        delays = [float(model.delay) for model in models]
        cells.append(f"{min(delays):.3f} to {max(delays):.3f}" if any(delays) else "0")
        cells.append(f"{sum(map(bool, said))} of {len(seeds)}")
        print(
            "|", name, "|", " | ".join(cells), "|", *{w[:40] for s in said for w in s}, flush=True
        )


def beyond(seeds):
    table(BEYOND, seeds)
    for seed in seeds:
        said = vicsek(seed).collective.fit().collective.model.diagnostics.warnings
        print("Vicsek:", [warning[:120] for warning in said], flush=True)


def frame_rate(folder):
    """Kernels at the median distance, from every frame and from every third, in three phases."""
    tetras = {"fps": 30, "scale": 112 / 1500, "length_unit": "cm"}
    recordings = {
        "tetras, first pair": (folder / "tetras-idtracker/rummy_pair_one.txt", tetras, 8, 15),
        "tetras, second pair": (folder / "tetras-idtracker/rummy_pair_two.txt", tetras, 8, 15),
        "zebrafish": (next(folder.glob("zebrafish-tracktor/*.csv")), {"fps": 30}, 80, 200),
        "hexbugs": (folder / "hexbugs-trex", {"fps": 50}, 8, 6),
    }
    for name, (path, options, near, far) in recordings.items():
        ds = xc.load(path, **options)
        for first, every in ((0, 1), (0, 3), (1, 3), (2, 3)):
            model = ds.isel(time=slice(first, None, every)).collective.fit().collective.model
            bands = model.alignment.band(near), model.energy.band(far) * far
            cells = [f"{float(b.estimate):.3g} ± {float(b.upper - b.estimate):.2g}" for b in bands]
            said = [warning[:40] for warning in model.diagnostics.warnings]
            print("|", name, "|", every, "|", " | ".join(cells), "|", repr(model.delay), said)


KERNELS = ("energy", "alignment")
TABLES = {"single": SINGLE, "mixed": MIXED, "held-out": HELD_OUT, "absent": ABSENT}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*TABLES, "beyond", "frame-rate"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--data", type=Path, help="the folder of real recordings")
    given = parser.parse_args()
    warnings.simplefilter("ignore", xc.CollectiveWarning)
    chosen = range(100, 100 + given.seeds)
    if given.part == "frame-rate":
        frame_rate(given.data)
    elif given.part == "beyond":
        beyond(chosen)
    else:
        table(TABLES[given.part], chosen)
