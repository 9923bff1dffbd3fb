"""How well models of real recordings forecast them, and whether long runs look like them.

python tests/benchmarks/realism.py [forecasts] [streets] [simulations]

The recordings are read from XCOLLECTIVE_DATA, or else from ../shared/tracks.
"""

import os
from pathlib import Path

import numpy as np
from common import run
from scipy.stats import ks_2samp

import xcollective as xc

FOLDER = Path(os.environ.get("XCOLLECTIVE_DATA", Path(__file__).parents[3] / "shared" / "tracks"))
TANK = {"fps": 30, "scale": 112 / 1500, "length_unit": "cm"}
TETRAS = {
    f"tetras, pair {n}": (f"tetras-idtracker/rummy_pair_{n}.txt", TANK)
    for n in ("one", "two", "five", "six")
}
RECORDINGS = TETRAS | {
    "zebrafish": ("zebrafish-tracktor", {"fps": 30}),
    "locusts": ("locusts-trex", {"fps": 5}),
    "hexbugs": ("hexbugs-trex", {"fps": 50}),
}


def load(name):
    path, options = RECORDINGS[name]
    return xc.load(FOLDER / path, **options)


def forecast_squares(model, ds, frames):
    """Squared errors, adapted, of the model alone and of four lines, where there was no jump."""
    x = ds.position
    lines = [x + (x - x.shift(time=lag)) * frames / lag for lag in (1, 2, 4, 8)]
    guesses = [*(model.forecast(ds, frames, adapt=adapt) for adapt in (True, False)), *lines]
    squares = np.array(
        [((g - x.shift(time=-frames)) ** 2).sum("dim", skipna=False) for g in guesses]
    )
    sound = ds.collective.clean().position == x
    sound = sound.all("dim").rolling(time=frames + 9).min().shift(time=-frames) == 1
    return squares[:, np.isfinite(squares).all(axis=0) & sound.to_numpy()]


def forecasts(names=RECORDINGS, frames=15):
    """RMS errors in the last third, from a fit to the rest, 15 frames ahead."""
    for name in names:
        ds = load(name)
        cut = 2 * ds.sizes["time"] // 3
        model = ds.isel(time=slice(cut)).collective.fit().collective.model
        squares = forecast_squares(model, ds.isel(time=slice(cut, None)), frames)
        error, alone, *lines = np.sqrt(squares.mean(axis=1))
        gain = f"{1 - error / min(lines):.0%} lower, at {squares.shape[1]} positions"
        print(
            f"{name:18} {error:.3g} ({alone:.3g} alone), line {min(lines):.3g}: {gain}", flush=True
        )


def scene(name):
    columns = {"frame": 0, "agent": 1, "x": 2, "y": 3}
    ds = xc.load(FOLDER / "pedestrians-benchmark" / f"{name}.txt", columns=columns, length_unit="m")
    time = ("time", 0.4 * np.arange(ds.sizes["time"]), {"units": "s"})
    return ds[["position"]].assign_coords(time=time).compute()


def streets(names=("biwi_eth", "biwi_hotel", "crowds_zara02", "students003")):
    """The mean miss 4.8 s ahead in m, from a fit to the other scenes: adapted, alone, a line."""
    for name in names:
        others = [scene(other).position.to_numpy() for other in names if other != name]
        options = {"normalization": "sum", "environment": xc.Spline(6, of="speed"), "arena": None}
        seen = xc.from_array(others, dt=0.4, length_unit="m", time_unit="s").assign(moving=True)
        model, ds = seen.collective.fit(2, cutoff=3, **options).collective.model, scene(name)
        x = ds.position
        whole = x.notnull().all("dim").rolling(time=20).min().shift(time=-12) == 1
        guesses = [model.forecast(ds, 12, paths=8, adapt=adapt) for adapt in (True, False)]
        guesses.append(x + 12 * (x - x.shift(time=1)))
        misses = (np.sqrt(((g - x.shift(time=-12)) ** 2).sum("dim", skipna=False)) for g in guesses)
        print(
            f"{name:14}", *(f"{float(miss.where(whole).mean()):.3f}" for miss in misses), flush=True
        )


def measures(position, arena, step):
    """Each agent's speed, and its distances to its nearest neighbour and to the wall."""
    apart = np.linalg.norm(position[..., None, :, :] - position[..., None, :], axis=-1)
    apart[..., np.eye(position.shape[-2], dtype=bool)] = np.nan
    return {
        "speed": np.linalg.norm(position[2:] - position[:-2], axis=-1) / (2 * step),
        "spacing": np.fmin.reduce(apart, axis=-1),
        "wall": arena.distance(position),
    }


def gap(*samples):
    return ks_2samp(*(s[np.isfinite(s)] for s in samples), method="asymp").statistic


def gaps(model, ds, frames=800, replicates=16):
    """For each measure, the distance of runs from the data, and that between the data's halves."""
    step, rng = model.recording.step, np.random.default_rng(0)
    runs = model.simulate(
        time=step * np.arange(frames), replicates=replicates, forcing=True, seed=rng
    )
    position = runs.position.transpose("time", ...).to_numpy()[frames // 4 :]
    assert model.arena.contains(position).all()
    made = measures(rng.normal(position, model.diagnostics.position_noise), model.arena, step)
    seen = measures(ds.position.to_numpy(), model.arena, step)
    return {k: (gap(seen[k], made[k]), gap(*np.array_split(seen[k], 2))) for k in seen}


def simulations(names=RECORDINGS):
    """Kolmogorov-Smirnov distances of long runs from the data (between halves); * is a miss."""
    for name in names:
        ds = load(name)
        model = ds.collective.fit().collective.model
        cells = [
            f"{measure} {found:.2f} ({halves:.2f}){' *'[int(found > max(0.1, 2 * halves))]}"
            for measure, (found, halves) in gaps(model, ds).items()
        ]
        skill = model.diagnostics.skill
        gain = f"{1 - skill.error / skill.line:.0%} below a line at {skill.frames} frames"
        print(f"{name:18}", *cells, model.diagnostics.scheme.method, gain, flush=True)


if __name__ == "__main__":
    run(forecasts, streets, simulations)
