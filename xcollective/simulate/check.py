"""Whether a model, left to run, moves as the data do."""

from typing import Any

import numpy as np
import xarray as xr

from xcollective.messages import check_number, warn
from xcollective.model.data import ModelData
from xcollective.model.predict import check_compatible
from xcollective.numerics.arrays import Bools, Floats
from xcollective.numerics.tracks.steps import steps_of
from xcollective.simulate.habits import bearing, ks_distance, persistence, turning_lag
from xcollective.simulate.run import simulate
from xcollective.simulate.start import Start, places_of, reading
from xcollective.thresholds import MATCH
from xcollective.tracks.blocks import source_of
from xcollective.tracks.differentiate import differentiate, with_velocity
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.order_parameters import order_parameters
from xcollective.tracks.reduce import sample
from xcollective.tracks.schema import (
    LONG_GAP,
    VARIABLES,
    canonical,
    is_measured,
    times,
    typical_step,
    unit_attrs,
    units,
)
from xcollective.words import joined

QUANTITIES = ("spacing", "speed", "polarisation")
QUANTILES = (np.arange(1000) + 0.5) / 1000
#: The frames over which a starting velocity is a median, so that a jump cannot set it.
_SETTLE = 5
#: The observations, and the frames in a row, on which single agents are compared.
_SAMPLE, _STRETCH = 100_000, 250
#: About this many frames are kept of a longer recording, so that memory does not grow with it.
_FRAMES = 100_000


def check(model: ModelData, ds: xr.Dataset, runs: int, frames: int, seed: Any) -> xr.Dataset:
    """The distributions in `ds` and in simulations; see `Model.check`."""
    check_compatible(ds, model.dimension, model.units)
    rng = np.random.default_rng(seed)
    # Both sides must get their velocities in one way, and estimates may have been smoothed.
    ds = ds.drop_vars([name for name in VARIABLES[1:] if name in ds and not is_measured(ds, name)])
    observed = order_parameters(ds, box=model.box)
    # An odd stride, in case every other frame is empty.
    stride = min(observed["present"].size // _FRAMES, ds.sizes["time"] // _SETTLE) | 1
    observed = observed.isel(time=slice(None, None, stride)).compute()
    present = observed["present"].transpose(..., "time").to_numpy()
    present = present.reshape(-1, present.shape[-1])
    if np.median(present[present > 0]) < ds.sizes["agent"] / 2:
        warn(
            "Most agents are absent from a typical frame, but in a simulation none enters or "
            "leaves. Expect the distributions to differ even if the forces are right."
        )
    frames = min(check_number("frames", frames, least=1, whole=True), ds.sizes["time"])
    runs = check_number("runs", runs, least=1, whole=True)
    moments = _moments(present, runs, -(-frames // stride))
    start = _start(model, ds, [(replicate, stride * k) for replicate, k in moments])
    time = typical_step(times(ds)) * np.arange(frames)
    simulated = _as_seen(model, simulate(model, start, time, seed=rng, forcing=True), ds, rng)
    group = order_parameters(simulated)
    early = _early(present).reshape(observed["present"].transpose(..., "time").shape)
    found = {
        name: _compared(
            observed[name].transpose(..., "time").to_numpy(),
            early,
            group[name].to_numpy(),
            observed[name].attrs,
        )
        for name in QUANTITIES
    }
    middle = times(ds)[(stride * _early(present).sum(axis=1)).clip(max=ds.sizes["time"] - 1)]
    found |= _of_agents(model, ds, simulated, start.place, middle)
    gaps = (f"{k} {v.attrs['gap']:.2f} ({v.attrs['halves']:.2f})" for k, v in found.items())
    limits = {k: max(MATCH, 2 * v.attrs["halves"]) for k, v in found.items()}
    off = joined([name for name, limit in limits.items() if found[name].attrs["gap"] > limit])
    verdict = f"The model does not match the data in {off}" if off else "All match"
    told = {"gaps": f"{', '.join(gaps)}; in brackets, between the halves of the data. {verdict}."}
    return xr.Dataset(found, {"source": ["observed", "simulated"], "quantile": QUANTILES}, told)


def _early(present: Floats) -> Bools:
    """Which (replicate, frame) lie in the first half of their recording."""
    passed = np.cumsum(present > 0, axis=1)
    return passed <= passed[:, -1:] / 2


def _of_agents(
    model: ModelData, ds: xr.Dataset, run: xr.Dataset, place: Any, middle: Floats
) -> dict[str, xr.Variable]:
    """The comparisons of single agents, on a bounded sample of the data and of the `run`."""
    length, step = min(run.sizes["time"], _STRETCH), typical_step(times(ds))
    both = []
    for tracks in (ds, run):
        source = source_of(with_velocity(tracks, model.box), ["velocity"])
        parts = sample(source, _SAMPLE, length)[0]
        both.append([(part, steps_of(part, LONG_GAP * step, model.box)) for part in parts])
    lag = turning_lag(both[0], length // 3)
    early = np.concatenate([part.time < middle[part.replicate] for part, _ in both[0]])
    found = {}
    if (arena := model.arena) is not None:
        depths = (
            np.concatenate(
                [arena.nearest(part.position, places[part.replicate])[0] for part, _ in parts]
            )
            for parts, places in zip(both, (places_of(model, ds), place), strict=True)
        )
        attrs = {"long_name": "distance to the wall", **unit_attrs(model.units.length)}
        found["wall"] = _compared(next(depths), early, next(depths), attrs)
    seen, made = (np.concatenate([bearing(part, model.box) for part, _ in parts]) for parts in both)
    attrs = {"long_name": "bearing of the nearest neighbour", "units": "rad"}
    found["bearing"] = _compared(seen, early, made, attrs)
    seen, made = (np.concatenate([persistence(*part, lag) for part in parts]) for parts in both)
    span = f"{lag * step:.2g} {units(ds).time}".strip()
    found["persistence"] = _compared(
        seen, early, made, {"long_name": f"cosine of the turn in {span}"}
    )
    return found


def _compared(observed: Floats, early: Bools, simulated: Floats, attrs: Any) -> xr.Variable:
    """Both distributions, their gap, and the gap between the `early` data and the rest."""
    gaps = {
        "gap": ks_distance(observed, simulated),
        "halves": ks_distance(observed[early], observed[~early]),
    }
    return xr.Variable(
        ("source", "quantile"), [_quantiles(observed), _quantiles(simulated)], attrs | gaps
    )


def _moments(present: Floats, runs: int, frames: int) -> list[tuple[int, int]]:
    """The (replicate, frame) of each start: well attended, and spread over the recording."""
    seen = np.argwhere(present > 0)
    full = present >= np.median(present[tuple(seen.T)])
    last = present.shape[1] - 1 - (present[:, ::-1] > 0).argmax(axis=1)
    # A run should end within its recording; if none can, it starts as early as possible.
    latest = np.maximum(last + 1 - frames, full.argmax(axis=1))
    usable = np.argwhere(full & (np.arange(present.shape[1]) <= latest[:, None]))
    return [tuple(usable[k]) for k in np.linspace(0, len(usable) - 1, runs).round().astype(int)]


def _start(model: ModelData, ds: xr.Dataset, moments: list[tuple[int, int]]) -> Start:
    tracks = canonical(ds)
    states = []
    for replicate, frame in moments:
        early = tracks.isel(replicate=replicate, time=slice(frame, frame + _SETTLE)).compute()
        state = [early[name][0] for name in VARIABLES[: model.order] if name in early]
        if len(state) < model.order:
            state.append(differentiate(early, "forward", box=model.box)["velocity"].median("time"))
        states.append(state)
    kind = codes_of(ds, model.by, model.kinds)
    state_array = np.array(states, dtype=float)
    taking_part = np.isfinite(state_array).all(axis=(1, 3)).any(axis=0)
    sources = [replicate for replicate, _ in moments]
    place = places_of(model, ds)[sources]
    origin = times(ds)[[frame for _, frame in moments]]
    first, kind = state_array[:, :, taking_part], kind[sources][:, taking_part]
    return reading(Start(first, kind, place=place, origin=origin), model, ds, moments, taking_part)


def _as_seen(
    model: ModelData, run: xr.Dataset, ds: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """A simulation with only what `ds` measured, and with the noise of its tracker."""
    run = run.drop_vars([name for name in VARIABLES[1:] if name in run and name not in ds])
    noise = np.nan_to_num(model.diagnostics.position_noise) if model.diagnostics else 0.0
    position = run["position"]
    return run.assign(position=position.copy(data=rng.normal(position, noise)))


def _quantiles(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return np.quantile(known, QUANTILES) if len(known) else np.nan * QUANTILES
