"""A model's forces along recorded trajectories."""

from typing import Any

import numpy as np
import xarray as xr

from xcollective.model.arena import Arenas
from xcollective.model.data import ModelData
from xcollective.model.forces import forces
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats, Ints
from xcollective.numerics.tracks.earlier import earlier
from xcollective.numerics.tracks.frames import pack
from xcollective.tracks.along_time import Timeline, map_with_halo
from xcollective.tracks.chunks import stretch
from xcollective.tracks.columns import columns
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.schema import (
    DIMS,
    HEADING,
    Units,
    replicate_labels,
    shaped_like,
    times,
    unit_attrs,
    units,
    validate,
)


def check_compatible(ds: xr.Dataset, dimension: int, expected: Units) -> None:
    """Raise unless `ds` lives in the same space, in the same units, as what was fitted."""
    validate(ds)
    if ds.sizes["dim"] != dimension:
        raise ValueError(
            f"The data are {ds.sizes['dim']}-D but the model is {dimension}-D. "
            "Select the same axes with ds.isel(dim=...)."
        )
    for name, ours in vars(expected).items():
        if ours and (theirs := getattr(units(ds), name)) and ours != theirs:
            raise ValueError(
                f"The data have {name} in {theirs!r} but the model has it in {ours!r}. "
                "Convert the data, or load them with the same frame rate and scale."
            )


def in_arenas_of(model: ModelData, ds: xr.Dataset) -> ModelData:
    """The model with its arenas, if each replicate has one, in the order of those of `ds`."""
    if not isinstance(model.arena, Arenas):
        return model
    return model.with_arena(model.arena.matching(replicate_labels(ds)))


def predict(model: ModelData, ds: xr.Dataset) -> xr.Dataset:
    """Each term's force on every agent seen, and their total."""
    check_compatible(ds, model.dimension, model.units)
    if model.equation.inertial and "velocity" not in ds:
        ds = differentiate(ds, box=model.box)
    model, read = (
        in_arenas_of(model, ds),
        columns(ds, [*model.equation.state, HEADING, *model.columns]),
    )
    states = list(read.values())
    kind = xr.Variable(("replicate", "agent"), codes_of(ds, model.by, model.kinds))
    if any(state.chunks for state in states):
        chunks = {k: size for k, size in stretch(states[0].sizes).items() if k != "dim"}
        states = [state.chunk(chunks | {state.dims[-1]: -1}) for state in states]
    names = [*model.terms, "total"]
    found = xr.apply_ufunc(
        _on_grid,
        xr.Variable("replicate", np.arange(len(kind))),
        xr.Variable("time", times(ds)),
        kind,
        *states,
        kwargs={"model": model, "names": list(read)},
        input_core_dims=[[], [], ["agent"], *(state.dims[2:] for state in states)],
        output_core_dims=[["agent", "dim"]] * len(names),
        dask="parallelized",
        output_dtypes=[float] * len(names),
    )
    if model.delay:
        found = (
            _delayed(model, Timeline.of(ds), dict(zip(model.terms, found, strict=False))) or found
        )
    unit = model.units.of(length=1, time=-model.order)
    result = xr.Dataset({k: shaped_like(v, ds) for k, v in zip(names, found, strict=True)})
    for name in names:
        result[name].attrs = unit_attrs(unit)
    return result


def _delayed(
    model: ModelData, clock: Timeline, found: dict[str, xr.DataArray]
) -> list[xr.DataArray]:
    """The terms, with those of pairs as they were a delay ago, and their total."""
    delay, max_gap = model.delay / clock.step, clock.max_gap

    def late(block: Floats, ticks: Floats) -> Floats:
        return (earlier(block, ticks, delay, max_gap) + 0 * block)[None]  # Not for the absent.

    terms = [
        force.copy(data=map_with_halo(force, late, clock, delay + max_gap, layers=1)[0])
        if LAWS[name].pair
        else force
        for name, force in ((name, force.transpose(*DIMS)) for name, force in found.items())
    ]
    return terms and [*terms, sum(terms[1:], terms[0])]


def _on_grid(
    replicate: Ints, time: Floats, kind: Ints, *states: Floats, model: ModelData, names: list[str]
) -> tuple[Floats, ...]:
    named: dict[str, Any] = dict(zip(names, states, strict=True))
    frames = pack(**named, replicate=replicate.ravel(), time=time.ravel(), kind=kind[:, 0])
    found = list(forces(model, frames).values())
    return tuple(frames.unpack(f, states[0].shape[:3]) for f in [*found, np.sum(found, axis=0)])
