"""Fits of public recordings, for comparison with what was published of them.

python tests/benchmarks/real_animals.py [tetras] [streets] [jackdaws] [pigeons]

The recordings are read from XCOLLECTIVE_DATA, or else from ../shared/tracks.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from common import run
from realism import FOLDER
from scipy.io import loadmat

import xcollective as xc


def told(name, model):
    """Print the findings of the summary, and its warnings."""
    print(f"\n{name}: delay {model.delay!r} s")
    for section in model.summary().split("\n\n"):
        if section.startswith(("Model", "Findings", "How far", "Neighbours")):
            print(section, flush=True)


def banded(band):
    pairs = zip(band["estimate"].data, band["upper"].data, strict=True)
    return ", ".join(f"{middle:.3g} ± {high - middle:.2g}" for middle, high in pairs)


def streets():
    """Two street scenes."""
    tau = np.array([0.4, 0.8, 1.5, 3, 5])
    for name in ("students03", "zara02"):
        ds = xc.load(FOLDER / "pedestrians-street" / f"{name}.txt", fps=25)[["position"]]
        fitted = ds.collective.fit(2, avoidance="auto", body_size=0.5, normalization="sum")
        told(name, model := fitted.collective.model)
        print(f"at {tau} s the push is {banded(model.avoidance.band(tau))} m/s²")


def jackdaws():
    """One flock in transit and one that is mobbing, at 10 frames a second."""
    for name in ("transit_02", "mob_05_p2"):
        rows = loadmat(FOLDER / "jackdaws" / f"{name}.mat")["tracks_filt"][:, :5]
        table = pd.DataFrame(rows, columns=["id", "x", "y", "z", "time"])
        table["frame"] = (60 * table.pop("time")).round().astype(int)
        ds = xc.from_dataframe(table[table["frame"] % 6 == 0], fps=60, length_unit="m")
        options = {"normalization": "sum", "environment": xc.Spline(6, of="speed")}
        told(name, ds.collective.fit(2, neighbours="auto", **options).collective.model)


def pigeons():
    """Nine pigeons on one homing flight, in the plane, while they fly within 50 m of the rest."""
    ds = xc.load(FOLDER / "pigeons-gps", time_unit="s")[["position"]].isel(dim=[0, 1])
    x = ds["position"]
    apart = np.sqrt(((x - x.median("agent")) ** 2).sum("dim", skipna=False))
    velocity = x.differentiate("time")
    speed = np.sqrt((velocity**2).sum("dim", skipna=False))
    flying = (apart < 50) & (speed > 8)
    fitted = ds.where(flying).dropna("time", how="all")
    fitted = fitted.collective.fit(2, environment=xc.Spline(6, of="speed"))
    told("hf4", model := fitted.collective.model)
    print(f"at 2, 4 and 8 m the alignment is {banded(model.alignment.band([2, 4, 8]))} 1/s")
    heading = (velocity / speed).where(flying).transpose("agent", ...).to_numpy()
    lags = [0.2 * abs(best_lag(*pair)) for pair in combinations(heading, 2)]
    print(f"headings agree best at a lag of {np.mean(lags):.2f} s, and {max(lags):.2f} s at most")


def best_lag(first, second, most=10):
    """The lag in frames at which two birds' headings agree best, from a parabola at the peak."""
    lags = np.arange(-most, most + 1)
    agree = [np.nanmean((first * np.roll(second, lag, axis=0)).sum(axis=1)) for lag in lags]
    peak = 1 + np.argmax(agree[1:-1])
    before, top, after = agree[peak - 1 : peak + 2]
    return lags[peak] + (after - before) / (2 * (2 * top - before - after))


if __name__ == "__main__":
    run(streets, jackdaws, pigeons)
