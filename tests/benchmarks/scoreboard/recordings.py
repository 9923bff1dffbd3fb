"""Real recordings, whose forces nobody knows. They cannot depend on which frames are taken."""

import os
from pathlib import Path

import numpy as np
from marks import timed_fit

import xcollective as xc

FOLDER = Path(os.environ.get("XCOLLECTIVE_DATA", Path(__file__).parents[4] / "shared" / "tracks"))
TANK = {"fps": 30, "scale": 112 / 1500, "length_unit": "cm"}
PAIRS = {
    **{
        f"Tetras, pair {n}": (f"tetras-idtracker/rummy_pair_{n}.txt", TANK)
        for n in ("one", "two", "five", "six")
    },
    **{
        f"Zebrafish, pair {n}": (f"zebrafish-idtracker/zebrafish_pair_{n}.txt", TANK)
        for n in ("one", "two", "three", "four")
    },
}
RECORDINGS = PAIRS | {"Locusts": ("locusts-trex", {"fps": 5})}
#: The distances in cm at which attraction and alignment are compared.
DISTANCES = {"energy": [10.0, 15.0], "alignment": [4.0, 8.0]}


def load(name):
    path, options = RECORDINGS[name]
    return xc.load(FOLDER / path, **options)[["position"]]


def half_minutes(ds, parity):
    return ds.where(ds.time // 30 % 2 == parity)


def rotated(ds, angle=0.7):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return ds.assign(position=ds.position.copy(data=ds.position.data @ turn))


VARIANTS = {
    "whole": lambda ds: ds,
    "odd": lambda ds: half_minutes(ds, 1),
    "even": lambda ds: half_minutes(ds, 0),
    "every third": lambda ds: ds.isel(time=slice(None, None, 3)),
    "1% dropped": lambda ds: ds.isel(time=slice(int(0.99 * ds.sizes["time"]))),
    "rotated": rotated,
}


def variants_of(name):
    """Halves and thirds of the locusts, at 5 frames a second for 9 minutes, would say nothing."""
    return list(VARIANTS) if name in PAIRS else ["whole", "1% dropped", "rotated"]


def measured(name, variant):
    """The attraction and the alignment at `DISTANCES`, with half the width of each band."""
    model, found = timed_fit(VARIANTS[variant](load(name)))
    bands = [
        model.terms[term].band(r) * (np.array(r) if term == "energy" else 1)
        for term, r in DISTANCES.items()
    ]
    found["estimate"] = np.concatenate([band.estimate for band in bands]).tolist()
    found["half"] = np.concatenate([band.upper - band.estimate for band in bands]).tolist()
    return found
