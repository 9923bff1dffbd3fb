"""The state that a simulation starts from."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xcollective.messages import check_number, warn
from xcollective.model.arena import Arenas
from xcollective.model.data import ModelData
from xcollective.model.predict import check_compatible
from xcollective.numerics.arrays import Bools, Floats, Ints
from xcollective.tracks.columns import columns, variable_of
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.schema import VARIABLES, canonical, replicate_labels, times, typical_step
from xcollective.words import joined


@dataclass(frozen=True)
class Schedule:
    """Columns (replicate, time, agent, ·) that change, each held from one `time` to the next.

    `source` gives the replicate that each run follows.
    """

    time: Floats
    values: dict[str, Floats]
    source: Ints

    def at(self, index: Ints, now: Floats) -> dict[str, Floats]:
        """Their (index, agent, ·) values for these runs, each at its own time."""
        frame = np.searchsorted(self.time, now + 1e-6 * typical_step(self.time[:9]), "right") - 1
        return {name: v[self.source[index], frame.clip(0)] for name, v in self.values.items()}


@dataclass(frozen=True)
class Start:
    """A `state` (replicate, order, agent, dim), NaN for absent agents, with its labels.

    `kind` (replicate, agent) indexes the model's kinds. `delay` (replicate) is how long after
    the first time each replicate is in that state, and is infinite for one that has no agent.
    `place` (replicate) indexes the model's arenas; a single number means that it is not known.
    `columns` (replicate, agent, ·) holds what else the terms read, unless the `schedule` has it.
    Terms see the time as later than the run's own clock by `origin` (replicate).
    """

    state: Floats
    kind: Ints
    coords: dict[Any, xr.Variable] = field(default_factory=dict)
    delay: Floats | float = 0.0
    place: Ints | int = 0
    columns: dict[str, Floats] = field(default_factory=dict)
    origin: Floats | float = 0.0
    schedule: Schedule | None = None

    @property
    def present(self) -> Bools:
        """Which (replicate, agent) take part."""
        return np.asarray(np.isfinite(self.state).all(axis=(1, 3)))


def start_of(
    model: ModelData,
    start: Any,
    replicates: int | None,
    agents: int | None,
    rng: np.random.Generator,
) -> Start:
    """The `start` that the user gave, or else one drawn from the fitted recording."""
    replicates = (
        None if replicates is None else check_number("replicates", replicates, least=1, whole=True)
    )
    agents = None if agents is None else check_number("agents", agents, least=1, whole=True)
    if model.columns and not isinstance(start, xr.Dataset | Start):
        raise ValueError(
            f"This model depends on {joined(map(variable_of, model.columns))}, which only a "
            "Dataset can give. Start from one that has it, as in model.simulate(ds)."
        )
    if start is None:
        return _recorded(model, replicates or 1, agents, rng)
    if isinstance(start, xr.Dataset):
        start = _first_frame(model, start)
    elif not isinstance(start, Start):
        start = from_arrays(model, start)
    if (empty := ~start.present.any(axis=1) & np.isfinite(start.delay)).any():
        raise ValueError(
            f"Replicate {empty.argmax()} of start has no agent with a known "
            f"{' and '.join(VARIABLES[: model.order])}. Start from a frame that has one."
        )
    given, _, size, _ = start.state.shape
    if agents not in (None, size) or (replicates not in (None, given) and given > 1):
        raise ValueError(
            f"start has {given} replicates of {size} agents, but replicates={replicates} and "
            f"agents={agents}. Leave those out, or select from start."
        )
    if replicates in (None, given):
        return start
    coords = {name: v for name, v in start.coords.items() if "replicate" not in v.dims}
    state, kind = start.state.repeat(replicates, 0), start.kind.repeat(replicates, 0)
    place = np.repeat(start.place, replicates) if np.ndim(start.place) else 0
    read = {name: values.repeat(replicates, 0) for name, values in start.columns.items()}
    plan = start.schedule and replace(start.schedule, source=np.zeros(replicates, int))
    return replace(
        start, state=state, kind=kind, coords=coords, place=place, columns=read, schedule=plan
    )


def places_of(model: ModelData, ds: xr.Dataset) -> Ints:
    """The index of each replicate's arena, among the model's."""
    labels, arena = replicate_labels(ds), model.arena
    if not isinstance(arena, Arenas):
        return np.zeros(len(labels), int)
    return np.array([arena.members.index(one) for one in arena.matching(labels).members])


def reading(
    start: Start,
    model: ModelData,
    ds: xr.Dataset,
    moments: Sequence[tuple[int, int]],
    agents: Any = slice(None),
) -> Start:
    """`start`, with what else the model reads of these `agents` of `ds`.

    Its runs begin at the (replicate, frame) `moments`.
    """
    read = columns(ds, [*model.columns, *model.carried(ds)])
    del read["position"]
    replicate, frame = np.transpose(moments)
    points = {"replicate": xr.Variable("run", replicate), "time": xr.Variable("run", frame)}
    first = {name: values.isel(points).to_numpy()[:, agents] for name, values in read.items()}
    timed = [name for name in model.columns if "time" in ds[variable_of(name)].dims]
    changing = {name: read[name].to_numpy()[:, :, agents] for name in timed}
    schedule = Schedule(times(ds), changing, replicate) if changing else None
    return replace(start, columns=first, schedule=schedule)


def from_arrays(model: ModelData, start: Any, kind: Ints | None = None) -> Start:
    """A start from positions, or at order 2 from the pair (position, velocity)."""
    if kind is None and len(model.kinds) > 1:
        raise ValueError(
            f"The model has kinds, so start must be a Dataset with the coordinate {model.by!r}."
        )
    parts = start if isinstance(start, tuple) else (start,)
    shapes = [np.shape(part) for part in parts]
    shape = shapes[0] if shapes else ()
    if shapes != [shape] * model.order or len(shape) not in (2, 3) or shape[-1] != model.dimension:
        raise ValueError(
            f"start must be a Dataset, or {('position', '(position, velocity)')[model.order - 1]} "
            f"of shape (agent, {model.dimension}) or (replicate, agent, {model.dimension}); "
            f"it has the shapes {shapes}. A pair must be a tuple."
        )
    state = np.stack([np.array(part, dtype=float, ndmin=3) for part in parts], axis=1)
    return Start(state, np.broadcast_to(0 if kind is None else kind, state[:, 0, :, 0].shape))


def _first_frame(model: ModelData, ds: xr.Dataset) -> Start:
    if "time" not in ds.dims:
        ds = ds.expand_dims({"time": 1} if "time" not in ds.coords else "time")
        ds["time"].attrs = {"units": model.units.time, **ds["time"].attrs}
    check_compatible(ds, model.dimension, model.units)
    if model.order == 2 and "velocity" not in ds and ds.sizes["time"] < 2:
        raise ValueError(
            "A second-order model starts from position and velocity. Give start a "
            "'velocity', or several frames to estimate it from."
        )
    first = _states(model, ds.isel(time=slice(3))).isel(time=0, drop=True)
    kind = codes_of(ds, model.by, model.kinds)
    start = from_arrays(model, tuple(first[n].to_numpy() for n in VARIABLES[: model.order]), kind)
    if not start.present.any(axis=1).all():
        start = _delayed(model, ds, start)
    if not start.present.all():
        seen = canonical(ds)["position"].notnull().any(["time", "dim"]).to_numpy()
        if late := int((seen & ~start.present)[start.present.any(axis=1)].sum()):
            warn(f"{late} agents have no known state in the first frame, and are not simulated.")
    coords = {name: coord.variable for name, coord in first.coords.items()}
    waits = np.broadcast_to(np.nan_to_num(start.delay, posinf=0), len(start.state))
    moments = list(enumerate(np.searchsorted(times(ds) - times(ds)[0], waits).tolist()))
    return reading(replace(start, coords=coords, place=places_of(model, ds)), model, ds, moments)


def _states(model: ModelData, ds: xr.Dataset) -> xr.Dataset:
    """The variables that make up a state, with a velocity estimated if one is needed."""
    if model.order == 2 and "velocity" not in ds:
        with warnings.catch_warnings():  # Empty frames are reported in terms of the start.
            warnings.filterwarnings("ignore", "No velocity could be estimated")
            ds = differentiate(ds, "forward", box=model.box)
    return canonical(ds)[list(VARIABLES[: model.order])]


def _delayed(model: ModelData, ds: xr.Dataset, start: Start) -> Start:
    """`start`, in which each empty replicate waits for its first frame that has an agent."""
    state, delay, time = start.state.copy(), np.zeros(len(start.state)), times(ds)
    empty = np.flatnonzero(~start.present.any(axis=1))
    later = _states(model, canonical(ds).isel(replicate=empty)).to_dataarray("order")
    later = later.transpose("replicate", "time", "order", "agent", "dim")
    peopled = xr.DataArray(np.isfinite(later)).all(["order", "dim"]).any("agent").to_numpy()
    for number, (replicate, frame) in enumerate(zip(empty, peopled.argmax(axis=1), strict=True)):
        state[replicate] = later[number, frame].to_numpy()
        delay[replicate] = time[frame] - time[0] if peopled[number, frame] else np.inf
    if np.isinf(delay).all():
        raise ValueError(
            f"start has no agent with a known {' and '.join(VARIABLES[: model.order])} in any "
            "frame. Check the selection you made."
        )
    return replace(start, state=state, delay=delay)


def _recorded(
    model: ModelData, replicates: int, agents: int | None, rng: np.random.Generator
) -> Start:
    """Observed states; a larger group adds jittered copies of their agents."""
    if (recording := model.recording) is None:
        raise ValueError("This model holds no recorded state to start from. Pass start=.")
    velocity = 0 * recording.position if recording.velocity is None else recording.velocity
    states = np.stack([recording.position, velocity][: model.order], axis=1).astype(float)
    present = np.isfinite(states).all(axis=(1, 3))
    sizes = present.sum(axis=1)
    if not sizes.any():
        raise ValueError("This model holds no recorded state to start from. Pass start=.")
    agents = agents or int(sizes.max())
    usable = rng.permutation(np.flatnonzero(sizes >= min(agents, sizes.max())))
    drawn, kinds = [], []
    for source in np.resize(usable, replicates):
        seen = np.flatnonzero(present[source])
        chosen = np.resize(seen, agents)
        if agents < len(seen):
            chosen = np.sort(rng.choice(seen, agents, replace=False))
        state = states[source][:, chosen]
        spread = states[source][:, seen].std(axis=1, keepdims=True)
        width = spread if len(seen) > 1 else np.nanstd(states, axis=(0, 2))[:, None]
        extra = state[:, len(seen) :]
        extra += rng.standard_normal(extra.shape) * width * len(seen) ** (-1 / model.dimension) / 2
        drawn.append(state)
        kinds.append(recording.kind[source, chosen])
    return Start(np.array(drawn), np.array(kinds))
