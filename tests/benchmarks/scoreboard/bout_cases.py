"""Animals that kick, or rest and walk."""

import warnings
from dataclasses import replace
from functools import partial

import bouts
import numpy as np
from agent_cases import timed
from animals import Animals
from marks import curve_marks, timed_fit
from planted_cases import BURSTS, TROOP, Curve

import xcollective as xc


def of_kickers(group, seed):
    ds, velocity, frames = group.tracks(seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", xc.CollectiveWarning)
        marked = ds.collective.bouts()
    if "kick" not in marked:
        return {"Found": 0.0, "Warned": bool(said)}
    found = [np.flatnonzero(own) for own in marked.kick.to_numpy().T]

    def near(these, those):
        each = (
            np.abs(np.subtract.outer(a[:3000], b[:4000])).min(axis=1) <= 2
            for a, b in zip(these, those, strict=True)
        )
        return np.concatenate(list(each)).mean()

    model, fit = timed_fit(marked)
    x = ds.position.to_numpy()[::40]
    pair = x[:, 1] - x[:, 0], velocity[::40, 0], velocity[::40, 1]
    turn, true = model.kick(*pair).turn.to_numpy() / group.fish, group.turn(*pair)
    encounters = xc.model.pair_force.encounters(model, *pair)
    left = encounters["own_heading"][:, ::-1] * [-1, 1]
    errors = sum(
        np.sqrt((model.terms[name].force_variance(encounters) * left**2).sum(axis=1))
        for name in ("energy", "alignment")
    )
    half = 1.96 * errors / model.kicks.rate / model.kicks.speed / group.fish
    return {
        "Found": near(frames, found),
        "False": 1 - near(found, frames),
        "Error of the turn": np.linalg.norm(turn - true) / np.linalg.norm(true),
        "Bands hold": np.mean(np.abs(turn - true) <= half),
        "Alignment found": model.diagnostics.present("alignment"),
        "Warned": bool(said or fit["warnings"]),
        "CPU, s": fit["seconds"],
    }


def of_grazers(group, seed):
    ds, _, r = group.tracks(seed)
    model, fit = timed_fit(ds)
    kernels = {"energy": bouts.attraction, "alignment": bouts.alignment}
    each = [
        curve_marks(model, Curve.of(name, f, r, group.social), 1.0) for name, f in kernels.items()
    ]
    rise = np.log(model.rates["start"](1.0) / model.rates["start"](0.0))
    return {
        "Energy": each[0]["error"],
        "Alignment": each[1]["error"],
        "Bands hold": np.mean([one["held"] for one in each]),
        "Error of the log rise": abs(rise - group.copying[0]),
        "Copying found": model.diagnostics.present("start"),
        "Forces found": any(map(model.diagnostics.present, kernels)),
        "Warned": bool(fit["warnings"]),
        "CPU, s": fit["seconds"],
    }


def of_steady(animals, seed):
    marked, marks = timed(animals.tracks(seed)[0].collective.bouts)
    return {"Bouts marked": len(marked.data_vars) > 1, **marks}


def cases(mark, **groups):
    return {name: partial(mark, group) for name, group in groups.items()}


TABLES = {
    "kicks": cases(
        of_kickers,
        **{
            "A pair": bouts.Kickers(),
            "A pair, no alignment": bouts.Kickers(alignment=0),
            "Five fish": bouts.Kickers(fish=5, duration=1500),
            "Three slow fish, 50 fps": bouts.Kickers(0.08, 0.3, 3, 1800, 50, 0.015, 0.7, 1.2, 9),
            "A pair, thrice the noise": bouts.Kickers(noise=0.06),
            "A pair, 15 fps": bouts.Kickers(fps=15),
        },
    ),
    "rests": cases(
        of_grazers,
        **{
            "Grazers": bouts.Grazers(),
            "Grazers, no copying": bouts.Grazers(copying=(0, 0)),
            "Grazers, only copying": bouts.Grazers(social=0),
        },
    ),
    "steady": cases(
        of_steady,
        **{
            "Steady swimmers": Animals(),
            "Thrust in bursts, steady steering": Animals(**BURSTS),
            "Darting off in close encounters": Animals(front=0.9, absent=("alignment",)),
            "Troop, calm and lively": replace(TROOP, lasting=0.35, moods=0.5),
        },
    ),
}
