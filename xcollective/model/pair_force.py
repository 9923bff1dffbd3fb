"""All that one neighbour does to an agent."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.model.by_kind import for_kinds
from xcollective.model.data import ModelData
from xcollective.model.forces import as_seen
from xcollective.model.kernel import Kernel
from xcollective.model.laws import LAWS
from xcollective.model.terms import vectors
from xcollective.numerics.arrays import Floats, finite_rows
from xcollective.numerics.pairs.inputs import DirectedPairs
from xcollective.numerics.tracks.frames import pack
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import unit_attrs


def pair_force(
    model: ModelData, given: dict[str, ArrayLike | None], on: Label | None, by: Label | None
) -> Any:
    """The force for the `given` arguments of `Model.pair_force`."""
    kernels = kernels_between(model, on, by)
    known = {name: values for name, values in given.items() if values is not None}
    if any(k.law.moving or "own_velocity" in k.arguments for k in kernels.values()) and (
        missing := {"own_velocity", "other_velocity"} - set(known)
    ):
        raise ValueError(f"This model's pair force depends on velocities. Give {min(missing)}.")

    def evaluate(*values: ArrayLike) -> Floats:
        each = (vectors(k, v, model.dimension) for k, v in zip(known, values, strict=True))
        arrays = np.broadcast_arrays(*each)
        flat = {k: a.reshape(-1, model.dimension) for k, a in zip(known, arrays, strict=True)}
        force = np.full(flat["offset"].shape, np.nan)
        finite = np.all([finite_rows(values) for values in flat.values()], axis=0)
        pairs = encounters(model, **{name: values[finite] for name, values in flat.items()})
        parts = (kernel.force(pairs) for kernel in kernels.values())
        force[finite] = felt(model, pairs, sum(parts, 0 * pairs["offset"]))
        return force.reshape(arrays[0].shape)

    if not any(isinstance(values, xr.DataArray) for values in known.values()):
        return evaluate(*known.values())
    found = xr.apply_ufunc(
        evaluate,
        *known.values(),
        input_core_dims=[["dim"]] * len(known),
        output_core_dims=[["dim"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    ).rename("pair_force")
    found.attrs = unit_attrs(model.units.of(1, -model.order))
    return found


def kick(model: ModelData, force: Any, own_velocity: Any) -> xr.Dataset:
    """The turn and the change of speed of a kick, that amount to a mean `force`."""
    assert model.kicks is not None
    if not isinstance(force, xr.DataArray):
        leading = ["point"] if force.ndim == 2 else [f"point_{k}" for k in range(force.ndim - 1)]
        force = xr.DataArray(force, dims=[*leading, "dim"])
    if not isinstance(own_velocity, xr.DataArray):
        own = np.asarray(own_velocity, dtype=float)
        own_velocity = xr.DataArray(np.broadcast_to(own, force.shape), dims=force.dims)
    heading = own_velocity / np.sqrt((own_velocity**2).sum("dim"))
    speeding = (force * heading).sum("dim", skipna=False)
    turn = force - speeding * heading
    if model.dimension == 2:
        (ahead, left), (x, y) = (
            [v.isel(dim=k, drop=True) for k in (0, 1)] for v in (heading, turn)
        )
        turn = ahead * y - left * x
    turn, speeding = turn / model.kicks.rate / model.kicks.speed, speeding / model.kicks.rate
    turn.attrs, speeding.attrs = {"units": "rad"}, unit_attrs(model.units.of(1, -1))
    return xr.Dataset({"turn": turn, "speeding": speeding})


def kernels_between(model: ModelData, on: Label | None, by: Label | None) -> dict[str, Kernel]:
    """The pair terms by which an agent of kind `by` acts on one of kind `on`."""
    if (on, by) != (None, None) and not {on, by} <= set(model.kinds):
        raise ValueError(f"on={on!r} and by={by!r} must be among the kinds {list(model.kinds)}.")
    kinds = () if on is None or by is None else (on, by)
    return {name: for_kinds(term, kinds) for name, term in model.terms.items() if LAWS[name].pair}


def encounters(
    model: ModelData,
    offset: Floats,
    own_velocity: Floats | None = None,
    other_velocity: Floats | None = None,
    heading: Floats | None = None,
) -> DirectedPairs:
    """Pairs of an agent at the origin and one neighbour each, from finite arrays (n, d)."""

    def grid(own: Floats | None, other: Floats | None) -> Floats:
        both = [0 * offset if values is None else values for values in (own, other)]
        return np.stack(both, axis=1)[None]

    position, velocity = grid(None, offset), grid(own_velocity, other_velocity)
    frames = pack(
        position,
        velocity,
        heading=grid(own_velocity if heading is None else heading, other_velocity),
    )
    timeless: Any = {**frames.measured, "time": None}  # An encounter happens at no time.
    frames, own = as_seen(model, replace(frames, measured=timeless)), 2 * np.arange(len(offset))
    return DirectedPairs(frames, own, own + 1, model.box, model.body_size)


def felt(model: ModelData, pairs: DirectedPairs, force: Floats) -> Floats:
    """What is left of forces (n, d) by the cutoff, and by a fixed speed."""
    force = model.equation.felt(force, pairs["own_velocity"])
    return np.where(pairs["distance"][:, None] > (model.cutoff or np.inf), 0, force)
