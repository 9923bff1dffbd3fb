"""What varies, who leads, and bouts, in public recordings.

python tests/benchmarks/scoreboard/real_agents.py [varying kicks ants sheep pigeons goats locusts]

The recordings are read from XCOLLECTIVE_DATA, or else from ../shared/tracks.
"""

import sys
import warnings
from pathlib import Path

sys.path[1:1] = map(str, Path(__file__).parents[1:3])

import numpy as np
import pandas as pd
import xarray as xr
from agent_cases import lagged_leads
from bouts import added_turn
from common import run
from recordings import FOLDER, PAIRS, load
from scipy.io import loadmat
from scipy.stats import spearmanr

import xcollective as xc

TETRAS = [name for name in PAIRS if name.startswith("Tetras")]


def rows(model, *words):
    """Print the findings that hold one of these words, and the start of each warning."""
    findings = " ".join(model.summary().split("\n\n")[1].replace("\n    ", " ").split(" ")).split(
        "\n"
    )
    for line in (line for line in findings if any(word in line for word in words)):
        print("   ", " ".join(line.split()))
    print("    warned:", [text[:50] for text in model.diagnostics.warnings], flush=True)


def varying():
    """The tetras' forces against time, own speed and the distance to the wall."""
    for name in TETRAS:
        print(name)
        fitted = (
            load(name).collective.bouts().collective.fit(vary=["time", "speed", "wall_distance"])
        )
        rows(fitted.collective.model, " with ")


def kicks():
    """The tetras' turn at a kick, beside the rule of Calovi et al. 2018, and long runs."""
    places = [
        (3, 90, 0),
        (6, 90, 0),
        (10, 90, 0),
        (20, 90, 0),
        (5, 0, 45),
        (10, 0, 45),
        (5, 180, 45),
    ]
    d, bearing, apart = np.transpose(places) * np.array([[1], [np.pi / 180], [np.pi / 180]])
    offset, other = (np.column_stack([np.cos(a), np.sin(a)]) for a in (bearing, apart))
    print("distance, bearing, difference of headings:", places)
    print("published", np.degrees(added_turn(d, bearing, apart, 0.3, 0.3)).round())
    for name in TETRAS:
        ds = load(name).collective.bouts()
        model = ds.collective.fit().collective.model
        turn = model.kick(d[:, None] * offset, [1, 0], other).turn.to_numpy() / 2
        print(name, np.degrees(turn).round(), model.check(ds, frames=3000).attrs["gaps"])
        rows(model, "kicks", "glides", "start", "energy", "alignment")


def ants():
    """Three tandem runs, in which agent 0 is known to lead."""
    for path in sorted((FOLDER / "ants-tandem").glob("*.csv")):
        table = pd.read_csv(path)[["x0", "y0", "x1", "y1"]].to_numpy()
        net = xc.from_array(table.reshape(-1, 2, 2), fps=29.97).collective.influence(
            component="turning"
        )
        print(
            path.stem, f"lead {net.lead.data[0]:.2f}, standard error {net.lead_error.data[0]:.2f}"
        )


def drives():
    """Each drive of 14 sheep, a dog and a shepherd as a replicate."""
    found, each = loadmat(next((FOLDER / "sheep-and-dog").glob("*.mat"))), []
    for number, event in enumerate([1, 2, 3, 4, 5, 6, 8, 9], 1):
        ends = np.cumsum(
            found[f"ev_et_{event}"].ravel().astype(int) - found[f"ev_st_{event}"].ravel() + 1
        )
        each += np.split(found[f"pos_ev_{number}"].transpose(2, 0, 1), ends.astype(int))[:-1]
    return xr.concat(
        [xc.from_array(x, fps=10, length_unit="m") for x in each], "replicate", join="outer"
    )


def beside_lags(name, ds, longest):
    net = ds.collective.influence(same_agents=True, component="turning")
    lags = lagged_leads(ds, longest)
    print(
        name,
        f"p = {net.attrs['p']:.2g}; leads {net.lead.data.round(2)} ± "
        f"{net.lead_error.data.round(2)}",
    )
    print(
        f"    lags of headings {lags.round(1)}; rank correlation {spearmanr(net.lead, lags)[0]:.2f}"
    )


def sheep():
    """Leads beside the lags of headings, and kinds with the labels hidden. The dog is agent 14."""
    ds = drives().isel(agent=slice(15))
    beside_lags("sheep and dog", ds, 30)
    print("    kinds", ds.collective.classify(same_agents=True).kind.data)


def pigeons():
    """Nine pigeons in the plane, while they fly within 50 m of the rest."""
    x = xc.load(FOLDER / "pigeons-gps", time_unit="s").position.isel(dim=[0, 1])
    apart, speed = (
        np.sqrt((v**2).sum("dim", skipna=False))
        for v in (x - x.median("agent"), x.differentiate("time"))
    )
    beside_lags(
        "pigeons", x.where((apart < 50) & (speed > 8)).dropna("time", how="all").to_dataset(), 10
    )


def copying(name, ds):
    fitted = ds.collective.fit()
    for label, model in (
        (name, fitted.collective.model),
        ("shifted", fitted.collective.null_check()),
    ):
        print(label)
        rows(model, "start", "stop", "energy", "alignment")
    return fitted.collective.model


def goats():
    """Whether they copy starts, and whether that is gone in the null check."""
    copying("goats", xc.load(FOLDER / "goats-gps")[["position"]])


def locusts():
    """The same, and long runs."""
    print("   ", copying("locusts", ds := load("Locusts")).check(ds, frames=2845).attrs["gaps"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", xc.CollectiveWarning)
    run(varying, kicks, ants, sheep, pigeons, goats, locusts)
